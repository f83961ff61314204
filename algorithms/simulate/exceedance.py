from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import present
from ...engine.base.feedback import Severity, inform, stage, warn
from ...engine.estimation.validation import Validation
from ...engine.simulation.by_domain import Realizing
from ...engine.simulation.exceedance import Total
from ..framework import parameters as p
from ..framework import styles, vector_styles
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import transform_parameter
from ..inputs.survey import Censored, Survey
from ..methods.exceedance import ZONE_COLOURS, ZONES, Accounts, Question, polygon_names
from ..outputs.grid import grid_parameters
from ..outputs.raster_writer import Look, RasterWriter
from ..outputs.realization_maps import RealizationMaps
from ..outputs.shapes import write_shapes
from ..outputs.vector_writer import write_table
from ..reports.domains import add_domains
from ..reports.exceedance import add_exceedance, sentences
from ..reports.page import Report
from ..workflows import capabilities as can
from ..workflows.job import Work, follow
from ..workflows.other_fields import OtherFields, other_field_parameters
from ..workflows.simulation import Simulator, exact_exceedance, read_simulation

_QUANTITIES = ("area", "volume", "mass", "substance")
_ENDS = {"": "", "_lower": ", lower bound", "_upper": ", upper bound"}
_FEWEST_IN_TAIL = 5  # realizations beyond each end of an interval
_MOST_REALIZATIONS = 10_000


def _check(run: Run, question: Question, survey: Survey) -> None:
    values = survey.samples.values
    if not values.min() <= question.limit < values.max():
        side = "No sample is" if question.limit >= values.max() else "Every sample is"
        warn(
            f"{side} above the limit of {question.limit:g}, so the result rests on how the model goes on beyond the "
            "samples' range. Check the limit's unit.",
            Severity.CAUTION,
        )
    substituted = survey.options.censored < Censored.IMPUTE
    doubtful = survey.censored & (values * (2 if survey.options.censored is Censored.HALF else 1) > question.limit)
    if substituted and doubtful.any():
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


class Exceedance(Algorithm):
    """Finds where values exceed a limit, and the area, volume and mass above it, each with its range.

    Choose the points, the field and the limit, and give the site's boundary as the mask. Add a thickness for
    the volume, and a density for the mass. With polygons, such as lots, each gets its own totals, and its
    mean with a 95% upper limit.

    For boreholes, give each sample's depths in place of a thickness. The ground is then counted lift by lift, and
    the depth of digging is mapped. With heights, give the ground surface too, so that no air is counted. Other
    contaminants may have limits of their own.

    The zones say where the value is above the limit with at least the confidence, where it is below with that
    confidence, and where it is uncertain.

    The totals come from Gaussian simulation, because a kriged map is too smooth to give them. They count the
    patches in the uncertain zone too, so the area is seldom that of the zone 'above'. Areas are in the units of
    the CRS, or in square metres for longitude and latitude.
    """

    id_ = "exceedance"
    title = "Area above a limit"
    keywords = "exceedance threshold contamination remediation excavation tonnage volume mass zones probability"
    counts_volumes = True

    def definitions(self) -> Iterable[Any]:
        yield can.SAMPLES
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
            p.seed(),
            transform_parameter("fitted"),
            p.choice("DEGREE", "Polynomial drift", "A trend across the area.", ("None", "Linear", "Quadratic")),
        )
        yield from [
            can.MODEL.advanced,
            can.COVARIATES.advanced,
            can.CLASSES,
            can.BOUNDS,
            can.BARRIERS.advanced,
        ]
        yield from [can.BOUND_RASTERS, can.BREAKLINES, can.OUTLIERS, can.ERRORS, can.COUNTS, can.DEPTH.added]
        yield from [*other_field_parameters(), can.CLEANING]
        yield p.vector_output("OUTPUT", "Zones", "With zone (above, uncertain or below) and area.", p.POLYGONS, on=True)
        yield p.raster_output("OUTPUT_PROBABILITY", "Probability of exceeding", "From 0 to 1.", on=True)
        help = (
            "With area, volume and mass above the limit, each with _lower and _upper, mean, mean_ucl and mapped_area."
        )
        yield p.vector_output("OUTPUT_POLYGONS", "Results for the polygons", help, p.POLYGONS)
        help = "With depths: a row for each polygon and level, with its volume and mass above the limit."
        yield p.vector_output("OUTPUT_LIFTS", "Lifts", help, p.TABLE)
        help = "With depths: how deep to dig, as the median and with the confidence."
        yield p.raster_output("OUTPUT_DEPTH", "Depth of digging", help)
        help = "For a range of limits: the area, or the volume and mass, above each, and their mean value."
        yield p.vector_output("OUTPUT_CURVE", "Tonnage curve", help, p.TABLE)
        yield from [p.model_output(), can.VERDICT]
        yield p.text_result("SUMMARY", "The totals in words")
        for name in _QUANTITIES:
            for end, words in _ENDS.items():
                yield p.number_result((name + end).upper(), f"{name.capitalize()} above the limit{words}")
        yield p.number_result("MEAN", "Mean value")
        yield p.number_result("MEAN_UCL", "Mean value, 95% upper limit")

    def execute(self, run: Run) -> None:
        question = Question.read(run)
        inputs, maps, prepare = read_simulation(run)
        survey = present(inputs.survey)
        accounts = Accounts(run, question, maps, survey)
        others = OtherFields(run, survey, maps)
        _check(run, question, survey)
        follow(run, inputs, lambda: _work(run, survey, maps, accounts, others, prepare()))


