from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import copy_context
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Finding, Listener, Severity, checkpoint, listening, progress, quietly, stage, warn
from ...engine.base.verdict import Verdict
from ...engine.data.plausibility import Span, warn_if_wild
from ...engine.estimation.estimator import scatter
from ...engine.estimation.validation import Validation
from ...engine.farm.composition import PartOfWhole
from ..framework import parameters as p
from ..framework import styles
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..framework.verdicts import announce_verdict
from ..inputs.survey import Survey, united
from ..inputs.survey_parameters import read_survey
from ..methods.field_setup import set_up_field
from ..methods.kriging_setup import Setup
from ..methods.predictors import read_predictors
from ..outputs.clip import clipped
from ..outputs.maps import Delivery, Product, targets_output
from ..outputs.raster_writer import Look, RasterWriter
from ..outputs.targets import read_targets
from ..outputs.validation import scheme_parameters
from ..outputs.vector_writer import write_table
from ..outputs.voxels import Voxels
from ..reports.fields import MOST_MAPS, fields_report
from ..workflows import capabilities as can
from ..workflows.independent import score_independent, validation_parameter
from ..workflows.job import examine
from ..workflows.kriging import kriging_work, read_inputs

_MOST_FIELDS = 1000
_READING_SHARE = 0.05
_ROUNDING = 0.05  # of the total
_SEEN_CELLS = 50_000
_RASTERS = {
    "OUTPUT": ("Estimates", styles.VALUES),
    "OUTPUT_STDDEV": ("Standard deviations", styles.SPREAD),
    "OUTPUT_LOWER": ("Lower bounds", styles.VALUES),
    "OUTPUT_UPPER": ("Upper bounds", styles.VALUES),
    "OUTPUT_MEDIAN": ("Medians", styles.VALUES),
}


class MapFields(Algorithm):
    """Maps many analytes or dates in one run: each field becomes a band, made by Automatic kriging.

    Choose the points and the fields, and run. All bands share one grid, which covers the samples of every
    field. Each field has its own samples, models and verdict. The table of scores and the report list them.
    Each field's estimate loads as a layer of its own.

    A field that cannot be mapped, such as one that is empty or the same everywhere, is reported and leaves
    its band NoData. The others go on.

    For parts of a whole, such as sand, silt and clay, give what they add up to. The maps then do too.

    Otherwise each field is mapped alone. To let dates borrow from each other, use Space-time kriging.
    """

    id_ = "mapfields"
    title = "Map many fields"
    keywords = "batch analytes dates columns several multiple automatic kriging bands"

    def definitions(self) -> Iterable[Any]:
        yield can.SAMPLES.without("FIELD", "VALUE_FROM_Z")
        yield p.field("FIELDS", "Value fields", "Each becomes a band, in this order.", several=True)
        help = "For parts of a whole, such as 100 for sand, silt and clay. The maps then add up to it."
        yield p.number("TOTAL", "The fields add up to", help, low=0)
        yield from [
            can.COVARIATES,
            can.DESTINATION,
            can.CLASSES,
            can.BARRIERS.advanced,
            can.INTERVALS.without("THRESHOLDS"),
        ]
        yield from [
            can.BOUNDS,
            can.BOUND_RASTERS,
            can.OUTLIERS,
            can.DEPTH,
            can.CLEANING.without("CENSORED_FIELD"),
        ]
        yield from p.advanced(*scheme_parameters(), validation_parameter())
        for index, (name, (label, _)) in enumerate(_RASTERS.items()):
            yield p.raster_output(name, label, "One band per field.", on=index < 2)
        yield targets_output("each field's estimate and stddev, such as zinc_estimate")
        help = "A row per field: field, samples, rmse, mean_error, coverage_90, verdict and reasons."
        yield p.vector_output("OUTPUT_SCORES", "Scores", help, p.TABLE, on=True)
        yield can.VERDICT

    def execute(self, run: Run) -> None:
        fields = _read_fields(run)
        readable = _require_some(fields)
        surveys = [present(each.survey) for each in readable]
        shared = Delivery(run, united(surveys), readable[0].covariates)
        if run.given("TOTAL"):
            with stage(_READING_SHARE, _READING_SHARE):
                _make_whole(run, fields)
        with ExitStack() as stack:
            writers = {name: stack.enter_context(_writer(shared, name, fields)) for name in _RASTERS if run.wants(name)}
            for index, each in enumerate(fields):
                ends = _READING_SHARE + (1 - 2 * _READING_SHARE) * np.array([index, index + 1]) / len(fields)
                if all(earlier.failure for earlier in fields[:index]):  # an empty band would load as a blank map
                    for writer in writers.values():
                        writer.style_by(index * max(1, len(shared.levels)) + 1)
                with stage(*ends.tolist()):
                    each.map(shared, writers, index)
            mapped = _require_some(fields)
            run.judged.append(_overall(fields))
        if "OUTPUT" in writers:
            _show_each(run, mapped)
        if shared.targets:
            columns = {name: column for each in mapped for name, column in each.columns.items()}
            shared.targets.write(run, "Fields at the targets", columns)
        verdict = run.verdict
        announce_verdict(run, verdict)
        scores = _scores(run, fields)
        if run.wants("OUTPUT_SCORES"):
            write_table(run, "OUTPUT_SCORES", "Scores by field", scores)
        if run.wants("OUTPUT_REPORT"):
            notes = [each.findings for each in fields]
            fields_report(verdict, scores, [each.survey for each in fields], notes, writers.get("OUTPUT")).save(run)


