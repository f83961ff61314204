"""Fitting space-time models by weighted least squares.

For given ranges every family is linear in its sills, so only the ranges are searched.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import progress, quietly, stage
from ..data.samples import Samples
from ..fitting.blocks import Blocks
from ..fitting.likelihood import Likelihood
from ..models.drift import CONSTANT, Drift, detrended
from ..models.model import Model
from ..models.shapes import UP_TO_THREE_DIMENSIONS, correlation, range_per_scale
from ..models.structure import Structure
from .model import SpaceTimeModel
from .pure_sum import interaction
from .variogram import SpaceTimeVariogram, spacetime_variogram

FAMILIES = ("metric", "sum-metric", "product-sum")
_PARAMETERS = {"metric": 4, "sum-metric": 10, "product-sum": 7, "sum": 7}
_SMOOTHNESS = {"exponential": None, "spherical": None, "matern": 1.5}
_FLOOR = 1e-3  # the least nugget, and the least sill of a factor: a share of the smallest semivariance
_FLOORED = {"product-sum": (0, 1, 2), "sum": (0, 2, 4)}  # the terms that the family cannot do without
_PRICE = 1.5  # of a parameter, in log-likelihood
_HALF_WEIGHT_PAIRS = 100
_GROUP, _GIVEN = 50, 100  # large blocks, to hold neighbours in both space and time
_RANKING_SAMPLES = 1500
_RIDGE = 1e-4
_THIN = 0.25  # of the pairs of a typical time lag
_FEW_PAIRS = 10


class SpaceTimeTrial(NamedTuple):
    """A fitted model, its relative misfit to the variogram, and its log-likelihood."""

    model: SpaceTimeModel
    misfit: float
    likelihood: float


@dataclass(frozen=True, eq=False)
class SpaceTimeFit:
    """The chosen model, and the best of each family."""

    model: SpaceTimeModel
    variogram: SpaceTimeVariogram
    tried: tuple[SpaceTimeTrial, ...]


def fit_spacetime_samples(
    samples: Samples,
    drift: Drift = CONSTANT,
    families: Sequence[str] = FAMILIES,
    variogram: SpaceTimeVariogram | None = None,
) -> SpaceTimeFit:
    """Fit each family with each type to ``variogram``, that of the residuals, and keep the most likely.

    Least squares alone cannot choose: kriging hangs on small differences between large semivariances.
    """
    samples.require_variation()
    with stage(0, 0.3):
        variogram = variogram or spacetime_variogram(detrended(samples, drift))
    if len(variogram) < 5 or not (variogram.distance.any() and variogram.time_lag.any() and variogram.gamma.any()):
        raise GeostatError(
            "The space-time variogram is too sparse or too flat to fit: it needs 5 classes, with lags in both space "
            "and time. Choose narrower or longer lags, or give a model."
        )
    filled = _well_filled(variogram)
    likelihood = _likelihood(samples, Drift(max(drift.degree, 0), drift.external), filled)
    tried = []
    for done, family in enumerate(families):
        progress(0.3 + 0.7 * done / len(families))
        barred = UP_TO_THREE_DIMENSIONS if samples.dimensions - (family in ("product-sum", "sum")) > 3 else ()
        in_time = ["exponential"] if family == "metric" else ["exponential", "matern"]
        # The variogram hardly shows a sum's joint nugget, on which all the errors at known stations hang.
        nugget = interaction(detrended(samples, drift))[1] if family == "sum" else 0.0
        fits = [_Problem(filled, family, a, b, nugget).solve() for a in _SMOOTHNESS if a not in barred for b in in_time]
        rated = (SpaceTimeTrial(model, misfit, round(likelihood(model), 4)) for model, misfit in fits)
        tried.append(max(rated, key=lambda trial: trial.likelihood))
    best = max(tried, key=lambda trial: trial.likelihood - _PRICE * _PARAMETERS[trial.model.family])
    return SpaceTimeFit(best.model, variogram, tuple(tried))


def _well_filled(variogram: SpaceTimeVariogram) -> SpaceTimeVariogram:
    """Without the time lags that only a few odd visits make. Being short, they would rule the fit."""
    pairs = np.bincount(variogram.time_class, variogram.pairs)
    kept = variogram.take(pairs[variogram.time_class] >= _THIN * np.median(pairs[pairs > 0]))
    return kept if len(kept) >= 5 and kept.distance.any() and kept.time_lag.any() and kept.gamma.any() else variogram


def _likelihood(samples: Samples, drift: Drift, variogram: SpaceTimeVariogram) -> Likelihood:
    """In finding neighbours, the shortest lag in time counts as much as the shortest in space."""
    spacing, step = (lags[lags > 0].min() for lags in (variogram.distance, variogram.time_lag))
    space = np.c_[samples.coordinates[:, :-1] / spacing, samples.coordinates[:, -1] / step]
    return Likelihood(samples, drift, Blocks.choose(samples, _RANKING_SAMPLES, space, _GROUP, _GIVEN))


def joint_coordinates(samples: Samples) -> Array:
    """The samples' coordinates, with time as the distance that it is worth in a metric model."""
    if not np.ptp(samples.coordinates[:, -1]):
        return samples.coordinates
    with quietly():
        model = fit_spacetime_samples(samples, families=["metric"]).model
    return model.joint_space(samples.coordinates - samples.coordinates[0])


def _rho(type: str, reach: Array) -> Array:
    """The correlation at lags that are measured in ranges."""
    return correlation(type, reach * range_per_scale(type, _SMOOTHNESS[type]), _SMOOTHNESS[type])


