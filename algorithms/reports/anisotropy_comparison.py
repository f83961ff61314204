"""The tables and the report of a comparison of anisotropy."""

from __future__ import annotations

from typing import Any

from ...engine.anisotropy.analysis import rejects
from ...engine.anisotropy.comparison import Comparison
from .anisotropy import draw_region, draw_regions, thesis_mesh
from .figures import SERIES, literal
from .page import Report

_MOST_NAMED = 3
_MOST_IN_LEGEND = 12


def field_columns(comparison: Comparison, level: float) -> dict[str, list[Any]]:
    rows = [
        {
            "field": each.field.name,
            "samples": each.field.count,
            "azimuth": each.ellipse.azimuth,
            "az_margin": estimate.azimuth_margin(level),
            "ratio": each.ellipse.ratio,
            **dict(zip(("ratio_low", "ratio_high"), estimate.ratio_interval(level))),
            "r": each.slopes.r,
            "theta": each.slopes.theta,
        }
        for each, estimate in zip(comparison.analyses, comparison.estimates)
    ]
    return {key: [row[key] for row in rows] for key in rows[0]}


def pair_columns(comparison: Comparison, level: float) -> dict[str, list[Any]]:
    names, densities = zip(*((each.field.name, each.density()) for each in comparison.analyses))
    return {
        "first": [names[one] for one, _ in comparison.pairs],
        "second": [names[two] for _, two in comparison.pairs],
        "p_value": list(comparison.pairs.values()),
        "differ": [rejects(each, level) for each in comparison.pairs.values()],
        "overlap": [densities[one].overlaps(densities[two], level) for one, two in comparison.pairs],
    }


def describe_comparison(comparison: Comparison, level: float) -> str:
    names = [each.field.name for each in comparison.analyses]
    common = comparison.common
    if not rejects(comparison.p_value, level):
        return (
            f"The {len(names)} fields cannot be told apart by their anisotropy (p = {comparison.p_value:.3g}). One "
            f"ellipse fits them all, with azimuth {common.azimuth:.0f}° and ratio {common.ratio:.2f}."
        )
    apart = [f"'{names[a]}' and '{names[b]}'" for (a, b), each in comparison.pairs.items() if rejects(each, level)]
    more = f", and {len(apart) - _MOST_NAMED} more pair(s)" if len(apart) > _MOST_NAMED else ""
    which = f"These differ: {'; '.join(apart[:_MOST_NAMED])}{more}." if apart else "No single pair stands out."
    return f"The fields do not have the same anisotropy (p = {comparison.p_value:.3g}). {which}"


def add_comparison(report: Report, comparison: Comparison, level: float) -> None:
    densities = [each.density() for each in comparison.analyses]

    def draw(figure: Any) -> None:
        draw_regions(figure, 121, comparison.estimates, level)
        axes = figure.add_subplot(122)
        mesh = thesis_mesh(densities, level)
        for index, (each, density) in enumerate(zip(comparison.analyses, densities)):
            colour = SERIES[index % len(SERIES)]
            draw_region(axes, mesh, density, level, color=colour, label=literal(each.field.name))
            axes.plot(each.slopes.r, each.slopes.theta, "o", color=colour, ms=5)
        axes.set_title("Petrakis's non-parametric regions")
        if len(densities) <= _MOST_IN_LEGEND:
            axes.legend(fontsize=8.5, loc="upper left", bbox_to_anchor=(1, 1))

    report.verdict(describe_comparison(comparison, level), good=not rejects(comparison.p_value, level))
    report.chart(
        draw,
        "Left: the azimuths and ratios that agree with each field; the cross is isotropy. The verdict rests on these. "
        "Right: the thesis's regions for the slope tensor, which are often too small.",
        (9.0, 4.0),
    )
    headers = ("Field", "Samples", "Azimuth", "± degrees", "Ratio", "from", "to", "R", "θ")
    rows = zip(*field_columns(comparison, level).values())
    report.table(headers, [(name, *(round(each, 2) for each in numbers)) for name, *numbers in rows])
    report.heading("Pairs")
    report.text("The p-values allow for the number of pairs. For Petrakis, fields differ if their regions do not meet.")
    report.table(
        ("First", "Second", "p-value", "Verdict", "Petrakis's regions"),
        [
            (one, two, p_value, "differ" if differ else "not told apart", "overlap" if overlap else "are apart")
            for one, two, p_value, differ, overlap in zip(*pair_columns(comparison, level).values())
        ],
    )
