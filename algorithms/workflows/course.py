"""The course of a run that maps or validates: read, fit, validate, map and deliver, judge, report."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from ...engine.barriers.domains import ByDomain
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import stage, warn
from ...engine.base.verdict import Verdict
from ...engine.data.plausibility import warn_if_angles
from ...engine.data.transforms import Transform
from ...engine.estimation.estimator import Estimator, Prediction
from ...engine.estimation.hot_spots import hot_samples
from ...engine.estimation.validation import Validation
from ...engine.trust.assessment import assess, wild_samples
from ...engine.trust.layout import Layout
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.survey import Survey
from ..outputs.maps import Delivery
from ..outputs.places import mapped_places
from ..reports.kriging import add_maps
from ..reports.page import Report
from ..reports.suspects import suspect_findings
from ..reports.validation import add_plain_scores
from .independent import read_independent, score_independent, validation_parameter, validation_results

_VALIDATION_SHARE = 0.15  # of the progress
_VERDICT_SHARE = 0.05
_REPORT_SHARE = 0.15
_ROUNDING = 1e-6  # of the highest sample
_SCORED_UP_TO = 50_000  # samples; of more, the scores must be asked for, and the verdict leaves out only some


class Course:
    """One run. A method overrides the stages in which it differs, and `follow` takes them in turn.

    Any stage adds a finding to ``run.findings`` by calling `warn`, as the engine does. Those with a
    severity, and a cross-validation of `checked`, make the verdict.
    """

    survey: Survey | None
    delivery: Delivery
    verdict: Verdict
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

    def read_independent(self) -> Survey:
        """The points of VALIDATION."""
        return read_independent(self.run, present(self.survey), self.delivery.covariates)

    def fit(self) -> None:
        """Take the model from its file or fit it, and announce it."""
        raise NotImplementedError

    @property
    def fitted(self) -> bool:
        """Whether the run chooses its own model."""
        return not self.run.if_declared.given("MODEL")

    def validates(self) -> bool:
        """Whether `validate` is called."""
        scored = self.fitted and self.survey is not None and len(self.survey.samples) <= _SCORED_UP_TO
        return scored or self.run.if_declared.wants(self.validation_output, "OUTPUT_REPORT")

    def checked(self) -> Estimator | None:
        """What the verdict cross-validates, on folds of its own. Without one, it rests on the findings alone."""
        return None

    def left_out(self) -> Prediction | None:
        """The leave-one-out prediction of `checked`, if `validate` has made it."""
        return None

    def suspects(self, survey: Survey) -> Array:
        """Warn of the samples that are far beyond the others, and give their mask."""
        hot = hot_samples(self.transform(), survey.samples)
        wild = wild_samples(survey.samples)
        for finding in suspect_findings(survey, hot, wild):
            warn(*finding)
        return wild | hot

    def transform(self) -> Transform | None:
        """That of the values, if the model has one."""
        return None

    def validate(self) -> Validation:
        """Cross-validate, and give the numbers and the points."""
        raise NotImplementedError

    def deliver(self) -> None:
        """Map, and hand the results to ``delivery``."""
        raise NotImplementedError

    def title(self) -> str:
        """Of the report."""
        return f"{self.run.algorithm.displayName()} of {self.name}"

    def show_maps(self, report: Report) -> None:
        add_maps(report, self.delivery.maps, self.survey)

    def describe(self, report: Report) -> None:
        """The report's part on the method, its model and its validation."""
        raise NotImplementedError

    def check_values(self, survey: Survey) -> None:
        """Warn of what a map of values should not have: angles, or negative results from positive samples."""
        run = self.run
        if run.algorithm.parameterDefinition("MINIMUM") is None:
            return
        warn_if_angles(survey.samples)
        least = self.delivery.mapped.low
        allowed = run.given("MINIMUM") or run.if_declared.flag("ALLOW_NEGATIVE")
        if not allowed and least < -_ROUNDING * self.delivery.sampled.high and self.delivery.sampled.low >= 0:
            warn(
                f"No sample is negative, but the results go down to {least:.4g}. If '{self.name}' cannot be negative, "
                f"set {run.label('MINIMUM')} (MINIMUM) to 0."
            )

    def judge(self) -> Verdict:
        run = self.run
        if self.survey is None:
            return Verdict.of(run.findings)
        wild = self.suspects(self.survey)
        self.check_values(self.survey)
        places = mapped_places(self.delivery)
        layout = Layout(self.survey.samples)
        for noun, points in places.items():
            for finding in layout.reach_findings(points, noun):
                warn(*finding)
        wanted = self.fitted or self.validates() or run.if_declared.wants("OUTPUT_REPORT")
        estimator = None
        with tolerating(True, "The model could not be cross-validated."):
            estimator = self.checked() if wanted else None
        if estimator is None:
            return Verdict.of(run.findings)
        for finding in estimator.findings() if isinstance(estimator, ByDomain) else ():
            warn(*finding)
        targets = max(places.values(), key=lambda points: np.median(layout.distances(points)), default=None)
        return assess(estimator, targets, self.left_out(), wild).including(run.findings)

    def follow(self) -> None:
        self.read()
        self.work()

    def work(self) -> None:
        """The stages after reading."""
        run = self.run
        held = self.read_independent() if run.if_declared.given("VALIDATION") else None
        with stage(0, self.fit_share):
            self.fit()
        validated = self.fit_share + _VALIDATION_SHARE * self.validates()
        if self.validates():
            # The map must not depend on a validation that only the report or the verdict wants.
            needed = self.validation_output == "OUTPUT" or run.wants(self.validation_output)
            with stage(self.fit_share, validated), tolerating(not needed, "There are no cross-validation scores."):
                self.validation = self.validate()
        judged = 1 - _REPORT_SHARE * run.wants("OUTPUT_REPORT")
        delivered = judged - _VERDICT_SHARE
        with stage(validated, delivered):
            self.deliver()
        with stage(delivered, judged):
            scores = None if held is None else score_independent(run, present(self.checked()), held.samples)
            self.verdict = self.judge()
        announce_verdict(run, self.verdict)
        if run.wants("OUTPUT_REPORT"):
            with stage(judged, 1):
                self._report(held, scores)

    def _report(self, held: Survey | None, scores: Validation | None) -> None:
        report = Report(self.title())
        report.conclude(self.verdict)
        self.show_maps(report)
        if held and scores and scores.count:
            text = f"{held.describe()} were each estimated at their own place. The map does not use them."
            add_plain_scores(report, "Independent validation", text, held, scores)
        self.describe(report)
        report.save(self.run)


