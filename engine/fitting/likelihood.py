"""The restricted likelihood of any covariance: the only place where it is computed.

Within each block, the samples become increments that filter the drift's essential columns, which makes
generalized covariances valid. With their covariance L Lᵀ, the rows W of L⁻¹ that belong to the block's own
samples turn values into independent errors. The rest of the drift is fitted to all blocks' errors at once.
With one block this is exact; with many it is the approximation of Vecchia, in the restricted form of
Stein, Chi and Welty. Arrays may have a leading axis of blocks, and vectors are rows.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np

from ..base.arrays import Array, transposed
from ..base.blas import product
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..base.linalg import Cholesky, orthonormalize, squared_lengths
from ..data.samples import Samples
from ..models.covariance import Covariance
from ..models.drift import CONSTANT, DriftModel, remove_drift
from .blocks import Blocks
from .pairs import Pairs

_RIDGE = 1e-9  # of the data's variance: keeps smooth trial models solvable
_LAST_RESORT = 1e-6  # how much better an own sample must anchor the increments than a given one


class Likelihood:
    """The restricted log-likelihood of models for one set of samples, up to a constant. Call it with a model.

    blocks: by default exact up to 500 samples, and Vecchia's approximation on up to 20,000 beyond.
    order: the highest `Covariance.order` among the models. An order of 0 need not be declared.
    """

    def __init__(
        self, samples: Samples, drift: DriftModel = CONSTANT, blocks: Blocks | None = None, order: int = -1
    ) -> None:
        self.blocks = blocks or Blocks.choose(samples)
        members = self.blocks.members
        self.pairs = Pairs(samples.coordinates, members)
        self.variance = float(samples.values.var()) or 1.0
        self._filters = partial(drift.essential, samples)
        self._local = self._filters(order)
        columns = drift.basis(samples)(samples.coordinates, samples.covariates)
        residuals = remove_drift(samples, drift).values / math.sqrt(self.variance)
        table = np.c_[columns, residuals][members] * (members >= 0)[..., None]
        self._anchors, self._weights = _anchored(table[..., : self._local], self.blocks.own)
        self._unused = (members < 0) | self._anchors.any(axis=-2)
        self._table = self.increments(transposed(table[..., self._local :]))
        self.count = int((~self._unused[..., -self.blocks.own :]).sum())
        first, second = self.pairs.rows
        errors = 0.0 if samples.errors is None else samples.errors[first]
        self._noise = (first == second) * (_RIDGE + errors**2 / self.variance)

    def __call__(self, model: Covariance) -> float:
        try:
            return self.at(model).value
        except GeostatError:
            return -math.inf

    def at(self, model: Covariance) -> Evaluation:
        """The value and what its slopes need. Raises `GeostatError` if the model is not valid for the samples."""
        checkpoint()
        if self._filters(model.order) > self._local:
            raise ValueError(f"The likelihood was not made for covariances of order {model.order}")
        covariances = self.pairs.covariances(model)
        matrix = self.pairs.spread(covariances / self.variance + self._noise)
        half = self._anchors @ matrix
        half -= half @ transposed(self._anchors) @ self._weights / 2
        matrix -= transposed(np.concatenate([self._weights, half], -2)) @ np.concatenate([half, self._weights], -2)
        np.einsum("...ii->...i", matrix)[...] += self._unused
        return Evaluation(self, covariances, Cholesky(matrix), self._table)

    def increments(self, rows: Array) -> Array:
        """Values at the blocks' members, less the drift that passes through the anchors."""
        return rows - rows @ transposed(self._anchors) @ self._weights

    def on_samples(self, rows: Array) -> Array:
        """Weights of the increments, as weights of the blocks' members."""
        return rows - rows @ transposed(self._weights) @ self._anchors


def _anchored(drift: Array, own: int) -> tuple[Array, Array]:
    """For a drift (..., n, p): p members that determine it, as rows of the identity, and their weights at all n."""
    size, count = drift.shape[-2:]
    anchors = np.zeros((*drift.shape[:-2], count, size))
    preference = np.where(np.arange(size) < size - own, 1.0, _LAST_RESORT)
    left = drift.copy()
    for index in range(count):
        merit = np.sqrt(squared_lengths(left)) * preference - anchors.any(axis=-2)
        anchors[..., index, :] = merit.argmax(axis=-1)[..., None] == np.arange(size)
        row = anchors[..., index : index + 1, :] @ left
        left -= left @ transposed(row) @ row / (row @ transposed(row) + 1e-300)
    weights = transposed(drift @ np.linalg.pinv(anchors @ drift, 1e-10))
    return anchors, np.where(anchors.any(axis=-2, keepdims=True), anchors, weights)


