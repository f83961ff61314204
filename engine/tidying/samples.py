"""From any table to one row per place, time and depth, with a field for each analyte."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import Severity, checkpoint, inform, warn
from ..data.dates import TimeAxis, from_day_number, parse_times
from ..data.headings import heading_key, is_heading, named_like
from ..data.holes import overlapping
from ..data.numbers import EMPTY, NOT_A_NUMBER, NOT_FINITE, REJECTED
from . import places
from .readings import Results, add_limits, add_marks, notation, read_results, to_common_unit
from .sheet import Cells, Sheet, name_key, text_of, unique_name

MOST_ANALYTES = 1000
_MOST_CELLS = 100_000_000
_RESERVED = ("fid", "geom", "id", "time", "depth_from", "depth_to", "elevation")


@dataclass(eq=False)
class Tidy:
    """``placed_by`` is as from `places.coordinates`. The column "time" is on ``axis``."""

    points: Array
    placed_by: str
    columns: dict[str, Any] = field(default_factory=dict)
    axis: TimeAxis = TimeAxis()  # noqa: RUF009


def tidy(
    sheet: Sheet,
    chosen: Mapping[str, str],
    stations: Sheet | None = None,
    surveys: Sheet | None = None,
    geographic: bool | None = None,
    order: str | None = None,
) -> Tidy:
    """The samples of a sheet, whose rows get a reason where they are not used.

    chosen: columns by their roles; an empty one is guessed. X and Y are the stations' if there are stations.
    geographic: whether the coordinates are degrees, if that is known.
    order: of day and month.
    """
    chosen = dict(chosen)
    sheet.taken.update(chosen.values(), [name for name in sheet.columns if name.lower() == "fid"])
    if stations:
        result, site, name = _at_stations(sheet, chosen, stations, geographic)
    else:
        result, site = Tidy(*places.coordinates(sheet, chosen, geographic)), np.arange(len(sheet.ids))
        name = sheet.choose("id", chosen)
        result.columns["id"] = _names(sheet.columns[name]) if name else _place_names(result.points)
    _add_times(result, sheet, chosen, order)
    analyte, value = sheet.choose("analyte", chosen), sheet.choose("value", chosen)
    _add_depths(result, sheet, chosen, (stations or sheet, site), surveys, name, bool(value))
    measured = [each for each in sheet.free if sheet.columns[each].is_measured and not is_heading(each)]
    if not value and len(measured) == 1 and (analyte or named_like("unit", sheet.free) or chosen.get("unit")):
        value = measured[0]
        sheet.taken.add(value)
        inform(f"Guessed for '{sheet.name}': the value is in column '{value}', its only one with numbers.")
    if analyte and not value:
        raise sheet.lacks("the values", "Choose the value field.")
    results = _read_values(sheet, value, chosen) if value else None
    if results and analyte:
        rows, values = _by_analyte(result, sheet, results, analyte, value)
    else:
        rows, values = _by_column(sheet, results, value)
    result.points = result.points[rows]
    result.columns = {key: column[rows] for key, column in result.columns.items()}
    extras = [(each, _kept(stations, each)[site[rows]]) for each in stations.free] if stations else []
    for key, column in [*values, *(each for each in extras if any(map(text_of, each[1])))]:
        result.columns[unique_name(key, [*_RESERVED, *result.columns])] = column
    _name_overlaps(result)
    return result


def _names(cells: Cells) -> Array:
    labels, names = cells.labels()
    return np.array(names, dtype=object)[labels]


def _groups(*keys: Array) -> Array:
    """A label for each row, in order of appearance, that is equal where all the keys are."""
    labels = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        codes = (
            Cells.of(key.tolist()).index
            if key.dtype == object
            else np.unique(np.nan_to_num(key, nan=-1e300), return_inverse=True)[1]
        )
        labels = np.unique(labels * len(labels) + codes, return_inverse=True)[1]
    return np.argsort(np.argsort(np.unique(labels, return_index=True)[1]))[labels]


def _place_names(points: Array) -> Array:
    return (_groups(*points.T) + 1).astype(str).astype(object)


def _at_stations(
    sheet: Sheet, chosen: dict[str, str], stations: Sheet, geographic: bool | None
) -> tuple[Tidy, Array, str]:
    points, placed_by = places.coordinates(stations, chosen, geographic)
    stations.taken.update(
        name for name in stations.columns if name.lower() == "fid" or heading_key(name) == "coordunits"
    )
    headings = {name_key(name) for name in sheet.free}
    theirs = "" if chosen.get("id") or named_like("id", sheet.free) else places.name_column(stations, headings)
    if theirs:
        chosen["id"], chosen["value"] = _stack(sheet, set(map(name_key, stations.columns[theirs].distinct)))
    own = sheet.choose("id", chosen)
    if not own:
        own = places.name_column(
            sheet, {name_key(cell) for each in stations.free for cell in stations.columns[each].distinct}
        )
        if not own:
            raise sheet.lacks("the stations, or like their names", "Choose the field that names the stations.")
        sheet.taken.add(own)
        inform(f"Guessed for '{sheet.name}': the id is in column '{own}', which holds the stations' names.")
    theirs = theirs or places.name_column(stations, set(map(name_key, sheet.columns[own].distinct)), own)
    if not theirs:
        raise GeostatError(
            f"No column of '{stations.name}' holds the names in '{own}' of '{sheet.name}'. Check the stations, or "
            "choose the field that names them."
        )
    stations.taken.add(theirs)
    inform(f"Guessed for '{stations.name}': the id is in column '{theirs}'.")
    site = places.match_stations(sheet, own, stations, theirs, points)
    return Tidy(points[site], placed_by, {"id": stations.columns[theirs].each(text_of)[site]}), site, own


def _stack(sheet: Sheet, stations: set[str]) -> tuple[str, str]:
    """Give each cell of the stations' columns a row. Returns the new columns of the names and of the values."""
    names = [
        name
        for name in sheet.free
        if name_key(name) in stations
        or (sheet.columns[name].is_measured and not is_heading(name) and heading_key(name) not in ("month", "day"))
    ]
    columns = [sheet.columns.pop(name) for name in names]
    filled = np.column_stack([cells.filled for cells in columns]) & sheet.usable[:, None]
    inform(f"{len(names):,} columns are stations. Their {filled.sum():,} cells that are not empty became rows.")
    sheet.reject(~filled.any(axis=1), "no station has a value")
    filled[~sheet.usable, 0] = True
    rows, station = np.nonzero(filled)
    starts = np.cumsum([0, *(len(cells.distinct) for cells in columns)])
    index = np.column_stack([cells.index + start for cells, start in zip(columns, starts)])[filled]
    sheet.take(rows)
    own, value, unit = (unique_name(each, sheet.columns) for each in ("station", "value", "unit"))
    sheet.columns[own] = Cells(names, station)
    sheet.columns[value] = Cells([cell for cells in columns for cell in cells.distinct], index)
    if any(name in sheet.units for name in names):
        sheet.columns[unit] = Cells([sheet.units.get(name, "") for name in names], station)
    sheet.taken.update((own, value))
    return own, value


