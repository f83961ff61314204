"""The names by which messages call the samples."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...engine.base.arrays import Array

FEW = 3
_THING = "(sample|station|well|bore|borehole|boring|hole|site|point|location|loc|plot|gauge|probe|messstelle)"
_LABEL = "(id|name|code|label|no|nr|number)"
_NAMES = [re.compile(each) for each in (f"(sys)?{_THING}{_LABEL}|{_LABEL}{_THING}", f"name|{_THING}", "id|label|bhid")]
_MOST_CANDIDATES = 3
_JUDGED = 5000  # rows
_DISTINCT = 0.8  # of the places must have a name of their own


def name_of(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}" if np.isfinite(cell) else ""
    return "" if cell is None else " ".join(str(cell).split())


def listed(labels: Sequence[str], count: int) -> str:
    """The first labels of ``count`` things, in words."""
    parts = [*labels, f"{count - len(labels):,} more"] if count > len(labels) else list(labels)
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def name_candidates(fields: Sequence[str], taken: Sequence[str]) -> list[str]:
    """The fields that are called like a name, the likeliest first."""
    keys = {field: re.sub("[^a-z0-9]", "", field.lower()) for field in fields if field not in taken}
    return [field for pattern in _NAMES for field, key in keys.items() if pattern.fullmatch(key)][:_MOST_CANDIDATES]


def choose_name_field(candidates: Mapping[str, Sequence[Any]], points: Array, ids: Array) -> str:
    """The first candidate that tells the places apart, if any does."""
    if not candidates:
        return ""
    places = min(len(np.unique(points[:_JUDGED], axis=0)), len(np.unique(ids[:_JUDGED])))
    for field, cells in candidates.items():
        if len(set(map(name_of, cells[:_JUDGED])) - {""}) >= _DISTINCT * places:
            return field
    return ""
