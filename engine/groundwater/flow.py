"""The model of a water table with the cones of its wells, and where water goes on a map of heads."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..base.arrays import Array
from ..base.errors import present
from ..base.feedback import Severity, checkpoint, warn
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.transforms import Identity
from ..field.fit import FieldSpec
from ..fitting.selection import MIN_SAMPLES
from ..models.drift import Drift, count_terms, remove_drift
from ..models.model import Model
from ..models.structure import Structure

_STEP = 0.5  # cells
_REACH = 1.0  # cells, within which a pumping well takes the water
_RIM = 3  # cells
_PATIENCE = 12  # steps in which a path must get a cell further
_NUGGET = 0.01  # of the sill
_UNKNOWN = 0.1  # of the heads' standard deviation: their departure from the drift, if no well is left to tell it
_EXACT = 1e-6  # likewise, a departure that is only rounding


def cones(points: Array, wells: Array, rates: Array, radius: float) -> Array:
    """Thiem's Σ Q ln r at points (n, d), which is the head times 2πT. A rate above 0 pumps, and one below injects."""
    total = np.zeros(len(points))
    for well, rate in zip(wells, rates):
        checkpoint()
        total += rate * np.log(np.maximum(np.linalg.norm(points - well, axis=1), radius))
    return total


def cone_strength(samples: Samples) -> float:
    """The heads' least-squares slope on the `cones`, their last covariate, beside a plane. It should be above 0."""
    columns = np.c_[samples.coordinates[:, :2], present(samples.covariates)[:, -1]]
    return float(
        np.linalg.lstsq(columns - columns.mean(axis=0), samples.values - samples.values.mean(), rcond=None)[0][-1]
    )


