"""Realizations of a surface along a line."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..data.cell_shares import Ground, ground_lengths
from ..data.grid import Grid
from ..data.paths import along

MOST_POINTS = 1000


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
