from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from geostat_toolbox.engine import GeostatError, Samples, Support
from geostat_toolbox.engine.indicators.kriging import IndicatorKriging, IndicatorMethod, misclassification, most_likely
from geostat_toolbox.engine.indicators.model import Coding, IndicatorModel
from geostat_toolbox.engine.indicators.order import Corrections
from geostat_toolbox.engine.search.nearest import Nearest
from kit.data import nugget_plus, reference
from kit.jura import CADMIUM, JURA, JURA_VALIDATION, ROCKS, censored_jura, jura, places, rock_numbers

GSTAT = {name: np.array(values).T for name, values in reference("gstat_jura").items()}
TARGETS = JURA_VALIDATION[::4]
AT = Support.at(places(TARGETS), TARGETS["Zn"])


def uncorrected_below(estimator, support=AT):
    return 1 - estimator.predict(support).extras["uncorrected"]


@pytest.mark.parametrize(
    "case, method",
    [("ordinary", "ORDINARY"), ("simple", "SIMPLE"), ("drift", "EXTERNAL_DRIFT")],
)
def test_uncorrected_estimates_agree_with_gstat(case, method):
    estimator = IndicatorKriging(jura(covariates=JURA["Zn"]), CADMIUM, IndicatorMethod[method])
    assert_allclose(uncorrected_below(estimator), GSTAT[case], atol=1e-8, rtol=0)


def test_a_shared_model_agrees_with_gstat():
    model = IndicatorModel.shared_by(jura(), CADMIUM.coding, CADMIUM.models[1])
    assert_allclose(uncorrected_below(IndicatorKriging(jura(), model)), GSTAT["shared"], atol=1e-8, rtol=0)


def test_censored_samples_are_left_out_below_their_limit_as_in_gstat():
    assert_allclose(uncorrected_below(IndicatorKriging(censored_jura(), CADMIUM)), GSTAT["censored"], atol=1e-8, rtol=0)


def test_the_share_of_a_block_agrees_with_gstat():
    steps = np.array([-3, -1, 1, 3]) / 32
    square = Support(AT.points + np.array([(x, y) for x in steps for y in steps]), block=True)
    assert_allclose(uncorrected_below(IndicatorKriging(jura(), CADMIUM), square), GSTAT["block"], atol=1e-8, rtol=0)


def test_classes_agree_with_gstat():
    model = IndicatorModel.shared_by(jura("Rock"), Coding(classes=ROCKS), CADMIUM.models[0])
    result = IndicatorKriging(jura("Rock"), model).predict(AT)
    assert_allclose(result.extras["uncorrected"], GSTAT["rock"], atol=1e-8, rtol=0)
    assert_allclose(result.estimate.sum(axis=1), 1)
    assert_array_equal(most_likely(result.estimate), GSTAT["rock"].argmax(axis=1) + 1)


def test_the_uncertainty_of_a_class_is_the_chance_of_another():
    probabilities = np.array([[0.2, 0.7, 0.1], [np.nan] * 3])
    assert_array_equal(most_likely(probabilities), [2, np.nan])
    assert_allclose(misclassification(probabilities), [0.3, np.nan])


@given(st.integers(0, 999), st.sampled_from(IndicatorMethod), st.sampled_from(["gaussian", "spherical"]))
def test_probabilities_fall_with_the_threshold_and_honour_the_samples(seed, method, type):
    random = np.random.default_rng(seed)
    samples = Samples(random.random((25, 2)), random.normal(size=25), covariates=random.integers(0, 4, 25))
    models = [nugget_plus(random.random() / 100, type, 0.2, random.uniform(0.1, 2)) for _ in range(4)]
    estimator = IndicatorKriging(samples, IndicatorModel(Coding([-9, -0.3, 0, 0.5]), models), method, Nearest(8), 3)
    above = estimator.solve(Support.at(random.uniform(-1, 2, (50, 2)), random.integers(0, 6, 50))).estimate
    assert ((above >= 0) & (above <= 1)).all()
    assert (np.diff(above) <= 0).all()
    assert_array_equal(estimator.solve(Support.of(samples)).estimate, estimator.observed)


@pytest.mark.parametrize("method", IndicatorMethod)
def test_leaving_one_out_equals_starting_anew_without_the_sample(method):
    samples = replace(censored_jura(), covariates=np.where(np.arange(259) % 11, rock_numbers(), 0)).take(slice(50))
    estimator = IndicatorKriging(samples, CADMIUM, method, min_class_samples=8)
    fast, slow = estimator.leave_one_out(), estimator.predict_folds(np.arange(50))
    for name in ("uncorrected", "mean", "variance"):
        assert_allclose(fast.extras[name], slow.extras[name], atol=1e-9)


@pytest.mark.parametrize("method", IndicatorMethod)
def test_a_batch_may_be_empty(method):
    estimator = IndicatorKriging(jura(covariates=rock_numbers()), CADMIUM, method)
    assert estimator.solve(Support(np.zeros((0, 16, 2)), np.zeros((0, 16, 1)), True)).estimate.shape == (0, 3)


def test_a_threshold_below_every_limit_is_refused():
    samples = Samples(places()[:9], np.full(9, 1.0), censored=np.ones(9))
    with pytest.raises(GeostatError, match=r"threshold 0\.8"):
        IndicatorKriging(samples, CADMIUM)


def test_corrections_are_counted_by_target():
    first = Corrections.between(
        np.array([[1.1, 0.5], [0.5, 0.4], [np.nan, 0]]), np.array([[1, 0.5], [0.5, 0.4], [0, 0]])
    )
    both = first + Corrections.between(np.array([[0.1, -0.3]]), np.array([[0.1, 0]]))
    assert (both.targets, both.corrected, both.mean, both.largest) == pytest.approx((3, 2, 0.2, 0.3))
