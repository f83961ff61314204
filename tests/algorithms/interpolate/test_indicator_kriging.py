from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer

from geostat_toolbox.engine import Coding, Grid, IndicatorKriging, Samples, Support, read_model
from geostat_toolbox.engine.indicators.model import IndicatorModel
from geostat_toolbox.engine.indicators.order import correct_order
from kit.data import reference
from kit.jura import CADMIUM, JURA, JURA_VALIDATION, LIMITS, ROCKS, jura, jura_layer, places
from kit.qgis import TEMP, box, columns, layer, points, read_raster, run, run_and_load, save_model

GSTAT = reference("gstat_jura")
AREA = {"EXTENT": "1,4,1,4", "CELL_SIZE": 0.25}
GRID = Grid.from_extent((1, 1, 4, 4), 0.25)
BELOW = JURA["Cd"] < LIMITS
WRITTEN = [f"<{limit}" if below else str(value) for value, limit, below in zip(JURA["Cd"], LIMITS, BELOW)]


def descriptions(path):
    return [band["description"] for band in gdal.Info(path, format="json")["bands"]]


def above(result):
    found = columns(result["OUTPUT_TARGETS"])
    return np.c_[found["p_0_8"], found["p_1_2"], found["p_2"]]


@pytest.fixture
def krige(tmp_path):
    job = {"INPUT": jura_layer(), "FIELD": "Cd", "MODEL": save_model(tmp_path / "model.json", CADMIUM)}
    return lambda **others: run("indicatorkriging", **{**job, **others})


@pytest.mark.parametrize(
    "case, options",
    [
        ("ordinary", {"THRESHOLDS": "2, 0.8, 1.2"}),
        ("simple", {"METHOD": 2}),
        ("drift", {"DRIFT_FIELDS": ["Zn"]}),
        ("censored", {"FIELD": "written"}),
        ("censored", {"FIELD": "limited", "CENSORED_FIELD": "flag"}),
    ],
)
def test_targets_get_gstats_probabilities_after_correction(krige, case, options):
    samples = jura_layer(written=WRITTEN, limited=np.maximum(JURA["Cd"], LIMITS), flag=np.where(BELOW, "<", ""))
    result = krige(INPUT=samples, TARGETS=jura_layer(JURA_VALIDATION[::4]), OUTPUT_TARGETS=TEMP, **options)
    assert_allclose(above(result), 1 - correct_order(np.array(GSTAT[case]).T), atol=1e-8, rtol=0)
    left_out = f"Threshold 0.8 leaves out {(BELOW & (LIMITS == 1)).sum()} sample(s)"
    assert (left_out in result["log"].warnings) == (case == "censored")


@pytest.mark.parametrize("block", [False, True])
def test_each_raster_holds_its_own_result_and_says_what_it_is(krige, block):
    outputs = dict.fromkeys(["OUTPUT", "OUTPUT_MEAN", "OUTPUT_STDDEV", "OUTPUT_QUANTILES"], TEMP)
    result, estimator = krige(BLOCK=block, QUANTILES="10, 90", **AREA, **outputs), IndicatorKriging(jura(), CADMIUM)
    below = 1 - estimator.predict(GRID, block=block).estimate
    mean, variance = estimator.distribution.moments(below)
    quantiles = [estimator.distribution.quantile(below, level) for level in (0.1, 0.9)]
    for name, expected in zip(outputs, (np.moveaxis(1 - below, 2, 0), mean, variance**0.5, quantiles)):
        assert_allclose(read_raster(result[name]), expected, atol=1e-6)
    assert descriptions(result["OUTPUT"])[1] == ("Expected share with Cd > 1.2" if block else "P(Cd > 1.2)")
    assert "Order relations were corrected at" in result["log"].text


def test_a_polygon_gets_the_expected_share_of_its_area(krige):
    found = columns(krige(TARGETS=layer("Polygon", [box(1, 1, 4, 4)], None), OUTPUT_TARGETS=TEMP)["OUTPUT_TARGETS"])
    cells = IndicatorKriging(jura(), CADMIUM).predict(Grid.from_extent((1, 1, 4, 4), 0.015)).extras["uncorrected"]
    assert_allclose(found["share_1_2"], cells[..., 1].mean(), atol=2e-4)  # a fine sum; 20 × 20 points are further off


