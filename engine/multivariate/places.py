"""Where the samples of different variables meet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, diagonal_length
from ..base.errors import GeostatError
from ..base.tree import build_tree
from ..data.samples import Samples

_SAME_PLACE = 1e-6  # as a share of the extent: covers a round trip through another CRS


def shared_places(a: Array, b: Array) -> tuple[Array, Array]:
    """The rows of ``a`` and of ``b`` that lie at one place. No row stands twice."""
    if a.shape[1] != b.shape[1]:
        raise GeostatError("The variables have different numbers of coordinates. Give all of them the same.")
    distance, nearest = build_tree(b).query(a)
    close = np.flatnonzero(distance <= _SAME_PLACE * diagonal_length(a))
    close = close[np.argsort(distance[close], kind="stable")]
    rows = np.sort(close[np.unique(nearest[close], return_index=True)[1]])
    return rows, nearest[rows]


def aligned(variables: Sequence[Samples]) -> list[Samples]:
    """The variables with exactly equal coordinates wherever they share a place, so that their nuggets meet."""
    result = [variables[0]]
    for samples in variables[1:]:
        coordinates = samples.coordinates.copy()
        for earlier in reversed(result):
            theirs, ours = shared_places(earlier.coordinates, samples.coordinates)
            coordinates[ours] = earlier.coordinates[theirs]
        result.append(replace(samples, coordinates=coordinates))
    return result


def completed(samples: Samples, further: Samples) -> Samples:
    """``samples``, and those of ``further`` that lie at other places."""
    new = np.setdiff1d(np.arange(len(further)), shared_places(further.coordinates, samples.coordinates)[0])
    coordinates = np.r_[samples.coordinates, further.coordinates[new]]
    return Samples(coordinates, np.r_[samples.values, further.values[new]], name=samples.name, roles=samples.roles)


def add_places(primary: Samples, secondaries: Sequence[Samples]) -> bool:
    """Whether a secondary variable is known anywhere that the primary one is not."""
    return any(len(shared_places(primary.coordinates, each.coordinates)[0]) < len(each) for each in secondaries)


def mismatch(samples: Samples, others: Samples) -> float:
    """Below 1 if the two look like one variable in one unit.

    It is the RMS difference between each of ``others`` and the nearest of ``samples``, over the spread of these.
    """
    distance, nearest = build_tree(samples.coordinates).query(others.coordinates)
    close = distance <= np.median(distance)
    difference = np.sqrt(np.mean(np.square(samples.values[nearest] - others.values)[close]))
    return float(difference / (samples.values.std() or 1e-300))
