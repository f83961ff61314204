"""The sections of the report of Explore."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import Array, chunks
from ...engine.exploration import Exploration, shared_rows, skewness, statistics
from ..framework import styles
from ..inputs.survey import Survey
from .figures import BLUE, GREY, RED, draw_points, literal, map_axes, marker_size, thinned
from .page import Report, format_number
from .variogram import distance_label

_MOST_ROWS = 15
_MOST_IDS = 8


def _histogram(axes: Any, values: Array, label: str) -> None:
    axes.hist(values, int(np.clip(1.5 * np.sqrt(len(values)), 5, 50)), color=BLUE, alpha=0.8, rwidth=0.94)
    axes.axvline(np.median(values), color=RED)
    axes.set(xlabel=label, ylabel="Samples")


def _scores_label(found: Exploration) -> str:
    return literal(found.samples.name + (f" ({found.transform.describe()})" if found.transform else ""))


def add_distribution(report: Report, survey: Survey, found: Exploration) -> None:
    """``survey`` still has its duplicates."""

    def draw(figure: Any) -> None:
        panels = figure.subplots(1, 2 if found.transform else 1, squeeze=False)[0]
        _histogram(panels[0], survey.samples.values, literal(survey.samples.name))
        if found.transform:
            _histogram(panels[1], found.scores.values, _scores_label(found))

    report.heading("Values")
    report.facts(
        {
            **statistics(survey.samples),
            "Rows skipped": len(survey.rows.usable) - len(survey.kept) or None,
            "Below a detection limit": int(survey.censored.sum()) or None,
        }
    )
    report.text("The declustered mean gives crowded samples less weight, and so stands better for the whole area.")
    caption = "Histogram, and that after the suggested transform." if found.transform else "Histogram."
    report.chart(draw, f"{caption} The red line is the median.", (9.0 if found.transform else 6.0, 3.2))


def add_layout(report: Report, survey: Survey, found: Exploration) -> None:
    points = survey.space.unwrap(survey.points)
    values = survey.samples.values
    sphere = survey.space.sphere

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": (3, 2)})
        figure.colorbar(draw_points(left, points, values, styles.VALUES, styles.display_range(values)), ax=left)
        left.scatter(*points[found.outliers.rows[:200]].T, 110, facecolors="none", edgecolors=RED)
        map_axes(left, sphere.latitude if sphere else None)
        left.set_title(literal(survey.samples.name))
        if len(found.spacing):
            _histogram(right, found.spacing, distance_label(survey.provenance))
        right.set_title("Distance to the nearest sample")

    report.heading("Map and spacing")
    report.chart(
        draw, "The samples" + ", with suspected outliers ringed" * bool(len(found.outliers.rows)) + ".", (9, 4.6)
    )
    if len(found.spacing):
        unit = survey.space.unit or ""
        evenness = found.evenness
        shortest, median, longest = (
            f"{format_number(each)} {unit}" for each in np.quantile(found.spacing, [0, 0.5, 1])
        )
        pattern = evenness and ("clustered" if evenness < 0.8 else "regular" if evenness > 1.4 else "scattered")
        report.facts(
            {"Shortest spacing": shortest, "Median spacing": median, "Longest spacing": longest, "Pattern": pattern}
        )


def _add_first_rows(report: Report, headers: Sequence[str], rows: Sequence[Sequence[Any]], total: int) -> None:
    report.table(headers, rows)
    if total > len(rows):
        report.text(f"These are the worst {len(rows)} of {total:,}.")


def add_duplicates(report: Report, survey: Survey) -> None:
    groups = shared_rows(survey.samples)
    ids = survey.ids
    values = survey.samples.values
    report.heading("Duplicates")
    if not groups:
        report.text("No two samples share a place.")
        return
    report.text(
        f"{sum(map(len, groups)):,} samples share {len(groups):,} place(s). Kriging averages them unless you choose "
        "otherwise. Their differences show the measurement error, unless they are of other dates or depths."
    )
    rows = [
        (
            ", ".join(map(str, ids[each[:_MOST_IDS]])) + ", …" * (len(each) > _MOST_IDS),
            len(each),
            values[each].min(),
            values[each].max(),
        )
        for each in groups[:_MOST_ROWS]
    ]
    _add_first_rows(report, ("Feature ids", "Samples", "Lowest value", "Highest value"), rows, len(groups))


def add_outliers(report: Report, survey: Survey, found: Exploration) -> None:
    outliers = found.outliers
    ids = survey.ids
    report.heading("Suspected outliers")
    if not len(outliers.rows):
        report.text("No sample stands out from its neighbours." if found.sufficient else "There is too little to tell.")
        return
    report.text(
        "These differ from their neighbours far more than other samples do. Check them against your records. An "
        "outlier may be real, such as a hot spot, so do not delete it for this alone."
    )
    rows = [
        (str(ids[row]), found.samples.values[row], expected, round(float(score), 1))
        for row, expected, score in zip(*(each[:_MOST_ROWS] for each in outliers))
    ]
    headers = ("Feature id", "Value", "Median of its neighbours", "Difference in standard deviations")
    _add_first_rows(report, headers, rows, len(outliers.rows))


def _add_scatter_plots(report: Report, found: Exploration, columns: Sequence[tuple[str, Array]], caption: str) -> None:
    values = found.scores.values

    def draw(part: slice, figure: Any) -> None:
        for axes, (name, column) in zip(figure.subplots(1, len(columns[part]), squeeze=False)[0], columns[part]):
            known = np.flatnonzero(~np.isnan(column))
            rows = known[thinned(len(known))]
            axes.scatter(column[rows], values[rows], marker_size(len(rows)), BLUE, alpha=0.6, linewidths=0)
            if len(known) >= 20:
                classes = np.array_split(known[np.argsort(column[known])], min(10, len(known) // 10))
                axes.plot(*np.transpose([(column[each].mean(), values[each].mean()) for each in classes]), color=RED)
            axes.set(xlabel=literal(name), ylabel=_scores_label(found))
            axes.ticklabel_format(style="plain", useOffset=False, axis="x")
            axes.locator_params(axis="x", nbins=4)
            axes.grid(color=GREY, alpha=0.15)

    for part in chunks(len(columns), 3):
        report.chart(partial(draw, part), caption, (5.0 if len(columns[part]) == 1 else 9.0, 3.2))


def add_trends(report: Report, survey: Survey, found: Exploration) -> None:
    axes = list(zip(("Longitude", "Latitude") if survey.space.sphere else "XY", survey.space.unwrap(survey.points).T))
    axes += zip(survey.coordinates, survey.samples.coordinates.T[2:])
    report.heading("Trends")
    _add_scatter_plots(report, found, axes, "The values against the coordinates. The red line joins local means.")
    if found.sufficient:
        linear, quadratic = (f"{each:.0%}" for each in found.trends)
        report.facts(
            {
                "Variance explained by a linear drift": linear,
                "Variance explained by a quadratic drift": quadratic,
                "Correlation with the nearest neighbours": round(found.continuity, 2),
            }
        )


def add_covariates(report: Report, found: Exploration) -> None:
    report.heading("Covariates")
    columns = [(each.name, each.values) for each in found.covariates]
    _add_scatter_plots(report, found, columns, "The values against the covariates. A straight red line is best.")
    rows = [
        (name, int(np.isfinite(values).sum()), *(round(each, 2) for each in both))
        for (name, values), both in zip(columns, found.correlations)
    ]
    report.table(("Covariate", "Known at samples", "Correlation", "Local correlation"), rows)
    report.text("The local correlation is that of the differences from the neighbours. It tells what kriging can gain.")


def describe_transform(found: Exploration) -> str:
    before = f"{skewness(found.samples.values):.1f}"
    if found.transform is None:
        return f"Transform: none. The values are not much skewed (skewness {before})."
    after = skewness(found.scores.values)
    return (
        f"Transform: {found.transform.describe()}. It takes the skewness from {before} to {round(after, 1) + 0.0:.1f}."
    )
