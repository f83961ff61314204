from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import Grid, Model, Samples, Structure, Support
from geostat_toolbox.engine.kriging.methods import Options, universal_kriging
from geostat_toolbox.engine.search.nearest import Nearest, NearestSearch
from geostat_toolbox.engine.search.shared_cores import compact_runs
from kit.data import bordered_solve, gaussian_field, nugget_plus

MODEL = nugget_plus(0.1, "spherical", 1.0, 200, azimuth=30, ratio=0.6)
SAMPLES = replace(gaussian_field(MODEL, 400), errors=np.linspace(0, 0.4, 400))
GRID = Grid.from_extent((-100, 0, 500, 530), 10)
LATTICE = Grid.from_extent((0, 0, 1000, 1000), 50).centres()


@pytest.mark.parametrize("points", [SAMPLES.coordinates, LATTICE, LATTICE[:30]], ids=["uniform", "ties", "few"])
@pytest.mark.parametrize("rule", [Nearest(20), Nearest(24, 8, radius=150)])
def test_targets_in_runs_get_the_samples_that_they_get_alone(points, rule):
    search, targets = NearestSearch(rule, points), GRID.centres() + np.array([0, 450])
    expected = np.sort(search.neighbours(targets), axis=1)
    expected[(expected >= 0).sum(axis=1) < rule.min_points] = -1
    found, shared = np.full(expected.shape, -1), 0
    for each in search.assign(targets):
        found[each.targets, : each.members.shape[1]] = each.members
        shared += len(each.targets) * (each.runs is not None)
    assert (np.sort(found, axis=1) == expected).all()
    assert shared > (expected[:, -1] >= 0).sum() / 3


@pytest.mark.parametrize("model", [MODEL, Model([Structure("linear", slope=0.01)])])
@pytest.mark.parametrize("rule", [Nearest(20), Nearest(24, 12, radius=170)])
def test_a_shared_core_gives_the_bordered_system_of_each_target(heard, model, rule):
    kriging, targets = universal_kriging(SAMPLES, model, 1, Options(rule)), 300 + GRID.centres() / 1.5
    result = kriging.predict(targets)
    for row in np.flatnonzero(np.isfinite(result.estimate))[::61]:
        target = targets[row : row + 1]
        members = kriging.search.neighbours(model.search_space(target))[0]
        near = SAMPLES.take(members[members >= 0])
        expected = bordered_solve(
            model.covariance(near.coordinates, near.coordinates) + np.diag(near.errors**2),
            np.c_[np.ones(len(near)), near.coordinates - target],
            model.covariance(target, near.coordinates)[0],
            [1, 0, 0],
            model.covariance(target, target).item(),
            near.values,
        )
        assert_allclose((result.estimate[row], result.variance[row]), expected, atol=1e-10)
    assert np.isfinite(result.estimate).mean() > 0.8


@pytest.mark.parametrize("rule", [Nearest(20), Nearest(24, 4, radius=110)])
def test_dense_cells_come_in_long_runs_that_give_what_each_cell_gives_alone(heard, rule):
    columns = SAMPLES.with_values(np.c_[SAMPLES.values, SAMPLES.values**2], SAMPLES.errors)
    kriging = universal_kriging(columns, MODEL, 1, Options(rule))
    cells = Support.at(Grid.from_extent((400, 400, 528, 528), 2).centres())
    assert next(kriging.assign(cells)).runs.picks.shape[1] == 64
    together, alone = kriging.solve(cells), kriging.solve(cells.take(slice(None, None, 1499)))
    assert_allclose(together.estimate[::1499], alone.estimate, atol=1e-10)
    assert_allclose(together.variance[::1499], alone.variance, atol=1e-10)


def test_joint_errors_of_cells_are_the_same_in_runs_and_alone():
    kriging = universal_kriging(SAMPLES, MODEL, 1, Options(Nearest(20)))
    cells = Support(GRID.cell_points(2), block=True)
    together, alone = kriging.solve_jointly(cells), kriging.solve_jointly(cells.take(slice(None, None, 333)))
    assert_allclose(together.estimate[::333], alone.estimate, atol=1e-10)
    assert_allclose(together.variance[::333], alone.variance, atol=1e-10)


