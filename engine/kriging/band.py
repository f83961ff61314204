"""The covariances within many overlapping sets of samples, each worked out once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint

_ROWS = 64  # samples that share their span of columns
_MOST_ENTRIES = 1 << 22


class CovarianceBand:
    """In order along their longest side, samples share a set only with those near them: a band of their matrix.

    sets: arrays (m, n) of samples, padded with -1.
    """

    def __init__(self, coordinates: Array, sets: Sequence[Array]) -> None:
        # The last entry serves the padding, here and in the ranks.
        present = np.zeros(len(coordinates) + 1, dtype=bool)
        for each in sets:
            present[each] = True
        samples = np.flatnonzero(present[:-1])
        places = coordinates[samples]
        self.samples = samples[np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")]
        self._ranks = np.empty(len(present), dtype=np.intp)  # of a million samples, a band may use a hundred
        self._ranks[-1] = 0
        self._ranks[self.samples] = np.arange(len(samples))
        ranks = [self._ranked(each) for each in sets]
        first = np.concatenate([each.min(axis=1) for each in ranks])
        last = np.concatenate([each.max(axis=1) for each in ranks])
        self._spans = [(rows, _reach(rows, first, last)) for rows in chunks(len(samples), _ROWS)]
        self._size = sum((rows.stop - rows.start) * (columns.stop - columns.start) for rows, columns in self._spans)
        self.pays = self._size <= min(_MOST_ENTRIES, sum(each.size * each.shape[1] for each in sets))

    def _ranked(self, sets: Array) -> Array:
        """The padding stands for a sample of its set."""
        return self._ranks.take(sets if sets.min() >= 0 else np.where(sets < 0, sets.max(axis=1, keepdims=True), sets))

    def fill(self, covariance: Callable[[Array, Array], Array], coordinates: Array, noise: Array) -> None:
        """``noise`` goes on the diagonal."""
        places = coordinates[self.samples]
        self._entries = np.empty(self._size)
        self._starts = np.empty(len(places), dtype=np.intp)  # where a row's column 0 would be
        end = 0
        for rows, columns in self._spans:
            checkpoint()
            block = covariance(places[rows], places[columns])
            self._entries[end : end + block.size] = block.ravel()
            self._starts[rows] = end + block.shape[1] * np.arange(len(block)) - columns.start
            end += block.size
        self._entries[self._starts + np.arange(len(places))] += noise[self.samples]

    def matrices(self, sets: Array) -> Array:
        """Of some of the sets. Their padding gets any numbers."""
        ranks = self._ranked(sets)
        return self._entries.take(self._starts.take(ranks)[:, :, None] + ranks[:, None, :], mode="clip")


def _reach(rows: slice, first: Array, last: Array) -> slice:
    """The columns of all sets that reach into these rows."""
    touching = (first < rows.stop) & (last >= rows.start)
    return slice(int(first[touching].min()), int(last[touching].max()) + 1)
