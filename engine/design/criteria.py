"""What a design is to lower, as a function of the kriging variances at points that fill the area."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import special

from ..base.arrays import Array

_KNOTS = 64
_TIE_BREAK = 1e-7
_PEAK_POWER = 8
_TYPICAL_STEP = 0.7  # of a variance, that a station nearby leaves


class Criterion(IntEnum):
    """The mean or the maximum of the kriging variance, or the expected share of wrong decisions at a limit."""

    MEAN_VARIANCE = 0
    MAXIMUM_VARIANCE = 1
    WRONG_DECISIONS = 2


@dataclass(frozen=True, eq=False)
class Loss(ABC):
    """``shares``: of the area, for each point. Those on its outline have none."""

    shares: Array

    @abstractmethod
    def __call__(self, variances: Array) -> Array:
        """For each row of variances (..., m)."""

    def slopes(self, variance: Array) -> Array:
        """About how much each point's variance matters, up to a factor. They only shorten the list of candidates."""
        return self.shares


class Mean(Loss):
    def __call__(self, variances: Array) -> Array:
        return variances @ self.shares


class Maximum(Loss):
    """Where two peaks are equally high, no one station lowers it. The mean then decides."""

    def __call__(self, variances: Array) -> Array:
        return variances.max(axis=-1) + _TIE_BREAK * (variances @ self.shares)

    def slopes(self, variance: Array) -> Array:
        return (variance / variance.max()) ** (2 * _PEAK_POWER)


class Peaks(Maximum):
    """A smooth stand-in for the maximum, which rewards lowering any high peak."""

    def __call__(self, variances: Array) -> Array:
        powers = variances * variances
        for _ in range(int(math.log2(_PEAK_POWER))):
            powers *= powers
        return powers.mean(axis=-1) ** (0.5 / _PEAK_POWER)


@dataclass(frozen=True, eq=False)
class Misjudged(Loss):
    """The share of the area on the wrong side of a limit, from which today's estimates are ``gaps`` away."""

    gaps: Array

    def each(self, variances: Array) -> Array:
        """With these estimates, but other variances."""
        return special.ndtr(-np.abs(self.gaps) / np.sqrt(np.maximum(variances, 1e-300)))

    def __call__(self, variances: Array) -> Array:
        return self.each(variances) @ self.shares

    def slopes(self, variance: Array) -> Array:
        return self.shares * (self.each(variance) - self.each(_TYPICAL_STEP * variance)) / np.maximum(variance, 1e-300)


class MisjudgedLater(Misjudged):
    """The same once further samples have moved the estimates, on average over what they may read.

    With z the gap in today's standard deviations and r the share of today's variance that is left, a point is
    misjudged with probability 2 T(z, √(r / (1 − r))), where T is Owen's function. It is read from a table.
    """

    def __init__(self, shares: Array, gaps: Array, variance: Array) -> None:
        super().__init__(shares, gaps)
        self._today = np.maximum(variance, 1e-300)
        angles = np.linspace(0, math.pi / 2, _KNOTS + 1)
        self._table = 2 * special.owens_t((gaps / np.sqrt(self._today))[:, None], np.tan(angles))

    def each(self, variances: Array) -> Array:
        place = np.arcsin(np.sqrt(np.clip(variances / self._today, 0, 1))) * (2 * _KNOTS / math.pi)
        knot = np.minimum(place.astype(int), _KNOTS - 1)
        place -= knot
        knot += np.arange(len(self._today)) * (_KNOTS + 1)
        low = self._table.take(knot)
        return low + place * (self._table.take(knot + 1) - low)
