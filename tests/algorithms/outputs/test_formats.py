"""Layers and rasters as people save them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsRasterRange, QgsVectorLayer
from qgis.PyQt.QtCore import QLocale

from geostat_toolbox.engine import Grid, cross_validate, ordinary_kriging
from kit.data import EXAMPLES, MEUSE_MODEL, meuse
from kit.qgis import RD, TEMP, columns, points, run, save_model, write_raster

RMSE = cross_validate(ordinary_kriging(meuse("cadmium", log=False), MEUSE_MODEL)).rmse


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "Données de l'été 2026"
    path.mkdir()
    return path


def rmse(source, folder):
    model = save_model(folder / "modèle n°1.json", MEUSE_MODEL)
    return run("crossvalidation", INPUT=source, FIELD="cadmium", MODEL=model, OUTPUT=folder / "résultat.gpkg")["RMSE"]


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
def test_each_vector_format_gives_the_same_result(folder, suffix):
    path = str(folder / f"échantillons.{suffix}")
    gdal.VectorTranslate(path, str(EXAMPLES / "meuse.vrt"))
    assert rmse(path, folder) == pytest.approx(RMSE)


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_spreadsheet_is_told_how_to_become_points_and_then_works(folder, suffix):
    path = str(folder / f"relevés.{suffix}")
    gdal.VectorTranslate(path, gdal.OpenEx(str(EXAMPLES / "meuse.csv"), open_options=["AUTODETECT_TYPE=YES"]))
    with pytest.raises(QgsProcessingException, match="Create points layer from table"):
        rmse(path, folder)
    source = (EXAMPLES / "meuse.vrt").read_text().replace("meuse.csv", f"relevés.{suffix}")
    (folder / "points.vrt").write_text(source, encoding="utf-8")
    assert rmse(str(folder / "points.vrt"), folder) == pytest.approx(RMSE)


def test_decimal_commas_in_the_file_and_in_the_locale_change_nothing(folder):
    path = folder / "mesures.csv"
    path.write_text((EXAMPLES / "meuse.csv").read_text().replace(",", ";").replace(".", ","))
    source = QgsVectorLayer(f"{path.as_uri()}?delimiter=;&xField=x&yField=y&crs={RD}", "csv", "delimitedtext")
    usual = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    try:
        assert rmse(source, folder) == pytest.approx(RMSE)
    finally:
        QLocale.setDefault(usual)


@pytest.mark.parametrize(
    "transform",
    [(178000, 100, 0, 334000, 0, -100), (178000, 100, 0, 329000, 0, 100), (177000, 120, 30, 334000, 30, -120)],
)
@pytest.mark.parametrize("storage", ["plain", "nan", "packed", "user no-data"])
def test_a_raster_is_read_the_same_however_it_is_stored(folder, transform, storage):
    grid, samples = Grid(transform, 50, 50), meuse()
    values = np.random.default_rng(0).integers(0, 50, grid.shape) * 0.5 + 10
    column, row = grid.to_cells(samples.coordinates).astype(int).T
    values[row[0], column[0]] = np.nan
    stored = {"packed": (values - 10) / 0.5, "user no-data": np.nan_to_num(values, nan=-5)}.get(storage, values)
    path = write_raster(folder / "drift.tif", stored, transform, no_data=None if storage == "nan" else -9999)
    if storage == "packed":
        dataset = gdal.Open(path, gdal.GA_Update)
        dataset.GetRasterBand(1).SetScale(0.5)
        dataset.GetRasterBand(1).SetOffset(10)
        del dataset
    raster = QgsRasterLayer(path, "drift")
    if storage == "user no-data":
        raster.dataProvider().setUserNoDataValue(1, [QgsRasterRange(-5, -5)])
    # The samples take their drift from the field and the targets from the raster, so the two must match.
    source = points(samples.coordinates, z=np.nan_to_num(values[row, column]), d=np.nan_to_num(values[row, column]))
    result = run(
        "externaldriftkriging",
        INPUT=source,
        FIELD="z",
        DRIFT_FIELDS=["d"],
        DRIFT_RASTERS=[raster],
        MODEL=save_model(folder / "model.json", MEUSE_MODEL),
        TARGETS=points(grid.to_map(column + 0.5, row + 0.5)),
        OUTPUT_TARGETS=TEMP,
    )
    assert_allclose(columns(result["OUTPUT_TARGETS"])["estimate"], values[row, column], atol=1e-8)
