"""The most that may be asked for. Each limit lies above real use, and is checked before any work."""

from __future__ import annotations

MOST_COUNT = 1_000_000  # of a whole number that states no limit of its own
_MOST_ITEMS = 1000  # of a list that is not named below
NUMBER_LISTS = {
    "THRESHOLDS": 100,
    "LIMITS": 100,
    "QUANTILES": 100,
    "PROPORTIONS": 101,
    "CLASS_BREAKS": 99,
    "AZIMUTHS": 36,
    "SCATTER_DISTANCES": 100,
    "NODATA": 100,
    "LEVELS": _MOST_ITEMS,
    "OTHER_LIMITS": _MOST_ITEMS,
}


def most_items(name: str) -> int:
    """How many numbers, fields, layers or rows a parameter may hold."""
    return NUMBER_LISTS.get(name, _MOST_ITEMS)
