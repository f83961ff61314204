from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.errors import present
from ...engine.base.feedback import Severity, checkpoint, inform, warn
from ...engine.estimation.validation import Validation
from ...engine.field.round_kriging import RoundKriging
from ..framework import parameters as p
from ..framework import styles, vector_styles
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.ground import square_metres_per_unit
from ..inputs.naming import listed
from ..inputs.series import read_series, series_parameters, time_attributes
from ..inputs.survey import Survey
from ..methods.field_setup import set_up_field
from ..methods.monitoring import HeldMaps, Monitored, read_kilograms
from ..outputs.grid import grid_parameters
from ..outputs.maps import OutputTimes
from ..outputs.raster_writer import Look, RasterWriter
from ..outputs.shapes import write_shapes
from ..outputs.vector_writer import write_points, write_table
from ..reports.monitoring import TREND_COLOURS, add_monitoring, sentences
from ..reports.page import Report
from ..reports.rounds import add_rounds_model
from ..workflows import capabilities as can
from ..workflows.job import Inputs, Work, follow

_ENDS = ("", "_lower", "_upper")


class Monitoring(Algorithm):
    """Tells where a groundwater plume is, whether it shrinks, and which wells rise or fall.

    Choose the samples, their field and their date, and give the limit. Prepare samples makes such a layer from
    a laboratory's table. Give the site's boundary as the mask.

    Each round gets a map of the median, and the outline where the limit is as likely as not to be exceeded.
    The report says if that outline is open, and at which wells. The area above the limit, the dissolved mass
    and its centre come from realizations, with intervals. The mass needs the values' unit, such as µg/l.

    Each well's trend is Mann-Kendall's test at 5%, with Sen's slope. Non-detects count only where their
    order is certain, so a falling detection limit makes no trend. The plume has shrunk or grown beyond doubt
    only if the wells, each compared with itself, say so too.

    It maps one aquifer. Filter out the wells of any other.
    """

    id_ = "monitoring"
    title = "Groundwater monitoring report"
    keywords = "plume wells rounds quarterly contamination trend mann-kendall sen mass stability attenuation"

    def definitions(self) -> Iterable[Any]:
        yield from series_parameters()
        yield p.required(p.number("LIMIT", "Limit", "In the values' unit, such as a drinking water standard."))
        help = "Saturated, in the map's unit. Empty: the mass is that of each metre."
        yield p.number("THICKNESS", "Thickness of the aquifer", help, low=0)
        yield p.number("POROSITY", "Porosity", "The share of the aquifer that is water, for the mass.", 0.25, 0, 1)
        yield from grid_parameters()
        yield from p.advanced(
            p.number("CONFIDENCE", "Confidence level (%)", "Of the intervals.", 90, 51, 99.9),
            p.integer("REALIZATIONS", "Number of realizations", "More give steadier bounds.", 100, 20, 10_000),
            p.seed(),
        )
        yield from [can.MODEL.advanced, can.CLEANING]
        yield p.raster_output("OUTPUT", "Median", "A band for each round.", on=True)
        help = (
            "For each round that has one: time, age (in rounds), area, open, and the open_wells that do not close it."
        )
        yield p.vector_output("OUTPUT_PLUME", "Plume outlines", help, p.POLYGONS, on=True)
        help = "With time, and area, mass (kg) and its centre x and y, each with _lower and _upper."
        yield p.vector_output("OUTPUT_ROUNDS", "Rounds", help, p.TABLE, on=True)
        help = "With id, trend (rising, falling or none), slope (per year, for dates) and p_value."
        yield p.vector_output("OUTPUT_WELLS", "Trends of the wells", help, on=True)
        yield from [p.model_output(), can.VERDICT, p.text_result("SUMMARY", "The findings in words")]

    def execute(self, run: Run) -> None:
        series = read_series(run, gaps=True)
        survey = series.survey
        _warn_of_nests(survey)
        maps = HeldMaps(run, survey, None, OutputTimes(series.network.times, series.axis), gridded=True)
        crs = present(maps.grid).crs
        kilograms = read_kilograms(run, survey.unit, square_metres_per_unit(crs))
        if kilograms and not crs.isValid():
            warn("The samples have no CRS, so the mass takes their coordinates as metres.")
        cells = maps.cells()

        def prepare() -> Work:
            setup = set_up_field(run, survey, None)
            field: RoundKriging = setup.estimator  # type: ignore[assignment]
            found: list[Monitored] = []

            def deliver() -> None:
                found.append(Monitored.of(run, series, maps, cells, kilograms, field))
                _deliver(run, found[0])

            def describe(report: Report, _: Validation | None) -> None:
                add_rounds_model(report, series, field, ())

            name = survey.samples.name
            title = f"Groundwater monitoring: {name}"
            return Work(
                name, lambda: field, deliver, describe, None, lambda page: add_monitoring(page, found[0]), title
            )

        follow(run, Inputs(survey, maps), prepare)


