"""What every estimator offers. Tiling, targets and cross-validation are written against it once."""

from __future__ import annotations

import importlib
import operator
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import chain, islice
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Array, chunks, spatial_order
from ..base.cluster import Client, client_of, map_on_cluster
from ..base.errors import GeostatError, present
from ..base.feedback import progress, quietly, stage, warn
from ..base.parallel import map_tiles, worker_count, working
from ..data.grid import TILE_SIZE, Grid, Window
from ..data.samples import Samples
from ..data.support import BLOCK_DIVISIONS, Support
from ..data.tables import as_covariates
from .distribution import Distribution, Rearranged, Scaled, Warped

_SMALLEST_PIECE = 2048
ALL = ""  # the note that counts all targets, for a warning that states its ``{share}`` of them


@dataclass(frozen=True, eq=False)
class Prediction:
    """Results with one row per target; NaN where there is none.

    estimate: (m,), or (m, k) for several values.
    variance: None where it was not asked for.
    extras: further results of a method, by name, each with one row per target.
    notes: how many targets each warning applies to. A warning has ``{count}`` for that number.
    shaped: the distribution, where it is not the Gaussian of the estimate and the variance.
    grid: the grid that was predicted, if any.

    >>> found = Prediction(np.array([10.0]), np.array([4.0]))
    >>> found.quantile(0.975).round(2), found.exceedance(10)
    (array([13.92]), array([0.5]))
    """

    estimate: Array
    variance: Array | None = None
    extras: dict[str, Array] = field(default_factory=dict)
    notes: Counter[str] = field(default_factory=Counter)
    shaped: Distribution | None = None
    grid: Grid | None = None

    def __repr__(self) -> str:
        known = self.estimate[~np.isnan(self.estimate)]
        span = f", from {known.min():.4g} to {known.max():.4g}" if known.size else ""
        return f"Prediction({' × '.join(map(str, self.estimate.shape))}{span})"

    @property
    def stddev(self) -> Array:
        """The square root of the variance."""
        if self.variance is None:
            raise GeostatError("This prediction has no standard deviation. Ask for it with variance=True.")
        return np.sqrt(self.variance)

    @property
    def distribution(self) -> Distribution:
        """The distribution at each target."""
        return self.shaped or Warped(self.estimate, self.stddev)

    def quantile(self, probability: float) -> Array:
        """The value that is not exceeded with this probability, which lies between 0 and 1."""
        if not 0 < probability < 1:
            raise GeostatError(f"A quantile's probability must lie between 0 and 1, not {probability:g}.")
        return self.distribution.at(float(special.ndtri(probability)))

    def interval(self, confidence: float = 0.9) -> tuple[Array, Array]:
        """The ends of the central interval that holds the value with this probability."""
        return self.quantile(0.5 - confidence / 2), self.quantile(0.5 + confidence / 2)

    @property
    def median(self) -> Array:
        """The value that is as likely to be exceeded as not. It outlines a plume, while the estimate adds up."""
        return self.distribution.at(0.0)

    def exceedance(self, threshold: float) -> Array:
        """The probability that the value is above the threshold."""
        return special.ndtr(-self.distribution.score(float(threshold))).round(12)

    def scaled(self, factors: Array) -> Prediction:
        """With each target's values multiplied by its factor, which is not negative."""
        if self.variance is None:
            return replace(self, estimate=self.estimate * factors)
        shaped = self.shaped and Scaled(self.shaped, factors)
        return replace(self, estimate=self.estimate * factors, variance=self.variance * factors**2, shaped=shaped)

    def to_xarray(self) -> Any:
        """A grid's estimate and, if there is a variance, its stddev and median, as an ``xarray.Dataset``."""
        if self.grid is None:
            raise GeostatError("Only the prediction of a Grid has the axes that xarray needs. Predict a Grid.")
        xarray = importlib.import_module("xarray")
        centres = self.grid.centres().reshape(*self.grid.shape, 2)
        maps = {"estimate": self.estimate}
        if self.variance is not None:
            maps.update(stddev=self.stddev, median=self.median)
        variables = {name: (("y", "x", "band")[: values.ndim], values) for name, values in maps.items()}
        return xarray.Dataset(variables, {"y": centres[:, 0, 1], "x": centres[0, :, 0]})

    def map(self, change: Callable[[Array], Array]) -> Prediction:
        """The same selection or rearrangement applied to every array."""
        return Prediction.combine([self], lambda arrays: change(arrays[0]))

    @staticmethod
    def combine(parts: Sequence[Prediction], join: Callable[[list[Any]], Array]) -> Prediction:
        """One prediction from several, with ``join`` making one array of each list of arrays."""
        return Prediction(
            join([part.estimate for part in parts]),
            None if parts[0].variance is None else join([part.variance for part in parts]),
            {name: join([part.extras[name] for part in parts]) for name in parts[0].extras},
            sum((part.notes for part in parts), Counter()),
            Rearranged.of([part.distribution for part in parts], join) if any(part.shaped for part in parts) else None,
        )

    @staticmethod
    def assemble(parts: Sequence[Prediction], rows: Sequence[Array], count: int) -> Prediction:
        """One prediction of ``count`` targets, from parts that belong at the given rows."""
        return Prediction.combine(parts, lambda arrays: scatter(np.concatenate(arrays), np.concatenate(rows), count))


