"""A variogram model: a sum of structures."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Array, Batch, diagonal_length, distances, distances_within
from ..base.errors import GeostatError, present
from ..base.feedback import warn
from ..base.json_node import Node
from .covariance import Covariance
from .shapes import UP_TO_THREE_DIMENSIONS
from .structure import Structure, own_parameters, unit_vector

MAX_STRUCTURES = 50


@dataclass(frozen=True)
class Model(Covariance):
    """Nested structures. It is a `Covariance` for the kriging system."""

    structures: Sequence[Structure]
    kind: ClassVar[str] = "variogram"
    stationary = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "structures", tuple(self.structures))
        if not any(structure.amount > 0 for structure in self.structures):
            raise GeostatError("A model needs at least one of its 'structures' to have a sill or slope above 0.")
        if len(self.structures) > MAX_STRUCTURES:
            raise GeostatError(f"A model may have at most {MAX_STRUCTURES} 'structures'.")

    @cached_property
    def continuous(self) -> tuple[Structure, ...]:
        """The structures that contribute, without the nugget."""
        return tuple(each for each in self.structures if each.type != "nugget" and each.amount > 0)

    @cached_property
    def nugget(self) -> float:
        """The sum of the nugget structures' sills."""
        return sum(each.amount for each in self.structures if each.type == "nugget")

    @cached_property
    def bounded(self) -> bool:
        """Whether it has a sill."""
        return all(each.bounded for each in self.continuous)

    @property
    def sill(self) -> float:
        """The total sill, nugget included; infinite if there is none."""
        return self.nugget + sum(each.amount for each in self.continuous) if self.bounded else math.inf

    @property
    def range(self) -> float:
        """The longest range: 0 for a pure nugget, infinite without a sill."""
        return max((each.range or math.inf for each in self.continuous), default=0.0)

    @cached_property
    def isotropic(self) -> bool:
        """Whether it is the same in all directions."""
        return all(each.isotropic for each in self.continuous)

    @property
    def order(self) -> int:
        return -1 if self.bounded else 0

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        """Between points (..., n, d) and (..., m, d). Without a sill it is a generalized covariance."""
        return self._between(a, b, distances, nugget)

    def covariances(self, a: Array, b: Array, batch: Batch, nugget: bool = True) -> list[Array]:
        if type(self) is not Model:  # a subclass may have a `covariance` of its own
            return super().covariances(a, b, batch, nugget)
        rows, columns, own = batch.trimmed()  # turning all points for each batch would outweigh the rest
        return own.matrices(self._between(a[rows], b[columns], own.distances, nugget))

    def within(self, sets: Array) -> Array:
        if type(self) is not Model:
            return super().within(sets)
        return self._between(sets, sets, lambda own, _: distances_within(own), True)

    def _between(self, a: Array, b: Array, measure: Callable[[Array, Array], Array], nugget: bool) -> Array:
        if self.isotropic:
            return self.covariance_at(measure(a, b), nugget, overwrite=True)
        # Turning coordinates in the millions would cost digits.
        origin = b.reshape(-1, b.shape[-1])[:1] if b.size else 0.0
        near = [each - origin for each in ([a] if a is b else [a, b])]
        total = same = None
        for group in self._by_axes:
            turned = [group[0].to_isotropic(each) for each in near]
            distance = measure(turned[0], turned[-1])
            if total is None and nugget and self.nugget:
                same = _zeros(measure(a, b) if group[0].zonal else distance)
            for each in group:
                part = each.covariance(distance, overwrite=each is group[-1])
                total = part if total is None else np.add(total, part, out=total)
        return self._with_nugget(present(total), same)

    @cached_property
    def _by_axes(self) -> list[list[Structure]]:
        """The structures in runs that have one anisotropy, and so share their distances."""
        runs = groupby(self.continuous, lambda each: (each.zonal, each.axes.tolist()))
        return [[replace(each) for each in run] for _, run in runs]

    def _with_nugget(self, total: Array, same: Array | None) -> Array:
        if same is not None:
            total.flat[same] += self.nugget
        return total

    def covariance_at(self, distance: Array, nugget: bool = True, overwrite: bool = False) -> Array:
        """At plain distances, spent as work space with ``overwrite``, taking every structure as isotropic."""
        same = _zeros(distance) if nugget and self.nugget else None
        parts = [each.covariance(distance) for each in self.continuous[1:]]
        total = self.continuous[0].covariance(distance, overwrite) if self.continuous else np.zeros(distance.shape)
        for part in parts:
            total += part
        return self._with_nugget(total, same)

    def gamma(self, lags: Array) -> Array:
        """The semivariance at lag vectors (m, d)."""
        origin = np.zeros((1, lags.shape[-1]))
        return self.covariance(origin, origin).item() - self.covariance(lags, origin)[:, 0]

    def gamma_along(self, distance: Any, azimuth: float | None = None, dip: float = 0.0) -> Array:
        """The semivariance at distances in one direction; without an azimuth, its mean over all."""
        distance = np.atleast_1d(np.asarray(distance, dtype=float))
        azimuths = [azimuth or 0.0] if azimuth is not None or self.isotropic else np.arange(5.0, 360.0, 10.0)
        return np.mean([self.gamma(distance[:, None] * unit_vector(each, dip)) for each in azimuths], axis=0)

    def search_space(self, points: Array) -> Array:
        """Coordinates in the anisotropy of the structure with the longest range, zonal ones aside."""
        candidates = [each for each in self.continuous if not each.zonal]
        if not candidates:
            return points
        return max(candidates, key=lambda each: each.range or math.inf).to_isotropic(points)

    def check_dimensions(self, dimensions: int) -> None:
        for each in self.continuous:
            if dimensions > 3 and each.type in UP_TO_THREE_DIMENSIONS and not each.zonal:
                raise GeostatError(
                    f"A {each.type} structure is valid in at most 3 dimensions, and these data have {dimensions}. "
                    "Use an exponential, Gaussian or Matérn structure."
                )

    def check_extent(self, points: Array) -> None:
        """Warn of a range so far from the data's extent that their units probably differ."""
        extent = diagonal_length(points)
        if 0 < self.range < math.inf and len(points) > 9 and not extent / 10 / len(points) < self.range < 100 * extent:
            warn(
                f"The model's range is {self.range:.4g}, but the samples span {extent:.4g}. Check that both are in "
                "the same unit, and that the coordinates were read correctly."
            )

    def scaled(self, values: float = 1.0, distance: float = 1.0) -> Model:
        """The model of the same data with semivariances and distances multiplied by these factors."""

        def convert(each: Structure) -> Structure:
            per_distance = 1.0 if each.bounded else distance ** (each.exponent or 1.0)
            changes: dict[str, Any] = {own_parameters(each.type)[0]: each.amount * values / per_distance}
            return replace(each, range=each.range and each.range * distance, **changes)

        return Model([convert(each) for each in self.structures])

    def describe(self) -> str:
        """A few words for logs and reports."""
        return " + ".join(each.describe() for each in self.structures)

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        return {"structures": [each.to_json() for each in self.structures]}

    @classmethod
    def from_json(cls, node: Node) -> Model:
        """The inverse of `to_json`."""
        return cls([Structure.from_json(child) for child in node.children("structures")])


def _zeros(distance: Array) -> Array | None:
    """The flat indices of lag 0, if it is there."""
    return np.flatnonzero(distance == 0) if distance.size and distance.min() == 0 else None
