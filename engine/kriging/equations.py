"""Assembly: from samples, a covariance and a drift to the kriging system and its right-hand sides."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..base.arrays import Array, chunks, evenly_spread, gaps, transposed
from ..base.blas import product
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..base.tree import build_tree, query
from ..data.support import Support
from ..models.covariance import Covariance
from ..models.drift import Basis
from ..models.model import Model
from ..search.neighborhood import Runs
from ..search.shared_cores import compact_runs
from .band import CovarianceBand
from .shared_system import SharedSystem
from .system import Solution, System

_CACHE_SIZED = 1 << 16  # entries of a covariance block that stays in the processor's cache
_COMPACT = ("spherical", "cubic")
_FEW_SAMPLES = 200
_RUN_POINTS = (256, 2048)
_RUN_SIDE = 0.6  # of the reach
_MANY_POINTS = 32  # in one target
_ALL_PAIRS_UP_TO, _PAIRED = 4096, 987
_PROBE_SAMPLES = 200
_WORST_CONDITION = 1e10
_SAFE_SHARE = 1e-6  # of the variance: a nugget this large needs no help
_WORST_MISFIT = 100.0
_LADDER = 10.0 ** np.arange(-12, -0.5, 0.5)


class Want(Enum):
    """How much a solve computes."""

    ESTIMATE = 0
    VARIANCE = 1
    JOINT = 2  # each point of a target, with the covariance of their errors


class RightHandSides(NamedTuple):
    """What is known of m targets before they meet any samples.

    points: (m, q, d).
    drift: (m, 1, p), the mean over the points, or (m, q, p) for joint results.
    prior: their own variance (m,), or covariance (m, q, q); None if no variance is wanted.
    """

    points: Array
    drift: Array
    prior: Array | None
    nugget: bool

    @property
    def joint(self) -> bool:
        return self.prior is not None and self.prior.ndim > 1

    def take(self, rows: Array) -> RightHandSides:
        prior = None if self.prior is None else self.prior.take(rows, axis=0)
        return RightHandSides(self.points.take(rows, axis=0), self.drift.take(rows, axis=0), prior, self.nugget)


@dataclass(frozen=True, eq=False)
class Equations:
    """Everything that the systems of one estimator are built from.

    A set of samples is given by indices: (n,) for one system that all targets share, or (m, n),
    padded with -1, for one system per target.
    """

    covariance: Covariance
    basis: Basis
    coordinates: Array  # (n, d)
    drift: Array  # (n, p)
    values: Array  # (n, k)
    noise: Array  # (n,) variance on the diagonal
    essential: int

    def take(self, which: Array) -> Equations:
        parts = {key: getattr(self, key)[which] for key in ("coordinates", "drift", "values", "noise")}
        return replace(self, **parts)

    def matrix(self, members: Array) -> Array:
        """The covariances within a set of samples, with the noise on the diagonal."""
        points = self.coordinates.take(members, axis=0)
        if members.ndim == 1 and len(members) ** 2 > 4 * _CACHE_SIZED:
            matrix = np.empty((len(members),) * 2)
            for rows in chunks(len(members), _CACHE_SIZED // len(members)):
                checkpoint()
                matrix[rows, rows.start :] = self.covariance.covariance(points[rows], points[rows.start :])
                matrix[rows.stop :, rows] = matrix[rows, rows.stop :].T
        else:
            matrix = self.covariance.covariance(points, points)
        np.einsum("...ii->...i", matrix)[...] += self.noise[members]
        return matrix

    def matrices(self, sets: Sequence[Array]) -> Callable[[Array], Array]:
        """`matrix` for any of these stacks of sets, with 0 for the padding.

        Nearby targets share most of their neighbours, so each covariance is computed once where that pays.
        """
        band = CovarianceBand(self.coordinates, sets)
        if band.pays:
            band.fill(self.covariance.covariance, self.coordinates, self.noise)

        def make(members: Array) -> Array:
            found = np.empty((*members.shape, members.shape[1]))
            for part in chunks(len(found), _CACHE_SIZED // found[0].size):
                found[part] = (band.matrices if band.pays else self.matrix)(members[part])
            return _without_padding(found, members)

        return make

    def _columns(self, members: Array) -> tuple[Array, Array]:
        """The drift and the values as rows, with 0 for the padding."""
        drift, values = (transposed(each.take(members, axis=0)) for each in (self.drift, self.values))
        if members.min(initial=0) < 0:
            return drift * (members >= 0)[:, None], values * (members >= 0)[:, None]
        return drift, values

    def system(self, members: Array) -> System:
        matrix = self.matrix(members) if members.ndim == 1 else self.matrices([members])(members)
        unused = members < 0 if members.min(initial=0) < 0 else None
        return System(matrix, *self._columns(members), self.essential, self.covariance.order >= 0, unused)

    def shared_system(self, runs: Runs, matrices: Callable[[Array], Array]) -> SharedSystem | System:
        """For a true covariance. ``matrices`` must know the pools."""
        columns = np.concatenate(self._columns(runs.pools), axis=1)
        with suppress(GeostatError, np.linalg.LinAlgError):  # a singular system is repaired as a whole, below
            system = SharedSystem(runs, matrices(runs.pools), columns, self.drift.shape[1], self.essential)
            if not system.repaired:
                return system
        return self.system(runs.members)

    def targets(self, support: Support, want: Want, nugget: bool) -> RightHandSides:
        points = support.points
        drift = self.basis(support.points, support.covariates)
        count, size = points.shape[:2]
        if want is not Want.JOINT and size > 1:
            drift = drift.mean(axis=1, keepdims=True)
        if want is Want.ESTIMATE:
            return RightHandSides(points, drift, None, nugget)
        if want is Want.VARIANCE and size > _MANY_POINTS and count:
            return RightHandSides(points, drift, self._large_priors(points, nugget), nugget)
        prior = np.empty((count, size, size) if want is Want.JOINT else count)
        for part in chunks(count, _CACHE_SIZED // size**2):
            checkpoint()
            within = self.covariance.covariance(points[part], points[part], nugget)
            prior[part] = within if want is Want.JOINT else within.mean(axis=(1, 2))
        return RightHandSides(points, drift, prior, nugget)

    def _large_priors(self, points: Array, nugget: bool) -> Array:
        """The variances of blocks of very many points. Under a stationary model, those of one shape share it."""
        shapes = points - points[:, :1]
        alike = self.covariance.stationary and np.abs(shapes - shapes[:1]).max(initial=0) <= 1e-6 * np.ptp(shapes[:1])
        found = [mean_covariance(self.covariance, each, nugget) for each in (points[:1] if alike else points)]
        return np.broadcast_to(found, len(points)).copy()

    def solve(
        self, system: System | SharedSystem, members: Array, targets: RightHandSides, rows: Array, damp: bool
    ) -> Solution:
        """Krige the targets at ``rows``. The result's arrays have one row for each."""
        places = self.coordinates.take(members, axis=0)
        solve = partial(self._solve, system, members, places, damp=damp)
        # Large systems need many right-hand sides at once to keep the triangular product fast.
        size = max(3 * _CACHE_SIZED // (2 * len(members)), 256) // targets.points.shape[1]
        if members.ndim == 2 or len(rows) <= size:
            return solve(targets.take(rows))
        reach = _reach(self.covariance) if len(members) > _FEW_SAMPLES and not damp else math.inf
        if 2 * reach > np.ptp(places, axis=0).max():
            return joined([solve(targets.take(rows[part])) for part in chunks(len(rows), size)])
        # Neighbouring targets have no covariance with most samples, and those are left out.
        if isinstance(system, System) and targets.prior is not None and not targets.joint and len(rows) >= len(members):
            system.factor.expect_sparse_rows()
        centres = targets.points[rows, 0]
        runs = compact_runs(centres, max(_run_points(centres, reach) // targets.points.shape[1], 1))
        parts = []
        for run in filter(len, [*runs, np.arange(runs.size, len(rows))]):
            some = targets.take(rows[run])
            near = gaps(places, places, some.points.min(axis=(0, 1)), some.points.max(axis=(0, 1))) <= reach
            parts.append(solve(some, near=np.flatnonzero(near) if near.any() else np.arange(1)))
        return joined(parts, np.argsort(np.r_[runs.ravel(), runs.size : len(rows)]))

    def _solve(
        self,
        system: System | SharedSystem,
        members: Array,
        places: Array,
        targets: RightHandSides,
        damp: bool,
        near: Array | None = None,
    ) -> Solution:
        checkpoint()
        (points, drift, prior, nugget) = targets
        stacked = members.ndim == 2
        count, size = points.shape[:2]
        origins = points if stacked else points.reshape(count * size, -1)
        places = places if near is None else places[near]
        cross = self.covariance.covariance(origins, places, nugget).reshape(count, size, -1)
        if size > 1 and not targets.joint:
            cross = cross.mean(axis=1, keepdims=True)
        if stacked or isinstance(system, SharedSystem):
            if members.min() < 0:
                cross *= (members >= 0)[:, None, :]
            result = system.solve(cross, drift, None if prior is None else prior[:, None], damp)
        else:
            rows = count * cross.shape[1]
            result = system.solve(cross.reshape(rows, -1), drift.reshape(rows, drift.shape[-1]), prior, damp, near)
        return Solution(
            result.estimate.reshape((count, size, -1) if targets.joint else (count, -1)),
            None if prior is None or result.variance is None else result.variance.reshape(prior.shape),
            result.damped.reshape(count)
            if result.damped.size == count
            else result.damped.reshape(count, -1).max(axis=1),
        )


def mean_covariance(covariance: Covariance, points: Array, nugget: bool = False) -> float:
    """Between all pairs of the points (q, d). Of very many, an even selection is paired with all."""
    chosen = points
    if len(points) > _ALL_PAIRS_UP_TO:
        chosen = points[evenly_spread(len(points), _PAIRED)]
    total = 0.0
    for rows in chunks(len(chosen), _CACHE_SIZED // len(points)):
        checkpoint()
        total += float(covariance.covariance(chosen[rows], points, nugget).sum())
    return total / len(chosen) / len(points)


def _run_points(centres: Array, reach: float) -> int:
    """A wide run has more samples in reach than its targets need, and a short one does not repay its calls."""
    sides = np.array([np.ptp(each) for each in centres.T])
    share = np.prod(np.minimum(_RUN_SIDE * reach / sides[sides > 0], 1))
    return int(np.clip(share * len(centres), *_RUN_POINTS))


def _reach(covariance: Covariance) -> float:
    """The plain distance from which on the covariance is exactly 0."""
    if not isinstance(covariance, Model) or any(
        each.zonal or each.type not in _COMPACT for each in covariance.continuous
    ):
        return math.inf
    return covariance.range * max([1.0, *(each.vertical_ratio for each in covariance.continuous)])


def joined(parts: list[Solution], order: Array | slice = slice(None)) -> Solution:
    variances = [part.variance for part in parts if part.variance is not None]
    return Solution(
        np.concatenate([part.estimate for part in parts])[order],
        np.concatenate(variances)[order] if variances else None,
        np.concatenate([part.damped for part in parts])[order],
    )


def _without_padding(matrices: Array, members: Array) -> Array:
    if members.min() < 0:
        used = members[:, None, :] >= 0
        matrices *= used & transposed(used)
    return matrices


def stabilizing_nugget(equations: Equations, points: Array) -> float:
    """What to add to the diagonal of every system; 0 if they are sound as they are.

    One value for the whole map keeps it free of seams. It is found where the samples lie closest
    together (``points`` are in the search space) and where they lie at their centre.
    """
    if len(points) < 2 or _white_share(equations) > _SAFE_SHARE:
        return 0.0
    tree = build_tree(points)
    crowded = np.argmin(tree.query(points, 2)[0][:, 1])
    seeds = [points[crowded]] if len(points) <= _PROBE_SAMPLES else [points[crowded], np.median(points, axis=0)]
    return max(_needed(equations, members) for members in query(tree, np.array(seeds), _PROBE_SAMPLES))


def _white_share(equations: Equations) -> float:
    """The least share of a sample's variance that is its own, if no two samples share a place."""
    total = equations.covariance.variance(equations.coordinates)
    if equations.covariance.order >= 0 or not (total > 0).all():
        return 0.0
    smooth = equations.covariance.variance(equations.coordinates, nugget=False)
    return float(((total - smooth + equations.noise) / total).min())


def _needed(equations: Equations, members: Array) -> float:
    drift = equations.drift[members, : equations.essential]
    increments = linalg.null_space(drift.T) if equations.essential else np.eye(len(members))
    if not increments.size:
        return 0.0
    matrix = equations.matrix(members)
    spectrum, vectors = linalg.eigh(product(product(increments.T, matrix), increments))
    if spectrum[0] * _WORST_CONDITION > spectrum[-1] or spectrum[-1] <= 0:
        return 0.0
    # A model that is far smoother than the data stays solvable with a tiny nugget, but swings wildly
    # between the samples. So the nugget must also make the data plausible under the model.
    energy = np.square(vectors.T @ (increments.T @ equations.values[members])).sum(axis=1)
    for nugget in _LADDER * spectrum.mean():
        lifted = np.maximum(spectrum, 0) + nugget
        misfit = np.mean(energy / lifted) * spectrum.mean()
        if (spectrum[0] + nugget) * _WORST_CONDITION > spectrum[-1] and misfit <= _WORST_MISFIT * energy.mean():
            break
    return float(nugget)