def test_the_defaults_fit_nine_thresholds_and_the_model_file_repeats_the_run(krige, tmp_path):
    outputs = {"OUTPUT": TEMP, "OUTPUT_MODEL": tmp_path / "fitted.json"}
    first = krige(MODEL=None, METHOD=2, SHARED_VARIOGRAM=True, **AREA, **outputs)
    model = read_model(first["OUTPUT_MODEL"], IndicatorModel).model
    assert_allclose([(JURA["Cd"] <= each).mean() for each in model.coding.thresholds], np.arange(1, 10) / 10, atol=0.01)
    assert model.shared
    again = krige(MODEL=first["OUTPUT_MODEL"], OUTPUT=TEMP, **AREA)
    assert_array_equal(read_raster(again["OUTPUT"]), read_raster(first["OUTPUT"]))


def test_cross_validation_gives_the_brier_score_and_a_report(krige):
    result = krige(OUTPUT_VALIDATION=TEMP, OUTPUT_REPORT=TEMP, OUTPUT=TEMP, SCHEME=0, **AREA)
    found, report = columns(result["OUTPUT_VALIDATION"]), Path(result["OUTPUT_REPORT"]).read_text()
    first = IndicatorKriging(jura().take(slice(1, None)), CADMIUM).predict(places()[:1]).estimate
    predicted = np.c_[found["p_0_8"], found["p_1_2"], found["p_2"]]
    assert_allclose(predicted[:1], first, atol=1e-9)
    assert result["BRIER"] == pytest.approx(np.mean((predicted - (JURA["Cd"][:, None] > [0.8, 1.2, 2])) ** 2))
    assert result["RMSE"] == pytest.approx(np.mean((found["estimate"] - JURA["Cd"]) ** 2) ** 0.5)
    for text in ("The probabilities can be trusted", "Brier score", "should follow the line", "Largest correction"):
        assert text in report


def test_levels_give_a_band_for_each_level_and_threshold(krige):
    samples = jura_layer(depth=np.arange(259) % 3 / 10)
    result = krige(INPUT=samples, Z_FIELD="depth", LEVELS="0, 0.2", OUTPUT=TEMP, OUTPUT_QUANTILES=TEMP, **AREA)
    solid = IndicatorKriging(Samples(np.c_[places(), np.arange(259) % 3 / 10], JURA["Cd"]), CADMIUM)
    expected = solid.predict(Support(GRID.cell_points(1, GRID.whole)).with_coordinate(0.2)).estimate[:, 1]
    assert descriptions(result["OUTPUT"])[4] == "P(Cd > 1.2) at z = 0.2"
    assert_allclose(read_raster(result["OUTPUT"])[4].ravel(), expected, atol=1e-6)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"THRESHOLDS": "1"}, "no variogram for threshold 1, only for 0.8, 1.2, 2"),
        ({"METHOD": 3}, "needs covariate rasters or fields"),
        ({"METHOD": 1, "DRIFT_FIELDS": ["Zn"]}, "does not use"),
        ({"QUANTILES": "50, 100"}, "between 0 and 100"),
        ({"QUANTILES": ","}, "between 0 and 100"),
        ({"CENSORED_FIELD": "Rock"}, "holds 'Sequanian'"),
    ],
)
def test_wrong_settings_are_refused(krige, options, message):
    with pytest.raises(QgsProcessingException, match=message):
        krige(OUTPUT=TEMP, **AREA, **options)


def test_a_threshold_beyond_the_samples_is_never_exceeded_and_draws_a_warning(krige):
    result = krige(MODEL=None, THRESHOLDS="99", OUTPUT=TEMP, **AREA)
    assert_allclose(read_raster(result["OUTPUT"]), 0, atol=1e-9)
    assert "lies above all samples" in result["log"].warnings


