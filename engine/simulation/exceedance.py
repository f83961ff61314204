"""How often each cell exceeds a limit, and how much of each zone does, gathered one realization at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..base.errors import present
from ..base.feedback import checkpoint
from ..data.cell_shares import Outline
from ..data.grid import Grid, Window
from .summary import quantiles


class Total(NamedTuple):
    """The mean over the realizations and the ends of its central interval, for each zone."""

    mean: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, values: Array, confidence: float) -> Total:
        """From values (zones, realizations)."""
        return cls(values.mean(axis=1), *quantiles(values, [(1 - confidence) / 2, (1 + confidence) / 2]).T)


def zone_shares(grid: Grid, mask: Outline | None, outlines: Sequence[Outline]) -> sparse.csr_matrix:
    """(zones, cells): the share of each cell that is in the mask, and then in each outline as well."""
    inside = np.ones(grid.shape) if mask is None else mask.shares(grid.whole)
    numbers = np.arange(grid.size).reshape(grid.shape)
    cells, shares = [numbers.ravel()], [inside.ravel()]
    for outline in outlines:
        checkpoint()
        left, top, right, bottom = np.clip(outline.box + np.array([0, 0, 1, 1]), 0, grid.shape[::-1] * 2).astype(int)
        window = Window(slice(top, bottom), slice(left, right))
        own = outline.shares(window) if right > left and bottom > top else inside[window]
        cells.append(numbers[window].ravel())
        shares.append(np.minimum(own, inside[window]).ravel())
    starts = np.cumsum([0, *map(len, cells)])
    return sparse.csr_matrix((np.concatenate(shares), np.concatenate(cells), starts), (len(cells), grid.size))


class Curve(NamedTuple):
    """For each of some limits: the volume above it, and the mean value in that volume."""

    limits: Array
    volume: Total
    grade: Array


class Exceedances:
    """areas: (zones, cells), how much of each cell is in each zone. The first zone is the whole.

    thickness: (levels, cells), (cells,), or one for all. With levels, a cell exceeds if any of its levels does.
    cutoffs: the rising limits of the `curve`.
    floors: (levels, cells), the depth at which each level ends, for `depths`.

    ``exact`` may be set to each cell's probability, which is then not counted.
    """

    def __init__(
        self,
        limit: float,
        areas: sparse.csr_matrix,
        thickness: Array | float = 1.0,
        cutoffs: Sequence[float] = (),
        floors: Array | None = None,
    ) -> None:
        self._limit = limit
        self._areas = areas
        self._thickness = np.atleast_2d(thickness * np.ones(areas.shape[1]))
        self._floors = floors
        self._present = self._thickness > 0 if floors is not None else np.ones(self._thickness.shape, dtype=bool)
        self._cutoffs = np.array(cutoffs, dtype=float)
        self._sizes = (self._thickness * areas[0].toarray()).ravel()
        self.exact: Array | None = None
        self._deepest = np.zeros(self._thickness.shape, dtype=np.int32)
        self._downward = np.arange(1) if floors is None else np.argsort(np.nanmean(floors, axis=1))
        self._sums: list[Array] = []
        self._lifts: list[Array] = []
        self._curves: list[Array] = []

    def add(self, values: Array, others: Array | bool = False) -> None:
        """Take in one realization's cells, level by level. ``others`` marks those that count whatever their value."""
        values = values.reshape(self._thickness.shape)
        above = ((values > self._limit) | np.reshape(others, values.shape if np.ndim(others) else ())) & self._present
        reached = above[self._downward]
        for level in reversed(range(len(reached) - 1)):
            reached[level] |= reached[level + 1]
        self._deepest += reached
        amounts = values * self._thickness
        totals = reached[0], amounts.sum(axis=0), np.einsum("lc,lc->c", amounts, above)
        self._sums.append(np.column_stack([self._areas @ each for each in totals]))
        self._lifts.append(self._areas @ (above * self._thickness).T)
        if len(self._cutoffs):
            classes = np.searchsorted(self._cutoffs, values.ravel())
            sums = [
                np.bincount(classes, each, len(self._cutoffs) + 1)
                for each in (self._sizes, self._sizes * values.ravel())
            ]
            self._curves.append(np.cumsum(np.array(sums)[:, :0:-1], axis=1)[:, ::-1])

    @property
    def count(self) -> int:
        return len(self._sums)

    @property
    def probability(self) -> Array:
        return self._deepest[0] / self.count if self.exact is None else self.exact

    @property
    def mapped(self) -> Array:
        """Each zone's whole area."""
        return np.asarray(self._areas.sum(axis=1)).ravel()

    def area_of(self, cells: Array) -> float:
        """Of the cells that a mask marks, within the first zone."""
        return float((self._areas @ cells.astype(float))[0])

    def area(self, confidence: float) -> Total:
        return Total.of(np.stack(self._sums, axis=-1)[:, 0], confidence)

    def volume(self, confidence: float) -> Total:
        return Total.of(np.stack(self._lifts, axis=-1).sum(axis=1), confidence)

    def lifts(self, confidence: float) -> Total:
        """The volumes for each zone and, within it, each level."""
        return Total.of(np.stack(self._lifts, axis=-1).reshape(-1, self.count), confidence)

    def content(self, confidence: float) -> Total:
        """The sum of value × volume in the ground that exceeds."""
        return Total.of(np.stack(self._sums, axis=-1)[:, 2], confidence)

    def means(self) -> tuple[Array, Array]:
        """Each zone's mean value in all of its ground, and the one-sided 95% upper limit of that."""
        whole = self._areas @ self._thickness.sum(axis=0)
        found = Total.of(np.stack(self._sums, axis=-1)[:, 1] / np.where(whole > 0, whole, np.nan)[:, None], 0.9)
        return found.mean, found.upper

    def curve(self, confidence: float) -> Curve:
        """Of the whole, by the values alone."""
        volumes, contents = np.stack(self._curves, axis=-1)
        volume = Total.of(volumes, confidence)
        return Curve(self._cutoffs, volume, contents.mean(axis=1) / np.where(volume.mean > 0, volume.mean, np.nan))

    def depths(self, share: float) -> Array:
        """For each cell, the depth of digging that takes out all that exceeds, in that share of the realizations."""
        needed = self._deepest > (1 - share) * self.count + 1e-9
        return np.where(needed, present(self._floors)[self._downward], 0).max(axis=0)

    def zone_breaks(self, confidence: float) -> list[float]:
        """The probabilities around the zones below, uncertain and above. None lies on a share of the realizations."""
        sure = (np.ceil(confidence * self.count - 1e-9) - 0.5) / self.count if self.exact is None else confidence
        return [0.0, 1 - sure, sure, 1.0]
