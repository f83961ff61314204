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
_FITTED = 5  # about the number of the model's parameters that the samples determine
_SAMPLES_PER_FREEDOM = 3.0  # beyond those. Student's t then covers what fitting the model to the same samples hides.
_SLOPE_PRIOR = 0.1  # standard deviation of the log-factor at the highest level
_LEVELS = 9
_DISTANCE_SHARES = [0.05, 0.5, 0.85, 0.98]  # the quantiles of the distances that get a factor each
_GROWTH_PRIOR = 0.12  # standard deviation of the log-factor's change, where the distance grows by e


@dataclass(frozen=True)
class Calibration:
    """Factors on the standard deviations of the scores.

    levels, factors: a table of one factor, by a place's median.
    distances, growths: a table of another, by its distance to the nearest sample.
    widths: how many standard deviations the 50, 80, 90, 95 and 99% intervals reach, if the errors are not Gaussian.
    They have no closed moments, so with them the calibration leaves the estimate alone.
    """

    levels: tuple[float, ...] = (0.0,)
    factors: tuple[float, ...] = (1.0,)
    distances: tuple[float, ...] = (0.0,)
    growths: tuple[float, ...] = (1.0,)
    widths: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.widths and (len(self.widths) != len(_SCORES) or (np.diff([0, *self.widths]) <= 0).any()):
            raise GeostatError(f"The 'widths' must be {len(_SCORES)} rising numbers above 0.")
        for keys in (("levels", "factors"), ("distances", "growths")):
            places, factors = (getattr(self, key) for key in keys)
            if len(places) != len(factors) or min(factors, default=0) <= 0:
                raise GeostatError(f"There must be one of the '{keys[1]}', above 0, for each of the '{keys[0]}'.")
            if (np.diff(places) <= 0).any():
                raise GeostatError(f"The '{keys[0]}' must rise.")

    @classmethod
    def of(cls, errors: Array, medians: Array, distances: Array, weights: Array, *, least: float = 0.0) -> Calibration:
        """From a validation's errors in the models' standard deviations, its medians and its distances to a sample.

        The ``weights`` are 1 for independent errors. They cannot bring the typical factor below ``least``.
        """
        count = weights.sum()
        if len(errors) < 2:
            return cls()
        levels, first = np.unique(np.quantile(medians, np.linspace(0, 1, _LEVELS)), return_index=True)
        ranks = np.linspace(-1, 1, _LEVELS)[first]
        knots = np.quantile(distances, _DISTANCE_SHARES)
        knots = knots[np.r_[True, knots[1:] > 1.05 * knots[:-1]]]
        # Each further column is the share of one step in the logarithm of the distance that a case has taken.
        steps = np.diff(np.log(knots + 1e-3 * knots[-1] + 1e-300))
        rises = np.tril(np.ones((len(knots), len(steps))), -1) * _GROWTH_PRIOR * np.sqrt(steps)
        columns = [_SLOPE_PRIOR * np.interp(medians, levels, ranks), *(np.interp(distances, knots, x) for x in rises.T)]
        slopes = _slopes(errors, np.column_stack(columns), weights)
        factors = np.exp(_SLOPE_PRIOR * slopes[0] * ranks)
        growths = np.exp(rises @ slopes[1:])
        growths /= np.exp(np.average(np.log(np.interp(distances, knots, growths)), weights=weights))
        sizes = np.abs(errors) / np.interp(medians, levels, factors) / np.interp(distances, knots, growths)
        order = np.argsort(sizes)
        below = (np.cumsum(weights[order]) - weights[order] / 2 + 0.5) / (count + 1)
        found = np.interp(_CONFIDENCES[2], below, sizes[order]) / _SCORES[2]
        # Where some holes overlap much and others not at all, the wide ones are the map, and they tell little.
        count = min(count, len(weights) / np.mean(1 / weights))
        misses = count * (1 - _CONFIDENCES[2])
        scale = max(1 + (found - 1) * misses / (misses + _PRIOR_MISSES), least)
        freedom = max((count - _FITTED) / _SAMPLES_PER_FREEDOM, 3)
        scale *= special.stdtrit(freedom, 0.5 + _CONFIDENCES[2] / 2) / _SCORES[2]
        return cls(*(tuple(each.tolist()) for each in (levels, scale * factors, knots, growths)))

    def width(self, score: Array | float) -> Array:
        """What stands in for a score of the standard normal distribution, under the ``widths``."""
        return np.sign(score) * np.interp(np.abs(score), *self._shape)

    def score(self, width: Array) -> Array:
        """The inverse of `width`."""
        return np.sign(width) * np.interp(np.abs(width), *self._shape[::-1])

    @property
    def _shape(self) -> tuple[Array, Array]:
        return np.r_[0, _SCORES, 100 * _SCORES[-1]], np.r_[0, self.widths, 100 * self.widths[-1]]

    def factor(self, medians: Array, distances: Array | float) -> Array:
        """The factor at places with these medians and distances to a sample."""
        return np.interp(medians, self.levels, self.factors) * np.interp(distances, self.distances, self.growths)

    @property
    def scale(self) -> float:
        """What the ``widths`` do to the 90% interval."""
        return float(self.widths[2] / _SCORES[2]) if self.widths else 1.0

    @property
    def typical(self) -> float:
        """The 90% interval's width over the uncalibrated one, at a middling level and distance."""
        return self.scale * float(np.median(self.factors))

    def to_json(self) -> dict[str, list[float]]:
        """Its keys in a model file."""
        return {key: list(values) for key, values in asdict(self).items() if values}

    @classmethod
    def from_json(cls, node: Node) -> Calibration:
        """The inverse of `to_json`."""
        return node.build(cls, *(node.numbers(key, usual) for key, usual in asdict(cls()).items()))


def _slopes(errors: Array, columns: Array, weights: Array) -> Array:
    """Of the errors' log-spread, each standard normal beforehand. Student's t keeps a few errors from setting them."""
    design = np.c_[np.ones(len(errors)), columns]

    def cost(line: Array) -> tuple[float, Array]:
        spread = design @ line
        squares = np.square(errors / np.exp(spread)) / 5
        pull = np.r_[0, line[1:]]
        misfit = weights @ (spread + 3 * np.log1p(squares)) + pull @ pull / 2
        return misfit, (weights * (1 - 6 * squares / (1 + squares))) @ design + pull

    # Only the slope by level may fall. A few wide holes that happen to be easy must not narrow the gaps' intervals.
    bounds = [(-3, 3), (-15, 15), *[(0, 15)] * (columns.shape[1] - 1)]
    return optimize.minimize(cost, np.zeros(len(bounds)), method="L-BFGS-B", jac=True, bounds=bounds).x[1:]
