from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from geostat_toolbox.engine import (
    AllPoints,
    Cancelled,
    GeostatError,
    Grid,
    Model,
    Samples,
    Structure,
    Support,
    ordinary_kriging,
)
from geostat_toolbox.engine.kriging.methods import (
    Options,
    estimate_mean,
    external_drift_kriging,
    simple_kriging,
    universal_kriging,
)
from geostat_toolbox.engine.search.nearest import Nearest, NearestSearch
from geostat_toolbox.engine.search.patches import Automatic
from kit.data import MEUSE_MODEL, bordered_solve, gaussian_field, meuse, nugget_plus

MODEL = nugget_plus(0.1, "spherical", 1.0, 200)
MANY = gaussian_field(MODEL, 900)
GRID = Grid.from_extent((0, 0, 1000, 1000), 25)
NEIGHBORHOODS = [AllPoints(), Automatic(), Nearest(12), Nearest(12, sectors=4)]


@pytest.mark.parametrize("dimensions", [1, 2, 3, 5])
@pytest.mark.parametrize("structure", [Structure("exponential", 1, 0.7), Structure("power", slope=2, exponent=1.4)])
def test_it_equals_the_bordered_system_in_any_dimension(dimensions, structure):
    random = np.random.default_rng(dimensions)
    points, target = random.random((30, dimensions)), random.random((1, dimensions))
    samples, model = Samples(points, random.normal(size=30), random.random(30) / 3), Model([structure])
    expected = bordered_solve(
        model.covariance(points, points) + np.diag(samples.errors**2),
        np.c_[np.ones(30), points],
        model.covariance(target, points)[0],
        np.r_[1, target[0]],
        model.covariance(target, target).item(),
        samples.values,
    )
    for neighborhood in (AllPoints(), Nearest(30, radius=99)):
        result = universal_kriging(samples, model, 1, Options(neighborhood)).predict(target)
        assert_allclose((result.estimate[0], result.variance[0]), expected, atol=1e-9)


@given(st.floats(0, 180), st.floats(-7e6, 7e6), st.floats(1e-3, 1e3), st.floats(1e-6, 1e6), st.integers(0, 99))
def test_rotation_shift_units_and_row_order_change_nothing(angle, shift, length, unit, seed):
    samples, targets = MANY.take(slice(60)), MANY.coordinates[60:70]
    model = nugget_plus(0.1, "spherical", 1.0, 400, azimuth=20, ratio=0.4)
    cosine, sine = np.cos(np.radians(angle)), np.sin(np.radians(angle))

    def move(points):
        return (points @ [[cosine, -sine], [sine, cosine]] + shift) * length

    moved = Samples(move(samples.coordinates), samples.values * unit).take(np.random.default_rng(seed).permutation(60))
    turned = nugget_plus(0.1, "spherical", 1.0, 400, azimuth=20 + angle, ratio=0.4).scaled(unit**2, length)
    for options in (Options(), Options(Nearest(10))):
        before = ordinary_kriging(samples, model, options).predict(targets)
        after = ordinary_kriging(moved, turned, options).predict(move(targets))
        assert_allclose([after.estimate / unit, after.stddev / unit], [before.estimate, before.stddev], atol=1e-7)


@pytest.mark.parametrize("neighborhood", NEIGHBORHOODS)
def test_a_sample_is_returned_with_no_variance(neighborhood):
    result = ordinary_kriging(MANY, MODEL, Options(neighborhood)).predict(MANY.coordinates[:50])
    assert (result.estimate == MANY.values[:50]).all()
    assert not result.variance.any()


@pytest.mark.parametrize("neighborhood", NEIGHBORHOODS)
def test_tiles_executor_extent_and_outputs_do_not_change_the_result(neighborhood):
    kriging = ordinary_kriging(MANY, MODEL, Options(neighborhood))
    whole = kriging.predict(GRID)
    with ThreadPoolExecutor(3) as executor:
        tiled = kriging.predict(GRID, tile_size=7, executor=executor)
    assert_allclose([tiled.estimate, tiled.variance], [whole.estimate, whole.variance], atol=1e-11)
    assert (kriging.predict(GRID, variance=False).estimate == whole.estimate).all()
    assert_allclose(kriging.predict(GRID.centres()[45:48]).estimate, whole.estimate[1, 5:8], atol=1e-11)


