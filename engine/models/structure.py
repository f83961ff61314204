"""One structure of a variogram model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.json_node import Node
from .shapes import BOUNDED, TYPES, UNBOUNDED, correlation, range_per_scale

_GEOMETRY = {"azimuth": 0.0, "ratio": 1.0, "vertical_ratio": 1.0, "dip": 0.0}
_OWN_PARAMETERS = {
    "nugget": ("sill",),
    "matern": ("sill", "range", "smoothness"),
    "linear": ("slope",),
    "power": ("slope", "exponent"),
}


def own_parameters(type: str) -> tuple[str, ...]:
    """The parameters that a type requires, its amount (sill or slope) first."""
    if type not in TYPES:
        raise GeostatError(f"'{type}' is not a structure 'type'. Choose one of {', '.join(TYPES)}.")
    return _OWN_PARAMETERS.get(type, ("sill", "range"))


def unit_vector(azimuth: float, dip: float = 0.0) -> Array:
    """East, north and up of a direction; the dip is in degrees below the horizontal."""
    turn = math.radians(azimuth)
    tilt = math.radians(dip)
    return np.array([math.sin(turn) * math.cos(tilt), math.cos(turn) * math.cos(tilt), -math.sin(tilt)])


@dataclass(frozen=True)
class Structure:
    """A basic variogram with its anisotropy.

    sill: its own contribution. Linear and power structures have a ``slope`` instead.
    range: along the major axis; for asymptotic types, where the correlation falls to e⁻³.
    azimuth, dip: the major axis, in degrees clockwise from north and below the horizontal.
    ratio, vertical_ratio: the minor and the vertical range over the major one.
    zonal: it varies only along the axis given by azimuth and dip.
    """

    type: str
    sill: float | None = None
    range: float | None = None
    azimuth: float = 0.0
    ratio: float = 1.0
    vertical_ratio: float = 1.0
    dip: float = 0.0
    zonal: bool = False
    smoothness: float | None = None
    slope: float | None = None
    exponent: float | None = None

    def __post_init__(self) -> None:
        own = own_parameters(self.type)
        for key in ("sill", "range", "smoothness", "slope", "exponent"):
            if (getattr(self, key) is None) == (key in own):
                raise GeostatError(
                    f"A {self.type} structure {'needs a value for' if key in own else 'has no'} '{key}'."
                )
        for key in (*own, *_GEOMETRY):
            object.__setattr__(self, key, float(getattr(self, key)))
        self._check(own[0], lambda value: value >= 0, "0 or more")
        self._check("range", lambda value: value > 0, "above 0")
        self._check("smoothness", lambda value: 0.05 <= value <= 20, "between 0.05 and 20")
        self._check("exponent", lambda value: 0 < value < 2, "above 0 and below 2")
        self._check("ratio", lambda value: 0 < value <= 1, "above 0 and at most 1 (minor range / major range)")
        self._check("vertical_ratio", lambda value: value > 0, "above 0")
        self._check("dip", lambda value: abs(value) <= 90, "between -90 and 90")
        self._check("azimuth", lambda value: True, "a number")
        if self.type == "nugget" and self.zonal:
            raise GeostatError("A nugget cannot be 'zonal'. Use a spherical structure with a short range.")
        turns, azimuth = divmod(self.azimuth, 180.0)
        if azimuth == 180.0:  # a tiny negative angle rounds up to it
            turns = turns + 1
            azimuth = 0.0
        object.__setattr__(self, "azimuth", azimuth)
        object.__setattr__(self, "dip", (-self.dip if turns % 2 else self.dip) + 0.0)

    def _check(self, key: str, valid: Any, expected: str) -> None:
        value = getattr(self, key)
        if value is not None and not (math.isfinite(value) and valid(value)):
            raise GeostatError(f"The '{key}' of a {self.type} structure must be {expected}, not {value:g}.")

    @classmethod
    def from_scale(cls, type: str, sill: float | None, scale: float, **others: Any) -> Structure:
        """A structure from the textbook's distance parameter, which gstat calls its range."""
        if type not in BOUNDED or not scale > 0:
            raise GeostatError(f"A {type} structure cannot have a 'scale' of {scale:g}.")
        unit = cls(type, sill, 1.0, **others)
        return cls(type, sill, scale / unit.scale, **others)

    @property
    def bounded(self) -> bool:
        """Whether it has a sill."""
        return self.type not in UNBOUNDED

    @property
    def amount(self) -> float:
        """The sill or the slope: the number that the structure is proportional to."""
        return (self.sill if self.bounded else self.slope) or 0.0

    def with_amount(self, amount: float) -> Structure:
        """The same shape with another sill or slope."""
        return replace(self, sill=amount) if self.bounded else replace(self, slope=amount)

    @property
    def scale(self) -> float:
        """The textbook's distance parameter; 1 for structures without a range."""
        return self.range / range_per_scale(self.type, self.smoothness) if self.range else 1.0

    @property
    def isotropic(self) -> bool:
        """Whether it is the same in all directions."""
        return self.ratio == 1 and self.vertical_ratio == 1 and not self.zonal

    @cached_property
    def axes(self) -> Array:
        """The major, minor and vertical axes as rows, each divided by its ratio."""
        major = unit_vector(self.azimuth, self.dip)
        minor = unit_vector(self.azimuth + 90)
        return np.array([major, minor / self.ratio, np.cross(minor, major) / self.vertical_ratio])

    def to_isotropic(self, points: Array) -> Array:
        """Coordinates in which the structure is isotropic, in units of the major axis."""
        if self.isotropic:
            return points
        axes = self.axes[:1] if self.zonal else self.axes[: 3 if self.dip or points.shape[-1] > 2 else 2]
        # Not a matrix product: one place must give the same bits in any batch, to be at lag 0 from itself.
        turned = np.empty((*points.shape[:-1], len(axes)))
        for index, axis in enumerate(axes.tolist()):
            turned[..., index] = points[..., 0] * axis[0]
            for column in range(1, min(3, points.shape[-1])):
                turned[..., index] += points[..., column] * axis[column]
        return turned if self.zonal or points.shape[-1] <= 3 else np.concatenate([turned, points[..., 3:]], axis=-1)

    def covariance(self, distance: Array, overwrite: bool = False) -> Array:
        """At isotropic distances, spent as work space with ``overwrite``. Without a sill it is minus the variogram."""
        distance = np.asarray(distance, dtype=float)
        if self.type == "nugget":
            return np.where(distance == 0, self.amount, 0.0)
        work = distance if overwrite else np.empty_like(distance)
        if self.bounded:
            result = correlation(self.type, np.multiply(distance, 1 / self.scale, out=work), self.smoothness)
            return np.multiply(result, self.amount, out=result)
        powers = distance if self.exponent is None else np.power(distance, self.exponent, out=work)
        return np.multiply(powers, -self.amount, out=work)

    def describe(self) -> str:
        """A few words for logs and reports."""
        if self.type == "nugget":
            return f"nugget {self.amount:.4g}"
        keys = [*own_parameters(self.type), *(key for key in self._geometry() if key != "zonal")]
        numbers = ", ".join(f"{key.replace('_', ' ')} {_short(getattr(self, key))}" for key in keys)
        return f"{'zonal ' if self.zonal else ''}{self.type} ({numbers})"

    def _geometry(self) -> dict[str, Any]:
        given = {key: getattr(self, key) for key, usual in _GEOMETRY.items() if getattr(self, key) != usual}
        if self.ratio != 1 or self.zonal:
            given = {"azimuth": self.azimuth, **given}
        return {**given, "zonal": True} if self.zonal else given

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        return {"type": self.type, **{key: getattr(self, key) for key in own_parameters(self.type)}, **self._geometry()}

    @classmethod
    def from_json(cls, node: Node) -> Structure:
        """The inverse of `to_json`."""
        type = node.choice("type", TYPES)
        given: dict[str, Any] = {key: node.number(key, usual) for key, usual in _GEOMETRY.items()}
        given["zonal"] = node.flag("zonal")
        by_scale = type in BOUNDED and node.has("scale")
        if by_scale and node.has("range"):
            node.fail("scale", "and 'range' say the same thing: give one of them")
        if type == "nugget" and node.number("range", 0.0) != 0:
            node.fail("range", "must be left out of a nugget")
        given.update({key: node.number(key) for key in own_parameters(type) if not (by_scale and key == "range")})
        if by_scale:
            return node.build(cls.from_scale, type, scale=node.number("scale"), **given)
        return node.build(cls, type, **given)


def _short(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
