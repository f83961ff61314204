"""A table's values with their qualifiers and limits, in one unit for each analyte."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import Severity, checkpoint, inform, warn
from ..data.headings import named_like
from ..data.laboratory import Reading, is_known_unit, read_mark, read_remark, split_cell, unit_key
from ..data.limits import look_detected
from ..data.numbers import (
    EMPTY,
    NO_LIMIT,
    NO_RANGE,
    NOT_A_NUMBER,
    REJECTED,
    certain_codes,
    parse_column,
    suspected_codes,
)
from ..data.units import conversion, measure, unit_in_heading
from .sheet import Cells, Sheet, text_of

_LETTER = re.compile(r"[^\d\s.,+<>-]")
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_UNDETECTED = ("n", "no", "false", "f", "0")


@dataclass(eq=False)
class Results:
    """For each row: its number, its `Reading`, its unit and qualifier as text, and the cause if it has no value."""

    values: Array
    readings: Array
    units: Array
    qualifiers: Array
    causes: Array

    def take(self, rows: Array) -> Results:
        return Results(*(getattr(self, each.name)[rows] for each in fields(self)))


def _qualifier(text: str) -> str:
    return next((word for word in re.findall("[A-Za-z]+", text) if read_remark(word) is Reading.QUALIFIED), "")


def _unit_in_heading(name: str) -> str:
    """As in "Result (mg/l)". Only where the heading gives way to another, so that the unit would be lost."""
    return unit_in_heading(name) if named_like("value", [name]) + named_like("limit", [name]) else ""


def read_results(sheet: Sheet, name: str) -> Results:
    """The cells of one column, which may each have another unit."""
    cells = sheet.columns[name]
    bare = list(cells.distinct)
    units, qualifiers = np.full((2, len(bare)), "", dtype=object)
    for row, cell in enumerate(bare):
        if isinstance(cell, str) and _LETTER.search(cell) and (part := split_cell(cell)):
            checkpoint()
            if part.unit and (is_known_unit(part.unit) or measure(part.unit) or "/" in part.unit):
                units[row] = part.unit
                bare[row] = "".join(" ".join(cell.split()).rsplit(part.unit, 1))
            qualifiers[row] = _qualifier(bare[row])
    column = parse_column(bare, f"Column '{name}'", sheet.decimal)
    units[units == ""] = column.unit or sheet.units.get(name, "") or _unit_in_heading(name)
    causes = np.where((column.causes == NO_LIMIT) | (column.causes == NO_RANGE), "", column.causes)
    return Results(column.values, column.readings, units, qualifiers, causes).take(cells.index)


def add_marks(results: Results, cells: Cells, name: str, detections: bool) -> None:
    """Apply a column of qualifiers, or of yes and no for ``detections``."""
    if detections:
        marks = cells.each(lambda cell: Reading.BELOW * (text_of(cell).lower() in _UNDETECTED), np.int8)
    else:
        marks = cells.each(lambda cell: read_mark(text_of(cell)) or 0, np.int8)
        unknown = sorted({text for text in map(text_of, cells.distinct) if read_mark(text) is None})
        if unknown:
            warn(f"Column '{name}' has marks that are not known: {', '.join(unknown[:5])}. They count as measured.")
        yes = cells.each(lambda cell: text_of(cell).lower() in ("1", "y", "yes", "t", "true"), bool)
        known = np.isfinite(results.values)
        if look_detected(results.values[known & yes], results.values[known & ~yes]):
            raise GeostatError(
                f"The values that column '{name}' marks are the higher ones, so it seems to mark detections. If it "
                "does, name it 'detected'. If it marks non-detects, write U or < in it."
            )
        letters = cells.each(lambda cell: _qualifier(text_of(cell)))
        results.qualifiers = np.where(letters == "", results.qualifiers, letters)
    results.values[(marks == Reading.BELOW) & (results.readings != Reading.BELOW) & (results.values == 0)] = np.nan
    results.readings = np.maximum(results.readings, marks)
    results.causes[np.isin(marks, (Reading.BELOW, Reading.ABOVE)) & (results.causes == EMPTY)] = ""
    results.causes[results.readings == Reading.REJECTED] = REJECTED


def add_limits(results: Results, limits: Results) -> None:
    """Give the non-detects that state no limit theirs."""
    which = np.isin(results.readings, (Reading.BELOW, Reading.ABOVE)) & np.isnan(results.values) & (limits.values > 0)
    results.values[which] = limits.values[which]
    results.units = np.where(which & (limits.units != ""), limits.units, results.units)


def to_common_unit(results: Results, analyte: str) -> str:
    """Convert one analyte to its commonest unit, which is returned. Values that cannot be get a cause."""
    numbered = (results.causes == "") & np.isfinite(results.values)
    spellings = Counter(results.units[numbered].tolist())
    bare = spellings.pop("", 0)
    if not spellings:
        return ""
    counts = Counter[str]()
    for spelling, count in spellings.items():
        counts[unit_key(spelling)] += count
    unit = str(max(spellings, key=lambda each: (counts[unit_key(each)], spellings[each])))
    if not (measure(unit) or is_known_unit(unit)):
        hint = " Its letters are damaged: set the layer's encoding." * ("\ufffd" in unit)
        warn(f"The unit '{unit}' of {analyte} is not known. Values in it were kept as they are.{hint}")
    same = True
    values = results.values[numbered]
    codes = [code for code in (*certain_codes(values), *suspected_codes(values)) if code < 0]  # -9999 must stay so
    for spelling, count in spellings.items():
        change = conversion(spelling, unit)
        if change == (1, 0):
            continue
        same = False
        which = numbered & (results.units == spelling)
        if change is None:
            results.causes[which] = f"in the unit '{spelling}', which cannot be converted to '{unit}'"
        else:
            which &= ~np.isin(results.values, codes)
            converted = (results.values[which] * change[0] + change[1]).tolist()
            results.values[which] = [float(f"{value:.14g}") for value in converted]  # without the product's rounding
            inform(f"Converted {count:,} value(s) of {analyte} from {spelling} to {unit}.")
    if bare and same:
        warn(f"{bare:,} value(s) of {analyte} have no unit. They were taken to be in {unit}.", Severity.CAUTION)
    elif bare:
        results.causes[numbered & (results.units == "")] = "without a unit, where the others have several"
    return unit


def notation(results: Results, unit: str, originals: Array) -> Any:
    """Cells that `parse_column` reads: plain numbers if that loses nothing, or else text like "<0.5 mg/l".

    A cell that could not be read stays as it was in ``originals``.
    """
    numbered = (results.causes == "") & np.isfinite(results.values)
    part = split_cell(f"1 {unit}")
    readable = part == (Reading.PLAIN, "1", unit) and (is_known_unit(unit) or len(set(results.values[numbered])) > 2)
    tail = f" {unit}" if unit and readable else ""
    verbatim = (results.causes == NOT_A_NUMBER) | (results.causes == REJECTED)
    if not (tail or results.readings.any() or verbatim.any()):
        return np.where(numbered, results.values, np.nan)
    whole = results.values[numbered] % 1 == 0
    padded = bool((whole & (np.abs(results.values[numbered]) >= 100)).any())  # beside 250, 1.234 might be 1234

    def written(value: float, reading: int, qualifier: str) -> str:
        if value != value:
            return "ND" if reading == Reading.BELOW else "over range"
        number = repr(value).removesuffix(".0")
        if padded and _LIKE_THOUSANDS.fullmatch(number):
            number += "0"
        if reading == Reading.QUALIFIED:
            return f"{number} {qualifier}{tail}" if qualifier else f"~{number}{tail}"
        return f"{'<' if reading == Reading.BELOW else '>' if reading else ''}{number}{tail}"

    cells = np.full(len(numbered), None, dtype=object)
    read = results.causes == ""
    cells[read] = list(
        map(written, *(each[read].tolist() for each in (results.values, results.readings, results.qualifiers)))
    )
    cells[verbatim] = [text_of(cell) for cell in originals[verbatim]]
    return cells
