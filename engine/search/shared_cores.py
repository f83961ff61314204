"""Runs of nearby targets. They have most neighbours in common, and that core is factored once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array, transposed
from ..base.blas import product
from ..base.linalg import squared_lengths
from .neighborhood import Runs

_BATCH_ENTRIES = 1 << 20
_ALIKE = 5  # the cores of a batch differ by at most one in so many of the samples outside them
_FEWEST_TARGETS = 2048  # in a batch, to repay the calls that it takes


def compact_runs(points: Array, length: int) -> Array:
    """Indices (runs, length) of points that lie close together. The last few points may be left over.

    The points are cut into strips across their longest side, and the strips across the next.
    """
    runs = len(points) // length
    if not runs:
        return np.empty((0, length), dtype=int)
    columns = np.ascontiguousarray(points[: runs * length].T)
    sides = np.ptp(columns, axis=1)
    axes = np.argsort(-sides, kind="stable")
    sides = sides[axes]
    # An axis counts if the points spread farther along it than a run does.
    used = 1 + sum(sides[k] ** k * runs > sides[:k].prod() for k in range(1, len(sides)))
    order = np.argsort(columns[axes[0]], kind="stable")
    held = runs
    for k in range(1, used):
        strips = (held * sides[k - 1] ** (used - k + 1) / sides[k - 1 : used].prod()) ** (1 / (used - k + 1))
        held = max(1, round(held / max(1, round(strips))))
        order = order[np.lexsort((columns[axes[k], order], np.arange(len(order)) // (held * length)))]
    return order.reshape(runs, length)


def nearest_among(points: Array, places: Array, count: int, radius: float) -> tuple[Array, Array, Array]:
    """Which ``count`` of its run's places (runs, c, d) are nearest to each point (runs, length, d).

    Also how far they reach, and whether rounding may have decided. Coordinates are relative to the run.
    """
    # |a − b|² = |a|² − 2 a·b + |b|² makes all distances one matrix product.
    a = squared_lengths(points)[..., None]
    b = squared_lengths(places)[..., None]
    left = np.concatenate([points, a, np.ones_like(a)], axis=-1)
    right = np.concatenate([-2 * places, np.ones_like(b), b], axis=-1)
    squares = product(left, transposed(right))
    slack = 1e-9 * b.max(axis=1, keepdims=True)
    limit = np.minimum(np.partition(squares, count - 1)[..., count - 1 : count], radius**2) + slack
    chosen = squares <= limit
    doubtful = _count_true(chosen) > count
    if radius < np.inf:
        doubtful |= (np.abs(squares - radius**2) <= slack).any(axis=-1)
    return chosen, np.sqrt(limit[..., 0]), doubtful


def _count_true(flags: Array) -> Array:
    """Along the last axis; faster than a sum."""
    return np.einsum("...i->...", flags, dtype=np.int16, casting="unsafe")


def share(candidates: Array, chosen: Array, count: int, least: int) -> Iterator[tuple[Array, Runs]]:
    """Batches of runs with cores of about one size, and their rows. Cores below ``least`` are left out.

    ``chosen`` (runs, length, c) says which of its run's ``candidates`` a target has, at most ``count``.
    """
    length = chosen.shape[1]
    everywhere = np.logical_and.reduce(chosen, axis=1)
    somewhere = np.logical_or.reduce(chosen, axis=1)
    cores = _count_true(everywhere)
    rows = np.argsort(cores, kind="stable")
    rows = rows[cores[rows] >= least]
    while len(rows):
        core = min(int(cores[rows[0]]), count - 1)
        alike = max(np.searchsorted(cores[rows], core + (count - core) // _ALIKE, "right"), _FEWEST_TARGETS // length)
        room = _BATCH_ENTRIES // max(length * (count - core) ** 2, (2 * count - core) ** 2)
        which, rows = np.split(rows, [max(min(alike, room), 1)])
        rank = 2 - everywhere[which].view(np.int8) - somewhere[which]
        yield which, _pooled(candidates[which], chosen[which], rank, core)


def _pooled(candidates: Array, chosen: Array, rank: Array, core: int) -> Runs:
    """``rank`` is 0 for the candidates that all targets of a run have, 1 for those of some, else 2."""
    runs, length = chosen.shape[:2]
    order = np.argsort(rank, axis=1, kind="stable")[:, : max(int(_count_true(rank < 2).max()), core + 1)]
    pools = np.take_along_axis(candidates, order, axis=1)
    fringe = chosen.transpose(0, 2, 1)[np.arange(runs)[:, None], order[:, core:]].transpose(0, 2, 1)
    held = _count_true(fringe)
    size = fringe.shape[-1]
    own = max(int(held.max()), 1)
    picked = np.flatnonzero(fringe)
    if held.min() == own:
        return Runs(pools, core, picked.reshape(runs, length, own) - size * np.arange(held.size).reshape(runs, -1, 1))
    picks = np.full((runs, length, own), size)
    picks[np.arange(own) < held[..., None]] = picked % size
    return Runs(np.c_[pools, np.full(runs, -1)], core, picks)
