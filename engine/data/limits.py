"""Judging a column: its detection limits, and whether the rows that were skipped are like those that were kept."""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Array
from ..base.tree import build_tree

_MOSTLY = 0.75
_MOST_LIMITS = 3  # different ones, among values that may be limits
_SIGNIFICANT = 3.0  # standard errors of the share of pairs, by Mann and Whitney's test
_MARKED = 0.2  # how far that share must lie from a half, to matter
_APART = 3.0  # times the gaps between the samples that were kept
_FEWEST_APART = 3
_MOST_JUDGED = 2000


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


def compare_values(skipped: Array, kept: Array) -> str:
    """How the skipped values differ, in words, or nothing. NaN stands for one that is not known."""
    skipped = skipped[np.isfinite(skipped)]
    if not len(skipped):
        return ""
    if skipped.max() > kept.max():
        return f"they reach {skipped.max():g}, and the others only {kept.max():g}"
    excess = share_higher(skipped, kept) - 0.5
    error = math.sqrt((len(skipped) + len(kept) + 1) / (12 * len(skipped) * len(kept)))
    if abs(excess) < max(_MARKED, _SIGNIFICANT * error):
        return ""
    return f"their median is {np.median(skipped):g}, and that of the others {np.median(kept):g}"


def lie_apart(skipped: Array, kept: Array) -> bool:
    """Whether most skipped points (n, 2) lie where no kept point is near."""
    skipped = skipped[np.isfinite(skipped).all(axis=1)]
    if len(skipped) < _FEWEST_APART:
        return False
    places = np.unique(kept[:, 0] + 1j * kept[:, 1])
    tree = build_tree(np.c_[places.real, places.imag])
    gaps = tree.query(tree.data[:: math.ceil(tree.n / _MOST_JUDGED)], 2)[0][:, 1]
    nearest = tree.query(skipped[:: math.ceil(len(skipped) / _MOST_JUDGED)])[0]
    return bool(np.median(nearest) > _APART * np.median(gaps))
