"""Values below a detection limit that a field of their own marks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.errors import GeostatError
from ...engine.data.numbers import Column
from ..framework import parameters as p
from .rows import Rows

_BELOW = {"1", "1.0", "true", "t", "yes", "y", "nd", "n.d.", "u", "bdl", "lod", "loq", "below", "censored"}
_MEASURED = {"", "0", "0.0", "false", "f", "no", "n", "=", "-", "na", "d", "detected"}


def censored_field_parameter() -> Any:
    return p.field(
        "CENSORED_FIELD",
        "Field that marks values below a detection limit",
        "Where it holds 1, true, yes, <, ND or U, the value field holds the limit. Not needed for values like <0.05.",
        optional=True,
    )


def mark_censored(rows: Rows, column: Column, name: str) -> Column:
    """``column`` with the values censored that the field ``name`` marks."""
    marks = ["" if cell is None else str(cell).strip().lower() for cell in rows.cells[name]]
    below = np.array([mark in _BELOW or mark.startswith(("<", "≤")) for mark in marks], dtype=bool)
    for row in np.flatnonzero(rows.usable & ~below):
        if marks[row] not in _MEASURED:
            raise GeostatError(
                f"Field '{name}' holds {rows.cells[name][row]!r:.40}, which does not say whether the value is below a "
                "detection limit. Use 1 or < where it is, and 0 or nothing where it is not."
            )
    return replace(column, censored=(column.censored | below) & ~np.isnan(column.values))
