"""Samples that share a place."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..base.arrays import Array, diagonal_length
from ..base.errors import GeostatError
from ..base.feedback import warn
from .angles import as_angles, as_vectors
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
    reach = _SAME_PLACE * diagonal_length(coordinates)
    every = np.arange(len(coordinates))
    first = every.copy()
    suspects = _crowded(coordinates, reach)
    if len(suspects):
        labels = _linked(coordinates[suspects], reach)
        first[suspects] = suspects[np.unique(labels, return_index=True)[1][labels]]
    return (np.cumsum(first == every) - 1)[first]


def first_unlike(places: Array, kinds: Sequence[str]) -> tuple[int, int] | None:
    """Two rows that have one place and different kinds. An empty kind differs from none."""
    seen: dict[int, int] = {}
    for row, (place, kind) in enumerate(zip(places.tolist(), kinds)):
        if kind and kinds[seen.setdefault(place, row)] != kind:
            return seen[place], row
    return None


def _crowded(coordinates: Array, reach: float) -> Array:
    """The indices of the points that may be within reach of another: those that are so along a slanting line."""
    slant = np.exp(-0.5 * np.arange(coordinates.shape[1]))  # along no row or diagonal of a regular grid
    along = np.einsum("nd,d->n", coordinates - coordinates[0], slant)
    order = np.argsort(along)
    close = np.diff(along[order]) <= 2 * reach * np.linalg.norm(slant)  # twice, for rounding
    return np.sort(order[np.r_[close, False] | np.r_[False, close]])


def _linked(coordinates: Array, reach: float) -> Array:
    """Labels from 0 on, in no order, equal for the points that a chain of steps within reach links."""
    order = np.lexsort(coordinates.T)
    ordered = coordinates[order]
    starts = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
    distinct = ordered[starts]
    labels = np.empty(len(order), dtype=int)
    labels[order] = np.cumsum(starts) - 1
    tree = cKDTree(distinct, balanced_tree=False, compact_nodes=False)
    close = tree.query_pairs(reach, output_type="ndarray")
    if len(close):
        graph = coo_matrix((np.ones(len(close)), tuple(close.T)), shape=(len(distinct),) * 2)
        labels = connected_components(graph, directed=False)[1][labels]
    return labels


def merge_duplicates(
    samples: Samples, rule: Duplicates = Duplicates.AVERAGE, weights: Array | None = None
) -> tuple[Samples, Array]:
    """One sample per place, and for each the index of the sample that stands for it.

    Samples that carry a measurement error are separate measurements, and all stay. ``weights`` count in averages.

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
    if rule is Duplicates.AVERAGE and samples.counts is not None:
        counts, totals = (np.bincount(labels, each)[labels[kept]] for each in (samples.counts, samples.sizes))
        warn(f"{shared}. Their counts were added up, leaving {len(kept):,} samples.")
        return merged.with_values(counts).counted(totals, samples.binomial), kept
    if rule is Duplicates.AVERAGE:
        counts = np.ones(len(samples)) if weights is None else weights
        totals = np.bincount(labels, counts)
        merged = _averaged(
            samples, merged, lambda values: (np.bincount(labels, values * counts) / totals)[labels[kept]]
        )
    warn(f"{shared}. The {rule.name.lower()} of the duplicates was kept at each, leaving {len(kept):,} samples.")
    return merged, kept


def _averaged(samples: Samples, merged: Samples, mean: Callable[[Array], Array]) -> Samples:
    """A mean is a detection limit if all its samples are, and a lower bound if any is. Else non-detects count half."""
    if samples.period:
        vectors = as_vectors(samples.values, samples.period)
        angles = as_angles(mean(vectors.real) + 1j * mean(vectors.imag), samples.period)
        return merged.with_values(angles, merged.errors)
    if not samples.has_bounds:
        return merged.with_values(mean(samples.values), merged.errors)
    reported, sides = samples.reported, samples.sides
    below, above = mean(sides < 0) == 1, mean(sides > 0) > 0
    halved = mean(np.where((sides < 0) & (reported > 0), reported / 2, reported))
    return replace(merged, values=halved, censored=below, above=above, limits=np.where(below, mean(reported), halved))
