"""From samples, a model and a training image to what annealing starts with and aims at."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import quietly, stage, warn
from ..base.parallel import map_tiles
from ..data.samples import Samples
from ..data.transforms import Transform
from ..models.drift import Drift
from ..models.model import Model
from ..variogram.experimental import ExperimentalVariogram
from .annealing import HELD_SWEEPS, MAX_SWEEPS, TOLERANCE, Course, Schedule, Target, anneal
from .conditional import ConditionalField
from .generator import random_stream
from .objectives import PatternTarget, VariogramTarget, classify, pair_sums, pattern_counts
from .sites import Sites
from .tabulated import Tabulated
from .unconditional import GaussianField

MOST_CLASSES = 12  # an image with more distinct values is continuous
_QUANTILE_CLASSES = 4
_LAG_GROWTH = 1.25
_NEIGHBOURS = np.array([(0, 1), (1, 1), (1, 0), (1, -1)])
_CROSSES = np.array([[(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)], [(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)]])
_SQUARE = np.array([[(0, 0), (0, 1), (1, 0), (1, 1)]])
_SPACINGS = (1, 2, 4, 8)
_CELLS_PER_PATTERN = 30  # with fewer, the patterns' shares are mostly noise
_STREAM = 100


@dataclass(frozen=True, eq=False)
class Histogram:
    """Values with optional weights. Between them it interpolates, unless they are ``discrete``."""

    values: Array
    weights: Array | None = None
    discrete: bool = False

    @classmethod
    def of_model(cls, model: Model, cells: Array, transform: Transform | None, mean: float | None) -> Histogram:
        """The Gaussian one that the model expects over the cells, in the data's units."""
        variance = dispersion(model, cells)
        scores = variance**0.5 * special.ndtri((np.arange(len(cells)) + 0.5) / len(cells))
        if transform is None:
            return cls(scores + (mean or 0.0))
        return cls(transform.inverse(scores + (0.0 if mean is None else transform.forward_mean(mean, variance))))

    def spread_over(self, count: int) -> Array:
        """``count`` rising values with this distribution."""
        order = np.argsort(self.values, kind="stable")
        weights = np.ones(len(order)) if self.weights is None else self.weights[order]
        ends = np.cumsum(weights)
        shares = (np.arange(count) + 0.5) / count * weights.sum()
        if self.discrete:
            return self.values[order][np.searchsorted(ends, shares)]
        return np.interp(shares, ends - weights / 2, self.values[order])


def is_discrete(values: Array) -> bool:
    """Whether values look like the codes of classes: a few whole numbers, each several times."""
    values = values[~np.isnan(values)]
    distinct = np.unique(values)
    return len(distinct) <= min(MOST_CLASSES, len(values) / 2) and bool((distinct % 1 == 0).all())


def snap(cells: Array, inside: Array) -> tuple[Array, Array]:
    """Put samples at fractional (column, row, and any level) in cells. Of several, the nearest to the centre stays.

    Returns those that stay, and their cells' places among the cells of the mask ``inside``.
    """
    limit = np.array(inside.shape[::-1])
    on_grid = np.flatnonzero(((cells >= -1e-6) & (cells <= limit + 1e-6)).all(axis=1))
    whole = np.clip((cells[on_grid] + 1e-9).astype(int), 0, limit - 1)
    flat = np.ravel_multi_index(tuple(whole.T[::-1]), inside.shape)
    order = np.argsort(np.square(cells[on_grid] - whole - 0.5).sum(axis=1), kind="stable")
    order = order[inside.ravel()[flat[order]]]
    taken, first = np.unique(flat[order], return_index=True)
    if len(order) < len(cells):
        warn(f"{len(cells) - len(order):,} sample(s) lie outside the grid or the mask, and fix no cell.")
    if len(taken) < len(order):
        warn(
            f"{len(order) - len(taken):,} sample(s) share a cell with one that is nearer to its centre, and fix no "
            "cell. Use smaller cells to keep them all."
        )
    return on_grid[order[first]], np.searchsorted(np.flatnonzero(inside), taken)


