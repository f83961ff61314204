import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import griddata
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from geostat_toolbox.engine import GeostatError, Samples
from geostat_toolbox.engine.estimation.inverse_distance import InverseDistance
from geostat_toolbox.engine.interpolators import NearestSample, ThinPlateSpline, Triangulation

RNG = np.random.default_rng(5)
ORIGIN = np.array([500_000, 5_700_000])
POINTS = RNG.uniform(0, 100, (40, 2))
VALUES = RNG.normal(size=40)
TARGETS = RNG.uniform(-20, 120, (300, 2))
SAMPLES = Samples(POINTS + ORIGIN, VALUES)
METHODS = [NearestSample, Triangulation, lambda each: Triangulation(each, True), ThinPlateSpline, InverseDistance]


def test_nearest_and_triangles_equal_scipys_with_the_nearest_sample_outside_the_hull():
    nearest, linear = (griddata(POINTS, VALUES, TARGETS, each) for each in ("nearest", "linear"))
    assert_allclose(NearestSample(SAMPLES).predict(TARGETS + ORIGIN).estimate, nearest)
    expected = np.where(np.isnan(linear), nearest, linear)
    assert_allclose(Triangulation(SAMPLES).predict(TARGETS + ORIGIN).estimate, expected, atol=1e-8)


def test_natural_neighbours_give_a_plane_back_inside_the_hull():
    inside = TARGETS[np.isfinite(griddata(POINTS, VALUES, TARGETS))]
    assert_allclose(Triangulation(Samples(POINTS, POINTS @ [2, 3]), True).predict(inside).estimate, inside @ [2, 3])


def test_the_spline_solves_its_textbook_system():
    def rows(points):
        return np.c_[xlogy(cdist(points, POINTS) ** 2, cdist(points, POINTS)), np.ones(len(points)), points]

    system = np.r_[rows(POINTS), np.c_[rows(POINTS)[:, 40:].T, np.zeros((3, 3))]]
    expected = rows(TARGETS) @ np.linalg.solve(system, np.r_[VALUES, 0, 0, 0])
    assert_allclose(ThinPlateSpline(SAMPLES).predict(TARGETS + ORIGIN).estimate, expected, atol=1e-6)


def test_blended_splines_follow_a_smooth_surface():
    points, targets = RNG.uniform(0, 10, (3200, 2)), RNG.uniform(1, 9, (200, 2))
    found = ThinPlateSpline(Samples(points, np.sin(points).sum(axis=1))).predict(targets).estimate
    assert_allclose(found, np.sin(targets).sum(axis=1), atol=2e-3)


@pytest.mark.parametrize("method", METHODS)
def test_each_passes_through_the_samples_and_leaves_one_out_as_a_refit_does(method):
    estimator = method(SAMPLES)
    assert_allclose(estimator.predict(SAMPLES.coordinates).estimate, VALUES, atol=1e-7)
    assert_allclose(estimator.leave_one_out().estimate, estimator.predict_folds(np.arange(40)).estimate, atol=1e-6)


@pytest.mark.parametrize("power", [0.5, 1, 2, 3, 8])
def test_inverse_distance_on_many_clustered_samples_is_within_a_hundredth_of_the_full_sum(power):
    points = np.r_[RNG.uniform(0, 100, (1500, 2)), RNG.normal(30, 3, (2500, 2))]
    values = points[:, 0] / 10 + RNG.lognormal(size=4000)
    weights = cdist(TARGETS, points) ** -power
    error = InverseDistance(Samples(points, values), power).predict(TARGETS).estimate - weights @ values / weights.sum(
        1
    )
    assert np.sqrt(np.mean(error**2)) < 0.01 * values.std()


@pytest.mark.parametrize("method", [Triangulation, ThinPlateSpline])
def test_samples_on_a_line_are_refused(method):
    with pytest.raises(GeostatError, match="one line"):
        method(Samples(np.outer(np.arange(5), [1, 2]), np.arange(5)))


def test_inverse_distance_from_one_sample_is_the_nearest_and_from_all_in_reach_is_the_plain_one():
    for limited, same in (
        (InverseDistance(SAMPLES, count=1), NearestSample(SAMPLES)),
        (InverseDistance(SAMPLES, radius=1e9), InverseDistance(SAMPLES)),
    ):
        assert_allclose(limited.predict(TARGETS + ORIGIN).estimate, same.predict(TARGETS + ORIGIN).estimate)
        assert_allclose(limited.predict(SAMPLES.coordinates).estimate, VALUES)
        assert_allclose(limited.leave_one_out().estimate, same.leave_one_out().estimate)
