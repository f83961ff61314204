"""The field model with time."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox import engine as g
from geostat_toolbox.engine.data.warp import Warp
from geostat_toolbox.engine.field.station_checks import check_stations
from geostat_toolbox.engine.field.timing import Timing
from geostat_toolbox.engine.files.model_file import parse_model
from kit import weather
from kit.data import nugget_plus

PLACES = np.random.default_rng(0).uniform(0, weather.SIDE, (130, 2))
SPATIAL = nugget_plus(0.1, "exponential", 0.9, 80_000)


def plain_model(**timing):
    return g.FieldModel([g.Component(SPATIAL, Warp((0.0, 1.0), (0.0, 1.0)))], timing=Timing(**timing))


@cache
def rain():
    table = weather.rain(np.random.default_rng(1), PLACES, 80)
    samples = weather.as_samples(PLACES[:30], table[:, :30])
    return table, g.fit_field(samples).in_time(samples)


def test_a_round_with_a_free_level_and_a_fixed_spread_is_ordinary_kriging():
    table = weather.fields(np.random.default_rng(2), PLACES[:25], 3, 80_000) + np.c_[[0, 5, -7]]
    field = plain_model(sways=(1e3,), steadiness=1e9).in_time(weather.as_samples(PLACES[:25], table))
    kriging = g.Kriging(g.Samples(PLACES[:25], table[1]), SPATIAL)
    held = field.leave_one_out().map(lambda each: each[25:50])
    for found, wanted in (
        (field.at(1).predict(PLACES[25:]), kriging.predict(PLACES[25:])),
        (held, kriging.leave_one_out()),
    ):
        assert_allclose([found.estimate, found.stddev], [wanted.estimate, wanted.stddev], atol=1e-3)
    cells = g.Grid.from_extent((0, 0, weather.SIDE, weather.SIDE), 25_000)
    found, wanted = (each.predict(cells, block=True) for each in (field.at(1), kriging))
    assert_allclose([found.estimate, found.stddev], [wanted.estimate, wanted.stddev], atol=1e-3)


def test_missed_stations_borrow_what_a_separable_covariance_gives():
    first, second = weather.fields(np.random.default_rng(3), PLACES[:20], 2, 80_000)
    table = np.array([first, np.r_[[np.nan] * 5, second[5:]]])
    field = plain_model(sways=(1e-6,), steadiness=1e9, lasting=0.8).in_time(weather.as_samples(PLACES[:20], table))
    field._borrows = True  # two visits are fewer than it asks for
    known = np.isfinite(table).ravel()
    matrix = np.kron([[1, 0.8], [0.8, 1]], SPATIAL.covariance(PLACES[:20], PLACES[:20]))[np.ix_(known, known)]
    links = np.kron([[0.8], [1]], SPATIAL.covariance(PLACES[:20], PLACES[:40]))[known]
    weights = np.linalg.solve(matrix, links)
    found = field.at(1).predict(PLACES[:40])
    assert_allclose(found.estimate, table.ravel()[known] @ weights, atol=1e-4)
    assert_allclose(found.variance, 1 - (weights * links).sum(axis=0), atol=1e-3)


def test_rain_keeps_its_total_its_dry_days_and_its_chance():
    table, field = rain()
    truth = table[:, 30:]
    found = field.predict(g.Support.of(weather.as_samples(PLACES[30:], truth)))
    assert found.estimate.sum() == pytest.approx(truth.sum(), rel=0.05)
    assert found.quantile(0.01).min() == 0
    dry = table[:, :30].max(axis=1) == 0
    assert dry.any() and not found.quantile(0.99).reshape(truth.shape)[dry].any()
    assert found.exceedance(0).mean() == pytest.approx((truth > 0).mean(), abs=0.03)


def test_realizations_honour_the_gauges_scatter_as_the_map_says_and_do_not_depend_on_their_number():
    table, field = rain()
    day = int(np.argmin(np.abs((table[:, :30] > 0).mean(axis=1) - 0.6)))
    simulation = g.RoundSimulation(field, PLACES[:60], [day], seed=4)
    drawn = next(simulation.by_round(400))
    mapped = field.at(day).predict(PLACES[30:60])
    assert_allclose(np.median(drawn[:, :30], axis=0), table[day, :30], atol=0.01)
    assert (np.abs(drawn[:, 30:].mean(axis=0) - mapped.estimate) <= 4 * mapped.stddev / 20 + 0.01).all()
    assert_allclose((drawn[:, 30:] > 0).mean(axis=0), mapped.exceedance(0), atol=0.1)
    assert_allclose(list(simulation.realizations(2))[1][0], drawn[1])


def test_an_areas_interval_is_that_of_its_mean():
    table, field = rain()
    parts = [each.solve(g.Support.area(PLACES[30:])).interval() for _, each in field.steps(field.times)]
    low, high = np.concatenate(parts, axis=-1)[:, 0]
    mean = table[:, 30:].mean(axis=1)
    assert 0.75 < np.mean(((low <= mean) & (mean <= high))[mean > 0.1]) < 1
    day = int(mean.argmax())
    assert high[day] - low[day] < np.mean(np.diff(field.at(day).predict(PLACES[30:]).interval(), axis=0)) / 2


def test_the_lapse_rate_is_found_for_each_day_and_the_model_file_repeats_the_map():
    random, height = np.random.default_rng(5), weather.heights(PLACES[:30])
    rates = random.normal(-0.006, 0.002, (40, 1))
    table = rates * height + weather.fields(random, PLACES[:30], 40, 90_000)
    samples = weather.as_samples(PLACES[:30], table, height)
    model = g.fit_field(samples)
    field = model.condition(samples)
    slopes = field.coefficients()[:, 1] / model.timing.scales[0] * np.diff(field.warp.inverse(np.array([0.0, 1])))
    assert np.std(slopes - rates[:, 0]) < 0.0005
    assert parse_model(g.ModelFile(model).to_text(), g.FieldModel).model == model
    with pytest.raises(g.GeostatError, match="only times that have samples"):
        field.at(0.5).predict(PLACES[:1], height[:1])
    with pytest.raises(g.GeostatError, match="covariates"):
        model.in_time(replace(samples, covariates=None))


def test_one_time_is_enough():
    table = weather.fields(np.random.default_rng(7), PLACES[:40], 1, 200_000)
    samples = weather.as_samples(PLACES[:40], table)
    assert g.cross_validate(g.fit_field(samples).condition(samples)).skill > 0.3


def test_campaigns_become_rounds_and_steady_records_stay():
    station = np.tile(np.arange(9), 12)
    starts = np.repeat(91.0 * np.arange(12), 9)
    assert_allclose(g.find_rounds(station, starts + station % 3), starts)
    for times in (starts / 91, starts + 10 * station, np.arange(108.0)):
        assert_allclose(g.find_rounds(station, times), times)


def test_each_planted_fault_is_named_and_no_sound_station():
    random, places = np.random.default_rng(6), PLACES[:30]
    truth = weather.temperature(random, places, 150)
    table, planted = weather.spoil(random, truth, dry=False)
    sound = next(each for each in range(30) if each not in planted.values())
    table[60:90, sound] = np.nan
    checks = check_stations(weather.as_samples(places, table, weather.heights(places)))
    rows = checks.network.station[:30]
    found = {station: set(checks.flags[row]) - {""} for station, row in enumerate(rows)}
    assert {key: kinds for key, kinds in found.items() if kinds} == {key: {kind} for kind, key in planted.items()}
    np.testing.assert_array_equal(checks.values[rows], table.T)
    errors = (checks.expected.estimate - truth.T[np.argsort(rows)]) / checks.expected.stddev
    assert 0.5 < np.sqrt(np.mean(errors[rows[sound], 60:90] ** 2)) < 1.6
