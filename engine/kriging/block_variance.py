"""Mean variograms, and the variances of blocks that follow from them (Bárdossy's equation 4.18)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.estimator import Prediction
from ..models.model import Model
from .equations import mean_covariance
from .fine_support import solve_finely

_SQUARE_DIVISIONS = 20


class _Unsampled(NamedTuple):
    """One sample has no spacing, so the model alone says how finely a block is divided."""

    samples: Samples
    model: Model


def square(side: float) -> Support:
    """A block with sides along the axes."""
    steps = (np.arange(_SQUARE_DIVISIONS) + 0.5) * side / _SQUARE_DIVISIONS
    return Support.area(np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2))


def mean_variogram(model: Model, blocks: Support) -> Prediction:
    """The estimate is γ̄(V, V) of each block, with the whole nugget. The variance is the sill less that, or NaN."""
    origin = np.zeros((1, blocks.points.shape[-1]))
    at_zero = float(model.variance(origin)[0])

    def solve(support: Support) -> Prediction:
        within = np.array([mean_covariance(model, each, nugget=not support.block) for each in support.points])
        return Prediction(at_zero - within, within if model.bounded else np.full(len(within), np.nan))

    return solve_finely(solve, blocks, _Unsampled(Samples(origin, np.zeros(1)), model))


def dispersion_variance(within_domain: float, within_blocks: Array) -> Array:
    """Krige's relation: what points vary in a domain, less what they vary in its blocks. NaN for too large a block."""
    difference = within_domain - within_blocks
    return np.where(difference < -1e-9 * within_domain, np.nan, np.maximum(difference, 0.0))