class CourseAlgorithm(Algorithm):
    """An entry whose run is a `Course`."""

    course: ClassVar[type[Course]]

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        super().initAlgorithm(config)
        maps_values = self.parameterDefinition("TARGETS") is not None and self.outputDefinition("RMSE") is not None
        if maps_values:
            self.addParameter(*p.advanced(validation_parameter()))
        for each in [*verdict_results(), *(validation_results() if maps_values else ())]:
            self.addOutput(each)

    def execute(self, run: Run) -> None:
        self.course(run).follow()


def verdict_results() -> list[Any]:
    return [
        p.text_result("VERDICT", "Verdict: good, caution or poor"),
        p.text_result("VERDICT_TEXT", "Verdict's reasons"),
    ]


def announce_verdict(run: Run, verdict: Verdict) -> None:
    """In the results and the log."""
    run.results.update(VERDICT=verdict.word, VERDICT_TEXT=verdict.text)
    say = run.feedback.pushWarning if verdict.reasons else run.inform
    say(f"Verdict: {verdict.word}. {verdict.text}")


@contextmanager
def tolerating(optional: bool, loss: str) -> Iterator[None]:
    """Let an ``optional`` part fail with a warning, which starts with what is lost."""
    try:
        yield
    except GeostatError as error:
        if not optional:
            raise
        warn(f"{loss} {error}")
