"""The errors of ordinary kriging from a network of stations, and how each further station changes them."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from ..barriers.partition import Partition
from ..base.arrays import Array, chunks
from ..base.blas import product
from ..base.feedback import checkpoint
from ..base.linalg import Cholesky, squared_lengths
from ..models.covariance import Covariance
from ..models.detoured import among_barriers

_UNKNOWN_MEAN = 1e4  # its variance over the model's. Kriging then is ordinary kriging within 10⁻⁴.
_RIDGE = 1e-8
_ENTRIES_AT_ONCE = 1 << 19
_SCALE_POINTS = 200


@dataclass(frozen=True, eq=False)
class Site:
    """A model, and the ``own`` ones of single domains. Points have the ``partition``'s columns at ``detours``."""

    model: Covariance
    partition: Partition | None = None
    detours: tuple[int, ...] = ()
    own: Mapping[int, Covariance] = field(default_factory=dict)

    def domains(self, points: Array) -> Array:
        """The number of each point's domain."""
        return self.partition.domains(points) if self.partition else np.zeros(len(points), dtype=int)


class Prior:
    """The covariance before any sample, in units of ``scale``. Each domain's unknown mean adds a large constant."""

    def __init__(self, site: Site, points: Array) -> None:
        self._domains = site.domains
        self._columns = points.shape[1] - bool(site.partition and site.partition.divided)
        detours = tuple(each for each in site.detours if each < self._columns)
        some = points[:: 1 + len(points) // _SCALE_POINTS, : self._columns]
        self._models = {}
        scales = {}
        for number in np.unique(site.domains(points)).tolist():
            model = self._models[number] = among_barriers(site.own.get(number, site.model), detours, self._columns)
            model.check_dimensions(self._columns)
            scales[number] = float(np.abs(model.covariance(some, some)).max()) or 1.0
        self.scale = max(scales.values())
        self._shares = {number: each / self.scale for number, each in scales.items()}

    def between(self, a: Array, b: Array) -> Array:
        """Without the nugget, which is each measurement's own."""
        result = np.zeros((len(a), len(b)))
        here, there = self._domains(a), self._domains(b)
        for number in np.intersect1d(here, there).tolist():
            rows, columns = np.flatnonzero(here == number), np.flatnonzero(there == number)
            others = b[columns, : self._columns]
            for part in chunks(len(rows), _ENTRIES_AT_ONCE // len(columns)):
                checkpoint()
                block = self._models[number].covariance(a[rows[part], : self._columns], others, False)
                block /= self.scale
                block += _UNKNOWN_MEAN * self._shares[number]
                result[rows[part] if len(columns) == len(b) else np.ix_(rows[part], columns)] = block
        return result

    def variance(self, points: Array) -> Array:
        """With the nugget."""
        result = np.empty(len(points))
        numbers = self._domains(points)
        for number, model in self._models.items():
            own = model.variance(points[numbers == number, : self._columns]) / self.scale
            result[numbers == number] = own + (_UNKNOWN_MEAN + _RIDGE) * self._shares[number]
        return result


class Stations(NamedTuple):
    """Places (n, d), and the variance of each one's measurement error."""

    points: Array
    noise: Array

    def take(self, which: Array) -> Stations:
        return Stations(self.points[which], self.noise[which])


class Network:
    """The covariance of the kriging errors that some fixed stations leave. There may be none."""

    def __init__(self, prior: Prior, stations: Stations) -> None:
        self.prior = prior
        self._points = stations.points
        matrix = prior.between(self._points, self._points)
        np.fill_diagonal(matrix, prior.variance(self._points) + stations.noise / prior.scale)
        self._factor = Cholesky(matrix) if len(matrix) else None

    def whitened(self, points: Array) -> Array:
        """A row for each point. The product of two rows is what the stations take from the points' covariance."""
        cross = self.prior.between(points, self._points)
        return self._factor.solve(cross, overwrite=True) if self._factor else cross

    def estimate(self, values: Array, points: Array) -> Array:
        """From the stations' values."""
        if self._factor is None:
            return np.full(len(points), np.nan)
        scores = self._factor.solve((values - values.mean())[None])[0]
        parts = chunks(len(points), _ENTRIES_AT_ONCE // len(values))
        return values.mean() + np.concatenate([self.whitened(points[part]) @ scores for part in parts])


class Tableau:
    """Candidates that are switched on and off, each by an update of rank one: Beaton's sweep operator.

    ``rows`` (candidates, targets) holds the errors' covariances of a candidate that is off, and the kriging
    weights of one that is on. Either way, switching it takes rows² / pivot from the targets' ``variance``.
    """

    def __init__(self, network: Network, candidates: Stations, targets: Array, on: bool = False) -> None:
        prior = self._prior = network.prior
        self._points = candidates.points
        self._whitened = network.whitened(self._points)
        self._steps: list[tuple[Array, float]] = []
        self._start: Array | None = None
        self.on = np.full(len(self._points), on)
        self.pivots = prior.variance(self._points) + candidates.noise / prior.scale - squared_lengths(self._whitened)
        self.variance = prior.variance(targets)
        self.rows = prior.between(self._points, targets)
        for part in chunks(len(targets), _ENTRIES_AT_ONCE // max(self._whitened.shape[1], 1)):
            known = network.whitened(targets[part])
            if known.size:
                self.rows[:, part] -= product(self._whitened, known.T)
                self.variance[part] -= squared_lengths(known)
        if on:
            self._switch_all_on()

    def _switch_all_on(self) -> None:
        matrix = self._prior.between(self._points, self._points) - product(self._whitened, self._whitened.T)
        np.fill_diagonal(matrix, self.pivots)
        inverse = np.tril(Cholesky(matrix).invert())
        scores = product(inverse, self.rows)
        self.variance -= squared_lengths(scores.T)
        self.rows = np.ascontiguousarray(product(inverse.T, scores))
        self._start = -product(inverse.T, inverse)
        self.pivots = np.diagonal(self._start).copy()

    def part(self, which: Array) -> Tableau:
        """A copy with only some of the candidates. The others stay as they are switched."""
        part = copy.copy(self)
        part._points = self._points[which]
        part._whitened = self._whitened[which]
        part._steps = [(step[which], pivot) for step, pivot in self._steps]
        part._start = None if self._start is None else self._start[np.ix_(which, which)]
        part.on = self.on[which]
        part.pivots = self.pivots[which]
        part.rows = self.rows[which]
        return part

    def column(self, index: int) -> Array:
        """What `rows` holds for the targets, between one candidate and all."""
        if self._start is None:
            column = self._prior.between(self._points[index : index + 1], self._points)[0]
            column -= self._whitened @ self._whitened[index]
        else:
            column = self._start[index].copy()
        for step, pivot in self._steps:
            column -= step * (step[index] / pivot)
        column[index] = self.pivots[index]
        return column

    def variances(self, which: Array, after: int | None = None) -> Array:
        """The targets' variances if one of the candidates ``which`` is switched, ``after`` another one was."""
        rows = self.rows[which]
        pivots = self.pivots[which]
        variance = self.variance
        if after is not None:
            shares = self.column(after)[which] / self.pivots[after]
            rows -= shares[:, None] * self.rows[after]
            pivots = pivots - shares**2 * self.pivots[after]
            variance = variance - self.rows[after] ** 2 / self.pivots[after]
        rows *= rows
        rows /= -np.where(self.on[which], np.minimum(pivots, -1e-300), np.maximum(pivots, _RIDGE / 2))[:, None]
        rows += variance
        return rows

    def switch(self, index: int) -> None:
        checkpoint()
        sign = -1.0 if self.on[index] else 1.0
        pivot = float(self.pivots[index])
        row = self.rows[index].copy()
        step = self.column(index)
        step[index] -= sign
        self.variance = self.variance - row**2 / pivot
        self.rows = dger(-1 / pivot, row, step, a=self.rows.T, overwrite_a=True).T
        self.rows[index] = sign * row / pivot
        self.pivots -= step**2 / pivot
        self.pivots[index] = -1 / pivot
        self.on[index] = not self.on[index]
        self._steps.append((step, pivot))
