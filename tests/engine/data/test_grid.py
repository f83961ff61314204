import numpy as np
import pytest

from geostat_toolbox.engine import GeostatError, Grid
from geostat_toolbox.engine.data.sphere import Sphere


def test_cells_start_at_the_upper_left_corner_and_cover_the_extent():
    grid = Grid.from_extent((10, 0, 35, 20), 10)
    assert grid.centres().tolist() == [[15, 15], [25, 15], [35, 15], [15, 5], [25, 5], [35, 5]]
    assert Grid.from_extent((0, 0, 0.3, 0.7), 0.1).shape == (7, 3)


def test_the_default_cell_size_is_round_and_gives_a_few_hundred_cells():
    grid = Grid.from_extent((178605, 329714, 181390, 333611))
    assert (grid.transform[1], grid.shape) == (10, (390, 279))


def test_more_than_two_billion_cells_are_refused():
    with pytest.raises(GeostatError, match="larger cell size"):
        Grid.from_extent((0, 0, 5000, 5000), 0.1)


def test_degrees_become_metres_across_the_date_line():
    degrees = np.array([[179.995, 0], [-179.995, 0], [180, 0.005], [180, -0.005]])
    metres = Sphere.around(degrees).to_metres(degrees)
    # A degree at the equator of WGS 84 is 111,319.5 m of longitude and 110,574.3 m of latitude.
    assert metres[1] - metres[0] == pytest.approx([1113.195, 0, 0], abs=1e-3)
    assert metres[2] - metres[3] == pytest.approx([0, 1105.743, 0], abs=1e-3)
