"""Finding the order and the generalized covariance.

For each order, the coefficients maximize the likelihood of the increments that filter its drift.
The orders are then compared by leaving out one sample at a time.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ..base.arrays import Array, diagonal_length, shuffled_order
from ..base.blas import single_threaded
from ..base.errors import GeostatError
from ..base.feedback import progress, quietly
from ..data.samples import Samples
from ..fitting.blocks import Blocks
from ..fitting.likelihood import Likelihood
from ..fitting.optimizer import Parameterization, maximize
from ..fitting.selection import MIN_SAMPLES
from ..models.drift import Drift, count_terms, remove_drift
from .estimator import irf_kriging, planar
from .model import GeneralizedCovariance
from .neighborhood import determines

_MOST_VALIDATED = 2000
_LEAST_GAIN = 0.02  # of the mean squared error, for a higher order


@dataclass(frozen=True)
class Identification:
    """The model that was chosen, and the best of each order with its leave-one-out RMSE."""

    model: GeneralizedCovariance
    tried: tuple[tuple[GeneralizedCovariance, float], ...]


def identify_covariance(samples: Samples, order: int | None = None, gentle: bool = False) -> Identification:
    """Without an ``order``, a higher one is taken only if it predicts clearly better.

    ``gentle`` keeps to the nugget and the linear term, whose variance grows slowly away from the
    samples, as a back-transform needs.
    """
    if order not in (None, 0, 1, 2):
        raise GeostatError(f"The order must be 0, 1 or 2, not {order}.")
    flat = planar(samples)
    orders = _feasible_orders(flat, order)
    models = []
    errors = []
    blocks = Blocks.choose(flat, _MOST_VALIDATED)
    with single_threaded():
        ratio = _vertical_ratio(flat, orders[0], blocks) if samples.has_heights else 1.0
        for done, degree in enumerate(orders):
            progress(done / len(orders))
            terms = degree + 2 if determines(flat, degree) and not gentle else 2
            model = _most_likely(flat, degree, terms, ratio, blocks)[0]
            errors.append(_squared_errors(samples, model))
            models.append(model)
    best = 0
    for index in range(1, len(orders)):
        gain = errors[best] - errors[index]
        if gain.mean() > max(gain.std() / math.sqrt(len(gain)), _LEAST_GAIN * errors[best].mean()):
            best = index
    return Identification(models[best], tuple((model, math.sqrt(each.mean())) for model, each in zip(models, errors)))


def _feasible_orders(samples: Samples, order: int | None) -> list[int]:
    def needed(degree: int) -> int:
        return MIN_SAMPLES + count_terms(samples, Drift(degree)) - 1

    def explains(degree: int) -> bool:
        return bool(remove_drift(samples, Drift(degree)).values.std() <= 1e-9 * samples.values.std())

    samples.require(needed(order or 0), "Identifying a generalized covariance", "Add samples, or give a model file")
    samples.require_variation()
    if order is None:
        return [0, *(k for k in (1, 2) if len(samples) >= 2 * needed(k) and determines(samples, k) and not explains(k))]
    if explains(order):
        raise GeostatError(
            f"A polynomial of degree {order} explains '{samples.name}' exactly, so there is no variation left to "
            "model. Choose a lower order."
        )
    return [order]


def _squared_errors(samples: Samples, model: GeneralizedCovariance) -> Array:
    """NaN where a sample cannot be predicted, which rules the order out."""
    order = shuffled_order(samples.coordinates)
    chosen = samples.take(np.sort(order[:_MOST_VALIDATED]))
    with quietly(), suppress(GeostatError):
        return np.square(irf_kriging(chosen, model).leave_one_out().estimate - chosen.values)
    return np.full(len(chosen), np.nan)


def _vertical_ratio(samples: Samples, degree: int, blocks: Blocks) -> float:
    """The most likely one, of a nugget and a linear term."""
    flatness = math.log(np.ptp(samples.coordinates[:, 2]) / (diagonal_length(samples.coordinates[:, :2]) or 1.0))
    found = optimize.minimize_scalar(
        lambda value: -_most_likely(samples, degree, 2, math.exp(value), blocks)[1],
        bounds=(min(flatness, 0) - 4, max(flatness, 0) + 2),
        method="bounded",
        options={"xatol": 0.1},
    )
    return math.exp(found.x)


def _most_likely(
    samples: Samples, degree: int, count: int, ratio: float, blocks: Blocks
) -> tuple[GeneralizedCovariance, float]:
    """The model with the first ``count`` terms, and its log-likelihood.

    No coefficient is let below 0, so the covariance is valid in any number of dimensions.
    """
    length = diagonal_length(GeneralizedCovariance(0, 1.0, vertical_ratio=ratio).search_space(samples.coordinates))
    if not length:
        raise GeostatError("All samples are at one place, so there is no covariance to find. Check the geometry.")
    likelihood = Likelihood(samples, Drift(degree), blocks, degree)
    units = likelihood.variance / length ** np.array([0, 1, 3, 5])[:count]

    def build(vector: Array) -> GeneralizedCovariance:
        return replace(GeneralizedCovariance(degree, *(vector * units).tolist()), vertical_ratio=ratio)

    terms = [likelihood.pairs.covariances(build(each)) for each in np.eye(count)]
    start = np.array([0.01, 1.0, 1.0, 1.0])[:count]
    found = maximize(
        likelihood, Parameterization(build, start, 0, reach=math.inf, derivative=lambda _, index, __: terms[index])
    )
    return found.model, found.height
