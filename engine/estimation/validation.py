"""Cross-validation: how well an estimator predicts samples that it has not seen."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import Finding, Severity, warn
from ..base.verdict import Verdict
from ..data.samples import Samples
from .estimator import Estimator, Prediction

_NO_SKILL = 0.05  # the share of the values' variance that the predictions explain
_CLEAR_SKILL = 0.2
_CHANCE = 12.0  # twice the log-likelihood ratio that a model fitted to noise seldom reaches
_OUTDONE = 1.1  # RMSE over that of the baseline
_BIAS = 0.2  # mean error over RMSE
_INFLATED = 1.5  # the mean of the lower half of the estimates, over that of their samples
_INFLATED_CHANCE = 4.0  # standard errors; skewed errors pass 3 too often
_COVERAGE_SLACK = 0.08
_POOR_COVERAGE = 0.65
_MSSE_FACTOR = 2.5


def _check_folds(samples: Samples, folds: int) -> int:
    samples.require(2, "Cross-validation")
    if folds < 2:
        raise GeostatError("Cross-validation needs at least 2 folds.")
    return min(folds, len(samples))


def random_folds(samples: Samples, folds: int = 10, seed: int = 0) -> Array:
    """A fold label per sample, dealt at random. The order of the rows does not matter.

    >>> np.bincount(random_folds(Samples(range(9), range(9)), 3)).tolist()
    [3, 3, 3]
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

    @property
    def skill(self) -> float:
        """The share of the plain mean's squared error that the predictions remove: 1 is perfect, 0 is no gain."""
        known = self.observed[np.isfinite(self.error)]
        spread = float(known.var(ddof=1)) if len(known) > 1 else 0.0
        return 1 - self.rmse**2 / spread if spread > 0 else math.nan

    def verdict(self, baseline: Validation | None = None) -> tuple[bool, str]:
        """Whether the model can be trusted, and why, in plain words."""
        verdict = self.judge()
        if baseline is not None and self.rmse > _OUTDONE * baseline.rmse:
            text = "Inverse distance weighting predicts clearly better. Refit the model or try a transform."
            verdict = verdict.including([Finding(text, Severity.CAUTION)])
        return not verdict.reasons, verdict.text

    def judge(self, units: int | None = None, how: str = "In cross-validation") -> Verdict:
        """The verdict that these scores alone give.

        units: the number of boreholes or the like, if they were left out whole. Their samples err together.
        how: the words that start the evidence.
        """
        if math.isnan(self.skill):
            text = "The samples that could be predicted all have one value, so cross-validation shows nothing."
            return Verdict.of([Finding(text, Severity.CAUTION)], f"{how}, {self.count:,} sample(s) were predicted.")
        units = min(units or self.count, self.count)
        findings = self._skill_findings(units) + self._bias_findings(units) + self._inflation_findings(units)
        evidence = f"{how}, the typical error is {self.rmse:.3g}, against {self._plain_error:.3g} for the plain mean"
        if self.prediction.variance is not None and math.isfinite(self.msse):
            findings += self._spread_findings(math.sqrt(units * self.count))
            evidence += f", and {self.coverage():.0%} of the samples fall inside their 90% intervals"
        return Verdict.of(findings, f"{evidence}.")

    @property
    def _plain_error(self) -> float:
        return float(self.observed[np.isfinite(self.error)].std(ddof=1))

    def _rank_skill(self) -> float:
        """Spearman's correlation, squared. The few high values of skewed data do not rule it."""
        known = np.isfinite(self.error)
        ranks = stats.rankdata([self.observed[known], self.prediction.estimate[known]], axis=1)
        return max(float(np.corrcoef(ranks)[0, 1]), 0.0) ** 2 if np.ptp(ranks[1]) else 0.0

    def _skill_findings(self, units: int) -> list[Finding]:
        clear = max(self.skill, self._rank_skill()) >= max(_CLEAR_SKILL, chance_skill(units))
        if self.skill >= _NO_SKILL and clear:
            return []
        if clear:
            text = "The map puts high and low in the right places, but misses their size. Try a transform."
            return [Finding(text, Severity.CAUTION)]
        if self.skill < _NO_SKILL:
            text = (
                "The samples predict each other no better than their plain mean does, so the map shows little that is "
                "real. Only denser samples, or a covariate that explains them, can help."
            )
            return [Finding(text, Severity.POOR)]
        weak = "little" if self.skill < _CLEAR_SKILL else "what so few places could show by chance"
        text = f"The map explains {self.skill:.0%} of the variation, which is {weak}. More samples would help."
        return [Finding(text, Severity.CAUTION)]

    def _bias_findings(self, units: int) -> list[Finding]:
        if abs(self.mean_error) <= self.rmse * max(_BIAS, 3 / math.sqrt(units)):
            return []
        side = "high" if self.mean_error > 0 else "low"
        text = f"The estimates are too {side} by {abs(self.mean_error):.3g} on average. Check the trend or transform."
        return [Finding(text, Severity.CAUTION)]

    def _inflation_findings(self, units: int) -> list[Finding]:
        """Clean ground that is mapped too high. The mean error misses it, as the errors at high values rule that."""
        known = np.isfinite(self.error)
        observed, estimate = self.observed[known], self.prediction.estimate[known]
        low = estimate <= np.median(estimate)
        errors = (estimate - observed)[low]
        if observed.min() <= 0 or errors.mean() * math.sqrt(units / 2) <= _INFLATED_CHANCE * errors.std():
            return []
        mapped, measured = estimate[low].mean(), observed[low].mean()
        if mapped <= _INFLATED * measured:
            return []
        text = (
            f"The low ground is mapped too high: {mapped:.3g} on average, where its samples read {measured:.3g}. The "
            "model expects high values there too. Try another transform, or Automatic kriging."
        )
        return [Finding(text, Severity.CAUTION)]

    def spread_hint(self, units: int) -> str:
        """For one who fits by eye: a mild misfit of the standard deviations that chance does not explain."""
        chance = 1 + 3 * math.sqrt(2 / math.sqrt(min(units, self.count) * self.count))
        if not 1 / _MSSE_FACTOR <= self.msse <= _MSSE_FACTOR or 1 / chance <= self.msse <= chance:
            return ""
        side = "small" if self.msse > 1 else "large"
        return (
            f"The standard deviations are about {abs(self.msse**-0.5 - 1):.0%} too {side}. To mend that, multiply the "
            f"nugget and every sill by {self.msse:.2g}."
        )

    def _spread_findings(self, count: float) -> list[Finding]:
        # Of n Gaussian errors, the coverage has a standard deviation of √(0.09/n), and the MSSE one of √(2/n).
        narrow = self.coverage() < 0.9 - max(_COVERAGE_SLACK, 3 * math.sqrt(0.09 / count))
        allowed = max(_MSSE_FACTOR, 1 + 3 * math.sqrt(2 / count))
        if not narrow and 1 / allowed <= self.msse <= allowed:
            return []
        side, risk = ("small", "more") if narrow or self.msse > 1 else ("large", "less")
        text = (
            f"The standard deviations are too {side} (MSSE {self.msse:.3g}, where 1 is right), so the map claims "
            f"{risk} certainty than it has. Try another model or a transform."
        )
        return [Finding(text, Severity.POOR if narrow and self.coverage() < _POOR_COVERAGE else Severity.CAUTION)]


def chance_skill(units: float) -> float:
    """The skill that a model fitted to so many unrelated values seldom reaches."""
    return -math.expm1(-_CHANCE / units)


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
