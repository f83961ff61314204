"""Whether the rows that were skipped are like those that were kept."""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Array
from ..base.tree import build_tree
from .limits import share_higher

_SIGNIFICANT = 3.0  # standard errors of the share of pairs, by Mann and Whitney's test
_MARKED = 0.2  # how far that share must lie from a half, to matter
_APART = 3.0  # times the gaps between the samples that were kept
_FEWEST_APART = 3
_MOST_JUDGED = 2000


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
