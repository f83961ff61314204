"""The report section on cross-validation."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.estimation.validation import Validation
from ..framework import styles
from ..inputs.survey import Survey
from .figures import BLUE, GREY, RED, draw_points, map_axes, marker_size, thinned
from .page import Report

_LEVELS = (0.5, 0.8, 0.9, 0.95)


def add_validation(
    report: Report, survey: Survey, validation: Validation, baseline: Validation | None, scheme: str
) -> None:
    """``baseline`` is that of inverse distance weighting, under the same scheme."""
    points = survey.space.unwrap(survey.points)
    sphere = survey.space.sphere
    add_scores(report, validation, baseline, scheme)
    add_error_charts(report, validation, points, sphere.latitude if sphere else None)


def add_scores(report: Report, validation: Validation, baseline: Validation | None, scheme: str) -> None:
    report.heading("Cross-validation")
    report.text(
        f"{validation.count:,} samples were each predicted without their own value, by {scheme}, with the same model."
    )
    rows = [
        ("Mean error (estimate − observed)", validation.mean_error, baseline and baseline.mean_error, "near 0"),
        ("Root mean squared error (RMSE)", validation.rmse, baseline and baseline.rmse, "small"),
        ("Mean squared standardized error (MSSE)", validation.msse, None, "near 1"),
        *(
            (f"Inside the {level:.0%} interval", f"{validation.coverage(level):.1%}", None, f"near {level:.0%}")
            for level in _LEVELS
        ),
    ]
    report.table(("", "Kriging", "Inverse distance weighting" if baseline else "", "Should be"), rows)


def add_plain_scores(report: Report, heading: str, text: str, survey: Survey, validation: Validation) -> None:
    """Scores at the places of ``survey``, of a method with or without a standard deviation."""
    spread = validation.prediction.variance is not None
    report.heading(heading)
    report.text(text)
    report.facts(
        {
            "Mean error (estimate − observed)": validation.mean_error,
            "Root mean squared error (RMSE)": validation.rmse,
            "Inside the 90% interval": f"{validation.coverage():.0%}" if spread else None,
        }
    )

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        _draw_scatter(left, validation)
        sphere = survey.space.sphere
        _draw_errors(right, survey.space.unwrap(survey.points), validation.error, sphere.latitude if sphere else None)

    report.chart(draw, "The points should follow the line. On the map, red is estimated too high and blue too low.")


def _draw_errors(axes: Any, points: Any, errors: Any, latitude: float | None) -> None:
    limit = styles.display_range(np.abs(errors))[1]
    axes.figure.colorbar(draw_points(axes, points, errors, styles.DIVERGING, (-limit, limit)), ax=axes)
    map_axes(axes, latitude)
    axes.set_title("Map of errors")


def add_error_charts(
    report: Report, validation: Validation, points: Any, latitude: float | None = None, mapped: Any = None
) -> None:
    """``mapped`` are the errors to show at ``points``, if not the samples' own."""
    errors = validation.error if mapped is None else mapped

    def accuracy(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        _draw_scatter(left, validation)
        _draw_histogram(right, validation)

    def pattern(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        _draw_errors(left, points, errors, latitude)
        _draw_coverage(right, validation)

    report.chart(accuracy, "The points should follow the line, and the standardized errors the bell curve.")
    report.chart(
        pattern,
        "Red is estimated too high and blue too low; areas of one colour suggest a missing trend. Coverage below "
        "the line means that the intervals are too narrow.",
    )


def _draw_scatter(axes: Any, validation: Validation) -> None:
    rows = thinned(len(validation.observed))
    observed = validation.observed[rows]
    ends = [validation.observed.min(), validation.observed.max()]
    axes.plot(ends, ends, color=GREY)
    axes.scatter(observed, validation.prediction.estimate[rows], marker_size(len(rows)), BLUE, alpha=0.6, linewidths=0)
    axes.set(title="Observed against estimated", xlabel="Observed", ylabel="Estimated")


def _draw_histogram(axes: Any, validation: Validation) -> None:
    scores = validation.std_error[np.isfinite(validation.std_error)]
    edges = np.linspace(-5, 5, 26)
    axes.hist(np.clip(scores, -5, 5), edges, color=BLUE, alpha=0.75)
    x = np.linspace(-5, 5, 200)
    axes.plot(x, len(scores) * (edges[1] - edges[0]) * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), color=RED)
    axes.set(title="Standardized errors", xlabel="Error / standard deviation (cut at ±5)", ylabel="Samples")


def _draw_coverage(axes: Any, validation: Validation) -> None:
    levels = np.arange(5, 100, 5)
    axes.plot([0, 100], [0, 100], color=GREY)
    axes.plot(levels, [100 * validation.coverage(level / 100) for level in levels], "o-", color=BLUE, ms=4)
    axes.set(title="Interval coverage", xlabel="Interval (%)", ylabel="Samples inside (%)")
