from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np
from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ..framework import parameters as p
from ..framework import styles, vector_styles
from ..framework.algorithm import Algorithm
from ..framework.loading import new_group
from ..framework.run import Run
from ..framework.verdicts import announce_verdict, inherit_verdict, verdict_results
from ..inputs.crs import metric_crs, reproject
from ..inputs.raster_reader import Raster
from ..inputs.rows import field_index
from ..outputs.sheet import PAGES, Sheet, build_layout, check_format, export_layout, keep_layout

_MOST_BANDS = 65_535
_LOOKED_AT = 300  # cells a side, for the colours and the site's shape
_CORNERS = ((0, 0), (0, 1), (1, 0), (1, 1))


class MapSheet(Algorithm):
    """Lays a map out on a page for printing, and exports it as PDF, PNG or SVG.

    Choose the raster, and run. The sheet has a title, the map, a legend with units, a scale bar, a north arrow,
    the CRS and the date. A raster from this toolbox also brings its method and its verdict. Give the samples
    and their field to show them with their values, and further layers such as contours.

    The page lies upright or on its side, with the legend beside or below the map, whichever gives the largest
    map. So a long, narrow site gets the whole length of the page.

    To change anything, open the sheet under Project > Layouts. Your layers keep their own styles.
    """

    id_ = "mapsheet"
    title = "Map sheet"
    keywords = "print layout pdf page export client legend scale bar north arrow"

    def flags(self) -> Any:
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagNoThreading

    def definitions(self) -> Iterable[Any]:
        yield p.raster("INPUT", "Raster", "The map, such as a kriged estimate.")
        yield p.vector_layer("SAMPLES", "Sample points", "They are drawn as dots.")
        help = "Each sample is labelled with it, if there are at most 400."
        yield p.field("FIELD", "Value field", help, "SAMPLES", optional=True)
        yield p.layers("LAYERS", "Further layers", "Drawn over the raster as they are styled, the first on top.")
        yield p.text("TITLE", "Title", "Empty: the name of the raster's band.")
        yield p.choice("PAGE", "Page size", "It is turned to suit the site.", list(PAGES))
        yield from p.advanced(
            p.integer("BAND", "Band", "The raster's band to draw.", 1, 1, _MOST_BANDS),
            p.text("NOTE", "Note", "A paragraph for the sheet, such as the main finding."),
        )
        yield p.drawing_output("OUTPUT", "Sheet", "The page to print, as PDF, PNG or SVG.")
        yield p.text_result("LAYOUT", "Name of the print layout")
        yield from verdict_results()

    def execute(self, run: Run) -> None:
        if run.wants("OUTPUT"):
            check_format(run.outputs.path("OUTPUT"))
        (raster,) = Raster.all(run, "INPUT")
        inherit_verdict(run, raster.dataset)
        project = run.context.project() or QgsProject()
        sheet, copies = _read_sheet(run, raster, project)
        layout = build_layout(project, sheet)
        try:
            if run.wants("OUTPUT"):
                export_layout(layout, run.outputs.path("OUTPUT"))
        except GeostatError:
            sip.delete(layout)
            raise
        run.results["LAYOUT"] = None
        if run.context.project() is None:
            sip.delete(layout)  # before its project and its layers
        else:
            _keep_layers(project, copies, sheet.title)
            keep_layout(project, layout)
            run.results["LAYOUT"] = layout.name()
            inform(f"To edit the sheet, open '{layout.name()}' under Project > Layouts.")
        announce_verdict(run, run.verdict)


def _keep_layers(project: QgsProject, layers: list[QgsMapLayer], title: str) -> None:
    """A layout can only show layers of its project."""
    if layers:
        group = new_group(project.layerTreeRoot(), title)
        group.setItemVisibilityChecked(False)
        for each in layers:
            group.addLayer(project.addMapLayer(each, False))


