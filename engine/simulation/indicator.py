"""Sequential indicator simulation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..base.feedback import checkpoint, progress, stage
from ..base.parallel import map_tiles
from ..data.grid import Grid
from ..data.samples import Samples
from ..indicators.model import IndicatorModel
from ..indicators.order import correct_classes, correct_order
from ..kriging.vecchia import earlier_neighbours, kriging_weights, random_path, waves
from .categories import DRAW, PATH, ClassSimulation, class_chances
from .generator import random_stream
from .sites import Sites

NEIGHBOURS = 20
_PIECE = 4096
_BALANCING_STEPS = 4
_MOST_TILT = 4.0
_REPAYING = 200  # what is owed is spread over at least this many points
_TINY = 1e-9
_SHIFT = 3.0  # times what is owed: only the points that are in doubt answer to it
_MOST_STRETCH = 1.8
_STRETCH_PER_CUT = 2.0  # times the share of the points whose probabilities were cut off
_STRETCH_STEPS = 5


class IndicatorSimulation(ClassSimulation):
    """Each point's class is drawn from the simple kriging of the indicators of the nearest points before it."""

    def __init__(
        self,
        model: IndicatorModel,
        shares: Sequence[float] | Array,
        where: Sites | Grid | Array,
        samples: Samples | None = None,
        seed: int = 0,
        neighbours: int = NEIGHBOURS,
    ) -> None:
        super().__init__(model.coding, shares, where, samples, seed)
        if neighbours < 1:
            raise GeostatError("The number of neighbours must be at least 1.")
        for each in model.models:
            each.check_dimensions(self.sites.dimensions)
        self.model = model
        # A row holds the indicators of a class, less their means.
        codes = np.eye(len(self.shares)) - self.shares
        self._codes = (codes if model.coding.classes else codes.cumsum(axis=1)[:, :-1]).astype(np.float32)
        self._differences = np.square(self._codes[:, None] - self._codes).sum(axis=2)
        self._path, members = self._lay_path(neighbours)
        points = self._points[self._path]
        start = len(self._data)
        progress(0.1)

        def solve(rows: Array) -> tuple[Array, Array, list[Array], float]:
            own = start + rows
            near = members[rows]
            found = (kriging_weights(model.models[group[0]], points, own, near)[0] for group in model.groups)
            weights = [each.astype(np.float32) for each in found]
            near = np.maximum(near, 0)
            allowed = 2 * float(self.gamma(points[own] - points[near[:, 0]]).sum())
            return own, near, weights, allowed

        cells = int((self._path[start:] < len(self.sites.cells)).sum())
        groups = waves(members, start)
        groups = [each[each < cells] for each in groups] + [each[each >= cells] for each in groups]
        pieces = [rows[part] for rows in groups for part in chunks(len(rows), _PIECE)]
        with stage(0.1, 1):
            self._steps = list(map_tiles(solve, pieces, len(pieces)))

    def _lay_path(self, count: int) -> tuple[Array, Array]:
        """The samples, the cells, then the targets, which thus do not change the cells; and their neighbours."""
        space = self.model.models[int(np.argmax([each.sill for each in self.model.models]))].search_space(self._points)
        random = random_stream(self.seed, PATH)
        cells = len(self.sites.cells)
        path = self._data
        members = [np.zeros((0, count), dtype=np.int32)]
        for group in (np.arange(cells), np.arange(cells, len(space))):
            new = np.setdiff1d(group, self._data, assume_unique=True)
            if len(new):
                path = np.r_[path, new[random_path(space[new], random)]]
                members.append(earlier_neighbours(space[path], count, len(path) - len(new)))
        return path, np.concatenate(members)

    def realization(self, k: int) -> Array:
        """Realization k, from 0."""
        levels = random_stream(self.seed, DRAW, k).random(len(self._path))
        start = len(self._data)
        classes = np.zeros(len(levels), dtype=int)
        residuals = np.zeros((len(levels), len(self.coding)), np.float32)
        classes[:start] = _draw(class_chances(self._possible, self.shares), levels[:start])
        residuals[:start] = self._codes[classes[:start]]
        owed = np.zeros(len(self.shares))
        debt = 0.0
        for own, members, weights, allowed in self._steps:
            checkpoint()
            around = residuals.take(members, axis=0)
            kriged = np.empty((len(own), len(self.coding)), order="F")  # sums over the few classes are then quick
            for group, each in zip(self.model.groups, weights):
                kriged[:, group] = np.einsum("mn,mnk->mk", each, around if self.model.shared else around[..., group])
            # Probabilities of 0 and 1 cannot be rescaled, so what is owed shifts them beforehand too.
            shifted = kriged + _SHIFT * owed @ self._codes / max(len(own), _REPAYING)
            valid, debt = self._sharpened(shifted, classes[members[:, 0]], allowed, debt)
            probabilities, owed = self._probabilities(kriged, valid, owed)
            classes[own] = _draw(probabilities, levels[own])
            residuals[own] = self._codes.take(classes[own], axis=0)
        result = np.empty(len(classes))
        result[self._path] = classes + 1
        return result[self._results].reshape(self._shape)

    def _valid(self, kriged: Array) -> Array:
        """The classes' probabilities, after the correction of order relations."""
        if self.coding.classes:
            return correct_classes(kriged + self.shares)
        return np.diff(correct_order(kriged + self.shares.cumsum()[:-1]), prepend=0, append=1)

    def _sharpened(self, kriged: Array, nearest: Array, allowed: float, debt: float) -> tuple[Array, float]:
        """Valid probabilities under which the points differ from their ``nearest`` classes no more than ``allowed``.

        A point has its model's covariance with its neighbours only if it is drawn with the kriged probabilities.
        Cutting them off at 0 and 1 loses some at each level of the path, and the map grows rough. Stretching them
        away from the proportions makes up for that, and for the ``debt`` of earlier waves. Also returns what is left.
        """
        differences = self._differences.take(nearest, axis=1)
        repaid = debt * min(1, len(kriged) / _REPAYING)
        valid = self._valid(kriged)
        excess = np.vdot(valid.T, differences) - allowed + repaid
        cut = np.mean((valid == 0).any(axis=1))  # where nothing is cut off, an excess is mere chance
        low, high = 1.0, min(_MOST_STRETCH, 1 + _STRETCH_PER_CUT * cut)
        for _ in range(_STRETCH_STEPS if excess > 0 else 0):
            stretch = math.sqrt(low * high)
            valid = self._valid(stretch * kriged)
            excess = np.vdot(valid.T, differences) - allowed + repaid
            low, high = (stretch, high) if excess > 0 else (low, stretch)
        return valid, float(debt - repaid + excess)

    def _probabilities(self, kriged: Array, valid: Array, owed: Array) -> tuple[Array, Array]:
        """Valid probabilities that expect as many points of each class as the kriged ones do, plus those ``owed``.

        Correcting each point alone would favour the rare classes, more with each wave. Also returns what is
        owed afterwards.
        """
        total = kriged.sum(axis=0)
        excess = total - self.shares * total.sum() if self.coding.classes else np.diff(np.r_[0, total, 0])
        repaid = owed * min(1, len(kriged) / _REPAYING)
        due = len(kriged) * self.shares + excess + repaid
        factors = np.ones(len(owed))
        for _ in range(_BALANCING_STEPS):  # iterative proportional fitting
            factors = np.maximum(due, _TINY) / ((1 / (valid @ factors)) @ valid + _TINY)
            factors = np.clip(factors, 1 / _MOST_TILT, _MOST_TILT)
        valid *= factors
        valid /= valid.sum(axis=1, keepdims=True)
        return valid, owed - repaid + due - valid.sum(axis=0)

    def realizations(self, count: int) -> Iterator[Array]:
        return map_tiles(self.realization, range(count), count)

    def gamma(self, lags: Array) -> Array:
        means = self.shares if self.coding.classes else self.shares.cumsum()[:-1]
        return np.column_stack([each.gamma(lags) / each.sill for each in self.model.models]) * means * (1 - means)


def _draw(probabilities: Array, levels: Array) -> Array:
    """The class, from 0, in which each level from [0, 1) falls."""
    *below, total = accumulate(probabilities.T)
    return np.sum(np.array(below) <= levels * total, axis=0)
