"""A field model for a run: from its model file, or fitted to the samples."""

from __future__ import annotations

from dataclasses import replace

from ...engine.barriers.domains import fit_own, own_sills, parts_of
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, inform, stage, warn
from ...engine.data.bounds import Bounds
from ...engine.data.samples import Samples
from ...engine.field.fit import FieldSpec, fit_field
from ...engine.field.mixture import Outliers
from ...engine.field.model import FieldModel
from ...engine.files.model_file import ModelFile
from ...engine.search.patches import Automatic
from ..framework.run import Run
from ..inputs.bounds import read_bounds
from ..inputs.covariates import NumericCovariates
from ..inputs.kinds import read_kind
from ..inputs.model_options import announce_model, holds_field_model, read_model_file
from ..inputs.neighborhoods import read_neighborhood
from ..inputs.secondaries import has_secondaries
from ..inputs.survey import Survey
from .domain_models import by_domain, own_models, with_own_models
from .kriging_setup import Setup
from .predictors import Predictors, read_predictors

_OFFERED = "covariates_offered"
_CIRCULAR = "circular"
_CLASSICAL_CHOICES = ("TRANSFORM", "DEGREE", "STATISTIC")
_CLASSICAL_INPUTS = ("MEAN", "TIME_FIELD", "TIME_COLUMNS", "TIMES")


def asks_for_classical(run: Run) -> bool:
    """Whether a parameter fixes what the automatic model would choose for itself."""
    run = run.if_declared
    chosen = any(map(run.integer, _CLASSICAL_CHOICES)) or run.flag("FILTER_NUGGET")
    return chosen or any(map(run.given, _CLASSICAL_INPUTS)) or has_secondaries(run)


def uses_field_model(run: Run, by_default: bool = False) -> bool:
    """Whether the run takes a whole field model: that of MODEL or, ``by_default``, a new one."""
    if read_kind(run)["size_field"]:
        if asks_for_classical(run) or (run.given("MODEL") and not holds_field_model(run)):
            raise GeostatError("Counts need the automatic model. Clear the model and the choices that fix it.")
        return True
    wanted = holds_field_model(run) if run.given("MODEL") else by_default
    return wanted and run.given("INPUT") and not asks_for_classical(run)


def read_field_covariates(run: Run) -> Predictors | NumericCovariates | None:
    """A linear drift has nothing to fall back on, so it is read as external-drift kriging reads it."""
    predictors = read_predictors(run.if_declared)
    saved = read_model_file(run, FieldModel) if predictors and run.if_declared.given("MODEL") else None
    return predictors.numbers if predictors and saved and saved.model.leader.drift.external else predictors


def read_spec(run: Run) -> FieldSpec:
    """What the algorithm's capabilities fix."""
    spec = FieldSpec()
    for capability in run.algorithm.capabilities():
        spec = capability.fill(run, spec) if capability.fill else spec
    return spec


def set_up_field(
    run: Run, survey: Survey, covariates: Predictors | NumericCovariates | None, spec: FieldSpec | None = None
) -> Setup:
    """With the model of MODEL, or else one that is fitted now: to the ``spec``, or to what the run fixes."""
    saved = read_model_file(run, FieldModel) if run.if_declared.given("MODEL") else None
    names = covariates.names if covariates else ()
    classes = covariates.classes if isinstance(covariates, Predictors) else range(0)
    spec = replace(spec or read_spec(run), bounds=read_bounds(run, survey, saved.provenance if saved else None))
    if saved:
        model = _adjusted(replace(saved.model, covariates=_columns(saved, names)), spec)
        _check_kinds(model, names, classes)
        own = {number: _adjusted(each, spec) for number, each in _saved_domains(survey, saved, names).items()}
    else:
        model, own = _fitted(survey, spec, tuple(classes))
    if saved and saved.provenance.settings.get(_CIRCULAR, False) != bool(survey.samples.period):
        raise GeostatError("Only a model of directions maps directions, and it maps nothing else. Leave it empty.")
    settings = {
        **({_CIRCULAR: True} if survey.samples.period else {}),
        **spec.bounds.to_json(),
        **({_OFFERED: list(names)} if own and names else {}),
    }
    used = tuple(names[column] for column in model.covariates)
    neighborhood = read_neighborhood(run.if_declared, saved.provenance.neighborhood if saved else None)
    use = replace(survey.provenance, covariates=used, method=run.algorithm.name(), settings=settings)
    use = replace(use, neighborhood=None if neighborhood == Automatic() else neighborhood)
    file = ModelFile(model, with_own_models(survey, use, {number: ModelFile(each) for number, each in own.items()}))
    if saved:
        saved.provenance.check_use(file.provenance)
    for column, name in enumerate(names):
        if all(column not in each.covariates for each in (model, *own.values())):
            inform(f"The covariate '{name}' was left out: {'the model lacks it' if saved else 'it does not help'}.")
    announce_model(run, file, "from the file" if saved else "chosen automatically")
    if survey.samples.timed or model.timing:
        return Setup(by_domain(survey, file, lambda samples, each: each.model.in_time(samples)), file)
    estimator = by_domain(survey, file, lambda samples, each: each.model.condition(samples, neighborhood))
    if isinstance(covariates, Predictors):
        covariates.needed = {column for _, part in parts_of(estimator) for column in part.model.covariates}
    return Setup(estimator, file)


