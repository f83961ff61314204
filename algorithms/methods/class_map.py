"""Class maps as additional information: one map, or the combination of several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, warn
from ...engine.indicators.class_statistics import MIN_CLASS_SAMPLES, ClassStatistics
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.raster_reader import Raster
from ..inputs.rows import Rows
from .class_sources import FieldClasses, Labels, PolygonClasses, RasterClasses

_MOST_LOGGED_MERGES = 20


def class_source_parameters(together: str) -> list[Any]:
    """``together`` says what becomes of a raster and polygons."""
    return [
        p.raster(
            "CLASS_RASTER",
            "Class raster",
            "Classes such as land use or geology. A continuous raster, such as elevation, is cut into classes.",
            optional=True,
        ),
        p.layer("CLASS_POLYGONS", "Class polygons", together, [p.POLYGONS], True),
        p.field(
            "CLASS_FIELD",
            "Class field of the polygons",
            "Names or whole numbers. Without class polygons, it is read from the samples and the targets.",
            "CLASS_POLYGONS",
            optional=True,
        ),
        p.field(
            "SAMPLE_CLASS_FIELDS",
            "Class fields of the samples",
            "The classes at the samples and the targets, in place of the maps: one field per map, a raster's before "
            "the polygons'. Targets that have these fields need no map.",
            optional=True,
            several=True,
        ),
    ]


def class_map_parameters() -> list[Any]:
    second = "A second map. Each combination of the two maps' classes is then a class."
    return [
        *class_source_parameters("With a class raster too, the two are combined."),
        *p.advanced(
            p.raster("CLASS_RASTER_2", "Second class raster", second, optional=True),
            p.layer("CLASS_POLYGONS_2", "Second class polygons", second, [p.POLYGONS], True),
            p.field("CLASS_FIELD_2", "Class field of the second polygons", "As above.", "CLASS_POLYGONS_2", True),
            p.text("CLASS_BREAKS", "Cut the class raster at", "For a continuous raster: values such as 200, 400, 800."),
            p.integer(
                "CLASS_COUNT",
                "Cut the class raster into this many classes",
                "Each gets an equal share of the samples. 0: its values are classes. Empty: judged from its values.",
                high=100,
            ),
            p.integer(
                "MIN_CLASS_SAMPLES",
                "Minimum samples per class",
                "A smaller class is merged with the one whose values are most similar.",
                MIN_CLASS_SAMPLES,
                2,
            ),
        ),
    ]


@dataclass(eq=False)
class ClassMap:
    """`Covariates` with one column: the class's number, or 0 where there is no class that has samples."""

    sources: Sequence[FieldClasses]
    fields: Sequence[str]
    _numbers: dict[tuple[str | None, ...], int] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return " × ".join(f"'{each.name}'" for each in self.sources)

    @property
    def template(self) -> Raster | None:
        return next((each.raster for each in self.sources if isinstance(each, RasterClasses)), None)

    def describe(self, classes: Sequence[int]) -> str:
        names = list(self._numbers)
        return ", ".join(" × ".join(map(str, names[number - 1])) for number in classes)

    def labels_at_samples(self, rows: Rows) -> list[Labels]:
        """Of each map, at the usable rows."""
        points = rows.points[rows.usable]
        usable = np.flatnonzero(rows.usable)
        for source in self.sources:
            source.prepare(points, rows.crs)
        if self.fields:
            labels = self.labels_from_cells({name: [rows.cells[name][row] for row in usable] for name in self.fields})
            self._check_fields(labels, points, rows.crs)
        else:
            labels = [each.at_points(points, rows.crs) for each in self.sources]
        return labels

    def at_samples(self, rows: Rows) -> Array:
        usable = np.flatnonzero(rows.usable)
        labels = self.labels_at_samples(rows)
        found = self._combinations(labels)
        self._numbers = {names: number for number, names in enumerate(found, 1)}
        if len(found) > max(20, len(usable) / 2):
            raise GeostatError(
                f"The samples lie in {len(found):,} different classes of {self.title}, too many to say anything about "
                "each. Group them into fewer, or cut a continuous raster into classes."
            )
        numbers = np.zeros((len(rows.points), 1))
        numbers[usable] = self._numbered(labels)
        without = int((numbers[usable] == 0).sum())
        if without and found:
            warn(f"{without:,} sample(s) have no class. They are kriged, but are not in the class statistics.")
        return numbers

    def from_cells(self, cells: Mapping[str, Sequence[Any]]) -> Array:
        return self._numbered(self.labels_from_cells(cells))

    def at_points(self, points: Array, crs: Crs) -> Array:
        return self._numbered([each.at_points(points, crs) for each in self.sources])

    def _combinations(self, labels: Sequence[Labels]) -> list[tuple[str, ...]]:
        """Those that occur, in the order of the first map's classes, then the next one's."""
        found = {each for each in zip(*(part.each for part in labels)) if None not in each}
        orders = (source.in_order(filter(None, part.names)) for source, part in zip(self.sources, labels))
        ranks = [{name: rank for rank, name in enumerate(order)} for order in orders]
        return sorted(found, key=lambda names: [rank[name] for rank, name in zip(ranks, names)])

    def labels_from_cells(self, cells: Mapping[str, Sequence[Any]]) -> list[Labels]:
        return [source.from_cells(cells[name]) for source, name in zip(self.sources, self.fields)]

    def _check_fields(self, labels: Sequence[Labels], points: Array, crs: Crs) -> None:
        for source, name, own in zip(self.sources, self.fields, labels):
            mapped = source.at_points(points, crs).each.tolist() if type(source) is not FieldClasses else []
            if any(mapped) and not set(filter(None, mapped)) & set(own.names):
                raise GeostatError(
                    f"Field '{name}' and the map '{source.name}' have no class in common: the map has "
                    f"'{next(filter(None, mapped))}'. Use the same names or numbers in both, or give only the map."
                )

    def _numbered(self, labels: Sequence[Labels]) -> Array:
        sizes = [max(len(each.names), 1) for each in labels]
        distinct, index = np.unique(np.ravel_multi_index([each.rows for each in labels], sizes), return_inverse=True)
        names = (Labels(each.names, part).each for each, part in zip(labels, np.unravel_index(distinct, sizes)))
        return np.array([self._numbers.get(each, 0) for each in zip(*names)], dtype=float)[index][:, None]

    def announce(self, statistics: ClassStatistics) -> None:
        """Log the classes and their merges."""
        groups = statistics.groups
        inform(
            f"{len(statistics.present):,} classes of {self.title} have samples; {len(groups):,} remain after merging."
        )
        for group in [each for each in groups if len(each) > 1][:_MOST_LOGGED_MERGES]:
            inform(f"Merged to reach {statistics.min_samples} samples: {self.describe(group)}.")
        if len(groups) == 1:
            warn(
                "All samples count as one class, so the class map adds nothing. Lower the minimum number of samples "
                "per class, or use another map."
            )


