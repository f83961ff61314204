"""What universal and external-drift kriging share: the drift is an output too."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.base.feedback import stage
from ..inputs.model_options import read_model_file
from ..methods.kriging_setup import Method, Setup, set_up
from ..outputs.trend import trend_outputs, write_trend
from .kriging import KrigingAlgorithm, KrigingCourse

_TREND_SHARE = 0.2  # of the progress


class DriftCourse(KrigingCourse):
    def set_up(self) -> Setup:
        method = Method.chosen(self.run, self.run.integer("DEGREE"))
        return set_up(self.run, self.survey, method, read_model_file(self.run), self.covariates)

    def deliver(self) -> None:
        mapped = 1 - _TREND_SHARE * self.run.wants("OUTPUT_TREND", "OUTPUT_COEFFICIENTS")
        with stage(0, mapped):
            super().deliver()
        with stage(mapped, 1):
            write_trend(self.run, self.survey, self.setup.estimator, self.setup.file.provenance, self.delivery)


class DriftAlgorithm(KrigingAlgorithm):
    course = DriftCourse

    def definitions(self) -> Iterable[Any]:
        yield from [*super().definitions(), *trend_outputs()]