def _part(nugget: float, type: str, sill: float, range: float) -> Model | None:
    both = Structure("nugget", nugget), Structure(type, sill, range, smoothness=_SMOOTHNESS[type])
    return Model([each for each in both if each.amount > 0]) if nugget + sill > 0 else None


class _Problem:
    """One family with its types. The vector holds a range in space and one in time, and may hold two more numbers.

    These are the ranges of the separate parts in a sum-metric model, and their nugget shares in a
    product-sum one. Ranges are logarithms, in units of the longest lag.
    """

    def __init__(
        self, variogram: SpaceTimeVariogram, family: str, in_space: str, in_time: str, nugget: float = 0.0
    ) -> None:
        self._family = family
        self._in_space = in_space
        self._in_time = in_time
        self._units = np.array([variogram.distance.max(), variogram.time_lag.max()])
        self._h = variogram.distance / self._units[0]
        self._u = variogram.time_lag / self._units[1]
        self._level = float(variogram.gamma.mean())
        self._gamma = variogram.gamma / self._level
        # Kriging depends most on the short lags and on the two margins. Beyond some hundreds, more
        # pairs are the same stations again and add little.
        weights = variogram.pairs / (variogram.pairs + _HALF_WEIGHT_PAIRS)
        for labels in (variogram.distance_class, variogram.time_class):
            weights = weights / (1 + np.unique(labels, return_inverse=True)[1]) ** 2
        # A few pairs may agree by chance, so their semivariance counts as nearer to the mean one.
        steadied = self._gamma + (1 - self._gamma) * np.maximum(1 - variogram.pairs / _FEW_PAIRS, 0)
        self._roots = np.sqrt(weights / weights.sum()) / np.maximum(steadied, 1e-3)
        self._floor = _FLOOR * max(self._gamma.min(), 1e-3)
        self._least_nugget = nugget / self._level

    def _columns(self, vector: Array) -> Array:
        """The semivariance of each term at a sill of 1."""
        h = self._h
        u = self._u
        ranges = np.exp(vector)
        if self._family == "product-sum":
            space = np.where(h > 0, (1 - vector[2]) * _rho(self._in_space, h / ranges[0]), 1)
            time = np.where(u > 0, (1 - vector[3]) * _rho(self._in_time, u / ranges[1]), 1)
            return 1 - np.c_[space, time, space * time]
        columns = [np.ones_like(h)]
        if self._family != "sum":
            columns.append(1 - _rho(self._in_space, np.hypot(h / ranges[0], u / ranges[1])))
        if self._family != "metric":
            for lag, type, reach in ((h, self._in_space, ranges[-2]), (u, self._in_time, ranges[-1])):
                # Without pairs at lag 0, this nugget could not be told from the joint one.
                columns += [(lag > 0) * (lag == 0).any(), 1 - _rho(type, lag / reach)]
        return np.column_stack(columns)

    def _project(self, vector: Array) -> tuple[Array, Array]:
        """The best sills for these ranges, and the weighted residuals that they leave."""
        columns = self._columns(vector) * self._roots[:, None]
        target = self._gamma * self._roots
        least = self._floor * np.isin(np.arange(columns.shape[1]), _FLOORED.get(self._family, (0,)))
        least[0] = max(least[0], self._least_nugget)
        # The ridge shares a sill between equal columns, on which some SciPy versions would give up.
        ridged = np.r_[columns, _RIDGE * np.eye(len(least))], np.r_[target - columns @ least, 0 * least]
        sills = least + optimize.nnls(*ridged, maxiter=200)[0]
        return sills, columns @ sills - target

    def solve(self) -> tuple[SpaceTimeModel, float]:
        limits = [(math.log(lag[lag > 0].min() / 2), math.log(far)) for lag, far in ((self._h, 10), (self._u, 30))]
        limits += {"sum-metric": limits, "product-sum": [(_FLOOR, 1 - _FLOOR)] * 2}.get(self._family, [])
        low, high = np.array(limits).T
        starts = [low + (high - low) * shares for shares in itertools.product((0.25, 0.6), repeat=len(low))]
        starts.sort(key=lambda vector: round(float(np.square(self._project(vector)[1]).sum()), 12))
        found = [
            optimize.least_squares(lambda x: self._project(x)[1], start, bounds=(low, high), ftol=1e-5, max_nfev=30)
            for start in starts[:2]
        ]
        best = min(found, key=lambda result: round(result.cost, 12))
        return self._model(best.x, self._project(best.x)[0] * self._level), math.sqrt(2 * best.cost)

    def _model(self, vector: Array, sills: Array) -> SpaceTimeModel:
        ranges = np.exp(vector).reshape(-1, 2) * self._units
        types = (self._in_space, self._in_time)
        if self._family == "product-sum":
            space, time = (
                _part(sill * share, type, sill * (1 - share), reach)
                for sill, share, type, reach in zip(sills, vector[2:], types, ranges[0])
            )
            return SpaceTimeModel(space, time, product=float(sills[2] / (sills[0] * sills[1])))
        space = time = None
        if self._family != "metric":
            space, time = (_part(sills[2 * i - 4], types[i], sills[2 * i - 3], ranges[-1, i]) for i in range(2))
        if self._family == "sum":
            return SpaceTimeModel(space, time, Model([Structure("nugget", sills[0])]))
        joint = _part(sills[0], self._in_space, sills[1], ranges[0, 0])
        return SpaceTimeModel(space, time, joint, float(ranges[0, 0] / ranges[0, 1]))
