"""A plume's area, amount and centre at each round, and whether they change."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

from ..base.arrays import Array
from ..base.feedback import progress
from ..data.grid import Grid
from ..data.samples import Samples
from ..field.round_kriging import RoundKriging
from ..field.round_simulation import RoundSimulation
from ..simulation.exceedance import Total
from ..spacetime.network import Network
from .trends import LEVEL, common_trend

_BLOCKS = 900  # at which realizations are drawn: far more than any site has wells
# A plume is no stationary field, so its fringe is misjudged in the same way all around. Independent errors would
# average out of the totals, whose intervals would then hold too seldom.
_SHARED = 0.2
_OUTWARD = math.radians(150)  # the least gap among the other wells around a well that leaves the plume open


class Cells(NamedTuple):
    """The mapped cells of a grid: their flat indices, their places in the engine, and their areas."""

    grid: Grid
    indices: Array
    places: Array
    areas: Array

    def pooled(self) -> tuple[Array, Array, Array]:
        """Square blocks of them: their places in the engine and on the map, and their areas."""
        side = math.ceil(math.sqrt(len(self.indices) / _BLOCKS))
        rows, columns = np.divmod(self.indices, self.grid.columns)
        block = np.unique(rows // side * self.grid.columns + columns // side, return_inverse=True)[1]
        both = np.c_[self.places, self.grid.to_map(columns + 0.5, rows + 0.5)]
        means = np.column_stack([np.bincount(block, each) for each in both.T]) / np.bincount(block)[:, None]
        return means[:, :-2], means[:, -2:], np.bincount(block, self.areas)


@dataclass(frozen=True, eq=False)
class Plume:
    """Each array has a row for each round and a column for each realization.

    amount: the integral of the values over the mapped area. ``x`` and ``y`` are its centre.
    """

    samples: Samples
    limit: float
    times: Array
    area: Array
    amount: Array
    x: Array
    y: Array

    @classmethod
    def simulate(cls, field: RoundKriging, cells: Cells, limit: float, count: int = 200, seed: int = 0) -> Plume:
        """From ``count`` realizations of all rounds."""
        places, points, areas = cells.pooled()
        found = []
        for done, drawn in enumerate(RoundSimulation(field, places, seed=seed, shared=_SHARED).by_round(count), 1):
            held = np.maximum(drawn, 0) * areas
            amount = held.sum(axis=1)
            centre = held @ points / np.where(amount > 0, amount, np.nan)[:, None]
            found.append([(drawn > limit) @ areas, amount, *centre.T])
            progress(done / len(field.times))
        return cls(field.samples, limit, field.times, *np.swapaxes(found, 0, 1))

    def direction(self, drawn: Array) -> str:
        """Whether a total is rising or falling beyond doubt, or else "none".

        Nearly all realizations must agree, and so must the plume's wells, each compared only with itself.
        """
        if len(self.times) < 2:
            return "none"
        slopes = (self.times - self.times.mean()) @ drawn
        network = Network.of(self.samples)
        wells = common_trend(self.samples, np.bincount(network.station, exceeding(self.samples, self.limit)) > 0)
        agreeing = np.mean(slopes * wells.score > 0)
        return wells.direction if agreeing >= 1 - LEVEL else "none"


def interval(drawn: Array, confidence: float) -> Total:
    """The median of each row of realizations, and its central interval."""
    return Total(*np.quantile(drawn, [0.5, 0.5 - confidence / 2, 0.5 + confidence / 2], axis=-1))


def exceeding(samples: Samples, limit: float) -> Array:
    """Which samples are known to be above the limit."""
    return np.asarray((samples.reported > limit) & (samples.sides >= 0))


def edge_cells(median: Array, limit: float) -> Array:
    """Where a map with NaN outside the site is above the limit at the site's edge."""
    mapped = np.isfinite(median)
    return np.asarray(mapped & ~ndimage.binary_erosion(mapped) & (np.nan_to_num(median, nan=-np.inf) > limit))


def unclosed_wells(wells: Array, above: Array, edge: Array) -> Array:
    """Which of a round's wells (n, 2) are ``above`` the limit with no clean well beyond them.

    Those are the nearest to the places ``edge`` where the plume leaves the site, and those on the network's outside.
    """
    found = np.zeros(len(wells), dtype=bool)
    if len(edge) and above.any():
        found[np.flatnonzero(above)[spatial.cKDTree(wells[above]).query(edge)[1]]] = True
    for row in np.flatnonzero(above):
        offsets = np.delete(wells, row, axis=0) - wells[row]
        angles = np.sort(np.arctan2(offsets[:, 1], offsets[:, 0]))
        found[row] |= not len(angles) or np.diff(np.r_[angles, angles[0] + 2 * math.pi]).max() > _OUTWARD
    return found