def _fitted(survey: Survey, spec: FieldSpec, classes: tuple[int, ...]) -> tuple[FieldModel, dict[int, FieldModel]]:
    """The shared model, and those of single domains."""
    partition = survey.space.partition
    parts = partition.split(survey.samples) if partition else {0: survey.samples}

    def fit(samples: Samples) -> FieldModel:
        return fit_field(replace(samples, classes=classes), spec)

    share = 0.5 * (len(parts) > 1)
    with stage(0, share):
        own = fit_own(survey.samples, partition, fit)
    largest = max(parts, key=lambda number: len(parts[number]))
    with stage(share, 1):
        shared = own[largest] if len(own) == len(parts) else fit(survey.samples if share else parts[largest])
        sills = own_sills(survey.samples, partition, shared.condition)
    return shared, {**own, **{number: shared.scaled(factor) for number, factor in sills.items()}}


def _adjusted(model: FieldModel, spec: FieldSpec) -> FieldModel:
    """A saved model, with what the run has asked for in place of what it says."""
    low = spec.bounds.low
    if not spec.allow_negative and (low == Bounds().low or low >= 0):
        low = max(low, model.bounds.low)
    outliers = model.outliers if spec.outliers is Outliers.HOT_SPOTS else spec.outliers
    return replace(model, bounds=Bounds(low, spec.bounds.high if spec.bounds else model.bounds.high), outliers=outliers)


def _saved_domains(survey: Survey, saved: ModelFile[FieldModel], names: tuple[str, ...]) -> dict[int, FieldModel]:
    """They know their covariates by position."""
    own = own_models(survey.space, saved)
    offered = saved.provenance.settings.get(_OFFERED, list(names))
    if own and offered != list(names):
        raise GeostatError(
            f"The domains' models were made with the covariates {offered}. Give the same ones in that order, or "
            "leave the model empty."
        )
    return {number: each.model for number, each in own.items()}


def _check_kinds(model: FieldModel, names: tuple[str, ...], classes: range) -> None:
    for position, column in enumerate(model.covariates):
        if (position in model.classes) != (column in classes):
            given, needed = ("classes", "numbers") if column in classes else ("numbers", "classes")
            raise GeostatError(
                f"'{names[column]}' is given as {given}, but the model needs {needed} in its place. Give the same "
                "covariates as when it was made, or leave the model empty."
            )


def _columns(saved: ModelFile[FieldModel], names: tuple[str, ...]) -> tuple[int, ...]:
    """Where the saved covariates are among the given ones: by name, or else by their saved position."""
    columns = saved.model.covariates
    wanted = saved.provenance.covariates
    if len(wanted) == len(columns):
        columns = tuple(
            names.index(name) if names.count(name) == wanted.count(name) == 1 else column
            for column, name in zip(columns, wanted)
        )
    if max(columns, default=-1) >= len(names) or len(set(columns)) < len(columns):
        missing = ", ".join(f"'{each}'" for each in wanted if names.count(each) < wanted.count(each))
        raise GeostatError(
            f"The model needs {f'the covariate(s) {missing}' if missing else 'more covariates'}. Give the same maps "
            "or fields as when it was made, or leave the model empty."
        )
    for column, name in zip(columns, wanted):
        if names[column] != name:
            warn(
                f"The model was made with the covariate '{name}', and '{names[column]}' takes its place. Unless the "
                f"two measure the same, give '{name}' or leave the model empty.",
                Severity.CAUTION,
            )
    return columns