def _warn_of_nests(survey: Survey) -> None:
    rows = survey.rows
    usable = np.flatnonzero(rows.usable)
    names: dict[tuple[float, ...], set[str]] = {}
    for point, name in zip(rows.points[usable].tolist(), rows.names(usable) if rows.name_field else ()):
        names.setdefault(tuple(point), set()).add(name)
    if nests := [" with ".join(sorted(each)[:4]) for each in names.values() if len(each) > 1]:
        warn(
            f"Wells that share a place count as one, in the maps and the trends: {listed(nests[:6], len(nests))}. If "
            "they are screened at different depths, filter the layer to one aquifer.",
            Severity.CAUTION,
        )


def _deliver(run: Run, found: Monitored) -> None:
    survey, grid = found.series.survey, present(found.maps.grid)
    name = survey.samples.name
    if not found.above.any():
        warn(f"No sample is above the limit of {found.plume.limit:g}. If some should be, check the limit's unit.")
    if found.opening(-1)[0]:
        warn(
            "The last round's plume reaches the edge of the map, so its area and mass are those within it.",
            Severity.CAUTION,
        )
    run.results["SUMMARY"] = " ".join(sentences(found))
    inform(run.results["SUMMARY"])
    if run.wants("OUTPUT"):
        look = found.maps.look(Look(f"{name} median", [f"{name} median"], unit=survey.unit))
        with RasterWriter(run, "OUTPUT", grid.grid, grid.crs, replace(look, scale=found.scale)) as writer:
            writer.style_by(len(found.medians))
            for band, values in enumerate(found.medians, 1):
                writer.write(grid.grid.whole, values.ravel().astype(float), band)
    if run.wants("OUTPUT_PLUME"):
        _write_outlines(run, found, f"{name} above {styles.number_label(found.plume.limit, survey.unit)}")
    if run.wants("OUTPUT_ROUNDS"):
        columns = {"time": time_attributes(found.plume.times, found.series.axis)}
        columns.update({key + end: each for key, total in found.totals.items() for end, each in zip(_ENDS, total)})
        title = f"{name} by round" + " (mass per metre of thickness)" * bool(
            found.kilograms and not run.given("THICKNESS")
        )
        write_table(run, "OUTPUT_ROUNDS", title, columns)
    if run.wants("OUTPUT_WELLS"):
        columns = {
            "id": found.names,
            "trend": [each.direction for each in found.trends],
            "slope": np.array([each.slope for each in found.trends]),
            "p_value": np.array([each.p_value for each in found.trends]),
            "samples": np.bincount(found.series.network.station),
        }
        style = vector_styles.with_labels(
            styles.by_class("trend", list(TREND_COLOURS), list(TREND_COLOURS.values())), "id"
        )
        write_points(
            run, "OUTPUT_WELLS", f"{name} trends", found.series.stations.points, survey.rows.crs, columns, style
        )


def _write_outlines(run: Run, found: Monitored, title: str) -> None:
    steps = np.flatnonzero(found.outlined).tolist()
    shapes = []
    for step in steps:
        checkpoint()
        shapes.append(found.outline(step))
    openings = [found.opening(step) for step in steps]
    columns = {
        "time": time_attributes(found.plume.times[steps], found.series.axis),
        "area": found.outlined[steps],
        "open": np.array([reaches or bool(loose) for reaches, loose in openings], dtype=int),
        "open_wells": [", ".join(loose) for _, loose in openings],
    }
    style = vector_styles.latest_outline("age")
    columns["age"] = len(found.labels) - 1 - np.array(steps, dtype=int)
    write_shapes(run, "OUTPUT_PLUME", title, shapes, present(found.maps.grid).crs, columns, style, areas=True)
