"""Kriging with an ensemble."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError, present
from ..base.tree import build_tree
from ..data.bounds import UNBOUNDED, Bounds
from ..data.samples import Samples
from ..data.support import Support
from ..data.transforms import Transform
from ..estimation.estimator import Estimator, Prediction, with_errors
from ..estimation.hot_spots import Blend, HotSpots
from ..kriging.fine_support import Modelled, solve_finely
from .ensemble import Ensemble
from .forecast import Forecast, Gaussians
from .outliers import isolated_outliers
from .panel import Panel, pooled
from .power import Power

Located = TypeVar("Located", Samples, Support)

_JOINT_ENTRIES = 1 << 19
_WIDEST, _MARGIN, _MARGIN_WITH_COVARIATES = 1.5, 1.5, 4.0  # standard deviations of the transformed samples


def with_covariates(places: Located, columns: Sequence[int]) -> Located:
    """Samples or targets with only these of their covariates."""
    if not columns:
        return replace(places, covariates=None)
    if places.covariates is None or max(columns) >= places.covariates.shape[-1]:
        raise GeostatError("This ensemble has covariates. Give the same ones as when it was fitted.")
    return replace(places, covariates=places.covariates[..., list(columns)])


@dataclass(frozen=True, eq=False)
class _Branch:
    """The way from one transform's units back to the data's."""

    transform: Power
    samples: Samples
    bounds: Bounds

    @property
    def back(self) -> Transform:
        """The transform, with a way back that stops at the bounds."""
        return present(self.bounds.around(self.transform))

    def restrained(self, scores: Prediction, nugget: Array | float = 0.0) -> Prediction:
        """Far from the samples, an extrapolated rise and a growing variance would back-transform to absurd values.

        So the spread may not far exceed the samples' own, nor the distribution's upper part their maximum.
        """
        if self.transform.power == 1:
            return scores
        centre, spread, top = self._levels
        unbounded = present(scores.variance)
        joint = unbounded.ndim > 1
        stddev = np.sqrt(np.maximum(np.einsum("mii->mi", unbounded) + nugget if joint else unbounded, 0))
        shrink = _WIDEST * spread / np.maximum(stddev, _WIDEST * spread)
        estimate = np.minimum(scores.estimate, np.maximum(top - 2 * shrink * stddev, centre))
        variance = unbounded * (shrink[:, :, None] * shrink[:, None, :] if joint else shrink**2)
        return replace(scores, estimate=estimate, variance=variance)

    @cached_property
    def _levels(self) -> tuple[float, float, float]:
        scores = self.transform.forward(self.samples.values)
        margin = _MARGIN if self.samples.covariates is None else _MARGIN_WITH_COVARIATES
        spread = float(scores.std())
        return float(scores.mean()), spread or 1e30, float(scores.max()) + margin * spread

    def block_moments(self, joint: Prediction, nugget: Array | float) -> Prediction:
        joint = self.restrained(joint, nugget)
        return Prediction(*self.back.block_moments(joint.estimate, present(joint.variance), nugget), notes=joint.notes)


@dataclass(frozen=True, eq=False)
class EnsembleKriging(Estimator):
    """The weighted mean of the members' estimates, with calibrated uncertainty.

    With the variance come the extras ``lower`` and ``upper``, which bound the central interval of
    that ``confidence``, and ``probability``, with a column for exceeding each of the ``thresholds``.
    ``outliers`` marks the samples that were kept out of the kriging. No result passes the ``bounds``.
    """

    samples: Samples
    ensemble: Ensemble
    confidence: float = 0.9
    thresholds: Sequence[float] = ()
    bounds: Bounds = UNBOUNDED
    outliers: Array = field(init=False, repr=False)
    hot_spots: HotSpots | None = field(init=False, repr=False)
    panel: Panel = field(init=False, repr=False)
    _branches: Sequence[_Branch] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not 0 < self.confidence < 1:
            raise GeostatError("The confidence must be above 0% and below 100%.")
        samples = with_covariates(self.samples, self.ensemble.covariates)
        floor = self.ensemble.floor
        outliers = np.zeros(len(samples), dtype=bool)
        if self.ensemble.screen:
            outliers = isolated_outliers(samples, self.ensemble.classes)
        if floor is not None and (samples.values[~outliers] < floor).any():
            raise GeostatError(
                f"The model allows no value below {floor:g}, but '{samples.name}' has some. "
                "Leave the model empty to fit one to these samples."
            )
        kept = samples.take(~outliers)
        branches = [_Branch(each, kept, self.bounds) for each in self.ensemble.shares]
        object.__setattr__(self, "panel", Panel(kept, self.ensemble))
        object.__setattr__(self, "outliers", outliers)
        object.__setattr__(self, "hot_spots", HotSpots.of(samples, outliers & self.ensemble.hot_spots))
        object.__setattr__(self, "_branches", branches)

    def fit(self, samples: Samples) -> EnsembleKriging:
        return replace(self, samples=samples)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        support = with_covariates(support, self.ensemble.covariates)
        if support.block and len(support):
            moments = self._block_moments(support)
            scores = [
                Prediction(*branch.transform.matching(each.estimate, each.stddev**2))
                for branch, each in zip(self._branches, moments)
            ]
        else:
            scores = self._restrained(self.panel.solve(support))
            moments = self._moments(scores)
        scores = self._located(scores, support.centres) if variance else scores
        forecast = self.forecast(scores)
        result = self._conclude(moments, forecast)
        result = replace(result, extras=self._extras(forecast)) if variance else replace(result, variance=None)
        blend = self.hot_spots.blend(support) if self.hot_spots else None
        return self._with_hot_spots(result, blend, scores) if blend else result

    def scores(self, support: Support) -> list[Prediction]:
        """Under each transform, at points that have the ensemble's covariates and no others."""
        return self._located(self._restrained(self.panel.solve(support)), support.centres)

    def _block_moments(self, support: Support) -> list[Prediction]:
        def stacked(fine: Support) -> Prediction:
            found = self._branch_moments(fine)
            return replace(Prediction.combine(found, np.column_stack), notes=found[0].notes)

        found = solve_finely(stacked, support, Modelled(self.samples, self.ensemble.leader.model), jointly=True)
        return [found.map(partial(np.take, indices=column, axis=1)) for column in range(len(self._branches))]

    def _branch_moments(self, support: Support) -> list[Prediction]:
        """In the data's units."""
        if not self.bounds and all(each.transform.identity for each in self._branches):
            return self.panel.solve(support)
        parts = []
        for rows in chunks(len(support), _JOINT_ENTRIES // support.points.shape[1] ** 2):
            some = support.take(rows)
            found = zip(self._branches, self.panel.solve_jointly(some), self.panel.nuggets(some.points))
            parts.append([branch.block_moments(joint, nugget) for branch, joint, nugget in found])
        return [Prediction.combine(each, np.concatenate) for each in zip(*parts)]

    def _restrained(self, scores: Sequence[Prediction]) -> list[Prediction]:
        return [branch.restrained(each) for branch, each in zip(self._branches, scores)]

    @cached_property
    def _tree(self) -> cKDTree:
        return build_tree(self.panel.samples.coordinates[:, :2])

    def _located(self, scores: list[Prediction], places: Array, rank: int = 1) -> list[Prediction]:
        """With the distance to the nearest sample, or that of another ``rank``, for the calibration."""
        if len(self.ensemble.calibration.distances) < 2:
            return scores
        distance = self._tree.query(places[:, :2], [rank])[0][:, 0]
        return [replace(each, extras={"distance": distance}) for each in scores]

    def _with_hot_spots(self, background: Prediction, blend: Blend, scores: Sequence[Prediction]) -> Prediction:
        result = blend.moments(background)
        if result.variance is None:
            return result
        forecast = self.forecast([each.map(lambda values: values[blend.rows]) for each in scores])
        levels = 0.5 + np.array([-0.5, 0.5]) * self.confidence
        ends = blend.quantiles(lambda score: self.bounds.clip(forecast.quantile(score)), levels)
        result.extras["lower"][blend.rows], result.extras["upper"][blend.rows] = self.bounds.clip(ends)
        for column, threshold in enumerate(self.thresholds):
            chance = blend.probability(partial(self._exceeding, forecast), threshold)
            result.extras["probability"][blend.rows, column] = chance
        return result

    def _exceeding(self, forecast: Forecast, values: Array | float) -> Array:
        chance = special.ndtr(-forecast.score(values)).round(9)
        certain = (values < self.bounds.low) | (values >= self.bounds.high)
        return np.where(certain & ~np.isnan(chance), values < self.bounds.low, chance)

    def _moments(self, scores: Sequence[Prediction]) -> list[Prediction]:
        return [
            Prediction(*branch.back.moments(each.estimate, each.stddev**2), notes=each.notes)
            for branch, each in zip(self._branches, scores)
        ]

    def forecast(self, scores: Sequence[Prediction]) -> Forecast:
        """The distributions that `scores` stand for, without hot spots and bounds."""
        parts = [
            Gaussians(share, transform, each.estimate, each.stddev)
            for (transform, share), each in zip(self.ensemble.shares.items(), scores)
        ]
        return Forecast(parts, self.ensemble.calibration, self.ensemble.floor, scores[0].extras.get("distance", 0.0))

    def _conclude(self, moments: Sequence[Prediction], forecast: Forecast) -> Prediction:
        mixture = pooled(moments, list(self.ensemble.shares.values()))
        floor = self.ensemble.floor
        stddev = mixture.stddev * forecast.factor * self.ensemble.calibration.scale
        estimate = mixture.estimate if floor is None else np.maximum(mixture.estimate, floor)
        estimate = self.bounds.clip(estimate)  # against rounding: the moments are those within the bounds
        return Prediction(estimate, np.minimum(stddev**2, self.bounds.widest(estimate)), notes=mixture.notes)

    def _extras(self, forecast: Forecast) -> dict[str, Array]:
        score = special.ndtri(0.5 + self.confidence / 2)
        extras = {"lower": forecast.quantile(-score), "upper": forecast.quantile(score)}
        extras = {side: self.bounds.clip(values) for side, values in extras.items()}
        if len(self.thresholds):
            extras["probability"] = np.column_stack([self._exceeding(forecast, each) for each in self.thresholds])
        return extras

    def _scored(self, scores: Sequence[Prediction], observed: Array) -> Prediction:
        forecast = self.forecast(scores)
        extras = {**self._extras(forecast), "median": forecast.median}
        extras["std_error"] = forecast.standardized_errors(observed)
        return replace(self._conclude(self._moments(scores), forecast), extras=extras)

    def predict_samples(self, held_out: Samples) -> Prediction:
        # The values only scale the measurement errors here, and an outlier may be too low to transform.
        least = self.samples.values[~self.outliers].min()
        raised = held_out.with_values(np.maximum(held_out.values, least), held_out.errors)
        raised = with_covariates(raised, self.ensemble.covariates)
        found = zip(self._branches, self.panel.measurements(Support.of(raised)))
        scores = self._restrained([with_errors(each, branch.transform.apply(raised)) for branch, each in found])
        scores = self._located(scores, held_out.coordinates)
        return self._scored(scores, held_out.values)

    def leave_one_out(self) -> Prediction:
        scores = self._located(self._restrained(self.panel.leave_one_out()), self.panel.samples.coordinates, 2)
        return self._with_outliers(self._scored(scores, self.samples.values[~self.outliers]))

    def predict_folds(self, folds: Array) -> Prediction:
        kept = replace(self, samples=self.samples.take(~self.outliers), ensemble=replace(self.ensemble, screen=False))
        return self._with_outliers(Estimator.predict_folds(kept, folds[~self.outliers]))

    def _with_outliers(self, prediction: Prediction) -> Prediction:
        """Cross-validation counts the outliers too, each predicted from the samples that were kept."""
        kept = np.flatnonzero(~self.outliers)
        aside = np.flatnonzero(self.outliers)
        if not len(aside):
            return prediction
        parts = [prediction, self.predict_samples(self.samples.take(aside))]
        return Prediction.assemble(parts, [kept, aside], len(self.samples))
