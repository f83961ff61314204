import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats

from geostat_toolbox.engine import (
    Cancelled,
    Component,
    FieldModel,
    FieldSpec,
    GeostatError,
    Identity,
    ModelFile,
    Outliers,
    Samples,
    Support,
    automatic_kriging,
    cross_validate,
    fit_field,
    ordinary_kriging,
)
from geostat_toolbox.engine.data.power import Power
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.estimation.calibration import Calibration
from geostat_toolbox.engine.field import fit
from geostat_toolbox.engine.field.estimator import FieldKriging
from geostat_toolbox.engine.field.outliers import isolated_outliers
from geostat_toolbox.engine.files.model_file import parse_model
from geostat_toolbox.engine.kriging.methods import Options
from kit.data import MEUSE_MODEL, gaussian_field, meuse, nugget_plus

SMOOTH = nugget_plus(0.1, "exponential", 0.9, 500)
ZINC = replace(meuse(log=False), covariates=None)
PLACES = ZINC.coordinates[::5] + 30


@cache
def zinc_kriging():
    return fit_field(ZINC).condition(ZINC)


def split(change=lambda values: values, count=100, seed=0, model=SMOOTH):
    field = gaussian_field(model, count + 300, seed)
    field = field.with_values(change(field.values))
    return field.take(slice(count)), field.take(slice(count, None))


def rmse(estimator, test):
    return np.sqrt(np.mean((estimator.predict(Support.of(test)).estimate - test.values) ** 2))


def test_one_member_is_lognormal_kriging_with_the_textbook_bounds_and_probability():
    ours = FieldKriging(ZINC, FieldModel([Component(MEUSE_MODEL, Logarithm(), weight=1)])).predict(PLACES)
    logs = ordinary_kriging(meuse(), MEUSE_MODEL).predict(PLACES)
    expected = stats.lognorm(logs.stddev, scale=np.exp(logs.estimate))
    assert_allclose([ours.estimate, ours.stddev], [expected.mean(), expected.std()], rtol=1e-9)
    assert_allclose(ours.interval(0.8), expected.interval(0.8), rtol=1e-9)
    assert_allclose(ours.exceedance(500), expected.sf(500), atol=1e-6)


def test_members_that_disagree_add_their_spread_to_the_variance():
    models = [MEUSE_MODEL, nugget_plus(0.3, "gaussian", 0.4, 300)]
    ours = FieldKriging(
        meuse(), FieldModel([Component(m, Identity(), weight=w) for w, m in zip((3, 1), models)])
    ).predict(PLACES)
    a, b = (ordinary_kriging(meuse(), each).predict(PLACES) for each in models)
    assert_allclose(ours.estimate, 0.75 * a.estimate + 0.25 * b.estimate)
    assert_allclose(ours.variance, 0.75 * a.variance + 0.25 * b.variance + 0.1875 * (a.estimate - b.estimate) ** 2)


def test_the_bounds_have_the_probabilities_that_they_claim():
    found = zinc_kriging().predict(PLACES[:1])
    assert [found.exceedance(each[0])[0] for each in found.interval(0.9)] == approx([0.95, 0.05], abs=1e-5)


def test_the_samples_are_honoured():
    found = zinc_kriging().predict(ZINC.coordinates)
    assert_allclose([found.estimate, found.quantile(0.05), found.quantile(0.95)], [ZINC.values] * 3, rtol=1e-6)
    assert_array_equal(found.exceedance(ZINC.values[0]), ZINC.values > ZINC.values[0])


def test_a_block_is_the_mean_of_its_points_with_a_narrower_interval():
    offsets = np.indices((4, 4)).reshape(2, -1).T * 40.0
    blocks = Support(PLACES[:, None] + offsets, block=True)
    members = [Component(MEUSE_MODEL, Logarithm(), weight=1), Component(MEUSE_MODEL.scaled(100), Power(0.5), weight=1)]
    kriging = FieldKriging(ZINC, FieldModel(members))
    whole, points = kriging.predict(blocks), kriging.predict(blocks.points.reshape(-1, 2))
    assert_allclose(whole.estimate, points.estimate.reshape(-1, 16).mean(axis=1), rtol=1e-9)
    widths = [each.quantile(0.95) - each.quantile(0.05) for each in (whole, points)]
    assert (widths[0] < widths[1].reshape(-1, 16).mean(axis=1)).all()
    assert_allclose(widths[0], 3.29 * whole.stddev, rtol=0.1)
    alone = FieldKriging(ZINC, FieldModel(members[:1])).predict(blocks)
    expected = ordinary_kriging(ZINC, MEUSE_MODEL, Options(transform=Logarithm())).predict(blocks)
    assert_allclose(alone.variance, expected.variance, rtol=1e-9)


