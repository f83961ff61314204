from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsRectangle,
    QgsReferencedRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QThread

from ...engine.base.errors import Cancelled, GeostatError, present
from ...engine.contours import contour_breaks
from ..framework import parameters as p
from ..framework import styles, vector_styles
from ..framework.algorithm import Algorithm
from ..framework.children import run_child
from ..framework.compat import temporary_file
from ..framework.destinations import TEMPORARY
from ..framework.run import Run
from ..framework.verdicts import announce_verdict, inherit_verdict, verdict_results
from ..inputs.crs import metric_crs
from ..inputs.raster_reader import Raster
from ..inputs.rows import features
from ..outputs.raster_writer import Look, RasterWriter
from ..outputs.sheet import check_format
from ..outputs.vector_writer import copy_features
from ..reports.map_figure import MOST_DOTS

_APART = 0.15  # of the limit: a round level nearer to it would crowd its line
_SIMULATED_CELLS = 6000
_OVERLAYS = ("OUTPUT_CONTOURS", "OUTPUT_ZONES")


@dataclass(frozen=True, eq=False)
class _Made:
    """What the sheet needs of the run, once that is back on the main thread."""

    run: Run
    path: str
    title: str
    estimate: str


class MakeMap(Algorithm):
    """Makes a finished map from a layer and a field: contours, labelled samples, a report and a sheet to print.

    The map is Automatic kriging's estimate. It covers the ground that the samples inform, or the mask.

    With a limit, it adds the zones and the area above it. The contours are then the median's, so that the line
    at the limit is where exceeding it is as likely as not.

    To edit the sheet, open it under Project > Layouts. For more choices, run Automatic kriging, Contours, Area
    above a limit and Map sheet one by one.
    """

    id_ = "makemap"
    title = "Make a map"
    keywords = "start first quick easy interpolation kriging contours sheet pdf print limit"
    _made: _Made | None = None

    def definitions(self) -> Iterable[Any]:
        yield p.layer("INPUT", "Sample points", "The places where the variable was measured.")
        yield p.field("FIELD", "Value field", "The measured values. Numbers stored as text are read too.")
        yield p.text("UNIT", "Unit of the values", "Such as mg/kg. Empty: the unit in the cells or the field name.")
        yield p.number("LIMIT", "Limit", "In the values' unit, such as a clean-up level.")
        yield p.layer("MASK", "Mask", "The ground to map, such as the site's boundary.", [p.POLYGONS], optional=True)
        help = "Maps that may explain the variable, such as elevation for temperature."
        yield p.rasters("DRIFT_RASTERS", "Covariate rasters", help, optional=True)
        yield p.text("TITLE", "Title", "Of the sheet and the layers' group. Empty: from the field's name.")
        yield p.raster_output("OUTPUT", "Map", "The estimated value of each cell.", on=True)
        yield p.drawing_output("OUTPUT_SHEET", "Sheet", "The page to print, as PDF, PNG or SVG.")
        yield from p.hidden(  # so that the dialog fits a small screen
            p.report_output(),
            p.vector_output("OUTPUT_CONTOURS", "Contour lines", "With their level.", p.LINES),
            p.vector_output("OUTPUT_SAMPLES", "Labelled samples", "A copy of the sample points."),
            p.vector_output("OUTPUT_ZONES", "Zones", "With zone (above, uncertain or below) and area.", p.POLYGONS),
            p.report_output("OUTPUT_AREA_REPORT", "Report on the area above the limit"),
        )
        yield from verdict_results()
        for end, words in (("", ""), ("_LOWER", ", lower bound"), ("_UPPER", ", upper bound")):
            yield p.number_result(f"AREA{end}", f"Area above the limit{words}")
        yield p.text_result("SUMMARY", "The totals in words")

    def execute(self, run: Run) -> None:
        sheet = run.outputs.hand_over("OUTPUT_SHEET")
        if sheet:
            check_format(Path(sheet))
        limit, field = run.optional_number("LIMIT"), run.text("FIELD")
        shared = {name: run.parameters.get(name) for name in ("INPUT", "FIELD", "UNIT", "MASK", "DRIFT_RASTERS")}
        shared["OUTPUT_CRS"] = _grid_crs(run)
        asked = {"OUTPUT": temporary_file("estimate.tif", run.context), "OUTPUT_REPORT": _report(run, "OUTPUT_REPORT")}
        if limit is not None:
            asked.update(OUTPUT_MEDIAN=temporary_file("median.tif", run.context), OUTPUT_MODEL=TEMPORARY)
        kriged = run_child(run, "autokriging", {**shared, **asked}, (0, 0.85 if limit is None else 0.5))
        estimate = _opened(run, kriged["OUTPUT"])
        unit = estimate.dataset.GetRasterBand(1).GetUnitType()
        run.results.update(dict.fromkeys(("AREA", "AREA_LOWER", "AREA_UPPER", "SUMMARY")))
        if limit is not None:
            _add_area(
                run,
                {**shared, **_coarser(run, estimate), "LIMIT": limit, "MODEL": kriged["OUTPUT_MODEL"]},
                f"{field}: zones",
            )
        inherit_verdict(run, estimate.dataset)
        title = run.outputs.title = " ".join(run.text("TITLE").split()) or f"Map of {field}"
        if run.wants("OUTPUT"):
            _copy_map(run, estimate, unit, limit is not None)
        if run.wants("OUTPUT_CONTOURS"):
            _add_contours(run, kriged.get("OUTPUT_MEDIAN", kriged["OUTPUT"]), limit, unit)
        if run.wants("OUTPUT_SAMPLES"):
            source = present(run.source("INPUT"))
            style = vector_styles.sample_dots(field, source.featureCount())
            copy_features(run, "OUTPUT_SAMPLES", f"{field} samples", source, {}, style)
        announce_verdict(run, run.verdict)
        self._made = _Made(run, sheet, title, kriged["OUTPUT"]) if sheet else None

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        """A print layout must be made on the main thread."""
        made, self._made = self._made, None
        if made is None:
            return {}
        try:
            made.run.results["OUTPUT_SHEET"] = _add_sheet(made, context)
            return made.run.results
        except (GeostatError, Cancelled) as error:
            message = f"The map was made, but not its sheet. {error}"
        raise QgsProcessingException(message)


