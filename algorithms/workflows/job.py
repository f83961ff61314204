"""The one course of a run that maps, simulates or validates: fit, validate, judge, deliver, report."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from ...engine.assessment import SCORED_UP_TO, judge, wild_samples
from ...engine.barriers.domains import ByDomain, method_of, parts_of
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, checkpoint, quietly, stage, warn
from ...engine.base.verdict import Verdict
from ...engine.data.plausibility import warn_if_angles
from ...engine.estimation.estimator import Estimator
from ...engine.estimation.hot_spots import hot_samples
from ...engine.estimation.layout import Layout
from ...engine.estimation.validation import Validation, cross_validate
from ...engine.field.estimator import FieldKriging
from ...engine.field.mixture import Outliers
from ...engine.field.round_kriging import RoundKriging
from ...engine.indicators.kriging import IndicatorKriging
from ...engine.spacetime.folds import time_means
from ..framework.run import Run
from ..framework.verdicts import announce_verdict
from ..inputs.space import Space
from ..inputs.survey import Survey
from ..outputs.grid import OutputGrid
from ..outputs.maps import Delivery
from ..outputs.validation import read_folds
from ..reports import suspects
from ..reports.kriging import add_maps
from ..reports.page import Report
from ..reports.validation import add_plain_scores
from .independent import give_independent_results, score_independent

_FIT_SHARE, _SET_UP_SHARE = 0.2, 0.1  # of the progress
_VALIDATION_SHARE = 0.15
_REPORT_SHARE = 0.15
_ROUNDING = 1e-6  # of the highest sample
_PLACES = 4000


@dataclass(frozen=True, eq=False)
class Inputs:
    """What a run has read. Whatever can be refused without a model has been refused.

    independent: the points of VALIDATION.
    """

    survey: Survey | None
    delivery: Delivery
    independent: Survey | None = None

    @property
    def timed(self) -> bool:
        """Whether the samples' last coordinate is their time."""
        return self.survey is not None and self.survey.samples.timed


@dataclass(frozen=True, eq=False)
class Work:
    """A method with its model, ready to be followed.

    name: of the variable.
    checked: gives the estimator that is cross-validated. Without one, the verdict rests on the findings alone.
    deliver: maps, and hands the results to the delivery.
    describe: writes the report's part on the method, its model and its validation.
    score: gives a validation's numbers and points as results, if the algorithm has those.
    show: writes the report's maps, if they are not simply the rasters.
    """

    name: str
    checked: Callable[[], Estimator | None]
    deliver: Callable[[], None]
    describe: Callable[[Report, Validation | None], None]
    score: Callable[[Validation], None] | None = None
    show: Callable[[Report], None] | None = None
    title: str = ""


def follow(run: Run, inputs: Inputs, prepare: Callable[[], Work], points: str = "OUTPUT_VALIDATION") -> None:
    """``prepare`` fits the model or takes it from its file. ``points`` is the output of the validation's points.

    Any stage adds a finding to ``run.findings`` by calling `warn`. Those and the validation make the verdict.
    """
    fits = not run.if_declared.given("MODEL")
    required = points == "OUTPUT" or run.if_declared.wants(points)
    wanted = required or fits or run.wants("OUTPUT_REPORT")
    fitted = _FIT_SHARE if fits else _SET_UP_SHARE
    validated = fitted + _VALIDATION_SHARE * wanted
    with stage(0, fitted):
        work = prepare()
    with stage(fitted, validated):
        validation, verdict = examine(run, inputs, work, wanted, required)
        run.judged.append(verdict)
        held = inputs.independent
        scores = held and score_independent(present(work.checked()), held.samples)
        if scores:
            give_independent_results(run, scores)
    delivered = 1 - _REPORT_SHARE * run.wants("OUTPUT_REPORT")
    with stage(validated, delivered):
        work.deliver()
    if inputs.survey:
        warn_if_negative(run, inputs.delivery, work.name)
    announce_verdict(run, run.verdict)
    if run.wants("OUTPUT_REPORT"):
        with stage(delivered, 1):
            report = Report(work.title or f"{run.algorithm.displayName()} of {work.name}")
            report.conclude(run.verdict)
            (work.show or (lambda page: add_maps(page, inputs.delivery.maps, inputs.survey)))(report)
            if held and scores and scores.count:
                text = f"{held.describe()} were each estimated at their own place. The map does not use them."
                add_plain_scores(report, "Independent validation", text, held, scores)
            work.describe(report, validation)
            report.save(run)


