"""A validation that is as hard as the map: samples predicted across holes as wide as the map's gaps.

The distances from the area that the samples span to the nearest of them are matched, rank by rank, by the
distances from the validated samples to the nearest that they may use. This follows Milà and others, "Nearest
neighbour distance matching leave-one-out cross-validation for map validation". It depends on the samples' places
alone, and not on the map that is asked for. Only a contour line is hidden as a whole, for no cell lies on one.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from ..base.arrays import Array, chunks, diagonal_length, distances, transposed
from ..base.errors import present
from ..base.feedback import checkpoint
from ..base.parallel import map_tiles
from ..base.tree import build_tree, query
from ..data.samples import Samples, as_columns
from ..data.support import Support
from ..estimation.estimator import Prediction
from ..kriging.equations import Equations, Want
from ..models.covariance import Covariance
from ..models.detoured import with_own_means
from ..models.drift import CONSTANT, DriftModel, regress
from .blocks import EXACT_UP_TO, canonical_order

_HOLES = 800  # in a large survey, beside a quarter as many samples that are left out alone
_PROBES = 2000
_WIDEST_HOLE = 0.25  # as a share of the samples
_NEAREST = 64  # samples looked at on each level of thinning
_FIRST, _FURTHER, _MEMBERS = 24, 12, 60  # samples taken from the densest level, from each other, and in all
_THINNING = 4
_TIED, _COMMON = 0.8, 0.35  # shares of the samples
_IN_A_ROW, _THIN = 4, 0.1  # samples, and the most that their width is of their length
_FLAT = 1e-6  # the width of an area, over its length, at which it is a line
_RIDGE = 1e-9  # of the variance


class MatchedFolds:
    """Cases to predict. For each:

    rows: the sample.
    distances: on the map, to the nearest sample that it may use.
    like_map: whether it is among those that match the map. The others leave out only their own sample.
    weights: less than 1 where holes overlap, as their errors are then much the same.
    """

    def __init__(self, samples: Samples) -> None:
        order, points = canonical_order(samples)
        order = order[np.lexsort(points[order].T.round(6))]
        self._order = order[np.random.default_rng(0).permutation(len(order))]
        self._space = _stretched(samples, points)[self._order]
        self._places = samples.coordinates[self._order, :2]
        self._tree = build_tree(self._places)
        self._in_depth = samples.has_heights
        self._exact = len(samples) <= EXACT_UP_TO
        holes = np.arange(min(len(samples), _HOLES))
        self._values = samples.values[self._order]
        self.contours = not self._exact and self._on_contours(holes)
        radii = self._radii(holes)
        alone = holes[radii > 0][: None if self._exact else _HOLES // 4]
        cases = np.r_[holes, alone]
        radii = np.r_[radii, np.zeros(len(alone))]
        self.rows = self._order[cases]
        self.like_map = np.arange(len(cases)) < len(holes)
        self._sets: list[Array] | Array
        self._sets, self.distances = (self._groups if self._exact else self._neighbours)(cases, radii)
        apart = distances(self._places[cases], self._places[holes])
        self.weights = 1 / np.maximum(np.count_nonzero(apart < radii[:, None], axis=1), 1)
        self.weights[np.r_[alone, len(holes) : len(cases)]] *= 0.5 if self._exact else 1.0

    @cached_property
    def map_distances(self) -> Array:
        """From places all over the samples' convex hull to the nearest sample."""
        return self._tree.query(_probes(self._places))[0]

    @cached_property
    def _remoteness(self) -> float:
        """How far most of the map is from a sample, over how far the samples are from each other."""
        spacing = self._tree.query(self._places[:_HOLES], [2])[0]
        return float(np.median(self.map_distances) / max(np.median(spacing), 1e-300))

    @property
    def sparse(self) -> bool:
        """Whether most of the map is farther from a sample than the samples are from each other."""
        return self._remoteness > 1

    @cached_property
    def in_gaps(self) -> float:
        """From 0 for scattered samples, to 1 where the map clearly lies between lines or clusters."""
        if self._in_depth:  # boreholes are hidden whole, which is a fair test
            return 0.0
        near = self._places[query(self._tree, self._places[:_HOLES], _IN_A_ROW)]
        near = near - near.mean(axis=1, keepdims=True)
        spreads = np.linalg.eigvalsh(transposed(near) @ near)
        in_rows = float(np.mean(spreads[:, 0] < _THIN**2 * spreads[:, -1]))
        return float(np.clip(2 * max(self._remoteness - 1, in_rows), 0, 1))

    def _on_contours(self, holes: Array) -> bool:
        """Nearly every sample has the very value of its neighbour, and not because one value is common."""
        nearest = query(self._tree, self._places[holes], 2)[:, 1]
        tied = np.mean(self._values[nearest] == self._values[holes])
        commonest = np.unique(self._values[holes], return_counts=True)[1].max() / len(holes)
        return bool(tied > _TIED and commonest < _COMMON and self.sparse)

    def _radii(self, holes: Array) -> Array:
        """Samples nearer than this are hidden. It is 0 where the nearest is as far as the map needs already."""
        count = min(_NEAREST, int(_WIDEST_HOLE * len(self._places)) + 1)
        near = self._tree.query(self._places[holes], list(range(2, count + 2)))[0]
        size = diagonal_length(self._places) or 1.0
        ranks = np.argsort(np.argsort((near[:, 0] / size).round(7), kind="stable"))
        wanted = np.quantile(self.map_distances, (ranks + 0.5) / len(holes))
        misfit = np.abs(near - wanted[:, None]) / size
        reached = near[np.arange(len(holes)), misfit.round(7).argmin(axis=1)]
        if not self._exact:
            widest = np.quantile(distances(self._places[holes], self._places[:_NEAREST]), _WIDEST_HOLE, axis=1)
            reached = np.maximum(reached, np.minimum(wanted, widest) * (wanted > near[:, -1]))
        radii = reached - 1e-6 * size
        return np.where(radii > near[:, 0], radii, 0.0)

    def _groups(self, cases: Array, radii: Array) -> tuple[list[Array], Array]:
        """For each case, its sample and those hidden with it."""
        apart = distances(self._places[cases], self._places)
        apart[np.arange(len(cases)), cases] = -1
        hidden = apart < radii[:, None]
        groups = [self._order[np.argsort(row)[:count]] for row, count in zip(apart, hidden.sum(axis=1))]
        return groups, np.where(hidden, np.inf, apart).min(axis=1)

    def _neighbours(self, cases: Array, radii: Array) -> tuple[Array, Array]:
        """For each case, samples from around its hole: densely near it, and ever more thinly beyond."""
        found: list[Array] = []
        count = len(self._places)
        room = np.full(len(cases), _FIRST)
        while count > _FURTHER:
            checkpoint()
            near = query(build_tree(self._space[:count]), self._space[cases], min(_NEAREST + _FIRST, count))
            usable = (self._apart(cases, near) >= radii[:, None]) & (near != cases[:, None])
            if self.contours:
                usable &= self._values[near] != self._values[cases, None]
            for earlier in found:
                usable &= (near[:, :, None] != earlier[:, None, :]).all(axis=2)
            usable &= np.cumsum(usable, axis=1) <= room[:, None]
            found.append(_first(np.where(usable, near, -1), _FIRST))
            room = np.maximum(room - usable.sum(axis=1), _FURTHER)
            count //= _THINNING
        members = _first(np.concatenate(found, axis=1), _MEMBERS)
        nearest = np.where(members >= 0, self._apart(cases, members), np.inf).min(axis=1)
        # Hiding a contour doubles the space between those that are left.
        return np.where(members >= 0, self._order[members], -1), nearest / (2 if self.contours else 1)

    def _apart(self, cases: Array, others: Array) -> Array:
        return np.linalg.norm(self._places[others] - self._places[cases, None], axis=-1)

    def predict(
        self, samples: Samples, model: Covariance, drift: DriftModel = CONSTANT, damping: float = 0.0
    ) -> Prediction:
        """Krige each case from ``samples`` with the same rows. ``damping`` adds to the variance of those that serve."""
        basis = drift.basis(samples)
        columns = basis(samples.coordinates, samples.covariates)
        values = as_columns(samples.values)
        trend = columns @ regress(columns, values)[0]
        noise = np.zeros(len(samples)) if samples.errors is None else samples.errors**2
        noise = noise + _RIDGE * np.abs(model.variance(samples.coordinates[:1]))
        essential = drift.essential(samples, model.order)
        model = with_own_means(model, samples)
        equations = Equations(model, basis, samples.coordinates, columns, values - trend, noise + damping, essential)
        if self._exact:
            whole = equations.system(np.arange(len(samples))).leave_out(list(self._sets))
            return Prediction((whole.estimate + trend[self.rows])[:, 0], present(whole.variance) - damping)
        targets = equations.targets(Support.of(samples).take(self.rows), Want.VARIANCE, True)

        def solve(part: slice) -> Prediction:
            members = np.asarray(self._sets[part])
            found = equations.solve(equations.system(members), members, targets, np.r_[part], True)
            return Prediction(found.estimate, found.variance)

        joined = Prediction.combine(list(map_tiles(solve, chunks(len(self.rows), _NEAREST))), np.concatenate)
        return Prediction((joined.estimate + trend[self.rows])[:, 0], joined.stddev**2 + noise[self.rows])


