"""The samples of all times at once: each time's spread, its bounds as Gaussian observations, and its validation.

The times' systems are small and many, and are solved again and again. So they are padded to one size and stacked.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ..base.arrays import Array, chunks, transposed
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..base.parallel import working
from ..data.samples import Samples
from ..kriging.propagation import Intervals, improved
from ..models.model import Model
from ..spacetime.network import Network
from .timing import Timing

MOST_IN_ROUND = 2000  # samples
_ENTRIES = 2_000_000  # of the matrices that are held at once
_DRY_FROM = 5  # samples at the minimum, with none above it, that make a time dry everywhere
_CONVERGED = 0.02  # the typical step of a time, in standard deviations
RIDGE = 1e-8  # of a variance
LEAST_VARIANCE = 1e-6  # of a time's standardized scores, which a perfect covariate would take to 0


@dataclass(frozen=True, eq=False)
class Settled:
    """Arrays with a row for each time. Those of the samples are padded as `Rounds.rows` is.

    spreads: the factor on the spatial model's variance.
    values, noise: the scores and their error variances, with stand-ins for the bounds.
    means, variances: each sample's score, as the others of its time predict it. It has no say in their spread.
    freedom: the number of samples that the spread rests on.
    pulls, weights: the slope and the curvature of the log-likelihood by the usual level and slopes.
    """

    spreads: Array
    values: Array
    noise: Array
    means: Array
    variances: Array
    freedom: Array
    pulls: Array
    weights: Array


class Rounds:
    """Scores whose last coordinate is the time, by time.

    rows: (times, most) indices of the samples, padded with -1 where ``there`` is false.
    dry: the times at which every sample is at the ``floor``, the score of the least possible value.
    """

    def __init__(self, scores: Samples, floor: float, network: Network | None = None) -> None:
        self.scores = scores
        self.network = network or Network.of(scores)
        counts = np.bincount(self.network.step)
        if counts.max() > MOST_IN_ROUND:
            raise GeostatError(
                f"One time has {counts.max():,} samples, and the automatic model in time takes {MOST_IN_ROUND:,}. "
                "Filter the layer to one time, or use 'Space-time kriging' with 'Each time alone'."
            )
        self.there = np.arange(counts.max()) < counts[:, None]
        self.rows: Array = np.full(self.there.shape, -1)
        self.rows[self.there] = np.concatenate(self.network.by_step)
        self.sides = scores.sides[self.rows] * self.there
        at_floor = (self.sides < 0) & (scores.values[self.rows] <= floor)
        self.dry = (at_floor.sum(axis=1) == counts) & (counts >= _DRY_FROM)

    def flat(self, table: Array) -> Array:
        """A padded array, with a value for each sample in their order."""
        values = np.empty(len(self.scores))
        values[self.rows[self.there]] = table[self.there]
        return values

    def settle(
        self, model: Model, timing: Timing, design: Array, start: Settled | None = None, sweeps: int = 25
    ) -> Settled:
        """Improve the spreads and the stand-ins in turn. ``design`` has a row for each sample."""
        batches = chunks(len(self.rows), _ENTRIES // self.rows.shape[1] ** 2)
        with working():
            parts = [self._settle(part, model, timing, design, start, sweeps) for part in batches]
        return Settled(*(np.concatenate([getattr(each, key.name) for each in parts]) for key in fields(Settled)))

    def _settle(
        self, part: slice, model: Model, timing: Timing, design: Array, start: Settled | None, sweeps: int
    ) -> Settled:
        rows, there, sides = self.rows[part], self.there[part], self.sides[part] * ~self.dry[part, None]
        places = self.scores.coordinates[rows, :-1]
        pairs = there[:, :, None] & there[:, None, :]
        spatial = (model.covariance(places, places) + RIDGE * model.sill * np.eye(rows.shape[1])) * pairs
        columns = design[rows] * there[..., None]
        trend = columns @ timing.usual
        swaying = (columns * np.square(timing.sways)) @ transposed(columns)
        limits = self.scores.values[rows] * there
        errors = 0.0 if self.scores.errors is None else self.scores.errors[rows] ** 2
        if start:
            spreads, values, noise = start.spreads[part].copy(), start.values[part].copy(), start.noise[part].copy()
        else:
            spreads, values = np.ones(len(rows)), limits.copy()
            noise = np.where(there, errors + (sides != 0) * model.sill, 1.0)
        means, variances = np.zeros((2, *rows.shape))
        freedom, pulls = np.zeros(len(rows)), np.zeros((len(rows), design.shape[1]))
        weights = np.zeros((*pulls.shape, pulls.shape[1]))
        live = np.arange(len(rows))
        for _ in range(sweeps):
            checkpoint()
            own, error = spreads[live, None, None] * spatial[live], noise[live]
            matrix = own + swaying[live]
            np.einsum("tii->ti", matrix)[...] += error
            precision = np.linalg.inv(matrix)
            duals = np.einsum("tij,tj->ti", precision, values[live] - trend[live])
            diagonal = np.einsum("tii->ti", precision)
            mean = values[live] - duals / diagonal
            variance = np.maximum(1 / diagonal - error, 1e-6 / diagonal)
            # MacKay's step for a variance, with a prior that is worth `steadiness` samples.
            squares = np.einsum("ti,ti->t", duals, np.einsum("tij,tj->ti", own, duals))
            freedom[live] = np.einsum("tij,tij->t", precision, own)
            prior, count = timing.steadiness / spreads[live], freedom[live] + timing.steadiness
            share = variance * diagonal
            without = np.maximum(squares[:, None] - share * duals**2 / diagonal, 0) + prior[:, None]
            means[live], variances[live] = mean, variance * without / np.maximum(count[:, None] - share, 1)
            pulls[live] = np.einsum("ti,tip->tp", duals, columns[live])
            weights[live] = transposed(columns[live]) @ precision @ columns[live]
            factor = np.maximum((squares + prior) / count, LEAST_VARIANCE / model.sill / spreads[live])
            spreads[live] *= factor
            moved = np.zeros(mean.shape)
            bound = sides[live] != 0
            if bound.any():
                value = values[live]
                value[bound], error[bound], moved[bound] = _improved(
                    limits[live][bound], sides[live][bound], mean[bound], variance[bound], value[bound], error[bound]
                )
                values[live], noise[live] = value, error
            steps = np.sqrt(np.square(moved).sum(axis=1) / np.maximum(bound.sum(axis=1), 1))
            live = live[np.maximum(steps, np.abs(np.log(factor))) > _CONVERGED]
            if not len(live):
                break
        return Settled(spreads, values, noise, means, variances, freedom, pulls, weights)


def _improved(
    limits: Array, sides: Array, mean: Array, variance: Array, values: Array, noise: Array
) -> tuple[Array, Array, Array]:
    """A step of expectation propagation: new values, their error variances, and how far that moves the field."""
    intervals = Intervals(sides, np.where(sides < 0, -np.inf, limits), np.where(sides < 0, limits, np.inf))
    shifted, precisions, steps = improved(intervals, mean, variance, values, 1 / noise)
    return shifted, 1 / precisions, steps
