import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from geostat_toolbox.engine import (
    Cancelled,
    Drift,
    GeostatError,
    Grid,
    Model,
    NormalScore,
    Role,
    Samples,
    Structure,
    Support,
    ordinary_kriging,
)
from geostat_toolbox.engine.data.sphere import Sphere
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.kriging.methods import Options, krige, simple_kriging
from geostat_toolbox.engine.simulation import conditional
from geostat_toolbox.engine.simulation.gaussian import SimulationOptions, gaussian_simulation
from geostat_toolbox.engine.simulation.lattice import Lattice, probes
from geostat_toolbox.engine.simulation.sites import Sites
from geostat_toolbox.engine.simulation.unconditional import SimulationMethod, Technique
from kit.data import gaussian_field, nugget_plus
from kit.ensembles import assert_matches_kriging, assert_within_errors

METHODS = list(SimulationMethod)[1:]
pytestmark = pytest.mark.filterwarnings("ignore:Sequential simulation reproduces")
GRID = Grid.from_extent((0, 0, 20, 16), 1)
ROUGH = Model([Structure("exponential", 1, 9, azimuth=40, ratio=0.6)])
NOISY = nugget_plus(0.2, "spherical", 1, 9)
SMOOTH = Model([Structure("gaussian", 1, 6)])
# Between the cells' centres, beyond the grid, three in one cell, and one on a centre.
PLACES = np.r_[np.random.default_rng(3).uniform(-3, 22, (25, 2)), [[7.1, 7.2], [7.3, 7.9], [7.8, 7.4], [12.5, 3.5]]]


