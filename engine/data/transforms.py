"""Transforms that make skewed values Gaussian, and the way back to the data's units."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import optimize, special

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..base.feedback import warn
from ..base.tree import build_tree, query
from .declustering import declustering_weights
from .samples import Samples
from .suspects import isolated_highs

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_HERMITE_TERMS = 12
_LEAST_POWERED = 1e-3  # the mean to the Box-Cox power, below which the values are scaled
_MOST_KNOTS = 2000
_LAST_SCORE = 6.0
_DETACHED = 4.0  # a value's height above the median, over that of the next lower one
_TAIL_SHARE = 0.05  # of the samples, which may be detached
_CALMING_NEIGHBOURS = 3
_FEWEST_BELOW = 5  # values between the median and a detached one
_LOG_KNOTS = 48  # added to an eased table, so that it curves across the gaps between high values
_EVEN_SCORES = special.ndtri((np.arange(500) + 0.5) / 500)


class Transform(ABC):
    """A rising function from the data's units to those of the model."""

    type: ClassVar[str]
    hot_above: float | None = None
    """Higher values are not told apart from their neighbours, and `HotSpots` puts them back on the map."""

    @abstractmethod
    def forward(self, values: Array) -> Array:
        """From the data's units; raises `GeostatError` for values outside the domain."""

    @abstractmethod
    def inverse(self, scores: Array) -> Array:
        """Back to the data's units. Applied to a kriged estimate, this gives the median."""

    @abstractmethod
    def forward_errors(self, values: Array, errors: Array) -> Array:
        """Standard deviations of measurement error, in transformed units."""

    @abstractmethod
    def describe(self) -> str:
        """A few words for logs and reports."""

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        return {"type": self.type}

    def fitted(self, samples: Samples) -> Transform:
        """This transform, with the parameters that it still lacks taken from the samples."""
        return self

    def whole(self, samples: Samples) -> Transform:
        """As `fitted`, but covering the hot spots too, for a method that cannot put them back."""
        return self.fitted(samples)

    def apply(self, samples: Samples) -> Samples:
        """The samples, with their values and errors in transformed units."""
        try:
            errors = None if samples.errors is None else self.forward_errors(samples.values, samples.errors)
            return samples.mapped(self.forward, errors)
        except GeostatError as error:
            raise GeostatError(f"Field '{samples.name}': {error}") from None

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest value that the way back can give."""
        with np.errstate(over="ignore"):
            low, high = self.inverse(np.array([-np.inf, np.inf])).tolist()
        return low, high

    @property
    def linear(self) -> bool:
        """Whether the scores are the values, so that the mean of a block is Gaussian too."""
        return False

    def settled(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The Gaussians that are taken back, from those that kriging gives."""
        return mean, variance

    def _at_nodes(self, mean: Array, variance: Array) -> Array:
        return self.inverse(mean[..., None] + np.sqrt(variance)[..., None] * _NODES)

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and variance in the data's units of Gaussians in transformed units."""
        result = np.empty((2, mean.size))
        means = mean.ravel()
        variances = variance.ravel()
        for part in chunks(mean.size, 2048):
            values = self._at_nodes(means[part], variances[part])
            result[0, part] = values @ _WEIGHTS
            result[1, part] = np.square(values - result[0, part, None]) @ _WEIGHTS
        return result[0].reshape(mean.shape), result[1].reshape(mean.shape)

    def block_moments(self, mean: Array, covariance: Array, nugget: Array | float) -> tuple[Array, Array]:
        """The mean and variance of the average of q back-transformed points.

        ``mean`` is (m, q) and ``covariance`` (m, q, q). The nugget adds to each point's variance,
        but averages out of the block's. By Mehler's formula, two back-transformed points have the
        covariance Σ aₖ bₖ ρᵏ, with a and b their Hermite coefficients.
        """
        variance = np.maximum(np.einsum("mii->mi", covariance), 0) + nugget
        spread = np.sqrt(np.where(variance > 0, variance, np.inf))
        correlation = np.clip(covariance / spread[:, :, None] / spread[:, None, :], -1, 1)
        norms = np.sqrt(special.factorial(np.arange(_HERMITE_TERMS + 1)))
        polynomials = np.polynomial.hermite_e.hermevander(_NODES, _HERMITE_TERMS) / norms
        coefficients = self._at_nodes(mean, variance) @ (polynomials * _WEIGHTS[:, None])
        total = np.zeros(len(mean))
        power = np.ones_like(correlation)
        for k in range(1, _HERMITE_TERMS + 1):
            power *= correlation
            total += np.einsum("mi,mij,mj->m", coefficients[..., k], power, coefficients[..., k])
        return coefficients[..., 0].mean(axis=1), np.maximum(total, 0) / mean.shape[1] ** 2

    def forward_mean(self, mean: float, variance: float) -> float:
        """The mean of the Gaussian with that variance whose back-transform has the given mean."""

        def gap(score: float) -> float:
            return float(self.moments(np.array([score]), np.array([variance]))[0][0]) - mean

        centre = float(self.forward(np.array([mean]))[0])
        reach = 3 * math.sqrt(variance) + variance + 1e-9
        if not gap(centre - reach) <= 0 <= gap(centre + reach):
            raise GeostatError(f"A mean of {mean:g} is outside what the transformed data allow. Leave it empty.")
        return float(optimize.brentq(gap, centre - reach, centre + reach, xtol=1e-13 * reach))


