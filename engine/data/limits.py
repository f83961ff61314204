"""Judging a column's detection limits."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array

_MOSTLY = 0.75
_MOST_LIMITS = 3  # different ones, among values that may be limits


def share_higher(values: Array, others: Array) -> float:
    """The share of all pairs in which the one of ``values`` is the higher. A tie counts half."""
    ordered = np.sort(others)
    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return float(ranks.mean() / (2 * len(ordered)))


def look_detected(marked: Array, others: Array) -> bool:
    """Whether values that are marked as limits look like the detections: higher than the others, and varied."""
    if not len(marked) or not len(others):
        return False
    distinct = len(np.unique(marked))
    repeated = len(np.unique(others)) <= len(others) / 2
    varied = distinct > len(np.unique(others)) or (distinct > len(marked) / 2 and (repeated or distinct > _MOST_LIMITS))
    return varied and share_higher(marked, others) >= _MOSTLY


def negative_limits(values: Array) -> Array:
    """The few, repeated negative values among positive ones: some databases write <5 as -5."""
    negative = values[values < 0]
    distinct = np.unique(negative)
    few = len(distinct) <= min(_MOST_LIMITS, len(negative) / 2) and len(negative) < len(values) / 2
    return distinct if few and not (values == 0).any() else distinct[:0]
