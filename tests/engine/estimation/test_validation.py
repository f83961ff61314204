import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from geostat_toolbox.engine import Folds, cross_validate, ordinary_kriging
from geostat_toolbox.engine.estimation.inverse_distance import InverseDistance
from kit.data import MEUSE_MODEL, meuse


def test_the_statistics_follow_their_definitions():
    result = cross_validate(ordinary_kriging(meuse(), MEUSE_MODEL))
    error = result.prediction.estimate - meuse().values
    scores = error / result.prediction.stddev
    expected = [error.mean(), np.mean(error**2) ** 0.5, np.mean(scores**2), np.mean(np.abs(scores) < 1.6449)]
    assert_allclose([result.mean_error, result.rmse, result.msse, result.coverage()], expected)


@pytest.mark.parametrize(("factor", "words"), [(1, "can be trusted"), (0.2, "too small"), (5, "too large")])
def test_the_verdict_follows_the_standardized_errors(factor, words):
    assert words in cross_validate(ordinary_kriging(meuse(), MEUSE_MODEL.scaled(factor))).verdict()[1]


def test_spatial_blocks_are_even_and_harder_than_random_folds():
    kriging = ordinary_kriging(meuse(), MEUSE_MODEL)
    blocks, dealt = Folds.blocks(meuse(), 5).labels, Folds.random(meuse(), 5, seed=1).labels
    assert np.bincount(blocks).tolist() == np.bincount(dealt).tolist() == [31] * 5
    assert (dealt != Folds.random(meuse(), 5, seed=2).labels).any()
    assert cross_validate(kriging, blocks).rmse > 1.2 * cross_validate(kriging, dealt).rmse


def test_the_baseline_is_inverse_squared_distance():
    samples = meuse()
    weights = 1 / (cdist(samples.coordinates, samples.coordinates) + np.diag([np.inf] * 155)) ** 2
    assert_allclose(InverseDistance(samples).leave_one_out().estimate, weights @ samples.values / weights.sum(axis=1))
