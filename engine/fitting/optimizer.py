"""Families of covariances as vectors of numbers, and the search for the most probable one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.parallel import working
from ..models.covariance import Covariance
from .likelihood import Evaluation, Likelihood
from .pairs import Pairs

_DIFFERENCE = 1e-5
_MOST_STEPS = 60
_STEP_SHARES = (1.0, 0.4, 0.15, 0.05, 0.01)
_DAMPING = 1e-7  # of the information's diagonal, for parameters that do the same


@dataclass(frozen=True, eq=False)
class Parameterization:
    """Covariances that ``build`` makes of a vector. Its numbers should be near 1 in size, or logarithms.

    low, high: the bounds, for all parameters or for each. Where they are equal, the parameter is held.
    reach: the longest step of each. Give a parameter that the covariance is linear in an infinite one.
    pull: the prior, as residuals that should be standard normal: ``(vector - mean) / stddev`` for a normal one.
    derivative: of the pairs' covariances at a vector, by the parameter of an index. By default, a difference.
    """

    build: Callable[[Array], Covariance]
    start: Any
    low: Any = -math.inf
    high: Any = math.inf
    reach: Any = 1.5
    pull: Callable[[Array], Array] = np.zeros_like
    derivative: Callable[[Array, int, Pairs], Array] | None = None

    def __post_init__(self) -> None:
        for key in ("start", "low", "high", "reach"):
            object.__setattr__(self, key, np.broadcast_to(np.array(getattr(self, key), dtype=float), len(self.start)))

    def derivatives(self, vector: Array, at: Evaluation, indices: Iterable[int]) -> Iterator[Array]:
        """Of the pairs' covariances by some of the parameters. ``at`` is the likelihood at ``vector``."""
        pairs = at.likelihood.pairs
        for index in indices:
            if self.derivative:
                yield self.derivative(vector, index, pairs)
            else:
                step = _DIFFERENCE if vector[index] + _DIFFERENCE <= self.high[index] else -_DIFFERENCE
                moved = self.build(vector + step * (np.arange(len(vector)) == index))
                yield (pairs.covariances(moved) - at.covariances) / step


@dataclass(frozen=True, eq=False)
class Optimum:
    """The most probable ``model`` and its ``vector``.

    height: its log-likelihood plus its log-prior.
    information: the curvature of that height, by the parameters that were not held.
    """

    model: Any
    vector: Array
    height: float
    information: Array


def maximize(likelihood: Likelihood, space: Parameterization, tolerance: float = 1e-3) -> Optimum:
    """Climb by scoring steps within the bounds, until one gains less than ``tolerance`` in log-probability.

    >>> from geostat_toolbox.engine import Model, Samples, Structure
    >>> noise = Samples(np.arange(4.0), [1.0, 3.0, 5.0, 7.0])
    >>> sills = Parameterization(lambda vector: Model([Structure("nugget", np.exp(vector[0]))]), start=[0.0])
    >>> round(maximize(Likelihood(noise), sills, tolerance=1e-9).model.sill, 3)  # the unbiased variance
    6.667
    """

    def evaluate(vector: Array) -> tuple[float, Evaluation]:
        found = likelihood.at(space.build(vector))
        return found.value - float(np.square(space.pull(vector)).sum()) / 2, found

    vector = np.clip(space.start, space.low, space.high)
    free = np.flatnonzero(space.high > space.low)
    information = np.zeros((0, 0))
    with working():
        height, at = evaluate(vector)
        for _ in range(_MOST_STEPS if len(free) else 0):
            gradient, information = at.slopes(space.derivatives(vector, at, free))
            pull = space.pull(vector)
            tugs = np.array([space.pull(vector + each) - pull for each in _DIFFERENCE * np.eye(len(vector))[free]])
            gradient -= tugs @ pull / _DIFFERENCE
            information += tugs @ tugs.T / _DIFFERENCE**2
            room = np.clip([space.low - vector, space.high - vector], -space.reach, space.reach)
            step = np.zeros_like(vector)
            step[free] = _ascent(gradient, information, *room[:, free])
            before = height
            for share in _STEP_SHARES:
                trial = np.clip(vector + share * step, space.low, space.high)
                with suppress(GeostatError):  # such as a model whose sills are all 0
                    reached, there = evaluate(trial)
                    if reached > height:
                        vector = trial
                        height = reached
                        at = there
                        break
            if height - before < tolerance or gradient @ step[free] < 4 * tolerance:
                break
    return Optimum(space.build(vector), vector, height, information)


def _ascent(gradient: Array, information: Array, low: Array, high: Array) -> Array:
    """The step within limits that maximizes the quadratic model of the height."""
    sizes = np.sqrt(np.diag(information) + 1e-12)
    root = np.linalg.cholesky(information / np.outer(sizes, sizes) + _DAMPING * np.eye(len(sizes)))
    goal = np.linalg.solve(root, gradient / sizes)
    found = optimize.lsq_linear(root.T, goal, (low * sizes, high * sizes), "bvls")
    # A bound must be met exactly, so that a sill can be 0.
    return np.choose(found.active_mask.astype(int) + 1, [low, found.x / sizes, high])
