"""Cross-validation: how well an estimator predicts samples that it has not seen."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import warn
from ..data.samples import Samples
from .estimator import Estimator, Prediction

_NO_SKILL = 0.98  # RMSE over the standard deviation of the values
_OUTDONE = 1.1  # RMSE over that of the baseline
_BIAS = 0.15  # mean error over RMSE
_MSSE_FACTOR = 1.5
_FEW_SAMPLES = 30


def _check_folds(samples: Samples, folds: int) -> int:
    samples.require(2, "Cross-validation")
    if folds < 2:
        raise GeostatError("Cross-validation needs at least 2 folds.")
    return min(folds, len(samples))


def random_folds(samples: Samples, folds: int = 10, seed: int = 0) -> Array:
    """A fold label per sample, dealt at random. The order of the rows does not matter.

    >>> np.bincount(random_folds(Samples(range(9), range(9)), 3))
    array([3, 3, 3])
    """
    folds = _check_folds(samples, folds)
    labels = np.empty(len(samples), dtype=int)
    labels[np.lexsort(samples.coordinates.T)] = np.random.default_rng(seed).permutation(len(samples)) % folds
    return labels


def spatial_folds(samples: Samples, folds: int = 10) -> Array:
    """A fold label per sample: compact blocks of equal count, by repeated cuts of the longest side.

    >>> spatial_folds(Samples([0, 10, 1, 11], [1, 2, 3, 4]), 2)
    array([0, 1, 0, 1])
    """
    labels = np.zeros(len(samples), dtype=int)
    pending = [(np.lexsort(samples.coordinates.T), 0, _check_folds(samples, folds))]
    while pending:
        rows, first, count = pending.pop()
        labels[rows] = first
        if count > 1:
            points = samples.coordinates[rows, :2]
            rows = rows[np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")]
            half = count // 2
            cut = len(rows) * (count // 2) // count
            pending += [(rows[:cut], first, half), (rows[cut:], first + half, count - half)]
    return labels


@dataclass(frozen=True, eq=False)
class Validation:
    """Observed values beside their predictions. The statistics skip samples that got none."""

    observed: Array
    prediction: Prediction

    @property
    def error(self) -> Array:
        """Estimate minus observed."""
        return self.prediction.estimate - self.observed

    @property
    def std_error(self) -> Array:
        """The errors in standard deviations; under a transform, both in transformed units."""
        if "std_error" in self.prediction.extras:
            return self.prediction.extras["std_error"]
        stddev = self.prediction.stddev
        return self.error / np.where(stddev > 0, stddev, np.nan)

    @property
    def count(self) -> int:
        """The number of samples that got a prediction."""
        return int(np.isfinite(self.error).sum())

    @property
    def mean_error(self) -> float:
        """The bias: above 0 where the estimates are too high."""
        return _mean(self.error)

    @property
    def rmse(self) -> float:
        """The root mean squared error."""
        return math.sqrt(_mean(self.error**2))

    @property
    def msse(self) -> float:
        """The mean squared standardized error: 1 if the standard deviations are right."""
        return _mean(self.std_error**2)

    def coverage(self, level: float = 0.9) -> float:
        """The share of samples inside their central interval of that level."""
        size = np.abs(self.std_error)
        return _mean(size[~np.isnan(size)] <= special.ndtri(0.5 + level / 2))

    def verdict(self, baseline: Validation | None = None) -> tuple[bool, str]:
        """Whether the model can be trusted, and why, in plain words."""
        problems = self._accuracy_problems(baseline) + self._spread_problems()
        if problems:
            return False, "Do not trust this model as it is: " + " Also, ".join(problems)
        caution = f" With only {self.count} samples, this check is rough." if self.count < _FEW_SAMPLES else ""
        return True, (
            f"The model can be trusted: its typical error is {self.rmse:.3g}, without clear bias, and "
            f"{self.coverage():.0%} of the samples fall inside their 90% intervals.{caution}"
        )

    def _accuracy_problems(self, baseline: Validation | None) -> list[str]:
        problems = []
        if self.rmse > _NO_SKILL * self.observed.std(ddof=1):
            problems.append("it predicts no better than the overall mean, so the map shows little that is real.")
        elif baseline is not None and self.rmse > _OUTDONE * baseline.rmse:
            problems.append("inverse distance weighting predicts clearly better. Refit the model or try a transform.")
        if abs(self.mean_error) > self.rmse * max(_BIAS, 3 / math.sqrt(self.count)):
            side = "high" if self.mean_error > 0 else "low"
            problems.append(f"its estimates are too {side} by {abs(self.mean_error):.3g} on average. Look for a trend.")
        return problems

    def _spread_problems(self) -> list[str]:
        # The MSSE of n Gaussian errors has a standard deviation of √(2/n).
        allowed = max(_MSSE_FACTOR, 1 + 3 * math.sqrt(2 / self.count))
        if 1 / allowed <= self.msse <= allowed:
            return []
        side, risk = ("small", "more") if self.msse > 1 else ("large", "less")
        return [
            f"its standard deviations are too {side} (MSSE {self.msse:.3g}, where 1 is right), so the map claims "
            f"{risk} certainty than it has. Refit the model, look for outliers, or try a transform."
        ]


def _mean(values: Array) -> float:
    values = values[np.isfinite(values)]
    return float(values.mean()) if values.size else math.nan


def cross_validate(estimator: Estimator, folds: Array | None = None) -> Validation:
    """Leave out one sample at a time, or one fold at a time. The model is not refitted.

    >>> from geostat_toolbox.engine import InverseDistance
    >>> cross_validate(InverseDistance(Samples([0, 1, 2], [0, 5, 10]))).error.round(6)
    array([ 6.,  0., -6.])
    """
    estimator.samples.require(2, "Cross-validation")
    if folds is not None and len(np.unique(folds)) < 2:
        raise GeostatError(
            "Cross-validation needs at least 2 folds, but all samples are in one. Choose another scheme."
        )
    prediction = estimator.leave_one_out() if folds is None else estimator.predict_folds(folds)
    missing = np.isnan(prediction.estimate.reshape(len(estimator.samples), -1)).all(axis=1)
    if missing.all():
        raise GeostatError(
            "No sample could be predicted from the others. Widen the search radius, lower the minimum number of "
            "points, or use a simpler drift."
        )
    if missing.any():
        warn(f"{int(missing.sum()):,} sample(s) could not be predicted from the others, and are not in the statistics.")
    return Validation(estimator.samples.values, prediction)