def examine(
    run: Run, inputs: Inputs, work: Work, wanted: bool = True, required: bool = False
) -> tuple[Validation | None, Verdict]:
    """Warn of what the samples and the map's reach show, and cross-validate if that is ``wanted``.

    The map must not depend on a validation that only the verdict wants, so it may fail unless it is ``required``.
    """
    survey = inputs.survey
    if survey is None:
        return None, Verdict()
    if run.algorithm.parameterDefinition("MINIMUM") is not None and not survey.samples.period:
        warn_if_angles(survey.samples)
    targets = _warn_of_reach(survey, inputs.delivery)
    with tolerating(not required, "The result could not be cross-validated.", Severity.CAUTION):
        estimator = work.checked()
        outliers = _outliers(survey, estimator)
        if estimator is None or not wanted:
            return None, Verdict()
        for finding in estimator.findings() if isinstance(estimator, ByDomain) else ():
            warn(*finding)
        fixed = survey.on_breaklines  # they are known wherever the map is made, so predicting them tests nothing
        apart = len(fixed) == len(estimator.samples) and 0 < fixed.sum() < len(fixed) - 1
        samples = estimator.samples.take(~fixed) if apart else estimator.samples
        folds = read_folds(run, samples, targets, inputs.timed)
        quick = len(samples) <= SCORED_UP_TO or isinstance(method_of(estimator), RoundKriging)
        folds = folds if required or quick else folds.thinned(samples)
        with nullcontext() if work.score else quietly(moving=True):
            validation = cross_validate(estimator, folds.beside(fixed) if apart else folds)
        validation = replace(validation, plain=time_means(samples), timed=True) if inputs.timed else validation
        if work.score:
            work.score(validation)
        return validation, judge(estimator, validation, outliers)
    return None, Verdict()


def _warn_of_reach(survey: Survey, delivery: Delivery) -> Array | None:
    """Gives the places of the map or of the targets, whichever lie farther from the samples."""
    places = mapped_places(delivery)
    layout = Layout(survey.samples)
    for noun, points in places.items():
        for finding in layout.reach_findings(points, noun):
            warn(*finding)
    return max(places.values(), key=lambda points: np.median(layout.distances(points)), default=None)


def _outliers(survey: Survey, estimator: Estimator | None) -> Array:
    """Warn of the samples that are far beyond the others, and give their mask.

    An indicator does not care, and in time a storm is no outlier.
    """
    hot, dropped = np.zeros((2, len(survey.samples)), dtype=bool)
    if estimator and isinstance(method_of(estimator), (IndicatorKriging, RoundKriging)):
        return hot
    parts = parts_of(estimator) if estimator else []
    for rows, part in parts:
        if isinstance(part, FieldKriging):
            (dropped if part.model.outliers is Outliers.DROP else hot)[rows] = part.outliers
            hot[rows] |= hot_samples(part.model.leader.transform, part.samples)
        else:
            hot[rows] = hot_samples(getattr(part, "transform", None), part.samples)
    automatic = any(isinstance(part, FieldKriging) and part.model.calibration for _, part in parts)
    others = wild_samples(survey.samples) & ~hot & ~dropped
    fates = suspects.HOT_SPOTS, suspects.DROPPED, suspects.AMONG_OTHERS if automatic else suspects.UNMODELLED
    for marked, fate in zip((hot, dropped, others), fates):
        for finding in suspects.outlier_findings(survey, marked, fate):
            warn(*finding)
    return hot | dropped | others


def warn_if_negative(run: Run, delivery: Delivery, name: str) -> None:
    """Of negative results from samples of which none is."""
    if (
        run.algorithm.parameterDefinition("MINIMUM") is None
        or run.given("MINIMUM")
        or run.if_declared.flag("ALLOW_NEGATIVE")
    ):
        return
    least = delivery.mapped.low
    if least < -_ROUNDING * delivery.sampled.high and delivery.sampled.low >= 0:
        warn(
            f"No sample is negative, but the results go down to {least:.4g}. If '{name}' cannot be negative, "
            f"set {run.label('MINIMUM')} (MINIMUM) to 0."
        )


def wants_realizations(run: Run) -> bool:
    """Whether a simulation has an output other than its model."""
    return run.wants(*{each.name() for each in run.algorithm.destinationParameterDefinitions()} - {"OUTPUT_MODEL"})


@contextmanager
def tolerating(optional: bool, loss: str, severity: Severity = Severity.NOTE) -> Iterator[None]:
    """Let an ``optional`` part fail with a warning, which starts with what is lost."""
    try:
        yield
    except GeostatError as error:
        if not optional:
            raise
        warn(f"{loss} {error}", severity)


def mapped_places(delivery: Delivery) -> dict[str, Array]:
    """The engine's horizontal coordinates, by what messages call them: the map, the targets, or neither."""
    found = {}
    if delivery.grid:
        found["the map"] = _cells(delivery.grid, delivery.space)
    if delivery.targets and delivery.targets.batches:
        centres = np.concatenate([support.centres for _, support in delivery.targets.batches])
        found["the target layer"] = centres[:, : 3 if delivery.space.curved else 2]
    return {noun: points for noun, points in found.items() if len(points)}


def _cells(grid: OutputGrid, space: Space) -> Array:
    generator = np.random.default_rng(0)
    share = _PLACES / grid.grid.size
    parts = []
    for window in grid.grid.windows():
        checkpoint()
        part = grid.grid.crop(window)
        cells = np.flatnonzero(grid.inside(window))
        chosen = generator.choice(cells, min(len(cells), int(np.ceil(share * len(cells)))), replace=False)
        rows, columns = np.divmod(chosen, part.columns)
        parts.append(part.to_map(columns + 0.5, rows + 0.5))
    points = space.embed(np.concatenate(parts), grid.crs)
    points = points[np.isfinite(points).all(axis=1)]
    return points[np.isfinite(space.partition.columns(points)).all(axis=1)] if space.partition else points
