"""The third coordinate: heights, depths below the ground, and the intervals of boreholes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, inform, warn
from ...engine.estimation.estimator import Estimator
from ...engine.fitting.layering import top_of_holes
from .raster_reader import Raster
from .rows import Rows

DEPTH = "depth"
LESS_GROUND = " less the ground"  # ends the coordinate's name in a model file


@dataclass(frozen=True, eq=False)
class HoleTops:
    """The ground as the holes show it, which serves where no raster of it is given."""

    ground: Estimator
    embed: Callable[[Array, Crs], Array]
    name: str = "the tops of the holes"

    @classmethod
    def of(cls, places: Array, heights: Array, holes: Array, embed: Callable[[Array, Crs], Array]) -> HoleTops | None:
        ground = top_of_holes(places, heights, holes)
        if ground:
            inform(
                "No ground surface is given, so it was interpolated from the tops of the holes, and nothing above it "
                "is counted. If the samples start below the ground, give 'Ground surface' (SURFACE)."
            )
        return cls(ground, embed) if ground else None

    def sample(self, points: Array, crs: Crs, bilinear: bool = False) -> Array:
        return self.ground.predict(np.nan_to_num(self.embed(points, crs)), variance=False).estimate


@dataclass(frozen=True, eq=False)
class Vertical:
    """What the levels of a run are.

    depths: they count down from the ground. Otherwise they are heights.
    surface: the ground.
    shifted: the engine's third coordinate is the level less the ground's height. Layers then follow the ground if
        the levels are heights, and lie flat if they are depths.
    """

    depths: bool = False
    surface: Raster | HoleTops | None = None
    shifted: bool = False

    def ground(self, points: Array, crs: Crs) -> Array:
        """Its height at map points (n, 2); NaN where it is not known."""
        return self.surface.sample(points, crs, bilinear=True) if self.surface else np.full(len(points), np.nan)

    def offsets(self, points: Array, crs: Crs) -> Array:
        """What turns a level into the engine's coordinate at map points (n, 2)."""
        return -self.ground(points, crs) if self.shifted else np.zeros(len(points))

    def tops(self, points: Array, crs: Crs) -> Array:
        """The ground as a level. Without a surface, heights have no upper end."""
        if self.depths:
            return np.where(np.isnan(self.offsets(points, crs)), np.nan, 0.0)
        return self.ground(points, crs) if self.surface else np.full(len(points), np.inf)

    def buried(self, points: Array, crs: Crs, levels: Array) -> Array:
        """Whether ``levels``, which broadcast against the n points, are at or below the ground."""
        tops = self.tops(points, crs)
        return levels >= tops if self.depths else levels <= tops


def read_intervals(rows: Rows, start: str, end: str) -> Array:
    """Each row's two depths (n, 2). Rows without an interval are skipped."""
    if not (start and end):
        raise GeostatError("An interval needs both of its ends. Choose 'Depth from' and 'Depth to', or clear both.")
    spans = np.c_[rows.numbers(start), rows.numbers(end)]
    known = spans[rows.usable]
    if len(known) and known.max() <= 0 and known.min() < 0:
        inform("The depths are negative, and were read as distances below the ground.")
        spans = np.sort(-spans, axis=1)
    elif len(known) and (known[:, 0] > known[:, 1]).all():
        raise GeostatError(
            f"'{start}' is greater than '{end}' in every row. Both must be depths below the ground: swap them. For "
            "heights, choose a third coordinate field instead."
        )
    rows.skip(spans[:, 0] > spans[:, 1], f"'{start}' is deeper than '{end}'")
    return spans


def check_surface(rows: Rows, vertical: Vertical, heights: Array, kept: Array) -> None:
    """Refuse a ground that misses the samples, and name the samples that lie above it."""
    if vertical.surface is None:
        return
    ground = vertical.ground(rows.points[kept], rows.crs)
    if np.isnan(ground).all():
        raise GeostatError(
            f"The ground '{vertical.surface.name}' has no value at any sample. Check its extent and CRS."
        )
    above = np.zeros(len(kept), dtype=bool) if vertical.depths else heights[kept] > ground + 1e-6 * np.abs(ground)
    if above.all():
        raise GeostatError(
            f"All samples lie above the ground '{vertical.surface.name}'. Check that both are heights, in one unit."
        )
    if above.any():
        warn(
            f"{int(above.sum()):,} sample(s) lie above the ground '{vertical.surface.name}': "
            f"{rows.mention(kept[above])}. Check that both have the same datum and unit.",
            Severity.CAUTION,
        )