def test_samples_at_one_place_are_stabilized_in_runs_too(heard):
    twice = Samples(np.r_[LATTICE, LATTICE], np.tile(LATTICE[:, 0], 2))
    result = universal_kriging(twice, MODEL, 1, Options(Nearest(20))).predict(GRID.centres() + 200)
    assert_allclose(result.estimate, GRID.centres()[:, 0] + 200, atol=1e-5)


@pytest.mark.parametrize(("shape", "side"), [((64,), 16), ((32, 48), 4), ((8, 12, 16), 4), ((32, 48, 1), 4)])
def test_runs_on_a_lattice_are_its_smallest_cubes(shape, side):
    points = np.argwhere(np.ones(shape)).astype(float)
    runs = compact_runs(points, side ** sum(each > 1 for each in shape))
    assert sorted(runs.ravel()) == list(range(len(points)))
    assert np.ptp(points[runs], axis=1).max() == side - 1


def test_leave_one_out_of_some_rows_is_those_rows_of_the_whole():
    for options in (Options(), Options(Nearest(12))):
        kriging, rows = universal_kriging(SAMPLES, MODEL, 1, options), np.array([7, 3, 250])
        whole, some = kriging.leave_one_out(), kriging.leave_one_out(rows)
        assert_allclose([some.estimate, some.variance], [whole.estimate[rows], whole.variance[rows]], atol=1e-12)


@pytest.mark.parametrize("block", [False, True])
@pytest.mark.parametrize("model", [MODEL, nugget_plus(0.1, "cubic", 1, 60), Model([Structure("nugget", 1)])])
def test_leaving_out_samples_beyond_the_range_changes_nothing(model, block):
    grid = Grid.from_extent((-900, 0, 1000, 500), 40 if block else 15)
    kriging = universal_kriging(SAMPLES, model, 1)
    result, points = kriging.predict(grid, block=block), grid.cell_points(4 if block else 1)
    matrix = model.covariance(SAMPLES.coordinates, SAMPLES.coordinates) + np.diag(SAMPLES.errors**2)
    for row in range(0, grid.size, grid.size // 9):
        expected = bordered_solve(
            matrix,
            np.c_[np.ones(len(SAMPLES)), SAMPLES.coordinates / 1000],
            model.covariance(points[row], SAMPLES.coordinates).mean(axis=0),
            np.r_[1, points[row].mean(axis=0) / 1000],
            model.covariance(points[row], points[row], not block).mean(),
            SAMPLES.values,
        )
        assert_allclose((result.estimate.flat[row], result.variance.flat[row]), expected, atol=1e-10)
    assert (kriging.predict(grid, block=block, variance=False).estimate == result.estimate).all()


@pytest.mark.parametrize("options", [Options(), Options(Nearest(12))])
@pytest.mark.parametrize("model", [MODEL, Model([Structure("linear", slope=0.01)])])
def test_other_values_give_what_a_new_fit_gives(model, options):
    values, targets = np.random.default_rng(0).normal(size=(len(SAMPLES), 3)), LATTICE[::9]
    kriging = universal_kriging(SAMPLES, model, 1, options)
    quick, anew = kriging.with_values(values), kriging.fit(SAMPLES.with_values(values, SAMPLES.errors))
    assert_allclose(quick.predict(targets).estimate, anew.predict(targets).estimate, atol=1e-10)


@pytest.mark.parametrize(("model", "sound"), [(MODEL, True), (Model([Structure("cubic", 1, 300)]), False)])
def test_the_precision_serves_a_large_map_only_where_it_keeps_the_digits(heard, model, sound):
    kriging, cells = universal_kriging(replace(SAMPLES, errors=None), model, 1), Support.at(GRID.centres())
    few = kriging.solve(cells.take(slice(None, None, 40)))
    assert_allclose(kriging.solve(cells).variance[::40], few.variance, atol=1e-12, rtol=1e-9)
    assert bool(kriging._whole.factor._precision.size) == sound
