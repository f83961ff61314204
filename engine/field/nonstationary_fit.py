"""Fitting `Nonstationarity` fields by local likelihood.

In Vecchia's approximation each sample has a term of its own. Its slopes by the fields, summed in a window around
each knot, give a scoring step there. A narrow window is pulled towards a wide one, and that towards the whole
survey, so a knot among few samples follows its surroundings.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, distances
from ..base.errors import present
from ..base.parallel import map_tiles
from ..data.samples import Samples
from ..fitting.blocks import Blocks
from ..fitting.likelihood import Likelihood
from ..fitting.pairs import Tabulated
from ..models.model import Model
from .covariates import CovariateKernel
from .nonstationary import FIELDS, LARGEST, Nonstationarity, kernel, kernel_columns

FEWEST_SAMPLES = 1000
_MOST_TERMS = 4000
_WINDOW = 50  # samples' worth of weight in the narrow window
_WIDE = 3.0  # the wide window, in narrow ones
_MOST_KNOTS = 28  # along a side
_SPREADS = np.array([1.0, 0.7, 0.4, 0.6, 0.6])  # of each field around its value in the next wider window
_LONGEST_STEP = 1.2
_LARGEST_ERROR = 4.0  # in standard deviations: a wilder one counts as this
_DIFFERENCE = 1e-4
_GENTLE_CURVE = 0.2  # drop over distance


def can_vary(samples: Samples) -> bool:
    """Whether there are enough samples, and they lie on a plain map."""
    if len(samples) < FEWEST_SAMPLES or samples.dimensions != 2 + samples.curved:
        return False
    extents = np.ptp(samples.coordinates, axis=0)
    return bool(extents[:2].min() > 0 and extents[2:].sum() < _GENTLE_CURVE * extents.max())


class NonstationaryFit:
    """Fields for a stationary ``model``, improved by each `step`.

    The ``effects`` of the samples' covariates are added to it, and stay as they are.
    """

    def __init__(self, samples: Samples, model: Model, effects: CovariateKernel | None = None) -> None:
        blocks = Blocks.choose(samples, _MOST_TERMS)
        self._likelihood = Likelihood(samples, blocks=blocks)
        pairs = self._likelihood.pairs
        used, ends = np.unique(pairs.rows, return_inverse=True)
        self._ends = ends.reshape(pairs.rows.shape)
        self._points = samples.coordinates[used, :2]
        self._lags = np.subtract(*self._points[self._ends]).T.copy()
        self._rest: Array | float = 0.0
        if effects:
            points = np.c_[samples.coordinates, effects.columns(present(samples.covariates))]
            self._rest = effects.covariance(*points[pairs.rows][:, :, None]).ravel()
        own = blocks.members[:, -blocks.own :].ravel()
        self._real = own >= 0
        self.rows = own[self._real]
        self._places = samples.coordinates[self.rows, :2]
        self.model, ellipse = _isotropic(model, float(np.quantile(pairs.distances, 0.25)))
        self._lay_out(samples.coordinates[:, :2])
        # The wildest part of the map sets the one ellipse, so the others start only part of the way to it.
        self._whole = np.r_[0.0, 0.0, 0.0, ellipse / 3]
        self._knots = np.tile(self._whole, (self._windows[0].shape[0], 1))
        self._scaled = False

    def _lay_out(self, places: Array) -> None:
        some = self._places[:: 1 + len(self._places) // 200]
        width = float(np.median(np.partition(distances(some, self._places), _WINDOW)[:, _WINDOW])) / math.sqrt(2)
        extents = np.ptp(places, axis=0)
        self._spacing = max(width, float(extents.max()) / (_MOST_KNOTS - 1))
        self._shape = np.ceil(extents / self._spacing - 1e-6).astype(int) + 1
        self._origin = places.min(axis=0) + (extents - (self._shape - 1) * self._spacing) / 2
        self._windows = [self._window(each) for each in (_WIDE, 1.0)]

    def _window(self, width: float) -> Array:
        """The weight of each term at each knot: a bell of ``width`` spacings, as a product of one along each axis."""
        places = (self._places - self._origin) / self._spacing
        east, north = (
            np.exp(-np.minimum(np.square((np.arange(count)[:, None] - along) / width) / 2, 50))
            for count, along in zip(self._shape, places.T)
        )
        return (east[:, None] * north).reshape(-1, len(places))

    @property
    def local(self) -> Nonstationarity:
        fields = tuple(map(tuple, np.clip(self._knots, -LARGEST, LARGEST).round(4).T.tolist()))
        return Nonstationarity(tuple(self._origin.tolist()), self._spacing, int(self._shape[1]), fields)

    def _terms(self, fields: Array) -> tuple[Array, Array]:
        """Each term's standardized error, and the logarithm of its standard deviation."""
        columns = kernel_columns(fields)
        ends = (columns.take(each, axis=1) for each in self._ends)
        at = self._likelihood.at(Tabulated(kernel(self.model, self._lags, *ends) + self._rest))
        spread = at.factor.diagonal[..., -at.errors.shape[-1] :]
        return at.errors.ravel()[self._real], np.log(spread).ravel()[self._real]

    def _scale(self, counted: Array) -> None:
        """A first sill, from the size of the errors. Scoring would take many steps where it is far too large."""
        squares = np.square(self._terms(self.local.at(self._points))[0])
        level = np.average(squares, weights=counted) + 1e-9
        for window in self._windows:
            level = (window @ (squares * counted) + level) / (window @ counted + 1)
        self._knots[:, 0] = np.log(level)
        self._scaled = True

    def step(self, ignored: Array) -> None:
        """``ignored``: samples whose own terms must not count, as they are to judge the result."""
        counted = 1.0 - np.isin(self.rows, ignored)
        if not self._scaled:
            self._scale(counted)
        local = self.local
        fields = local.at(self._points)
        trials = [fields, *(fields + _DIFFERENCE * each[:, None] for each in np.eye(len(FIELDS)))]
        (errors, spread), *moved = map_tiles(self._terms, trials)
        by_error, by_spread = (np.transpose(moved, (1, 2, 0)) - np.array([errors, spread])[..., None]) / _DIFFERENCE
        by_mean = by_error + errors[:, None] * by_spread
        errors = np.clip(errors, -_LARGEST_ERROR, _LARGEST_ERROR)[:, None]
        slopes = (errors**2 - 1) * by_spread - errors * by_mean
        information = 2 * by_spread[:, :, None] * by_spread[:, None] + by_mean[:, :, None] * by_mean[:, None]
        goals = slopes + np.einsum("tij,jt->ti", information, local.at(self._places))
        table = np.c_[goals, information.reshape(len(goals), -1)] * counted[:, None]
        found = _pulled(table.sum(axis=0, keepdims=True), self._whole)
        for window in self._windows:
            found = _pulled(window @ table, found)
        self._knots += np.clip(found - self._knots, -_LONGEST_STEP, _LONGEST_STEP)


def _pulled(sums: Array, prior: Array) -> Array:
    """The most probable fields, from each window's sums of goals and information."""
    count = len(FIELDS)
    information = sums[:, count:].reshape(-1, count, count) + np.diag(_SPREADS**-2)
    return np.linalg.solve(information, (sums[:, :count] + prior / _SPREADS**2)[..., None])[..., 0]


def _isotropic(model: Model, lag: float) -> tuple[Model, Array]:
    """The model with its mean ranges, and the mean of its ellipses by what each adds to the variogram at a lag."""
    round_ones = [
        replace(each, range=(each.range or 0.0) * math.sqrt(each.ratio), azimuth=0.0, ratio=1.0)
        for each in model.continuous
    ]
    shares = [each.amount - each.covariance(np.array([lag]))[0] + 1e-12 * each.amount for each in round_ones]
    ellipses = [-math.log(each.ratio) * np.exp(2j * math.radians(each.azimuth)) for each in model.continuous]
    mean = np.average(ellipses, weights=shares)
    nuggets = [each for each in model.structures if each.type == "nugget"]
    return Model([*nuggets, *round_ones]), np.array([mean.real, mean.imag])
