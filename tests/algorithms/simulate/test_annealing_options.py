"""Annealing at a fixed temperature, to a variogram table, and in three dimensions."""

import itertools

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from geostat_toolbox.engine.simulation.annealing import Schedule, anneal
from geostat_toolbox.engine.simulation.objectives import VariogramTarget
from kit.data import gaussian_field, nugget_plus
from kit.qgis import TEMP, columns, layer, points, read_raster, run, save_model, write_raster

GRID = {"EXTENT": "0,300,0,300", "CELL_SIZE": 10, "OUTPUT": TEMP}
MODEL = nugget_plus(0.1, "spherical", 0.9, 70, vertical_ratio=0.05)


def semivariance(values, axis, lag=1):
    values = np.moveaxis(values, axis, 0)
    return np.mean((values[lag:] - values[:-lag]) ** 2) / 2


def test_the_sampler_visits_arrangements_with_the_probability_of_equation_9_18():
    values = np.array([0.0, 0, 0, 0, 1, 1, 1])
    target = VariogramTarget(np.array([[0, 1]]), np.array([0.12]))
    objectives = np.array(
        [(semivariance(np.array(each), 0) / 0.12 - 1) ** 2 for each in set(itertools.permutations(values))]
    )
    levels, counts = np.unique(objectives.round(6), return_counts=True)
    expected = counts * np.exp(-levels / 1.5)
    schedule = Schedule(temperature=1.5, held_sweeps=4000)
    course = anneal(values[None], np.zeros((1, 7), dtype=bool), [target], schedule, np.random.default_rng(0))[1]
    visited = [np.mean(np.abs(course.objective - each) < 1e-5) for each in levels]
    assert visited == approx(expected / expected.sum(), abs=0.03)


def test_a_higher_fixed_temperature_leaves_a_larger_misfit(tmp_path):
    given = {"MODEL": save_model(tmp_path / "m.json", MODEL), **GRID, "HELD_SWEEPS": 5}
    cold, warm = (run("annealing", **given, TEMPERATURE=each) for each in (1e-6, 1e-2))
    assert cold["VARIOGRAM_MISFIT"] < 0.05 < 0.5 < warm["VARIOGRAM_MISFIT"]
    assert np.sort(read_raster(cold["OUTPUT"]), None) == approx(np.sort(read_raster(warm["OUTPUT"]), None))
    assert "meant to vary" in warm["log"].warnings


def test_a_directional_table_is_matched_as_it_is():
    north, east = [0.3, 0.62, 0.7, 0.95], [0.5, 0.9, 1.0, 0.95]
    rows = {"azimuth": [0] * 4 + [90] * 4, "distance": [10, 20, 30, 40] * 2, "gamma": north + east, "pairs": [99] * 8}
    values = read_raster(run("annealing", VARIOGRAM=layer("None", [None] * 8, **rows), **GRID)["OUTPUT"])
    assert [semivariance(values, 0, lag) for lag in (1, 2, 3)] == approx(north[:3], rel=0.03)
    assert [semivariance(values, 1, lag) for lag in (1, 2, 3)] == approx(east[:3], rel=0.03)


def test_in_three_dimensions_it_keeps_the_samples_and_matches_the_vertical_variogram(tmp_path):
    cells = np.random.default_rng(0).permutation(6 * 900)[:60]
    level, row, column = np.unravel_index(cells, (6, 30, 30))
    samples = gaussian_field(MODEL, points=np.c_[10 * column + 5, 295 - 10 * row, 0.2 - level])
    given = {"INPUT": points(samples.coordinates, z=samples.values), "FIELD": "z", "USE_Z": True, **GRID}
    given.update(MODEL=save_model(tmp_path / "m.json", MODEL), SCALE_SILL=True, OUTPUT_LAGS=TEMP)
    result = run("annealing", **given, LEVELS="0, -1, -2, -3, -4, -5", OUTPUT_REPORT=TEMP)
    values = read_raster(result["OUTPUT"])
    assert values[level, row, column] == approx(samples.values, abs=1e-6)
    expected = MODEL.gamma(np.diag([10.0, 10, 1])[::-1]) * values.var()
    assert [semivariance(values, axis) for axis in range(3)] == approx(expected, rel=0.05)
    assert set(columns(result["OUTPUT_LAGS"])["levels"]) == {0, 1, 2}
    with pytest.raises(QgsProcessingException, match="evenly spaced"):
        run("annealing", **given, LEVELS="0, -1, -5")


def test_a_training_image_is_matched_within_the_levels(tmp_path):
    stripes = np.tile(np.arange(40) // 5 % 2, (40, 1))
    image = write_raster(tmp_path / "stripes.tif", stripes, (0, 1, 0, 40, 0, -1))
    values = read_raster(run("annealing", TRAINING_IMAGE=image, LEVELS="0, 1", SWEEPS=120, **GRID)["OUTPUT"])
    assert semivariance(values, 1) < semivariance(values, 2) / 2 < 0.1


def test_a_missed_variogram_reaches_the_verdict(tmp_path):
    given = {"MODEL": save_model(tmp_path / "m.json", MODEL), **GRID}
    result = run("annealing", **given, SWEEPS=1, START=2)
    assert result["VERDICT"] == "caution"
    assert "misses its target" in result["VERDICT_TEXT"]
    assert run("annealing", **given)["VERDICT"] == "good"
