"""From samples with times to a field model.

The times are replicates of one spatial field, each with its own level, slopes and spread. The warp is the one under
which the stations predict each other best. The same predictions calibrate the intervals, and their persistence at a
station says how far a time may borrow from the others.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import progress
from ..data.bounds import UNBOUNDED, Bounds
from ..data.samples import Role, Samples
from ..data.warp import Warp
from ..estimation.calibration import Calibration
from ..fitting.blocks import Blocks
from ..fitting.posterior import ELLIPSES, Mode, Posterior
from ..kriging.propagation import Intervals, spread_beyond
from ..models.model import Model
from ..models.structure import Structure
from ..spacetime.network import Network
from .component import Component
from .model import FieldModel
from .rounds import LEAST_VARIANCE, MOST_IN_ROUND, Rounds, Settled
from .timing import Timing

_POWERS = (0.7, 0.5, 0.3, 0.0)
_KNOTS = 60
_FEWEST = 3  # stations at a time that tells of the spatial field
_FIT_ENTRIES, _FINAL_ENTRIES = 200_000, 2_000_000  # of the matrices of the times that the fit looks at
_BLOCK = 200  # stations in a block of the likelihood
_TAILS = 8.0  # the degrees of freedom of Student's t, so that a few faulty readings do not choose the warp
_PLAIN_CREDIT = 3.0  # in log-probability
_LAGS = (1, 2, 3, 5, 8, 13, 21, 34, 55, 89)  # in visits
_MOST_CORRELATION = 0.98
_ENOUGH = 8  # stations at a usual time, to map it without the others
_SKEWED, _DRY_SHARE = 1.5, 0.05


def fit_rounds(samples: Samples, bounds: Bounds) -> FieldModel:
    """The model of Automatic kriging for samples whose last coordinate is the time."""
    samples.require_variation()
    if samples.counts is not None or samples.period:
        raise GeostatError("Counts and directions cannot be mapped with times. Map one time at a time.")
    if samples.classes or (samples.covariates is not None and np.isnan(samples.covariates).any()):
        raise GeostatError("With times, the covariates must be numbers that are known at every sample.")
    samples = _domains_in_turn(samples) if samples.divided else samples
    table = np.zeros((len(samples), 0)) if samples.covariates is None else samples.covariates
    columns = np.flatnonzero(np.ptp(table, axis=0) > 0)
    samples = replace(samples, covariates=table[:, columns] if len(columns) else None)
    few = _telling(samples, _FIT_ENTRIES)
    extent = float(np.linalg.norm(np.ptp(samples.on_map.coordinates[:, :-1], axis=0)))
    shape = Model([Structure("nugget", 0.1), Structure("exponential", 0.9, extent / 2)])
    trials = [_Trial.start(few, warp, shape) for warp in _warps(samples, bounds)]
    mode = None
    for turn in range(2):
        trials = [each.learned(shape, 2) for each in trials]
        progress(0.2 + 0.35 * turn)
        best = max(trials, key=lambda each: each.score + _PLAIN_CREDIT * (len(each.warp.values) == 2))
        mode = best.spatial_mode(mode)
        shape = mode.model
    progress(0.7)
    best = best.on(_telling(samples, _FINAL_ENTRIES)).learned(shape, 3)
    return FieldModel(
        [Component(best.model, replace(best.warp, bounds=UNBOUNDED))],
        Calibration(factors=(best.widening(),)),
        tuple(columns.tolist()),
        bounds,
        timing=best.with_memory(),
    )


def _domains_in_turn(samples: Samples) -> Samples:
    """Each domain's record after that of the one before, so that it has a level and a spread of its own."""
    inner = samples.without(Role.DOMAIN)
    times = samples.coordinates[:, -1]
    later = times + samples.domains * (2 * np.ptp(times) + 1)
    return replace(inner, coordinates=np.c_[inner.coordinates[:, :-1], later])


def needs_rounds(samples: Samples, varying: bool = False) -> bool:
    """Whether a stationary Gaussian model would fail: with limits, skew, depths or a ``varying`` drift."""
    counts = np.bincount(Network.of(samples).step)
    if len(counts) < 2 or np.median(counts) < _ENOUGH or counts.max() > MOST_IN_ROUND or not np.ptp(samples.values):
        return False
    if varying or samples.has_bounds or Role.HEIGHT in samples.roles:
        return True
    values = samples.reported
    skew = np.mean(((values - values.mean()) / values.std()) ** 3)
    return bool(values.min() >= 0 and (skew > _SKEWED or is_often_dry(samples)))


def is_often_dry(samples: Samples) -> bool:
    """Whether the values are amounts of which many are 0, as those of rain are."""
    return bool(samples.values.min() == 0 and np.mean(samples.values == 0) > _DRY_SHARE)


