"""From an estimator to the rasters and the target layer that were asked for."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import present
from ...engine.base.feedback import Severity, checkpoint, quietly, stage, warn
from ...engine.data.dates import TimeAxis
from ...engine.data.grid import Grid, Window
from ...engine.data.plausibility import Span, warn_if_wild
from ...engine.data.support import BLOCK_DIVISIONS, Support
from ...engine.estimation.estimator import Prediction, scatter
from ...engine.kriging.bounded import held_within
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..inputs.bound_rasters import BoundRasters
from ..inputs.covariates import Covariates
from ..inputs.series import time_attributes
from ..inputs.space import Space
from ..inputs.survey import Survey
from ..inputs.survey_parameters import uses_heights
from .frame import read_frame, read_levels
from .grid import OutputGrid, grid_parameters
from .raster_writer import Look, RasterWriter
from .targets import Targets, locate, read_targets, targets_parameter
from .voxels import Voxels

_RASTERS_SHARE = 0.8  # of the progress, beside targets
_SEEN_CELLS = 100  # of each tile and time, for the colours


@dataclass(frozen=True)
class Product:
    """One result of an estimator: a raster output, and fields of OUTPUT_TARGETS.

    take: its values from a prediction, (m,) or with one column per band.
    fields: one name per column; none keeps it out of the targets.
    variance: whether ``take`` needs the prediction's variance.
    labels: class names to write in the targets for the values 1, 2, ...
    measured: whether the prediction's estimate is in the samples' units, and so can be checked against them.
    """

    output: str
    take: Callable[[Prediction], Array]
    look: Look
    fields: Sequence[str] = ()
    variance: bool = False
    labels: Sequence[str] = ()
    measured: bool = False


def estimate_products(name: str, estimate: str = "estimate") -> list[Product]:
    """The estimate of the variable ``name``, and its standard deviation."""
    look = Look(f"{name} {estimate}", [f"{name} {estimate}"])
    return [
        Product("OUTPUT", lambda each: each.estimate, look, ["estimate"], measured=True),
        Product(
            "OUTPUT_STDDEV",
            lambda each: each.stddev,
            Look(f"{name} standard deviation", [f"{name} standard deviation"], styles.SPREAD),
            ["stddev"],
            variance=True,
        ),
    ]


def destination_parameters() -> list[Any]:
    """Where to estimate."""
    block = p.flag("BLOCK", "Estimate cell means", "The mean over each cell, instead of the value at its centre.")
    size = (
        "The mean over a square of this side around each cell's centre, such as 30 on a grid of 5. In the cells' units."
    )
    return [
        *grid_parameters(),
        targets_parameter(),
        *p.advanced(block, p.number("BLOCK_SIZE", "Block size", size, low=0)),
    ]


def wants_blocks(run: Run) -> bool:
    """Whether a cell gets the mean over an area."""
    return run.if_declared.flag("BLOCK") or bool(run.if_declared.optional_number("BLOCK_SIZE"))


def targets_output(fields: str) -> Any:
    return p.vector_output("OUTPUT_TARGETS", "Results at the targets", f"The targets, with {fields}.", p.ANY_GEOMETRY)


class OutputTimes(NamedTuple):
    """The times to map, in the model's unit."""

    values: Array
    axis: TimeAxis

    @property
    def labels(self) -> list[str]:
        return self.axis.labels(self.values)


class Piece(NamedTuple):
    """Results for the flat ``cells`` of a window, which go to the bands from ``band`` on."""

    window: Window
    cells: Array
    prediction: Prediction
    band: int = 1


