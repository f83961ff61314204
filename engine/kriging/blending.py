"""Putting together the solutions of a batch of targets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import partial

import numpy as np

from ..base.arrays import Array
from ..estimation.estimator import Prediction
from ..search.neighborhood import Assignment
from .patchwork import Patchwork
from .system import Solution

_NO_NEIGHBOURS = (
    "{count} targets have too few samples in their neighbourhood and got no estimate. "
    "A larger search radius or a lower minimum number of points would fill them."
)
_DAMPED = (
    "At {count} targets the neighbourhood could not determine the drift: it is constant or collinear there, or "
    "has too few samples. The drift fitted to all samples was used there instead."
)
_REPAIRED = "The system of {count} targets was singular, and was stabilized with a tiny nugget."


class Blending:
    """The weighted mean of the solutions that each target gets, on top of the trend."""

    def __init__(self, trend: Array, variance_shape: Iterable[int] | None) -> None:
        self._trend = trend
        self._estimate = np.zeros_like(trend)
        self._variance = None if variance_shape is None else np.zeros((len(trend), *variance_shape))
        self._weight = np.zeros(len(trend))
        self._flags = {message: np.zeros(len(trend), dtype=bool) for message in (_DAMPED, _REPAIRED)}

    def add(self, assignment: Assignment, solution: Solution, repaired: bool) -> None:
        targets = assignment.targets
        weights = assignment.weights
        parts = (self._weight, np.ones(len(targets))), (self._estimate, solution.estimate)
        for sums, values in (*parts, (self._variance, solution.variance)):
            if sums is None or values is None:
                continue
            if weights is None:  # it is these targets' only solution
                sums[targets] = values
            else:
                sums[targets] += (values.T * weights).T
        self._flags[_DAMPED][targets[solution.damped]] = True
        if repaired:
            self._flags[_REPAIRED][targets] = True

    def add_patchwork(self, work: Patchwork, solution: Solution, repaired: Array) -> None:
        """Where patches overlap, it has a target more than once."""
        total = partial(np.bincount, work.targets, minlength=len(self._weight))
        self._weight += total(work.weights)
        for sums, estimates in zip(self._estimate.T, solution.estimate.T):
            sums += total(work.weights * estimates)
        if self._variance is not None and solution.variance is not None:
            self._variance += total(work.weights * solution.variance)
        self._flags[_DAMPED][work.targets[solution.damped]] = True
        self._flags[_REPAIRED][work.targets[repaired]] = True

    def result(self, flat: bool) -> Prediction:
        estimate, variance = self._estimate, self._variance
        if (self._weight != 1).any():
            weight = np.where(self._weight > 0, self._weight, np.nan)
            estimate = (estimate.T / weight).T
            variance = None if variance is None else (variance.T / weight).T
        estimate += self._trend
        if variance is not None and variance.ndim == 1:
            variance = np.maximum(variance, 0.0)
        notes = Counter({message: int(flags.sum()) for message, flags in self._flags.items()})
        notes[_NO_NEIGHBOURS] = int((self._weight == 0).sum())
        return Prediction(estimate[..., 0] if flat else estimate, variance, notes=+notes)
