from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from geostat_toolbox.engine import (
    Drift,
    GeostatError,
    Model,
    Samples,
    Structure,
    experimental_variogram,
    fit_model,
    ordinary_kriging,
)
from geostat_toolbox.engine.fitting.likelihood import Likelihood
from geostat_toolbox.engine.fitting.selection import FitMethod, FitOptions, fit_samples
from geostat_toolbox.engine.fitting.terms import Free, Term
from geostat_toolbox.engine.variogram.experimental import ExperimentalVariogram
from kit.data import gaussian_field, meuse, nugget_plus, reference

DISTANCES = np.arange(10.0, 400, 20)
SPHERICAL = [Term("nugget"), Term("spherical")]


def noiseless(model, azimuths=(None,)):
    return ExperimentalVariogram.join(
        [
            ExperimentalVariogram(DISTANCES, model.gamma_along(DISTANCES, each), [500] * 20, [each] * 20)
            for each in azimuths
        ]
    )


def test_least_squares_agrees_with_gstat():
    model, expected = fit_model(experimental_variogram(meuse()), SPHERICAL), reference()["fit"]
    found = [model.nugget, model.structures[1].sill, model.range]
    assert found == approx([expected[key] for key in ("nugget", "sill", "range")], rel=1e-3)


@pytest.mark.parametrize(
    "truth",
    [
        nugget_plus(0.2, "spherical", 1, 250),
        nugget_plus(0.2, "exponential", 1, 150),
        nugget_plus(0.2, "gaussian", 1, 200),
        Model([Structure("nugget", 0.1), Structure("spherical", 1, 50), Structure("spherical", 1, 320)]),
    ],
)
def test_the_type_and_the_nesting_are_found(truth):
    model = fit_model(noiseless(truth))
    assert [each.type for each in model.structures] == [each.type for each in truth.structures]
    assert_allclose(model.gamma_along(DISTANCES), truth.gamma_along(DISTANCES), rtol=1e-4)


@pytest.mark.parametrize(("azimuth", "azimuths"), [(60, (0, 45, 90, 135)), (172, (0, 60, 120)), (90, (0, 90))])
def test_directional_variograms_give_the_anisotropy(azimuth, azimuths):
    fitted = fit_model(noiseless(nugget_plus(0.2, "spherical", 1, 300, azimuth=azimuth, ratio=0.4), azimuths))
    structure = fitted.structures[1]
    assert (structure.azimuth, structure.ratio, structure.range) == approx((azimuth, 0.4, 300), rel=1e-3)


@pytest.mark.parametrize("method", list(FitMethod))
def test_fixed_values_and_bounds_hold(method):
    terms = [
        Term("nugget", {"sill": 0.123}),
        Term("exponential", {"range": Free(400, 300, 500), "sill": Free(high=0.3)}),
    ]
    model = fit_samples(meuse(), options=FitOptions(terms, method)).model
    assert model.nugget == 0.123
    assert 300 <= model.range <= 500 + 1e-9
    assert model.structures[1].sill <= 0.3


@pytest.mark.parametrize("method", list(FitMethod))
@pytest.mark.parametrize("samples", [meuse(), gaussian_field(nugget_plus(0.2, "exponential", 1, 200), 1200)])
def test_the_fit_does_not_depend_on_units_or_row_order(heard, method, samples):
    other = Samples(samples.coordinates * 1e-3 + 5e3, samples.values * 1e5 + 1e6).take(slice(None, None, -1))
    first, second = (fit_samples(each, options=FitOptions(method=method)).model for each in (samples, other))
    assert_allclose(second.scaled(1e-10, 1e3).gamma_along(DISTANCES), first.gamma_along(DISTANCES), rtol=1e-3)


def test_the_likelihood_equals_the_textbook_formula():
    samples = meuse()
    drift = np.c_[np.ones(155), samples.covariates]

    def direct(model):
        inverse = np.linalg.inv(model.covariance(samples.coordinates, samples.coordinates))
        information = drift.T @ inverse @ drift
        projector = inverse - inverse @ drift @ np.linalg.solve(information, drift.T @ inverse)
        determinants = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
        return -(determinants + samples.values @ projector @ samples.values) / 2

    a, b = nugget_plus(0.05, "spherical", 0.6, 900), nugget_plus(0.1, "exponential", 0.2, 500, ratio=0.5)
    ours = Likelihood(samples, Drift(external=True))
    assert ours(a) - ours(b) == approx(direct(a) - direct(b), abs=1e-5)


@pytest.mark.parametrize("count", [300, 1500])
def test_likelihood_recovers_the_residual_model_under_a_strong_trend(count):
    truth = nugget_plus(0.2, "spherical", 1, 150)
    fields = [gaussian_field(truth, count, seed) for seed in range(4)]
    fits = [fit_samples(each.with_values(each.values + each.coordinates[:, 0] / 20), Drift(1)) for each in fields]
    lags = [30, 80, 200]
    assert_allclose(np.mean([fit.model.gamma_along(lags) for fit in fits], axis=0), truth.gamma_along(lags), rtol=0.15)


def test_known_measurement_error_is_not_counted_as_nugget():
    field = gaussian_field(nugget_plus(0.0, "spherical", 1, 400), 350)
    noisy = field.with_values(field.values + np.random.default_rng(5).normal(0, 0.7, 350))
    assert (
        fit_samples(replace(noisy, errors=np.full(350, 0.7))).model.nugget
        < 0.15
        < 0.35
        < fit_samples(noisy).model.nugget
    )


@pytest.mark.parametrize("method", list(FitMethod))
def test_no_structure_and_no_sill_are_said_in_plain_words(heard, method):
    noise = gaussian_field(Model([Structure("nugget", 1)]), 300)
    fit_samples(noise, options=FitOptions(method=method))
    assert [("no spatial structure" in each, "no sill" in each) for each in heard.warnings] == [(True, False)]
    fit_samples(noise.with_values(noise.values + noise.coordinates[:, 0] / 50), options=FitOptions(method=method))
    assert "no sill" in heard.warnings[1]


def test_too_few_or_constant_samples_are_refused():
    with pytest.raises(GeostatError, match="at least 8 samples"):
        fit_samples(meuse().take(slice(4)))
    with pytest.raises(GeostatError, match="'zinc' has the same value at all 155 points"):
        fit_samples(meuse().with_values(np.full(155, 0.1)))


def test_an_anisotropy_is_found_where_there_is_one_and_only_if_it_is_allowed():
    stretched = gaussian_field(nugget_plus(0.05, "exponential", 1, 600, azimuth=120, ratio=0.25), 250)
    structure = fit_samples(stretched, options=FitOptions(anisotropy=True)).model.structures[-1]
    assert (structure.azimuth, structure.ratio) == (approx(120, abs=10), approx(0.25, abs=0.12))
    assert fit_samples(stretched).model.isotropic
    plain = gaussian_field(nugget_plus(0.05, "exponential", 1, 300), 250)
    assert fit_samples(plain, options=FitOptions(anisotropy=True)).model.isotropic


def test_with_few_samples_the_priors_predict_better_than_least_squares(heard):
    errors = []
    for seed in range(12):
        field = gaussian_field(nugget_plus(0.1, "spherical", 1, 500), 220, seed)
        train, test = field.take(slice(20)), field.take(slice(20, None))
        fits = [fit_samples(train, options=FitOptions(method=FitMethod(index))) for index in (0, 1)]
        errors.append(
            [ordinary_kriging(train, fit.model).predict(test.coordinates).estimate - test.values for fit in fits]
        )
    automatic, least_squares = np.square(errors).mean(axis=(0, 2))
    assert automatic < least_squares
