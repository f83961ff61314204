"""Which samples krige a time, and which times can share their weights."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint
from .network import Network

_WINDOW_SAMPLES = 600
_DEPTHS = (3, 15)
_MOST_SHARING = 400  # times in one solve, which bounds the memory of a tile
_MOST_WITH_GAPS = 48  # times in one solve: each keeps a factor, and a long record should make work for every core
_MOST_SLOTS = 1.7  # times a window's samples
_WORTH_A_SYSTEM = 8  # times that are alike


def window_depth(network: Network) -> int:
    """How many samples each station gives: an odd number, so that an observed time is in the middle."""
    return int(np.clip((_WINDOW_SAMPLES // len(network.places) - 1) | 1, *_DEPTHS))


class Windows:
    """Each station's ``depth`` samples that are nearest in time, ties included.

    A depth of 0 gives the samples of that very time. Rows come by station, then by time.
    """

    def __init__(self, network: Network, depth: int) -> None:
        self._network = network
        self._depth = depth
        self._interval = network.interval
        self._order = np.lexsort((network.step, network.station))
        self._keys = (network.station * len(network.times) + network.step)[self._order]
        self._starts = np.arange(len(network.places)) * len(network.times)

    def offsets(self, times: Array, time: float) -> Array:
        """From ``time`` to ``times``, in intervals, free of the rounding in hours that are counted as days."""
        return np.round((times - time) / self._interval, 6) + 0.0

    def slots(self, rows: Array, time: float) -> Array:
        """Each sample's station and offset from a time, as one complex number. They sort as a window's rows do."""
        network = self._network
        keys = network.station[rows] + 1j * self.offsets(network.times[network.step[rows]], time)
        return keys + 1e-9j * (np.arange(len(keys)) - np.searchsorted(keys, keys))  # a second reading has its own

    def rows(self, time: float, others_only: bool = False) -> Array:
        """``others_only`` leaves out the samples of that time."""
        network = self._network
        depth = self._depth
        step = int(np.searchsorted(network.times, time))
        if not depth:
            found = step < len(network.times) and network.times[step] == time and not others_only
            return network.by_step[step] if found else np.zeros(0, dtype=int)
        places = np.searchsorted(self._keys, self._starts + step)[:, None] + np.arange(-depth, depth + 1)
        rows = self._order.take(places, mode="clip")
        stations = np.arange(len(rows))
        usable = (places >= 0) & (places < len(self._keys)) & (network.station[rows] == stations[:, None])
        if others_only:
            usable &= network.times[network.step[rows]] != time
        apart = np.where(usable, np.abs(self.offsets(network.times[network.step[rows]], time)), np.inf)
        return rows[usable & (apart <= np.sort(apart, axis=1)[:, depth - 1, None])]


def alike(layouts: Iterable[Iterable[Array | None]]) -> Iterator[Array]:
    """The indices of equal layouts, in batches, each layout being some arrays."""
    groups: dict[bytes, list[int]] = {}
    for index, layout in enumerate(layouts):
        checkpoint()
        digest = hashlib.blake2b()
        for array in layout:
            digest.update(b"" if array is None else np.int64(array.size).tobytes() + array.tobytes())
        groups.setdefault(digest.digest(), []).append(index)
    for group in groups.values():
        yield from (np.array(group[part]) for part in chunks(len(group), _MOST_SHARING))


def overlapping(groups: Iterable[Array], slots: Callable[[int], Array | None]) -> Iterator[Array]:
    """The small ones among groups of times joined, while their ``slots`` are much the same. None keeps a time out."""
    joined: list[int] = []
    used: set[complex] = set()
    for group in groups:
        own = slots(group[0]) if len(group) < _WORTH_A_SYSTEM else None
        if own is None:
            yield group
            continue
        used.update(own.tolist())
        if joined and (len(used) > _MOST_SLOTS * len(own) or len(joined) >= _MOST_WITH_GAPS):
            yield np.array(joined)
            joined, used = [], set(own.tolist())
        joined += group.tolist()
    if joined:
        yield np.array(joined)
