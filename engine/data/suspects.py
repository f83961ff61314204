"""Samples that lie far beyond their neighbours: mistakes, or hot spots. Finding them takes no model."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..base.arrays import Array, chunks
from ..base.parallel import map_tiles
from ..base.tree import build_tree, query
from .samples import Samples

FEWEST_SAMPLES = 15
SCREENED_UP_TO = 100_000  # samples; among more, only automatic kriging looks for isolated ones
_NEIGHBOURS = 8
_SEARCHED_AT_ONCE = 2500
_EXCESS = 4.0  # robust standard deviations beyond the most extreme neighbour
_TOWERING = 10.0  # times the highest neighbour
_TOWERING_EXCESS = 2.0  # what is still asked of the logarithm of such a value
_MOST_SHARE = 0.05  # more than this are a trait of the variable


def even_scales(samples: Samples) -> Array:
    """A factor for each coordinate, which stretches the heights to the horizontal extent."""
    scales = np.ones(samples.dimensions)
    if samples.has_heights:
        extents = np.ptp(samples.coordinates[:, :3], axis=0)
        scales[2] = extents[:2].max() / extents[2] or 1.0
    return scales


def isolated_samples(samples: Samples, residuals: Array | None = None) -> Array:
    """A mask of the samples that lie far beyond all their neighbours, and whose ``residuals`` do so too.

    A hot spot that a second sample confirms is none. Nor is a value that a skewed histogram or its own
    measurement error explains, nor one whose domain is too small to hold all its neighbours.
    """
    values = samples.values
    if len(samples) < FEWEST_SAMPLES:
        return np.zeros(len(samples), dtype=bool)
    neighbours = _neighbours(samples)
    found = _beyond(values, neighbours, 0.0 if samples.errors is None else samples.errors)
    if not found.any():
        return found
    low = found & (values < values[neighbours[:, 0]])
    high = found & ~low
    if low.any():
        found &= high | _beyond(np.cbrt(np.maximum(values[~high].max() - values, 0)), neighbours)
    if high.any():
        found &= low | _beyond_skew(np.maximum(values, values[~low].min()), neighbours)
    domains = samples.domains
    found &= np.bincount(domains)[domains] > _NEIGHBOURS
    if residuals is not None:
        found &= _beyond(residuals, neighbours)
    return found & (found.sum() <= max(1, _MOST_SHARE * len(samples)))


def isolated_highs(samples: Samples) -> Array:
    """A mask of the isolated samples that are high. None is sought where a covariate might explain it."""
    if samples.covariates is not None or len(samples) > SCREENED_UP_TO:
        return np.zeros(len(samples), dtype=bool)
    return isolated_samples(samples) & (samples.values > np.median(samples.values))


def _neighbours(samples: Samples) -> Array:
    """Ties fall alike in any order of the rows and in any unit."""
    points = (samples.coordinates - samples.coordinates.min(axis=0)) * even_scales(samples)
    points = np.round(points / (points[:, :2].max() or points.max() or 1.0), 9)
    order = np.lexsort((*points.T, samples.values))
    tree = build_tree(points[order])
    neighbours = np.empty((len(points), _NEIGHBOURS), dtype=int)

    def search(part: slice) -> None:
        rows = order[tree.indices[part]]  # near each other, which the cache rewards
        neighbours[rows] = order[query(tree, points[rows], _NEIGHBOURS + 1)[:, 1:]]

    deque(map_tiles(search, chunks(len(points), _SEARCHED_AT_ONCE)), 0)
    return neighbours


def _scale(values: Array, neighbours: Array) -> float:
    """The robust standard deviation of the local variation; infinite if too few samples show any."""
    residuals = np.abs(values - np.median(values[neighbours], axis=1))
    enough = np.count_nonzero(residuals) >= FEWEST_SAMPLES / 2
    return 1.4826 * float(np.median(residuals[residuals > 0])) if enough else np.inf


def _beyond(values: Array, neighbours: Array, errors: Array | float = 0.0) -> Array:
    around = values[neighbours.T.copy()]  # NumPy reduces long rows far more quickly than short ones
    scale = np.hypot(_scale(values, neighbours), errors)
    low, high = around.min(axis=0), around.max(axis=0)
    return np.maximum(values - high, low - values) > np.maximum(_EXCESS * scale, high - low)


def _beyond_skew(values: Array, neighbours: Array) -> Array:
    least = values.min()
    if least <= 0:
        return _beyond(np.cbrt(values - least), neighbours)
    logs = np.log(values)
    excess = logs - logs[neighbours].max(axis=1)
    return _beyond(logs, neighbours) | (excess > max(np.log(_TOWERING), _TOWERING_EXCESS * _scale(logs, neighbours)))