def _telling(samples: Samples, entries: int) -> Samples:
    """Those of evenly spread times at which the values differ."""
    steps = [rows for rows in Network.of(samples).by_step if len(rows) >= _FEWEST and np.ptp(samples.values[rows]) > 0]
    if not steps:
        raise GeostatError(
            f"At no time does '{samples.name}' have {_FEWEST} stations with different values. Group the dates by a "
            "longer period, or use 'Space-time kriging'."
        )
    count = int(np.clip(entries // max(map(len, steps)) ** 2, 3, 1000))
    chosen = np.unique(np.linspace(0, len(steps) - 1, min(count, len(steps))).round().astype(int))
    return samples.take(np.concatenate([steps[each] for each in chosen]))


def _warps(samples: Samples, bounds: Bounds) -> list[Warp]:
    """None, and roots and a logarithm of the excess over the least possible value. Their scores are standardized."""
    values = samples.values
    tables = [(np.array([values.min(), values.max()]),) * 2]
    if bounds.low > -math.inf:
        excess = values[values > bounds.low] - bounds.low
        piled = len(excess) < len(values)
        knots = np.geomspace(excess.min() / (2 if piled else 100), excess.max(), _KNOTS)
        knots = np.r_[0, knots] if piled else knots
        origin = piled * float(np.quantile(excess, 0.1))
        tables += [(bounds.low + knots, knots**power if power else np.log(knots + origin)) for power in _POWERS]
    warps = []
    for knots, scores in tables:
        own = np.interp(values, knots, scores)
        warps.append(Warp(tuple(knots.tolist()), tuple(((scores - own.mean()) / own.std()).tolist()), bounds))
    return warps


@dataclass(frozen=True, eq=False)
class _Trial:
    """One warp, with what has been learned under it."""

    samples: Samples
    warp: Warp
    rounds: Rounds
    design: Array
    model: Model
    timing: Timing
    settled: Settled

    @classmethod
    def start(cls, samples: Samples, warp: Warp, model: Model) -> _Trial:
        table = np.zeros((len(samples), 0)) if samples.covariates is None else samples.covariates.copy()
        scores = warp.forward(samples.values)
        warped = []
        for column, own in enumerate(table.T):
            # A covariate such as a radar's rain follows the scores more closely once it is warped like the values.
            bent = warp.forward(own)
            if len(warp.values) > 2 and np.ptp(own) and _likeness(bent, scores) > max(_likeness(own, scores), 0.5):
                table[:, column] = bent
                warped.append(float(column))
        count = table.shape[1]
        scales = np.where(table.std(axis=0) > 0, table.std(axis=0), 1.0)
        standard = tuple(table.mean(axis=0).tolist()), tuple(scales.tolist())
        timing = Timing((0.0,) * (count + 1), (3.0, *[0.5] * count), *standard, tuple(warped))
        return cls._of(samples, warp, model, timing)

    @classmethod
    def _of(cls, samples: Samples, warp: Warp, model: Model, timing: Timing) -> _Trial:
        rounds = Rounds(warp.apply(samples), -math.inf)
        design = timing.design(samples.covariates, len(samples), warp)
        return cls(samples, warp, rounds, design, model, timing, rounds.settle(model, timing, design, sweeps=4))

    def on(self, samples: Samples) -> _Trial:
        return self._of(samples, self.warp, self.model, self.timing)

    def learned(self, shape: Model, turns: int) -> _Trial:
        """With a spatial model of this shape, and the usual spread and slopes that go with it."""
        model, timing = shape.scaled(self.model.sill / shape.sill), self.timing
        settled = self.rounds.settle(model, timing, self.design, self.settled, 2)
        for _ in range(turns):
            usual, steadiness = _usual_spread(settled, timing.steadiness)
            usual = max(usual, 10 * LEAST_VARIANCE / model.sill)
            model = model.scaled(usual)
            timing = replace(_usual_slopes(settled, timing), steadiness=steadiness)
            start = replace(settled, spreads=settled.spreads / usual)
            settled = self.rounds.settle(model, timing, self.design, start, 3)
        return replace(self, model=model, timing=timing, settled=settled)

    def _errors(self) -> tuple[Array, Array]:
        """The held-out standardized errors, estimate minus observed, and their standard deviations."""
        scores = self.rounds.scores
        noise = 0.0 if scores.errors is None else scores.errors**2
        stddev = np.sqrt(self.rounds.flat(self.settled.variances) + noise)
        return (self.rounds.flat(self.settled.means) - scores.values) / stddev, stddev

    @property
    def score(self) -> float:
        """The log-probability of the samples in their own units, each given the other stations."""
        errors, stddev = self._errors()
        sides = self.rounds.scores.sides
        knots, scores = np.array(self.warp.values), np.array(self.warp.scores)
        slopes = (np.diff(scores) / np.diff(knots)).take(np.searchsorted(knots, self.samples.values) - 1, mode="clip")
        densities = np.log(slopes / stddev) - (_TAILS + 1) / 2 * np.log1p(errors**2 / _TAILS)
        chances = np.log(np.maximum(special.stdtr(_TAILS, sides * errors), 1e-300))
        return float(np.where(sides == 0, densities, chances).sum())

    def spatial_mode(self, start: Mode | None) -> Mode:
        """The spatial model of the scores, each time's less its slopes and over its spread."""
        rounds, settled = self.rounds, self.settled
        slopes = self.timing.usual + np.square(self.timing.sways) * settled.pulls
        residuals = settled.values - np.einsum("tip,tp->ti", self.design[rounds.rows], slopes)
        spreads = np.sqrt(settled.spreads * self.model.sill)[:, None]
        values, errors = rounds.flat(residuals / spreads), rounds.flat(np.sqrt(settled.noise) / spreads)
        samples = Samples(self.samples.coordinates[:, :-1], values, errors, roles=self.samples.roles[:-1])
        size = min(rounds.rows.shape[1], _BLOCK)
        members = np.pad(rounds.rows, ((0, 0), (0, -rounds.rows.shape[1] % size)), constant_values=-1).reshape(-1, size)
        members = members[(members >= 0).sum(axis=1) >= _FEWEST]
        posterior = Posterior(samples, blocks=Blocks(members if len(members) > 1 else members[0], size))
        posterior.variance = 1.0
        # Times that repeat each other's pattern are fewer replicates than they seem, so the priors weigh more.
        times = rounds.network.times
        repeats = np.square(self.with_memory().correlation(times[:, None] - times)).sum(axis=1).mean()
        # A few stations that happen to line up do so at every time, so for the ellipses all times count as one.
        posterior.prior[1] /= np.sqrt(np.where(np.isin(posterior.keys, ELLIPSES), len(times), repeats))
        return posterior.mode(start)

    def widening(self) -> float:
        """The factor on the standard deviations with which the 90% intervals hold."""
        errors = spread_beyond(self._errors()[0], self.rounds.scores.sides)
        found = float(np.quantile(np.abs(errors), 0.9) / special.ndtri(0.95))
        return 1 + (found - 1) * len(errors) / (len(errors) + 60)

    def with_memory(self) -> Timing:
        """With the correlation in time of the stations' held-out errors."""
        network, scores = self.rounds.network, self.rounds.scores
        errors, stddev = self._errors()
        departures, told = -errors.clip(-4, 4), np.ones(len(errors))
        if scores.has_bounds:
            intervals = Intervals.of(scores)
            rows = intervals.rows
            shifts, left = intervals.tilted((scores.values + errors * stddev)[rows], stddev[rows])
            departures[rows], told[rows] = shifts.clip(-4, 4), 1 - left.clip(0, 1)
        order = np.lexsort((network.step, network.station))
        found = []
        for lag in _LAGS:
            first, second = order[:-lag], order[lag:]
            same = network.station[first] == network.station[second]
            first, second = first[same], second[same]
            weight = told[first] @ told[second]
            if weight >= 10:
                gap = np.median(network.times[network.step[second]] - network.times[network.step[first]])
                found.append((gap, departures[first] @ departures[second] / weight, weight))
        if not found:
            return self.timing
        lags, products, weights = np.transpose(found)
        correlations = products / (departures @ departures / told.sum())

        def fitted(memory: float) -> tuple[float, float, Array]:
            columns = np.c_[np.ones(len(lags)), np.exp(-lags / memory)] * np.sqrt(weights)[:, None]
            shares, misfit = optimize.nnls(columns, correlations * np.sqrt(weights))
            return misfit, memory, shares * _MOST_CORRELATION / max(shares.sum(), _MOST_CORRELATION)

        _, memory, (lasting, passing) = min(map(fitted, lags[0] * 2.0 ** np.arange(6)), key=lambda each: each[0])
        return replace(self.timing, lasting=float(lasting), passing=float(passing), memory=float(memory))


def _likeness(first: Array, second: Array) -> float:
    return float(np.corrcoef(first, second)[0, 1])


def _usual_spread(settled: Settled, steadiness: float) -> tuple[float, float]:
    """The mean and the degrees of freedom of the times' variances, by their marginal likelihood."""
    freedom = np.maximum(settled.freedom, 1e-3)
    squares = np.maximum(settled.spreads * (freedom + steadiness) - steadiness, 1e-6 * freedom * settled.spreads)

    def cost(guess: Array) -> float:
        usual, worth = np.exp(guess)
        gain = special.gammaln((worth + freedom) / 2) - special.gammaln(worth / 2) + worth / 2 * np.log(worth * usual)
        prior = (guess[1] - 2) ** 2 / 8
        return float(prior - (gain - (worth + freedom) / 2 * np.log(worth * usual + squares)).sum())

    start = [math.log(squares.sum() / freedom.sum()), math.log(steadiness)]
    usual, worth = np.exp(optimize.minimize(cost, start, bounds=[(-12, 12), (0, 5)]).x)
    return float(usual), float(worth)


def _usual_slopes(settled: Settled, timing: Timing) -> Timing:
    """A step of the mean and the spread over the times of the slopes. The level stays free to take any value."""
    total = settled.weights.sum(axis=0)
    step = np.linalg.solve(total + np.eye(len(total)), settled.pulls.sum(axis=0) - timing.usual)
    pulls = settled.pulls - settled.weights @ step
    squares = np.square(timing.sways)
    sways = np.sqrt((np.square(squares * pulls).sum(axis=0) + 1e-4) / (squares * np.diag(total) + 1))
    usual = tuple((timing.usual + step).tolist())
    return replace(timing, usual=usual, sways=(timing.sways[0], *sways[1:].tolist()))
