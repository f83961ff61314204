"""A field model with time, conditioned on samples: the field at each round."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from ..base.arrays import Array, chunks
from ..base.blas import product
from ..base.errors import GeostatError, present
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.distribution import Drawn, Matched, Warped
from ..estimation.estimator import Estimator, Prediction, with_errors
from ..kriging.propagation import spread_beyond
from ..simulation.generator import random_stream
from ..spacetime.kriging import Steps
from .estimator import with_covariates
from .mixture import Mixture
from .rounds import RIDGE, Rounds

_TOGETHER = 32  # rounds that share the covariances of a batch of targets
_ENTRIES = 4_000_000  # of those covariances, at once
_DONORS = 4  # rounds from which a missed station borrows
_LEAST_BORROWED = 0.05  # the share of a variance that borrowing must remove
_MOST_BORROWERS = 500
_DRAWS = 400  # of an area's mean
_AREAS = 34  # the key of their random stream
_FAR_BELOW = 50.0  # in scores: a dry time's field, under the floor


@dataclass(frozen=True, eq=False)
class Round:
    """The Gaussian observations of one time, and their kriging system.

    stations: indices of the network's places.
    noise: the covariance matrix of the observations' errors.
    spread: the factor on the spatial model's variance.
    """

    field: RoundKriging
    stations: Array
    design: Array
    values: Array
    noise: Array
    spread: float
    dry: bool = False

    def take(self, rows: Array) -> Round:
        noise = self.noise[np.ix_(rows, rows)]
        return replace(
            self, stations=self.stations[rows], design=self.design[rows], values=self.values[rows], noise=noise
        )

    @cached_property
    def whitener(self) -> Array:
        """The inverse of the Cholesky factor of the observations' covariances."""
        matrix = self.spread * self.field.between(self.stations, self.stations) + self.noise
        matrix += (self.design * self.field.sways**2) @ self.design.T
        root = linalg.cholesky(matrix, lower=True, check_finite=False)
        return np.tril(linalg.lapack.dtrtri(root, lower=1)[0])

    @cached_property
    def surprises(self) -> Array:
        """The observations' departures from the usual trend, made independent and standard."""
        return self.whitener @ (self.values - self.design @ self.field.usual)

    def reach(self, covariances: Array, design: Array) -> Array:
        """The weights (n, m) of the `surprises` at targets, from their spatial covariances (n, m) and their design."""
        left = self.whitener @ (self.design * self.field.sways**2)
        return product(np.c_[self.spread * self.whitener, left], np.concatenate([covariances, design.T]))

    def moments(self, reach: Array, design: Array, sill: Array | float) -> tuple[Array, Array]:
        """The mean and the variance of the scores at targets, whose spatial variance is ``sill``."""
        prior = self.spread * sill + np.square(design) @ self.field.sways**2
        variance = np.maximum(prior - np.einsum("nm,nm->m", reach, reach), 0)
        return design @ self.field.usual + self.surprises @ reach, variance

    def at_stations(self, stations: Array, design: Array) -> tuple[Array, Array]:
        """The mean and the covariance matrix of the scores at places of the network."""
        field = self.field
        reach = self.reach(field.between(self.stations, stations), design)
        prior = self.spread * field.between(stations, stations) + (design * field.sways**2) @ design.T
        return design @ field.usual + self.surprises @ reach, prior - reach.T @ reach


