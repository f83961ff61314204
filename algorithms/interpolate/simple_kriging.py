from __future__ import annotations

from typing import Any

from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.covariates import NumericCovariates
from ..inputs.model_options import read_model_file
from ..inputs.survey import Survey
from ..methods.kriging_setup import Method, Setup, set_up
from ..workflows.kriging import KrigingAlgorithm


class SimpleKriging(KrigingAlgorithm):
    """Kriging around a known mean, to which the map returns away from the samples.

    Use it when you know the mean from elsewhere, or for residuals, whose mean is 0. Leave the mean
    empty to have it estimated in a way that gives clustered samples less weight. If you are unsure,
    ordinary kriging is the safer choice: it allows for not knowing the mean.

    The model needs a sill. Without a model file, one is fitted for you. Read the report's first
    lines: they say whether the map can be trusted.
    """

    id_ = "simplekriging"
    title = "Simple kriging"
    keywords = "interpolation known mean residual"

    def method_parameters(self) -> list[Any]:
        return [p.number("MEAN", "Mean", "In the data's units. Empty: the one in the model file, or else estimated.")]

    def set_up(self, run: Run, survey: Survey, covariates: NumericCovariates | None) -> Setup:
        file, mean = read_model_file(run), run.optional_number("MEAN")
        if mean is None and file and file.provenance.field == survey.samples.name:
            mean = Method.saved(file).mean
        return set_up(run, survey, Method.chosen(run, -1, mean), file)
