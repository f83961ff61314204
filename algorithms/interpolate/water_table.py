from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, checkpoint, stage, warn
from ...engine.contours import contour_breaks, downhill, trace_contours
from ...engine.estimation.validation import Validation
from ...engine.field.fit import FieldSpec
from ...engine.groundwater.flow import Aquifer, cone_strength, head_spec
from ..framework import parameters as p
from ..framework import styles, vector_styles
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.crs import reproject
from ..inputs.ground import ground_of
from ..inputs.rows import CellRules, read_rows
from ..inputs.series import read_series, time_attributes, uses_time
from ..inputs.survey import Survey
from ..inputs.survey_parameters import read_survey
from ..inputs.wells import HeadDrift, Wells, well_parameters
from ..methods.field_setup import set_up_field
from ..outputs.grid import grid_parameters
from ..outputs.maps import Delivery, OutputTimes
from ..outputs.raster_writer import Look, RasterWriter
from ..outputs.realization_maps import RealizationMaps
from ..outputs.series_maps import SeriesMaps
from ..outputs.shapes import line_of, write_shapes
from ..outputs.validation import describe_scheme
from ..outputs.vector_writer import write_points
from ..reports.map_figure import draw_samples, draw_scaled, finish_map, map_height
from ..reports.page import Report
from ..reports.validation import add_validation
from ..workflows import capabilities as can
from ..workflows.job import Inputs, Work, follow
from ..workflows.rounds import refuse_with_times
from ..workflows.water_table import aquifer_of, capture, check_size, map_heads

_MOST_STARTS = 2000


class WaterTable(Algorithm):
    """Maps groundwater heads with a regional slope and the cones of wells, and shows where the water goes.

    Choose the observation wells and their heads, as elevations. Add the wells that pump or inject, with their
    rates. Give rivers and drains as breaklines with their level, walls and faults as barriers, and the ground
    as the maximum raster. With a time field, each round is mapped, but without breaklines.

    You get contours, flow arrows, the paths from any starting points, and the probability that water at a
    place reaches a pumping well. That comes from realizations of the heads.

    It assumes steady, horizontal flow in one aquifer that conducts alike everywhere and in all directions,
    and wells that are screened through it. The heads decide how deep the cones are, so some must be near
    the wells. Leave out levels measured inside a pumping well, which include its losses.

    It is no flow model. It keeps no water balance, gives no travel times, and cannot tell what other rates
    would do.
    """

    id_ = "watertable"
    title = "Water table"
    keywords = "groundwater heads potentiometric piezometric surface pumping drawdown capture zone flow paths"

    def definitions(self) -> Iterable[Any]:
        yield from [can.SAMPLES, *well_parameters()]
        yield p.layer("STARTS", "Starts of flow paths", "Points from which to follow the water.", optional=True)
        yield from [can.TIME.without("TIMES", "TIME_COLUMNS"), *grid_parameters()]
        yield p.number("INTERVAL", "Contour interval", "Empty: round levels are chosen.", low=0)
        yield from [can.BREAKLINES, can.BARRIERS.advanced, can.BOUND_RASTERS, can.CLEANING]
        yield from p.advanced(
            p.integer("REALIZATIONS", "Number of realizations", "For the probability of capture.", 50, 2, 10_000),
            p.seed(),
        )
        yield p.raster_output("OUTPUT", "Heads", "With times, a band for each round.", on=True)
        yield p.raster_output("OUTPUT_STDDEV", "Standard deviation", "Of the heads.")
        yield p.raster_output("OUTPUT_CAPTURE", "Probability of capture", "That water reaches a pumping well.")
        yield p.vector_output("OUTPUT_CONTOURS", "Contours", "With their level.", p.LINES, on=True)
        yield p.vector_output("OUTPUT_ARROWS", "Flow arrows", "With azimuth and gradient.", on=True)
        help = "With the feature ids of their start and of the well that they reach, if any."
        yield p.vector_output("OUTPUT_PATHS", "Flow paths", help, p.LINES)
        yield can.VERDICT

    def execute(self, run: Run) -> None:
        wells, timed = Wells.read(run), uses_time(run.if_declared)
        _check(run, wells)
        drift = HeadDrift(run, wells, timed) if wells or timed else None
        if timed:
            refuse_with_times(run)
            series = read_series(run.if_declared, drift, gaps=True)
            survey, times = series.survey, OutputTimes(series.network.times, series.axis)
            maps: Delivery = SeriesMaps(run, survey, drift, times, gridded=True)
            spec = FieldSpec(allow_negative=True)
        else:
            survey, times = read_survey(run, drift), None
            maps = Delivery(run, survey, drift, gridded=True)
            spec = head_spec(survey.samples)
        check_size(maps)
        starts = _read_starts(run, maps)
        drawn = RealizationMaps(run.if_declared, survey, drift, times) if run.wants("OUTPUT_CAPTURE") else None

        def prepare() -> Work:
            setup = set_up_field(run.if_declared, survey, drift, spec)
            tables: list[_Table] = []

            def deliver() -> None:
                with stage(0, 0.3):
                    heads, stddev = map_heads(maps, setup.estimator)
                aquifer = aquifer_of(maps, wells)
                with stage(0.3, 0.9):
                    chances = capture(drawn, setup.estimator, survey, aquifer, heads) if drawn else None
                tables.append(_Table(run, survey, maps, aquifer, heads, chances, starts))
                if wells and cone_strength(survey.samples) <= 0:
                    warn(
                        "The heads do not fall towards the pumping wells, so the cones are not to be trusted. Check "
                        "that pumping has rates above 0, and that some heads were measured near the wells.",
                        Severity.POOR,
                    )
                tables[0].write(stddev, wells)

            def describe(report: Report, validation: Validation | None) -> None:
                report.heading("Data and model")
                report.facts({"Samples": survey.describe(), "Model": setup.file.model.describe()})
                report.text("Flow is taken as steady and horizontal, in one uniform aquifer. This is no flow model.")
                if validation and not timed:
                    add_validation(report, survey, validation, None, describe_scheme(validation))

            return Work(
                survey.samples.name, lambda: setup.estimator, deliver, describe, show=lambda page: tables[0].show(page)
            )

        follow(run, Inputs(survey, maps), prepare)


