"""The Gaussian anamorphosis of a field model: a table from values to the scores of a latent Gaussian field."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.json_node import Node
from ..base.polyline import Polyline
from .bounds import UNBOUNDED, Bounds
from .samples import Samples
from .transforms import Transform, calmed

_FAR = 1e4  # in scores: where the table's straight continuation ends
_NODES = np.linspace(-5, 5, 81)  # evenly spaced, because Gauss-Hermite nodes step over the kink at a bound
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_MEANS, _SPREADS = 257, 29  # the size of the table of moments
_WIDEST = 4.0  # its largest standard deviation, and its margin around the scores


@dataclass(frozen=True)
class Warp(Transform):
    """Straight lines through a table of ``values`` and their ``scores``, which go on beyond its ends.

    The way back stops at the ``bounds``. So all scores below that of the minimum give the minimum, as dry days do.

    >>> Warp((1.0, 10.0, 100.0), (-1.0, 0.0, 1.0), Bounds(0)).inverse(np.array([-5.0, 0.5, 2.0]))
    array([  0.,  55., 190.])
    """

    values: tuple[float, ...]
    scores: tuple[float, ...]
    bounds: Bounds = UNBOUNDED
    hot_above: float | None = None
    type: ClassVar[str] = "warp"

    def __post_init__(self) -> None:
        rising = (np.diff(self.values) > 0).all() and (np.diff(self.scores) > 0).all()
        if not (len(self.values) == len(self.scores) > 1 and rising):
            raise GeostatError("The warp's 'values' and 'scores' must be rising lists of the same length.")

    def __repr__(self) -> str:
        return f"Warp({self.describe()})"

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        values, scores = np.array(self.values), np.array(self.scores)
        slopes = np.diff(values) / np.diff(scores)
        return (
            np.r_[values[0] - _FAR * slopes[0], values, values[-1] + _FAR * slopes[-1]],
            np.r_[scores[0] - _FAR, scores, scores[-1] + _FAR],
        )

    @cached_property
    def _back(self) -> Polyline:
        return Polyline(*self._table[::-1])

    def forward(self, values: Array) -> Array:
        return np.interp(values, *self._table)

    def inverse(self, scores: Array) -> Array:
        return self.bounds.clip(self._back(scores))

    @property
    def ends(self) -> tuple[float, float]:
        return self.bounds.low, self.bounds.high

    def apply(self, samples: Samples) -> Samples:
        """The samples as scores. One that lies at a bound tells only that its score is beyond that of the bound."""
        sides = np.select(
            [samples.reported <= self.bounds.low, samples.reported >= self.bounds.high], [-1, 1], samples.sides
        )
        scores = replace(super().apply(samples), censored=sides < 0, above=sides > 0)
        return scores if self.hot_above is None else calmed(scores, samples.values > self.hot_above)

    def forward_errors(self, values: Array, errors: Array) -> Array:
        return (self.forward(values + errors) - self.forward(values - errors)) / 2

    def _integrated(self, mean: Array, stddev: Array) -> tuple[Array, Array]:
        values = self.inverse(mean[..., None] + stddev[..., None] * _NODES)
        expected = values @ _WEIGHTS
        return expected, np.sqrt(np.square(values - expected[..., None]) @ _WEIGHTS)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """The mean's excess over the median, and the standard deviation, each over that of the scores."""
        means = np.linspace(self.scores[0] - _WIDEST, self.scores[-1] + _WIDEST, _MEANS)[:, None]
        spreads = _WIDEST * np.maximum(np.linspace(0, 1, _SPREADS), 0.02) ** 2
        expected, stddev = self._integrated(*np.broadcast_arrays(means, spreads))
        return (expected - self.inverse(means)) / spreads, stddev / spreads

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        stddev = np.sqrt(np.broadcast_to(variance, mean.shape))
        along = (mean - self.scores[0] + _WIDEST) / (self.scores[-1] - self.scores[0] + 2 * _WIDEST)
        place = np.nan_to_num([along * (_MEANS - 1), np.sqrt(stddev / _WIDEST) * (_SPREADS - 1)])
        excess, spread = (
            stddev * ndimage.map_coordinates(each, place, order=1, mode="nearest") for each in self._moments
        )
        expected = self.inverse(mean) + excess
        beyond = (np.abs(along - 0.5) > 0.5) | (stddev > _WIDEST)
        expected[beyond], spread[beyond] = self._integrated(mean[beyond], stddev[beyond])
        return self.bounds.clip(expected), spread**2

    def describe(self) -> str:
        """A few words for logs and reports."""
        low, middle, high = self.inverse(np.array([-1.5, 0.0, 1.5]))
        skew = (high - middle) / (high - low or math.inf)
        shape = "a long upper tail" if skew > 0.6 else "a long lower tail" if skew < 0.4 else "a nearly even spread"
        return f"fitted to values with {shape}"

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        table = {"values": list(self.values), "scores": list(self.scores), **self.bounds.to_json()}
        return {"type": self.type, **table, **({} if self.hot_above is None else {"hot_above": self.hot_above})}

    @classmethod
    def from_json(cls, node: Node) -> Warp:
        """The inverse of `to_json`."""
        table = node.numbers("values"), node.numbers("scores")
        return node.build(cls, *table, Bounds.from_json(node), node.optional_number("hot_above"))
