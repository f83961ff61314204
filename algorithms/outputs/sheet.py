"""A map sheet as a print layout, and its export. Call these on the main thread."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ..framework.loading import band_heading
from ..framework.styles import Style

PAGES = {"A4": (210.0, 297.0), "A3": (297.0, 420.0), "Letter": (215.9, 279.4)}
FORMATS = (".pdf", ".png", ".svg")

# In millimetres
_MARGIN = 12.0
_GAP = 5.0
_TITLE_HEIGHT = 13.0
_PANEL_WIDTH = 68.0
_FOOT = 13.0  # below the map, for the scale bar and the north arrow
_POINT = 0.353

_ROUND_SCALES = (1, 1.1, 1.25, 1.4, 1.5, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9, 10)
_INK = "#1f2933"


@dataclass(frozen=True, eq=False)
class Sheet:
    """What a sheet shows. All its text stays text.

    layers: from the top down.
    ground: points (n, 2) in ``crs`` that the map must hold. They decide how the page lies.
    notes: paragraphs by their headings.
    styles, names: for some layers, by id, on this sheet only.
    """

    title: str
    layers: Sequence[core.QgsMapLayer]
    crs: core.QgsCoordinateReferenceSystem
    ground: Array
    notes: Mapping[str, str] = field(default_factory=dict)
    page: str = "A4"
    styles: Mapping[str, Style] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)


def build_layout(project: core.QgsProject, sheet: Sheet) -> core.QgsPrintLayout:
    """Its items have the ids title, map, legend, scale, north, and each note's heading in lower case."""
    layout = core.QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.setName(sheet.title)
    map_ = _add(layout, core.QgsLayoutItemMap(layout), "map", QRectF(0, 0, 100, 100))
    map_.setCrs(sheet.crs)
    map_.setLayers(list(sheet.layers))
    map_.setKeepLayerSet(True)
    map_.setFrameEnabled(True)
    if sheet.styles:
        map_.setKeepLayerStyles(True)
        styled = [each for each in sheet.layers if each.id() in sheet.styles]
        map_.setLayerStyleOverrides({each.id(): _as_text(each, sheet.styles[each.id()]) for each in styled})
    legend = _add_legend(layout, map_, sheet)
    size = core.QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize()
    page, frame, beside = _arrange(sheet, size.width(), size.height())
    layout.pageCollection().page(0).setPageSize(core.QgsLayoutSize(*page))
    layout.setReferenceMap(map_)
    _frame_map(map_, sheet, frame)
    whole = QRectF(0, 0, *page).adjusted(_MARGIN, _MARGIN, -_MARGIN, -_MARGIN)
    points = min(18.0, max(9.0, whole.width() / (0.62 * _POINT * max(1, len(sheet.title)))))
    _add_label(layout, "title", sheet.title, QRectF(_MARGIN, _MARGIN, whole.width(), _TITLE_HEIGHT), points, True)
    _add_scale_and_north(layout, map_, frame)
    left, top = (frame.right() + _GAP, frame.top()) if beside else (_MARGIN, frame.bottom() + _FOOT + 2)
    legend.attemptSetSceneRect(QRectF(left, top, size.width(), size.height()))
    left, top = (left, top + size.height() + _GAP) if beside else (left + size.width() + 2 * _GAP, top)
    _add_notes(layout, sheet.notes, QRectF(left, top, whole.right() - left, whole.bottom() - top))
    return layout


def keep_layout(project: core.QgsProject, layout: core.QgsPrintLayout) -> None:
    """Hand it to the project, under a name that no other has."""
    manager, title, number = project.layoutManager(), layout.name(), 1
    while manager.layoutByName(layout.name()) is not None:
        number += 1
        layout.setName(f"{title} ({number})")
    manager.addLayout(layout)


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise GeostatError(f"A sheet cannot be saved as '{path.name}'. Use .pdf, .png or .svg.")


