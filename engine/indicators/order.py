"""Order relations: from kriged indicators to valid probabilities.

Both corrections work along the last axis. A row with a NaN becomes NaN throughout.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array

_ROUNDING = 1e-9


def correct_order(cumulative: Array) -> Array:
    """P(value ≤ threshold) within [0, 1] and rising: the mean of an upward and a downward pass."""
    upward = np.clip(cumulative, 0.0, 1.0)
    downward = upward.copy(order="K")
    for column in range(1, upward.shape[-1]):  # far faster than `accumulate` along so short an axis
        np.maximum(upward[..., column], upward[..., column - 1], out=upward[..., column])
        np.minimum(downward[..., -column - 1], downward[..., -column], out=downward[..., -column - 1])
    return (upward + downward) / 2


def correct_classes(probabilities: Array) -> Array:
    """Class probabilities within [0, 1] that sum to 1. If none is positive, all are equal."""
    clipped = np.clip(probabilities, 0.0, 1.0)
    clipped = clipped + (clipped.sum(axis=-1, keepdims=True) == 0)
    return clipped / clipped.sum(axis=-1, keepdims=True)


@dataclass(frozen=True)
class Corrections:
    """How much the probabilities of some targets were corrected, by each target's largest change."""

    targets: int = 0
    corrected: int = 0
    total: float = 0.0
    largest: float = 0.0

    @classmethod
    def between(cls, uncorrected: Array, corrected: Array) -> Corrections:
        sizes = np.abs(corrected - uncorrected).max(axis=-1)
        sizes = sizes[~np.isnan(sizes)]
        real = sizes[sizes > _ROUNDING]
        return cls(len(sizes), len(real), float(real.sum()), float(real.max(initial=0.0)))

    def __add__(self, other: Corrections) -> Corrections:
        sums = self.targets + other.targets, self.corrected + other.corrected, self.total + other.total
        return Corrections(*sums, max(self.largest, other.largest))

    @property
    def mean(self) -> float:
        """Among the targets that were corrected."""
        return self.total / max(self.corrected, 1)