class RoundKriging(Estimator):
    """The last coordinate of the samples and of the targets is the time, which must be one of the ``times``.

    Each round is kriged with its own level, slopes and spread. A station that a round missed enters it with what its
    other rounds tell of how it departs from its neighbours. Validation does without that, as it would give a station
    that is left out a say through those that borrow.
    """

    def __init__(self, samples: Samples, model: Mixture) -> None:
        self.samples = samples
        self.model = model
        self.timing = present(model.timing)
        self.spatial = model.leader.model
        self.spatial.check_dimensions(samples.dimensions - 1)
        self.usual, self.sways = np.array(self.timing.usual), np.array(self.timing.sways)
        self.widening = model.calibration.typical if model.calibration else 1.0
        reported = with_covariates(samples, model.covariates).as_reported()
        if model.bounds.outside(reported.values[reported.sides == 0]).any():
            raise GeostatError(
                f"The model allows only values of {model.bounds.describe()}, but '{samples.name}' has others. "
                "Leave the model empty to fit one to these samples."
            )
        self.warp = model.bounded(model.leader.transform)
        self._floor = float(self.warp.forward(np.array(model.bounds.low))) if model.bounds.low > -np.inf else -np.inf
        self.rounds = Rounds(self.warp.apply(reported), self._floor)
        self.network = self.rounds.network
        self.times = self.network.times
        self._design = self.timing.design(reported.covariates, len(samples), self.warp)
        self.settled = self.rounds.settle(self.spatial, self.timing, self._design)
        self._station_design = self._design[np.unique(self.network.station, return_index=True)[1]]
        steady = np.allclose(self._station_design[self.network.station], self._design)
        strong = (self.timing.lasting + self.timing.passing) ** 2 > _LEAST_BORROWED
        self._borrows = steady and strong and self.network.repeats

    def fit(self, samples: Samples) -> RoundKriging:
        return RoundKriging(samples, self.model)

    def between(self, first: Array, second: Array) -> Array:
        """The spatial covariances of stations."""
        places = self.network.places
        return self.spatial.covariance(places[first], places[second]) + RIDGE * self.spatial.sill * (
            first[:, None] == second
        )

    def design(self, covariates: Array | None, count: int) -> Array:
        """That of ``count`` targets, from all the covariates that the samples have."""
        if not self.model.covariates:
            return np.ones((count, 1))
        if covariates is None or max(self.model.covariates) >= covariates.shape[-1]:
            raise GeostatError("This model has covariates. Give the same ones as when it was fitted.")
        return self.timing.design(covariates[..., list(self.model.covariates)], count, self.warp)

    def coefficients(self) -> Array:
        """For each of the ``times``: the scores' level, and their slope on each standardized covariate."""
        return self.usual + self.sways**2 * self.settled.pulls

    def reaches(self, times: Array) -> Array:
        """A mask of the times that it can estimate."""
        return np.isin(times, self.times)

    def step_of(self, times: Array) -> Array:
        """The positions among the ``times``."""
        if not self.reaches(times).all():
            raise GeostatError("The automatic model maps only times that have samples. Use 'Space-time kriging'.")
        return np.searchsorted(self.times, times)

    def measured(self, step: int) -> Round:
        """The round at a position among the ``times``, from its own samples alone."""
        rows, settled = self.network.by_step[step], self.settled
        values, noise = settled.values[step, : len(rows)], np.diag(settled.noise[step, : len(rows)])
        spread, dry = float(settled.spreads[step]), bool(self.rounds.dry[step])
        return Round(self, self.network.station[rows], self._design[rows], values, noise, spread, dry)

    @cached_property
    def _visits(self) -> list[Array]:
        """Each station's rounds that are not dry."""
        visited = np.zeros((len(self.network.places), len(self.times)), dtype=bool)
        visited[self.network.station, self.network.step] = True
        return [np.flatnonzero(each) for each in visited & ~self.rounds.dry]

    def round(self, step: int) -> Round:
        """The round with the stations that it missed."""
        own = self.measured(step)
        missed = np.setdiff1d(np.arange(len(self.network.places)), own.stations)
        if own.dry or not self._borrows or not 0 < len(missed) <= _MOST_BORROWERS:
            return own
        shifts, left = self._borrowed(step, own.stations, missed)
        useful = left < 1 - _LEAST_BORROWED
        if not useful.any():
            return own
        missed, shifts, left = missed[useful], shifts[useful], left[useful]
        design = self._station_design[missed]
        mean, covariance = own.at_stations(missed, design)
        # These observations give the missed stations the borrowed mean, and the share of the variance that is left.
        ratios = np.sqrt(left / (1 - left))
        noise = covariance * np.outer(ratios, ratios)
        shifts = shifts * np.sqrt(np.diag(covariance))
        values = mean + shifts + noise @ np.linalg.solve(covariance, shifts)
        return replace(
            own,
            stations=np.r_[own.stations, missed],
            design=np.r_[own.design, design],
            values=np.r_[own.values, values],
            noise=linalg.block_diag(own.noise, noise),
        )

    def _borrowed(self, step: int, visited: Array, missed: Array) -> tuple[Array, Array]:
        """The missed stations' standardized departures from the ``visited`` ones, and the variances of those."""
        donors = np.full((len(missed), _DONORS), -1)
        for row, station in enumerate(missed):
            visits = self._visits[station]
            nearest = visits[np.argsort(np.abs(self.times[visits] - self.times[step]), kind="stable")[:_DONORS]]
            donors[row, : len(nearest)] = nearest
        departures, noise = np.zeros(donors.shape), np.full(donors.shape, 1e12)
        for donor in np.unique(donors[donors >= 0]):
            other = self.measured(donor)
            shared = np.flatnonzero(np.isin(other.stations, visited))
            if len(shared) > self._design.shape[1]:
                used = donors == donor
                stations = missed[used.any(axis=1)]
                rows = np.searchsorted(other.stations, stations)
                mean, covariance = other.take(shared).at_stations(stations, other.design[rows])
                variance = np.maximum(np.diag(covariance), 1e-300)
                departures[used] = (other.values[rows] - mean) / np.sqrt(variance)
                noise[used] = np.diag(other.noise)[rows] / variance
        times = self.times[donors]
        matrices = self.timing.correlation(times[:, :, None] - times[:, None, :]) + noise[..., None] * np.eye(_DONORS)
        links = self.timing.correlation(times - self.times[step]) * (donors >= 0)
        weights = np.linalg.solve(matrices, links[..., None])[..., 0]
        return (weights * departures).sum(axis=1), 1 - (weights * links).sum(axis=1)

    def at(self, time: float) -> Estimator:
        """The field at one of the ``times``, as an estimator of places."""
        return _AtTime(self, time)

    def steps(self, times: Array) -> Iterator[Steps]:
        """The fast way to many times: estimators of places, whose results have a column for each of a few."""
        steps = self.step_of(np.asarray(times, dtype=float))
        for part in chunks(len(steps), _TOGETHER):
            yield Steps(np.arange(len(steps))[part], _Together(self, [self.round(each) for each in steps[part]]))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        return self._by_time(support, borrowing=True)

    def _by_time(self, support: Support, borrowing: bool) -> Prediction:
        times, column = np.unique(support.points[:, 0, -1], return_inverse=True)
        places = replace(support, points=support.points[..., :-1])
        rows = [np.flatnonzero(column == index) for index in range(len(times))]
        rounds = map(self.round if borrowing else self.measured, self.step_of(times))
        parts = [_Together(self, [each]).solve(places.take(own)).map(np.ravel) for each, own in zip(rounds, rows)]
        return Prediction.assemble(parts, rows, len(support)) if parts else Prediction(np.zeros(0), np.zeros(0))

    def back(self, mean: Array, variance: Array, dry: Array | bool) -> Prediction:
        """From the moments of the scores to the data's units."""
        mean = np.where(dry, self._floor - _FAR_BELOW, mean)
        variance = np.where(dry, 0.0, variance * self.widening**2)
        wet = ~np.broadcast_to(dry, mean.shape)
        estimate, spread = np.full(mean.shape, self.model.bounds.low), np.zeros(mean.shape)
        estimate[wet], spread[wet] = self.warp.moments(mean[wet], variance[wet])
        return Prediction(estimate, spread, shaped=Warped(mean, np.sqrt(variance), self.warp))

    def held_out(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of each sample's score, from the other stations at its time."""
        return self.rounds.flat(self.settled.means), np.sqrt(self.rounds.flat(self.settled.variances))

    def leave_one_out(self) -> Prediction:
        mean, stddev = self.held_out()
        dry = self.rounds.dry[self.network.step]
        return self._scored(self.back(mean, stddev**2, dry), mean, stddev * self.widening * ~dry, self.samples)

    def predict_folds(self, folds: Array) -> Prediction:
        labels = np.unique(folds, return_inverse=True)[1]
        steps = self.network.step
        if len(np.unique(labels * len(self.times) + steps)) == len(labels):  # no fold has two samples of one time
            return self.leave_one_out()
        return super().predict_folds(folds)

    def predict_samples(self, held_out: Samples) -> Prediction:
        rows = np.flatnonzero(self.reaches(held_out.coordinates[:, -1]))
        found = self._by_time(Support.of(held_out.take(rows)), borrowing=False)
        found = Prediction.assemble([found], [rows], len(held_out))
        low, high = (self.warp.forward(found.distribution.at(score)) for score in (7.0, 8.0))  # above any floor
        return self._scored(found, 8 * low - 7 * high, high - low, held_out)

    def _scored(self, found: Prediction, mean: Array, stddev: Array, samples: Samples) -> Prediction:
        """With the errors in scores. A sample that is certain to be dry has none."""
        scores = self.warp.apply(samples.as_reported())
        total = np.hypot(stddev, 0.0 if scores.errors is None else scores.errors)
        errors = spread_beyond((mean - scores.values) / np.where(stddev > 0, total, np.nan), scores.sides)
        return replace(with_errors(found, samples), extras={"std_error": errors})


@dataclass(frozen=True, eq=False, repr=False)
class _AtTime(Estimator):
    field: RoundKriging
    time: float

    @property
    def samples(self) -> Samples:  # type: ignore[override]
        own = self.field.samples.take(self.field.samples.coordinates[:, -1] == self.time)
        return replace(own, coordinates=own.coordinates[:, :-1])

    @cached_property
    def _round(self) -> _Together:
        return _Together(self.field, [self.field.round(int(self.field.step_of(np.array(self.time))))])

    def fit(self, samples: Samples) -> Estimator:
        timed = replace(samples, coordinates=np.c_[samples.coordinates, np.full(len(samples), self.time)])
        return _AtTime(self.field.fit(timed), self.time)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        return self._round.solve(support).map(partial(np.take, indices=0, axis=1))


@dataclass(frozen=True, eq=False)
class _Together:
    """Some rounds, whose results have a column each."""

    field: RoundKriging
    rounds: Sequence[Round]

    @cached_property
    def _stations(self) -> Array:
        return np.unique(np.concatenate([each.stations for each in self.rounds]))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        if support.wide and len(support) == 1:
            return self._area(support)
        size = max(_ENTRIES // (len(self._stations) * support.points.shape[1]), 1)
        parts = [self._solve(support.take(part)) for part in chunks(len(support), size) or [slice(0)]]
        return parts[0] if len(parts) == 1 else Prediction.combine(parts, np.concatenate)

    def _solve(self, support: Support) -> Prediction:
        field, spatial = self.field, self.field.spatial
        count, size, dimensions = support.points.shape
        points = support.points.reshape(-1, dimensions)
        design = field.design(support.covariates, len(points))
        covariances = spatial.covariance(field.network.places[self._stations], points, not support.block)
        means, variances = np.zeros((2, len(self.rounds), len(points)))
        shares = np.zeros((len(self.rounds), count))
        inner = spatial.covariance(support.points, support.points, not support.block).mean(axis=(1, 2))
        for index, each in enumerate(self.rounds):
            if each.dry:
                continue
            whole = np.array_equal(each.stations, self._stations)
            reach = each.reach(
                covariances if whole else covariances[np.searchsorted(self._stations, each.stations)], design
            )
            means[index], variances[index] = each.moments(reach, design, spatial.sill)
            if size > 1:
                averaged = design.reshape(count, size, design.shape[1]).mean(axis=1)
                left = each.moments(reach.reshape(len(reach), count, size).mean(axis=2), averaged, inner)[1]
                shares[index] = left / np.maximum(variances[index].reshape(count, size).mean(axis=1), 1e-300)
        found = field.back(means.T, variances.T, np.array([each.dry for each in self.rounds]))
        if size == 1:
            return found
        mean, spread = (
            each.reshape(count, size, len(self.rounds)).mean(axis=1)
            for each in (found.estimate, present(found.variance))
        )
        return Prediction(mean, spread * shares.T, shaped=Matched(mean, spread * shares.T, field.warp.ends))

    def _area(self, support: Support) -> Prediction:
        """The mean of an area is no warped Gaussian, so its distribution comes from realizations of its points."""
        field, spatial = self.field, self.field.spatial
        points, places = support.points[0], field.network.places[self._stations]
        design = field.design(support.covariates, len(points))
        covariances = spatial.covariance(places, points)
        sites = np.r_[points, places]
        matrix = spatial.covariance(sites, sites) + RIDGE * spatial.sill * np.eye(len(sites))
        generator = random_stream(0, 0, _AREAS, 0)
        free = product(np.linalg.cholesky(matrix), generator.standard_normal((len(sites), _DRAWS // 2)))
        drawn = np.full((len(self.rounds), _DRAWS), field.model.bounds.low)
        estimates = drawn[:, 0].copy()
        for index, each in enumerate(self.rounds):
            if each.dry:
                continue
            rows = np.searchsorted(self._stations, each.stations)
            reach = each.reach(covariances[rows], design)
            mean, variance = each.moments(reach, design, spatial.sill)
            errors = kriging_errors(each, reach, design, free[: len(points)], free[len(points) + rows], generator)
            drawn[index] = field.warp.inverse(mean[:, None] + np.c_[errors, -errors]).mean(axis=0)
            estimates[index] = field.back(mean, variance, False).estimate.mean()
        return Prediction(estimates[None], drawn.var(axis=1)[None], shaped=Drawn(np.sort(drawn)[None]))


def kriging_errors(
    round: Round, reach: Array, design: Array, at_targets: Array, at_stations: Array, generator: np.random.Generator
) -> Array:
    """Possible errors (m, k) of a round's kriging, from k unconditional fields of the spatial model."""
    count = at_targets.shape[1]
    sways = round.field.sways[:, None] * generator.standard_normal((design.shape[1], count))
    observed = round.spread**0.5 * at_stations + round.design @ sways
    if round.noise.any():
        sizes, axes = np.linalg.eigh(round.noise)
        observed += (axes * np.sqrt(sizes.clip(0))) @ generator.standard_normal((len(sizes), count))
    truth = round.spread**0.5 * at_targets + design @ sways
    return round.field.widening * (truth - product(reach.T, round.whitener @ observed))
