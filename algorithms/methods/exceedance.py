"""From the cells of a simulation to the areas, volumes and masses above a limit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsGeometry
from scipy import sparse

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, warn
from ...engine.contours import trace_contours
from ...engine.data.cell_shares import Outline, cell_areas
from ...engine.estimation.estimator import scatter
from ...engine.simulation.exceedance import Exceedances, Total, zone_shares
from ..framework.run import Run
from ..inputs.barriers import feature_names
from ..inputs.ground import ground_of
from ..inputs.polygons import clean_polygon, common_area
from ..inputs.raster_reader import Raster
from ..outputs.grid import OutputGrid
from ..outputs.shapes import area_of, rings_of
from ..outputs.zones import Shapes, read_shapes

ZONES = ("below", "uncertain", "above")
ZONE_COLOURS = ("#d5e6f3", "#fed976", "#c8202f")
_UNCOVERED = 0.02  # of a polygon, from which its totals are in doubt


@dataclass(frozen=True)
class Question:
    """What the run asks. ``confidence`` is a share."""

    limit: float
    confidence: float
    thickness: float | Raster | None
    density: float | None

    @classmethod
    def read(cls, run: Run) -> Question:
        thickness = run.optional_number("THICKNESS")
        raster = Raster.optional(run, "THICKNESS_RASTER")
        density = run.optional_number("DENSITY")
        if raster and thickness is not None:
            raise GeostatError("Both a thickness and a thickness raster are given. Clear one.")
        if 0 in (thickness, density):
            raise GeostatError("The thickness and the density must be above 0. Leave them empty for the area alone.")
        if density and not (thickness or raster):
            raise GeostatError("A mass needs a volume. Give a thickness or a thickness raster, or clear the density.")
        return cls(run.number("LIMIT"), run.number("CONFIDENCE") / 100, raster or thickness, density)


class Accounts:
    """What is counted in the ``cells`` of a grid: for the whole map in row 0, and then for each of POLYGONS."""

    def __init__(self, run: Run, question: Question, grid: OutputGrid, cells: Array) -> None:
        self.question = question
        self.grid = grid
        self._cells = cells
        self.polygons: Shapes | None = read_shapes(run, "POLYGONS", "OUTPUT_POLYGONS", grid, polygons=True)
        self._mask = grid.outline()
        parts = self.polygons.parts if self.polygons else []
        self._adjoining = np.zeros(1 + len(parts), dtype=bool)
        if self._mask is not None:
            # Cut as shapes: within one cell, a polygon's share and the mask's need not overlap.
            shapes = [area_of(each) for each in parts]
            parts = [rings_of(common_area(each, self._mask)) for each in shapes]
            self._adjoining[1:] = [not own and each.intersects(self._mask) for each, own in zip(shapes, parts)]
        outlines = [Outline.of(each, grid.grid) for each in parts]
        mask = None if self._mask is None else Outline.of(rings_of(self._mask), grid.grid)
        shares = zone_shares(grid.grid, mask, outlines)[:, cells]
        if self.polygons:
            _warn_of_gaps(self.polygons, np.asarray(shares.sum(axis=1)).ravel()[1:] * grid.grid.cell_area)
        areas = cell_areas(grid.grid, grid.grid.whole, ground_of(grid.crs, grid.grid)).ravel()[cells]
        self.tally = Exceedances(question.limit, sparse.csr_matrix(shares.multiply(areas)), self._thickness(shares))

    def _thickness(self, shares: sparse.csr_matrix) -> Array | float:
        raster = self.question.thickness
        if not isinstance(raster, Raster):
            return raster or 1.0
        values = raster.sample(self.grid.grid.centres()[self._cells], self.grid.crs)
        if (values < 0).any():
            raise GeostatError(f"Raster '{raster.name}' has negative thicknesses. Check it, and its NoData value.")
        missing = float((shares[0] @ np.isnan(values))[0] / shares[0].sum())
        if np.isnan(values).all():
            raise GeostatError(f"Raster '{raster.name}' has no value on the map. Check its extent and its CRS.")
        if missing:
            text = f"'{raster.name}' has no thickness for {missing:.1%} of the map, which adds nothing to the volume."
            warn(text, Severity.CAUTION if missing > _UNCOVERED else Severity.NOTE)
        return np.nan_to_num(values)

    def totals(self) -> dict[str, Total]:
        """The area and, as far as they are known, the volume and the mass. NaN for a polygon off the map."""
        question = self.question
        found = {"area": self.tally.area(question.confidence)}
        if question.thickness:
            found["volume"] = self.tally.volume(question.confidence)
        if question.density:
            found["mass"] = Total(*(question.density * each for each in found["volume"]))
        blank = np.where((self.tally.mapped > 0) | self._adjoining, 0, np.nan)
        return {name: Total(*(each + blank for each in total)) for name, total in found.items()}

    def probability(self) -> Array:
        """(rows, columns)."""
        return scatter(self.tally.probability, self._cells, self.grid.grid.size).reshape(self.grid.grid.shape)

    def zones(self) -> dict[str, tuple[QgsGeometry, float]]:
        """Those that occur, each with its shape and the area of its cells."""
        breaks = self.tally.zone_breaks(self.question.confidence)
        found = {}
        for band in trace_contours(self.probability(), self.grid.grid, breaks, margin=0.0)[1]:
            shape = area_of(band.polygons)
            if self._mask is not None:
                shape = common_area(shape, self._mask)
            if clean_polygon(shape) is not None:
                index = breaks.index(band.lower)
                found[ZONES[index]] = (
                    shape,
                    self.tally.area_of(np.digitize(self.tally.probability, breaks[1:3]) == index),
                )
        return found


def _warn_of_gaps(polygons: Shapes, covered: Array) -> None:
    """``covered`` is each polygon's area on the map, in the grid's units."""
    whole = np.array([area_of(each).area() if each else 0.0 for each in polygons.parts])
    gaps = np.flatnonzero(covered < (1 - _UNCOVERED) * whole)
    if len(gaps):
        worst = gaps[np.argmin(covered[gaps] / whole[gaps])]
        warn(
            f"{len(gaps):,} polygon(s) reach beyond the map, which covers only {covered[worst] / whole[worst]:.0%} of "
            f"{polygon_names(polygons)[worst]}. Their totals are those of the mapped part, or NULL if there is none. "
            "To map all of them, give the polygons as the mask too.",
            Severity.CAUTION,
        )


def polygon_names(polygons: Shapes) -> list[str]:
    return feature_names(polygons.features)
