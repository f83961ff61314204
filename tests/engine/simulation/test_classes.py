"""Tolerances on shares are four standard errors, from the binomial law or from the realizations' own scatter."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from geostat_toolbox.engine import GeostatError, Grid, Model, Samples, Structure, listening
from geostat_toolbox.engine.indicators.model import Coding, IndicatorModel
from geostat_toolbox.engine.kriging.gibbs import Gibbs
from geostat_toolbox.engine.simulation.categories import class_shares, possible_classes
from geostat_toolbox.engine.simulation.indicator import IndicatorSimulation
from geostat_toolbox.engine.simulation.sites import Sites
from geostat_toolbox.engine.simulation.truncated import TruncatedGaussian, contact_order, fit_hidden
from kit.data import Recorder, gaussian_field, nugget_plus
from kit.images import semivariance

GRID = Grid.from_extent((0, 0, 48, 48), 1)
MODEL = nugget_plus(0.15, "exponential", 0.85, 9)
CLASSES, THRESHOLDS, SHARES = Coding(classes="abc"), Coding([10, 20]), np.array([0.65, 0.25, 0.1])


def sequential(coding, shares, *others, model=MODEL, **named):
    return IndicatorSimulation(IndicatorModel(coding, [model] * len(coding)), shares, *others, **named)


def truncated(*arguments, model=MODEL, **named):
    return TruncatedGaussian(model, *arguments, **named)


methods = pytest.mark.parametrize("method", [sequential, truncated])


def made(simulation, count):
    return np.array(list(simulation.realizations(count)))


def class_samples(points, model=MODEL, shares=SHARES, seed=0):
    hidden = gaussian_field(model, seed=seed, points=points).values
    return Samples(points, np.searchsorted(special.ndtri(np.cumsum(shares)[:-1]), hidden) + 1)


def assert_shares(maps, shares):
    found = np.array([(maps == number + 1).mean(axis=(1, 2)) for number in range(len(shares))])
    error = found.std(axis=1, ddof=1) / len(maps) ** 0.5
    assert error.max() < 0.008
    assert (np.abs(found.mean(axis=1) - shares) < 4 * error).all()


@methods
@pytest.mark.parametrize("coding", [CLASSES, THRESHOLDS])
def test_unconditional_realizations_have_the_proportions(method, coding):
    assert_shares(made(method(coding, SHARES, GRID), 60), SHARES)


def test_order_corrections_do_not_favour_rare_classes_when_their_ranges_differ():
    models = [Model([Structure("spherical", 1, each)]) for each in (12, 4, 7)]
    assert_shares(made(IndicatorSimulation(IndicatorModel(CLASSES, models), SHARES, GRID), 60), SHARES)


@methods
def test_realizations_have_the_samples_classes_on_cells_and_at_targets(method):
    random = np.random.default_rng(0)
    cells, loose = random.choice(GRID.size, 40, replace=False), random.uniform(0, 48, (20, 2))
    samples = class_samples(np.r_[GRID.centres()[cells], loose])
    found = made(method(CLASSES, SHARES, replace(Sites.on(GRID), targets=loose), samples), 5)
    assert (found[:, np.r_[cells, GRID.size + np.arange(20)]] == samples.values).all()
    assert np.array_equal(found[:, : GRID.size], made(method(CLASSES, SHARES, Sites.on(GRID), samples), 5))


@methods
def test_a_realization_depends_on_the_seed_and_its_number_alone(method):
    samples, points = class_samples(np.random.default_rng(0).uniform(0, 48, (15, 2))), GRID.centres()[::9]
    few, many, other = (made(method(CLASSES, SHARES, points, samples, s), n) for s, n in ((1, 2), (1, 18), (2, 2)))
    assert np.array_equal(few, many[:2])
    assert (few != other).any() and (many[1] != many[17]).any()


def test_a_point_is_drawn_from_the_simple_kriging_of_the_indicators():
    samples, target = Samples([[0, 0], [3, 1], [1, 4]], [1, 2, 3]), np.array([[1.0, 1.0]])
    points = samples.coordinates
    weights = np.linalg.solve(MODEL.covariance(points, points), MODEL.covariance(points, target))[:, 0]
    expected = SHARES + weights @ (np.eye(3) - SHARES)
    found = made(sequential(CLASSES, SHARES, target, samples), 2000)
    assert [(found == k).mean() for k in (1, 2, 3)] == pytest.approx(expected, abs=4 * 0.5 / 2000**0.5)


def test_indicator_realizations_follow_an_anisotropic_model():
    model = nugget_plus(0.3, "exponential", 0.7, 15, azimuth=90, ratio=0.3)
    maps = made(sequential(Coding(classes="ab"), [0.5, 0.5], GRID, model=model), 20)
    for rows, columns in ((0, 1), (0, 4), (1, 0), (4, 0)):
        expected = 0.25 * model.gamma(np.array([[columns, rows * 1.0]]))[0]
        assert semivariance(maps, rows, columns) == pytest.approx(expected, rel=0.05)


def test_truncated_realizations_have_the_indicator_variograms_of_the_bivariate_normal():
    simulation = truncated(CLASSES, SHARES, GRID, order=[2, 0, 1])
    maps, lags = made(simulation, 60), np.array([[1.0, 0], [4, 0]])
    cuts = special.ndtri([0.1, 0.75])
    for lag, expected, correlation in zip(lags, simulation.gamma(lags), 1 - MODEL.gamma(lags)):
        joint = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf
        both = joint(cuts[[1, 1]]) - 2 * joint(cuts) + joint(cuts[[0, 0]])
        assert expected[0] == pytest.approx(0.65 - both, abs=1e-4)
        assert [semivariance(maps == k, 0, int(lag[0])) for k in (1, 2, 3)] == pytest.approx(expected, rel=0.08)


def test_only_neighbours_in_the_order_touch():
    maps = made(truncated(CLASSES, [0.3, 0.3, 0.4], GRID, order=[0, 2, 1], model=nugget_plus(0, "gaussian", 1, 20)), 3)
    assert set(np.unique(maps[..., 1:] * maps[..., :-1])) == {1, 4, 9, 3, 6}


def test_gibbs_sampling_agrees_with_rejection_sampling():
    points, model = np.array([[0, 0], [1, 0], [2, 1], [6, 0], [0, 3.0]]), nugget_plus(0.02, "gaussian", 0.98, 8)
    low, high = np.array([-np.inf, -0.3, -0.3, 0.8, -np.inf]), np.array([-0.3, 0.8, 0.8, np.inf, -0.3])
    random = np.random.default_rng(0)
    free = random.multivariate_normal(np.zeros(5), model.covariance(points, points), 600_000)
    kept = free[((free > low) & (free < high)).all(axis=1)]
    found = Gibbs(model, points, low, high).draw(random, 2000).T
    error = kept.std(axis=0) * (1 / len(kept) + 1 / len(found)) ** 0.5
    assert len(kept) > 2000 and ((found > low) & (found < high)).all()
    assert (np.abs(found.mean(axis=0) - kept.mean(axis=0)) < 4 * error).all()
    assert (np.abs(found.std(axis=0) - kept.std(axis=0)) < 4 * error).all()


def test_a_truncated_point_beside_a_sample_has_the_conditional_probability():
    correlation = 1 - MODEL.gamma(np.array([[1.0, 0]]))[0]
    found = made(truncated(Coding(classes="ab"), [0.5, 0.5], [[1.0, 0]], Samples([[0, 0]], [2])), 800)
    assert (found == 2).mean() == pytest.approx(0.5 + np.arcsin(correlation) / np.pi, abs=4 * 0.45 / 800**0.5)


def test_the_hidden_model_and_the_order_are_found_from_the_classes():
    model, points = nugget_plus(0.0, "spherical", 1, 120), np.random.default_rng(3).uniform(0, 1000, (1200, 2))
    ranked = class_samples(points, model, [0.3, 0.25, 0.25, 0.2])
    samples, coding = ranked.with_values(np.array([0, 2, 4, 1, 3])[ranked.values.astype(int)]), Coding(classes="abcd")
    order = contact_order(samples, coding)
    assert order == [1, 3, 0, 2]
    lags = np.array([[30.0, 0], [60, 0], [120, 0]])
    assert fit_hidden(samples, coding, order).gamma(lags) == pytest.approx(model.gamma(lags), abs=0.1)


def test_samples_that_a_smooth_model_cannot_explain_draw_a_warning():
    samples, heard = Samples(np.c_[np.arange(30), np.zeros(30)], np.arange(30) % 2 * 2 + 1), Recorder()
    with listening(heard):
        simulation = truncated(CLASSES, SHARES, samples.coordinates, samples, model=nugget_plus(0, "gaussian", 1, 30))
    assert heard.warned("more abruptly")
    assert (made(simulation, 2) == samples.values).all()


@methods
def test_values_stay_in_their_interval_and_below_a_detection_limit(method):
    random = np.random.default_rng(0)
    points, values = random.uniform(0, 48, (60, 2)), np.r_[20, random.uniform(1, 30, 59)]
    samples = Samples(points, values, censored=np.arange(60) == 0)
    simulation = method(THRESHOLDS, class_shares(samples, THRESHOLDS), np.r_[points, GRID.centres()[::5]], samples)
    classes = made(simulation, 30)
    drawn = simulation.as_values(classes[0], 0, samples)
    assert set(classes[:, 0]) <= {1, 2} and drawn[0] <= 20
    assert np.array_equal(drawn[1:60], values[1:])
    assert np.array_equal(np.searchsorted([10, 20], drawn[1:]) + 1, classes[0, 1:])
    assert len(np.unique(drawn)) > 400


def test_samples_below_a_limit_are_shared_out_among_the_lower_intervals():
    samples = Samples(np.arange(8.0), [5, 15, 15, 15, 20, 20, 25, 25], censored=np.isin(np.arange(8), [4, 5]))
    assert possible_classes(samples, THRESHOLDS)[[0, 1, 4, 7]].tolist() == [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1]]
    assert class_shares(samples, THRESHOLDS, decluster=False) == pytest.approx([0.1875, 0.5625, 0.25])


@methods
def test_a_class_with_no_proportion_never_appears(method):
    assert set(np.unique(made(method(CLASSES, [0.5, 0, 0.5], GRID), 2))) == {1, 3}


@pytest.mark.parametrize(
    ("shares", "message"),
    [([0.5, 0.5], "2 proportions for 3"), ([1, 0, 0], "At least two"), ([2, 1, -1], "negative"), ([1, 0, 1], "'b'")],
)
def test_wrong_proportions_are_refused(shares, message):
    with pytest.raises(GeostatError, match=message):
        sequential(CLASSES, shares, GRID, Samples([[0, 0]], [2]))
