from __future__ import annotations

from typing import Any

from ..framework import parameters as p
from ..inputs.model_options import read_model_file
from ..methods.kriging_setup import Method, Setup, set_up
from ..workflows.kriging import KrigingAlgorithm, KrigingCourse


class _Course(KrigingCourse):
    def set_up(self) -> Setup:
        file = read_model_file(self.run)
        mean = self.run.optional_number("MEAN")
        if mean is None and file and file.provenance.field == self.survey.samples.name:
            mean = Method.saved(file).mean
        return set_up(self.run, self.survey, Method.chosen(self.run, -1, mean), file)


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
    course = _Course

    def method_parameters(self) -> list[Any]:
        return [p.number("MEAN", "Mean", "In the data's units. Empty: the one in the model file, or else estimated.")]