def simulate(model, where, samples, count=300, method=0, covariates=None, **options):
    options = SimulationOptions(technique=Technique(SimulationMethod(method), lines=150), **options)
    return np.array(list(gaussian_simulation(model, where, samples, options, covariates).realizations(count)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [ROUGH, NOISY, SMOOTH], ids=["rough", "noisy", "smooth"])
def test_the_ensembles_mean_and_variance_match_simple_kriging(model, method):
    samples = gaussian_field(model, points=PLACES)
    maps = simulate(model, GRID, samples, method=method, mean=0.5)
    assert maps[:, 12, 12] == pytest.approx(samples.values[-1], abs=1e-12)
    assert_matches_kriging(maps, simple_kriging(samples, model, 0.5).predict(GRID))


@pytest.mark.parametrize("method", METHODS)
def test_samples_are_honoured_where_they_are_and_not_at_cell_centres(method):
    samples, cells = gaussian_field(ROUGH, points=PLACES), Sites.on(GRID)
    targets = np.r_[PLACES, PLACES + 1e-3]
    values = simulate(ROUGH, replace(cells, targets=targets), samples, method=method)[:, GRID.size :]
    assert values[:, : len(PLACES)] == pytest.approx(np.tile(samples.values, (300, 1)), abs=1e-12)
    assert_matches_kriging(values, ordinary_kriging(samples, ROUGH).predict(targets))


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_model_without_a_sill_matches_ordinary_kriging(method):
    model, samples = Model([Structure("power", slope=0.2, exponent=1.4)]), gaussian_field(ROUGH, points=PLACES)
    assert_matches_kriging(
        simulate(model, GRID, samples, method=method), ordinary_kriging(samples, model).predict(GRID)
    )


@pytest.mark.parametrize("drift", [Drift(0), Drift(2), Drift(0, external=True)])
def test_an_unknown_mean_a_drift_and_errors_match_their_kriging(drift):
    def covariate(points):
        return np.sin(points[:, :1] / 3)

    base = gaussian_field(NOISY, points=PLACES)
    samples = Samples(PLACES, base.values + 4 * covariate(PLACES)[:, 0], np.arange(29) % 3 * 0.4, covariate(PLACES))
    targets = np.r_[GRID.centres()[::7], PLACES, [[60.0, 60.0]]]
    values = simulate(NOISY, targets, samples, 600, covariates=covariate(targets), drift=drift)
    assert_matches_kriging(values, krige(samples, NOISY, drift).predict(Support.at(targets, covariate(targets))))


def test_a_logarithm_gives_the_mean_of_lognormal_kriging_and_a_known_mean_is_in_the_datas_units():
    base = gaussian_field(NOISY, points=PLACES)
    samples, targets = base.with_values(np.exp(base.values)), np.array([[5.0, 5.0], [90.0, 90.0]])
    values = simulate(NOISY, targets, samples, 2000, mean=3.0, transform=Logarithm())
    kriged = simple_kriging(samples, NOISY, 3.0, Options(transform=Logarithm())).predict(targets)
    assert_within_errors(values, [kriged.estimate[0], 3.0])


def test_normal_scores_come_back_as_the_data_with_their_zeros():
    base = gaussian_field(NOISY, points=PLACES)
    rain = base.with_values(np.maximum(base.values, 0) ** 2)
    values = simulate(NOISY, np.r_[PLACES, GRID.centres()], rain, 5, transform=NormalScore())
    assert values[:, : len(PLACES)] == pytest.approx(np.tile(rain.values, (5, 1)), abs=1e-12)
    assert values.min() == 0


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_small_grid_in_degrees_counts_as_a_lattice(method):
    grid, sphere = Grid.from_extent((5, 52, 5.2, 52.16), 0.01), Sphere(5.1, 52.1)
    lattice, cells = Lattice.near(grid, sphere.to_metres(probes(grid))), sphere.to_metres(grid.centres())
    assert (
        np.abs(lattice.points() - cells).max()
        > 5
        > 0.01
        > np.abs(lattice.bend.straighten(cells) - lattice.points()).max()
    )
    model = Model([Structure("spherical", 1, 7000)])
    samples = replace(gaussian_field(model, points=sphere.to_metres(PLACES / 100 + [5, 52])), roles=(Role.CURVATURE,))
    values = simulate(model, Sites(cells, cells[:0], cells[:0], lattice), samples, method=method)
    assert_matches_kriging(values, ordinary_kriging(samples, model).predict(cells))


def test_a_wide_grid_in_degrees_has_no_lattice():
    grid = Grid.from_extent((0, 45, 10, 55), 0.1)
    assert Lattice.near(grid, Sphere(5, 50).to_metres(probes(grid))) is None


@pytest.mark.filterwarnings("ignore:The kriging system is nearly singular")
@pytest.mark.parametrize("model", [NOISY, Model([Structure("gaussian", 1, 60)])])
def test_realization_k_does_not_depend_on_its_batch(model, monkeypatch):
    samples = gaussian_field(NOISY, points=PLACES)
    together = simulate(model, GRID, samples, 7)
    monkeypatch.setattr(conditional, "BATCH_VALUES", 2 * GRID.size)
    assert simulate(model, GRID, samples, 5) == pytest.approx(together[:5], abs=1e-7)


def test_each_realization_may_have_its_own_data():
    field = conditional.ConditionalField(gaussian_field(NOISY, points=PLACES), NOISY, PLACES[:3], Drift(-1))
    values = list(field.realizations(2, data=lambda k: np.arange(29.0) + k))
    assert np.array(values) == pytest.approx(np.array([[0, 1, 2], [1, 2, 3]]))


def test_memory_does_not_grow_with_the_number_of_realizations(monkeypatch):
    monkeypatch.setattr(conditional, "BATCH_VALUES", 100_000)
    grid = Grid.from_extent((0, 0, 20, 20), 0.2)
    simulation, peaks = gaussian_simulation(NOISY, grid, gaussian_field(NOISY, points=PLACES)), []
    for count in (20, 100):
        tracemalloc.start()
        assert sum(1 for _ in simulation.realizations(count)) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.25 * 80 * grid.size * 8


def test_simulation_reports_progress_and_can_be_cancelled(heard):
    simulation = gaussian_simulation(NOISY, GRID, gaussian_field(NOISY, points=PLACES))
    heard.fractions.clear()
    list(simulation.realizations(3))
    assert heard.fractions == sorted(heard.fractions) and heard.fractions[-1] == 1
    heard.stop = True
    with pytest.raises(Cancelled):
        list(simulation.realizations(3))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (NOISY, {"mean": 1.0, "drift": Drift(1)}, "leave the mean empty"),
        (Model([Structure("linear", slope=1)]), {"mean": 1.0}, "no mean to know"),
        (NOISY, {"seed": -1}, "seed must be"),
    ],
)
def test_conflicting_options_are_refused(model, options, message):
    with pytest.raises(GeostatError, match=message):
        simulate(model, GRID, gaussian_field(NOISY, points=PLACES), 1, **options)
