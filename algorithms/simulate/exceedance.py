from __future__ import annotations

from collections.abc import Generator, Iterable
from contextlib import closing
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import present
from ...engine.base.feedback import Severity, inform, quietly, stage, warn
from ..framework import parameters as p
from ..framework import styles, vector_styles
from ..framework.inner_run import InnerRun, borrowed
from ..framework.run import Run
from ..inputs.barriers import barrier_parameters
from ..inputs.bounds import bounds_parameters
from ..inputs.survey import Censored, Survey
from ..inputs.survey_parameters import cleaning_parameters, error_parameters, sample_parameters
from ..methods.exceedance import ZONE_COLOURS, ZONES, Accounts, Question
from ..outputs.grid import grid_parameters
from ..outputs.raster_writer import Look, RasterWriter
from ..outputs.realization_maps import RealizationMaps
from ..outputs.shapes import write_shapes
from ..reports.domains import add_domains
from ..reports.exceedance import add_exceedance, sentences
from ..reports.page import Report
from ..workflows.course import Course, CourseAlgorithm
from .gaussian_simulation import GaussianSimulation

_QUANTITIES = ("area", "volume", "mass")
_ENDS = {"": "", "_lower": ", lower bound", "_upper": ", upper bound"}
_FEWEST_IN_TAIL = 5  # realizations beyond each end of an interval
_MOST_REALIZATIONS = 10_000


class _Counted(RealizationMaps):
    """Counts the realizations in place of writing them."""

    accounts: Accounts

    def write_realizations(self, realizations: Generator[Array, None, None], *_: Any, **__: Any) -> None:
        with closing(realizations):
            for values in realizations:
                self.accounts.tally.add(values[: len(self.cells)])


class _Course(Course):
    """Gaussian simulation's course reads, fits and simulates, so that the two agree."""

    survey: Survey

    def read(self) -> None:
        question = Question.read(self.run)
        self.simulation: Any = GaussianSimulation.course(InnerRun(self.run, GaussianSimulation))
        self.simulation.read()
        self.survey = present(self.simulation.survey)
        with quietly():
            counted = _Counted(self.simulation.run, self.survey, self.simulation.inputs.covariates)
        self.accounts = counted.accounts = Accounts(self.run, question, present(counted.grid), counted.cells)
        self.delivery = self.simulation.delivery = counted
        _check(self.run, question, self.survey)

    def fit(self) -> None:
        self.simulation.fit()

    def validates(self) -> bool:
        return False

    def checked(self) -> Any:
        return self.simulation.checked()

    def suspects(self, survey: Survey) -> Array:
        return self.simulation.suspects(survey)

    def title(self) -> str:
        return f"{self.name} above {styles.number_label(self.accounts.question.limit, self.survey.unit)}"

    def deliver(self) -> None:
        run = self.run
        with stage(0, 0.9):
            self.simulation.simulate()
        with stage(0.9, 1):
            self.zones = self.accounts.zones() if run.wants("OUTPUT", "OUTPUT_REPORT") else {}
        totals = self.accounts.totals()
        columns = {name + end: values for name, total in totals.items() for end, values in zip(_ENDS, total)}
        run.results.update({(name + end).upper(): None for name in _QUANTITIES for end in _ENDS})
        run.results.update({name.upper(): float(values[0]) for name, values in columns.items()})
        inform(" ".join(sentences(self.accounts, self.survey)))
        subject = self.title()
        if run.wants("OUTPUT"):
            self._write_zones(subject)
        if run.wants("OUTPUT_PROBABILITY"):
            self._write_probability(subject)
        if self.accounts.polygons and run.wants("OUTPUT_POLYGONS"):
            columns = {
                name: values[1:] for name, values in {**columns, "mapped_area": self.accounts.tally.mapped}.items()
            }
            style = vector_styles.labelled_outlines(list(totals)[-1])
            self.accounts.polygons.write(run, "OUTPUT_POLYGONS", f"{subject} by polygon", columns, style, 1)

    def _write_zones(self, subject: str) -> None:
        sure = f"{100 * self.accounts.question.confidence:g}% confidence"
        labels = f"Above ({sure})", "Uncertain", f"Below ({sure})"
        style = vector_styles.filled_classes("zone", ZONES[::-1], ZONE_COLOURS[::-1], labels)
        shapes, areas = zip(*self.zones.values())
        columns = {"zone": list(self.zones), "area": np.array(areas)}
        write_shapes(
            self.run, "OUTPUT", f"{subject}: zones", shapes, self.accounts.grid.crs, columns, style, areas=True
        )

    def _write_probability(self, subject: str) -> None:
        grid = self.accounts.grid
        look = Look(f"{subject}: probability", [f"P({subject})"], styles.PROBABILITY, (0, 1))
        with RasterWriter(self.run, "OUTPUT_PROBABILITY", grid.grid, grid.crs, look) as writer:
            writer.write(grid.grid.whole, self.accounts.probability().ravel())

    def show_maps(self, report: Report) -> None:
        add_exceedance(report, self.accounts, self.zones, self.survey)

    def describe(self, report: Report) -> None:
        file = self.simulation.file
        transform = file.provenance.transform
        report.facts(
            {
                "Samples": self.survey.describe(),
                "Transform": transform.describe() if transform else "none",
                "Model": file.model.describe(),
            }
        )
        if self.survey.space.partition:
            add_domains(report, self.survey, file)


