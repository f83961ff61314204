"""Realizations of a field model with time, round by round."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..base.feedback import checkpoint, progress
from ..base.parallel import working
from ..data.grid import Grid
from ..simulation.correction import BATCH_VALUES
from ..simulation.generator import random_stream
from ..simulation.sites import Sites
from ..simulation.unconditional import DEFAULT_TECHNIQUE, GaussianField, Technique
from .round_kriging import RoundKriging, kriging_errors

_ENTRIES = 4_000_000  # of the covariances that are held at once
_ROUNDS, _SHARED = 35, 47  # the keys of random streams


class RoundSimulation:
    """Realization k depends on the seed and k alone. It has a row for each of the ``times``, by default all rounds.

    where: places without a time. A row has a grid's shape, or a value for each place.
    covariates: (places, p), or (times, places, p) if they vary.
    shared: the share of each error's variance that all places and rounds have in common, as the errors of a wrong
        model do. It widens the intervals of totals, and leaves those of single places as they are.

    The errors of the rounds are correlated as the model's `Timing` says, so a change between two is surer than each.
    """

    def __init__(
        self,
        field: RoundKriging,
        where: Sites | Grid | Array,
        times: Array | None = None,
        covariates: Array | None = None,
        seed: int = 0,
        technique: Technique = DEFAULT_TECHNIQUE,
        shared: float = 0.0,
    ) -> None:
        self._field = field
        self._shared = shared
        self._seed = seed
        self.times = field.times if times is None else np.asarray(times, dtype=float)
        with working():
            self._rounds = [field.round(step) for step in field.step_of(self.times)]
        self._shape = where.shape if isinstance(where, Grid) else (-1,)
        sites = Sites.of(where)
        self._places = np.concatenate([sites.cells, sites.targets])
        self._covariates = None if covariates is None else np.asarray(covariates, dtype=float)
        self._free = GaussianField(field.spatial, sites.with_samples(field.network.places), seed, technique)
        self.method = self._free.method

    def realizations(self, count: int) -> Iterator[Array]:
        """The first ``count``, in the data's units, made a few at a time."""
        for part in chunks(count, max(BATCH_VALUES // (len(self.times) * len(self._places)), 1)):
            numbers = range(count)[part]
            batch = np.empty((len(numbers), len(self.times), len(self._places)))
            for index, values in enumerate(self._by_round(numbers)):
                batch[:, index] = values
                progress((numbers[0] + len(numbers) * (index + 1) / len(self.times)) / count)
            yield from batch.reshape(len(numbers), len(self.times), *self._shape)

    def by_round(self, count: int) -> Iterator[Array]:
        """The same realizations, but all ``count`` of one round after another: (count, ...) for each time."""
        return (each.reshape(count, *self._shape) for each in self._by_round(range(count)))

    def _fields(self, numbers: range) -> Iterator[Array]:
        """For each time, an unconditional field (sites, k): a lasting part, a passing one, and one of its own."""
        timing = self._field.timing
        slots = 2 * len(self.times) + 1

        def drawn(slot: int, share: float) -> Array:
            if not share:
                return np.zeros(1)
            return math.sqrt(share) * np.column_stack(self._free.several([k * slots + slot for k in numbers]))

        lasting, passing = drawn(0, timing.lasting), np.zeros(1)
        for index, lag in enumerate(np.abs(np.diff(self.times, prepend=-np.inf))):
            kept = math.exp(-lag / timing.memory)
            passing = kept * passing + drawn(2 * index + 1, timing.passing * (1 - kept**2))
            yield lasting + passing + drawn(2 * index + 2, 1 - timing.lasting - timing.passing)

    def _by_round(self, numbers: range) -> Iterator[Array]:
        field, size = self._field, len(self._places)
        common = [self._shared**0.5 * random_stream(self._seed, 0, _SHARED, k).standard_normal() for k in numbers]
        for index, (each, free) in enumerate(zip(self._rounds, self._fields(numbers))):
            values = np.full((len(numbers), size), field.model.bounds.low)
            known = self._covariates
            design = field.design(known[index] if known is not None and known.ndim == 3 else known, size)
            for part in () if each.dry else chunks(size, max(_ENTRIES // len(each.stations), 1)):
                covariances = field.spatial.covariance(field.network.places[each.stations], self._places[part])
                reach = each.reach(covariances, design[part])
                mean, variance = each.moments(reach, design[part], field.spatial.sill)
                stddev = field.widening * np.sqrt(variance)
                for column, k in enumerate(numbers):
                    checkpoint()
                    generator = random_stream(self._seed, index, _ROUNDS, k)
                    own = free[:, column, None]
                    errors = kriging_errors(
                        each, reach, design[part], own[:size][part], own[size + each.stations], generator
                    )
                    error = math.sqrt(1 - self._shared) * errors[:, 0] + common[column] * stddev
                    values[column, part] = field.warp.inverse(mean + error)
            yield values


class RoundsAtSites:
    """A `RoundSimulation` as those who write realizations take it.

    The ``sites`` have the time as their last coordinate: all times of the cells, and then those of the targets. The
    ``covariates`` have a row for each. The scores that it hands out are the values themselves.
    """

    def __init__(self, field: RoundKriging, sites: Sites, covariates: Array | None, seed: int, technique: Technique):
        times = np.unique(sites.points[:, -1])
        if not field.reaches(times).all():
            raise GeostatError("A domain has no sample at some of the times. List only times that all domains have.")
        places = sites.at_first_time(len(times))
        self._cells = len(places.cells)
        if covariates is not None:
            cells, targets = np.split(covariates, [len(sites.cells)])
            shapes = [(len(times), len(each), covariates.shape[1]) for each in (places.cells, places.targets)]
            covariates = np.concatenate([cells.reshape(shapes[0]), targets.reshape(shapes[1])], axis=1)
        self._simulation = RoundSimulation(field, places, times, covariates, seed, technique)
        self.method = self._simulation.method

    def scores(self, count: int) -> Generator[Array, None, None]:
        for each in self._simulation.realizations(count):
            yield np.r_[each[:, : self._cells].ravel(), each[:, self._cells :].ravel()]

    def back(self, scores: Array, k: int = 0) -> Array:
        return scores

    def latent(self, scores: Array) -> Array:
        return scores