def test_leaving_one_out_equals_refitting():
    small = zinc_kriging().fit(ZINC.take(slice(25)))
    quick, slow = small.leave_one_out(), small.predict_folds(np.arange(25))
    assert_allclose([quick.estimate, quick.stddev], [slow.estimate, slow.stddev], rtol=1e-6)
    inside = (quick.quantile(0.05) <= small.samples.values) & (small.samples.values <= quick.quantile(0.95))
    assert cross_validate(small).coverage() == inside.mean()


def test_the_result_does_not_depend_on_units_or_row_order():
    other = Samples(ZINC.coordinates * 1e-3 - 100, ZINC.values * 1e-9).take(slice(None, None, -1))
    first, second = zinc_kriging().predict(PLACES), automatic_kriging(other).predict(PLACES * 1e-3 - 100)
    assert_allclose(
        [second.estimate, second.quantile(0.95)], [1e-9 * first.estimate, 1e-9 * first.quantile(0.95)], 1e-4
    )


@pytest.mark.parametrize("change", [lambda z: z, np.exp, lambda z: (z + 4) ** 2, lambda z: -np.exp(-z)])
def test_the_warp_undoes_the_transform_that_made_the_data(change):
    truth = split(count=200)[0].values
    warp = fit_field(split(change, 200)[0]).leader.transform
    assert np.corrcoef(warp.forward(change(truth)), truth)[0, 1] > 0.995


def test_anisotropy_is_found_and_a_trend_is_followed():
    stretched = split(count=150, model=nugget_plus(0.05, "exponential", 1, 600, azimuth=30, ratio=0.25))[0]
    assert fit_field(stretched).leader.model.structures[-1].azimuth == approx(30, abs=12)
    parts = split(model=nugget_plus(0.3, "spherical", 1, 120))
    tilted, test = (each.with_values(each.values + each.coordinates[:, 0] / 100 - 5) for each in parts)
    assert rmse(automatic_kriging(tilted), test) < 1.1 * rmse(automatic_kriging(parts[0]), parts[1])


@pytest.mark.parametrize(("count", "fields", "change"), [(20, 16, lambda z: z), (80, 6, np.exp)])
def test_the_intervals_hold_on_new_points(heard, count, fields, change):
    inside = []
    for seed in range(fields):
        train, test = split(change, count, seed)
        extras = automatic_kriging(train).predict(test.coordinates).extras
        inside.append((extras["lower"] <= test.values) & (test.values <= extras["upper"]))
    assert np.mean(inside) == approx(0.9, abs=0.035)


def test_calibration_finds_a_spread_that_is_too_small_and_grows_with_the_level():
    random = np.random.default_rng(0)
    levels = random.random(5000)
    spread = 1.5 * np.exp(levels)
    calibration = Calibration.of(random.normal(0, spread), levels, np.ones(5000), np.ones(5000))
    assert_allclose(calibration.factor(levels, 1.0), spread, rtol=0.08)


def test_many_zeros_give_no_negative_result_unless_that_is_allowed():
    train, test = split(lambda z: np.maximum(z - np.median(z), 0))
    found = automatic_kriging(train, thresholds=[0]).predict(test.coordinates)
    assert min(found.estimate.min(), found.quantile(0.05).min()) == 0
    assert found.extras["probability"].mean() == approx(np.mean(test.values > 0), abs=0.15)
    free = FieldKriging(train, fit_field(train, FieldSpec(allow_negative=True)))
    assert free.predict(test.coordinates).quantile(0.05).min() < 0


def test_blunders_are_set_aside_and_barely_harm_the_map():
    train, test = split(lambda z: z + 20)
    spoilt = train.with_values(train.values + np.isin(np.arange(100), [3, 50]) * 200)
    kriging = FieldKriging(spoilt, replace(fit_field(spoilt), outliers=Outliers.DROP))
    assert np.flatnonzero(kriging.outliers).tolist() == [3, 50]
    assert rmse(kriging, test) < 1.05 * rmse(automatic_kriging(train), test)
    assert cross_validate(kriging).error[3] == approx(-200, abs=3)


