"""MINIMUM_RASTER and MAXIMUM_RASTER: bounds that vary, such as the ground above a water table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsFeature, QgsGeometry

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, warn
from ...engine.data.bounds import Bounds
from ..framework import parameters as p
from ..framework.run import Run
from .bounds import given_bounds
from .lines import paths_of, spread_along
from .polygons import clean_polygon, spread_points
from .raster_reader import Raster
from .survey import Survey

_ROUNDING = 1e-6  # of a Float32 raster


def bound_raster_parameters() -> list[Any]:
    promise = "No estimate, interval or realization passes it. Its NoData sets no bound."
    return p.advanced(
        p.raster("MINIMUM_RASTER", "Minimum raster", f"A least value that varies, such as bedrock. {promise}", True),
        p.raster(
            "MAXIMUM_RASTER", "Maximum raster", f"A greatest value that varies, such as the ground. {promise}", True
        ),
    )


@dataclass(frozen=True, eq=False)
class BoundRasters:
    """``fixed`` are MINIMUM and MAXIMUM, which hold as well."""

    low: Raster | None
    high: Raster | None
    fixed: Bounds

    @classmethod
    def read(cls, run: Run, survey: Survey | None) -> BoundRasters | None:
        low, high = (Raster.optional(run.if_declared, name) for name in ("MINIMUM_RASTER", "MAXIMUM_RASTER"))
        if not (low or high):
            return None
        for raster, side in ((low, -1), (high, 1)):
            if raster and survey:
                _check_samples(raster, side, survey)
        return cls(low, high, given_bounds(run))

    def at_points(self, points: Array, crs: Crs) -> tuple[Array, Array]:
        """The least and the greatest value at map points (n, 2); infinite where there is none."""
        low, high = (
            each.sample(points, crs) if each else np.full(len(points), np.nan) for each in (self.low, self.high)
        )
        low, high = np.fmax(low, self.fixed.low), np.fmin(high, self.fixed.high)
        if (low > high).any():
            row = int((low > high).argmax())
            raise GeostatError(
                f"At {points[row, 0]:.10g}, {points[row, 1]:.10g} the minimum ({low[row]:g}) is above the maximum "
                f"({high[row]:g}). Check the rasters of the bounds (MINIMUM_RASTER, MAXIMUM_RASTER), or mask that area."
            )
        return low, high

    def at_features(self, found: list[QgsFeature], crs: Crs) -> tuple[Array, Array]:
        """The mean over a line or a polygon is bounded by the mean of the bounds."""
        places = [_places(each.geometry()) for each in found]
        counts = np.array([len(each) for each in places], dtype=int)
        owners = np.repeat(np.arange(len(found)), counts)
        ends = self.at_points(np.concatenate([np.zeros((0, 2)), *places]), crs)
        low, high = (np.bincount(owners, each, len(found)) / counts.clip(1) for each in ends)
        return low, high


def _places(geometry: QgsGeometry) -> Array:
    if (polygon := clean_polygon(geometry)) is not None:
        return spread_points(polygon)
    along = spread_along(geometry, None, False) if paths_of(geometry) else None
    return np.reshape([(each.x(), each.y()) for each in geometry.vertices()], (-1, 2)) if along is None else along


def _check_samples(raster: Raster, side: int, survey: Survey) -> None:
    bound = raster.sample(survey.points, survey.rows.crs)
    if np.isnan(bound).all():
        warn(f"The bound '{raster.name}' has no value at any sample. Check its extent and its CRS.", Severity.CAUTION)
    beyond = (side * (survey.samples.reported - bound) > _ROUNDING * np.abs(bound)) & (side * survey.samples.sides >= 0)
    if beyond.any():
        warn(
            f"{int(beyond.sum()):,} sample(s) lie {'above' if side > 0 else 'below'} the bound '{raster.name}': "
            f"{survey.mention(beyond)}. The map follows the bound there. Check both, and their units.",
            Severity.CAUTION,
        )
