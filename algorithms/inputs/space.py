"""From coordinates in any CRS to the coordinates that the engine measures distances in."""

from __future__ import annotations

import struct
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import (
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsUnitTypes,
)

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.data.sphere import Sphere

if TYPE_CHECKING:
    from .extra_coordinate import Further

_UNITS = {"meters": "m", "feet": "ft"}


def coordinate_transform(
    source: Crs, target: Crs, context: QgsCoordinateTransformContext
) -> QgsCoordinateTransform | None:
    """None where nothing is to be done: the CRSs are the same, or one is unknown."""
    if not (source.isValid() and target.isValid()) or source == target:
        return None
    return QgsCoordinateTransform(source, target, context)


def reproject(points: Array, source: Crs, target: Crs, context: QgsCoordinateTransformContext) -> Array:
    """Points (..., 2) in another CRS; NaN where they have no place in it."""
    transform = coordinate_transform(source, target, context)
    if transform is None or not points.size:
        return points
    flat = np.ascontiguousarray(points.reshape(-1, 2), dtype="<f8")
    line = QgsGeometry()  # one call for all points, as the vertices of a line
    line.fromWkb(struct.pack("<BII", 1, 2, len(flat)) + flat.tobytes())
    try:
        line.transform(transform)
        result: Array = np.frombuffer(bytes(line.asWkb()), dtype=float, offset=9).reshape(-1, 2)
    except QgsCsException:
        result = np.full(flat.shape, np.nan)
        for row, (x, y) in enumerate(flat.tolist()):
            with suppress(QgsCsException):
                moved = transform.transform(QgsPointXY(x, y))
                result[row] = moved.x(), moved.y()
    return np.where(np.isfinite(result), result, np.nan).reshape(points.shape)


def distance_unit(crs: Crs) -> str | None:
    """The unit of distances, as model files name it."""
    if not crs.isValid():
        return None
    name = "meters" if crs.isGeographic() else QgsUnitTypes.encodeUnit(crs.mapUnits())
    # QGIS 3.40 began to tell the kinds of feet apart, and models must travel between versions.
    name = "feet" if "feet" in name or "foot" in name or name.startswith("ft") else name
    return None if name == "<unknown>" else _UNITS.get(name, name)


@dataclass(frozen=True, eq=False)
class Space:
    """The engine's coordinates for data in ``crs``: its own, or metres on ``sphere``.

    flat: leave out the sphere's curvature, because a height takes the third coordinate.
    further: a variable that makes the last coordinate. `embed` leaves it and the height to `targets.locate`.
    """

    crs: Crs
    context: QgsCoordinateTransformContext
    sphere: Sphere | None = None
    flat: bool = False
    further: Further | None = None

    @classmethod
    def around(cls, points: Array, crs: Crs, context: QgsCoordinateTransformContext, flat: bool = False) -> Space:
        if not crs.isValid():
            inform(
                "The layer has no CRS. Its coordinates count as planar, and other layers as being in the same system."
            )
        if not (crs.isValid() and crs.isGeographic()):
            return cls(crs, context)
        if (np.abs(points) > [360, 90]).any():
            raise GeostatError(
                f"The layer's CRS ({crs.authid()}) is in longitude and latitude, but its coordinates reach "
                f"{np.abs(points[:, 0]).max():g}, {np.abs(points[:, 1]).max():g}. Assign the layer its true CRS."
            )
        inform("The layer is in longitude and latitude: distances and ranges are in metres.")
        return cls(crs, context, Sphere.around(points), flat)

    @property
    def curved(self) -> bool:
        return self.sphere is not None and not self.flat

    @property
    def unit(self) -> str | None:
        return distance_unit(self.crs)

    def embed(self, points: Array, crs: Crs | None = None) -> Array:
        """The engine's coordinates of map points (..., 2), which are in ``crs`` if that is given."""
        if crs is not None:
            points = reproject(points, crs, self.crs, self.context)
        if self.sphere is None:
            return points
        return self.sphere.to_metres(points)[..., : 2 if self.flat else 3]

    def unwrap(self, points: Array) -> Array:
        """Map points, with longitudes beyond 180° where that keeps data across the date line together."""
        if self.sphere is None:
            return points
        eastward = np.c_[points[:, 0] % 360, points[:, 1]]
        return eastward if np.ptp(eastward[:, 0]) < min(180, np.ptp(points[:, 0]) - 1) else points
