"""A model that is being fitted by eye: its edits, and the numbers that a fit must leave alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..models.model import Model
from ..models.shapes import UNBOUNDED
from ..models.structure import Structure, own_parameters, unit_vector
from .terms import Term

_FIRST_SHAPES = {"smoothness": 1.5, "exponent": 1.0}
_NEW_SHARE = 0.25  # of the semivariance, for an added structure
_NEW_REACH = 1 / 3  # of the shortest range, for an added structure
_LEAST_RATIO = 0.02
_LEAST_SHRINK = 0.01  # one drag leaves at least this share of a range
_DIGITS = 4  # of a dragged number


def editable_keys(structure: Structure) -> tuple[str, ...]:
    """The numbers of a structure that can be set or locked on a map, its sill or slope first."""
    geometry = () if structure.type == "nugget" else ("azimuth",) if structure.zonal else ("ratio", "azimuth")
    return (*own_parameters(structure.type), *geometry)


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


@dataclass(frozen=True)
class Draft:
    """The nugget, then the other structures. ``locks`` holds pairs of a structure's index and a key.

    Each edit gives a new draft, or raises `GeostatError` if the result would be no model.
    """

    structures: tuple[Structure, ...]
    locks: frozenset[tuple[int, str]] = frozenset()
    model: Model = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", Model(self.structures))

    @classmethod
    def of(cls, model: Model) -> Draft:
        """A smoothness starts locked: data say little about it, and a fitted one makes kriging many times slower."""
        others = [each for each in model.structures if each.type != "nugget"]
        locks = frozenset((index, "smoothness") for index, each in enumerate(others, 1) if each.smoothness)
        return cls((Structure("nugget", model.nugget), *others), locks)

    def _with(self, index: int, structure: Structure) -> Draft:
        return replace(self, structures=(*self.structures[:index], structure, *self.structures[index + 1 :]))

    def with_numbers(self, index: int, **numbers: Any) -> Draft:
        return self._with(index, replace(self.structures[index], **numbers))

    def with_lock(self, index: int, key: str, locked: bool) -> Draft:
        return replace(self, locks=self.locks | {(index, key)} if locked else self.locks - {(index, key)})

    def with_type(self, index: int, type: str, reach: float) -> Draft:
        """Another shape, as high at the distance ``reach`` if one of the two has no sill."""
        old = self.structures[index]
        height = old.amount if old.bounded else _rise(old, reach)
        amount = height / reach if type in UNBOUNDED else height
        shapes = {**_FIRST_SHAPES, "range": old.range or reach}
        first, *others = own_parameters(type)
        numbers: dict[str, Any] = dict.fromkeys(own_parameters(old.type))
        numbers.update({first: amount, **{key: shapes[key] for key in others}})
        new = replace(old, type=type, **numbers)
        locks = frozenset((at, key) for at, key in self.locks if at != index or key in editable_keys(new))
        return replace(self._with(index, new), locks=locks).with_lock(index, "smoothness", bool(new.smoothness))

    def added(self, reach: float) -> Draft:
        """With a further, shorter spherical structure. The unlocked sills make room for it."""
        shortest = min([reach, *(each.range for each in self.structures if each.range)])
        kept = [
            each.with_amount((1 - _NEW_SHARE) * each.amount)
            if each.range and (index, "sill") not in self.locks
            else each
            for index, each in enumerate(self.structures)
        ]
        freed = sum(old.amount - new.amount for old, new in zip(self.structures, kept))
        sill = freed or _NEW_SHARE * float(self.model.gamma_along(reach)[0])
        new = Structure("spherical", _rounded(sill), _rounded(_NEW_REACH * shortest))
        return replace(self, structures=(*kept, new))

    def removed(self, index: int) -> Draft:
        locks = frozenset((at - (at > index), key) for at, key in self.locks if at != index)
        return Draft((*self.structures[:index], *self.structures[index + 1 :]), locks)

    @property
    def azimuth(self) -> float:
        """That of the largest structure that has a direction."""
        directed = [each for each in self.model.continuous if each.ratio != 1 or each.zonal]
        return max(directed, key=lambda each: each.amount).azimuth if directed else 0.0

    def corners(self, reach: float) -> Array:
        """For each structure, its range and the sum of the sills up to it. One without a sill ends at ``reach``."""
        ranges = np.array([0.0, *(each.range or reach for each in self.structures[1:])])
        heights = np.array([each.amount if each.bounded else _rise(each, reach) for each in self.structures])
        order = np.argsort(ranges, kind="stable")
        heights[order] = np.cumsum(heights[order])
        return np.c_[ranges, heights]

    def with_corner_moved(self, index: int, right: float, up: float, reach: float) -> Draft:
        """After a drag of one of the `corners`. Locked numbers stay."""
        structure = self.structures[index]
        numbers = {}
        if up:
            per_amount = 1.0 if structure.bounded else _rise(structure.with_amount(1.0), reach)
            numbers[own_parameters(structure.type)[0]] = max(structure.amount + up / per_amount, 0.0)
        if right and structure.range:
            numbers["range"] = max(structure.range + right, _LEAST_SHRINK * structure.range)
        return self._dragged(index, numbers)

    def axes(self, index: int, reach: float) -> Array:
        """East and north of the ends of a structure's major and minor axes."""
        structure = self.structures[index]
        major = structure.range or reach
        minor = major * structure.ratio
        return np.array([major * unit_vector(structure.azimuth), minor * unit_vector(structure.azimuth + 90)])[:, :2]

    def with_axis_at(self, index: int, minor: bool, east: float, north: float, reach: float) -> Draft:
        """After the end of one of the `axes` was dragged to a lag. The other axis keeps its length if it can."""
        structure = self.structures[index]
        major = structure.range or reach
        length = max(math.hypot(east, north), _LEAST_SHRINK * major)
        numbers = {"azimuth": round(math.degrees(math.atan2(east, north)) - 90 * minor) % 180.0}
        if minor:
            numbers["ratio"] = length / major
        elif structure.range and (index, "range") not in self.locks:
            numbers.update(range=length, ratio=structure.ratio * major / length)
        if "ratio" in numbers:
            numbers["ratio"] = min(max(numbers["ratio"], _LEAST_RATIO), 1.0)
        return self._dragged(index, numbers)

    def _dragged(self, index: int, numbers: dict[str, float]) -> Draft:
        free = [key for key in editable_keys(self.structures[index]) if (index, key) not in self.locks]
        return self.with_numbers(index, **{key: _rounded(numbers[key]) for key in free if key in numbers})

    def terms(self) -> list[Term]:
        """The structures to fit, with the locked numbers fixed."""
        if all((index, key) in self.locks for index, each in enumerate(self.structures) for key in editable_keys(each)):
            raise GeostatError("Every number is locked, so there is nothing to fit. Unlock one.")
        return [self._term(index, each) for index, each in enumerate(self.structures)]

    def _term(self, index: int, structure: Structure) -> Term:
        fixed = [key for key in editable_keys(structure) if (index, key) in self.locks]
        if structure.type != "nugget":
            fixed += ["vertical_ratio", "dip"]  # samples on a map say nothing about them
        return Term(structure.type, {key: getattr(structure, key) for key in fixed}, structure.zonal)


def _rise(structure: Structure, distance: float) -> float:
    """The semivariance of a structure without a sill, along its major axis."""
    return -float(structure.covariance(np.array([distance]))[0])
