"""A first look at samples: their distribution, spacing, outliers and trends, and what to try next."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import spatial, special

from .base.arrays import Array
from .base.errors import GeostatError
from .base.tree import build_tree, query
from .data.declustering import declustering_weights
from .data.duplicates import label_places
from .data.samples import Samples
from .data.transforms import BoxCox, Logarithm, NormalScore, Transform
from .fitting.selection import MIN_SAMPLES, TOO_FEW_REMEDY
from .models.drift import Drift, count_terms, remove_drift

_NEIGHBOURS = 8
_SKEWED = 1.0
_SYMMETRIC = 0.6
_OUTLYING = 4.0  # robust standard deviations
_STRONG_TREND = 0.5  # share of the variance
_USEFUL_CORRELATION = 0.3
_PILED = 0.25  # share of the samples at or below a limit
_MOST_CLASSES = 6


def skewness(values: Array) -> float:
    centred = values - values.mean()
    return float(np.mean((centred / centred.std()) ** 3)) if np.ptp(values) > 0 else 0.0


def kurtosis(values: Array) -> float:
    """The excess over a Gaussian's: above 0 for heavy tails."""
    centred = values - values.mean()
    return float(np.mean((centred / centred.std()) ** 4)) - 3 if np.ptp(values) > 0 else math.nan


def statistics(samples: Samples) -> dict[str, float]:
    """By name, in the order of a table."""
    values = samples.values
    quantiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
    return {
        "Count": len(values),
        **dict(zip(("Minimum", "Lower quartile", "Median", "Upper quartile", "Maximum"), quantiles)),
        "Mean": float(values.mean()),
        "Declustered mean": float(declustering_weights(samples.coordinates[:, samples.axes]) @ values),
        "Standard deviation": float(values.std(ddof=1)) if len(values) > 1 else math.nan,
        "Skewness": skewness(values),
        "Excess kurtosis": kurtosis(values),
    }


def shared_rows(samples: Samples) -> list[Array]:
    """The rows at each place that has several, those whose values differ most first."""
    labels = label_places(samples.coordinates)
    rows = np.flatnonzero(np.bincount(labels)[labels] > 1)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    groups = np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1) if len(rows) else []
    return sorted(groups, key=lambda each: -np.ptp(samples.values[each]))


class Covariate(NamedTuple):
    """values: at each sample, NaN where unknown.

    elsewhere: other points have it too.
    mapped: it is known everywhere.
    """

    name: str
    values: Array
    elsewhere: bool = False
    mapped: bool = False


class Outliers(NamedTuple):
    """Their rows, worst first, with their neighbours' median and their robust standardized difference from it."""

    rows: Array
    expected: Array
    scores: Array


class Advice(NamedTuple):
    """``method`` is an algorithm's id, or empty if the samples cannot be kriged."""

    method: str
    reason: str


