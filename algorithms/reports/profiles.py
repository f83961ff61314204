"""The report section on realizations along lines."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import present
from ...engine.simulation.profiles import Profile
from ..inputs.realization_stack import RealizationStack
from ..methods.profiles import lengths_over_the_mean, read_profile
from ..methods.summaries import Subject
from .figures import BLUE, GREY, RED, SERIES, literal
from .page import Report, format_number

_MOST_LINES = 5
_MOST_DRAWN = 30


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
