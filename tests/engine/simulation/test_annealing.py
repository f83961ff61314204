import numpy as np
import pytest
from scipy import ndimage, special

from geostat_toolbox.engine import Cancelled, GeostatError, Grid, Model, Structure, listening
from geostat_toolbox.engine.simulation.annealing import Schedule, anneal
from geostat_toolbox.engine.simulation.annealing_plan import (
    Annealing,
    Histogram,
    choose_lags,
    dispersion,
    snap,
    training_targets,
    variogram_target,
    without,
)
from geostat_toolbox.engine.simulation.objectives import VariogramTarget, pair_sums
from geostat_toolbox.engine.simulation.sites import Sites
from kit.data import Recorder, nugget_plus
from kit.images import channels, semivariance

GRID = Grid.from_extent((0, 0, 64, 56), 1)
FULL = np.ones(GRID.shape, dtype=bool)
HOLED = np.hypot(*(np.indices(GRID.shape) - 20)) > 9
MODELS = {
    "nugget and spherical": nugget_plus(0.2, "spherical", 0.8, 14),
    "anisotropic": Model([Structure("exponential", 1, 24, azimuth=30, ratio=0.4)]),
    "zonal": Model([Structure("spherical", 0.6, 8), Structure("spherical", 0.4, 12, azimuth=90, zonal=True)]),
    "smooth": nugget_plus(0.02, "gaussian", 1, 12),
    "no sill": Model([Structure("power", slope=0.1, exponent=0.8)]),
}


def plan_for(model, inside=FULL, skewed=False, **others):
    cells = GRID.centres()[inside.ravel()]
    values = special.ndtri((np.arange(len(cells)) + 0.5) / len(cells))
    values = np.exp(0.6 * values) if skewed else values
    values *= dispersion(model, cells) ** 0.5 / values.std()
    return Annealing(inside, values, [variogram_target(model, inside, GRID.steps)], **others)


def errors(plan, values, model):
    lags, image = plan.targets[0].lags, plan.image(values)
    return np.array(
        [semivariance(image, *lag) / model.gamma(np.array([[lag[1], -lag[0] * 1.0]]))[0] - 1 for lag in lags]
    )


@pytest.mark.parametrize(("name", "correlated"), [*((each, True) for each in MODELS), ("anisotropic", False)])
def test_the_variogram_ends_within_five_percent_at_every_lag(name, correlated):
    plan = plan_for(MODELS[name])
    plan = plan.starting_from(MODELS[name], Sites.on(GRID)) if correlated else plan
    values, _ = plan.realization(0)
    assert len(plan.targets[0].lags) > 30
    assert np.abs(errors(plan, values, MODELS[name])).max() < 0.05
    assert np.array_equal(np.sort(values), plan.values)


def test_data_and_a_skewed_histogram_are_kept_inside_a_mask():
    model = MODELS["nugget and spherical"]
    plan = plan_for(model, HOLED, skewed=True)
    places = np.random.default_rng(0).choice(len(plan.values), 40, replace=False)
    data = plan.realization(5)[0][places]
    values, _ = plan_for(model, HOLED, skewed=True, places=places, data=data).realization(0)
    assert np.array_equal(values[places], data)
    assert np.array_equal(np.sort(values), plan.values)
    assert np.abs(errors(plan, values, model)).max() < 0.05


def test_values_that_are_mostly_tied_still_meet_their_variogram():
    model, values = (
        nugget_plus(0.01, "exponential", 0.24, 14),
        np.r_[np.zeros(1782), np.linspace(0, 1, 20), np.ones(1782)],
    )
    plan = Annealing(FULL, values, [variogram_target(model, FULL, GRID.steps)]).starting_from(model, Sites.on(GRID))
    assert np.abs(errors(plan, plan.realization(0)[0], model)).max() < 0.05


