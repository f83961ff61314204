"""The monitoring report: the last round in plain sentences, the totals over time, the maps and the wells."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import Array, chunks
from ...engine.base.errors import present
from ...engine.data.dates import to_datetime
from ...engine.groundwater.trends import FEWEST, LEVEL
from ..framework import styles
from ..inputs.naming import listed
from ..methods.monitoring import Monitored, area_unit
from .figures import draw_raster, literal
from .map_figure import draw_scaled, finish_map, label, label_offsets, map_height
from .page import Report

TREND_COLOURS = {"rising": "#b2182b", "falling": "#2166ac", "none": "#555555"}
_MOST_MAPS, _MOST_SERIES, _MOST_NAMED, _MOST_POSTED = 24, 60, 12, 80
_OUTLINE = "#ff2a2a"
_THUMBNAIL = 120  # cells along a side
_CHANGES = {"area": ("shrunk", "grown"), "mass": ("fallen", "risen")}


def _rounded(value: float, digits: int = 3) -> str:
    return styles.number_label(float(f"{value:.{digits}g}"))


def _named(names: list[str]) -> str:
    return listed(names[:_MOST_NAMED], len(names))


def _range(found: Monitored, name: str, step: int) -> str:
    middle, low, high = (_rounded(each[step], 2) for each in found.totals[name])
    return f"{middle} ({low} to {high})"


def _mass_unit(found: Monitored) -> str:
    return "kg" if found.run.given("THICKNESS") else "kg per metre of thickness"


def _reading(found: Monitored, row: int) -> str:
    samples = found.series.survey.samples
    return ("<", "", ">")[int(samples.sides[row]) + 1] + _rounded(samples.reported[row], 4)


def sentences(found: Monitored) -> list[str]:
    """What a reader must know, the last round first."""
    network, survey = found.series.network, found.series.survey
    rows, limit = network.by_step[-1], styles.number_label(found.plume.limit, survey.unit)
    over = rows[found.above[rows]]
    text = f"In the last round, {found.labels[-1]}, {len(over)} of {len(rows)} wells were above the limit of {limit}."
    if len(over):
        top = over[survey.samples.reported[over].argmax()]
        text += f" The highest was {found.names[network.station[top]]}, with {_reading(found, top)}."
    said = [text, *_gaps(found)]
    text = f"The area above the limit is {_range(found, 'area', -1)} {area_unit(found.maps)}"
    text += f", and the dissolved mass {_range(found, 'mass', -1)} {_mass_unit(found)}" if found.kilograms else ""
    said.append(f"{text}. The ranges are {found.run.number('CONFIDENCE'):g}% intervals.")
    reaches, loose = found.opening(-1)
    if reaches or loose:
        text = (
            "The outline is open: it reaches the edge of the site." if reaches else "The wells leave the outline open."
        )
        text += f" No clean well lies beyond {_named(loose)}." if loose else ""
        said.append(f"{text} The plume may be larger than mapped.")
    elif found.outlined[-1]:
        said.append("The outline is closed within the site.")
    return said + _changes(found)


def _gaps(found: Monitored) -> list[str]:
    """The wells that the last round cannot clear."""
    network, samples = found.series.network, found.series.survey.samples
    rows = network.by_step[-1]
    latest = {int(network.station[row]): row for each in network.by_step for row in each}
    missed = [found.names[well] for well, row in latest.items() if found.above[row] and row not in rows]
    blind = rows[(samples.sides[rows] < 0) & (samples.reported[rows] > found.plume.limit)]
    cases = {
        "Not sampled in that round, but above the limit when last sampled": missed,
        "Not detected, but with a detection limit above the limit": [
            found.names[network.station[row]] for row in blind
        ],
    }
    return [f"{case}: {_named(names)}." for case, names in cases.items() if names]


def _changes(found: Monitored) -> list[str]:
    if len(found.labels) < FEWEST:
        return [f"Trends need at least {FEWEST} rounds."]
    said = []
    for name, drawn in {"area": found.plume.area, "mass": found.plume.amount}.items():
        if name == "area" and not found.above.any():
            said.append("No well has been above the limit.")
        elif name == "area" or found.kilograms:
            subject, (down, up) = "plume" if name == "area" else "mass", _CHANGES[name]
            word = {"falling": down, "rising": up}.get(found.plume.direction(drawn))
            if word == down and any(found.opening(-1)):
                said.append(
                    f"The {subject} has {down} among the wells, but nothing is known of it beyond the open outline."
                )
            else:
                said.append(f"The {subject} has {word or f'neither {down} nor {up}'} beyond doubt.")
    said = [f"Over the {len(found.labels)} rounds since {found.labels[0]}, {said[0][0].lower()}{' '.join(said)[1:]}"]
    ways = {
        way: [n for n, each in zip(found.names, found.trends) if each.direction == way] for way in ("rising", "falling")
    }
    parts = [f"Values are {way} at {_named(names)}." if names else f"No well is {way}." for way, names in ways.items()]
    return [*said, " ".join(parts)]


def add_monitoring(report: Report, found: Monitored) -> None:
    for each in sentences(found):
        report.finding(each)
    caption = "The last round's median, with the measured values. On the red outline, the limit is as likely as not "
    caption += "to be exceeded. The cross is the centre of the mass."
    report.chart(partial(_draw_last, found), caption, (9.0, 1.25 * map_height(found.cells.grid, 6.2)), lead=True)
    _add_totals(report, found)
    report.heading("The rounds")
    steps = np.unique(np.linspace(0, len(found.labels) - 1, _MOST_MAPS).round().astype(int))
    height = -(-len(steps) // 4) * (2.1 * min(np.divide(*found.cells.grid.shape), 1.4) + 0.3)
    caption = "In the colours of the first map. Sampled wells are red above the limit, and else white."
    caption += f" {len(steps)} of the {len(found.labels)} rounds are shown." * (len(steps) < len(found.labels))
    report.chart(partial(_draw_rounds, found, steps), caption, (9.0, height))
    _add_wells(report, found)


def _add_totals(report: Report, found: Monitored) -> None:
    report.heading("Area and mass over time")
    titles = {"area": f"Area above the limit ({area_unit(found.maps)})"}
    titles.update({"mass": f"Dissolved mass ({_mass_unit(found)})"} if found.kilograms else {})

    def draw(figure: Any) -> None:
        times = _moments(found, found.plume.times)
        for axes, (name, title) in zip(figure.subplots(1, len(titles), squeeze=False)[0], titles.items()):
            middle, low, high = found.totals[name]
            axes.fill_between(times, low, high, alpha=0.25, linewidth=0)
            axes.plot(times, middle, "o-", markersize=3)
            axes.set_title(title)
            axes.set_yscale("log" if name == "mass" and low.min() > 0 else "linear")
            axes.tick_params(axis="x", labelrotation=30)
            if name == "area":
                axes.plot(times, found.outlined, "--", color=_OUTLINE)
                axes.set_ylim(bottom=0)

    report.chart(
        draw, "The median of the realizations and its interval. The dashed line is the area within the outline."
    )
    digits = 6 if present(found.maps.grid).crs.isGeographic() else 0
    rows = []
    for step, own in enumerate(found.series.network.by_step):
        centre = ", ".join(f"{found.totals[axis][0][step]:.{digits}f}" for axis in "xy")
        reaches, loose = found.opening(step)
        state = "open" if reaches or loose else "closed" if found.outlined[step] else "none"
        totals = [_range(found, name, step) for name in titles]
        rows.append([found.labels[step], len(own), int(found.above[own].sum()), *totals, centre, state])
    report.table(["Round", "Wells", "Above", *titles.values(), "Centre of mass", "Outline"], rows[::-1])
    run = found.run
    thickness = run.optional_number("THICKNESS")
    if found.kilograms:
        report.facts({"Porosity": run.number("POROSITY"), "Thickness of the aquifer": thickness})
    report.text(
        "The totals are those of the mapped ground. The mass is what is dissolved, without what is sorbed or a "
        "separate phase. A change is beyond doubt if 95% of the realizations show it, and so do the plume's wells, "
        "each compared only with itself."
    )


def _moments(found: Monitored, times: Array) -> Any:
    return [to_datetime(each) for each in times.tolist()] if found.series.axis.dated else times


def _draw_plume(axes: Any, found: Monitored, step: int, stride: int, size: float) -> Array:
    """The outline and the wells. Gives the rows of the round's samples."""
    grid, values = found.cells.grid, found.medians[step, ::stride, ::stride]
    if np.nanmin(values) < found.plume.limit < np.nanmax(values) and min(values.shape) > 1:
        places = grid.centres().reshape(*grid.shape, 2)[::stride, ::stride]
        axes.contour(places[..., 0], places[..., 1], values, [found.plume.limit], colors=_OUTLINE, linewidths=1.2)
    rows = found.series.network.by_step[step]
    colours = np.where(found.above[rows], _OUTLINE, "white")
    axes.scatter(
        *found.wells[found.series.network.station[rows]].T, size, colours, edgecolors="black", linewidths=0.4, zorder=5
    )
    return rows


