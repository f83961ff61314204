import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsProcessingException

from geostat_toolbox.algorithms.inputs.crs import reproject
from geostat_toolbox.engine import Grid, Support, ordinary_kriging
from geostat_toolbox.engine.kriging.methods import Options
from geostat_toolbox.engine.search.nearest import Nearest
from kit.data import EXAMPLES, MEUSE_MODEL, meuse, reference
from kit.qgis import RD, TEMP, Log, box, columns, layer, meuse_layer, points, read_raster, run, save_model, write_raster

EXTENT = "179000,180400,330000,331000"
GRID = Grid.from_extent((179000, 330000, 180400, 331000), 100)
KRIGING = ordinary_kriging(meuse(), MEUSE_MODEL)


def convert(coordinates, source, target):
    crss = QgsCoordinateReferenceSystem(source), QgsCoordinateReferenceSystem(target)
    return reproject(np.asarray(coordinates, dtype=float), *crss, QgsCoordinateTransformContext())


@pytest.fixture
def krige(tmp_path):
    model = save_model(tmp_path / "model.json", MEUSE_MODEL)
    return lambda **others: run(
        "ordinarykriging", **{"INPUT": meuse_layer(), "FIELD": "logzinc", "MODEL": model, **others}
    )


@pytest.mark.parametrize("block", [False, True])
def test_each_cell_holds_the_result_for_its_own_place(krige, block):
    result = krige(EXTENT="179000,180400,330000,331000", CELL_SIZE=10, BLOCK=block, OUTPUT=TEMP, OUTPUT_STDDEV=TEMP)
    expected = KRIGING.predict(Grid.from_extent((179000, 330000, 180400, 331000), 10), block=block)
    assert_allclose(read_raster(result["OUTPUT"]), expected.estimate, rtol=1e-6)
    assert_allclose(read_raster(result["OUTPUT_STDDEV"]), expected.stddev, rtol=1e-6, atol=1e-6)
    info = gdal.Info(result["OUTPUT"], format="json")
    assert info["geoTransform"] == [179000, 10, 0, 331000, 0, -10]
    assert "Amersfoort" in info["coordinateSystem"]["wkt"]
    assert (info["bands"][0]["type"], info["bands"][0]["description"]) == ("Float32", "logzinc estimate")


def test_targets_keep_their_attributes_and_agree_with_gstat(krige):
    gstat = reference()
    targets = points(np.c_[gstat["targets"]["x"], gstat["targets"]["y"]], estimate=gstat["targets"]["dist"])
    result = krige(TARGETS=targets, NEIGHBORHOOD=2, MAX_POINTS=12, MIN_POINTS=5, RADIUS=250, OUTPUT_TARGETS=TEMP)
    found, expected = columns(result["OUTPUT_TARGETS"]), gstat["nearest"]["radius"]
    assert_allclose(found["estimate"], np.array(expected["estimate"], dtype=float), atol=1e-8, rtol=0)
    assert_allclose(found["stddev"] ** 2, np.array(expected["variance"], dtype=float), atol=1e-8, rtol=0)
    assert found["estimate_1"].tolist() == gstat["targets"]["dist"]
    assert "OUTPUT" not in result


def test_a_polygon_gets_its_mean_and_an_empty_one_gets_null(krige):
    ring = "179000 330000, 179800 330000, 179800 330400, 179400 330400, 179400 330800, 179000 330800, 179000 330000"
    result = krige(TARGETS=layer("Polygon", [f"Polygon (({ring}))", None], id=[1, 2]), OUTPUT_TARGETS=TEMP)
    cells = Grid.from_extent((179000, 330000, 179800, 330800), 16).centres()
    exact = KRIGING.predict(Support.area(cells[(cells[:, 0] < 179400) | (cells[:, 1] < 330400)]))
    found = columns(result["OUTPUT_TARGETS"])
    assert_allclose(
        [found["estimate"], found["stddev"]], [[exact.estimate[0], np.nan], [exact.stddev[0], np.nan]], atol=0.01
    )
    assert "1 of 2 targets" in result["log"].warnings


