"""Straight lines through a table, read at very many places."""

from __future__ import annotations

import numpy as np

from .arrays import Array

_BINS = 1 << 13
_MOST_IN_BIN = 6  # knots
_MANY = 1000  # places


class Polyline:
    """`numpy.interp`, in which even bins over the inner knots take the place of the search. That is much faster.

    >>> Polyline(np.array([0.0, 1, 3]), np.array([0.0, 2, 3]))(np.array([-1, 0.5, 2]))
    array([0. , 1. , 2.5])
    """

    def __init__(self, knots: Array, values: Array) -> None:
        self._knots, self._values = knots, values
        self._slopes = np.r_[np.diff(values) / np.diff(knots), 0]
        self._ends = np.r_[knots[1:], np.inf]
        self._origin = knots[1]
        self._scale = (_BINS - 1) / (knots[-2] - knots[1]) if len(knots) > 3 else 0.0
        counts = np.bincount(self._bins(knots[1:-1]), minlength=_BINS)
        self._first = np.cumsum(counts) - counts
        self._steps = int(counts.max())

    def _bins(self, places: Array) -> Array:
        with np.errstate(invalid="ignore"):  # any bin does for NaN
            return ((places - self._origin) * self._scale).astype(np.intp)

    def __call__(self, places: Array) -> Array:
        if np.size(places) < _MANY or self._steps > _MOST_IN_BIN:
            return np.interp(places, self._knots, self._values)
        places = np.clip(places, self._knots[0], self._knots[-1], dtype=float)
        pieces = self._first.take(self._bins(places), mode="clip")
        for _ in range(self._steps):
            pieces += places >= self._ends.take(pieces)
        places -= self._knots.take(pieces)
        places *= self._slopes.take(pieces)
        places += self._values.take(pieces)
        return places
