"""Kriging of indicators: the probabilities of exceeding thresholds, or of classes (Bárdossy, section 6.3)."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError, present
from ..base.feedback import checkpoint, stage
from ..base.parallel import tile_progress
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.estimator import Estimator, Prediction
from ..kriging.estimator import Kriging
from ..models.drift import Drift
from ..search.neighborhood import Neighborhood
from ..search.patches import Automatic
from .class_statistics import MIN_CLASS_SAMPLES, ClassStatistics, Prior, classes_of
from .coding import proportions
from .distribution import Distribution
from .model import IndicatorModel
from .order import Corrections, correct_classes, correct_order
from .soft import Calibration, SoftData
from .updating import fallback_notes, mean_per_target, points_of, update_markov_bayes, update_simply

_DOUBT, _MOST_DOUBT = 0.3, 0.04  # the least probability far from the samples: of the overall share, and at most


class IndicatorMethod(IntEnum):
    """How the indicators are kriged."""

    ORDINARY = 0
    SIMPLE = 1
    EXTERNAL_DRIFT = 2
    SIMPLE_UPDATING = 3
    MARKOV_BAYES = 4

    @property
    def label(self) -> str:
        """Its name in words."""
        return ("ordinary", "simple", "external drift", "simple updating", "Markov-Bayes")[self]

    @property
    def uses_classes(self) -> bool:
        """Whether it needs a map of classes as the covariate."""
        return self in (IndicatorMethod.SIMPLE_UPDATING, IndicatorMethod.MARKOV_BAYES)

    @property
    def without_classes(self) -> IndicatorMethod:
        """The method that a class map updates."""
        if self is IndicatorMethod.MARKOV_BAYES:
            return IndicatorMethod.SIMPLE
        return IndicatorMethod.ORDINARY if self.uses_classes else self

    @property
    def drift(self) -> Drift:
        """The drift that it kriges with."""
        return Drift(-1 if self.without_classes is IndicatorMethod.SIMPLE else 0, self is self.EXTERNAL_DRIFT)


@dataclass(frozen=True, eq=False)
class _Part:
    """Indicators that have the same samples and the same shape of model, and so the same weights."""

    columns: list[int]
    informed: Array
    kriging: Kriging


@dataclass(frozen=True, eq=False, repr=False)
class IndicatorKriging(Estimator):
    """The estimate has a column per indicator: P(value > threshold), or the probability of a class.

    It is corrected for order relations; the extra ``uncorrected`` is what kriging gave. With a ``doubting`` model it
    is exactly 0 or 1 only at a sample. Over an area it is the expected share of that area.
    There is no variance: `distribution` gives the spread of values.

    Simple kriging takes the samples' proportions as its means. External drift reads the covariates,
    and the methods that use a class map read the class from the first one. With ``prior_maps``, simple kriging
    is updated by a covariate for each indicator: the prior probability that it is 1, or -1 where there is none.

    ``soft`` data inform the estimate beside the samples, but neither the means nor the calibration.
    In a domain, ``survey`` has the samples of all domains. They give the histogram, and the least probabilities.
    """

    samples: Samples
    model: IndicatorModel
    method: IndicatorMethod = IndicatorMethod.ORDINARY
    neighborhood: Neighborhood = Automatic()  # noqa: RUF009
    min_class_samples: int = MIN_CLASS_SAMPLES
    soft: SoftData | None = None
    prior_maps: bool = False
    survey: Samples | None = None
    indicators: Array = field(init=False, repr=False)
    statistics: ClassStatistics | None = field(init=False, repr=False)
    _parts: Sequence[_Part] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        indicators = self.model.coding.apply(self.samples)
        statistics = None
        if self.method.uses_classes:
            statistics = ClassStatistics(classes_of(self.samples), indicators, self.min_class_samples)
        if self.soft and self.method.drift.external:
            raise GeostatError("Soft data cannot be combined with an external drift. Clear one of the two.")
        if self.prior_maps and self.method is not IndicatorMethod.SIMPLE:
            raise GeostatError("Prior probabilities update simple kriging. Choose that method.")
        alike: dict[tuple[int, bytes], list[int]] = {}
        for group in self.model.groups:
            for column in group:
                alike.setdefault(
                    (column if self.soft else group[0], np.isnan(indicators[:, column]).tobytes()), []
                ).append(column)
        object.__setattr__(self, "indicators", indicators)
        object.__setattr__(self, "statistics", statistics)
        object.__setattr__(self, "_parts", [self._part(columns) for columns in alike.values()])

    def _part(self, columns: list[int]) -> _Part:
        checkpoint()
        informed = ~np.isnan(self.indicators[:, columns[0]])
        drift = self.method.drift
        if not informed.any():
            raise GeostatError(
                f"No sample says anything about {self.model.coding.describe(columns[0])}: all are below a higher "
                "detection limit. Raise the threshold."
            )
        samples = self.samples.take(informed).with_values(self.indicators[informed][:, columns])
        samples = samples if drift.external else replace(samples, covariates=None)
        if self.soft:
            (column,) = columns
            samples = self.soft.added_to(samples, column, self.proportions[column], self.model.models[column].sill)
        mean = self.proportions[columns] if drift.degree < 0 else 0.0
        return _Part(columns, informed, Kriging(samples, self.model.models[columns[0]], drift, self.neighborhood, mean))

    @cached_property
    def proportions(self) -> Array:
        """Each indicator's mean over the samples."""
        return proportions(self.indicators)

    @cached_property
    def _overall(self) -> Array:
        return proportions(self.model.coding.apply(self.survey)) if self.survey else self.proportions

    @cached_property
    def calibration(self) -> Calibration | None:
        """That of the prior maps, if there are any."""
        return Calibration.of(self.samples.covariates, self.indicators) if self.prior_maps else None

    @cached_property
    def distribution(self) -> Distribution:
        """Turns 1 − estimate into the expected value, its variance and quantiles."""
        if not self.model.coding.thresholds:
            raise GeostatError("Classes have no mean and no quantiles. Use thresholds.")
        return Distribution.of(self.survey or self.samples, self.model.coding.thresholds)

    @property
    def observed(self) -> Array:
        """What the estimate is the probability of, at each sample: 1, 0, or NaN if it is not known."""
        return self.model.coding.observed(self.samples)

    def fit(self, samples: Samples) -> IndicatorKriging:
        return replace(self, samples=samples)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        result = self._solve(support)
        sure = np.flatnonzero((np.abs(result.estimate - 0.5) > 0.5 - _MOST_DOUBT).any(axis=1))
        if not (self.model.doubting and len(sure)):
            return result
        points = points_of(support.take(sure))
        part = self._parts[len(self._parts) // 2]
        unknown = mean_per_target(part.kriging.solve(points).stddev ** 2, support.take(sure))
        estimate = result.estimate.copy()
        unknown /= self.model.models[part.columns[0]].sill
        estimate[sure] = self._doubted(estimate[sure], unknown, self._overall)
        return replace(result, estimate=estimate)

    def _doubted(self, probabilities: Array, unknown: Array, means: Array) -> Array:
        """Kriging gives exactly 0 wherever the near samples agree, though only a sample settles the matter.

        So each side of an indicator keeps a least probability, which grows with its overall share and with the
        share of the sill that is ``unknown`` at the target.
        """
        shares = self._turned(means)
        weight = np.clip(np.nan_to_num(unknown), 0, 1)[:, None]
        low, high = (weight * np.minimum(_DOUBT * each, _MOST_DOUBT) for each in (shares, 1 - shares))
        if not self.model.coding.classes:
            return np.clip(probabilities, low, 1 - high)
        raised = np.maximum(probabilities, low)
        return raised / raised.sum(axis=1, keepdims=True)

    def _kriged(self, support: Support, variance: bool) -> Prediction:
        results = []
        for done, part in enumerate(self._parts, 1):
            results.append(part.kriging.solve(support, variance))
            tile_progress(done / (len(self._parts) + 1))
        return self._join(results)

    def _solve(self, support: Support) -> Prediction:
        if self.statistics is None and self.calibration is None:
            return self._corrected(self._kriged(support, False))
        points = points_of(support)
        kriged = self._kriged(points, True)
        if self.calibration:
            updated = self.calibration.update(kriged.estimate, kriged.stddev**2, present(points.covariates)[:, 0])
            return self._corrected(Prediction(mean_per_target(updated, support), notes=kriged.notes))
        prior = present(self.statistics).at(classes_of(points))
        shares = mean_per_target(self._updated(kriged, prior, self.proportions), support)
        notes = fallback_notes(prior, len(support), f"{self.method.without_classes.label} indicator kriging")
        return self._corrected(Prediction(shares, notes=kriged.notes + notes))

    def predict_samples(self, held_out: Samples) -> Prediction:
        """With thresholds, the extras ``mean`` and ``variance`` are those of the value."""
        result = self.predict(Support.of(held_out))
        if self.model.coding.classes:
            return result
        return _with_moments(result, *self.distribution.moments(1 - result.estimate))

    def without_classes(self) -> IndicatorKriging:
        """The kriging that the class map updates. It shares the searches, and a cross-validation that is done."""
        other = copy.copy(self)
        vars(other).update(method=self.method.without_classes, statistics=None)
        return other

    @property
    def _means_without_each(self) -> Array:
        known = ~np.isnan(self.indicators)
        others = np.maximum(known.sum(axis=0) - known, 1)
        return (np.nansum(self.indicators, axis=0) - np.nan_to_num(self.indicators)) / others

    @cached_property
    def _kriged_without_each(self) -> Prediction:
        means = self._means_without_each
        parts = []
        for done, part in enumerate(self._parts):
            with stage(done / len(self._parts), (done + 1) / len(self._parts)):
                parts.append(self._left_out(part, means[:, part.columns]))
        return self._join(parts)

    def leave_one_out(self) -> Prediction:
        means = self._means_without_each
        kriged = self._kriged_without_each
        column = self._parts[len(self._parts) // 2].columns[0]
        unknown = present(kriged.variance)[:, column] / self.model.models[column].sill
        if self.statistics is not None:
            kriged = Prediction(self._updated(kriged, self.statistics.without_each(), means))
        if self.calibration:
            priors = present(self.samples.covariates)
            calibration = Calibration.of(priors, self.indicators, without_each=True)
            kriged = Prediction(calibration.update(kriged.estimate, present(kriged.variance), priors))
        result = self._corrected(kriged)
        if self.model.doubting:
            result = replace(
                result, estimate=self._doubted(result.estimate, unknown, self._overall if self.survey else means)
            )
        if self.model.coding.classes:
            return result
        moments = self.distribution.moments if self.survey else self.distribution.moments_without_each
        return _with_moments(result, *moments(1 - result.estimate))

    def _left_out(self, part: _Part, means: Array) -> Prediction:
        kriging = part.kriging
        (inside, outside) = map(np.flatnonzero, (part.informed, ~part.informed))
        if self.method.drift.degree >= 0:
            own = kriging.leave_one_out(np.arange(len(inside)))  # soft data come after the samples
        else:
            # Kriging a column of ones gives the samples' total weight. The rest goes to the mean of the others.
            samples = kriging.samples.with_values(
                np.c_[kriging.samples.values, np.ones(len(kriging.samples))], kriging.samples.errors
            )
            own = replace(kriging, samples=samples, mean=np.r_[kriging.mean, 0.0]).leave_one_out(np.arange(len(inside)))
            shift = (1 - own.estimate[:, -1:]) * (means[inside] - kriging.mean)
            own = replace(own, estimate=own.estimate[:, :-1] + shift)
        rest = kriging.predict(Support.of(self.samples.take(outside)))
        return Prediction.assemble([own, rest], [inside, outside], len(self.samples))

    def _join(self, results: Sequence[Prediction]) -> Prediction:
        """The parts' estimates and variances, each with a column per indicator."""
        estimate = np.empty((len(results[0].estimate), len(self.model.coding)), order="F")
        variance = None if results[0].variance is None else np.empty_like(estimate)
        sills = np.array([each.sill for each in self.model.models])
        notes = Counter[str]()
        for part, result in zip(self._parts, results):
            estimate[:, part.columns] = result.estimate
            if variance is not None:
                variance[:, part.columns] = np.outer(result.stddev**2, sills[part.columns] / sills[part.columns[0]])
            notes |= result.notes
        return Prediction(estimate, variance, notes=notes)

    def _updated(self, kriged: Prediction, prior: Prior, means: Array) -> Array:
        variance = present(kriged.variance)
        if self.method is IndicatorMethod.MARKOV_BAYES:
            return update_markov_bayes(kriged.estimate, variance, prior, means)
        return update_simply(kriged.estimate, variance, prior)[0]

    def _turned(self, indicators: Array) -> Array:
        return indicators if self.model.coding.classes else 1 - indicators

    def _corrected(self, kriged: Prediction) -> Prediction:
        correct = correct_classes if self.model.coding.classes else correct_order
        extras = {"uncorrected": self._turned(kriged.estimate)}
        return Prediction(self._turned(correct(kriged.estimate)), extras=extras, notes=kriged.notes)


def _with_moments(prediction: Prediction, mean: Array, variance: Array) -> Prediction:
    return replace(prediction, extras={**prediction.extras, "mean": mean, "variance": variance})


def most_likely(probabilities: Array) -> Array:
    """The number, from 1, of the most probable class along the last axis; NaN where there is none."""
    return np.where(np.isnan(probabilities[..., 0]), np.nan, probabilities.argmax(axis=-1) + 1)


def misclassification(probabilities: Array) -> Array:
    """The probability that the most likely class is not the true one."""
    return 1 - probabilities.max(axis=-1)


@dataclass(frozen=True, eq=False, repr=False)
class Tallied(Estimator):
    """Passes an `IndicatorKriging`'s results on, and adds up their corrections."""

    estimator: Estimator
    _batches: list[Corrections] = field(default_factory=list)

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", self.estimator.samples)

    @property
    def corrections(self) -> Corrections:
        return sum(self._batches, Corrections())

    def fit(self, samples: Samples) -> Tallied:
        return Tallied(self.estimator.fit(samples))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        result = self.estimator.solve(support, variance)
        self._batches.append(Corrections.between(result.extras["uncorrected"], result.estimate))
        return replace(result, extras={})
