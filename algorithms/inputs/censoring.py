"""Values of which only a limit is known, and the laboratory's other remarks on the value field."""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, inform, warn
from ...engine.data.laboratory import YES, Reading, read_mark
from ...engine.data.limits import look_detected, negative_limits
from ...engine.data.numbers import EMPTY, NO_LIMIT, REJECTED, Column, format_list, suspected_codes
from ..framework import parameters as p
from .rows import Rows


class Censored(IntEnum):
    HALF = 0
    LIMIT = 1
    SKIP = 2
    REFUSE = 3
    IMPUTE = 4
    BOUNDS = 5


def censored_field_parameter() -> Any:
    return p.field(
        "CENSORED_FIELD",
        "Field that marks values below a detection limit",
        "Where it holds 1, true, yes, <, ND or U, the value field holds the limit. Other qualifiers, such as J or R, "
        "are read too. Not needed for values like <0.05.",
        optional=True,
    )


def read_limits(rows: Rows, column: Column, name: str, marks: str, limit: float | None) -> Column:
    """The value field ``name`` with the qualifiers of the field ``marks``, and a limit for every non-detect.

    Rows that are left without a number are skipped.
    """
    column = _with_marks(rows, column, marks) if marks else column
    column = _with_limit(rows, column, name, limit)
    rows.skip_unread(column, name)
    qualified = (column.readings == Reading.QUALIFIED) & rows.usable
    if qualified.any():
        inform(f"{qualified.sum():,} value(s) have a qualifier, and were read as measured: {rows.mention(qualified)}.")
    if column.unit:
        inform(f"The cells of '{name}' give their unit as {column.unit}.")
    _warn_of_negatives(rows, column, name)
    return column


def _with_marks(rows: Rows, column: Column, name: str) -> Column:
    marks = ["" if cell is None else str(cell).strip() for cell in rows.cells[name]]
    meanings = {mark: read_mark(mark) for mark in set(marks)}
    known = rows.usable & ~np.isnan(column.values)
    for row in np.flatnonzero(known):
        if meanings[marks[row]] is None:
            raise GeostatError(
                f"Field '{name}' holds {rows.cells[name][row]!r:.40}, which does not say whether the value is below a "
                "detection limit. Use 1 or < where it is, and 0 or nothing where it is not."
            )
    yes = np.array([mark.lower() in YES for mark in marks], dtype=bool)
    if look_detected(column.values[known & yes & ~column.censored], column.values[known & ~yes]):
        raise GeostatError(
            f"The values that field '{name}' marks with '{marks[int((known & yes).argmax())]}' are the higher ones, so "
            "it seems to mark detections, not values below a detection limit. Choose a field that marks the "
            "non-detects; if this one does, write U or < in it."
        )
    readings = np.maximum(column.readings, np.array([meanings[mark] or 0 for mark in marks], dtype=np.int8))
    unstated = (readings == Reading.BELOW) & ((column.causes == EMPTY) | (column.values == 0) & ~column.censored)
    column = replace(column, readings=readings)
    return column.without(unstated, NO_LIMIT).without(readings == Reading.REJECTED, REJECTED)


def _with_limit(rows: Rows, column: Column, name: str, limit: float | None) -> Column:
    unstated = (column.causes == NO_LIMIT) & rows.usable
    if not unstated.any():
        return column
    found = f"{unstated.sum():,} non-detect(s) in '{name}' state no limit: {rows.mention(unstated)}."
    positive = column.values[column.values > 0]
    if limit:
        inform(f"{found} They are below the detection limit that was given, {limit:g}.")
    elif len(positive):
        limit = float(positive.min())
        warn(f"{found} They were taken as below {limit:g}, the field's lowest limit or value. Give 'Detection limit'.")
    else:
        raise GeostatError(f"{found} The field has no other value to take one from. Give 'Detection limit'.")
    return replace(
        column, values=np.where(unstated, limit, column.values), causes=np.where(unstated, "", column.causes)
    )


def _warn_of_negatives(rows: Rows, column: Column, name: str) -> None:
    values = column.values[rows.usable & ~column.censored]
    limits = negative_limits(values[~np.isin(values, suspected_codes(values))])
    if len(limits):
        which = np.isin(column.values, limits) & rows.usable
        warn(
            f"Field '{name}' is positive but for {which.sum():,} values of {format_list(limits.tolist())}: "
            f"{rows.mention(which)}. They were used as numbers, but may be detection limits. If so, write them like "
            f"<{-limits[0]:g}.",
            Severity.CAUTION,
        )


def substitute(rows: Rows, column: Column, rule: Censored | None) -> Array:
    """The values, with limits treated by the ``rule``. None is for methods that use a limit as a bound."""
    _announce_above(rows, column, rule)
    values = column.values
    censored = column.censored & rows.usable
    if not censored.any():
        return values
    example = f"<{values[censored][0]:g}"
    found = f"{censored.sum():,} value(s) are below a detection limit, such as {example}: {rows.mention(censored)}"
    if rule is None:
        inform(f"{found}.")
        return values
    if rule is Censored.REFUSE:
        raise GeostatError(f"{found}. Choose how to treat them, or use indicator kriging, which needs only the limit.")
    if rule is Censored.HALF and (values[censored] < 0).any():
        raise GeostatError(f"{found}. Half of a negative limit lies above it: take them as bounds.")
    if rule is Censored.SKIP:
        rows.skip(censored, "the value is below a detection limit")
    elif rule >= Censored.IMPUTE:
        inform(f"{found}. Each counts as some value below its limit.")
    else:
        warn(f"{found}. They were replaced by {'half the limit' if rule is Censored.HALF else 'the limit'}.")
    return np.where(censored & (rule is Censored.HALF), values / 2, values)


def _announce_above(rows: Rows, column: Column, rule: Censored | None) -> None:
    above = column.above & rows.usable
    if not above.any():
        return
    example = f">{column.values[above][0]:g}"
    found = f"{above.sum():,} value(s) are above the measuring range, such as {example}: {rows.mention(above)}."
    if rule is None:
        warn(f"{found} They exceed every threshold up to their limit, and say nothing about higher ones.")
    elif rule >= Censored.IMPUTE:
        inform(f"{found} Each counts as some value above its limit.")
    else:
        warn(f"{found} They were kept at the limit, so the results may be too low around them.", Severity.CAUTION)
