"""Order relations: from kriged indicators to valid probabilities.

Both corrections work along the last axis. A row with a NaN becomes NaN throughout.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def correct_order(cumulative: Array) -> Array:
    """P(value ≤ threshold) within [0, 1] and rising: the mean of an upward and a downward pass."""
    upward = np.clip(cumulative, 0.0, 1.0)
    downward = upward.copy()
    for column in range(1, upward.shape[-1]):  # far faster than `accumulate` along so short an axis
        np.maximum(upward[..., column], upward[..., column - 1], out=upward[..., column])
        np.minimum(downward[..., -column - 1], downward[..., -column], out=downward[..., -column - 1])
    return (upward + downward) / 2


def correct_classes(probabilities: Array) -> Array:
    """Class probabilities within [0, 1] that sum to 1. If none is positive, all are equal."""
    clipped = np.clip(probabilities, 0.0, 1.0)
    clipped = clipped + (clipped.sum(axis=-1, keepdims=True) == 0)
    return clipped / clipped.sum(axis=-1, keepdims=True)