def _first(table: Array, count: int) -> Array:
    """The first entries of each row that are not -1, padded with that."""
    return np.take_along_axis(table, np.argsort(table < 0, axis=1, kind="stable")[:, :count], axis=1)


def _stretched(samples: Samples, points: Array) -> Array:
    """With heights as long as the map, so that neighbours lie both beside and above each other."""
    if not samples.has_heights:
        return points
    return points / np.where(points.max(axis=0) > 0, points.max(axis=0), 1)


def _probes(places: Array) -> Array:
    """Points spread evenly over the convex hull, or along the line that the places lie on."""
    centred = places - places.mean(axis=0)
    spreads, axes = np.linalg.eigh(centred.T @ centred)
    shares = (np.arange(_PROBES) + 0.5) / _PROBES
    if len(spreads) < 2 or spreads[0] <= _FLAT**2 * spreads[1]:
        along = centred @ axes[:, -1]
        return places[along.argmin()] + shares[:, None] * (places[along.argmax()] - places[along.argmin()])
    rim = ConvexHull(centred).vertices
    corners = centred[np.roll(rim, -rim.argmin())]
    following = np.roll(corners, -1, axis=0)
    areas = np.abs(corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0])
    along_rim = np.r_[0, np.cumsum(areas)] / areas.sum()
    edge = np.column_stack([np.interp(shares, along_rim, np.r_[each, each[0]]) for each in corners.T])
    outward = np.sqrt(np.arange(1, _PROBES + 1) * (np.sqrt(5) - 1) / 2 % 1)
    return places.mean(axis=0) + edge * outward[:, None]
