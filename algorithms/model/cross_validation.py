from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...engine.base.errors import GeostatError, present
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import NumericCovariates, read_drifts
from ..inputs.model_options import holds_field_model, read_model_file
from ..inputs.secondaries import secondary_parameters
from ..inputs.series import read_series, series_parameters, time_parameters, uses_time
from ..methods.class_map import read_class_map
from ..methods.field_setup import read_field_covariates, set_up_field, uses_field_model
from ..methods.kriging_setup import Method
from ..methods.spacetime_setup import read_series_model, set_up_series
from ..outputs.maps import Delivery
from ..outputs.validation import (
    STATIONS,
    TIME_SCHEMES,
    TIMES,
    read_scheme,
    scheme_parameters,
    validation_outputs,
)
from ..workflows import capabilities as can
from ..workflows.job import Work, follow
from ..workflows.kriging import kriging_work, read_inputs
from ..workflows.model_kinds import KINDS, set_up_any
from ..workflows.rounds import read_rounds, rounds_work
from ..workflows.spacetime import read_series_inputs, series_work


class CrossValidation(Algorithm):
    """Tells whether a model can be trusted, by predicting each sample from the others.

    The report starts with a verdict. RMSE is the typical error, in the data's units: use it to
    compare models, and see that kriging beats inverse distance weighting. MSSE should be near 1;
    above that, the standard deviations are too small. About 90% of the samples should fall inside
    their 90% intervals.

    Samples with a standardized error beyond 3 are worth checking in the field notes.

    It validates the method that the model file names; otherwise ordinary kriging, or external-drift
    kriging if you give a drift. Secondary variables make it cokriging. The model stays the same
    for every sample. One of Automatic kriging needs the covariates that it was made with.

    For monitoring data, give the time field, an advanced parameter. Whole stations or whole times
    can then be left out.
    """

    id_ = "crossvalidation"
    title = "Cross-validation"
    keywords = "leave one out k-fold accuracy rmse"

    def definitions(self) -> Iterable[Any]:
        yield from [*series_parameters()[:3], can.MODEL, can.TRANSFORM, can.BARRIERS, *scheme_parameters(TIME_SCHEMES)]
        yield from [can.COVARIATES.advanced, can.CLASSES, *p.advanced(*secondary_parameters()), can.NEIGHBORHOOD]
        yield from [
            can.ERRORS,
            can.COUNTS,
            can.DEPTH.without("LEVELS"),
            can.FURTHER_COORDINATE,
            *p.advanced(*time_parameters()),
        ]
        yield from [can.CLEANING, *validation_outputs("OUTPUT"), p.model_output(), can.VERDICT]

    def execute(self, run: Run) -> None:
        automatic = uses_field_model(run)
        if not automatic and read_class_map(run.if_declared):
            raise GeostatError("Only a model of Automatic kriging takes classes. Give one, or clear the classes.")
        if uses_time(run) or read_scheme(run) in (STATIONS, TIMES):
            _in_time(run)
            return
        file = None if automatic else read_model_file(run, *KINDS)
        method = Method.saved(file) if file else Method("ordinarykriging")
        covariates: Any = read_field_covariates(run) if automatic else read_drifts(run)
        _require_drift(file, covariates, method.name == "externaldriftkriging")
        if covariates:
            method = replace(method, name="externaldriftkriging", degree=max(method.degree, 0), mean=None)
        inputs = read_inputs(run, covariates)
        survey = present(inputs.survey)

        def prepare() -> Work:
            setup = (
                set_up_field(run, survey, covariates)
                if automatic
                else set_up_any(run, survey, method, file, covariates)
            )
            return kriging_work(run, inputs, setup, [], points="OUTPUT")

        follow(run, inputs, prepare, "OUTPUT")


def _require_drift(file: ModelFile[Any] | None, covariates: NumericCovariates | None, needed: bool) -> None:
    if file and needed and not covariates:
        raise GeostatError(
            f"The model belongs to kriging with {file.provenance.describe_drift()}. Give the covariate rasters "
            "or fields, which are advanced parameters."
        )


def _in_time(run: Run) -> None:
    if not uses_time(run):
        raise GeostatError("Leaving out whole stations or times needs the samples' times. Choose the time field.")
    if holds_field_model(run, timed=True):
        rounds, drifts = read_rounds(run)
        given = read_series_inputs(run, rounds, Delivery(run, rounds.survey), drifts)
        follow(run, given, lambda: rounds_work(run, rounds, given, drifts, "OUTPUT"), "OUTPUT")
        return
    file = read_series_model(run)
    covariates = read_drifts(run)
    series = read_series(run, covariates)
    saved = file.provenance if file else Provenance()
    _require_drift(file, covariates, bool(saved.method and saved.covariates))
    inputs = read_series_inputs(run, series, Delivery(run, series.survey), covariates)

    def prepare() -> Work:
        setup = set_up_series(run, series, Method.saved(file) if file else Method.chosen(run), file, covariates)
        return series_work(run, series, inputs, setup, "OUTPUT")

    follow(run, inputs, prepare, "OUTPUT")
