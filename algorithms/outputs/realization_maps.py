"""Where the simulation entries simulate, and how their realizations reach the raster and the targets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import checkpoint, inform
from ...engine.base.parallel import physical_memory
from ...engine.estimation.estimator import scatter
from ...engine.simulation.lattice import Lattice, probes
from ...engine.simulation.sites import Sites, at_levels
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..inputs.bands import lay_out, tag_bands
from ..inputs.covariates import Covariates
from ..inputs.rows import features
from ..inputs.space import Space, reproject
from ..inputs.survey import Survey, uses_heights
from .grid import OutputGrid, grid_parameters, read_grid
from .maps import labelled, read_levels, targets_output
from .raster_writer import Look, RasterWriter
from .targets import Targets, locate, read_targets, targets_parameter

_MOST_BANDS = 65_535  # of a GeoTIFF
_BYTES_PER_CELL = 160


def realizations_parameter(default: int = 10) -> Any:
    help = "How many equally likely maps to make. Use 100 or more for probabilities and quantiles."
    return p.integer("REALIZATIONS", "Number of realizations", help, default, 1, _MOST_BANDS)


def site_parameters(targets: bool = True) -> list[Any]:
    """The grid, the targets, and the CRS for a run without samples."""
    help = "Used without sample points. Empty: that of the template, the extent, the mask or the targets."
    crs = p.crs("CRS", "CRS of an unconditional simulation", help)
    return [*grid_parameters(), *([targets_parameter((p.POINTS,))] if targets else []), *p.advanced(crs)]


def realization_outputs(targets: bool = True) -> list[Any]:
    raster = p.raster_output("OUTPUT", "Realizations", "One band per realization.", on=True)
    return [raster, *([targets_output("one field per realization: sim_1, sim_2 and so on")] if targets else [])]


@dataclass(frozen=True)
class Times:
    """The times to simulate at: in the model's unit, as bands name them, and as the targets' field holds them."""

    values: Sequence[float]
    labels: Sequence[str]
    cells: Sequence[Any]


@dataclass(eq=False)
class Canvas:
    """The places of a run's outputs. Make it before fitting anything, so that a wrong grid is refused at once.

    sites: in the engine's coordinates. Its cells come map by map, in the order of the bands.
    cells: the flat indices in the grid of one map's cells.
    covariates: one row for each of the sites' cells and targets.
    """

    run: Run
    space: Space
    grid: OutputGrid | None
    targets: Targets | None
    sites: Sites
    cells: Array
    covariates: Array | None = None
    levels: Sequence[float] = ()
    times: Times | None = None
    maps: list[RasterWriter] = field(default_factory=list)  # once written, for the report

    @classmethod
    def plan(
        cls, run: Run, survey: Survey | None, covariates: Covariates | None = None, times: Times | None = None
    ) -> Canvas:
        """Without a survey the simulation is unconditional."""
        space, grid = _read_frame(run, survey, covariates)
        levels, targets = _read_levels(run, survey, grid), read_targets(run, space, covariates)
        if targets and levels and not uses_heights(run):
            raise GeostatError("With levels, the targets need a third coordinate too. Use their geometry's Z.")
        moments, parts = times.values if times else (), []
        if grid:
            _check_size(run, grid.grid.size, max(1, len(levels)) * max(1, len(moments)))
            cells, on_grid = _place_cells(grid, space, covariates)
            parts.append(on_grid.stacked(levels, 2).stacked(moments))
        if targets:
            parts.append(_place_targets(targets).stacked(moments))
        if not any(len(each.points) for each in parts):
            raise GeostatError("No target can be simulated. Check their geometries, drift and third coordinate.")
        none = parts[0].points[:0]
        sites = Sites(parts[0].points if grid else none, parts[-1].points if targets else none, none)
        if grid:
            sites = replace(sites, lattice=parts[0].lattice, nodes=parts[0].nodes)
        known = np.concatenate([each.covariates for each in parts]) if covariates else None
        return cls(run, space, grid, targets, sites, cells if grid else np.zeros(0, dtype=int), known, levels, times)

    @property
    def count(self) -> int:
        return self.run.integer("REALIZATIONS")

    def as_maps(self, values: Array) -> Array:
        """A realization's cells as (maps, rows, columns), with NaN outside the mask."""
        assert self.grid is not None
        grid, layers = self.grid.grid, values[: len(self.sites.cells)].reshape(-1, len(self.cells))
        if len(self.cells) < grid.size:
            layers = scatter(layers.T, self.cells, grid.size).T
        return layers.reshape(-1, *grid.shape)

    def write(
        self, realizations: Iterable[Array], name: str, look: Look | None = None, labels: Sequence[str] = ()
    ) -> None:
        """Write REALIZATIONS arrays as they come, each with a value for the sites' cells, then their targets.

        ``look`` gets its bands here. ``labels`` are the names that the targets get for the values 1, 2, ...
        """
        look, at_targets = self._with_bands(look or Look(f"{name} realizations", ()), name), []
        with ExitStack() as stack:
            if hasattr(realizations, "close"):
                stack.callback(realizations.close)
            if self.grid and self.run.wants("OUTPUT"):
                self.maps.append(
                    stack.enter_context(RasterWriter(self.run, "OUTPUT", self.grid.grid, self.grid.crs, look))
                )
            for k, values in enumerate(realizations):
                for writer in self.maps:
                    layers = self.as_maps(values)
                    for index, layer in enumerate(layers):
                        checkpoint()
                        writer.write(writer.grid.whole, layer.ravel(), 1 + k * len(layers) + index)
                if self.targets:
                    at_targets.append(self._per_feature(values[len(self.sites.cells) :], bool(labels)))
        if self.targets:
            self._write_targets(at_targets, f"{name} realizations at the targets", look, labels)

    def _with_bands(self, look: Look, name: str) -> Look:
        bands = lay_out(self.count, self.levels, self.times.labels if self.times else ())

        def annotate(dataset: Any) -> None:
            tag_bands(dataset, bands)
            if look.annotate:
                look.annotate(dataset)

        return replace(look, bands=[each.describe(name) for each in bands], annotate=annotate)

    def _per_feature(self, values: Array, classes: bool) -> Array:
        """One value for each feature and time. A feature of several points gets their mean, or the first class."""
        assert self.targets is not None
        by_time, start = values[: len(self.sites.targets)].reshape(len(self.times.values) if self.times else 1, -1), 0
        result = np.full((len(self.targets.features), len(by_time)), np.nan)
        for rows, support in self.targets.batches:
            count, size = support.points.shape[:2]
            block = by_time[:, start : start + count * size].reshape(len(by_time), count, size)
            result[rows] = (block[..., 0] if classes else block.mean(axis=2)).T
            start += count * size
        return result.ravel()

    def _write_targets(self, values: Sequence[Array], title: str, look: Look, labels: Sequence[str]) -> None:
        assert self.targets is not None
        columns: dict[str, Any] = {"time": list(self.times.cells) * len(self.targets.features)} if self.times else {}
        for k, column in enumerate(values, 1):
            columns[f"sim_{k}"] = labelled(column, labels) if labels else column
        style = None if labels else styles.by_value("sim_1", values[0], look.colours)
        self.targets.write(self.run, title, columns, style, len(self.times.values) if self.times else 1)


