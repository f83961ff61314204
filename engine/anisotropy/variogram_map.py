"""The semivariance by lag vector (Bárdossy, section 3.4), from points or from a raster."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import inform, progress, quietly
from ..base.parallel import interruptibly
from ..data.grid import Grid
from ..data.samples import Samples
from ..fitting.selection import DEFAULT_FIT, Fit, FitOptions, fit_variogram
from ..fitting.terms import Term
from ..variogram.experimental import EXACT_UP_TO, ExperimentalVariogram
from ..variogram.lags import OMNIDIRECTIONAL, Direction, Lags
from ..variogram.pairs import PairBlock, map_pairs

_MOST_CELLS_OUT = 500  # from the centre, on a map of square cells
_RINGS, _SECTORS = 18, 24  # of the classes that a model is fitted to


def _centred(steps: Array, rows_out: int, columns_out: int) -> Grid:
    """The grid whose middle cell lies at lag 0."""
    x, y = -(np.array([columns_out, rows_out]) + 0.5) @ steps
    transform = np.c_[[x, y], steps.T].ravel().tolist()
    return Grid(tuple(transform), 2 * rows_out + 1, 2 * columns_out + 1)


def _square_grid(lags: Lags) -> Grid:
    if lags.count > _MOST_CELLS_OUT:
        raise GeostatError(
            f"A lag width of {lags.width:g} up to {lags.max_distance:g} gives a map more than "
            f"{2 * _MOST_CELLS_OUT + 1:,} cells wide. Choose a wider lag, or a shorter maximum distance."
        )
    return _centred(np.diag([lags.width, -lags.width]), lags.count, lags.count)


def _binned(lags: Lags, east: Array, north: Array, columns: Sequence[Array]) -> Array:
    """The sum of each column over the lag vectors in each cell of the square grid."""
    side = 2 * lags.count + 1
    width = lags.width * (1 + 1e-12) + 2 * lags.rounding  # a vector on a border always goes to the inner cell
    across = np.rint(east / width)
    down = np.rint(-north / width)
    inside = np.maximum(np.abs(across), np.abs(down)) <= lags.count
    cells = np.where(inside, (down + lags.count) * side + across + lags.count, side**2).astype(np.intp).ravel()
    return np.array([np.bincount(cells, each.ravel(), side**2 + 1)[:-1] for each in columns]).reshape(-1, side, side)


@dataclass(frozen=True, eq=False)
class VariogramMap:
    """Arrays on a grid of lag vectors, with lag 0 in the middle. Opposite cells hold the same pairs.

    gamma, distance: the mean over a cell's pairs; NaN where it has none.
    """

    grid: Grid
    gamma: Array
    pairs: Array
    distance: Array

    def __post_init__(self) -> None:
        if not (self.pairs > 0).any():
            raise GeostatError(
                "No pair of values lies within the maximum distance. Raise it. For longitude and latitude, distances "
                "are in metres."
            )

    @classmethod
    def _from_sums(cls, grid: Grid, squares: Array, pairs: Array, distance: Array) -> VariogramMap:
        """From sums that hold each pair in one of its two directions."""
        sums = np.array([squares / 2, pairs, distance])
        sums += sums[:, ::-1, ::-1].copy()
        sums[:, grid.rows // 2, grid.columns // 2] /= 2
        count = np.where(sums[1] > 0, sums[1], np.nan)
        return cls(grid, sums[0] / count, sums[1], sums[2] / count)

    @classmethod
    def of_samples(cls, samples: Samples, lags: Lags | None = None, seed: int = 0) -> VariogramMap:
        """On square cells one lag wide, as in gstat. Above 30,000 samples it takes a seeded subset."""
        lags = (lags or map_lags(samples)).between(samples.coordinates)
        grid = _square_grid(lags)
        if len(samples) > EXACT_UP_TO:
            inform(f"The map uses a seeded subset of {EXACT_UP_TO:,} of the {len(samples):,} samples.")
            order = np.lexsort((*samples.coordinates.T, samples.values))
            samples = samples.take(np.random.default_rng(seed).choice(order, EXACT_UP_TO, replace=False))

        def accumulate(blocks: Iterator[PairBlock]) -> Array:
            sums = np.zeros((3, *grid.shape))
            for block in blocks:
                counts = block.distance > 0
                east, north = (block.differences(samples.coordinates[:, axis]) for axis in (0, 1))
                squares = np.square(block.differences(samples.values)) * counts
                sums += _binned(lags, east, north, (squares, counts, block.distance))
            return sums

        corner = math.sqrt(2) * (lags.count + 0.5) * lags.width
        return cls._from_sums(grid, *np.asarray(sum(map_pairs(samples.coordinates, corner, accumulate))))

    @classmethod
    def of_raster(cls, values: Array, grid: Grid, max_distance: float) -> VariogramMap:
        """From all pairs of cells, on the raster's own cells. NaN is NoData.

        With m the mask and z zero off it, Σ (z(u) − z(u + h))² = z² ⋆ m + m ⋆ z² − 2 z ⋆ z: three correlations.
        """
        reach = max_distance * np.linalg.norm(np.linalg.inv(grid.steps), axis=0)[::-1] + 1e-9
        out = np.minimum(reach, np.array(grid.shape) - 1).astype(int).tolist()
        # True: for a real transform. SciPy 1.5 takes no keyword here.
        shape = [fft.next_fast_len(side + more, True) for side, more in zip(grid.shape, out)]
        window = np.ix_(*(np.arange(-each, each + 1) for each in out))
        known = np.isfinite(values)
        centred = np.where(known, values - values[known].mean(), 0.0)

        def forward(array: Array, done: float) -> Array:
            progress(done)
            return interruptibly(lambda: fft.rfft2(array, shape))

        def back(spectrum: Array) -> Array:
            return interruptibly(lambda: fft.irfft2(spectrum, shape))[window]

        mask = forward(known.astype(float), 0.0)
        pairs = np.rint(back(np.abs(mask) ** 2))
        pairs[out[0], out[1]] = 0
        squares = back((np.conj(mask) * forward(centred**2, 0.4)).real - np.abs(forward(centred, 0.6)) ** 2)
        lag_grid = _centred(grid.steps, *out)
        count = np.where(pairs > 0, pairs, np.nan)
        distance = np.where(pairs > 0, np.linalg.norm(lag_grid.centres(), axis=1).reshape(pairs.shape), np.nan)
        return cls(lag_grid, np.maximum(squares, 0) / count, np.abs(pairs), distance)

    @property
    def reach(self) -> float:
        """The longest lag along either axis of the map."""
        return float((np.linalg.norm(self.grid.steps, axis=1) * (np.array(self.grid.shape[::-1]) // 2)).max())

    def _half(self) -> tuple[Array, Array, Array, Array, Array]:
        """East, north, distance, gamma and pairs of the filled cells, with each pair once."""
        cells = np.flatnonzero(self.pairs.ravel()[: self.grid.size // 2 + 1] > 0)
        rows, columns = np.divmod(cells, self.grid.columns)
        east, north = (np.c_[columns - self.grid.columns // 2, rows - self.grid.rows // 2] @ self.grid.steps).T
        return east, north, self.distance.ravel()[cells], self.gamma.ravel()[cells], self.pairs.ravel()[cells]

    def coarsened(self, lags: Lags) -> VariogramMap:
        """On square cells one lag wide."""
        grid = _square_grid(lags)
        (east, north, distance, gamma, pairs) = self._half()
        return self._from_sums(grid, *_binned(lags, east, north, (2 * gamma * pairs, pairs, distance * pairs)))

    def variogram(self, lags: Lags, directions: Sequence[Direction] = OMNIDIRECTIONAL) -> ExperimentalVariogram:
        """The cells, gathered into lags. For the map of a raster, this is the variogram of all its pairs."""
        east, north, distance, gamma, pairs = self._half()
        classes = lags.classify(distance)
        parts = []
        for each in directions:
            inside = (classes <= lags.count) & each.holds(east, north, np.zeros(len(east)))
            count, (length, mean) = _class_means(classes[inside], pairs[inside], distance[inside], gamma[inside])
            parts.append(ExperimentalVariogram(length, mean, count, np.full(len(count), each.azimuth, dtype=float)))
        if not any(map(len, parts)):
            raise GeostatError(
                f"No pair of cells lies within {lags.max_distance:g} of each other in the chosen directions. Raise "
                "the maximum distance or the angle tolerance."
            )
        return ExperimentalVariogram.join(parts)

    def sections(self, azimuth: float = 0.0) -> ExperimentalVariogram:
        """The variograms along an azimuth and across it."""
        width = max(self.reach / 15, float(np.linalg.norm(self.grid.steps, axis=1).max()))
        lags = Lags(width, max(self.reach, width) * 1.01)
        return self.variogram(lags, [Direction(round(azimuth) + turn, 12) for turn in (0, 90)])

    def fit(self, options: FitOptions = DEFAULT_FIT) -> Fit:
        """An anisotropic model by least squares. The result's variogram is `sections` along the model's axes."""
        cells = self._polar()
        if not options.terms:
            # Single cells are so noisy that an anisotropy would seldom pay its price. So only the types are chosen.
            with quietly():
                chosen = fit_variogram(cells, options).model
            if chosen.continuous:
                terms = [Term(each.type, _fixed(each.smoothness)) for each in chosen.continuous]
                options = replace(options, terms=[Term("nugget"), *terms])
        fit = fit_variogram(cells, options)
        main = max(fit.model.continuous, key=lambda each: each.amount, default=None)
        return replace(fit, variogram=self.sections(main.azimuth if main else 0.0))

    def _polar(self) -> ExperimentalVariogram:
        """Near cells one by one, and far ones in narrow classes of distance and direction."""
        half = np.array(self._half())
        east, north, distance, gamma, pairs = half[:, np.hypot(half[0], half[1]) <= self.reach * 1.001]
        if not len(pairs):
            raise GeostatError(
                "The variogram map has too few cells with pairs. Make one with a longer maximum distance."
            )
        azimuth = np.where((east == 0) & (north == 0), np.nan, np.degrees(np.arctan2(east, north)) % 180)
        rings = np.digitize(distance, np.geomspace(distance.min(), distance.max(), _RINGS))
        classes = np.where(np.isnan(azimuth), 0, 1 + rings * (_SECTORS + 1) + azimuth * _SECTORS // 180)
        count, (distance, gamma, azimuth) = _class_means(classes.astype(np.intp), pairs, distance, gamma, azimuth)
        return ExperimentalVariogram(distance, gamma, count, azimuth)


def _fixed(smoothness: float | None) -> dict[str, float]:
    return {"smoothness": smoothness} if smoothness else {}


def _class_means(classes: Array, pairs: Array, *columns: Array) -> tuple[Array, list[Array]]:
    """The pairs in each class that has any, and the columns' means over them."""
    count = np.bincount(classes, pairs)
    return count[count > 0], [np.bincount(classes, pairs * each)[count > 0] / count[count > 0] for each in columns]


def map_lags(samples: Samples, width: float | None = None, max_distance: float | None = None) -> Lags:
    """Fill in what is not given. A map has many more cells than a variogram has lags, so few samples get wide ones."""
    lags = Lags.choose(samples, width, max_distance)
    return lags if width else Lags(lags.max_distance / min(max(len(samples) // 18, 4), 15), lags.max_distance)
