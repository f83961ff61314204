"""A few of the places that a run maps, which stand for all of them in its verdict."""

from __future__ import annotations

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.feedback import checkpoint
from ..inputs.space import Space
from .grid import OutputGrid
from .maps import Delivery

_PLACES = 4000


def mapped_places(delivery: Delivery) -> dict[str, Array]:
    """The engine's horizontal coordinates, by what messages call them: the map, the targets, or neither."""
    found = {}
    if delivery.grid:
        found["the map"] = _cells(delivery.grid, delivery.space)
    if delivery.targets and delivery.targets.batches:
        centres = np.concatenate([support.centres for _, support in delivery.targets.batches])
        found["the target layer"] = centres[:, : 3 if delivery.space.curved else 2]
    return {noun: points for noun, points in found.items() if len(points)}


def _cells(grid: OutputGrid, space: Space) -> Array:
    generator = np.random.default_rng(0)
    share = _PLACES / grid.grid.size
    parts = []
    for window in grid.grid.windows():
        checkpoint()
        part = grid.grid.crop(window)
        cells = np.flatnonzero(grid.inside(window))
        chosen = generator.choice(cells, min(len(cells), int(np.ceil(share * len(cells)))), replace=False)
        rows, columns = np.divmod(chosen, part.columns)
        parts.append(part.to_map(columns + 0.5, rows + 0.5))
    points = space.embed(np.concatenate(parts), grid.crs)
    points = points[np.isfinite(points).all(axis=1)]
    return points[np.isfinite(space.partition.columns(points)).all(axis=1)] if space.partition else points