def _read_frame(run: Run, survey: Survey | None, covariates: Covariates | None) -> tuple[Space, OutputGrid | None]:
    """The engine's space, and the grid unless the targets are all that is asked for."""
    gridded = run.wants("OUTPUT") or not run.wants("OUTPUT_TARGETS")
    if survey is not None:
        space = survey.space
        template = next((each.template for each in (covariates, space.further and space.further.source) if each), None)
        return space, read_grid(run, space.unwrap(survey.points), space.crs, template) if gridded else None
    crs, context, grid = _unconditional_crs(run), run.context.transformContext(), None
    if gridded:
        grid = read_grid(run, None, crs)
        crs, shares = crs if crs.isValid() else grid.crs, np.array([0.25, 0.5, 0.75])
        points = reproject(
            grid.grid.to_map(shares * grid.grid.columns, shares * grid.grid.rows), grid.crs, crs, context
        )
    else:
        source = run.source("TARGETS")
        found = [(v.x(), v.y()) for each in features(source, []) for v in each.geometry().vertices()] if source else []
        points = reproject(np.reshape(found, (-1, 2)), source.sourceCrs() if source else crs, crs, context)
    points = points[np.isfinite(points).all(axis=1)]
    flat = run.given("LEVELS") or uses_heights(run)
    return Space.around(points if len(points) else np.zeros((1, 2)), crs, context, flat), grid


