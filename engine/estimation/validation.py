"""Cross-validation: how well an estimator predicts samples that it has not seen."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from ..base.arrays import Array
from ..base.errors import GeostatError, present
from ..base.feedback import Finding, Severity, progress, quietly, stage, warn
from ..base.verdict import Verdict
from ..data.angles import mean_angle, turn
from ..data.samples import Samples
from .estimator import Estimator, Prediction, predict_each_fold
from .folds import Folds

_NO_SKILL = 0.05  # the share of the values' variance that the predictions explain
_CLEAR_SKILL = 0.2
_CHANCE = 12.0  # twice the log-likelihood ratio that a model fitted to noise seldom reaches
_MOST_FITS = 20
_BIAS = 0.2  # mean error over RMSE
_INFLATED = 1.5  # the mean of the lower half of the estimates, over that of their samples
_INFLATED_CHANCE = 4.0  # standard errors; skewed errors pass 3 too often
_COVERAGE_SLACK = 0.08
_POOR_COVERAGE = 0.65
_MSSE_FACTOR = 2.5


@dataclass(frozen=True, eq=False)
class Validation:
    """Observed values beside their predictions. The statistics skip samples that got none.

    folds: those that the predictions come from.
    plain: each sample's plain mean, which a map must beat; by default that of all samples.
    timed: ``plain`` is the mean of each sample's time.
    """

    observed: Array
    prediction: Prediction
    folds: Folds = Folds()  # noqa: RUF009
    plain: Array | None = None
    timed: bool = False

    @classmethod
    def of(cls, samples: Samples, prediction: Prediction, folds: Folds = Folds()) -> Validation:  # noqa: B008
        """Counts are compared with counts, and directions by the shortest turn between them."""
        values, period = samples.values, samples.period
        if samples.counts is not None:
            sizes = present(samples.sizes)
            return cls(samples.counts, prediction.scaled(sizes), folds, sizes * samples.counts.sum() / sizes.sum())
        if period:
            nearest = replace(prediction, estimate=values + turn(prediction.estimate - values, period))
            return cls(values, nearest, folds, values + turn(mean_angle(values, period) - values, period))
        return cls(values, prediction, folds)

    def __repr__(self) -> str:
        return f"Validation({self.count:,} samples, RMSE {self.rmse:.4g})"

    def take(self, which: Array) -> Validation:
        """The samples at some indices, or where a mask is true."""
        plain = None if self.plain is None else self.plain[which]
        found = self.prediction.map(lambda values: values[which])
        return replace(self, observed=self.observed[which], prediction=found, plain=plain)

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
        return 1 - (self.rmse / self._plain_error) ** 2 if self._plain_error > 0 else math.nan

    @property
    def _plain_error(self) -> float:
        known = np.isfinite(self.error)
        if self.plain is not None:
            return math.sqrt(_mean(np.square(self.observed - self.plain)[known]))
        return float(self.observed[known].std(ddof=1)) if known.sum() > 1 else 0.0

    @property
    def evidence(self) -> str:
        """The scores in a sentence that says how they were found."""
        mean = "each time's mean" if self.timed else "the plain mean"
        text = (
            f"With {self.folds.left_out} left out in turn, the typical error is {self.rmse:.3g}, against "
            f"{self._plain_error:.3g} for {mean}"
        )
        if self.prediction.variance is not None and math.isfinite(self.msse):
            text += f", and {self.coverage():.0%} of the samples fall inside their 90% intervals"
        return f"{text}."

    def verdict(self) -> tuple[bool, str]:
        """Whether the model can be trusted, and why, in plain words."""
        verdict = self.judge()
        return not verdict.reasons, verdict.text

    def judge(self, remedy: str = "Try another model or a transform.") -> Verdict:
        """The verdict that these scores alone give. ``remedy`` is what the user can do about a model that misfits."""
        if math.isnan(self.skill):
            text = "The samples that could be predicted all have one value, so cross-validation shows nothing."
            return Verdict.of([Finding(text, Severity.CAUTION)], f"{self.count:,} sample(s) were predicted.")
        units = min(self.folds.units or self.count, self.count)
        findings = self._skill_findings(units, remedy)
        misfits = self._bias_findings(units) + self._inflation_findings(units)
        reservation = ""
        if self.prediction.variance is not None and math.isfinite(self.msse):
            misfits += self._spread_findings(math.sqrt(units * self.count))
            reservation = self._mild_misfit(units)
        findings += [Finding(f"{each.text} {remedy}", each.severity) for each in misfits]
        return replace(Verdict.of(findings, self.evidence), reservation=reservation)

    def _rank_skill(self) -> float:
        """Spearman's correlation, squared. The few high values of skewed data do not rule it."""
        known = np.isfinite(self.error)
        plain = 0.0 if self.plain is None else self.plain[known]
        ranks = stats.rankdata([self.observed[known] - plain, self.prediction.estimate[known] - plain], axis=1)
        return max(float(np.corrcoef(ranks)[0, 1]), 0.0) ** 2 if np.ptp(ranks[1]) else 0.0

    def _skill_findings(self, units: int, remedy: str) -> list[Finding]:
        clear = max(self.skill, self._rank_skill()) >= max(_CLEAR_SKILL, chance_skill(units))
        if self.skill >= _NO_SKILL and clear:
            return []
        if clear:
            text = f"The map puts high and low in the right places, but misses their size. {remedy}"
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
        text = f"The estimates are too {side} by {abs(self.mean_error):.3g} on average."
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
            f"Where values are low, the map is too high: {mapped:.3g} on average, against {measured:.3g}. The "
            "model expects high values there too."
        )
        return [Finding(text, Severity.CAUTION)]

    def _mild_misfit(self, units: int) -> str:
        """Of the standard deviations, where chance does not explain it."""
        chance = 1 + 3 * math.sqrt(2 / math.sqrt(min(units, self.count) * self.count))
        if not 1 / _MSSE_FACTOR <= self.msse <= _MSSE_FACTOR or 1 / chance <= self.msse <= chance:
            return ""
        side = "small" if self.msse > 1 else "large"
        return f"The standard deviations are about {abs(self.msse**-0.5 - 1):.0%} too {side}."

    def _spread_findings(self, count: float) -> list[Finding]:
        # Of n Gaussian errors, the coverage has a standard deviation of √(0.09/n), and the MSSE one of √(2/n).
        narrow = self.coverage() < 0.9 - max(_COVERAGE_SLACK, 3 * math.sqrt(0.09 / count))
        allowed = max(_MSSE_FACTOR, 1 + 3 * math.sqrt(2 / count))
        if not narrow and 1 / allowed <= self.msse <= allowed:
            return []
        side, risk = ("small", "more") if narrow or self.msse > 1 else ("large", "less")
        text = (
            f"The standard deviations are too {side} (MSSE {self.msse:.3g}, where 1 is right), so the map claims "
            f"{risk} certainty than it has."
        )
        return [Finding(text, Severity.POOR if narrow and self.coverage() < _POOR_COVERAGE else Severity.CAUTION)]


