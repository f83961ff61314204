import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from geostat_toolbox.engine import BoxCox, GeostatError, Grid, NormalScore, Samples, cross_validate, ordinary_kriging
from geostat_toolbox.engine.data.declustering import declustering_weights
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.kriging.methods import Options, simple_kriging
from geostat_toolbox.engine.search.nearest import Nearest
from kit.data import MEUSE_MODEL, bordered_solve, meuse

ZINC = meuse(log=False)
TARGETS = ZINC.coordinates[::20] + 77
TRANSFORMS = [Logarithm(), BoxCox(0.3), NormalScore().fitted(ZINC)]


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_the_moments_are_those_of_back_transformed_draws(transform):
    scores = transform.forward(ZINC.values)
    assert_allclose(transform.inverse(scores), ZINC.values)
    draws = transform.inverse(scores.mean() + scores.std() * stats.norm.ppf((np.arange(1e5) + 0.5) / 1e5))
    mean, variance = transform.moments(np.array([scores.mean()]), np.array([scores.var()]))
    assert_allclose([mean[0], variance[0] ** 0.5], [draws.mean(), draws.std()], rtol=0.02)


def test_lognormal_kriging_returns_the_mean_or_the_median():
    logs = ordinary_kriging(meuse(), MEUSE_MODEL).predict(TARGETS)
    law = stats.lognorm(logs.stddev, scale=np.exp(logs.estimate))
    mean, median = (
        ordinary_kriging(ZINC, MEUSE_MODEL, Options(transform=Logarithm(), median=flag)).predict(TARGETS)
        for flag in (False, True)
    )
    assert_allclose([mean.estimate, mean.stddev, median.estimate], [law.mean(), law.std(), law.median()])


@pytest.mark.parametrize("options", [{}, {"neighborhood": Nearest(155, radius=1e6)}])
def test_a_lognormal_block_has_the_moments_of_the_mean_of_its_points(options):
    cell = Grid.from_extent((179500, 331000, 179900, 331400), 400)
    block = ordinary_kriging(ZINC, MEUSE_MODEL, Options(transform=Logarithm(), **options)).predict(cell, block=True)
    points, covariance = cell.cell_points(4)[0], MEUSE_MODEL.covariance
    matrix, cross = covariance(ZINC.coordinates, ZINC.coordinates), covariance(points, ZINC.coordinates)
    weights = np.array([bordered_solve(matrix, np.ones((155, 1)), row, [1], 0, np.eye(155))[0] for row in cross])
    errors = covariance(points, points, False) - weights @ cross.T - cross @ weights.T + weights @ matrix @ weights.T
    means = np.exp(weights @ np.log(ZINC.values) + (np.diag(errors) + 0.05) / 2)
    assert_allclose(
        [block.estimate.item(), block.variance.item()], [means.mean(), means @ np.expm1(errors) @ means / 256]
    )


def test_a_given_mean_is_in_the_data_units_and_is_returned_far_away():
    kriging = simple_kriging(ZINC, MEUSE_MODEL, 470, Options(transform=Logarithm()))
    assert kriging.predict([(0, 0)]).estimate[0] == pytest.approx(470)


def test_validation_standardizes_in_transformed_units():
    logs = cross_validate(ordinary_kriging(meuse(), MEUSE_MODEL))
    back = cross_validate(ordinary_kriging(ZINC, MEUSE_MODEL, Options(transform=Logarithm())))
    assert_allclose(back.std_error, logs.std_error, atol=1e-10)
    assert back.rmse > 100


def test_box_cox_finds_the_power_that_made_the_data():
    values = stats.norm.ppf((np.arange(400) + 0.5) / 400, 10, 2.5) ** 2
    assert BoxCox().fitted(Samples(np.arange(400), values)).power == 0.5


def test_ties_share_a_score_and_a_pile_of_zeros_is_a_limit():
    transform = NormalScore.of(np.r_[np.zeros(40), np.arange(1.0, 61)])
    assert transform.forward(np.zeros(1))[0] == pytest.approx(stats.norm.ppf(0.2))
    low, high = transform.inverse(np.array([-9.0, 9.0]))
    assert low == 0
    assert 60 < high < 70


def test_a_cluster_gets_little_more_weight_than_its_area():
    random = np.random.default_rng(0)
    weights = declustering_weights(np.r_[random.random((100, 2)), 0.5 + random.random((100, 2)) / 50])
    assert weights[100:].sum() < 0.05


def test_zero_has_no_logarithm():
    with pytest.raises(GeostatError, match=r"'value': 1 value\(s\) are zero or negative"):
        Logarithm().apply(Samples([0, 1], [0, 5]))
