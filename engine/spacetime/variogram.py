"""The experimental variogram in space and time (Bárdossy, equations 8.2 to 8.6)."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array, distances, shuffled_order
from ..base.blas import product
from ..base.errors import GeostatError
from ..base.feedback import checkpoint, inform, progress
from ..data.samples import Samples
from ..variogram.lags import Lags
from .network import Network

_MOST_STATIONS = 1500
_DEFAULT_TIME_LAGS = 10
_MOST_TIME_LAGS = 500
_DENSE_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class SpaceTimeVariogram:
    """One row per class of distance and time lag that has pairs.

    distance, time_lag: the mean and the root mean square of the class's pairs.
    distance_class, time_class: rising labels; 0 for pairs at one station, and for pairs at one time.
    """

    distance: Array
    time_lag: Array
    gamma: Array
    pairs: Array
    distance_class: Array
    time_class: Array

    def __len__(self) -> int:
        return len(self.gamma)

    def take(self, which: Array) -> SpaceTimeVariogram:
        return SpaceTimeVariogram(*(getattr(self, each.name)[which] for each in fields(self)))


class Moments(NamedTuple):
    """Tables of bins of time × stations: the count of samples, their sum and their sum of squares."""

    present: Array
    total: Array
    square: Array

    def take(self, rows: Array) -> Moments:
        return Moments(*(each[rows] for each in self))


def cross(first: Any, second: Any) -> Array:
    """For each two stations, the sum over the bins of the product of their entries."""
    checkpoint()
    sums: Any = product(first.T, second)
    return sums.toarray() if sparse.issparse(sums) else sums


def squared_differences(first: Moments, second: Moments) -> Array:
    """For each two stations, the sum over all pairs of their samples in matching bins."""
    return (
        cross(first.square, second.present) + cross(first.present, second.square) - 2 * cross(first.total, second.total)
    )


class StationPairs:
    """Sums over pairs of samples by the distance of their stations. Matrix products do the pairing."""

    def __init__(self, network: Network, lags: Lags | None = None) -> None:
        self.lags = lags or station_lags(network)
        count = len(network.places)
        chosen = np.arange(count)
        if count > _MOST_STATIONS:
            inform(f"The variogram uses a seeded sample of {_MOST_STATIONS:,} of the {count:,} places.")
            chosen = shuffled_order(network.places)[:_MOST_STATIONS]
        column = np.full(count, -1)
        column[chosen] = np.arange(len(chosen))
        self._column = column[network.station]
        self.stations = chosen
        self.distance = distances(*[network.places[chosen]] * 2)
        self._classes = self.lags.classify(self.distance).ravel()

    def moments(self, bins: Array, values: Array) -> Moments:
        """Samples whose value is NaN are left out."""
        used = (self._column >= 0) & ~np.isnan(values)
        shape = (bins.max() + 1, len(self.distance))
        centred = values[used] - np.nanmean(values)
        cells = (bins[used], self._column[used])
        tables = (sparse.csr_matrix((centred**power, cells), shape) for power in range(3))
        return Moments(*(each.toarray() if used.sum() > _DENSE_SHARE * math.prod(shape) else each for each in tables))

    def by_distance(self, pairs: Array, *sums: Array) -> Array:
        """Rows of pairs, distances and ``sums``, each added up over the classes. Class 0 is a station with itself."""
        tables = (pairs, pairs * self.distance, *sums)
        return np.array([np.bincount(self._classes, each.ravel(), self.lags.count + 2)[:-1] for each in tables])


def station_lags(network: Network, width: float | None = None, max_distance: float | None = None) -> Lags:
    """`Lags.choose` by the stations."""
    if len(network.places) < 2:
        raise GeostatError("All samples are at one station, so there is no variogram in space. Add stations.")
    on_map = np.delete(network.places, network.detours, axis=1)
    return Lags.choose(Samples(on_map, np.zeros(len(on_map))), width, max_distance)


def time_lags(network: Network, width: float | None = None, longest: float | None = None) -> Lags:
    """Fill in what is not given: ten lags of the usual interval, within half the record if that leaves three."""
    if len(network.times) < 2:
        raise GeostatError("All samples have the same time, so there is no variogram in time. Check the time field.")
    span = float(np.ptp(network.times))
    if width is None:
        width = network.interval if network.repeats else max(network.interval, span / (3 * _DEFAULT_TIME_LAGS))
    if longest is None:
        longest = min(_DEFAULT_TIME_LAGS * width, max(span / 2, 3 * width))
    if not (width > 0 and 0 < longest <= _MOST_TIME_LAGS * width):
        raise GeostatError(
            f"A time lag of {width:g} up to {longest:g} must give between 1 and {_MOST_TIME_LAGS} lags. Leave both "
            "empty for defaults. For dates, they are in days."
        )
    return Lags(width, width * max(1, math.floor(longest / width + 0.1)))


def _bins(times: Array, width: float) -> Array:
    """The whole number of lags from the first time to each. Steps are counted singly, as months differ."""
    gaps = np.diff(times) / width
    return np.rint(np.cumsum([0, *(np.rint(gaps) if gaps.min() > 0.75 else gaps)])).astype(np.int64)


def spacetime_variogram(samples: Samples, lags: Lags | None = None, in_time: Lags | None = None) -> SpaceTimeVariogram:
    """Half the mean squared difference by distance and time lag, with each pair counted once.

    Times are rounded to the width of ``in_time``. Pairs that this puts at lag 0, though their times
    differ, get a class of their own.
    """
    network = Network.of(samples)
    stations = StationPairs(network, lags)
    in_time = in_time or time_lags(network)
    bins, row = np.unique(_bins(network.times, in_time.width), return_inverse=True)

    def tables(rows: Array) -> list[Moments]:
        return [stations.moments(rows, each) for each in (samples.values, samples.coordinates[:, -1])]

    def sums(first: list[Moments], second: list[Moments]) -> Array:
        return stations.by_distance(
            cross(first[0].present, second[0].present), *map(squared_differences, first, second)
        )

    exact = tables(network.step)
    binned = tables(row[network.step])
    simultaneous = sums(exact, exact) / 2
    classes = [simultaneous, sums(binned, binned) / 2 - simultaneous]
    simultaneous[:, 0] = simultaneous[3] = 0  # a sample with itself is no pair
    for lag in range(1, in_time.count + 1):
        progress(lag / in_time.count)
        _, early, late = np.intersect1d(bins + lag, bins, return_indices=True)
        classes.append(sums([each.take(early) for each in binned], [each.take(late) for each in binned]))
    table = np.stack(classes, axis=1)
    time_class, distance_class = np.nonzero(table[0])
    if not len(time_class):
        raise GeostatError("No pair of samples lies within the maximum distance and time lag. Raise them.")
    pairs = table[0, time_class, distance_class]
    distance, squares, lags_squared = np.maximum(table[1:, time_class, distance_class], 0) / pairs
    return SpaceTimeVariogram(distance, np.sqrt(lags_squared), squares / 2, pairs, distance_class, time_class)
