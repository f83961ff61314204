"""The report on what exceeds a limit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsUnitTypes

from ...engine.simulation.exceedance import Total
from ..framework import styles
from ..inputs.survey import Survey
from ..methods.exceedance import ZONE_COLOURS, ZONES, Accounts, polygon_names
from ..outputs.shapes import area_of, rings_of
from ..outputs.voxels import Voxels
from .figures import BLUE, RED, literal
from .map_figure import MARK, MARK_SIZE, draw_samples, draw_scaled, finish_map, label, map_height
from .page import Report

_MOST_ROWS = 200
_MOST_LABELS = 30
_PLATE = {"facecolor": "white", "edgecolor": "none", "pad": 1.5, "alpha": 0.7}
_DENSEST = 25  # t/m³; a larger density must be in another unit
_FITTING: dict[
    str, list[tuple[str, float, float, float]]
] = {  # other units, their sizes, and the amounts that they suit
    "m²": [("ha", 1e4, 1e5, 1e8), ("km²", 1e6, 1e8, math.inf)],
    "ft²": [("acres", 43_560, 435_600, math.inf)],
    "t": [("g", 1e-6, 1e-12, 1e-3), ("kg", 1e-3, 1e-3, 1), ("million t", 1e6, 1e7, math.inf)],
}


def _rounded(value: float) -> str:
    """To three digits: the totals are no more exact."""
    return styles.number_label(float(f"{value:.3g}")) if math.isfinite(value) else "–"


def _units(accounts: Accounts) -> dict[str, str]:
    crs = accounts.grid.crs
    length = "m" if crs.isGeographic() else QgsUnitTypes.toAbbreviatedString(crs.mapUnits()) if crs.isValid() else ""
    tonnes = length == "m" and (accounts.question.density or 0) <= _DENSEST
    return {
        "area": f"{length}²" if length else "square units",
        "volume": f"{length}³" if length else "cubic units",
        "length": length,
        "density": "t/m³" if tonnes else "",
        "mass": "t" if tonnes else "in the density's unit",
        "substance": "t" if tonnes else "in the density's unit",
    }


def _fitting(unit: str, size: float) -> tuple[str, float]:
    """The unit in which amounts of about this size read best, and how many of the given unit it holds."""
    return next(((name, factor) for name, factor, low, high in _FITTING.get(unit, ()) if low <= size < high), (unit, 1))


def _span(voxels: Voxels, unit: str) -> str:
    low, high = (float(f"{each:.5g}") for each in (voxels.edges.min(), voxels.edges.max()))
    kind = "depths" if voxels.vertical.depths else "heights"
    span = f"{styles.number_label(low)} and {styles.number_label(high, unit)}"
    return f"Between {kind} of {span}, the ground above the limit is about"


def _with_interval(total: Total, row: int) -> str:
    mean, lower, upper = (_rounded(each[row]) for each in total)
    return f"{mean} ({lower} to {upper})"


def sentences(accounts: Accounts, survey: Survey, also: str = "") -> list[str]:
    """The totals of the whole map, in plain words. ``also`` names the other contaminants' limits."""
    question = accounts.question
    units = _units(accounts)
    limit = styles.number_label(question.limit, survey.unit)
    sizes = {name: total[0][0] for name, total in accounts.totals().items()} | {"area": accounts.tally.mapped[0]}
    fitted = {name: _fitting(units[name], size) for name, size in sizes.items()}
    openings = {
        "area": f"Of the {_rounded(sizes['area'] / fitted['area'][1])} {fitted['area'][0]} mapped, "
        f"{survey.samples.name} is above {limit}{also}{',' * bool(also)}"
        f"{' at some depth' * question.in_depth} on about",
        "volume": f"At a thickness of {styles.number_label(question.thickness, units['length'])}, that is about"
        if isinstance(question.thickness, float)
        else _span(accounts.voxels, units["length"])
        if accounts.voxels
        else "With the raster's thicknesses, that is about",
        "mass": f"At a density of {styles.number_label(question.density or 0, units['density'])}, it weighs about",
        "substance": f"The {survey.samples.name} in it weighs about",
    }
    totals = []
    for name, total in accounts.totals().items():
        unit, factor = fitted[name]
        mean, lower, upper = (_rounded(each[0] / factor) for each in total)
        sure = f"with {100 * question.confidence:g}% confidence"
        totals.append(f"{openings[name]} {mean} {unit} (between {lower} and {upper}, {sure}).")
    return [*totals, f"The totals cover {accounts.grid.ground}."]


