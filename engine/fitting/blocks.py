"""The terms that a likelihood is made of: all samples at once, or by Vecchia's approximation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, spatial_order
from ..data.samples import Samples
from ..kriging.vecchia import earlier_neighbours, random_path
from ..search.neighborhood import nearest_first_union

EXACT_UP_TO = 500
QUICK = 1152  # samples: enough to choose among models
THOROUGH = 20_000  # samples: about a second for a fit
_GROUP = 24
_GIVEN = 32
_NEIGHBOURS_IN_GROUP = 12  # what each sample of a group proposes to condition on
_COARSE = 2  # decimals of the frame that settle ties first, so that a slightly distorted grid keeps its blocks
_GROWTH = 4  # of the number of samples, from one scale to the next


@dataclass(frozen=True, eq=False)
class Blocks:
    """Each block adds the density of its last ``own`` members, given the members before them.

    members: rows of the samples, (n,) for one block or (blocks, n), padded with -1.
    """

    members: Array
    own: int

    @classmethod
    def choose(
        cls,
        samples: Samples,
        most: int = THOROUGH,
        space: Array | None = None,
        group: int = _GROUP,
        given: int = _GIVEN,
    ) -> Blocks:
        """Exact up to 500 samples, and else `vecchia`. ``space`` has coordinates that say which samples are near.

        No block joins two domains. The restricted likelihood filters each block's mean, so each domain has its own.
        """
        domains = samples.domains
        sizes = np.bincount(domains)
        parts = np.split(np.argsort(domains, kind="stable"), np.cumsum(sizes)[:-1])
        if len(parts) * sizes.max() ** 2 <= EXACT_UP_TO**2:
            members = np.array([np.pad(rows, (0, sizes.max() - len(rows)), constant_values=-1) for rows in parts])
            return cls(members if len(parts) > 1 else parts[0], int(sizes.max()))
        if space is None:
            # Stretched to the extent of the map, heights give neighbours both beside and above each other.
            extent = np.ptp(samples.coordinates, axis=0)
            space = samples.coordinates / np.where(samples.has_heights & (extent > 0), extent, 1)
        own = [cls.vecchia(space[rows], -(-most * len(rows) // len(samples)), group, given).members for rows in parts]
        return cls(np.concatenate([np.where(each >= 0, rows[each], -1) for each, rows in zip(own, parts)]), group)

    @classmethod
    def vecchia(cls, space: Array, most: int = THOROUGH, group: int = _GROUP, given: int = _GIVEN) -> Blocks:
        """The points run from coarse to fine, and each ``group`` of neighbours is given the nearest before it.

        Beyond ``most`` points, each scale keeps only some of its groups. The blocks do not depend on the
        order of the rows, the units or the direction of north.
        """
        random = np.random.default_rng(0)
        points = _own_frame(space)
        path = np.lexsort((*points.T, *points.T.round(_COARSE)))
        path = path[random_path(points[path], random)]
        path, ranks = _grouped(points, path, group, random) if group > 1 else (path, np.arange(len(path)))
        starts = np.sort(np.argsort(ranks, kind="stable")[: -(-most // group)]) * group
        own = starts[:, None] + np.arange(group)
        own[own >= len(path)] = -1
        wanted = np.zeros(own.max() + 1, dtype=bool)
        wanted[own] = True
        count = given if group == 1 else max(_NEIGHBOURS_IN_GROUP, given // 3)
        earlier = earlier_neighbours(points[path[: len(wanted)]], count, wanted=wanted)
        known = earlier[starts] if group == 1 else _shared_neighbours(earlier[own], starts, given)
        members = np.c_[known, own]
        return cls(np.where(members >= 0, path[members], -1), group)


def _own_frame(points: Array) -> Array:
    """Without a unit, and turned on the map so that the outermost point lies east of the centre."""
    points = points - points.mean(axis=0)
    points = np.round(points / (np.linalg.norm(points, axis=1).max() or 1.0), 9)
    if points.shape[1] > 1:
        places = points[np.lexsort((*points.T, *points.T.round(_COARSE))), :2] @ [1, 1j]
        turn = np.exp(-1j * np.angle(places[np.abs(places).round(_COARSE).argmax()]))
        points[:, :2] = points[:, :2] @ [[turn.real, turn.imag], [-turn.imag, turn.real]]
    return points


def _grouped(points: Array, path: Array, size: int, random: np.random.Generator) -> tuple[Array, Array]:
    """The path with each of its scales in compact groups, and each group's rank in being kept.

    A scale's share of the kept groups grows with the square root of its size.
    """
    parts = []
    ranks = []
    low = 0
    while low < len(path):
        scale = path[low : max(_GROWTH * low, size)]
        scale = scale[spatial_order(points[scale])]
        whole = len(scale) // size * size
        parts += [random.permutation(scale[:whole].reshape(-1, size)).ravel(), scale[whole:]]
        count = -(-len(scale) // size)
        ranks.append(np.arange(count) / math.sqrt(count))
        low += len(scale)
    return np.concatenate(parts), np.concatenate(ranks)


def _shared_neighbours(neighbours: Array, starts: Array, count: int) -> Array:
    """For each group, ``count`` of its points' neighbours (groups, size, k) from before it, nearer ranks first."""
    result = np.full((len(starts), count), -1)
    for row, found, start in zip(result, neighbours, starts):
        members = nearest_first_union(np.where(found < start, found, -1), count)
        row[: len(members)] = members
    return result


def canonical_order(samples: Samples) -> tuple[Array, Array]:
    """The rows by rising value, and the coordinates without a unit. With them, ties fall alike in any layer."""
    points = samples.coordinates - samples.coordinates.min(axis=0)
    points = np.round(points / (points.max() or 1.0), 9)
    return np.lexsort((*points.T, samples.values)), points
