"""The sum of a spatial and a temporal variogram, and the correlations between stations."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from geostat_toolbox.engine import GeostatWarning, Model, Samples, Structure, read_model
from geostat_toolbox.engine.spacetime.kriging import spacetime_kriging
from geostat_toolbox.engine.spacetime.model import SpaceTimeModel
from kit.data import bordered_solve, nugget_plus
from kit.qgis import TEMP, columns, points, read_raster, run, save_model

SUM = SpaceTimeModel(nugget_plus(0.1, "exponential", 1, 400), Model([Structure("spherical", 2, 5)]))
RANDOM = np.random.default_rng(0)
STATIONS = RANDOM.uniform(0, 1000, (12, 2))
PANEL = np.c_[np.tile(STATIONS, (30, 1)), np.repeat(np.arange(30.0), 12)]
ADDITIVE = np.add.outer(2 * np.sin(np.arange(30) / 2), np.sin(STATIONS / 300).sum(axis=1)).ravel()
NOISY = ADDITIVE + RANDOM.normal(0, 0.3, 360)


def given(values=NOISY):
    return {"INPUT": points(PANEL[:, :2], z=values, t=PANEL[:, 2]), "FIELD": "z", "TIME_FIELD": "t"}


def test_without_loops_the_sum_is_used_as_it_is():
    rows = np.r_[:12, 12:360:13][:23]
    target = np.array([[400.0, 500, 3.5]])
    matrix = SUM.covariance(PANEL[rows], PANEL[rows])
    expected = bordered_solve(matrix, np.ones((23, 1)), SUM.covariance(target, PANEL[rows])[0], [1], 3.1, NOISY[rows])
    found = spacetime_kriging(Samples(PANEL[rows], NOISY[rows]), SUM).predict(target)
    assert (found.estimate[0], found.variance[0]) == approx(expected)


def test_a_gap_in_additive_data_is_filled_exactly():
    with pytest.warns(GeostatWarning, match="318 sample.s. follow from the others"):
        kriging = spacetime_kriging(Samples(PANEL[1:], ADDITIVE[1:]), SUM)
    assert kriging.predict(PANEL[:1]).estimate == approx(ADDITIVE[:1], abs=1e-5)


def test_the_added_nugget_is_the_interaction_of_a_two_way_analysis_of_variance(tmp_path):
    table = NOISY.reshape(30, 12)
    rest = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()
    model = save_model(tmp_path / "sum.json", SUM)
    result = run("crossvalidation", **given(), MODEL=model, SCHEME=0, OUTPUT_MODEL=TEMP)
    assert read_model(result["OUTPUT_MODEL"], SpaceTimeModel).model.joint.nugget == approx((rest**2).sum() / (29 * 11))
    assert result["MSSE"] == approx(1, abs=0.1)
    grid = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 250, "TIMES": "3", "OUTPUT": TEMP}
    assert np.isfinite(read_raster(run("gaussiansimulation", **given(), MODEL=model, **grid)["OUTPUT"])).all()


def test_the_sum_is_fitted_and_the_correlations_are_pearsons():
    outputs = {"OUTPUT_MODEL": TEMP, "OUTPUT_CORRELATIONS": TEMP, "OUTPUT_REPORT": TEMP}
    result = run("spacetimevariogram", **given(), MODEL_TYPE=5, **outputs)
    model = read_model(result["OUTPUT_MODEL"], SpaceTimeModel).model
    assert model.family == "sum"
    assert model.joint.nugget == approx(0.09, rel=0.5)
    found = columns(result["OUTPUT_CORRELATIONS"])
    first, second = np.triu_indices(12, 1)
    assert found["correlation"] == approx(np.corrcoef(NOISY.reshape(30, 12).T)[first, second])
    assert found["distance"] == approx(np.linalg.norm(STATIONS[first] - STATIONS[second], axis=1))
    assert (found["times"] == 30).all()
    assert "Correlation between stations" in Path(result["OUTPUT_REPORT"]).read_text()
