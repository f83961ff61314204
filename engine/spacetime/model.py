"""Covariances in space and time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.json_node import Node
from ..models.covariance import Covariance
from ..models.model import Model
from ..models.structure import Structure

TIME_UNITS = ("days", "number")
_PARTS = ("space", "time", "joint")


@dataclass(frozen=True)
class SpaceTimeModel(Covariance):
    """C(h, u) = space(h) + time(u) + product · space(h) · time(u) + joint(√(h² + (speed · u)²)).

    It is a `Covariance` for points whose last column is the time. The four terms are independent
    fields. ``joint`` alone is the metric model, with ``space`` and ``time`` the sum-metric one, and
    ``product`` gives the product-sum model. ``space`` and ``time`` alone are the sum model.

    speed: the distance that counts as much as one unit of time in ``joint``.
    time_unit: "days" for dates, "number" for plain numbers, None if either will do.
    """

    space: Model | None = None
    time: Model | None = None
    joint: Model | None = None
    speed: float | None = None
    product: float = 0.0
    time_unit: str | None = None
    kind: ClassVar[str] = "spacetime"
    stationary = True

    def __post_init__(self) -> None:
        if not 0 <= self.product < math.inf:
            raise GeostatError(f"The 'product' must be 0 or more, not {self.product:g}.")
        if self.product and not (self.space and self.time and self.space.bounded and self.time.bounded):
            raise GeostatError("A 'product' needs both 'space' and 'time', each with a sill.")
        if not (self.joint or (self.space and self.time)):
            raise GeostatError("A space-time model needs a 'joint' part, or both 'space' and 'time'.")
        if self.speed is None and self.joint and self.joint.continuous:
            raise GeostatError("A 'joint' part needs a 'speed': the distance that counts as much as one unit of time.")
        if self.speed is not None and not 0 < self.speed < math.inf:
            raise GeostatError(f"The 'speed' must be above 0, not {self.speed:g}.")
        if self.time and not self.time.isotropic:
            raise GeostatError("Time has no directions. Remove the anisotropy from 'time'.")

    @property
    def parts(self) -> dict[str, Model]:
        """Those of ``space``, ``time`` and ``joint`` that it has, by name."""
        return {name: getattr(self, name) for name in _PARTS if getattr(self, name)}

    @property
    def family(self) -> str:
        """Metric, sum-metric, product-sum, or sum, whose joint part is at most a nugget."""
        if self.space and self.time and not self.product and self.speed is None:
            return "sum"
        return "product-sum" if self.product else "sum-metric" if self.space or self.time else "metric"

    @property
    def bounded(self) -> bool:
        """Whether it has a sill."""
        return all(each.bounded for each in self.parts.values())

    @property
    def sill(self) -> float:
        """The variance of the field; infinite if there is none."""
        both = self.product * self.space.sill * self.time.sill if self.product and self.space and self.time else 0.0
        return both + sum(each.sill for each in self.parts.values())

    @property
    def order(self) -> int:
        return -1 if self.bounded else 0

    def joint_space(self, points: Array) -> Array:
        """The coordinates that ``joint`` is a model of: time is turned into a distance."""
        return np.concatenate([points[..., :-1], points[..., -1:] * (self.speed or 1.0)], axis=-1)

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        """The nugget of ``time`` always counts: all places share it, so no area averages it out."""
        terms = []
        if self.joint:
            # Scaling days since 1970 would cost digits.
            origin = b.reshape(-1, b.shape[-1])[:1] if b.size else 0.0
            terms.append(self.joint.covariance(self.joint_space(a - origin), self.joint_space(b - origin), nugget))
        if self.space and a.ndim == b.ndim == 2 and len(b):  # a station's samples follow each other, and share a place
            new = np.r_[True, (b[1:, :-1] != b[:-1, :-1]).any(axis=1)]
            terms.append(self.space.covariance(a[:, :-1], b[new, :-1], nugget).take(np.cumsum(new) - 1, axis=1))
        elif self.space:
            terms.append(self.space.covariance(a[..., :-1], b[..., :-1], nugget))
        if self.time:
            times = a[..., -1:]
            temporal = self.time.covariance(
                times[:1] if a.ndim == 2 and (times == times[:1]).all() else times, b[..., -1:]
            )
            if self.product:
                terms[-1] *= 1 + self.product * temporal
            terms.append(temporal)
        for term in terms[1:]:
            terms[0] += term
        return terms[0]

    def gamma(self, distance: Any, time_lag: Any, azimuth: float = 0.0) -> Array:
        """The semivariance at distances along an azimuth and at time lags, which are broadcast together."""
        distance, time_lag = np.broadcast_arrays(distance, time_lag)
        turn = math.radians(azimuth)
        origin = np.zeros((1, 3))
        lags = np.stack([distance * math.sin(turn), distance * math.cos(turn), time_lag], axis=-1).reshape(-1, 3)
        return (self.covariance(origin, origin) - self.covariance(lags, origin)).reshape(distance.shape)

    def search_space(self, points: Array) -> Array:
        """Time counts by ``speed``; without one, by the ratio of the ranges in space and in time."""
        speed = self.speed
        if speed is None:
            reach = [each.range if each else 0.0 for each in (self.space, self.time)]
            speed = reach[0] / reach[1] if all(0 < each < math.inf for each in reach) else 1.0
        if self.joint and self.joint.continuous:
            return self.joint.search_space(self.joint_space(points))
        places = self.space.search_space(points[..., :-1]) if self.space else points[..., :-1]
        return np.concatenate([places, points[..., -1:] * speed], axis=-1)

    def check_dimensions(self, dimensions: int) -> None:
        if self.space:
            self.space.check_dimensions(dimensions - 1)
        if self.joint:
            self.joint.check_dimensions(dimensions)
            if dimensions < 4 and any(each.dip or each.vertical_ratio != 1 for each in self.joint.continuous):
                raise GeostatError("The 'joint' part has a dip or a vertical ratio, but the data have no depth.")

    def check_time_unit(self, unit: str) -> None:
        """Refuse dates for a model of plain numbers, and the reverse."""
        if self.time_unit not in (None, unit):
            made, used = ("dates", "plain numbers") if unit == "number" else ("plain numbers", "dates")
            raise GeostatError(
                f"The model was made for times that are {made}, but these are {used}. Fit the model to this layer. "
                "If the numbers count days, remove 'time_unit' from the model file."
            )

    def describe(self) -> str:
        """A few words for logs and reports."""
        words = [f"{name}: {part.describe()}" for name, part in self.parts.items()]
        words += [f"product {self.product:.4g}"] if self.product else []
        words += [f"speed {self.speed:.4g}"] if self.speed else []
        return f"{self.family}; {'; '.join(words)}"

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        parts = {name: part.to_json()["structures"] for name, part in self.parts.items()}
        numbers = {"speed": self.speed, "product": self.product, "time_unit": self.time_unit}
        return {**parts, **{key: value for key, value in numbers.items() if value}}

    @classmethod
    def from_json(cls, node: Node) -> SpaceTimeModel:
        """The inverse of `to_json`."""

        def part(name: str) -> Model | None:
            structures = [Structure.from_json(each) for each in node.children(name)] if node.has(name) else []
            return Model(structures) if any(each.amount > 0 for each in structures) else None

        space, time, joint = map(part, _PARTS)
        unit = node.choice("time_unit", TIME_UNITS) if node.has("time_unit") else None
        return cls(space, time, joint, node.optional_number("speed"), node.number("product", 0.0), unit)
