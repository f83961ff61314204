"""A covariance from outside the package, on exported names alone."""

import numpy as np
from pytest import approx

from geostat_toolbox import engine as geo


class Growing(geo.Covariance):
    """Exponential, with a standard deviation that grows to the east."""

    def __init__(self, logarithms):
        self.stddev, self.scale, self.growth = np.exp(logarithms)

    def covariance(self, a, b, nugget=True):
        distance = np.linalg.norm(a[..., :, None, :] - b[..., None, :, :], axis=-1)
        return (
            self.stddev**2 * self.growth ** (a[..., :, None, 0] + b[..., None, :, 0]) * np.exp(-distance / self.scale)
        )


def test_it_is_fitted_kriged_validated_and_simulated():
    points, truth = np.random.default_rng(0).uniform(size=(300, 2)), Growing(np.log([1, 0.1, 5]))
    samples = geo.Samples(points, geo.gaussian_simulation(truth, points).realization(0))
    model = geo.maximize(geo.Likelihood(samples), geo.Parameterization(Growing, start=[0, -1, 0])).model
    assert (model.scale, model.growth) == approx((0.1, 5), rel=0.35)

    kriging = geo.Kriging(samples, model)
    assert geo.cross_validate(kriging).msse == approx(1, abs=0.15)

    grid = geo.Grid.from_extent((0, 0, 1, 1), 0.1)
    kriged = kriging.predict(grid)
    fields = np.array(list(geo.gaussian_simulation(model, grid, samples).realizations(400)))
    assert fields.std(axis=0) == approx(kriged.stddev, rel=0.15)
    assert (np.abs(fields.mean(axis=0) - kriged.estimate) < 0.2 * kriged.stddev).all()
