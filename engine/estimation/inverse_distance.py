"""Inverse distance weighting, the baseline that kriging should beat."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint
from ..data.samples import Samples
from ..data.support import Support
from .estimator import Estimator, Prediction

_ALL_POINTS_UP_TO = 1000
_NEAREST = 64


@dataclass(frozen=True, eq=False)
class InverseDistance(Estimator):
    """Weights of 1 / distance^power: all samples up to 1,000, else the 64 nearest. No variance."""

    samples: Samples
    power: float = 2.0

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.samples.coordinates)

    def fit(self, samples: Samples) -> InverseDistance:
        return replace(self, samples=samples)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        points = support.points.reshape(-1, self.samples.dimensions)
        return Prediction(self._weigh(points).reshape(support.points.shape[:2]).mean(axis=1))

    def leave_one_out(self) -> Prediction:
        return Prediction(self._weigh(self.samples.coordinates, np.arange(len(self.samples))))

    def _weigh(self, points: Array, own: Array | None = None) -> Array:
        count = len(self.samples) if len(self.samples) <= _ALL_POINTS_UP_TO else _NEAREST + (own is not None)
        estimate = np.empty(len(points))
        for part in chunks(len(points), (1 << 18) // count):
            checkpoint()
            distance, found = (array.reshape(-1, count) for array in self._tree.query(points[part], count))
            if own is not None:
                distance[found == own[part, None]] = np.inf
            closest = distance.min(axis=1, keepdims=True)
            weights = np.where(closest > 0, closest / np.where(distance > 0, distance, 1), distance == 0) ** self.power
            estimate[part] = (weights * self.samples.values[found]).sum(axis=1) / weights.sum(axis=1)
        return estimate
