"""Lines on which the value is known, such as shores, rivers and ridges, as further rows of the samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsFeatureSource

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, inform, warn
from ...engine.data.paths import evenly_among
from ..framework import parameters as p
from ..framework.compat import plain
from ..framework.run import Run
from .crs import reproject
from .lines import paths_of
from .rows import Rows, features, field_index


def breakline_parameters() -> list[Any]:
    lines = "Lines or polygon outlines on which the value is known, such as a shore, a river or a ridge."
    return p.advanced(
        p.layer("BREAKLINES", "Breaklines", lines, [p.LINES, p.POLYGONS], optional=True),
        p.field("BREAKLINE_FIELD", "Breakline value field", "The value on each line.", "BREAKLINES", optional=True),
        p.number("BREAKLINE_VALUE", "Breakline value", "One for all, such as 0 on a shore. Both empty: the lines' Z."),
    )


def read_breaklines(run: Run, name: str) -> Callable[[Rows], Rows] | None:
    """The step that adds the run's breaklines to the rows, with their values in the field ``name``."""
    run = run.if_declared
    source, field, value = run.source("BREAKLINES"), run.text("BREAKLINE_FIELD"), run.optional_number("BREAKLINE_VALUE")
    if source is None:
        if value is not None:
            raise GeostatError("A breakline value is given, but no breaklines. Choose their layer, or clear it.")
        return None
    if field and value is not None:
        raise GeostatError("Both a breakline value field and a breakline value are given. Clear one.")
    if run.flag("USE_Z") or any(map(run.given, ("Z_FIELD", "FROM_FIELD", "TIME_FIELD", "TIME_COLUMNS"))):
        raise GeostatError("Breaklines have no depth and no time. Clear them, or the third coordinate and the times.")
    if other := next(filter(run.given, ("DRIFT_FIELDS", "COORDINATE_FIELD")), None):
        raise GeostatError(f"The breaklines have no values for {run.label(other)}. Give that as a raster alone.")
    return partial(_appended, run, source, field, value, name)


def _appended(run: Run, source: QgsFeatureSource, field: str, value: float | None, name: str, rows: Rows) -> Rows:
    """The new rows come last, and their ids go on from the highest."""
    if not rows.usable.any():
        return rows
    paths = _read_paths(run, source, field, value, rows)
    found = evenly_among(paths, rows.points[rows.usable])
    if not len(found):
        raise GeostatError(f"The breaklines '{source.sourceName()}' lie far from the samples. Check the layers' CRSs.")
    inform(f"The breaklines count as {len(found):,} further samples, evenly spaced along them.")
    cells = {
        key: [*own, *(found[:, 2].tolist() if key == name else [None] * len(found))] for key, own in rows.cells.items()
    }
    return replace(
        rows,
        points=np.r_[rows.points, found[:, :2]],
        heights=np.r_[rows.heights, np.full(len(found), np.nan)],
        ids=np.r_[rows.ids, rows.ids.max() + 1 + np.arange(len(found))],
        cells=cells,
        usable=np.r_[rows.usable, np.ones(len(found), dtype=bool)],
        added=len(found),
    )


def _read_paths(run: Run, source: QgsFeatureSource, field: str, value: float | None, rows: Rows) -> list[Array]:
    """Each has rows of x, y and the value, in the samples' CRS."""
    indices = [field_index(source, field)] if field else []
    found = list(features(source, indices))
    values = rows.rules.read([plain(each[indices[0]]) for each in found], field).measured if field else None
    paths: list[Array] = []
    skipped = 0
    for row, feature in enumerate(found):
        own = paths_of(feature.geometry(), bending=source.sourceCrs() != rows.crs)
        for path in own:
            path[:, :2] = reproject(path[:, :2], source.sourceCrs(), rows.crs, run.context.transformContext())
            if values is not None or value is not None:
                path[:, 2] = value if values is None else values[row]
        usable = [path for path in own if np.isfinite(path).all()]
        skipped += not usable or len(usable) < len(own)
        paths += usable
    if not paths:
        raise GeostatError(
            f"The breaklines '{source.sourceName()}' have no line with a value. Choose a field with numbers, give one "
            "value for all (BREAKLINE_FIELD, BREAKLINE_VALUE), or use lines with Z."
        )
    if skipped:
        warn(f"Skipped {skipped:,} of {len(found):,} breaklines that have no length or no value.", Severity.CAUTION)
    return paths
