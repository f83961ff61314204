"""More points for blocks that are wide beside the model's range, and fewer for small ones.

Where a block's points lie farther apart than a fifth of the range, each point's covariance with itself weighs too
much in their mean, and the block's variance comes out too large. So each point is split over the patch it stands for.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array, chunks, evenly_spread
from ..base.errors import present
from ..base.tree import build_tree
from ..data.grid import Grid
from ..data.samples import Samples
from ..data.support import BLOCK_DIVISIONS, Support
from ..estimation.estimator import Prediction
from ..models.covariance import Covariance
from ..models.model import Model

_WIDE = 0.5  # of the range; narrower blocks keep their points
_POINTS_PER_RANGE, _POINTS_PER_SPACING = 5.0, 4.0
_FEWEST_PER_RANGE = 2.0  # below this, the standard deviation is off by more than about 3%
_MOST_IN_CELL, _MOST_IN_AREA, _MOST_JOINTLY = 4096, 60_000, 1700
_POINTS_AT_ONCE = 1 << 17
_FEWEST_IN_AREA = 50  # fewer points are a caller's own choice
_LINE_LIKE = 1.7  # the distance to the third neighbour over that to the first: 2 along a line, 1 in a lattice
_SMALL = 0.1  # of the samples' spacing
_PROBES = 64
_BESIDE = 1.2  # cells, from a sample
_QUICK_ERROR = 0.03  # of a cell's standard deviation
_TOO_COARSE = (
    "{count} block(s) are so much wider than the model's range that their standard deviation is too large. "
    "Use smaller cells or polygons."
)


Solver = Callable[[Support], Prediction]


def shortest_range(covariance: Any) -> float:
    """The shortest horizontal range of a model, or of those that it is made of; infinite if it shows none."""
    if isinstance(covariance, Model):
        return min((each.range * each.ratio for each in covariance.continuous if each.range), default=math.inf)
    if hasattr(covariance, "direct"):
        return shortest_range(covariance.direct())
    parts = filter(None, (getattr(covariance, name, None) for name in ("model", "space", "joint")))
    return min(map(shortest_range, parts), default=math.inf)


class Linear(Protocol):
    """What is asked of the estimator."""

    @property
    def samples(self) -> Samples: ...

    @property
    def model(self) -> Covariance: ...


def _wanted_splits(support: Support, kriging: Linear) -> int:
    """Into how many parts each side of a point's patch should be cut."""
    reach = shortest_range(kriging.model) if support.block and len(support) else math.inf
    sides = _patch_sides(support) if math.isfinite(reach) else None
    if sides is None or _step(sides) * support.points.shape[1] ** (1 / sides.shape[2]) < _WIDE * reach:
        return 1
    # Many samples in a block leave it a small variance, beside which the points' own error shows sooner.
    spacing = _spacing(kriging.samples) or math.inf
    return math.ceil(_step(sides) * max(_POINTS_PER_RANGE / reach, _POINTS_PER_SPACING / spacing) - 1e-6)


def _step(sides: Array) -> float:
    return float(np.median(np.linalg.norm(sides, axis=-1).max(axis=-1)))


