"""The pairs of points within a distance, in blocks that fit the processor's cache."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..arrays import Array, chunks, distances, spatial_order
from ..feedback import checkpoint
from ..parallel import map_tiles

Result = TypeVar("Result")

_BLOCK = 256
_ABOVE_DIAGONAL = np.triu(np.ones((_BLOCK, _BLOCK), dtype=bool), 1)


@dataclass(frozen=True, eq=False)
class PairBlock:
    """Each of the ``heads`` with each of the ``tails``, both indices of points.

    A pair that must not count, because it stands elsewhere too, has a ``distance`` of 0.
    """

    heads: Array
    tails: Array
    distance: Array

    def differences(self, values: Array) -> Array:
        return values[self.heads][:, None] - values[self.tails]


def map_pairs(points: Array, max_distance: float, work: Callable[[Iterator[PairBlock]], Result]) -> Iterator[Result]:
    """Apply ``work`` in parallel to runs of blocks that hold every pair within the distance once.

    They hold some longer pairs too.
    """
    order = spatial_order(points)
    groups = [order[part] for part in chunks(len(order), _BLOCK)]
    places = [points[group] for group in groups]
    low, high = (np.array([pick(each, axis=0) for each in places]) for pick in (np.min, np.max))

    def blocks(first: int) -> Iterator[PairBlock]:
        gaps = np.maximum(0, np.maximum(low[first:] - high[first], low[first] - high[first:]))
        for second in first + np.flatnonzero(np.linalg.norm(gaps, axis=1) <= max_distance * (1 + 1e-9)):
            checkpoint()
            distance = distances(places[first], places[second])
            if second == first:
                distance *= _ABOVE_DIAGONAL[: len(distance), : len(distance)]
            yield PairBlock(groups[first], groups[second], distance)

    return map_tiles(lambda first: work(blocks(first)), range(len(groups)), len(groups))
