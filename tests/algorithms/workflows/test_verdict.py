import html
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from kit.data import MEUSE_MODEL, meuse
from kit.fault_files import fault_layer
from kit.qgis import TEMP, box, layer, meuse_layer, points, run, save_model

PLACES = meuse().coordinates
COARSE = {"CELL_SIZE": 200, "OUTPUT": TEMP}


@pytest.mark.parametrize(
    "algorithm", ["ordinarykriging", "autokriging", "irfkriging", "indicatorkriging", "gaussiansimulation"]
)
def test_the_log_the_report_and_the_result_agree_that_a_clear_field_is_good(algorithm):
    result = run(algorithm, INPUT=meuse_layer(), FIELD="logzinc", OUTPUT_REPORT=TEMP, **COARSE)
    assert result["VERDICT"] == "good", result["VERDICT_TEXT"]
    assert "typical error" in result["VERDICT_TEXT"] or "Brier" in result["VERDICT_TEXT"]
    assert f"Verdict: good. {result['VERDICT_TEXT']}" in result["log"].text
    assert result["VERDICT_TEXT"] in html.unescape(Path(result["OUTPUT_REPORT"]).read_text())


def test_only_a_fitted_model_is_validated_unasked(tmp_path):
    given = {"INPUT": meuse_layer(), "FIELD": "logzinc", **COARSE}
    assert run("ordinarykriging", **given)["RMSE"] == pytest.approx(0.39, abs=0.02)
    result = run("ordinarykriging", MODEL=save_model(tmp_path / "m.json", MEUSE_MODEL.scaled(0.01)), **given)
    assert "RMSE" not in result
    assert result["VERDICT"] == "good"
    assert "Nothing was cross-validated" in result["VERDICT_TEXT"]


def test_the_verdict_gives_the_error_of_the_scheme_and_names_it():
    given = {"INPUT": meuse_layer(), "FIELD": "logzinc", **COARSE}
    plain, blocks = (run("ordinarykriging", SCHEME=scheme, **given) for scheme in (0, 2))
    for result, left_out in ((plain, "each sample"), (blocks, "each of 10 spatial blocks")):
        assert f"With {left_out} left out in turn, the typical error is {result['RMSE']:.3g}," in result["VERDICT_TEXT"]
    assert blocks["RMSE"] > 1.1 * plain["RMSE"]


@pytest.mark.parametrize("named", [{}, {"BOREHOLE_FIELD": "hole"}])
def test_unrelated_boreholes_are_poor(named):
    given = {"INPUT": fault_layer("boreholes"), "FIELD": "value", "Z_FIELD": "height", "LEVELS": "-5"}
    result = run("ordinarykriging", **given, **named, **COARSE)
    assert result["VERDICT"] == "poor"
    assert result["RMSE"] == pytest.approx(0.96, abs=0.08)
    assert (
        f"whole boreholes or stations left out in turn, the typical error is {result['RMSE']:.3g},"
        in result["VERDICT_TEXT"]
    )


@pytest.mark.parametrize("algorithm", ["ordinarykriging", "gaussiansimulation", "indicatorkriging"])
def test_noise_is_never_good(algorithm):
    noise = points(PLACES, v=np.random.default_rng(0).normal(size=155))
    assert run(algorithm, INPUT=noise, FIELD="v", **COARSE)["VERDICT"] != "good"


def test_an_undeclared_no_data_code_asks_for_caution():
    result = run("ordinarykriging", INPUT=points(PLACES, v=np.r_[1e31, meuse().values[1:]]), FIELD="v", **COARSE)
    assert result["VERDICT"] == "caution"
    assert "1e+31" in result["VERDICT_TEXT"]


@pytest.mark.parametrize("where", ["TARGETS", "MASK", "EXTENT"])
def test_the_wrong_zone_is_poor_and_still_mapped(tmp_path, where):
    given = {
        "TARGETS": {"TARGETS": points(PLACES[:, ::-1], n=np.arange(155.0)), "OUTPUT_TARGETS": TEMP},
        "MASK": {"MASK": layer("Polygon", [box(679000, 330000, 681000, 333000)], n=[1.0]), **COARSE},
        "EXTENT": {"EXTENT": "679000,681000,330000,333000", **COARSE},
    }[where]
    model = save_model(tmp_path / "m.json", MEUSE_MODEL)
    result = run("ordinarykriging", INPUT=meuse_layer(), FIELD="logzinc", MODEL=model, **given)
    assert result["VERDICT"] == "poor"
    assert "far from every sample" in result["log"].warnings
    assert result["OUTPUT_TARGETS" if where == "TARGETS" else "OUTPUT"]


def test_impossible_latitudes_are_refused():
    targets = points([(500_000, 5_400_000)], "EPSG:4326")
    with pytest.raises(QgsProcessingException, match="latitudes reach 5,400,000"):
        run("ordinarykriging", INPUT=meuse_layer(), FIELD="logzinc", TARGETS=targets, OUTPUT_TARGETS=TEMP)


def test_many_skipped_rows_ask_for_caution():
    cells = ["lost" if row % 5 == 0 else str(value) for row, value in enumerate(meuse().values)]
    result = run("ordinarykriging", INPUT=points(PLACES, v=cells), FIELD="v", **COARSE)
    assert result["VERDICT"] == "caution" and "31 skipped row" in result["VERDICT_TEXT"]


@pytest.mark.parametrize("algorithm", ["autokriging", "ordinarykriging", "gaussiansimulation"])
def test_the_advice_for_five_wells_leads_to_a_map(tmp_path, algorithm):
    given = {"INPUT": points(PLACES[::31], v=meuse().values[::31]), "FIELD": "v", **COARSE}
    with pytest.raises(QgsProcessingException, match=r"geostat:interpolation.*Ordinary kriging"):
        run(algorithm, **given)
    assert run("interpolation", **given)["VERDICT"] != "good"
    assert run("ordinarykriging", MODEL=save_model(tmp_path / "m.json", MEUSE_MODEL), **given)["OUTPUT"]
