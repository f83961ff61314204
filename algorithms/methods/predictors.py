"""The covariates of automatic kriging: numbers and classes, any of which may be unknown at a place."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import warn
from ...engine.data.tables import class_code
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.covariates import LenientCovariates, NumericCovariates, read_drifts
from ..inputs.raster_reader import Raster
from ..inputs.rows import Rows
from .class_map import ClassMap, class_source_parameters, read_class_map
from .class_sources import Labels, RasterClasses

_MOST_COVARIATES = 200
_SAMPLES_PER_CODE = 2  # the effects of small classes are shrunk, so a map may have many


def class_covariate_parameters() -> list[Any]:
    return list(p.added(*class_source_parameters("Each class map is a covariate of its own.")))


@dataclass(eq=False)
class Predictors(LenientCovariates):
    """The numbers, then the classes. A class's code comes from its name, so it is the same in every run.

    needed: the columns that the model reads, once that is known. The other rasters are then left unread.
    """

    numbers: NumericCovariates | None
    class_map: ClassMap | None
    class_names: dict[float, str] = field(default_factory=dict)
    needed: Collection[int] | None = None

    @property
    def _parts(self) -> list[Any]:
        return [each for each in (self.numbers, self.class_map) if each]

    @property
    def names(self) -> tuple[str, ...]:
        classes = self.class_map.fields or [each.name for each in self.class_map.sources] if self.class_map else ()
        return (*(self.numbers.names if self.numbers else ()), *classes)

    @property
    def classes(self) -> range:
        """The columns that hold classes."""
        return range(len(self.numbers.names) if self.numbers else 0, len(self.names))

    @property
    def fields(self) -> Sequence[str]:
        return [name for each in self._parts for name in each.fields]

    @property
    def template(self) -> Raster | None:
        return next(filter(None, (each.template for each in self._parts)), None)

    def at_samples(self, rows: Rows) -> Array:
        usable = np.flatnonzero(rows.usable)
        points = rows.points[usable]
        cells = {name: [rows.cells[name][row] for row in usable] for name in self.fields}
        if self.class_map:
            self.class_map.labels_at_samples(rows)
        table = np.full((len(rows.points), len(self.names)), np.nan)
        table[usable] = self.look_up(points, rows.crs, self.from_cells(cells) if cells else None)
        for name, unknown in zip(self.names, np.isnan(table[usable]).sum(axis=0)):
            if len(usable) and unknown == len(usable):
                raise GeostatError(
                    f"The covariate '{name}' is unknown at every sample: they are off its map or on its NoData, or "
                    "its field is empty or holds no numbers. Check its CRS and extent, or give it as classes."
                )
            if unknown:
                warn(f"The covariate '{name}' is unknown at {unknown:,} sample(s). They are used without it.")
        return table

    def from_cells(self, cells: Mapping[str, Sequence[Any]]) -> Array:
        """With NaN in the columns that have no fields."""
        table = np.full((len(cells[self.fields[0]]), len(self.names)), np.nan)
        if self.numbers and self.numbers.fields:
            table[:, : self.classes.start] = self.numbers.from_cells(cells)
        if self.class_map and self.class_map.fields:
            table[:, self.classes] = self._codes(self.class_map.labels_from_cells(cells))
        return table

    def at_points(self, points: Array, crs: Crs) -> Array:
        return self.look_up(points, crs, None)

    def look_up(self, points: Array, crs: Crs, known: Array | None) -> Array:
        table = np.empty((len(points), len(self.names))) if known is None else known.copy()
        if self.numbers and (known is None or not self.numbers.fields):
            table[:, : self.classes.start] = self.numbers.at_points(points, crs, self.needed)
        if self.class_map and (known is None or not self.class_map.fields):
            table[:, self.classes] = self._codes([each.at_points(points, crs) for each in self.class_map.sources])
        return np.where(np.isfinite(table), table, np.nan)

    def _codes(self, labels: Sequence[Labels]) -> Array:
        return np.column_stack([np.array([*map(self._code, each.names)])[each.rows] for each in labels])

    def _code(self, name: str | None) -> float:
        if name is None:
            return np.nan
        code = class_code(name)
        self.class_names[code] = name
        return code


def read_predictors(run: Run) -> Predictors | None:
    found = Predictors(read_drifts(run), read_class_map(run.if_declared))
    if len(found.names) > _MOST_COVARIATES:
        raise GeostatError(f"There are {len(found.names):,} covariates. Give at most {_MOST_COVARIATES}.")
    for source in found.class_map.sources if found.class_map else ():
        if isinstance(source, RasterClasses):
            source.samples_per_code = _SAMPLES_PER_CODE
    return found if found.names else None
