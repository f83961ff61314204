"""Matching the variables that are given with each other, with a model, and with a transform."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import GeostatError
from ..base.feedback import inform, warn
from ..data.samples import Samples
from ..data.transforms import NormalScore, Transform
from ..exploration import skewness
from ..files.model_file import ModelFile
from .model import Coregionalization
from .places import completed, mismatch


@dataclass(frozen=True, eq=False)
class Secondaries:
    """The secondary variables in the data's units. ``collocated`` is the index of the raster's."""

    samples: Sequence[Samples]
    collocated: int | None = None

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.samples]

    def transformed(self, transforms: Sequence[Transform | None]) -> list[Samples]:
        return [transform.apply(each) if transform else each for each, transform in zip(self.samples, transforms)]


def quoted(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def unused_name(name: str, taken: Sequence[str]) -> str:
    return unused_name(f"{name} (secondary)", taken) if name in taken else name


def with_raster(fields: list[Samples], mapped: Samples, primary: str, model: Coregionalization | None) -> Secondaries:
    """The raster is the map of the field that it agrees with, or else one more variable."""
    gaps = [mismatch(each, mapped) for each in fields]
    best = int(np.argmin(gaps)) if fields else 0
    agrees = min(gaps, default=math.inf) < 1
    if not (fields and len(model.variables) == 1 + len(fields) if model else agrees):
        name = unused_name(mapped.name, [primary, *(each.name for each in fields)])
        return Secondaries([*fields, replace(mapped, name=name)], len(fields))
    if not agrees:
        raise GeostatError(
            f"The raster '{mapped.name}' agrees with none of the secondary fields, and the model has no further "
            "variable for it. Check the raster's units, or leave the model empty to fit one."
        )
    inform(f"The raster '{mapped.name}' agrees with the field '{fields[best].name}', and serves as its map.")
    return Secondaries([completed(each, mapped) if each is fields[best] else each for each in fields], best)


def match_model(file: ModelFile[Any], primary: str, names: Sequence[str]) -> ModelFile[Any]:
    """The file for these variables: matched by name if it has them all, and else by their order."""
    model = file.model
    saved = file.provenance
    wanted = [primary, *names]
    if set(wanted) <= set(model.variables):
        order = [model.variables.index(name) for name in wanted]
        if order[0]:
            saved = replace(saved, field=primary, transform=model.transforms[order[0] - 1])
        return ModelFile(model.select(order, file.provenance.transform), saved)
    if len(wanted) != len(model.variables):
        raise GeostatError(
            f"The model is of the variables {quoted(model.variables)}, but {quoted(wanted)} are given. Give the "
            "model's variables, or leave the model empty to fit one."
        )
    if any(name in model.variables and name != made for name, made in zip(wanted, model.variables)):
        raise GeostatError(
            f"The model is of the variables {quoted(model.variables)}, which do not line up with {quoted(wanted)}. "
            "Give them in the model's order, with the raster's last, or leave the model empty to fit one."
        )
    transforms = []
    for made, name, transform in zip(model.variables[1:], names, model.transforms):
        if made != name:
            warn(f"The model was made for the secondary variable '{made}', and is used for '{name}'.")
        # A normal score table belongs to the values that it was made from.
        transforms.append(NormalScore() if made != name and isinstance(transform, NormalScore) else transform)
    return ModelFile(replace(model, variables=wanted, transforms=transforms), saved)


def if_less_skewed(transform: Any, samples: Samples) -> Transform | None:
    with suppress(GeostatError):
        fitted: Transform = transform.fitted(samples)
        if abs(skewness(fitted.forward(samples.values))) < abs(skewness(samples.values)):
            return fitted
    return None
