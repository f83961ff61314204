"""Experimental variograms (Bárdossy, section 3.1)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from enum import Enum, IntEnum

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import inform, stage
from ..data.samples import Samples
from .lags import OMNIDIRECTIONAL, Direction, Lags
from .pairs import PairBlock, Tally, map_pairs

FEW_PAIRS = 30
EXACT_UP_TO = 30_000
_TRIMMED_EXACT_UP_TO = 5_000
_TRIMMED_MOST_PAIRS = 200_000_000
_TRIM = 0.1
_FARTHEST_LAG_SAMPLES = 1000


class LagEstimator(IntEnum):
    """How a lag's differences become a semivariance. The last two resist outliers."""

    CLASSICAL = 0
    CRESSIE_HAWKINS = 1
    TRIMMED_MEAN = 2


class LagMoment(Enum):
    """What a lag may hold in place of a semivariance."""

    PRODUCT = "product"  # the mean product of the pairs' values: for values less their mean, the covariance


@dataclass(frozen=True, eq=False)
class ExperimentalVariogram:
    """One row per lag that has pairs. ``azimuth`` and ``dip`` are NaN where any direction counts."""

    distance: Array
    gamma: Array
    pairs: Array
    azimuth: Array = None  # type: ignore[assignment]
    dip: Array = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        for each in fields(self):
            given = getattr(self, each.name)
            column = np.full(len(self.distance), np.nan) if given is None else np.array(given, dtype=float)
            object.__setattr__(self, each.name, column)
        if not ((self.distance > 0) & (self.pairs > 0) & np.isfinite(self.gamma + self.distance + self.pairs)).all():
            raise GeostatError("Each lag of a variogram needs a gamma, and a distance and a number of pairs above 0.")

    def __len__(self) -> int:
        return len(self.distance)

    @property
    def few_pairs(self) -> Array:
        """The lags that have too few pairs to rely on."""
        return self.pairs < FEW_PAIRS

    def take(self, which: Array) -> ExperimentalVariogram:
        """The lags at some indices, or where a mask is true."""
        return ExperimentalVariogram(*(getattr(self, each.name)[which] for each in fields(self)))

    @staticmethod
    def join(parts: Sequence[ExperimentalVariogram]) -> ExperimentalVariogram:
        """One variogram with the lags of several."""
        columns = ([getattr(part, each.name) for part in parts] for each in fields(ExperimentalVariogram))
        return ExperimentalVariogram(*map(np.concatenate, columns))

    def by_direction(self) -> dict[tuple[float | None, float | None], ExperimentalVariogram]:
        """The rows of each (azimuth, dip)."""
        rows: dict[tuple[float | None, float | None], list[int]] = {}
        for row, angles in enumerate(zip(self.azimuth.tolist(), self.dip.tolist())):
            azimuth, dip = (None if math.isnan(angle) else angle for angle in angles)
            rows.setdefault((azimuth, dip), []).append(row)
        return {key: self.take(np.array(which)) for key, which in rows.items()}


def experimental_variogram(
    samples: Samples,
    lags: Lags | None = None,
    directions: Sequence[Direction] = OMNIDIRECTIONAL,
    estimator: LagEstimator | LagMoment = LagEstimator.CLASSICAL,
    exact: bool | None = None,
    seed: int = 0,
) -> ExperimentalVariogram:
    """Half the mean squared difference of the pairs in each lag, or a robust estimate of it.

    ``exact`` uses every pair. Otherwise the longer lags take theirs from a seeded subset of the
    samples. By default that happens above 30,000 samples (5,000 for the trimmed mean).

    >>> samples = Samples(range(10), [41.2, 40.2, 39.7, 39.2, 40.1, 38.3, 39.1, 40.0, 41.1, 40.3])
    >>> experimental_variogram(samples, Lags(1, 2)).gamma.round(4)
    array([0.4917, 0.7625])
    """
    samples.require(2, "A variogram")
    lags = lags or Lags.choose(samples)
    if exact is None:
        exact = is_exact(samples, estimator)
        if not exact:
            inform(
                f"With {len(samples):,} samples, the variogram uses a seeded sample of the pairs that keeps the "
                "short lags. The exact variogram, from all pairs, is an advanced option."
            )
    table = np.zeros((3, len(directions), lags.count))
    plan = [(samples, 0, lags.count)] if exact else _subsets(samples, lags.count, seed)
    for step, (subset, first, last) in enumerate(plan):
        with stage(step / len(plan), (step + 1) / len(plan)):
            shorter = replace(lags, max_distance=min(lags.max_distance, last * lags.width))
            table[..., first:last] = _tabulate(subset, shorter, directions, estimator)[..., first:last]
    filled = table[2] > 0
    if not filled.any():
        raise GeostatError(
            f"No pair of samples lies within {lags.max_distance:g} of each other in the chosen directions. Raise the "
            "maximum distance or the angle tolerance. For longitude and latitude, distances are in metres."
        )
    angles = np.array([[each.azimuth, each.dip] for each in directions], dtype=float)[np.nonzero(filled)[0]]
    return ExperimentalVariogram(*table[:, filled], *angles.T)


