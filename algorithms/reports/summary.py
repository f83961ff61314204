"""The report of a summary of realizations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import present
from ...engine.base.verdict import Verdict
from ...engine.simulation.summary import Profile, quantiles, spread
from ..inputs.crs import distance_unit
from ..inputs.realization_stack import RealizationStack
from ..methods.profiles import lengths_over_the_mean, read_profile
from ..methods.summaries import Quantity, Subject
from ..outputs.raster_writer import RasterWriter
from .figures import BLUE, GREY, RED, SERIES, literal, panel_grid
from .indicators import add_class_map
from .kriging import add_maps
from .page import Report, format_number

_MOST_FEATURES = 30
_MOST_PANELS = 6
_MOST_LINES = 5
_MOST_DRAWN = 30


def summary_report(
    stack: RealizationStack,
    maps: Sequence[RasterWriter],
    subjects: Sequence[Subject],
    shares: Sequence[float],
    verdict: Verdict,
) -> Report:
    report = Report(f"Summary of {stack.name}")
    report.conclude(verdict)
    unit = distance_unit(stack.raster.crs) or "map units"
    when = f" Tables and charts are for the first time, {stack.times[0]}." if stack.times else ""
    size = unit + ("³" if stack.levels else "²")
    report.text(f"From {stack.count:,} realizations. Lengths are in {unit} and {stack.measure}s in {size}.{when}")
    for each in maps:
        if each.look.classes:
            add_class_map(report, each, stack.classes, None)
    add_maps(report, [each for each in maps if not each.look.classes], None)
    _add_whole(report, subjects[0], shares, size)
    for subject in subjects[1:]:
        _add_features(report, subject, shares)
    return report


def _headers(shares: Sequence[float]) -> list[str]:
    return ["Mean", "Standard deviation", *(f"{100 * each:g}%" for each in shares)]


def _statistics(quantity: Quantity, feature: int, shares: Sequence[float]) -> list[float]:
    values = quantity.values[feature, 0]
    return [values.mean(), float(spread(values)), *quantiles(values, shares)]


def _add_whole(report: Report, whole: Subject, shares: Sequence[float], size: str) -> None:
    report.heading("The whole raster")
    report.table(["", *_headers(shares)], [[each.label, *_statistics(each, 0, shares)] for each in whole.quantities])
    report.facts({label: values[0, 0] for label, values in whole.facts.values()})
    known = [each for each in whole.quantities if np.isfinite(each.values[0, 0]).all()][:_MOST_PANELS]
    for each in known:
        if "_above" in each.field and each.values.shape[-1] > 1:
            mean, _, low, high = map(format_number, _statistics(each, 0, (0.05, 0.95)))
            report.text(
                f"The {each.label} is {mean} {size} on average, and {low} to {high} in 90% of the realizations."
            )
    if known:
        caption = "Each realization gives one value. The red line is their mean."
        report.chart(partial(_draw_histograms, known), caption, (9.0, 2.8 * -(-len(known) // 3)))


def _draw_histograms(quantities: Sequence[Quantity], figure: Any) -> None:
    for index, (axes, each) in enumerate(zip(panel_grid(figure, len(quantities)), quantities)):
        values = each.values[0, 0]
        pad = 0.01 * abs(values[0]) + 1e-12 if np.ptp(values) <= 1e-9 * abs(values[0]) else 0.0
        bins = np.linspace(values.min() - pad, values.max() + pad, int(np.clip(len(values) ** 0.5, 5, 30)) + 1)
        axes.hist(values, bins, color=BLUE, edgecolor="white")
        axes.axvline(values.mean(), color=RED)
        axes.set(title=literal(each.label), ylabel="" if index % 3 else "realizations")
        axes.locator_params(nbins=4)


def _add_features(report: Report, subject: Subject, shares: Sequence[float]) -> None:
    report.heading(f"The {subject.kind}s")
    ids = subject.ids[:_MOST_FEATURES]
    if len(ids) < len(subject.ids):
        report.text(f"These are the first {len(ids)} of {len(subject.ids):,}. The output layer has all of them.")
    report.chart(
        partial(_draw_boxes, subject.quantities[:3], ids),
        f"Each {subject.kind}'s values: the box holds half of the realizations, and the whiskers 90%.",
        (9.0, 1.4 + 0.22 * len(ids)),
    )
    for each in subject.quantities:
        rows = [[str(id_), *_statistics(each, feature, shares)] for feature, id_ in enumerate(ids)]
        report.text(f"The {each.label}:")
        report.table(["Feature", *_headers(shares)], rows)
    labels, columns = zip(*subject.facts.values())
    report.table(["Feature", *labels], [[str(id_), *(each[row, 0] for each in columns)] for row, id_ in enumerate(ids)])


def _draw_boxes(quantities: Sequence[Quantity], ids: Sequence[int], figure: Any) -> None:
    places = np.arange(len(ids))
    for axes, each in zip(figure.subplots(1, len(quantities), squeeze=False, sharey=True)[0], quantities):
        levels = quantiles(each.values[: len(ids), 0], (0.05, 0.25, 0.5, 0.75, 0.95)).T
        axes.plot(levels[[0, 4]], [places, places], color=BLUE, linewidth=1)
        axes.plot(levels[[1, 3]], [places, places], color=BLUE, linewidth=7, solid_capstyle="butt")
        axes.plot(levels[2], places, "|", color=RED, markersize=10)
        axes.set(title=literal(each.label), yticks=places, yticklabels=ids, ylim=(len(ids) - 0.5, -0.5))
        axes.locator_params(axis="x", nbins=4)
    figure.axes[0].set_ylabel("feature id")


def add_profiles(report: Report, stack: RealizationStack, lines: Subject, z_factor: float) -> None:
    lengths = lines.quantities[0].values[:, 0]
    rows = np.flatnonzero(np.isfinite(lengths).all(axis=1))[:_MOST_LINES]
    if not len(rows):
        return
    parts = [present(lines.shapes).parts[row] for row in rows]
    report.heading("Profiles" if len(rows) == len(lengths) else f"Profiles of {len(rows)} of the lines")
    for row, paths, smooth in zip(rows, parts, lengths_over_the_mean(stack, parts, z_factor)):
        report.chart(
            partial(_draw, read_profile(stack, paths), lengths[row], smooth, stack.name),
            f"Line {lines.ids[row]} is {format_number(lengths[row].mean())} long on average. Over the mean surface, "
            f"which is too smooth, as a kriged one is, it would be {format_number(smooth)}.",
            (9.0, 3.4),
        )


def _draw(profile: Profile, lengths: Array, smooth: float, name: str, figure: Any) -> None:
    section, histogram = figure.subplots(1, 2, gridspec_kw={"width_ratios": (2, 1)})
    section.plot(profile.distance, profile.values[:, :_MOST_DRAWN], color=GREY, lw=0.5, alpha=0.35)
    section.plot(profile.distance, profile.values[:, 0], color=BLUE, lw=1, label="One realization")
    section.plot(profile.distance, profile.values.mean(axis=1), color=SERIES[1], lw=2, label="Mean surface")
    section.set(xlabel="Distance along the line", ylabel=literal(name))
    section.legend(fontsize=8.5)
    pad = 1e-6 * smooth
    bins = np.linspace(lengths.min() - pad, lengths.max() + pad, int(np.clip(len(lengths) ** 0.5, 5, 30)) + 1)
    histogram.hist(lengths, bins, color=BLUE)
    histogram.axvline(lengths.mean(), color=RED, label="Mean length")
    histogram.axvline(smooth, color=SERIES[1], lw=2, label="Over the mean surface")
    histogram.set(xlabel="Length over the surface", ylabel="Realizations")
    histogram.margins(y=0.3)
    histogram.locator_params(nbins=4)
    histogram.legend(fontsize=8.5, loc="upper center")
