"""Assembly: from samples, a covariance and a drift to the kriging system and its right-hand sides."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from ..arrays import Array, chunks, transposed
from ..errors import GeostatError
from ..feedback import checkpoint
from ..linalg import SharedCholesky
from ..support import Support
from .covariance import Covariance
from .drift import Basis
from .neighborhood import Runs
from .system import Solution, System

_CACHE_SIZED = 1 << 16  # entries of a covariance block that stays in the processor's cache


class Want(Enum):
    """How much a solve computes."""

    ESTIMATE = 0
    VARIANCE = 1
    JOINT = 2  # each point of a target, with the covariance of their errors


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
                matrix[rows] = self.covariance.covariance(points[rows], points)
        else:
            matrix = self.covariance.covariance(points, points)
        np.einsum("...ii->...i", matrix)[...] += self.noise[members]
        return matrix

    def system(self, members: Array, runs: Runs | None = None) -> System:
        drift, values = (transposed(each.take(members, axis=0)) for each in (self.drift, self.values))
        unused, intrinsic = members < 0 if members.min(initial=0) < 0 else None, self.covariance.order >= 0
        if unused is not None:
            drift, values = drift * ~unused[:, None], values * ~unused[:, None]
        if runs is not None and not intrinsic:
            with suppress(GeostatError):  # a singular system is repaired as a whole, below
                factor, sill = self._shared_factor(runs, unused)
                if not factor.repaired:
                    return System.factored(factor, sill, drift, values, self.essential)
        matrix = self.matrix(members) if members.ndim == 1 else _without_padding(self._gathered(members), members)
        return System(matrix, drift, values, self.essential, intrinsic, unused)

    def _shared_factor(self, runs: Runs, unused: Array | None) -> tuple[SharedCholesky, Array]:
        """The factor of each target's system, and the largest variance among its members."""
        pools = np.empty((*runs.pools.shape, runs.pools.shape[1]))
        for part in chunks(len(pools), _CACHE_SIZED // pools[0].size):
            pools[part] = _without_padding(self.matrix(runs.pools[part]), runs.pools[part])
        variances = np.diagonal(pools, axis1=1, axis2=2)
        if (variances[runs.pools >= 0] == variances[0, 0]).all():
            sill = variances[:1, 0]
        else:
            sill = runs._replace(pools=variances).members.max(axis=1)
        return SharedCholesky(pools, runs.core, runs.picks, None if unused is None else unused[:, runs.core :]), sill

    def _gathered(self, members: Array) -> Array:
        """Nearby targets share most of their neighbours, so each covariance is computed once."""
        union, place = np.unique(members, return_inverse=True)
        if 2 * len(union) ** 2 > members.size * members.shape[1]:
            return self.matrix(members)
        place = place.reshape(members.shape)
        return self.matrix(union).ravel().take(place[:, :, None] * len(union) + place[:, None, :])

    def solve(self, system: System, members: Array, support: Support, want: Want, nugget: bool, damp: bool) -> Solution:
        """Krige the targets. The result's arrays have one row per target."""
        if members.ndim == 2:
            return self._solve(system, members, support, want, nugget, damp)
        # Large systems need many right-hand sides at once to keep the triangular product fast.
        size = max(_CACHE_SIZED // len(members), 256) // support.points.shape[1]
        parts = [
            self._solve(system, members, support.take(rows), want, nugget, damp) for rows in chunks(len(support), size)
        ]
        if len(parts) == 1:
            return parts[0]
        variances = [part.variance for part in parts if part.variance is not None]
        return Solution(
            np.concatenate([part.estimate for part in parts]),
            np.concatenate(variances) if variances else None,
            np.concatenate([part.damped for part in parts]),
        )

    def _solve(
        self, system: System, members: Array, support: Support, want: Want, nugget: bool, damp: bool
    ) -> Solution:
        checkpoint()
        points, stacked = support.points, members.ndim == 2
        count, size = points.shape[:2]
        origins = points if stacked else points.reshape(count * size, -1)
        places = self.coordinates.take(members, axis=0)
        cross = self.covariance.covariance(origins, places, nugget).reshape(count, size, -1)
        if stacked and members.min() < 0:
            cross *= (members >= 0)[:, None, :]
        drift = self.basis(points, support.covariates)
        prior = None if want is Want.ESTIMATE else self.covariance.covariance(points, points, nugget)
        if want is not Want.JOINT:
            if size > 1:
                cross, drift = cross.mean(axis=1, keepdims=True), drift.mean(axis=1, keepdims=True)
            prior = None if prior is None else prior.mean(axis=(1, 2))
        if stacked:
            result = system.solve(cross, drift, None if prior is None else prior[:, None], damp)
        else:
            rows = count * cross.shape[1]
            result = system.solve(cross.reshape(rows, -1), drift.reshape(rows, drift.shape[-1]), prior, damp)
        return Solution(
            result.estimate.reshape((count, size, -1) if want is Want.JOINT else (count, -1)),
            None if prior is None or result.variance is None else result.variance.reshape(prior.shape),
            np.count_nonzero(result.damped.reshape(count, -1), axis=1) > 0,
        )


def _without_padding(matrices: Array, members: Array) -> Array:
    if members.min() < 0:
        used = members[:, None, :] >= 0
        matrices *= used & transposed(used)
    return matrices
