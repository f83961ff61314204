"""What a class map says about the samples' values, with small classes merged (Bárdossy, chapter 7).

A place's class is a whole number from 1 in its first covariate. 0 means that it has none.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..data.samples import Samples
from ..data.support import Support

MIN_CLASS_SAMPLES = 18  # Bárdossy's examples 7.1 and 7.2
_BATCH_ENTRIES = 1 << 17


def classes_of(places: Samples | Support) -> Array:
    """The class of each sample, or of each point of the targets, as a flat array."""
    if places.covariates is None:
        raise GeostatError("This method needs a class at the samples and the targets. Give it as their covariate.")
    classes = places.covariates[..., 0].ravel()
    if (classes < 0).any() or (classes % 1 != 0).any():
        raise GeostatError("Classes must be whole numbers from 1, with 0 for a place that has none.")
    return classes.astype(np.int64)


@dataclass(frozen=True, eq=False)
class Prior:
    """What the class alone says about each of m places and k variables; NaN where it says nothing.

    mean, variance: of the class's samples (equations 7.15 and 7.16).
    overall, total: the mean and the variance of all samples that have a class.
    explained: the share of that variance that lies between the classes. For an indicator, whose class
    means are the soft data U, this is the calibration B of equation 7.5.
    """

    mean: Array
    variance: Array
    overall: Array
    total: Array
    explained: Array


@dataclass(frozen=True, eq=False)
class ClassStatistics:
    """classes: (n,). values: (n, k), NaN where a sample does not inform a variable."""

    classes: Array
    values: Array
    min_samples: int = MIN_CLASS_SAMPLES

    def __post_init__(self) -> None:
        if self.min_samples < 2:
            raise GeostatError("A class needs at least 2 samples to have a variance. Raise the minimum.")
        if not (self.classes > 0).any():
            raise GeostatError("No sample has a class. Check that the class map covers the samples, and its CRS.")

    @cached_property
    def present(self) -> Array:
        """The classes that have samples."""
        return np.unique(self.classes[self.classes > 0])

    def _slots(self, classes: Array) -> Array:
        """Each class's index in `present`, or -1."""
        slots = np.minimum(np.searchsorted(self.present, classes), len(self.present) - 1)
        return np.where(self.present[slots] == classes, slots, -1)

    @cached_property
    def _centre(self) -> Array:
        """A value of each variable. Sums around it keep their digits, and are exact for indicators."""
        return np.nan_to_num(self.values[np.isnan(self.values).argmin(axis=0), np.arange(self.values.shape[1])])

    def _terms(self, rows: Array | slice) -> Array:
        """What samples add to their class's count, sum and sum of squares, as (n, 3, k)."""
        offsets = np.nan_to_num(self.values[rows] - self._centre)
        return np.stack([~np.isnan(self.values[rows]), offsets, offsets**2], axis=1)

    @cached_property
    def _sums(self) -> Array:
        sums = np.zeros((len(self.present), 3, self.values.shape[1]))
        rows = self.classes > 0
        np.add.at(sums, self._slots(self.classes[rows]), self._terms(rows))
        return sums

    @cached_property
    def _merged(self) -> tuple[Array, Array]:
        return _merge(self._sums[None].copy(), self.min_samples)

    @property
    def groups(self) -> list[list[int]]:
        """The classes that count as one."""
        leaders = self._merged[1][0]
        return [self.present[leaders == leader].tolist() for leader in dict.fromkeys(leaders.tolist())]

    @property
    def uniform_groups(self) -> list[list[int]]:
        """The groups whose samples all have the same values."""
        return [group for group in self.groups if not np.ptp(self.values[np.isin(self.classes, group)], axis=0).any()]

    @cached_property
    def _table(self) -> Prior:
        """A row for each class that is present, and a last one for all others."""
        slots = np.r_[np.arange(len(self.present)), -1]
        return self._prior(*self._merged, np.zeros_like(slots), slots)

    @property
    def explained(self) -> Array:
        """`Prior.explained` of each variable."""
        return self._table.explained[0]

    def at(self, classes: Array) -> Prior:
        slots = self._slots(classes)
        return Prior(*(getattr(self._table, each.name)[slots] for each in fields(Prior)))

    def without_each(self) -> Prior:
        """At each sample, from the others: both the merging and the statistics are done anew."""
        parts = []
        for rows in chunks(len(self.classes), _BATCH_ENTRIES // self._sums[:, 0].size):
            slots = self._slots(self.classes[rows])
            sums = np.repeat(self._sums[None], len(slots), axis=0)
            own = np.arange(len(slots))
            sums[own, slots] -= self._terms(rows) * (slots >= 0)[:, None, None]
            parts.append(self._prior(*_merge(sums, self.min_samples), own, slots))
        return Prior(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Prior)))

    def _prior(self, sums: Array, leaders: Array, batch: Array, slots: Array) -> Prior:
        count, total, squares = np.moveaxis(sums[batch, leaders[batch, slots]], 1, 0)
        count = np.where((count >= 2) & (slots >= 0)[:, None], count, np.nan)
        variance = np.maximum(squares - total**2 / count, 0.0) / (count - 1)
        size, whole, whole_squares = np.moveaxis(sums.sum(axis=1), 1, 0)
        size = np.maximum(size, 1)
        spread = np.maximum(whole_squares - whole**2 / size, 0.0)
        between = (sums[:, :, 1] ** 2 / np.maximum(sums[:, :, 0], 1)).sum(axis=1) - whole**2 / size
        explained = np.clip(between / np.where(spread > 0, spread, np.inf), 0.0, 1.0)
        overall = (each[batch] for each in (self._centre + whole / size, spread / size, explained))
        return Prior(self._centre + total / count, variance, *overall)


def _merge(sums: Array, min_samples: int) -> tuple[Array, Array]:
    """Merge the classes of each of b tables (b, c, 3, k), in place. Also gives the class that each joined.

    The smallest class joins the one with which it adds least to the variance within classes (Ward's
    criterion), until all have ``min_samples`` or only one is left.
    """
    sizes = sums[:, :, 0].max(axis=-1)
    leaders = np.tile(np.arange(sums.shape[1]), (len(sums), 1))
    counts = sums[:, :, 0]
    means = sums[:, :, 1] / np.maximum(sums[:, :, 0], 1)
    while True:
        checkpoint()
        waiting = np.where(sizes > 0, sizes, np.inf)
        rows = np.flatnonzero((waiting.min(axis=1) < min_samples) & ((sizes > 0).sum(axis=1) > 1))
        if not len(rows):
            return sums, leaders
        small = waiting[rows].argmin(axis=1)
        others = counts[rows]
        own = counts[rows, small][:, None]
        gaps = means[rows] - means[rows, small][:, None]
        cost = np.where(sizes[rows] > 0, (own * others / np.maximum(own + others, 1) * gaps**2).sum(axis=-1), np.inf)
        cost[np.arange(len(rows)), small] = np.inf
        joined = rows, cost.argmin(axis=1)
        sums[joined] += sums[rows, small]
        sums[rows, small] = 0.0
        sizes[rows, small] = 0.0
        sizes[joined] = counts[joined].max(axis=-1)
        means[joined] = sums[joined][:, 1] / np.maximum(counts[joined], 1)
        leaders[rows] = np.where(leaders[rows] == small[:, None], joined[1][:, None], leaders[rows])
