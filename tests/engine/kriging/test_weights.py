"""Weights, multipliers and the drift's coefficients, against the dense formulas."""

import numpy as np
import pytest
from pytest import approx

from geostat_toolbox.engine import AllPoints, Drift, Kriging, Model, Samples, Structure, Support
from geostat_toolbox.engine.kriging.trend import fit_trend
from geostat_toolbox.engine.kriging.weights import kriging_weights
from geostat_toolbox.engine.search.nearest import Nearest
from kit.data import gaussian_field, nugget_plus

MODEL = nugget_plus(0.1, "exponential", 1, 300)
LINEAR = Model([Structure("nugget", 0.1), Structure("linear", slope=0.01)])
TARGETS = np.array([[200.0, 300], [990, 10], [500, 500]])


def with_covariate(count):
    samples = gaussian_field(MODEL, count)
    return Samples(samples.coordinates, samples.values, covariates=np.cos(samples.coordinates[:, 0] / 90) + 7)


def plain_terms(points, covariates):
    x, y = points.T
    return np.c_[np.ones(len(x)), x, y, x * x, x * y, y * y, covariates]


def gammas(model, a, b):
    return model.gamma((a[:, None] - b).reshape(-1, 2)).reshape(len(a), len(b))


@pytest.mark.parametrize("model", [MODEL, LINEAR])
def test_weights_and_multipliers_solve_the_bordered_system(model):
    samples = with_covariate(30)
    kriging = Kriging(samples, model, Drift(2, external=True), AllPoints())
    drift = plain_terms(samples.coordinates, samples.covariates)
    left = np.block([[gammas(model, samples.coordinates, samples.coordinates), drift], [drift.T, np.zeros((7, 7))]])
    at_targets = plain_terms(TARGETS, [7.1, 6.5, 7.9])
    expected = np.linalg.solve(left, np.r_[gammas(model, samples.coordinates, TARGETS), at_targets.T]).T
    found = kriging_weights(kriging, Support.at(TARGETS, at_targets[:, -1]))
    for each, solution, terms in zip(found, expected, at_targets):
        assert each.weights == approx(solution[:30], abs=1e-8)
        assert each.multipliers == approx(solution[30:], rel=1e-5)
        assert each.lagrange == approx(solution[30:] @ terms)


@pytest.mark.filterwarnings("ignore:At . targets")
@pytest.mark.parametrize(("count", "options"), [(2500, {}), (200, {"neighborhood": Nearest(4)})])
@pytest.mark.parametrize("degree", [0, 2])
def test_weights_times_values_give_the_estimate(count, options, degree):
    points = np.random.default_rng(1).uniform(0, 1000, (count, 2))
    samples = Samples(points, np.sin(points / 70).sum(axis=1) + points[:, 0] / 100)
    kriging = Kriging(samples, MODEL, Drift(degree), **options)
    found = [each.weights @ samples.values[each.rows] for each in kriging_weights(kriging, TARGETS)]
    assert found == approx(kriging.predict(TARGETS).estimate, abs=1e-8)


def test_simple_kriging_gives_the_rest_to_the_mean():
    samples = gaussian_field(MODEL, 20)
    kriging = Kriging(samples, MODEL, Drift(-1), mean=3.0)
    found = kriging_weights(kriging, TARGETS)[1]
    assert 3 + found.weights @ (samples.values - 3) == approx(kriging.predict(TARGETS).estimate[1])
    assert (found.lagrange, len(found.multipliers)) == (0, 0)


def test_the_drift_is_the_generalized_least_squares_fit():
    samples = with_covariate(60)
    drift = plain_terms(samples.coordinates, samples.covariates)
    weighted = np.linalg.solve(MODEL.covariance(samples.coordinates, samples.coordinates), drift).T
    covariance = np.linalg.inv(weighted @ drift)
    expected = covariance @ weighted @ samples.values
    trend = fit_trend(samples, MODEL, Drift(2, external=True))
    assert trend.coefficients == approx(expected, rel=1e-6)
    assert trend.stddev == approx(np.sqrt(np.diag(covariance)), rel=1e-6)
    assert trend.predict(Support.of(samples)).estimate == approx(drift @ expected, abs=1e-7)


def test_without_a_sill_the_slopes_solve_equation_5_11():
    samples = gaussian_field(MODEL, 40)
    drift = np.c_[np.ones(40), samples.coordinates]
    matrix = gammas(LINEAR, samples.coordinates, samples.coordinates)
    left = np.block([[matrix, drift], [drift.T, np.zeros((3, 3))]])
    weights = np.linalg.solve(left, np.eye(43)[:, 41:])[:40].T
    trend = fit_trend(samples, LINEAR, Drift(1))
    assert trend.coefficients[1:] == approx(weights @ samples.values)
    assert trend.stddev[1:] ** 2 == approx(-np.diag(weights @ matrix @ weights.T))
    assert np.isnan(trend.stddev[0])


def test_a_wide_block_has_the_weights_of_its_estimate():
    samples = gaussian_field(MODEL, 20)
    kriging = Kriging(samples, nugget_plus(0.1, "spherical", 1, 90))
    block = Support.area(np.indices((10, 10)).reshape(2, -1).T * 100.0 + 50)
    assert kriging_weights(kriging, block)[0].weights @ samples.values == approx(kriging.predict(block).estimate[0])
