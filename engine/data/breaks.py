"""Round numbers at which to cut a range of values, for contours and legends."""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Array
from .grid import round_step

_SKEWED = 0.2  # the median lies within this share of the range from its low end
_LEAST_RATIO = 10.0  # of the ends of a logarithmic scale
_MOST_DECADES = 6
_SLACK = 1e-6  # of a step


def multiples(low: float, high: float, step: float) -> list[float]:
    """The multiples of ``step`` from the last at or below ``low`` to the first at or above ``high``.

    >>> multiples(0.12, 0.3, 0.1)
    [0.1, 0.2, 0.3]
    """
    first, last = math.floor(low / step + _SLACK), math.ceil(high / step - _SLACK)
    return [float(f"{count * step:.15g}") for count in range(first, max(last, first + 1) + 1)]


def even_breaks(low: float, high: float, count: int) -> list[float]:
    """At least ``count`` equal, round steps that cover a range, and fewer than twice as many."""
    width = high - low if high > low else abs(low) or 1.0
    return multiples(low, high, round_step(width / count))


def logarithmic_breaks(low: float, high: float, count: int) -> list[float]:
    """The coarsest round sequence, such as 1, 2, 5, 10, that covers a positive range in ``count`` steps or more."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for digits in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)):
        series = np.array([float(f"{digit}e{power}") for power in powers for digit in digits])
        breaks = series[np.searchsorted(series, low, "right") - 1 : np.searchsorted(series, high) + 1]
        if len(breaks) > count:
            break
    return list(breaks.tolist())


def logarithmic_floor(values: Array) -> float | None:
    """Where a logarithmic scale starts, if the values are so skewed that an even one would show most in one colour."""
    least, high = float(values.min()), float(values.max())
    if least < 0 or high == 0 or np.median(values) - least > _SKEWED * (high - least):
        return None
    low = max(float(np.percentile(values[values > 0], 0.5 if least else 10)), high / 10**_MOST_DECADES)
    return low if high > _LEAST_RATIO * low else None
