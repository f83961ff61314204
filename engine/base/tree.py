"""Nearest neighbours by a k-d tree."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from .arrays import Array


def build_tree(points: Array) -> cKDTree:
    return cKDTree(points, balanced_tree=False, compact_nodes=False)


def query(tree: cKDTree, points: Array, count: int, radius: float = np.inf) -> Array:
    """The (m, count) nearest samples, nearest first, with -1 where the radius holds no more."""
    count = min(count, tree.n)
    found = tree.query(points, count, distance_upper_bound=radius * (1 + 1e-12))[1].reshape(len(points), count)
    found[found == tree.n] = -1
    return found
