"""Contour lines, the bands between them, and the slope of a raster.

The surface is smoothed, not the lines: it is refined by monotone cubics, which keep every cell's value and add no
peak, and then traced by marching squares. So lines cannot cross, and bands share their vertices.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from .base.arrays import Array, chunks
from .base.errors import GeostatError
from .base.feedback import checkpoint, progress
from .data.breaks import even_breaks, logarithmic_breaks, logarithmic_floor, multiples
from .data.cell_shares import Ground, ground_lengths
from .data.grid import Grid

MOST_CELLS = 25_000_000
MOST_LEVELS = 1000
_LEVEL_COUNT = 7
_LOGARITHMIC_COUNT = 8
_NODES_A_SIDE = 1000  # that refining aims at
_MOST_DIVISIONS = 8
_PAD = 2
_OFF_NODE = 1e-4  # of an edge: lines keep this far from the nodes, so that they never touch
_SPECK = 0.01  # of the least gap between levels: by this much must a spot smaller than a cell pass its level
_ARROWS_A_SIDE = 18
_AROUND = np.ones((3, 3), dtype=bool)


class Line(NamedTuple):
    level: float
    points: Array


class Band(NamedTuple):
    """``polygons`` are lists of closed rings, the shell first."""

    lower: float
    upper: float
    polygons: list[list[Array]]


def contour_breaks(values: Array, interval: float | None = None, levels: Sequence[float] = ()) -> list[float]:
    """The levels that lie among the values, between an end below them all and one above.

    Without an interval or levels they are round, and rise like 1, 2, 5, 10 for skewed values.
    """
    values = values[np.isfinite(values)]
    low, high = float(values.min()), float(values.max())
    count = (high - low) / interval if interval else len(levels)
    if count > MOST_LEVELS:
        raise GeostatError(
            f"That makes {count:,.0f} levels between {low:g} and {high:g}, more than the limit of {MOST_LEVELS:,}. "
            "Choose a larger interval, and check the raster for no-data codes."
        )
    if interval:
        return multiples(low, high, interval)
    if not levels:
        floor = logarithmic_floor(values)
        if floor is None:
            return even_breaks(low, high, _LEVEL_COUNT)
        breaks = logarithmic_breaks(floor, high, _LOGARITHMIC_COUNT)
        return breaks if breaks[0] <= low else [0.0, *breaks]
    return [low, *sorted({each for each in levels if low < each < high}), high]


def trace_contours(
    values: Array, grid: Grid, breaks: Sequence[float], margin: float | None = None
) -> tuple[list[Line], list[Band]]:
    """The lines at all ``breaks`` but the outer two, and the bands between the breaks. NaN is left out.

    A lone cell is ringed only if it passes the level by more than ``margin``, by default 1% of the least step.
    """
    surface = _Surface(values, grid)
    margin = _SPECK * float(np.diff(breaks).min()) if margin is None else margin
    lines, bands = [], []
    lower = surface.cut_nowhere(above=True)
    for index, level in enumerate(breaks[1:]):
        progress(index / (len(breaks) - 1))
        upper = surface.cut(level, margin) if index < len(breaks) - 2 else surface.cut_nowhere(above=False)
        lines += [Line(level, surface.to_map(surface.crossings(path, level))) for path in _chains(*upper.segments)]
        polygons = surface.between(lower, upper)
        if polygons:
            bands.append(Band(breaks[index], level, polygons))
        lower = upper
    return lines, bands


@dataclass(frozen=True, eq=False)
class _Cut:
    """``segments`` are the edges at which pieces of a level's lines start and end, with high ground to the left."""

    level: float
    above: Array
    segments: tuple[Array, Array]


