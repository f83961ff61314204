"""Cells that are solved from their centres, against the same cells as areas of many points."""

import numpy as np
import pytest

from geostat_toolbox.engine import Grid, Logarithm, Options, ordinary_kriging
from geostat_toolbox.engine.data.support import Support
from kit.data import gaussian_field, nugget_plus


@pytest.mark.parametrize("model", [nugget_plus(0.1, "spherical", 1, 400), nugget_plus(1e-4, "gaussian", 1, 300)])
def test_small_cells_have_the_mean_and_the_spread_of_their_areas(model):
    field = gaussian_field(model, 80)
    kriging = ordinary_kriging(field.with_values(np.exp(field.values)), model, Options(transform=Logarithm()))
    grid = Grid.from_extent((300, 300, 620, 620), 8)
    found = kriging.predict(grid, block=True).map(lambda values: values.ravel()[::23])
    areas = [kriging.predict(Support.area(each)) for each in grid.cell_points(4)[::23]]
    estimate, stddev = np.array([(each.estimate[0], each.stddev[0]) for each in areas]).T
    assert (np.abs([found.estimate - estimate, found.stddev - stddev]) <= 0.03 * stddev).all()
