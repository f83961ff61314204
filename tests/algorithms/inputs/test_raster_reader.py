"""A raster is read as QGIS shows it."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsCoordinateTransformContext, QgsPointXY, QgsRasterLayer, QgsRasterRange

from geostat_toolbox.algorithms.inputs.raster_reader import Raster
from kit.data import MEUSE_MODEL, meuse
from kit.qgis import RD, TEMP, points, run, save_model, write_raster

TRANSFORM = (178000, 500, 0, 334000, 0, -500)
VALUES = np.arange(100.0).reshape(10, 10)


def read(layer):
    return Raster(layer, QgsCoordinateTransformContext())


def assert_as_shown(layer):
    box = layer.extent()
    places = np.random.default_rng(0).uniform(box.toRectF().getCoords()[:2], box.toRectF().getCoords()[2:], (50, 2))
    shown = np.array([layer.dataProvider().sample(QgsPointXY(*each), 1)[0] for each in places.tolist()])
    assert len(np.unique(shown)) > 10
    assert np.array_equal(read(layer).sample(places, layer.crs()), shown, equal_nan=True)


def test_open_options_apply(tmp_path):
    path = write_raster(tmp_path / "a.tif", VALUES, TRANSFORM)
    (tmp_path / "a.tfw").write_text("10\n0\n0\n-10\n5\n95\n")
    layer = QgsRasterLayer(f"{path}|option:GEOREF_SOURCES=WORLDFILE")
    assert read(layer).grid.transform == (0, 10, 0, 100, 0, -10)
    assert_as_shown(layer)


def test_control_points_place_a_raster(tmp_path):
    corners = [gdal.GCP(178000 + 500 * x, 334000 - 500 * y, 0, x, y) for x in (0, 10) for y in (0, 10)]
    gdal.Translate(
        str(tmp_path / "b.tif"), write_raster(tmp_path / "a.tif", VALUES, TRANSFORM), GCPs=corners, outputSRS=RD
    )
    layer = QgsRasterLayer(str(tmp_path / "b.tif"))
    assert read(layer).grid.transform == pytest.approx(TRANSFORM)
    assert_as_shown(layer)


def test_the_no_data_that_the_user_set_applies(tmp_path):
    layer = QgsRasterLayer(write_raster(tmp_path / "a.tif", VALUES, TRANSFORM, no_data=0))
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(5, 6)])
    assert np.flatnonzero(np.isnan(read(layer).read())).tolist() == [5, 6]


@pytest.mark.parametrize("code", [-9999, 1e31, float(np.float32(-999.9))])
def test_an_undeclared_code_in_a_drift_raster_is_named_until_it_is_declared(tmp_path, code):
    samples = meuse()
    drift = write_raster(tmp_path / "dem.tif", np.where(VALUES == 63, code, VALUES), TRANSFORM, no_data=None)
    given = {"INPUT": points(samples.coordinates, z=samples.values), "FIELD": "z", "DRIFT_RASTERS": [drift]}
    given.update(MODEL=save_model(tmp_path / "model.json", MEUSE_MODEL), OUTPUT=TEMP)
    assert (
        f"has cells of {code:g}, far outside its other values" in run("externaldriftkriging", **given)["log"].warnings
    )
    assert "no-data code" not in run("externaldriftkriging", **given, NODATA=f"{code:g}")["log"].warnings
