"""Longitude and latitude as metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array

_SEMI_MAJOR_AXIS = 6378137.0  # WGS 84
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def _normals(degrees: Array) -> Array:
    longitude, latitude = np.radians(degrees[..., 0]), np.radians(degrees[..., 1])
    return np.stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], axis=-1
    )


def _earth_centred(degrees: Array) -> Array:
    normals = _normals(degrees)
    radius = _SEMI_MAJOR_AXIS / np.sqrt(1 - _ECCENTRICITY_SQUARED * normals[..., 2:] ** 2)
    return radius * normals * [1, 1, 1 - _ECCENTRICITY_SQUARED]


@dataclass(frozen=True)
class Sphere:
    """Places on the earth as metres east, north and up from a centre.

    Distances are then chords. A model that is valid in three dimensions stays valid, which it
    need not with great-circle distances, and the date line and the poles are nothing special.
    """

    longitude: float
    latitude: float

    @classmethod
    def around(cls, degrees: Array) -> Sphere:
        """The frame at the centre of some (longitude, latitude) points."""
        x, y, z = _normals(degrees).mean(axis=0)
        return cls(float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y)))))

    def to_metres(self, degrees: Array) -> Array:
        """(..., 2) longitude and latitude to (..., 3) east, north and up."""
        centre = np.array([self.longitude, self.latitude])
        up = _normals(centre)
        east = _normals(np.array([self.longitude + 90, 0.0]))
        offset = _earth_centred(degrees) - _earth_centred(centre)
        # Not a matrix product: one place must give the same bits in any batch, to meet its sample.
        return np.stack([(offset * axis).sum(axis=-1) for axis in (east, np.cross(up, east), up)], axis=-1)
