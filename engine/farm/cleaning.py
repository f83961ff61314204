"""The errors of sensors that log as they move.

The kinds are those of Sudduth and Drummond, "Yield Editor: software for removing errors from crop yield maps". Here
the data set each limit. Geometry alone removes only a stop or a lone fix: otherwise the values must show the error.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import Severity, progress, warn
from .passes import Passes, row_medians

_FEWEST = 20
_ONE_SIGN = 0.75  # the share of the values from which the other sign is impossible
_CHANCE = 1e-3  # of a run of equal values
_SHORTEST_PASS = 8  # the typical one, in points
_LONGEST_RAMP, _INTERIOR = 30, 12  # points
_LEAST_RAMP, _LEAST_OVERLAP = 0.02, 0.07  # as shares of the value
_STOPPED, _SPEED_CHANGE = 0.3, 0.25  # of the usual speed; in its logarithm
_OVERLAP = 0.8  # of the usual distance between passes
_ODD, _WILD = 1.5, 3.5  # standard deviations


class Fault(IntEnum):
    """Why a point is removed."""

    NONE = 0
    IMPOSSIBLE = 1
    REPEATED = 2
    RAMP = 3
    SPEED = 4
    OVERLAP = 5
    OUTLIER = 6


FILTERS = frozenset(Fault) - {Fault.NONE}


class Cleaned(NamedTuple):
    """Each point's `Fault`, and what was found: the number of passes, and the lengths of their two ramps in points."""

    faults: Array
    passes: int
    ramps: tuple[int, int]


def clean_track(
    points: Array, values: Array, times: Array | None = None, filters: Collection[Fault] = FILTERS
) -> Cleaned:
    """For points (n, 2) in the order of their logging. Without ``times``, they were logged at even intervals."""
    faults = np.zeros(len(values), dtype=int)

    def mark(fault: Fault, rows: Array) -> None:
        if fault in filters:
            faults[rows[faults[rows] == Fault.NONE]] = fault

    moved = np.r_[True, (np.diff(points, axis=0) != 0).any(axis=1)][: len(values)]
    rows = np.flatnonzero(moved)
    if len(rows) < _FEWEST:
        raise GeostatError(f"Cleaning needs at least {_FEWEST} places, but there are {len(rows)}. Check the layer.")
    values = -values if np.median(values) < 0 else values  # depths may be written either way
    positive = np.mean(values > 0) >= _ONE_SIGN * np.mean(values != 0)
    if positive:
        mark(Fault.IMPOSSIBLE, np.flatnonzero(values < 0))
    passes, own = Passes(points[rows]), values[rows]
    level = passes.beside(own, faults[rows] == Fault.NONE) if (own == 0).any() else own
    bare = np.zeros(len(values), dtype=bool)  # zeros that the neighbouring passes bear out
    bare[rows] = (own == 0) & ~(level > np.median(values) / 4)
    if positive:
        mark(Fault.IMPOSSIBLE, np.flatnonzero((values == 0) & ~bare))
    mark(Fault.SPEED, np.flatnonzero(~moved))
    mark(Fault.REPEATED, rows[_stuck(own) & ~bare[rows]])
    progress(0.3)
    in_order = np.median(passes.lengths[passes.labels]) >= _SHORTEST_PASS
    ramps = 0, 0
    if in_order:
        ramps = _ramp(passes, own, 1), _ramp(passes, own, -1)
        ranks = np.arange(len(rows)) - passes.firsts[passes.labels]
        mark(Fault.RAMP, rows[(ranks < ramps[0]) | (passes.lengths[passes.labels] - ranks <= ramps[1])])
    else:
        warn(
            "The points do not follow each other along passes, so only their values were judged. If the rows were "
            "sorted in another way, give the time field.",
            Severity.CAUTION,
        )
        passes = Passes(points[rows], scattered=True)
    level = passes.beside(own, faults[rows] == Fault.NONE)
    progress(0.6)
    along = passes.running_median(own, 4) if in_order else level
    across = np.where(np.isnan(level), along, level)
    noise = _noise(own, along, faults[rows] == Fault.NONE)
    if in_order:
        odd = np.abs(own - across) > _ODD * noise
        mark(Fault.SPEED, rows[_unsteady(passes, None if times is None else times[rows], odd)])
        mark(Fault.OVERLAP, rows[_overlapping(passes, own, faults[rows] == Fault.NONE, noise)])
    wild = np.minimum(np.abs(own - along), np.abs(own - across)) > _WILD * noise
    if in_order:  # a burst carries its own running median along
        burst = np.minimum(np.abs(own - passes.running_median(own, 15)), np.abs(own - across))
        wild |= (burst > 2 * _WILD * noise) & (own > across)
    mark(Fault.OUTLIER, rows[wild])
    return Cleaned(faults, int((passes.lengths >= _SHORTEST_PASS).sum()), ramps)