def _joined(sheet: Sheet, names: list[str], form: str) -> Cells:
    sheet.taken.update(names)
    inform(f"Guessed for '{sheet.name}': the time is put together from {', '.join(map(repr, names))}.")
    texts = [sheet.columns[name].each(text_of) for name in names]
    return Cells.of([form.format(*parts).strip() if parts[0] else "" for parts in zip(*texts)])


def _add_times(result: Tidy, sheet: Sheet, chosen: Mapping[str, str], order: str | None) -> None:
    name = sheet.choose("time", chosen)
    if not name:
        return
    cells = sheet.columns[name]
    if named_like("time", [name]) and heading_key(name) not in ("year", "time"):
        dates = [from_day_number(cell) or cell for cell in cells.distinct]
        if changed := next(((old, new) for old, new in zip(cells.distinct, dates) if new is not old), None):
            inform(f"Column '{name}' has a spreadsheet's day numbers, such as {changed[0]} for {changed[1]:%Y-%m-%d}.")
        cells = Cells(dates, cells.index)
    parts = [each for part in ("month", "day") for each in sheet.free if heading_key(each) == part]
    if heading_key(name) == "year" and parts and heading_key(parts[0]) == "month":
        cells = _joined(sheet, [name, *parts[:2]], "-".join(["{}"] * (1 + len(parts[:2]))))
    elif not chosen.get("time"):
        for clock in named_like("clock", sheet.free)[:1]:
            days = [f"{each:%Y-%m-%d}" if isinstance(each, date) else each for each in cells.distinct]
            if any(":" in text_of(each) for each in sheet.columns[clock].distinct) and ":" not in str(days):
                both = Sheet(sheet.name, {name: Cells(days, cells.index), clock: sheet.columns[clock]}, sheet.ids)
                cells = _joined(both, [name, clock], "{} {}")
                sheet.taken.add(clock)
    times = parse_times(cells.distinct, f"Column '{name}'", order, sheet.decimal)
    for cause in set(times.causes) - {"", EMPTY}:
        sheet.reject((times.causes == cause)[cells.index], f"'{name}' is {cause}")
    result.columns["time"], result.axis = times.values[cells.index], times.axis


