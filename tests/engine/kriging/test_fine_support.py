import numpy as np
import pytest

from geostat_toolbox.engine import Grid, Support, ordinary_kriging
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.kriging.methods import Options
from kit.data import bordered_solve, gaussian_field, nugget_plus


def lattice(side, count):
    return (np.indices((count, count)).reshape(2, -1).T + 0.5) * side / count


def fine_stddev(samples, model, side, count=150):
    """Of the square's mean, by a sum over all lags of a fine lattice."""
    steps = np.indices((2 * count - 1,) * 2).reshape(2, -1).T - (count - 1)
    within = model.covariance(steps * side / count, np.zeros((1, 2)), False)[:, 0]
    prior = within @ (count - np.abs(steps)).prod(axis=1) / count**4
    cross = model.covariance(samples.coordinates, lattice(side, count), False).mean(axis=1)
    matrix = model.covariance(samples.coordinates, samples.coordinates)
    return bordered_solve(matrix, np.ones((len(samples), 1)), cross, [1], prior, samples.values)[1] ** 0.5


@pytest.mark.parametrize("kind", ["spherical", "exponential"])
@pytest.mark.parametrize("ranges", [1, 2, 5, 10, 20])
def test_wide_cells_and_areas_have_the_standard_deviation_of_a_fine_sum(kind, ranges):
    model = nugget_plus(0.1, kind, 1, 500 / ranges)
    samples = gaussian_field(model, 120)
    kriging = ordinary_kriging(samples, model)
    expected = fine_stddev(samples, model, 500)
    cell = kriging.predict(Grid.from_extent((0, 0, 1000, 500), 500), block=True)
    assert cell.stddev[0, 0] == pytest.approx(expected, rel=0.03)
    assert kriging.predict(Support.area(lattice(500, 20))).stddev[0] == pytest.approx(expected, rel=0.03)


def test_a_transform_takes_the_fine_points_too():
    model = nugget_plus(1e-5, "spherical", 1e-4, 100)  # so little variance that the logarithm is linear
    samples = gaussian_field(model, 60)
    kriging = ordinary_kriging(samples.with_values(np.exp(samples.values)), model, Options(transform=Logarithm()))
    found = kriging.predict(Grid.from_extent((0, 0, 500, 500), 500), block=True)
    assert found.stddev[0, 0] == pytest.approx(fine_stddev(samples, model, 500), rel=0.03)
