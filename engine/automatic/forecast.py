"""The distribution that an ensemble gives each target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from .calibration import Calibration
from .power import Power

_LAST_SCORE = 8.0
_HALVINGS = 24


class Gaussians(NamedTuple):
    """One transform's share, and its distribution at each target in transformed units."""

    share: float
    transform: Power
    mean: Array
    stddev: Array


@dataclass(frozen=True, eq=False)
class Forecast:
    """Each quantile is the weighted mean of the transforms' calibrated quantiles. ``distances`` are to a sample."""

    parts: Sequence[Gaussians]
    calibration: Calibration
    floor: float | None = None
    distances: Array | float = 0.0

    def _at(self, widths: Array | float) -> Array:
        back = Power.inverse if self.floor is None else Power.continued
        values = sum(each.share * back(each.transform, each.mean + widths * each.stddev) for each in self.parts)
        return np.maximum(values, -np.inf if self.floor is None else self.floor)

    @cached_property
    def median(self) -> Array:
        return self._at(0.0)

    @cached_property
    def factor(self) -> Array:
        return self.calibration.factor(self.median) * self.calibration.growth(self.distances)

    def quantile(self, score: Array | float) -> Array:
        """The value whose probability of not being exceeded is that of a standard normal score."""
        return self._at(self.calibration.width(score) * self.factor)

    def score(self, values: Array | float) -> Array:
        """The highest normal score, within ±8, whose quantile does not exceed the value."""
        score = np.zeros_like(self.median)
        step = _LAST_SCORE
        for _ in range(_HALVINGS):
            step /= 2
            score += np.where(self.quantile(score) <= values, step, -step)
        return np.where(np.isnan(self.median), np.nan, score)

    def standardized_errors(self, observed: Array) -> Array:
        """Estimate minus observed as normal scores.

        A sample at the floor whose median is there too lies in every interval, says nothing about
        their width, and gets NaN.
        """
        errors = -self.score(observed)
        return errors if self.floor is None else np.where((observed == self.floor) & (errors < 0), np.nan, errors)
