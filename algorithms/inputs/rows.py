"""A layer's features as arrays, with a count of the rows that cannot be used."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsFeature, QgsFeatureRequest, QgsFeatureSource, QgsPoint, QgsProcessingFeatureSource, QgsWkbTypes

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import checkpoint, inform, warn
from ...engine.data.numbers import NOT_A_NUMBER, Column, parse_column, suspected_codes
from ..framework import parameters as p
from ..framework.compat import plain
from ..framework.run import Run


def number_parameters() -> list[Any]:
    """How the numbers in fields are read."""
    return [
        p.text(
            "NODATA", "No-data values", "Codes that stand for a missing value, such as -9999. Their rows are skipped."
        ),
        p.choice(
            "DECIMAL",
            "Decimal separator in text fields",
            "Needed only where the values leave it open, as 1,234 does.",
            ("Detect", "Point", "Comma"),
        ),
    ]


def features(source: QgsFeatureSource, fields: Sequence[int] | None = None) -> Iterator[QgsFeature]:
    """All features, invalid geometries included, with only the given attributes if any are given."""
    request = QgsFeatureRequest()
    if fields is not None:
        request.setSubsetOfAttributes(list(fields))
    checked = isinstance(source, QgsProcessingFeatureSource)
    flags = [QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks] * checked
    for count, feature in enumerate(source.getFeatures(request, *flags)):
        if not count % 2048:
            checkpoint()
        yield feature


def field_index(source: QgsFeatureSource, name: str) -> int:
    index = source.fields().lookupField(name)
    if index < 0:
        names = ", ".join(source.fields().names()[:30])
        remedy = f"Choose one of: {names}." if names else "It has no fields at all: choose another layer."
        raise GeostatError(f"Layer '{source.sourceName()}' has no field '{name}'. {remedy}")
    return int(index)


@dataclass(frozen=True)
class CellRules:
    """How the numbers in fields are read: the codes for a missing value, and the decimal mark if it is known."""

    no_data: Sequence[float] = ()
    decimal: str | None = None

    def read(self, cells: Sequence[Any], name: str) -> Column:
        column = parse_column(cells, f"Field '{name}'", self.decimal)
        for code in self.no_data:
            coded = np.isclose(column.values, code, rtol=1e-7, atol=0)  # a Float32 field rounds its codes
            column.values[coded] = np.nan
            column.causes[coded] = "a no-data value"
            column.censored[coded] = False
        for code in suspected_codes(column.values[~np.isnan(column.values)]):
            warn(
                f"Field '{name}' has the value {code:g} in {int((column.values == code).sum()):,} row(s). It looks "
                "like a no-data code, but was used as a number. If it is one, enter it under 'No-data values'."
            )
        return column


def read_cell_rules(run: Run) -> CellRules:
    run = run.if_declared
    return CellRules(run.numbers("NODATA"), (None, ".", ",")[run.integer("DECIMAL")])


@dataclass(eq=False)
class Rows:
    """One row per point. ``usable`` turns false as `skip` finds causes; `finish` logs them."""

    rules: CellRules
    layer: str
    crs: Crs
    points: Array  # (n, 2) in the layer's CRS
    heights: Array  # the geometry's Z, or NaN
    ids: Array
    cells: dict[str, list[Any]]
    usable: Array
    skipped: Counter[str] = field(default_factory=Counter)

    def skip(self, which: Array, cause: str) -> None:
        """Each row is counted once, under its first cause."""
        self.skipped[cause] += int((which & self.usable).sum())
        self.usable = self.usable & ~which

    def column(self, name: str) -> Column:
        """A field as numbers. Rows that have none are skipped."""
        column = self.rules.read(self.cells[name], name)
        for cause in dict.fromkeys(column.causes[np.isnan(column.values)]):
            which = column.causes == cause
            example = f" (such as {self.cells[name][int(which.argmax())]!r:.40})" if cause == NOT_A_NUMBER else ""
            self.skip(which, f"'{name}' is {cause}{example}")
        return column

    def numbers(self, name: str) -> Array:
        """The same for a field in which a value like "<5" makes no sense."""
        column = self.column(name)
        self.skip(column.censored, f"'{name}' is a limit, not a number")
        return column.values

    def finish(self) -> Array:
        """Log what was skipped, and return the indices of the usable rows."""
        causes = "; ".join(f"{count:,} where {cause}" for cause, count in self.skipped.items() if count)
        kept = np.flatnonzero(self.usable)
        total = len(self.usable)
        if not len(kept):
            reason = f"All {total:,} rows were skipped: {causes}" if total else "It is empty, or nothing is selected"
            raise GeostatError(f"Layer '{self.layer}' has no usable sample. {reason}. Check the layer and the field.")
        if causes:
            warn(f"Skipped {total - len(kept):,} of {total:,} rows of '{self.layer}': {causes}.")
        inform(f"Read {len(kept):,} samples from '{self.layer}'.")
        return kept


def _read_points(source: QgsFeatureSource, indices: Sequence[int]) -> tuple[Array, list[Any]]:
    """Rows of x, y, z and id, and all their cells in one list. This loop runs for up to millions of points."""
    places = array("d")
    cells = list[Any]()
    split = 0
    for feature in features(source, indices):
        geometry = feature.geometry()
        parts = [geometry.constGet()]
        if type(parts[0]) is not QgsPoint:
            is_points = geometry.type() == QgsWkbTypes.GeometryType.PointGeometry
            parts = [*(geometry.vertices() if is_points else ())] or [QgsPoint()]
            split += len(parts) > 1
        for point in parts:
            places.fromlist([point.x(), point.y(), point.z(), feature.id()])
            for index in indices:
                cells.append(feature[index])
    if split:
        warn(f"{split:,} MultiPoint feature(s) have several points. Each point counts as a sample with that value.")
    return np.array(places).reshape(-1, 4), cells


def read_rows(source: QgsFeatureSource, names: Sequence[str], rules: CellRules) -> Rows:
    """The points of a layer with some of its fields. Each part of a MultiPoint is a row."""
    kinds = QgsWkbTypes.GeometryType
    if QgsWkbTypes.geometryType(source.wkbType()) not in (kinds.PointGeometry, kinds.UnknownGeometry):
        raise GeostatError(
            f"Layer '{source.sourceName()}' has no points. For a table with coordinate columns, run 'Create points "
            "layer from table' first; for polygons or lines, 'Centroids'."
        )
    indices = [field_index(source, name) for name in names]
    table, found = _read_points(source, indices)
    columns = [found[start :: len(names)] for start in range(len(names))]
    if (np.diff(table[:, 3]) < 0).any():  # a selection comes in no fixed order
        order = np.argsort(table[:, 3], kind="stable")
        table = table[order]
        columns = [[column[row] for row in order] for column in columns]
    cells = {
        name: column if set(map(type, column)) <= {float, int, str} else list(map(plain, column))
        for name, column in zip(names, columns)
    }
    usable = np.ones(len(table), dtype=bool)
    rows = Rows(
        rules,
        source.sourceName(),
        source.sourceCrs(),
        table[:, :2],
        table[:, 2],
        table[:, 3].astype(np.int64),
        cells,
        usable,
    )
    rows.skip(~np.isfinite(rows.points.sum(axis=1)), "the geometry is empty or not a point")
    return rows
