"""Experimental direct and cross-variograms."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, shuffled_order
from ..base.errors import GeostatError
from ..base.feedback import inform, quietly, stage
from ..data.samples import Samples
from ..variogram.defaults import horizontal_lags, layered_variogram, vertical_lags
from ..variogram.experimental import ExperimentalVariogram, LagEstimator, experimental_variogram
from ..variogram.lags import OMNIDIRECTIONAL, Direction, Lags
from .model import MAX_VARIABLES
from .places import shared_places

Pair = tuple[int, int]
_ENOUGH_SHARED = 30
_MOST_APART = 4000  # samples of each variable in a pseudo cross-variogram


@dataclass(frozen=True, eq=False)
class CrossVariograms:
    """The variogram of each pair (i, j) of variables with i ≤ j.

    pseudo: the pairs that share too few places. Their cross-variogram is known only up to a constant.
    """

    variables: Sequence[str]
    parts: Mapping[Pair, ExperimentalVariogram]
    pseudo: frozenset[Pair] = frozenset()

    def __post_init__(self) -> None:
        for first, second in pairs(len(self.variables)):
            if (first, second) not in self.parts:
                raise GeostatError(
                    f"The variogram of '{self.variables[first]}' with '{self.variables[second]}' is missing. "
                    "A model of several variables needs that of every pair."
                )


def pairs(count: int) -> list[Pair]:
    if not 2 <= count <= MAX_VARIABLES:
        raise GeostatError(f"Cokriging takes 1 to {MAX_VARIABLES - 1} secondary variables, not {count - 1}.")
    return list(itertools.combinations_with_replacement(range(count), 2))


def cross_variograms(
    variables: Sequence[Samples],
    lags: Lags | None = None,
    directions: Sequence[Direction] = OMNIDIRECTIONAL,
    estimator: LagEstimator = LagEstimator.CLASSICAL,
    exact: bool | None = None,
    seed: int = 0,
    vertical: Lags | None = None,
) -> CrossVariograms:
    """The arguments are those of `layered_variogram`. The default lags are the first variable's."""
    todo = pairs(len(variables))
    parts = {}
    pseudo = set()
    for each in variables:
        each.require(2, "A variogram")
        each.require_variation()
    lags = lags or horizontal_lags(variables[0])
    level = directions
    if variables[0].has_heights:
        vertical = vertical or vertical_lags(variables[0])
        level = [replace(each, thickness=vertical.width) for each in directions]

    def compute(samples: Samples) -> ExperimentalVariogram:
        return layered_variogram(samples, lags, vertical, directions, estimator, exact, seed)

    for done, (first, second) in enumerate(todo):
        a, b = variables[first], variables[second]
        with stage(done / len(todo), (done + 1) / len(todo)):
            if first == second:
                parts[first, second] = compute(a)
                continue
            ours, theirs = shared_places(a.coordinates, b.coordinates)
            if len(ours) >= min(_ENOUGH_SHARED, max(2, 0.75 * min(len(a), len(b)))):
                parts[first, second] = _at_shared_places(a.take(ours), b.values[theirs], compute)
            else:
                inform(
                    f"'{a.name}' and '{b.name}' share {len(ours)} place(s), so their pseudo cross-variogram is used."
                )
                parts[first, second] = _at_other_places(a, b, lags, level, seed)
                pseudo.add((first, second))
    return CrossVariograms(tuple(each.name for each in variables), parts, frozenset(pseudo))


def quick_variograms(variables: Sequence[Samples]) -> CrossVariograms:
    """The default ones that an automatic fit starts from. Large sets give their longer lags a sample of the pairs."""
    return cross_variograms(variables, exact=False)


def _standardized(values: Array) -> tuple[Array, float]:
    spread = float(values.std()) or 1.0
    return (values - values.mean()) / spread, spread


def _at_shared_places(
    samples: Samples, others: Array, compute: Callable[[Samples], ExperimentalVariogram]
) -> ExperimentalVariogram:
    """γ(a, b) = (γ(a + b) − γ(a − b)) / 4, which carries over to the robust estimators."""
    (a, a_spread) = _standardized(samples.values)
    (b, b_spread) = _standardized(others)
    with quietly():
        plus, minus = (compute(samples.with_values(values)) for values in (a + b, a - b))
    return replace(plus, gamma=(plus.gamma - minus.gamma) * a_spread * b_spread / 4)


def _at_other_places(
    first: Samples, second: Samples, lags: Lags, directions: Sequence[Direction], seed: int
) -> ExperimentalVariogram:
    """Half the mean of (a(x) − b(x + h))², for standardized a and ±b, less its value at the first lag.

    That is the cross-variogram plus a constant. The sign is the one that makes near values alike.
    """
    (a, a_spread), (b, b_spread) = (_thinned(each, seed) for each in (first, second))
    points = np.r_[a.coordinates, b.coordinates]
    within = sum(_sums(each, lags, directions) for each in (a, b))
    both = (Samples(points, np.r_[a.values, sign * b.values], roles=a.roles) for sign in (1, -1))
    (count, distance, plus), (_, _, minus) = (_sums(each, lags, directions) - within for each in both)
    filled = count > 0.5
    if not filled.any():
        raise GeostatError(
            f"No sample of '{second.name}' lies within {lags.max_distance:g} of one of '{first.name}'. Check that "
            "the layers cover the same area, and their CRSs."
        )
    direction, lag = np.nonzero(filled)
    count, distance, plus, minus = (each[filled] for each in (count, distance, plus, minus))
    sign = 1 if ((minus - plus) / (lag + 1) ** 3).sum() >= 0 else -1
    gamma = sign * (plus if sign > 0 else minus) / count * a_spread * b_spread
    start = np.average(gamma[lag == lag.min()], weights=count[lag == lag.min()])
    angles = np.array([[each.azimuth, each.dip] for each in directions], dtype=float)[direction]
    return ExperimentalVariogram(distance / count, gamma - start, count, *angles.T)


def _thinned(samples: Samples, seed: int) -> tuple[Samples, float]:
    values, spread = _standardized(samples.values)
    order = shuffled_order(samples.coordinates, seed)
    return samples.with_values(values).take(order[:_MOST_APART]), spread


def _sums(samples: Samples, lags: Lags, directions: Sequence[Direction]) -> Array:
    """The number of pairs and the sums of their distances and semivariances, as (3, directions, lags)."""
    sums = np.zeros((3, len(directions), lags.count))
    for row, direction in enumerate(directions):
        with quietly(), suppress(GeostatError):  # a direction may have no pairs
            part = experimental_variogram(samples, lags, [direction], exact=True)
            sums[:, row, lags.classify(part.distance) - 1] = part.pairs * [
                np.ones(len(part)),
                part.distance,
                part.gamma,
            ]
    return sums
