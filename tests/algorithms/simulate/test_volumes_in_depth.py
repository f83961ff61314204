"""Intervals, the ground, and what is counted below it."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Model, Structure
from kit.data import DATA
from kit.fault_files import fault_layer
from kit.qgis import box, columns, layer, points, read_raster, run, save_model, write_raster

UTM = "EPSG:32632"
TEMP = "TEMPORARY_OUTPUT"
DEPTHS = {"FROM_FIELD": "top", "TO_FIELD": "bottom"}
SITE = {"EXTENT": f"400000,400120,5600000,5600080 [{UTM}]", "CELL_SIZE": 4}
TRUTH = 3072


def lead():
    return fault_layer("lead", UTM)


def lead_rows():
    return np.genfromtxt(DATA / "faults" / "lead.csv", delimiter=",", names=True, filling_values=0)


def lead_ground(folder):
    rows = lead_rows()
    design = np.c_[np.ones(len(rows)), rows["x"] - 400000, rows["y"] - 5600000]
    level, east, north = np.linalg.lstsq(design, rows["elev"] + rows["mid"], rcond=None)[0]
    ground = level + east * np.arange(0.5, 120) + north * np.arange(79.5, 0, -1)[:, None]
    return write_raster(folder / "ground.tif", ground, (400000, 1, 0, 5600080, 0, -1), UTM), ground


def dig(**options):
    return run("exceedance", INPUT=lead(), FIELD="pb", LIMIT=400, REALIZATIONS=40, **SITE, **options)


def test_intervals_give_the_volume_and_lots_and_lifts_add_up():
    lots = layer("Polygon", [box(400000, 5600000, 400050, 5600080), box(400050, 5600000, 400120, 5600080)], UTM)
    outputs = dict.fromkeys(("OUTPUT_LIFTS", "OUTPUT_POLYGONS", "OUTPUT_DEPTH", "OUTPUT_CURVE", "OUTPUT_REPORT"), TEMP)
    found = dig(**DEPTHS, POLYGONS=lots, DENSITY=1.8, UNIT="mg/kg", **outputs)
    assert found["VOLUME_LOWER"] < TRUTH < found["VOLUME_UPPER"]
    assert found["VOLUME"] == pytest.approx(TRUTH, rel=0.2)
    lifts, polygons, curve = (columns(found[f"OUTPUT_{name}"]) for name in ("LIFTS", "POLYGONS", "CURVE"))
    assert lifts["mass"].sum() == pytest.approx(1.8 * found["VOLUME"])
    np.testing.assert_allclose(lifts["volume"].reshape(2, -1).sum(axis=1), polygons["volume"])
    assert (lifts["level_from"].min(), lifts["level_to"].max()) == (0, 4)
    assert polygons["mean"] @ [50, 70] / 120 == pytest.approx(found["MEAN"])
    assert (polygons["mean_ucl"] > polygons["mean"]).all()
    row = list(curve["limit"]).index(400)
    assert curve["mass"][row] == pytest.approx(found["MASS"])
    assert found["SUBSTANCE"] == pytest.approx(found["MASS"] * curve["mean"][row] * 1e-6)
    median, sure = read_raster(found["OUTPUT_DEPTH"])
    assert median.min() == 0 < median.max() <= sure.max() <= 4 and (median <= sure).all()


def test_no_air_is_counted_under_heights(tmp_path):
    found = dig(Z_FIELD="elev", SURFACE=lead_ground(tmp_path)[0])
    assert "follow the ground" in found["log"].text
    assert found["VOLUME_LOWER"] < TRUTH < found["VOLUME_UPPER"]
    assert found["VOLUME"] == pytest.approx(TRUTH, rel=0.2)
    unaided = dig(Z_FIELD="elev")
    assert "interpolated from the tops of the holes" in unaided["log"].text
    assert unaided["VOLUME_LOWER"] < TRUTH < unaided["VOLUME_UPPER"]
    assert unaided["VOLUME"] == pytest.approx(found["VOLUME"], rel=0.02)


@pytest.mark.parametrize("name", ["autokriging", "gaussiansimulation"])
def test_nothing_above_the_ground_is_mapped(name, tmp_path):
    surface, ground = lead_ground(tmp_path)
    options = {"Z_FIELD": "elev", "SURFACE": surface, "LEVELS": "99 to 111 by 3", "REALIZATIONS": 1, **SITE}
    found = run(name, INPUT=lead(), FIELD="pb", OUTPUT=tmp_path / "a.tif", OUTPUT_STDDEV=TEMP, **options)
    air = np.arange(99, 112, 3)[:, None, None] > ground.reshape(20, 4, 30, 4).mean(axis=(1, 3))
    np.testing.assert_array_equal(np.isnan(read_raster(found["OUTPUT"])), air)


def test_level_layers_are_found_and_travel_with_the_model(tmp_path):
    rng = np.random.default_rng(0)
    places, top = np.repeat(rng.uniform(0, 100, (15, 2)), 8, axis=0), np.tile(np.arange(8.0), 15)
    values = np.sin(0.06 * places[:, 0] - top - 0.5) + rng.normal(0, 0.05, 120)
    surface = write_raster(tmp_path / "g.tif", np.tile(0.06 * np.arange(0.5, 100), (100, 1)), (0, 1, 0, 100, 0, -1))
    options = {"INPUT": points(places, v=values, top=top, bottom=top + 1), "FIELD": "v", "CELL_SIZE": 10, **DEPTHS}
    options.update(EXTENT="0,100,0,100", OUTPUT=TEMP)
    found = run("autokriging", SURFACE=surface, OUTPUT_MODEL=tmp_path / "m.json", **options)
    assert "lie level" in found["log"].text
    truth = np.sin(0.06 * np.arange(5, 100, 10) - np.arange(0.5, 8)[:, None, None])
    assert np.sqrt(np.mean((read_raster(found["OUTPUT"]) - truth) ** 2)) < 0.1
    again = run("autokriging", SURFACE=surface, MODEL=tmp_path / "m.json", **options)
    np.testing.assert_allclose(read_raster(again["OUTPUT"]), read_raster(found["OUTPUT"]), atol=1e-5)
    with pytest.raises(QgsProcessingException, match="SURFACE"):
        run("autokriging", MODEL=tmp_path / "m.json", **options)


def kriged(tmp_path, samples, **options):
    model = save_model(tmp_path / "m.json", Model([Structure("exponential", 1, 30)]))
    grid = {"EXTENT": "0,20,0,20", "CELL_SIZE": 10, "OUTPUT": tmp_path / "k.tif"}
    return run("ordinarykriging", INPUT=samples, FIELD="v", MODEL=model, **{**grid, **options})


def scattered():
    rng = np.random.default_rng(1)
    places, values = rng.uniform(0, 20, (12, 3)), rng.normal(size=12)
    return places, values, points(places, v=values)


def test_a_block_is_a_cube(tmp_path):
    places, values, samples = scattered()
    found = kriged(tmp_path, samples, USE_Z=True, LEVELS="5, 15", BLOCK=True, OUTPUT_STDDEV=TEMP)
    cube = np.mgrid[1.25:10:2.5, 11.25:20:2.5, 11.25:20:2.5].reshape(3, -1).T

    def covariance(a, b):
        return np.exp(-np.linalg.norm(a[:, None] - b, axis=-1) / 10)

    side = np.r_[covariance(places, cube).mean(axis=1), 1]
    weights = np.linalg.solve(np.block([[covariance(places, places), np.ones((12, 1))], [np.ones(12), 0]]), side)
    assert read_raster(found["OUTPUT"])[1, 0, 0] == pytest.approx(weights[:12] @ values, rel=1e-5)
    variance = covariance(cube, cube).mean() - weights @ side
    assert read_raster(found["OUTPUT_STDDEV"])[1, 0, 0] ** 2 == pytest.approx(variance, rel=1e-5)


def test_clipping_measures_in_three_dimensions(tmp_path):
    places, _, samples = scattered()
    found = kriged(tmp_path, samples, USE_Z=True, LEVELS="5, 15, 40", CLIP=2, CLIP_DISTANCE=6)
    z, y, x = np.meshgrid([5, 15, 40], [15, 5], [5, 15], indexing="ij")
    far = np.linalg.norm(np.stack([x, y, z], axis=-1)[..., None, :] - places, axis=-1).min(axis=-1) > 6
    np.testing.assert_array_equal(np.isnan(read_raster(found["OUTPUT"])), far)
    with pytest.raises(QgsProcessingException, match="not realizations"):
        run("simulationsummary", INPUT=found["OUTPUT"], OUTPUT_MEAN=TEMP)


def test_short_intervals_count_by_their_length_and_depths_reach_netcdf(tmp_path):
    top, bottom = [0, 1.8, 2, 4, 0, 2], [1.8, 2, 4, 6, 2, 4]
    samples = points([[5, 15]] * 4 + [[15, 5]] * 2, v=[10, 110, 3, 4, 5, 6], top=top, bottom=bottom)
    found = kriged(tmp_path, samples, **DEPTHS, LEVELS="1 to 5 by 2")
    np.testing.assert_allclose(read_raster(found["OUTPUT"])[:, 0, 0], [20, 3, 4], rtol=1e-5)
    path = kriged(tmp_path, samples, **DEPTHS, LEVELS="1 to 5 by 2", OUTPUT=tmp_path / "k.nc")["OUTPUT"]
    tags = gdal.Open(str(path)).GetMetadata()
    assert (tags["NETCDF_DIM_depth_VALUES"], tags["depth#positive"]) == ("{1,3,5}", "down")


def test_a_contaminant_that_goes_with_the_first_adds_less_than_one_that_does_not():
    rng = np.random.default_rng(2)
    places, (a, b) = rng.uniform(0, 100, (120, 2)), rng.normal(size=(2, 120))
    samples = points(places, a=a, twin=2 * a + 0.1 * b, b=b)
    options = {"INPUT": samples, "FIELD": "a", "LIMIT": 0.5, "CELL_SIZE": 5, "REALIZATIONS": 40}
    alone = run("exceedance", EXTENT="0,100,0,100", **options)["AREA"] / 1e4
    twin, other = (
        run("exceedance", EXTENT="0,100,0,100", OTHER_FIELDS=[name], OTHER_LIMITS=limit, **options)["AREA"] / 1e4
        for name, limit in (("twin", "1"), ("b", "0.5"))
    )
    assert alone <= twin < alone + 0.04
    assert other == pytest.approx(np.mean((a > 0.5) | (b > 0.5)), abs=0.05)
    with pytest.raises(QgsProcessingException, match="one for each"):
        run("exceedance", OTHER_FIELDS=["b"], **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"FROM_FIELD": "top"}, "both of its ends"),
        ({"FROM_FIELD": "bottom", "TO_FIELD": "top"}, "swap them"),
        ({"THICKNESS": 4}, "not repeats"),
    ],
)
def test_wrong_intervals_are_refused(options, words):
    with pytest.raises(QgsProcessingException, match=words):
        dig(**options)


def test_the_next_holes_are_those_for_each_hole_s_highest_value():
    rows = lead_rows()
    highest = rows["pb"].reshape(-1, 5).max(axis=1)
    flat = points(np.c_[rows["x"], rows["y"]][::5], UTM, pb=highest)
    options = {"FIELD": "pb", "COUNT": 2, "CRITERION": 2, "LIMIT": 400, "OUTPUT": TEMP}
    found, expected = (
        run("samplingdesign", INPUT=lead(), **DEPTHS, **options),
        run("samplingdesign", INPUT=flat, **options),
    )
    assert found["AFTER"] == pytest.approx(expected["AFTER"], rel=1e-3)
