"""Which samples are predicted from which. The folds serve any estimator."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..data.samples import Samples
from .layout import Layout

_FOLDS = 10
_HELD_OUT = 2000  # of very many samples
_WINDOWS = 40


@dataclass(frozen=True, eq=False)
class Folds:
    """The samples that share one of the ``labels`` are left out together. Without labels, each is left out alone.

    left_out: what is left out, in words.
    units: the number of boreholes or the like, if they are left out whole. Their samples err together.
    scored: a mask of the samples that are predicted, if not all are.
    """

    labels: Array | None = None
    left_out: str = "each sample"
    units: int | None = None
    scored: Array | None = None

    def __repr__(self) -> str:
        return f"Folds({self.left_out} left out)"

    @classmethod
    def random(cls, samples: Samples, count: int = _FOLDS, seed: int = 0) -> Folds:
        """K-fold cross-validation. The order of the rows does not matter.

        >>> np.bincount(Folds.random(Samples(range(9), range(9)), 3).labels).tolist()
        [3, 3, 3]
        """
        count = _checked(samples, count)
        labels = np.empty(len(samples), dtype=int)
        labels[np.lexsort(samples.coordinates.T)] = np.random.default_rng(seed).permutation(len(samples)) % count
        return cls(labels, f"each of {count} random folds")

    @classmethod
    def blocks(cls, samples: Samples, count: int = _FOLDS) -> Folds:
        """Compact blocks with equal numbers of samples, by repeated cuts of the longest side.

        >>> Folds.blocks(Samples([0, 10, 1, 11], [1, 2, 3, 4]), 2).labels
        array([0, 1, 0, 1])
        """
        count = _checked(samples, count)
        labels = np.zeros(len(samples), dtype=int)
        pending = [(np.lexsort(samples.coordinates.T), 0, count)]
        while pending:
            rows, first, parts = pending.pop()
            labels[rows] = first
            if parts > 1:
                points = samples.coordinates[rows, :2]
                rows = rows[np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")]
                half = parts // 2
                cut = len(rows) * half // parts
                pending += [(rows[:cut], first, half), (rows[cut:], first + half, parts - half)]
        return cls(labels, f"each of {count} spatial blocks")

    @classmethod
    def groups(cls, labels: Array, left_out: str = "whole groups") -> Folds:
        """A fold for each label, such as each station."""
        return cls(np.asarray(labels), left_out, len(np.unique(labels)))

    @classmethod
    def like_map(cls, samples: Samples, targets: Array | None = None) -> Folds:
        """As hard as the map: whole boreholes, stations or survey lines, and single samples where they are even.

        They are found from the coordinates if the samples' groups do not name them. The map fills the samples' hull,
        unless its ``targets`` (m, d) are nearer to them.
        """
        units = np.unique(Layout(samples).units(targets), return_inverse=True)[1]
        count = int(units.max()) + 1
        if count in (1, len(samples)):  # one borehole can only be checked against itself
            return cls()
        noun = "boreholes or stations" if len(samples.axes) - samples.scaled > 2 else "survey lines or clusters"
        return cls(units % _FOLDS, f"whole {noun}", count)  # the labels rise from west to east, so neighbours part

    def beside(self, fixed: Array) -> Folds:
        """These folds, among further samples that are never left out nor scored. ``fixed`` is a mask of those."""
        scored = ~fixed
        if self.scored is not None:
            scored[~fixed] = self.scored
        if self.labels is None:
            return replace(self, scored=scored)
        labels = np.full(len(fixed), -1)
        labels[~fixed] = np.unique(self.labels, return_inverse=True)[1]
        return replace(self, labels=labels, scored=scored)

    def thinned(self, samples: Samples) -> Folds:
        """The same test on about 2,000 of very many samples."""
        order = np.lexsort(samples.coordinates.T)
        scored = np.zeros(len(samples), dtype=bool)
        if self.labels is not None:
            scored[order[:: 1 + len(order) // _HELD_OUT]] = True
            return replace(self, scored=scored)
        # A tenth of the samples in some compact windows are quick to predict.
        points = samples.coordinates[order, :2]
        generator = np.random.default_rng(0)
        size = min(_HELD_OUT * _FOLDS // _WINDOWS, len(order) - 1)
        inside = np.zeros(len(samples), dtype=bool)
        for centre in generator.choice(points, _WINDOWS):
            checkpoint()
            inside[np.argpartition(np.square(points - centre).sum(axis=1), size)[:size]] = True
        scored[generator.permutation(order[inside])[::_FOLDS]] = True
        return Folds(scored.astype(int), f"{scored.sum():,} scattered samples", scored=scored)


def _checked(samples: Samples, count: int) -> int:
    samples.require(2, "Cross-validation")
    if count < 2:
        raise GeostatError("Cross-validation needs at least 2 folds.")
    return min(count, len(samples))
