"""Report sections on indicators: their maps, their variograms and their corrections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from osgeo import gdal

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import quietly
from ...engine.data.samples import Samples
from ...engine.files.provenance import Provenance
from ...engine.indicators.coding import interval_names
from ...engine.indicators.fitting import indicator_samples
from ...engine.indicators.kriging import IndicatorKriging
from ...engine.indicators.model import Coding, IndicatorModel
from ...engine.indicators.order import Corrections
from ...engine.models.model import Model
from ...engine.variogram.defaults import residual_variogram
from ...engine.variogram.experimental import ExperimentalVariogram
from ..framework import styles
from ..framework.compat import gdal_errors
from ..framework.run import Run
from ..inputs.crs import reproject
from ..inputs.neighborhoods import describe_neighborhood
from ..inputs.survey import Survey
from ..outputs.raster_writer import RasterWriter
from .figures import draw_points, draw_raster, literal, panel_grid
from .kriging import add_maps
from .map_figure import finish_map
from .page import Report
from .variogram import distance_label, draw_variogram

_MOST_PANELS = 12
_MOST_LEGEND_ENTRIES = 30
_PANEL_CELLS = 300


def _panel_size(count: int, height: float) -> tuple[float, float]:
    return (6.0, 1.4 * height) if count == 1 else (9.0, height * -(-count // 3) + 0.3)


def add_indicator_maps(report: Report, run: Run, maps: Sequence[RasterWriter], survey: Survey, coding: Coding) -> None:
    others = []
    for each in maps:
        if each.look.classes:
            add_class_map(report, each, coding.classes, survey)
        elif each.look.colours == styles.PROBABILITY and len(each.look.bands) > 1:
            try:
                _add_bands(report, each, str(run.outputs.path("OUTPUT_PROBABILITIES" if coding.classes else "OUTPUT")))
            except GeostatError:  # some formats, such as netCDF, do not give their bands back as they were written
                others.append(each)
        else:
            others.append(each)
    add_maps(report, others, survey)


def _add_bands(report: Report, writer: RasterWriter, path: str) -> None:
    """The bands of a raster of probabilities, side by side."""
    names = writer.look.bands[:_MOST_PANELS]
    stride = -(-max(writer.grid.shape) // _PANEL_CELLS)
    rows, columns = (-(-side // stride) for side in writer.grid.shape)
    with gdal_errors(f"'{writer.look.title}' cannot be read for the report", "Use .tif."):
        content = gdal.Open(path).ReadRaster(
            buf_xsize=columns, buf_ysize=rows, buf_type=gdal.GDT_Float64, band_list=list(range(1, len(names) + 1))
        )
    bands = np.frombuffer(content).reshape(-1, rows, columns)

    def draw(figure: Any) -> None:
        panels = panel_grid(figure, len(names))
        for axes, name, band in zip(panels, names, bands):
            image = draw_raster(axes, writer.grid, np.where(band >= 0, band, np.nan), writer.look.colours, (0, 1))
            finish_map(axes, writer.grid, writer.crs, name)
            axes.set(xticks=[], yticks=[])
        figure.colorbar(image, ax=panels, shrink=0.8, aspect=30)

    shown = f" The first {len(names)} bands are shown." if len(names) < len(writer.look.bands) else ""
    report.chart(draw, f"Maps of {writer.look.title}.{shown}", _panel_size(len(names), 2.8))


def add_class_map(report: Report, writer: RasterWriter, names: Sequence[str], survey: Survey | None) -> None:
    """The first band of a class raster, under the samples in their own classes' colours."""
    colours = writer.look.colours
    limits = (1, len(names))

    def draw(figure: Any) -> None:
        from matplotlib.patches import Patch

        axes = figure.subplots()
        draw_raster(axes, writer.grid, writer.preview, colours, limits)
        if survey is not None:
            points = reproject(survey.space.unwrap(survey.points), survey.rows.crs, writer.crs, survey.space.context)
            cells = writer.grid.to_cells(points)
            shown = ((cells >= 0) & (cells <= writer.grid.shape[::-1])).all(axis=1)
            draw_points(axes, points[shown], survey.samples.values[shown], colours, limits).set_edgecolor("black")
        entries = [Patch(color=colour, label=literal(name[:30])) for colour, name in zip(colours, names)]
        axes.legend(handles=entries[:_MOST_LEGEND_ENTRIES], loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8.5)
        finish_map(axes, writer.grid, writer.crs, writer.look.bands[0])

    dots = " Dots are the samples, in the colour of their own class." if survey is not None else ""
    report.chart(draw, f"Map of {writer.look.bands[0]}.{dots}", (8.0, 5.6))


