import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import GeostatError, Grid
from geostat_toolbox.engine.contours import contour_breaks, downhill, trace_contours

GRID = Grid.from_extent((0, 0, 100, 80), 2)
TURNED = Grid((0, 1.6, 1.2, 80, 1.2, -1.6), 40, 50)


def surface(formula, grid=GRID):
    return formula(*grid.centres().T).reshape(grid.shape)


def area(band):
    signed = [(r[1:, 0] + r[:-1, 0]) @ np.diff(r[:, 1]) / 2 for rings in band.polygons for r in rings]
    return abs(sum(signed))


@pytest.mark.parametrize("grid", [GRID, TURNED])
def test_the_contours_of_a_plane_are_exact_up_to_its_edges_and_holes(grid):
    values = surface(lambda x, y: 0.3 * x + 0.1 * y, grid)
    values[10:20, 15:22] = np.nan
    lines, bands = trace_contours(values, grid, contour_breaks(values, 5))
    assert len({each.level for each in lines}) >= 7
    for level, points in lines:
        assert_allclose(points @ [0.3, 0.1], level, atol=1e-4)
        column, row = grid.to_cells(points).T
        assert not ((column > 15.001) & (column < 21.999) & (row > 10.001) & (row < 19.999)).any()
    assert_allclose(sum(map(area, bands)), np.isfinite(values).sum() * grid.cell_area)


def test_the_contours_of_a_cone_are_circles_and_its_bands_rings():
    values = surface(lambda x, y: np.hypot(x - 50, y - 40))
    lines, bands = trace_contours(values, GRID, contour_breaks(values, levels=[30, 10, 20, 999]))
    assert [each.level for each in lines] == [10, 20, 30]
    for level, points in lines:
        assert_allclose(np.hypot(*(points - [50, 40]).T), level, atol=0.51 / level)  # a chord of one cell sags that far
        assert (points[0] == points[-1]).all()
    assert_allclose([area(each) for each in bands[:3]], np.pi * np.array([100, 300, 500]), rtol=3e-3)


def test_one_hot_cell_is_ringed_but_one_that_only_touches_a_level_is_not():
    values = np.zeros(GRID.shape)
    values[5, 5], values[20, 20] = 12, 10
    (line,), _ = trace_contours(values, GRID, [0, 10, 12])
    assert_allclose(line.points[1:].mean(axis=0), [11, 69], atol=0.05)


def test_default_levels_are_round_and_spread_out_for_skewed_values():
    assert contour_breaks(np.linspace(0.31, 1.08, 99)) == [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1]
    assert contour_breaks(np.geomspace(2.5, 900, 999)) == [2, 5, 10, 20, 50, 100, 200, 500, 1000]
    with pytest.raises(GeostatError, match="larger interval"):
        contour_breaks(np.array([0.0, 1e6]), 1)


@pytest.mark.parametrize("grid", [GRID, TURNED])
def test_arrows_point_down_a_plane(grid):
    _, azimuth, gradient = downhill(surface(lambda x, y: 0.03 * x - 0.04 * y, grid), grid, False)
    assert_allclose(azimuth, 360 - np.degrees(np.arctan2(3, 4)))
    assert_allclose(gradient, 0.05)


def test_in_degrees_the_run_is_in_metres():
    grid = Grid.from_extent((10, 59.99, 10.02, 60.01), 0.001)
    _, azimuth, gradient = downhill(surface(lambda x, y: -558 * x, grid), grid, True)  # a degree is 55,800 m
    assert_allclose(azimuth, 90)
    assert_allclose(gradient, 0.01, rtol=1e-3)
