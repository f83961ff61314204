from dataclasses import replace

import numpy as np
import pytest

from geostat_toolbox.engine import Drift, GeostatError, Samples
from geostat_toolbox.engine.spacetime.fitting import fit_spacetime_samples
from geostat_toolbox.engine.spacetime.pooled import Pooling, pooled_variogram
from geostat_toolbox.engine.spacetime.variogram import spacetime_variogram
from geostat_toolbox.engine.variogram.lags import Lags
from kit.data import reference
from kit.series import MODELS, network

LAGS = Lags(1e5, 3e5)


def pairs_of(samples):
    first, second = np.triu_indices(len(samples), 1)
    step = samples.coordinates[first] - samples.coordinates[second]
    return first, second, np.hypot(step[:, 0], step[:, 1]), np.abs(step[:, 2])


def test_the_surface_agrees_with_gstat():
    table, expected = np.array(reference("gstat_spacetime")["samples"]), reference("gstat_spacetime")["variogram"]
    found = spacetime_variogram(Samples(table[:, :3], table[:, 3]), Lags(5e4, 2.5e5), Lags(1, 3))
    for key, values in expected.items():
        assert getattr(found, key) == pytest.approx(values, rel=1e-9)


@pytest.mark.parametrize("stations", [8, 300])
def test_irregular_times_count_every_pair_once(stations):
    random = np.random.default_rng(1)
    places = random.uniform(0, 4e5, (stations, 2))[random.integers(stations, size=300)]
    points = np.unique(np.c_[places, random.uniform(0, 30, 300).round(1)], axis=0)
    samples = Samples(points, random.normal(size=len(points)))
    found, (first, second, distance, lag) = spacetime_variogram(samples, LAGS, Lags(1, 40)), pairs_of(samples)
    near = distance <= 3e5
    assert found.pairs.sum() == near.sum()
    assert found.pairs[found.time_lag == 0].sum() == (near & (lag == 0)).sum()
    assert 2 * found.pairs @ found.gamma == pytest.approx(
        np.square(samples.values[first] - samples.values[second])[near].sum()
    )
    assert found.pairs @ found.time_lag**2 == pytest.approx(np.square(lag[near]).sum())


def test_months_are_one_lag_apart_for_decades():
    months = np.arange("1960-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]").astype(float)
    points = np.array([[x, 0, time] for x in (0, 1) for time in months])
    found = spacetime_variogram(Samples(points, np.random.default_rng(0).normal(size=len(points))))
    assert found.pairs[found.distance == 0].tolist() == [2 * (720 - lag) for lag in range(1, 11)]


@pytest.mark.parametrize("pooling", list(Pooling))
def test_pooled_variograms_follow_their_formulas(pooling):
    samples = network(gaps=0.15)
    (first, second, distance, lag), times, z = pairs_of(samples), samples.coordinates[:, 2], samples.values
    scale = {Pooling.VARIANCE: lambda v: v.var(ddof=1), Pooling.MEAN: lambda v: v.mean() ** 2}.get(pooling, lambda v: 1)
    terms = (z[first] - z[second]) ** 2 / 2 / np.array([scale(z[times == time]) for time in times])[first]
    if pooling is Pooling.CORRELATION:
        for apart in np.unique(distance[lag == 0]):
            rows = (distance == apart) & (lag == 0)
            terms[rows] = 1 - np.corrcoef(z[first[rows]], z[second[rows]])[0, 1]
    classes = [(lag == 0) & (np.ceil(distance / 1e5) == index) for index in (1, 2, 3)]
    found = pooled_variogram(samples, LAGS, pooling)
    assert found.gamma == pytest.approx([terms[rows].mean() for rows in classes])
    assert found.pairs.tolist() == [rows.sum() for rows in classes]


def test_dry_days_do_not_enter_a_scaled_variogram():
    samples = network()
    wet = samples.coordinates[:, 2] > 4
    for pooling in (Pooling.VARIANCE, Pooling.MEAN):
        found = pooled_variogram(samples.with_values(samples.values * wet), LAGS, pooling)
        assert found.gamma == pytest.approx(pooled_variogram(samples.take(wet), LAGS, pooling).gamma)


def test_each_step_has_its_own_drift():
    samples, drift = network(), Drift(0, True)
    tilted = samples.with_values(samples.values + samples.coordinates[:, 2] * samples.covariates[:, 0])
    assert pooled_variogram(tilted, LAGS, drift=drift).gamma == pytest.approx(
        pooled_variogram(samples, LAGS, drift=drift).gamma
    )


@pytest.mark.parametrize("name", MODELS)
def test_a_fit_recovers_the_model_behind_an_exact_surface(name):
    model, samples = MODELS[name], network(MODELS[name], 30, 20)
    found = spacetime_variogram(samples)
    exact = replace(found, gamma=model.gamma(found.distance, found.time_lag))
    fitted = fit_spacetime_samples(samples, families=[model.family], variogram=exact).model
    assert fitted.gamma(found.distance, found.time_lag) == pytest.approx(exact.gamma, rel=0.04)


def test_a_fit_does_not_depend_on_units():
    samples = network(stations=20)
    other = Samples(samples.coordinates * [1e-3, 1e-3, 24], samples.values * 10)
    first, second = (fit_spacetime_samples(each, families=["product-sum"]).model for each in (samples, other))
    assert second.gamma([0, 50, 50], [24, 0, 48]) == pytest.approx(
        100 * first.gamma([0, 5e4, 5e4], [1, 0, 2]), rel=0.01
    )


def test_one_time_or_one_station_is_refused():
    for samples, message in ((network(steps=1), "same time"), (network(stations=1), "one station")):
        with pytest.raises(GeostatError, match=message):
            spacetime_variogram(samples)
