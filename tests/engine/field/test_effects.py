"""Covariates and classes in the covariance."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from geostat_toolbox.engine import FieldModel, FieldSpec, GeostatError, Kriging, ModelFile, Outliers, Support, fit_field
from geostat_toolbox.engine.field.covariates import CovariateKernel, Feature, WithCovariates
from geostat_toolbox.engine.field.estimator import FieldKriging
from geostat_toolbox.engine.field.influence import influences
from geostat_toolbox.engine.field.relevance import _Trials, features_of
from geostat_toolbox.engine.field.simulation import FieldSimulation, _effects_field
from geostat_toolbox.engine.files.model_file import parse_model
from geostat_toolbox.engine.fitting.posterior import NESTING, Posterior
from geostat_toolbox.engine.simulation.sites import Sites
from kit.data import gaussian_field, nugget_plus

SPATIAL = nugget_plus(0.1, "exponential", 0.5, 500)
CLASS_MEANS = np.array([-1.0, 0.0, 1.5])
EFFECTS = CovariateKernel(
    [Feature(0, (7.0, 8.0), weight=0.6), Feature(1, (-9.0, 9.0), (-9.0, 9.0), 0.8)], 0.3, 0.7, 1.5, 400.0
)


def survey(count, useless=0):
    """Columns: one with a bent effect, a class, and then the useless ones."""
    field = gaussian_field(SPATIAL, count + 300, 1)
    rng = np.random.default_rng(5)
    bent, codes = rng.uniform(-2, 2, len(field)), rng.integers(3, size=len(field))
    covariates = np.c_[bent, codes, rng.normal(size=(len(field), useless))]
    field = replace(field, values=field.values + bent**2 + CLASS_MEANS[codes] - 3, covariates=covariates)
    return field.take(slice(count)), field.take(slice(count, None))


@cache
def fitted(count, useless=0):
    train = survey(count, useless)[0]
    return FieldKriging(train, fit_field(replace(train, classes=(1,))))


def rmse(estimator, test):
    return np.sqrt(np.mean((estimator.predict(Support.of(test)).estimate - test.values) ** 2))


def test_the_covariance_is_the_sum_of_its_three_parts():
    covariates = np.array([[7, 0.5], [8, -1.0], [7, 2.0]])
    places = np.array([[0.0, 0], [30, 40], [0, 100]])
    points = np.c_[places, EFFECTS.columns(covariates)]
    vectors = np.c_[0.6 * (covariates[:, :1] == [7, 8]), 0.8 * covariates[:, 1]]
    r, h = (np.linalg.norm(each[:, None] - each, axis=-1) for each in (1.5 * vectors, places))
    expected = SPATIAL.covariance(places, places) + 0.3 * vectors @ vectors.T + 0.7 * (1 + r) * np.exp(-r - h / 400)
    assert_allclose(WithCovariates(SPATIAL, EFFECTS).covariance(points, points), expected)


def test_the_fit_sees_that_covariance_and_its_derivatives():
    train = survey(20, 1)[0]
    posterior = Posterior(replace(train, covariates=None), without=("smooth sill", *NESTING))
    pairs = posterior.mode().likelihood.pairs
    trials = _Trials(posterior, pairs, features_of(train.covariates, [1]), train.covariates)
    vector = np.random.default_rng(0).normal(0, 0.5, 12)
    model, effects = trials.models(vector)
    points = np.c_[train.coordinates, effects.columns(train.covariates)]
    whole = WithCovariates(model, effects).covariance(points, points)
    assert_allclose(trials.build(vector).values, whole[tuple(pairs.rows)], atol=1e-9)
    for index, step in enumerate(1e-6 * np.eye(12)):
        difference = (trials.build(vector + step).values - trials.build(vector - step).values) / 2e-6
        assert_allclose(trials.derivative(vector, index, pairs), difference, atol=1e-4)


@pytest.mark.parametrize("count", [120, 700])
def test_a_bend_and_classes_are_found_among_twenty_useless_covariates(count):
    test = survey(count, 20)[1]
    kriging = fitted(count, 20)
    assert kriging.model.covariates[:2] == (0, 1) and len(kriging.model.covariates) <= 3
    # The best that can be: the effects are known, and only the field is kriged.
    field = gaussian_field(SPATIAL, count + 300, 1)
    assert rmse(kriging, test) < 1.15 * rmse(Kriging(field.take(slice(count)), SPATIAL), field.take(slice(count, None)))
    found = {each.column: each for each in influences(kriging)}
    shape = found[0].estimates - found[0].values ** 2
    assert shape.std() < 0.2
    assert (found[1].estimates - CLASS_MEANS[found[1].values.astype(int)]).std() < 0.15


def test_only_useless_covariates_give_the_map_without_them():
    field = gaussian_field(SPATIAL, 100, 2)
    noise = np.c_[np.random.default_rng(0).normal(size=(100, 20)), np.ones(100), np.full(100, np.nan)]
    assert fit_field(replace(field, covariates=noise)) == fit_field(field)


def test_a_straight_effect_carries_on_beyond_the_samples():
    field = gaussian_field(SPATIAL, 80, 3)
    height = np.random.default_rng(0).uniform(0, 500, 80)
    train = replace(field, values=field.values / 4 - 0.01 * height, covariates=height)
    found = FieldKriging(train, fit_field(train)).predict(Support.at([[500, 500]] * 2, [250, 1000]))
    assert np.diff(found.estimate)[0] == approx(-7.5, rel=0.25)
    assert found.stddev[1] > 2 * found.stddev[0]


@pytest.mark.parametrize(("column", "value"), [(0, np.nan), (1, np.nan), (1, 99.0)])
def test_without_a_covariate_or_in_a_new_class_the_intervals_widen_and_hold(heard, column, value):
    test = survey(120)[1]
    covariates = test.covariates.copy()
    covariates[:, column] = value
    whole, partly = (fitted(120).predict(Support.at(test.coordinates, each)) for each in (test.covariates, covariates))
    assert np.mean(partly.stddev > whole.stddev) > 0.98
    assert np.mean((partly.quantile(0.05) < test.values) & (test.values < partly.quantile(0.95))) > 0.85
    others = replace(survey(120)[0], covariates=survey(120)[0].covariates[:, [1 - column]])
    without = FieldKriging(others, fit_field(replace(others, classes=tuple([0] * (column == 0)))))
    least = rmse(without, replace(test, covariates=test.covariates[:, [1 - column]]))
    assert np.sqrt(np.mean((partly.estimate - test.values) ** 2)) < 1.2 * least


def test_samples_that_lack_a_covariate_are_still_honoured(heard):
    train = survey(120)[0]
    covariates = np.where(train.coordinates[:, :1] < 200, np.nan, train.covariates)
    train = replace(train, covariates=covariates)
    kriging = FieldKriging(train, fit_field(replace(train, classes=(1,)), FieldSpec(outliers=Outliers.KEEP)))
    assert kriging.model.covariates == (0, 1)
    assert_allclose(kriging.predict(Support.of(train)).estimate, train.values, atol=1e-6)


def test_leaving_one_out_equals_refitting():
    small = replace(fitted(120), samples=survey(120)[0].take(slice(14)))
    assert_allclose(small.leave_one_out().estimate, small.predict_folds(np.arange(14)).estimate, rtol=1e-6)


def test_a_block_is_the_mean_of_its_points():
    test = survey(700, 20)[1].take(slice(16))
    points = test.coordinates[0] + np.indices((4, 4)).reshape(2, -1).T
    kriging = fitted(700, 20)
    block = kriging.predict(Support(points[None], test.covariates[None], block=True))
    assert block.estimate[0] == approx(kriging.predict(Support.at(points, test.covariates)).estimate.mean(), abs=1e-3)


@pytest.mark.parametrize("count", [120, 700])
def test_the_file_gives_back_the_same_model(count):
    model = fitted(count, 20).model
    text = ModelFile(model).to_text()
    assert parse_model(text, FieldModel).model == model
    with pytest.raises(GeostatError, match="'column'"):
        parse_model(text.replace('"column": 1', '"column": 20'), FieldModel)


def test_the_random_waves_have_the_covariance_of_the_effects():
    points = np.c_[[[0.0, 0], [200, 0], [0, 100]], EFFECTS.columns(np.array([[7, 0.5], [8, -0.2], [7, 1.0]]))]
    rng = np.random.default_rng(0)
    draws = np.array([_effects_field(EFFECTS, points, 0, rng) for _ in range(2500)])
    assert_allclose(draws.T @ draws / 2500, EFFECTS.covariance(points, points), atol=0.08)


def test_realizations_pass_through_the_samples_and_scatter_as_the_map_says():
    train, test = survey(120)
    both = [np.r_[getattr(train, key)[:5], getattr(test, key)[:40]] for key in ("coordinates", "covariates")]
    simulation = FieldSimulation(fitted(120), Sites.at(both[0]), both[1], seed=4)
    values = np.array([simulation.back(each, k) for k, each in enumerate(simulation.scores(300))])
    assert_allclose(values[:, :5], np.tile(train.values[:5], (300, 1)), atol=1e-6)
    stated = fitted(120).predict(Support.of(test.take(slice(40))))
    assert np.abs((values[:, 5:].mean(axis=0) - stated.estimate) / stated.stddev).max() < 0.25
    assert np.mean((stated.quantile(0.05) < values[:, 5:]) & (values[:, 5:] < stated.quantile(0.95))) == approx(
        0.9, abs=0.015
    )
    assert_array_equal(simulation.back(next(simulation.scores(1))).round(9), values[0].round(9))
