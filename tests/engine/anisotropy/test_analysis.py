import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from geostat_toolbox.engine import GeostatError, Grid, Samples
from geostat_toolbox.engine.anisotropy.analysis import Anisotropy, Statistic, check_level, fit_with_ellipse
from geostat_toolbox.engine.anisotropy.diagnosis import doubts
from geostat_toolbox.engine.anisotropy.fields import Gridded, Scattered, simulate
from geostat_toolbox.engine.anisotropy.scores import MaternFamily, VecchiaTerms
from geostat_toolbox.engine.simulation.unconditional import GaussianField
from kit.data import dense_likelihood, gaussian_field, nugget_plus

STRETCHED = nugget_plus(0.02, "exponential", 1, 600, azimuth=60, ratio=1 / 3)
ROUND = nugget_plus(0.05, "spherical", 1, 200)
PARAMETERS = np.array([5.0, 0.2, -2.0, 0.4, -0.3, -1.0])


def test_the_likelihood_of_few_samples_is_the_exact_restricted_one():
    samples = gaussian_field(STRETCHED, 17)
    family = MaternFamily(samples)

    def gap(parameters):
        terms = VecchiaTerms(family, parameters)
        exact = dense_likelihood(terms.model, samples.coordinates, samples.values, np.ones((17, 1)))
        return terms.height + parameters[3:5] @ parameters[3:5] / 4 - exact

    assert gap(PARAMETERS) == pytest.approx(gap(family.space.start), abs=1e-5)


def test_the_shape_score_is_the_slope_of_the_likelihood_along_the_efficient_directions():
    samples = gaussian_field(STRETCHED, 60)
    terms = VecchiaTerms(MaternFamily(samples), PARAMETERS)
    nuisance = -np.linalg.solve(terms.information[:3, :3], terms.information[:3, 3:]).T
    steps = 1e-4 * np.c_[nuisance, np.eye(2), np.zeros(2)]
    up, down = ([VecchiaTerms(terms.family, PARAMETERS + s * each).height for each in steps] for s in (1, -1))
    score = terms.shape_scores([samples.values[:, None]])[0][0] - PARAMETERS[3:5] / 2
    assert_allclose(score, np.subtract(up, down) / 2e-4, atol=2e-3)


def test_the_information_is_the_variance_of_the_score_over_simulated_fields():
    samples = gaussian_field(STRETCHED, 150)
    terms = VecchiaTerms(MaternFamily(samples), PARAMETERS)
    scores, spreads = terms.shape_scores(simulate(terms.model, samples.coordinates, 4000, 0))
    for found in (np.cov(scores.T), spreads.mean(axis=0)):
        assert_allclose(found, terms.shape_information, atol=0.1 * terms.shape_information.max())


def test_a_rough_anisotropy_is_found_and_the_fit_does_not_understate_it_as_the_slopes_do():
    samples = gaussian_field(STRETCHED, 400)
    analysis = Anisotropy(Scattered(samples))
    uncertainty, ellipse = analysis.uncertainty(199), analysis.ellipse
    low, high = uncertainty.ratio_interval(0.95)
    assert [analysis.p_value(each, 199) <= 0.05 for each in Statistic] == [True, True]
    assert 0.2 < low < 1 / 3 < high < 0.55 < analysis.slopes.ratio
    assert abs(ellipse.azimuth - 60) < uncertainty.azimuth_margin(0.95) < 10
    lags = np.array([[50.0, 30], [-30, 50]])
    assert_allclose(fit_with_ellipse(samples, ellipse).gamma(lags), analysis.matern().gamma(lags), rtol=0.15)


def test_turning_scaling_and_shuffling_the_data_only_turn_the_azimuth():
    samples, turn = gaussian_field(nugget_plus(0.001, "gaussian", 1, 500, azimuth=20, ratio=0.4), 300), np.radians(50)
    moved = samples.coordinates @ [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]] * 1e-3 + 5000
    changed = Samples(moved, 1e6 - 30 * samples.values).take(np.random.default_rng(0).permutation(300))
    before, after = Anisotropy(Scattered(samples)), Anisotropy(Scattered(changed))
    assert after.ellipse.azimuth == pytest.approx(before.ellipse.azimuth + 50, abs=0.3)
    assert after.ellipse.ratio == pytest.approx(before.ellipse.ratio, abs=0.005)
    assert after.slopes.azimuth == pytest.approx(before.slopes.azimuth + 50, abs=1)


def test_p_values_of_isotropic_fields_are_spread_evenly():
    points, field, found = gaussian_field(ROUND, 80).coordinates, None, []
    for seed in range(40):
        field = Scattered(gaussian_field(ROUND, seed=seed + 1, points=points), like=field)
        analysis = Anisotropy(field)
        found.append([analysis.p_value(each, 39, seed) for each in Statistic])
    for p_values in np.transpose(found):
        assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_a_large_raster_with_oblong_cells_and_a_gap_gives_its_ellipse():
    grid = Grid((0, 10, 0, 0, 0, -25), 60, 150)
    values = GaussianField(STRETCHED, grid, 1).realization(0)
    values[20:35, 40:90] = np.nan
    analysis = Anisotropy(Gridded(values, grid))
    assert len(analysis.subset) == 2000
    assert analysis.ellipse.azimuth == pytest.approx(60, abs=4)
    assert analysis.ellipse.ratio == pytest.approx(1 / 3, abs=0.07)


def test_the_subset_of_many_points_is_distinct_and_ignores_their_order():
    random = np.random.default_rng(0)
    samples = Samples(random.random((6000, 2)), random.normal(size=6000))
    one, two = (Scattered(each).subset for each in (samples, samples.take(random.permutation(6000))))
    assert len(set(one.values)) == 2000
    assert_allclose(one.values, two.values)


@pytest.mark.parametrize(
    ("count", "change", "expected"),
    [
        (200, lambda samples: samples.values, []),
        (40, lambda samples: samples.values, ["too few"]),
        (200, lambda samples: samples.values + samples.coordinates[:, 0] / 150, ["trend"]),
        (200, lambda samples: np.where(np.arange(200) == 7, 12.5, samples.values), ["outlier: the value 12.5"]),
        (200, lambda samples: samples.values > 0, ["are equal"]),
        (200, lambda samples: np.random.default_rng(3).normal(size=200), ["little spatial structure"]),
    ],
)
def test_each_doubt_is_raised_by_its_cause(count, change, expected):
    samples = gaussian_field(nugget_plus(0.05, "spherical", 1, 300), count)
    found = doubts(Anisotropy(Scattered(samples.with_values(change(samples)))))
    assert len(found) == len(expected)
    assert all(text in each for text, each in zip(expected, found))


def test_too_few_replicates_for_the_level_are_refused():
    check_level(0.999, 999)
    with pytest.raises(GeostatError, match="at least 999"):
        check_level(0.999, 998)
