"""The shape of a geometric anisotropy, in our convention and in Petrakis's."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..models.model import Model


def shape_vectors(tensors: Array) -> Array:
    """The `Ellipse.vector` (..., 2) of slope tensors (..., 3), which hold Q₁₁, Q₂₂ and Q₁₂."""
    xx, yy, xy = np.moveaxis(tensors, -1, 0)
    deviator = np.stack([xx - yy, -2 * xy], axis=-1) / (xx + yy)[..., None]
    length = np.maximum(np.linalg.norm(deviator, axis=-1, keepdims=True), 1e-300)
    return deviator * np.arctanh(np.minimum(length, 1 - 1e-12)) / length


def thesis_convention(vectors: Array) -> tuple[Array, Array]:
    """R and θ of shape vectors (..., 2)."""
    major = 90 - np.degrees(np.arctan2(vectors[..., 1], vectors[..., 0])) / 2
    quarters, theta = np.divmod(major + 45, 90)
    return np.exp(np.linalg.norm(vectors, axis=-1) * np.where(quarters % 2, 1, -1)), theta - 45


@dataclass(frozen=True)
class Ellipse:
    """azimuth: of the major axis, in degrees clockwise from north. ratio: minor over major range."""

    azimuth: float = 0.0
    ratio: float = 1.0

    @classmethod
    def from_vector(cls, vector: Array) -> Ellipse:
        """The inverse of `vector`."""
        azimuth = math.degrees(math.atan2(vector[1], vector[0])) / 2
        return cls((azimuth + 180) % 180, math.exp(-math.hypot(*vector)))

    @classmethod
    def from_tensor(cls, tensor: Array) -> Ellipse:
        """The slope tensor is inverse to the ellipse: slopes are gentlest along the major axis."""
        return cls.from_vector(shape_vectors(tensor))

    @property
    def vector(self) -> Array:
        """Length ln(1 / ratio), at twice the azimuth. In this plane isotropy is an ordinary point, the origin."""
        turn = math.radians(2 * self.azimuth)
        return -math.log(self.ratio) * np.array([math.cos(turn), math.sin(turn)])

    @property
    def r(self) -> float:
        """Petrakis's R: the correlation length across θ, over that along θ."""
        return float(thesis_convention(self.vector)[0])

    @property
    def theta(self) -> float:
        """Petrakis's θ: the axis within 45° of the x axis, in degrees anticlockwise from it."""
        return float(thesis_convention(self.vector)[1])

    def impose(self, model: Model) -> Model:
        """The model with this anisotropy in every structure; its ranges become the major ones."""
        shape = {"azimuth": self.azimuth, "ratio": self.ratio}
        return Model([each if each.type == "nugget" else replace(each, **shape) for each in model.structures])  # type: ignore[arg-type]
