"""Structures whose parameters are still to be fitted, and the space in which they are searched."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..models.model import Model
from ..models.structure import Structure, own_parameters
from .optimizer import Parameterization

_GEOMETRY = ("azimuth", "ratio", "vertical_ratio", "dip")
_LOGARITHMIC = ("range", "ratio", "vertical_ratio", "smoothness")
_ANGLES = ("azimuth", "dip")
_LEAST_START = 0.02  # of a sill, as a share of the data's semivariance


@dataclass(frozen=True)
class Free:
    """A parameter to fit, with an optional start value and bounds."""

    start: float | None = None
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        given = [value for value in (self.low, self.start, self.high) if value is not None]
        if given != sorted(given):
            raise GeostatError("A start value must lie between its bounds, and a minimum below its maximum.")


@dataclass(frozen=True)
class Term:
    """A structure to fit. ``parameters`` maps names to fixed numbers or to `Free`.

    The type's own parameters are free unless given. The anisotropy is fitted only where it is `Free`.
    """

    type: str
    parameters: Mapping[str, float | Free] = field(default_factory=dict)
    zonal: bool = False

    def __post_init__(self) -> None:
        allowed = own_parameters(self.type) + (() if self.type == "nugget" else _GEOMETRY)
        for key in self.parameters:
            if key not in allowed:
                raise GeostatError(f"A {self.type} structure has no '{key}'. It has: {', '.join(allowed)}.")

    def freeing(self, keys: Sequence[str]) -> Term:
        """The term with these parameters free too, unless it says something about them."""
        keys = [] if self.type == "nugget" else [key for key in keys if not (self.zonal and "ratio" in key)]
        return Term(self.type, {**{key: Free() for key in keys}, **self.parameters}, self.zonal)

    def get(self, key: str) -> float | Free:
        """A parameter's fixed value, or `Free`."""
        return self.parameters.get(key, Free())

    @property
    def amount(self) -> float | Free:
        """The sill or the slope."""
        return self.get(own_parameters(self.type)[0])

    def build(self, amount: float, shape: Mapping[str, float]) -> Structure:
        """The structure with these values for the free parameters."""
        fixed = {key: value for key, value in self.parameters.items() if not isinstance(value, Free)}
        given: dict[str, Any] = {**fixed, **shape, own_parameters(self.type)[0]: amount}
        return Structure(self.type, zonal=self.zonal, **given)


class Scales(NamedTuple):
    """The data's own units, which make a fit independent of the user's."""

    shortest: float
    longest: float
    semivariance: float


class Slot(NamedTuple):
    term: int
    key: str
    low: float
    high: float
    start: float | None


class ShapeSpace:
    """The free parameters other than sills and slopes, as a vector of numbers near 1 without units."""

    def __init__(self, terms: Sequence[Term], scales: Scales) -> None:
        self.terms = list(terms)
        self.scales = scales
        self.slots = [
            self._slot(index, key, free)
            for index, term in enumerate(terms)
            for key in (*own_parameters(term.type)[1:], *(key for key in _GEOMETRY if key in term.parameters))
            if isinstance(free := term.get(key), Free)
        ]
        self.low = np.array([slot.low for slot in self.slots])
        self.high = np.array([slot.high for slot in self.slots])

    def _slot(self, term: int, key: str, free: Free) -> Slot:
        low, high = {
            "range": (self.scales.shortest / 2, 6 * self.scales.longest),
            "ratio": (0.05, 1.0),
            "vertical_ratio": (1e-5, 1e3),
            "smoothness": (0.2, 5.0),
            "exponent": (0.05, 1.9),
            "azimuth": (-360.0, 540.0),
            "dip": (-90.0, 90.0),
        }[key]
        given = [
            value for value in (free.start, free.low, free.high) if value is not None and (value > 0 or key in _ANGLES)
        ]
        if key in _LOGARITHMIC and any(value is not None and value <= 0 for value in (free.start, free.high)):
            raise GeostatError(f"The start value and the maximum of '{key}' must be above 0.")
        low = free.low if free.low in given and free.low is not None else min([low, *given])
        high = free.high if free.high is not None else max([high, *given])
        start = None if free.start is None else self.encode(key, free.start)
        return Slot(term, key, self.encode(key, low), self.encode(key, high), start)

    def encode(self, key: str, value: float) -> float:
        if key in _LOGARITHMIC:
            return math.log(value / (self.scales.longest if key == "range" else 1.0))
        return math.radians(value) if key in _ANGLES else value

    def _decode(self, key: str, value: float) -> float:
        if key in _LOGARITHMIC:
            return math.exp(value) * (self.scales.longest if key == "range" else 1.0)
        return math.degrees(value) if key in _ANGLES else value

    def vector(self, model: Model) -> Array:
        """The position of a model that has one structure per term."""
        values = [self.encode(slot.key, getattr(model.structures[slot.term], slot.key)) for slot in self.slots]
        for index, slot in enumerate(self.slots):
            if slot.key == "azimuth" and values[index] > slot.high:
                values[index] -= math.pi
        return np.clip(values, self.low, self.high)

    def structures(self, vector: Array, amounts: Sequence[float] | Array) -> list[Structure]:
        shapes: list[dict[str, float]] = [{} for _ in self.terms]
        for slot, value in zip(self.slots, vector.tolist()):
            shapes[slot.term][slot.key] = self._decode(slot.key, value)
        return [term.build(amount, shape) for term, amount, shape in zip(self.terms, amounts, shapes)]

    def amount_units(self, vector: Array) -> Array:
        """For each term, the sill or slope that makes it about as large as the data's semivariance."""
        exponents = [
            0.0 if each.bounded else each.exponent or 1.0 for each in self.structures(vector, [1.0] * len(self.terms))
        ]
        return self.scales.semivariance / self.scales.longest ** np.array(exponents)

    @property
    def amount_bounds(self) -> tuple[Array, Array]:
        """The least and the most of each term's sill or slope; equal where it is fixed."""
        bounds = [
            (max(each.low or 0.0, 0.0), math.inf if each.high is None else each.high)
            if isinstance(each, Free)
            else (each, each)
            for each in (term.amount for term in self.terms)
        ]
        low, high = np.array(bounds, dtype=float).T
        return low, high

    @property
    def size(self) -> int:
        """The number of free parameters, sills and slopes included."""
        return len(self.slots) + sum(isinstance(term.amount, Free) for term in self.terms)

    def parameterization(self, start: Model, range_prior: float = 0.0) -> Parameterization:
        """The shapes, then the sills or slopes in `amount_units`, from a model with one structure per term.

        ``range_prior`` is the precision of a weak pull on each range towards the longest lag. Data say
        little about a range as long as their extent, and without it such a range drifts away.
        """
        count = len(self.slots)
        low, high = self.amount_bounds
        units = self.amount_units(self.vector(start))
        ranges = np.array([slot.key == "range" for slot in self.slots], dtype=bool)

        def build(vector: Array) -> Model:
            amounts = vector[count:] * self.amount_units(vector[:count])
            return Model(self.structures(vector[:count], np.where(high > low, np.clip(amounts, low, high), low)))

        # A structure without a sill has no slope by its shape, and a smooth one without a nugget is nearly singular.
        shares = np.maximum([each.amount for each in start.structures] / units, _LEAST_START)
        return Parameterization(
            build,
            np.r_[self.vector(start), shares],
            np.r_[self.low, low / units],
            np.r_[self.high, high / units],
            np.r_[np.ones(count), np.full(len(units), math.inf)],
            lambda vector: math.sqrt(range_prior) * np.maximum(vector[:count][ranges], 0),
        )
