"""Places along a line, for vertical sections."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..base.feedback import checkpoint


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
