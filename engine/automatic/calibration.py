"""Widening or narrowing the models' intervals until they hold in cross-validation."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np
from scipy import optimize, special

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.json_node import Node

_CONFIDENCES = np.array([0.5, 0.8, 0.9, 0.95, 0.99])
_SCORES = special.ndtri(0.5 + _CONFIDENCES / 2)
_PRIOR_MISSES = 6.0  # the normal distribution weighs as much as this many errors beyond a bound
_SAMPLES_PER_FREEDOM = 3.0  # Student's t then covers what fitting the model to the same samples hides
_SLOPE_PRIOR = 0.1  # standard deviation of the log-factor at the highest level
_LEVELS = 9


@dataclass(frozen=True)
class Calibration:
    """How many of the models' standard deviations an interval reaches to each side.

    widths: for the 50, 80, 90, 95 and 99% intervals.
    levels, factors: a table of the further factor at a place, by its median.
    """

    widths: tuple[float, ...] = tuple(_SCORES.tolist())
    levels: tuple[float, ...] = (0.0,)
    factors: tuple[float, ...] = (1.0,)

    def __post_init__(self) -> None:
        if len(self.widths) != len(_SCORES) or (np.diff([0, *self.widths]) <= 0).any():
            raise GeostatError(f"The 'widths' must be {len(_SCORES)} rising numbers above 0.")
        if len(self.levels) != len(self.factors) or min(self.factors, default=0) <= 0:
            raise GeostatError("There must be one of the 'factors', above 0, for each of the 'levels'.")
        if (np.diff(self.levels) <= 0).any():
            raise GeostatError("The 'levels' must rise.")

    @classmethod
    def of(cls, errors: Array, medians: Array) -> Calibration:
        """From cross-validation's errors, in the models' standard deviations, and the medians that it gave."""
        count = len(errors)
        if count < 2:
            return cls()
        levels, first = np.unique(np.quantile(medians, np.linspace(0, 1, _LEVELS)), return_index=True)
        ranks = np.linspace(-1, 1, _LEVELS)[first]
        factors = np.exp(_slope(errors, np.interp(medians, levels, ranks)) * ranks)
        sizes = np.abs(errors) / np.interp(medians, levels, factors)
        found = np.quantile(sizes, np.minimum(_CONFIDENCES * (count + 1) / count, 1))
        misses = count * (1 - _CONFIDENCES)
        widths = _SCORES + (found - _SCORES) * misses / (misses + _PRIOR_MISSES)
        widths *= special.stdtrit(max(count / _SAMPLES_PER_FREEDOM, 3), 0.5 + _CONFIDENCES / 2) / _SCORES
        least = 0.1 * _SCORES  # keeps the table rising
        widths = least + np.maximum.accumulate(np.maximum(widths - least, 0))
        return cls(tuple(widths.tolist()), tuple(levels.tolist()), tuple(factors.tolist()))

    def width(self, score: Array | float) -> Array:
        """What stands in for a score of the standard normal distribution."""
        size = np.abs(score)
        beyond = np.maximum(size - _SCORES[-1], 0) * self.widths[-1] / _SCORES[-1]
        return np.sign(score) * (np.interp(size, [0, *_SCORES], [0, *self.widths]) + beyond)

    def factor(self, medians: Array) -> Array:
        return np.interp(medians, self.levels, self.factors)

    @property
    def scale(self) -> float:
        """The 90% interval's width over the uncalibrated one."""
        return float(self.widths[2] / _SCORES[2])

    def to_json(self) -> dict[str, list[float]]:
        return {key: list(values) for key, values in asdict(self).items()}

    @classmethod
    def from_json(cls, node: Node) -> Calibration:
        return node.build(cls, node.numbers("widths"), node.numbers("levels"), node.numbers("factors"))


def _slope(errors: Array, ranks: Array) -> float:
    """Of the errors' log-spread on the rank of their level. Student's t keeps a few large errors from setting it."""

    def cost(line: Array) -> float:
        spread = line[0] + line[1] * ranks
        misfit = np.sum(spread + 3 * np.log1p(np.square(errors / np.exp(spread)) / 5))
        return float(misfit + (line[1] / _SLOPE_PRIOR) ** 2 / 2) / len(errors)

    return float(optimize.minimize(cost, np.zeros(2), method="L-BFGS-B", bounds=[(-3, 3), (-1.5, 1.5)]).x[1])
