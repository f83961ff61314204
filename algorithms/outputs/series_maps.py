"""From a kriging of series to rasters with a band per time, and to targets with a row per time."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsDateTimeRange

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, progress, warn
from ...engine.base.parallel import map_tiles
from ...engine.data.dates import MOST_TIMES, TimeAxis
from ...engine.data.grid import Window
from ...engine.data.plausibility import Span, warn_if_wild
from ...engine.data.support import Support
from ...engine.estimation.estimator import Prediction, announce, scatter
from ...engine.spacetime.kriging import Steps
from ..framework import styles
from ..inputs.series import time_attributes
from .maps import Delivery, Product
from .raster_writer import Look, RasterWriter

Batches = Callable[[], Iterator[tuple[Any, Support]]]
"""Gives the targets anew, each batch with where its results belong."""

_KEPT_CELLS = 1_000_000
_SEEN_CELLS = 100  # of each tile and band, for the colours
_LARGE_RASTER = 250_000_000


def timed_look(look: Look, times: Array, axis: TimeAxis) -> Look:
    """A band for each of the sorted times, which the temporal controller plays from QGIS 3.38."""
    labels = axis.labels(times)

    def annotate(dataset: Any) -> None:
        for band, label in enumerate(labels, 1):
            dataset.GetRasterBand(band).SetMetadataItem("TIME", label)

    def restyle(layer: Any) -> None:
        if not axis.dated or Qgis.QGIS_VERSION_INT < 33800:
            return
        edges = time_attributes(np.r_[times, times[-1] + (times[-1] - times[-2] if len(times) > 1 else 1)], axis)
        spans = {band: QgsDateTimeRange(*ends, True, False) for band, ends in enumerate(zip(edges, edges[1:]), 1)}
        layer.temporalProperties().setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
        layer.temporalProperties().setFixedRangePerBand(spans)
        layer.temporalProperties().setIsActive(True)

    bands = [f"{look.bands[0]} at {label}" for label in labels]
    return replace(look, bands=bands, annotate=annotate, restyle=restyle)


def _announce_size(bands: int, cells: int) -> None:
    size = f"{bands:,} band(s) of {cells:,} cells"
    remedy = "List fewer times to estimate, group the dates, or choose a larger cell size."
    if bands > MOST_TIMES:
        raise GeostatError(f"A raster cannot hold {size}: the limit is {MOST_TIMES:,} bands. {remedy}")
    if bands * cells > _LARGE_RASTER:
        warn(f"Each raster gets {size}, up to {4e-9 * bands * cells:,.1f} GB. {remedy}")
    else:
        inform(f"Each raster gets {size}.")


def _solve_all(
    steps: Iterator[Steps], batches: Batches, total: int, variance: bool
) -> Iterator[tuple[Array, Any, Prediction]]:
    """Each set of times at each batch. ``total`` is the number of times multiplied by that of batches."""

    def solve(item: tuple[Steps, Any, Support]) -> tuple[Array, Any, Prediction]:
        return item[0].columns, item[1], item[0].estimator.solve(item[2], variance)

    done, notes = 0, Counter[str]()
    with closing(map_tiles(solve, ((each, *batch) for each in steps for batch in batches()))) as results:  # type: ignore[type-var]
        for columns, place, prediction in results:
            done += len(columns)
            notes.update({message: count * len(columns) for message, count in prediction.notes.items()})
            progress(done / total)
            yield columns, place, prediction
    announce(notes)


class SeriesDelivery(Delivery):
    """Works through a few times at once, so that memory does not grow with their number."""

    def write_bands(self, steps: Iterator[Steps], products: Sequence[Product], times: Array, axis: TimeAxis) -> None:
        products = [each for each in products if self.run.wants(each.output)]
        if self.grid is None or not products:
            return
        grid, windows = self.grid, self.grid.grid.windows()
        _announce_size(len(times), grid.grid.size)

        def tiles() -> Iterator[tuple[Any, Support]]:
            places: deque[tuple[Window, Array]] = deque()
            return ((places.popleft(), support) for support in self.tiles(grid, windows, places))

        kept = list(tiles()) if grid.grid.size * (16 if self.run.flag("BLOCK") else 1) <= _KEPT_CELLS else None
        variance, estimates = any(each.variance for each in products), Span()
        seen: dict[str, list[Array]] = {each.output: [] for each in products}
        with ExitStack() as stack:
            writers = [
                stack.enter_context(
                    RasterWriter(self.run, each.output, grid.grid, grid.crs, timed_look(each.look, times, axis))
                )
                for each in products
            ]
            results = _solve_all(steps, lambda: iter(kept or tiles()), len(times) * len(windows), variance)
            for columns, (window, cells), prediction in stack.enter_context(closing(results)):  # type: ignore[type-var]
                estimates.add(prediction.estimate)
                for product, writer in zip(products, writers):
                    bands = product.take(prediction).T
                    seen[product.output].append(bands[:, :: 1 + len(cells) // _SEEN_CELLS].flatten())
                    for column, values in zip(columns.tolist(), bands):
                        writer.write(window, scatter(values, cells, grid.grid.crop(window).size), column + 1)
            for product, writer in zip(products, writers):  # one colour ramp for all times
                writer.look = replace(writer.look, limits=styles.display_range(np.concatenate(seen[product.output])))
        self.conclude_maps(writers, products, estimates)

    def write_series(self, steps: Iterator[Steps], title: str, times: Array, axis: TimeAxis) -> Prediction | None:
        """Write OUTPUT_TARGETS, and return its values as (features, times)."""
        if self.targets is None:
            return None
        batches, table = self.targets.batches, np.full((2, len(self.targets.features), len(times)), np.nan)
        for columns, rows, prediction in _solve_all(steps, lambda: iter(batches), len(times) * len(batches), True):
            table[:, rows[:, None], columns] = prediction.estimate, prediction.variance
        series = Prediction(*table)
        warn_if_wild(Span().add(series.estimate), self.sampled)
        fields = {"time": time_attributes(np.tile(times, table.shape[1]), axis)}
        fields.update(estimate=series.estimate.ravel(), stddev=series.stddev.ravel())
        self.targets.write(self.run, title, fields, styles.by_value("estimate", fields["estimate"]), len(times))
        return series
