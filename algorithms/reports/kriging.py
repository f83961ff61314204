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
from ..framework import styles
from ..inputs.crs import reproject
from ..inputs.model_options import in_model_units
from ..inputs.neighborhoods import describe_neighborhood
from ..inputs.survey import Survey
from ..methods.kriging_setup import Setup
from ..outputs.raster_writer import RasterWriter
from .figures import draw_raster, literal, map_axes, marker_size
from .page import Report
from .variogram import add_fit, add_structures, add_variogram

_MOST_DOTS = 3000


def add_maps(report: Report, maps: Sequence[RasterWriter], survey: Survey | None) -> None:
    """The first band of each raster that was written, two to a row."""

    def draw(pair: Sequence[RasterWriter], figure: Any) -> None:
        for axes, each in zip(figure.subplots(1, len(pair), squeeze=False)[0], pair):
            limits = each.look.limits or styles.display_range(each.preview)
            figure.colorbar(draw_raster(axes, each.grid, each.preview, each.look.colours, limits), ax=axes, shrink=0.85)
            if survey is not None and len(survey.samples) <= _MOST_DOTS:
                points = reproject(survey.space.unwrap(survey.points), survey.rows.crs, each.crs, survey.space.context)
                cells = each.grid.to_cells(points)
                shown = ((cells >= 0) & (cells <= each.grid.shape[::-1])).all(axis=1)
                axes.scatter(*points[shown].T, marker_size(len(points)) / 4, "black", linewidths=0)
            extent = each.grid.extent
            map_axes(axes, (extent.y_min + extent.y_max) / 2 if each.crs.isGeographic() else None)
            axes.set_title(literal(each.look.bands[0]))

    for start in range(0, len(maps), 2):
        pair = maps[start : start + 2]
        names = " and ".join(each.look.bands[0] for each in pair)
        dots = " Dots are the samples." if survey is not None and len(survey.samples) <= _MOST_DOTS else ""
        report.chart(partial(draw, pair), f"Map of {names}.{dots}", (9.0 if len(pair) == 2 else 6.0, 4.4))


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
