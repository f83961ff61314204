"""The samples that automatic kriging keeps out of its fit."""

from __future__ import annotations

from ..base.arrays import Array
from ..data.samples import Samples
from ..estimation.suspects import FEWEST_SAMPLES, isolated_samples
from ..models.drift import Drift, remove_drift


def isolated_outliers(samples: Samples) -> Array:
    """A mask of the samples that lie far beyond all their neighbours, unless a covariate explains that."""
    explained = samples.covariates is not None and len(samples) >= FEWEST_SAMPLES
    return isolated_samples(samples, remove_drift(samples, Drift(external=True)).values if explained else None)
