"""What the simulations of classes share. The intervals between thresholds count as classes too."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..data.declustering import declustering_weights
from ..data.grid import Grid
from ..data.samples import Samples
from ..indicators.coding import interval_names, past_range
from ..indicators.distribution import Distribution
from ..indicators.model import Coding
from .generator import random_stream
from .sites import Sites

PATH, DRAW, HIDDEN, VALUES = range(101, 105)  # the keys of the random streams


def names_of(coding: Coding) -> list[str]:
    return list(coding.classes or interval_names(coding.thresholds))


def stand_ins(samples: Samples, coding: Coding, values: bool) -> Array:
    """The value or the class to show for each sample. One below a detection limit counts as half the limit."""
    own = past_range(samples.values, samples.above)
    if samples.censored is not None:
        own = np.where(samples.censored, np.minimum(own / 2, own), own)
    return own if values or coding.classes else np.searchsorted(coding.thresholds, own) + 1.0


def possible_classes(samples: Samples, coding: Coding) -> Array:
    """(n, classes): the class of each sample; for one below a detection limit, all up to that of the limit."""
    indicators = coding.apply(samples)
    if coding.classes:
        return indicators > 0
    ends = np.c_[np.zeros(len(samples)), indicators, np.ones(len(samples))]
    return (ends[:, :-1] != 1) & (ends[:, 1:] != 0)


def class_chances(possible: Array, shares: Array) -> Array:
    """The probability of each class for samples of which only the possible ones are known."""
    weights = possible * np.maximum(shares, 1e-12)
    return weights / weights.sum(axis=1, keepdims=True)


def class_shares(samples: Samples, coding: Coding, decluster: bool = True) -> Array:
    """The proportion of each class. Samples below a detection limit are shared out by expectation-maximization."""
    possible = possible_classes(samples, coding)
    weights = declustering_weights(samples.coordinates[:, samples.axes]) if decluster else None
    shares = np.ones(possible.shape[1])
    for _ in range(50 if possible.sum() > len(possible) else 1):
        shares = np.average(class_chances(possible, shares), axis=0, weights=weights)
    return shares


class ClassSimulation(ABC):
    """Realizations of the classes 1, 2, ... with the proportions ``shares``, conditional if there are samples.

    Realization k depends on the seed and k alone. It has the grid's shape, or a value per cell and target.
    """

    def __init__(
        self,
        coding: Coding,
        shares: Sequence[float] | Array,
        where: Sites | Grid | Array,
        samples: Samples | None,
        seed: int,
    ) -> None:
        self.coding = coding
        self.samples = samples
        self.seed = seed
        self.sites = Sites.of(where)
        self.shares = checked_shares(shares, coding)
        self._shape = where.shape if isinstance(where, Grid) else (-1,)
        self._possible = np.zeros((0, len(self.shares)), dtype=bool)
        if samples is not None:
            self.sites = self.sites.with_samples(samples.coordinates)
            self._possible = possible_classes(samples, coding)
            barred = self._possible[self._possible @ self.shares == 0]
            if len(barred):
                name = names_of(coding)[barred[0].argmax()]
                raise GeostatError(f"The class '{name}' has samples, but a proportion of 0. Give it a larger one.")
        distinct, index = self.sites.distinct()
        self._points = np.concatenate([distinct.cells, distinct.scattered])
        split = len(self.sites.targets)
        # Where the cells and targets are among the distinct points, and where the samples are.
        self._results = np.r_[np.arange(len(distinct.cells)), index[:split]]
        self._data = index[split:]
        if len(np.unique(self._data)) < len(self._data):
            raise GeostatError("Some samples share a place. Keep one at each.")
        sample_at = np.full(len(self._points), -1)
        sample_at[self._data] = np.arange(len(self._data))
        self._hits = np.flatnonzero(sample_at[self._results] >= 0)
        self._hit_samples = sample_at[self._results[self._hits]]

    @abstractmethod
    def realizations(self, count: int) -> Iterator[Array]:
        """The first ``count`` realizations."""

    @abstractmethod
    def gamma(self, lags: Array) -> Array:
        """What the model expects of the coding's indicators at lag vectors (m, d): semivariances (m, indicators)."""

    def as_values(self, classes: Array, k: int, samples: Samples) -> Array:
        """Realization k's intervals as values, drawn from the samples' histogram within each."""
        distribution = Distribution.of(samples, self.coding.thresholds)
        flat = classes.ravel()
        values = np.empty(len(flat))
        levels = 1 - random_stream(self.seed, VALUES, k).random(len(flat))
        for part in chunks(len(flat), 1 << 16):
            values[part] = distribution.quantile(flat[part, None] <= np.arange(1, len(self.shares)), levels[part])
        if self.samples is not None:
            values[self._hits] = stand_ins(self.samples, self.coding, True)[self._hit_samples]
        return values.reshape(classes.shape)


def checked_shares(proportions: Sequence[float] | Array, coding: Coding) -> Array:
    """One proportion for each class, scaled to add up to 1."""
    shares = np.array(proportions, dtype=float)
    names = names_of(coding)
    if len(shares) != len(names):
        raise GeostatError(
            f"There are {len(shares)} proportions for {len(names)} classes. Give one for each of: {', '.join(names)}."
        )
    if not (np.isfinite(shares).all() and shares.min() >= 0 and np.count_nonzero(shares > 1e-9) > 1):
        raise GeostatError(
            "At least two classes need a proportion above 0, and none may be negative. Check the proportions, "
            "or that the thresholds lie among the samples' values."
        )
    return shares / shares.sum()
