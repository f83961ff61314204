"""The report section on the correlations between stations' series."""

from __future__ import annotations

from typing import Any

from ...engine.files.provenance import Provenance
from ...engine.spacetime.pooled import Correlations
from .figures import BLUE, GREY, marker_size, thinned
from .page import Report
from .variogram import distance_label


def add_correlations(report: Report, cloud: Correlations, use: Provenance) -> None:
    def draw(figure: Any) -> None:
        axes = figure.subplots()
        rows = thinned(len(cloud.distance))
        axes.scatter(cloud.distance[rows], cloud.correlation[rows], marker_size(len(rows)), BLUE, alpha=0.6, lw=0)
        axes.axhline(0, color=GREY, lw=0.8)
        axes.set(xlabel=distance_label(use), ylabel="Correlation", xlim=(0, None), ylim=(None, 1.03))
        axes.grid(alpha=0.25)

    report.heading("Correlation between stations")
    report.chart(
        draw,
        "Each dot is two stations, over the times that they share. A narrow, falling band means that distance "
        "explains the correlation. Dots far below it point to a station that behaves differently.",
    )
