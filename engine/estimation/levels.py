"""Maps at several values of a further coordinate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..data.grid import round_step
from ..data.support import BLOCK_DIVISIONS, Support

_MOST_DEFAULT_LEVELS = 10
_FEWEST_LIFTS, _MOST_LIFTS = 8, 40


def default_levels(heights: Array) -> list[float]:
    """The heights themselves if they are few, else up to ten round ones that span them."""
    distinct = np.unique(heights)
    if len(distinct) <= _MOST_DEFAULT_LEVELS:
        return distinct.tolist()
    step = round_step(float(np.ptp(distinct)) / 4.5)
    return [
        float(f"{k * step:.12g}") for k in range(math.ceil(distinct[0] / step), math.floor(distinct[-1] / step) + 1)
    ]


def filling_levels(low: float, high: float, length: float = math.inf) -> list[float]:
    """The middles of equal layers that fill a span exactly, about as thick as samples of that ``length``.

    >>> filling_levels(0, 4, 1)
    [0.25, 0.75, 1.25, 1.75, 2.25, 2.75, 3.25, 3.75]
    """
    span = high - low
    if span <= 0:
        return [low]
    step = round_step(float(np.clip(length, 2 * span / _MOST_LIFTS, span / _FEWEST_LIFTS)))
    count = math.ceil(span / step - 1e-6)
    return [float(f"{low + (k + 0.5) * span / count:.12g}") for k in range(count)]


def level_edges(levels: Sequence[float], lone: float) -> Array:
    """(levels, 2): each layer reaches halfway to its neighbours, and as far outwards. One alone is ``lone`` thick."""
    distinct, index = np.unique(levels, return_inverse=True)
    gaps = np.diff(distinct) if len(distinct) > 1 else np.array([lone])
    ends = np.r_[distinct[0] - gaps[0] / 2, (distinct[1:] + distinct[:-1]) / 2, distinct[-1] + gaps[-1] / 2]
    return np.c_[ends[:-1], ends[1:]][index]


def at_level(support: Support, heights: Array, reach: Array) -> Support:
    """Targets on the map, each at its height. Blocks become solids, from ``reach[0]`` to ``reach[1]`` beyond it."""
    shares = (np.arange(BLOCK_DIVISIONS) + 0.5) / BLOCK_DIVISIONS
    steps = reach[0] + shares * (reach[1] - reach[0]) if support.block else np.zeros(1)
    column = heights[:, None] + np.repeat(steps, support.points.shape[1])
    flat = np.tile(support.points, (1, len(steps), 1))
    covariates = None if support.covariates is None else np.tile(support.covariates, (1, len(steps), 1))
    points = np.concatenate([flat[..., :2], column[..., None], flat[..., 2:]], axis=-1)
    return replace(support, points=points, covariates=covariates)
