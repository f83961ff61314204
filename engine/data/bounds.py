"""Physical bounds of a variable. What a model puts beyond one lies at the bound, as dry days do at 0 mm."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..base.json_node import Node
from .samples import Samples
from .transforms import Identity, Transform

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_HALVINGS = 32
_REACH = 7.0  # standard deviations, beyond which a bound changes nothing


@dataclass(frozen=True)
class Bounds:
    """The least and the greatest value that a variable can have. It is false if there is neither.

    >>> Bounds(0, 100).clip(np.array([-5.0, 50.0, 120.0]))
    array([  0.,  50., 100.])
    """

    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        if not self.low < self.high:
            raise GeostatError(f"The minimum ({self.low:g}) must be below the maximum ({self.high:g}).")

    def __bool__(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)

    def clip(self, values: Array) -> Array:
        """For realizations and quantiles. A mean needs `around`."""
        return np.clip(values, self.low, self.high) if self else values

    def outside(self, values: Array) -> Array:
        """A mask of the values that pass a bound."""
        return (values < self.low) | (values > self.high)

    def around(self, transform: Transform | None) -> Transform | None:
        """The transform, or none, with a way back that stops at the bounds. Kriging and simulation take it."""
        return BoundedTransform(transform or Identity(), self) if self else transform

    def describe(self) -> str:
        """A few words for logs and reports."""
        ends = (("at least", self.low), ("at most", self.high))
        return " and ".join(f"{words} {value:g}" for words, value in ends if math.isfinite(value))

    def to_json(self) -> dict[str, float]:
        """Its keys among a method's settings."""
        return {key: value for key, value in (("minimum", self.low), ("maximum", self.high)) if math.isfinite(value)}

    @classmethod
    def from_json(cls, node: Node) -> Bounds:
        """The inverse of `to_json`."""
        low, high = map(node.optional_number, ("minimum", "maximum"))
        return cls(-math.inf if low is None else low, math.inf if high is None else high)


UNBOUNDED = Bounds()


@dataclass(frozen=True)
class BoundedTransform(Transform):
    """The model and its scores are those of ``free``. Only the way back differs."""

    free: Transform
    bounds: Bounds
    type: ClassVar[str] = "bounded"

    @property
    def hot_above(self) -> float | None:  # type: ignore[override]
        return self.free.hot_above

    def fitted(self, samples: Samples) -> BoundedTransform:
        return replace(self, free=self.free.fitted(samples))

    def whole(self, samples: Samples) -> BoundedTransform:
        return replace(self, free=self.free.whole(samples))

    def apply(self, samples: Samples) -> Samples:
        return self.free.apply(samples)

    def forward(self, values: Array) -> Array:
        return self.free.forward(values)

    def forward_errors(self, values: Array, errors: Array) -> Array:
        return self.free.forward_errors(values, errors)

    def forward_mean(self, mean: float, variance: float) -> float:
        return self.free.forward_mean(mean, variance)

    def inverse(self, scores: Array) -> Array:
        return self.bounds.clip(self.free.inverse(scores))

    def describe(self) -> str:
        return self.free.describe()

    def to_json(self) -> dict[str, Any]:
        return self.free.to_json()

    @property
    def linear(self) -> bool:
        return self.free.linear

    def settled(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Kriging of plain values is unbiased as it is, and cutting its Gaussians off would move their means.

        So each is shifted until its mean within the bounds is the kriged one. An estimate of 0 mm thus stays dry.
        """
        if not self.linear:
            return self.free.settled(mean, variance)
        bounds = self.bounds
        stddev = np.sqrt(np.maximum(variance, 0))
        near = (stddev > 0) & (bounds.outside(mean - _REACH * stddev) | bounds.outside(mean + _REACH * stddev))
        goal, stddev = bounds.clip(mean[near]), stddev[near]
        low, high = np.clip([(bounds.low - goal) / stddev, (bounds.high - goal) / stddev], -3 * _REACH, 3 * _REACH)
        shift = np.zeros(len(goal))
        for step in _REACH * 0.5 ** np.arange(1, _HALVINGS):
            shift += np.where(low + _excess(shift - low) - _excess(shift - high) < 0, step, -step)
        mean = mean.copy()
        mean[near] = goal + shift * stddev
        return mean, variance

    def _score(self, side: int) -> float:
        """Of the lower (0) or the upper (1) bound; infinite if the free transform does not pass it anyway."""
        bound = (self.bounds.low, self.bounds.high)[side]
        if self.ends[side] == self.free.ends[side]:
            return math.inf if side else -math.inf
        return float(self.free.forward(np.array([bound]))[0])

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        expected, spread = (np.array(each, dtype=float).ravel() for each in self.free.moments(mean, variance))
        centres = mean.ravel()
        stddev = np.sqrt(np.maximum(np.broadcast_to(variance, mean.shape).ravel(), 1e-200))
        low = (self._score(0) - centres) / stddev
        high = (self._score(1) - centres) / stddev
        near = np.flatnonzero((low > -_REACH) | (high < _REACH))
        for part in chunks(len(near), 4096):
            rows = near[part]
            expected[rows], spread[rows] = self._between(centres[rows], stddev[rows], low[rows], high[rows])
        return self.bounds.clip(expected).reshape(mean.shape), spread.reshape(mean.shape)

    def _between(self, mean: Array, stddev: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """Gauss-Legendre between the bounds, in standard deviations, and the mass beyond each of them at it."""
        low, high = np.clip([low, high], -_REACH, _REACH)[..., None]
        half = (high - low) / 2
        nodes = low + half * (1 + _NODES)
        density = half * _WEIGHTS * np.exp(-(nodes**2) / 2) / math.sqrt(2 * math.pi)
        weights = np.hstack([special.ndtr(low), density, special.ndtr(-high)])
        weights /= weights.sum(axis=1, keepdims=True)
        values = self.inverse(mean[:, None] + stddev[:, None] * np.hstack([low, nodes, high]))
        expected = (weights * values).sum(axis=1)
        return expected, (weights * np.square(values - expected[:, None])).sum(axis=1)

    def block_moments(self, mean: Array, covariance: Array, nugget: Array | float) -> tuple[Array, Array]:
        variance = np.maximum(np.einsum("mii->mi", covariance), 0) + nugget
        return self.moments(mean, variance)[0].mean(axis=1), super().block_moments(mean, covariance, nugget)[1]


def _excess(scores: Array) -> Array:
    """The mean of max(score + a standard normal, 0)."""
    return scores * special.ndtr(scores) + np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
