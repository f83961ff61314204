"""The transforms that automatic kriging averages over."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..data.transforms import BoxCox, Logarithm, Transform

_NAMES = {1.0: "none", 0.5: "square root", 0.0: "logarithm"}
_MANY_ZEROS = 0.05
_CLEAR_OF_ZERO = 8.0  # standard deviations, beyond which nothing of a square root is cut off


@dataclass(frozen=True)
class Power(Transform):
    """The value itself (power 1), or the square root (½) or logarithm (0) of its excess over ``origin``.

    ``zero`` is the score of a value of 0. One below 0 treats zeros as a dry state, deep in which the
    chance of any positive value is small.
    """

    power: float = 1.0
    origin: float = 0.0
    zero: float = 0.0
    type: ClassVar[str] = "power"

    def __post_init__(self) -> None:
        if self.power not in _NAMES or (self.power == 1 and self.origin):
            raise GeostatError("The 'power' must be 1, 0.5 or 0, and power 1 has no 'origin'.")
        if self.zero > 0 or (self.zero and (self.origin or not self.power)):
            raise GeostatError("The 'zero' must be 0 or less, and needs a 'power' above 0 without an 'origin'.")

    @property
    def identity(self) -> bool:
        return self.power == 1 and not self.zero

    @classmethod
    def candidates(cls, values: Array, floor: float | None = None) -> list[Power]:
        """Values that reach 0 or below get an origin a little under the least of them."""
        least = float(values.min())
        origin = 0.0 if least > 0 else least - float(np.quantile(values[values > least] - least, 0.1))
        if floor == 0 and np.mean(values == 0) >= _MANY_ZEROS:
            return [cls(), *(cls(power, 0.0, _zero_score(values**power)) for power in (1.0, 0.5)), cls(0.0, origin)]
        return [cls(), cls(0.5, origin if least < 0 else 0.0), cls(0.0, origin)]

    def forward(self, values: Array) -> Array:
        if self.identity:
            return values
        excess = values - self.origin
        outside = np.count_nonzero(excess < 0 if self.power else excess <= 0)
        if outside:
            raise GeostatError(
                f"{outside:,} value(s) are too low for the model's transform, the {self.describe()}. "
                "Leave the model empty to fit one to these samples."
            )
        return np.where(excess > 0, excess**self.power, self.zero) if self.power else np.log(excess)

    def inverse(self, scores: Array) -> Array:
        if self.power == 1:
            return np.maximum(scores, 0) if self.zero else scores
        return self.origin + (np.square(np.maximum(scores, 0)) if self.power else np.exp(np.minimum(scores, 300)))

    def continued(self, scores: Array) -> Array:
        """The inverse, going on below 0 where zeros are set apart. A mean of several can then still reach 0."""
        return np.sign(scores) * self.inverse(np.abs(scores)) if self.zero else self.inverse(scores)

    def forward_errors(self, values: Array, errors: Array) -> Array:
        if self.power == 1:
            return errors
        self.forward(values)
        return BoxCox(self.power).forward_errors(values - self.origin, errors) * (self.power or 1.0)

    def log_slope(self, values: Array) -> Array:
        """The logarithm of the derivative, which makes densities comparable between transforms."""
        if self.power == 1:
            return np.zeros_like(values)
        return np.log(self.power or 1.0) + (self.power - 1) * np.log(values - self.origin)

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        if self.identity:
            return mean, variance
        if self.power == 0.5 and (mean > _CLEAR_OF_ZERO * np.sqrt(variance)).all():
            return self.origin + mean**2 + variance, 4 * mean**2 * variance + 2 * variance**2
        if self.power:
            return super().moments(mean, variance)
        expected, spread = Logarithm().moments(mean, variance)
        return expected + self.origin, spread

    def matching(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and variance of the Gaussian whose back-transform has about these moments."""
        if self.power == 1:
            return mean, variance
        excess = np.maximum(mean - self.origin, 1e-100)
        if self.power:
            square = np.sqrt(np.maximum(excess**2 - variance / 2, 0))
            return np.sqrt(square), np.maximum(excess - square, 0)
        spread = np.log1p(variance / excess**2)
        return np.log(excess) - spread / 2, spread

    def describe(self) -> str:
        if self.zero:
            return f"{'square root' if self.power < 1 else 'plain values'} with zeros set apart"
        return _NAMES[self.power] + (f" of the value plus {-self.origin:.4g}" if self.origin else "")


def _zero_score(scores: Array) -> float:
    """The mean below 0 of the Gaussian that has as much mass there as the zeros, and the others' mean above."""
    share = np.mean(scores == 0)
    cut = special.ndtri(share)
    density = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi)
    return float(-scores[scores > 0].mean() * (density / share + cut) / (density / (1 - share) - cut))
