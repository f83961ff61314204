"""Model files and transforms as parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...engine.base.feedback import inform
from ...engine.data.samples import Samples
from ...engine.data.transforms import BoxCox, Logarithm, NormalScore, Transform
from ...engine.field.model import FieldModel, as_variogram_file
from ...engine.files.model_file import ModelFile, read_kind, read_model
from ...engine.files.provenance import Provenance
from ...engine.indicators.model import IndicatorModel
from ...engine.models.model import Model
from ..framework import parameters as p
from ..framework.run import Run


def model_parameter() -> Any:
    return p.model_file("From Automatic kriging, Fit model or Define model. Empty: a model is fitted.")


def transform_parameter(without_model: str = "none") -> Any:
    return p.choice(
        "TRANSFORM",
        "Transform",
        "For skewed values: the logarithm for positive ones such as concentrations, normal score for any shape. "
        "Results come back in the data's units.",
        (f"As the model says, or else {without_model}", "Logarithm", "Normal score", "Box-Cox", "None"),
    )


def degree_parameter() -> Any:
    help = "The variogram is then that of the residuals, as universal kriging needs it."
    return p.choice("DEGREE", "Polynomial drift to remove", help, ("None", "Linear", "Quadratic"))


def holds_field_model(run: Run, timed: bool = False) -> bool:
    """Whether MODEL is a file of Automatic kriging and, if ``timed``, one of samples with times."""
    path = run.if_declared.file("MODEL")
    return bool(
        path and read_kind(path) == FieldModel.kind and (not timed or read_model(path, FieldModel).model.timing)
    )


def read_model_file(run: Run, *kinds: Any) -> ModelFile[Any] | None:
    """MODEL, if it is given. It must hold one of the classes in ``kinds``; by default a variogram.

    Where a variogram is wanted, a field model gives the one that stands for it.
    """
    path = run.file("MODEL")
    if not path:
        return None
    if FieldModel not in kinds and Model in (kinds or [Model]) and holds_field_model(run):
        file = read_model(path, FieldModel)
        without = f", without {', '.join(file.provenance.covariates)}" if file.model.features else ""
        plain = as_variogram_file(file)
        if IndicatorModel in kinds:  # no transform changes an indicator
            inform(f"All indicators share the shape of the automatic model's main variogram{without}.")
            return ModelFile(plain.model, replace(plain.provenance, transform=None, own_models=()))
        inform(f"Of the automatic model, this algorithm takes the transform and the main variogram{without}.")
        return plain
    return read_model(path, *kinds)


def _chosen_transform(run: Run, saved: Transform | None) -> Transform | None:
    chosen = (saved, Logarithm(), NormalScore(), BoxCox(), None)[run.if_declared.integer("TRANSFORM")]
    return saved if type(saved) is type(chosen) else chosen


def check_table_use(run: Run, saved: Provenance) -> Provenance:
    """A variogram table's provenance, with TRANSFORM if the table does not say otherwise."""
    use = replace(saved, transform=_chosen_transform(run, saved.transform))
    saved.check_use(use)
    return use


def resolve_use(
    run: Run, samples: Samples, use: Provenance, saved: Provenance | None, default: Transform | None = None
) -> Provenance:
    """``use`` with its fitted transform, from TRANSFORM or the model file, checked against that file."""
    transform = _chosen_transform(run, saved.transform if saved else default)
    if saved:
        if isinstance(transform, NormalScore) and saved.field != use.field:
            transform = NormalScore(log_share=transform.log_share)  # a table belongs to its own values
        saved.check_use(replace(use, transform=transform))
    if transform:
        transform = transform.fitted(samples)
        inform(f"Transform: {transform.describe()}.")
    return replace(use, transform=transform)


def in_model_units(samples: Samples, use: Provenance) -> Samples:
    return use.transform.apply(samples) if use.transform else samples


def announce_model(run: Run, file: ModelFile[Any], origin: str) -> None:
    """Say which model is used, and write OUTPUT_MODEL if it is asked for."""
    others = " for domains without their own" * bool(file.provenance.own_models)
    inform(f"Model{others} ({origin}): {file.model.describe()}")
    if run.wants("OUTPUT_MODEL"):
        run.outputs.write_text("OUTPUT_MODEL", file.to_text())
