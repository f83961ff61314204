"""From probabilities at thresholds to values: mean, spread and quantiles (Bárdossy, equations 6.7 and 6.8)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..data.samples import Samples
from .coding import past_range


@dataclass(frozen=True, eq=False)
class Distribution:
    """The samples' values in each of the k + 1 intervals that k thresholds cut.

    ``cumulative`` is always the corrected P(value ≤ threshold), with the thresholds on its last axis.
    """

    thresholds: Array
    values: Array  # NaN for a censored sample whose interval is not known

    @classmethod
    def of(cls, samples: Samples, thresholds: Sequence[float]) -> Distribution:
        """A detection limit up to the first threshold counts as half the limit; a higher one is left out."""
        values = past_range(samples.values, samples.above)
        if samples.censored is not None:
            stand_in = np.where(values <= thresholds[0], np.minimum(values / 2, values), np.nan)
            values = np.where(samples.censored, stand_in, values)
        return cls(np.array(thresholds, dtype=float), values)

    @cached_property
    def _middles(self) -> Array:
        """What an interval without samples stands for."""
        return (np.r_[self.thresholds[0], self.thresholds] + np.r_[self.thresholds, self.thresholds[-1]]) / 2

    @cached_property
    def _intervals(self) -> Array:
        return np.where(np.isnan(self.values), -1, np.searchsorted(self.thresholds, self.values))

    def _terms(self) -> Array:
        """What each sample adds to each interval's count, sum and sum of squares around its middle."""
        inside = self._intervals[:, None] == np.arange(len(self._middles))
        offsets = np.where(inside, self.values[:, None] - self._middles, 0.0)
        return np.array([inside, offsets, offsets**2])

    @cached_property
    def _sums(self) -> Array:
        return self._terms().sum(axis=1)

    @property
    def counts(self) -> Array:
        return self._sums[0]

    @property
    def means(self) -> Array:
        return self._middles + self._sums[1] / np.maximum(self.counts, 1)

    def moments(self, cumulative: Array) -> tuple[Array, Array]:
        """The expected value and the variance, which includes that within the intervals."""
        return self._moments(cumulative, self._sums)

    def moments_without_each(self, cumulative: Array) -> tuple[Array, Array]:
        """The same with one row per sample, each from the other samples' values."""
        return self._moments(cumulative, self._sums[:, None] - self._terms())

    def _moments(self, cumulative: Array, sums: Array) -> tuple[Array, Array]:
        shares = np.diff(cumulative, prepend=0.0, append=1.0)
        offsets, squares = sums[1:] / np.maximum(sums[0], 1)
        means = self._middles + offsets
        within = np.maximum(squares - offsets**2, 0.0)
        expected = (shares * means).sum(axis=-1)
        return expected, (shares * (within + (means - expected[..., None]) ** 2)).sum(axis=-1)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Values by position, where position j + f lies the share f of the way through interval j."""
        positions = list[Array]()
        values = []
        for interval in range(len(self._middles)):
            inside = np.sort(self.values[self._intervals == interval])
            positions += [interval + (np.arange(len(inside)) + 0.5) / max(len(inside), 1), np.array([interval + 1])]
            values += [inside, self.thresholds[interval : interval + 1]]
        return np.concatenate(positions[:-1]), np.concatenate(values)

    def quantile(self, cumulative: Array, level: float | Array) -> Array:
        """The value below which the share ``level`` lies: one level in (0, 1), or one per row.

        Within an interval it follows the samples' histogram, and so it never leaves their range.
        """
        level = np.asarray(level)[..., None]
        interval = (cumulative < level).sum(axis=-1, keepdims=True)
        ends = np.concatenate([np.zeros(interval.shape), cumulative, np.ones(interval.shape)], axis=-1)
        low, high = (np.take_along_axis(ends, interval + step, axis=-1) for step in (0, 1))
        return np.interp((interval + (level - low) / np.maximum(high - low, 1e-300))[..., 0], *self._table)
