"""The course of a run that maps or validates: read, fit, validate, map and deliver, report."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import stage, warn
from ...engine.estimation.validation import Validation
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.survey import Survey
from ..outputs.maps import Delivery
from ..reports.kriging import add_maps
from ..reports.page import Report

_VALIDATION_SHARE = 0.15  # of the progress
_REPORT_SHARE = 0.03


class Course:
    """One run. A method overrides the stages in which it differs, and `follow` takes them in turn.

    Any stage adds a finding to ``run.findings`` by calling `warn`, as the engine does.
    """

    survey: Survey | None
    delivery: Delivery
    validation: Validation | None = None
    validation_output: ClassVar[str] = "OUTPUT_VALIDATION"
    fit_share: ClassVar[float] = 0.1  # of the progress

    def __init__(self, run: Run) -> None:
        self.run = run

    @property
    def name(self) -> str:
        """Of the variable."""
        return self.survey.samples.name if self.survey else "value"

    def read(self) -> None:
        """Set ``survey`` and ``delivery``. Whatever can be refused without a model is refused here."""
        raise NotImplementedError

    def fit(self) -> None:
        """Take the model from its file or fit it, and announce it."""
        raise NotImplementedError

    def validates(self) -> bool:
        return self.run.wants(self.validation_output, "OUTPUT_REPORT")

    def validate(self) -> Validation:
        """Cross-validate, and give the numbers and the points."""
        raise NotImplementedError

    def deliver(self) -> None:
        """Map, and hand the results to ``delivery``."""
        raise NotImplementedError

    def show_maps(self, report: Report) -> None:
        add_maps(report, self.delivery.maps, self.survey)

    def describe(self, report: Report) -> None:
        """The report's part on the method, its model and its validation."""
        raise NotImplementedError

    def follow(self) -> None:
        run = self.run
        self.read()
        with stage(0, self.fit_share):
            self.fit()
        validated = self.fit_share + _VALIDATION_SHARE * self.validates()
        if self.validates():
            # The map must not depend on a validation that only the report wants.
            needed = self.validation_output == "OUTPUT" or run.wants(self.validation_output)
            with stage(self.fit_share, validated), tolerating(not needed, "The report has no cross-validation."):
                self.validation = self.validate()
        with stage(validated, 1 - _REPORT_SHARE):
            self.deliver()
        if run.wants("OUTPUT_REPORT"):
            report = Report(f"{run.algorithm.displayName()} of {self.name}")
            self.show_maps(report)
            self.describe(report)
            report.save(run)


class CourseAlgorithm(Algorithm):
    """An entry whose run is a `Course`."""

    course: ClassVar[type[Course]]

    def execute(self, run: Run) -> None:
        self.course(run).follow()


@contextmanager
def tolerating(optional: bool, loss: str) -> Iterator[None]:
    """Let an ``optional`` part fail with a warning, which starts with what is lost."""
    try:
        yield
    except GeostatError as error:
        if not optional:
            raise
        warn(f"{loss} {error}")