def _check(run: Run, wells: Wells | None) -> None:
    if run.wants("OUTPUT_CAPTURE") and not (wells and (wells.rates > 0).any()):
        raise GeostatError(
            "The probability of capture needs a well with a rate above 0. Give one, or skip that output."
        )
    if run.wants("OUTPUT_PATHS") and not run.given("STARTS"):
        raise GeostatError(f"Flow paths need points to start from. Give {run.label('STARTS')}, or skip that output.")
    if run.optional_number("INTERVAL") == 0:
        raise GeostatError("The interval must be above 0. Leave it empty to have levels chosen.")


def _read_starts(run: Run, maps: Delivery) -> tuple[Array, Array]:
    """Their places in the grid's CRS, and their feature ids."""
    source = run.source("STARTS")
    if source is None:
        return np.zeros((0, 2)), np.zeros(0, dtype=int)
    rows = read_rows(source, [], CellRules())
    points = reproject(rows.points, rows.crs, present(maps.grid).crs, maps.space.context)
    rows.skip(~np.isfinite(points.sum(axis=1)), "the point has no place in the map's CRS")
    kept = rows.finish()
    if len(kept) > _MOST_STARTS:
        raise GeostatError(
            f"There are more than {_MOST_STARTS:,} starts. Choose fewer, or map the probability of capture."
        )
    return points[kept], rows.ids[kept]


