"""What a monitoring run finds: the maps, the outlines, the totals and the wells' trends."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qgis.core import QgsGeometry

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import stage, warn
from ...engine.contours import contour_breaks, trace_contours
from ...engine.data.units import kilograms_per_cubic_metre
from ...engine.field.round_kriging import RoundKriging
from ...engine.groundwater.plume import Cells, Plume, edge_cells, exceeding, interval, unclosed_wells
from ...engine.groundwater.trends import Trend, well_trends
from ...engine.simulation.exceedance import Total
from ..framework.run import Run
from ..framework.styles import Scale
from ..inputs.crs import reproject
from ..inputs.ground import square_metres_per_unit
from ..inputs.polygons import common_area
from ..inputs.series import Series
from ..outputs.series_maps import SeriesMaps
from ..outputs.shapes import area_of
from .exceedance import Lots

_YEAR = 365.25  # days
_MOST_VALUES = 50_000_000  # of all rounds' maps, which are held at once


class HeldMaps(SeriesMaps):
    """The maps of all rounds, which every result needs whether or not they are written."""

    def cells(self) -> Cells:
        grid = present(self.grid)
        if grid.grid.size * self.time_count > _MOST_VALUES:
            raise GeostatError(
                f"{self.time_count:,} round(s) of {grid.grid.size:,} cells are more than the {_MOST_VALUES:,} values "
                "that can be held. Choose a larger cell size, or group the dates."
            )
        numbers = np.arange(grid.grid.size).reshape(grid.grid.shape)
        tiles = [(numbers[window].ravel()[own], at.points[:, 0]) for (window, own), at in self.tiles(grid)]
        indices, places = map(np.concatenate, zip(*tiles))
        if not len(indices):
            raise GeostatError("No cell is left to map. Check the mask, the extent and their CRSs.")
        return Cells(grid.grid, indices, places, Lots(self.run, grid, indices).areas[0].toarray().ravel())

    def medians(self, field: RoundKriging) -> Array:
        """(rounds, rows, columns), with NaN outside the site."""
        grid = present(self.grid)
        found = np.full((self.time_count, *grid.grid.shape), np.nan, dtype=np.float32)
        with closing(self.pieces(field, grid, True)) as pieces:
            for window, cells, prediction, band in pieces:
                found[band - 1][window].flat[cells] = prediction.median
        return found


def read_kilograms(run: Run, unit: str, square_metres: float) -> float | None:
    """In a value of 1 over a unit of area; None if the mass is not to be had. ``square_metres`` are in that unit."""
    if run.optional_number("THICKNESS") == 0 or run.number("POROSITY") == 0:
        raise GeostatError("The thickness and the porosity must be above 0.")
    concentration = kilograms_per_cubic_metre(unit)
    if concentration is None:
        cause = f"'{unit}' is no mass per volume" if unit else "the values have no unit"
        message = f"There is no mass, as {cause}. Give {run.label('UNIT')} (UNIT), such as µg/l"
        if run.given("THICKNESS"):
            raise GeostatError(f"{message}, or clear the thickness.")
        warn(f"{message}.")
        return None
    metres = run.number("THICKNESS") * square_metres**0.5 if run.given("THICKNESS") else 1.0
    return concentration * square_metres * metres * run.number("POROSITY")


@dataclass(frozen=True, eq=False)
class Monitored:
    """``kilograms`` is what `read_kilograms` gives."""

    run: Run
    series: Series
    maps: HeldMaps
    cells: Cells
    medians: Array
    plume: Plume
    kilograms: float | None

    @classmethod
    def of(
        cls, run: Run, series: Series, maps: HeldMaps, cells: Cells, kilograms: float | None, field: RoundKriging
    ) -> Monitored:
        with stage(0, 0.4):
            medians = maps.medians(field)
        with stage(0.4, 1):
            plume = Plume.simulate(field, cells, run.number("LIMIT"), run.integer("REALIZATIONS"), run.integer("SEED"))
        return cls(run, series, maps, cells, medians, plume, kilograms)

    @property
    def labels(self) -> list[str]:
        return self.series.axis.labels(self.plume.times)

    @cached_property
    def names(self) -> list[str]:
        return self.series.stations.names

    @cached_property
    def wells(self) -> Array:
        """Their places in the grid's CRS."""
        space = self.series.survey.space
        return reproject(
            space.unwrap(self.series.stations.points), space.crs, present(self.maps.grid).crs, space.context
        )

    @cached_property
    def above(self) -> Array:
        """For each sample, whether it is known to be above the limit."""
        return exceeding(self.series.survey.samples, self.plume.limit)

    @cached_property
    def trends(self) -> list[Trend]:
        """With slopes per year, if the times are dates."""
        step = _YEAR if self.series.axis.dated else 1.0
        return [each._replace(slope=each.slope * step) for each in well_trends(self.series.survey.samples)]

    @cached_property
    def totals(self) -> dict[str, Total]:
        drawn = {"area": self.plume.area, "mass": self.plume.amount * (self.kilograms or np.nan)}
        drawn.update(x=self.plume.x, y=self.plume.y)
        return {name: interval(each, self.run.number("CONFIDENCE") / 100) for name, each in drawn.items()}

    @cached_property
    def outlined(self) -> Array:
        """The area within each round's outline."""
        inside = self.medians.reshape(len(self.medians), -1)[:, self.cells.indices] > self.plume.limit
        return np.array([self.cells.areas[each].sum() for each in inside])

    @cached_property
    def scale(self) -> Scale:
        """Of all rounds. Differences far below the limit get no colours of their own."""
        values = self.medians.reshape(len(self.medians), -1)[
            :, self.cells.indices[:: 1 + len(self.cells.indices) // 5000]
        ]
        limit = self.plume.limit
        shown = np.maximum(values, limit / 10) if 0 < limit < values.max() else values
        return Scale.of(shown.ravel().astype(float), (float(np.nanmin(self.medians)), float(np.nanmax(self.medians))))

    def outline(self, step: int) -> QgsGeometry:
        """Where the limit is more likely than not to be exceeded."""
        values, limit = self.medians[step].astype(float), self.plume.limit
        if not np.nanmax(values) > limit:
            return QgsGeometry()
        bands = trace_contours(values, self.cells.grid, contour_breaks(values, None, [limit]))[1]
        shape, site = area_of(bands[-1].polygons), present(self.maps.grid).outline()
        return shape if site is None else common_area(shape, site)

    def opening(self, step: int) -> tuple[bool, list[str]]:
        """Whether the outline reaches the site's edge, and the wells above the limit with no clean one beyond them."""
        rows = self.series.network.by_step[step]
        stations = self.series.network.station[rows]
        row, column = np.nonzero(edge_cells(self.medians[step], self.plume.limit))
        loose = unclosed_wells(self.wells[stations], self.above[rows], self.cells.grid.to_map(column + 0.5, row + 0.5))
        return bool(len(row)), [self.names[each] for each in stations[loose]]


def area_unit(maps: HeldMaps) -> str:
    crs = present(maps.grid).crs
    return "m²" if crs.isValid() and square_metres_per_unit(crs) == 1 else "square map units"
