"""One model of an ensemble."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError, present
from ..base.json_node import Node
from ..data.samples import Samples
from ..data.support import Support
from ..models.covariance import Covariance
from ..models.model import Model
from .effects import Effects, WithEffects
from .local import Local, Varying
from .power import Power


@dataclass(frozen=True)
class Member:
    """A model of the transformed values' residuals from a constant (degree 0) or a linear trend (1).

    scale: a factor on the whole covariance. Members that differ only in this and the transform share their weights.
    effects: what the covariates add to the covariance.
    local: how the ``model`` varies across the map.
    blur: the part of the nugget that only steadies the weights. It is no noise, and adds nothing to the variance.
    """

    weight: float
    transform: Power
    model: Model
    degree: int = 0
    scale: float = 1.0
    effects: Effects | None = None
    local: Local | None = None
    blur: float = 0.0

    def __post_init__(self) -> None:
        if not (self.weight > 0 and self.scale > 0):
            raise GeostatError("The 'weight' and the 'scale' must be above 0.")
        if self.degree not in (0, 1) or (self.degree and (self.effects or self.local)):
            raise GeostatError("The 'degree' must be 0 or 1, and 0 with 'effects' or a 'local' model.")
        if not 0 <= self.blur <= (0 if self.local else self.model.nugget):
            raise GeostatError("The 'blur' must lie between 0 and the nugget, and be 0 in a 'local' model.")
        if not self.model.bounded:
            raise GeostatError("The 'structures' must have a sill. Leave out linear and power structures.")

    @property
    def covariance(self) -> Covariance:
        """Between `points`, and before the ``scale``."""
        spatial = Varying(self.model) if self.local else self.model
        return WithEffects(spatial, self.effects) if self.effects else spatial

    def points(self, places: Array, covariates: Array | None) -> Array:
        """Places (..., d) with the further columns that the `covariance` reads."""
        parts = [places]
        if self.local:
            if places.shape[-1] < 2:
                raise GeostatError("A model that varies across the map needs two coordinates. Leave the model empty.")
            parts.append(self.local.columns(places))
        if self.effects:
            parts.append(self.effects.columns(present(covariates)))
        return np.concatenate(parts, axis=-1) if len(parts) > 1 else places

    def mean(self, covariates: Array | None) -> Array | float:
        """The known part of the mean, in transformed units."""
        return self.effects.mean(present(covariates)) if self.effects else 0.0

    def placed(self, samples: Samples) -> Samples:
        """The samples at their `points`, in place of their covariates."""
        points = self.points(samples.coordinates, samples.covariates)
        scaled = samples.scaled + points.shape[1] - samples.dimensions
        return replace(samples, coordinates=points, covariates=None, scaled=scaled)

    def aimed(self, support: Support) -> Support:
        """The same for targets."""
        return replace(support, points=self.points(support.points, support.covariates), covariates=None)

    def nugget(self, places: Array) -> Array | float:
        factor = np.exp(self.local.at(places)[:2].sum(axis=0)) if self.local else 1.0
        return self.scale * (self.model.nugget - self.blur) * factor

    def describe(self) -> str:
        """A few words on its covariance."""
        parts = [self.model.scaled(self.scale).describe()]
        parts += ["with a linear trend"] * self.degree
        parts += ["varying across the map"] * bool(self.local)
        parts += [f"with {len(self.effects.features)} covariate(s)"] if self.effects else []
        return ", ".join(parts)

    def to_json(self) -> dict[str, Any]:
        data = {"weight": self.weight, **asdict(self.transform), "degree": self.degree, **self.model.to_json()}
        further = {key: part.to_json() for key, part in (("effects", self.effects), ("local", self.local)) if part}
        numbers = {
            key: value for key, value, usual in (("scale", self.scale, 1), ("blur", self.blur, 0)) if value != usual
        }
        return {**data, **numbers, **further}

    @classmethod
    def from_json(cls, node: Node) -> Member:
        weight = node.number("weight")
        power = node.number("power", 1.0), node.number("origin", 0.0), node.number("zero", 0.0)
        model = Model.from_json(node)
        degree = node.integer("degree", 0)
        scale = node.number("scale", 1.0)
        effects = Effects.from_json(node.child("effects")) if node.has("effects") else None
        local = Local.from_json(node.child("local")) if node.has("local") else None
        blur = node.number("blur", 0.0)
        return node.build(lambda: cls(weight, Power(*power), model, degree, scale, effects, local, blur))
