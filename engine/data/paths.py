"""Places along lines."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..base.feedback import checkpoint

_ACROSS = 30  # samples on a line that crosses the whole area, at least
_MOST_ADDED = 3000


def along(paths: Sequence[Array], shares: Array, lengths: Sequence[Array] | None = None) -> Array:
    """The points at ``shares`` of the total length of paths (n, 2), which count one after the other.

    ``lengths`` are those of each path's segments, where the coordinates do not give them.
    """
    starts = np.concatenate([each[:-1] for each in paths])
    steps = np.concatenate([np.diff(each, axis=0) for each in paths])
    sizes = np.linalg.norm(steps, axis=1) if lengths is None else np.concatenate(lengths)
    kept = np.flatnonzero(sizes > 0)
    ends = np.cumsum(sizes[kept])
    wanted = shares * ends[-1]
    index = np.searchsorted(ends, wanted).clip(max=len(ends) - 1)
    segment = kept[index]
    return starts[segment] + steps[segment] * (1 - (ends[index] - wanted) / sizes[segment])[:, None]


def sample_step(paths: Sequence[Array]) -> float:
    """The longest gap between samples along paths (n, 2) at which each still holds its value against the others."""
    lengths = np.concatenate([np.zeros(0), *(np.linalg.norm(np.diff(each, axis=0), axis=1) for each in paths)])
    lengths = lengths[lengths > 0]
    if not len(lengths):
        return np.inf
    sides = np.ptp(np.concatenate(paths), axis=0)
    apart = sides.prod() / lengths.sum() or np.inf
    step = min(1.5 * np.median(lengths), apart / 2, np.hypot(*sides) / _ACROSS)
    return float(max(step, lengths.sum() / _MOST_ADDED))


def evenly_among(paths: Sequence[Array], points: Array) -> Array:
    """Places along paths, about as far apart as the ``points`` (m, 2), and no farther from them than they extend.

    Columns of the paths after x and y are interpolated.
    """
    sides = np.ptp(points, axis=0)
    size = float(np.hypot(*sides)) or np.inf
    low, high = points.min(axis=0) - size, points.max(axis=0) + size
    pieces = []
    for path in paths:
        ends = np.stack([path[:-1, :2], path[1:, :2]])
        near = ((ends.max(axis=0) >= low) & (ends.min(axis=0) <= high)).all(axis=1)
        turns = np.flatnonzero(np.diff(np.r_[0, near, 0]))
        pieces += [path[start : stop + 1] for start, stop in turns.reshape(-1, 2)]
    lengths = [np.linalg.norm(np.diff(each[:, :2], axis=0), axis=1) for each in pieces]
    total = sum(each.sum() for each in lengths)
    spacing = np.sqrt(sides.prod() / len(points)) or np.inf
    step = max(min(spacing, min(size, total) / _ACROSS), total / _MOST_ADDED)
    found = [np.zeros((0, paths[0].shape[1]))]
    for piece, own in zip(pieces, lengths):
        if own.sum() > 0:
            shares = np.linspace(0, 1, int(np.ceil(own.sum() / step)) + 1)
            closed = (piece[0, :2] == piece[-1, :2]).all()
            found.append(along([piece], shares[:-1] if closed else shares, [own]))
    places = np.concatenate(found)
    return places[((places[:, :2] >= low) & (places[:, :2] <= high)).all(axis=1)]


class Trace:
    """A line's paths, each (n, 2), one after another. ``measured`` are the same where distances are true."""

    def __init__(self, paths: Sequence[Array], measured: Sequence[Array]) -> None:
        self._starts, self._ends = (np.concatenate([each[part] for each in paths]) for part in (np.s_[:-1], np.s_[1:]))
        origins = np.concatenate([each[:-1] for each in measured])
        steps = np.concatenate([np.diff(each, axis=0) for each in measured])
        kept = steps.any(axis=1)
        self._starts, self._ends, self._origins, self._steps = (
            each[kept] for each in (self._starts, self._ends, origins, steps)
        )
        self._lengths = np.linalg.norm(self._steps, axis=1)
        self._before = np.cumsum(self._lengths) - self._lengths
        self.length = float(self._lengths.sum())
        self.map_length = float(np.linalg.norm(self._ends - self._starts, axis=1).sum())

    def points(self, distances: Array) -> Array:
        """The map points at these distances from the start."""
        leg = np.clip(np.searchsorted(self._before, distances, side="right") - 1, 0, None)
        shares = (distances - self._before[leg]) / self._lengths[leg]
        return self._starts[leg] + shares[:, None] * (self._ends - self._starts)[leg]

    def project(self, places: Array) -> tuple[Array, Array]:
        """For measured places: the distance along the line of its nearest point, and the distance from that."""
        along, apart = np.zeros(len(places)), np.full(len(places), np.inf)
        for origin, step, length, before in zip(self._origins, self._steps, self._lengths, self._before):
            checkpoint()
            shares = np.clip((places - origin) @ step / length**2, 0, 1)
            gaps = np.linalg.norm(places - origin - shares[:, None] * step, axis=1)
            along, apart = np.where(gaps < apart, before + shares * length, along), np.minimum(gaps, apart)
        return along, apart
