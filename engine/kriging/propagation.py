"""Samples that are counts, or known only by a limit, as Gaussian observations with an error.

Expectation propagation (Rasmussen and Williams, "Gaussian Processes for Machine Learning", section 3.6) gives each
such sample the value and the error with which the field there gets the mean and the variance that the sample gives
it. All that this needs is each sample's prediction from the others, so it serves any linear estimator. Another kind
of observation needs only its own `tilted` moments.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import optimize, special

from ..base.arrays import Array
from ..base.errors import present
from ..base.feedback import checkpoint, quietly
from ..data.samples import Samples
from .counts import Counts

Linear = TypeVar("Linear", bound=Any)

SWEEPS = 30
_DAMPING = 0.7  # all sites move at once, and would overshoot together
_CONVERGED = 0.005  # the typical step, in standard deviations
_LEAST, _MOST = 1e-6, 1e4  # a site's variance over that of its prediction: beyond, rounding rules
_GOLDEN = (math.sqrt(5) - 1) / 2


class Intervals(NamedTuple):
    """The samples at ``rows`` lie between ``low`` and ``high``."""

    rows: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, samples: Samples) -> Intervals:
        """Of the samples that are known only by a limit."""
        rows = np.flatnonzero(samples.sides)
        below, limits = samples.sides[rows] < 0, samples.reported[rows]
        least = np.where(limits > samples.floor, samples.floor, -np.inf)
        return cls(rows, np.where(below, least, limits), np.where(below, limits, np.inf))

    def tilted(self, mean: Array, stddev: Array) -> tuple[Array, Array]:
        """The mean and the variance of Gaussians that are cut to the intervals, in their standard deviations."""
        low, high = (self.low - mean) / stddev, (self.high - mean) / stddev
        side = np.where(low > -high, -1.0, 1.0)  # only the lower tail keeps its digits
        low, high = np.clip(np.sort([side * low, side * high], axis=0), -1e3, 1e3)
        low = np.minimum(low, high - 1e-3)
        mass = special.log_ndtr(high) + np.log(-np.expm1(special.log_ndtr(low) - special.log_ndtr(high)))
        first, last = (np.exp(-(each**2) / 2 - mass) / math.sqrt(2 * math.pi) for each in (low, high))
        shift = first - last
        return side * shift, 1 + low * first - high * last - shift**2


def indirect(samples: Samples) -> Intervals | Counts | None:
    """The samples that do not give the field's value, if there are any."""
    return Counts.of(samples) if samples.counts is not None else Intervals.of(samples) if samples.has_bounds else None


def sites(observations: Intervals | Counts, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The values and the precisions that stand for the observations, given predictions from the other samples."""
    shift, share = observations.tilted(mean, np.sqrt(variance))
    share = np.clip(share, _LEAST, 1 - 1 / _MOST)
    return mean + np.sqrt(variance) * shift / (1 - share), (1 / share - 1) / variance


def marginal(samples: Samples) -> tuple[float, float]:
    """The mean and the standard deviation that make the values and the limits most likely, regardless of place."""
    values, sides = samples.reported, samples.sides
    centre, spread = float(values.mean()), float(values.std()) or 1.0
    if not sides.any():
        return centre, spread
    scaled = (values - centre) / spread

    def cost(guess: Array) -> float:
        z = (scaled - guess[0]) / np.exp(guess[1])
        return float(np.where(sides, -special.log_ndtr(-sides * z), z**2 / 2 + guess[1]).sum() + guess @ guess / 8)

    mean, log_stddev = optimize.minimize(cost, np.zeros(2), bounds=[(-20, 20), (-3, 3)]).x
    return centre + spread * mean, spread * math.exp(log_stddev)


def _observed(samples: Samples, rows: Array, values: Array, precisions: Array) -> Samples:
    all_values = samples.values.copy()
    errors = np.zeros(len(samples)) if samples.errors is None else samples.errors.copy()
    all_values[rows], errors[rows] = values, precisions**-0.5
    return samples.with_values(all_values, errors)


def first_guess(samples: Samples, observations: Intervals | Counts) -> Samples:
    """Gaussian observations that take no account of place."""
    mean, stddev = marginal(samples)
    return _observed(samples, observations.rows, *sites(observations, np.array(mean), np.array(stddev**2)))


def improved(
    observations: Intervals | Counts, mean: Array, variance: Array, values: Array, precisions: Array, free: Any = True
) -> tuple[Array, Array, Array]:
    """One step of the ``free`` stand-ins: their values and precisions, and how far that moves the field's scores."""
    wanted, wanted_precisions = sites(observations, mean, variance)
    step = _DAMPING * free
    moved = precisions + step * (wanted_precisions - precisions)
    shifted = values + step * wanted_precisions / moved * (wanted - values)
    before = precisions * (values - mean) / (1 / variance + precisions)
    after = moved * (shifted - mean) / (1 / variance + moved)
    return shifted, moved, (after - before) / np.sqrt(variance)


def propagate(kriging: Linear, observations: Intervals | Counts, sweeps: int = SWEEPS) -> Linear:
    """A linear estimator of a `first_guess`, on observations that have been improved until they agree."""
    rows = observations.rows
    with quietly():
        for _ in range(sweeps if len(kriging.samples) > 1 else 0):
            checkpoint()
            samples = kriging.samples
            values, precisions = samples.values[rows], samples.errors[rows] ** -2.0
            others = kriging.predict_rows(rows)
            known = np.isfinite(others.estimate)  # else no other sample is within its reach
            mean = np.where(known, others.estimate, values)
            total = np.where(known, others.variance, 2 / precisions)
            variance = np.maximum(total - 1 / precisions, _LEAST * total)
            shifted, moved, steps = improved(observations, mean, variance, values, precisions, known)
            kriging = kriging.fit(_observed(samples, rows, shifted, moved))
            if np.sqrt(np.mean(np.square(steps))) < _CONVERGED:
                break
    return kriging


def as_gaussian(kriging: Linear) -> Linear:
    """A linear estimator of samples that are `indirect`, on the Gaussian observations that stand for them."""
    observations = present(indirect(kriging.samples))
    with quietly():
        return propagate(kriging.fit(first_guess(kriging.samples, observations)), observations)


def spread_beyond(errors: Array, sides: Array) -> Array:
    """Standardized errors (estimate minus observed) in which those of limits are spread over what the limit allows.

    The errors of a right model are then standard normal, however many samples are limits.
    """
    rows = np.flatnonzero((sides != 0) & np.isfinite(errors))
    shares = _even_shares(errors[rows])
    spread = errors.copy()
    tails = special.ndtr(sides[rows] * errors[rows]) * shares
    spread[rows] = np.where(tails > 1e-300, sides[rows] * special.ndtri(np.maximum(tails, 1e-300)), errors[rows])
    return spread


def spread_between(less: Array, no_more: Array) -> Array:
    """The standardized errors of counts, from the probabilities of less and of no more, spread in the same way."""
    return -special.ndtri(np.clip(less + (no_more - less) * _even_shares(no_more), 1e-12, 1 - 1e-12))


def _even_shares(keys: Array) -> Array:
    """From 0 to 1, and even among samples with like keys, whatever their order."""
    return (0.5 + np.argsort(np.argsort(keys.round(6), kind="stable")) * _GOLDEN) % 1
