"""Where the simulation entries simulate, and how their realizations reach the raster and the targets."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform
from ...engine.base.parallel import physical_memory
from ...engine.estimation.estimator import Prediction, scatter
from ...engine.simulation.lattice import Lattice, probes
from ...engine.simulation.sites import Sites, at_levels
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.bands import lay_out, tag_bands, tag_levels
from ..inputs.covariates import Covariates, DatedCovariates
from ..inputs.space import Space
from ..inputs.survey import Survey
from ..inputs.survey_parameters import uses_heights
from .cf_netcdf import BandAxis
from .grid import OutputGrid, grid_parameters
from .maps import Delivery, OutputTimes, Piece, Product, targets_output
from .raster_writer import Look
from .series_maps import time_axis
from .targets import Targets, locate, targets_parameter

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


class RealizationMaps(Delivery):
    """Takes realizations, each with a value for the sites' cells, then for their targets.

    sites: in the engine's coordinates. Its cells come map by map, in the order of the bands.
    cells: the flat indices in the grid of one map's cells.
    known: the covariates, with one row for each of the sites' cells and targets.
    """

    def __init__(
        self, run: Run, survey: Survey | None, covariates: Covariates | None = None, times: OutputTimes | None = None
    ) -> None:
        super().__init__(run, survey, covariates, times)
        if len(set(self.levels)) < len(self.levels):
            raise GeostatError("A level is given twice. Keep one.")
        if self.targets and self.levels and not uses_heights(run):
            raise GeostatError("With levels, the targets need a third coordinate too. Use their geometry's Z.")
        self.count = run.integer("REALIZATIONS")
        self.cells = np.zeros(0, dtype=int)
        self._at_targets: list[Array] = []
        moments = times.values.tolist() if times else ()
        maps = []
        if self.grid:
            _check_size(run, self.grid.grid.size, max(1, len(self.levels)) * self.time_count)
            self.cells, on_grid = _place_cells(self.grid, self.space, covariates)
            on_grid = on_grid.stacked(self.levels, 2)
            if self.voxels and self.space.vertical.shifted:
                on_grid = on_grid.shifted(np.tile(self.voxels.offsets(self.centres), len(self.levels)))
            maps.append(on_grid)
        if self.targets:
            maps.append(_place_targets(self.targets))
        parts = [each.stacked(moments) for each in maps]
        if not any(len(each.points) for each in parts):
            raise GeostatError("No target can be simulated. Check their geometries, drift and third coordinate.")
        self.sites = self._sites(parts)
        self.known = np.concatenate([each.covariates for each in parts]) if covariates else None
        if times and isinstance(covariates, DatedCovariates):
            covariates.match(*times)
            self.known = covariates.at_times(present(self.known), self.sites.points[:, -1])
            if np.isnan(self.known).any():
                raise GeostatError("A covariate raster is NoData at some cells or targets. Give a mask that it covers.")

    def _sites(self, parts: Sequence[_Places]) -> Sites:
        none = parts[0].points[:0]
        cells = parts[0].points if self.grid else none
        return Sites(cells, parts[-1].points if self.targets else none, none, parts[0].lattice, parts[0].nodes)

    @property
    def filling(self) -> bool:  # type: ignore[override]
        """Volumes are counted in layers that fill the ground."""
        return self.run.algorithm.counts_volumes  # type: ignore[no-any-return]

    def needs_grid(self) -> bool:
        """The report compares realizations on a grid, unless there are targets."""
        return self.run.wants("OUTPUT") or not self.run.if_declared.wants("OUTPUT_TARGETS")

    @property
    def centres(self) -> Array:
        """Those of one map's cells."""
        return present(self.grid).grid.centres()[self.cells]

    @cached_property
    def _hidden(self) -> Array | None:
        hidden = ~self.voxels.mapped(self.centres) if self.voxels else None
        return np.tile(hidden, (self.time_count, 1)) if hidden is not None and hidden.any() else None

    def _layers(self, cells: Array) -> Array:
        """A realization's cells as (maps, cells), with NaN above the ground."""
        layers = cells.reshape(-1, len(self.cells))
        return layers if self._hidden is None else np.where(self._hidden, np.nan, layers)

    def held(self, values: Array) -> Array:
        """A realization's cells, within the rasters of the bounds."""
        return values.reshape(-1, len(self.cells)).clip(*self._ends).ravel() if self.bounds else values

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        grid = present(self.grid)
        return present(self.bounds).at_points(grid.grid.centres()[self.cells], grid.crs)

    def as_maps(self, values: Array) -> Array:
        """A realization's cells as (maps, rows, columns), with NaN outside the mask."""
        grid = present(self.grid).grid
        layers = self._layers(self.held(values[: len(self.sites.cells)]))
        if len(self.cells) < grid.size:
            layers = scatter(layers.T, self.cells, grid.size).T
        return layers.reshape(-1, *grid.shape)

    def write_realizations(
        self,
        realizations: Generator[Array, None, None],
        name: str,
        look: Look | None = None,
        labels: Sequence[str] = (),
    ) -> None:
        """Write them as they come. ``labels`` are the names that the targets get for the values 1, 2, ..."""

        def passing() -> Iterator[Array]:
            for values in realizations:
                if self.targets:
                    self._at_targets.append(self._per_feature(values[len(self.sites.cells) :], bool(labels)))
                yield values

        look = replace(look or Look(f"{name} realizations", ()), bands=[name])
        fields = [f"sim_{k + 1}" for k in range(self.count)]
        product = Product("OUTPUT", lambda each: each.estimate, look, fields, labels=labels)
        with closing(realizations):
            self.write(passing(), [product], f"{name} realizations at the targets")
            deque(realizations, 0)  # if only the report takes them

    def look(self, look: Look) -> Look:
        bands = lay_out(self.count, self.levels, self.times.labels if self.times else ())

        def annotate(dataset: Any) -> None:
            tag_bands(dataset, bands)
            if self.voxels:
                tag_levels(dataset, [each.level for each in bands], self.space.vertical.depths)
            if look.annotate:
                look.annotate(dataset)

        if self.voxels and not self.times:
            look = replace(look, axes=[BandAxis.counting("realization", self.count), self.voxels.axis])
        if self.times and not self.levels:
            look = replace(look, axes=[BandAxis.counting("realization", self.count), time_axis(*self.times)])
        return replace(look, bands=[each.describe(look.bands[0]) for each in bands], annotate=annotate)

    def pieces(self, source: Any, grid: OutputGrid, variance: bool) -> Generator[Piece, None, None]:
        layers = (each for values in source for each in self._layers(values[: len(self.sites.cells)]))
        for band, layer in enumerate(layers, 1):
            yield Piece(grid.grid.whole, self.cells, Prediction(layer), band)

    def at_targets(self, source: Any, targets: Targets) -> Prediction:
        deque(source, 0)  # those that no raster has taken
        return Prediction(np.column_stack(self._at_targets))

    def _per_feature(self, values: Array, classes: bool) -> Array:
        """One value for each feature and time. A feature of several points gets their mean, or the first class."""
        targets = present(self.targets)
        by_time = values[: len(self.sites.targets)].reshape(self.time_count, -1)
        start = 0
        result = np.full((len(targets.features), len(by_time)), np.nan)
        for rows, support in targets.batches:
            count, size = support.points.shape[:2]
            block = by_time[:, start : start + count * size].reshape(len(by_time), count, size)
            result[rows] = (block[..., 0] if classes else block.mean(axis=2)).T
            start += count * size
        return result.ravel()


