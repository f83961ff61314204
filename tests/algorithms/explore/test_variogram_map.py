from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Grid, read_model
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.simulation.unconditional import GaussianField
from kit.data import nugget_plus
from kit.qgis import TEMP, columns, meuse_layer, points, read_raster, run, write_raster


def both_ways(folder, transform, crs):
    """The same cells as a raster and as points."""
    grid = Grid(transform, 14, 19)
    values = np.exp(np.random.default_rng(0).normal(size=grid.shape).cumsum(axis=1) / 4)
    values[3:6, 4:9] = np.nan
    known = np.isfinite(values).ravel()
    cells = {"INPUT": points(grid.centres()[known], crs, z=values.ravel()[known]), "FIELD": "z"}
    return {"RASTER": write_raster(folder / "cells.tif", values, transform, crs)}, cells


def test_the_map_is_centred_on_lag_zero_and_its_fit_finds_the_river():
    options = {"TRANSFORM": 1, "LAG_WIDTH": 150, "MAX_DISTANCE": 1200}
    result = run("variogrammap", INPUT=meuse_layer(), FIELD="zinc", OUTPUT=TEMP, OUTPUT_REPORT=TEMP, **options)
    assert gdal.Open(result["OUTPUT"]).GetGeoTransform() == (-1275, 150, 0, 1275, 0, -150)
    assert_allclose(read_raster(result["OUTPUT"]), read_raster(result["OUTPUT"])[:, ::-1, ::-1])
    assert "<img" in Path(result["OUTPUT_REPORT"]).read_text()
    file = read_model(run("fitmodel", VARIOGRAM_MAP=result["OUTPUT"], OUTPUT_MODEL=TEMP)["OUTPUT_MODEL"])
    assert (file.provenance.field, file.provenance.unit, type(file.provenance.transform)) == ("zinc", "m", Logarithm)
    assert 20 < max(file.model.continuous, key=lambda each: each.amount).azimuth < 55


def test_the_fit_to_the_map_of_a_raster_recovers_its_model(tmp_path):
    grid, model = Grid((0, 2, 0, 0, 0, -3), 200, 300), nugget_plus(0.1, "spherical", 1, 30, azimuth=70, ratio=0.5)
    raster = write_raster(tmp_path / "field.tif", GaussianField(model, grid).realization(0), grid.transform)
    lag_map = run("variogrammap", RASTER=raster, MAX_DISTANCE=45, OUTPUT=TEMP)["OUTPUT"]
    result = run("fitmodel", VARIOGRAM_MAP=lag_map, OUTPUT_MODEL=TEMP, OUTPUT_REPORT=TEMP)
    found = read_model(result["OUTPUT_MODEL"]).model.continuous[0]
    assert_allclose([found.range, found.azimuth, found.ratio], [30, 70, 0.5], rtol=0.1)
    assert Path(result["OUTPUT_REPORT"]).read_text().count("<img") == 2
    with pytest.raises(QgsProcessingException, match="not a variogram map"):
        run("fitmodel", VARIOGRAM_MAP=raster, OUTPUT_MODEL=TEMP)


def test_a_raster_gives_the_map_of_its_cells(tmp_path):
    data = both_ways(tmp_path, (100, 10, 0, 500, 0, -7), "EPSG:28992")
    options = {"LAG_WIDTH": 17.3, "MAX_DISTANCE": 60, "OUTPUT": TEMP}
    assert_allclose(*(read_raster(run("variogrammap", **each, **options)["OUTPUT"]) for each in data), rtol=1e-6)


@pytest.mark.parametrize(
    ("transform", "crs", "options"),
    [
        ((100, 10, 0, 500, 0, -7), "EPSG:28992", {"AZIMUTHS": "0, 60", "TRANSFORM": 1, "DEGREE": 1}),
        ((100, 10, 0, 500, 0, -7), "EPSG:28992", {"ESTIMATOR": 1}),
        ((0, 1, 0, 60, 0, -1), "EPSG:4326", {}),
    ],
)
def test_a_raster_gives_the_variogram_and_the_extreme_pairs_of_its_cells(tmp_path, transform, crs, options):
    data = both_ways(tmp_path, transform, crs)
    found, expected = (run("variogram", **each, **options, OUTPUT=TEMP, OUTPUT_PAIRS=TEMP) for each in data)
    for output, names in {"OUTPUT": ("azimuth", "distance", "gamma", "pairs"), "OUTPUT_PAIRS": ("to_value",)}.items():
        for name in names:
            assert_allclose(columns(found[output])[name], columns(expected[output])[name], rtol=1e-9)
