"""Samples that share a place."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..base.arrays import Array, diagonal_length
from ..base.errors import GeostatError
from ..base.feedback import warn
from .samples import Samples

_SAME_PLACE = 1e-9  # as a share of the data's extent


class Duplicates(IntEnum):
    """Which value stands for samples that share a place."""

    AVERAGE = 0
    FIRST = 1
    MAXIMUM = 2
    MINIMUM = 3
    REFUSE = 4


def label_places(coordinates: Array) -> Array:
    """One label per point, 0, 1, ... in order of appearance, equal for points at one place."""
    order = np.lexsort(coordinates.T)
    ordered = coordinates[order]
    starts = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
    distinct = ordered[starts]
    labels = np.empty(len(order), dtype=int)
    labels[order] = np.cumsum(starts) - 1
    tree = cKDTree(distinct, balanced_tree=False, compact_nodes=False)
    close = tree.query_pairs(_SAME_PLACE * diagonal_length(distinct), output_type="ndarray")
    if len(close):
        graph = coo_matrix((np.ones(len(close)), tuple(close.T)), shape=(len(distinct),) * 2)
        labels = connected_components(graph, directed=False)[1][labels]
    first = np.unique(labels, return_index=True)[1]
    return np.argsort(np.argsort(first))[labels]


def merge_duplicates(samples: Samples, rule: Duplicates = Duplicates.AVERAGE) -> tuple[Samples, Array]:
    """One sample per place, and for each the index of the sample that stands for it.

    Samples that carry a measurement error are separate measurements, and all stay.

    >>> from geostat_toolbox.engine.base.feedback import quietly
    >>> with quietly():
    ...     merge_duplicates(Samples([0, 0, 1], [2, 4, 9]))[0].values
    array([3., 9.])
    """
    labels = label_places(samples.coordinates)
    if samples.errors is not None:
        labels = np.where(samples.errors > 0, len(samples) + np.arange(len(samples)), labels)
        labels = np.unique(labels, return_inverse=True)[1]
    sizes = np.bincount(labels)
    if len(sizes) == len(samples):
        return samples, np.arange(len(samples))
    shared = f"{sizes[sizes > 1].sum():,} samples share {(sizes > 1).sum():,} place(s)"
    if rule is Duplicates.REFUSE:
        raise GeostatError(f"{shared}. Remove the duplicates, or choose how to merge samples at the same place.")
    rank = {Duplicates.MAXIMUM: -samples.values, Duplicates.MINIMUM: samples.values}.get(rule, labels)
    kept = np.sort(np.lexsort((rank, labels))[np.cumsum(sizes) - sizes])
    merged = samples.take(kept)
    if rule is Duplicates.AVERAGE:
        merged = merged.with_values((np.bincount(labels, samples.values) / sizes)[labels[kept]], merged.errors)
    warn(f"{shared}. The {rule.name.lower()} of the duplicates was kept at each, leaving {len(kept):,} samples.")
    return merged, kept
