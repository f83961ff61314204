from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from geostat_toolbox.engine import AllPoints, GeostatError, Samples, Structure, Support, ordinary_kriging
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.kriging.methods import Options
from geostat_toolbox.engine.multivariate.estimator import cokriging
from geostat_toolbox.engine.multivariate.model import Coregionalization
from geostat_toolbox.engine.search.nearest import Nearest
from kit.coregionalized import DIST, GSTAT, LAYOUTS, TARGETS, ZINC, meuse_model, pair_model, simulated_pair
from kit.data import bordered_solve

OFFSETS = np.array([(x, y) for x in (-15, -5, 5, 15) for y in (-15, -5, 5, 15)])
AT_TARGETS = Support.at(TARGETS, GSTAT["targets"]["dist"])


def estimator(layout, options=Options(), **anisotropy):  # noqa: B008
    primary, *others = LAYOUTS[layout]
    return cokriging(primary, others, meuse_model(*range(1 + len(others)), **anisotropy), options)


def collocated(samples=ZINC, **options):
    return cokriging(samples, [DIST], meuse_model(0, 2), Options(**options), collocated=0)


def assert_agrees(prediction, expected):
    assert prediction.estimate == approx(expected["estimate"], abs=1e-8)
    assert prediction.variance == approx(expected["variance"], abs=1e-8)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_agrees_with_gstat_at_the_same_and_at_different_locations(layout):
    assert_agrees(estimator(layout).predict(TARGETS), GSTAT["all"][layout])
    assert_agrees(estimator(layout, Options(Nearest(12))).predict(TARGETS), GSTAT["nearest"][layout])


def test_anisotropy_blocks_and_leave_one_out_agree_with_gstat():
    assert_agrees(estimator("subset", azimuth=30, ratio=0.5).predict(TARGETS), GSTAT["anisotropic"])
    assert_agrees(estimator("subset").predict(Support(TARGETS[:, None] + OFFSETS, block=True)), GSTAT["block"])
    assert_agrees(estimator("subset").leave_one_out(), GSTAT["leave_one_out"]["all"])
    assert_agrees(estimator("subset", Options(Nearest(12))).leave_one_out(), GSTAT["leave_one_out"]["nearest"])


def test_collocated_cokriging_equals_gstat_with_the_target_among_the_secondary_samples():
    assert_agrees(collocated().predict(AT_TARGETS), GSTAT["collocated"])


@pytest.mark.parametrize("filter_nugget", [False, True])
def test_errors_and_a_filtered_nugget_follow_the_bordered_system(filter_nugget):
    samples, model = replace(ZINC, errors=np.linspace(0, 0.3, 155)), meuse_model(0, 2)
    support = Support.at([TARGETS[3], ZINC.coordinates[9]], [0.4, DIST.values[9]])
    found = collocated(samples, filter_nugget=filter_nugget).predict(support)
    for row, further in enumerate([1, 0]):  # the second target's secondary value is a sample already
        place, value = support.centres[row : row + 1], support.covariates[row, 0]
        points = np.c_[np.r_[ZINC.coordinates, DIST.coordinates, place[:further]], [0] * 155 + [1] * (155 + further)]
        matrix = model.covariance(points, points) + np.diag(np.r_[samples.errors**2, np.zeros(155 + further)])
        target = np.c_[place, 0]
        cross, prior = (model.covariance(target, each, not filter_nugget)[0] for each in (points, target))
        values = np.r_[ZINC.values, DIST.values, value[:further]]
        expected = bordered_solve(matrix, np.eye(2)[points[:, 2].astype(int)], cross, [1, 0], prior[0], values)
        assert (found.estimate[row], found.variance[row]) == approx(expected, abs=1e-9)


def test_samples_are_honoured():
    prediction = collocated().predict(Support.at(ZINC.coordinates, DIST.values))
    assert (prediction.estimate == ZINC.values).all() and not prediction.variance.any()


