"""The one likelihood against the dense formula, for every kind of model, and its optimizer against SciPy's."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from geostat_toolbox.engine import Drift, Model, Samples, Structure, gaussian_simulation
from geostat_toolbox.engine.fitting.blocks import Blocks
from geostat_toolbox.engine.fitting.likelihood import Likelihood
from geostat_toolbox.engine.fitting.optimizer import Parameterization, maximize
from geostat_toolbox.engine.fitting.selection import FitMethod, FitOptions, fit_samples
from geostat_toolbox.engine.fitting.terms import Term
from geostat_toolbox.engine.intrinsic.model import GeneralizedCovariance
from geostat_toolbox.engine.multivariate.estimator import OwnMeans
from geostat_toolbox.engine.multivariate.model import Coregionalization
from geostat_toolbox.engine.spacetime.model import SpaceTimeModel
from kit.data import dense_likelihood, gaussian_field, nugget_plus

SAMPLES = gaussian_field(nugget_plus(0.1, "exponential", 1, 500), 60)
PLANE = Samples(SAMPLES.coordinates / 1000, SAMPLES.values)
SHAPES = [Structure("nugget", 1), Structure("spherical", 1, 0.5)]


def with_column(column):
    return replace(PLANE, coordinates=np.c_[PLANE.coordinates, column])


CASES = {
    "known mean": (PLANE, Drift(-1), lambda t: nugget_plus(0.1, "spherical", 1, t)),
    "errors and a drift": (
        replace(PLANE, errors=np.linspace(0, 1, 60), covariates=np.sin(np.arange(60))),
        Drift(1, external=True),
        lambda t: nugget_plus(0.1, "matern", 1, 0.7, smoothness=0.3 + t, ratio=t, azimuth=30),
    ),
    "no sill": (PLANE, Drift(), lambda t: Model([Structure("power", slope=2, exponent=t)])),
    "order 1": (PLANE, Drift(1), lambda t: GeneralizedCovariance(1, 0.1, t, 5 * t)),
    "order 2": (PLANE, Drift(2), lambda t: GeneralizedCovariance(2, 0.1, t, 1, 5 * t)),
    "space-time": (
        with_column(np.arange(60) % 5),
        Drift(),
        lambda t: SpaceTimeModel(joint=nugget_plus(0.1, "exponential", 1, t), speed=0.2),
    ),
    "two variables": (
        with_column(np.arange(60) // 30),
        OwnMeans(2),
        lambda t: Coregionalization("ab", SHAPES, [0.2 * np.eye(2), [[1, t], [t, 1]]]),
    ),
}


def in_turn(size):
    """Blocks that are each given all samples before them, which is no approximation."""
    rows = [
        np.r_[np.arange(start), np.full(60 - size - start, -1), start : start + size] for start in range(0, 60, size)
    ]
    return Blocks(np.array(rows), size)


@pytest.mark.parametrize("blocks", [None, in_turn(12)], ids=["exact", "in turn"])
@pytest.mark.parametrize("case", CASES)
def test_it_equals_the_dense_formula(case, blocks):
    samples, drift, build = CASES[case]
    columns = drift.basis(samples)(samples.coordinates, samples.covariates)
    noise = 0 if samples.errors is None else samples.errors**2
    models = build(0.3), build(0.9)
    ours = Likelihood(samples, drift, blocks, models[0].order)
    dense = [dense_likelihood(each, samples.coordinates, samples.values, columns, noise) for each in models]
    assert ours(models[1]) - ours(models[0]) == approx(dense[1] - dense[0], abs=1e-5)


@pytest.mark.parametrize("group", [None, 1, 7])
@pytest.mark.parametrize("case", CASES)
def test_the_slope_is_that_of_the_likelihood(case, group):
    samples, drift, build = CASES[case]
    blocks = group and Blocks.vecchia(samples.coordinates[:, :2], group=group, given=12)
    likelihood = Likelihood(samples, drift, blocks, build(0.5).order)
    at = likelihood.at(build(0.5))
    space = Parameterization(lambda vector: build(vector[0]), [0.5])
    gradient, information = at.slopes(space.derivatives(space.start, at, [0]))
    assert gradient[0] == approx((likelihood(build(0.5001)) - likelihood(build(0.4999))) / 2e-4, rel=1e-3)
    assert information[0, 0] > 0


def test_the_approximation_counts_each_sample_once_and_stays_near_the_exact_likelihood():
    samples = gaussian_field(nugget_plus(0.1, "exponential", 1, 300), 1000)
    blocks = Blocks.choose(samples)
    own = blocks.members[:, -blocks.own :]
    assert np.sort(own[own >= 0]).tolist() == list(range(1000))
    models = [nugget_plus(0.1, "exponential", 1, reach) for reach in (150, 300, 600)]
    dense = [dense_likelihood(each, samples.coordinates, samples.values, np.ones((1000, 1))) for each in models]
    assert np.diff(list(map(Likelihood(samples), models))) == approx(np.diff(dense), rel=0.1)


def test_the_blocks_do_not_depend_on_row_order_units_or_north():
    points = np.random.default_rng(0).uniform(size=(900, 2))
    moved = 1e3 * points @ [[0.6, 0.8], [-0.8, 0.6]] + 5e6
    first, second = (Blocks.vecchia(each, 400).members for each in (points, moved[::-1]))
    assert np.array_equal(first, np.where(second < 0, -1, 899 - second))


@pytest.mark.parametrize("least_nugget", [1e-3, 0.4])
def test_the_optimum_is_that_of_a_general_optimizer_on_the_dense_formula(least_nugget):
    def build(vector):
        nugget, sill, reach = np.exp(vector)
        return nugget_plus(nugget, "exponential", sill, reach)

    def cost(vector):
        return vector @ vector / 18 - dense_likelihood(build(vector), PLANE.coordinates, PLANE.values, np.ones((60, 1)))

    low = [np.log(least_nugget), -5, -5]
    ours = maximize(Likelihood(PLANE), Parameterization(build, [0, 0, 0], low, 5, pull=lambda v: v / 3), 1e-7)
    assert ours.vector == approx(optimize.minimize(cost, np.zeros(3), bounds=[(each, 5) for each in low]).x, abs=0.01)


def test_a_fit_to_twenty_thousand_samples_has_their_precision():
    from geostat_toolbox.engine import Grid

    grid, truth = Grid.from_extent((0, 0, 400, 400), 1), nugget_plus(0.2, "exponential", 1, 15)
    rows = np.random.default_rng(0).choice(grid.size, 20_000, replace=False)
    samples = Samples(grid.centres()[rows], gaussian_simulation(truth, grid).realization(0).ravel()[rows])
    fit = fit_samples(samples, options=FitOptions([Term("nugget"), Term("exponential")], FitMethod.LIKELIHOOD))
    assert "Vecchia" in fit.method
    assert fit.model.gamma_along([1, 3, 8]) == approx(truth.gamma_along([1, 3, 8]), rel=0.03)
