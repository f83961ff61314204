"""Values on a circle."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array
from ..base.tree import build_tree, query

_PAIRS = 5000
_CLEARLY_NEARER = 0.75
_LEAST_OPPOSITE = 10


def turn(angles: Array | float, period: float) -> Array:
    """Differences of angles, each by its shortest way: within half a ``period`` of 0."""
    return np.mod(np.add(angles, period / 2), period) - period / 2


def as_vectors(angles: Array, period: float) -> Array:
    """Complex numbers of length 1."""
    return np.exp(2j * np.pi * angles / period)


def as_angles(vectors: Array, period: float) -> Array:
    """The inverse of `as_vectors`, for any length: from 0 up to the ``period``."""
    return np.angle(vectors) * period / (2 * np.pi) % period % period  # a tiny negative angle rounds to the period


def mean_angle(angles: Array, period: float) -> float:
    """The direction of the sum."""
    return float(as_angles(as_vectors(angles, period).sum(), period))


def period_of(points: Array, degrees: Array) -> float:
    """180 for lines without a head, such as strikes, whose neighbours jump from near 180° to near 0°. Else 360.

    A compass reads a line from either end. Many neighbours are then opposite, and few lie across each other.
    """
    if len(degrees) < 2:
        return 360.0
    pairs = query(build_tree(points), points[:: 1 + len(points) // _PAIRS], 2)
    steps = degrees[pairs[:, 0]] - degrees[pairs[:, 1]]
    if np.ptp(degrees) > 180:
        apart = np.abs(turn(steps, 360))
        opposite, across = (apart > 135).sum(), (np.abs(apart - 90) < 45).sum()
        return 180.0 if opposite >= max(len(apart) / 4, 2 * across, _LEAST_OPPOSITE) else 360.0
    return 180.0 if np.square(turn(steps, 180)).sum() < _CLEARLY_NEARER**2 * np.square(steps).sum() else 360.0