def test_a_collocated_block_is_the_mean_of_its_points_and_stays_unbiased_under_the_logarithm():
    points = TARGETS[:8, None] + OFFSETS
    covariates = AT_TARGETS.covariates[:8] + np.linspace(0, 0.05, 16)[:, None]
    blocks, singles = Support(points, covariates, block=True), Support.at(points.reshape(-1, 2), covariates.ravel())
    smooth = collocated(filter_nugget=True).predict(singles)
    assert collocated().predict(blocks).estimate == approx(smooth.estimate.reshape(8, 16).mean(axis=1))
    assert (collocated().predict(blocks).variance < smooth.variance.reshape(8, 16).mean(axis=1)).all()
    raw = replace(ZINC, values=np.exp(ZINC.values))
    means = np.exp(smooth.estimate + (smooth.variance + 0.05) / 2).reshape(8, 16).mean(axis=1)
    assert collocated(raw, transform=Logarithm()).predict(blocks).estimate == approx(means)


def test_transforms_of_both_variables_equal_cokriging_their_logarithms():
    zinc, copper = (replace(each, values=np.exp(each.values)) for each in LAYOUTS["subset"])
    model = replace(meuse_model(0, 1), transforms=[Logarithm()])
    found, logs = cokriging(zinc, [copper], model, Options(transform=Logarithm())), GSTAT["all"]["subset"]
    assert found.predict(TARGETS).estimate == approx(np.exp(logs["estimate"] + np.array(logs["variance"]) / 2))
    assert found.predict_folds(np.arange(len(zinc))).estimate == approx(found.leave_one_out().estimate)


def test_an_unrelated_secondary_variable_changes_nothing_even_without_a_sill():
    shapes = [Structure("nugget", 1), Structure("linear", slope=1)]
    model = Coregionalization(["zinc", "dist"], shapes, [np.diag([0.1, 1e8]), np.diag([6e-4, 1e7])])
    found = cokriging(ZINC, [replace(DIST, values=1e6 * DIST.values)], model).predict(TARGETS)
    assert_agrees(found, vars(ordinary_kriging(ZINC, model.direct()).predict(TARGETS)))


def test_places_that_differ_by_rounding_share_their_nugget():
    zinc, copper = LAYOUTS["subset"]
    moved = replace(copper, coordinates=copper.coordinates + 1e-4)
    found = cokriging(zinc, [moved], meuse_model(0, 1)).leave_one_out()
    assert found.estimate == approx(GSTAT["leave_one_out"]["all"]["estimate"], abs=1e-5)


def test_a_target_without_primary_samples_in_reach_gets_no_estimate(heard):
    primary, secondary = Samples([(0, 0), (10, 0)], [1, 2]), Samples([(0, 5), (500, 0)], [3, 4])
    found = cokriging(primary, [secondary], pair_model(), Options(Nearest(radius=50))).predict([(5, 0), (501, 0)])
    assert np.isnan(found.estimate).tolist() == [False, True] and heard.warned("1 targets have too few")


def test_patches_come_close_to_all_points_when_the_secondary_variable_is_far_denser():
    random, model = np.random.default_rng(1), pair_model()
    primary, secondary = simulated_pair(model, random.uniform(0, 1000, (40, 2)), random.uniform(0, 1000, (1100, 2)))
    targets, automatic = random.uniform(0, 1000, (300, 2)), cokriging(primary, [secondary], model)
    found, exact = automatic.predict(targets), cokriging(primary, [secondary], model, Options(AllPoints()))
    expected = exact.predict(targets)
    assert 0 < np.sqrt(np.mean((found.estimate - expected.estimate) ** 2 / expected.variance)) < 0.15
    assert automatic.predict(targets[:7]).estimate == approx(found.estimate[:7])
    assert np.abs(automatic.leave_one_out().estimate - exact.leave_one_out().estimate).mean() < 0.1
    area = Support.area(targets[targets[:, 0] < 300])
    assert automatic.predict(area).estimate == approx(exact.predict(area).estimate, abs=0.05)


def test_wrong_use_is_refused():
    with pytest.raises(GeostatError, match="has 2 secondary variable"):
        cokriging(ZINC, [DIST], meuse_model(0, 1, 2))
    with pytest.raises(GeostatError, match="needs 'dist' at the targets"):
        collocated().predict(TARGETS)
