"""What the one posterior promises: dry stays dry, realizations agree with the map, and old files keep their maps."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import FieldModel, FieldSpec, Identity, ModelFile, Samples, fit_field, read_model
from geostat_toolbox.engine.field.simulation import FieldSimulation
from geostat_toolbox.engine.files.model_file import parse_model
from kit.data import DATA, gaussian_field, meuse, nugget_plus
from kit.ensembles import assert_within_errors

MODEL = nugget_plus(0.1, "exponential", 0.9, 400)


@pytest.mark.parametrize("lowest", [0.0, 0.25])
def test_a_mass_of_lowest_values_is_in_the_map_and_in_its_realizations(lowest):
    field = gaussian_field(MODEL, 600, 1)
    values = lowest + np.maximum(np.exp(field.values) - np.quantile(np.exp(field.values), 0.6), 0)
    samples, places = Samples(field.coordinates[:200], values[:200]), field.coordinates[200:]
    model = fit_field(samples)
    found = model.condition(samples).predict(places)
    drawn = np.array(list(model.simulate(samples, places).realizations(200)))
    assert drawn.min() == lowest
    assert (drawn == lowest).mean() == pytest.approx((values[200:] == lowest).mean(), abs=0.06)
    assert_within_errors(drawn.mean(axis=1), found.estimate.mean(), errors=3)
    assert_within_errors((drawn > 1).mean(axis=1), found.exceedance(1).mean(), errors=3)
    dry = model.condition(samples).predict(samples.coordinates[samples.values == lowest])
    assert (dry.estimate == lowest).all()
    assert not dry.stddev.any()


def test_the_intervals_of_a_total_hold_on_many_sites():
    held = []
    for seed in range(30):
        field = gaussian_field(MODEL, 380, seed)
        samples, truth = Samples(field.coordinates[:80], np.exp(field.values[:80])), np.exp(field.values[80:])
        drawn = np.array(list(fit_field(samples).simulate(samples, field.coordinates[80:]).realizations(100)))
        for change in (lambda values: values, lambda values: values > 2):
            low, high = np.quantile(change(drawn).mean(axis=1), [0.05, 0.95])
            held.append(low <= change(truth).mean() <= high)
    assert 0.8 <= np.mean(held) <= 0.98


def test_antithetic_pairs_give_the_totals_of_independent_realizations_no_less_precisely():
    field = gaussian_field(MODEL, 260, 1)
    samples = Samples(field.coordinates[:60], np.exp(field.values[:60]))
    estimator, found = fit_field(samples).condition(samples), []
    for mirrored in (False, True):
        simulation = FieldSimulation(estimator, field.coordinates[60:], mirrored=mirrored)
        areas = (np.array(list(simulation.realizations(4001)))[:4000] > 2).mean(axis=1).reshape(80, 50)
        assert areas.mean() == pytest.approx(simulation.exceedance(2).mean(), rel=0.02)
        found.append(np.array([areas.mean(axis=1), *np.quantile(areas, [0.05, 0.95], axis=1)]))
    independent, paired = found
    assert_allclose(paired.mean(axis=1), independent.mean(axis=1), rtol=0.04)
    assert (paired.std(axis=1) < [1, 1.3, 1.3] * independent.std(axis=1)).all()  # 1.3 allows for 80 runs' noise


def test_intervals_hold_between_lines_over_smooth_terrain():
    along = np.c_[np.tile(np.linspace(0, 1000, 50), 6), np.repeat(np.linspace(0, 1000, 6), 50)]
    smooth, held = nugget_plus(1e-8, "matern", 1, 700, smoothness=2.5), []
    for seed in range(8):
        places = np.r_[along, np.random.default_rng(seed).uniform(0, 1000, (200, 2))]
        heights = 9 + gaussian_field(smooth, seed=seed, points=places).values
        samples = Samples(along, heights[:300])
        lower, upper = fit_field(samples).condition(samples).predict(places[300:]).interval()
        held.append(np.mean((lower < heights[300:]) & (heights[300:] < upper)))
    assert 0.84 < np.mean(held) < 0.97


def test_dropping_an_ordinary_sample_barely_moves_far_cells():
    field = gaussian_field(MODEL, 450, 2)
    samples, places = Samples(field.coordinates[:150], np.exp(field.values[:150])), field.coordinates[150:]
    whole = fit_field(samples).condition(samples).predict(places)
    for row in np.argsort(samples.values)[20:130:15]:
        rest = samples.take(np.arange(150) != row)
        change = fit_field(rest).condition(rest).predict(places).estimate - whole.estimate
        assert np.abs(change / whole.stddev)[np.hypot(*(places - samples.coordinates[row]).T) > 300].max() < 0.25


def test_without_a_transform_no_lognormal_field_gets_a_flat_map():
    for seed in range(20):
        field = gaussian_field(MODEL, 150, seed)
        samples = field.with_values(np.exp(field.values))
        found = fit_field(samples, FieldSpec(Identity())).condition(samples).leave_one_out()
        assert np.corrcoef(found.estimate, field.values)[0, 1] > 0.3


def test_an_automatic_model_of_format_1_keeps_its_components_and_its_results():
    path = DATA / "models" / "ensemble.json"
    model = read_model(path, FieldModel).model
    assert len(model.components) == len(json.loads(path.read_text())["members"])
    assert parse_model(ModelFile(model).to_text(), FieldModel).model == model
    released = json.loads((DATA / "ensemble_results.json").read_text())
    found = model.condition(meuse(log=False)).predict(released["places"])
    ours = np.array([found.estimate, found.stddev, *found.interval()])
    theirs = np.array([released[key] for key in ("estimate", "stddev", "lower", "upper")])
    assert_allclose((ours - theirs) / theirs[1], 0, atol=0.05)