def _draw_last(found: Monitored, figure: Any) -> None:
    axes, grid, survey = figure.subplots(), found.cells.grid, found.series.survey
    draw_scaled(axes, grid, found.medians[-1], styles.VALUES, found.scale, survey.unit)
    rows = _draw_plume(axes, found, -1, 1, 20)
    axes.plot(found.totals["x"][0][-1], found.totals["y"][0][-1], "k+", markersize=10)
    finish_map(axes, grid, present(found.maps.grid).crs, f"{survey.samples.name}, {found.labels[-1]}")
    if len(rows) <= _MOST_POSTED:
        stations = found.series.network.station[rows]
        texts = [f"{found.names[well][:12]}: {_reading(found, row)}" for well, row in zip(stations, rows)]
        spans = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1)
        scale = (0.8 * 72 * figure.get_size_inches() / spans).min()
        offsets = label_offsets(found.wells[stations] * scale, np.array([(4.0 * len(each), 8.0) for each in texts]))
        for text, place, offset in zip(texts, found.wells[stations], offsets):
            label(axes, text, place, 6.5, xytext=offset, ha="center", va="center", textcoords="offset points")


def _panels(figure: Any, count: int, columns: int, margins: tuple[float, float]) -> list[Any]:
    """Axes at fixed places, as laying out dozens takes seconds. ``margins`` are inches to the left and below."""
    if hasattr(figure, "set_layout_engine"):  # from Matplotlib 3.6
        figure.set_layout_engine("none")
    else:
        figure.set_constrained_layout(False)
    rows = -(-count // columns)
    cell = np.array([1 / columns, 1 / rows])
    before, after = np.array([margins, (0.08, 0.25)]) / figure.get_size_inches()
    corners = [cell * (index % columns, rows - 1 - index // columns) + before for index in range(count)]
    return [figure.add_axes([*corner, *(cell - before - after)]) for corner in corners]


def _draw_rounds(found: Monitored, steps: Array, figure: Any) -> None:
    grid = found.cells.grid
    stride, box = 1 + max(grid.shape) // _THUMBNAIL, grid.extent
    for axes, step in zip(_panels(figure, len(steps), 4, (0.05, 0.05)), steps):
        draw_raster(axes, grid, found.scale.shares(found.medians[step, ::stride, ::stride]), styles.VALUES, (0, 1))
        _draw_plume(axes, found, step, stride, 7)
        axes.set(xlim=(box.x_min, box.x_max), ylim=(box.y_min, box.y_max))
        axes.set_aspect(1 / np.cos(np.radians(box.y_min)) if present(found.maps.grid).crs.isGeographic() else 1, "box")
        axes.set_title(found.labels[step], fontsize=9, y=1, pad=3)
        axes.set_axis_off()


def _add_wells(report: Report, found: Monitored) -> None:
    network, survey = found.series.network, found.series.survey
    report.heading("The wells")
    series = [np.flatnonzero(network.station == well) for well in range(len(found.names))]
    series = [rows[np.argsort(network.step[rows])] for rows in series]
    detected = np.where(survey.samples.sides < 0, -np.inf, survey.samples.reported)
    order = sorted(range(len(series)), key=lambda well: -detected[series[well]].max())
    drawn = order[:_MOST_SERIES]
    for part in chunks(len(drawn), 20):
        caption = (
            "The highest wells first. Open triangles are non-detects at their limit. The dashed line is the limit."
        )
        report.chart(
            partial(_draw_series, found, series, drawn[part]), caption, (9.0, 1.45 * -(-len(drawn[part]) // 4))
        )
    rows = []
    for well in order:
        own, trend = series[well], found.trends[well]
        last = _reading(found, own[-1]), found.labels[network.step[own[-1]]]
        way = trend.direction if len(own) >= FEWEST else "too few samples"
        slope = None if np.isnan(trend.slope) else _rounded(trend.slope)
        chance = None if np.isnan(trend.p_value) else "< 0.001" if trend.p_value < 0.001 else f"{trend.p_value:.3f}"
        rows.append(
            [found.names[well], len(own), int((survey.samples.sides[own] < 0).sum()), *last, way, slope, chance]
        )
    slope = f"Slope ({survey.unit or 'units'} per {'year' if found.series.axis.dated else 'unit of time'})"
    report.table(["Well", "Samples", "Non-detects", "Last value", "Last round", "Trend", slope, "p"], rows)
    report.text(
        f"Mann-Kendall's test, two-sided at {LEVEL:.0%}, and Sen's slope. Two samples count only if their order is "
        "certain, so a falling detection limit makes no trend. About one stable well in twenty gets one by chance."
    )


def _draw_series(found: Monitored, series: list[Array], wells: list[int], figure: Any) -> None:
    network, samples, limit = found.series.network, found.series.survey.samples, found.plume.limit
    ends = network.times[[0, -1]]
    margin = 0.05 * (np.ptp(ends) or 1)
    # Logarithms on plain axes, whose few ticks draw several times faster.
    logarithmic = min(samples.reported.min(), limit) > 0
    height = np.log10 if logarithmic else np.asarray
    for axes, well in zip(_panels(figure, len(wells), 4, (0.58, 0.25)), wells):
        rows, way = series[well], found.trends[well].direction
        times, values, below = (
            network.times[network.step[rows]],
            height(samples.reported[rows]),
            samples.sides[rows] < 0,
        )
        axes.plot(times, np.where(below, np.nan, values), "o-", color=TREND_COLOURS[way], markersize=2.5, linewidth=1)
        axes.plot(times[below], values[below], "v", color="#555555", markerfacecolor="white", markersize=4)
        axes.axhline(height(limit), color=_OUTLINE, linestyle="--", linewidth=0.8)
        if logarithmic:
            low, high = np.floor(min(values.min(), height(limit))), np.floor(max(values.max(), height(limit))) + 1
            powers = np.arange(low, high + 1, 1 + (high - low) // 4)
            axes.set(ylim=(low - 0.2, high), yticks=powers, yticklabels=[_rounded(10**each) for each in powers])
        axes.set(
            xlim=(ends[0] - margin, ends[1] + margin), xticks=ends, xticklabels=[found.labels[0], found.labels[-1]]
        )
        for tick, side in zip(axes.get_xticklabels(), ("left", "right")):
            tick.set_horizontalalignment(side)
        axes.tick_params(labelsize=7)
        title = found.names[well][:20] + ("" if way == "none" else f": {way}")
        axes.set_title(literal(title), fontsize=8.5, y=1, pad=3, color=TREND_COLOURS[way])