def without(values: Array, taken: Array) -> Array:
    """Rising ``values`` less one for each of ``taken``: the same value if there is one left, else the next."""
    steps = np.arange(len(taken))
    places = np.maximum.accumulate(np.searchsorted(values, np.sort(taken)) - steps)
    return np.delete(values, np.minimum(places, len(values) - len(taken)) + steps)


def choose_lags(inside: Array, steps: Array, longest: float | None = None, reach: float = math.inf) -> Array:
    """Lags (rows, columns): a cell's neighbours, and then four directions on rings that widen and turn.

    steps: the vectors from one column and one row to the next, as `Grid.steps`.
    longest: by default ``reach``, within a quarter of the grid's sides. Lags with few pairs are left out.
    A stack of levels has a third step, and its lags are those within a level, then upright ones.
    """
    if inside.ndim > 2:
        level = np.insert(choose_lags(inside[0], steps[:2], longest, reach), 0, 0, axis=1)
        rises = np.unique(np.rint(_LAG_GROWTH ** np.arange(math.log(len(inside), _LAG_GROWTH))).astype(int))
        return np.r_[level, np.outer(rises[rises <= max(len(inside) / 3, 1)], [1, 0, 0])]
    sizes = np.linalg.norm(steps, axis=1)
    most = np.array(inside.shape) * (0.25 if longest is None else 0.75)
    longest = max(reach, 4 * sizes.max()) if longest is None else longest
    radii = 2 * _LAG_GROWTH ** np.arange(math.log(max(inside.shape), _LAG_GROWTH))
    angles = np.radians(np.arange(0, 180, 45) + 22.5 * (np.arange(len(radii)) % 2)[:, None])
    rings = np.rint(radii[:, None, None] * np.stack([np.sin(angles), np.cos(angles)], axis=-1)).astype(int)
    lags = rings.reshape(-1, 2)
    lags = lags[(np.abs(lags) <= most).all(axis=1) & (np.linalg.norm(lags[:, ::-1] @ steps, axis=1) <= longest)]
    lags = np.r_[_NEIGHBOURS, np.unique(lags[np.abs(lags).max(axis=1, initial=0) > 1], axis=0)]
    pairs = pair_sums(np.where(inside, 0.0, np.nan), lags)[1]
    if not pairs.any():
        raise GeostatError("No two cells of the grid are neighbours. Use smaller cells, or a larger mask.")
    return lags[pairs >= pairs.max() / 4]


