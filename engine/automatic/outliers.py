"""Finding gross outliers, before any model is fitted."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint
from ..base.tree import build_tree, query
from ..data.samples import Samples
from ..fitting.blocks import canonical_order
from ..models.drift import Drift, remove_drift

_NEIGHBOURS = 8
_FEWEST_SAMPLES = 15
_EXCESS = 4.0  # robust standard deviations beyond the most extreme neighbour
_MOST_SHARE = 0.05  # more than this are a trait of the variable


def isolated_outliers(samples: Samples) -> Array:
    """A mask of the samples that lie far beyond all their neighbours.

    A hot spot that a second sample confirms is none. Nor is a value that a skewed histogram, a
    covariate or its own measurement error explains.
    """
    values = samples.values
    if len(samples) < _FEWEST_SAMPLES:
        return np.zeros(len(samples), dtype=bool)
    neighbours = _neighbours(samples)
    found = _beyond(values, neighbours, 0.0 if samples.errors is None else samples.errors)
    low = found & (values < values[neighbours[:, 0]])
    least = values[~low].min()
    raised = np.maximum(values, least)
    found &= low | _beyond(np.log(raised) if least > 0 else np.cbrt(raised - least), neighbours)
    if samples.covariates is not None:
        found &= _beyond(remove_drift(samples, Drift(external=True)).values, neighbours)
    return found & (found.sum() <= max(1, _MOST_SHARE * len(samples)))


def _neighbours(samples: Samples) -> Array:
    order, points = canonical_order(samples)
    if samples.has_heights:
        points[:, 2] *= points[:, :2].max() / (points[:, 2].max() or 1.0) or 1.0
    tree = build_tree(points[order])
    parts = []
    for rows in chunks(len(points), 20_000):
        checkpoint()
        parts.append(order[query(tree, points[rows], _NEIGHBOURS + 1)[:, 1:]])
    return np.concatenate(parts)


def _beyond(values: Array, neighbours: Array, errors: Array | float = 0.0) -> Array:
    around = values[neighbours]
    residuals = np.abs(values - np.median(around, axis=1))
    if np.count_nonzero(residuals) < _FEWEST_SAMPLES / 2:
        return np.zeros(len(values), dtype=bool)
    scale = np.hypot(1.4826 * np.median(residuals[residuals > 0]), errors)
    low, high = around.min(axis=1), around.max(axis=1)
    return np.maximum(values - high, low - values) > np.maximum(_EXCESS * scale, high - low)