def is_exact(samples: Samples, estimator: LagEstimator | LagMoment, exact: bool | None = None) -> bool:
    """Whether every pair is used; ``exact`` decides if it is given."""
    most = _TRIMMED_EXACT_UP_TO if estimator is LagEstimator.TRIMMED_MEAN else EXACT_UP_TO
    return len(samples) <= most if exact is None else exact


def _subsets(samples: Samples, count: int, seed: int) -> list[tuple[Samples, int, int]]:
    """Subsets and the lags that each serves: half the distance, twice the samples, as many pairs."""
    order = np.lexsort((*samples.coordinates.T, samples.values))[np.random.default_rng(seed).permutation(len(samples))]
    plan = []
    size = _FARTHEST_LAG_SAMPLES
    while count:
        first = count // 2 if size < len(samples) else 0
        plan.append((samples.take(order[:size]), first, count))
        count = first
        size = min(2 * size, EXACT_UP_TO)
    return plan


def _classes(block: PairBlock, samples: Samples, lags: Lags, directions: Sequence[Direction]) -> Iterator[Array]:
    """For each direction, the class of each pair of the block; class 0 collects the other pairs."""
    classes = lags.classify(block.distance).ravel()
    if not all(each.everywhere for each in directions):
        east, north, up = (
            block.differences(samples.coordinates[:, axis]).ravel() if axis in samples.axes else np.zeros(len(classes))
            for axis in range(3)
        )
    for each in directions:
        yield classes if each.everywhere else classes * each.holds(east, north, up, lags.rounding)


def _terms(block: PairBlock, values: Array, estimator: LagEstimator | LagMoment) -> Array:
    """What each pair adds to its lag, before the halving."""
    if estimator is LagMoment.PRODUCT:
        return np.outer(2 * values[block.heads], values[block.tails]).ravel()
    steps = block.differences(values).ravel()
    return np.sqrt(np.abs(steps)) if estimator is LagEstimator.CRESSIE_HAWKINS else np.square(steps, out=steps)


def _tabulate(
    samples: Samples, lags: Lags, directions: Sequence[Direction], estimator: LagEstimator | LagMoment
) -> Array:
    """Mean distance, semivariance and pairs, as (3, directions, lags)."""
    lags = lags.between(samples.coordinates)
    size = lags.count + 2
    trimmed = estimator is LagEstimator.TRIMMED_MEAN

    def accumulate(blocks: Iterator[PairBlock]) -> tuple[Array, list[tuple[Array, Array]]]:
        sums = np.zeros((3, len(directions), size))
        kept = []
        tally = Tally(size)
        for block in blocks:
            terms = _terms(block, samples.values, estimator)
            for row, classes in enumerate(_classes(block, samples, lags, directions)):
                sums[:, row] += tally(classes, block.distance.ravel(), terms)
                if trimmed:
                    used = (classes > 0) & (classes <= lags.count)
                    kept.append(((row * lags.count + classes[used] - 1).astype(np.int32), terms[used]))
        return sums[..., 1:-1], kept

    table = np.zeros((3, len(directions), lags.count))
    squares = []
    for sums, kept in map_pairs(samples.coordinates, lags.max_distance + lags.rounding, accumulate):
        table += sums
        squares += kept
        if trimmed and table[2].sum() > _TRIMMED_MOST_PAIRS:
            raise GeostatError(
                "The trimmed mean must hold all its pairs in memory, and there are too many. Shorten the maximum "
                "distance, switch off the exact variogram, or use the Cressie-Hawkins estimator."
            )
    pairs = np.maximum(table[2], 1)
    table[:2] /= pairs
    if estimator is LagEstimator.CRESSIE_HAWKINS:
        table[1] = table[1] ** 4 / (0.457 + 0.494 / pairs)  # equation 3.3
    elif trimmed and squares:
        classes, terms = map(np.concatenate, zip(*squares))
        by_lag = np.split(terms[np.argsort(classes, kind="stable")], np.cumsum(table[2].astype(int))[:-1])
        table[1] = np.reshape([_trimmed_mean(each) for each in by_lag], pairs.shape)
    table[1] /= 2
    return table


def _trimmed_mean(squares: Array) -> float:
    """The mean without a tenth at each end, divided by what that leaves of a Gaussian's square."""
    cut = int(_TRIM * len(squares))
    if cut == 0:
        return float(squares.mean()) if len(squares) else 0.0
    middle = np.partition(squares, (cut, len(squares) - cut - 1))[cut:-cut]
    # x times the χ² density with one degree of freedom is the density with three.
    share = cut / len(squares)
    low, high = special.chdtr(3, special.chdtri(1, np.array([1 - share, share])))
    return float(middle.mean() * (1 - 2 * share) / (high - low))
