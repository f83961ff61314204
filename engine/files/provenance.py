"""What a model or a variogram table says about the data that it came from."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..base.errors import GeostatError
from ..base.feedback import Severity, warn
from ..base.json_node import Node
from ..data.links import Rate, Share
from ..data.power import Power
from ..data.transforms import BoxCox, Identity, Logarithm, NormalScore, Transform
from ..data.warp import Warp
from ..models.drift import Drift
from ..search.nearest import Nearest
from ..search.neighborhood import AllPoints, Neighborhood
from ..search.patches import Automatic


@dataclass(frozen=True)
class Provenance:
    """All parts are optional, as a model typed by hand has none.

    field: the variable. Where it is known, the lack of a transform or a drift is known too.
    unit: of distances, such as "m" or "ft".
    degree, covariates: the drift that was removed.
    method: the id of the algorithm that used the model; ``settings`` holds its options.
    coordinates: the names of the coordinates after east and north.
    coordinate_scale: if the last of them is another variable, the distance that one of its units is worth.
    barriers, domains: whether the model was fitted with them.
    own_models: those of single domains, each as its keys in a model file, with a place in the domain under "at".
    """

    field: str | None = None
    unit: str | None = None
    transform: Transform | None = None
    degree: int = 0
    covariates: tuple[str, ...] = ()
    method: str | None = None
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    neighborhood: Neighborhood | None = None
    coordinates: tuple[str, ...] = ()
    coordinate_scale: float | None = None
    barriers: bool = False
    domains: bool = False
    own_models: tuple[Mapping[str, Any], ...] = ()

    @property
    def drift(self) -> Drift:
        """The drift that was removed."""
        return Drift(self.degree, bool(self.covariates))

    def describe_drift(self) -> str:
        """The drift in words."""
        parts = [f"a {('linear', 'quadratic')[self.degree - 1]} drift"] if self.degree > 0 else []
        if self.covariates:
            parts.append("the external drift " + ", ".join(f"'{name}'" for name in self.covariates))
        return " and ".join(parts) or "no drift"

    def check_use(self, use: Provenance) -> None:
        """Compare with how the model is about to be used: a conflict is an error, a doubt a warning."""
        if self.unit and use.unit and self.unit != use.unit:
            raise GeostatError(
                f"The model's distances are in the unit '{self.unit}', but the layer's are in '{use.unit}'. "
                "Fit the model to this layer, or reproject the layer."
            )
        made, used = (each.transform.describe() if each.transform else "none" for each in (self, use))
        if (self.field or self.transform) and type(self.transform) is not type(use.transform):
            raise GeostatError(
                f"The model was made with the transform '{made}', but '{used}' was chosen. Leave the transform "
                "as the model says, or fit a new model."
            )
        if None not in (self.coordinate_scale, use.coordinate_scale) and self.coordinate_scale != use.coordinate_scale:
            warn(
                f"The model was made with a further coordinate scale of {self.coordinate_scale:g}, and is used "
                f"with {use.coordinate_scale:g}."
            )
        if self.field and use.field and self.field != use.field:
            warn(f"The model was made for field '{self.field}', and is used for '{use.field}'.")
        if self.field and len(self.coordinates) != len(use.coordinates):
            warn(
                f"The model was made in {2 + len(self.coordinates)} dimensions, and is used in "
                f"{2 + len(use.coordinates)}. Check its vertical range."
            )
        for name in ("barriers", "domains"):
            if getattr(self, name) and not getattr(use, name):
                warn(
                    f"The model was fitted with {name}, and is used without them. The map will blur across them, and "
                    f"its standard deviations will be too small there. Give the same {name}.",
                    Severity.CAUTION,
                )
        if self.degree > use.degree or len(self.covariates) > len(use.covariates):
            warn(
                f"The model describes the residuals from {self.describe_drift()}, but is used with "
                f"{use.describe_drift()}. Its standard deviations will be too small."
            )

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        drift = {"degree": self.degree, "covariates": list(self.covariates)}
        parts = {
            "field": self.field,
            "unit": self.unit,
            "coordinates": list(self.coordinates),
            "coordinate_scale": self.coordinate_scale,
            "transform": self.transform and self.transform.to_json(),
            "drift": drift if self.drift.varies else None,
            "method": self.method and {"name": self.method, **self.settings},
            "neighborhood": _neighborhood_to_json(self.neighborhood),
            "barriers": self.barriers or None,
            "domains": self.domains or None,
            "own_models": list(self.own_models),
        }
        return {key: value for key, value in parts.items() if value not in (None, "", [])}

    @classmethod
    def from_json(cls, node: Node) -> Provenance:
        """The inverse of `to_json`."""
        drift = node.child("drift") if node.has("drift") else Node({}, "drift")
        degree = drift.integer("degree", 0)
        covariates = drift.texts("covariates", ())
        if degree not in (0, 1, 2):
            drift.fail("degree", "must be 0, 1 or 2")
        drift.finish()
        method = node.child("method") if node.has("method") else None
        if method and not method.text("name"):
            method.fail("name", "is empty")
        return cls(
            node.text("field", "") or None,
            node.text("unit", "") or None,
            transform_from_json(node.child("transform")) if node.has("transform") else None,
            degree,
            covariates,
            method.text("name") if method else None,
            {key: value for key, value in method.data.items() if key != "name"} if method else {},
            _neighborhood_from_json(node.child("neighborhood")) if node.has("neighborhood") else None,
            node.texts("coordinates", ()),
            node.optional_number("coordinate_scale"),
            node.flag("barriers"),
            node.flag("domains"),
            tuple(each.data for each in node.children("own_models")) if node.has("own_models") else (),
        )


def transform_from_json(node: Node) -> Transform:
    """The inverse of any transform's ``to_json``."""
    plain = (Logarithm.type, NormalScore.type, BoxCox.type, Warp.type, Power.type, Identity.type)
    kind = node.choice("type", (*plain, Share.type, Rate.type))
    if kind in (Share.type, Rate.type):
        return node.build(Share) if kind == Share.type else node.build(Rate, node.optional_number("bend"))
    if kind == BoxCox.type:
        return node.build(BoxCox, node.optional_number("power"), node.number("scale", 1.0))
    if kind == NormalScore.type:
        table = node.numbers("values", ()), node.numbers("scores", ())
        return node.build(NormalScore, *table, node.optional_number("hot_above"), node.number("log_share", 0.0))
    if kind in (Warp.type, Power.type):
        return Warp.from_json(node) if kind == Warp.type else Power.from_json(node)
    return node.build(Logarithm if kind == Logarithm.type else Identity)


def _neighborhood_to_json(neighborhood: Neighborhood | None) -> dict[str, Any] | None:
    if isinstance(neighborhood, Nearest):
        return {"type": "nearest", **{key: value for key, value in vars(neighborhood).items() if value is not None}}
    if neighborhood is None:
        return None
    return {"type": "all" if isinstance(neighborhood, AllPoints) else "automatic"}


def _neighborhood_from_json(node: Node) -> Neighborhood:
    kind = node.choice("type", ("automatic", "all", "nearest"))
    if kind == "automatic":
        return node.build(Automatic)
    if kind == "all":
        return node.build(AllPoints)
    counts = {
        key: node.integer(key) for key in ("max_points", "min_points", "sectors", "max_per_group") if node.has(key)
    }
    return node.build(Nearest, radius=node.optional_number("radius"), **counts)