def test_a_mask_takes_every_cell_that_it_reaches_into_and_no_other(krige):
    mask = layer("Polygon", [box(179100, 330200, 179310, 330500)])
    filled = ~np.isnan(read_raster(krige(EXTENT=EXTENT, CELL_SIZE=100, MASK=mask, OUTPUT=TEMP)["OUTPUT"]))
    assert np.argwhere(filled).tolist() == [[row, column] for row in (5, 6, 7) for column in (1, 2, 3)]


def test_masks_targets_and_extents_in_another_crs_are_transformed(krige):
    (west, south), (east, north) = convert([(179110, 330210), (179390, 330490)], RD, "EPSG:4326")
    result = krige(
        EXTENT=f"{west},{east},{south},{north} [EPSG:4326]",
        MASK=layer("Polygon", [box(west, south, east, north)], "EPSG:4326"),
        TARGETS=points([(west, south)], "EPSG:4326"),
        OUTPUT=TEMP,
        OUTPUT_TARGETS=TEMP,
    )
    assert gdal.Info(result["OUTPUT"], format="json")["cornerCoordinates"]["upperLeft"] == pytest.approx(
        [179110, 330490], abs=5
    )
    assert np.isnan(read_raster(result["OUTPUT"])).mean() < 0.02
    assert_allclose(
        columns(result["OUTPUT_TARGETS"])["estimate"], KRIGING.predict([(179110, 330210)]).estimate, atol=1e-4
    )


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        ((179000, 80, 20, 331000, 20, -60), RD),
        ((179000, 50, 0, 330000, 0, 70), RD),
        ((5.73, 1e-3, 0, 50.97, 0, -1e-3), "EPSG:4326"),
    ],
)
def test_a_template_is_copied_exactly_even_if_rotated_or_south_up(krige, tmp_path, transform, crs):
    output = krige(TEMPLATE=write_raster(tmp_path / "t.tif", np.zeros((6, 9)), transform, crs), OUTPUT=TEMP)["OUTPUT"]
    assert gdal.Open(output).GetGeoTransform() == transform
    expected = KRIGING.predict(convert(Grid(transform, 6, 9).centres(), crs, RD))
    assert_allclose(read_raster(output).ravel(), expected.estimate, rtol=1e-6)


def test_an_extent_crops_a_template_and_a_cell_size_conflicts_with_it(krige, tmp_path):
    template = write_raster(tmp_path / "t.tif", np.zeros(GRID.shape), GRID.transform)
    output = krige(TEMPLATE=template, EXTENT="179150,179400,330000,330750", OUTPUT=TEMP)["OUTPUT"]
    assert_allclose(read_raster(output), KRIGING.predict(GRID).estimate[2:, 1:4], rtol=1e-6)
    with pytest.raises(QgsProcessingException, match="template"):
        krige(TEMPLATE=template, CELL_SIZE=10, OUTPUT=TEMP)


@pytest.mark.parametrize("longitude", [5.0, 180.0])
def test_longitude_and_latitude_give_what_metres_give(krige, longitude):
    local = f"PROJ:+proj=aeqd +lat_0=60 +lon_0={longitude} +ellps=WGS84"
    places, targets = (
        convert(each - [180000, 331500], local, "EPSG:4326") for each in (meuse().coordinates, GRID.centres())
    )
    samples = points(places, "EPSG:4326", logzinc=meuse().values)
    result = krige(INPUT=samples, TARGETS=points(targets, "EPSG:4326"), OUTPUT_TARGETS=TEMP, OUTPUT=TEMP)
    assert_allclose(columns(result["OUTPUT_TARGETS"])["estimate"], KRIGING.predict(GRID).estimate.ravel(), atol=1e-5)
    assert min(read_raster(result["OUTPUT"]).shape) > 150


