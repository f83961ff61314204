"""Confidence regions as numbers, and coordinates that restore isotropy."""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Array
from ..models.structure import unit_vector
from .ellipse import Ellipse, thesis_convention


def outline_numbers(vectors: Array, estimate: Ellipse) -> dict[str, Array]:
    """A region's outline, given as shape vectors (m, 2), in both conventions.

    The angles stay near those of the ``estimate`` instead of wrapping, so that their extremes bound the region.
    """
    turn = math.radians(2 * estimate.theta)
    r, theta = thesis_convention(vectors @ [[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    azimuth = np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0])) / 2
    return {
        "azimuth": estimate.azimuth + (azimuth - estimate.azimuth + 90) % 180 - 90,
        "ratio": np.exp(-np.linalg.norm(vectors, axis=1)),
        "r": r,
        "theta": theta + estimate.theta,
    }


def restore_isotropy(points: Array, ellipse: Ellipse) -> Array:
    """Bárdossy's equation 3.16 about the points' mean: x along the major axis, y across it and stretched."""
    major, minor = (unit_vector(ellipse.azimuth + turn)[:2] for turn in (0, -90))
    return (points - points.mean(axis=0)) @ np.c_[major, minor / ellipse.ratio]