def pooled(predictions: Sequence[Prediction], weights: Sequence[float] | Array) -> Prediction:
    """The mean and the variance, or the joint covariance, of a mixture of predictions."""
    if len(predictions) == 1:
        return predictions[0]
    shares = np.divide(weights, np.sum(weights))
    estimate = np.tensordot(shares, [each.estimate for each in predictions], 1)
    variance = None
    if predictions[0].variance is not None:
        gaps = [each.estimate - estimate for each in predictions]
        between = [gap**2 if gap.ndim == 1 else gap[:, :, None] * gap[:, None, :] for gap in gaps]
        variance = np.tensordot(shares, [each.variance + more for each, more in zip(predictions, between)], 1)
    return Prediction(estimate, variance, notes=reduce(operator.or_, (each.notes for each in predictions), Counter()))


def scatter(values: Array, rows: Array, count: int) -> Array:
    """``count`` rows of NaN, with ``values`` at ``rows``."""
    result = np.full((count, *values.shape[1:]), np.nan)
    result[rows] = values
    return result


def announce(notes: Counter[str]) -> None:
    for message, count in notes.items():
        if count and message != ALL:
            share = f"{100 * count / max(notes[ALL], count):.3g}%"
            warn(message.replace("{count}", f"{count:,}").replace("{share}", share))


def split_points(support: Support, size: int = TILE_SIZE**2) -> list[Array]:
    """The rows of compact batches of targets."""
    if len(support) <= size:
        return [np.arange(len(support))]
    order = spatial_order(support.centres)
    return [order[part] for part in chunks(len(order), size)]


class Estimator(ABC):
    """A method, with its model, fitted to ``samples``. A subclass supplies `fit` and `solve`."""

    samples: Samples

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.samples!r})"

    @abstractmethod
    def fit(self, samples: Samples) -> Estimator:
        """A new estimator with the same method and model, on other samples."""

    @abstractmethod
    def solve(self, support: Support, variance: bool = True) -> Prediction:
        """Estimate one batch of targets, which may be empty. Safe to call from several threads."""

    def stream(
        self,
        supports: Iterable[Support],
        count: int | None = None,
        variance: bool = True,
        executor: Executor | Client | None = None,
    ) -> Generator[Prediction, None, None]:
        """Solve batches in parallel and yield them in order; ``count`` of them gives progress.

        ``executor`` may be a Dask client. Its workers get this estimator once, and search and solve.
        """
        return self._stream(_as_given, supports, count, variance, executor)

    def _stream(
        self, place: Callable[[Any], Support], items: Iterable[Any], count: int | None, variance: bool, executor: Any
    ) -> Generator[Prediction, None, None]:
        """``place`` makes each item's targets. On a cluster the workers do that too."""
        notes: Counter[str] = Counter()
        solve = partial(self.solve, variance=variance)
        with ExitStack() as stack:
            if executor is None or isinstance(executor, ThreadPoolExecutor):
                predictions = _in_pieces(solve, map(place, items), count, executor)
            elif client_of(executor):
                predictions = map_on_cluster(partial(_place_and_solve, place, solve), items, count, executor)
            else:
                predictions = map_tiles(partial(_place_and_solve, place, solve), items, count, executor)
            for prediction in stack.enter_context(closing(predictions)):
                notes.update(prediction.notes)
                yield prediction
        announce(notes)

    def predict(
        self,
        targets: Grid | Support | Array,
        covariates: Any = None,
        *,
        block: bool = False,
        variance: bool = True,
        executor: Executor | Client | None = None,
        tile_size: int = TILE_SIZE,
    ) -> Prediction:
        """Estimate at (m, d) points, on a `Support`, or on a grid, whose shape the result takes.

        ``covariates`` has a row for each point, or for each cell of the grid, row by row.
        ``block`` asks for the means of a grid's cells instead of the values at their centres.
        """
        known = None if covariates is None else as_covariates(covariates, self.samples.covariate_names)
        if isinstance(targets, Grid):
            windows = targets.windows(tile_size)
            cells = partial(_cells, targets, block, None if known is None else _on_grid(known, targets))
            with closing(self._stream(cells, windows, len(windows), variance, executor)) as parts:
                return _mosaic(parts, windows, targets)
        support = targets if isinstance(targets, Support) else Support.at(targets, known)
        if known is not None and len(known) != len(support):
            raise GeostatError(f"The covariates must have one row for each of the {len(support):,} targets.")
        batches = split_points(support, tile_size**2)
        solved = list(self.stream(map(support.take, batches), len(batches), variance, executor))
        return Prediction.assemble(solved, batches, len(support))

    def predict_samples(self, held_out: Samples) -> Prediction:
        """What measurements at other samples' places should read: their errors add to the variance.

        A method whose errors are not Gaussian in the data's units gives the extra ``std_error``.
        """
        return with_errors(self.predict(Support.of(held_out)), held_out)

    def only(self, kept: Array) -> Estimator:
        """The estimator of the samples in a mask, for a fold."""
        return self.fit(self.samples.take(kept))

    def predict_folds(self, folds: Array) -> Prediction:
        """Predict the samples of each fold, a label per sample, from those of the other folds."""
        return predict_each_fold(self.only, self.samples, folds)

    def leave_one_out(self) -> Prediction:
        """Predict each sample from the others. Methods override this with something faster."""
        return self.predict_folds(np.arange(len(self.samples)))

    def predict_rows(self, rows: Array) -> Prediction:
        """`leave_one_out` for the samples at ``rows``."""
        return self.leave_one_out().map(lambda values: values[rows])


