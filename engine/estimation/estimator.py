"""What every estimator offers. Tiling, targets and cross-validation are written against it once."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from ..base.arrays import Array, chunks, spatial_order
from ..base.cluster import Client, client_of, map_on_cluster
from ..base.errors import GeostatError, present
from ..base.feedback import progress, quietly, stage, warn
from ..base.parallel import map_tiles, worker_count, working
from ..data.grid import TILE_SIZE, Grid, Window
from ..data.samples import Samples
from ..data.support import BLOCK_DIVISIONS, Support

_SMALLEST_PIECE = 2048
ALL = ""  # the note that counts all targets, for a warning that states its ``{share}`` of them


@dataclass(frozen=True, eq=False)
class Prediction:
    """Results with one row per target; NaN where there is none.

    estimate: (m,), or (m, k) for several values.
    variance: None where it was not asked for.
    extras: further results of a method, by name, each with one row per target.
    notes: how many targets each warning applies to. A warning has ``{count}`` for that number.
    """

    estimate: Array
    variance: Array | None = None
    extras: dict[str, Array] = field(default_factory=dict)
    notes: Counter[str] = field(default_factory=Counter)

    @property
    def stddev(self) -> Array:
        """The square root of the variance."""
        if self.variance is None:
            raise GeostatError("This prediction has no standard deviation. Ask for it with variance=True.")
        return np.sqrt(self.variance)

    def map(self, change: Callable[[Array], Array]) -> Prediction:
        """The same change applied to every array."""
        variance = None if self.variance is None else change(self.variance)
        extras = {name: change(values) for name, values in self.extras.items()}
        return Prediction(change(self.estimate), variance, extras, self.notes)

    @staticmethod
    def combine(parts: Sequence[Prediction], join: Callable[[list[Any]], Array]) -> Prediction:
        """One prediction from several, with ``join`` making one array of each list of arrays."""
        return Prediction(
            join([part.estimate for part in parts]),
            None if parts[0].variance is None else join([part.variance for part in parts]),
            {name: join([part.extras[name] for part in parts]) for name in parts[0].extras},
            sum((part.notes for part in parts), Counter()),
        )

    @staticmethod
    def assemble(parts: Sequence[Prediction], rows: Sequence[Array], count: int) -> Prediction:
        """One prediction of ``count`` targets, from parts that belong at the given rows."""
        return Prediction.combine(parts, lambda arrays: scatter(np.concatenate(arrays), np.concatenate(rows), count))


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

    @abstractmethod
    def fit(self, samples: Samples) -> Estimator:
        """A new estimator with the same method and model, on other samples."""

    @abstractmethod
    def solve(self, support: Support, variance: bool = True) -> Prediction:
        """Estimate one batch of targets, which may be empty. Safe to call from several threads."""

    def portable(self, support: Support) -> list[tuple[Estimator, Support]]:
        """What an executor that keeps nothing between tasks needs: a batch's parts, each with an estimator.

        A method overrides this to leave the samples behind that a part does not need. Such an
        estimator is good for its part alone.
        """
        return [(self, support)]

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
                tasks = stack.enter_context(closing(map_tiles(self.portable, map(place, items))))
                predictions = map_tiles(partial(_solve_portable, variance=variance), tasks, count, executor)
            for prediction in stack.enter_context(closing(predictions)):
                notes.update(prediction.notes)
                yield prediction
        announce(notes)

    def predict(
        self,
        targets: Grid | Support | Array,
        *,
        block: bool = False,
        variance: bool = True,
        executor: Executor | Client | None = None,
        tile_size: int = TILE_SIZE,
    ) -> Prediction:
        """Estimate at (m, d) points, on a `Support`, or on a grid, whose shape the result takes.

        ``block`` asks for the means of a grid's cells instead of the values at their centres.
        """
        if isinstance(targets, Grid):
            windows = targets.windows(tile_size)
            cells = partial(_cells, targets, block)
            with closing(self._stream(cells, windows, len(windows), variance, executor)) as parts:
                return _mosaic(parts, windows, targets.shape)
        support = targets if isinstance(targets, Support) else Support.at(targets)
        batches = split_points(support, tile_size**2)
        solved = list(self.stream(map(support.take, batches), len(batches), variance, executor))
        return Prediction.assemble(solved, batches, len(support))

    def predict_samples(self, held_out: Samples) -> Prediction:
        """What measurements at other samples' places should read: their errors add to the variance.

        A method whose errors are not Gaussian in the data's units gives the extra ``std_error``.
        """
        return with_errors(self.predict(Support.of(held_out)), held_out)

    def predict_folds(self, folds: Array) -> Prediction:
        """Predict the samples of each fold, a label per sample, from those of the other folds."""
        rows = [np.flatnonzero(folds == label) for label in np.unique(folds)]
        parts = []
        for done, inside in enumerate(rows):
            with stage(done / len(rows), (done + 1) / len(rows)), quietly(moving=True):
                progress(0)
                others = self.fit(self.samples.take(folds != folds[inside[0]]))
                parts.append(others.predict_samples(self.samples.take(inside)))
        return Prediction.assemble(parts, rows, len(folds))

    def leave_one_out(self) -> Prediction:
        """Predict each sample from the others. Methods override this with something faster."""
        return self.predict_folds(np.arange(len(self.samples)))


def _as_given(support: Support) -> Support:
    return support


def _cells(grid: Grid, block: bool, window: Window) -> Support:
    return Support(grid.cell_points(BLOCK_DIVISIONS if block else 1, window), block=block)


def _place_and_solve(place: Callable[[Any], Support], solve: Callable[[Support], Prediction], item: Any) -> Prediction:
    return solve(place(item))


def _mosaic(tiles: Iterable[Prediction], windows: Sequence[Window], shape: tuple[int, int]) -> Prediction:
    """The prediction of a grid, filled in as its tiles arrive, so that it is held only once."""
    whole = None
    notes = Counter[str]()
    for index, tile in enumerate(tiles):
        whole = whole or tile.map(lambda values: np.empty(shape + values.shape[1:]))
        Prediction.combine([whole, tile], partial(_paste, windows[index]))
        notes.update(tile.notes)
    return replace(present(whole), notes=notes)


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


def _solve_portable(parts: list[tuple[Estimator, Support]], variance: bool) -> Prediction:
    with working():
        return Prediction.combine([estimator.solve(support, variance) for estimator, support in parts], np.concatenate)


def with_errors(prediction: Prediction, samples: Samples) -> Prediction:
    """The prediction of a measurement, from that of the true value."""
    if samples.errors is None or prediction.variance is None:
        return prediction
    return replace(prediction, variance=(prediction.variance.T + samples.errors**2).T)
