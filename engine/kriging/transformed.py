"""Kriging of transformed values, with results in the data's units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Array, chunks
from ..base.errors import present
from ..data.samples import Samples
from ..data.support import Support
from ..data.transforms import Transform
from ..estimation.estimator import Estimator, Prediction
from ..estimation.hot_spots import HotSpots
from ..models.covariance import Covariance
from .fine_support import is_coarse, solve_finely

_JOINT_ENTRIES = 1 << 20


class GaussianEstimator(Protocol):
    """What a back-transform needs from a linear estimator, such as `Kriging`."""

    @property
    def samples(self) -> Samples: ...

    @property
    def model(self) -> Covariance: ...

    @property
    def filter_nugget(self) -> bool: ...

    def fit(self, samples: Samples) -> GaussianEstimator: ...

    def solve(self, support: Support, variance: bool = True) -> Prediction: ...

    def solve_jointly(self, support: Support) -> Prediction: ...

    def predict_samples(self, held_out: Samples) -> Prediction: ...

    def leave_one_out(self) -> Prediction: ...


@dataclass(frozen=True, eq=False)
class TransformedKriging(Estimator):
    """Back-transforms the Gaussian distribution that ``kriging`` gives each point.

    The estimate is that distribution's mean, or its median. A cell or an area always gets the mean
    of its points' means, as medians do not add up.
    """

    samples: Samples
    transform: Transform
    kriging: GaussianEstimator
    median: bool = False

    @cached_property
    def hot_spots(self) -> HotSpots | None:
        """The samples that the transform keeps out of its range."""
        return HotSpots.under(self.transform, self.samples)

    def fit(self, samples: Samples) -> TransformedKriging:
        return replace(self, samples=samples, kriging=self.kriging.fit(self.transform.apply(samples)))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        if self._smooth(support):
            result = solve_finely(self._solve_in_parts, support, self.kriging, jointly=True)
        else:
            result = self._back(self.kriging.solve(support))
        result = self.hot_spots.added(result, support) if self.hot_spots else result
        return result if variance else replace(result, variance=None)

    def portable(self, support: Support) -> list[tuple[Estimator, Support]]:
        if not isinstance(self.kriging, Estimator) or is_coarse(support, self.kriging):
            return super().portable(support)
        pieces: list[tuple[Any, Support]] = [
            each for part in self._parts(support) for each in self.kriging.portable(part)
        ]
        return [(self._with(kriging), part) for kriging, part in pieces]

    def _with(self, kriging: GaussianEstimator) -> TransformedKriging:
        """With the hot spots found, solving never reads ``samples``. So the scores that travel anyway stand in."""
        part = replace(self, samples=kriging.samples, kriging=kriging)
        vars(part)["hot_spots"] = self.hot_spots
        return part

    def _smooth(self, support: Support) -> bool:
        return len(support) > 0 and (support.block or self.kriging.filter_nugget)

    def _parts(self, support: Support) -> list[Support]:
        if not self._smooth(support):
            return [support]
        return [support.take(part) for part in chunks(len(support), _JOINT_ENTRIES // support.points.shape[1] ** 2)]

    def _back(self, scores: Prediction) -> Prediction:
        mean, variance = self.transform.moments(scores.estimate, scores.stddev**2)
        return Prediction(
            self.transform.inverse(scores.estimate) if self.median else mean, variance, notes=scores.notes
        )

    def _solve_in_parts(self, support: Support) -> Prediction:
        return Prediction.combine([self._solve_smooth(part) for part in self._parts(support)], np.concatenate)

    def _solve_smooth(self, support: Support) -> Prediction:
        scores = self.kriging.solve_jointly(support)
        nugget = self.kriging.model.variance(support.points) - self.kriging.model.variance(support.points, False)
        mean, variance = self.transform.block_moments(scores.estimate, present(scores.variance), nugget)
        if self.median and not support.block:
            mean = self.transform.inverse(scores.estimate[:, 0])
        return Prediction(mean, variance, notes=scores.notes)

    def _scored(self, scores: Prediction, observed: Array) -> Prediction:
        with np.errstate(divide="ignore", invalid="ignore"):
            return replace(self._back(scores), extras={"std_error": (scores.estimate - observed) / scores.stddev})

    def predict_samples(self, held_out: Samples) -> Prediction:
        scores = self.kriging.predict_samples(self.transform.apply(held_out))
        return self._scored(scores, self.transform.forward(held_out.values))

    def leave_one_out(self) -> Prediction:
        return self._scored(self.kriging.leave_one_out(), self.transform.forward(self.samples.values))
