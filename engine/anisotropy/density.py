"""The sampling distribution of Petrakis's R and θ (sections 2.2 and 3), as published.

It takes the slope tensor's elements m = (Q₁₁, Q₂₂, Q₁₂) as Gaussian with a covariance C. Only their
ratios q = (1, Q₂₂/Q₁₁, Q₁₂/Q₁₁) bear on the ellipse.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..base.arrays import Array
from ..models.model import Model
from .ellipse import shape_vectors, thesis_convention

_FIRST, _SECOND = np.array([0, 1, 0]), np.array([0, 1, 1])  # the indices of the tensor's three elements
_BOUNDARY_POINTS = 720


def isotropy_interval(count: int, level: float = 0.95) -> tuple[float, float]:
    """Where R lies for an isotropic field with ``count`` independent slopes (equation 3.5).

    >>> np.round(isotropy_interval(100, 0.95), 4)
    array([0.7726, 1.2944])
    """
    share = -2 * math.log(1 - level) / count
    if share >= 0.5:
        return 0.0, math.inf
    high = math.sqrt((1 + 2 * math.sqrt(share * (1 - share))) / (1 - 2 * share))
    return 1 / high, high


def _matrix(tensor: Array) -> Array:
    return tensor[np.array([[0, 2], [2, 1]])]


def _product_covariance(hessians: Array, weights: Array) -> Array:
    """Σ weight · (H_ik H_jl + H_il H_jk) over lags (equations 2.20 and 2.21)."""
    sums = np.einsum("n,nik,njl->ijkl", weights, hessians, hessians)
    return (sums + sums.swapaxes(2, 3))[_FIRST, _SECOND][:, _FIRST, _SECOND]


def _slope_covariances(model: Model, lags: Array, steps: Array) -> Array:
    """Between the centred differences along two steps (rows), at points these lags apart, as map slopes."""
    hessians = np.empty((len(lags), 2, 2))
    for i, j in zip(_FIRST, _SECOND):
        wide = steps[i] + steps[j]
        narrow = steps[i] - steps[j]
        around = model.gamma(lags + wide) + model.gamma(lags - wide)
        hessians[:, i, j] = hessians[:, j, i] = around - model.gamma(lags + narrow) - model.gamma(lags - narrow)
    turn = np.linalg.inv(2 * steps)
    return turn @ hessians @ turn.T


def _root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 1e-6 * values.max())) @ vectors.T


@dataclass(frozen=True, eq=False)
class JointDensity:
    """Of the estimates of R and θ (in degrees), for a slope tensor with this mean and covariance."""

    mean: Array
    covariance: Array

    @classmethod
    def non_parametric(cls, tensor: Array, count: int) -> JointDensity:
        """With the slopes at ``count`` samples taken as independent."""
        return cls._summed(tensor, np.eye(2)[None], np.array([1 / count]))

    @classmethod
    def parametric(cls, tensor: Array, model: Model, lags: Array, shares: Array, steps: Array) -> JointDensity:
        """With the slopes correlated as the model says.

        shares: of all ordered pairs of samples, the share at each of the lags, lag 0 included.
        steps: slopes are centred differences along these two rows, so that a rough model has them too.
        """
        whiten = np.linalg.inv(_root(_slope_covariances(model, np.zeros((1, 2)), steps)[0]))
        return cls._summed(tensor, whiten @ _slope_covariances(model, lags, steps) @ whiten, shares)

    @classmethod
    def _summed(cls, tensor: Array, correlations: Array, shares: Array) -> JointDensity:
        root = _root(_matrix(tensor / (tensor[0] + tensor[1])))
        return cls((root @ root)[_FIRST, _SECOND], _product_covariance(root @ correlations @ root, shares))

    @cached_property
    def _lower(self) -> Array:
        return np.linalg.cholesky(self.covariance + 1e-15 * np.trace(self.covariance) * np.eye(3))

    def _whiten(self, vectors: Array) -> Array:
        return linalg.solve_triangular(self._lower, vectors.reshape(-1, 3).T, lower=True).T.reshape(vectors.shape)

    def _terms(self, r: Array, theta: Array) -> tuple[Array, Array, Array]:
        """A = qᵀC⁻¹q, b² = (mᵀC⁻¹q)² / 2A, and b² − c with c = mᵀC⁻¹m / 2."""
        cosine, sine = np.cos(np.radians(theta)), np.sin(np.radians(theta))
        rays = np.stack([(r * cosine) ** 2 + sine**2, (r * sine) ** 2 + cosine**2, (r**2 - 1) * sine * cosine], -1)
        q = self._whiten(rays / rays[..., :1])
        m = self._whiten(self.mean)
        a = np.square(q).sum(axis=-1)
        return a, (q @ m) ** 2 / (2 * a), -np.square(np.cross(q, m)).sum(axis=-1) / (2 * a)

    def __call__(self, r: Array, theta: Array) -> Array:
        """The density, per unit of R and degree of θ."""
        a, b_squared, exponent = self._terms(r, theta)
        ratios = (2 * b_squared + 1) * np.exp(exponent) / (2 * math.pi * np.diag(self._lower).prod() * a**1.5)
        turn = np.radians(theta)
        return ratios * 2 * r * np.abs(r**2 - 1) / ((r * np.cos(turn)) ** 2 + np.sin(turn) ** 2) ** 3 * math.pi / 180

    def level(self, r: Array, theta: Array) -> Array:
        """The level of the confidence region on whose boundary each point lies."""
        return -np.expm1(self._terms(r, theta)[2])

    def boundary(self, level: float) -> Array:
        """The confidence region's outline as shape vectors (m, 2). Where it is unbounded they are very long.

        In whitened space, the region is the cone from the origin that touches a sphere around the mean.
        """
        mean = self._whiten(self.mean)
        turn = np.linspace(0, 2 * math.pi, _BOUNDARY_POINTS)
        sine = min(math.sqrt(-2 * math.log(1 - level)) / np.linalg.norm(mean), 0.999)
        circle = np.c_[np.cos(turn), np.sin(turn)] @ linalg.null_space(mean[None]).T
        return shape_vectors((math.sqrt(1 - sine**2) * mean / np.linalg.norm(mean) + sine * circle) @ self._lower.T)

    def overlaps(self, other: JointDensity, level: float) -> bool:
        """Whether the two confidence regions meet: the thesis's sign that two anisotropies do not differ."""
        return any(
            one.level(*thesis_convention(np.vstack([two.boundary(level), shape_vectors(two.mean)]))).min() <= level
            for one, two in ((self, other), (other, self))
        )
