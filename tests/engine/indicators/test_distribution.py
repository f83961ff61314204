import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geostat_toolbox.engine import Samples
from geostat_toolbox.engine.indicators.distribution import Distribution
from geostat_toolbox.engine.indicators.scores import Gain, Scores
from kit.jura import jura

VALUES, THRESHOLDS = jura().values, np.array([0.8, 1.2, 2])
DISTRIBUTION = Distribution.of(jura(), THRESHOLDS)
OVERALL = (VALUES[:, None] <= THRESHOLDS).mean(axis=0)


def test_the_overall_shares_give_back_the_samples_mean_variance_and_quantiles():
    assert_allclose(DISTRIBUTION.moments(OVERALL), [VALUES.mean(), VALUES.var()])
    ranks = np.array([0, 25, 130, 240, 258])
    assert_allclose(DISTRIBUTION.quantile(np.tile(OVERALL, (5, 1)), (ranks + 0.5) / 259), np.sort(VALUES)[ranks])


def test_a_certain_interval_gives_its_own_samples_mean_and_median():
    inside, certain = VALUES[(VALUES > 1.2) & (VALUES <= 2)], np.array([[0.0, 0, 1], [np.nan] * 3])
    assert_allclose(DISTRIBUTION.moments(certain), [[inside.mean(), np.nan], [inside.var(), np.nan]])
    assert_allclose(DISTRIBUTION.quantile(certain, 0.5), [np.median(inside), np.nan])


def test_limits_count_only_in_the_lowest_interval_and_an_empty_one_takes_its_middle():
    samples = Samples(np.arange(5), [1, 0.9, 3, 5, 7], censored=[1, 0, 1, 0, 0])
    assert_allclose(Distribution.of(samples, [1, 4, 9]).means, [0.7, 2.5, 6, 9])


def test_scores_skip_what_is_not_known():
    scores = Scores(np.array([[1, 0], [0, np.nan], [1, 1]]), np.array([[0.8, 0.1], [0.4, 0.5], [np.nan, np.nan]]))
    assert_allclose(scores.briers, [0.1, 0.01])
    assert (scores.brier, scores.skill) == pytest.approx((0.055, 1 - 0.055 / 0.125))
    assert_allclose(scores.reliability(), [[0.1, 0.4, 0.8], [0, 0, 1], [1, 1, 1]])


def test_the_confusion_matrix_has_the_observed_classes_as_rows():
    scores = Scores(np.eye(2)[[0, 0, 1, 0]], np.array([[0.9, 0.1], [0.2, 0.8], [0.3, 0.7], [np.nan, np.nan]]))
    assert_array_equal(scores.confusion(), [[1, 1], [0, 1]])
    assert scores.accuracy == pytest.approx(2 / 3)


def test_a_gain_is_clear_only_beyond_its_noise():
    baseline = np.full(100, 2.0)
    steady, noisy = (Gain.of(1.8 + np.resize([size, -size], 100), baseline) for size in (0.1, 1.5))
    assert (steady.share, noisy.share) == pytest.approx((0.1, 0.1))
    assert steady.clear
    assert not noisy.clear
