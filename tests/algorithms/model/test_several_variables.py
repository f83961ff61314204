"""Variogram, Fit model and Cross-validation with the models of cokriging and IRF-k."""

import json

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from geostat_toolbox.engine.intrinsic.model import GeneralizedCovariance
from kit.coregionalized import COPPER, GSTAT, THIRD, ZINC, meuse_model
from kit.data import MEUSE_MODEL
from kit.qgis import TEMP, columns, meuse_layer, points, run, save_model


@pytest.fixture(scope="module")
def meuse():
    return {"INPUT": meuse_layer(), "FIELD": "zinc"}


@pytest.mark.parametrize("suffix", ["gpkg", "csv", "dbf"])
def test_the_table_agrees_with_gstat_and_chains_into_the_fit_and_cokriging(meuse, tmp_path, suffix):
    job = {**meuse, "SECONDARY_FIELDS": ["copper", "dist"], "TRANSFORM": 1, "LAG_WIDTH": 100, "MAX_DISTANCE": 1500}
    table = run("variogram", **job, OUTPUT=tmp_path / f"table.{suffix.replace('dbf', 'shp')}")["OUTPUT"]
    found = columns(table)
    rows = (found["variable_1"] == "zinc") & (found["variable_2"] == "copper")
    assert found["gamma"][rows].astype(float) == approx(GSTAT["variograms"]["a.b"]["gamma"])
    run("fitmodel", VARIOGRAM=table, OUTPUT_MODEL=tmp_path / "model.json")
    saved = json.loads((tmp_path / "model.json").read_text())
    assert saved["variables"] == [{"name": "zinc"}, {"name": "copper", "transform": {"type": "log"}}, {"name": "dist"}]
    result = run("cokriging", **meuse, MODEL=tmp_path / "model.json", OUTPUT_VALIDATION=TEMP)
    assert result["RMSE"] < 0.7 * 215  # ordinary kriging has about 215


def test_variables_at_different_places_chain_too_and_the_model_is_drawn(tmp_path):
    layers = [points(each.coordinates, z=each.values) for each in (ZINC.take(THIRD), COPPER.take(~THIRD))]
    job, path = (
        {"INPUT": layers[0], "FIELD": "z", "SECONDARY": layers[1], "SECONDARY_FIELDS": ["z"]},
        tmp_path / "m.json",
    )
    table = run("variogram", **job, OUTPUT=TEMP)["OUTPUT"]
    for source in ({"VARIOGRAM": table}, job):
        run("fitmodel", **source, STRUCTURES=[["nugget"], ["spherical"]], OUTPUT_MODEL=path)
        (nugget, spherical) = json.loads(path.read_text())["structures"]
        (a, both), (_, b) = spherical["sills"]
        assert nugget["type"] == "nugget" and 0.7 < both / np.sqrt(a * b) <= 1
    run("variogram", **job, MODEL=path, OUTPUT_REPORT=tmp_path / "report.html")
    assert "pseudo cross-variogram" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("algorithm", "model"),
    [("cokriging", meuse_model(0, 2)), ("irfkriging", GeneralizedCovariance(1, 0.1, 1e-3, 1e-10))],
)
@pytest.mark.parametrize("scheme", [0, 2])
def test_cross_validation_gives_what_the_method_gives_itself(meuse, tmp_path, algorithm, model, scheme):
    job, used = {**meuse, "SCHEME": scheme, "FOLDS": 3}, tmp_path / "used.json"
    options = {"MODEL": save_model(tmp_path / "m.json", model), "TRANSFORM": 1, "STATISTIC": 1, "NEIGHBORHOOD": 2}
    own = run(algorithm, **job, **options, OUTPUT_VALIDATION=TEMP, OUTPUT_MODEL=used)
    found = run("crossvalidation", **job, MODEL=used, OUTPUT=TEMP)
    for name, values in columns(own["OUTPUT_VALIDATION"]).items():
        assert columns(found["OUTPUT"])[name] == approx(values)


def test_conflicts_name_their_cause(meuse, tmp_path):
    job, single = {**meuse, "SECONDARY_FIELDS": ["copper"]}, run("variogram", **meuse, OUTPUT=TEMP)["OUTPUT"]
    partial = run("variogram", **job, OUTPUT=TEMP)["OUTPUT"]
    partial.setSubsetString("variable_1 = variable_2")
    for algorithm, parameters, message in [
        ("variogram", {**job, "DEGREE": 1}, "takes no drift"),
        ("fitmodel", {**job, "VARIOGRAM": single}, "table is of one variable"),
        ("fitmodel", {"VARIOGRAM": partial}, "'zinc' with 'copper' is missing"),
        ("crossvalidation", {**job, "MODEL": save_model(tmp_path / "m.json", MEUSE_MODEL)}, "model is of one variable"),
    ]:
        with pytest.raises(QgsProcessingException, match=message):
            run(algorithm, **parameters)