@dataclass(frozen=True)
class Identity(Transform):
    """No transform."""

    type: ClassVar[str] = "none"

    @property
    def linear(self) -> bool:
        return True

    def forward(self, values: Array) -> Array:
        return values

    def apply(self, samples: Samples) -> Samples:
        return samples

    def inverse(self, scores: Array) -> Array:
        return scores

    def forward_errors(self, values: Array, errors: Array) -> Array:
        return errors

    def forward_mean(self, mean: float, variance: float) -> float:
        return mean

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return mean, variance

    def describe(self) -> str:
        """A few words for logs and reports."""
        return "none"


def _refuse(outside: Array, what: str, remedy: str) -> None:
    if outside.any():
        raise GeostatError(f"{int(outside.sum()):,} value(s) are {what}. {remedy}")


@dataclass(frozen=True)
class Logarithm(Transform):
    """The natural logarithm."""

    type: ClassVar[str] = "log"

    def forward(self, values: Array) -> Array:
        _refuse(values <= 0, "zero or negative, and have no logarithm", "Use the normal score transform instead.")
        return np.log(values)

    def inverse(self, scores: Array) -> Array:
        return np.exp(scores)

    def forward_errors(self, values: Array, errors: Array) -> Array:
        self.forward(values)
        return np.sqrt(np.log1p((errors / values) ** 2))

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        expected = np.exp(mean + variance / 2)
        return expected, expected**2 * np.expm1(variance)

    def describe(self) -> str:
        """A few words for logs and reports."""
        return "logarithm"


@dataclass(frozen=True)
class BoxCox(Transform):
    """(zᵖ − 1) / p. The power is not negative, for the back-transform would then have no mean.

    z is the value divided by ``scale``. Without that, subtracting 1 would leave nothing of very small values.
    """

    power: float | None = None
    scale: float = 1.0
    type: ClassVar[str] = "box_cox"

    def __post_init__(self) -> None:
        if self.power is not None and not 0 <= self.power <= 3:
            raise GeostatError("The Box-Cox 'power' must be between 0 and 3.")
        if not self.scale > 0:
            raise GeostatError("The Box-Cox 'scale' must be above 0.")

    @property
    def _power(self) -> float:
        if self.power is None:
            raise GeostatError("This Box-Cox transform has no power yet. Give one, or call fitted(samples).")
        return self.power

    def fitted(self, samples: Samples) -> BoxCox:
        """The power that makes the normal probability plot straightest; unlike likelihood, it allows zeros."""
        if self.power is not None:
            return self
        BoxCox(1.0).apply(samples)
        samples.require_variation()
        count = min(len(samples), _MOST_KNOTS)
        values = np.quantile(samples.values, np.linspace(0, 1, count)) / samples.values.mean()
        scores = special.ndtri((np.arange(count) + 0.5) / count)
        powers = np.arange(0 if values[0] > 0 else 2, 41) / 20
        power = float(max(powers, key=lambda power: np.corrcoef(special.boxcox(values, power), scores)[0, 1]))
        mean = float(samples.values.mean())
        return BoxCox(power, float(f"1e{np.log10(mean):.0f}") if mean**power < _LEAST_POWERED else 1.0)

    def forward(self, values: Array) -> Array:
        if self._power == 0:
            return Logarithm().forward(values / self.scale)
        _refuse(values < 0, "negative, which Box-Cox cannot transform", "Use the normal score transform instead.")
        return special.boxcox(values / self.scale, self._power)

    def inverse(self, scores: Array) -> Array:
        scaled = np.exp(scores) if self._power == 0 else np.maximum(1 + self._power * scores, 0) ** (1 / self._power)
        return self.scale * scaled

    def forward_errors(self, values: Array, errors: Array) -> Array:
        if self._power == 0:
            return Logarithm().forward_errors(values, errors)
        level = np.maximum(values, errors) / self.scale  # the slope at 0 is infinite
        return errors / self.scale * np.where(level > 0, level, 1) ** (self._power - 1)

    def describe(self) -> str:
        """A few words for logs and reports."""
        unit = f", of the values in units of {self.scale:g}" * (self.scale != 1)
        return "Box-Cox" if self.power is None else f"Box-Cox with power {self.power:g}{unit}"

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        return {"type": self.type, "power": self.power, **({} if self.scale == 1 else {"scale": self.scale})}


