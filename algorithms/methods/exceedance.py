"""From the cells of a simulation to the areas, volumes and masses above a limit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsGeometry
from scipy import sparse

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, warn
from ...engine.contours import trace_contours
from ...engine.data.cell_shares import Outline, cell_areas
from ...engine.data.units import mass_fraction
from ...engine.estimation.estimator import scatter
from ...engine.simulation.exceedance import Exceedances, Total, zone_shares
from ..framework.run import Run
from ..inputs.barriers import feature_names
from ..inputs.ground import ground_of
from ..inputs.polygons import clean_polygon, common_area
from ..inputs.raster_reader import Raster
from ..inputs.survey import Survey
from ..inputs.survey_parameters import uses_heights
from ..outputs.grid import OutputGrid
from ..outputs.realization_maps import RealizationMaps
from ..outputs.shapes import area_of, rings_of
from ..outputs.voxels import Voxels
from ..outputs.zones import Shapes, read_shapes

ZONES = ("below", "uncertain", "above")
ZONE_COLOURS = ("#d5e6f3", "#fed976", "#c8202f")
_CUTOFFS = 20
_UNCOVERED = 0.02  # of a polygon, from which its totals are in doubt


@dataclass(frozen=True)
class Question:
    """What the run asks. ``confidence`` is a share."""

    limit: float
    confidence: float
    thickness: float | Raster | None
    density: float | None
    in_depth: bool = False

    @classmethod
    def read(cls, run: Run) -> Question:
        thickness = run.optional_number("THICKNESS")
        raster = Raster.optional(run, "THICKNESS_RASTER")
        density = run.optional_number("DENSITY")
        if raster and thickness is not None:
            raise GeostatError("Both a thickness and a thickness raster are given. Clear one.")
        if 0 in (thickness, density):
            raise GeostatError("The thickness and the density must be above 0. Leave them empty for the area alone.")
        in_depth = uses_heights(run)
        if in_depth and (thickness or raster):
            warn("The thickness is not used: with depths or heights, the levels give the volume.")
            thickness = raster = None
        if density and not (thickness or raster or in_depth):
            raise GeostatError("A mass needs a volume. Give a thickness or the samples' depths, or clear the density.")
        for name in ("OUTPUT_LIFTS", "OUTPUT_DEPTH"):
            if run.wants(name) and not in_depth:
                raise GeostatError(f"The output {run.label(name)} needs the samples' depths. Give them, or skip it.")
        return cls(run.number("LIMIT"), run.number("CONFIDENCE") / 100, raster or thickness, density, in_depth)


class Lots:
    """The parts of a map that get totals: the whole in row 0, and then each of POLYGONS.

    areas: (rows, cells), how much of each of the ``cells`` is in each.
    blank: NaN for a polygon off the map, and else 0.
    """

    def __init__(self, run: Run, grid: OutputGrid, cells: Array) -> None:
        self.grid = grid
        self._cells = cells
        self.polygons: Shapes | None = read_shapes(run.if_declared, "POLYGONS", "OUTPUT_POLYGONS", grid, polygons=True)
        self._mask = grid.outline()
        parts = self.polygons.parts if self.polygons else []
        adjoining = np.zeros(1 + len(parts), dtype=bool)
        if self._mask is not None:
            # Cut as shapes: within one cell, a polygon's share and the mask's need not overlap.
            shapes = [area_of(each) for each in parts]
            parts = [rings_of(common_area(each, self._mask)) for each in shapes]
            adjoining[1:] = [not own and each.intersects(self._mask) for each, own in zip(shapes, parts)]
        outlines = [Outline.of(each, grid.grid) for each in parts]
        mask = None if self._mask is None else Outline.of(rings_of(self._mask), grid.grid)
        shares = zone_shares(grid.grid, mask, outlines)[:, cells]
        if self.polygons:
            _warn_of_gaps(self.polygons, np.asarray(shares.sum(axis=1)).ravel()[1:] * grid.grid.cell_area)
        areas = cell_areas(grid.grid, grid.grid.whole, ground_of(grid.crs, grid.grid)).ravel()[cells]
        self.areas = sparse.csr_matrix(shares.multiply(areas))
        self.blank = np.where((np.asarray(self.areas.sum(axis=1)).ravel() > 0) | adjoining, 0, np.nan)


class Accounts(Lots):
    """What exceeds the limit in each of them."""

    def __init__(self, run: Run, question: Question, maps: RealizationMaps, survey: Survey) -> None:
        grid = present(maps.grid)
        super().__init__(run, grid, maps.cells)
        self.voxels = maps.voxels
        self.fraction = mass_fraction(survey.unit)
        self.question = question
        floors = self.voxels.floors(maps.centres) if self.voxels else None
        thickness = self.voxels.thicknesses(maps.centres) if self.voxels else self._thickness(self.areas)
        if self.voxels:
            _check_ground(self.voxels, maps.centres, grid, np.asarray(thickness))
        charted = run.wants("OUTPUT_REPORT", "OUTPUT_CURVE")
        cutoffs = _cutoffs(survey.samples.reported, question.limit) if charted else []
        self.tally = Exceedances(question.limit, self.areas, thickness, cutoffs, floors)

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
        """The area and, if known, the volume and the masses of ground and substance. NaN for a polygon off the map."""
        question = self.question
        found = {"area": self.tally.area(question.confidence)}
        if question.thickness or question.in_depth:
            found["volume"] = self.tally.volume(question.confidence)
        if question.density:
            found["mass"] = Total(*(question.density * each for each in found["volume"]))
            if self.fraction:
                factor = question.density * self.fraction
                found["substance"] = Total(*(factor * each for each in self.tally.content(question.confidence)))
        return {name: Total(*(each + self.blank for each in total)) for name, total in found.items()}

    def lifts(self) -> dict[str, Total]:
        """The volume and the mass for each row and, within it, each level."""
        volume = self.tally.lifts(self.question.confidence)
        density = self.question.density
        return {"volume": volume, **({"mass": Total(*(density * each for each in volume))} if density else {})}

    def _as_map(self, values: Array) -> Array:
        return scatter(values, self._cells, self.grid.grid.size).reshape(self.grid.grid.shape)

    def probability(self) -> Array:
        """(rows, columns)."""
        return self._as_map(self.tally.probability)

    def depths(self) -> list[Array]:
        """Maps of the depth of digging that suffices as often as not, and with the confidence."""
        return [self._as_map(self.tally.depths(share)) for share in (0.5, self.question.confidence)]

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


def _cutoffs(values: Array, limit: float) -> list[float]:
    """Round limits across the samples' values, and the run's own."""
    spread = np.quantile(values, np.linspace(0, 0.99, _CUTOFFS))
    even = np.linspace(spread[0], spread[-1], _CUTOFFS)
    digits = 2 + max(0, int(np.log10(np.abs(spread).max() / np.ptp(spread)))) if np.ptp(spread) else 2
    return sorted({limit, *(float(f"{each:.{digits}g}") for each in (spread + even) / 2)})


def _check_ground(voxels: Voxels, centres: Array, grid: OutputGrid, thickness: Array) -> None:
    vertical = voxels.vertical
    if not thickness.any():
        raise GeostatError("No level lies in the mapped ground. Check the levels, the ground surface and the clipping.")
    if len(voxels.levels) < 2:
        warn("A single level counts as thick as a cell is wide. Leave the levels empty to fill the ground.")
    missing = float(np.isnan(vertical.tops(centres, grid.crs)).mean())
    if missing:
        text = f"The ground surface has no value for {missing:.1%} of the map, which adds nothing to the volume."
        warn(text, Severity.CAUTION if missing > _UNCOVERED else Severity.NOTE)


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
