"""The variogram models of a set of indicators."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.json_node import Node
from ..data.samples import Samples
from ..models.model import Model
from .coding import MAX_INDICATORS, code_classes, code_thresholds, proportions


@dataclass(frozen=True)
class Coding:
    """What the indicators stand for: rising ``thresholds``, or the names of the ``classes`` 1, 2, ..."""

    thresholds: Sequence[float] = ()
    classes: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "thresholds", tuple(map(float, self.thresholds)))
        object.__setattr__(self, "classes", tuple(self.classes))
        if bool(self.thresholds) == bool(self.classes):
            raise GeostatError("Indicators need either thresholds or classes. Give one of the two.")
        if len(self) > MAX_INDICATORS:
            raise GeostatError(f"There are {len(self):,} thresholds or classes. Use at most {MAX_INDICATORS}.")
        if not (np.isfinite(self.thresholds).all() and (np.diff(self.thresholds) > 0).all()):
            raise GeostatError("The thresholds must be finite numbers in rising order, each given once.")
        if len(set(self.classes)) < len(self.classes):
            raise GeostatError("A class is listed twice. Keep one.")

    def __len__(self) -> int:
        return len(self.thresholds or self.classes)

    @property
    def labels(self) -> list[str]:
        """The thresholds or the classes, as text."""
        return list(self.classes) or [f"{each:.10g}" for each in self.thresholds]

    def observed(self, samples: Samples) -> Array:
        """For each sample and indicator: 1 in the class or above the threshold, 0 if not, and NaN if not known."""
        return self.apply(samples) if self.classes else 1 - self.apply(samples)

    def describe(self, column: int) -> str:
        """A few words for logs and reports."""
        return f"class '{self.classes[column]}'" if self.classes else f"threshold {self.labels[column]}"

    def apply(self, samples: Samples) -> Array:
        """The samples' (n, k) indicators; NaN where a detection limit leaves one open."""
        if self.classes:
            return code_classes(samples.values, len(self))
        return code_thresholds(samples.values, self.thresholds, samples.censored, samples.above)


@dataclass(frozen=True)
class IndicatorModel:
    """One model, with a sill, for each indicator of a coding.

    doubting: only a sample is certain, so other places keep a least probability. Fitted models are.
    """

    coding: Coding
    models: Sequence[Model]
    doubting: bool = False
    kind: ClassVar[str] = "indicator"

    def __post_init__(self) -> None:
        object.__setattr__(self, "models", tuple(self.models))
        if len(self.models) != len(self.coding):
            raise GeostatError(f"There are {len(self.coding)} indicators but {len(self.models)} models. Give one each.")
        for each in self.models:
            _require_sill(each)

    @classmethod
    def sharing(cls, model: Model, coding: Coding, shares: Array) -> IndicatorModel:
        """One shape for all, with the sill p(1 − p) of an indicator whose mean p is in ``shares``."""
        _require_sill(model)
        return cls(coding, [model.scaled(max(p * (1 - p), 1e-6) / model.sill) for p in map(float, shares)])

    @classmethod
    def shared_by(cls, samples: Samples, coding: Coding, model: Model) -> IndicatorModel:
        """The same with the samples' own proportions."""
        return cls.sharing(model, coding, proportions(coding.apply(samples)))

    @cached_property
    def groups(self) -> list[list[int]]:
        """The indicators whose models differ only by a factor, and so have the same kriging weights."""
        found: dict[str, list[int]] = {}
        for column, each in enumerate(self.models):
            shape = json.loads(json.dumps(each.scaled(1 / each.sill).to_json()), parse_float=_rounded)
            found.setdefault(repr(shape), []).append(column)
        return list(found.values())

    @property
    def shared(self) -> bool:
        """Whether all indicators have one shape of variogram."""
        return len(self.groups) == 1

    def describe(self) -> str:
        """A few words for logs and reports."""
        if self.shared and len(self.models) > 1:
            shape = self.models[0].scaled(1 / self.models[0].sill).describe()
            return f"{shape}, shared by {len(self.models)} indicators and scaled to the variance of each"
        return "; ".join(f"{self.coding.describe(k)}: {each.describe()}" for k, each in enumerate(self.models))

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        heads = [{"class": each} for each in self.coding.classes]
        heads += [{"threshold": each} for each in self.coding.thresholds]  # type: ignore[dict-item]
        entries = [{**head, **model.to_json()} for head, model in zip(heads, self.models)]
        return {"indicators": entries, **({"doubting": True} if self.doubting else {})}

    @classmethod
    def from_json(cls, node: Node) -> IndicatorModel:
        """The inverse of `to_json`."""
        entries = node.children("indicators")
        if not entries:
            node.fail("indicators", "is empty")
        if entries[0].has("class"):
            coding = Coding(classes=[each.text("class") for each in entries])
        else:
            coding = Coding([each.number("threshold") for each in entries])
        return cls(
            coding, [each.build(Model, Model.from_json(each).structures) for each in entries], node.flag("doubting")
        )


def _rounded(number: str) -> str:
    return f"{float(number):.11g}"


def _require_sill(model: Model) -> None:
    if not model.bounded:
        raise GeostatError("An indicator varies between 0 and 1, so its model needs a sill. Use a bounded structure.")
