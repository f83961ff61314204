import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from qgis.core import QgsProcessingException

from kit.data import DATA, MEUSE_MODEL, gaussian_field, meuse, nugget_plus
from kit.qgis import TEMP, box, columns, layer, meuse_layer, points, read_raster, run, save_model, write_raster

RASTERS = ("OUTPUT", "OUTPUT_STDDEV", "OUTPUT_LOWER", "OUTPUT_UPPER", "OUTPUT_PROBABILITY")
SAVED = DATA / "models" / "ensemble.json"
GRID = {"EXTENT": "179000,179400,330000,330400", "CELL_SIZE": 200, "CLIP": 0}


def zinc(**parameters):
    return run("autokriging", **{"INPUT": meuse_layer(), "FIELD": "zinc", **parameters})


def test_one_run_gives_every_output_and_its_model_repeats_the_maps(tmp_path):
    asked = {**dict.fromkeys(RASTERS, TEMP), "THRESHOLDS": "300, 800", "CELL_SIZE": 100, "CLIP": 0}
    first = zinc(**asked, OUTPUT_MODEL=tmp_path / "model.json", OUTPUT_REPORT=TEMP, OUTPUT_VALIDATION=TEMP)
    estimate, stddev, lower, upper, chances = (read_raster(first[name]) for name in RASTERS)
    assert ((lower > 0) & (lower < estimate) & (estimate < upper) & (stddev > 0)).all()
    assert (chances[0] >= chances[1]).all()
    assert_array_equal(chances[1] > 0.05, upper > 800)
    assert first["COVERAGE_90"] == approx(0.9, abs=0.03)
    assert first["RMSE"] == approx(np.sqrt(np.mean(columns(first["OUTPUT_VALIDATION"])["error"] ** 2)))
    page = Path(first["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    assert all(text in page for text in ("Methods paragraph", "interpolated from 155 samples", "can be trusted"))
    second = zinc(**asked, MODEL=tmp_path / "model.json")
    for name in RASTERS:
        assert_array_equal(read_raster(second[name]), read_raster(first[name]))
    assert_array_equal(read_raster(zinc(OUTPUT=TEMP, CELL_SIZE=100, CLIP=0)["OUTPUT"]), estimate)


def test_targets_agree_with_cells_and_polygons_with_blocks():
    asked = {**GRID, **dict.fromkeys(RASTERS, TEMP), "MODEL": SAVED, "THRESHOLDS": "400", "OUTPUT_TARGETS": TEMP}
    at_points = zinc(**asked, TARGETS=points([[179100, 330300]]), CONFIDENCE=50)
    fields = columns(at_points["OUTPUT_TARGETS"])
    assert list(fields) == ["estimate", "stddev", "lower", "upper", "median", "probability"]
    del fields["median"]
    assert_allclose(np.ravel(list(fields.values())), [read_raster(at_points[name])[0, 0] for name in RASTERS], 1e-6)
    areas = zinc(**asked, TARGETS=layer("Polygon", [box(179000, 330200, 179200, 330400)]), BLOCK=True)
    fields = columns(areas["OUTPUT_TARGETS"])
    assert_allclose(np.ravel(list(fields.values()))[:4], [read_raster(areas[name])[0, 0] for name in RASTERS[:4]], 0.1)


def test_masked_cells_are_empty_in_every_raster():
    mask = layer("Polygon", [box(179000, 330000, 179200, 330400)])
    result = zinc(**GRID, **dict.fromkeys(RASTERS, TEMP), MODEL=SAVED, THRESHOLDS="400", MASK=mask)
    for name in RASTERS:
        assert_array_equal(np.isnan(read_raster(result[name])), [[False, True]] * 2)


def test_a_useless_covariate_is_left_out_and_the_model_finds_the_other_by_name(tmp_path):
    samples, model = meuse(log=False), tmp_path / "model.json"
    fields = {"noise": np.random.default_rng(0).normal(size=155), "river": np.sqrt(samples.covariates[:, 0])}
    common = {
        "INPUT": points(samples.coordinates, zinc=samples.values, **fields),
        "TARGETS": points(samples.coordinates + 25, **fields),
        "OUTPUT_TARGETS": TEMP,
    }
    first = zinc(**common, DRIFT_FIELDS=["noise", "river"], OUTPUT_MODEL=model, OUTPUT_REPORT=TEMP)
    assert "'noise' was left out" in first["log"].text
    assert json.loads(model.read_text())["drift"]["covariates"] == ["river"]
    second = zinc(**common, DRIFT_FIELDS=["river"], MODEL=model, OUTPUT_REPORT=TEMP)
    assert_array_equal(*(columns(each["OUTPUT_TARGETS"])["upper"] for each in (first, second)))
    with pytest.raises(QgsProcessingException, match=r"needs the covariate\(s\) 'river'"):
        zinc(**common, MODEL=model)


def test_a_drift_raster_gives_the_map_its_detail(tmp_path):
    random = np.random.default_rng(0)
    height, places = random.uniform(0, 1000, (20, 20)), random.uniform(0, 20, (60, 2))
    values = 3 - 0.006 * height[(20 - places[:, 1]).astype(int), places[:, 0].astype(int)] + random.normal(0, 0.1, 60)
    raster = write_raster(tmp_path / "height.tif", height, (0, 1, 0, 20, 0, -1))
    result = run("autokriging", INPUT=points(places, t=values), FIELD="t", DRIFT_RASTERS=[raster], OUTPUT=TEMP)
    assert_allclose(read_raster(result["OUTPUT"]), 3 - 0.006 * height, atol=0.25)


def test_an_outlier_is_named_unless_it_is_kept():
    field = gaussian_field(nugget_plus(0.1, "spherical", 1, 500), 60)
    source = points(field.coordinates, z=np.r_[-8765, field.values[1:]])
    asked = {"INPUT": source, "FIELD": "z", "TARGETS": points(field.coordinates[:1]), "OUTPUT_TARGETS": TEMP}
    screened = run("autokriging", **asked, DROP_OUTLIERS=True)
    kept = run("autokriging", **asked, KEEP_OUTLIERS=True)
    assert "feature 1 (-8765)" in screened["log"].warnings
    assert columns(screened["OUTPUT_TARGETS"])["estimate"] == approx(field.values[0], abs=2)
    assert columns(kept["OUTPUT_TARGETS"])["estimate"] == approx(-8765)


def test_degrees_across_the_date_line_give_what_metres_give():
    field = gaussian_field(nugget_plus(0.1, "spherical", 1, 5000), 90, side=10_000)
    degrees = field.coordinates / [111_319.5, 110_574.3] + [179.95, 0]
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    found = []
    for places, crs in ((field.coordinates, "EPSG:32631"), (degrees, "EPSG:4326")):
        source, targets = points(places[:70], crs, z=field.values[:70]), points(places[70:], crs)
        result = run("autokriging", INPUT=source, FIELD="z", TARGETS=targets, OUTPUT_TARGETS=TEMP)
        found.append(columns(result["OUTPUT_TARGETS"])["upper"])
    assert_allclose(*found, atol=0.02)


def test_depth_gives_a_band_per_level_and_threshold():
    places = np.random.default_rng(0).uniform(0, [1000, 1000, 10], (120, 3))
    field = gaussian_field(nugget_plus(0.05, "exponential", 1, 900, vertical_ratio=0.01), points=places)
    result = run(
        "autokriging",
        INPUT=points(places, z=field.values, error=np.full(120, 0.1)),
        TARGETS=points([[250, 750, 8]]),
        **{"FIELD": "z", "ERROR_FIELD": "error", "USE_Z": True, "LEVELS": "2, 8", "THRESHOLDS": "-1, 0, 1"},
        **{"EXTENT": "0,1000,0,1000", "CELL_SIZE": 500},
        **dict.fromkeys(("OUTPUT_PROBABILITY", "OUTPUT_TARGETS", "OUTPUT_REPORT"), TEMP),
    )
    fields = columns(result["OUTPUT_TARGETS"])
    expected = [fields[f"p_above_{index}"][0] for index in (1, 2, 3)]
    assert_allclose(read_raster(result["OUTPUT_PROBABILITY"])[3:, 0, 0], expected, atol=1e-6)
    assert result["RMSE"] < 0.75 * field.values.std()


def test_mistakes_are_refused_with_a_remedy(tmp_path):
    with pytest.raises(QgsProcessingException, match="needs a threshold"):
        zinc(OUTPUT_PROBABILITY=TEMP)
    with pytest.raises(QgsProcessingException, match="needs 'field'"):
        zinc(OUTPUT=TEMP, MODEL=save_model(tmp_path / "model.json", MEUSE_MODEL))
    with pytest.raises(QgsProcessingException, match="at least 8 samples"):
        zinc(INPUT=points(np.eye(3)[:, :2], zinc=[1, 2, 3]), OUTPUT=TEMP)
