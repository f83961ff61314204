"""The warp of automatic models that were saved in format 1."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.json_node import Node
from .bounds import UNBOUNDED, Bounds
from .samples import Samples
from .transforms import BoxCox, Logarithm, Transform

_NAMES = {1.0: "none", 0.5: "square root", 0.0: "logarithm"}
_WIDEST, _MARGIN, _MARGIN_WITH_COVARIATES = 1.5, 1.5, 4.0  # standard deviations of the samples' scores


@dataclass(frozen=True)
class Power(Transform):
    """The value itself (power 1), or the square root (½) or logarithm (0) of its excess over ``origin``.

    zero: the score of a value of 0. One below 0 sets dry samples apart from the others.
    bounds: quantiles and means are cut off there.
    levels: the mean, the standard deviation and the highest plausible one of the samples' scores.
    """

    power: float = 1.0
    origin: float = 0.0
    zero: float = 0.0
    bounds: Bounds = UNBOUNDED
    levels: tuple[float, ...] = field(default=(), compare=False, repr=False)
    type: ClassVar[str] = "power"

    def __post_init__(self) -> None:
        if self.power not in _NAMES or (self.power == 1 and self.origin):
            raise GeostatError("The 'power' must be 1, 0.5 or 0, and power 1 has no 'origin'.")
        if self.zero > 0 or (self.zero and (self.origin or not self.power)):
            raise GeostatError("The 'zero' must be 0 or less, and needs a 'power' above 0 without an 'origin'.")

    @property
    def linear(self) -> bool:
        return self.power == 1 and not self.zero

    def fitted(self, samples: Samples) -> Power:
        low = np.count_nonzero(samples.values < self.origin if self.power else samples.values <= self.origin)
        if low and not self.linear:
            raise GeostatError(
                f"{low:,} value(s) of '{samples.name}' are too low for the model's transform, the {self.describe()}. "
                "Leave the model empty to fit one to these samples."
            )
        scores = self.forward(samples.values)
        margin = _MARGIN if samples.covariates is None else _MARGIN_WITH_COVARIATES
        return replace(self, levels=(scores.mean(), scores.std() or 1e30, scores.max() + margin * scores.std()))

    def settled(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Far from the samples, a growing variance would back-transform to absurd values. It is held near theirs."""
        if self.power == 1 or not self.levels:
            return mean, variance
        centre, spread, top = self.levels
        variance = np.minimum(variance, (_WIDEST * spread) ** 2)
        return np.minimum(mean, np.maximum(top - 2 * np.sqrt(variance), centre)), variance

    def forward(self, values: Array) -> Array:
        if self.linear:
            return values
        excess = np.maximum(values - self.origin, 1e-300)
        return np.where(values > self.origin, excess**self.power, self.zero) if self.power else np.log(excess)

    def inverse(self, scores: Array) -> Array:
        if self.power == 1:
            return self.bounds.clip(np.maximum(scores, 0) if self.zero else scores)
        excess = np.square(np.maximum(scores, 0)) if self.power else np.exp(np.minimum(scores, 300))
        return self.bounds.clip(self.origin + excess)

    def forward_errors(self, values: Array, errors: Array) -> Array:
        if self.power == 1:
            return errors
        return BoxCox(self.power).forward_errors(np.maximum(values - self.origin, 1e-100), errors) * (self.power or 1)

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        if not self.power:
            mean, variance = Logarithm().moments(mean, variance)
            mean = mean + self.origin
        elif not self.linear:
            mean, variance = Transform.moments(replace(self, bounds=UNBOUNDED), mean, variance)
        return self.bounds.clip(mean), variance

    def describe(self) -> str:
        """A few words for logs and reports."""
        if self.zero:
            return f"{'square root' if self.power < 1 else 'plain values'} with zeros set apart"
        return _NAMES[self.power] + (f" of the value plus {-self.origin:.4g}" if self.origin else "")

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        numbers = {"power": self.power, "origin": self.origin, "zero": self.zero}
        return {"type": self.type, **numbers, **self.bounds.to_json()}

    @classmethod
    def from_json(cls, node: Node) -> Power:
        """The inverse of `to_json`."""
        numbers = node.number("power"), node.number("origin", 0.0), node.number("zero", 0.0)
        return node.build(cls, *numbers, Bounds.from_json(node))
