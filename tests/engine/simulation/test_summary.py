import numpy as np
import pytest

from geostat_toolbox.engine import GeostatError, Grid
from geostat_toolbox.engine.data.cell_shares import Outline, cell_areas
from geostat_toolbox.engine.simulation.summary import Events, ZoneSums, drape, layer_thicknesses, quantiles

GRID = Grid.from_extent((100, 200, 160, 240), 2)
ROTATED = Grid((100.0, 1.6, 1.2, 240.0, 1.2, -1.6), 20, 30)


def ring(x_min, y_min, x_max, y_max):
    return np.array([(x_min, y_min), (x_max, y_min), (x_max, y_max), (x_min, y_max), (x_min, y_min)], dtype=float)


def test_quantiles_are_numpys_and_a_gap_spoils_its_cell():
    values, shares = np.random.default_rng(0).normal(size=(4, 23)), [0, 0.05, 0.5, 0.777, 1]
    values[3, 5] = np.nan
    np.testing.assert_allclose(quantiles(values, shares), np.quantile(values, shares, axis=1).T)


def test_a_value_that_equals_the_threshold_in_float32_does_not_exceed_it():
    values = np.array([[0.1, 0.2, 0.05, 0.3]], dtype=np.float32).astype(float)
    assert Events((0.1, 0.3)).probabilities(values).tolist() == [[0.5, 0.0]]


@pytest.mark.parametrize("reverse", [1, -1])
def test_cells_count_with_the_exact_share_that_is_inside(reverse):
    shares = Outline.of([[ring(103, 231, 108.5, 250)[::reverse], ring(104.5, 234.5, 105.5, 235.5)]], GRID).shares(
        GRID.whole
    )
    expected = np.zeros(GRID.shape)
    expected[:5, 1:5] = np.outer([1, 1, 1, 1, 0.5], [0.5, 1, 1, 0.25])
    expected[2, 2] -= 0.25
    np.testing.assert_allclose(shares, expected, atol=1e-12)


@pytest.mark.parametrize("grid", [GRID, ROTATED])
@pytest.mark.parametrize("size", [1e-3, 5])
def test_the_shares_of_a_star_add_up_to_its_area_in_any_windows(grid, size):
    angles, radii = np.linspace(0, 2 * np.pi, 15), size * np.r_[np.tile([1, 2.3], 7), 1]
    star = np.c_[radii * np.cos(angles), radii * np.sin(angles)] + grid.to_map(np.array(14.2), np.array(9.9))
    outline, area = Outline.of([[star]], grid), 14 * 2.3 * size**2 * np.sin(angles[1]) / 2
    assert sum(outline.shares(each).sum() for each in grid.windows(7)) * 4 == pytest.approx(area, rel=1e-7)


def test_the_cells_of_the_globe_add_up_to_the_area_of_the_ellipsoid():
    grid = Grid.from_extent((-180, -90, 180, 90), 10)
    assert cell_areas(grid, grid.whole, True).sum() == pytest.approx(510_065_621.724e6, rel=1e-8)


def test_zone_sums_equal_sums_over_the_cells():
    values = np.random.default_rng(0).normal(size=(2, *GRID.shape, 6))
    values[:, 3, 4, 0] = np.nan
    zones = [
        [[ring(104, 220, 130, 238)]],
        [[ring(150, 200, 170, 210)]],
        [[ring(0, 0, 1, 1)]],
        [],
        [[ring(130, 200, 140, 210)]],
    ]
    sums = ZoneSums(GRID, [Outline.of(each, GRID) for each in zones], 6, Events((0.5,)), [1.0, 3.0])
    for level in range(2):
        for window in GRID.windows(8):
            sums.add(window, values[level][window], level)
    values[:, 3, 4] = np.nan
    inside, volume = values[:, 1:10, 2:15], 4 * np.array([1, 3])[:, None, None, None]
    assert sums.total[0] == pytest.approx(np.nansum(inside * volume, axis=(0, 1, 2)))
    assert sums.occupied[0, 0] == pytest.approx(((inside > 0.5) * volume).sum(axis=(0, 1, 2)))
    assert sums.size == pytest.approx([116 * 16, 25 * 16, 0, 0, 25 * 16])
    assert sums.incomplete.tolist() == [True, True, True, False, False]


def test_a_level_reaches_halfway_to_its_neighbours():
    assert layer_thicknesses([0, -10, -2]).tolist() == [2, 8, 5]
    with pytest.raises(GeostatError, match="thickness"):
        layer_thicknesses([3])


@pytest.mark.parametrize("grid", [GRID, ROTATED])
def test_a_line_on_a_plane_has_the_length_of_its_slope(grid):
    planes = (grid.centres() @ [[0.75, 0], [0, 0.2]]).reshape(*grid.shape, 2)
    path = grid.to_map(np.array([1, 20.3, 20.3, 7]), np.array([2.2, 3, 3, 18]))
    found = drape([[path]], grid, lambda window, k: planes[window][..., k], 2, z_factor=2)
    steps = np.diff(path, axis=0)
    expected = np.sqrt((steps**2).sum(axis=1)[:, None] + (steps * [1.5, 0.4]) ** 2).sum(axis=0)
    assert found.lengths[0] == pytest.approx(expected, rel=1e-6)


def test_a_cable_along_a_row_has_the_length_of_the_profile():
    grid = Grid.from_extent((0, 0, 1500, 1), 1)
    depths = np.random.default_rng(0).normal(size=(1, 1500))
    found = drape([[grid.centres()[[0, -1]]]], grid, lambda window, k: depths[window], 1)
    assert found.lengths[0, 0] == pytest.approx(np.hypot(1, np.diff(depths[0])).sum(), rel=1e-6)


def test_parts_of_a_line_without_values_are_left_out():
    surface = np.zeros(GRID.shape)
    surface[:, 10:12] = np.nan
    lines = [[np.array([[90, 221], [170, 221.0]])], [np.array([[0, 0], [3, 4.0]])], []]
    found = drape(lines, GRID, lambda window, k: surface[window], 1)
    np.testing.assert_allclose(
        np.c_[found.lengths, found.plan, found.whole], [[56, 56, 80], [np.nan, 0, 5], [np.nan, 0, 0]]
    )