def test_filtering_the_nugget_removes_the_peak_at_a_sample():
    samples, options = meuse(), Options(filter_nugget=True)
    filtered = ordinary_kriging(samples, MEUSE_MODEL, options).predict(samples.coordinates)
    beside = ordinary_kriging(samples, MEUSE_MODEL).predict(samples.coordinates + 1e-6)
    assert_allclose([filtered.estimate, filtered.variance + 0.05], [beside.estimate, beside.variance], atol=1e-7)


def test_two_uncertain_measurements_at_one_place_act_as_one_better_one():
    twice = Samples([0, 0, 5, 9], [1, 3, 7, 4], errors=[0.2, 0.2, 0, 0])
    once = Samples([0, 5, 9], [2, 7, 4], errors=[0.2 / 2**0.5, 0, 0])
    a, b = (ordinary_kriging(each, nugget_plus(0.1, "spherical", 1, 20)).predict([0, 2]) for each in (twice, once))
    assert_allclose([a.estimate, a.variance], [b.estimate, b.variance], atol=1e-12)
    assert a.variance[0] > 0


def test_a_block_estimate_is_the_mean_of_its_point_estimates():
    kriging = ordinary_kriging(MANY.take(slice(80)), MODEL)
    coarse = kriging.predict(Grid.from_extent((0, 0, 1000, 1000), 100), block=True)
    fine = kriging.predict(GRID)
    assert_allclose(coarse.estimate, fine.estimate.reshape(10, 4, 10, 4).mean(axis=(1, 3)), atol=1e-11)
    assert (coarse.variance < fine.variance.reshape(10, 4, 10, 4).mean(axis=(1, 3)) - 0.1).all()


@pytest.mark.parametrize("neighborhood", [Automatic(), Nearest(32)])
def test_a_large_area_draws_on_all_its_samples(neighborhood):
    area = Support.area(Grid.from_extent((100, 100, 700, 600), 25).centres())
    exact, local = (ordinary_kriging(MANY, MODEL, Options(each)).predict(area) for each in (AllPoints(), neighborhood))
    assert abs(local.estimate[0] - exact.estimate[0]) < 0.25 * exact.stddev[0]
    assert local.stddev[0] == pytest.approx(exact.stddev[0], rel=0.02)


@pytest.mark.parametrize("neighborhood", [Automatic(), Nearest(12, sectors=4)])
def test_leave_one_out_equals_kriging_without_the_sample(neighborhood):
    samples = replace(MANY.take(slice(40)), errors=np.linspace(0, 0.5, 40))
    kriging = ordinary_kriging(samples, MODEL, Options(neighborhood))
    fast, slow = kriging.leave_one_out(), kriging.predict_folds(np.arange(40))
    assert_allclose([fast.estimate, fast.variance], [slow.estimate, slow.variance], atol=1e-10)


def test_leave_one_out_in_patches_is_close_to_that_with_all_points():
    patches, exact = (ordinary_kriging(MANY, MODEL, Options(n)).leave_one_out() for n in (Automatic(), AllPoints()))
    assert np.sqrt(np.mean((patches.estimate - exact.estimate) ** 2)) < 0.1 * exact.stddev.mean()
    assert_allclose(patches.stddev, exact.stddev, rtol=0.05)


def test_sectors_take_their_share_from_each_side():
    random = np.random.default_rng(1)
    points = np.r_[random.uniform(0.1, 1, (200, 2)), random.uniform(-30, 30, (60, 2))]
    found = NearestSearch(Nearest(8, sectors=4), points).neighbours(np.zeros((1, 2)))[0]
    quadrant, distance = (points > 0) @ [1, 2], np.hypot(*points.T)
    expected = [i for q in range(4) for i in sorted(np.flatnonzero(quadrant == q), key=distance.__getitem__)[:2]]
    assert sorted(found) == sorted(expected)


def test_sectors_among_a_few_boreholes_take_all_that_each_side_has():
    random = np.random.default_rng(2)
    points = np.c_[random.uniform(0, 100, (6, 2)).repeat(150, axis=0), random.uniform(0, 5, 900)]
    targets = random.uniform(-20, 120, (40, 3)) * [1, 1, 0.04]
    for target, found in zip(targets, NearestSearch(Nearest(8, sectors=4), points).neighbours(targets)):
        quadrant, distance = (points[:, :2] > target[:2]) @ [1, 2], np.linalg.norm(points - target, axis=1)
        expected = [i for q in range(4) for i in sorted(np.flatnonzero(quadrant == q), key=distance.__getitem__)[:2]]
        assert sorted(found[found >= 0]) == sorted(expected)


