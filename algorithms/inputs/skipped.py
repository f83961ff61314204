"""Skipped rows that put the result in doubt."""

from __future__ import annotations

import numpy as np

from ...engine.base.feedback import Severity, warn
from ...engine.data.laboratory import first_number
from ...engine.data.numbers import EMPTY, NOT_A_NUMBER, NOT_FINITE, REJECTED, Column
from ...engine.data.omissions import compare_values, lie_apart
from .rows import NO_DATA, Rows

_MANY_LOST = 0.1  # of the rows that hold something
_MOST_LOST = 0.5
_MANY_EMPTY = 0.25  # of all rows


def judge_skipped(rows: Rows, column: Column, name: str, gaps: bool) -> None:
    """``column`` is the value field ``name``. With ``gaps``, its empty cells are to be expected."""
    if rows.usable.all():
        return
    empty = (column.causes == EMPTY) | (column.causes == NOT_FINITE) | (column.causes == NO_DATA)
    lost = ~rows.usable & ~empty
    judged = lost if gaps else ~rows.usable & ~(empty & np.isnan(rows.points).all(axis=1))  # a blank line is no sample
    share = lost.sum() / (~empty).sum()
    reasons = []
    if share > _MANY_LOST or (not gaps and judged.sum() > _MANY_EMPTY * (judged | rows.usable).sum()):
        reasons.append(f"are {judged.sum() / (judged | rows.usable).sum():.0%} of all")
    values = column.values.copy()
    for row in np.flatnonzero(lost & ((column.causes == NOT_A_NUMBER) | (column.causes == REJECTED))):
        values[row] = first_number(str(rows.cells[name][row]))
    if difference := compare_values(values[lost], values[rows.usable]):
        reasons.append(f"seem unlike those kept ({difference})")
    if lie_apart(rows.points[judged], rows.points[rows.usable]):
        reasons.append("lie in an area of their own")
    if reasons:
        order = np.flatnonzero(judged)[np.argsort(-values[judged], kind="stable")]
        warn(
            f"The {judged.sum():,} skipped row(s) of '{name}' {' and '.join(reasons)}: {rows.mention(order)}. The "
            "result does not show what they hold. Correct them, or leave them out on purpose.",
            Severity.POOR if share > _MOST_LOST else Severity.CAUTION,
        )
