"""Secondary variables: from fields of the samples or of another layer, and from a raster."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, quietly, warn
from ...engine.data.duplicates import merge_duplicates
from ...engine.data.samples import Samples
from ...engine.data.transforms import BoxCox, Logarithm, NormalScore, Transform
from ...engine.exploration import skewness
from ...engine.files.model_file import ModelFile
from ...engine.multivariate.model import Coregionalization
from ...engine.multivariate.places import completed, mismatch
from ..framework import parameters as p
from ..framework.run import Run
from .covariates import NumericCovariates
from .raster_reader import Raster
from .rows import Rows
from .survey import Survey, read_survey

_TRANSFORMS = (Logarithm(), NormalScore(), BoxCox(), None)


def secondary_parameters() -> list[Any]:
    return [
        p.layer(
            "SECONDARY",
            "Secondary points",
            "Where related variables were measured: the sample points again, or another layer. Empty: the samples.",
            optional=True,
        ),
        p.field(
            "SECONDARY_FIELDS",
            "Secondary fields",
            "One or more variables that are related to the value field. Choose the secondary points to list them.",
            "SECONDARY",
            optional=True,
            several=True,
        ),
        p.raster(
            "SECONDARY_RASTER",
            "Secondary raster",
            "A related variable, known in every cell. If it agrees with a secondary field, it is that field's map.",
            optional=True,
        ),
        *p.advanced(
            p.choice(
                "SECONDARY_TRANSFORM",
                "Transform of the secondary variables",
                "Without a model file, the first option gives them the value field's transform where that makes "
                "them less skewed.",
                ("As the model says", "Logarithm", "Normal score", "Box-Cox", "None"),
            )
        ),
    ]


def has_secondaries(run: Run) -> bool:
    return any(map(run.given, ("SECONDARY", "SECONDARY_FIELDS", "SECONDARY_RASTER")))


class _AtTargetsOnly(NumericCovariates):
    def at_samples(self, rows: Rows) -> Array:
        """A sample off the raster stays: cokriging does not need every variable at every place."""
        return np.zeros((len(rows.points), 0))


def collocated_covariates(run: Run) -> NumericCovariates | None:
    raster = Raster.optional(run, "SECONDARY_RASTER")
    return _AtTargetsOnly(run, [raster], ()) if raster else None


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


def read_secondaries(run: Run, survey: Survey, model: Coregionalization | None = None) -> Secondaries:
    """If none are given, they are the fields that ``model`` names."""
    layer, primary = "SECONDARY" if run.given("SECONDARY") else "INPUT", survey.samples.name
    fields, raster = list(dict.fromkeys(run.fields("SECONDARY_FIELDS"))), Raster.optional(run, "SECONDARY_RASTER")
    if model and not fields and not (raster and len(model.variables) == 2 and layer == "INPUT"):
        fields = _fields_of_model(run, layer, model, primary, raster)
    if not fields and (layer == "SECONDARY" or not raster):
        raise GeostatError(
            "No secondary variable is given. Choose secondary fields, or a secondary raster alone, or use ordinary "
            "kriging."
        )
    if layer == "INPUT" and primary in fields:
        raise GeostatError(f"'{primary}' is both the value field and a secondary field. Choose other secondary fields.")
    found: list[Samples] = []
    for name in fields:
        samples = read_survey(run, layer=layer, field=name, space=survey.space).samples
        found.append(replace(samples, name=_unused(name, [primary, *(each.name for each in found)])))
    return _with_raster(found, _at_samples(raster, survey), primary, model) if raster else Secondaries(found)


def _fields_of_model(run: Run, layer: str, model: Coregionalization, primary: str, raster: Raster | None) -> list[str]:
    source = run.source(layer)
    assert source is not None
    own = model.variables.index(primary) if primary in model.variables else 0
    names = [name for index, name in enumerate(model.variables) if index != own]
    fields = [name for name in names if source.fields().lookupField(name) >= 0]
    if len(fields) + bool(raster) < len(names):
        raise GeostatError(
            f"The model needs the secondary variable(s) {_listed(names)}, and '{source.sourceName()}' does not have "
            "them all as fields. Choose the secondary points and fields, or the secondary raster."
        )
    return fields


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def _unused(name: str, taken: Sequence[str]) -> str:
    return _unused(f"{name} (secondary)", taken) if name in taken else name


def _at_samples(raster: Raster, survey: Survey) -> Samples:
    values = raster.sample(survey.points, survey.rows.crs)
    known = ~np.isnan(values)
    if not known.any():
        raise GeostatError(f"No sample lies on a value of the raster '{raster.name}'. Check its extent and its CRS.")
    if not known.all():
        inform(
            f"{int((~known).sum()):,} sample(s) are off the raster '{raster.name}' or on its NoData. They stay in use."
        )
    samples = replace(survey.samples.take(known), values=values[known], errors=None, covariates=None, name=raster.name)
    with quietly():  # samples with measurement errors may share a place
        return merge_duplicates(samples)[0]


def _with_raster(fields: list[Samples], mapped: Samples, primary: str, model: Coregionalization | None) -> Secondaries:
    """The raster is the map of the field that it agrees with, or else one more variable."""
    gaps = [mismatch(each, mapped) for each in fields]
    best = int(np.argmin(gaps)) if fields else 0
    agrees = min(gaps, default=math.inf) < 1
    if not (fields and len(model.variables) == 1 + len(fields) if model else agrees):
        name = _unused(mapped.name, [primary, *(each.name for each in fields)])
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
    model, saved, wanted = file.model, file.provenance, [primary, *names]
    if set(wanted) <= set(model.variables):
        order = [model.variables.index(name) for name in wanted]
        if order[0]:
            saved = replace(saved, field=primary, transform=model.transforms[order[0] - 1])
        return ModelFile(model.select(order, file.provenance.transform), saved)
    if len(wanted) != len(model.variables):
        raise GeostatError(
            f"The model is of the variables {_listed(model.variables)}, but {_listed(wanted)} are given. Give the "
            "model's variables, or leave the model empty to fit one."
        )
    if any(name in model.variables and name != made for name, made in zip(wanted, model.variables)):
        raise GeostatError(
            f"The model is of the variables {_listed(model.variables)}, which do not line up with {_listed(wanted)}. "
            "Give them in the model's order, with the raster's last, or leave the model empty to fit one."
        )
    transforms = []
    for made, name, transform in zip(model.variables[1:], names, model.transforms):
        if made != name:
            warn(f"The model was made for the secondary variable '{made}', and is used for '{name}'.")
        # A normal score table belongs to the values that it was made from.
        transforms.append(NormalScore() if made != name and isinstance(transform, NormalScore) else transform)
    return ModelFile(replace(model, variables=wanted, transforms=transforms), saved)


def secondary_transforms(
    run: Run, secondaries: Secondaries, primary: Transform | None, model: Coregionalization | None
) -> list[Transform | None]:
    """Each secondary variable's fitted transform, from SECONDARY_TRANSFORM or the model."""
    choice, transforms = run.integer("SECONDARY_TRANSFORM"), []
    for index, samples in enumerate(secondaries.samples):
        if model:
            transform = model.transforms[index]
            if choice and type(transform) is not type(_TRANSFORMS[choice - 1]):
                raise GeostatError(
                    f"The model was made with another transform of '{samples.name}'. Leave the transform of the "
                    "secondary variables as the model says, or fit a new model."
                )
        elif choice:
            transform = _TRANSFORMS[choice - 1]
        else:
            # The raster may hold any value away from the samples, and only normal scores take them all.
            kind = NormalScore if index == secondaries.collocated else type(primary)
            transform = _if_helpful(kind(), samples) if primary else None
        transforms.append(transform and transform.fitted(samples))
        if transforms[-1]:
            inform(f"Transform of '{samples.name}': {transforms[-1].describe()}.")
    return transforms


def _if_helpful(transform: Any, samples: Samples) -> Transform | None:
    with suppress(GeostatError):
        fitted: Transform = transform.fitted(samples)
        if abs(skewness(fitted.forward(samples.values))) < abs(skewness(samples.values)):
            return fitted
    return None