def _work(
    run: Run, survey: Survey, maps: RealizationMaps, accounts: Accounts, others: OtherFields, simulator: Simulator
) -> Work:
    subject = f"{simulator.name} above {styles.number_label(accounts.question.limit, survey.unit)}"
    also = "".join(
        f", or {name} above {styles.number_label(limit, each.unit)}"
        for name, limit, each in zip(others.names, others.limits, others.surveys)
    )
    subject += also
    zones: dict[str, Any] = {}

    def deliver() -> None:
        ready = 0.3 / (1 + len(others.names))
        with stage(0, ready):
            simulation = simulator.start()
        with stage(ready, 0.3):
            drawn = others.realizations(simulator, simulation)
        if not (others.names or maps.voxels):
            accounts.tally.exact = _within_bounds(maps, simulation, accounts.question.limit)
        with stage(0.3, 0.9), closing(drawn):
            for values, *further in drawn:
                flags = [each > limit for each, limit in zip(further, others.limits)]
                accounts.tally.add(maps.held(values), np.any(flags, axis=0))
        with stage(0.9, 1):
            zones.update(accounts.zones() if run.wants("OUTPUT", "OUTPUT_REPORT") else {})
        run.results["SUMMARY"] = " ".join(sentences(accounts, survey, also))
        inform(run.results["SUMMARY"])
        _write_totals(run, accounts, subject)
        _write_in_depth(run, accounts, subject)
        if run.wants("OUTPUT_CURVE"):
            _write_curve(run, accounts, simulator.name)
        if run.wants("OUTPUT"):
            _write_zones(run, accounts, zones, subject)
        if run.wants("OUTPUT_PROBABILITY"):
            grid = accounts.grid
            look = Look(f"{subject}: probability", [f"P({subject})"], styles.PROBABILITY, (0, 1))
            with RasterWriter(run, "OUTPUT_PROBABILITY", grid.grid, grid.crs, look) as writer:
                writer.write(grid.grid.whole, accounts.probability().ravel())

    def describe(report: Report, _: Validation | None) -> None:
        file = simulator.file
        transform = file.provenance.transform.describe() if file.provenance.transform else "none"
        report.facts({"Samples": survey.describe(), "Transform": transform, "Model": file.model.describe()})
        add_domains(report, survey, file)

    show = partial(add_exceedance, accounts=accounts, zones=zones, survey=survey, also=also)
    return Work(simulator.name, simulator.checked, deliver, describe, show=show, title=subject)