def add_exceedance(
    report: Report, accounts: Accounts, zones: Mapping[str, tuple[QgsGeometry, float]], survey: Survey, also: str = ""
) -> None:
    """The answer, the maps, and the totals of the polygons."""
    question = accounts.question
    unit, factor = _fitting(_units(accounts)["area"], accounts.tally.mapped[0])
    below, uncertain, above = (f"{_rounded(zones[each][1] / factor if each in zones else 0)} {unit}" for each in ZONES)
    high = survey.samples.values > question.limit
    if survey.unit:
        report.state("Unit", survey.unit)
    report.finding(" ".join(sentences(accounts, survey, also)))
    report.finding(
        f"With at least {100 * question.confidence:g}% confidence at each place, {above} are above the limit and "
        f"{below} are below it. The other {uncertain} are uncertain: further samples help most there."
    )
    caption = f"The zones, and the probability of exceeding {styles.number_label(question.limit, survey.unit)}."
    report.chart(
        lambda figure: _draw(figure, accounts, zones, survey),
        f"{caption} Triangles are the samples above the limit, and dots the others.",
        (9.6, map_height(accounts.grid.grid, 5.4) + 0.3),
        True,
    )
    mean, upper = (styles.number_label(float(f"{each[0]:.3g}"), survey.unit) for each in accounts.tally.means())
    report.finding(
        f"The mean of {survey.samples.name} in all that is mapped is {mean}, with a 95% upper limit of {upper}."
    )
    if accounts.polygons:
        _add_polygons(report, accounts, polygon_names(accounts.polygons))
    if accounts.voxels:
        _add_lifts(report, accounts, accounts.voxels, survey)
    _add_curve(report, accounts, survey)
    report.heading("How this was worked out")
    names = survey.names
    rows = np.argsort(-survey.samples.values)[: min(int(high.sum()), _MOST_LABELS)]
    listed = ", ".join(f"{names[row]} ({survey.samples.values[row]:g})" for row in rows)
    more = " and others" if high.sum() > len(rows) else ""
    report.text(
        f"{int(high.sum()):,} of the {len(high):,} samples are above the limit{': ' * bool(listed)}{listed}{more}."
    )
    report.text(
        f"The totals come from {accounts.tally.count:,} simulated maps that all pass through the samples, as a kriged "
        "map is too smooth to give them. Each is the mean over those maps, with the range that holds "
        f"{100 * question.confidence:g}% of them. It includes small patches that cannot be located, so it differs from "
        "the zone 'above'. No map can show a hot spot that no sample hints at."
    )


def _add_polygons(report: Report, accounts: Accounts, names: list[str]) -> None:
    units = _units(accounts)
    totals = accounts.totals()
    means = np.transpose(accounts.tally.means())
    rows = [*enumerate(names[:_MOST_ROWS], 1), (0, "Whole map")]
    report.heading("By polygon")
    report.table(
        [
            "Polygon",
            f"Mapped ({units['area']})",
            *(f"{name.capitalize()} above ({units[name]})" for name in totals),
            "Mean",
            "Its 95% upper limit",
        ],
        [
            [
                name,
                accounts.tally.mapped[row],
                *(_with_interval(each, row) for each in totals.values()),
                *map(_rounded, means[row]),
            ]
            for row, name in rows
        ],
    )
    rest = f" The first {_MOST_ROWS} polygons are listed." if len(names) > _MOST_ROWS else ""
    report.text(f"In brackets are the {100 * accounts.question.confidence:g}% intervals, which do not add up.{rest}")