@dataclass(frozen=True)
class NormalScore(Transform):
    """Ranks to Gaussian scores, through a table of ``values`` and their ``scores``.

    Values above ``hot_above`` are hot spots. In the table, one would be invented wherever a score is high.

    ``log_share`` of each score comes from the value's logarithm, and the rest from its rank: see `eased`.
    """

    values: tuple[float, ...] = ()
    scores: tuple[float, ...] = ()
    hot_above: float | None = None
    log_share: float = 0.0
    type: ClassVar[str] = "normal_score"

    def __post_init__(self) -> None:
        rising = (np.diff(self.values) > 0).all() and (np.diff(self.scores) > 0).all()
        if len(self.values) != len(self.scores) or len(self.values) == 1 or not rising:
            raise GeostatError("The normal score 'values' and 'scores' must be rising lists of the same length.")
        if not abs(self.log_share) <= 1:
            raise GeostatError("The normal score's 'log_share' must be between -1 and 1.")

    @classmethod
    def of(cls, values: Array, weights: Array | None = None) -> NormalScore:
        """The table for some values. Ties share the score of their middle rank.

        Beyond the data, the tails go on at the slope of their outer tenth for one more score, and end
        there. Data that are never negative stay so, and an extreme value that is tied (zero rain,
        100% cover) is a limit.
        """
        knots, labels, ties = np.unique(values, return_inverse=True, return_counts=True)
        mass = np.bincount(labels, weights)
        scores = special.ndtri((np.cumsum(mass) - mass / 2) / mass.sum())
        if len(knots) > _MOST_KNOTS:
            wanted = np.linspace(scores[0], scores[-1], _MOST_KNOTS)
            kept = np.unique(np.minimum(np.searchsorted(scores, wanted), len(knots) - 1))
            knots = knots[kept]
            scores = scores[kept]
        step = max(1, len(knots) // 10)
        piled = max(3, 0.05 * len(values))
        low = knots[0] - (knots[step] - knots[0]) / (scores[step] - scores[0])
        high = knots[-1] + (knots[-1] - knots[-1 - step]) / (scores[-1] - scores[-1 - step])
        low = max(low, 0.0) if knots[0] >= 0 else low
        if ties[0] < piled and low < knots[0]:
            knots = np.r_[low, knots]
            scores = np.r_[scores[0] - 1, scores]
        if ties[-1] < piled and high > knots[-1]:
            knots = np.r_[knots, high]
            scores = np.r_[scores, scores[-1] + 1]
        return cls(tuple(knots.tolist()), tuple(scores.tolist()))

    def eased(self, share: float) -> NormalScore:
        """This table of ranks, with ``share`` of each score from the standardized logarithm of its value.

        Ranks squeeze a plume and stretch the noise of its background; the logarithm keeps their proportions.
        Its origin lies as far below the table as the lowest tenth of the table is wide. A negative share mirrors
        all that, for values that fall far below their background.
        """
        if not share:
            return self
        side = math.copysign(1, share)
        knots = np.sort(side * np.array(self.values))
        origin = 2 * knots[0] - knots[max(1, len(knots) // 10)]
        between = origin + np.geomspace(knots[0] - origin, knots[-1] - origin, _LOG_KNOTS)[1:-1]
        values = np.union1d(self.values, side * between)
        logs, typical = (side * np.log(side * each - origin) for each in (values, self.inverse(_EVEN_SCORES)))
        standard = (logs - typical.mean()) / (typical.std() or 1.0)
        scores, kept = np.unique(abs(share) * standard + (1 - abs(share)) * self.forward(values), return_index=True)
        return replace(self, values=tuple(values[kept].tolist()), scores=tuple(scores.tolist()), log_share=share)

    def fitted(self, samples: Samples) -> NormalScore:
        if self.values:
            return self
        limit = _detached_above(samples.values)
        ordinary = samples if limit is None else samples.take(samples.values <= limit)
        return replace(self.whole(ordinary), hot_above=limit)

    def whole(self, samples: Samples) -> NormalScore:
        if self.values and (self.hot_above is None or samples.values.max() <= self.hot_above):
            return replace(self, hot_above=None)
        samples.require_variation()
        weights = declustering_weights(samples.coordinates[:, samples.axes])
        return self.of(samples.values, weights).eased(self.log_share)

    def _hot(self, values: Array) -> Array:
        return values > (math.inf if self.hot_above is None else self.hot_above)

    def forward(self, values: Array) -> Array:
        # A saved table may meet new data beyond its ends, which must keep their order.
        slope = (self.scores[-1] - self.scores[0]) / (self.values[-1] - self.values[0])
        beyond = values - np.clip(values, self.values[0], self.values[-1])
        scores = np.interp(values, self.values, self.scores) + np.clip(slope * beyond, -_LAST_SCORE, _LAST_SCORE)
        return np.where(self._hot(values), self.scores[-2], scores)  # the last is the end of the tail

    def inverse(self, scores: Array) -> Array:
        return np.interp(scores, self.scores, self.values)

    def forward_errors(self, values: Array, errors: Array) -> Array:
        return np.abs(self.forward(values + errors) - self.forward(values - errors)) / 2

    def apply(self, samples: Samples) -> Samples:
        """The samples as scores, with a warning of values beyond the table. A hot spot takes its neighbours' score."""
        outside = (samples.values < self.values[0]) | (samples.values > self.values[-1])
        outside &= ~self._hot(samples.values)
        if outside.any():
            warn(
                f"{int(outside.sum()):,} value(s) of '{samples.name}' lie outside the model's normal score table "
                f"({self.values[0]:g} to {self.values[-1]:g}), and results stay within it. Fit the model anew."
            )
        hot = self._hot(samples.values)
        if self.hot_above is not None and (self.log_share or self.hot_above == self.values[-1]):
            # In a table that suits a plume, a hot spot is well within the table.
            hot |= isolated_highs(samples)
        return calmed(super().apply(samples), hot)

    def describe(self) -> str:
        """A few words for logs and reports."""
        return "normal score, eased towards the logarithm" if self.log_share else "normal score"

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        table = {"values": list(self.values), "scores": list(self.scores)} if self.values else {}
        numbers = {"hot_above": self.hot_above, "log_share": self.log_share or None}
        return {"type": self.type, **table, **{key: value for key, value in numbers.items() if value is not None}}


def calmed(scores: Samples, hot: Array) -> Samples:
    """With the mean of their nearest neighbours for the ``hot`` samples, which then sway neither model nor mean."""
    if not hot.any() or hot.all():
        return scores
    others = scores.take(~hot)
    others = others.take(np.lexsort(others.coordinates.T))
    nearest = query(build_tree(others.coordinates), scores.coordinates[hot], _CALMING_NEIGHBOURS)
    values = scores.values.copy()
    values[hot] = others.values[nearest].mean(axis=1)
    return replace(scores, values=values)


def _detached_above(values: Array) -> float | None:
    """Where a value would be detached from the rest by a wide gap. Only the highest few can be."""
    median = float(np.median(values))
    heights = np.sort(values[values > median]) - median
    if len(heights) < _FEWEST_BELOW:
        return None
    tail = heights[max(len(heights) - 1 - max(2, int(_TAIL_SHARE * len(values))), _FEWEST_BELOW - 1) :]
    gaps = np.r_[tail[1:] > _DETACHED * tail[:-1], True]
    return median + _DETACHED * float(tail[gaps.argmax()])
