"""The report of Check stations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...engine.field.station_checks import SHIFTED, STEP, STUCK, UNITS, WILD, StationChecks
from ..inputs.series import Series
from .figures import BLUE, GREY, RED, literal
from .page import Report
from .spacetime import on_axis

_DRAWN = 12
_MEANINGS = {
    SHIFTED: "It agrees better with its neighbours at another time step. Check how its readings are dated.",
    UNITS: "It follows its neighbours on another scale. Check its unit.",
    STUCK: "It repeats one value while its neighbours change. Check the sensor, or for a code for missing values.",
    STEP: "Its level changes at one time. Check whether it was moved, or its sensor replaced.",
    WILD: "Single values lie far from what the neighbours predict. Check them against the original record.",
}


def station_report(series: Series, checks: StationChecks, flags: Sequence[str | None]) -> Report:
    names, labels = series.stations.names, series.axis.labels(checks.network.times)
    flagged = sorted((row for row, each in enumerate(flags) if each), key=lambda row: not checks.faults[row])
    report = Report(f"Check of the stations of {series.survey.samples.name}")
    report.verdict(f"{len(flagged):,} of {len(names):,} stations are flagged.", not flagged)
    report.text(f"{series.describe()}. No measured value was changed.")
    if not flagged:
        return report

    def line(row: int) -> tuple[Any, ...]:
        steps = np.flatnonzero(checks.flags[row] != "")
        return names[row], flags[row], int(checks.shifts[row]) or None, len(steps), labels[steps[0]], labels[steps[-1]]

    def draw(row: int, figure: Any) -> None:
        axes = figure.subplots()
        x = on_axis(axes, checks.network.times, series.axis)
        axes.plot(x, checks.expected.estimate[row], color=GREY, linewidth=0.9, label="From the neighbours")
        axes.plot(x, checks.values[row], color=BLUE, linewidth=0.7, label="Measured")
        axes.plot(
            x, np.where(checks.flags[row] != "", checks.values[row], np.nan), ".", color=RED, ms=3, label="Flagged"
        )
        axes.set_ylabel(literal(series.survey.samples.name))
        axes.legend(fontsize=8.5, ncol=3)

    report.heading("Flagged stations")
    report.table(("Station", "Flag", "Time steps late", "Values", "From", "To"), map(line, flagged))
    report.facts({flag: text for flag, text in _MEANINGS.items() if any(flag in (each or "") for each in flags)})
    for row in flagged[:_DRAWN]:
        report.chart(partial(draw, row), f"{names[row]}: {flags[row]}.", (9.0, 2.4))
    return report
