"""From coordinates in any CRS to the coordinates that the engine measures distances in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import (
    QgsCoordinateTransformContext,
)

from ...engine.barriers.partition import Partition
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.data.samples import Role
from ...engine.data.sphere import Sphere
from .crs import distance_unit, reproject
from .extra_coordinate import ExtraCoordinate
from .ground import degrees_per_unit, warn_of_stretching
from .vertical import Vertical


@dataclass(frozen=True, eq=False)
class Space:
    """The engine's coordinates for data in ``crs``: its own, or metres on ``sphere``.

    flat: leave out the sphere's curvature, because a height takes the third coordinate.
    extra_coordinate: a variable that makes the last coordinate. `embed` leaves it and the height to `targets.locate`.
    partition: barriers and domains. `targets.locate` appends their columns after all the others.
    degrees: in one unit of a geographic CRS.
    vertical: what the third coordinate is, if there is one.
    """

    crs: Crs
    context: QgsCoordinateTransformContext
    sphere: Sphere | None = None
    flat: bool = False
    extra_coordinate: ExtraCoordinate | None = None
    partition: Partition | None = None
    degrees: float = 1.0
    vertical: Vertical = Vertical()  # noqa: RUF009

    @classmethod
    def around(cls, points: Array, crs: Crs, context: QgsCoordinateTransformContext, flat: bool = False) -> Space:
        if not crs.isValid():
            inform(
                "The layer has no CRS. Its coordinates count as planar, and other layers as being in the same system."
            )
        if not (crs.isValid() and crs.isGeographic()):
            warn_of_stretching(crs, points)
            return cls(crs, context)
        degrees = degrees_per_unit(crs)
        if (np.abs(points * degrees) > [360, 90]).any():
            raise GeostatError(
                f"The layer's CRS ({crs.authid()}) is in longitude and latitude, but its coordinates reach "
                f"{np.abs(points[:, 0]).max():g}, {np.abs(points[:, 1]).max():g}. Assign the layer its true CRS."
            )
        inform("The layer is in longitude and latitude: distances and ranges are in metres.")
        return cls(crs, context, Sphere.around(points * degrees), flat, degrees=degrees)

    @property
    def roles(self) -> tuple[Role, ...]:
        """Those of the coordinates that `embed` gives."""
        return (Role.CURVATURE,) * self.curved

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
        return self.sphere.to_metres(points * self.degrees)[..., : 2 if self.flat else 3]

    def unwrap(self, points: Array) -> Array:
        """Map points, with longitudes beyond 180° where that keeps data across the date line together."""
        if self.sphere is None:
            return points
        turn = 360 / self.degrees
        eastward = np.c_[points[:, 0] % turn, points[:, 1]]
        return eastward if np.ptp(eastward[:, 0]) < min(turn / 2, np.ptp(points[:, 0]) - 1) else points
