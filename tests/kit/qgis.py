"""Running algorithms as a user does, and making and reading their layers."""

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)

from geostat_toolbox.algorithms.framework.compat import make_field, plain
from geostat_toolbox.engine import ModelFile
from geostat_toolbox.engine.files.provenance import Provenance
from kit.data import EXAMPLES, table

TEMP = "TEMPORARY_OUTPUT"
RD = "EPSG:28992"


class Log(QgsProcessingFeedback):
    """`text` is everything that was said; `warnings` only the warnings."""

    def __init__(self):
        super().__init__()
        self.text = self.warnings = ""

    def pushInfo(self, message):
        self.text += message + "\n"

    def pushWarning(self, message):
        self.text += message + "\n"
        self.warnings += message + "\n"

    def reportError(self, message, fatalError=False):
        self.text += message + "\n"


def run(algorithm, log=None, **parameters):
    """The results of geostat:<algorithm>, with the log under "log". Paths may be `Path`s."""
    import processing

    log = log or Log()
    parameters = {key: str(value) if hasattr(value, "__fspath__") else value for key, value in parameters.items()}
    return {**processing.run(f"geostat:{algorithm}", parameters, feedback=log), "log": log}


def run_and_load(algorithm, outputs, **parameters):
    """The styled layers of ``outputs`` by their names, loaded in the way that the dialog loads them."""
    import processing

    project, context = QgsProject(), QgsProcessingContext()
    parameters.update({name: QgsProcessingOutputLayerDefinition(str(path), project) for name, path in outputs.items()})
    processing.run(f"geostat:{algorithm}", parameters, feedback=Log(), context=context, is_child_algorithm=True)
    layers = {}
    for source, details in context.layersToLoadOnCompletion().items():
        loaded = QgsProcessingUtils.mapLayerFromString(source, context, typeHint=details.layerTypeHint)
        details.setOutputLayerName(loaded)
        if details.postProcessor():
            details.postProcessor().postProcessLayer(loaded, context, Log())
        layers[loaded.name()] = context.takeResultLayer(loaded.id())
    return layers


def layer(kind, geometries, crs=RD, **columns):
    """A memory layer from WKT (None for no geometry). A column with any text is a text field."""
    columns = {name: values.tolist() if hasattr(values, "tolist") else values for name, values in columns.items()}
    result = QgsVectorLayer(kind, "samples", "memory")
    result.setCrs(QgsCoordinateReferenceSystem(crs or ""))
    kinds = {name: "text" if any(isinstance(v, str) for v in values) else "float" for name, values in columns.items()}
    result.dataProvider().addAttributes([make_field(name, kind) for name, kind in kinds.items()])
    result.updateFields()
    features = []
    for wkt, *cells in zip(geometries, *columns.values()):
        features.append(QgsFeature(result.fields()))
        features[-1].setAttributes(cells)
        if wkt:
            features[-1].setGeometry(QgsGeometry.fromWkt(wkt))
    assert result.dataProvider().addFeatures(features)[0]
    result.updateExtents()
    return result


def points(coordinates, crs=RD, **columns):
    """A point layer from (n, 2) coordinates, or from (n, 3) with Z."""
    rows = np.asarray(coordinates, dtype=float).tolist()
    kind = "PointZ" if len(rows[0]) == 3 else "Point"
    return layer(kind, [f"{kind} ({' '.join(map(repr, row))})" for row in rows], crs, **columns)


def box(x_min, y_min, x_max, y_max):
    return f"Polygon (({x_min} {y_min}, {x_max} {y_min}, {x_max} {y_max}, {x_min} {y_max}, {x_min} {y_min}))"


def meuse_layer():
    """Meuse with its fields, and `logzinc`."""
    rows = table(EXAMPLES / "meuse.csv")
    columns = {name: rows[name] for name in rows.dtype.names[2:]}
    return points(np.c_[rows["x"], rows["y"]], logzinc=np.log(rows["zinc"]), **columns)


def save_model(path, model, **provenance):
    ModelFile(model, Provenance(**provenance)).write(path)
    return str(path)


def columns(source):
    """A layer's fields as arrays; NULL in a numeric field is NaN."""
    source = QgsVectorLayer(str(source)) if not isinstance(source, QgsVectorLayer) else source
    rows = [[plain(cell) for cell in feature.attributes()] for feature in source.getFeatures()]
    return {
        field.name(): np.array([row[index] for row in rows], dtype=float if field.isNumeric() else object)
        for index, field in enumerate(source.fields())
    }


def read_raster(path):
    """Values as (rows, columns), or (bands, rows, columns), with NaN for NoData."""
    file, *options = str(path).split("|option:")
    dataset = gdal.OpenEx(file, gdal.OF_RASTER, open_options=options)
    values = np.frombuffer(dataset.ReadRaster(buf_type=gdal.GDT_Float64))
    values = values.reshape(dataset.RasterCount, dataset.RasterYSize, dataset.RasterXSize)
    values = np.where(values == dataset.GetRasterBand(1).GetNoDataValue(), np.nan, values)
    return values[0] if len(values) == 1 else values


def write_raster(path, values, transform, crs=RD, no_data=-9999.0):
    """A Float64 GeoTIFF from (rows, columns) or (bands, rows, columns); NaN becomes NoData."""
    values = np.array(values, dtype=float, ndmin=3)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *values.shape[::-1], gdal.GDT_Float64)
    dataset.SetGeoTransform(transform)
    if crs:
        dataset.SetProjection(QgsCoordinateReferenceSystem(crs).toWkt())
    if no_data is not None:
        values = np.where(np.isnan(values), no_data, values)
        for band in range(len(values)):
            dataset.GetRasterBand(band + 1).SetNoDataValue(no_data)
    dataset.WriteRaster(0, 0, *values.shape[:0:-1], values.tobytes())
    dataset.FlushCache()
    return str(path)