def _opened(run: Run, path: str) -> Raster:
    return Raster(QgsRasterLayer(path, Path(path).stem), run.context.transformContext())


def _report(run: Run, name: str) -> str | None:
    return str(run.outputs.path(name)) if run.wants(name) else None


def _grid_crs(run: Run) -> Any:
    """A metric one for longitude and latitude. None leaves the choice to the samples or the covariates."""
    source = present(run.source("INPUT"))
    crs = source.sourceCrs()
    if not crs.isGeographic() or run.given("DRIFT_RASTERS"):
        return None
    places = [(each.x(), each.y()) for feature in features(source, []) for each in feature.geometry().vertices()]
    return metric_crs(crs, np.reshape(places, (-1, 2)), run.context.transformContext())


def _coarser(run: Run, estimate: Raster) -> dict[str, Any]:
    """The map's ground in fewer cells. Totals hardly depend on their size, while the time to simulate does."""
    grid = estimate.grid
    mapped = sum(int(np.isfinite(estimate.read(window)).sum()) for window in grid.windows())
    given = {"CELL_SIZE": math.sqrt(grid.cell_area * max(1, mapped / _SIMULATED_CELLS))}
    if not run.given("DRIFT_RASTERS"):
        return given
    box = QgsReferencedRectangle(QgsRectangle(*grid.extent), estimate.crs)
    return {**given, "EXTENT": box, "OUTPUT_CRS": estimate.crs if estimate.crs.isValid() else None}


