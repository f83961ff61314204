"""The report section on how the variable follows each external drift."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ...engine.base.arrays import chunks
from ...engine.base.errors import present
from ...engine.data.samples import Samples
from ...engine.exploration import relations
from ...engine.files.provenance import Provenance
from .figures import BLUE, RED, literal, marker_size, thinned
from .page import Report
from .variogram import describe_values

_WEAK = 0.3


def add_drift_relations(report: Report, samples: Samples, use: Provenance) -> None:
    """``samples`` are in the model's units."""
    columns = present(samples.covariates).T
    found = relations(samples)
    rows = thinned(len(samples))
    label = describe_values(replace(use, degree=0, covariates=()))

    def draw(part: slice, figure: Any) -> None:
        panels = figure.subplots(1, len(found[part]), squeeze=False)[0]
        for axes, name, column, line in zip(panels, use.covariates[part], columns[part], found[part]):
            ends = column[[column.argmin(), column.argmax()]]
            axes.scatter(column[rows], samples.values[rows], marker_size(len(rows)), BLUE, alpha=0.6, linewidths=0)
            axes.plot(ends, line.intercept + line.slope * ends, color=RED)
            axes.set(xlabel=literal(name), ylabel=literal(label))

    report.heading("Relation to the drift")
    for part in chunks(len(found), 3):
        width = 6.0 if len(found[part]) == 1 else 9.0
        report.chart(partial(draw, part), "The samples should lie around a straight line.", (width, 3.4))
    notes = ["" if abs(each.correlation) >= _WEAK else "weak on its own: it may not help" for each in found]
    report.table(
        ("Drift", "Correlation", "Slope", "Note"),
        [(name, each.correlation, each.slope, note) for name, each, note in zip(use.covariates, found, notes)],
    )
