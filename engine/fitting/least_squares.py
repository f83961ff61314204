"""Fitting a model to an experimental variogram by weighted least squares."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..models.model import Model
from ..models.structure import Structure
from ..variogram.experimental import ExperimentalVariogram
from .terms import Scales, ShapeSpace, Term

_ALL_AZIMUTHS = np.arange(7.5, 180, 15)
_TRIALS_PER_PARAMETER = 10


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted model with one structure per term of ``space``. ``misfit`` is relative, squared."""

    space: ShapeSpace
    model: Model
    misfit: float


def lag_weights(variogram: ExperimentalVariogram) -> Array:
    """Pairs over squared distance, as in gstat. They sum to 1 within each dip."""
    weights = np.empty(len(variogram))
    dips = np.nan_to_num(variogram.dip)
    for dip in np.unique(dips):  # vertical lags are far shorter, and must not outweigh the rest
        rows = dips == dip
        distance = variogram.distance[rows]
        # One very close pair would take all the weight.
        weights[rows] = variogram.pairs[rows] / np.maximum(distance, distance.max() / 50) ** 2
        weights[rows] /= weights[rows].sum()
    return weights


class LeastSquares:
    """Fits to one variogram, with `lag_weights`.

    For given ranges and angles the best sills follow from a linear problem, so only those are searched.
    """

    def __init__(self, variogram: ExperimentalVariogram) -> None:
        if (variogram.gamma < 0).any() or not variogram.gamma.any():
            raise GeostatError("The variogram is zero or negative, so there is no variation to model.")
        self.variogram = variogram
        weights = lag_weights(variogram)
        dips = np.nan_to_num(variogram.dip)
        level = float(np.average(variogram.gamma, weights=variogram.pairs))
        self.scales = Scales(float(variogram.distance.min()), float(variogram.distance.max()), level)
        steep = np.abs(dips) > 45
        mixed = steep.any() and not steep.all()
        self._flatness = variogram.distance[steep].max() / variogram.distance[~steep].max() if mixed else None
        self._roots = np.sqrt(weights / (weights @ variogram.gamma**2))
        turn = np.radians(np.where(np.isnan(variogram.azimuth[:, None]), _ALL_AZIMUTHS, variogram.azimuth[:, None]))
        turn = turn if np.isnan(variogram.azimuth).any() else turn[:, :1]
        tilt = np.radians(dips)[:, None]
        axes = np.broadcast_arrays(np.sin(turn) * np.cos(tilt), np.cos(turn) * np.cos(tilt), -np.sin(tilt))
        self._lags = variogram.distance[:, None, None] * np.stack(axes, axis=-1)

    def _gamma(self, structure: Structure) -> Array:
        """At each row, averaged over the azimuths where the row has none."""
        top = structure.amount if structure.bounded else 0.0
        if structure.isotropic:
            return top - structure.covariance(self.variogram.distance)
        return top - structure.covariance(np.linalg.norm(structure.to_isotropic(self._lags), axis=-1)).mean(axis=1)

    def gamma(self, model: Model) -> Array:
        """The model's semivariance at each row of the variogram."""
        return np.sum([self._gamma(each) for each in model.structures], axis=0)

    def misfit(self, model: Model) -> float:
        return float(np.square(self._roots * (self.gamma(model) - self.variogram.gamma)).sum())

    def _project(self, space: ShapeSpace, vector: Array) -> tuple[Array, Array]:
        """The best sills for these shapes, and the weighted residuals that they leave."""
        shapes = space.structures(vector, np.ones(len(space.terms)))
        columns = np.column_stack([self._gamma(each) for each in shapes]) * self._roots[:, None]
        lengths = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        low, high = space.amount_bounds
        target = self._roots * self.variogram.gamma - columns @ low
        free = high > low
        amounts = low.copy()
        if free.any():
            scaled = columns[:, free] / lengths[free]
            room = (high - low)[free] * lengths[free]
            amounts[free] += _bounded_least_squares(scaled, target, room) / lengths[free]
        return np.minimum(amounts, high), columns @ amounts - self._roots * self.variogram.gamma

    def fit(self, terms: Sequence[Term]) -> Candidate:
        checkpoint()
        space = ShapeSpace(terms, self.scales)

        def residuals(vector: Array) -> Array:
            return self._project(space, np.clip(vector, space.low, space.high))[1]

        best = np.zeros(0)
        if space.slots:
            trials = sorted(
                self._starts(space), key=lambda vector: round(float(np.square(residuals(vector)).sum()), 12)
            )
            bounds = (space.low, np.maximum(space.high, space.low + 1e-9))
            found = [
                optimize.least_squares(residuals, start, bounds=bounds, xtol=1e-9, ftol=1e-9, gtol=1e-12, max_nfev=40)
                for start in trials[: 1 if len(space.slots) < 3 else 3]
            ]
            best = np.clip(min(found, key=lambda result: round(result.cost, 12)).x, space.low, space.high)
        model = Model(space.structures(best, self._project(space, best)[0]))
        return Candidate(space, model, self.misfit(model))

    def _starts(self, space: ShapeSpace) -> Array:
        """Start values spread evenly over the plausible part of the space, except where given."""
        count = _TRIALS_PER_PARAMETER * len(space.slots)
        strides = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])
        columns = []
        for index, slot in enumerate(space.slots):
            share = (np.arange(count) + 0.5) * (strides[(index - 1) % len(strides)] if index else 1 / count) % 1
            low, high = slot.low, slot.high
            if slot.key == "azimuth" and high - low > math.pi:
                low, high = max(low, 0.0), max(low, 0.0) + math.pi
            if slot.key == "vertical_ratio" and self._flatness:  # far from it the misfit is flat, and a search sticks
                low = math.log(self._flatness) - 2
                high = math.log(self._flatness) + 2
            columns.append(low + share * (high - low) if slot.start is None else np.full(count, slot.start))
        return np.unique(np.clip(np.transpose(columns), space.low, space.high), axis=0)


def _bounded_least_squares(columns: Array, target: Array, room: Array) -> Array:
    if np.isinf(room).all():
        with suppress(RuntimeError, ValueError, np.linalg.LinAlgError):  # some SciPy versions give up on equal columns
            return optimize.nnls(columns, target)[0]
    return np.maximum(optimize.lsq_linear(columns, target, (0, room), method="bvls").x, 0)