@pytest.mark.parametrize("continuous", [False, True])
def test_the_incremental_objective_equals_one_computed_afresh(continuous):
    random = np.random.default_rng(1)
    training = ndimage.gaussian_filter(random.normal(size=(60, 60)), 2) if continuous else channels()
    values = Histogram(training.ravel(), discrete=not continuous).spread_over(HOLED.sum())
    targets = [*training_targets(training, values, HOLED), variogram_target(MODELS["zonal"], HOLED, GRID.steps)]
    image = np.full(GRID.shape, np.nan)
    image[HOLED] = random.permutation(values)
    origins, course = anneal(image, ~HOLED, targets, Schedule(max_sweeps=8), random)
    image[HOLED] = image[HOLED][origins]
    afresh = anneal(image, ~HOLED, targets, Schedule(max_sweeps=0), random)[1]
    assert course.objective[-1] < course.objective[0]
    assert course.objective[-1] == pytest.approx(afresh.objective[0], rel=1e-9)
    assert course.misfits[-1] == pytest.approx(afresh.misfits[0], rel=1e-9)


def test_channels_of_a_training_image_come_back_as_long_bodies():
    training = channels()
    values = Histogram(training.ravel(), discrete=True).spread_over(FULL.size)
    plan = Annealing(FULL, values, training_targets(training, values, FULL))
    image = plan.image(plan.realization(0)[0])
    for lag in ((0, 1), (1, 0), (0, 6), (3, 0)):
        assert semivariance(image, *lag) == pytest.approx(semivariance(training, *lag), abs=0.02)
    assert max(each[1].stop - each[1].start for each in ndimage.find_objects(ndimage.label(image)[0])) > 50


def test_a_realization_depends_on_the_seed_and_its_number_alone():
    model = MODELS["nugget and spherical"]
    first, second = (plan_for(model, seed=seed, max_sweeps=3) for seed in (1, 2))
    made = [values for values, _ in first.realizations(3)]
    assert np.array_equal(made[2], first.realization(2)[0])
    assert not np.array_equal(made[2], made[1])
    assert not np.array_equal(made[2], second.realization(2)[0])


def test_an_impossible_target_ends_frozen_and_shows_its_misfit():
    plan = plan_for(MODELS["smooth"])
    target = VariogramTarget(np.array([(0, 1), (1, 0)]), np.array([9.0, 9.0]))
    course = Annealing(FULL, plan.values, [target]).realization(0)[1]
    assert course.sweeps < plan.max_sweeps
    assert course.misfits[-1, 0] > 0.5


def test_pair_sums_give_the_textbook_grid():
    sums, pairs = pair_sums(np.array([[40, 42, 43], [41, 42, 45], [43, 44, 47.0]]), np.array([(0, 1), (1, 0), (0, 5)]))
    assert pairs.tolist() == [6, 6, 0]
    assert sums[:2] / 12 == pytest.approx([25 / 12, 17 / 12])


def test_of_two_samples_in_a_cell_the_one_nearer_its_centre_stays():
    inside, heard = np.array([[False, True], [True, True]]), Recorder()
    with listening(heard):
        kept, places = snap(np.array([[1.1, 0.1], [1.4, 0.6], [0.5, 0.5], [2, 2], [7, 1], [np.nan, 1]]), inside)
    assert (kept.tolist(), places.tolist()) == ([1, 3], [0, 2])
    assert heard.warned("3 sample(s) lie outside") and heard.warned("1 sample(s) share a cell")


def test_data_replace_the_nearest_values_of_the_histogram():
    assert without(np.array([1, 1, 2, 2, 3, 4.0]), np.array([9, 2, 8, 1.0])).tolist() == [1, 2]


def test_weights_shift_a_histogram_and_classes_stay_whole():
    spread = Histogram(np.array([5.0, 1.0]), np.array([3.0, 1.0]), discrete=True).spread_over(8)
    assert spread.tolist() == [1, 1, 5, 5, 5, 5, 5, 5]


def test_lags_follow_a_profile_and_stop_at_the_longest():
    lags = choose_lags(np.ones((1, 200), dtype=bool), np.eye(2) * 10, longest=150)
    assert not lags[:, 0].any() and 10 < np.abs(lags).max() <= 15


def test_classes_that_the_training_image_lacks_are_refused():
    with pytest.raises(GeostatError, match="include 7"):
        training_targets(channels(), np.array([0, 1, 7.0]), FULL)


def test_annealing_can_be_cancelled():
    plan, heard = plan_for(MODELS["smooth"]), Recorder()
    heard.stop = True
    with listening(heard), pytest.raises(Cancelled):
        plan.realization(0)
