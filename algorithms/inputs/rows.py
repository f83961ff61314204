"""A layer's features as arrays, with a count of the rows that cannot be used."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSource,
    QgsPoint,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, checkpoint, inform, warn
from ...engine.data.numbers import NOT_A_NUMBER, Column, certain_codes, parse_column, suspected_codes
from ..framework import parameters as p
from ..framework.compat import plain
from ..framework.run import Run
from .bulk import read_in_bulk
from .lines import filled_in, line_step
from .naming import FEW, choose_name_field, listed, name_candidates, name_of

NO_DATA = "a no-data value"
Z_VALUES = "Z value"  # in place of a field's name, for the Z of the geometry
_KINDS = QgsWkbTypes.GeometryType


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


def whole_layer(run: Run, parameter: str) -> QgsVectorLayer | None:
    """The layer of a parameter, unless a selection, a limit or a filter may narrow it."""
    narrowed = isinstance(run.value(parameter), QgsProcessingFeatureSourceDefinition)
    return None if narrowed else run.algorithm.parameterAsVectorLayer(run.parameters, parameter, run.context)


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
            column = column.without(coded, NO_DATA)
        for code in certain_codes(column.values[~np.isnan(column.values)]):
            coded = column.values == code
            warn(
                f"Field '{name}' has the value {code:g} in {int(coded.sum()):,} row(s), far outside the others. It was "
                "taken for a no-data code, and left out. To confirm that, enter it under 'No-data values'.",
                Severity.CAUTION,
            )
            column = column.without(coded, NO_DATA)
        for code in suspected_codes(column.values[~np.isnan(column.values)]):
            warn(
                f"Field '{name}' has the value {code:g} in {int((column.values == code).sum()):,} row(s). It looks "
                "like a no-data code, but was used as a number. If it is one, enter it under 'No-data values'.",
                Severity.CAUTION,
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
    name_field: str = ""
    added: int = 0  # the last so many rows lie on breaklines

    def names(self, rows: Array) -> list[str]:
        """The names of some rows: what the name field holds, or else the feature id."""
        cells = self.cells.get(self.name_field)
        return [(name_of(cells[row]) if cells else "") or str(self.ids[row]) for row in rows]

    def mention(self, which: Array | Sequence[int], most: int = FEW) -> str:
        """A few rows for a message, by their indices or a mask: "SB-07 (feature 7), feature 9 and 3 more"."""
        which = np.asarray(which)
        rows = np.flatnonzero(which) if which.dtype == bool else which.astype(int).ravel()
        labels = [
            f"feature {key}" if name == str(key) else f"{name:.40} (feature {key})"
            for name, key in zip(self.names(rows[:most]), self.ids[rows[:most]])
        ]
        return listed(labels, len(rows))

    def afresh(self, excluded: Collection[int | str] = ()) -> Rows:
        """A copy as it comes from the layer, but without the ``excluded``. See `leave_out`."""
        rows = replace(self, cells=dict(self.cells), usable=np.ones_like(self.usable), skipped=Counter())
        if excluded:
            rows.leave_out(excluded)
        rows.skip(~np.isfinite(rows.points.sum(axis=1)), "the geometry is empty or not a point")
        return rows

    def leave_out(self, excluded: Collection[int | str]) -> None:
        """Drop the rows with these feature ids, or names if they are text, as if the layer did not have them."""
        every = np.arange(len(self.ids))
        names = self.names(every) if any(isinstance(each, str) for each in excluded) else []
        wanted = set(excluded)
        which = np.isin(self.ids, [each for each in wanted if not isinstance(each, str)])
        which[[row for row, name in enumerate(names) if name in wanted]] = True
        unknown = sorted(map(str, wanted - {*self.ids.tolist(), *names}))
        if unknown:
            warn(f"Nothing was left out for {listed(unknown[:FEW], len(unknown))}: '{self.layer}' has no such feature.")
        if which.any():
            inform(f"Left out {int(which.sum()):,} row(s) of '{self.layer}', as asked: {self.mention(which, 10)}.")
        self.take(every[~which])

    def take(self, rows: Array) -> None:
        """Keep these rows only, in this order."""
        self.cells = {name: [cells[row] for row in rows] for name, cells in self.cells.items()}
        for key in ("points", "heights", "ids", "usable"):
            setattr(self, key, getattr(self, key)[rows])

    def skip(self, which: Array, cause: str) -> None:
        """Each row is counted once, under its first cause."""
        self.skipped[cause] += int((which & self.usable).sum())
        self.usable = self.usable & ~which

    def column(self, name: str) -> Column:
        """A field as numbers. `skip_unread` skips the rows that have none."""
        return self.rules.read(self.cells[name], name)

    def skip_unread(self, column: Column, name: str) -> None:
        for cause in dict.fromkeys(column.causes[np.isnan(column.values) & self.usable]):
            which = (column.causes == cause) & self.usable
            example = f" (such as {self.cells[name][int(which.argmax())]!r:.40})" if cause == NOT_A_NUMBER else ""
            self.skip(which, f"'{name}' is {cause}{example}")

    def numbers(self, name: str) -> Array:
        """A field in which a value like "<5" makes no sense. Rows that have no number are skipped."""
        column = self.column(name)
        self.skip_unread(column, name)
        self.skip(column.censored | column.above, f"'{name}' is a limit, not a number")
        return column.values

    def finish(self) -> Array:
        """Log what was skipped, and return the indices of the usable rows."""
        causes = "; ".join(f"{count:,} where {cause}" for cause, count in self.skipped.items() if count)
        kept = np.flatnonzero(self.usable)
        total = len(self.usable)
        if not len(kept):
            nothing = "It is empty, nothing is selected, or all is left out"
            reason = f"All {total:,} rows were skipped: {causes}" if total else nothing
            raise GeostatError(f"Layer '{self.layer}' has no usable sample. {reason}. Check the layer and the field.")
        if causes:
            skipped = f"Skipped {total - len(kept):,} of {total:,} rows of '{self.layer}'"
            warn(f"{skipped}: {causes}. They are {self.mention(~self.usable)}.")
        inform(f"Read {len(kept):,} samples from '{self.layer}'.")
        return kept


def _read_points(source: QgsFeatureSource, indices: Sequence[int]) -> tuple[Array, list[list[Any]]]:
    """Rows of x, y, z and id, and the cells of each field. This loop runs for up to millions of points."""
    places = array("d")
    cells = list[Any]()
    split = lines = 0
    of_lines = QgsWkbTypes.geometryType(source.wkbType()) == _KINDS.LineGeometry
    step = line_step(each.geometry() for each in features(source, [])) if of_lines else np.inf
    for feature in features(source, indices):
        geometry = feature.geometry()
        parts = [geometry.constGet()]
        if type(parts[0]) is not QgsPoint:
            is_line = geometry.type() == _KINDS.LineGeometry
            geometry = filled_in(geometry, step) if is_line else geometry
            parts = [*(geometry.vertices() if is_line or geometry.type() == _KINDS.PointGeometry else ())]
            parts = parts or [QgsPoint()]
            lines += is_line
            split += len(parts) > 1 and not is_line
        for point in parts:
            places.fromlist([point.x(), point.y(), point.z(), feature.id()])
            for index in indices:
                cells.append(feature[index])
    if lines:
        inform(f"Each vertex of the {lines:,} line(s) counts as a sample, and so do points along long segments.")
    if split:
        warn(f"{split:,} MultiPoint feature(s) have several points. Each point counts as a sample with that value.")
    return np.array(places).reshape(-1, 4), [cells[start :: len(indices)] for start in range(len(indices))]


def read_rows(
    source: QgsFeatureSource,
    names: Sequence[str],
    rules: CellRules,
    id_field: str = "",
    exclude: Collection[int | str] = (),
    whole: QgsVectorLayer | None = None,
) -> Rows:
    """The points of a layer with some of its fields. Each part of a MultiPoint, or vertex of a line, is a row.

    whole: the layer, if the source is all of it. It may then be read more quickly.
    """
    if QgsWkbTypes.geometryType(source.wkbType()) in (_KINDS.PolygonGeometry, _KINDS.NullGeometry):
        raise GeostatError(
            f"Layer '{source.sourceName()}' has no points. For a table with coordinate columns, run 'Prepare "
            "samples' or 'Create points layer from table' first; for polygons, 'Centroids'."
        )
    candidates = [id_field] if id_field else name_candidates(source.fields().names(), names[:1])
    names = list(dict.fromkeys([*names, *candidates]))
    from_z = Z_VALUES in names and source.fields().lookupField(Z_VALUES) < 0
    names = [name for name in names if not (from_z and name == Z_VALUES)]
    indices = [field_index(source, name) for name in names]
    in_bulk = None if whole is None else read_in_bulk(whole, indices)
    table, columns = in_bulk or _read_points(source, indices)
    if (np.diff(table[:, 3]) < 0).any():  # a selection comes in no fixed order
        order = np.argsort(table[:, 3], kind="stable")
        table = table[order]
        columns = [[column[row] for row in order] for column in columns]
    cells = {
        name: column if set(map(type, column)) <= {float, int, str, type(None)} else list(map(plain, column))
        for name, column in zip(names, columns)
    }
    if from_z:
        if not QgsWkbTypes.hasZ(source.wkbType()) and np.isnan(table[:, 2]).all():
            raise GeostatError(f"Layer '{source.sourceName()}' has no Z to take the values from. Choose a value field.")
        cells[Z_VALUES] = table[:, 2].tolist()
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
    rows.name_field = id_field or choose_name_field({name: cells[name] for name in candidates}, rows.points, rows.ids)
    return rows.afresh(exclude)