def predict_each_fold(
    only: Callable[[Array], Estimator], samples: Samples, labels: Array, scored: Array | None = None
) -> Prediction:
    """The samples, or only the ``scored`` ones, each by the estimator of the samples that have other labels."""
    scored = np.ones(len(samples), dtype=bool) if scored is None else scored
    rows = [np.flatnonzero((labels == label) & scored) for label in np.unique(labels[scored])]
    parts = []
    for done, inside in enumerate(rows):
        with stage(done / len(rows), (done + 1) / len(rows)), quietly(moving=True):
            progress(0)
            parts.append(only(labels != labels[inside[0]]).predict_samples(samples.take(inside)))
    return Prediction.assemble(parts, rows, len(samples))


def _as_given(support: Support) -> Support:
    return support


def _on_grid(covariates: Array, grid: Grid) -> Array:
    if covariates.shape[:2] != grid.shape and len(covariates) != grid.size:
        raise GeostatError(
            f"The covariates must have the grid's shape, or one row for each of its {grid.size:,} cells."
        )
    return covariates.reshape(*grid.shape, -1)


def _cells(grid: Grid, block: bool, covariates: Array | None, window: Window) -> Support:
    points = grid.cell_points(BLOCK_DIVISIONS if block else 1, window)
    known = None if covariates is None else covariates[window].reshape(len(points), 1, -1).repeat(points.shape[1], 1)
    return Support(points, known, block)


def _place_and_solve(place: Callable[[Any], Support], solve: Callable[[Support], Prediction], item: Any) -> Prediction:
    with working():
        return solve(place(item))


def _mosaic(tiles: Iterable[Prediction], windows: Sequence[Window], grid: Grid) -> Prediction:
    """The prediction of a grid, filled in as its tiles arrive, so that it is held only once."""
    whole = None
    notes = Counter[str]()
    shapes = []
    for index, tile in enumerate(tiles):
        shapes += [tile.shaped] if tile.shaped else []
        plain = replace(tile, shaped=None)
        whole = whole or plain.map(lambda values: np.empty(grid.shape + values.shape[1:]))
        Prediction.combine([whole, plain], partial(_paste, windows[index]))
        notes.update(tile.notes)
    result = replace(present(whole), notes=notes, grid=grid)

    def join(indices: list[Array]) -> Array:
        joined = np.empty(result.estimate.shape)
        for window, each in zip(windows, indices):
            _paste(window, [joined, each])
        return joined

    return replace(result, shaped=Rearranged.of(shapes, join)) if shapes else result


def _paste(window: Window, arrays: list[Array]) -> Array:
    whole, tile = arrays
    whole[window] = tile.reshape(whole[window].shape)
    return whole


def _in_pieces(
    solve: Callable[[Support], Prediction], supports: Iterable[Support], count: int | None, executor: Executor | None
) -> Generator[Prediction, None, None]:
    """Solve batches on threads. Where they are too few to keep the cores busy, each is cut up."""
    cuts = -(-2 * worker_count() // count) if count else 1
    if cuts == 1:
        yield from map_tiles(solve, supports, count, executor)
        return
    batches = [
        [each.take(part) for part in chunks(len(each), max(-(-len(each) // cuts), _SMALLEST_PIECE))] or [each]
        for each in supports
    ]
    with closing(map_tiles(solve, chain.from_iterable(batches), sum(map(len, batches)), executor)) as pieces:
        for batch in batches:
            yield Prediction.combine(list(islice(pieces, len(batch))), np.concatenate)


def with_errors(prediction: Prediction, samples: Samples) -> Prediction:
    """The prediction of a measurement, from that of the true value."""
    if samples.errors is None or prediction.variance is None:
        return prediction
    return replace(prediction, variance=(prediction.variance.T + samples.errors**2).T)
