"""The stations and the time steps of samples whose last coordinate is the time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..data.duplicates import label_places
from ..data.samples import Samples


@dataclass(frozen=True, eq=False)
class Network:
    """``station`` indexes ``places`` and ``step`` indexes the sorted ``times``, for each sample."""

    places: Array
    times: Array
    station: Array
    step: Array

    @classmethod
    def of(cls, samples: Samples) -> Network:
        points = samples.coordinates[:, :-1]
        station = label_places(points)
        times, step = np.unique(samples.coordinates[:, -1], return_inverse=True)
        return cls(points[np.unique(station, return_index=True)[1]], times, station, step)

    @property
    def repeats(self) -> bool:
        """Whether places are visited again and again, as stations are."""
        return len(self.station) >= 3 * len(self.places)

    @cached_property
    def by_step(self) -> list[Array]:
        """The samples of each time, in the order of their stations."""
        return np.split(np.lexsort((self.station, self.step)), np.cumsum(np.bincount(self.step))[:-1])

    @cached_property
    def interval(self) -> float:
        """The usual time between a station's samples, or else between steps; 1 if there is one step."""
        order = np.lexsort((self.step, self.station))
        gaps = np.diff(self.times[self.step[order]])[np.diff(self.station[order]) == 0]
        gaps = gaps[gaps > 0] if (gaps > 0).any() else np.diff(self.times)
        if not len(gaps):
            return 1.0
        middle = np.sort(gaps)[(len(gaps) - 1) // 2]
        return float(gaps[np.abs(gaps - middle) <= middle / 4].mean())  # months differ in length


def with_times(samples: Samples, times: Array) -> Samples:
    """The samples with time as their last coordinate and their station as their group."""
    network = Network.of(replace(samples, coordinates=np.c_[samples.coordinates, times]))
    return replace(samples, coordinates=np.c_[network.places[network.station], times], groups=network.station)
