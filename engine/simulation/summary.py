"""Statistics over realizations: of each cell, of areas, and of lines draped over the surface."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..base.feedback import checkpoint, progress
from ..data.cell_shares import Ground, Outline, cell_areas, ground_lengths, split_path
from ..data.grid import Grid, Window
from ..data.paths import along

LINE_TILE = 512
_PIECES_PER_CHORD = 6  # two to three cells
_UNSETTLED = 0.15  # of what the relief adds to a line's length
_MOST_RISES = 4_000_000
MOST_POINTS = 1000


@dataclass(frozen=True)
class Events:
    """What is counted: values above each of ``values``, or with ``classes`` those equal to it."""

    values: tuple[float, ...] = ()
    classes: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def occurs(self, values: Array, index: int) -> Array:
        if self.classes:
            return values == self.values[index]
        # A sample of 0.1 is slightly more in a Float32 raster, and still does not exceed a threshold of 0.1.
        with np.errstate(over="ignore"):
            return (values > self.values[index]) & (values != float(np.float32(self.values[index])))

    def probabilities(self, ensemble: Array) -> Array:
        """(..., events), from values (..., realizations). NaN where a realization has no value."""
        shares = np.stack([self.occurs(ensemble, index).mean(axis=-1) for index in range(len(self))], axis=-1)
        return np.where(np.isnan(ensemble).any(axis=-1, keepdims=True), np.nan, shares)

    def most_likely(self, ensemble: Array) -> Array:
        """The most frequent class; the first of them in a tie."""
        shares = self.probabilities(ensemble)
        return np.where(np.isnan(shares[..., 0]), np.nan, np.array(self.values)[shares.argmax(axis=-1)])


def spread(ensemble: Array) -> Array:
    """The standard deviation along the last axis, with n − 1. NaN for a single realization."""
    return ensemble.std(axis=-1, ddof=1) if ensemble.shape[-1] > 1 else np.full(ensemble.shape[:-1], np.nan)


def quantiles(ensemble: Array, shares: Sequence[float]) -> Array:
    """(..., shares), interpolated between the sorted realizations as R and NumPy do by default."""
    ordered = np.sort(ensemble, axis=-1)
    place = np.asarray(shares) * (ensemble.shape[-1] - 1)
    low, high = ordered[..., np.floor(place).astype(int)], ordered[..., np.ceil(place).astype(int)]
    return np.where(np.isnan(ordered[..., -1:]), np.nan, low + (high - low) * (place % 1))


def layer_thicknesses(levels: Sequence[float]) -> Array:
    """Each level stands for the layer halfway to its neighbours. The outer layers reach as far outwards."""
    if len(set(levels)) < max(len(levels), 2):
        raise GeostatError("A volume needs two or more different levels. Give the thickness of a level.")
    order = np.argsort(levels)
    thicknesses = np.empty(len(levels))
    thicknesses[order] = np.gradient(np.asarray(levels, dtype=float)[order])
    return thicknesses


class ZoneSums:
    """Sums over zones in each realization, gathered a window at a time. An outline of None is the whole grid.

    A cell counts with the share of its area that is inside, times its level's thickness, and only
    if all realizations have a value there.

    incomplete: (zones,), whether a part is off the grid or has no values.
    size: (zones,), the area or the volume that has values.
    total: (zones, realizations), the sum of value × size.
    occupied: (zones, events, realizations), the size in which each event occurs.
    """

    def __init__(
        self,
        grid: Grid,
        outlines: Sequence[Outline | None],
        realizations: int,
        events: Events,
        thicknesses: Sequence[float] = (1.0,),
        geographic: bool | Ground | None = False,
    ) -> None:
        self._grid = grid
        self._outlines = outlines
        self._geographic = geographic
        self.events = events
        self.thicknesses = thicknesses
        boxes = [np.r_[0, 0, grid.columns, grid.rows] if each is None else each.box for each in outlines]
        self._boxes = np.clip(np.reshape(boxes, (-1, 4)), -1, max(grid.shape)).astype(int)
        self.size = np.zeros(len(outlines))
        self.incomplete = np.array([each is not None and each.leaves(grid) for each in outlines])
        self.total = np.zeros((len(outlines), realizations))
        self.occupied = np.zeros((len(outlines), len(events), realizations))

    @property
    def mean(self) -> Array:
        return self.total / np.where(self.size > 0, self.size, np.nan)[:, None]

    def _overlaps(self, window: Window) -> list[tuple[int, Window]]:
        """The zones whose bounding box reaches into a window, each with that part of the window."""
        rows, columns = window
        low = np.maximum(self._boxes[:, :2], [columns.start, rows.start])
        high = np.minimum(self._boxes[:, 2:] + 1, [columns.stop, rows.stop])
        return [
            (zone, Window(*(slice(int(low[zone, axis]), int(high[zone, axis])) for axis in (1, 0))))
            for zone in np.flatnonzero((high > low).all(axis=1)).tolist()
        ]

    def add(self, window: Window, ensemble: Array, level: int = 0) -> None:
        """Take in the values (rows, columns, realizations) of one level."""
        areas = cell_areas(self._grid, window, self._geographic)
        known = ~np.isnan(ensemble.sum(axis=-1))
        for zone, part in self._overlaps(window):
            checkpoint()
            outline = self._outlines[zone]
            local = _part_of(window, part)
            weights = areas[local] * (1.0 if outline is None else outline.shares(part))
            self.incomplete[zone] |= weights[~known[local]].any()
            used = known[local] & (weights > 0)
            weights = weights[used] * self.thicknesses[level]
            values = ensemble[local][used]
            self.size[zone] += weights.sum()
            self.total[zone] += weights @ values
            for index in range(len(self.events)):
                self.occupied[zone, index] += weights @ self.events.occurs(values, index)


def _part_of(window: Window, part: Window) -> Window:
    """Where a part of a window lies in an array of the window's shape."""
    return Window(*(slice(inner.start - outer.start, inner.stop - outer.start) for outer, inner in zip(window, part)))


