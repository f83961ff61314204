"""Where the rows of a table lie: by their own coordinates, at their stations, or down their holes."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import Severity, checkpoint, inform, warn
from ..data.headings import named_like
from ..data.holes import desurvey, downward
from .sheet import Cells, Sheet, name_key, text_of

_INTERVAL = re.compile(r"(-?[\d.,]+)\s*(?:(?:-|–|—|to|bis)\s*(-?[\d.,]+))?\s*(m|cm|ft|')?", re.IGNORECASE)


def coordinates(sheet: Sheet, chosen: Mapping[str, str], geographic: bool | None) -> tuple[Array, str]:
    """Each row's place, and what gave it: "geometry", "degrees" or "columns". ``geographic`` is None without a CRS."""
    given = chosen.get("x") or chosen.get("y")
    planar, degrees = (
        [named_like(role, sheet.free) for role in roles] for roles in (("x", "y"), ("longitude", "latitude"))
    )
    if sheet.points is not None and not given:
        sheet.taken.update(name for names in planar + degrees for name in names)
        sheet.reject(np.isnan(sheet.points.sum(axis=1)), "the geometry is empty or not one point")
        return sheet.points, "geometry"
    if all(planar) and all(degrees) and geographic is None and not given:
        raise GeostatError(
            f"The coordinates of '{sheet.name}' may be '{planar[0][0]}' and '{planar[1][0]}', or '{degrees[0][0]}' and "
            f"'{degrees[1][0]}'. Give the CRS, or choose the X and Y fields."
        )
    in_degrees = all(degrees) and not given and (bool(geographic) or not all(planar))
    roles = ("longitude", "latitude") if in_degrees else ("x", "y")
    names = [sheet.choose(role, chosen) for role in roles]
    if not all(names):
        raise sheet.lacks("coordinates", "Choose the X and Y fields, or give the stations.")
    points = np.column_stack([sheet.numbers(name) for name in names])
    if in_degrees or geographic:
        sheet.reject(
            (np.abs(points) > (360, 90)).any(axis=1), "the coordinates are not degrees of longitude and latitude"
        )
    return points, "degrees" if in_degrees else "columns"


def name_column(sheet: Sheet, names: set[str], likely: str = "") -> str:
    """The column of another table that holds most of these names."""
    usual = [name for name in sheet.free if name_key(name) == name_key(likely)] + named_like("id", sheet.free)
    for candidates in (usual, [name for name in sheet.free if not sheet.columns[name].is_measured]):
        shared = {name: len(names & set(map(name_key, sheet.columns[name].distinct)) - {""}) for name in candidates}
        if any(shared.values()):
            return max(shared, key=shared.__getitem__)
    return ""


def match_stations(sheet: Sheet, own: str, stations: Sheet, theirs: str, points: Array) -> Array:
    """Each row's row among the stations. Rows that have none, or none with one place, are rejected."""
    found: dict[str, int] = {}
    faults = {}
    for row, key in enumerate(stations.columns[theirs].each(name_key)):
        if stations.reasons[row]:
            faults[key] = f"has no place: {stations.reasons[row]}"
        elif key and found.setdefault(key, row) >= 0 and (points[found[key]] != points[row]).any():
            found[key], faults[key] = -1, "is listed at several places"
    cells = sheet.columns[own]
    rows = cells.each(lambda cell: found.get(name_key(cell), -1), int)
    reasons = cells.each(
        lambda cell: f"station '{text_of(cell)}' {faults.get(name_key(cell), 'is not among the stations')}"
    )
    lost = (rows < 0) & sheet.usable
    sheet.reasons[lost] = reasons[lost]
    return np.maximum(rows, 0)


