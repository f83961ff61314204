"""Bounds that are applied after the estimate: where there is no transform, or they differ from target to target."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import present
from ..data.bounds import Bounds
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.distribution import Clipped
from ..estimation.estimator import Estimator, Prediction
from .transformed import taken_back

_EDGES = np.linspace(-4.5, 4.5, 37)  # of slices of the normal distribution


@dataclass(frozen=True, eq=False, repr=False)
class Bounded(Estimator):
    """The errors of ``free`` count as Gaussian. An estimate without a variance is only held at the bounds."""

    free: Estimator
    bounds: Bounds

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", self.free.samples)

    @classmethod
    def of(cls, free: Estimator, bounds: Bounds) -> Estimator:
        """The estimator itself if there are no bounds."""
        return cls(free, bounds) if bounds else free

    def fit(self, samples: Samples) -> Bounded:
        return Bounded(self.free.fit(samples), self.bounds)

    def _held(self, found: Prediction) -> Prediction:
        if found.variance is None:
            return replace(found, estimate=self.bounds.clip(found.estimate))
        return replace(taken_back(found, present(self.bounds.around(None))), extras=found.extras)

    def _scored(self, found: Prediction, observed: Array) -> Prediction:
        if found.variance is None:
            return self._held(found)
        errors = (found.estimate - observed) / np.where(found.stddev > 0, found.stddev, np.nan)
        return self._held(replace(found, extras={"std_error": errors, **found.extras}))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        found = self._held(self.free.solve(support))
        return found if variance else replace(found, variance=None, shaped=None)

    def predict_samples(self, held_out: Samples) -> Prediction:
        return self._scored(self.free.predict_samples(held_out), held_out.values)

    def leave_one_out(self) -> Prediction:
        return self._scored(self.free.leave_one_out(), self.samples.values)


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
