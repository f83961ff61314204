"""Automatic kriging with covariates and classes, and its model file in other algorithms."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from qgis.core import QgsProcessingException

from kit.qgis import TEMP, box, columns, layer, points, read_raster, run, write_raster

FRAME = (0, 1, 0, 20, 0, -1)
RNG = np.random.default_rng(0)
HEIGHT = RNG.uniform(0, 1000, (20, 20))
SOIL = RNG.integers(1, 4, (20, 20)).astype(float)
TRUTH = 0.004 * HEIGHT + np.choose(SOIL.astype(int), [0, -6, -3, -5])
PLACES = RNG.uniform(0, 20, (90, 2))
CELLS = (20 - PLACES[:, 1]).astype(int), PLACES[:, 0].astype(int)
VALUES = TRUTH[CELLS] + RNG.normal(0, 0.1, 90)
NAMES = np.array(["", "clay", "<b>sand</b>", "peat"])


@pytest.fixture
def given(tmp_path):
    return {
        "INPUT": points(PLACES, t=VALUES),
        "FIELD": "t",
        "DRIFT_RASTERS": [write_raster(tmp_path / "height.tif", HEIGHT, FRAME)],
        "CLASS_RASTER": write_raster(tmp_path / "soil.tif", SOIL, FRAME),
    }


def test_the_model_repeats_the_map_and_serves_validation_and_simulation(given, tmp_path):
    model = tmp_path / "model.json"
    first = run("autokriging", **given, OUTPUT=TEMP, OUTPUT_STDDEV=TEMP, OUTPUT_MODEL=model, OUTPUT_REPORT=TEMP)
    estimate, stddev = read_raster(first["OUTPUT"]), read_raster(first["OUTPUT_STDDEV"])
    assert np.sqrt(np.mean((estimate - TRUTH) ** 2)) < 0.12
    assert "Which covariates matter" in Path(first["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    assert_array_equal(read_raster(run("autokriging", **given, MODEL=model, OUTPUT=TEMP)["OUTPUT"]), estimate)
    assert run("crossvalidation", **given, MODEL=model, OUTPUT_REPORT=TEMP)["RMSE"] == approx(first["RMSE"])
    drawn = run("gaussiansimulation", **given, MODEL=model, REALIZATIONS=40, OUTPUT=TEMP, OUTPUT_REPORT=TEMP)
    scores = (read_raster(drawn["OUTPUT"]) - estimate) / stddev
    assert [scores.mean(), scores.std()] == approx([0, 1], abs=0.15)
    with pytest.raises(QgsProcessingException, match="Only the automatic model takes classes"):
        run("gaussiansimulation", **given, MODEL=model, MEAN=3, OUTPUT=TEMP)


def test_where_a_raster_is_nodata_the_map_falls_back_and_says_so(given, tmp_path):
    holed = write_raster(tmp_path / "holed.tif", np.where(np.arange(20) < 5, np.nan, HEIGHT), FRAME)
    result = run("autokriging", **{**given, "DRIFT_RASTERS": [holed]}, OUTPUT=TEMP, OUTPUT_STDDEV=TEMP)
    stddev = read_raster(result["OUTPUT_STDDEV"])
    assert np.isfinite(read_raster(result["OUTPUT"])).all()
    assert stddev[:, :5].mean() > 1.5 * stddev[:, 5:].mean()
    assert "100 cells or targets (25%)" in result["log"].warnings
    assert "Read 90 samples" in result["log"].text


def test_class_fields_go_with_a_drift_raster_and_a_new_class_gets_an_estimate(given):
    given = {
        **given,
        "CLASS_RASTER": None,
        "INPUT": points(PLACES, t=VALUES, soil=NAMES[SOIL[CELLS].astype(int)].tolist()),
    }
    targets = points([[3.5, 19.5]] * 3, soil=["clay", "<b>sand</b>", "rock"])
    result = run(
        "autokriging", **given, SAMPLE_CLASS_FIELDS=["soil"], TARGETS=targets, OUTPUT_TARGETS=TEMP, OUTPUT_REPORT=TEMP
    )
    found = columns(result["OUTPUT_TARGETS"])
    assert_allclose(found["estimate"][:2], 0.004 * HEIGHT[0, 3] + np.array([-6, -3]), atol=0.25)
    assert -7 < found["estimate"][2] - 0.004 * HEIGHT[0, 3] < -2
    assert found["stddev"][2] > 3 * found["stddev"][0]
    assert "1 cells or targets (33.3%) are in a class that no sample has" in result["log"].warnings


def test_class_polygons_make_a_step_and_domains_simulate_apart(tmp_path):
    halves = layer("Polygon", [box(0, 0, 10, 20), box(10, 0, 20, 20)], unit=["a", "b"])
    values = 5 * (PLACES[:, 0] > 10) + VALUES - TRUTH[CELLS]
    common = {"INPUT": points(PLACES, t=values), "FIELD": "t", "EXTENT": "0,20,0,20", "CELL_SIZE": 1, "OUTPUT": TEMP}
    step = np.tile(5.0 * (np.arange(20) >= 10), (20, 1))
    assert_allclose(
        read_raster(run("autokriging", **common, CLASS_POLYGONS=halves, CLASS_FIELD="unit")["OUTPUT"]), step, atol=0.4
    )
    model = run("autokriging", **common, DOMAINS=halves, OUTPUT_MODEL=tmp_path / "model.json")["OUTPUT_MODEL"]
    drawn = run("gaussiansimulation", **common, DOMAINS=halves, MODEL=model, REALIZATIONS=2)
    assert_allclose(read_raster(drawn["OUTPUT"])[1], step, atol=0.7)


def test_a_raster_that_misses_all_samples_is_refused(given, tmp_path):
    far = write_raster(tmp_path / "far.tif", HEIGHT, (500, 1, 0, 20, 0, -1))
    with pytest.raises(QgsProcessingException, match="'far' is unknown at every sample"):
        run("autokriging", **{**given, "DRIFT_RASTERS": [far]}, OUTPUT=TEMP)


def test_domains_take_covariates_and_their_model_repeats_the_map(given, tmp_path):
    given = {**given, "DOMAINS": layer("Polygon", [box(0, 0, 10, 20), box(10, 0, 20, 20)]), "OUTPUT": TEMP}
    first = run("autokriging", **given, OUTPUT_MODEL=tmp_path / "model.json", OUTPUT_REPORT=TEMP)
    estimate = read_raster(first["OUTPUT"])
    assert "Model of the domain" in first["log"].text
    assert np.sqrt(np.mean((estimate - TRUTH) ** 2)) < 0.2
    assert_array_equal(read_raster(run("autokriging", **given, MODEL=first["OUTPUT_MODEL"])["OUTPUT"]), estimate)


def test_a_soil_map_of_many_codes_is_not_cut_into_ranges(given, tmp_path):
    random = np.random.default_rng(1)
    codes = random.integers(0, 25, (20, 20))
    truth = random.normal(0, 2, 25)[codes]
    source = points(PLACES, t=truth[CELLS] + random.normal(0, 0.1, 90))
    raster = write_raster(tmp_path / "units.tif", codes, FRAME)
    result = run("autokriging", INPUT=source, FIELD="t", CLASS_RASTER=raster, OUTPUT=TEMP)
    assert np.median(np.abs(read_raster(result["OUTPUT"]) - truth)) < 0.15


def test_a_stand_in_for_a_saved_covariate_needs_caution_and_displaces_no_other(given, tmp_path):
    model = run("autokriging", **given, OUTPUT_MODEL=tmp_path / "model.json")["OUTPUT_MODEL"]
    renamed = write_raster(tmp_path / "dem.tif", HEIGHT, FRAME)
    asked = {**given, "MODEL": model, "OUTPUT": TEMP}
    result = run("autokriging", **{**asked, "DRIFT_RASTERS": [renamed, write_raster(tmp_path / "b.tif", SOIL, FRAME)]})
    assert_allclose(read_raster(result["OUTPUT"]), TRUTH, atol=0.5)
    assert result["VERDICT"] == "caution"
    assert "'dem' takes its place" in result["VERDICT_TEXT"]
    with pytest.raises(QgsProcessingException, match=r"needs the covariate\(s\) 'height'\."):
        run("autokriging", **{**asked, "DRIFT_RASTERS": None})
