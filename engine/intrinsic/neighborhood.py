"""Neighbourhoods that always determine a polynomial.

A cubic or quintic covariance means something only for weights that filter the drift exactly. Where
the neighbours cannot do that, because they are too few or lie on a line, a few samples from across
the whole area join them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..base.arrays import Array, transposed
from ..base.feedback import warn
from ..base.linalg import orthonormalize
from ..data.samples import Samples
from ..models.drift import Drift, count_terms
from ..search.neighborhood import Assignment, Neighborhood, Search

_MOST_LEVERAGE = 100.0  # the sum of the squared weights with which least squares would give the drift at a target
_ANCHORED = (
    "Some neighbourhoods could not determine the drift: they have too few samples, or these lie on a line or far to "
    "one side. A few samples from across the whole area were added there."
)


def drift_columns(samples: Samples, degree: int) -> Array:
    return Drift(degree).basis(samples)(samples.coordinates, None)


def determines(samples: Samples, degree: int) -> bool:
    """Whether no polynomial of that degree vanishes at all the samples, as a line does at those on it."""
    spectrum = linalg.svdvals(drift_columns(samples, degree))
    return len(samples) >= count_terms(samples, Drift(degree)) and spectrum[-1] > 1e-6 * spectrum[0]


@dataclass(frozen=True)
class Anchored:
    """``rule``, with further samples wherever it does not determine a polynomial of that degree."""

    rule: Neighborhood
    degree: int

    def search(self, points: Array, samples: Samples) -> Search:
        search = self.rule.search(points, samples)
        return _AnchoredSearch(search, points, self.degree) if search.local else search


class _AnchoredSearch(Search):
    def __init__(self, search: Search, points: Array, degree: int) -> None:
        self._search = search
        self._points = points
        self._box = points.min(axis=0), points.max(axis=0)
        self._basis = Drift(degree).basis(Samples(points, np.zeros(len(points))))
        self._drift = self._basis(points, None)
        # Pivoting picks the samples that pin a polynomial down best. Twice, so that any one can be left out.
        rows = np.arange(len(points))
        anchors = []
        for _ in range(2):
            pivots = linalg.qr(self._drift[rows].T, mode="r", pivoting=True)[1] if len(rows) else rows
            anchors.append(rows[pivots[: self._drift.shape[1]]])
            rows = np.setdiff1d(rows, anchors[-1])
        self._anchors = np.concatenate(anchors)

    def _leverage(self, members: Array, targets: Array) -> Array:
        """For members (..., n), the most at any of the targets (..., m, d); infinite if they leave the drift open."""
        _, to_basis, lengths = orthonormalize(transposed(self._drift[members] * (members >= 0)[..., None]))
        leverage = np.square(self._basis(targets, None) @ transposed(to_basis)).sum(axis=-1).max(axis=-1)
        return np.where((lengths == 0).any(axis=-1), np.inf, leverage)

    def _shared(self, members: Array) -> Array:
        """Judged around the members, not at the targets, so that the tiles change nothing."""
        points = self._points[members]
        steps = np.diag(np.full(points.shape[1], np.ptp(points, axis=0).max() / 2))
        leverage = self._leverage(members, np.clip(points.mean(axis=0) + np.r_[steps, -steps], *self._box))
        if leverage > _MOST_LEVERAGE**3:  # any patch beyond the edge of the data has a high one
            warn(_ANCHORED)
        return np.union1d(members, self._anchors) if leverage > _MOST_LEVERAGE else members

    def assign(self, centres: Array, own: Array | None = None) -> Iterator[Assignment]:
        for each in self._search.assign(centres, own):
            targets = each.targets
            members = each.members
            if members.ndim == 1:
                yield Assignment(targets, self._shared(members), each.weights)
                continue
            poor = self._leverage(members, centres[targets, None]) > _MOST_LEVERAGE
            if not poor.any():
                yield each
            elif not poor.all():
                yield Assignment(targets[~poor], members[~poor])
            if poor.any():
                warn(_ANCHORED)
                barred = members[poor] if own is None else np.c_[members[poor], own[targets[poor]]]
                anchors = np.where((barred[:, :, None] == self._anchors).any(axis=1), -1, self._anchors)
                yield Assignment(targets[poor], np.c_[members[poor], anchors])

    def cover(self, points: Array) -> Array:
        members = self._search.cover(points)
        poor = len(members) and self._leverage(members, points) > _MOST_LEVERAGE
        return np.union1d(members, self._anchors) if poor else members
