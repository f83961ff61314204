"""The samples among the other layers that the user chose: a mask, covariates and barriers."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsProject

from ..algorithms.framework.translation import tr
from ..algorithms.inputs.barriers import load_partition
from ..algorithms.inputs.covariates import NumericCovariates
from ..algorithms.inputs.polygons import Polygons, read_polygons
from ..algorithms.inputs.raster_reader import Raster
from ..algorithms.inputs.survey import Survey, partitioned
from ..algorithms.methods.predictors import Predictors
from ..algorithms.outputs.clip import informed_ground
from ..algorithms.outputs.grid import OutputGrid
from ..algorithms.outputs.targets import locate
from ..engine.base.arrays import Array
from ..engine.base.errors import GeostatError
from ..engine.data.grid import Grid
from ..engine.data.support import Support
from .snapshot import Snapshot
from .state import State


class Surroundings(NamedTuple):
    """The layers that a state names, as other threads can read them."""

    mask: Snapshot | None = None
    barriers: Snapshot | None = None
    rasters: tuple[Raster, ...] = ()

    @classmethod
    def of(cls, state: State) -> Surroundings:
        """On the main thread."""
        project = QgsProject.instance()
        mask, barriers, covariates = state.layers
        found = {key: project.mapLayer(key) for key in (mask, barriers, *covariates) if key}
        if not all(each is not None and each.isValid() for each in found.values()):
            raise GeostatError(tr("A layer that was chosen under Inputs is gone. Choose None there, or another."))
        rasters = [band for key in covariates for band in Raster(found[key], project.transformContext()).each_band()]
        return cls(
            Snapshot(found[mask]) if mask else None, Snapshot(found[barriers]) if barriers else None, (*rasters,)
        )


@dataclass(frozen=True, eq=False)
class Site:
    """``survey`` has the covariates and the ways around the barriers. ``rows`` are its samples among the plain ones."""

    survey: Survey
    rows: Array
    covariates: Predictors | None
    mask: Snapshot | None
    _grounds: dict[str, list[Any]] = field(default_factory=dict)  # by CRS
    _lock: Any = field(default_factory=threading.Lock)  # a raster serves one thread at a time

    def locate(self, points: Array, crs: Crs) -> tuple[Array, Support]:
        """The rows of the map points that can be estimated, and their support."""
        with self._lock:
            coordinates, known, usable = locate(points, crs, self.survey.space, self.covariates)
        return np.flatnonzero(usable), Support.at(coordinates[usable], None if known is None else known[usable])

    def mapped(self, grid: Grid, crs: Crs) -> Array:
        """Which cells the map will cover, row by row."""
        key = crs.toWkt()
        with self._lock:
            if key not in self._grounds:
                self._grounds[key] = self._ground(grid, crs)
        shapes = self._grounds[key]
        return Polygons(shapes).cells(grid, touched=True).ravel() if shapes else np.ones(grid.size, dtype=bool)

    def _ground(self, grid: Grid, crs: Crs) -> list[Any]:
        if self.mask is not None:
            return read_polygons(self.mask, crs, self.survey.space.context, "mask")
        shape = None if self.covariates else informed_ground(OutputGrid(grid, crs), self.survey)
        return [] if shape is None else [shape]


def make_site(plain: Survey, layers: Surroundings | GeostatError) -> Site:
    """An error in place of the layers is raised here, where a stage can show it."""
    if isinstance(layers, GeostatError):
        raise layers
    survey = plain
    covariates = Predictors(NumericCovariates(layers.rasters), None) if layers.rasters else None
    if covariates:
        known = covariates.at_samples(plain.rows)[plain.kept]
        survey = replace(plain, samples=replace(plain.samples, covariates=known))
    survey = partitioned(survey, load_partition(layers.barriers, None, survey.space, survey.samples.coordinates))
    return Site(survey, np.flatnonzero(np.isin(plain.kept, survey.kept)), covariates, layers.mask)
