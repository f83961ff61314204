"""Samples that are known only by a limit, against exact sampling and known truths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from geostat_toolbox.engine import (
    Logarithm,
    Options,
    Samples,
    cross_validate,
    fit_field,
    gaussian_simulation,
    ordinary_kriging,
)
from geostat_toolbox.engine.kriging.methods import simple_kriging
from geostat_toolbox.engine.kriging.propagation import Intervals
from kit.data import gaussian_field, nugget_plus

MODEL = nugget_plus(0.1, "exponential", 0.9, 400)


@pytest.mark.parametrize(("low", "high"), [(-np.inf, 0.5), (-np.inf, -9), (2, np.inf), (-1, 0.3), (6, 7)])
def test_the_tilted_moments_are_those_of_the_truncated_normal(low, high):
    found = Intervals(np.arange(1), np.array([low]), np.array([high])).tilted(np.zeros(1), np.ones(1))
    assert_allclose(np.ravel(found), stats.truncnorm(low, high).stats(), rtol=1e-5)


def test_bounds_give_the_posterior_that_rejection_sampling_gives():
    places = np.array([0.0, 60, 130, 200, 90])
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(5), MODEL.covariance(*[places[:, None]] * 2), 10**6)
    kept = draws[(draws[:, 0] < -0.3) & (draws[:, 1] < 0.2) & (draws[:, 2] < -0.5) & (draws[:, 3] > 0), 4]
    samples = Samples(places[:4], [-0.3, 0.2, -0.5, 0], censored=[1, 1, 1, 0], above=[0, 0, 0, 1])
    found = simple_kriging(samples, MODEL, 0.0).predict(places[4:])
    assert_allclose([found.estimate[0], found.stddev[0]], [kept.mean(), kept.std()], atol=0.02)


def censored_field(share, count=150, seed=0):
    field = gaussian_field(MODEL, count, seed)
    values = np.exp(1.5 * field.values)
    limit = np.quantile(values, share)
    return Samples(field.coordinates, np.maximum(values, limit), censored=values < limit), limit


def test_a_non_detects_own_place_has_a_distribution_below_its_limit():
    samples, limit = censored_field(0.4)
    places = samples.coordinates[samples.censored]
    given = ordinary_kriging(samples, MODEL.scaled(2.25), Options(transform=Logarithm()))
    for found in (given.predict(places), fit_field(samples).condition(samples).predict(places)):
        assert (found.stddev > 0).all()
        assert (found.quantile(0.999) <= limit).all()
        assert not found.exceedance(limit).any()
    drawn = np.array(list(gaussian_simulation(MODEL, places, samples).realizations(5)))
    assert drawn.max() <= limit
    assert drawn.std(axis=0).min() > 0


def test_a_limit_far_above_its_surroundings_changes_nearly_nothing():
    samples = censored_field(0.0)[0]
    lowest = samples.coordinates[samples.values.argmin()]
    flags = np.arange(151) == 150
    more = Samples(
        np.r_[samples.coordinates, [lowest + 15]], np.r_[samples.values, samples.values.max()], censored=flags
    )
    before, after = (fit_field(each).condition(each).predict([lowest + 10]) for each in (samples, more))
    assert abs(after.estimate - before.estimate) < 0.15 * before.stddev


def test_the_intervals_of_a_right_model_hold_however_many_samples_are_limits():
    estimators = (
        ordinary_kriging(censored_field(0.7, seed=seed)[0], MODEL.scaled(2.25), Options(transform=Logarithm()))
        for seed in range(6)
    )
    assert np.mean([cross_validate(each).coverage() for each in estimators]) == pytest.approx(0.9, abs=0.025)
