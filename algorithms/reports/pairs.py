"""Report sections on the pairs behind a variogram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.files.provenance import Provenance
from ...engine.models.model import Model
from ...engine.variogram.cloud import Cloud
from ...engine.variogram.experimental import ExperimentalVariogram
from .figures import BLUE, GREY, RED, marker_size, panel_grid, thinned
from .page import Report, format_number
from .variogram import describe_values, distance_label, draw_variogram

_BINS = 25


def add_covariance(
    report: Report, covariance: ExperimentalVariogram, variance: float, use: Provenance, model: Model | None
) -> None:
    """``covariance`` has the covariances in the place of the semivariances."""

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        draw_variogram(axes, covariance)
        axes.plot(0, variance, "D", color=RED, clip_on=False, label="Variance")
        if model is not None and model.bounded:
            distance = np.linspace(1e-6, 1.04, 250) * covariance.distance.max()
            axes.plot(distance, model.sill - model.gamma_along(distance), color=RED, label="Model, all directions")
        axes.axhline(0, color=GREY, lw=0.8)
        axes.autoscale(axis="y")
        axes.set(xlabel=distance_label(use), ylabel="Covariance")
        axes.legend(loc="upper right", fontsize=8.5)

    report.heading("Covariance")
    report.chart(
        draw,
        "The mean product of two samples' deviations from the mean of all. It mirrors the variogram if the field has "
        "a constant mean and a sill. Unlike the variogram, it suffers when that mean is badly estimated.",
    )


def add_lag_pairs(report: Report, lags: Sequence[Cloud], values: Array, use: Provenance) -> None:
    titles = [f"Distance {format_number(each.distance.mean())}: {len(each):,} pairs" for each in lags]

    def scatter(figure: Any) -> None:
        for axes, pairs, title in zip(panel_grid(figure, len(lags)), lags, titles):
            ends = values[np.c_[pairs.first, pairs.second][thinned(len(pairs), 4000)]]
            axes.scatter(ends.ravel(), ends[:, ::-1].ravel(), marker_size(3 * len(ends)), BLUE, alpha=0.5, lw=0)
            axes.plot(*[[values.min(), values.max()]] * 2, color=GREY, lw=0.8)
            axes.set(title=title, xlabel="Value at one end", ylabel="At the other end", aspect=1)

    def histogram(figure: Any) -> None:
        for axes, pairs, title in zip(panel_grid(figure, len(lags)), lags, titles):
            axes.hist(2 * pairs.gamma, _BINS, color=BLUE)
            axes.axvline(2 * pairs.gamma.mean(), color=RED)
            axes.set(title=title, xlabel="Squared difference", ylabel="Pairs")

    rows = -(-len(lags) // 3)
    report.heading("Inside a lag")
    report.chart(
        scatter,
        f"h-scatterplots of {describe_values(use)}, with each pair drawn both ways. The semivariance is the mean "
        "squared distance from the diagonal, so the cloud widens with the lag.",
        (9.0, 3.1 * rows),
    )
    report.chart(
        histogram,
        "The red line is the mean, which is twice the semivariance. A few pairs far to its right can decide it.",
        (9.0, 2.5 * rows),
    )
