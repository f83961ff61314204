"""Weights that make up for clustered sampling."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, diagonal_length


def declustering_weights(points: Array) -> Array:
    """Weights that sum to 1 and give a cluster of samples no more say than its area deserves.

    Cell declustering: a sample's weight is one over the number in its cell, averaged over shifted
    grids. Cells are as wide as twice the spacing that the samples would have if spread evenly.
    """
    extent = np.ptp(points, axis=0)
    spread = extent > 1e-3 * diagonal_length(points)
    if not spread.any():
        return np.full(len(points), 1 / len(points))
    size = 2 * (extent[spread].prod() / len(points)) ** (1 / spread.sum())
    scaled = (points - points.min(axis=0))[:, spread] / size
    weights = np.zeros(len(points))
    for shift in (np.arange(8) + 0.37) / 8:
        cells = np.floor(scaled + shift).astype(np.int64)
        keys = np.ravel_multi_index(tuple(cells.T), cells.max(axis=0) + 1)
        _, labels, counts = np.unique(keys, return_inverse=True, return_counts=True)
        weights += 1 / (counts[labels] * len(counts))
    return weights / weights.sum()