class _Surface:
    """Values at the nodes of a finer lattice, which holds the cells' corners and centres.

    Node n has the edge 2n to the next column, and the edge 2n + 1 to the next row.
    """

    def __init__(self, values: Array, grid: Grid) -> None:
        self._grid = grid
        self._values = values
        self._divisions = k = int(np.clip(2 * round(_NODES_A_SIDE / max(values.shape) / 2), 2, _MOST_DIVISIONS))
        self._nodes = _refine(_refine(_extended(values), k).T, k).T.copy()
        self._width = self._nodes.shape[1]
        self._squares = np.isfinite(values).repeat(k, axis=0).repeat(k, axis=1)
        padded = np.pad(self._squares, 1)
        self._known = padded[1:, 1:] | padded[1:, :-1] | padded[:-1, 1:] | padded[:-1, :-1]
        beyond = padded[:-2, 1:-1], padded[1:-1, 2:], padded[2:, 1:-1], padded[1:-1, :-2]
        sides = [self._corners(self._squares & ~each) for each in beyond]
        self._rim = np.concatenate([each[:, [side, (side + 1) % 4]] for side, each in enumerate(sides)])

    def _corners(self, squares: Array) -> Array:
        """The four nodes of each marked square, anticlockwise."""
        rows, columns = np.nonzero(squares)
        return (rows * self._width + columns)[:, None] + [0, 1, self._width + 1, self._width]

    @staticmethod
    def _edge(a: Array, b: Array) -> Array:
        return 2 * np.minimum(a, b) + (np.abs(a - b) > 1)

    def cut_nowhere(self, above: bool) -> _Cut:
        none = np.zeros(0, dtype=np.int64)
        return _Cut(math.nan, np.full(self._nodes.shape, above), (none, none))

    def cut(self, level: float, margin: float) -> _Cut:
        above = self._real(self._nodes >= level, self._values - level, margin)
        above = ~self._real(~above, level - self._values, margin)
        count = above[1:, 1:].astype(np.uint8) + above[1:, :-1] + above[:-1, 1:] + above[:-1, :-1]
        corners = self._corners(self._squares & (count % 4 > 0))
        high = above.ravel()[corners]
        following = np.roll(high, -1, axis=1)
        square, side = np.nonzero(high & ~following)
        # A saddle with a high middle joins its high corners: the line ends at the next side that climbs.
        turn = np.where(self._nodes.ravel()[corners].mean(axis=1) >= level, 1, -1)[square]
        tried: Array = (side[:, None] + turn[:, None] * np.arange(1, 4)) % 4
        end: Array = tried[np.arange(len(side)), (following & ~high)[square[:, None], tried].argmax(axis=1)]
        edges = self._edge(corners, np.roll(corners, -1, axis=1))
        return _Cut(level, above, (edges[square, side], edges[square, end]))

    def _real(self, region: Array, excess: Array, margin: float) -> Array:
        """A region without its slivers: the parts in which no cell passes the level, or a lone one barely does."""
        checkpoint()
        labels, count = ndimage.label(region & self._known, _AROUND)
        k = self._divisions
        centres = labels[k // 2 :: k, k // 2 :: k]
        real = np.bincount(centres[excess > 0], minlength=count + 1) > 1
        real[centres[excess > margin]] = True
        real[0] = False
        return real[labels]

    def _places(self, nodes: Array) -> Array:
        return np.stack([nodes % self._width, nodes // self._width], axis=-1).astype(float)

    def crossings(self, edges: Array, level: float) -> Array:
        first = edges // 2
        second = first + np.where(edges % 2, self._width, 1)
        a, b = self._nodes.ravel()[first], self._nodes.ravel()[second]
        points = self._places(first)
        points[np.arange(len(edges)), edges % 2] += _OFF_NODE + (1 - 2 * _OFF_NODE) * (level - a) / (b - a)
        return points

    def to_map(self, points: Array) -> Array:
        return self._grid.to_map(*(points / self._divisions).T)

    def between(self, lower: _Cut, upper: _Cut) -> list[list[Array]]:
        """A band's polygons. Its vertices are numbered 3i for the lower level on edge i, 3i + 1 for node i, and
        3i + 2 for the upper level on edge i."""
        side = lower.above.ravel()[self._rim].astype(int) + upper.above.ravel()[self._rim]
        vertices = 3 * np.where(side == 1, self._rim, self._edge(*self._rim.T)[:, None]) + side
        rim = vertices[vertices[:, 0] != vertices[:, 1]]
        starts = np.concatenate([3 * lower.segments[0], 3 * upper.segments[1] + 2, rim[:, 0]])
        ends = np.concatenate([3 * lower.segments[1], 3 * upper.segments[0] + 2, rim[:, 1]])
        rings = []
        for path in _chains(starts, ends):
            ring = self._places(path // 3)
            for kind, cut in ((0, lower), (2, upper)):
                ring[path % 3 == kind] = self.crossings(path[path % 3 == kind] // 3, cut.level)
            needless = ((ring[:-2] == ring[1:-1]) & (ring[2:] == ring[1:-1])).any(axis=1) & (path[1:-1] % 3 == 1)
            rings.append(ring[np.r_[True, ~needless, True]])
        return [[self.to_map(ring) for ring in polygon] for polygon in _nest(rings)]


def _extended(values: Array) -> Array:
    """The values carried on in straight lines past their edges and into NaN, so that a plane stays one."""
    values = np.pad(values, _PAD, constant_values=np.nan)
    for _ in range(2 * _PAD):
        checkpoint()
        missing = np.isnan(values)
        rows, columns = np.nonzero(missing & ndimage.binary_dilation(~missing))
        wide = np.pad(values, 2, constant_values=np.nan)
        guesses = np.array(
            [
                2 * wide[rows + 2 + down, columns + 2 + right] - wide[rows + 2 + 2 * down, columns + 2 + 2 * right]
                for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0))
            ]
        )
        counts = np.isfinite(guesses).sum(axis=0)
        values[rows, columns] = np.nansum(guesses, axis=0) / np.where(counts, counts, np.nan)
    return values[tuple(ndimage.distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True))]


def _refine(padded: Array, divisions: int) -> Array:
    """Rows at every division of the cells, from edge to edge."""
    centres = np.arange(len(padded)) - _PAD + 0.5
    places = np.arange((len(padded) - 2 * _PAD) * divisions + 1) / divisions
    refined = np.empty((len(places), padded.shape[1]))
    for part in chunks(padded.shape[1], max(1, (1 << 20) // len(places))):
        checkpoint()
        with np.errstate(over="ignore"):  # in the harmonic mean of slopes that are all but 0
            refined[:, part] = PchipInterpolator(centres, padded[:, part])(places)
    return refined


def _chains(starts: Array, ends: Array) -> Iterator[Array]:
    """Directed segments joined into paths of vertices. A closed path ends with its first vertex."""
    leaving, arriving = np.argsort(starts, kind="stable"), np.argsort(ends, kind="stable")
    following = np.full(len(starts), -1)
    continued = np.isin(starts, ends)
    following[arriving[np.isin(ends[arriving], starts)]] = leaving[continued[leaving]]
    after = following.tolist()
    seen = [False] * len(after)
    for segment in [*np.flatnonzero(~continued).tolist(), *range(len(after))]:
        path = []
        while segment >= 0 and not seen[segment]:
            seen[segment] = True
            path.append(segment)
            segment = after[segment]
        if path:
            checkpoint()
            yield np.r_[starts[path], ends[path[-1]]]


def _nest(rings: Sequence[Array]) -> list[list[Array]]:
    """Each clockwise ring is a hole of the smallest anticlockwise one around it."""
    areas = np.array([(ring[1:, 0] + ring[:-1, 0] - 2 * ring[0, 0]) @ np.diff(ring[:, 1]) for ring in rings])
    polygons = [[rings[index]] for index in np.argsort(areas).tolist() if areas[index] > 0]
    boxes = np.reshape([(shell.min(axis=0), shell.max(axis=0)) for (shell,) in polygons], (-1, 2, 2))
    for index in np.flatnonzero(areas < 0).tolist():
        checkpoint()
        point = rings[index][:2].mean(axis=0)
        near = np.flatnonzero(((boxes[:, 0] <= point) & (point <= boxes[:, 1])).all(axis=1))
        owner = next((each for each in near[:-1] if _encloses(polygons[each][0], point)), near[-1])
        polygons[owner].append(rings[index])
    return polygons


def _encloses(ring: Array, point: Array) -> bool:
    x, y = (ring - point).T
    at = np.flatnonzero((y[1:] > 0) != (y[:-1] > 0))
    return bool(np.count_nonzero(x[at] - y[at] * (x[at + 1] - x[at]) / (y[at + 1] - y[at]) > 0) % 2)


def downhill(
    values: Array, grid: Grid, geographic: bool | Ground | None, spacing: float | None = None
) -> tuple[Array, Array, Array]:
    """Points about ``spacing`` apart, the azimuth of steepest descent at each, and the rise over run.

    Flat places get no point. The run is in the grid's unit, or on the ellipsoid as in `ground_lengths`.
    """
    cells = spacing / math.sqrt(grid.cell_area) if spacing else max(grid.shape) / _ARROWS_A_SIDE
    stride = int(np.clip(round(cells), 1, max(grid.shape)))
    axes = [np.arange((side - 1) % stride // 2, side, stride) for side in grid.shape]
    rows, columns = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
    points = grid.to_map(columns + 0.5, rows + 0.5)
    wide = np.pad(values, 1, constant_values=np.nan)
    rises = []
    for down, right in ((0, 1), (1, 0)):
        steps = np.diff([wide[rows + 1 + side * down, columns + 1 + side * right] for side in (-1, 0, 1)], axis=0)
        rises.append(np.where(np.isnan(steps), steps[::-1], steps).mean(axis=0))
    slopes = np.linalg.inv(grid.steps) @ np.array(rises)
    if geographic:
        step = math.sqrt(grid.cell_area) / 10
        slopes /= [ground_lengths(points - each, points + each, geographic) / step for each in np.eye(2) * step / 2]
    gradient = np.hypot(*slopes)
    sloping = gradient > 0
    azimuth = np.degrees(np.arctan2(*slopes)) + 180
    return points[sloping], azimuth[sloping] % 360, gradient[sloping]
