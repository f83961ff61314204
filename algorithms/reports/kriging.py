"""Report sections on a kriging run: its maps and its set-up."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import quietly
from ...engine.models.model import Model
from ...engine.variogram.defaults import residual_variogram
from ..inputs.model_options import in_model_units
from ..inputs.neighborhoods import describe_neighborhood
from ..inputs.survey import Survey
from ..methods.kriging_setup import Setup
from ..outputs.raster_writer import RasterWriter
from .map_figure import MOST_DOTS, draw_map, map_height
from .page import Report
from .variogram import add_fit, add_structures, add_variogram


def add_maps(report: Report, maps: Sequence[RasterWriter], survey: Survey | None) -> None:
    """The first band of each raster that was written, two to a row. The first one is the largest."""

    def draw(row: Sequence[RasterWriter], figure: Any) -> None:
        widths = {"width_ratios": [1.7 if each is maps[0] else 1 for each in row]}
        for axes, each in zip(figure.subplots(1, len(row), squeeze=False, gridspec_kw=widths)[0], row):
            draw_map(axes, each, survey, named=each is maps[0])

    if survey is not None and survey.unit:
        report.state("Unit", survey.unit)
    dots = " Dots are the samples." if survey is not None and len(survey.samples) <= MOST_DOTS else ""
    for start in range(0, len(maps), 2):
        row = maps[start : start + 2]
        names = " and ".join(each.look.bands[0] for each in row)
        size = (9.6 if len(row) == 2 else 7.0, map_height(row[0].grid, 3.6 if start else 4.9))
        report.chart(partial(draw, row), f"Map of {names}.{dots}", size, lead=not start)


def add_setup(report: Report, survey: Survey, setup: Setup) -> None:
    """The data, the options and the model."""
    model = setup.file.model
    use = setup.file.provenance
    report.heading("Data and model")
    report.facts(
        {
            "Samples": survey.describe(),
            "Transform": use.transform.describe() if use.transform else "none",
            "Drift": use.describe_drift() if use.drift.varies else None,
            "Neighbourhood": describe_neighborhood(use.neighborhood),
            "Model": model.describe(),
        }
    )
    if setup.fit:
        add_fit(report, setup.fit, use)
    elif isinstance(model, Model):
        with quietly(), suppress(GeostatError):  # too few samples for a variogram can still be kriged
            add_variogram(report, residual_variogram(in_model_units(survey.samples, use), use.drift), use, model)
        add_structures(report, model)
