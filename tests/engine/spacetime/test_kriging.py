from dataclasses import replace

import numpy as np
import pytest

from geostat_toolbox.engine import (
    AllPoints,
    Drift,
    Estimator,
    GeostatError,
    Model,
    Samples,
    Structure,
    Support,
    cross_validate,
)
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.kriging.methods import Options, krige
from geostat_toolbox.engine.search.nearest import Nearest
from geostat_toolbox.engine.spacetime.folds import station_blocks, station_folds, time_folds
from geostat_toolbox.engine.spacetime.kriging import SeriesKriging, spacetime_kriging
from geostat_toolbox.engine.spacetime.model import SpaceTimeModel
from geostat_toolbox.engine.spacetime.pooled import PooledModel, Pooling
from kit.data import nugget_plus, reference
from kit.series import MODELS, network

MODEL, SPATIAL = MODELS["sum_metric"], nugget_plus(0.2, "exponential", 1, 3e5)
PLACES = np.array([[1e5, 2e5], [3e5, 5e4]])
DRIFTS = {"ordinary": Drift(), "drift": Drift(0, True)}


def support(points):
    return Support.at(points, np.sin(points[:, 0] / 1e5))


def at(time):
    return np.c_[PLACES, [time, time]]


def assert_same(found, expected, tolerance=1e-9):
    assert np.isfinite(expected.estimate).all()
    assert found.estimate == pytest.approx(expected.estimate, rel=tolerance)
    assert found.variance == pytest.approx(expected.variance, rel=tolerance, abs=1e-10)


@pytest.mark.parametrize("drift", DRIFTS)
@pytest.mark.parametrize("name", MODELS)
def test_kriging_agrees_with_krige_st(name, drift):
    data = reference("gstat_spacetime")
    table, expected = np.array(data["samples"]), data["kriged"][name][drift]
    samples = Samples(table[:, :3], table[:, 3], covariates=np.sin(table[:, 0] / 1e5))
    found = spacetime_kriging(samples, MODELS[name], DRIFTS[drift]).predict(support(np.array(data["targets"])))
    assert found.estimate == pytest.approx(expected["estimate"], rel=0, abs=1e-8)
    assert found.variance == pytest.approx(expected["variance"], rel=0, abs=1e-8)


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("drift", DRIFTS.values())
def test_a_window_holds_each_stations_nearest_times(gaps, drift):
    samples, times = network(gaps=gaps), [-2, 0, 7, 8, 8.5, 9.25, 19]
    found = SeriesKriging(samples, MODEL, drift, depth=3).predict(support(np.concatenate([at(t) for t in times])))
    stations = station_folds(samples).labels
    for index, time in enumerate(times):
        lag = np.abs(samples.coordinates[:, 2] - time)
        window = lag <= np.array([np.sort(lag[stations == each])[2] for each in stations])
        expected = krige(samples.take(window), MODEL, drift).predict(support(at(time)))
        assert_same(found.map(lambda values, i=index: values[2 * i : 2 * i + 2]), expected)


def test_the_automatic_window_comes_close_to_all_points():
    samples, targets = network(stations=40, steps=30, gaps=0.1), np.r_[at(3), at(14.5), at(29)]
    windowed = spacetime_kriging(samples, MODEL)
    found, expected = windowed.predict(targets), krige(samples, MODEL, Drift(), Options(AllPoints())).predict(targets)
    assert windowed.depth == 15
    assert np.abs((found.estimate - expected.estimate) / expected.stddev).max() < 0.05


def test_times_share_their_weights_where_there_are_no_gaps():
    samples = network(steps=48)
    hours = replace(samples, coordinates=samples.coordinates * [1, 1, 1 / 24] + [0, 0, 2e4])
    times = np.unique(hours.coordinates[:, 2])
    assert [len(each.columns) for each in SeriesKriging(hours, PooledModel(SPATIAL)).steps(times)] == [48]
    assert [len(each.columns) for each in SeriesKriging(hours, MODEL, depth=3).steps(times)] == [46, 2]


@pytest.mark.parametrize("errors", [None, 0.5])
@pytest.mark.parametrize("transform", [None, Logarithm()])
@pytest.mark.parametrize("pooling", [Pooling.PLAIN, Pooling.VARIANCE, Pooling.MEAN])
def test_a_pooled_model_kriges_each_step_alone(pooling, transform, errors):
    samples, options = network(steps=6, gaps=0.05), Options(transform=transform)
    samples = replace(samples, errors=errors and np.full(len(samples), errors))
    model = SPATIAL.scaled(1e-3 if pooling is Pooling.MEAN else 1)
    estimator = spacetime_kriging(samples, PooledModel(model, pooling), DRIFTS["ordinary"], options)
    blocks = Support(PLACES[:, None] + [[0, 0], [2e4, 0], [0, 2e4]], block=True)
    for time in range(6):
        day = samples.take(samples.coordinates[:, 2] == time)
        z = np.log(day.values) if transform else day.values
        scaled = model.scaled([1, z.var(ddof=1), z.mean() ** 2][pooling])
        alone = krige(replace(day, coordinates=day.coordinates[:, :2]), scaled, Drift(), options)
        for targets in (Support.at(PLACES), blocks):
            (shared,) = (each for each in estimator.steps(np.arange(6)) if time in each.columns)
            column = shared.columns.tolist().index(time)
            assert_same(shared.estimator.predict(targets).map(lambda v, c=column: v[:, c]), alone.predict(targets))


