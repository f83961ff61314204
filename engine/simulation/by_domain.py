"""Gaussian simulation among barriers, and domain by domain."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from ..barriers.partition import Partition
from ..base.arrays import Array
from ..base.feedback import progress, stage
from ..data.samples import Samples
from ..models.covariance import Covariance
from ..models.detoured import among_barriers
from .gaussian import GaussianSimulation, SimulationOptions, gaussian_simulation
from .generator import random_stream
from .sites import Sites
from .unconditional import SimulationMethod

_DOMAINS = 19  # the key of the random stream that gives their seeds


class Realizing(Protocol):
    """What a `GaussianSimulation` offers to those who take its realizations."""

    @property
    def method(self) -> SimulationMethod: ...

    def scores(self, count: int) -> Generator[Array, None, None]: ...

    def back(self, scores: Array, k: int = 0) -> Array: ...

    def latent(self, scores: Array) -> Array: ...


Part = TypeVar("Part", bound=Realizing)


@dataclass(frozen=True, eq=False)
class DomainSimulation:
    """Independent simulations, each of the sites at its ``rows``. It is used as a `GaussianSimulation` is."""

    parts: Sequence[Realizing]
    rows: Sequence[Array]

    @property
    def method(self) -> SimulationMethod:
        """That of the largest domain."""
        return self.parts[int(np.argmax([len(each) for each in self.rows]))].method

    def joined(self, pieces: Sequence[Array]) -> Array:
        values = np.empty(sum(map(len, self.rows)))
        values[np.concatenate(self.rows)] = np.concatenate(pieces)
        return values

    def scores(self, count: int) -> Generator[Array, None, None]:
        with ExitStack() as stack:
            streams = [stack.enter_context(closing(each.scores(count))) for each in self.parts]
            for k in range(count):
                progress(k / count)
                yield self.joined([next(each) for each in streams])

    def back(self, scores: Array, k: int = 0) -> Array:
        return self.joined([part.back(scores[rows], k) for part, rows in zip(self.parts, self.rows)])

    def latent(self, scores: Array) -> Array:
        return self.joined([part.latent(scores[rows]) for part, rows in zip(self.parts, self.rows)])


def simulate_within(
    partition: Partition | None,
    choose: Callable[[int], tuple[Covariance, SimulationOptions]],
    sites: Sites,
    samples: Samples | None,
    covariates: Array | None = None,
    timed: bool = False,
) -> GaussianSimulation | DomainSimulation:
    """`gaussian_simulation` at sites with the partition's columns. ``choose`` gives a domain's model and options."""

    members = (
        {0: samples} if partition is None or not partition.divided else partition.split(samples) if samples else {}
    )

    def simulate(number: int, where: Sites, known: Array | None) -> GaussianSimulation:
        model, options = choose(number)
        own = members.get(number)
        if partition and own is None:  # samples would tell the detours themselves
            detours = tuple(range(where.dimensions - partition.detours, where.dimensions))
            model = among_barriers(model, detours, where.dimensions)
        options = replace(options, seed=domain_seed(partition, options.seed, number))
        return gaussian_simulation(model, where, own, options, known)

    return simulate_parts(partition, simulate, sites, covariates, timed)


def domain_seed(partition: Partition | None, seed: int, number: int) -> int:
    return int(random_stream(seed, 0, _DOMAINS, number).integers(2**62)) if partition and partition.divided else seed


def simulate_parts(
    partition: Partition | None,
    simulate: Callable[[int, Sites, Array | None], Part],
    sites: Sites,
    covariates: Array | None,
    timed: bool = False,
) -> Part | DomainSimulation:
    """``simulate`` gets each domain's number, its sites and their covariates."""
    if partition is None or not partition.divided:
        return simulate(0, sites, covariates)
    points = np.concatenate([sites.cells, sites.targets])
    groups = partition.rows(points, timed)
    parts = []
    for done, (number, rows) in enumerate(groups.items()):
        cells, targets = np.split(partition.inner(points[rows], timed), [np.searchsorted(rows, len(sites.cells))])
        known = None if covariates is None else covariates[rows]
        with stage(done / len(groups), (done + 1) / len(groups)):
            parts.append(simulate(number, Sites(cells, targets, cells[:0]), known))
    return DomainSimulation(parts, list(groups.values()))
