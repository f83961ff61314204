"""The posterior of the warp.

The candidates are the plain values, and square roots and logarithms of the values or their negatives, with several
origins. Each is weighed by its likelihood, Jacobian included, under the current covariance. Their mean is then bent
towards the normal scores of the smoothed histogram, by a share that is weighed in the same way. A mean of rising
functions rises, so the result is one warp, which changes little when the samples do.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.linalg import orthonormalize
from ..data.bounds import Bounds
from ..data.samples import Samples
from ..data.warp import Warp
from ..fitting.posterior import Mode

_KNOTS = 80
_ROOT_ORIGINS = (0.03, 0.5)  # below the least value, as shares of its distance from the middle one
_LOG_ORIGINS = (0.03, 0.15, 0.6, 2.5)
_BENDS = np.linspace(0, 1, 5)
_TEMPER = 0.25  # the power of the likelihood: no candidate is the true warp
_BANDWIDTH = 0.5  # standard deviations, times n^(−1/5)
_SMOOTHED_UP_TO = 2000  # samples
_TAIL = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4])  # scores beyond the samples, at which a tail nears a bound


class Anamorphosis:
    """Warps for some samples within ``bounds``. Each is a row of scores at the same knots."""

    def __init__(self, samples: Samples, bounds: Bounds) -> None:
        self._bounds = bounds
        self._values = samples.reported
        self._sides = np.select([self._values <= bounds.low, self._values >= bounds.high], [-1, 1], samples.sides)
        self._measured = self._sides == 0
        self._knots = _knots(self._values)
        self._candidates = self._standardized(np.array(_candidates(self._values, self._knots)))

    def _at_samples(self, tables: Array) -> Array:
        return np.array([np.interp(self._values, self._knots, each) for each in tables])

    def _standardized(self, tables: Array) -> Array:
        scores = self._at_samples(tables)
        return (tables - scores.mean(axis=1, keepdims=True)) / scores.std(axis=1, keepdims=True)

    def _log_slopes(self, tables: Array, rows: Array) -> Array:
        """The logarithm of each table's Jacobian, at those of the ``rows`` that were measured."""
        pieces = np.searchsorted(self._knots[1:-1], self._values[rows[self._measured[rows]]])
        return np.log(np.diff(tables)) @ np.bincount(pieces, minlength=len(self._knots) - 1)

    def first(self) -> Warp:
        """From the histogram alone, as if the samples were independent."""
        scores = self._at_samples(self._candidates)[:, self._measured]
        count = max(scores.shape[1], 1)
        merits = self._log_slopes(self._candidates, np.arange(len(self._values)))
        merits -= count * np.log(scores.std(axis=1) + 1e-9) if count > 1 else 0.0
        return self._warp(special.softmax(_TEMPER * merits * min(1, 100 / count)) @ self._candidates)

    def improved(self, warp: Warp, mode: Mode, covariates: Array | None = None) -> Warp:
        """The mean warp under a ``mode`` that was fitted to the scores of ``warp``, and a drift of ``covariates``."""
        mean = partial(self._mean, warp=warp, mode=mode, covariates=covariates)
        smooth = mean(self._candidates)
        bent = self._standardized(self._normal_scores(smooth)[None])[0]
        return self._warp(mean(smooth + _BENDS[:, None] * (bent - smooth)))

    def _mean(self, tables: Array, warp: Warp, mode: Mode, covariates: Array | None) -> Array:
        """Each table's own scale is integrated out. What stands for a limit keeps its distance from that limit."""
        likelihood = mode.likelihood
        beyond = mode.samples.values - warp.forward(self._values)
        at = likelihood.at(mode.model)
        errors = at.whitened((self._at_samples(tables) + beyond).T)
        if covariates is not None:
            basis = orthonormalize(at.whitened(covariates - covariates.mean(axis=0)))[0]
            errors -= errors @ basis.T @ basis
        rows = likelihood.blocks.members[..., -likelihood.blocks.own :].ravel()
        rows = rows[rows >= 0]
        misfits = np.log(np.square(errors).sum(axis=1)) * self._measured[rows].sum() / 2
        merits = self._log_slopes(tables, rows) - misfits
        return self._standardized((special.softmax(_TEMPER * merits) @ tables)[None])[0]

    def _normal_scores(self, table: Array) -> Array:
        """Of a kernel estimate. A limit's mass is spread over its side as all the mass is (Turnbull's estimate)."""
        order = np.lexsort((self._sides, self._values))[:: 1 + len(self._values) // _SMOOTHED_UP_TO]
        scores, sides = np.interp(self._values[order], self._knots, table), self._sides[order]
        width = _BANDWIDTH * len(self._values) ** -0.2
        kernels = special.ndtr((table[:, None] - scores) / width)
        first = kernels[:1] * (sides[0] < 0)  # no measured value's kernel reaches past a limit at the end
        last = kernels[-1:] if sides[-1] > 0 else 1.0
        below = kernels.mean(axis=1)
        for _ in range(10 if sides.any() else 0):
            cut = np.clip(np.interp(scores, table, below), 1e-9, 1 - 1e-9)
            shares = [below[:, None] / cut, (below[:, None] - cut) / (1 - cut)]
            spread = np.select([sides < 0, sides > 0], shares, (kernels - first) / np.maximum(last - first, 1e-9))
            below = np.clip(spread, 0, 1).mean(axis=1)
        return special.ndtri(np.clip(below, 1e-6, 1 - 1e-6)) + 0.05 * table  # which keeps it rising across gaps

    def _warp(self, table: Array) -> Warp:
        """With tails that go on at the slope of the outermost score, or else near a bound without reaching it."""
        knots, table = self._knots, self._standardized(table[None])[0]
        low, below = _tail(knots, table, self._bounds.low)
        high, above = _tail(-knots[::-1], -table[::-1], -self._bounds.high)
        values, scores = np.r_[low[::-1], knots, -high], np.r_[below[::-1], table, -above]
        kept = np.r_[True, np.diff(values) > 0]
        return Warp(tuple(values[kept].tolist()), tuple(scores[kept].tolist()), self._bounds)


def _tail(knots: Array, table: Array, bound: float) -> tuple[Array, Array]:
    """The values and the scores below the first knot, falling."""
    reach = min(1.0, table[-1] - table[0])
    slope = (np.interp(table[0] + reach, table, knots) - knots[0]) / reach
    room = knots[0] - bound
    if not 0 < room < math.inf:
        return np.array([knots[0] - slope]), table[:1] - 1
    slope = math.log1p(slope / room)  # that of the logarithm of the distance from the bound
    return bound + room * np.exp(-np.minimum(slope, 3.0) * _TAIL), table[0] - _TAIL


def _depth(values: Array) -> float:
    """From the least value to the middle one of the others."""
    return float(np.median(values[values > values.min()]) - values.min())


def _knots(values: Array) -> Array:
    """From the least value to the greatest, and denser towards both, where the candidates curve most."""
    low, high = values.min(), values.max()
    first, last = low - _LOG_ORIGINS[0] * _depth(values), high + _LOG_ORIGINS[1] * _depth(-values)
    logits = np.linspace(math.log((low - first) / (last - low)), math.log((high - first) / (last - high)), _KNOTS)
    return np.unique(np.r_[low, (first + (last - first) * special.expit(logits[1:-1])).clip(low, high), high])


def _candidates(values: Array, knots: Array) -> list[Array]:
    tables = [knots - knots[0]]
    for side in (1, -1):
        excess = (side * knots - (side * values).min()) / _depth(side * values)
        tables += [side * np.sqrt(excess + origin) for origin in _ROOT_ORIGINS]
        tables += [side * np.log(excess + origin) for origin in _LOG_ORIGINS]
    return tables
