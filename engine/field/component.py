"""One component of a field model: a warp and a covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError, present
from ..base.json_node import Node
from ..data.samples import Role, Samples
from ..data.support import Support
from ..data.transforms import Identity, Transform
from ..files.provenance import transform_from_json
from ..models.covariance import Covariance
from ..models.drift import CONSTANT, Drift
from ..models.model import Model
from .covariates import CovariateKernel, WithCovariates
from .nonstationary import Nonstationarity, NonstationaryCovariance


@dataclass(frozen=True)
class Component:
    """A Gaussian field of the ``transform``'s scores, with the variogram ``model`` around the ``drift``.

    weight: its share among the components, relative to theirs.
    kernel: what the covariates add to the covariance.
    nonstationarity: how the ``model`` varies across the map.
    damping: a variance that each sample gets and no target does. It steadies the weights across gaps.
    """

    model: Model
    transform: Transform = Identity()  # noqa: RUF009
    drift: Drift = CONSTANT
    weight: float = 1.0
    kernel: CovariateKernel | None = None
    nonstationarity: Nonstationarity | None = None
    damping: float = 0.0

    def __post_init__(self) -> None:
        if not (self.weight > 0 and self.damping >= 0):
            raise GeostatError("The 'weight' must be above 0, and the 'damping' 0 or more.")
        if not self.plain and (self.drift != CONSTANT or not self.model.bounded):
            raise GeostatError("With a 'kernel' or a 'nonstationarity', the 'structures' need a sill, and no drift.")

    def __repr__(self) -> str:
        return f"Component({self.weight:.0%}, transform {self.transform.describe()}: {self.describe()})"

    @property
    def plain(self) -> bool:
        """Whether the variogram model is all of the covariance."""
        return not (self.kernel or self.nonstationarity)

    @property
    def covariance(self) -> Covariance:
        """The covariance between `points`."""
        spatial = NonstationaryCovariance(self.model) if self.nonstationarity else self.model
        return WithCovariates(spatial, self.kernel) if self.kernel else spatial

    def points(self, places: Array, covariates: Array | None) -> Array:
        """Places (..., d) with the further columns that the `covariance` reads."""
        parts = [places]
        if self.nonstationarity:
            if places.shape[-1] < 2:
                raise GeostatError("A model that varies across the map needs two coordinates. Leave the model empty.")
            parts.append(self.nonstationarity.columns(places))
        if self.kernel:
            parts.append(self.kernel.columns(present(covariates)))
        return np.concatenate(parts, axis=-1) if len(parts) > 1 else places

    def mean(self, covariates: Array | None) -> Array | float:
        """The known part of the scores' mean."""
        return self.kernel.mean(present(covariates)) if self.kernel else 0.0

    def placed(self, scores: Samples) -> Samples:
        """The scores as its kriging takes them: at their `points`, and less their known `mean`."""
        points = self.points(scores.coordinates, scores.covariates)
        residuals = scores.with_values(scores.values - self.mean(scores.covariates), scores.errors)
        covariates = scores.covariates if self.drift.external else None
        return replace(residuals.with_coordinates(points[:, scores.dimensions :], Role.VARIABLE), covariates=covariates)

    def aimed(self, support: Support) -> Support:
        """The targets as its kriging takes them."""
        covariates = support.covariates if self.drift.external else None
        return replace(support, points=self.points(support.points, support.covariates), covariates=covariates)

    def nugget(self, places: Array) -> Array | float:
        """The nugget at places (..., d)."""
        factor = np.exp(self.nonstationarity.at(places)[:2].sum(axis=0)) if self.nonstationarity else 1.0
        return self.model.nugget * factor

    def describe(self) -> str:
        """A few words on its covariance."""
        parts = [self.model.describe()]
        parts += ["with a trend"] * (self.drift.degree > 0)
        parts += ["varying across the map"] * bool(self.nonstationarity)
        parts += [f"with {len(self.kernel.features)} covariate(s)"] if self.kernel else []
        return ", ".join(parts)

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        optional = {
            "degree": self.drift.degree,
            "external": self.drift.external,
            "damping": self.damping,
            "kernel": self.kernel and self.kernel.to_json(),
            "nonstationarity": self.nonstationarity and self.nonstationarity.to_json(),
        }
        given = {key: value for key, value in optional.items() if value}
        return {"weight": self.weight, **self.model.to_json(), **given, "transform": self.transform.to_json()}

    @classmethod
    def from_json(cls, node: Node) -> Component:
        """The inverse of `to_json`."""
        return node.build(
            cls,
            Model.from_json(node),
            transform_from_json(node.child("transform")) if node.has("transform") else Identity(),
            Drift(node.integer("degree", 0), node.flag("external")),
            node.number("weight", 1.0),
            CovariateKernel.from_json(node.child("kernel")) if node.has("kernel") else None,
            Nonstationarity.from_json(node.child("nonstationarity")) if node.has("nonstationarity") else None,
            node.number("damping", 0.0),
        )