def _unconditional_crs(run: Run) -> Crs:
    found = [run.algorithm.parameterAsCrs(run.parameters, "CRS", run.context)] if run.given("CRS") else []
    if found and not found[0].isValid() and isinstance(run.value("CRS"), str):
        raise GeostatError(f"The CRS '{run.value('CRS')}' is not known. Name it like EPSG:28992, or leave it empty.")
    found += [each.crs() for each in run.raster_layers("TEMPLATE")]
    if run.given("EXTENT"):
        found.append(run.algorithm.parameterAsExtentCrs(run.parameters, "EXTENT", run.context))
    found += [source.sourceCrs() for source in map(run.source, ("MASK", "TARGETS")) if source is not None]
    return next((each for each in found if each.isValid()), Crs())


def _read_levels(run: Run, survey: Survey | None, grid: OutputGrid | None) -> list[float]:
    if grid is None:
        return []
    if survey is None:
        levels = run.numbers("LEVELS")
        if uses_heights(run) and not levels:
            raise GeostatError("Without samples, a third coordinate needs levels. Give them, such as -10, -5, 0.")
    else:
        levels = read_levels(run, survey)
    if len(set(levels)) < len(levels):
        raise GeostatError("A level is given twice. Keep one.")
    return levels


def _check_size(run: Run, cells: int, layers: int) -> None:
    bands = layers * run.integer("REALIZATIONS")
    if bands > _MOST_BANDS:
        raise GeostatError(
            f"The raster would have {bands:,} bands, more than the limit of {_MOST_BANDS:,}. Ask for fewer "
            "realizations, levels or times."
        )
    if cells * layers * _BYTES_PER_CELL > physical_memory():
        raise GeostatError(
            f"One realization of {cells * layers:,} cells does not fit in this computer's memory. Choose a larger "
            "cell size, a smaller extent, or fewer levels or times."
        )
    if layers > 1:
        inform(f"Each realization has {layers:,} bands, one for each level or time.")


@dataclass(frozen=True, eq=False)
class _Places:
    """Cells or targets in the engine's coordinates, with their covariates, and their lattice as `Sites` has it."""

    points: Array
    covariates: Array
    lattice: Lattice | None = None
    nodes: Array | None = None

    def stacked(self, levels: Sequence[float], position: int | None = None) -> _Places:
        """A copy for each level or time."""
        if not len(levels):
            return self
        places = _Places(at_levels(self.points, levels, position), np.tile(self.covariates, (len(levels), 1)))
        if self.lattice is None:
            return places
        starts = np.arange(len(levels))[:, None] * self.lattice.size
        nodes = None if self.nodes is None else (starts + self.nodes).ravel()
        return replace(places, lattice=self.lattice.stacked(levels), nodes=nodes)


def _place_cells(grid: OutputGrid, space: Space, covariates: Covariates | None) -> tuple[Array, _Places]:
    """The cells that get a value, and their flat indices."""
    centres, cells = grid.grid.centres(), np.flatnonzero(grid.inside(grid.grid.whole))
    centres = centres if len(cells) == len(centres) else centres[cells]
    points, known, usable = locate(centres, grid.crs, space, covariates)
    known, lattice = points[:, :0] if known is None else known, None
    if points is centres:
        lattice = Lattice.of(grid.grid)
    elif space.further is None:
        lattice = Lattice.near(grid.grid, space.embed(probes(grid.grid), grid.crs))
    if not usable.any():
        raise GeostatError("No cell of the grid can be simulated. Check the mask and the extent of the drift rasters.")
    if not usable.all():
        cells, points, known = cells[usable], points[usable], known[usable]
    return cells, _Places(points, known, lattice, cells if len(cells) < grid.grid.size else None)


def _place_targets(targets: Targets) -> _Places:
    def joined(arrays: list[Array]) -> Array:
        return np.concatenate([each.reshape(each.shape[0] * each.shape[1], each.shape[2]) for each in arrays])

    supports = [support for _, support in targets.batches]
    known = [each.points[..., :0] if each.covariates is None else each.covariates for each in supports]
    return _Places(joined([each.points for each in supports]), joined(known))