def test_a_gaussian_model_without_nugget_stays_tame_on_rough_data(heard):
    samples = meuse()
    grid = Grid.from_extent((179000, 330000, 180000, 331000), 20)
    result = ordinary_kriging(samples, Model([Structure("gaussian", 0.6, 2500)])).predict(grid)
    assert heard.warned("stabilize")
    assert np.abs(result.estimate - samples.values.mean()).max() < 3 * np.ptp(samples.values)
    assert (result.variance >= 0).all()


@pytest.mark.parametrize("neighborhood", NEIGHBORHOODS[:3])
def test_stabilizing_leaves_smooth_data_all_but_exact(heard, neighborhood):
    def surface(points):
        return np.sin(points[:, 0] / 300) * np.cos(points[:, 1] / 250)

    samples, targets = MANY.with_values(surface(MANY.coordinates)), 200 + 0.6 * GRID.centres()
    result = ordinary_kriging(samples, Model([Structure("gaussian", 1, 900)]), Options(neighborhood)).predict(targets)
    assert heard.warned("stabilize")
    assert_allclose(result.estimate, surface(targets), atol=2e-3)


def test_a_sound_system_is_left_alone(heard):
    ordinary_kriging(meuse(), Model([Structure("spherical", 0.6, 900)]))
    assert not heard.warnings


@pytest.mark.parametrize("neighborhood", [Automatic(), Nearest(12)])
def test_a_profile_gives_what_its_one_dimensional_twin_gives(heard, neighborhood):
    along, at = np.sort(MANY.coordinates[:100, 0]), np.linspace(3, 990, 17)
    line, flat = Samples(np.outer(along, [0.6, 0.8]), MANY.values[:100]), Samples(along, MANY.values[:100])
    a = universal_kriging(line, MODEL, 1, Options(neighborhood)).predict(np.outer(at, [0.6, 0.8]))
    b = universal_kriging(flat, MODEL, 1, Options(neighborhood)).predict(at)
    assert_allclose([a.estimate, a.variance], [b.estimate, b.variance], atol=1e-8)
    assert heard.warned("collinear")


@pytest.mark.parametrize("jitter", [0, 1e-6])
def test_a_drift_that_is_locally_constant_gives_no_wild_value(heard, jitter):
    east = MANY.coordinates[:, 0] > 500
    covariate = east + jitter * np.random.default_rng(0).normal(size=len(MANY))
    samples = replace(MANY, values=MANY.values + 10 * east, covariates=covariate)
    result = external_drift_kriging(samples, MODEL, Options(Nearest(12))).predict(Support.at([(100, 100)], [1.0]))
    assert abs(result.estimate[0] - 10) < 8
    assert result.variance[0] > 0
    assert heard.warned("could not determine the drift")


def test_simple_kriging_with_the_estimated_mean_gives_the_ordinary_estimate():
    samples, targets = meuse(), meuse().coordinates[:9] + 55
    ordinary = ordinary_kriging(samples, MEUSE_MODEL)
    assert_allclose(simple_kriging(samples, MEUSE_MODEL).predict(targets).estimate, ordinary.predict(targets).estimate)
    assert estimate_mean(samples, MEUSE_MODEL) == pytest.approx(ordinary.predict([(0, 0)]).estimate[0])


def test_what_cannot_work_is_refused_with_the_remedy():
    with pytest.raises(GeostatError, match="needs a model with a sill"):
        simple_kriging(MANY, Model([Structure("linear", slope=1)]), 0)
    with pytest.raises(GeostatError, match="at most 3 dimensions"):
        ordinary_kriging(Samples(np.eye(4), [1, 2, 3, 4]), MODEL)
    with pytest.raises(GeostatError, match="automatic neighbourhood"):
        ordinary_kriging(Samples(np.arange(2e6), np.zeros(2_000_000)), MODEL, Options(AllPoints()))


def test_progress_rises_to_one_and_cancelling_raises(heard):
    kriging = ordinary_kriging(MANY, MODEL)
    kriging.predict(GRID, tile_size=10)
    assert heard.fractions == [(done + 1) / 16 for done in range(16)]
    heard.stop = True
    with pytest.raises(Cancelled):
        kriging.predict(GRID)