def test_correlations_get_the_unit_of_each_steps_variance():
    samples = network(steps=1)
    model = PooledModel(Model([Structure("nugget", 0.3)]), Pooling.CORRELATION)
    expected = samples.values.var(ddof=1) * (1 + 1 / 12)
    assert spacetime_kriging(samples, model).predict(at(0)).variance == pytest.approx([expected] * 2)


def test_several_variables_share_the_windows():
    samples, targets = network(), np.r_[at(5), at(6)]
    both = samples.with_values(np.c_[samples.values, -2 * samples.values])
    found, one = (SeriesKriging(each, MODEL, depth=3).predict(targets) for each in (both, samples))
    assert found.estimate == pytest.approx(np.c_[one.estimate, -2 * one.estimate])


UNBOUNDED = SpaceTimeModel(Model([Structure("linear", slope=1e-3)]), joint=MODEL.joint, speed=6e4)


@pytest.mark.parametrize("scheme", [station_folds, time_folds, lambda samples: np.arange(len(samples))])
@pytest.mark.parametrize(("model", "depth"), [(MODEL, None), (MODEL, 3), (UNBOUNDED, 3)])
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_cross_validation_equals_refitting(scheme, model, depth, gaps):
    samples = network(stations=6, steps=7, gaps=gaps)
    samples = replace(samples, errors=np.full(len(samples), 0.5))
    estimator, folds = SeriesKriging(samples, model, DRIFTS["drift"], depth=depth), scheme(samples)
    folds = getattr(folds, "labels", folds)
    found = estimator.predict_folds(folds)
    for row in range(0, len(samples), 3):
        others, lag = folds != folds[row], np.abs(samples.coordinates[:, 2] - samples.coordinates[row, 2])
        if depth:  # a single sample leaves its window, and no other takes its place
            pool, stations = others if scheme is time_folds else lag >= 0, station_folds(samples).labels
            others = others & (lag <= [np.sort(lag[pool & (stations == each)])[:3][-1] for each in stations])
        expected = krige(samples.take(others), model, DRIFTS["drift"]).predict_samples(samples.take([row]))
        assert_same(found.map(lambda values, r=row: values[[r]]), expected, 1e-7)


@pytest.mark.parametrize("scheme", [station_blocks, station_folds])
@pytest.mark.parametrize("model", [MODEL, PooledModel(SPATIAL)])
@pytest.mark.parametrize("options", [Options(Nearest(8)), Options(transform=Logarithm())])
def test_other_schemes_and_options_equal_refitting(scheme, model, options):
    samples = network(steps=5)
    estimator = spacetime_kriging(samples, model, options=options)
    folds = scheme(samples).labels
    assert_same(estimator.predict_folds(folds), Estimator.predict_folds(estimator, folds), 1e-7)


def test_stations_are_left_out_of_patches_too():
    samples = network(stations=340, steps=3)
    folds = station_folds(samples).labels
    found = cross_validate(spacetime_kriging(samples, MODEL), folds)
    expected = cross_validate(spacetime_kriging(samples, MODEL, options=Options(AllPoints())), folds)
    assert found.count == len(samples)
    assert found.rmse == pytest.approx(expected.rmse, rel=0.01)


def test_a_station_that_alone_carries_the_drift_gets_no_estimate():
    samples = network(steps=4)
    folds = station_folds(samples).labels
    found = SeriesKriging(replace(samples, covariates=folds == 2), MODEL, DRIFTS["drift"]).predict_folds(folds)
    assert (np.isnan(found.estimate) == (folds == 2)).all()


def test_a_pooled_model_refuses_other_times():
    estimator = spacetime_kriging(network(), PooledModel(SPATIAL))
    with pytest.raises(GeostatError, match="only at observed times"):
        estimator.predict(at(0.5))
    with pytest.raises(GeostatError, match="cannot predict a whole time"):
        estimator.predict_folds(time_folds(estimator.samples).labels)


@pytest.mark.parametrize("model", [MODEL, MODELS["product_sum"], PooledModel(SPATIAL, Pooling.VARIANCE)])
@pytest.mark.parametrize("transform", [None, Logarithm()])
@pytest.mark.parametrize("block", [False, True])
def test_times_with_other_gaps_share_a_system_and_get_what_each_gets_alone(model, transform, block):
    samples = network(gaps=0.1)
    samples = samples.with_values(np.exp(samples.values / samples.values.std()), None)
    kriging = spacetime_kriging(samples, model, options=Options(transform=transform))
    linear = replace(kriging.kriging if transform else kriging, depth=3)
    kriging = replace(kriging, kriging=linear) if transform else linear
    places = np.r_[PLACES, linear.network.places]
    targets = Support(places[:, None] + [[0, 0], [9e3, 0], [0, 9e3]], block=True) if block else Support.at(places)
    times = linear.network.times
    steps = list(kriging.steps(times))
    assert len(steps) < len(times) / 2 and any(each.estimator.gaps for each in steps)
    for columns, shared in steps:
        found = shared.solve(targets)
        for index, time in enumerate(times[columns]):
            alone = next(kriging.steps([time])).estimator
            assert alone.gaps is None
            assert_same(found.map(lambda table, index=index: table[:, [index]]), alone.solve(targets), 1e-7)