def training_targets(
    image: Array, values: Array, inside: Array, weight: float = 1.0, transform: Transform | None = None
) -> list[Target]:
    """The statistics of a training image with NaN gaps, for a realization on ``inside`` with the rising ``values``.

    Classes must have the same codes in both. A continuous image lends only its ranks: its patterns are
    those of its quartiles, and its variogram counts as well.
    """
    if inside.ndim > 2:
        return [each.within_levels() for each in training_targets(image, values, inside[0], weight, transform)]
    known = ~np.isnan(image)
    codes = np.unique(image[known])
    if len(codes) < 2:
        raise GeostatError("The training image has the same value everywhere, or none. Choose another raster.")
    scores = transform.forward if transform else np.asarray
    if is_discrete(image):
        strangers = np.setdiff1d(values, codes)
        if len(strangers):
            raise GeostatError(
                f"The training image has the classes {', '.join(f'{each:g}' for each in codes)}, but the values "
                f"include {strangers[0]:g}. Give the samples the image's codes, or use a continuous training image."
            )
        return [replace(each, cuts=scores(each.cuts)) for each in _pattern_targets(image, codes[:-1], inside, weight)]
    values = scores(values)
    image = _with_histogram(image, values)
    cuts = np.unique(values[len(values) * np.arange(1, _QUANTILE_CLASSES) // _QUANTILE_CLASSES])
    lags = choose_lags(inside, np.eye(2), reach=min(image.shape) / 4)
    sums, pairs = pair_sums(image, lags)
    variogram = VariogramTarget(lags[sums > 0], sums[sums > 0] / (2 * pairs[sums > 0]), weight / 2)
    return [*_pattern_targets(image, cuts, inside, weight / 2), variogram]


def _with_histogram(image: Array, values: Array) -> Array:
    known = ~np.isnan(image)
    result = image.copy()
    _, labels, counts = np.unique(image[known], return_inverse=True, return_counts=True)
    shares = (np.cumsum(counts) - counts / 2) / counts.sum()
    result[known] = values[(shares * len(values)).astype(int)][labels]
    return result


def _pattern_targets(image: Array, cuts: Array, inside: Array, weight: float) -> list[PatternTarget]:
    """Crosses at several spacings give the shapes; squares, where crosses would see too many different patterns.

    Pairs of neighbours keep noise from hiding in rare patterns.
    """
    count = len(cuts) + 1
    classes = classify(image, cuts)
    blank = np.where(inside, 0, -1)
    varied = count > 6 or np.count_nonzero(pattern_counts(classes, count, _SPACINGS[-1] * _CROSSES[0])) > (
        min(inside.sum(), (classes >= 0).sum()) / _CELLS_PER_PATTERN
    )
    shapes = np.concatenate([each * (_SQUARE if varied else _CROSSES) for each in _SPACINGS])
    targets = []
    for templates, share in ((shapes, 1 / 3), (np.stack([0 * _NEIGHBOURS, _NEIGHBOURS], axis=1), 2 / 3)):
        counts = np.array([pattern_counts(classes, count, each) for each in templates])
        room = np.array([pattern_counts(blank, 1, each)[0] for each in templates])
        fits = (counts.sum(axis=1) >= max((classes >= 0).sum() / 4, 50)) & (room >= inside.sum() / 4)
        if not fits.any():
            raise GeostatError("The training image or the grid is too small for patterns. Each needs 10 × 10 cells.")
        shares = counts[fits] / counts[fits].sum(axis=1, keepdims=True)
        targets.append(PatternTarget(cuts, templates[fits], shares, weight * share))
    return targets


def dispersion(model: Model, cells: Array) -> float:
    """The variance that the model expects among the values at these points: its mean semivariance between them."""
    first, second = np.random.default_rng(0).integers(len(cells), size=(2, 20_000))
    return float(model.gamma(cells[first] - cells[second]).mean())


def variogram_target(
    model: Model | ExperimentalVariogram, inside: Array, steps: Array, longest: float | None = None, weight: float = 1.0
) -> VariogramTarget:
    """The semivariances at the lags of `choose_lags`, by default up to a model's range or a table's last lag."""
    source = Tabulated(model) if isinstance(model, ExperimentalVariogram) else model
    lags = choose_lags(inside, steps, longest, source.range)
    gamma = np.nan_to_num(source.gamma(lags[:, ::-1] @ steps))
    varies = gamma > 1e-9 * gamma.max()  # a zonal structure is flat across its axis, and a table ends
    if not varies.any():
        raise GeostatError("The variogram has no value above 0 at the distances between cells. Use smaller cells.")
    return VariogramTarget(lags[varies], gamma[varies], weight)


@dataclass(frozen=True, eq=False)
class Annealing:
    """Realizations on the cells of the mask ``inside``, row by row. Each depends on the seed and its number alone.

    values: rising, one per cell. Every realization is an arrangement of them.
    places, data: the cells that are fixed, and their values, which replace the nearest of ``values``.
    transform: the targets describe the transformed values.
    start: for each k, a field whose ranks give the first arrangement; without it that is random.
    temperature: cool only this far, then sample at it for ``held_sweeps``, so that the misfit varies too.
    """

    inside: Array
    values: Array
    targets: Sequence[Target]
    places: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    data: Array = field(default_factory=lambda: np.zeros(0))
    transform: Transform | None = None
    start: Callable[[int], Array] | None = None
    seed: int = 0
    tolerance: float = TOLERANCE
    max_sweeps: int = MAX_SWEEPS
    temperature: float | None = None
    held_sweeps: int = HELD_SWEEPS

    def __post_init__(self) -> None:
        if len(self.values) != self.inside.sum() or (np.diff(self.values) < 0).any():
            raise GeostatError("Annealing needs one value for each cell of the mask, in rising order.")
        if self.temperature is not None and not self.temperature > 0:
            raise GeostatError("A fixed temperature must be above 0. Leave it empty to cool until the targets are met.")
        if self.values[0] == self.values[-1]:
            raise GeostatError("All cells would get the same value. Use smaller cells, or a field that varies.")

    @property
    def schedule(self) -> Schedule:
        """A random start must melt and cool slowly. A correlated one is only warmed, to keep its large shapes."""
        heat, cooling = (1.0, 0.95) if self.start is None else (0.1, 0.85)
        return Schedule(heat, cooling, self.tolerance, self.max_sweeps, self.temperature, self.held_sweeps)

    @property
    def variance(self) -> float:
        """Of the histogram, in the units in which the variogram is matched."""
        return float(self.scores(self.values).var())

    def scores(self, values: Array) -> Array:
        """Values in the units in which the variogram is matched."""
        return self.transform.forward(values) if self.transform else values

    def image(self, values: Array) -> Array:
        """A realization as the targets see it: (rows, columns), transformed, and NaN outside the mask."""
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = self.scores(values)
        return image

    def starting_from(self, model: Model, sites: Sites) -> Annealing:
        """Start from Gaussian fields with the model's variogram, which pass through the data's normal scores."""
        model = model.scaled(1 / self.variance)
        if not len(self.places):
            return replace(self, start=GaussianField(model, sites, self.seed).realization)
        ranks = (np.searchsorted(self.values, self.data) + np.searchsorted(self.values, self.data, "right")) / 2
        samples = Samples(sites.cells[self.places], special.ndtri((ranks + 0.5) / (len(self.values) + 1)))
        fields = ConditionalField(samples, model, sites, Drift(model.order), seed=self.seed)
        return replace(self, start=fields.realization)

    def realization(self, k: int) -> tuple[Array, Course]:
        """Realization k, from 0."""
        rng = random_stream(self.seed, _STREAM, k)
        count = len(self.values)
        with quietly():
            ranking = self.start(k) if self.start else rng.random(count)
        values = np.empty(count)
        fixed = np.zeros(self.inside.shape, dtype=bool)
        free = np.delete(np.arange(count), self.places)
        values[self.places] = self.data
        values[free[np.argsort(ranking[free])]] = without(self.values, self.data)
        fixed.flat[np.flatnonzero(self.inside)[self.places]] = True
        origins, course = anneal(self.image(values), fixed, self.targets, self.schedule, rng)
        return values[origins], course

    def realizations(self, count: int) -> Iterator[tuple[Array, Course]]:
        """The first ``count``, each with the course of its cooling."""

        def make(k: int) -> tuple[Array, Course]:
            with stage(k / count, (k + 1) / count):
                return self.realization(k)

        return map_tiles(make, range(count))


@dataclass(eq=False)
class AnnealingFit:
    """Takes the realizations as they pass. ``gammas`` are measured afresh at the lags of ``variogram``."""

    plan: Annealing
    courses: list[Course] = field(default_factory=list)
    gammas: list[Array] = field(default_factory=list)

    @property
    def variogram(self) -> VariogramTarget | None:
        """The model's target, or else that of a continuous training image."""
        return next((each for each in self.plan.targets if isinstance(each, VariogramTarget)), None)

    def add(self, values: Array, course: Course) -> None:
        self.courses.append(course)
        if self.variogram:
            self.gammas.append(self.variogram.measure(self.plan.image(values)))

    @property
    def variogram_misfit(self) -> float | None:
        return float(np.abs(np.array(self.gammas) / self.variogram.gamma - 1).max()) if self.variogram else None

    @property
    def pattern_misfit(self) -> float | None:
        columns = [isinstance(each, PatternTarget) for each in self.plan.targets]
        return max(float(each.misfits[-1, columns].max()) for each in self.courses) if any(columns) else None