@dataclass(frozen=True, eq=False)
class Aquifer:
    """A grid on which water runs straight down the heads. Inside, a position is a row and a column, from 0.

    steps: the vectors on the ground from one row to the next and from one column to the next, as two rows.
    sinks: the pumping wells (n, 2), on the map.
    walls: whether a barrier parts each cell from that in the next row, and from that in the next column.
    """

    grid: Grid
    steps: Array
    sinks: Array
    walls: tuple[Array, Array] | None = None

    @property
    def beside_walls(self) -> Array:
        """Which cells a barrier parts from the next."""
        if self.walls is None:
            return np.zeros(self.grid.shape, dtype=bool)
        return np.asarray(np.pad(self.walls[0], ((0, 1), (0, 0))) | np.pad(self.walls[1], ((0, 0), (0, 1))))

    def _positions(self, points: Array) -> Array:
        return self.grid.to_cells(points)[:, ::-1].T - 0.5

    def slopes(self, heads: Array) -> Array:
        """The rise (2, rows, columns) per row and per column. No water runs into a barrier."""
        found = []
        for axis in range(2):
            rises = np.diff(heads, axis=axis)
            cut = np.zeros(rises.shape, dtype=bool) if self.walls is None else self.walls[axis]
            pads = [[(0, 0)] * axis + [ends] + [(0, 0)] * (1 - axis) for ends in ((1, 0), (0, 1))]
            sides = np.array([np.pad(np.where(cut, np.nan, rises), pad, constant_values=np.nan) for pad in pads])
            slope = np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)
            behind, ahead = (np.pad(cut, pad) for pad in pads)
            found.append(np.where((behind & (slope > 0)) | (ahead & (slope < 0)), 0, slope))
        return np.array(found)

    def _courses(self, heads: Array) -> Array:
        return -np.tensordot(np.linalg.inv(self.steps @ self.steps.T), self.slopes(heads), 1)

    def _moved(self, courses: Array, at: Array) -> Array:
        """One step of the midpoint rule. Water slides along a barrier."""

        def step(place: Array) -> Array:
            course = _read(courses, place)
            return _STEP * course / np.maximum(np.hypot(*course), 1e-300)

        goal, at = at + step(at + step(at) / 2), at.copy()
        for axis, wall in enumerate(self.walls or ()):
            cell, entered = np.rint(at).astype(int), np.rint(goal[axis]).astype(int)
            leaves = entered != cell[axis]
            cell[axis] = np.minimum(cell[axis], entered)
            blocked = leaves & wall.take(np.ravel_multi_index(tuple(cell), wall.shape, mode="clip"))
            at[axis] = np.where(blocked, at[axis], goal[axis])
        return at if self.walls else goal

    def _sink_of(self, at: Array) -> Array:
        """The well that takes the water at each position, or -1."""
        found = np.full(at.shape[1], -1)
        for number, sink in enumerate(self._positions(self.sinks).T):
            found[np.hypot(*(at - sink[:, None])) <= _REACH] = number
        return found

    def paths(self, heads: Array, starts: Array) -> list[tuple[Array, int]]:
        """From each start, the path on the map and its well, or -1 if it ends at the map's edge or in a hollow."""
        courses, mapped = self._courses(heads), np.isfinite(heads).astype(float)
        trail = [self._positions(starts)]
        counts, wells = np.zeros(len(starts), dtype=int), np.full(len(starts), -1)
        going = np.ones(len(starts), dtype=bool)
        for _ in range(round(3 * sum(heads.shape) / _STEP)):
            checkpoint()
            going &= ndimage.map_coordinates(np.pad(mapped, 1), trail[-1] + 1, order=0) > 0
            counts += going
            wells = np.where(going, self._sink_of(trail[-1]), wells)
            going &= wells < 0
            if len(trail) > _PATIENCE:
                going &= np.hypot(*(trail[-1] - trail[-_PATIENCE])) > 1
            if not going.any():
                break
            trail.append(self._moved(courses, trail[-1]))
        row, column = np.transpose(trail, (1, 2, 0)) + 0.5
        lines = [line[:count] for line, count in zip(self.grid.to_map(column, row), counts)]
        return [
            (np.r_[line, self.sinks[[well]]] if well >= 0 else line, well) for line, well in zip(lines, wells.tolist())
        ]

    def captured(self, heads: Array) -> Array:
        """Which cells' water reaches a pumping well.

        Where a step leads from each cell also says where two lead, and then four, so all paths take a few passes.
        That loses cells beside a divide, so those are then followed step by step.
        """
        start = np.indices(heads.shape, dtype=float).reshape(2, -1)
        ends = self._moved(self._courses(heads), start)
        mapped = np.isfinite(heads)
        held = self._sink_of(start)
        ends[:, held >= 0] = self._positions(self.sinks)[:, held[held >= 0]]
        ends = np.where(mapped.ravel(), ends, start)
        last = np.array(heads.shape)[:, None] - 1
        ends = np.where(((ends < 0) | (ends > last)).any(axis=0), start, ends)  # water that leaves does not come back
        step, longest = ends.reshape(2, *heads.shape), round(2 * sum(heads.shape) / _STEP)
        for _ in range(math.ceil(math.log2(longest))):
            ends = _read(ends.reshape(step.shape), ends)
        found = (self._sink_of(ends) >= 0).reshape(heads.shape)
        rim = np.flatnonzero(ndimage.binary_dilation(found, iterations=_RIM) & ~found & mapped)
        at = start[:, rim]
        for _ in range(longest // _PATIENCE):
            before = at
            for _ in range(_PATIENCE):
                at = _read(step, at)
            taken = self._sink_of(at) >= 0
            found.flat[rim[taken]] = True
            going = ~taken & (np.hypot(*(at - before)) > _STEP)
            rim, at = rim[going], at[:, going]
            if not len(rim):
                break
        return np.asarray(found & mapped)

    def capture(self, heads: Array, realizations: Iterable[Array], smoothing: float) -> Array:
        """The share of the realizations in which each cell's water reaches a pumping well.

        Their departures from the ``heads`` are smoothed over so many cells: a water table has no pits, but a field
        with a nugget has, and they would trap the water.
        """
        mapped = np.isfinite(heads)
        weights = np.maximum(ndimage.gaussian_filter(mapped.astype(float), smoothing), 1e-12)
        total, count = np.zeros(heads.shape), 0
        for drawn in realizations:
            checkpoint()
            total += self.captured(heads + ndimage.gaussian_filter(np.nan_to_num(drawn - heads), smoothing) / weights)
            count += 1
        return np.where(mapped, total / count, np.nan)


def _read(layers: Array, at: Array) -> Array:
    return np.array([ndimage.map_coordinates(each, at, order=1, mode="nearest") for each in layers])


def walls_between(places: Array) -> tuple[Array, Array]:
    """`Aquifer.walls`, from the cells' coordinates (rows, columns, d) in which distance leads around barriers."""
    lengths = [np.linalg.norm(np.diff(places, axis=axis), axis=-1) for axis in range(2)]
    down, across = (np.nan_to_num(each) > 4 * np.nanmedian(each) for each in lengths)
    return down, across


def head_spec(samples: Samples) -> FieldSpec:
    """A plane, and any covariates as further drift. For a few wells, or none off the drift, a variogram is assumed."""
    drift = Drift(1, external=samples.covariates is not None)
    terms = count_terms(samples, drift)
    samples.require(terms, "A water table", "Add observation wells")
    samples.require_variation()
    spare, spread = len(samples) - terms, float(samples.values.std())
    scatter = np.sqrt(np.square(remove_drift(samples, drift).values).sum() / spare) if spare else _UNKNOWN * spread
    if spare + 1 >= MIN_SAMPLES and scatter > _EXACT * spread:
        return FieldSpec(Identity(), drift=drift)
    if spare + 1 < MIN_SAMPLES:
        warn(
            f"{len(samples)} wells are too few to fit a variogram, so a smooth one is assumed. The standard deviations "
            "and any probability of capture are only rough.",
            Severity.CAUTION,
        )
    sill = float(max(scatter, _EXACT * spread)) ** 2
    reach = float(np.linalg.norm(np.ptp(samples.coordinates[:, :2], axis=0))) / 2
    model = Model([Structure("nugget", _NUGGET * sill), Structure("matern", sill, reach, smoothness=1.5)])
    return FieldSpec(Identity(), model, drift)