def _add_depths(
    result: Tidy,
    sheet: Sheet,
    chosen: Mapping[str, str],
    collars: tuple[Sheet, Array],
    surveys: Sheet | None,
    name: str,
    has_value: bool,
) -> None:
    """The intervals, and the place and elevation of their middles."""
    others = [each for each in sheet.free if sheet.columns[each].is_measured and not is_heading(each)]
    if not (has_value or others or surveys or chosen.get("from") or named_like("to", sheet.free)):
        return  # the depth or the elevation is what was measured
    top = sheet.choose("from", chosen)
    bottom = sheet.choose("to", chosen) if top else ""
    table, site = collars
    height = table.choose("elevation")
    if not height and not (has_value and table is sheet):
        height = table.choose("reduced level")
    heights = table.numbers(height, False)[site] if height else None
    if surveys and not (top and name):
        raise sheet.lacks("a hole and its depths", "The surveys need both: choose their fields.")
    if top:
        ends = places.depths(sheet, top, bottom)
        result.columns.update(depth_from=ends[:, 0], depth_to=ends[:, 1])
        middles = ends.mean(axis=1)
        offsets = np.c_[np.zeros((len(ends), 2)), -middles]
        of_samples = heights is not None and table is sheet and _varies(result.columns["id"], heights, sheet.usable)
        if surveys:
            offsets = places.down_holes(surveys, sheet.columns[name], name, middles)
            result.points = result.points + offsets[:, :2]
            if heights is None:
                warn("The collars have no elevation, so that of the samples counts from 0.", Severity.CAUTION)
                heights = np.zeros(len(ends))
        if heights is not None and not of_samples:
            inform("The samples lie at the middles of their intervals, below the elevation of the ground.")
            heights = heights + offsets[:, 2]
    if heights is not None:
        result.columns["elevation"] = heights


def _varies(holes: Array, heights: Array, usable: Array) -> bool:
    known = usable & np.isfinite(heights)
    return len(set(zip(holes[known], heights[known]))) > len(set(holes[known]))


