"""What universal and external-drift kriging share: the drift is an output too."""

from __future__ import annotations

from dataclasses import replace

from ...engine.base.errors import present
from ...engine.base.feedback import stage
from ...engine.estimation.validation import Validation
from ..framework.run import Run
from ..inputs.covariates import NumericCovariates
from ..inputs.model_options import in_model_units, read_model_file
from ..methods.kriging_setup import Method, set_up
from ..outputs.distributions import read_thresholds
from ..outputs.trend import write_trend
from ..reports.drift import add_drift_relations
from ..reports.kriging import add_setup
from ..reports.page import Report
from .job import Work, follow
from .kriging import kriging_work, read_inputs

_TREND_SHARE = 0.2  # of the progress


def map_with_drift(run: Run, covariates: NumericCovariates | None) -> None:
    inputs = read_inputs(run, covariates)
    survey = present(inputs.survey)
    thresholds = read_thresholds(run)

    def prepare() -> Work:
        setup = set_up(run, survey, Method.chosen(run, run.integer("DEGREE")), read_model_file(run), covariates)
        use = setup.file.provenance

        def describe_model(report: Report, _: Validation | None) -> None:
            if covariates:
                add_drift_relations(report, in_model_units(survey.samples, use), use)
            add_setup(report, survey, setup)

        work = kriging_work(run, inputs, setup, thresholds, describe_model)

        def deliver() -> None:
            mapped = 1 - _TREND_SHARE * run.wants("OUTPUT_TREND", "OUTPUT_COEFFICIENTS")
            with stage(0, mapped):
                work.deliver()
            with stage(mapped, 1):
                write_trend(run, survey, setup.estimator, use, inputs.delivery)

        return replace(work, deliver=deliver)

    follow(run, inputs, prepare)