def _read_sheet(run: Run, raster: Raster, project: QgsProject) -> tuple[Sheet, list[QgsMapLayer]]:
    """With the copies that it shows of layers which the project lacks, and is not about to get."""
    band = run.integer("BAND")
    if band > raster.bands:
        raise GeostatError(f"Raster '{raster.name}' has only {raster.bands:,} band(s). Choose one of them.")
    values, ground = _look_at(raster, band)
    samples = _read_samples(run)
    (surface,) = run.raster_layers("INPUT")
    given = [*([] if samples is None else [samples]), *_read_layers(run), surface]
    shown = {each.id(): each if _is_at_home(run, project, each) else each.clone() for each in given}
    copies = [each for key, each in shown.items() if each.id() != key]
    described = raster.dataset.GetRasterBand(band)
    name, unit = described.GetDescription() or surface.name(), described.GetUnitType()
    if not _shows(surface, band):
        own = shown[surface.id()] = surface.clone() if shown[surface.id()] is surface else shown[surface.id()]
        copies += [] if own in copies else [own]
        styles.pseudocolor(styles.VALUES, styles.Scale.of(values), unit, band)(own)
    names = {shown[surface.id()].id(): name}
    overrides = {}
    if samples is not None:
        key, field, count = shown[samples.id()].id(), run.text("FIELD"), samples.featureCount()
        overrides[key] = vector_styles.sample_dots(field, count)
        names[key] = f"Samples, with {field}" if field and count <= vector_styles.MOST_LABELLED else "Samples"
    context = run.context.transformContext()
    crs = metric_crs(raster.crs, ground, context)
    ground = reproject(ground, raster.crs, crs, context)
    ground = ground[np.isfinite(ground).all(axis=1)]
    title = " ".join(run.text("TITLE").split()) or name
    page = list(PAGES)[run.integer("PAGE")]
    return Sheet(title, list(shown.values()), crs, ground, _notes(run, raster, crs), page, overrides, names), copies


def _is_at_home(run: Run, project: QgsProject, layer: QgsMapLayer) -> bool:
    coming = any(map(run.context.willLoadLayerOnCompletion, (layer.id(), layer.source())))
    return coming or project.mapLayer(layer.id()) is not None


def _shows(layer: QgsRasterLayer, band: int) -> bool:
    """Whether it has colours for the band, other than the grey that QGIS starts with."""
    renderer = layer.renderer()
    return renderer is not None and renderer.type() != "singlebandgray" and list(renderer.usesBands()) == [band]


def _look_at(raster: Raster, band: int) -> tuple[Array, Array]:
    """Some of the values, and the corners of the ground that has any."""
    grid = raster.grid
    height, width = (max(1.0, side / _LOOKED_AT) for side in grid.shape)
    rows, columns = np.mgrid[: min(grid.rows, _LOOKED_AT), : min(grid.columns, _LOOKED_AT)].reshape(2, -1)
    values = raster.sample(grid.to_map((columns + 0.5) * width, (rows + 0.5) * height), raster.crs, band)
    known = np.isfinite(values)
    if not known.any():
        raise GeostatError(f"'{raster.name}' shows nothing but NoData. Check the band and its NoData value.")
    corners = [grid.to_map((columns[known] + x) * width, (rows[known] + y) * height) for x, y in _CORNERS]
    return values[known], np.concatenate(corners)


def _read_samples(run: Run) -> QgsVectorLayer | None:
    if not run.given("SAMPLES"):
        return None
    layer = run.algorithm.parameterAsVectorLayer(run.parameters, "SAMPLES", run.context)
    if layer is None or not layer.isValid():
        raise GeostatError(f"The layer for {run.label('SAMPLES')} cannot be opened. Check its path and format.")
    if run.given("FIELD"):
        field_index(layer, run.text("FIELD"))
    return layer


def _read_layers(run: Run) -> list[QgsMapLayer]:
    given = run.value("LAYERS")
    layers = list(run.algorithm.parameterAsLayerList(run.parameters, "LAYERS", run.context)) if given else []
    if isinstance(given, list) and len(layers) < len(given):
        raise GeostatError(f"One of {run.label('LAYERS')} cannot be opened. Check its path and format.")
    return layers


def _notes(run: Run, raster: Raster, crs: Any) -> dict[str, str]:
    made = raster.dataset.GetMetadata()
    method = made.get("GEOSTAT_METHOD") or made.get("GEOSTAT_ALGORITHM", "").partition(" (geostat:")[0]
    verdict = run.verdict
    system = ", ".join(filter(None, (crs.description(), crs.authid()))) if crs.isValid() else "None"
    notes = {
        "Result": run.text("NOTE").strip(),
        "Method": method and f"{method}. {made.get('GEOSTAT_SOFTWARE', '')}.",
        "Verdict": f"{verdict.word.capitalize()}. {verdict.text}" if run.judged else "",
        "CRS": system if crs.authid() or not crs.isValid() else crs.toProj(),
        "Date": datetime.now().astimezone().strftime("%Y-%m-%d"),
    }
    return {heading: text for heading, text in notes.items() if text}
