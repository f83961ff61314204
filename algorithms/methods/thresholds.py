"""Thresholds, detection limits and indicator models as parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, inform, warn
from ...engine.data.samples import Samples
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.indicators.coding import quantile_thresholds
from ...engine.indicators.fitting import fit_indicators
from ...engine.indicators.model import Coding, IndicatorModel
from ...engine.models.model import Model
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.covariates import Covariates
from ..inputs.model_options import announce_model
from ..inputs.survey import Survey
from ..inputs.survey_parameters import duplicates_parameter, read_survey, reading_parameters


def threshold_parameters() -> list[Any]:
    help = "Limits such as 80, 125. Empty: those of the model file, or else the samples' nine deciles."
    return [p.text("THRESHOLDS", "Thresholds", help)]


def indicator_model_parameters(each: str = "threshold") -> list[Any]:
    return [
        p.model_file(
            f"From an earlier run, with a variogram for each {each}; or one variogram from Fit model or Define "
            "model, which all share. Empty: fitted automatically."
        ),
        *p.advanced(
            p.flag(
                "SHARED_VARIOGRAM",
                "Fit one shared variogram",
                f"Instead of one for each {each}. It is several times faster, and steadier with few samples.",
            )
        ),
    ]


def limit_parameters() -> list[Any]:
    """`cleaning_parameters` for methods that use a detection limit as it is."""
    return p.advanced(duplicates_parameter(), *reading_parameters())


def read_censored_survey(run: Run, covariates: Covariates | None = None) -> Survey:
    """A survey whose samples know which of their values are detection limits."""
    survey = read_survey(run, covariates, keep_limits=True)
    above = survey.above if survey.above.any() else None
    return replace(survey, samples=replace(survey.samples, censored=survey.censored, above=above))


def saved_coding(file: ModelFile[Any] | None, classes: bool = False) -> Coding | None:
    """That of a model file, if it has one. It must be of classes or of thresholds, as ``classes`` says."""
    if file is None or not isinstance(file.model, IndicatorModel):
        return None
    if bool(file.model.coding.classes) != classes:
        held, needed = ("thresholds", "classes") if classes else ("classes", "thresholds")
        raise GeostatError(f"The model is one of {held}, but {needed} are used here. Leave the model empty to fit one.")
    return file.model.coding


def read_thresholds(run: Run, samples: Samples, file: ModelFile[Any] | None = None) -> Coding:
    """THRESHOLDS in rising order; failing that the model file's, or quantiles."""
    given = run.numbers("THRESHOLDS")
    saved = saved_coding(file)
    if given:
        coding = Coding(sorted(set(given)))
    else:
        coding = saved or Coding(quantile_thresholds(samples.values, censored=samples.censored))
    inform(f"Thresholds: {', '.join(coding.labels)}.")
    for label, indicator in zip(coding.labels, coding.apply(samples).T):
        known = indicator[~np.isnan(indicator)]
        high = int((np.isnan(indicator) & samples.above).sum()) if samples.above is not None else 0
        if low := len(indicator) - len(known) - high:
            warn(
                f"Threshold {label} leaves out {low:,} sample(s) that are below a higher "
                "detection limit. As these are low, the probability of exceeding it may come out too high."
            )
        if high:
            warn(
                f"Threshold {label} leaves out {high:,} sample(s) that are above a lower measuring range. As these "
                "are the highest, the probability of exceeding it comes out too low around them.",
                Severity.CAUTION,
            )
        if len(known) and not np.ptp(known):
            warn(
                f"Threshold {label} lies {'above' if known[0] else 'below'} all samples, which say nothing about "
                f"where it is crossed. Their values run from {samples.values.min():g} to {samples.values.max():g}."
            )
    return coding


def indicator_name(field: str, coding: Coding, column: int) -> str:
    """What a variogram table, and a model fitted to it, call one indicator."""
    return f"{field} {'=' if coding.classes else '<='} {coding.labels[column]}"


def check_saved(saved: Provenance, use: Provenance) -> None:
    """A model of one of the field's indicators counts as made for that field."""
    if saved.transform:
        raise GeostatError("The model describes transformed values, not indicators. Leave it empty to fit one.")
    own = (saved.field or "").startswith((f"{use.field} <= ", f"{use.field} = "))
    (replace(saved, field=use.field) if own else saved).check_use(use)


def models_from_file(model: IndicatorModel | Model, samples: Samples, coding: Coding) -> IndicatorModel:
    """Each indicator's own model, or the shape that all share."""
    if isinstance(model, Model):
        return IndicatorModel.shared_by(samples, coding, model)
    own = dict(zip(model.coding.labels, model.models))
    missing = [column for column, label in enumerate(coding.labels) if label not in own]
    if not missing:
        return IndicatorModel(coding, [own[label] for label in coding.labels], model.doubting)
    if not model.shared:
        raise GeostatError(
            f"The model has no variogram for {coding.describe(missing[0])}, only for {', '.join(own)}. Choose "
            "among these, or leave the model empty to fit one."
        )
    return replace(IndicatorModel.shared_by(samples, coding, model.models[0]), doubting=model.doubting)


def indicator_model(
    run: Run, survey: Survey, coding: Coding, file: ModelFile[Any] | None, use: Provenance | None = None
) -> ModelFile[IndicatorModel]:
    """Take the models from ``file`` or fit them, say so, and write OUTPUT_MODEL."""
    samples = survey.samples
    use = use or survey.provenance
    if file is None:
        model = fit_indicators(samples, coding, run.flag("SHARED_VARIOGRAM"), use.drift)
    else:
        check_saved(file.provenance, use)
        model = models_from_file(file.model, samples, coding)
        model.models[len(coding) // 2].check_extent(samples.on_map.coordinates)
    result = ModelFile(model, use)
    announce_model(run, result, "from the file" if file else "fitted")
    return result