def read_class_map(run: Run) -> ClassMap | None:
    sources: list[FieldClasses] = []
    fields = run.fields("SAMPLE_CLASS_FIELDS")
    cut = run.numbers("CLASS_BREAKS"), run.integer("CLASS_COUNT") if run.given("CLASS_COUNT") else None
    if any(cut) and not run.given("CLASS_RASTER"):
        raise GeostatError("Only the class raster can be cut into classes. Choose one, or clear the cuts.")
    for suffix in ("", "_2"):
        raster = Raster.optional(run, f"CLASS_RASTER{suffix}")
        name = run.text(f"CLASS_FIELD{suffix}")
        if raster:
            sources.append(RasterClasses(run, raster) if suffix else RasterClasses(run, raster, *cut))
        if run.given(f"CLASS_POLYGONS{suffix}"):
            sources.append(PolygonClasses(run, f"CLASS_POLYGONS{suffix}", name))
        elif name and name not in fields:
            fields.append(name)
    if sources and fields and len(sources) != len(fields):
        raise GeostatError(
            f"There are {len(sources)} class map(s) but {len(fields)} class field(s) of the samples. Give one field "
            "for each map, in the same order, or no fields."
        )
    return ClassMap(sources or [FieldClasses(run, name) for name in fields], fields) if sources or fields else None


def require_class_map(run: Run) -> ClassMap:
    found = read_class_map(run)
    if found is None:
        raise GeostatError(
            "No classes are given. Choose a class raster, class polygons or class fields of the samples."
        )
    return found
