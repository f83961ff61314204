import numpy as np
import pytest

from geostat_toolbox.engine import GeostatError, Grid, Model, Structure
from geostat_toolbox.engine.simulation.sites import Sites
from geostat_toolbox.engine.simulation.unconditional import GaussianField, SimulationMethod, Technique
from kit.data import nugget_plus
from kit.ensembles import assert_within_errors

FFT, BANDS, SEQUENTIAL, CHOLESKY = METHODS = list(SimulationMethod)[1:]
pytestmark = pytest.mark.filterwarnings("ignore:Sequential simulation reproduces")
GRID = Grid.from_extent((0, 0, 24, 20), 1)
MODELS = {
    "spherical": nugget_plus(0.1, "spherical", 1, 12, azimuth=30, ratio=0.4),
    "exponential": Model([Structure("exponential", 2, 15)]),
    "gaussian": Model([Structure("gaussian", 1, 9, azimuth=120, ratio=0.5)]),
    "cubic": Model([Structure("cubic", 1, 10)]),
    "matern": Model([Structure("matern", 1, 8, smoothness=0.2), Structure("matern", 1, 14, smoothness=2.5)]),
    "hole": Model([Structure("hole", 1, 5)]),
    "linear": Model([Structure("nugget", 0.2), Structure("linear", slope=0.3, azimuth=60, ratio=0.5)]),
    "power": Model([Structure("power", slope=0.3, exponent=1.8), Structure("power", slope=1, exponent=0.2)]),
    "zonal": Model([Structure("spherical", 1, 6), Structure("exponential", 1, 9, azimuth=25, zonal=True)]),
    "nugget": Model([Structure("nugget", 3)]),
}
BEYOND_FFT = ("hole", "linear", "power", "zonal")
LAGS = [(k * down, k * right) for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)) for k in (1, 3, 8)]


def field(model, where, method, seed=0):
    return GaussianField(model, where, seed, Technique(method, lines=200))


def draw(field, count):
    return np.array([field.realization(k) for k in range(count)])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", MODELS)
def test_the_ensembles_variogram_matches_the_model_in_each_direction(name, method):
    if method is FFT and name in BEYOND_FFT:
        with pytest.raises(GeostatError, match="Use turning bands"):
            field(MODELS[name], GRID, method)
        return
    maps = draw(field(MODELS[name], GRID, method), 120)
    for down, right in LAGS:
        shifted = np.roll(maps, (-down, -right), (1, 2))
        steps = (shifted - maps)[:, : 20 - down, max(0, -right) : 24 - max(0, right)]
        assert_within_errors(np.mean(steps**2 / 2, axis=(1, 2)), MODELS[name].gamma(np.array([[right, -down]], float)))


@pytest.mark.parametrize("method", METHODS)
def test_realization_k_depends_only_on_the_seed_and_k(method):
    first, again, other = (field(MODELS["spherical"], GRID, method, seed) for seed in (5, 5, 6))
    assert np.array_equal(list(first.realizations(4))[3], again.realization(3))
    assert not np.allclose(first.realization(3), other.realization(3))
    assert not np.allclose(first.realization(3), first.realization(2))


@pytest.mark.parametrize("method", METHODS)
def test_targets_leave_the_cells_unchanged_and_share_their_values(method):
    alone = Sites.on(GRID).with_samples(np.array([[3.3, 4.1], [30.0, 2.0]]))
    targets = np.array([[2.5, 19.5], [3.3, 4.1], [7.7, 7.7], [7.7, 7.7], [-90.0, 5.0]])
    both = Sites(alone.cells, targets, alone.samples, alone.lattice)
    expected, found = (field(MODELS["spherical"], sites, method).realization(1) for sites in (alone, both))
    assert found[: GRID.size] == pytest.approx(expected[: GRID.size], abs=1e-9)
    assert found[GRID.size :][[0, 1, 2]].tolist() == [found[2], found[-2], found[GRID.size + 3]]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_scattered_points_have_the_models_covariance(method, dimensions):
    model = nugget_plus(0.1, "spherical", 1, 6, azimuth=30, ratio=0.6, vertical_ratio=0.5)
    points = np.random.default_rng(1).uniform(0, 8, (12, dimensions))
    values = draw(field(model, points, method), 300)
    assert_within_errors(values[:, :, None] * values[:, None], model.covariance(points, points))


def test_the_automatic_method_is_the_fastest_that_suits():
    points, fine = np.random.default_rng(0).uniform(0, 100, (11_000, 2)), Technique(neighbours=4)
    cases = [
        ("spherical", GRID, FFT),
        ("hole", GRID, BANDS),
        ("power", GRID, BANDS),
        ("spherical", Sites.on(GRID, [0, 1, 5]), BANDS),
        ("spherical", points[:300], CHOLESKY),
        ("spherical", points[:3000], BANDS),
        ("spherical", points, SEQUENTIAL),
        ("gaussian", points, BANDS),
    ]
    assert [GaussianField(MODELS[name], where, 0, fine).method for name, where, _ in cases] == [c[2] for c in cases]


def test_cholesky_refuses_a_large_grid_and_names_another_method():
    with pytest.raises(GeostatError, match="Use turning bands"):
        field(MODELS["cubic"], Grid.from_extent((0, 0, 200, 200), 1), CHOLESKY)


@pytest.mark.parametrize("method", METHODS)
def test_a_rotated_grid_with_levels_has_the_models_variogram(method):
    grid = Grid((5e5, 0.8, 0.6, 6e6, 0.6, -0.8), 8, 9)
    model = nugget_plus(0.1, "exponential", 1, 4, azimuth=20, ratio=0.5, vertical_ratio=0.4, dip=25)
    sites = Sites.on(grid, [-1, -0.5, 0])
    values, others = draw(field(model, sites, method), 200), [1, 9, 11, 72, 73, 81, 150]
    expected = model.gamma(sites.cells[others] - sites.cells[0])
    assert_within_errors((values[:, others] - values[:, :1]) ** 2 / 2, expected)


def test_turning_bands_take_more_than_three_dimensions():
    model = Model([Structure("matern", 1, 9, smoothness=1.0), Structure("gaussian", 1, 5)])
    points = np.random.default_rng(2).uniform(0, 4, (8, 5))
    values = draw(field(model, points, BANDS), 400)
    assert_within_errors(values[:, :, None] * values[:, None], model.covariance(points, points))


def test_turning_bands_show_no_streaks():
    """A streak puts the texture's power in one direction. With few lines the measure finds that."""

    def worst_direction(lines):
        grid, model = Grid.from_extent((0, 0, 256, 256), 1), Model([Structure("exponential", 1, 80)])
        values = GaussianField(model, grid, 0, Technique(BANDS, lines)).realization(0)
        down, right = np.meshgrid(*[np.fft.fftfreq(256)] * 2, indexing="ij")
        radius, power = np.hypot(down, right), np.abs(np.fft.fft2(values * np.outer(*[np.hanning(256)] * 2))) ** 2
        ring = (radius > 0.04) & (radius < 0.4)
        sector = (np.arctan2(down, right)[ring] % np.pi / np.pi * 18).astype(int)
        shares = np.bincount(sector, (power * radius**2)[ring]) / np.bincount(sector)
        return shares.max() / shares.mean()

    assert worst_direction(Technique().lines) < 1.4 < 2 < worst_direction(30)


def test_sequential_simulation_warns_of_the_models_that_it_only_approximates(heard):
    field(MODELS["matern"], GRID, SEQUENTIAL)
    assert not heard.warnings
    field(MODELS["hole"], GRID, SEQUENTIAL)
    assert heard.warned("Turning bands are exact")
