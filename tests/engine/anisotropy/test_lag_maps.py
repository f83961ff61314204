import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import Grid, Samples, experimental_variogram
from geostat_toolbox.engine.anisotropy.variogram_map import VariogramMap
from geostat_toolbox.engine.variogram.lags import Direction, Lags
from kit.data import meuse, nugget_plus, reference


@pytest.fixture(scope="module")
def raster():
    """Values with gaps on oblong, turned cells, and the same as samples."""
    random, grid = np.random.default_rng(0), Grid((500, 3.1, 0.4, 900, 0.7, -1.9), 23, 17)
    values = 1e6 + random.normal(size=grid.shape).cumsum(axis=0)
    values[random.random(grid.shape) < 0.2] = np.nan
    known = np.isfinite(values).ravel()
    return values, grid, Samples(grid.centres()[known], values.ravel()[known])


def test_the_map_of_points_agrees_with_gstat():
    expected = {key: np.array(each, dtype=float) for key, each in reference("gstat_variogram_map").items()}
    found = VariogramMap.of_samples(meuse(), Lags(200.1, 1000.5))
    column, row = found.grid.to_cells(np.c_[expected["dx"], expected["dy"]]).astype(int).T
    assert_allclose(found.gamma[row, column], expected["var1"], atol=1e-10)
    # gstat counts the pairs of the middle cell in both directions.
    twice = np.where(np.hypot(expected["dx"], expected["dy"]) < 1, 2, 1)
    assert_allclose(found.pairs[row, column] * twice, np.nan_to_num(expected["np.var1"]))


@pytest.mark.parametrize("directions", [[Direction()], [Direction(30), Direction(100, 10, 4)]])
def test_the_variogram_by_fft_is_that_of_all_pairs_of_cells(raster, directions):
    values, grid, samples = raster
    found = VariogramMap.of_raster(values, grid, 30).variogram(Lags(4, 30), directions)
    for name, expected in vars(experimental_variogram(samples, Lags(4, 30), directions)).items():
        assert_allclose(getattr(found, name), expected, rtol=1e-9)


def test_the_coarsened_map_of_a_raster_is_the_map_of_its_cells(raster):
    values, grid, samples = raster
    lags = Lags(5.03, 20)
    found, expected = VariogramMap.of_raster(values, grid, 40).coarsened(lags), VariogramMap.of_samples(samples, lags)
    for name in ("gamma", "pairs", "distance"):
        assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-9)


@pytest.mark.parametrize(("azimuth", "ratio"), [(2, 0.3), (125, 0.8)])
def test_the_fit_recovers_the_model_of_an_exact_map(azimuth, ratio):
    model, grid = (
        nugget_plus(0.2, "spherical", 1, 25, azimuth=azimuth, ratio=ratio),
        Grid((-30.5, 1, 0, 30.5, 0, -1), 61, 61),
    )
    distance = np.linalg.norm(grid.centres(), axis=1).reshape(grid.shape)
    lag_map = VariogramMap(grid, model.gamma(grid.centres()).reshape(grid.shape), 100.0 * (distance > 0), distance)
    nugget, found = lag_map.fit().model.structures
    assert found.type == "spherical"
    assert_allclose([nugget.sill, found.sill, found.range, found.ratio], [0.2, 1, 25, ratio], rtol=0.02)
    assert found.azimuth == pytest.approx(azimuth, abs=0.5)
