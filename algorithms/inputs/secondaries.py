"""Secondary variables: from fields of the samples or of another layer, and from a raster."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, quietly
from ...engine.data.duplicates import merge_duplicates
from ...engine.data.samples import Samples
from ...engine.data.transforms import BoxCox, Logarithm, NormalScore, Transform
from ...engine.multivariate.matching import Secondaries, if_less_skewed, quoted, unused_name, with_raster
from ...engine.multivariate.model import Coregionalization
from ..framework import parameters as p
from ..framework.run import Run
from .covariates import NumericCovariates
from .raster_reader import Raster
from .rows import Rows
from .survey import Survey
from .survey_parameters import read_survey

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
    return _AtTargetsOnly([raster]) if raster else None


def read_secondaries(run: Run, survey: Survey, model: Coregionalization | None = None) -> Secondaries:
    """If none are given, they are the fields that ``model`` names."""
    layer = "SECONDARY" if run.given("SECONDARY") else "INPUT"
    primary = survey.samples.name
    fields = list(dict.fromkeys(run.fields("SECONDARY_FIELDS")))
    raster = Raster.optional(run, "SECONDARY_RASTER")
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
        found.append(replace(samples, name=unused_name(name, [primary, *(each.name for each in found)])))
    return with_raster(found, _at_samples(raster, survey), primary, model) if raster else Secondaries(found)


def _fields_of_model(run: Run, layer: str, model: Coregionalization, primary: str, raster: Raster | None) -> list[str]:
    source = present(run.source(layer))
    own = model.variables.index(primary) if primary in model.variables else 0
    names = [name for index, name in enumerate(model.variables) if index != own]
    fields = [name for name in names if source.fields().lookupField(name) >= 0]
    if len(fields) + bool(raster) < len(names):
        raise GeostatError(
            f"The model needs the secondary variable(s) {quoted(names)}, and '{source.sourceName()}' does not have "
            "them all as fields. Choose the secondary points and fields, or the secondary raster."
        )
    return fields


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


def secondary_transforms(
    run: Run, secondaries: Secondaries, primary: Transform | None, model: Coregionalization | None
) -> list[Transform | None]:
    """Each secondary variable's fitted transform, from SECONDARY_TRANSFORM or the model."""
    choice = run.integer("SECONDARY_TRANSFORM")
    transforms = []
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
            kind = (
                type(primary)
                if index != secondaries.collocated and isinstance(primary, (Logarithm, BoxCox))
                else NormalScore
            )
            transform = if_less_skewed(kind(), samples) if primary else None
        transforms.append(transform and transform.fitted(samples))
        if transforms[-1]:
            inform(f"Transform of '{samples.name}': {transforms[-1].describe()}.")
    return transforms
