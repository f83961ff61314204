"""The variogram cloud: the semivariance of single pairs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array
from ..data.samples import Samples
from .lags import Lags

_ALL_PAIRS_UP_TO = 1500
_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class Cloud:
    """Pairs of samples, by index. ``excess`` is a pair's gamma over what is typical of its lag."""

    first: Array
    second: Array
    distance: Array
    gamma: Array
    excess: Array

    def __len__(self) -> int:
        return len(self.first)

    def take(self, which: Array) -> Cloud:
        return Cloud(*(column[which] for column in vars(self).values()))

    def most_extreme(self, count: int) -> Cloud:
        """The pairs that differ most for their distance, worst first. A bad sample is in many of them."""
        return self.take(np.argsort(-self.excess, kind="stable")[:count])


def variogram_cloud(samples: Samples, lags: Lags | None = None, seed: int = 0) -> Cloud:
    """All pairs within the maximum distance.

    Above 1,500 samples: the pairs of a seeded subset, and each sample with its nearest neighbours,
    so that no bad sample is missed.
    """
    lags = (lags or Lags.choose(samples)).between(samples.coordinates)
    points = samples.coordinates
    subset = np.sort(np.random.default_rng(seed).permutation(len(samples))[:_ALL_PAIRS_UP_TO])
    pairs = subset[cKDTree(points[subset]).query_pairs(lags.max_distance + lags.rounding, output_type="ndarray")]
    if len(subset) < len(samples):
        nearest = cKDTree(points).query(points, _NEIGHBOURS + 1)[1].ravel()
        pairs = np.concatenate([pairs, np.sort(np.c_[np.arange(len(nearest)) // (_NEIGHBOURS + 1), nearest], axis=1)])
    first, second = np.divmod(np.unique(pairs[:, 0].astype(np.int64) * len(samples) + pairs[:, 1]), len(samples))
    distance = np.linalg.norm(points[first] - points[second], axis=1)
    gamma = np.square(samples.values[first] - samples.values[second]) / 2
    classes = lags.classify(distance)
    # Fourth roots keep the outliers themselves from setting what is typical; a sparse lag leans on the rest.
    roots = gamma**0.25
    overall = roots.mean() if roots.any() else 1.0
    typical = ((np.bincount(classes, roots) + 5 * overall) / (np.bincount(classes) + 5)) ** 4 / 0.457
    cloud = Cloud(first, second, distance, gamma, gamma / typical[classes])
    return cloud.take((classes > 0) & (classes <= lags.count))
