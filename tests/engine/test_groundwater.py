"""Trends against SciPy, and flow against the analytic solution."""

import numpy as np
import pytest
from scipy import stats

from geostat_toolbox.engine import Grid, Samples
from geostat_toolbox.engine.groundwater.flow import Aquifer, cones
from geostat_toolbox.engine.groundwater.plume import unclosed_wells
from geostat_toolbox.engine.groundwater.trends import common_trend, mann_kendall
from geostat_toolbox.engine.spacetime.network import with_times


@pytest.mark.parametrize(("count", "digits"), [(6, 6), (15, 0), (50, 6)])
def test_trends_without_limits_are_scipys(count, digits):
    rng = np.random.default_rng(count)
    times = rng.uniform(0, 10, count)
    values = (20 + 0.4 * times + rng.normal(0, 2, count)).round(digits)
    found = mann_kendall(times, values)
    assert found.p_value == pytest.approx(stats.kendalltau(times, values)[1])
    assert found.slope == pytest.approx(stats.theilslopes(values, times)[0])


def test_a_falling_detection_limit_makes_no_trend():
    limits = np.repeat([10.0, 5, 1], 4)
    assert mann_kendall(np.arange(12), limits, -np.ones(12)).direction == "none"
    series = np.random.default_rng(0).lognormal(0.5, 1, (400, 12))
    found = [mann_kendall(np.arange(12), np.maximum(x, limits), -1 * (x < limits)).direction for x in series]
    assert np.mean(np.array(found) != "none") <= 0.05


def test_a_fall_into_non_detects_is_a_trend():
    values = 100 - 10.0 * np.arange(10)
    found = mann_kendall(np.arange(10), np.maximum(values, 35), -1 * (values < 35))
    assert (found.direction, found.slope) == ("falling", pytest.approx(-10))


def test_dropping_the_high_wells_makes_no_common_trend():
    rng = np.random.default_rng(1)
    step, well = np.divmod(np.arange(120), 10)
    kept = well < 11 - 0.7 * step
    values = 3.0**well * rng.lognormal(0, 0.2, 120)

    def direction(values):
        samples = with_times(Samples(np.c_[well, well**2][kept], values[kept]), step[kept])
        return common_trend(samples, np.ones(10)).direction

    assert (direction(values), direction(values * 0.85**step)) == ("none", "falling")


def test_only_a_well_on_the_outside_leaves_the_plume_open():
    wells = np.array([(0.0, 0), (5, 0), (-5, 0), (0, 5), (0, -5)])
    found = unclosed_wells(wells, np.array([True, True, False, False, False]), np.zeros((0, 2)))
    assert np.flatnonzero(found).tolist() == [1]


def test_capture_and_paths_follow_the_dividing_streamline():
    grid, well = Grid.from_extent((0, 0, 600, 400), 5), np.array([[421.0, 203.0]])
    x, y = (grid.centres() - well).T
    heads = (-0.005 * x + cones(grid.centres(), well, [0.1], 0.1)).reshape(grid.shape)
    aquifer = Aquifer(grid, grid.steps[::-1], well)
    true = np.abs(y) < 20 * np.arctan2(np.abs(y), x)
    assert (aquifer.captured(heads).ravel() != true).sum() < 0.06 * true.sum()
    (_, inside), (line, outside) = aquifer.paths(heads, np.array([(20.0, 250), (20, 280)]))
    assert (inside, outside) == (0, -1)
    x, y = (line - well).T
    assert np.ptp(y - 20 * np.arctan2(y, x)) < 1 and line[-1, 0] > 590