def _read_values(sheet: Sheet, value: str, chosen: Mapping[str, str]) -> Results:
    results = read_results(sheet, value)
    if unit := sheet.choose("unit", chosen):
        results.units = np.where(results.units == "", sheet.columns[unit].each(text_of), results.units)
    flags = (
        [chosen["flag"]] if chosen.get("flag") else named_like("flag", sheet.free) + named_like("detected", sheet.free)
    )
    for flag in flags:
        sheet.taken.add(flag)
        if not chosen.get("flag"):
            inform(f"Guessed for '{sheet.name}': qualifiers are in column '{flag}'.")
        add_marks(results, sheet.columns[flag], flag, bool(named_like("detected", [flag])))
    if limit := sheet.choose("limit", chosen):
        limits = read_results(sheet, limit)
        if unit := sheet.choose("limit unit"):
            limits.units = np.where(limits.units == "", sheet.columns[unit].each(text_of), limits.units)
        add_limits(results, limits)
    return results


def _reject_unread(sheet: Sheet, rows: Array, causes: Array, name: str, but: tuple[str, ...] = ()) -> None:
    for cause in set(causes) - {"", *but}:
        sheet.reasons[rows[(causes == cause) & (sheet.reasons[rows] == "")]] = f"'{name}' is {cause}"


def _by_analyte(result: Tidy, sheet: Sheet, results: Results, analyte: str, value: str) -> tuple[Array, list[Any]]:
    """The first row of each sample, and the analytes' fields. A repeated analysis gets a row of its own."""
    sheet.reject(~sheet.columns[analyte].filled, f"'{analyte}' is empty")
    _reject_unread(sheet, np.arange(len(sheet.ids)), results.causes, value)
    titles = _names(sheet.columns[analyte])
    if fraction := sheet.choose("fraction"):
        parts = _names(sheet.columns[fraction])
        pairs = set(zip(titles[sheet.usable], parts[sheet.usable]))
        several = {title for title, _ in pairs if sum(title == each for each, _ in pairs) > 1}
        titles = np.array([f"{a} {b}".strip() if a in several else a for a, b in zip(titles, parts)], dtype=object)
    usable = np.flatnonzero(sheet.usable)
    kinds = Cells.of(titles[usable].tolist())
    if len(kinds.distinct) > MOST_ANALYTES:
        raise GeostatError(
            f"Column '{analyte}' names {len(kinds.distinct):,} analytes, but a layer takes at most {MOST_ANALYTES:,}. "
            "Choose another analyte field, or filter the table."
        )
    written = []
    for kind, title in enumerate(kinds.distinct):
        checkpoint()
        own = usable[kinds.index == kind]
        part = results.take(own)
        unit = to_common_unit(part, title)
        _reject_unread(sheet, own, part.causes, value)
        written.append((title, own[part.causes == ""], notation(part, unit, part.units)[part.causes == ""]))
    kept = sheet.usable[usable]
    usable, kind_of = usable[kept], kinds.index[kept]
    if not len(usable):
        return usable, []
    sample = _groups(*(each[usable] for each in (*result.points.T, *result.columns.values())))
    analysis = _groups(sample, kind_of)
    order = np.argsort(analysis, kind="stable")
    repeat = np.empty(len(order), dtype=int)
    repeat[order] = np.arange(len(order)) - np.searchsorted(analysis[order], analysis[order])
    line = np.zeros(len(sheet.ids), dtype=int)
    line[usable] = _groups(sample, repeat)
    rows = usable[np.unique(line[usable], return_index=True)[1]]
    if len(rows) * len(written) > _MOST_CELLS:
        raise GeostatError(f"{len(rows):,} samples of {len(written):,} analytes are too many. Filter the table.")
    if repeat.any():
        inform(f"{(repeat > 0).sum():,} value(s) repeat an analysis of their sample, and have rows of their own.")
    values = []
    for title, own, cells in written:
        column = np.full(len(rows), None if cells.dtype == object else np.nan, dtype=cells.dtype)
        column[line[own]] = cells
        values.append((title, column))
    left = []
    for name in sheet.free:
        cells = sheet.columns[name].index
        if (cells[usable] == cells[rows][line[usable]]).all() and any(map(text_of, sheet.columns[name].distinct)):
            values.append((name, _kept(sheet, name)[rows]))
        else:
            left.append(name)
    if left:
        inform(f"These columns are empty or differ within a sample, and were left out: {', '.join(left)}.")
    return rows, values