def _within_bounds(maps: RealizationMaps, simulation: Realizing, limit: float) -> Array | None:
    """Each cell's probability of exceeding, where it needs no counting."""
    free = exact_exceedance(simulation, limit)
    if free is None:
        return None
    low, high = (maps.held(np.full(len(free), end)) for end in (-np.inf, np.inf))
    return np.select([low > limit, high <= limit], [1.0, 0.0], free)


def _columns(totals: dict[str, Total]) -> dict[str, Array]:
    return {name + end: values for name, total in totals.items() for end, values in zip(_ENDS, total)}


def _write_in_depth(run: Run, accounts: Accounts, subject: str) -> None:
    if run.wants("OUTPUT_LIFTS"):
        voxels = present(accounts.voxels)
        names = polygon_names(accounts.polygons) if accounts.polygons else ["Whole map"]
        count = len(voxels.levels)
        columns: dict[str, Any] = {"polygon": [name for name in names for _ in range(count)]}
        for name, values in zip(("level", "level_from", "level_to"), (voxels.levels, *voxels.edges.T)):
            columns[name] = np.tile(values, len(names))
        columns.update({name: each[-count * len(names) :] for name, each in _columns(accounts.lifts()).items()})
        write_table(run, "OUTPUT_LIFTS", f"{subject} by lift", columns)
    if run.wants("OUTPUT_DEPTH"):
        grid = accounts.grid
        bands = [
            "Median depth of digging",
            f"Depth that suffices with {100 * accounts.question.confidence:g}% confidence",
        ]
        look = Look(f"{subject}: depth of digging", bands, styles.SPREAD)
        with RasterWriter(run, "OUTPUT_DEPTH", grid.grid, grid.crs, look) as writer:
            writer.write(grid.grid.whole, np.stack(accounts.depths(), axis=-1))


def _write_curve(run: Run, accounts: Accounts, name: str) -> None:
    question = accounts.question
    curve = accounts.tally.curve(question.confidence)
    totals = {"volume" if question.thickness or question.in_depth else "area": curve.volume}
    if question.density:
        totals["mass"] = Total(*(question.density * each for each in curve.volume))
    write_table(
        run, "OUTPUT_CURVE", f"{name} by limit", {"limit": curve.limits, **_columns(totals), "mean": curve.grade}
    )


def _write_totals(run: Run, accounts: Accounts, subject: str) -> None:
    totals = accounts.totals()
    columns = {**_columns(totals), **dict(zip(("mean", "mean_ucl"), accounts.tally.means()))}
    run.results.update({(name + end).upper(): None for name in _QUANTITIES for end in _ENDS})
    run.results.update({name.upper(): float(values[0]) for name, values in columns.items()})
    if accounts.polygons and run.wants("OUTPUT_POLYGONS"):
        columns = {name: values[1:] for name, values in {**columns, "mapped_area": accounts.tally.mapped}.items()}
        style = vector_styles.labelled_outlines([name for name in totals if name != "substance"][-1])
        accounts.polygons.write(run, "OUTPUT_POLYGONS", f"{subject} by polygon", columns, style, 1)


def _write_zones(run: Run, accounts: Accounts, zones: dict[str, Any], subject: str) -> None:
    sure = f"{100 * accounts.question.confidence:g}% confidence"
    labels = f"Above ({sure})", "Uncertain", f"Below ({sure})"
    style = vector_styles.filled_classes("zone", ZONES[::-1], ZONE_COLOURS[::-1], labels)
    shapes, areas = zip(*zones.values())
    columns = {"zone": list(zones), "area": np.array(areas)}
    write_shapes(run, "OUTPUT", f"{subject}: zones", shapes, accounts.grid.crs, columns, style, areas=True)
