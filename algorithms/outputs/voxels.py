"""The cells of a map at each of its levels: which of them are mapped, and where they lie for the engine."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import present
from ...engine.base.tree import build_tree
from ...engine.data.support import Support
from ...engine.estimation.levels import at_level, level_edges
from ..framework.run import Run
from ..inputs.bands import tag_levels
from ..inputs.space import Space
from ..inputs.survey import Survey
from .cf_netcdf import BandAxis
from .grid import OutputGrid
from .raster_writer import Look


class Voxels:
    """``edges`` (levels, 2) are the lesser and the greater end of each level's layer. A lone level is a cube."""

    def __init__(self, run: Run, grid: OutputGrid, space: Space, survey: Survey | None, levels: Sequence[float]):
        self._grid = grid
        self._space = space
        self.vertical = space.vertical
        self.levels = np.array(levels, dtype=float)
        corners = space.embed(grid.grid.to_map(np.array([0.0, 1.0]), np.array([0.0, 1.0])), grid.crs)
        self.edges = level_edges(levels, math.dist(*corners) / math.sqrt(2))
        self._reach = grid.reach
        # Under a hill, levels that nobody chose would otherwise reach far below the holes.
        chosen = self.vertical.depths or not self.vertical.surface or run.if_declared.given("LEVELS")
        self._deepest = math.inf if chosen or survey is None else survey.deepest
        self._tree: Any = None
        if survey and self._reach:
            self._tree = build_tree(np.c_[survey.samples.coordinates[:, :2], survey.levels])

    def offsets(self, centres: Array) -> Array:
        """`Vertical.offsets`, with 0 where the ground is not known and nothing is mapped."""
        return np.nan_to_num(self.vertical.offsets(centres, self._grid.crs))

    def _near(self, centres: Array) -> Array:
        if self._tree is None:
            return np.ones((len(self.levels), len(centres)), dtype=bool)
        places = self._space.embed(centres, self._grid.crs)
        reach = present(self._reach) * (1 + 1e-9)
        found = [self._tree.query(np.insert(places, 2, z, axis=1), distance_upper_bound=reach)[0] for z in self.levels]
        return np.isfinite(found)

    def mapped(self, centres: Array) -> Array:
        """(levels, cells): those whose middle is in the ground, and that are not clipped away."""
        if not len(centres):
            return np.zeros((len(self.levels), 0), dtype=bool)
        return self.vertical.buried(centres, self._grid.crs, self.levels[:, None]) & self._near(centres)

    def thicknesses(self, centres: Array) -> Array:
        """(levels, cells): how much of each layer is in the ground, unless it is clipped away."""
        tops = self.vertical.tops(centres, self._grid.crs)
        low, high = self.edges.T[:, :, None]
        if math.isfinite(self._deepest):
            low = np.maximum(low, tops - self._deepest)
        inside = high - np.maximum(low, tops) if self.vertical.depths else np.minimum(high, tops) - low
        return np.nan_to_num(inside).clip(0) * self._near(centres)

    def floors(self, centres: Array) -> Array:
        """(levels, cells): how far below the ground each layer ends, or else below the top of the highest."""
        if self.vertical.depths:
            return np.broadcast_to(self.edges[:, 1:], (len(self.levels), len(centres)))
        tops = self.vertical.tops(centres, self._grid.crs)
        return np.minimum(np.where(np.isinf(tops), self.edges.max(), tops) - self.edges[:, :1], self._deepest)

    def supports(self, support: Support, centres: Array) -> list[tuple[Array, Support]]:
        """For each level, which of a tile's cells are mapped, and their support."""
        offsets = self.offsets(centres)
        rows = map(np.flatnonzero, self.mapped(centres))
        return [
            (each, at_level(support.take(each), level + offsets[each], edges - level))
            for each, level, edges in zip(rows, self.levels, self.edges)
        ]

    @property
    def axis(self) -> BandAxis:
        unit = self._space.unit or ""
        return BandAxis.of_levels(self.levels.tolist(), {"meters": "m"}.get(unit, unit), self.vertical.depths)

    def look(self, look: Look) -> Look:
        """With the bands of ``look`` at each level."""
        levels = [level for level in self.levels.tolist() for _ in look.bands]
        word = "depth" if self.vertical.depths else "z ="

        def annotate(dataset: Any) -> None:
            tag_levels(dataset, levels, self.vertical.depths)
            if look.annotate:
                look.annotate(dataset)

        bands = [f"{band} at {word} {level:g}" for level in self.levels for band in look.bands]
        axes = [self.axis, *([BandAxis.counting("band", len(look.bands))] if len(look.bands) > 1 else [])]
        return replace(look, bands=bands, annotate=annotate, axes=axes)
