"""From a kriging of series to rasters with a band per time, and to targets with a row per time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsDateTimeRange

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, progress, warn
from ...engine.base.parallel import map_tiles
from ...engine.data.dates import MOST_TIMES, TimeAxis
from ...engine.data.grid import Window
from ...engine.data.support import BLOCK_DIVISIONS, Support
from ...engine.estimation.estimator import Prediction, announce, scatter
from ...engine.spacetime.kriging import Steps
from ..framework.loading import let_play
from ..framework.run import Run
from ..inputs.bands import tag_levels
from ..inputs.covariates import Covariates, DatedCovariates
from ..inputs.series import time_attributes
from ..inputs.survey import Survey
from .cf_netcdf import BandAxis
from .grid import OutputGrid
from .maps import Delivery, OutputTimes, Piece, wants_blocks
from .raster_writer import Look
from .targets import Targets

Batches = Callable[[], Iterator[tuple[Any, Support]]]
"""Gives the targets anew, each batch with where its results belong."""

_KEPT_CELLS = 1_000_000
_SUMMED_CELLS = 4_000_000
_LARGE_RASTER = 250_000_000


def time_axis(times: Array, axis: TimeAxis) -> BandAxis:
    return BandAxis.of_dates(times.tolist()) if axis.dated else BandAxis("time", times.tolist(), {"axis": "T"})


def timed_look(look: Look, times: Array, axis: TimeAxis) -> Look:
    """The bands of ``look`` at each of the sorted times. The temporal controller plays single ones from QGIS 3.38."""
    labels = [label for label in axis.labels(times) for _ in look.bands]

    def annotate(dataset: Any) -> None:
        for band, label in enumerate(labels, 1):
            dataset.GetRasterBand(band).SetMetadataItem("TIME", label)

    def restyle(layer: Any) -> None:
        if not axis.dated or len(look.bands) > 1 or Qgis.QGIS_VERSION_INT < 33800:
            return
        edges = time_attributes(np.r_[times, times[-1] + (times[-1] - times[-2] if len(times) > 1 else 1)], axis)
        spans = {band: QgsDateTimeRange(*ends, True, False) for band, ends in enumerate(zip(edges, edges[1:]), 1)}
        layer.temporalProperties().setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
        layer.temporalProperties().setFixedRangePerBand(spans)
        let_play(layer)

    bands = [f"{band} at {label}" for band, label in zip(cycle(look.bands), labels)]
    return replace(look, bands=bands, annotate=annotate, restyle=restyle, axes=[time_axis(times, axis), *look.axes])


def _announce_size(bands: int, cells: int) -> None:
    size = f"{bands:,} band(s) of {cells:,} cells"
    remedy = "List fewer times to estimate, group the dates, or choose a larger cell size."
    if bands > MOST_TIMES:
        raise GeostatError(f"A raster cannot hold {size}: the limit is {MOST_TIMES:,} bands. {remedy}")
    if bands * cells > _LARGE_RASTER:
        warn(f"Each raster gets {size}, up to {4e-9 * bands * cells:,.1f} GB. {remedy}")
    else:
        inform(f"Each raster gets {size}.")


def _where_known(estimator: Any, support: Support, variance: bool) -> Prediction:
    """One time's column, with NaN for the targets that lack a covariate. An area keeps its other points."""
    known = np.isfinite(present(support.covariates).sum(axis=2))
    if support.wide and known.any():
        support = replace(
            support, points=support.points[known][None], covariates=present(support.covariates)[known][None]
        )
        return estimator.solve(support, variance)  # type: ignore[no-any-return]
    rows = np.flatnonzero(known.all(axis=1))
    return Prediction.assemble([estimator.solve(support.take(rows), variance)], [rows], len(support))


