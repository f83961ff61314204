"""A third coordinate, and a further scaled one."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Grid, Samples, ordinary_kriging, read_model
from kit.data import gaussian_field, nugget_plus, reference
from kit.qgis import TEMP, columns, points, read_raster, run, save_model, write_raster

GSTAT = reference("gstat_3d")
HOLES, TARGETS = (np.c_[GSTAT[key]["x"], GSTAT[key]["y"], GSTAT[key]["z"]] for key in ("samples", "targets"))
LAYERED = nugget_plus(0.05, "spherical", 1, 400, azimuth=30, ratio=0.5, vertical_ratio=0.03)
DIPPING = nugget_plus(0.05, "spherical", 1, 400, azimuth=30, ratio=0.5, vertical_ratio=0.03, dip=5)
ROUND = nugget_plus(0.05, "exponential", 1, 300)


@pytest.fixture
def krige(tmp_path):
    def call(model, **others):
        given = {"INPUT": points(HOLES, v=GSTAT["samples"]["v"], depth=HOLES[:, 2]), "FIELD": "v", **others}
        return run("ordinarykriging", MODEL=save_model(tmp_path / "model.json", model), **given)

    return call


@pytest.mark.parametrize("height", [{"USE_Z": True}, {"Z_FIELD": "depth"}])
@pytest.mark.parametrize(
    ("name", "model", "options"),
    [
        ("layered", LAYERED, {}),
        ("dipping", DIPPING, {}),
        ("nearest", ROUND, {"NEIGHBORHOOD": 2, "MAX_POINTS": 10, "MAX_PER_BOREHOLE": 10}),
    ],
)
def test_three_dimensional_kriging_agrees_with_gstat(krige, height, name, model, options):
    result = krige(model, TARGETS=points(TARGETS, depth=TARGETS[:, 2]), OUTPUT_TARGETS=TEMP, **height, **options)
    found = columns(result["OUTPUT_TARGETS"])
    assert_allclose([found["estimate"], found["stddev"] ** 2], list(GSTAT[name].values()), rtol=0, atol=1e-8)


def test_the_raster_has_one_band_per_level(krige):
    result = krige(
        LAYERED, USE_Z=True, LEVELS="-5,-12", EXTENT="0,500,0,500", CELL_SIZE=100, OUTPUT=TEMP, OUTPUT_REPORT=TEMP
    )
    cells = Grid.from_extent((0, 0, 500, 500), 100).centres()
    expected = ordinary_kriging(Samples(HOLES, GSTAT["samples"]["v"]), LAYERED).predict(np.c_[cells, np.full(25, -12)])
    assert_allclose(read_raster(result["OUTPUT"])[1].ravel(), expected.estimate, atol=1e-6)
    bands = gdal.Info(result["OUTPUT"], format="json")["bands"]
    assert [band["description"] for band in bands] == ["v estimate at z = -5", "v estimate at z = -12"]
    with pytest.raises(QgsProcessingException, match="Levels need a third coordinate"):
        krige(LAYERED, LEVELS="-5", OUTPUT=TEMP, DUPLICATES=0)


@pytest.mark.parametrize("holes", [{}, {"BOREHOLE_FIELD": "hole"}])
def test_one_borehole_does_not_supply_all_the_neighbours(krige, holes):
    depths = np.arange(40.0)
    lean = depths / 100 * bool(holes)
    places = np.r_[np.c_[lean, 0 * depths, depths], np.c_[100 + lean, 0 * depths, depths]]
    source = points(places, v=[0] * 40 + [1] * 40, hole=["a"] * 40 + ["b"] * 40)
    options = {
        "INPUT": source,
        "TARGETS": points([(35, 0, 20)]),
        "USE_Z": True,
        "NEIGHBORHOOD": 2,
        "MAX_POINTS": 12,
        **holes,
    }
    shared, greedy = (
        columns(krige(ROUND, MAX_PER_BOREHOLE=limit, OUTPUT_TARGETS=TEMP, **options)["OUTPUT_TARGETS"])["estimate"][0]
        for limit in (None, 12)
    )
    assert greedy == pytest.approx(0)
    assert 0.25 < shared < 0.5


@pytest.mark.parametrize("boreholes", [True, False])
def test_horizontal_and_vertical_variograms_give_the_vertical_range(boreholes):
    random = np.random.default_rng(3)
    flat = np.repeat(random.uniform(0, 1000, (40, 2)), 12, axis=0) if boreholes else random.uniform(0, 1000, (480, 2))
    places = np.c_[flat, random.uniform(-30, 0, 480)]
    field = gaussian_field(nugget_plus(0.05, "spherical", 1, 400, vertical_ratio=0.02), points=places)
    source = {"INPUT": points(places, v=field.values), "FIELD": "v", "USE_Z": True}
    table = run("variogram", OUTPUT=TEMP, OUTPUT_REPORT=TEMP, **source)["OUTPUT"]
    assert set(columns(table)["dip"]) == {0, 90}
    for given in ({"VARIOGRAM": table}, source):
        result = run("fitmodel", OUTPUT_MODEL=TEMP, OUTPUT_REPORT=TEMP, **given)
        model = read_model(result["OUTPUT_MODEL"]).model
        # At half the true range, which is 200 along the map and 4 downward, gamma is 0.05 + 0.6875.
        assert_allclose([model.gamma_along(200), model.gamma_along(4, 0, 90)], 0.7375, rtol=0.25)
    assert "Vertical ratio" in Path(result["OUTPUT_REPORT"]).read_text()
    assert run("crossvalidation", **source)["MSSE"] == pytest.approx(1, abs=0.2)


def test_a_further_coordinate_with_a_given_scale_is_a_stretched_third_one(krige, tmp_path):
    grid, relief = Grid.from_extent((0, 0, 500, 500), 100), -np.arange(25.0)
    raster = write_raster(tmp_path / "relief.tif", relief.reshape(5, 5), grid.transform)
    result = krige(
        ROUND,
        COORDINATE_FIELD="depth",
        COORDINATE_RASTER=raster,
        COORDINATE_SCALE=20,
        TARGETS=points(TARGETS[:, :2], depth=TARGETS[:, 2]),
        OUTPUT=TEMP,
        OUTPUT_TARGETS=TEMP,
    )
    kriging = ordinary_kriging(Samples(HOLES * [1, 1, 20], GSTAT["samples"]["v"]), ROUND)
    assert_allclose(columns(result["OUTPUT_TARGETS"])["estimate"], kriging.predict(TARGETS * [1, 1, 20]).estimate)
    assert_allclose(
        read_raster(result["OUTPUT"]).ravel(), kriging.predict(np.c_[grid.centres(), 20 * relief]).estimate, atol=1e-6
    )


def test_the_scale_of_a_further_coordinate_is_fitted_and_saved():
    random = np.random.default_rng(0)
    places, elevation = random.uniform(0, 1000, (300, 2)), random.uniform(0, 40, 300)
    field = gaussian_field(nugget_plus(0.02, "exponential", 1, 900), points=np.c_[places, 15 * elevation])
    source = {"INPUT": points(places, v=field.values, h=elevation), "FIELD": "v", "COORDINATE_FIELD": "h"}
    model = run("fitmodel", OUTPUT_MODEL=TEMP, **source)["OUTPUT_MODEL"]
    assert 10 < read_model(model).provenance.coordinate_scale < 22
    assert read_model(model).model.isotropic
    assert "(from the model file)" in run("crossvalidation", MODEL=model, **source)["log"].text