def test_other_methods_can_impute_values_below_a_limit(tmp_path):
    job = {"INPUT": jura_layer(written=WRITTEN), "FIELD": "written", "CENSORED": 4, "OUTPUT_VALIDATION": TEMP}
    result = run("ordinarykriging", MODEL=save_model(tmp_path / "model.json", CADMIUM.models[0]), **job)
    used = columns(result["OUTPUT_VALIDATION"])["observed"]
    assert_array_equal(used[~BELOW], JURA["Cd"][~BELOW])
    assert ((used > 0) & (used < LIMITS))[BELOW].all()
    assert len(set(used[BELOW])) == BELOW.sum()


def test_classes_give_a_named_palette_probabilities_and_their_uncertainty(tmp_path):
    model = IndicatorModel.shared_by(jura("Rock"), Coding(classes=ROCKS), CADMIUM.models[0])
    paths = {name: tmp_path / f"{name}.tif" for name in ("OUTPUT", "OUTPUT_PROBABILITIES", "OUTPUT_UNCERTAINTY")}
    job = {"INPUT": jura_layer(), "FIELD": "Rock", "MODEL": save_model(tmp_path / "model.json", CADMIUM.models[0])}
    layers = run_and_load("categoricalkriging", paths, **job, **AREA)
    likely, chances, doubt = map(read_raster, paths.values())
    assert_allclose(np.moveaxis(chances, 0, 2), IndicatorKriging(jura("Rock"), model).predict(GRID).estimate, atol=1e-6)
    assert_array_equal(likely, chances.argmax(axis=0) + 1)
    assert_allclose(doubt, 1 - chances.max(axis=0), atol=1e-6)
    assert [each.label for each in layers["Rock most likely class"].renderer().classes()] == ROCKS
    band = gdal.Info(str(paths["OUTPUT"]), format="json")["bands"][0]
    assert (band["colorInterpretation"], band["categories"]) == ("Palette", ["", *ROCKS])
    reopened = QgsRasterLayer(str(paths["OUTPUT"]))
    labels = [each.label for each in reopened.renderer().classes()]
    assert labels == ROCKS


def test_classes_are_fitted_validated_and_named_at_the_targets():
    outputs = dict.fromkeys(["OUTPUT", "OUTPUT_TARGETS", "OUTPUT_VALIDATION", "OUTPUT_REPORT"], TEMP)
    result = run(
        "categoricalkriging", INPUT=jura_layer(), FIELD="Rock", TARGETS=jura_layer(), SCHEME=0, **outputs, **AREA
    )
    assert_array_equal(columns(result["OUTPUT_TARGETS"])["class"], JURA["Rock"])
    found = columns(result["OUTPUT_VALIDATION"])
    assert result["ACCURACY"] == pytest.approx((found["estimate"] == JURA["Rock"]).mean())
    assert 0.7 < result["ACCURACY"] < 1
    assert "Confusion matrix" in Path(result["OUTPUT_REPORT"]).read_text()


def test_a_place_keeps_its_most_frequent_class_and_empty_rows_are_counted(tmp_path):
    samples = points([(0, 0), (0, 0), (0, 0), (1, 0), (2, 0), (3, 0)], soil=[2, 10, 10, 2, None, -1])
    job = {"MODEL": save_model(tmp_path / "model.json", CADMIUM.models[0]), "TARGETS": points([(0, 0), (1, 0)])}
    result = run("categoricalkriging", INPUT=samples, FIELD="soil", NODATA="-1", OUTPUT_TARGETS=TEMP, **job)
    assert columns(result["OUTPUT_TARGETS"])["class"].tolist() == ["10", "2"]
    assert "1 where 'soil' is empty; 1 where 'soil' is a no-data value" in result["log"].warnings


def test_measurements_and_threshold_models_are_refused_as_classes(tmp_path):
    with pytest.raises(QgsProcessingException, match="too many to be classes"):
        run("categoricalkriging", INPUT=jura_layer(), FIELD="Cd", OUTPUT=TEMP)
    with pytest.raises(QgsProcessingException, match="one of thresholds"):
        run("categoricalkriging", INPUT=jura_layer(), FIELD="Rock", MODEL=save_model(tmp_path / "m.json", CADMIUM))