class _Field(Listener):
    """One field's samples, scores and findings. ``failure`` is why it could not be mapped."""

    def __init__(self, run: Run, name: str) -> None:
        self.name = name
        self.findings: list[Finding] = []
        self.scores: dict[str, float] = {}
        self.columns: dict[str, Array] = {}
        self.survey: Survey | None = None
        self.failure = ""
        self.setup: Setup | None = None
        self.part: PartOfWhole | None = None
        self.style: styles.Style | None = None
        self._run = run
        self._judged = Verdict()
        with self._attempt():
            self.covariates = read_predictors(run)
            survey = read_survey(run, self.covariates, field=name)
            self._inputs = read_inputs(run, self.covariates, survey)
            self.survey = survey

    def inform(self, message: str) -> None:
        self._run.inform(f"{self.name}: {message}")

    def find(self, finding: Finding) -> None:
        if finding not in self.findings:
            self.findings.append(finding)
            self._run.feedback.pushWarning(f"{self.name}: {finding.text}")

    def progress(self, fraction: float) -> None:
        self._stage.copy().run(progress, fraction)

    def busy(self) -> None:
        self._run.busy()

    def cancelled(self) -> bool:
        return self._run.cancelled()

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        self._stage = copy_context()
        with listening(self):
            try:
                yield
            except GeostatError as error:
                self.failure = f"It is not mapped. {error}"
                warn(self.failure, Severity.POOR)

    def set_up(self) -> Setup:
        return set_up_field(self._run.if_declared, present(self.survey), self.covariates)

    def fit_early(self) -> None:
        with self._attempt():
            self.setup = self.set_up()

    def map(self, shared: Delivery, writers: dict[str, RasterWriter], index: int) -> None:
        if self.failure:
            return
        run, survey = self._run, present(self.survey)
        delivery = None
        with self._attempt():
            delivery = _BandDelivery(self._inputs.delivery, shared, writers, index, survey)
            inputs = replace(self._inputs, delivery=delivery)
            with stage(0, 0.3):
                setup = self.setup or self.set_up()
            work = replace(kriging_work(run, inputs, setup, []), score=self._score)
            with stage(0.3, 0.45):
                self._judged = examine(run, inputs, work)[1]
            if inputs.independent:
                found = score_independent(setup.estimator, inputs.independent.samples)
                self.scores.update(validation_rmse=found.rmse, validation_coverage_90=found.coverage())
            with stage(0.45, 1):
                (kriging_work(run, inputs, replace(setup, estimator=self.part), []) if self.part else work).deliver()
            self.columns = delivery.columns
            scale = styles.Scale.of(np.concatenate(delivery.seen), delivery.extremes)
            self.style = styles.pseudocolor(styles.VALUES, scale, survey.unit, delivery.band)
        if self.failure and delivery:
            delivery.erase()

    def _score(self, validation: Validation) -> None:
        self.scores.update(rmse=validation.rmse, mean_error=validation.mean_error, coverage_90=validation.coverage())

    @property
    def verdict(self) -> Verdict:
        return (
            Verdict.of([Finding(self.failure, Severity.POOR)])
            if self.failure
            else self._judged.including(self.findings)
        )


