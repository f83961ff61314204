"""Counts and directions in the field model."""

import numpy as np
import pytest
from scipy import special, stats

from geostat_toolbox.engine import Component, FieldModel, GeostatError, Samples, cross_validate, fit_field
from geostat_toolbox.engine.base.json_node import Node
from geostat_toolbox.engine.data.angles import period_of, turn
from geostat_toolbox.engine.data.links import Rate, Share
from geostat_toolbox.engine.field.directions import ProjectedNormal
from geostat_toolbox.engine.models.drift import Drift
from kit.data import gaussian_field, nugget_plus

MODEL = nugget_plus(0.05, "exponential", 1.2, 500)


def chain(covariance, log_likelihood, rng, chains=4000, steps=300):
    """The last states of many preconditioned Crank-Nicolson chains (Cotter and others)."""
    root = np.linalg.cholesky(covariance)
    states = np.zeros((chains, len(root)))
    heights = log_likelihood(states)
    for step in range(steps):
        size = (0.15, 0.3, 0.6)[step % 3]
        proposed = np.sqrt(1 - size**2) * states + size * rng.normal(size=states.shape) @ root.T
        new = log_likelihood(proposed)
        taken = np.log(rng.uniform(size=chains)) < new - heights
        states[taken], heights[taken] = proposed[taken], new[taken]
    return states


@pytest.mark.parametrize("link", [Share(), Rate(), Rate(0.5)])
def test_the_posterior_is_that_of_a_markov_chain(link):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 600, (7, 2))
    counts, sizes = np.array([0, 1, 3, 0, 9]), np.array([4, 1, 10, 2, 12])
    binomial = link == Share()

    def log_likelihood(scores):
        means = link.inverse(scores[:, :5])
        return (
            special.xlogy(counts, means) + (special.xlogy(sizes - counts, 1 - means) if binomial else -sizes * means)
        ).sum(1)

    drawn = link.inverse(chain(MODEL.covariance(places, places), log_likelihood, rng))
    model = FieldModel([Component(MODEL, link, Drift(-1))])
    found = model.condition(Samples(places[:5], counts).counted(sizes, binomial)).predict(places)
    assert (np.abs(found.estimate - drawn.mean(axis=0)) < 0.08 * drawn.std(axis=0)).all()
    lower, upper = found.interval(0.8)
    assert ((lower < drawn) & (drawn < upper)).mean(axis=0) == pytest.approx(0.8, abs=0.03)


def survey(seed, tested=None):
    rng = np.random.default_rng(seed)
    field = gaussian_field(MODEL, 160, seed)
    share = special.expit(field.values - 1.5)
    sizes = rng.integers(4, 60, 160) if tested is None else np.full(160, tested)
    return Samples(field.coordinates, rng.binomial(sizes, share)).counted(sizes, True), share


def test_intervals_hold_the_shares_and_validation_compares_counts():
    held, means, scores = [], [], []
    for seed in range(10):
        samples, share = survey(seed)
        estimator = fit_field(samples.take(slice(100))).condition(samples.take(slice(100)))
        found = estimator.predict(samples.coordinates[100:])
        lower, upper = found.interval()
        held.append((lower < share[100:]) & (share[100:] < upper))
        means.append([found.estimate.mean(), share[100:].mean()])
        validation = cross_validate(estimator)
        assert validation.observed == pytest.approx(samples.counts[:100])
        scores.append([validation.coverage(), validation.prediction.estimate.sum() / samples.counts[:100].sum()])
    assert 0.86 < np.mean(held) < 0.94
    assert np.divide(*np.sum(means, axis=0)) == pytest.approx(1, abs=0.05)
    assert np.mean(scores, axis=0) == pytest.approx([0.9, 1], abs=0.03)


def test_presence_and_absence_is_one_trial():
    samples, share = survey(1, tested=1)
    found = fit_field(samples).condition(samples).predict(samples.coordinates).estimate
    assert np.mean(np.square(found - share)) < share.var()


def test_the_unit_of_exposure_only_scales_the_rate_and_the_file_keeps_the_link():
    field = gaussian_field(MODEL, 60, 2)
    samples = Samples(field.coordinates, np.random.default_rng(0).poisson(3 * np.logaddexp(0, 3 * field.values)))
    hours, minutes = samples.counted(np.full(60, 2.0)), samples.counted(np.full(60, 120.0))
    model = FieldModel.from_json(Node(fit_field(minutes).to_json(), "model"))
    assert model.leader.transform.bend
    by_hour = fit_field(hours).condition(hours).predict([[500.0, 500]]).estimate
    assert 60 * model.condition(minutes).predict([[500.0, 500]]).estimate == pytest.approx(by_hour, rel=1e-3)
    with pytest.raises(GeostatError, match="with their exposure"):
        model.condition(samples)


def test_counts_at_one_place_add_up():
    model = FieldModel([Component(MODEL, Share())])
    merged = model.condition(Samples([0, 0, 90], [1, 30, 2]).counted([3, 300, 9], True)).samples
    assert (merged.counts.tolist(), merged.sizes.tolist()) == ([31, 2], [303, 9])


def winds(seed, spread):
    first, second = (
        gaussian_field(MODEL, points=np.random.default_rng(seed).uniform(0, 1000, (140, 2)), seed=2 * seed + each)
        for each in (0, 1)
    )
    return first.coordinates, np.degrees(np.angle(1 + spread * (first.values + 1j * second.values))) % 360


def test_turning_all_directions_turns_the_map():
    places, degrees = winds(0, 1.0)
    found = []
    for angle in (0, 137.5):
        samples = Samples(places[:80], (degrees[:80] + angle) % 360, period=360)
        found.append(fit_field(samples).condition(samples).predict(places[80:]))
    assert turn(found[1].estimate - found[0].estimate, 360) == pytest.approx(137.5, abs=1e-3)
    assert found[1].stddev == pytest.approx(found[0].stddev, rel=1e-4)


@pytest.mark.parametrize("spread", [0.2, 1.5])
def test_intervals_hold_the_directions(spread):
    held = []
    for seed in range(10):
        places, degrees = winds(seed, spread)
        samples = Samples(places[:80], degrees[:80], period=360)
        lower, upper = fit_field(samples).condition(samples).predict(places[80:]).interval()
        held.append((degrees[80:] - lower) % 360 < (upper - lower) % 360)
    assert 0.85 < np.mean(held) < 0.95


def test_the_projected_normal_is_the_angle_of_a_gaussian_vector():
    noise = stats.norm.rvs(size=(2, 200_000), random_state=0)
    for length in (0.0, 0.7, 6.0):
        angles = np.degrees(np.arctan2(noise[0], length + noise[1]))
        shaped = ProjectedNormal(np.array([0.0]), np.array([length]), 360)
        assert shaped.at(1.0) == pytest.approx(np.quantile(angles, stats.norm.cdf(1)), rel=0.01)
        assert shaped.stddev == pytest.approx(angles.std(), rel=0.01)


def test_strikes_are_told_from_winds():
    places, degrees = winds(0, 0.2)
    assert [period_of(places, each) for each in (degrees, degrees % 180, (degrees + 90) % 360)] == [360, 180, 360]


def test_strikes_may_be_read_from_either_end():
    places, degrees = winds(0, 0.2)
    rng = np.random.default_rng(0)
    assert period_of(places, (degrees + 180 * rng.integers(0, 2, len(degrees))) % 360) == 180
    front = places[:, 0] > np.median(places[:, 0])
    assert period_of(places, (degrees + 180 * front) % 360) == 360
    assert {period_of(places, rng.uniform(0, 360, len(degrees))) for _ in range(50)} == {360}
