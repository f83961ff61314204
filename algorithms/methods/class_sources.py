"""One map of classes: a raster, polygons, or a field of the samples and the targets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsGeometry, QgsWkbTypes

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, warn
from ...engine.data.point_in_polygon import find_regions
from ...engine.indicators.coding import interval_names, quantile_thresholds
from ..framework.compat import plain
from ..framework.run import Run
from ..inputs.crs import reproject
from ..inputs.polygons import bounds
from ..inputs.raster_reader import Raster
from ..inputs.rows import features, field_index, read_cell_rules
from .classes import class_name, sorted_names

_SAMPLES_PER_CUT = 40
_MOST_CUT_CLASSES = 8


class Labels(NamedTuple):
    """The class of many places, as ``rows`` of ``names``. None names no class."""

    names: Sequence[str | None]
    rows: Array

    @classmethod
    def of(cls, names: Sequence[str | None]) -> Labels:
        distinct = {name: number for number, name in enumerate(dict.fromkeys(names))}
        return cls(list(distinct), np.array([distinct[name] for name in names], dtype=int))

    @property
    def each(self) -> Array:
        return np.array(self.names, dtype=object)[self.rows]


class FieldClasses:
    """Classes that are known only from a field. Maps are subclasses, which a field may stand in for."""

    def __init__(self, run: Run, name: str) -> None:
        self.run = run
        self.name = name

    def prepare(self, points: Array, crs: Crs) -> None:
        """Look at the samples' places, before any class is asked for."""

    def in_order(self, names: Iterable[str]) -> list[str]:
        return sorted_names(names)

    def from_cells(self, cells: Sequence[Any]) -> Labels:
        missing = set(map(class_name, self.run.numbers("NODATA")))
        return Labels.of([None if name in missing else name for name in map(class_name, cells)])

    def at_points(self, points: Array, crs: Crs) -> Labels:
        raise GeostatError(
            f"The classes in '{self.name}' are known only from a field. A raster output needs a class raster or "
            "class polygons, and targets need one of those or a field of that name. Give the map, or skip the output."
        )


class PolygonClasses(FieldClasses):
    """Where polygons overlap, the later one counts, as it is drawn on top."""

    def __init__(self, run: Run, parameter: str, field: str) -> None:
        source = present(run.source(parameter))
        if not field:
            raise GeostatError(f"Choose the field of '{source.sourceName()}' that holds the polygons' classes.")
        super().__init__(run, field)
        index = field_index(source, field)
        self._crs = source.sourceCrs()
        found = [(each.geometry(), plain(each[index])) for each in features(source, [index])]
        polygon = QgsWkbTypes.GeometryType.PolygonGeometry
        usable = [each for each in found if not each[0].isEmpty() and each[0].type() == polygon]
        if not usable:
            raise GeostatError(
                f"Layer '{source.sourceName()}' has no polygons. Choose a polygon layer for the classes."
            )
        if len(usable) < len(found):
            warn(f"Skipped {len(found) - len(usable):,} feature(s) of '{source.sourceName()}' that have no polygon.")
        self._polygons = [each[0] for each in usable]
        self._rings = dict[int, list[Array]]()
        self._boxes = np.array([bounds(each) for each in self._polygons])
        self._labels = self.from_cells([*(each[1] for each in usable), None])  # the last is for points in none

    def _rings_of(self, index: int) -> list[Array]:
        if index not in self._rings:
            polygon = QgsGeometry(self._polygons[index])
            polygon.convertToStraightSegment()
            polygon.convertToMultiType()
            rings = ([*ring, *ring[:1]] for part in polygon.asMultiPolygon() for ring in part)
            self._rings[index] = [np.array([(at.x(), at.y()) for at in ring]).reshape(-1, 2) for ring in rings]
        return self._rings[index]

    def at_points(self, points: Array, crs: Crs) -> Labels:
        points = reproject(points, crs, self._crs, self.run.context.transformContext())
        return Labels(self._labels.names, self._labels.rows[find_regions(points, self._boxes, self._rings_of)])


class RasterClasses(FieldClasses):
    """The first band's values as classes, or cut into classes at ``breaks`` or into ``count`` of them.

    Many whole numbers are taken for a continuous raster if they have fewer than ``samples_per_code`` on average.
    """

    samples_per_code = 8

    def __init__(self, run: Run, raster: Raster, breaks: Sequence[float] = (), count: int | None = None) -> None:
        super().__init__(run, raster.name)
        self.raster = raster
        self._breaks = sorted(set(breaks))
        self._count = count

    @cached_property
    def _categories(self) -> dict[float, str]:
        names = self.raster.dataset.GetRasterBand(1).GetCategoryNames() or ()
        return {float(value): name for value, name in enumerate(names) if name}

    def prepare(self, points: Array, crs: Crs) -> None:
        values = self.raster.sample(points, crs)
        values = values[~np.isnan(values)]
        distinct = len(np.unique(values))
        too_many = distinct > max(20, len(values) / self.samples_per_code)
        continuous = not self._categories and ((values % 1 != 0).any() or too_many)
        if not self._breaks and distinct > 1 and (self._count or (continuous and self._count is None)):
            count = self._count or min(max(len(values) // _SAMPLES_PER_CUT, 2), _MOST_CUT_CLASSES)
            self._breaks = list(quantile_thresholds(values, max(count - 1, 1)))
        if self._breaks:
            inform(f"Raster '{self.name}' is cut into classes at {', '.join(f'{at:g}' for at in self._breaks)}.")
        else:
            inform(f"The values of raster '{self.name}' are read as classes; {distinct} of them have samples.")

    def in_order(self, names: Iterable[str]) -> list[str]:
        intervals = interval_names(self._breaks) if self._breaks else []
        return intervals + sorted_names(set(names) - set(intervals))

    def _named(self, values: Array) -> Labels:
        if self._breaks:
            names = [*interval_names(self._breaks), None]
            return Labels(names, np.where(np.isnan(values), len(names) - 1, np.searchsorted(self._breaks, values)))
        distinct, index = np.unique(np.nan_to_num(values, nan=np.inf), return_inverse=True)
        return Labels([self._categories.get(each) or class_name(each) for each in distinct.tolist()], index)

    def from_cells(self, cells: Sequence[Any]) -> Labels:
        numbers = read_cell_rules(self.run).read(cells, self.name).values
        texts = super().from_cells(cells)
        return Labels.of(np.where(np.isnan(numbers), texts.each, self._named(numbers).each).tolist())

    def at_points(self, points: Array, crs: Crs) -> Labels:
        return self._named(self.raster.sample(points, crs))
