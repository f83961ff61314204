"""Arrays from what a notebook holds: pandas and GeoPandas objects, and classes written as text."""

from __future__ import annotations

import numbers
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError


def class_code(name: str) -> float:
    """The number that stands for a class. It comes from the name, so it is the same in every run."""
    return float(zlib.crc32(name.encode("utf-8", "replace")))


def column_names(table: Any) -> tuple[str, ...]:
    """Those of a DataFrame; none for anything else."""
    return tuple(map(str, getattr(table, "columns", ())))


def _columns(table: Any) -> list[Array]:
    if hasattr(table, "columns"):
        return [np.asarray(table.iloc[:, index]) for index in range(len(table.columns))]
    if isinstance(table, np.ndarray) and table.dtype.kind in "fiub":
        return list(table.reshape(len(table), -1).T) if table.size else []
    cells = np.asarray(table, dtype=object)
    return list(cells.reshape(len(cells), -1).T) if cells.size and cells.ndim else []


def _is_text(column: Array) -> bool:
    return column.dtype.kind in "OU" and any(isinstance(cell, str) for cell in column)


def text_columns(table: Any) -> tuple[int, ...]:
    """The positions of the columns that hold text."""
    return tuple(index for index, column in enumerate(_columns(table)) if _is_text(column))


def _numbers(column: Array) -> Array:
    if column.dtype.kind not in "OU":
        return column.astype(float)
    if _is_text(column):
        return np.array([class_code(cell) if isinstance(cell, str) and cell else np.nan for cell in column])
    return np.array([cell if isinstance(cell, numbers.Real) else np.nan for cell in column], dtype=float)


def as_points(places: Any) -> Array:
    """Coordinates (n, d) from an array, a DataFrame of numbers, or the points of a GeoSeries or a GeoDataFrame."""
    if hasattr(places, "geom_type"):
        if not (places.geom_type == "Point").all():
            raise GeostatError("The geometries must all be points. Take their centroids, or leave the others out.")
        return np.c_[places.geometry.x, places.geometry.y]
    try:
        table = np.asarray(places, dtype=float)
    except (TypeError, ValueError):
        raise GeostatError("The coordinates must be numbers, or the points of a GeoSeries.") from None
    return table[:, None] if table.ndim == 1 else table


def as_covariates(table: Any, names: Sequence[str] = ()) -> Array:
    """A float table (n, p), with a `class_code` for each text. A DataFrame's columns are those of the ``names``."""
    own = column_names(table)
    if names and own and own != tuple(names):
        missing = [name for name in names if name not in own]
        if missing:
            raise GeostatError(f"The table lacks the column '{missing[0]}', which the samples had. Add it.")
        table = table.iloc[:, [own.index(name) for name in names]]
    if isinstance(table, np.ndarray) and table.dtype.kind == "f":
        return table[:, None] if table.ndim == 1 else table
    columns = _columns(table)
    return np.column_stack([_numbers(each) for each in columns]) if columns else as_points(table)