def _check_size(run: Run, cells: int, layers: int) -> None:
    bands = layers * run.integer("REALIZATIONS")
    written = not run.algorithm.counts_volumes
    if written and bands > _MOST_BANDS:
        raise GeostatError(
            f"The raster would have {bands:,} bands, more than the limit of {_MOST_BANDS:,}. Ask for fewer "
            "realizations, levels or times."
        )
    if cells * layers * _BYTES_PER_CELL > physical_memory():
        raise GeostatError(
            f"One realization of {cells * layers:,} cells does not fit in this computer's memory. Choose a larger "
            "cell size, a smaller extent, or fewer levels or times."
        )
    if written and layers > 1:
        inform(f"Each realization has {layers:,} bands, one for each level or time.")


@dataclass(frozen=True, eq=False)
class _Places:
    """Cells or targets in the engine's coordinates, with their covariates, and their lattice as `Sites` has it."""

    points: Array
    covariates: Array
    lattice: Lattice | None = None
    nodes: Array | None = None

    def shifted(self, offsets: Array) -> _Places:
        """Each moved along the third coordinate, and so off the lattice."""
        points = self.points.copy()
        points[:, 2] += offsets
        return _Places(points, self.covariates)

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
    centres = grid.grid.centres()
    cells = np.flatnonzero(grid.inside(grid.grid.whole))
    centres = centres if len(cells) == len(centres) else centres[cells]
    points, known, usable = locate(centres, grid.crs, space, covariates)
    known = points[:, :0] if known is None else known
    lattice = None
    if points is centres:
        lattice = Lattice.of(grid.grid)
    elif space.extra_coordinate is None and space.partition is None:
        lattice = Lattice.near(grid.grid, space.embed(probes(grid.grid), grid.crs))
    if not usable.any():
        raise GeostatError(
            "No cell of the grid can be simulated. Check the mask and the extent of the covariate rasters."
        )
    if not usable.all():
        cells = cells[usable]
        points = points[usable]
        known = known[usable]
    return cells, _Places(points, known, lattice, cells if len(cells) < grid.grid.size else None)


def _place_targets(targets: Targets) -> _Places:
    def joined(arrays: list[Array]) -> Array:
        return np.concatenate([each.reshape(each.shape[0] * each.shape[1], each.shape[2]) for each in arrays])

    supports = [support for _, support in targets.batches]
    known = [each.points[..., :0] if each.covariates is None else each.covariates for each in supports]
    return _Places(joined([each.points for each in supports]), joined(known))