def _check(run: Run, question: Question, survey: Survey) -> None:
    values = survey.samples.values
    if not values.min() <= question.limit < values.max():
        side = "No sample is" if question.limit >= values.max() else "Every sample is"
        warn(
            f"{side} above the limit of {question.limit:g}, so the result rests on how the model goes on beyond the "
            "samples' range. Check the limit's unit.",
            Severity.CAUTION,
        )
    doubtful = survey.censored & (values * (2 if survey.options.censored is Censored.HALF else 1) > question.limit)
    if doubtful.any():
        warn(
            f"{int(doubtful.sum()):,} sample(s) have a detection limit above {question.limit:g}, so they may exceed it "
            f"or not: {survey.mention(doubtful)}.",
            Severity.CAUTION,
        )
    needed = round(2 * _FEWEST_IN_TAIL / (1 - question.confidence))
    if run.integer("REALIZATIONS") < needed:
        warn(
            f"With so few realizations, the intervals and zones are rough. For this confidence, use {needed:,} or more."
        )


class Exceedance(CourseAlgorithm):
    """Finds where values exceed a limit, and the area, volume and mass above it, each with its range.

    Choose the points, the field and the limit, and give the site's boundary as the mask. Add a thickness for
    the volume, and a density for the mass. With polygons, such as lots, each gets its own totals.

    The zones say where the value is above the limit with at least the confidence, where it is below with that
    confidence, and where it is uncertain.

    The totals come from Gaussian simulation, because a kriged map is too smooth to give them. They count the
    patches in the uncertain zone too, so the area is seldom that of the zone 'above'. Areas are in the units of
    the CRS, or in square metres for longitude and latitude.
    """

    id_ = "exceedance"
    title = "Area above a limit"
    keywords = "exceedance threshold contamination remediation excavation tonnage volume mass zones probability"
    course = _Course

    def definitions(self) -> Iterable[Any]:
        yield from sample_parameters()
        yield p.required(p.number("LIMIT", "Limit", "In the values' unit, such as a clean-up level."))
        yield from grid_parameters()
        yield p.layer("POLYGONS", "Polygons", "Each gets its own totals, such as lots.", [p.POLYGONS], optional=True)
        yield p.number("THICKNESS", "Thickness", "Of the layer, in the map's unit, for the volume.", low=0)
        yield p.number("DENSITY", "Density", "Mass per volume, such as 1.8 for soil in tonnes per m³.", low=0)
        yield p.number("CONFIDENCE", "Confidence level (%)", "Of the zones and the intervals.", 90, 51, 99.9)
        yield from p.advanced(
            p.raster("THICKNESS_RASTER", "Thickness raster", "In place of one thickness.", optional=True),
            p.integer(
                "REALIZATIONS", "Number of realizations", "More give steadier bounds.", 200, 2, _MOST_REALIZATIONS
            ),
            *borrowed(GaussianSimulation, "SEED", "MODEL", "TRANSFORM", "DEGREE", "DRIFT_RASTERS", "DRIFT_RESAMPLING"),
            *bounds_parameters(),
            *barrier_parameters(),
        )
        yield from [*error_parameters(), *cleaning_parameters()]
        yield p.vector_output("OUTPUT", "Zones", "With zone (above, uncertain or below) and area.", p.POLYGONS, on=True)
        yield p.raster_output("OUTPUT_PROBABILITY", "Probability of exceeding", "From 0 to 1.", on=True)
        help = "With area, volume and mass above the limit, each with _lower and _upper, and mapped_area."
        yield p.vector_output("OUTPUT_POLYGONS", "Results for the polygons", help, p.POLYGONS)
        yield p.report_output()
        for name in _QUANTITIES:
            for end, words in _ENDS.items():
                yield p.number_result((name + end).upper(), f"{name.capitalize()} above the limit{words}")