class Evaluation:
    """The likelihood at one model.

    errors: (..., own), each sample's kriging error over its standard deviation.
    spread: their mean square, which is the factor by which the model's variance is too small.
    """

    def __init__(self, likelihood: Likelihood, covariances: Array, factor: Cholesky, table: Array) -> None:
        self.likelihood = likelihood
        self.covariances = covariances
        self.factor = factor
        self._own = np.s_[..., -likelihood.blocks.own :]
        self._whitened = factor.solve(table)
        own = np.moveaxis(self._whitened[self._own], -2, 0)
        flat = own.reshape(len(own), -1)
        values = flat[-1]
        self._basis, self._to_basis, lengths = orthonormalize(flat[:-1])
        self._coefficients = self._basis @ values
        self.errors = (values - self._coefficients @ self._basis).reshape(own.shape[1:])
        squares = float(np.square(self.errors).sum())
        self.spread = squares / max(likelihood.count - int(np.count_nonzero(lengths)), 1)
        self.value = -float(np.log(factor.diagonal[self._own]).sum() + np.log(lengths[lengths > 0]).sum()) - squares / 2

    def whitened(self, columns: Array) -> Array:
        """Other values (samples, k), each turned into its errors (k, terms) as the samples' own are."""
        members = self.likelihood.blocks.members
        rows = self.likelihood.increments(transposed(columns[members] * (members >= 0)[..., None]))
        return np.moveaxis(self.factor.solve(rows)[self._own], -2, 0).reshape(columns.shape[1], -1)

    def unwhitened(self, rows: Array) -> Array:
        """Weights of the whitened increments, as weights of the blocks' members."""
        return self.likelihood.on_samples(self.factor.solve(rows, transpose=True))

    @cached_property
    def weights(self) -> Array:
        """W: the (..., own, n) weights that give `errors`."""
        if self.errors.shape == self._whitened.shape[1:]:  # one block, whose inverse takes a third of the work
            return self.likelihood.on_samples(np.tril(self.factor.invert()))
        identity = np.eye(self._whitened.shape[-1])[-self.errors.shape[-1] :]
        return self.unwhitened(np.broadcast_to(identity, (*self.errors.shape, identity.shape[1])))

    def slopes(self, derivatives: Iterable[Array]) -> tuple[Array, Array]:
        """The gradient and the information, from each parameter's derivative of the pairs' covariances.

        With K⁻¹z = a + b, from a block's given and own errors, and D a derivative, the slope is
        (b D (b + 2a) − tr W D Wᵀ) / 2. W D a is what D does to the mean of the own errors, and W D b what it
        does to their variance. Their products are the average information of Gilmour, Thompson and Cullis.
        """
        drift = self._to_basis @ self._whitened[..., :-1, :]
        rows = np.concatenate([drift, self._whitened[..., -1:, :] - self._coefficients[None] @ drift], axis=-2)
        errors = rows[self._own].copy()
        rows[self._own] = 0
        given = self.unwhitened(rows)
        own = errors @ self.weights
        precision = product(transposed(self.weights), self.weights)
        duals = np.concatenate([given[..., -1:, :], own], axis=-2)
        gradient = []
        products = []
        for each in derivatives:
            checkpoint()
            matrix = self.likelihood.pairs.spread(each / self.likelihood.variance)
            pulls = product(duals, matrix)
            gradient.append((np.vdot(pulls[..., 1:, :], own + 2 * given) - np.vdot(precision, matrix)) / 2)
            change = np.moveaxis(pulls[..., [0, -1], :] @ transposed(self.weights), -2, 0).reshape(2, -1)
            change[1] /= math.sqrt(2)
            products.append((change - change @ self._basis.T @ self._basis).ravel())
        return np.array(gradient), np.inner(products, products) / (self.spread or 1.0)