def solve_finely(
    solve: Callable[[Support], Prediction], support: Support, kriging: Linear, jointly: bool = False
) -> Prediction:
    """What ``solve`` gives for the targets, with as many points in a block as the kriging asks for.

    jointly: it takes the covariance of every two points, and so affords fewer.
    """
    wanted = _wanted_splits(support, kriging)
    if wanted <= 1:
        return solve(support)
    sides = present(_patch_sides(support))
    size, dimensions = support.points.shape[1], sides.shape[2]
    most = _MOST_JOINTLY if jointly else _MOST_IN_AREA if support.wide else _MOST_IN_CELL
    splits = max(min(wanted, int((most / size) ** (1 / dimensions))), 1)
    batches = chunks(len(support), _POINTS_AT_ONCE // (size * splits**dimensions))
    parts = [solve(_split(support.take(rows), sides[rows], splits)) for rows in batches]
    result = Prediction.combine(parts, np.concatenate)
    coarse = _FEWEST_PER_RANGE * _step(sides) / splits > shortest_range(kriging.model) and result.variance is not None
    return replace(result, notes=result.notes + Counter({_TOO_COARSE: len(support) * coarse}))


class SmallBlocks:
    """Solves cells that are small beside the samples' spacing the ``quick`` way, from their centres alone.

    Those beside a sample are solved in ``full``. So are all, if the quick way misses on cells around some samples.
    That depends on the samples and the cells' size, so neither the extent nor the tiles change a result.
    """

    def __init__(self, quick: Solver, full: Solver, samples: Samples, tree: cKDTree) -> None:
        self._quick, self._full, self._samples = quick, full, samples
        self._tree = tree  # of the samples' places on the map
        self._spacing = _spacing(samples)
        self._suits: dict[str, bool] = {}

    def solve(self, support: Support) -> Prediction:
        sides = _patch_sides(support) if support.block and not support.wide else None
        side = math.inf if sides is None else BLOCK_DIVISIONS * _step(sides)
        if side > _SMALL * self._spacing:
            return self._full(support)
        if (key := f"{side:.2g}") not in self._suits:
            self._suits[key] = self._agree(float(key), support.covariates is not None)
        quick = self._suits[key] & (self._tree.query(support.centres[:, :2])[0] >= _BESIDE * side)
        if support.covariates is not None:
            quick &= ~(np.ptp(support.covariates, axis=1) > 0).any(axis=1)
        ways = [
            (solve, np.flatnonzero(rows)) for solve, rows in ((self._quick, quick), (self._full, ~quick)) if rows.any()
        ]
        parts = [solve(support.take(rows)) for solve, rows in ways]
        return Prediction.assemble(parts, [rows for _, rows in ways], len(support))

    def _agree(self, side: float, covariates: bool) -> bool:
        some = Support.of(self._samples).take(evenly_spread(len(self._samples), min(_PROBES, len(self._samples))))
        cell = Grid.from_extent((-side / 2, -side / 2, side / 2, side / 2), side).cell_points(BLOCK_DIVISIONS)[0]
        away = np.resize([_BESIDE * side, self._spacing / 3], len(some))
        points = some.points.repeat(len(cell), axis=1)
        points[..., :2] += cell + np.outer(away, [0.8, 0.6])[:, None]
        known = some.covariates.repeat(len(cell), axis=1) if covariates and some.covariates is not None else None
        probes = Support(points, known, block=True)
        probes = probes.take(self._tree.query(probes.centres[:, :2])[0] >= 0.99 * _BESIDE * side)
        if not len(probes):
            return False
        tried, right = self._quick(probes), self._full(probes)
        misses = np.abs([tried.estimate - right.estimate, tried.stddev - right.stddev])
        return bool((misses <= _QUICK_ERROR * right.stddev).all())


def _spacing(samples: Samples) -> float:
    return math.sqrt(np.ptp(samples.coordinates[:, :2], axis=0).prod() / len(samples))


def _patch_sides(support: Support) -> Array | None:
    """The vectors (m, 1 or q, 2 or 1, 2) that span each point's patch of area or of line."""
    points = support.points[..., :2]
    if points.shape[2] < 2:
        return None
    if not support.wide:
        regular = points.shape[1] == BLOCK_DIVISIONS**2
        return (points[:, [1, BLOCK_DIVISIONS]] - points[:, :1])[:, None] if regular else None
    if len(points) > 1 or points.shape[1] < _FEWEST_IN_AREA:
        return None
    distances, nearest = build_tree(points[0]).query(points[0], 4)
    first, third = np.median(distances[:, [1, 3]], axis=0)
    if third > _LINE_LIKE * first:
        return (points[0][nearest[:, 1]] - points[0])[None, :, None]
    return math.sqrt(first * third) * np.eye(2)[None, None]


def _split(support: Support, sides: Array, splits: int) -> Support:
    shares = (np.indices([splits] * sides.shape[2]).reshape(sides.shape[2], -1).T + 0.5) / splits - 0.5
    points = np.repeat(support.points[:, :, None], len(shares), axis=2)
    points[..., :2] += shares @ sides
    covariates = None if support.covariates is None else np.repeat(support.covariates, len(shares), axis=1)
    return replace(support, points=points.reshape(len(points), -1, points.shape[-1]), covariates=covariates)
