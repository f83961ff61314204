"""Styles that stay with a file: inside a GeoPackage, and otherwise in the .qml beside it that QGIS looks for."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsVectorLayer
from qgis.PyQt import sip

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from .styles import Style

_LAYER_FILES = (".shp", ".gpkg", ".geojson", ".csv", ".fgb", ".vrt", ".tif", ".tiff", ".asc", ".img", ".nc")
_VECTORS_WITH_QML = (".shp", ".geojson", ".fgb", ".gml")
_STYLE_NAME = "geostat-"


def save_beside(staged: Path, destination: Path, style: Style, raster: bool, others: list[Path]) -> None:
    """Write a staged file's .qml, unless that would also restyle a file of the same name, or one of ``others``."""
    if not staged.is_file() or not (raster or staged.suffix in _VECTORS_WITH_QML):
        return
    namesakes = [destination.with_suffix(end) for end in _LAYER_FILES if end != staged.suffix]
    clash = next((each for each in namesakes if each.exists() or each in others), None)
    if clash:
        inform(f"No style is saved for '{destination.name}', because it would also restyle '{clash.name}'.")
        return
    with _styled(str(staged), style, raster) as layer:
        if layer is not None and not layer.saveNamedStyle(str(staged.with_suffix(".qml")))[1]:
            raise _unsaved(destination.name)


def save_inside(source: str, style: Style) -> None:
    """Make it the default style of a GeoPackage's vector layer."""
    with _styled(source, style, raster=False) as layer:
        if layer is None:
            return
        count, ids, names, *_ = layer.listStylesInDatabase()
        for id_, name in list(zip(ids, names))[: max(count, 0)]:  # the layer's own come first
            if name.startswith(_STYLE_NAME):
                layer.deleteStyleFromDatabase(id_)
        # For a name that is taken, QGIS 3.22 opens a message box, and waits for good.
        if layer.saveStyleToDatabase(_STYLE_NAME + uuid.uuid4().hex[:8], "", True, ""):
            raise _unsaved(Path(source).name)


def _unsaved(name: str) -> GeostatError:
    return GeostatError(f"The style of '{name}' cannot be written. Check the folder's permissions and free space.")


@contextmanager
def _styled(source: str, style: Style, raster: bool) -> Iterator[Any]:
    """The file as a styled layer, or None if it is no map. Opening it leaves no file of statistics behind."""
    kind = QgsRasterLayer if raster else QgsVectorLayer
    options = kind.LayerOptions()
    options.loadDefaultStyle = False
    options.skipCrsValidation = True
    earlier = gdal.GetThreadLocalConfigOption("GDAL_PAM_ENABLED", None)
    gdal.SetThreadLocalConfigOption("GDAL_PAM_ENABLED", "NO")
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
        gdal.SetThreadLocalConfigOption("GDAL_PAM_ENABLED", earlier)