def _copy_map(run: Run, estimate: Raster, unit: str, limited: bool) -> None:
    name = estimate.dataset.GetRasterBand(1).GetDescription()
    method = "Automatic kriging, with a transform and a variogram fitted to the samples. The colours show the mean"
    method += ", and the contours the median" if limited else ""
    look = Look(name, [name], unit=unit, annotate=lambda dataset: dataset.SetMetadataItem("GEOSTAT_METHOD", method))
    with RasterWriter(run, "OUTPUT", estimate.grid, estimate.crs, look) as writer:
        for window in estimate.grid.windows():
            writer.write(window, estimate.read(window).ravel())


def _taken(run: Run, key: str) -> QgsVectorLayer:
    """A step's layer in memory, which is then no longer the run's."""
    return run.context.takeResultLayer(key)


def _add_contours(run: Run, path: str, limit: float | None, unit: str) -> None:
    given: dict[str, Any] = {"INPUT": path, "OUTPUT": TEMPORARY}
    style = vector_styles.labelled_lines("level")
    if limit is not None:
        levels = contour_breaks(_opened(run, path).read())[1:-1]
        gap = min(_APART * abs(limit), np.diff(levels).max(initial=0) / 3)
        given["LEVELS"] = [limit, *(each for each in levels if abs(each - limit) > gap)]
        style = vector_styles.lines_with_limit("level", limit, f"Limit of {styles.number_label(limit, unit)}")
    lines = _taken(run, run_child(run, "contours", given, (0.85, 0.95))["OUTPUT"])
    title = f"{run.text('FIELD')} contours" + (f" ({unit})" if unit else "")
    copy_features(run, "OUTPUT_CONTOURS", title, lines, {}, style)


def _add_area(run: Run, given: dict[str, Any], title: str) -> None:
    asked = {"OUTPUT": TEMPORARY, "OUTPUT_PROBABILITY": temporary_file("probability.tif", run.context)}
    found = run_child(
        run, "exceedance", {**given, **asked, "OUTPUT_REPORT": _report(run, "OUTPUT_AREA_REPORT")}, (0.5, 0.85)
    )
    run.results.update({name: found[name] for name in ("AREA", "AREA_LOWER", "AREA_UPPER", "SUMMARY")})
    inherit_verdict(run, _opened(run, found["OUTPUT_PROBABILITY"]).dataset)
    run.findings += [each for verdict in run.judged for each in verdict.reasons]
    zones = _taken(run, found["OUTPUT"])
    if run.wants("OUTPUT_ZONES"):
        copy_features(run, "OUTPUT_ZONES", title, zones, {}, vector_styles.hatched_zones("zone"))


def _add_sheet(made: _Made, context: QgsProcessingContext) -> str:
    """The project gets the layout only if it gets the map too."""
    run = made.run
    layers = {}
    for name in ("OUTPUT", "OUTPUT_SAMPLES", *_OVERLAYS):
        layer = run.results.get(name) and QgsProcessingUtils.mapLayerFromString(run.results[name], context)
        if isinstance(layer, (QgsRasterLayer, QgsVectorLayer)):
            layers[name] = run.outputs.dressed(name, layer)
    dots = layers.get("OUTPUT_SAMPLES")
    given = {
        "INPUT": layers.get("OUTPUT", made.estimate),
        "SAMPLES": dots if dots is not None and dots.featureCount() <= MOST_DOTS else None,  # more would hide the map
        "FIELD": run.text("FIELD"),
        "LAYERS": [layers[name] for name in _OVERLAYS if name in layers],
        "TITLE": made.title,
        "NOTE": run.results["SUMMARY"],
        "OUTPUT": made.path,
    }
    loaded = "OUTPUT" in layers and context.willLoadLayerOnCompletion(run.results["OUTPUT"])
    apart = QgsProcessingContext()
    apart.setTransformContext(context.transformContext())
    at_home = loaded and QThread.currentThread() == QgsApplication.instance().thread()
    return str(run_child(run, "mapsheet", given, (1, 1), context if at_home else apart)["OUTPUT"])