def export_layout(layout: core.QgsPrintLayout, path: Path) -> None:
    check_format(path)
    exporter = core.QgsLayoutExporter(layout)
    if path.suffix.lower() == ".png":  # not exportToImage, which tries to georeference the file and fails
        done = exporter.renderPageToImage(0, dpi=200).save(str(path))
    elif path.suffix.lower() == ".svg":
        done = exporter.exportToSvg(str(path), exporter.SvgExportSettings()) == exporter.ExportResult.Success
    else:
        done = exporter.exportToPdf(str(path), exporter.PdfExportSettings()) == exporter.ExportResult.Success
    if not done:
        raise GeostatError(f"The sheet '{path.name}' cannot be written. Check the folder and its free space.")


def _as_text(layer: core.QgsMapLayer, style: Style) -> str:
    copy = layer.clone()
    style(copy)
    saved = core.QgsMapLayerStyle()
    saved.readFromLayer(copy)
    return str(saved.xmlData())


def _per_millimetre(ground: Array, frame: QRectF) -> float:
    return float((np.ptp(ground, axis=0) / [frame.width(), frame.height()]).max())


def _arrange(sheet: Sheet, legend_width: float, legend_height: float) -> tuple[Any, QRectF, bool]:
    """The page's size, the map's frame, and whether the panel is beside it, for the largest map."""
    options = []
    for page in (PAGES[sheet.page][::-1], PAGES[sheet.page]):
        room = QRectF(0, 0, *page).adjusted(_MARGIN, _MARGIN + _TITLE_HEIGHT, -_MARGIN, -_MARGIN - _FOOT)
        notes = _notes_height(sheet.notes, max(room.width() - legend_width - 2 * _GAP, 20), 8)
        beside = room.adjusted(0, 0, -min(max(_PANEL_WIDTH, legend_width), room.width() / 2) - _GAP, 0)
        above = room.adjusted(0, 0, 0, -min(max(legend_height, notes), room.height() / 2) - 2)
        for frame in (beside, above):
            options.append((_per_millimetre(sheet.ground, frame), (page, frame, frame is beside)))
    return min(options, key=lambda each: each[0])[1]


def _frame_map(map_: Any, sheet: Sheet, frame: QRectF) -> None:
    x, y = ((sheet.ground.min(axis=0) + sheet.ground.max(axis=0)) / 2).tolist()
    half = 1.04 * _per_millimetre(sheet.ground, frame) * np.array([frame.width(), frame.height()]) / 2
    map_.attemptSetSceneRect(frame)
    map_.zoomToExtent(core.QgsRectangle(x - half[0], y - half[1], x + half[0], y + half[1]))
    if sheet.crs.isValid() and map_.scale() > 0:
        power = 10 ** math.floor(math.log10(map_.scale()))
        map_.setScale(next(each * power for each in _ROUND_SCALES if each * power >= map_.scale()))


def _add(layout: Any, item: Any, name: str, box: QRectF) -> Any:
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptSetSceneRect(box)
    return item


def _lettering(points: float, bold: bool = False) -> Any:
    font = QFont()
    font.setBold(bold)
    font.setPointSizeF(points)
    text = core.QgsTextFormat.fromQFont(font)
    text.setColor(QColor(_INK))
    return text


def _set_lettering(item: Any, points: float, bold: bool = False) -> None:
    text = _lettering(points, bold)
    if hasattr(item, "setTextFormat"):
        item.setTextFormat(text)
    else:
        item.setFont(text.toQFont())


def _add_label(layout: Any, name: str, text: str, box: QRectF, points: float, bold: bool = False) -> Any:
    label = core.QgsLayoutItemLabel(layout)
    # A label would evaluate what stands between [% and %], and fill in $CURRENT_DATE.
    label.setText(text.replace("[%", "[% '[' %]%").replace("$CURRENT_DATE", "[% '$' %]CURRENT_DATE"))
    label.setHAlign(Qt.AlignmentFlag.AlignLeft)
    _set_lettering(label, points, bold)
    return _add(layout, label, name, box)


def _text_height(text: str, width: float, points: float) -> float:
    lines = textwrap.wrap(text, max(1, int(width / (0.56 * _POINT * points))))
    return len(lines) * 1.25 * _POINT * points


