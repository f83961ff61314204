"""The model of automatic kriging: weighted variogram models under weighted transforms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

from ..base.errors import GeostatError
from ..base.json_node import Node
from ..models.model import Model
from .calibration import Calibration
from .power import Power

_MOST_MEMBERS = 50


@dataclass(frozen=True)
class Member:
    """A model of the transformed values' residuals from a constant (degree 0) or a linear trend (1)."""

    weight: float
    transform: Power
    model: Model
    degree: int = 0

    def __post_init__(self) -> None:
        if not self.weight > 0:
            raise GeostatError("The 'weight' must be above 0.")
        if self.degree not in (0, 1):
            raise GeostatError("The 'degree' must be 0 or 1.")
        if not self.model.bounded:
            raise GeostatError("The 'structures' must have a sill. Leave out linear and power structures.")

    def to_json(self) -> dict[str, Any]:
        return {"weight": self.weight, **asdict(self.transform), "degree": self.degree, **self.model.to_json()}

    @classmethod
    def from_json(cls, node: Node) -> Member:
        weight = node.number("weight")
        power = node.number("power", 1.0)
        origin = node.number("origin", 0.0)
        zero = node.number("zero", 0.0)
        model = Model.from_json(node)
        degree = node.integer("degree", 0)
        return node.build(lambda: cls(weight, Power(power, origin, zero), model, degree))


@dataclass(frozen=True)
class Ensemble:
    """All that automatic kriging decided. Only the members' relative weights matter.

    covariates: the columns of the samples' covariates that are in every member's drift.
    floor: no result is lower.
    screen: suspect samples are kept out of the kriging.
    hot_spots: they are on the map all the same, as far as their neighbours allow.
    """

    members: Sequence[Member]
    calibration: Calibration = field(default_factory=Calibration)
    covariates: tuple[int, ...] = ()
    floor: float | None = None
    screen: bool = False
    hot_spots: bool = False
    kind: ClassVar[str] = "ensemble"

    def __post_init__(self) -> None:
        object.__setattr__(self, "members", tuple(self.members))
        if not 0 < len(self.members) <= _MOST_MEMBERS:
            raise GeostatError(f"An ensemble needs between 1 and {_MOST_MEMBERS} 'members'.")

    @property
    def shares(self) -> dict[Power, float]:
        """Each transform's share of the weight, the largest first."""
        total = sum(each.weight for each in self.members)
        shares = dict[Power, float]()
        for each in self.members:
            shares[each.transform] = shares.get(each.transform, 0.0) + each.weight / total
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    @property
    def leader(self) -> Member:
        """The member with the largest weight."""
        return max(self.members, key=lambda each: each.weight)

    def describe(self) -> str:
        """A few words for logs and reports."""
        transforms = ", ".join(f"{each.describe()} {share:.0%}" for each, share in self.shares.items())
        return f"{len(self.members)} model(s), by transform: {transforms}. The foremost: {self.leader.model.describe()}"

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        return {
            "members": [each.to_json() for each in self.members],
            "calibration": self.calibration.to_json(),
            "covariate_columns": list(self.covariates),
            "floor": self.floor,
            "screen_outliers": self.screen,
            **({"hot_spots": True} if self.hot_spots else {}),
        }

    @classmethod
    def from_json(cls, node: Node) -> Ensemble:
        """The inverse of `to_json`."""
        columns = node.numbers("covariate_columns", ())
        if any(each < 0 or each % 1 for each in columns):
            node.fail("covariate_columns", "must be whole numbers from 0")
        return cls(
            [Member.from_json(child) for child in node.children("members")],
            Calibration.from_json(node.child("calibration")) if node.has("calibration") else Calibration(),
            tuple(map(int, columns)),
            node.optional_number("floor"),
            node.flag("screen_outliers"),
            node.flag("hot_spots"),
        )
