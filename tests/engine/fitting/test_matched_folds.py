"""Validation across holes, and what is chosen by it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.spatial import cKDTree

from geostat_toolbox.engine import Kriging, Samples, automatic_kriging
from geostat_toolbox.engine.estimation.calibration import Calibration
from geostat_toolbox.engine.fitting.matched_folds import MatchedFolds
from kit.data import gaussian_field, nugget_plus

MODEL = nugget_plus(0.01, "matern", 1, 500, smoothness=1.5)


def lines(each):
    return np.c_[np.repeat(np.arange(6) * 200.0, each), np.tile(np.linspace(0, 1000, each), 6)]


@pytest.mark.parametrize("each", [60, 200])
def test_the_holes_are_as_wide_as_the_gaps_between_lines(each):
    rehearsal = MatchedFolds(gaussian_field(MODEL, points=lines(each)))
    quartiles = np.quantile(rehearsal.distances[rehearsal.like_map], [0.25, 0.5, 0.75])
    assert quartiles == approx([25, 50, 75], abs=9)


def test_among_random_samples_it_is_nearly_leave_one_out():
    samples = gaussian_field(MODEL, 300)
    rehearsal = MatchedFolds(samples)
    nearest = cKDTree(samples.coordinates).query(samples.coordinates, 2)[0][:, 1]
    assert rehearsal.distances[rehearsal.like_map].mean() == approx(nearest.mean(), rel=0.05)


@pytest.mark.parametrize(("each", "tolerance"), [(30, 1e-5), (120, 0.3)])
def test_it_gives_what_kriging_without_the_hidden_samples_gives(each, tolerance):
    samples = gaussian_field(MODEL, points=lines(each))
    rehearsal = MatchedFolds(samples)
    found = rehearsal.predict(samples, MODEL)
    for case in range(8):
        place = samples.coordinates[[rehearsal.rows[case]]]
        outside = np.linalg.norm(samples.coordinates - place, axis=1) > rehearsal.distances[case] - 1e-6
        expected = Kriging(samples.take(outside), MODEL).predict(place)
        assert abs(found.estimate[case] - expected.estimate[0]) < tolerance * expected.stddev[0]
        assert found.stddev[case] == approx(expected.stddev[0], rel=tolerance / 5)


def test_a_contour_is_hidden_as_a_whole():
    angles = np.linspace(0, 2 * np.pi, 150, endpoint=False)
    radii = np.repeat(np.arange(5.0, 11), 150)
    rings = Samples(radii[:, None] * np.tile(np.c_[np.cos(angles), np.sin(angles)], (6, 1)), radii**2)
    assert MatchedFolds(rings).distances.min() == approx(0.5)
    assert not MatchedFolds(rings.with_values(rings.values * (radii > 8))).contours


def test_the_intervals_hold_between_survey_lines():
    inside = []
    for seed in range(3):
        places = np.r_[lines(100), np.random.default_rng(seed).uniform(0, 1000, (300, 2))]
        field = gaussian_field(MODEL, seed=seed, points=places)
        extras = automatic_kriging(field.take(slice(600))).predict(places[600:]).extras
        inside.append((extras["lower"] < field.values[600:]) & (field.values[600:] < extras["upper"]))
    assert np.mean(inside) == approx(0.9, abs=0.05)


def test_calibration_finds_errors_that_grow_with_the_distance():
    rng = np.random.default_rng(0)
    distances = rng.uniform(10, 100, 5000)
    spread = 0.5 + distances / 50
    calibration = Calibration.of(rng.normal(0, spread), np.zeros(5000), distances, np.ones(5000))
    assert_allclose(calibration.factor(0.0, distances), spread, rtol=0.17)
