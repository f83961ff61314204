"""Fitting a model to the samples themselves, by restricted maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from ..base.arrays import Array, distances, transposed
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..base.linalg import Cholesky, orthonormalize
from ..base.tree import build_tree, query
from ..data.samples import Samples
from ..kriging.system import System
from ..models.drift import CONSTANT, DriftModel
from ..models.model import Model
from ..models.structure import Structure
from .least_squares import Candidate

EXACT_UP_TO = 500
_BLOCK_SAMPLES = 48
_BLOCKS = 24
_RIDGE = 1e-9  # of the data's variance: keeps smooth trial models solvable
_LEAST_SHARE = 1e-4
_STEP = 1e-4


class Likelihood:
    """The restricted log-likelihood of models for one set of samples, up to a constant.

    It is exact up to 500 samples. Beyond that it adds up blocks of neighbouring samples, drawn from
    ever thinner subsets so that they span all distances; its cost then does not grow.
    """

    def __init__(self, samples: Samples, drift: DriftModel = CONSTANT) -> None:
        members = np.arange(len(samples)) if len(samples) <= EXACT_UP_TO else neighbour_blocks(samples)
        self._points = (samples.coordinates - samples.coordinates.min(axis=0))[members]
        self._distances = distances(self._points, self._points)
        self._same = np.nonzero(self._distances == 0)
        self._drift = transposed(drift.basis(samples)(samples.coordinates, samples.covariates)[members])
        self._variance = float(samples.values.var())
        self._values = ((samples.values - samples.values.mean()) / math.sqrt(self._variance))[members][..., None, :]
        self._noise = _RIDGE + (0.0 if samples.errors is None else samples.errors[members] ** 2 / self._variance)

    def __call__(self, model: Model) -> float:
        checkpoint()
        try:
            determinants, squares, _ = self._system(self._matrix(model, {}), model).likelihood_terms()
        except GeostatError:
            return -1e12
        return -0.5 * float(determinants.sum() + squares.sum())

    def _system(self, matrix: Array, model: Model) -> System:
        return System(matrix, self._drift, self._values, 1, not model.bounded)

    def _matrix(self, model: Model, shapes: dict[Structure, Array]) -> Array:
        """The standardized samples' covariances. ``shapes`` keeps each structure's, for a sill of 1."""
        matrix = np.zeros_like(self._distances)
        for each in model.continuous:
            unit = replace(each, sill=1.0) if each.bounded else replace(each, slope=1.0)
            if unit not in shapes:
                points = unit.to_isotropic(self._points)
                shapes[unit] = unit.covariance(self._distances.copy() if unit.isotropic else distances(points, points))
            matrix += shapes[unit] * (each.amount / self._variance)
        matrix[self._same] += model.nugget / self._variance
        np.einsum("...ii->...i", matrix)[...] += self._noise
        return matrix

    def slopes(self, build: Callable[[Array], Model], vector: Array) -> tuple[Array, Array]:
        """The gradient and the average information at the parameters ``vector`` of a bounded model.

        With P the inverse covariance that filters the drift, a = P z and D a derivative of the
        covariances, they are (aᵀ D a − tr P D) / 2 and (Dᵢ a)ᵀ P (Dⱼ a) / 2.
        """
        shapes: dict[Structure, Array] = {}
        matrix = self._matrix(build(vector), shapes)
        projector = _projector(matrix, self._drift)
        dual = self._values @ projector

        def terms(covariances: Array) -> tuple[float, Array]:
            product = dual @ covariances
            return float(np.vdot(product, dual) - np.vdot(projector, covariances)), product

        level, product = terms(matrix)
        moved = [terms(self._matrix(build(vector + step), dict(shapes))) for step in _STEP * np.eye(len(vector))]
        products = np.concatenate([each - product for _, each in moved], axis=-2) / _STEP
        information = (products @ projector @ transposed(products)).reshape(-1, len(vector), len(vector)).sum(axis=0)
        return (np.array([each for each, _ in moved]) - level) / (2 * _STEP), information / 2

    def maximize(self, start: Candidate, prior: float = 0.0) -> Candidate:
        """The most likely model with the same terms.

        ``prior`` is the precision of a weak pull on each range towards the longest lag. Data say
        little about a range as long as their extent, and without it such a range drifts away.
        """
        space, count = start.space, len(start.space.slots)
        low, high = space.amount_bounds
        free, shape = high > low, space.vector(start.model)
        ranges = np.array([slot.key == "range" for slot in space.slots], dtype=bool)

        def build(vector: Array) -> Model:
            amounts = low.copy()
            shares = np.maximum(np.exp(vector[count:]) - _LEAST_SHARE, 0) * (vector[count:] > least)
            amounts[free] = shares * space.amount_units(vector[:count])[free]
            return Model(space.structures(vector[:count], np.clip(amounts, low, high)))

        def cost(vector: Array) -> float:
            try:
                model = build(vector)
            except GeostatError:  # every sill is 0
                return 1e12
            return prior / 2 * float(np.square(np.maximum(vector[:count][ranges], 0)).sum()) - self(model)

        least, units = math.log(_LEAST_SHARE), space.amount_units(shape)[free]
        shares = np.array([each.amount for each in start.model.structures])[free] / units
        bounds = np.c_[
            np.r_[space.low, np.log(low[free] / units + _LEAST_SHARE)],
            np.r_[
                space.high, np.log(np.clip(high[free] / units, 0, np.maximum(1e4, low[free] / units)) + _LEAST_SHARE)
            ],
        ]
        # In logarithms, a sill that starts at 0 would never move.
        vector = np.clip(np.r_[shape, np.log(np.maximum(shares, 0.02))], *bounds.T)
        if len(vector):
            options = {"maxiter": 60, "ftol": 1e-8, "gtol": 1e-3, "eps": 1e-5}
            vector = optimize.minimize(cost, vector, method="L-BFGS-B", bounds=bounds.tolist(), options=options).x
        return replace(start, model=build(vector), misfit=math.nan)


def _projector(matrix: Array, drift: Array) -> Array:
    roots = [np.tril(Cholesky(each).invert()) for each in matrix.reshape(-1, *matrix.shape[-2:])]
    root = np.reshape(roots, matrix.shape)
    filtered = orthonormalize(drift @ transposed(root))[0] @ root
    return transposed(root) @ root - transposed(filtered) @ filtered


def canonical_order(samples: Samples) -> tuple[Array, Array]:
    """The rows by rising value, and the coordinates without a unit. With them, ties fall alike in any layer."""
    points = samples.coordinates - samples.coordinates.min(axis=0)
    points = np.round(points / (points.max() or 1.0), 9)
    return np.lexsort((*points.T, samples.values)), points


def neighbour_blocks(samples: Samples) -> Array:
    """The members of each block. They do not depend on the order of the rows, or on the units."""
    order, points = canonical_order(samples)
    order = order[np.random.default_rng(0).permutation(len(samples))]
    blocks = []
    sizes = np.geomspace(len(samples), 2 * _BLOCK_SAMPLES, 4).astype(int)
    for size, share in zip(sizes, (1 / 2, 1 / 4, 1 / 6, 1 / 12)):
        order = np.roll(order, len(order) // 5)
        subset = order[:size]
        seeds = points[subset[: max(1, min(round(share * _BLOCKS), size // _BLOCK_SAMPLES))]]
        blocks.append(subset[query(build_tree(points[subset]), seeds, _BLOCK_SAMPLES)])
    return np.concatenate(blocks)