@dataclass(frozen=True, eq=False)
class _Table:
    """``heads`` and ``chances`` of capture have a map for each round."""

    run: Run
    survey: Survey
    maps: Delivery
    aquifer: Aquifer
    heads: Array
    chances: Array | None
    starts: tuple[Array, Array]

    @property
    def breaks(self) -> list[float]:
        return contour_breaks(self.heads, self.run.optional_number("INTERVAL"))

    def _timed(self, steps: list[int]) -> dict[str, Any]:
        times = self.maps.times
        if not times:
            return {}
        ages = len(times.values) - 1 - np.array(steps, dtype=int)
        return {"time": time_attributes(times.values[steps], times.axis), "age": ages}

    def _styled(self, style: styles.Style) -> styles.Style:
        return vector_styles.latest_only(style, "age") if self.maps.times else style

    def write(self, stddev: Array, wells: Wells | None) -> None:
        name, unit, grid = self.survey.samples.name, self.survey.unit, present(self.maps.grid)
        spread = f"{name} standard deviation"
        rasters = {
            "OUTPUT": (self.heads, Look(name, [name], unit=unit, scale=styles.Scale.of(self.heads))),
            "OUTPUT_STDDEV": (stddev, Look(spread, [spread], styles.SPREAD, unit=unit)),
            "OUTPUT_CAPTURE": (
                self.chances,
                Look("Probability of capture", ["P(capture)"], styles.PROBABILITY, (0, 1)),
            ),
        }
        for output, (values, look) in rasters.items():
            if self.run.wants(output):
                with RasterWriter(self.run, output, grid.grid, grid.crs, self.maps.look(look)) as writer:
                    writer.style_by(len(self.heads))
                    for band, each in enumerate(present(values), 1):
                        writer.write(grid.grid.whole, each.ravel(), band)
        if self.run.wants("OUTPUT_CONTOURS"):
            self._write_contours(f"{name} contours")
        if self.run.wants("OUTPUT_ARROWS"):
            found = [self._arrows(each) for each in self.heads]
            points, azimuth, gradient = map(np.concatenate, zip(*found))
            steps = [step for step, each in enumerate(found) for _ in each[0]]
            columns = {**self._timed(steps), "azimuth": azimuth, "gradient": gradient}
            write_points(
                self.run,
                "OUTPUT_ARROWS",
                "Flow",
                points,
                grid.crs,
                columns,
                self._styled(vector_styles.arrows("azimuth")),
            )
        if self.run.wants("OUTPUT_PATHS"):
            self._write_paths(wells.ids[wells.rates > 0].tolist() if wells else [])

    def _arrows(self, heads: Array) -> tuple[Array, Array, Array]:
        """None stands beside a barrier, where the step in the heads is no gradient."""
        grid = present(self.maps.grid)
        return downhill(np.where(self.aquifer.beside_walls, np.nan, heads), grid.grid, ground_of(grid.crs, grid.grid))

    def _write_contours(self, title: str) -> None:
        lines, breaks = [], self.breaks
        for step, heads in enumerate(self.heads):
            checkpoint()
            parted = np.where(self.aquifer.beside_walls, np.nan, heads)
            lines += [(step, each) for each in trace_contours(parted, self.aquifer.grid, breaks)[0]]
        columns = {**self._timed([step for step, _ in lines]), "level": np.array([each.level for _, each in lines])}
        shapes, style = [line_of(each.points) for _, each in lines], self._styled(vector_styles.labelled_lines("level"))
        write_shapes(self.run, "OUTPUT_CONTOURS", title, shapes, present(self.maps.grid).crs, columns, style, False)

    def _write_paths(self, wells: list[int]) -> None:
        points, ids = self.starts
        found = [
            (step, key, line, well)
            for step, heads in enumerate(self.heads)
            for key, (line, well) in zip(ids.tolist(), self.aquifer.paths(heads, points))
            if len(line) > 1
        ]
        if missing := len(ids) * len(self.heads) - len(found):
            warn(f"{missing:,} flow path(s) are left out, as they start off the map or at its edge.")
        columns = {
            **self._timed([each[0] for each in found]),
            "start": np.array([each[1] for each in found], dtype=int),
            "well": [wells[each[3]] if each[3] >= 0 else None for each in found],
        }
        shapes = [line_of(each[2]) for each in found]
        write_shapes(
            self.run,
            "OUTPUT_PATHS",
            "Flow paths",
            shapes,
            present(self.maps.grid).crs,
            columns,
            self._styled(vector_styles.flow_lines()),
            False,
        )

    def show(self, report: Report) -> None:
        """The last round."""
        grid, crs, heads = self.aquifer.grid, present(self.maps.grid).crs, self.heads[-1]
        points, azimuth, gradient = self._arrows(heads)
        east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
        if len(points):
            bearing = np.degrees(np.arctan2(east @ gradient, north @ gradient)) % 360
            report.finding(
                f"On the whole, the water flows towards {bearing:.0f}°, clockwise from north. The median gradient is "
                f"{np.median(gradient):.2g}."
            )

        def draw(figure: Any) -> None:
            axes, places = figure.subplots(), np.moveaxis(grid.centres().reshape(*grid.shape, 2), -1, 0)
            draw_scaled(axes, grid, heads, styles.VALUES, styles.Scale.of(heads), self.survey.unit)
            if levels := [each for each in self.breaks if np.nanmin(heads) < each < np.nanmax(heads)]:
                axes.clabel(axes.contour(*places, heads, levels, colors="black", linewidths=0.5), fontsize=7, fmt="%g")
            if len(points):
                axes.quiver(*points.T, east, north, color="white", width=0.002, scale=45, pivot="middle")
            if self.chances is not None and np.nanmin(self.chances[-1]) < 0.5 < np.nanmax(self.chances[-1]):
                dashes = ["dotted", "solid", "dotted"]
                axes.contour(*places, self.chances[-1], [0.05, 0.5, 0.95], colors="#ff2a2a", linestyles=dashes)
            for line, _ in self.aquifer.paths(heads, self.starts[0]):
                axes.plot(*line.T, color="#00e5ff", linewidth=1.2)
            draw_samples(axes, grid, crs, self.survey)
            axes.plot(*self.aquifer.sinks.T, "v", color="#ff2a2a", markeredgecolor="white", zorder=12)
            when = f", {self.maps.times.labels[-1]}" if self.maps.times else ""
            finish_map(axes, grid, crs, self.survey.samples.name + when)

        caption = "The heads and the direction of flow. Triangles are pumping wells."
        if self.chances is not None:
            caption += " The probability of capture is 50% on the solid red line, and 5% and 95% on the dotted ones."
        caption += " Light blue lines are flow paths." * bool(len(self.starts[0]))
        report.chart(draw, caption, (9.0, 1.2 * map_height(grid, 6.5)), lead=True)
