"""Bounds that differ from target to target."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..base.arrays import Array
from .distribution import Clipped
from .estimator import Prediction

_EDGES = np.linspace(-4.5, 4.5, 37)  # of slices of the normal distribution


def held_within(found: Prediction, low: Array, high: Array) -> Prediction:
    """The estimate and every quantile stop at each row's bounds, and the variance is that of what remains.

    >>> held_within(Prediction(np.array([1.0, 5.0])), np.array([0, 0]), np.array([9, 4])).estimate
    array([1., 4.])
    """
    shape = found.estimate.shape
    low, high = (np.broadcast_to(each.reshape(-1, *[1] * (len(shape) - 1)), shape) for each in (low, high))
    estimate = np.clip(found.estimate, low, high)
    if found.variance is None:
        return replace(found, estimate=estimate)
    free = found.distribution
    weights = np.diff(special.ndtr(_EDGES))
    values = np.array([free.at(float(score)) for score in (_EDGES[1:] + _EDGES[:-1]) / 2])
    before, after = (
        np.average((each - np.average(each, 0, weights)) ** 2, 0, weights) for each in (values, values.clip(low, high))
    )
    share = np.divide(after, before, out=np.ones(shape), where=before > 0)
    return replace(found, estimate=estimate, variance=found.variance * share, shaped=Clipped(free, low, high))
