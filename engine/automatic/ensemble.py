"""The model of automatic kriging: weighted variogram models under weighted transforms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ..base.errors import GeostatError
from ..base.json_node import Node
from ..models.model import Model
from .calibration import Calibration
from .effects import Feature
from .member import Member
from .power import Power

_MOST_MEMBERS = 50


@dataclass(frozen=True)
class Ensemble:
    """All that automatic kriging decided. Only the members' relative weights matter.

    covariates: the columns of the samples' covariates that the members' effects read. If no member has effects, they
    are a linear drift in all of them.
    floor: no result is lower.
    screen: suspect samples are kept out of the kriging.
    hot_spots: they are on the map all the same, as far as their neighbours allow.
    fallback: the model with which a covariate is kriged where it is unknown.
    """

    members: Sequence[Member]
    calibration: Calibration = field(default_factory=Calibration)
    covariates: tuple[int, ...] = ()
    floor: float | None = None
    screen: bool = False
    hot_spots: bool = False
    fallback: Model | None = None
    kind: ClassVar[str] = "ensemble"

    def __post_init__(self) -> None:
        object.__setattr__(self, "members", tuple(self.members))
        if not 0 < len(self.members) <= _MOST_MEMBERS:
            raise GeostatError(f"An ensemble needs between 1 and {_MOST_MEMBERS} 'members'.")
        if any(not each.column < len(self.covariates) for each in self.features):
            raise GeostatError("Each feature's 'column' must be the position of one of the 'covariate_columns'.")

    @property
    def features(self) -> list[Feature]:
        """Those of all members."""
        return [feature for each in self.members if each.effects for feature in each.effects.features]

    @property
    def external(self) -> bool:
        """Whether the covariates are a linear drift."""
        return bool(self.covariates) and not self.features

    @property
    def numbers(self) -> list[int]:
        """The positions among ``covariates`` of the effects that are numbers."""
        return sorted({each.column for each in self.features if not each.categorical})

    @property
    def classes(self) -> list[int]:
        """The same for classes."""
        return sorted({each.column for each in self.features if each.categorical})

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
        return f"{len(self.members)} model(s), by transform: {transforms}. The foremost: {self.leader.describe()}"

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        return {
            "members": [each.to_json() for each in self.members],
            "calibration": self.calibration.to_json(),
            "covariate_columns": list(self.covariates),
            "floor": self.floor,
            "screen_outliers": self.screen,
            **({"hot_spots": True} if self.hot_spots else {}),
            **({"fallback": self.fallback.to_json()} if self.fallback else {}),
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
            _model(node.child("fallback")) if node.has("fallback") else None,
        )


def _model(node: Node) -> Model:
    model = Model.from_json(node)
    if not model.bounded:
        node.fail("structures", "must have a sill")
    node.finish()
    return model
