"""Several times that are kriged with the same weights."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..base.arrays import Array
from ..data.samples import Samples, as_columns
from ..data.support import Support
from ..data.transforms import Transform
from ..estimation.estimator import Estimator, Prediction
from ..kriging.estimator import Kriging
from ..kriging.transformed import TransformedKriging, taken_back
from ..models.model import Model
from .gaps import Gaps


@dataclass(frozen=True, eq=False, repr=False)
class SharedWeights(Estimator):
    """Takes targets without a time, and gives a column per time.

    kriging: has the values of each time as a column.
    time: the coordinate that targets get; None if ``kriging`` is in space alone.
    scales: each time's factor on the model, which changes the variance and not the weights.
    gaps: what each time lacks of the samples of ``kriging``, if any does.
    """

    kriging: Kriging
    time: float | None
    scales: Array
    gaps: Gaps | None = None
    transform: Transform | None = None
    median: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", self.kriging.samples)

    def fit(self, samples: Samples) -> SharedWeights:
        return replace(self, kriging=self.kriging.fit(samples))

    def by_time(self, prediction: Prediction) -> Prediction:
        """A prediction of ``kriging``, with the times on its second axis."""
        estimate = as_columns(prediction.estimate)
        variance = prediction.variance
        if estimate.shape[1] > len(self.scales):  # several variables at each time
            estimate = estimate.reshape(len(estimate), len(self.scales), estimate.shape[1] // len(self.scales))
        return Prediction(estimate, None if variance is None else np.outer(variance, self.scales), {}, prediction.notes)

    def _linear(self, support: Support, variance: bool) -> Prediction:
        found = self.by_time(self.kriging.solve(support, variance))
        if not (variance and self.gaps):
            return found
        return replace(found, variance=found.variance + self.gaps.variances(support) * self.scales)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        support = support if self.time is None else support.with_coordinate(self.time)
        if self.transform is None:
            return self._linear(support, variance)
        if support.block or self.kriging.filter_nugget:
            parts = [self._alone(column, self.transform).solve(support, variance) for column in range(len(self.scales))]
            return Prediction.combine(parts, partial(np.stack, axis=1))
        found = taken_back(self._linear(support, True), self.transform)
        found = replace(found, estimate=found.median) if self.median else found
        return found if variance else replace(found, variance=None, shaped=None)

    def _alone(self, column: int, transform: Transform) -> Estimator:
        """One time by itself: an area's back-transform needs the covariances of its points under its own scale."""
        kriging = self.kriging
        scale = max(float(self.scales[column]), 1e-12)
        errors = None if self.samples.errors is None else self.samples.errors * scale**0.5
        samples = self.samples.with_values(as_columns(self.samples.values)[:, column], errors)
        samples = samples.take(self.gaps.known[:, column]) if self.gaps else samples
        model = kriging.model.scaled(scale) if isinstance(kriging.model, Model) else kriging.model
        return TransformedKriging(samples, transform, replace(kriging, samples=samples, model=model), self.median)
