"""The report on many fields."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...engine.base.feedback import Finding, Severity
from ...engine.base.verdict import Verdict
from ..inputs.survey import Survey
from ..outputs.raster_writer import RasterWriter
from .map_figure import draw_map, map_height
from .page import Report

MOST_MAPS = 48
_HEADERS = {
    "field": "Field",
    "samples": "Samples",
    "rmse": "Typical error (RMSE)",
    "coverage_90": "Share inside the 90% interval",
    "validation_rmse": "RMSE at the validation points",
    "verdict": "Verdict",
}


def fields_report(
    verdict: Verdict,
    scores: Mapping[str, Any],
    surveys: Sequence[Survey | None],
    findings: Sequence[Sequence[Finding]],
    raster: RasterWriter | None,
) -> Report:
    """``scores`` is the table of that name. It, ``surveys`` and ``findings`` have a row for each field."""
    report = Report(f"Maps of {len(surveys):,} field(s)")
    report.conclude(verdict)
    keys = [key for key in _HEADERS if key in scores]
    report.table([_HEADERS[key] for key in keys], zip(*(scores[key] for key in keys)))
    bands = list(raster.previews)[:MOST_MAPS] if raster else []
    for index, (name, survey) in enumerate(zip(scores["field"], surveys)):
        report.heading(name)
        report.text(f"Verdict: {scores['verdict'][index]}. {scores['reasons'][index]}")
        if raster and index < len(bands) and np.isfinite(raster.previews[bands[index]]).any():
            report.chart(
                partial(_draw, raster, survey, bands[index]),
                f"Map of {name}. Dots are the samples.",
                (6, map_height(raster.grid, 4.4)),
            )
        for each in findings[index]:
            if each.severity == Severity.NOTE:
                report.text(each.text)
    if raster and len(surveys) > len(bands):
        report.text(f"Only the first {len(bands)} fields have a map here. The raster has them all.")
    return report


def _draw(raster: RasterWriter, survey: Survey | None, band: int, figure: Any) -> None:
    draw_map(figure.subplots(), raster, survey, band=band)