class _BandDelivery(Delivery):
    """Sends one field to its bands of ``writers``, on the grid of ``shared``. ``columns`` are for the targets."""

    def __init__(
        self, own: Delivery, shared: Delivery, writers: dict[str, RasterWriter], index: int, survey: Any
    ) -> None:
        vars(self).update(vars(own))
        self.grid = shared.grid and clipped(own.run, shared.grid, survey)
        self.levels = shared.levels
        self.voxels = Voxels(own.run, self.grid, own.space, survey, self.levels) if self.grid and self.levels else None
        with quietly():
            self.targets = read_targets(shared.run, own.space, own.covariates)
        self.columns: dict[str, Array] = {}
        self.seen = [np.zeros(0)]  # some of the estimates, for the colours
        self.extremes: tuple[float, ...] = ()
        self._name = survey.samples.name
        self._writers = writers
        self._depth = max(1, len(shared.levels))
        self.band = index * self._depth + 1

    def write(self, source: Any, products: Sequence[Product], title: str) -> None:
        if self.grid:
            self._write_bands(source, [each for each in products if each.output in self._writers])
        if self.targets:
            prediction = self.bounded_at_targets(source, self.targets)
            self.columns = {f"{self._name}_{each.fields[0]}": each.take(prediction) for each in products}

    def _write_bands(self, source: Any, products: Sequence[Product]) -> None:
        grid = present(self.grid)
        estimates = Span()
        with closing(self.pieces(source, grid, any(each.variance for each in products))) as pieces:
            for window, cells, free, _ in pieces:
                checkpoint()
                prediction = self.finished(free, grid, window, cells)
                estimates.add(prediction.estimate)
                self.seen.append(prediction.estimate[:: 1 + grid.grid.size // _SEEN_CELLS].flatten())
                for each in products:
                    values = scatter(each.take(prediction), cells, grid.grid.crop(window).size)
                    self._writers[each.output].write(window, values, self.band)
        self.mapped = estimates
        self.extremes = () if estimates.empty else (estimates.low, estimates.high)
        warn_if_wild(estimates, self.sampled)

    def erase(self) -> None:
        for writer in self._writers.values():
            for window in writer.grid.windows():
                writer.write(window, np.full((writer.grid.crop(window).size, self._depth), np.nan), self.band)


def _read_fields(run: Run) -> list[_Field]:
    names = list(dict.fromkeys(run.fields("FIELDS")))
    if not 0 < len(names) <= _MOST_FIELDS:
        raise GeostatError(f"Choose from 1 to {_MOST_FIELDS:,} value fields.")
    with stage(0, _READING_SHARE):
        return [_Field(run, name) for name in names]


def _make_whole(run: Run, fields: Sequence[_Field]) -> None:
    """Fit all parts first, as each one's map needs the others'."""
    total = run.number("TOTAL")
    if len(fields) < 2 or not total > 0:
        raise GeostatError("A whole needs a total above 0 and at least two fields. Give them, or clear the total.")
    if not any(each.failure for each in fields):
        _check_sums([present(each.survey) for each in fields], total)
        for each in fields:
            each.fit_early()
    for failed in (each for each in fields if each.failure):
        raise GeostatError(f"The whole needs all its parts. '{failed.name}': {failed.failure}")
    estimators = [present(each.setup).estimator for each in fields]
    needed = set().union(*(each.covariates.needed or () for each in fields if each.covariates))
    for index, each in enumerate(fields):
        each.part = PartOfWhole(estimators, index, total)
        if each.covariates:
            each.covariates.needed = needed


def _check_sums(surveys: Sequence[Survey], total: float) -> None:
    rows = reduce(np.intersect1d, (each.kept for each in surveys))
    parts = np.array([each.samples.values[np.isin(each.kept, rows)] for each in surveys])
    if (parts < 0).any():
        raise GeostatError("A part of a whole is negative. Correct it, or give its code as a no-data value.")
    sums = parts.sum(axis=0)
    off = np.abs(sums / total - 1) > _ROUNDING
    if 2 * off.sum() > len(off):
        raise GeostatError(
            f"The fields add up to about {np.median(sums):.3g}, not to {total:g}. Correct the total, or add a field "
            "for the rest."
        )
    if off.any():
        named = surveys[0].rows.mention(rows[off])
        warn(f"In {int(off.sum()):,} sample(s) the parts do not add up to {total:g}: {named}.", Severity.CAUTION)


def _require_some(fields: Sequence[_Field]) -> list[_Field]:
    """Those that have not failed."""
    sound = [each for each in fields if not each.failure]
    if not sound:
        raise GeostatError(f"No field could be mapped. '{fields[0].name}': {fields[0].failure}")
    return sound


def _writer(shared: Delivery, output: str, fields: Sequence[_Field]) -> RasterWriter:
    title, colours = _RASTERS[output]
    depth = max(1, len(shared.levels))
    units = [each.survey.unit if each.survey else "" for each in fields]
    bands = [band for each in fields for band in shared.look(Look(title, [each.name])).bands]
    grid = present(shared.grid)
    shown = range(1, min(len(fields), MOST_MAPS) * depth + 1, depth) if output == "OUTPUT" else (1,)
    look = Look(f"{title} by field", bands, colours, units=[each for each in units for _ in range(depth)])
    return RasterWriter(shared.run, output, grid.grid, grid.crs, look, shown)


def _show_each(run: Run, fields: Sequence[_Field]) -> None:
    """Each field's estimate loads as a layer of its own."""
    views = [(f"{each.name} estimate", present(each.style)) for each in fields]
    run.outputs.add_views("OUTPUT", views[0][0], views[1:])


def _overall(fields: Sequence[_Field]) -> Verdict:
    """As good as the worst field, but only poor if all are."""
    reasons = []
    for severity, words in (
        (Severity.POOR, "are not mapped, or not to be trusted"),
        (Severity.CAUTION, "need caution"),
    ):
        names = [each.name for each in fields if each.verdict.severity == severity]
        if names:
            text = f"{len(names):,} of {len(fields):,} fields {words}: {', '.join(names)}."
            reasons.append(Finding(text, severity if len(names) == len(fields) else Severity.CAUTION))
    return Verdict.of(reasons, "Each field was judged on its own, and the scores give its reasons.", "set of maps")


def _scores(run: Run, fields: Sequence[_Field]) -> dict[str, Any]:
    def numbers(key: str) -> Array:
        return np.array([None if each.failure else each.scores.get(key) for each in fields], dtype=float)

    keys = [
        "rmse",
        "mean_error",
        "coverage_90",
        *["validation_rmse", "validation_coverage_90"] * run.given("VALIDATION"),
    ]
    return {
        "field": [each.name for each in fields],
        "samples": [len(each.survey.samples) if each.survey else 0 for each in fields],
        **{key: numbers(key) for key in keys},
        "verdict": [each.verdict.word for each in fields],
        "reasons": [each.failure or each.verdict.text for each in fields],
    }
