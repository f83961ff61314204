"""Finding the order and the generalized covariance.

For each order, the coefficients maximize the likelihood of the increments that filter its drift.
The orders are then compared by leaving out one sample at a time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from ..base.arrays import Array, diagonal_length, distances, shuffled_order
from ..base.blas import single_threaded
from ..base.errors import GeostatError
from ..base.feedback import checkpoint, progress, quietly
from ..data.samples import Samples
from ..fitting.likelihood import neighbour_blocks
from ..fitting.selection import MIN_SAMPLES
from ..models.drift import Drift, count_terms, remove_drift
from .estimator import irf_kriging, planar
from .model import GeneralizedCovariance
from .neighborhood import determines, drift_columns

_EXACT_UP_TO = 300
_MOST_VALIDATED = 2000
_STEPS = 30
_RIDGE = 1e-10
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
    models, errors = [], []
    with single_threaded():
        ratio = _vertical_ratio(flat, orders[0]) if samples.has_heights else 1.0
        for done, degree in enumerate(orders):
            progress(done / len(orders))
            terms = degree + 2 if determines(flat, degree) and not gentle else 2
            model = _most_likely(flat, degree, terms, ratio)[0]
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


def _vertical_ratio(samples: Samples, degree: int) -> float:
    """The most likely one, of a nugget and a linear term."""
    flatness = math.log(np.ptp(samples.coordinates[:, 2]) / (diagonal_length(samples.coordinates[:, :2]) or 1.0))
    found = optimize.minimize_scalar(
        lambda value: _most_likely(samples, degree, 2, math.exp(value))[1],
        bounds=(min(flatness, 0) - 4, max(flatness, 0) + 2),
        method="bounded",
        options={"xatol": 0.1},
    )
    return math.exp(found.x)


@dataclass(frozen=True, eq=False)
class _Block:
    """The increments of some samples, and their covariance from each term and from measurement errors."""

    values: Array
    terms: Array
    noise: Array

    @classmethod
    def of(cls, samples: Samples, degree: int, count: int) -> _Block:
        increments = linalg.null_space(drift_columns(samples, degree).T, 1e-9)
        distance = distances(samples.coordinates, samples.coordinates)
        terms = [distance == 0, -distance, distance**3, -(distance**5)][:count]
        variances = np.zeros(len(samples)) if samples.errors is None else samples.errors**2
        projected = np.array([increments.T @ each @ increments for each in terms])
        return cls(samples.values @ increments, projected, increments.T * variances @ increments)

    def score(self, coefficients: Array) -> tuple[float, Array, Array]:
        """−2 log-likelihood, and the normal equations of a step of Fisher scoring."""
        matrix = np.tensordot(coefficients, self.terms, 1) + self.noise
        matrix[np.diag_indices(len(matrix))] += _RIDGE * np.trace(matrix) / len(matrix)
        factor = linalg.cho_factor(matrix)
        inverse = linalg.cho_solve(factor, np.eye(len(matrix)))
        dual, products = inverse @ self.values, inverse @ self.terms
        normal = np.einsum("sij,tji->st", products, products)
        right = self.terms @ dual @ dual - np.einsum("sii->s", products) + normal @ coefficients
        return 2 * np.log(np.diag(factor[0])).sum() + dual @ self.values, normal, right


def _most_likely(samples: Samples, degree: int, count: int, ratio: float) -> tuple[GeneralizedCovariance, float]:
    """The model with the first ``count`` terms, and its −2 log-likelihood."""
    points = GeneralizedCovariance(0, 1.0, vertical_ratio=ratio).search_space(
        samples.coordinates - samples.coordinates.min(axis=0)
    )
    length, spread = diagonal_length(points), float(samples.values.std())
    if not length:
        raise GeostatError("All samples are at one place, so there is no covariance to find. Check the geometry.")
    errors = None if samples.errors is None else samples.errors / spread
    scaled = Samples(points / length, (samples.values - samples.values.mean()) / spread, errors)
    # The blocks must not change with the ratio, or the likelihoods could not be compared.
    members = [np.arange(len(samples))] if len(samples) <= _EXACT_UP_TO else neighbour_blocks(_evened(samples))
    coefficients, cost = _maximize([_Block.of(scaled.take(each), degree, count) for each in members], count)
    coefficients *= spread**2 / length ** np.array([0, 1, 3, 5])[:count]
    return replace(GeneralizedCovariance(degree, *coefficients.tolist()), vertical_ratio=ratio), cost


def _evened(samples: Samples) -> Samples:
    """With heights stretched to the extent of the map, so that neighbours lie both beside and above each other."""
    if not samples.has_heights:
        return samples
    extent = np.ptp(samples.coordinates, axis=0)
    return replace(samples, coordinates=samples.coordinates / np.where(extent > 0, extent, 1))


def _maximize(blocks: Sequence[_Block], count: int) -> tuple[Array, float]:
    """Fisher scoring, which here is the iterated minimum norm estimator (Kitanidis, 1983).

    No coefficient is let below 0, so the covariance is valid in any number of dimensions.
    """

    def score(coefficients: Array) -> tuple[float, Array, Array]:
        checkpoint()
        with suppress(linalg.LinAlgError):
            cost, normal, right = (np.sum(each, axis=0) for each in zip(*(part.score(coefficients) for part in blocks)))
            return cost, normal, right
        return math.inf, np.eye(count), coefficients

    coefficients = np.array([0.01, 1.0, 1.0, 1.0])[:count]
    cost, normal, right = score(coefficients)
    for _ in range(_STEPS):
        sizes = np.sqrt(np.maximum(np.diag(normal), 1e-300))
        root = linalg.cholesky(normal / np.outer(sizes, sizes) + 1e-8 * np.eye(count))
        goal = optimize.nnls(root, linalg.solve_triangular(root, right / sizes, trans="T"))[0] / sizes
        for share in (1.0, 0.7, 0.3, 0.1, 0.02):
            trial = coefficients + share * (goal - coefficients)
            if trial.any() and (found := score(trial))[0] < cost:
                break
        else:
            break
        gain, coefficients, (cost, normal, right) = cost - found[0], trial, found
        if gain < 1e-3:
            break
    return coefficients, cost
