"""Sampling design and network reduction."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError, present
from ..base.feedback import checkpoint, progress, stage
from ..base.tree import build_tree
from ..data.duplicates import label_places
from ..data.samples import Samples
from .criteria import Criterion, Loss, Maximum, Mean, Misjudged, MisjudgedLater, Peaks
from .network import Network, Prior, Site, Stations, Tableau
from .search import exchange, greedy, pick_next

MOST_STATIONS = 4000
MOST_CANDIDATES = 20_000
_FRINGE = 0.1  # of a limit
_NEIGHBOURS = 12  # clean stations that may border on one above a limit
MOST_CHOSEN = 1000


@dataclass(frozen=True, eq=False)
class Area:
    """Points (m, d) that fill an area evenly, and points along its ``outline``, where the variance often peaks."""

    inside: Array
    outline: Array

    @property
    def points(self) -> Array:
        """Those inside, and then the outline."""
        return np.concatenate([self.inside, self.outline])

    @property
    def shares(self) -> Array:
        """Of the area, for each of the `points`."""
        return np.r_[np.full(len(self.inside), 1 / len(self.inside)), np.zeros(len(self.outline))]


@dataclass(frozen=True, eq=False)
class Goal:
    """What to lower, and where. ``limit`` is in the model's units.

    coarse: the same area with fewer points, for the search. The results are those of ``area``.
    """

    area: Area
    criterion: Criterion = Criterion.MEAN_VARIANCE
    limit: float | None = None
    coarse: Area | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """The rows of the ``chosen`` candidates or stations, in their order.

    curve: the criterion at the start and after each of them; NaN while a part of the area has no station.
    before, after: the kriging standard deviation at the points inside the area; NaN likewise.
    """

    chosen: Array
    curve: Array
    before: Array
    after: Array


def design_sampling(site: Site, samples: Samples | None, candidates: Array, count: int, goal: Goal) -> Plan:
    """The ``count`` of the (c, d) candidates that, with the samples, leave the least of the criterion.

    >>> from geostat_toolbox.engine import Model, Structure
    >>> line = np.linspace(0, 10, 11)[:, None]
    >>> site = Site(Model([Structure("linear", slope=1)]))
    >>> design_sampling(site, Samples([0, 10], [1, 2]), line, 1, Goal(Area(line, line[:0]))).chosen.tolist()
    [5]
    """
    if len(candidates) > MOST_CANDIDATES:
        raise GeostatError(
            f"There are {len(candidates):,} candidates, more than the limit of {MOST_CANDIDATES:,}. Thin them out."
        )
    fixed = _stations(samples) if samples else Stations(candidates[:0], np.zeros(0))
    free = np.unique(label_places(candidates), return_index=True)[1]
    if samples:
        free = free[build_tree(fixed.points).query(candidates[free])[0] > 0]
    if count > len(free):
        raise GeostatError(
            f"{count:,} new places are wanted, but only {len(free):,} distinct candidate(s) have no sample yet. Ask "
            "for fewer, or give more candidates."
        )
    problem = _Problem(site, samples, goal, fixed, Stations(candidates[free], np.zeros(len(free))), False)
    plan = problem.solve(count)
    return Plan(free[plan.chosen], plan.curve, plan.before, plan.after)


def reduce_network(site: Site, samples: Samples, count: int, goal: Goal, ranks: Array | None = None) -> Plan:
    """The ``count`` stations whose loss raises the criterion least, in the order in which to drop them.

    ranks: no station goes while one of a lower rank is left, and one of infinite rank stays.
    """
    most = len(samples) - len(np.unique(site.domains(samples.coordinates)))
    if count > most:
        raise GeostatError(
            f"At most {most:,} of the {len(samples):,} stations can be dropped, as one must stay in each domain. "
            "Ask for fewer."
        )
    stations = _stations(samples)
    if ranks is None or not np.any(ranks):
        return _Problem(site, samples, goal, stations.take(np.arange(0)), stations, True).solve(count)
    ranks, domains = np.array(ranks, dtype=float), site.domains(samples.coordinates)
    for rows in (np.flatnonzero(domains == each) for each in np.unique(domains)):
        places = samples.coordinates[rows]
        ranks[rows[np.lexsort((np.square(places - places.mean(axis=0)).sum(axis=1), -ranks[rows]))[0]]] = np.inf
    if count > (free := int(np.isfinite(ranks).sum())):
        raise GeostatError(f"Only {free:,} station(s) are free to be dropped. Ask for fewer, or keep fewer.")
    plans, chosen = [], np.zeros(0, dtype=int)
    for rank in np.unique(np.sort(ranks)[:count]):
        rows = np.flatnonzero(ranks == rank)
        size = min(len(rows), count - len(chosen))
        with stage(len(chosen) / count, (len(chosen) + size) / count):
            plans.append(
                _Problem(site, samples, goal, stations.take(ranks > rank), stations.take(rows), True).solve(size)
            )
        chosen = np.r_[chosen, rows[plans[-1].chosen]]
    curve = np.concatenate([plans[0].curve[:1], *(each.curve[1:] for each in plans)])
    return Plan(chosen, curve, plans[0].before, plans[-1].after)


def plume_ranks(samples: Samples, limit: float) -> Array:
    """For `reduce_network`: how much each station is needed to watch what exceeds the limit.

    4: the source, which is the higher half of those above it. 3: the others above it. 2: the nearest clean station to
    each, and their neighbours that are on the fringe. 1: their other clean neighbours. 0: the rest.
    """
    places, above = samples.coordinates[:, :2], (samples.reported > limit) & (samples.sides >= 0)
    ranks = np.zeros(len(samples))
    if not above.any():
        return ranks
    fringe = (samples.reported > _FRINGE * limit) & (samples.sides >= 0)
    clean = np.flatnonzero(~above)
    for row in np.flatnonzero(above) if len(clean) else ():
        checkpoint()
        distances = np.linalg.norm(places[clean] - places[row], axis=1)
        near = clean[np.argsort(distances)[:_NEIGHBOURS]]
        # Gabriel's neighbours: no third station lies in the circle between the two.
        between = np.einsum("nd,knd->kn", places - places[row], places - places[near, None]) < 0
        ranks[near] = np.maximum(ranks[near], ~between.any(axis=1) * (1 + fringe[near]))
        ranks[near[0]] = 2
    ranks[above] = np.where(samples.reported[above] >= np.median(samples.reported[above]), 4, 3)
    return ranks


def _stations(samples: Samples) -> Stations:
    if len(samples) > MOST_STATIONS:
        raise GeostatError(
            f"There are {len(samples):,} samples, more than the {MOST_STATIONS:,} that a design can take. Select those "
            "in and around the area of interest."
        )
    return Stations(samples.coordinates, np.zeros(len(samples)) if samples.errors is None else samples.errors**2)


class _Problem:
    """Some of the ``candidates`` are to be switched: off if they are ``on``, else on."""

    def __init__(
        self, site: Site, samples: Samples | None, goal: Goal, fixed: Stations, candidates: Stations, on: bool
    ) -> None:
        if goal.criterion is Criterion.WRONG_DECISIONS and (samples is None or goal.limit is None):
            raise GeostatError("Wrong decisions need samples and a limit. Give both, or choose another criterion.")
        self._site = site
        self._samples = samples
        self._goal = goal
        self._fixed = fixed
        self._candidates = candidates
        self._on = on
        self._prior = Prior(site, np.concatenate([goal.area.points, fixed.points, candidates.points]))

    def solve(self, count: int) -> Plan:
        if not 1 <= count <= MOST_CHOSEN:
            raise GeostatError(f"The number of places must be between 1 and {MOST_CHOSEN:,}.")
        area = self._goal.coarse or self._goal.area
        network = Network(self._prior, self._fixed)

        def start() -> Tableau:
            return Tableau(network, self._candidates, area.points, self._on)

        routes: list[Loss | None] = [None]
        if self._goal.criterion is Criterion.MAXIMUM_VARIANCE:
            routes.append(Peaks(area.shares))
        plans = []
        for done, guide in enumerate(routes):
            with stage(done / len(routes), (done + 1) / len(routes)):
                plans += self._searched(start, area, guide, count)
        return min(plans, key=lambda plan: np.nan_to_num(plan.curve[-1], nan=np.inf))

    def _searched(self, start: Callable[[], Tableau], area: Area, guide: Loss | None, count: int) -> list[Plan]:
        """The greedy plan and the improved one. On the finer points, either may be the better."""
        tableau = start()
        loss = self._loss(area, tableau)
        with stage(0, 0.4):
            first = greedy(tableau, guide or loss, count)
        with stage(0.4, 0.8):
            chosen = exchange(tableau, [guide, loss] if guide else [loss], first)
        del tableau
        with stage(0.8, 1):
            return [self._ranked(np.array(each)) for each in dict.fromkeys([tuple(chosen), tuple(first)])]

    def _loss(self, area: Area, tableau: Tableau) -> Loss:
        criterion = self._goal.criterion
        if criterion is not Criterion.WRONG_DECISIONS:
            return (Mean if criterion is Criterion.MEAN_VARIANCE else Maximum)(area.shares)
        samples = present(self._samples)
        estimate = Network(self._prior, _stations(samples)).estimate(samples.values, area.points)
        gaps = (estimate - present(self._goal.limit)) / np.sqrt(self._prior.scale)
        return Misjudged(area.shares, gaps) if self._on else MisjudgedLater(area.shares, gaps, tableau.variance)

    def _ranked(self, chosen: Array) -> Plan:
        """The chosen ones in the order in which each does most, or least harm, after those before it."""
        area = self._goal.area
        fixed = self._candidates.take(np.delete(np.arange(len(self._candidates.points)), chosen))
        fixed = Stations(*map(np.concatenate, zip(fixed, self._fixed))) if self._on else self._fixed
        picks = self._candidates.take(chosen)
        tableau = Tableau(Network(self._prior, fixed), picks, area.points, self._on)
        loss = self._loss(area, tableau)
        decisions = self._goal.criterion is Criterion.WRONG_DECISIONS
        wanted = self._site.domains(area.inside)

        def covered() -> Array:
            return np.isin(wanted, self._site.domains(np.concatenate([fixed.points, picks.points[tableau.on]])))

        def stddev() -> Array:
            variance = np.maximum(tableau.variance[: len(wanted)], 0) * self._prior.scale
            return np.where(covered(), np.sqrt(variance), np.nan)

        def value() -> float:
            return (
                float(loss(tableau.variance)) * (1 if decisions else self._prior.scale) if covered().all() else np.nan
            )

        before = stddev()
        curve = [value()]
        order: list[int] = []
        while len(order) < len(chosen):
            progress(len(order) / len(chosen))
            pick_next(tableau, loss, order)
            curve.append(value())
        return Plan(chosen[order], np.array(curve), before, stddev())
