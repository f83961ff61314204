"""Degrees, grads, stretched projections and the date line."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingException

from kit.data import MEUSE_MODEL
from kit.qgis import TEMP, box, columns, layer, points, read_raster, run, save_model, write_raster

RANDOM = np.random.default_rng(0)
SQUARE = RANDOM.uniform(0, 1, (30, 2))
VALUES = RANDOM.normal(size=30)
MERCATOR_60 = 8_399_738  # the northing of 60° N


@pytest.fixture
def krige(tmp_path):
    model = save_model(tmp_path / "model.json", MEUSE_MODEL)
    return lambda places, crs, **others: run(
        "ordinarykriging", INPUT=points(places, crs, z=VALUES), FIELD="z", MODEL=model, **{"OUTPUT": TEMP, **others}
    )


def test_a_cell_size_in_degrees_is_called_so(krige):
    field = [9, 50] + 0.005 * SQUARE
    assert "The cell size is in degrees" in krige(field, "EPSG:4326", CELL_SIZE=2)["log"].warnings
    with pytest.raises(QgsProcessingException, match="The cell size is in degrees"):
        krige(field, "EPSG:4326", CELL_SIZE=2, MASK=layer("Polygon", [box(9, 50, 9.005, 50.005)], "EPSG:4326"))
    assert "cells of 0.0005 degrees, about 56 m" in krige(field, "EPSG:4326", CELL_SIZE=0.0005)["log"].text


@pytest.mark.parametrize("latitude", [50, 87])
def test_grads_give_the_map_that_the_same_places_give_in_degrees(krige, latitude):
    places = [1, latitude] + 0.01 * SQUARE
    degrees = krige(places, "EPSG:4275", CELL_SIZE=0.0009)
    grads = krige(places / 0.9, "EPSG:4807", CELL_SIZE=0.001)
    assert_allclose(read_raster(grads["OUTPUT"]), read_raster(degrees["OUTPUT"]), atol=1e-5)
    assert "cells of 0.001 grads" in grads["log"].text


@pytest.mark.parametrize(
    ("shapes", "crs"),
    [
        ([box(179.99, -17, 180, -16.99), box(-180, -17, -179.99, -16.99)], "EPSG:4326"),
        (["MultiPolygon (((179.99 -17, 180 -17, 180 -16.99, 179.99 -16.99, 179.99 -17)),"
          "((-180 -17, -179.99 -17, -179.99 -16.99, -180 -16.99, -180 -17)))"], "EPSG:4326"),
        ([box(3338471.53, -1908339.09, 3340697.91, -1907182.5)], "EPSG:3832"),
    ],
)  # fmt: skip
@pytest.mark.parametrize("extent", [None, "179.99,180.01,-17,-16.99"])
def test_a_mask_across_the_date_line_gives_the_usual_grid(krige, shapes, crs, extent):
    places = np.c_[(359.99 + 0.02 * SQUARE[:, 0]) % 360 - 180, -17 + 0.01 * SQUARE[:, 1]]
    mask = layer("MultiPolygon", shapes, crs)
    values = read_raster(krige(places, "EPSG:4326", MASK=mask, CELL_SIZE=0.001, EXTENT=extent)["OUTPUT"])
    assert_allclose(values.shape, (10, 20), atol=crs != "EPSG:4326")
    assert np.isfinite(values[:10, :20]).all()


@pytest.mark.parametrize(
    ("crs", "transform", "area"),
    [
        ("EPSG:3857", (0, 199.497, 0, MERCATOR_60 + 999, 0, -199.832), 1e6),  # a / (N cos 60°) by a / (M cos 60°)
        ("EPSG:4807", (0, 0.001 / 0.9, 0, 0.005 / 0.9, 0, -0.001 / 0.9), 1113.19 * 1105.74),
        ("EPSG:25832", (500_000, 100, 0, 5_700_000, 0, -100), 1e6),
    ],
)
def test_areas_are_true_ones(tmp_path, crs, transform, area):
    result = run(
        "simulationsummary",
        INPUT=write_raster(tmp_path / "a.tif", np.ones((2, 10, 10)), transform, crs),
        THRESHOLDS="0",
    )
    assert result["AREA_ABOVE"] == pytest.approx(area, rel=1e-4)
    assert ("at 3.99 times their size" in result["log"].warnings) == (crs == "EPSG:3857")


def test_stretched_distances_get_a_warning_with_the_factor(krige):
    stretched = krige([0, MERCATOR_60] + 2000 * SQUARE, "EPSG:3857", CELL_SIZE=200)
    assert "distances here at 1.99 to 2 times" in stretched["log"].warnings
    assert "times their length" not in krige([5e5, 57e5] + 2000 * SQUARE, "EPSG:25832", CELL_SIZE=200)["log"].warnings


@pytest.mark.parametrize("origin", [(0, 0), (500_000, 5_500_000), (32_500_000, 9_900_000)])
@pytest.mark.parametrize("spacing", [12.7, 1 / 3, 0.01])
def test_lags_on_a_grid_do_not_depend_on_rounding(origin, spacing):
    source = points(origin + spacing * np.indices((10, 10)).reshape(2, -1).T, None, z=np.arange(100) % 7)
    given = {"INPUT": source, "FIELD": "z", "LAG_WIDTH": spacing, "MAX_DISTANCE": 3 * spacing, "OUTPUT": TEMP}
    assert columns(run("variogram", **given, AZIMUTHS="0", ANGLE_TOLERANCE=1)["OUTPUT"])["pairs"].tolist() == [
        90,
        80,
        70,
    ]
    wide = columns(run("variogram", **given, AZIMUTHS="0", ANGLE_TOLERANCE=45)["OUTPUT"])["pairs"]
    assert wide.tolist() == [90, 80 + 2 * 81, 70 + 2 * 72 + 2 * 64]


def test_lines_count_along_their_length(tmp_path):
    contours = layer(
        "MultiLineString", ["MultiLineString ((0 0, 50 5, 90 0), (0 9, 9 9))", "LineString (0 70, 80 75)"], z=[1, 2]
    )
    model = save_model(tmp_path / "model.json", MEUSE_MODEL)
    result = run("crossvalidation", INPUT=contours, FIELD="z", MODEL=model, OUTPUT=TEMP)
    observed = columns(result["OUTPUT"])["observed"]
    assert (observed == 1).sum() / (observed == 2).sum() == pytest.approx(99.6 / 80.2, rel=0.2)
    assert "Each vertex of the 2 line(s)" in result["log"].text
