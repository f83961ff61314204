"""Mann-Kendall's test and Sen's slope, for series with non-detects whose limits change."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..base.arrays import Array
from ..base.feedback import checkpoint
from ..data.samples import Samples
from ..spacetime.network import Network

LEVEL = 0.05  # of the two-sided test
FEWEST = 4  # samples of a well that is tested


class Trend(NamedTuple):
    """``score`` is Kendall's S. ``slope`` is per unit of time. What the samples cannot tell is NaN."""

    score: float
    p_value: float
    slope: float

    @property
    def direction(self) -> str:
        """Rising, falling or none."""
        return ("rising" if self.score > 0 else "falling") if self.p_value < LEVEL else "none"


def mann_kendall(times: Array, values: Array, sides: Array | None = None) -> Trend:
    """The trend of one series. Where ``sides`` is -1 or 1, the truth lies below or above the value.

    Two samples count only if their order is certain, so that "<10" and then 3 is no fall. The slope is the one that
    leaves as many certain rises as falls (Akritas, Theil and Sen), which without limits is Sen's.
    """
    order = np.argsort(times)
    times, values = np.asarray(times, dtype=float)[order], np.asarray(values, dtype=float)[order]
    sides = np.zeros(len(times)) if sides is None else np.asarray(sides)[order]
    if len(times) < FEWEST:
        return Trend(0.0, math.nan, math.nan)
    rises = _rises(values, sides)
    score = float(np.triu(rises).sum())
    if not rises.any():
        return Trend(0.0, 1.0, math.nan if sides.any() else 0.0)
    p_value = _p_value(rises) if sides.any() else float(stats.kendalltau(times, values)[1])
    low = np.where(sides < 0, 0.0 if values.min() >= 0 else -np.inf, values)
    high = np.where(sides > 0, np.inf, values)
    early, late = np.triu_indices(len(times), 1)
    ends = np.r_[low[late] - high[early], high[late] - low[early]] / np.tile(times[late] - times[early], 2)
    slope = float(np.median(ends))
    return Trend(score, p_value, slope if math.isfinite(slope) else math.nan)


def well_trends(samples: Samples) -> list[Trend]:
    """One for each station of samples that come from `with_times`."""
    network = Network.of(samples)
    trends = []
    for station in range(len(network.places)):
        checkpoint()
        rows = network.station == station
        trends.append(mann_kendall(network.times[network.step[rows]], samples.reported[rows], samples.sides[rows]))
    return trends


def common_trend(samples: Samples, weights: Array) -> Trend:
    """The trend of all wells together, each with its weight. It has no slope.

    A well is compared only with itself, so that wells which come and go make no trend. Rounds are shuffled whole,
    because a wet season or another laboratory moves all wells at once.
    """
    network = Network.of(samples)
    total = np.zeros((len(network.times),) * 2)
    for station in np.flatnonzero(weights):
        rows = network.station == station
        steps = network.step[rows]
        total[np.ix_(steps, steps)] += _rises(samples.reported[rows], samples.sides[rows]) * weights[station]
    return Trend(float(np.triu(total).sum()), _p_value(total, 0.0) if total.any() else 1.0, math.nan)


def _rises(values: Array, sides: Array) -> Array:
    """1 where the column's sample is certainly above the row's, and -1 where it is certainly below."""
    touching = (values[:, None] == values) & (sides[:, None] < sides)
    below = ((values[:, None] < values) | touching) & (sides[:, None] <= 0) & (sides >= 0)
    return below.astype(float) - below.T


def _p_value(rises: Array, continuity: float = 1.0) -> float:
    """From the variance of S over all orders of the samples."""
    variance = (np.square(rises).sum() / 2 + np.square(rises.sum(axis=1)).sum()) / 3
    return float(2 * special.ndtr(-max(abs(np.triu(rises).sum()) - continuity, 0) / math.sqrt(variance)))
