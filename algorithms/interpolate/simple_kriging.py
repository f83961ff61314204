from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from ...engine.base.errors import GeostatError, present
from ...engine.estimation.validation import Validation
from ...engine.files.model_file import ModelFile
from ...engine.kriging.bounded import Bounded
from ...engine.kriging.methods import AroundMean, less_mean
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.bounds import read_bounds
from ..inputs.covariates import NumericCovariates
from ..inputs.model_options import read_model_file
from ..inputs.raster_reader import Raster
from ..inputs.rows import read_cell_rules
from ..inputs.survey import Survey
from ..methods.kriging_setup import Method, Setup, set_up
from ..outputs.distributions import read_thresholds
from ..reports.kriging import add_setup
from ..reports.page import Report
from ..workflows.job import Inputs, Work, follow
from ..workflows.kriging import kriging_definitions, kriging_work, map_values, read_inputs

_TRANSFORMS = (1, 2, 3)  # the choices of TRANSFORM that name one


class SimpleKriging(Algorithm):
    """Kriging around a known mean, to which the map returns away from the samples.

    Use it when you know the mean from elsewhere, or for residuals, whose mean is 0. Leave the mean
    empty to have it estimated in a way that gives clustered samples less weight. If you are unsure,
    ordinary kriging is the safer choice: it allows for not knowing the mean.

    The mean may vary: give it as a raster, such as a climate normal or a model's result, or as a field
    of the samples and the targets. The model is then that of the residuals from it.

    The model needs a sill. Without a model file, one is fitted for you. Read the report's first
    lines: they say whether the map can be trusted.
    """

    id_ = "simplekriging"
    title = "Simple kriging"
    keywords = "interpolation known mean residual barrier fault domain"

    def definitions(self) -> Iterable[Any]:
        mean = p.number("MEAN", "Mean", "In the data's units. Empty: the one in the model file, or else estimated.")
        raster = p.raster("MEAN_RASTER", "Mean raster", "A known mean that varies. Any CRS and resolution.", True)
        help = "The known mean at the samples and the targets, in place of the raster."
        return kriging_definitions(mean, *p.advanced(raster, p.field("MEAN_FIELD", "Mean field", help, optional=True)))

    def execute(self, run: Run) -> None:
        varying = _read_varying_mean(run)
        file = read_model_file(run)
        if varying:
            inputs = read_inputs(run, varying)
            follow(run, inputs, partial(_around_varying_mean, run, inputs, file, varying, read_thresholds(run)))
            return

        def chosen(survey: Survey) -> Setup:
            mean = run.optional_number("MEAN")
            if mean is None and file and file.provenance.field == survey.samples.name:
                mean = Method.saved(file).mean
            return set_up(run, survey, Method.chosen(run, -1, mean), file)

        map_values(run, None, chosen)


def _read_varying_mean(run: Run) -> NumericCovariates | None:
    rasters = Raster.all(run, "MEAN_RASTER")
    fields = [run.text("MEAN_FIELD")] if run.given("MEAN_FIELD") else []
    if not (rasters or fields):
        return None
    if run.given("MEAN"):
        raise GeostatError("Both a constant mean and one that varies are given. Clear one of the two.")
    return NumericCovariates(rasters, fields, read_cell_rules(run))


def _around_varying_mean(
    run: Run, inputs: Inputs, file: ModelFile[Any] | None, mean: NumericCovariates, thresholds: list[float]
) -> Work:
    if run.integer("TRANSFORM") in _TRANSFORMS or (file and file.provenance.transform):
        raise GeostatError(
            "A mean that varies is in the data's units, so it takes no transform. Clear the transform, or "
            "give the mean to External-drift kriging as a drift."
        )
    survey = present(inputs.survey)
    residuals = replace(survey, samples=less_mean(survey.samples))
    bounds = read_bounds(run, survey, file.provenance if file else None)
    method = replace(Method.chosen(run, -1, 0.0), mean_map=mean.names[0], total_bounds=bounds)
    setup = set_up(run, residuals, method, file)
    setup = replace(setup, estimator=Bounded.of(AroundMean(survey.samples, setup.estimator), bounds))

    def describe_model(report: Report, _: Validation | None) -> None:
        add_setup(report, residuals, setup)
        report.text(f"The model describes the residuals from the known mean '{mean.names[0]}'.")

    return kriging_work(run, inputs, setup, thresholds, describe_model)
