"""How the coordinates of a CRS relate to true lengths and areas."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
from osgeo import osr
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsUnitTypes

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, warn
from ...engine.data.cell_shares import Ground
from ...engine.data.grid import Grid
from ..framework.compat import gdal_errors

_EARTH_RADIUS = 6378137.0
_NOTICED = 0.01  # of an area or a distance
_BADLY = 0.1
_PLACES = 50  # at which a projection is judged


def _system(crs: Crs) -> Any:
    system = osr.SpatialReference()
    with suppress(GeostatError), gdal_errors("", ""):  # it then counts as neither geographic nor projected
        system.ImportFromWkt(crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL))
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system


def degrees_per_unit(crs: Crs) -> float:
    """Of a geographic CRS: 1, or 0.9 for grads."""
    return round(math.degrees(_system(crs).GetAngularUnits()), 12)


def square_metres_per_unit(crs: Crs) -> float:
    """Of the areas in a CRS, which are in square metres for longitude and latitude."""
    if not crs.isValid() or crs.isGeographic():
        return 1.0
    return float(QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters)) ** 2


def angle_name(crs: Crs) -> str:
    return {1.0: "degrees", 0.9: "grads"}.get(degrees_per_unit(crs), "units of angle")


def _projection(crs: Crs) -> Ground | None:
    """It stays on the CRS's own datum, so that no shift needs to be known."""
    system = _system(crs) if crs.isValid() else None
    if system is None or not system.IsProjected():
        return None
    globe = system.CloneGeogCS()
    globe.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)

    def to_degrees(points: Array) -> Array:
        found = np.full((points.size // 2, 2), np.nan)
        with suppress(GeostatError), gdal_errors("", ""):  # points that have no place on the globe
            moved = osr.CoordinateTransformation(system, globe).TransformPoints(points.reshape(-1, 2).tolist())
            found = np.reshape(moved, (-1, 3))[:, :2] * math.degrees(globe.GetAngularUnits())
        return np.where(np.isfinite(found), found, np.nan).reshape(points.shape)

    return Ground(to_degrees, system.GetLinearUnits() * _EARTH_RADIUS / system.GetSemiMajor())


def _factors(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys([f"{low:.3g}", f"{high:.3g}"]))


def ground_of(crs: Crs, grid: Grid) -> Ground | None:
    """What gives true areas and lengths on a grid. None where its coordinates give them to within 1%."""
    if crs.isValid() and crs.isGeographic():
        factor = degrees_per_unit(crs)
        return Ground(lambda points: points * factor, angles=True)
    ground = _projection(crs)
    if ground is None:
        return None
    shares = np.linspace(0, 1, math.isqrt(_PLACES))
    areas = ground.stretch(grid.to_map(shares * grid.columns, shares[:, None] * grid.rows).reshape(-1, 2)).prod(axis=1)
    if not (np.abs(areas - 1) > _NOTICED).any():
        return None
    warn(
        f"The projection ({crs.authid() or 'custom'}) shows areas here at {_factors(areas.min(), areas.max())} times "
        "their size. The results are true areas and lengths, measured on the ellipsoid."
    )
    return ground


def warn_of_stretching(crs: Crs, points: Array) -> None:
    """Say so if distances between points (n, 2) are not those on the ground."""
    ground = _projection(crs)
    stretch = ground.stretch(points[:: math.ceil(len(points) / _PLACES)]) if ground else np.ones(0)
    worst = np.abs(stretch - 1).max(initial=0)
    if worst > _NOTICED:
        warn(
            f"The projection ({crs.authid() or 'custom'}) shows distances here at "
            f"{_factors(stretch.min(), stretch.max())} times their length. Ranges, lags, radii and cell sizes are in "
            "its stretched units. For true ones, reproject the data, such as to their UTM zone.",
            Severity.CAUTION if worst > _BADLY else Severity.NOTE,
        )
