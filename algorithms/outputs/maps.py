"""From an estimator to the rasters and the target layer that were asked for."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import stage, warn
from ...engine.data.grid import Window
from ...engine.data.plausibility import Span, warn_if_wild
from ...engine.data.support import BLOCK_DIVISIONS, Support
from ...engine.estimation.estimator import Estimator, Prediction, scatter
from ...engine.estimation.levels import AtLevels, default_levels
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..inputs.covariates import Covariates
from ..inputs.space import Space
from ..inputs.survey import Survey, uses_heights
from .grid import OutputGrid, grid_parameters, read_grid
from .raster_writer import Look, RasterWriter
from .targets import Targets, locate, read_targets, targets_parameter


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
    return [*grid_parameters(), targets_parameter(), *p.advanced(block)]


def levels_parameter() -> Any:
    help = "With a third coordinate: its value for each band, such as -10, -5, 0. Empty: up to ten round levels."
    return p.advanced(p.text("LEVELS", "Levels", help))[0]


def read_levels(run: Run, survey: Survey) -> list[float]:
    """LEVELS, or round ones that span the samples; none without a third coordinate."""
    if uses_heights(run):
        return run.numbers("LEVELS") or default_levels(survey.samples.coordinates[:, 2])
    if run.given("LEVELS"):
        raise GeostatError("Levels need a third coordinate. Choose its field or use the geometry's Z, or clear them.")
    return []


def estimate_outputs() -> list[Any]:
    return [
        p.raster_output("OUTPUT", "Estimate", "The estimated value of each cell.", on=True),
        p.raster_output("OUTPUT_STDDEV", "Standard deviation", "How far off the estimate typically is.", on=True),
        targets_output("estimate and stddev"),
    ]


def targets_output(fields: str) -> Any:
    return p.vector_output("OUTPUT_TARGETS", "Results at the targets", f"The targets, with {fields}.", p.ANY_GEOMETRY)


@dataclass(eq=False)
class Delivery:
    """Where results go. Make it before fitting anything, so that a wrong grid is refused at once."""

    run: Run
    space: Space
    covariates: Covariates | None
    grid: OutputGrid | None
    targets: Targets | None
    sampled: Span
    levels: Sequence[float] = ()
    maps: list[RasterWriter] = field(default_factory=list)  # once written, for the report

    @classmethod
    def plan(cls, run: Run, survey: Survey, covariates: Covariates | None = None) -> Delivery:
        outputs = run.algorithm.destinationParameterDefinitions()
        space, grid = survey.space, None
        if run.wants(*(each.name() for each in outputs if each.type() == "rasterDestination")):
            template = next(
                (each.template for each in (covariates, space.further and space.further.source) if each), None
            )
            grid = read_grid(run, space.unwrap(survey.points), space.crs, template)
            locate(survey.points[:1], space.crs, space, covariates)  # refuses what is known only from fields
        levels = read_levels(run, survey) if grid or not uses_heights(run) else []
        targets = read_targets(run, space, covariates)
        return cls(run, space, covariates, grid, targets, Span().add(survey.samples.values), levels)

    def write(self, estimator: Estimator, products: Sequence[Product], title: str) -> None:
        """Write the products' rasters, and the targets under ``title``."""
        split = 0.0 if self.grid is None else 1.0 if self.targets is None else 0.8
        with stage(0, split):
            self.write_maps(estimator, products)
        with stage(split, 1):
            self.write_targets(estimator, products, title)

    def write_maps(self, estimator: Estimator, products: Sequence[Product]) -> None:
        products = [each for each in products if self.run.wants(each.output)]
        if self.grid is None or not products:
            return
        if self.levels:
            estimator, products = AtLevels(estimator, self.levels, 2), [self._by_level(each) for each in products]
        grid, windows = self.grid, self.grid.grid.windows()
        places: deque[tuple[Window, Array]] = deque()
        variance, estimates = any(each.variance for each in products), Span()
        with ExitStack() as stack:
            writers = [
                stack.enter_context(RasterWriter(self.run, each.output, grid.grid, grid.crs, each.look))
                for each in products
            ]
            tiles = estimator.stream(self.tiles(grid, windows, places), len(windows), variance)
            for prediction in stack.enter_context(closing(tiles)):
                window, cells = places.popleft()
                estimates.add(prediction.estimate)
                for product, writer in zip(products, writers):
                    writer.write(window, scatter(product.take(prediction), cells, grid.grid.crop(window).size))
        self.conclude_maps(writers, products, estimates)

    def conclude_maps(self, writers: Sequence[RasterWriter], products: Sequence[Product], estimates: Span) -> None:
        if estimates.empty:
            warn("Every cell is NoData. Check the mask, the search radius and the extent of any other raster.")
        if any(each.measured for each in products):
            warn_if_wild(estimates, self.sampled)
        self.maps += writers

    def _by_level(self, product: Product) -> Product:
        bands = [f"{band} at z = {level:g}" for level in self.levels for band in product.look.bands]
        return replace(product, look=replace(product.look, bands=bands))

    def tiles(self, grid: OutputGrid, windows: list[Window], places: deque[tuple[Window, Array]]) -> Iterator[Support]:
        block = self.run.flag("BLOCK")
        for window in windows:
            points, cells = (
                grid.grid.cell_points(BLOCK_DIVISIONS if block else 1, window),
                np.flatnonzero(grid.inside(window)),
            )
            points = points if len(cells) == len(points) else points[cells]
            coordinates, known, usable = locate(points, grid.crs, self.space, self.covariates)
            if not usable.all():
                usable = np.flatnonzero(usable.all(axis=1))
                cells, coordinates, known = cells[usable], coordinates[usable], None if known is None else known[usable]
            places.append((window, cells))
            yield Support(coordinates, known, block)

    def predict_targets(self, estimator: Estimator) -> Prediction:
        """One row per feature of the targets."""
        assert self.targets is not None
        rows, supports = zip(*self.targets.batches)
        return Prediction.assemble(list(estimator.stream(supports, len(supports))), rows, len(self.targets.features))

    def write_targets(self, estimator: Estimator, products: Sequence[Product], title: str) -> None:
        if self.targets is None:
            return
        prediction, columns = self.predict_targets(estimator), dict[str, Any]()
        for product in products:
            if product.measured:
                warn_if_wild(Span().add(prediction.estimate), self.sampled)
            if product.fields:
                values = product.take(prediction).reshape(-1, len(product.fields))
                for name, column in zip(product.fields, values.T):
                    columns[name] = labelled(column, product.labels) if product.labels else column
        first = next(each for each in products if each.fields)
        style = None if first.labels else styles.by_value(first.fields[0], columns[first.fields[0]], first.look.colours)
        self.targets.write(self.run, title, columns, style)


def labelled(values: Array, labels: Sequence[str]) -> list[str | None]:
    return [None if np.isnan(value) else labels[int(value) - 1] for value in values]