def describe_corrections(corrections: Corrections) -> str:
    if not corrections.corrected:
        return "Order relations: no probability needed a correction."
    return (
        f"Order relations were corrected at {corrections.corrected / corrections.targets:.1%} of the places, by "
        f"{corrections.mean:.3f} on average and {corrections.largest:.3f} at most."
    )


def add_corrections(report: Report, corrections: Mapping[str, Corrections], coding: Coding) -> None:
    rule = "add up to 1" if coding.classes else "fall as the threshold rises"
    report.heading("Order relations")
    report.text(
        f"Probabilities must lie between 0 and 1, and {rule}. Kriging does not ensure that, so they were corrected. "
        "Many small corrections are normal. Large ones, above about 0.1, mean that the variograms disagree with each "
        "other or with the additional information."
    )
    rows = [
        (name, each.targets, f"{each.corrected / each.targets:.1%}", each.mean, each.largest)
        for name, each in corrections.items()
        if each.targets
    ]
    report.table(("", "Places", "Corrected", "Mean correction", "Largest correction"), rows)


def add_indicator_setup(report: Report, survey: Survey, estimator: IndicatorKriging, use: Provenance) -> None:
    model = estimator.model
    below = int(survey.censored.sum())
    report.heading("Data and model")
    report.facts(
        {
            "Samples": survey.describe(),
            "Below a detection limit": f"{below:,}" if below else None,
            "Kriging of the indicators": estimator.method.label,
            "Drift": use.describe_drift() if use.drift.varies else None,
            "Neighbourhood": describe_neighborhood(use.neighborhood),
            "Variograms": "one shape for all" if model.shared and len(model.coding) > 1 else "one each",
        }
    )
    add_indicator_variograms(report, survey.samples, model, use)
    if model.coding.thresholds:
        names = interval_names(model.coding.thresholds)
        found = estimator.distribution
        report.text("The expected value weighs the mean of each interval by its probability:")
        report.table(("Interval", "Samples", "Mean"), zip(names, found.counts, found.means))


def add_indicator_variograms(report: Report, samples: Samples, model: IndicatorModel, provenance: Provenance) -> None:
    """Each indicator's variogram under its model, and the models as a table."""
    coding = model.coding
    panels = []
    for column, indicator in enumerate(coding.apply(samples).T[:_MOST_PANELS]):
        with quietly(), suppress(GeostatError):  # too few samples for a variogram can still be kriged
            variogram = residual_variogram(indicator_samples(samples, indicator), provenance.drift)
            panels.append((coding.describe(column), variogram, model.models[column]))
    add_variogram_panels(report, panels, provenance)
    rows = zip(coding.labels, (each.describe() for each in model.models))
    report.table(("Class" if coding.classes else "Threshold", "Model"), rows)


def add_variogram_panels(
    report: Report, panels: Sequence[tuple[str, ExperimentalVariogram, Model | None]], provenance: Provenance
) -> None:
    shown = panels[:_MOST_PANELS]

    def draw(figure: Any) -> None:
        for number, (axes, (name, variogram, model)) in enumerate(zip(panel_grid(figure, len(shown)), shown)):
            draw_variogram(axes, variogram, model)
            axes.set(title=literal(name[0].upper() + name[1:40]), xlabel=distance_label(provenance))
            if number:
                axes.get_legend().remove()
            for count in list(axes.texts) if len(shown) > 1 else ():
                count.remove()

    if shown:
        caption = "Indicator variograms: half the chance that two samples are on different sides, by their distance."
        report.chart(draw, caption, _panel_size(len(shown), 2.5))
