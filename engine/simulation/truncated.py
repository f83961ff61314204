"""Truncated Gaussian simulation: classes as the intervals of a hidden Gaussian field (Bárdossy, 9.6.1)."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import linalg, special

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import quietly, warn
from ..base.tree import build_tree, query
from ..data.grid import Grid
from ..data.samples import Samples
from ..fitting.selection import MIN_SAMPLES, FitOptions, fit_variogram
from ..indicators.model import Coding
from ..kriging.gibbs import Gibbs
from ..models.drift import Drift
from ..models.model import Model
from ..models.structure import Structure
from ..variogram.defaults import residual_variogram
from .categories import HIDDEN, ClassSimulation, class_chances, class_shares, possible_classes
from .conditional import ConditionalField
from .generator import random_stream
from .sites import Sites
from .unconditional import GaussianField

_CHAINS = 16  # realizations whose hidden values at the samples are drawn together
_LEAST_NUGGET = 1e-6  # keeps close samples of different classes from making a smooth model singular
_MOST_STRAIN = 2.0
_ANGLES = np.linspace(0, np.pi, 721)


class TruncatedGaussian(ClassSimulation):
    """``model`` is the hidden field's variogram; only its shape counts.

    order: the classes, from 0, as they follow each other. Only neighbours in it touch, but for the nugget.
    """

    def __init__(
        self,
        model: Model,
        coding: Coding,
        shares: Sequence[float] | Array,
        where: Sites | Grid | Array,
        samples: Samples | None = None,
        seed: int = 0,
        order: Sequence[int] | None = None,
    ) -> None:
        super().__init__(coding, shares, where, samples, seed)
        self.order = np.arange(len(self.shares)) if order is None else np.array(order)
        if sorted(self.order) != list(range(len(self.shares))):
            raise GeostatError("The order must name each class once.")
        self.model = _standardized(model)
        self.cuts = _cuts(self.shares[self.order])
        self._lock = threading.Lock()
        self._chains = lru_cache(maxsize=2)(self._draw_chains)
        sites = self.sites.with_samples(self.sites.samples[:0])
        self._field: GaussianField | ConditionalField
        if samples is None:
            self._field = GaussianField(self.model, sites, seed)
            return
        edges = np.r_[-np.inf, self.cuts, np.inf]
        possible = self._possible[:, self.order]
        low = edges[possible.argmax(axis=1)]
        high = edges[::-1][possible[:, ::-1].argmax(axis=1)]
        self._gibbs = Gibbs(self.model, samples.coordinates, low + 1e-9, high - 1e-9)
        places = Samples(samples.coordinates, np.zeros(len(samples)), groups=samples.groups, roles=samples.roles)
        self._field = ConditionalField(places, self.model, sites, Drift(-1), seed=seed)
        if self._gibbs.strain(self._chains(0)) > _MOST_STRAIN + 10 / len(samples):
            warn(
                "The samples change class more abruptly than the model and the order of the classes allow. Add a "
                "nugget, shorten the range, change the order, or use sequential indicator simulation."
            )

    def _draw_chains(self, block: int) -> Array:
        return self._gibbs.draw(random_stream(self.seed, HIDDEN, block), _CHAINS)

    def hidden_values(self, k: int) -> Array:
        """The hidden field at the samples in realization k."""
        with self._lock:
            return self._chains(k // _CHAINS)[:, k % _CHAINS]

    def realizations(self, count: int) -> Iterator[Array]:
        source = self._field
        fields = source.realizations(count, self.hidden_values) if self.samples else source.realizations(count)  # type: ignore[call-arg]
        with closing(fields):  # type: ignore[type-var]
            for k, field in enumerate(fields):
                if len(self._hits):  # kriging meets the samples only to within rounding
                    field[self._hits] = self.hidden_values(k)[self._hit_samples]
                yield (self.order[np.searchsorted(self.cuts, field)] + 1.0).reshape(self._shape)

    def gamma(self, lags: Array) -> Array:
        angles = np.arccos(np.clip(1 - self.model.gamma(lags), -1, 1))
        ranks = np.arange(len(self.shares))
        steps = self.order == ranks[:, None] if self.coding.classes else self.order <= ranks[:-1, None]
        return np.column_stack([np.interp(angles, _ANGLES, _step_variogram(self.cuts, each)) for each in steps])


def _standardized(model: Model) -> Model:
    if not model.bounded:
        raise GeostatError("Truncated Gaussian simulation needs a model with a sill. Use a bounded structure.")
    nugget = Structure("nugget", max(model.nugget, _LEAST_NUGGET * model.sill))
    steady = Model([nugget, *model.continuous])
    return steady.scaled(1 / steady.sill)


def _cuts(shares: Array) -> Array:
    return special.ndtri(np.clip(shares.cumsum()[:-1], 1e-15, 1 - 1e-15))


def _step_variogram(cuts: Array, heights: Array) -> Array:
    """The semivariance of a step function of a Gaussian field, where its correlation is the cosine of `_ANGLES`.

    By Plackett's identity, the covariance of two indicators grows with the correlation at the rate of
    the bivariate density at their cuts.
    """
    jumps = np.diff(heights.astype(float))
    angles = (_ANGLES[1:] + _ANGLES[:-1])[:, None, None] / 2
    cuts = cuts[jumps != 0]
    jumps = jumps[jumps != 0]
    a = cuts[:, None]
    b = cuts
    density = np.exp(-(a * a + b * b - 2 * a * b * np.cos(angles)) / (2 * np.sin(angles) ** 2)) / (2 * np.pi)
    return np.r_[0, np.cumsum(density @ jumps @ jumps) * _ANGLES[1]]


def fit_hidden(samples: Samples, coding: Coding, order: Sequence[int] | None = None) -> Model:
    """The model of the hidden field: the variogram of the classes' ranks is converted lag by lag, then fitted."""
    samples.require(MIN_SAMPLES, "Fitting a model", "Add samples, or define a model by hand and give it")
    shares = class_shares(samples, coding, decluster=False)
    columns = list(order or range(len(shares)))
    ranks = np.arange(len(shares))
    values = class_chances(possible_classes(samples, coding), shares)[:, columns] @ ranks
    ranked = replace(samples, values=values, errors=None, censored=None)
    ranked.require_variation()
    variogram = residual_variogram(ranked)
    angles = np.interp(variogram.gamma, _step_variogram(_cuts(shares[columns]), ranks), _ANGLES)
    with quietly():
        model = fit_variogram(replace(variogram, gamma=1 - np.cos(angles)), FitOptions(bounded=True)).model
    if model.nugget > 0.95 * model.sill:
        warn("No spatial structure was found in the classes, so the realizations are little more than noise.")
    return _standardized(model)


def contact_order(samples: Samples, coding: Coding) -> list[int]:
    """An order of the classes, from 0, in which those that are often neighbours on the map are close.

    It sorts the second eigenvector of the contacts between samples and their nearest ones.
    """
    indicators = coding.apply(samples)
    near = query(build_tree(samples.coordinates), samples.coordinates, min(7, len(samples)))
    contacts = indicators.T @ indicators[near].sum(axis=1)
    contacts = contacts + contacts.T + 1e-3
    vector = linalg.eigh(contacts, np.diag(contacts.sum(axis=1)))[1][:, -2]
    order = np.argsort(vector.round(12), kind="stable").tolist()
    return min(order, order[::-1])
