"""A raster in place of sample points, for the algorithms that explore a variable."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...engine.anisotropy.variogram_map import VariogramMap
from ...engine.base.arrays import Array, chunks
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, warn
from ...engine.data.grid import Grid, Window
from ...engine.data.samples import Samples
from ...engine.files.provenance import Provenance
from ...engine.models.drift import detrended
from ..framework import parameters as p
from ..framework.run import Run
from .model_options import in_model_units, resolve_use
from .raster_reader import Raster
from .space import Space
from .survey_parameters import value_field

_MOST_CELLS = 4096**2
_NEARLY_EVEN = 0.01
_FOR_POINTS = (
    "DRIFT_RASTERS",
    "DRIFT_FIELDS",
    "USE_Z",
    "Z_FIELD",
    "FROM_FIELD",
    "TO_FIELD",
    "SURFACE",
    "COORDINATE_FIELD",
    "COORDINATE_RASTER",
    "THRESHOLDS",
    "CLASSES",
)


def raster_parameters() -> list[Any]:
    return [
        p.raster("RASTER", "Or a raster", "In place of the sample points. NoData cells are left out.", optional=True),
        *p.advanced(p.integer("BAND", "Raster band", "The band that holds the values.", 1, 1)),
    ]


def uses_raster(run: Run) -> bool:
    """Whether the data are RASTER, and not INPUT. A dialog may fill in a layer, but not its field."""
    if run.given("RASTER") and run.given("INPUT") and value_field(run):
        raise GeostatError("Both sample points and a raster are given. Clear one of them.")
    if not run.given("RASTER") and not run.given("INPUT"):
        raise GeostatError("There are no data. Choose the sample points and their value field, or a raster.")
    return run.given("RASTER")


@dataclass(frozen=True, eq=False)
class Surface:
    """A band's cells that have a value, after the transform (``samples``) and the drift too (``residuals``)."""

    grid: Grid  # in the raster's CRS
    space: Space
    cells: Array  # each sample's flat index in the grid
    measured: Array
    provenance: Provenance
    samples: Samples
    residuals: Samples

    @property
    def values(self) -> Array:
        """The residuals as (rows, columns), with NaN for NoData."""
        values = np.full(self.grid.shape, np.nan)
        values.flat[self.cells] = self.residuals.values
        return values

    def _steps_at(self, cell: Array) -> Array:
        """The grid's steps in the engine's units, at a (column, row)."""
        ends = self.space.embed(self.grid.to_map(*(cell + np.array([[0, 0], [1, 0], [0, 1]])).T))
        return ends[1:] - ends[0]

    @cached_property
    def even_grid(self) -> Grid:
        """The grid in the engine's units. In longitude and latitude, all its cells are like the middle one."""
        if self.space.sphere is None:
            return self.grid
        steps = self._steps_at(np.array(self.grid.shape[::-1]) / 2 - 0.5)[:, :2]
        return Grid(tuple(np.c_[[0, 0], steps.T].ravel().tolist()), *self.grid.shape)

    @property
    def distortion(self) -> float:
        """By what share the cells in the corners differ in size from those of `even_grid`."""
        corners = [np.array([column, row]) for column in (0, self.grid.columns - 1) for row in (0, self.grid.rows - 1)]
        sizes = np.linalg.norm([self._steps_at(each) for each in corners], axis=-1)
        return float(np.abs(sizes / np.linalg.norm(self.even_grid.steps, axis=-1) - 1).max())

    def lag_map(self, max_distance: float) -> VariogramMap | None:
        """All pairs of cells by FFT; None where the cells differ too much in size for that."""
        if self.distortion > _NEARLY_EVEN:
            inform("The raster's cells differ in size with latitude, so they are taken as points.")
            return None
        return VariogramMap.of_raster(self.values, self.even_grid, max_distance)


def cell_centres(grid: Grid, cells: Array) -> Array:
    rows, columns = np.divmod(cells, grid.columns)
    return grid.to_map(columns + 0.5, rows + 0.5)


def _read_band(raster: Raster, band: int) -> tuple[Array, Grid]:
    grid = raster.grid
    stride = math.ceil(math.sqrt(raster.grid.size / _MOST_CELLS))
    strips = chunks(grid.rows, stride * max(1, (1 << 20) // (stride * grid.columns)))
    values = np.concatenate(
        [raster.read(Window(rows, grid.whole.columns), band)[::stride, ::stride].copy() for rows in strips]
    )
    if stride == 1:
        return values, grid
    warn(
        f"Raster '{raster.name}' has more than {_MOST_CELLS:,} cells, so one row and column in {stride} is used. "
        "To see shorter distances, clip it."
    )
    corner = grid.to_map(*np.full(2, (1 - stride) / 2))
    return values, Grid(tuple(np.c_[corner, stride * grid.steps.T].ravel().tolist()), *values.shape)


def read_band(run: Run, raster: Raster, band: int, saved: Provenance | None = None) -> Surface:
    if band > raster.bands:
        raise GeostatError(f"Raster '{raster.name}' has {raster.bands} band(s), so there is no band {band}.")
    for name in filter(run.if_declared.value, _FOR_POINTS):
        raise GeostatError(f"{run.label(name)} works only with sample points. Clear it, or convert the raster.")
    values, grid = _read_band(raster, band)
    cells = np.flatnonzero(np.isfinite(values))
    name = raster.name + (f" band {band}" if raster.bands > 1 else "")
    if len(cells) < 2:
        raise GeostatError(f"Raster '{name}' has {len(cells)} cell(s) with a value. Check the band and its NoData.")
    inform(f"Raster '{name}': {len(cells):,} cells have a value, and {grid.size - len(cells):,} are NoData.")
    points = cell_centres(grid, cells)
    space = Space.around(points, raster.crs, run.context.transformContext())
    measured = values.flat[cells]
    samples = Samples(space.embed(points), measured, name=name, roles=space.roles)
    use = resolve_use(run, samples, Provenance(name, space.unit, degree=run.integer("DEGREE")), saved)
    samples = in_model_units(samples, use)
    residuals = detrended(samples, use.drift)
    return Surface(grid, space, cells, measured, use, samples, residuals)


def read_surface(run: Run, saved: Provenance | None = None) -> Surface:
    return read_band(run, Raster.all(run, "RASTER")[0], run.integer("BAND"), saved)
