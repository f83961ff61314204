"""Covariates as a part of the covariance.

Samples are alike if they are near, and also if their covariates are alike. Each covariate becomes a score, weighted
by its relevance. To the spatial covariance are added

    linear · u·u'                           a slope for each covariate, shrunk towards 0 as in ridge regression
    bend · Matérn(|u − u'|) · exp(−h / L)   relations that bend, interact and drift across the map

A class counts as a unit vector of its own, so one that no sample has needs no special case.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, distances, squared_distances, transposed
from ..base.errors import GeostatError
from ..base.json_node import Node
from ..models.covariance import Covariance
from ..models.model import Model
from ..models.shapes import correlation

MOST_FEATURES = 30
_KNOTS = 17
_FARTHEST = 10.0  # standard deviations beyond the samples, from where on a covariate has no further effect
_NO_CLASS = -0.5


@dataclass(frozen=True)
class Feature:
    """One covariate as the covariance reads it.

    column: among the ensemble's covariates.
    knots, scores: a table from its values to scores of variance 1. Classes have their codes as knots, and no scores.
    means: at each knot, an effect that holds over the whole map. Without them the covariance finds all of it.
    """

    column: int
    knots: tuple[float, ...]
    scores: tuple[float, ...] = ()
    weight: float = 1.0
    means: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not self.knots or (np.diff(self.knots) <= 0).any():
            raise GeostatError("The 'knots' must rise.")
        if {len(self.scores), len(self.means)} - {0, len(self.knots)}:
            raise GeostatError("There must be one of the 'scores' and 'means' for each of the 'knots', or none.")
        if self.column < 0 or not self.weight > 0:
            raise GeostatError("The 'column' must be 0 or more, and the 'weight' above 0.")

    @classmethod
    def of_numbers(cls, column: int, values: Array, ranked: float) -> Feature:
        """The scores lie between the standardized values and, by the share ``ranked``, their ranks."""
        ordered = np.sort(values)
        knots = np.unique(ordered[np.linspace(0, len(values) - 1, _KNOTS).round().astype(int)])
        ranks = (np.searchsorted(ordered, knots, "left") + np.searchsorted(ordered, knots, "right")) / 2

        def standardized(scores: Array) -> Array:
            at_samples = np.interp(values, knots, scores)
            return (scores - at_samples.mean()) / at_samples.std()

        scores = standardized(ranked * standardized(ranks) + (1 - ranked) * standardized(knots))
        beyond = _FARTHEST * values.std()
        knots = np.r_[knots[0] - beyond, knots, knots[-1] + beyond]
        scores = np.r_[scores[0] - _FARTHEST, scores, scores[-1] + _FARTHEST]
        return cls(column, tuple(knots.tolist()), tuple(scores.tolist()))

    @classmethod
    def of_classes(cls, column: int, codes: Array, most: int = 64) -> Feature:
        """The knots are the commonest classes."""
        found, counts = np.unique(codes[~np.isnan(codes)], return_counts=True)
        return cls(column, tuple(np.sort(found[np.argsort(-counts, kind="stable")[:most]]).tolist()))

    @property
    def categorical(self) -> bool:
        return not self.scores

    def score(self, values: Array) -> Array:
        """Of numbers; classes keep their codes."""
        if self.categorical:
            return np.where(np.isnan(values), _NO_CLASS, values)
        return np.interp(values, self.knots, self.scores)

    def mean(self, values: Array) -> Array:
        if not self.categorical:
            return np.interp(values, self.knots, self.means)
        place = np.minimum(np.searchsorted(self.knots, values), len(self.knots) - 1)
        return np.where(np.take(self.knots, place) == values, np.take(self.means, place), 0.0)

    @classmethod
    def from_json(cls, node: Node) -> Feature:
        tables = node.numbers("knots"), node.numbers("scores", ())
        return node.build(cls, node.integer("column"), *tables, node.number("weight"), node.numbers("means", ()))


@dataclass(frozen=True)
class CovariateKernel:
    """What the covariates add to a spatial covariance.

    linear, bend: the variances of the two parts.
    curvature: the Matérn's rate of decay by the distance between weighted scores.
    reach: L, the distance on the map over which the bends change.
    """

    features: Sequence[Feature]
    linear: float
    bend: float
    curvature: float
    reach: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "features", tuple(self.features))
        if not 0 < len(self.features) <= MOST_FEATURES:
            raise GeostatError(f"There must be between 1 and {MOST_FEATURES} 'features'.")
        if not min(self.linear, self.bend, self.curvature, self.reach) > 0:
            raise GeostatError("The 'linear', 'bend', 'curvature' and 'reach' must be above 0.")

    @cached_property
    def numbers(self) -> list[Feature]:
        return [each for each in self.features if not each.categorical]

    @cached_property
    def classes(self) -> list[Feature]:
        return [each for each in self.features if each.categorical]

    def columns(self, covariates: Array) -> Array:
        """What `WithCovariates` reads after a point's place: the weighted scores, and then the classes."""
        numbers = [each.weight * each.score(covariates[..., each.column]) for each in self.numbers]
        return np.stack(numbers + [each.score(covariates[..., each.column]) for each in self.classes], axis=-1)

    def mean(self, covariates: Array) -> Array:
        """The sum of the effects that hold over the whole map."""
        parts = (each.mean(covariates[..., each.column]) for each in self.features if each.means)
        return sum(parts, np.zeros(covariates.shape[:-1]))

    def covariance(self, a: Array, b: Array, on_map: Array | None = None) -> Array:
        """Between points that start with their place and end with their `columns`.

        on_map: the distances between their places, if those are at hand.
        """
        first = a.shape[-1] - len(self.features)
        last = first + len(self.numbers)
        products = (self.linear * a[..., first:last]) @ transposed(b[..., first:last])
        apart = squared_distances(self.curvature * a[..., first:last], self.curvature * b[..., first:last])
        for column, feature in enumerate(self.classes, last):
            same = a[..., :, None, column] == b[..., None, :, column]
            products += self.linear * feature.weight**2 * same
            apart += 2 * (self.curvature * feature.weight) ** 2 * ~same
        np.sqrt(apart, out=apart)
        plane = min(first, 2)
        decay = (distances(a[..., :plane], b[..., :plane]) if on_map is None else on_map) * (1 / self.reach)
        decay += apart
        apart += 1
        apart *= correlation("exponential", decay)
        apart *= self.bend
        apart += products
        return apart

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, node: Node) -> CovariateKernel:
        features = [Feature.from_json(child) for child in node.children("features")]
        return node.build(cls, features, *map(node.number, ("linear", "bend", "curvature", "reach")))


@dataclass(frozen=True, eq=False)
class WithCovariates(Covariance):
    """Points have the columns that ``spatial`` reads, and then `CovariateKernel.columns`."""

    spatial: Covariance
    effects: CovariateKernel

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        first = a.shape[-1] - len(self.effects.features)
        if first <= 2 and type(self.spatial) is Model and self.spatial.isotropic:
            on_map = distances(a[..., :first], b[..., :first])
            total = self.effects.covariance(a, b, on_map)
            total += self.spatial.covariance_at(on_map, nugget, overwrite=True)
            return total
        total = self.effects.covariance(a, b)
        total += self.spatial.covariance(a[..., :first], b[..., :first], nugget)
        return total

    def search_space(self, points: Array) -> Array:
        return self.spatial.search_space(points[..., : -len(self.effects.features)])