def _notes_height(notes: Mapping[str, str], width: float, points: float) -> float:
    return sum(_text_height(text, width, points) + 2 * _POINT * points for text in notes.values())


def _add_notes(layout: Any, notes: Mapping[str, str], box: QRectF) -> None:
    points = next((each for each in (9, 8, 7, 6) if _notes_height(notes, box.width(), each) <= box.height()), 5)
    top, line = box.top(), 1.3 * _POINT * points
    for heading, text in notes.items():
        height = _text_height(text, box.width(), points) + 0.7 * _POINT * points
        name = heading.lower()
        _add_label(layout, f"{name} heading", heading, QRectF(box.left(), top, box.width(), line), points, True)
        _add_label(layout, name, text, QRectF(box.left(), top + line, box.width(), height), points)
        top += line + height


def _inert(text: str) -> str:
    """A legend evaluates [% %] in some entries and not in others, so an invisible joiner parts the two signs."""
    return text.replace("[%", "[\u2060%")


def _add_legend(layout: Any, map_: Any, sheet: Sheet) -> Any:
    legend = _add(layout, core.QgsLayoutItemLegend(layout), "legend", QRectF(0, 0, _PANEL_WIDTH, 60))
    legend.setAutoUpdateModel(False)
    legend.setLinkedMap(map_)
    legend.setTitle("")
    legend.setBoxSpace(0)
    legend.setSymbolHeight(3)
    legend.setWrapString("\n")
    parts = getattr(core.Qgis, "LegendComponent", None) or core.QgsLegendStyle.Style
    for part, bold in ((parts.Subgroup, True), (parts.SymbolLabel, False)):
        _set_lettering(legend.rstyle(part), 8, bold)
    legend.rstyle(parts.Symbol).setMargin(core.QgsLegendStyle.Side.Top, 0.8)
    model = legend.model()
    model.rootGroup().clear()
    for layer in sorted(sheet.layers, key=lambda each: not isinstance(each, core.QgsRasterLayer)):
        node = model.rootGroup().addLayer(layer)
        node.setUseLayerName(False)
        node.setName(_inert(textwrap.fill(sheet.names.get(layer.id(), layer.name()), 32)))
        entries = model.layerOriginalLegendNodes(node)
        for index, entry in enumerate(entries):
            if "[%" in (text := str(entry.data(Qt.ItemDataRole.DisplayRole))):
                core.QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, index, _inert(text))
        if isinstance(layer, core.QgsRasterLayer) and band_heading(layer):  # highest first, without "Band 1"
            core.QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(len(entries) - 1, 0, -1)))
        model.refreshLayerLegend(node)
    return legend


def _add_scale_and_north(layout: Any, map_: Any, frame: QRectF) -> None:
    top = frame.bottom() + 1.5
    bar = core.QgsLayoutItemScaleBar(layout)
    bar.setLinkedMap(map_)
    bar.applyDefaultSettings()
    bar.setTextFormat(_lettering(8))
    bar.setHeight(1.8)
    bar.setLabelBarSpace(1)
    bar.applyDefaultSize(bar.guessUnits())
    bar.setNumberOfSegmentsLeft(0)
    _add(layout, bar, "scale", QRectF(frame.left(), top, 60, 9)).resizeToMinimumWidth()
    arrow = core.QgsLayoutItemPicture(layout)
    arrow.setPicturePath(":/images/north_arrows/layout_default_north_arrow.svg")
    _add(layout, arrow, "north", QRectF(frame.right() - 11, top, 11, 11))
    arrow.setLinkedMap(map_)
    arrow.setNorthMode(arrow.NorthMode.TrueNorth if map_.crs().isValid() else arrow.NorthMode.GridNorth)
    if map_.crs().isValid():
        ratio = _add_label(layout, "ratio", "", QRectF(frame.right() - 55, top + 3, 40, 5), 8)
        ratio.setText("1 : [% format_number(map_get(item_variables('map'), 'map_scale'), 0) %]")
        ratio.setHAlign(Qt.AlignmentFlag.AlignRight)
