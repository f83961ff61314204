"""The model of the field, from which every map, interval and realization comes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.json_node import Node
from ..data.bounds import Bounds
from ..data.duplicates import merge_duplicates
from ..data.grid import Grid
from ..data.power import Power
from ..data.samples import Samples
from ..data.warp import Warp
from ..estimation.calibration import Calibration
from ..files.model_file import ModelFile
from ..models.model import Model
from ..search.neighborhood import Neighborhood
from ..search.patches import Automatic
from ..simulation.sites import Sites
from ..simulation.unconditional import DEFAULT_TECHNIQUE, Technique
from ..spacetime.network import merged_visits
from .component import Component
from .directions import DirectionKriging
from .estimator import FieldKriging
from .mixture import Mixture, Outliers
from .round_kriging import RoundKriging
from .simulation import FieldSimulation
from .timing import Timing


@dataclass(frozen=True, repr=False)
class FieldModel(Mixture):
    """Weighted components, each a warp and a covariance. One plain component is classical kriging.

    >>> from geostat_toolbox.engine import Structure
    >>> model = FieldModel([Component(Model([Structure("linear", slope=1)]))])
    >>> model.condition(Samples([1, -2], [2, 4])).predict([0]).estimate.round(4)
    array([2.6667])
    """

    kind: ClassVar[str] = "field"

    def __repr__(self) -> str:
        return f"FieldModel({self.describe()})"

    def condition(self, samples: Samples, neighborhood: Neighborhood = Automatic()) -> FieldKriging | DirectionKriging:  # noqa: B008
        """The estimator of the field, given these samples. Those that share a place are averaged.

        With times, it is that of `in_time`.
        """
        if self.timing and samples.timed:
            return self.in_time(samples)  # type: ignore[return-value]
        return (DirectionKriging if samples.period else FieldKriging)(merge_duplicates(samples)[0], self, neighborhood)

    def in_time(self, samples: Samples) -> RoundKriging:
        """The field at each round, given samples that come from `with_times`."""
        if not (self.timing and samples.timed):
            raise GeostatError("The model and the samples must both have times. Leave the model empty to fit one.")
        return RoundKriging(merged_visits(samples), self)

    def simulate(
        self,
        samples: Samples,
        where: Sites | Grid | Array,
        covariates: Array | None = None,
        seed: int = 0,
        technique: Technique = DEFAULT_TECHNIQUE,
    ) -> FieldSimulation:
        """Realizations on a grid, at (m, d) points or at `Sites`. ``covariates`` has a row for each place."""
        if samples.timed:
            raise GeostatError("These samples have times. Use RoundSimulation(model.in_time(samples), where).")
        estimator = self.condition(samples)
        if not isinstance(estimator, FieldKriging):
            raise GeostatError("Directions cannot be simulated. Map them with their intervals instead.")
        return FieldSimulation(estimator, where, covariates, seed, technique)

    def variogram(self) -> Component:
        """The one calibrated variogram and transform that stand for the model, in a method that takes no more."""
        leader = self.leader
        model = self.spatial if leader.kernel and self.spatial else leader.model
        transform = self.bounded(leader.transform) if isinstance(leader.transform, (Warp, Power)) else leader.transform
        if isinstance(transform, Warp) and self.outliers is not Outliers.KEEP:
            transform = replace(transform, hot_above=transform.values[-1])
        return Component(
            model.scaled(self.calibration.typical**2 if self.calibration else 1.0), transform, leader.drift
        )

    def scaled(self, values: float) -> FieldModel:
        """The model whose variances are these many times as large."""
        calibration = self.calibration or Calibration()
        factors = tuple(each * values**0.5 for each in calibration.factors)
        return replace(self, calibration=replace(calibration, factors=factors))

    def describe(self) -> str:
        """A few words for logs and reports."""
        others = f", and {len(self.components) - 1} more" if len(self.components) > 1 else ""
        others += ", with a level and a spread for each time" if self.timing else ""
        return f"{self.leader.describe()}{others}. Transform: {next(iter(self.shares)).describe()}"

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        optional = {
            "calibration": self.calibration and self.calibration.to_json(),
            "covariate_columns": list(self.covariates) or None,
            "spatial": self.spatial and self.spatial.to_json(),
            "mean": self.mean,
            "uncertain": self.uncertain or None,
            "time": self.timing and self.timing.to_json(),
        }
        return {
            "components": [each.to_json() for each in self.components],
            "outliers": self.outliers.value,
            **self.bounds.to_json(),
            **{key: value for key, value in optional.items() if value is not None},
        }

    @classmethod
    def from_json(cls, node: Node) -> FieldModel:
        """The inverse of `to_json`."""
        columns = node.numbers("covariate_columns", ())
        if any(each < 0 or each % 1 for each in columns):
            node.fail("covariate_columns", "must be whole numbers from 0")
        return cls(
            [Component.from_json(child) for child in node.children("components")],
            Calibration.from_json(node.child("calibration")) if node.has("calibration") else None,
            tuple(map(int, columns)),
            Bounds.from_json(node),
            Outliers(node.choice("outliers", [each.value for each in Outliers], Outliers.KEEP.value)),
            _spatial(node.child("spatial")) if node.has("spatial") else None,
            node.optional_number("mean"),
            node.flag("uncertain"),
            Timing.from_json(node.child("time")) if node.has("time") else None,
        )


def _spatial(node: Node) -> Model:
    model = Model.from_json(node)
    if not model.bounded:
        node.fail("structures", "must have a sill")
    node.finish()
    return model


def as_variogram_file(file: ModelFile[FieldModel]) -> ModelFile[Model]:
    """The file of the `FieldModel.variogram`, with those of the domains' own models."""

    def entry(data: Mapping[str, Any]) -> dict[str, Any]:
        own = FieldModel.from_json(Node(dict(data), "own_models")).variogram()
        return {"at": data.get("at"), **own.model.to_json(), "transform": own.transform.to_json()}

    found = file.model.variogram()
    saved = file.provenance
    use = replace(
        saved,
        transform=found.transform,
        degree=max(found.drift.degree, 0),
        covariates=saved.covariates if found.drift.external else (),
        method=None,
        settings={},
        own_models=tuple(map(entry, saved.own_models)),
    )
    return ModelFile(found.model, use)
