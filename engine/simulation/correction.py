"""Adding the kriged misfits of a batch of realizations to them. The batch shares its kriging weights."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from functools import partial

import numpy as np

from ..base.arrays import Array, chunks
from ..base.feedback import progress, stage
from ..base.parallel import interruptibly, map_tiles
from ..data.grid import TILE_SIZE
from ..data.support import Support
from ..estimation.estimator import Estimator, announce, split_points
from ..kriging.estimator import Kriging
from ..spacetime.kriging import SeriesKriging
from .sites import Sites

BATCH_VALUES = 26_000_000  # of the realizations that are held at once and share one kriging
_MOST_IN_BATCH = 256
_SERIES_TILE = 2048  # places; each has a result for every time and realization


class Correction:
    """``add`` takes values (realizations, sites) and misfits (samples, realizations), and returns the warnings."""

    def __init__(self, kriging: Kriging, support: Support, sites: Sites | None = None) -> None:
        """``sites`` are those of the support. Their lattice spares the search for compact tiles."""
        self._kriging = kriging
        self._support = support
        self._tiles = _lattice_tiles(sites) if sites else []
        done = sum(map(len, self._tiles))
        if done < len(support):
            rest = support.take(np.arange(done, len(support))) if done else support
            self._tiles += [done + rows for rows in interruptibly(partial(split_points, rest))]

    def add(self, values: Array, misfits: Array) -> Counter[str]:
        kriging = interruptibly(partial(self._kriging.with_values, misfits))

        def correct(rows: Array) -> Counter[str]:
            prediction = kriging.solve(self._support.take(rows), variance=False)
            values[:, rows] += prediction.estimate.T
            return prediction.notes

        return sum(map_tiles(correct, self._tiles, len(self._tiles)), Counter())


class SeriesCorrection:
    """The same in space and time, where times that are alike share their weights too.

    The sites before ``split`` and those after it may each be one set of places, repeated for every time.
    """

    def __init__(self, kriging: SeriesKriging, support: Support, split: int) -> None:
        self._kriging = kriging
        self._support = support
        parts = np.split(np.arange(len(support)), [split])
        self._tables = [table for rows in parts if len(rows) for table in _by_time(support, rows)]

    def add(self, values: Array, misfits: Array) -> Counter[str]:
        samples = self._kriging.samples
        support = self._support
        kriging = self._kriging.fit(samples.with_values(misfits, samples.errors))

        def jobs() -> Iterator[tuple[Estimator, Array]]:
            for table in self._tables:
                tiles = split_points(support.take(table[0]), _SERIES_TILE)
                for columns, estimator in kriging.steps(support.points[table[:, 0], 0, -1]):
                    yield from ((estimator, table[np.ix_(columns, tile)].T) for tile in tiles)

        def correct(job: tuple[Estimator, Array]) -> tuple[int, Counter[str]]:
            estimator, rows = job
            places = support.take(rows[:, 0])
            prediction = estimator.solve(Support(places.points[..., :-1], places.covariates), variance=False)
            values[:, rows.ravel()] += prediction.estimate.reshape(rows.size, len(values)).T
            return rows.size, Counter({note: count * rows.shape[1] for note, count in prediction.notes.items()})

        done = 0
        notes = Counter[str]()
        for count, more in map_tiles(correct, jobs()):
            done = done + count
            notes = notes + more
            progress(done / len(support))
        return notes


def conditioned(
    correction: Correction | SeriesCorrection,
    draw: Callable[[int], tuple[Array, Array]],
    numbers: range,
    size: int,
    most: int,
) -> Generator[Array, None, None]:
    """The realizations of these ``numbers``. ``draw`` gives one's free field at the ``size`` sites, and its misfits."""
    parts = chunks(len(numbers), min(most // size, _MOST_IN_BATCH))
    batch = np.empty((parts[0].stop if parts else 0, size))

    def fill(item: tuple[int, int]) -> Array:
        batch[item[0]], misfits = draw(item[1])
        return misfits

    for part in parts:
        values = batch[: part.stop - part.start]
        with stage(part.start / len(numbers), part.stop / len(numbers)):
            with stage(0, 0.5):
                misfits = np.column_stack(list(map_tiles(fill, enumerate(numbers[part]), len(values))))
            with stage(0.5, 1):
                notes = correction.add(values, misfits)
        if not part.start:
            announce(notes)
        yield from (each.copy() for each in values)


def _lattice_tiles(sites: Sites) -> list[Array]:
    """The cells in square tiles, if they are on a plane lattice."""
    lattice = sites.lattice
    if lattice is None or len(lattice.shape) != 2:
        return []
    cells = np.full(lattice.shape, -1)
    cells.reshape(-1)[slice(None) if sites.nodes is None else sites.nodes] = np.arange(len(sites.cells))
    windows = itertools.product(*(chunks(side, TILE_SIZE) for side in lattice.shape))
    tiles = (cells[window][cells[window] >= 0] for window in windows)
    return [tile for tile in tiles if len(tile)]


def _by_time(support: Support, rows: Array) -> list[Array]:
    """The rows as (times, places) tables: one if all times have the same places and covariates, else one per time."""
    stamps = support.points[rows, 0, -1]
    order = np.argsort(stamps, kind="stable")
    groups = np.split(rows[order], np.flatnonzero(np.diff(stamps[order])) + 1)
    arrays = [support.points[..., :-1], *([] if support.covariates is None else [support.covariates])]
    if all(np.array_equal(array[each], array[groups[0]]) for array in arrays for each in groups[1:]):
        return [np.array(groups)]
    return [each[None] for each in groups]
