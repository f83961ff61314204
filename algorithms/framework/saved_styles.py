"""Styles that stay with a file: inside a GeoPackage, and otherwise in the .qml beside it that QGIS looks for."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsVectorLayer
from qgis.PyQt import sip

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from .files import companions, same_file
from .gdal_calls import gdal_errors, without_side_files
from .storage import table_name
from .styles import Style

_VECTORS_WITH_QML = (".shp", ".geojson", ".fgb", ".gml")
_VECTORS = (*_VECTORS_WITH_QML, ".csv", ".tab", ".mif", ".kml", ".kmz", ".gpx", ".dxf")
_RASTERS = (".tif", ".tiff", ".asc", ".img", ".bil", ".flt", ".sdat", ".grd", ".rst", ".xyz", ".jp2")
_LAYER_FILES = (*_VECTORS, *_RASTERS, ".gpkg", ".sqlite", ".vrt", ".nc")
_STYLE_NAME = "geostat-"


def save_beside(staged: Path, destination: Path, style: Style, raster: bool, others: list[Path]) -> None:
    """Write a staged file's .qml, unless it is also that of another layer. ``others`` are the run's own layers."""
    if not staged.is_file() or not (raster or staged.suffix in _VECTORS_WITH_QML):
        return
    namesakes = _namesakes(destination, others)
    other_kind = all(each.suffix.lower() in (_VECTORS if raster else _RASTERS) for each in namesakes)
    if namesakes and not (other_kind and _is_style_for(destination.with_suffix(".qml"), raster)):
        inform(f"No style is saved for '{destination.name}', because it would also restyle '{namesakes[0].name}'.")
        return
    with _one_cell(staged) if raster else nullcontext(str(staged)) as source, _styled(source, style, raster) as layer:
        if layer is not None and not layer.saveNamedStyle(str(staged.with_suffix(".qml")))[1]:
            raise _unsaved(destination.name)


@contextmanager
def _one_cell(raster: Path) -> Iterator[str]:
    """A stand-in with the raster's bands. QGIS takes statistics of what it opens, which no style here needs."""
    corner = f"/vsimem/{uuid.uuid4().hex}.vrt"
    source = str(raster)
    with suppress(GeostatError, ValueError), gdal_errors("", ""):
        if gdal.Translate(corner, source, format="VRT", srcWin=[0, 0, 1, 1]) is not None:
            source = corner
    try:
        yield source
    finally:
        if gdal.VSIStatL(corner) is not None:
            gdal.Unlink(corner)


def _namesakes(path: Path, others: list[Path]) -> list[Path]:
    """The other layers for which QGIS looks in the same .qml."""
    stem = path.stem.casefold()
    beside = [each for each in path.parent.iterdir() if each.suffix.lower() in _LAYER_FILES]
    named = [each for each in [*others, *beside] if each.stem.casefold() == stem]
    parts = {part for each in named for part in companions(each) if part.suffix.lower() not in _LAYER_FILES}
    named = [each for each in named if each not in parts]
    style = path.with_suffix(".qml")
    return [each for each in named if same_file(each.with_suffix(".qml"), style) and not same_file(each, path)]


def _is_style_for(style: Path, raster: bool) -> bool:
    """Whether a .qml exists and is for this kind of layer. One of the other kind cannot use it."""
    return style.is_file() and (b"<rasterrenderer" if raster else b"<renderer-v2") in style.read_bytes()


def save_inside(source: str, style: Style) -> None:
    """Make it the default style of a GeoPackage's vector layer."""
    # QGIS 3.22 can crash when it looks for the styles of an unnamed table, in a file that changed since it last
    # wrote to that path. So the table is named, and the path is spelt otherwise than the user's layers will spell it.
    path, _, table = source.partition("|")
    folder, name = os.path.split(path)
    table = table or f"layername={table_name(path)}"
    with _styled(f"{os.path.join(folder, os.curdir, name)}|{table}", style, raster=False) as layer:
        if layer is None:
            return
        count, ids, names, *_ = layer.listStylesInDatabase()
        for id_, title in list(zip(ids, names))[: max(count, 0)]:  # the layer's own come first
            if title.startswith(_STYLE_NAME):
                layer.deleteStyleFromDatabase(id_)
        # For a name that is taken, QGIS 3.22 opens a message box, and waits for good.
        if _save_default(layer, _STYLE_NAME + uuid.uuid4().hex[:8]):
            raise _unsaved(name)


def _save_default(layer: Any, name: str) -> bool:
    """Whether it failed."""
    if hasattr(layer, "saveStyleToDatabaseV2"):
        return bool(layer.saveStyleToDatabaseV2(name, "", True, "")[0] & layer.SaveStyleResult.DatabaseWriteFailed)
    return bool(layer.saveStyleToDatabase(name, "", True, ""))


def _unsaved(name: str) -> GeostatError:
    return GeostatError(f"The style of '{name}' cannot be written. Check the folder's permissions and free space.")


@contextmanager
def _styled(source: str, style: Style, raster: bool) -> Iterator[Any]:
    """The file as a styled layer, or None if it is no map. Opening it leaves no file of statistics behind."""
    kind = QgsRasterLayer if raster else QgsVectorLayer
    options = kind.LayerOptions()
    options.loadDefaultStyle = False
    options.skipCrsValidation = True
    with without_side_files():
        gdal.PushErrorHandler("CPLQuietErrorHandler")  # a band without values has no statistics
        layer = kind(source, "", "gdal" if raster else "ogr", options)
        try:
            mapped = layer.isValid() and layer.isSpatial()
            if mapped:
                style(layer)
            yield layer if mapped else None
        finally:
            sip.delete(layer)  # closes the file now, so that it can be moved
            gdal.PopErrorHandler()