def test_a_confirmed_hot_spot_a_skewed_tail_and_a_covariates_effect_are_no_outliers():
    train = split()[0]
    pair = np.argsort(np.linalg.norm(train.coordinates - train.coordinates[0], axis=1))[:2]
    assert not isolated_outliers(train.with_values(train.values + np.isin(np.arange(100), pair) * 50)).any()
    assert not isolated_outliers(train.with_values(np.exp(3 * train.values))).any()
    assert not isolated_outliers(train.with_values(-np.exp(2 * train.values))).any()
    summit = train.with_values(train.values + 50 * (np.arange(100) == 0))
    assert isolated_outliers(summit)[0]
    assert not isolated_outliers(replace(summit, covariates=np.arange(100) == 0)).any()


def test_known_errors_are_smoothed_out():
    train = split(lambda z: z + 10)[0]
    errors = np.where(np.arange(100) % 2, 2.0, 0.0)
    noisy = train.with_values(train.values + np.random.default_rng(1).normal(0, errors), errors)
    assert rmse(automatic_kriging(noisy), train.take(errors > 0)) < 0.8


@pytest.mark.parametrize(
    "values",
    [np.arange(30) == 7, np.arange(30) % 2, np.arange(30.0), -(np.arange(30.0) ** 2), 1e9 + np.sin(np.arange(30))],
)
@pytest.mark.parametrize(
    "points", [np.arange(30.0), np.c_[np.arange(30), np.arange(30)], np.indices((5, 6)).reshape(2, -1).T]
)
def test_degenerate_samples_give_finite_ordered_results(heard, points, values):
    samples = Samples(points, values)
    found = automatic_kriging(samples).predict(samples.coordinates + 0.4)
    assert np.isfinite([found.estimate, found.stddev]).all()
    assert (found.quantile(0.05) <= found.quantile(0.95)).all()
    assert np.abs(found.estimate - values.mean()).max() <= 2 * np.ptp(samples.values)


def test_of_very_many_samples_a_part_is_used(monkeypatch):
    monkeypatch.setattr(fit, "_MOST_SAMPLES", 240)
    train, test = split(count=700)
    chosen = fit_field(train)
    assert rmse(FieldKriging(train, chosen), test) < 1.05 * rmse(ordinary_kriging(train, SMOOTH), test)


def test_choosing_can_be_cancelled(heard):
    heard.stop = True
    with pytest.raises(Cancelled):
        fit_field(ZINC)


def test_the_file_gives_back_the_same_model():
    model = zinc_kriging().model
    assert parse_model(ModelFile(model).to_text(), FieldModel).model == model


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.update(components=[]), "'components'"),
        (lambda data: data["components"][0].update(weight=0), r"components\[0\].*'weight'"),
        (lambda data: data["components"][0]["transform"].update(scores=[0]), "'scores'"),
        (lambda data: data["components"][0].update(wieght=1), "wieght"),
        (lambda data: data["calibration"].update(widths=[5, 4, 3, 2, 1]), "'widths'"),
        (lambda data: data["calibration"].update(factors=[1]), "'factors'"),
        (lambda data: data.update(covariate_columns=[-1]), "'covariate_columns'"),
    ],
)
def test_a_wrong_file_is_refused_with_its_key(change, message):
    data = json.loads(ModelFile(zinc_kriging().model).to_text())
    change(data)
    with pytest.raises(GeostatError, match=message):
        parse_model(json.dumps(data), FieldModel)


def test_samples_that_a_saved_model_cannot_describe_are_refused():
    with pytest.raises(GeostatError, match="only values of at least 0"):
        zinc_kriging().fit(ZINC.with_values(ZINC.values - 200))
    with pytest.raises(GeostatError, match="too low for the model's transform"):
        FieldModel([Component(MEUSE_MODEL, Power(0))]).condition(ZINC.with_values(ZINC.values - ZINC.values.min()))


def test_far_from_the_samples_the_estimate_does_not_run_away():
    beyond = np.indices((12, 12)).reshape(2, -1).T * 1000.0 + [174_000, 326_000]
    assert zinc_kriging().predict(beyond).estimate.max() < 1.3 * ZINC.values.max()


def test_a_logarithm_that_nearly_fits_does_not_inflate_the_mean():
    train, test = split(
        lambda z: stats.gamma(0.25).ppf(stats.norm.cdf(z)), 250, model=nugget_plus(0.2, "spherical", 0.8, 150)
    )
    assert automatic_kriging(train).predict(test.coordinates).estimate.mean() == approx(test.values.mean(), rel=0.3)


def test_a_code_for_missing_values_changes_neither_the_transform_nor_the_floor():
    coded = ZINC.with_values(np.r_[-9999, ZINC.values[1:]])
    kriging = automatic_kriging(coded)
    assert kriging.kriging.model == fit_field(ZINC.take(slice(1, None)))
    assert cross_validate(kriging, np.arange(155) % 3).error[0] > 9999