def _kept(sheet: Sheet, name: str) -> Array:
    """A column that is carried along: as numbers if it has nothing else, or else as text."""
    cells = sheet.columns[name]
    if cells.is_measured:
        try:
            results = read_results(sheet, name)
        except GeostatError:  # it may never be mapped, and is refused then
            return cells.each(lambda cell: text_of(cell) or None)
        if set(results.causes) <= {"", EMPTY} and not results.readings.any() and set(results.units) <= {""}:
            return results.values
    return cells.each(lambda cell: text_of(cell) or None)


def _companions(sheet: Sheet, name: str) -> dict[str, str]:
    """The columns like As_unit and As_flag that belong to an analyte's, by their roles."""
    found = {}
    for other in sheet.free:
        rest = other[len(name) :]
        if other.lower().startswith(name.lower()) and rest[:1] in (" ", "_", "."):
            found.update({role: other for role in ("unit", "flag", "limit") if named_like(role, [rest])})
    return found


def _read_with(sheet: Sheet, name: str, companions: Mapping[str, str]) -> Results:
    """An analyte's column, with no others than its own."""
    for role, other in companions.items():
        inform(f"Guessed for '{sheet.name}': the {role} of '{name}' is in column '{other}'.")
    own = {each: sheet.columns[each] for each in (name, *companions.values())}
    return _read_values(Sheet(sheet.name, own, sheet.ids, None, sheet.decimal, sheet.units, set(own)), name, companions)


def _by_column(sheet: Sheet, results: Results | None, value: str) -> tuple[Array, list[Any]]:
    """The rows and the fields of a table that has a column for each analyte."""
    usable = np.flatnonzero(sheet.usable)
    values = []
    companions = {name: _companions(sheet, name) for name in sheet.free if sheet.columns[name].is_measured}
    sheet.taken.update(each for found in companions.values() for each in found.values())
    for name in [value] * bool(value) + sheet.free:
        checkpoint()
        cells = sheet.columns[name]
        if name != value and not cells.is_measured:
            values.append((name, cells.each(lambda cell: text_of(cell) or None)[usable]))
            continue
        part = (results if results and name == value else _read_with(sheet, name, companions[name])).take(usable)
        unit = to_common_unit(part, f"'{name}'")
        alone = name == value and not any(sheet.columns[each].is_measured for each in sheet.free)
        _reject_unread(sheet, usable, part.causes, name, () if alone else (EMPTY, NOT_FINITE, NOT_A_NUMBER, REJECTED))
        originals = np.where(part.causes == REJECTED, "rejected", cells.each(lambda cell: cell)[usable])
        if alone:
            part.readings[part.causes != ""], part.causes[part.causes != ""] = 0, EMPTY
        values.append(("value" if name == value else name, notation(part, unit, originals)))
    kept = sheet.usable[usable]
    return usable[kept], [(name, column[kept]) for name, column in values]


def _name_overlaps(result: Tidy) -> None:
    if "depth_from" not in result.columns or not len(result.points):
        return
    names, tops, bottoms = (result.columns[each] for each in ("id", "depth_from", "depth_to"))
    holes = _groups(names, *([result.columns["time"]] if "time" in result.columns else []))
    rows = overlapping(holes, tops, bottoms)
    if len(rows):
        some = ", ".join(f"{names[row]} from {tops[row]:g} to {bottoms[row]:g}" for row in rows[:10])
        warn(f"{len(rows):,} interval(s) overlap another of their hole: {some}. All were kept.", Severity.CAUTION)
