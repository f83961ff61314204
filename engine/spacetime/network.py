"""The stations and the time steps of samples whose last coordinate is the time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..data.duplicates import label_places, merge_duplicates
from ..data.samples import Role, Samples

_PAUSES = (0.25, 0.1)  # between two rounds, as a share of the usual time between a station's visits
_REPEATS = 0.05  # the share of the visits that may be a second one in their round


@dataclass(frozen=True, eq=False)
class Network:
    """``station`` indexes ``places`` and ``step`` indexes the sorted ``times``, for each sample.

    detours: the columns of ``places`` that lead around barriers or keep domains apart.
    """

    places: Array
    times: Array
    station: Array
    step: Array
    detours: tuple[int, ...] = ()

    @classmethod
    def of(cls, samples: Samples) -> Network:
        points = samples.coordinates[:, :-1]
        station = label_places(points)
        times, step = np.unique(samples.coordinates[:, -1], return_inverse=True)
        return cls(points[np.unique(station, return_index=True)[1]], times, station, step, samples.detours)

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
    samples = samples.with_coordinates(np.asarray(times, dtype=float), Role.TIME)
    network = Network.of(samples)
    return replace(samples, coordinates=np.c_[network.places[network.station], times], groups=network.station)


def merged_visits(samples: Samples) -> Samples:
    """With one sample for each station and time. Times and distances cannot be compared, so their labels are."""
    network = Network.of(samples)
    merged, first = merge_duplicates(replace(samples, coordinates=np.c_[network.station, network.step]))
    return replace(merged, coordinates=samples.coordinates[first], roles=samples.roles)


def find_rounds(station: Array, times: Array) -> Array:
    """Each time as the first of its round, if the dates fall into short campaigns that visit a station once.

    >>> find_rounds(np.array([0, 1, 2, 0, 1, 2]), np.array([0.0, 1, 2, 92, 90, 91]))
    array([ 0.,  0.,  0., 90., 90., 90.])
    """
    distinct, step = np.unique(times, return_inverse=True)
    order = np.lexsort((times, station))
    revisits = np.diff(times[order])[np.diff(station[order]) == 0]
    if not (revisits > 0).any():
        return times
    interval = np.median(revisits[revisits > 0])
    visits = len(np.unique(station * len(distinct) + step))
    for share in _PAUSES:
        starts = np.r_[True, np.diff(distinct) > share * interval]
        label = np.cumsum(starts) - 1
        lengths = distinct[np.r_[starts[1:], True]] - distinct[starts]
        repeats = visits - len(np.unique(station * len(distinct) + label[step]))
        if lengths.max() <= interval / 2 and repeats <= _REPEATS * visits:
            return distinct[starts][label][step]
    return times
