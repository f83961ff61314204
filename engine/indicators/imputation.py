"""Drawing values below a detection limit, or above a measuring range, from the spatial model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import quietly
from ..data.samples import Samples
from ..fitting.blocks import QUICK
from ..fitting.selection import MIN_SAMPLES, FitOptions, fit_samples, fit_variogram
from ..fitting.terms import Term
from ..kriging.gibbs import Gibbs
from ..models.model import Model
from ..variogram.defaults import residual_variogram

_NEIGHBOURS = 16
_ROUNDS = 5
_SWEEPS = 20
_FIT = FitOptions((Term("nugget"), Term("exponential")), bounded=True, most_samples=QUICK)


def impute_censored(
    samples: Samples, censored: Array, seed: int = 0, model: Model | None = None, above: Array | None = None
) -> Samples:
    """The samples with each ``censored`` value, which is a detection limit, replaced by a draw below it.

    A value that is ``above`` a measuring range is replaced by a draw above it.

    The logarithms are taken as a Gaussian field; the values themselves if any is negative. A Gibbs
    sampler draws from that field, given the measured values and all limits. Fitting the field's ``model``
    alternates with drawing, unless it is given.
    """
    above = np.zeros_like(censored) if above is None else above
    if not (censored | above).any():
        return samples
    _check(samples.take(~(censored | above)))
    order = np.lexsort((samples.values, *samples.coordinates.T))  # the order of the rows must not matter
    rng = np.random.default_rng(seed)
    order = order[rng.permutation(len(order))]
    values = samples.values[order]
    hidden = censored[order]
    over = above[order]
    logarithm = values.min() >= 0 and values[hidden | over].min() > 0
    limits = np.log(np.maximum(values, values[values > 0].min() / 2)) if logarithm else values
    scores = _independent_draws(limits, hidden, rng)
    bounds = np.where(hidden, -np.inf, limits), np.where(over, np.inf, limits)
    for done in range(_ROUNDS):
        field = samples.take(order).with_values(scores)
        with quietly():
            used = model or (fit_samples(field, options=_FIT).model if done else _first_model(field, limits, hidden))
            sampler = Gibbs(used, field.coordinates, *bounds, _NEIGHBOURS)
            scores = sampler.advance(scores[:, None], rng, _SWEEPS, free_mean=True)[:, 0]
    result = samples.values.copy()
    draws = np.exp(scores) if logarithm else scores
    result[order[hidden]] = np.minimum(draws, values)[hidden]
    result[order[over]] = np.maximum(draws, values)[over]
    return replace(samples, values=result, censored=None, above=None)


def _check(measured: Samples) -> None:
    if len(measured) < MIN_SAMPLES or not np.ptp(measured.values):
        raise GeostatError(
            f"Imputing needs at least {MIN_SAMPLES} measured values that are not all equal, but '{measured.name}' has "
            f"{len(measured)} above its detection limits. Use half the limit, or indicator kriging."
        )


def _independent_draws(limits: Array, hidden: Array, rng: np.random.Generator) -> Array:
    """A start: draws from the Gaussian distribution that makes the values and the limits most likely."""
    centre = limits.mean()
    spread = limits.std()
    scaled = (limits - centre) / spread

    def cost(guess: Array) -> float:
        z = (scaled - guess[0]) / np.exp(guess[1])
        return float(np.where(hidden, -special.log_ndtr(z), z**2 / 2 + guess[1]).mean())

    mean, log_stddev = optimize.minimize(cost, np.zeros(2), bounds=[(-50, 50), (-5, 5)]).x
    share = special.ndtr((scaled - mean) / np.exp(log_stddev)) * rng.random(len(limits))
    draws = centre + spread * (mean + np.exp(log_stddev) * special.ndtri(np.maximum(share, 1e-300)))
    return np.where(hidden, np.minimum(draws, limits), limits)


def _first_model(field: Samples, limits: Array, hidden: Array) -> Model:
    """A model that needs no hidden value: from the variogram of an indicator at or above the limits.

    Starting from independent draws instead would leave too large a nugget. A Gaussian field with
    correlation ρ, cut at the score y, has the indicator variogram 2 T(y, √((1 − ρ) / (1 + ρ))), with Owen's T.
    """
    if not hidden.any():
        return fit_samples(field, options=_FIT).model
    cut = max(np.median(limits), np.quantile(limits[hidden], 0.9))
    below = hidden | (limits <= cut)
    below = hidden if below.all() else below
    variogram = residual_variogram(field.with_values(below))
    gamma = np.linspace(0, 1.5, 301)
    expected = 2 * special.owens_t(special.ndtri(below.mean()), np.sqrt(gamma / (2 - gamma)))
    gaussian = replace(variogram, gamma=field.values.var() * np.interp(variogram.gamma, expected, gamma))
    return fit_variogram(gaussian, _FIT).model
