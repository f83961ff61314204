from dataclasses import replace

import numpy as np
import pytest

from geostat_toolbox.engine import AllPoints, Drift, Grid
from geostat_toolbox.engine.kriging.estimator import Kriging
from geostat_toolbox.engine.simulation import spacetime as space_time
from geostat_toolbox.engine.simulation.gaussian import SimulationOptions, gaussian_simulation
from geostat_toolbox.engine.simulation.sites import Sites, at_levels
from geostat_toolbox.engine.simulation.unconditional import SimulationMethod, Technique
from geostat_toolbox.engine.spacetime.model import SpaceTimeModel
from kit.data import gaussian_field, nugget_plus
from kit.ensembles import assert_matches_kriging, assert_within_errors

SPACE, TIME = nugget_plus(0.3, "spherical", 0.7, 4, azimuth=30, ratio=0.6), nugget_plus(0.2, "exponential", 0.5, 5)
JOINT = nugget_plus(0.1, "exponential", 1, 3)
MODELS = {
    "metric": SpaceTimeModel(joint=JOINT, speed=0.5),
    "sum-metric": SpaceTimeModel(SPACE, TIME, JOINT, 0.5),
    "product-sum": SpaceTimeModel(SPACE, TIME, product=3.0),
}
STATIONS = at_levels(np.array([[0.5, 0.5], [1.2, 1.9], [3.5, 0.2]]), [19_999.0, 20_001.0, 20_002.5])
SITES = Sites.on(Grid.from_extent((0, 0, 3, 2), 1), [20_000.0, 20_001.0, 20_002.0])


def assert_has_covariance(model, method, count):
    sites = replace(SITES, samples=STATIONS, targets=np.array([[1.2, 1.9, 20_000.0], [2.0, 2.0, 20_007.0]]))
    field = space_time.SpaceTimeField(model, sites, 0, Technique(method, lines=60))
    values = np.array([field.realization(k) for k in range(count)])
    assert_within_errors(values[:, :, None] * values[:, None], model.covariance(sites.points, sites.points))


@pytest.mark.parametrize("method", list(SimulationMethod)[1:])
@pytest.mark.parametrize("name", MODELS)
def test_cells_targets_and_samples_have_the_models_covariance(name, method):
    assert_has_covariance(MODELS[name], method, 200)


def test_a_product_over_very_many_times_keeps_its_covariance(monkeypatch):
    monkeypatch.setattr(space_time, "_MOST_FACTORED_TIMES", 2)
    monkeypatch.setattr(space_time, "_PRODUCTS", 5)
    assert_has_covariance(MODELS["product-sum"], SimulationMethod.CHOLESKY, 300)


@pytest.mark.parametrize("name", ["sum-metric", "product-sum"])
def test_the_ensemble_matches_space_time_kriging(name):
    samples = gaussian_field(MODELS[name], points=STATIONS)
    points = np.r_[SITES.cells, STATIONS[:2]]
    values = np.array(list(gaussian_simulation(MODELS[name], points, samples).realizations(300)))
    assert values[:, -2:] == pytest.approx(np.tile(samples.values[:2], (300, 1)))
    assert_matches_kriging(values, Kriging(samples, MODELS[name]).predict(points))


def test_a_long_record_is_conditioned_through_windows_with_a_known_mean():
    places, model = np.random.default_rng(0).uniform(0, 3, (11, 2)), MODELS["metric"]
    samples = gaussian_field(model, points=at_levels(np.r_[places, [[0.5, 1.5]]], np.arange(19_950.0, 20_040)))
    samples = samples.with_values(samples.values + 7)
    values = np.array(list(gaussian_simulation(model, SITES, samples, SimulationOptions(mean=7.0)).realizations(100)))
    assert values[:, ::6] == pytest.approx(np.tile(samples.values[11::12][50:53], (100, 1)))
    assert_matches_kriging(values, Kriging(samples, model, Drift(-1), AllPoints(), 7.0).predict(SITES.cells))