def test_the_defaults_give_every_output_and_the_saved_model_repeats_the_map(krige):
    outputs = dict.fromkeys(["OUTPUT", "OUTPUT_STDDEV", "OUTPUT_VALIDATION", "OUTPUT_MODEL", "OUTPUT_REPORT"], TEMP)
    area = {"FIELD": "zinc", "MASK": EXAMPLES / "meuse_area.geojson", "CELL_SIZE": 40}
    first = krige(MODEL=None, TRANSFORM=2, NEIGHBORHOOD=2, MAX_POINTS=20, **area, **outputs)
    again = krige(MODEL=first["OUTPUT_MODEL"], OUTPUT=TEMP, **area)
    assert_allclose(read_raster(again["OUTPUT"]), read_raster(first["OUTPUT"]), rtol=0)
    assert "Model (fitted by" in first["log"].text
    assert json.loads(Path(first["OUTPUT_MODEL"]).read_text())["unit"] == "m"
    assert Path(first["OUTPUT_REPORT"]).read_text().count("<img") == 4
    checked = run("crossvalidation", INPUT=meuse_layer(), FIELD="zinc", MODEL=first["OUTPUT_MODEL"], OUTPUT=TEMP)
    assert checked["RMSE"] == first["RMSE"]
    assert_allclose(columns(checked["OUTPUT"])["std_error"], columns(first["OUTPUT_VALIDATION"])["std_error"])


def test_sectors_reach_the_engine(krige):
    output = krige(EXTENT=EXTENT, CELL_SIZE=100, NEIGHBORHOOD=2, MAX_POINTS=8, SECTORS=4, OUTPUT=TEMP)["OUTPUT"]
    expected = ordinary_kriging(meuse(), MEUSE_MODEL, Options(Nearest(8, sectors=4))).predict(GRID)
    assert_allclose(read_raster(output), expected.estimate, rtol=1e-6)


def test_a_profile_with_no_crs_gives_one_row_through_its_samples():
    x = np.arange(60.0) * 10
    result = run(
        "ordinarykriging",
        INPUT=points(np.c_[x, 0 * x], None, z=np.sin(x / 80)),
        FIELD="z",
        CELL_SIZE=2,
        OUTPUT=TEMP,
        OUTPUT_REPORT=TEMP,
    )
    assert_allclose(read_raster(result["OUTPUT"]), [np.sin(np.arange(1, 590, 2) / 80)], atol=0.02)


def test_one_value_or_one_point_gives_that_value_with_a_model_and_a_refusal_without(krige):
    for samples in (points([(0, 0), (90, 0), (0, 70)], logzinc=[4, 4, 4]), points([(0, 0)], logzinc=[4])):
        result = krige(INPUT=samples, EXTENT="0,100,0,100", CELL_SIZE=20, OUTPUT=TEMP, OUTPUT_REPORT=TEMP)
        assert_allclose(read_raster(result["OUTPUT"]), 4)
        with pytest.raises(QgsProcessingException, match="at least 8 samples"):
            krige(INPUT=samples, EXTENT="0,100,0,100", MODEL=None, OUTPUT=TEMP)


def test_a_far_extent_warns_and_a_huge_grid_is_refused(krige):
    result = krige(EXTENT="0,100,0,100", CELL_SIZE=50, OUTPUT=TEMP)
    assert "outside the extent of the samples" in result["log"].warnings
    assert_allclose(read_raster(result["OUTPUT"]), KRIGING.predict([(0, 0)]).estimate[0], rtol=1e-6)
    with pytest.raises(QgsProcessingException, match="2 billion"):
        krige(CELL_SIZE=0.01, OUTPUT=TEMP)


def test_cancelling_stops_the_work_and_keeps_the_earlier_file(krige, tmp_path):
    output, log = tmp_path / "out" / "map.tif", Log()
    output.parent.mkdir()
    output.write_bytes(b"earlier")
    log.progressChanged.connect(lambda percent: log.cancel() if percent > 10 else None)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        krige(log=log, CELL_SIZE=0.5, OUTPUT=output)
    assert log.progress() < 11
    assert [(each.name, each.read_bytes()) for each in output.parent.iterdir()] == [("map.tif", b"earlier")]