@dataclass(frozen=True, eq=False)
class Draping:
    """Lines on the realizations of a surface. Parts off the grid, or on NoData in any realization, are left out.

    lengths: (lines, realizations), over the surface.
    plan: (lines,), on the map, of the parts that have values. whole: the same of all parts.
    coarse: (lines,), the mean length if the surface were known only every few cells.
    """

    lengths: Array
    plan: Array
    whole: Array
    coarse: Array

    @property
    def unsettled(self) -> Array:
        """A mask of the lines whose length grows as the cells shrink, as it does on a rough or noisy surface."""
        length = self.lengths.mean(axis=1)
        growth = length - self.coarse
        noticed = np.maximum(self.lengths.std(axis=1) / 2, 1e-4 * self.plan)
        return (growth > _UNSETTLED * (length - self.plan)) & (growth > noticed)


def drape(
    lines: Sequence[Sequence[Array]],
    grid: Grid,
    read: Callable[[Window, int], Array],
    realizations: int,
    z_factor: float = 1.0,
    geographic: bool | Ground | None = False,
    tile: int = LINE_TILE,
) -> Draping:
    """Lay lines, each a list of paths (n, 2), over surfaces that are bilinear between the cells' centres.

    ``read(window, k)`` gives realization k, in a window of ``tile`` cells a side and a rim of one cell.
    ``z_factor`` converts its values to the unit of lengths.
    """
    segments, owners = _segments(lines, grid)
    ends = grid.to_map(segments[..., 0], segments[..., 1])
    flat = ground_lengths(ends[:, 0], ends[:, 1], geographic)
    lengths = np.zeros((len(lines), realizations))
    plan = np.zeros(len(lines))
    coarse = np.zeros(len(lines))
    tiles = _by_tile(segments.mean(axis=1), grid, tile)
    groups = [each[part] for each in tiles for part in chunks(len(each), _MOST_RISES // realizations)]
    for done, group in enumerate(groups):
        corners = segments[group].reshape(-1, 2)
        window = _around(corners, grid)
        local = segments[group] - [window.columns.start, window.rows.start]
        rises = np.empty((len(group), realizations), dtype=np.float32)
        for index in range(realizations):
            progress((done + index / realizations) / len(groups))
            rises[:, index] = z_factor * _rises(read(window, index), local)
        known = ~np.isnan(rises).any(axis=1)
        np.add.at(lengths, owners[group[known]], np.hypot(flat[group[known], None], rises[known]))
        plan += np.bincount(owners[group[known]], flat[group[known]], len(lines))
        coarse += _chords(group[known], owners, flat, rises[known], len(lines))
    return Draping(np.where(plan[:, None] > 0, lengths, np.nan), plan, np.bincount(owners, flat, len(lines)), coarse)


def _chords(pieces: Array, owners: Array, flat: Array, rises: Array, lines: int) -> Array:
    """Each line's mean length, with a few consecutive ``pieces`` at a time pulled straight."""
    keys, chord = np.unique(pieces // _PIECES_PER_CHORD * lines + owners[pieces], return_inverse=True)
    climbs = np.zeros((len(keys), rises.shape[1]))
    np.add.at(climbs, chord, rises)
    lengths = np.hypot(np.bincount(chord, flat[pieces], len(keys))[:, None], climbs).mean(axis=1)
    return np.bincount(keys % lines, lengths, lines)


def _segments(lines: Sequence[Sequence[Array]], grid: Grid) -> tuple[Array, Array]:
    """The lines in pieces (n, 2, 2) of (column, row), cut at each cell's borders and middle, and whose they are."""
    segments = [np.zeros((0, 2, 2))]
    owners = [np.zeros(0, dtype=int)]
    for owner, paths in enumerate(lines):
        checkpoint()
        for vertices in paths:
            path = split_path(2 * grid.to_cells(vertices), (2 * grid.columns, 2 * grid.rows)) / 2
            segments.append(np.stack([path[:-1], path[1:]], axis=1))
            owners.append(np.full(len(path) - 1, owner))
    return np.concatenate(segments), np.concatenate(owners)


def _by_tile(middles: Array, grid: Grid, tile: int) -> list[Array]:
    """The indices of the points that are on the grid, in compact groups."""
    on_grid = np.flatnonzero(((middles >= -1e-6) & (middles <= np.add(grid.shape[::-1], 1e-6))).all(axis=1))
    keys = (middles[on_grid] // tile) @ [1, grid.columns + 2]
    order = np.argsort(keys, kind="stable")
    return [each for each in np.split(on_grid[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(each)]


def _around(points: Array, grid: Grid) -> Window:
    """The cells that interpolation at some (column, row) draws on."""
    low = np.maximum(np.floor(points.min(axis=0) - 0.5), 0).astype(int).tolist()
    high = np.minimum(np.floor(points.max(axis=0) + 1.5), grid.shape[::-1]).astype(int).tolist()
    return Window(slice(low[1], high[1]), slice(low[0], high[0]))


def _rises(surface: Array, segments: Array) -> Array:
    """The change in height along each segment; NaN for one that lies in a cell without a value."""
    known = ~np.isnan(surface)
    places = (segments[..., ::-1] - 0.5).transpose(2, 0, 1)
    sums, weights = (
        ndimage.map_coordinates(each, places, order=1, mode="nearest")
        for each in (np.where(known, surface, 0.0), known.astype(float))
    )
    heights = sums / np.maximum(weights, 1e-300)
    inside = ndimage.map_coordinates(known.astype(float), places.mean(axis=2), order=0, mode="nearest") > 0
    return np.where(inside, heights[:, 1] - heights[:, 0], np.nan)


@dataclass(frozen=True, eq=False)
class Profile:
    """distance: (m,) from the line's start. points: (m, 2). values: (m, realizations), NaN off the surface."""

    distance: Array
    points: Array
    values: Array


def profile_size(paths: Sequence[Array], grid: Grid) -> int:
    """Two points for each cell of the line's length, within a limit."""
    cells = sum(np.linalg.norm(np.diff(grid.to_cells(each), axis=0), axis=1).sum() for each in paths)
    return int(np.clip(round(2 * cells) + 1, 2, MOST_POINTS))


def profile(
    paths: Sequence[Array], grid: Grid, read: Callable[[Array], Array], ground: Ground | None = None
) -> Profile:
    """At even steps along paths (n, 2). ``read`` gives the (m, realizations) values of cells (column, row)."""
    lengths = [ground_lengths(each[:-1], each[1:], ground) for each in paths]
    shares = np.linspace(0, 1, profile_size(paths, grid))
    points = along(paths, shares, lengths)
    return Profile(shares * sum(each.sum() for each in lengths), points, grid.sample(points, read, bilinear=True))