def _solve_all(
    source: Any, times: Array, covariates: Covariates | None, batches: Batches, total: int, variance: bool
) -> Generator[tuple[Array, Any, Prediction], None, None]:
    """Each set of times at each batch. ``total`` is the number of times multiplied by that of batches."""

    def items() -> Iterator[tuple[Steps, Any, Support]]:
        if not isinstance(covariates, DatedCovariates):
            yield from ((each, *batch) for each in source.steps(times) for batch in batches())
            return
        for column, time in enumerate(times.tolist()):  # rasters are read here, as threads cannot share them
            own = Steps(np.array([column]), next(source.steps(np.array([time]))).estimator)
            for place, support in batches():
                yield own, place, replace(support, covariates=covariates.at_time(present(support.covariates), time))

    def solve(item: tuple[Steps, Any, Support]) -> tuple[Array, Any, Prediction]:
        (columns, estimator), place, support = item
        if isinstance(covariates, DatedCovariates):
            return columns, place, _where_known(estimator, support, variance)
        return columns, place, estimator.solve(support, variance)

    done = 0
    notes = Counter[str]()
    with closing(map_tiles(solve, items())) as results:
        for columns, place, prediction in results:
            done += len(columns)
            notes.update({message: count * len(columns) for message, count in prediction.notes.items()})
            progress(done / total)
            yield columns, place, prediction
    announce(notes)


class SeriesMaps(Delivery):
    """Takes a kriging of series. It works through a few times at once, so that memory does not grow with them."""

    times: OutputTimes

    def __init__(
        self, run: Run, survey: Survey, covariates: Covariates | None, times: OutputTimes, gridded: bool = False
    ) -> None:
        super().__init__(run, survey, covariates, times, gridded)
        self.mean: Array | None = None  # of the estimates over the times, once they are written, for the report
        if isinstance(covariates, DatedCovariates):
            covariates.match(*times)
        if self.grid:
            _announce_size(self.time_count * max(len(self.levels), 1), self.grid.grid.size)

    def look(self, look: Look) -> Look:
        """Bands run through the levels, and then the times."""
        timed = timed_look(super().look(replace(look, bands=look.bands[:1])), *self.times)

        def annotate(dataset: Any) -> None:
            present(timed.annotate)(dataset)
            tag_levels(dataset, self.levels * self.time_count, self.space.vertical.depths)

        return replace(timed, annotate=annotate) if self.voxels else timed

    def _batches(self, grid: OutputGrid) -> Iterator[tuple[tuple[Window, Array, int], Support]]:
        """The cells of each tile at each level, with the number of that level."""
        for (window, cells), flat in self.tiles(grid):
            if not self.voxels:
                yield (window, cells, 0), flat
                continue
            for level, (rows, support) in enumerate(self.voxels.supports(flat, grid.grid.centres(window)[cells])):
                yield (window, cells[rows], level), support

    def pieces(self, source: Any, grid: OutputGrid, variance: bool) -> Generator[Piece, None, None]:
        levels = max(len(self.levels), 1)
        points = grid.grid.size * levels * (BLOCK_DIVISIONS**2 if wants_blocks(self.run) else 1)
        kept = list(self._batches(grid)) if points <= _KEPT_CELLS else None
        total = self.time_count * levels * len(grid.grid.windows())
        results = _solve_all(
            source, self.times.values, self.covariates, lambda: iter(kept or self._batches(grid)), total, variance
        )
        if grid.grid.size <= _SUMMED_CELLS and not self.voxels and self.run.if_declared.wants("OUTPUT_REPORT"):
            self.mean = np.zeros(grid.grid.shape)
        with closing(results):
            for columns, (window, cells, level), prediction in results:
                if self.mean is not None:
                    part = self.mean[window]
                    part += (
                        scatter(prediction.estimate.sum(axis=1), cells, part.size).reshape(part.shape) / self.time_count
                    )
                for index, column in enumerate(columns.tolist()):
                    own = prediction.map(partial(np.take, indices=index, axis=1))
                    yield Piece(window, cells, own, column * levels + level + 1)

    def at_targets(self, source: Any, targets: Targets) -> Prediction:
        total = self.time_count * len(targets.batches)
        results = list(
            _solve_all(source, self.times.values, self.covariates, lambda: iter(targets.batches), total, True)
        )
        places = [(rows[:, None] * self.time_count + columns).ravel() for columns, rows, _ in results]
        parts = [found.map(np.ravel) for _, _, found in results]
        return Prediction.assemble(parts, places, len(targets.features) * self.time_count)