def depths(sheet: Sheet, top: str, bottom: str) -> Array:
    """Each row's top and bottom, from two columns, or from one of depths or of intervals like 0-0.5."""
    if bottom:
        ends = np.c_[sheet.numbers(top, False), sheet.numbers(bottom, False)]
        ends = np.where(np.isnan(ends), ends[:, ::-1], ends)
    else:
        cells = sheet.columns[top]
        texts = [text_of(cell) for cell in cells.distinct]
        parts = [_INTERVAL.fullmatch(text) for text in texts]
        if len(units := {part[3].lower().replace("'", "ft") for part in parts if part and part[3]}) > 1:
            raise GeostatError(f"Column '{top}' mixes {' and '.join(sorted(units))}. Give its depths in one unit.")
        pairs = [(part[1], part[2] or part[1]) if part else (text, text) for part, text in zip(parts, texts)]
        both = Sheet(sheet.name, {top: Cells.of([end for pair in pairs for end in pair])}, np.arange(2 * len(pairs)))
        both.decimal = sheet.decimal
        ends = both.numbers(top, False).reshape(-1, 2)[cells.index]
        sheet.reject(
            ~(both.usable[::2] & both.usable[1::2])[cells.index], f"'{top}' is neither a depth nor an interval"
        )
    if (ends < 0).any() and not (ends > 0).any():
        inform(f"The depths in '{top}' are negative. They were taken as distances below the ground.")
        ends = np.sort(np.abs(ends), axis=1)
    sheet.reject(ends[:, 0] > ends[:, 1], "the interval ends above its start")
    return ends


def down_holes(surveys: Sheet, holes: Cells, hole_column: str, middles: Array) -> Array:
    """Each row's offset from its collar. A hole that has no survey is vertical."""
    labels, names = holes.labels()
    column = name_column(surveys, set(map(name_key, names)), hole_column)
    if not column:
        raise GeostatError(f"No column of '{surveys.name}' holds the names of the holes. Check the surveys.")
    surveys.taken.add(column)
    along, azimuth, dip = map(surveys.choose, ("along", "azimuth", "dip"))
    if not (azimuth and dip):
        raise surveys.lacks("an azimuth and a dip", "Name them depth, azimuth and dip.")
    before = surveys.usable
    distances = surveys.numbers(along) if along else np.zeros(len(before))
    dips, azimuths = surveys.numbers(dip), surveys.numbers(azimuth, False)
    surveys.reject(np.abs(dips) > 90, "the dip is beyond 90°")
    surveys.reject(np.isnan(azimuths) & (np.abs(dips) != 90), f"'{azimuth}' is empty")
    usable = surveys.usable
    if (lost := before & ~usable).any():
        reasons = "; ".join(sorted(set(surveys.reasons[lost])))
        warn(f"Skipped {lost.sum():,} row(s) of '{surveys.name}': {reasons}.", Severity.CAUTION)
    dips = downward(np.where(usable, dips, 0))
    if (dips < 0).any():
        warn(f"The dips have both signs. The commoner points down, and {(dips < 0).sum():,} survey(s) point up.")
    if name_key(dip).startswith("inc") and usable.any() and np.median(dips[usable]) < 30:
        raise GeostatError(
            f"Column '{dip}' may count from the vertical or from the level. Give the angle from the level, as 'dip'."
        )
    surveyed: dict[str, list[int]] = {}
    for row, key in zip(np.flatnonzero(usable).tolist(), surveys.columns[column].each(name_key)[usable]):
        surveyed.setdefault(key, []).append(row)
    offsets = np.c_[np.zeros((len(middles), 2)), -middles]
    order = np.argsort(labels, kind="stable")
    vertical = []
    for name, rows in zip(names, np.split(order, np.cumsum(np.bincount(labels, minlength=len(names)))[:-1])):
        checkpoint()
        rows = rows[np.isfinite(middles[rows])]
        if own := surveyed.get(name_key(name)):
            offsets[rows] = desurvey(distances[own], np.nan_to_num(azimuths[own]), dips[own], middles[rows])
        elif len(rows):
            vertical.append(name)
    if vertical:
        warn(f"{len(vertical):,} hole(s) have no survey, and were taken as vertical: {', '.join(vertical[:10])}.")
    return offsets