def chance_skill(units: float) -> float:
    """The skill that a model fitted to so many unrelated values seldom reaches."""
    return -math.expm1(-_CHANCE / units)


def _mean(values: Array) -> float:
    values = values[np.isfinite(values)]
    return float(values.mean()) if values.size else math.nan


def cross_validate(estimator: Estimator, folds: Folds | Array | None = None) -> Validation:
    """Leave out one sample at a time, or one fold at a time. ``folds`` may be a label for each sample.

    The model stays the same: see `cross_validate_fits`.

    >>> from geostat_toolbox.engine.estimation.inverse_distance import InverseDistance
    >>> cross_validate(InverseDistance(Samples([0, 1, 2], [0, 5, 10]))).error.round(6)
    array([ 6.,  0., -6.])
    """
    samples = estimator.samples
    folds = _usable(samples, folds)
    if folds.labels is None:
        found = estimator.leave_one_out()
        if folds.scored is not None:
            rows = np.flatnonzero(folds.scored)
            found = Prediction.assemble([found.map(lambda each: each[rows])], [rows], len(samples))
        return _validation(samples, found, folds)
    if folds.scored is None:
        return _validation(samples, estimator.predict_folds(folds.labels), folds)
    return _validation(samples, predict_each_fold(estimator.only, samples, folds.labels, folds.scored), folds)


def cross_validate_fits(fit: Callable[[Samples], Estimator], samples: Samples, folds: Folds) -> Validation:
    """As `cross_validate`, but no sample has a say in the model that predicts it. ``fit`` makes the estimators.

    With very many folds, each model is fitted without a tenth of them, and then serves each of those.
    """
    folds = _usable(samples, folds)
    if folds.labels is not None and len(np.unique(folds.labels)) <= _MOST_FITS:
        return _validation(
            samples, predict_each_fold(lambda kept: fit(samples.take(kept)), samples, folds.labels), folds
        )
    own = present(Folds.random(samples, len(samples)).labels) if folds.labels is None else folds.labels
    tenths = np.unique(own, return_inverse=True)[1] % 10
    rows = [np.flatnonzero(tenths == each) for each in np.unique(tenths)]
    parts = []
    for done, inside in enumerate(rows):
        with stage(done / len(rows), (done + 1) / len(rows)), quietly(moving=True):
            progress(0)
            estimator = fit(samples.take(tenths != done)).fit(samples)
            found = cross_validate(estimator, replace(folds, scored=None if folds.labels is None else tenths == done))
            parts.append(found.take(inside).prediction)
    return _validation(samples, Prediction.assemble(parts, rows, len(samples)), folds)


def _usable(samples: Samples, folds: Folds | Array | None) -> Folds:
    samples.require(2, "Cross-validation")
    folds = folds if isinstance(folds, Folds) else Folds() if folds is None else Folds(np.asarray(folds), "each fold")
    if folds.labels is not None and len(np.unique(folds.labels)) < 2:
        raise GeostatError(
            "Cross-validation needs at least 2 folds, but all samples are in one. Choose another scheme."
        )
    return folds


def _validation(samples: Samples, prediction: Prediction, folds: Folds) -> Validation:
    missing = np.asarray(np.isnan(prediction.estimate.reshape(len(samples), -1)).all(axis=1))
    missing = missing if folds.scored is None else missing[folds.scored]
    if missing.all():
        raise GeostatError(
            "No sample could be predicted from the others. Widen the search radius, lower the minimum number of "
            "points, or use a simpler drift."
        )
    if missing.any():
        warn(f"{int(missing.sum()):,} sample(s) could not be predicted from the others, and are not in the statistics.")
    return Validation.of(samples, prediction, folds)
