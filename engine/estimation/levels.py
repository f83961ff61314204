"""Maps at several values of a further coordinate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base.arrays import Array
from ..data.grid import round_step
from ..data.samples import Samples
from ..data.support import Support
from .estimator import Estimator, Prediction

_MOST_DEFAULT_LEVELS = 10


def default_levels(heights: Array) -> list[float]:
    """The heights themselves if they are few, else up to ten round ones that span them."""
    distinct = np.unique(heights)
    if len(distinct) <= _MOST_DEFAULT_LEVELS:
        return distinct.tolist()
    step = round_step(float(np.ptp(distinct)) / 4.5)
    return [
        float(f"{k * step:.12g}") for k in range(math.ceil(distinct[0] / step), math.floor(distinct[-1] / step) + 1)
    ]


@dataclass(frozen=True, eq=False, repr=False)
class AtLevels(Estimator):
    """Takes targets that lack one coordinate, and estimates at each of its ``levels``.

    Results get a column per level. ``position`` is the coordinate's column; by default the last.
    """

    estimator: Estimator
    levels: Sequence[float]
    position: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", self.estimator.samples)

    def fit(self, samples: Samples) -> AtLevels:
        return AtLevels(self.estimator.fit(samples), self.levels, self.position)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        parts = [self.estimator.solve(support.with_coordinate(level, self.position), variance) for level in self.levels]
        return Prediction.combine(parts, partial(np.stack, axis=1))
