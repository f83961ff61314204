"""How much distance one unit of a further coordinate is worth (Bárdossy, Example 8.1)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, diagonal_length
from ..base.errors import GeostatError
from ..base.feedback import quietly
from ..data.samples import Role, Samples
from ..data.transforms import NormalScore
from ..models.drift import Drift
from .blocks import QUICK
from .selection import FitOptions, fit_samples
from .terms import Free, Term


def with_coordinate(samples: Samples, column: Array, scale: float) -> Samples:
    """The samples with ``column`` times ``scale`` as their last coordinate."""
    return samples.with_coordinates(column * scale, Role.VARIABLE)


def fit_coordinate_scale(samples: Samples, column: Array) -> float:
    """The most likely scale of an exponential model.

    It is fitted to normal scores, so that every transform of the values gets the same scale.
    """
    if np.ptp(column) == 0:
        raise GeostatError("The further coordinate has the same value at every sample. Choose another, or clear it.")
    scores = NormalScore().fitted(samples).apply(samples).in_space()
    others = samples.coordinates[:, 2:]
    if samples.has_heights:
        others = others / _vertical_ratio(scores)
    # In the third place, the coordinate's scale is an ordinary vertical anisotropy.
    stretch = diagonal_length(samples.coordinates[:, :2]) / float(np.ptp(column))
    reordered = np.c_[samples.coordinates[:, :2], column * stretch, others]
    return stretch / _vertical_ratio(replace(scores, coordinates=reordered))


def _vertical_ratio(samples: Samples) -> float:
    terms = [Term("nugget"), Term("exponential", {"vertical_ratio": Free()})]
    with quietly():
        fit = fit_samples(
            samples, Drift(external=samples.covariates is not None), FitOptions(terms, most_samples=QUICK)
        )
    return fit.model.structures[1].vertical_ratio