@dataclass(frozen=True, eq=False)
class Exploration:
    """Of samples at distinct places. ``censored`` is the share of them below a detection limit."""

    samples: Samples
    covariates: Sequence[Covariate] = ()
    censored: float = 0.0

    @property
    def sufficient(self) -> bool:
        """Whether the samples are enough to fit a model to."""
        return len(self.samples) >= MIN_SAMPLES and bool(np.ptp(self.samples.values) > 0)

    @cached_property
    def _neighbours(self) -> Array:
        return _neighbours(self.samples.coordinates)

    @cached_property
    def spacing(self) -> Array:
        """Each sample's distance to its nearest neighbour."""
        points = self.samples.coordinates
        return np.linalg.norm(points - points[self._neighbours[:, 0]], axis=1) if len(points) > 1 else np.zeros(0)

    @cached_property
    def evenness(self) -> float | None:
        """The mean spacing over that of random points in the same convex hull: 1 is random, 2 a grid.

        None unless the samples spread over the map, and over the map alone.
        """
        if len(self.samples.axes) != 2 or len(self.samples) < MIN_SAMPLES:
            return None
        points = self.samples.coordinates[:, :2] - self.samples.coordinates[0, :2]
        with suppress(RuntimeError):  # they lie on a line
            return float(self.spacing.mean() * 2 * math.sqrt(len(points) / spatial.ConvexHull(points).volume))
        return None

    @cached_property
    def transform(self) -> Transform | None:
        """The simplest one that makes skewed values about symmetric."""
        if not self.sufficient or abs(skewness(self.samples.values)) <= _SKEWED:
            return None
        for candidate in (Logarithm(), BoxCox()):
            with suppress(GeostatError):
                fitted = candidate.fitted(self.samples)
                if abs(skewness(fitted.forward(self.samples.values))) <= _SYMMETRIC:
                    return fitted
        return NormalScore().whole(self.samples)

    @cached_property
    def scores(self) -> Samples:
        """The samples under that transform."""
        return self.transform.apply(self.samples) if self.transform else self.samples

    @cached_property
    def trends(self) -> tuple[float, float]:
        """The shares of the scores' variance that a linear and a quadratic drift explain, adjusted for their terms."""

        def share(drift: Drift) -> float:
            count = len(self.samples)
            terms = count_terms(self.samples, drift)
            if not self.sufficient or count < 3 * terms:
                return 0.0
            left = remove_drift(self.scores, drift).values.var() / self.scores.values.var()
            return max(0.0, float(1 - left * (count - 1) / (count - terms)))

        return share(Drift(1)), share(Drift(2))

    @cached_property
    def continuity(self) -> float:
        """The correlation of the scores with the mean of their three nearest neighbours'."""
        values = self.scores.values
        return _correlation(values, values[self._neighbours[:, :3]].mean(axis=1)) if self.sufficient else math.nan

    @cached_property
    def correlations(self) -> list[tuple[float, float]]:
        """Of the scores with each covariate: overall, and of their departures from their neighbours.

        The second is what the covariate tells beyond what the neighbours do.
        """
        found = []
        for each in self.covariates:
            known = ~np.isnan(each.values)
            if known.sum() < MIN_SAMPLES:
                found.append((math.nan, math.nan))
                continue
            near = _neighbours(self.samples.coordinates[known])
            both = (self.scores.values[known], each.values[known])
            found.append((_correlation(*both), _correlation(*(values - values[near].mean(axis=1) for values in both))))
        return found

    @cached_property
    def outliers(self) -> Outliers:
        """The samples that differ from their neighbours far more than the others do."""
        if not self.sufficient:
            return Outliers(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))
        samples = self.scores
        if isinstance(self.transform, NormalScore):  # ranks would hide them
            samples = Logarithm().apply(self.samples) if self.samples.values.min() > 0 else self.samples
        values = remove_drift(samples, Drift(2)).values if self.trends[1] >= _STRONG_TREND else samples.values
        steps = values - np.median(values[self._neighbours], axis=1)
        moved = np.abs(steps[steps != 0])  # ties would bring the median down to 0
        scores = steps / max(1.4826 * np.median(moved) if len(moved) else 0.0, 1e-6 * samples.values.std())
        limit = max(_OUTLYING, -special.ndtri(0.01 / len(values)))
        rows = np.flatnonzero(np.abs(scores) > limit)
        rows = rows[np.argsort(-np.abs(scores[rows]), kind="stable")]
        return Outliers(rows, np.median(self.samples.values[self._neighbours[rows]], axis=1), scores[rows])

    @cached_property
    def advice(self) -> Advice:
        """The id of the algorithm to try, and the reason."""
        return self._unusual_values() or self._by_covariate() or self._by_structure()

    def _unusual_values(self) -> Advice | None:
        count = len(self.samples)
        (distinct, ties) = np.unique(self.samples.values, return_counts=True)
        if count < MIN_SAMPLES:
            return Advice("", f"With {count} place(s), no model can be fitted. {TOO_FEW_REMEDY}.")
        if len(distinct) == 1:
            return Advice("", "All values are the same, so there is nothing to map. Choose another field.")
        if self.censored >= _PILED:
            return Advice("indicatorkriging", f"{self.censored:.0%} of the values are known only to be below a limit.")
        if len(distinct) <= min(_MOST_CLASSES, count / 5) and not (distinct % 1).any():
            return Advice("categoricalkriging", f"The field has only {len(distinct)} whole numbers, like class codes.")
        if ties[0] >= max(_PILED * count, 5):
            return Advice(
                "indicatorkriging",
                f"{ties[0] / count:.0%} of the values are {distinct[0]:g}, and no transform can spread them out.",
            )
        return None

    def _by_covariate(self) -> Advice | None:
        useful = [
            (abs(local), overall, each)
            for each, (overall, local) in zip(self.covariates, self.correlations)
            if abs(local) >= max(_USEFUL_CORRELATION, 3 / math.sqrt(max(1, np.isfinite(each.values).sum())))
        ]
        if not useful:
            return None
        _, overall, best = max(useful, key=lambda each: (each[2].mapped, each[2].elsewhere, each[0]))
        reason = f"The values follow '{best.name}' (correlation {overall:.2f}), even between neighbours"
        if best.elsewhere:
            return Advice("cokriging", f"{reason}, and it is known at more places.")
        return Advice("externaldriftkriging", f"{reason}." + ("" if best.mapped else " A map needs it as a raster."))

    def _by_structure(self) -> Advice:
        linear, quadratic = self.trends
        if max(linear, quadratic) >= _STRONG_TREND:
            degree = 1 if linear > quadratic - 0.1 else 2
            share = self.trends[degree - 1]
            return Advice("universalkriging", f"A drift of degree {degree} explains {share:.0%} of the variance.")
        if not self.continuity > 2.5 / math.sqrt(len(self.samples)):
            return Advice(
                "ordinarykriging",
                "Neighbours are hardly more alike than any two samples, so expect a map close to the mean.",
            )
        return Advice("ordinarykriging", "Neighbours are alike, and there is no strong trend.")


def _neighbours(points: Array) -> Array:
    return query(build_tree(points), points, _NEIGHBOURS + 1)[:, 1:]


def _correlation(a: Array, b: Array) -> float:
    return relations(Samples(np.zeros(len(a)), a, covariates=b))[0].correlation


class Relation(NamedTuple):
    """The least-squares line of the values on one covariate."""

    correlation: float
    slope: float
    intercept: float


def relations(samples: Samples) -> list[Relation]:
    """One for each covariate. A constant covariate has a level line and no correlation."""
    found = []
    for column in () if samples.covariates is None else samples.covariates.T:
        if np.ptp(column) > 0:
            slope = float(np.cov(column, samples.values, ddof=0)[0, 1] / column.var())
            correlation = float(slope * column.std() / (samples.values.std() or math.nan))
            found.append(Relation(correlation, slope, float(samples.values.mean() - slope * column.mean())))
        else:
            found.append(Relation(math.nan, 0.0, float(samples.values.mean())))
    return found
