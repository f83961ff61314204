"""What is fixed in the model of a water table."""

from __future__ import annotations

import numpy as np

from ..base.feedback import Severity, warn
from ..data.samples import Samples
from ..data.transforms import Identity
from ..field.fit import FieldSpec
from ..fitting.selection import MIN_SAMPLES
from ..models.drift import Drift, count_terms, remove_drift
from ..models.model import Model
from ..models.structure import Structure

_NUGGET = 0.01  # of the sill
_UNKNOWN = 0.1  # of the heads' standard deviation: their departure from the drift, if no well is left to tell it
_EXACT = 1e-6  # likewise, a departure that is only rounding


def head_spec(samples: Samples) -> FieldSpec:
    """A plane, and any covariates as further drift. For a few wells, or none off the drift, a variogram is assumed."""
    drift = Drift(1, external=samples.covariates is not None)
    terms = count_terms(samples, drift)
    samples.require(terms, "A water table", "Add observation wells")
    samples.require_variation()
    spare, spread = len(samples) - terms, float(samples.values.std())
    scatter = np.sqrt(np.square(remove_drift(samples, drift).values).sum() / spare) if spare else _UNKNOWN * spread
    if spare + 1 >= MIN_SAMPLES and scatter > _EXACT * spread:
        return FieldSpec(Identity(), drift=drift)
    if spare + 1 < MIN_SAMPLES:
        warn(
            f"{len(samples)} wells are too few to fit a variogram, so a smooth one is assumed. The standard deviations "
            "and any probability of capture are only rough.",
            Severity.CAUTION,
        )
    sill = float(max(scatter, _EXACT * spread)) ** 2
    reach = float(np.linalg.norm(np.ptp(samples.coordinates[:, :2], axis=0))) / 2
    model = Model([Structure("nugget", _NUGGET * sill), Structure("matern", sill, reach, smoothness=1.5)])
    return FieldSpec(Identity(), model, drift)