def _stuck(values: Array) -> Array:
    """All but the first of a run of equal values that rounding does not explain."""
    same = np.r_[False, np.diff(values) == 0]
    runs = np.cumsum(~same) - 1
    lengths = np.bincount(runs)
    tie = min(max(float(np.mean(lengths > 1)), 1e-3), 0.99)
    long = lengths - 1 >= max(math.floor(math.log(_CHANCE) / math.log(tie)), 2)
    # Over a flat bed, rounded values make long runs too. Those end with the least step, and a stuck one with a jump.
    jumps = np.abs(np.diff(values[~same], append=values[-1])) > 2.5 * np.diff(np.unique(values)).min(initial=np.inf)
    return same & (long & jumps)[runs]


def _ramp(passes: Passes, values: Array, direction: int) -> int:
    """How many points from the start (1) or the end (-1) leave, in all passes alike, the trend of those that follow."""
    length = min(_LONGEST_RAMP, int(np.median(passes.lengths[passes.labels])) // 4)
    ends = (passes.firsts + (direction < 0) * (passes.lengths - 1))[passes.lengths >= 2 * length + _INTERIOR]
    if len(ends) < 3:
        return 0
    table = values[ends[:, None] + direction * np.arange(length + _INTERIOR)]
    table = table / np.maximum(np.abs(row_medians(table[:, length:])), 1e-300)[:, None]
    profile = stats.trim_mean(table, 0.15, axis=0)
    error = np.median(np.abs(np.diff(table[:, length:]))) / math.sqrt(len(ends))
    for count in range(length, 0, -1):
        inner = np.arange(count, count + _INTERIOR)
        gaps = profile[:count] - np.polyval(np.polyfit(inner, profile[inner], 1), np.arange(count))
        if (gaps * np.sign(gaps[0]) > max(_LEAST_RAMP, 4 * error)).all():
            return count
    return 0


def _noise(values: Array, expected: Array, sound: Array) -> Array:
    """A robust standard deviation, which grows with high values, and is no less than the values' rounding."""
    typical = float(np.median(np.abs(values))) or 1.0
    scale = np.maximum(np.abs(expected) / typical, 1)
    errors = (np.abs(values - expected) / scale)[sound if sound.any() else slice(None)]
    return scale * max(
        float(np.nanquantile(errors, 0.75)) / 1.05, float(np.diff(np.unique(values)).min(initial=typical))
    )


def _unsteady(passes: Passes, times: Array | None, odd: Array) -> Array:
    """Stops, lone fixes, and changes of speed where the value is ``odd``."""
    intervals = np.ones(len(passes.steps)) if times is None else np.diff(times)
    speeds = np.log(passes.steps / (intervals if (intervals > 0).mean() > 0.9 else np.ones(len(intervals))).clip(1e-12))
    inner = np.diff(passes.labels) == 0
    usual = np.median(speeds[inner])
    arriving, leaving = np.r_[np.nan, np.where(inner, speeds, np.nan)], np.r_[np.where(inner, speeds, np.nan), np.nan]
    arriving, leaving = np.where(np.isnan(arriving), leaving, arriving), np.where(np.isnan(leaving), arriving, leaving)
    steady = passes.running_median(np.nan_to_num(arriving, nan=usual), 15)
    limit = max(_SPEED_CHANGE, 4 * float(np.nanmedian(np.abs(arriving - steady))))
    changes = np.nan_to_num([arriving - steady, leaving - steady])
    changed = (np.abs(changes) > limit).any(axis=0) & odd
    return np.isnan(arriving) | (arriving < usual + math.log(_STOPPED)) | changed | (changes.min(axis=0) > 1)


def _overlapping(passes: Passes, values: Array, sound: Array, noise: Array) -> Array:
    """Stretches that lie too near an earlier pass, and read less than all around, as a part-filled header does."""
    distance = passes.distance
    if np.isnan(distance).all():
        return np.zeros(len(values), dtype=bool)
    swath = float(np.nanmedian(distance))
    near = passes.running_median(np.nan_to_num(distance, nan=swath), 4) < _OVERLAP * swath
    if not near.any():
        return near
    level = passes.beside(values, sound & ~near, lowest=True)
    stretches = np.cumsum(np.r_[True, (np.diff(near) != 0) | (np.diff(passes.labels) != 0)]) - 1
    known = ~np.isnan(level)
    count, lack, total, spread = (
        np.bincount(stretches, np.where(known, each, 0)) for each in (1.0, level - values, np.abs(level), noise)
    )
    return near & (lack > np.maximum(_LEAST_OVERLAP * total, 2 * spread / np.sqrt(np.maximum(count, 1))))[stretches]
