"""Places along lines."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array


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
