"""WELLS and RATE_FIELD: pumping and injection wells, whose cones are a covariate of the heads."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform
from ...engine.groundwater.flow import cones
from ..framework import parameters as p
from ..framework.run import Run
from .covariates import NumericCovariates
from .ground import square_metres_per_unit
from .rows import CellRules, Rows, read_rows
from .space import Space

_RADIUS = 0.15  # metres: that of a well, within which its cone is flat
_MOST_WELLS = 1000


def well_parameters() -> list[Any]:
    rate = "Above 0 pumps, and below 0 injects. Any one unit. Empty: all pump alike."
    return [
        p.layer("WELLS", "Pumping wells", "Wells that pump or inject. Each gets its cone.", optional=True),
        p.field("RATE_FIELD", "Rate field", rate, "WELLS", optional=True),
    ]


@dataclass(frozen=True, eq=False)
class Wells:
    """Those that work, with their feature ids."""

    points: Array
    crs: Crs
    rates: Array
    ids: Array

    @classmethod
    def read(cls, run: Run) -> Wells | None:
        source, field = run.source("WELLS"), run.text("RATE_FIELD")
        if source is None:
            return None
        rows = read_rows(source, [field] if field else [], CellRules())
        rates = rows.numbers(field) if field else np.ones(len(rows.points))
        kept = rows.finish()
        kept = kept[rates[kept] != 0]
        if not 0 < len(kept) <= _MOST_WELLS:
            raise GeostatError(
                f"{len(kept):,} of the pumping wells have a place and a rate other than 0. Give 1 to "
                f"{_MOST_WELLS:,}, or clear {run.label('WELLS')}."
            )
        inform(f"{int((rates[kept] > 0).sum()):,} well(s) pump, and {int((rates[kept] < 0).sum()):,} inject.")
        return cls(rows.points[kept], rows.crs, rates[kept], rows.ids[kept])


class HeadDrift(NumericCovariates):
    """The sum of the wells' cones and, with ``plane``, the two coordinates, for a model that has no slope itself."""

    def __init__(self, run: Run, wells: Wells | None, plane: bool) -> None:
        super().__init__(())
        self._context = run.context.transformContext()
        self._wells, self._plane = wells, plane
        self._space: Space | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return ("easting", "northing") * self._plane + ("cones of the wells",) * bool(self._wells)

    def at_samples(self, rows: Rows) -> Array:
        values = np.full((len(rows.points), len(self.names)), np.nan)
        if rows.usable.any():
            self._space = self._space or Space.around(rows.points[rows.usable], rows.crs, self._context)
            values[rows.usable] = self.at_points(rows.points[rows.usable], rows.crs)
        return values

    def at_points(self, points: Array, crs: Crs, needed: Collection[int] | None = None) -> Array:
        space = present(self._space)
        places = space.embed(points, crs)
        columns = [places[:, :2]] * self._plane
        if wells := self._wells:
            centres = space.embed(wells.points, wells.crs)
            if not np.isfinite(centres).all():
                raise GeostatError("A pumping well has no place in the samples' CRS. Check the CRS of both layers.")
            radius = _RADIUS / square_metres_per_unit(space.crs) ** 0.5
            columns.append(cones(places, centres, wells.rates / np.abs(wells.rates).max(), radius))
        return np.column_stack(columns)
