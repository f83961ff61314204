"""How often each cell exceeds a limit, and how much of each zone does, gathered one realization at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array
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


class Exceedances:
    """areas: (zones, cells), how much of each cell is in each zone. thickness: (cells,), or one for all."""

    def __init__(self, limit: float, areas: sparse.csr_matrix, thickness: Array | float = 1.0) -> None:
        self._limit = limit
        self._areas = areas
        self._thickness = thickness
        self._counts = np.zeros(areas.shape[1])
        self._sums: list[Array] = []

    def add(self, values: Array) -> None:
        """Take in one realization's cells."""
        above = (values > self._limit).astype(float)
        self._counts += above
        self._sums.append(self._areas @ np.c_[above, above * self._thickness])

    @property
    def count(self) -> int:
        return len(self._sums)

    @property
    def probability(self) -> Array:
        return self._counts / self.count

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
        return Total.of(np.stack(self._sums, axis=-1)[:, 1], confidence)

    def zone_breaks(self, confidence: float) -> list[float]:
        """The probabilities around the zones below, uncertain and above. None lies on a share of the realizations."""
        sure = (np.ceil(confidence * self.count - 1e-9) - 0.5) / self.count
        return [0.0, 1 - sure, sure, 1.0]
