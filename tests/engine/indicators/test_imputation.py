import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import pdist

from geostat_toolbox.engine import GeostatError, Samples
from geostat_toolbox.engine.indicators.imputation import impute_censored
from kit.data import bordered_solve, gaussian_field, nugget_plus

MODEL = nugget_plus(0.1, "exponential", 0.9, 300)
TRUTH = gaussian_field(MODEL, 400)
LIMITS = np.where(np.arange(400) % 2, 0.0, -0.5)
HIDDEN = TRUTH.values < LIMITS
REPORTED = TRUTH.with_values(np.exp(np.maximum(TRUTH.values, LIMITS)))


def test_draws_lie_below_their_limits_and_restore_the_spread_and_the_pattern():
    values = impute_censored(REPORTED, HIDDEN).values
    assert_array_equal(values[~HIDDEN], REPORTED.values[~HIDDEN])
    assert ((values > 0) & (values < REPORTED.values))[HIDDEN].all()
    drawn, true = np.log(values[HIDDEN]), TRUTH.values[HIDDEN]
    assert drawn.mean() == pytest.approx(true.mean(), abs=0.15)
    assert drawn.std() == pytest.approx(true.std(), rel=0.25)
    near = pdist(TRUTH.coordinates) < 30
    roughness = [pdist(each[:, None], "sqeuclidean")[near].mean() for each in (np.log(values), TRUTH.values)]
    assert roughness[0] == pytest.approx(roughness[1], rel=0.2)


def test_the_seed_fixes_the_draws_whatever_the_order_of_the_rows():
    samples, hidden = REPORTED.take(slice(60)), HIDDEN[:60]
    first = impute_censored(samples, hidden, 1).values
    assert_allclose(impute_censored(samples.take(slice(None, None, -1)), hidden[::-1], 1).values[::-1], first)
    assert (impute_censored(samples, hidden, 2).values != first)[hidden].all()


def test_one_hidden_value_follows_its_kriging_distribution_cut_at_the_limit():
    samples = gaussian_field(MODEL, 12, side=200)
    matrix, ones = MODEL.covariance(samples.coordinates, samples.coordinates), np.ones((11, 1))
    mean, variance = bordered_solve(matrix[1:, 1:], ones, matrix[0, 1:], [1], matrix[0, 0], samples.values[1:] - 9)
    reported = samples.with_values(np.r_[mean + 0.2, samples.values[1:] - 9])
    draws = [impute_censored(reported, np.arange(12) == 0, seed, MODEL).values[0] for seed in range(100)]
    expected = stats.truncnorm(-np.inf, 0.2 / variance**0.5, mean, variance**0.5)
    assert stats.kstest(draws, expected.cdf).pvalue > 0.05


def test_too_few_measured_values_are_refused():
    with pytest.raises(GeostatError, match="has 3 above its detection limits"):
        impute_censored(Samples(TRUTH.coordinates[:20], np.arange(1, 21)), np.arange(20) >= 3)