def _add_lifts(report: Report, accounts: Accounts, voxels: Voxels, survey: Survey) -> None:
    units = _units(accounts)
    lifts = accounts.lifts()
    grid, crs = accounts.grid.grid, accounts.grid.crs
    depths = accounts.depths()
    scale = styles.Scale.between(0, float(np.nanmax(depths)) or 1.0)
    titles = "Depth of digging: median", f"Enough with {100 * accounts.question.confidence:g}% confidence"

    def draw(figure: Any) -> None:
        for axes, values, title in zip(figure.subplots(1, 2), depths, titles):
            draw_scaled(axes, grid, values, styles.SPREAD, scale, units["length"])
            draw_samples(axes, grid, crs, survey)
            finish_map(axes, grid, crs, title)

    report.heading("By lift")
    caption = "How deep to dig at each place to reach all that is above the limit. Clean cover is not in the volumes."
    report.chart(draw, caption, (9.6, map_height(grid, 4.0)))
    down = voxels.vertical.depths
    report.table(
        [
            ("Depth" if down else "Height") + f" ({units['length']})" * bool(units["length"]),
            *(f"{name.capitalize()} above ({units[name]})" for name in lifts),
        ],
        [
            [
                " to ".join(f"{end:.6g}" for end in voxels.edges[row]),
                *(_with_interval(each, row) for each in lifts.values()),
            ]
            for row in np.argsort(voxels.levels if down else -voxels.levels)[:_MOST_ROWS]
        ],
    )


def _add_curve(report: Report, accounts: Accounts, survey: Survey) -> None:
    question = accounts.question
    curve = accounts.tally.curve(question.confidence)
    name = "mass" if question.density else "volume" if question.thickness or question.in_depth else "area"
    mean, lower, upper = ((question.density or 1.0) * each for each in curve.volume)
    unit = f" ({survey.unit})" * bool(survey.unit)

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        left.fill_between(curve.limits, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        left.plot(curve.limits, mean, color=BLUE)
        left.set(title=f"{name.capitalize()} above the limit ({_units(accounts)[name]})", ylim=(0, None))
        right.plot(curve.limits, curve.grade, color=BLUE)
        right.set_title(literal(f"Mean {survey.samples.name} above the limit{unit}"))
        for axes in (left, right):
            axes.axvline(question.limit, color=RED, linewidth=1, linestyle="--")
            axes.set_xlabel(literal(f"Limit{unit}"))
            axes.grid(alpha=0.3)

    report.heading("With another limit")
    caption = f"By {survey.samples.name} alone. The band is the {100 * question.confidence:g}% interval."
    report.chart(draw, caption, (9.6, 3.2))


def _draw(figure: Any, accounts: Accounts, zones: Mapping[str, tuple[QgsGeometry, float]], survey: Survey) -> None:
    from matplotlib.patches import Patch, PathPatch
    from matplotlib.path import Path

    grid, crs = accounts.grid.grid, accounts.grid.crs
    left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": [1.7, 1]})
    colours = dict(zip(ZONES, ZONE_COLOURS))
    for zone, (shape, _) in zones.items():
        rings = [Path(ring, closed=True) for polygon in rings_of(shape.forceRHR()) for ring in polygon]
        left.add_artist(PathPatch(Path.make_compound_path(*rings), facecolor=colours[zone], linewidth=0))
    entries = [Patch(color=colours[zone], label=zone.capitalize()) for zone in reversed(ZONES)]
    entries.append(left.scatter([], [], MARK_SIZE, label="Sample above", **MARK))
    left.legend(handles=entries, loc="upper center", bbox_to_anchor=(0.5, -0.06), ncol=4, frameon=False, fontsize=9)
    if accounts.polygons:
        _draw_outlines(left, accounts.polygons.parts, polygon_names(accounts.polygons))
    draw_scaled(right, grid, accounts.probability(), styles.PROBABILITY, styles.Scale.between(0, 1), "")
    limit = styles.number_label(accounts.question.limit, survey.unit)
    for axes, title in ((left, f"{survey.samples.name} against {limit}"), (right, "Probability of exceeding")):
        draw_samples(axes, grid, crs, survey, axes is left, survey.samples.values > accounts.question.limit)
        finish_map(axes, grid, crs, title)


def _draw_outlines(axes: Any, parts: list[list[Any]], names: list[str]) -> None:
    from matplotlib.collections import LineCollection

    rings = [ring for polygons in parts for polygon in polygons for ring in polygon]
    axes.add_collection(LineCollection(rings, colors="#333333", linewidths=0.9, zorder=3), autolim=False)
    for name, polygons in zip(names, parts) if len(names) <= _MOST_LABELS else ():
        if polygons:
            label(axes, name, _inside(polygons), 9, ha="center", va="center", weight="bold", bbox=_PLATE)


def _inside(polygons: list[Any]) -> tuple[float, float]:
    point = area_of(polygons).pointOnSurface().asPoint()
    return point.x(), point.y()
