"""A raster of levels or of horizons, cut along a line."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.data.paths import Trace
from ...engine.simulation.summary import spread
from ..inputs.raster_reader import Raster

_FEWEST_STEPS, _MOST_STEPS = 100, 1000


class Stack:
    """What a raster's bands are: ``horizons`` by name, or else ``levels``, which may be ``depths``.

    bands: (levels or horizons, realizations), the number of each one's band.
    """

    def __init__(self, raster: Raster) -> None:
        self.raster = raster
        sources = [raster.dataset.GetRasterBand(band + 1) for band in range(raster.bands)]
        tags = [each.GetMetadata() for each in sources]
        whole = raster.dataset.GetMetadata()
        self.unit = sources[0].GetUnitType()
        self.name = sources[0].GetDescription().rpartition(" at ")[0].rpartition(" realization ")[0]
        self.name = self.name or sources[0].GetDescription().rpartition(" at ")[0] or raster.name
        self.horizons = [each["HORIZON"] for each in tags if "HORIZON" in each]
        self.depths = whole.get("LEVEL_KIND") == "depth" or "NETCDF_DIM_depth" in tags[0]
        self.levels = np.zeros(0)
        self.bands = np.arange(1, len(tags) + 1)[:, None]
        if len(self.horizons) != len(tags):
            self.horizons = []
            self._arrange(tags)

    def _arrange(self, tags: list[dict[str, str]]) -> None:
        key = next((key for key in ("LEVEL", "NETCDF_DIM_depth", "NETCDF_DIM_height") if key in tags[0]), "")
        try:
            levels = np.array([float(each[key]) for each in tags])
        except (KeyError, ValueError):
            raise GeostatError(
                f"Raster '{self.raster.name}' has neither levels nor horizons. Choose the result of 'Horizons', or of "
                "a kriging or a simulation with depths or heights."
            ) from None
        self.levels, counts = np.unique(levels, return_counts=True)
        drawn = any(key in tags[0] for key in ("REALIZATION", "NETCDF_DIM_realization")) and "TIME" not in tags[0]
        if len(self.levels) < 2 or np.ptp(counts) or (counts[0] > 1 and not drawn):
            raise GeostatError(
                f"A section needs two or more levels, each with one band or with its realizations. Raster "
                f"'{self.raster.name}' has {len(levels):,} band(s) at {len(self.levels):,} level(s)."
            )
        self.bands = 1 + np.argsort(levels, kind="stable").reshape(len(self.levels), -1)

    def of(self, raster: Raster) -> Stack:
        """Another raster, with one band for each of the same levels or tops, in the same order."""
        other = copy.copy(self)
        other.raster, other.bands = raster, self.bands[:, :1]
        return other

    def at(self, points: Array, crs: Crs) -> Array:
        """(levels or horizons, points, realizations)."""
        found = [[self.raster.sample(points, crs, band, bilinear=True) for band in row] for row in self.bands.tolist()]
        return np.transpose(found, (0, 2, 1))


@dataclass(frozen=True, eq=False)
class Holes:
    """Samples as a section shows them. ``spans`` (n, 2) are the ends of each in the section's vertical coordinate."""

    distances: Array
    spans: Array
    values: Array
    names: list[str]
    layers: Array  # of horizons: the number of the top that each is
    open: Array  # of horizons: the hole stopped above that top


@dataclass(frozen=True, eq=False)
class Cut:
    """``values`` and ``stddev`` are (levels or horizons, distances). ``ground`` is its height at each distance."""

    name: str
    trace: Trace
    distances: Array
    values: Array
    stddev: Array | None
    ground: Array | None

    @classmethod
    def along(cls, name: str, trace: Trace, stack: Stack, stddev: Stack | None, surface: Raster | None) -> Cut:
        steps = 2 * trace.map_length / math.sqrt(stack.raster.grid.cell_area)
        distances = np.linspace(0, trace.length, int(np.clip(steps, _FEWEST_STEPS, _MOST_STEPS)) + 1)
        points, crs = trace.points(distances), stack.raster.crs
        found = stack.at(points, crs)
        errors = stddev.at(points, crs)[..., 0] if stddev else spread(found) if found.shape[-1] > 1 else None
        ground = surface.sample(points, crs, bilinear=True) if surface else None
        return cls(name, trace, distances, found.mean(axis=-1), errors, ground)