class Delivery:
    """Where results go. Make it before fitting anything, so that a wrong grid is refused at once.

    It takes them from an estimator. For another source, a subclass says how it gives `pieces` of the rasters and
    values `at_targets`, and what `look` its bands have. Without a survey, the frame comes from the parameters.
    """

    filling = False  # whether the default levels are layers that fill the ground

    def __init__(
        self,
        run: Run,
        survey: Survey | None,
        covariates: Covariates | None = None,
        times: OutputTimes | None = None,
        gridded: bool = False,
    ) -> None:
        """``gridded``: the run needs the grid even if it writes no raster."""
        self._gridded = gridded
        self.run = run
        self.covariates = covariates
        self.times = times
        self.space, self.grid = self.frame(survey)
        self.levels = (
            read_levels(run, survey, self.grid, self.filling) if self.grid or (survey and not uses_heights(run)) else []
        )
        self.voxels = Voxels(run, self.grid, self.space, survey, self.levels) if self.grid and self.levels else None
        self.targets = read_targets(run.if_declared, self.space, covariates)
        self.bounds = BoundRasters.read(run, survey)
        self.sampled = Span().add(survey.samples.values) if survey else Span()
        self.unit = survey.unit if survey else ""
        self.mapped = Span()  # of the results that are in the samples' units
        self.maps: list[RasterWriter] = []  # once written, for the report
        self.target_results: Prediction | None = None  # likewise

    def frame(self, survey: Survey | None) -> tuple[Space, OutputGrid | None]:
        return read_frame(self.run, survey, self.covariates, self._gridded or self.needs_grid())

    def needs_grid(self) -> bool:
        outputs = self.run.algorithm.destinationParameterDefinitions()
        return self.run.wants(*(each.name() for each in outputs if each.type() == "rasterDestination"))

    @property
    def time_count(self) -> int:
        return len(self.times.values) if self.times else 1

    def write(self, source: Any, products: Sequence[Product], title: str) -> None:
        """Write the products' rasters, and the targets under ``title``."""
        rasters = [each for each in products if self.run.wants(each.output)]
        split = 0.0 if not rasters else _RASTERS_SHARE if self.targets else 1.0
        if self.grid and rasters:
            with stage(0, split):
                self._write_rasters(self.grid, source, rasters)
        if self.targets:
            with stage(split, 1):
                self._write_targets(self.targets, source, products, title)

    def sketch(self, source: Any, cells: int) -> tuple[Grid, Prediction]:
        """The prediction of a coarse copy of the grid, with at most so many cells along a side, for the report."""
        grid = present(self.grid)
        preview = self.maps[0].preview
        thinning = math.ceil(max(preview.shape) / cells)
        mapped = np.isfinite(preview[::thinning, ::thinning])
        step = thinning * self.maps[0].stride
        x, east, skew, y, shear, north = grid.grid.transform
        coarse = Grid((x, east * step, skew * step, y, shear * step, north * step), *mapped.shape)
        rows = np.flatnonzero(mapped)
        coordinates, known, usable = locate(coarse.centres()[rows], grid.crs, self.space, self.covariates)
        with quietly():
            found = source.predict(Support.at(coordinates[usable], None if known is None else known[usable]))
        if self.bounds:
            found = held_within(found, *self.bounds.at_points(coarse.centres()[rows[usable]], grid.crs))
        return coarse, Prediction.assemble([found], [rows[usable]], coarse.size)

    def look(self, look: Look) -> Look:
        """A product's look with all its bands."""
        return self.voxels.look(look) if self.voxels else look

    def _full_look(self, product: Product) -> Look:
        """Values are in the samples' unit, unless they have fixed limits, as probabilities and classes do."""
        look = self.look(product.look)
        return look if look.limits or look.unit else replace(look, unit=self.unit)

    def pieces(self, source: Any, grid: OutputGrid, variance: bool) -> Generator[Piece, None, None]:
        if self.voxels:
            yield from self._pieces_at_levels(source, grid, self.voxels, variance)
            return
        places: deque[tuple[Window, Array]] = deque()

        def supports() -> Iterator[Support]:
            for place, support in self.tiles(grid):
                places.append(place)
                yield support

        with closing(source.stream(supports(), len(grid.grid.windows()), variance)) as predictions:
            for prediction in predictions:
                yield Piece(*places.popleft(), prediction)

    def _pieces_at_levels(self, source: Any, grid: OutputGrid, voxels: Voxels, variance: bool) -> Iterator[Piece]:
        """Results get a column for each level."""
        places: deque[tuple[Window, Array, Array]] = deque()

        def supports() -> Iterator[Support]:
            for (window, cells), flat in self.tiles(grid):
                for rows, support in voxels.supports(flat, grid.grid.centres(window)[cells]):
                    places.append((window, cells, rows))
                    yield support

        parts = []
        with closing(source.stream(supports(), len(grid.grid.windows()) * len(self.levels), variance)) as predictions:
            for found in predictions:
                window, cells, rows = places.popleft()
                parts.append(found if len(rows) == len(cells) else Prediction.assemble([found], [rows], len(cells)))
                if len(parts) == len(self.levels):
                    yield Piece(window, cells, Prediction.combine(parts, partial(np.stack, axis=1)))
                    parts = []

    def at_targets(self, source: Any, targets: Targets) -> Prediction:
        """One row for each feature and, within it, each time."""
        rows, supports = zip(*targets.batches)
        return Prediction.assemble(list(source.stream(supports, len(supports))), rows, len(targets.features))

    def bounded_at_targets(self, source: Any, targets: Targets) -> Prediction:
        """`at_targets`, within the rasters of the bounds."""
        found = self.at_targets(source, targets)
        if self.bounds is None:
            return found
        ends = self.bounds.at_features(targets.features, targets.source.sourceCrs())
        return held_within(found, *(np.repeat(each, self.time_count) for each in ends))

    def tiles(self, grid: OutputGrid) -> Iterator[tuple[tuple[Window, Array], Support]]:
        """Each window and those of its cells that get a value, with their support."""
        block, size = wants_blocks(self.run), self.run.if_declared.optional_number("BLOCK_SIZE")
        for window in grid.grid.windows():
            points = grid.grid.cell_points(BLOCK_DIVISIONS if block else 1, window, size)
            cells = np.flatnonzero(grid.inside(window))
            points = points if len(cells) == len(points) else points[cells]
            coordinates, known, usable = locate(points, grid.crs, self.space, self.covariates)
            if not usable.all():
                usable = np.flatnonzero(usable.all(axis=1))
                cells = cells[usable]
                coordinates = coordinates[usable]
                known = None if known is None else known[usable]
            yield (window, cells), Support(coordinates, known, block)

    def finished(self, found: Prediction, grid: OutputGrid, window: Window, cells: Array) -> Prediction:
        """The prediction of some cells, as it is written."""
        if self.bounds is None or not len(cells):
            return found
        return held_within(found, *self.bounds.at_points(grid.grid.centres(window)[cells], grid.crs))

    def _write_rasters(self, grid: OutputGrid, source: Any, products: Sequence[Product]) -> None:
        estimates = Span()
        seen: list[list[Array]] = [[] for _ in products]
        with ExitStack() as stack:
            writers = [
                stack.enter_context(RasterWriter(self.run, each.output, grid.grid, grid.crs, self._full_look(each)))
                for each in products
            ]
            pieces = self.pieces(source, grid, any(each.variance for each in products))
            for window, cells, prediction, band in stack.enter_context(closing(pieces)):
                checkpoint()
                prediction = self.finished(prediction, grid, window, cells)
                estimates.add(prediction.estimate)
                size = grid.grid.crop(window).size
                for product, writer, kept in zip(products, writers, seen):
                    values = product.take(prediction)
                    if self.times:
                        kept.append(values[:: 1 + len(cells) // _SEEN_CELLS].flatten())
                    writer.write(window, values if len(cells) == size else scatter(values, cells, size), band)
            for writer, kept in zip(writers, seen):
                if kept and not writer.look.limits:  # one colour ramp for all times
                    writer.look = replace(writer.look, scale=styles.Scale.of(np.concatenate(kept)))
            # Before the rasters are closed, so that the verdict in them knows of it.
            if estimates.empty:
                warn(
                    "Every cell is NoData. Check the mask, the search radius and the extent of any other raster.",
                    Severity.POOR,
                )
            if any(each.measured for each in products):
                self.mapped.add(np.array([] if estimates.empty else [estimates.low, estimates.high]))
                warn_if_wild(estimates, self.sampled)
        self.maps += writers

    def _write_targets(self, targets: Targets, source: Any, products: Sequence[Product], title: str) -> None:
        prediction = self.target_results = self.bounded_at_targets(source, targets)
        columns: dict[str, Any] = {}
        if self.times:
            columns["time"] = time_attributes(np.tile(self.times.values, len(targets.features)), self.times.axis)
        for product in products:
            if product.measured:
                self.mapped.add(prediction.estimate)
                warn_if_wild(Span().add(prediction.estimate), self.sampled)
            if product.fields:
                values = product.take(prediction).reshape(-1, len(product.fields))
                for name, column in zip(product.fields, values.T):
                    columns[name] = labelled(column, product.labels) if product.labels else column
        first = next(each for each in products if each.fields)
        field = first.fields[0]
        look = self._full_look(first)
        style = None if first.labels else styles.by_value(field, columns[field], look.colours, look.unit)
        targets.write(self.run, title, columns, style, self.time_count)


def labelled(values: Array, labels: Sequence[str]) -> list[str | None]:
    return [None if np.isnan(value) else labels[int(value) - 1] for value in values]
