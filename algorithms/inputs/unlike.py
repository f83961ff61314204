"""Rows that must not be averaged: other analytes, units, dates or depths at one place, or mixed units anywhere."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeatureSource

from ...engine.base.arrays import Array
from ...engine.data.duplicates import first_unlike, label_places
from ...engine.data.headings import heading_key, named_like
from ...engine.data.units import conversion, measure
from ...engine.tidying.sheet import Cells, name_key, text_of
from ..framework.compat import plain
from .layer_faults import native_time
from .rows import Rows, features

_REMEDIES = {
    "analyte": "Run 'Prepare samples', which gives each analyte a field, or filter the layer to one.",
    "time": "Filter the layer to one date, or give its time field to 'Automatic kriging' or 'Space-time kriging'.",
    "depth": "Filter the layer to one depth, or give depths or a third coordinate where the algorithm takes them.",
}


def unit_fields(names: Sequence[str], field: str) -> list[str]:
    """The fields that may hold the unit of the value field."""
    own = [name for name in names if heading_key(name) in (f"{heading_key(field)}unit", f"{heading_key(field)}units")]
    return own or [name for name in named_like("unit", names) if name != field]


def mixed_units(rows: Rows, kept: Array, names: Sequence[str]) -> str:
    """What is wrong, if anything. A field of rock or management units holds no unit of measurement."""
    for name in names:
        units = [text for text in map(text_of, dict.fromkeys(rows.cells[name][row] for row in kept.tolist())) if text]
        known = next((unit for unit in units if measure(unit) and (len(unit) > 1 or not unit.isupper())), None)
        other = next((unit for unit in units if known and unit != "-" and conversion(unit, known) != (1, 0)), None)
        if other:
            return (
                f"Field '{name}' mixes units, such as '{known}' and '{other}'. Run 'Prepare samples', which converts "
                f"them, or filter the layer to one."
            )
    return ""


def _kinds(source: QgsFeatureSource, used: Collection[str], timed: bool) -> dict[str, str]:
    """The fields that say what a row is, with what they say of it."""
    names = [name for name in source.fields().names() if name not in used]
    kinds = dict.fromkeys(named_like("analyte", names) + named_like("fraction", names), "analyte")
    if not timed:
        dated = [each.name() for each in source.fields() if each.typeName().lower() in ("date", "datetime")]
        clerical = ("lab", "analy", "receiv", "report", "edit", "creat", "modif", "updat", "prep", "enter")
        others = [name for name in names if name in dated or "date" in name.lower().replace("_", " ").split()]
        others = [name for name in others if not any(word in name.lower() for word in clerical)]
        kinds.update(dict.fromkeys(named_like("time", names) or others, "time"))
    depths = [name for role in ("from", "to", "elevation") for name in named_like(role, names)]
    return {**kinds, **dict.fromkeys(depths, "depth")}


def unlike_rows(
    source: QgsFeatureSource, rows: Rows, kept: Array, coordinates: Array, used: Collection[str], times: Sequence[str]
) -> str:
    """What is wrong, if anything. ``used`` are the fields of values and coordinates, and ``times`` those of times."""
    kinds = _kinds(source, used, bool(times))
    if not kinds:
        return ""
    places = label_places(coordinates)
    shared = np.bincount(places)[places] > 1
    if not shared.any():
        return ""
    places, kept = places[shared], kept[shared]
    indices = [source.fields().lookupField(name) for name in kinds]
    wanted = set(rows.ids[kept].tolist())
    found = {each.id(): [each[index] for index in indices] for each in features(source, indices) if each.id() in wanted}
    for position, (name, kind) in enumerate(kinds.items()):
        cells: list[Any] = [native_time(plain(found[key][position])) for key in rows.ids[kept].tolist()]
        groups = places
        if kind == "depth" and len(times) == 1:  # a well may be sampled at another depth each time
            moments = Cells.of([native_time(rows.cells[times[0]][row]) for row in kept.tolist()]).index
            groups = places * len(places) + moments
        pair = first_unlike(groups, [_key(cell) for cell in cells])
        if pair:
            first, second = (text_of(cells[row]) for row in pair)
            return (
                f"Rows at one place differ in field '{name}', such as '{first:.40}' and '{second:.40}' in "
                f"{rows.mention(kept[list(pair)])}, so they are not repeats. {_REMEDIES[kind]}"
            )
    return ""


def _key(cell: Any) -> str:
    """The same for 0.5 and 0.50."""
    try:
        return text_of(float(cell))
    except (TypeError, ValueError):
        return name_key(cell)
