"""The slope tensor and its published distribution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import Grid, Samples
from geostat_toolbox.engine.anisotropy.density import JointDensity, isotropy_interval
from geostat_toolbox.engine.anisotropy.ellipse import Ellipse, shape_vectors, thesis_convention
from geostat_toolbox.engine.anisotropy.fields import Gridded, Scattered
from geostat_toolbox.engine.anisotropy.slopes import raster_tensor
from kit.data import DATA, meuse, nugget_plus, table

TENSOR = np.array([2.0, 1.1, 0.4])


@pytest.mark.parametrize(("field", "r", "theta"), [("dayx", 1.18, 7.36), ("joker", 0.45, -0.75)])
def test_table_4_1_is_reproduced(field, r, theta):
    rows = table(DATA / "sic2004.csv")
    found = Ellipse.from_tensor(Scattered(Samples(np.c_[rows["x"], rows["y"]], rows[field])).tensor)
    assert found.r == pytest.approx(r, abs=0.08)
    assert found.theta == pytest.approx(theta, abs=3)


@pytest.mark.parametrize(
    ("count", "interval"), [(100, (0.7726, 1.2944)), (416, (0.8856, 1.1292)), (1000, (0.9252, 1.0809))]
)
def test_the_isotropy_interval_has_its_checked_values(count, interval):
    assert_allclose(isotropy_interval(count), interval, atol=6e-5)


def test_r_and_theta_follow_the_formulas_of_the_thesis():
    slopes = np.random.default_rng(0).normal(size=(50, 2, 3))
    tensors = (slopes @ slopes.swapaxes(1, 2))[:, [0, 1, 0], [0, 1, 1]]
    diagonal, off = (tensors[:, 1:] / tensors[:, :1]).T
    theta = np.arctan(2 * off / (1 - diagonal)) / 2
    r = (1 + (1 - diagonal) / (diagonal - (1 + diagonal) * np.cos(theta) ** 2)) ** -0.5
    assert_allclose(thesis_convention(shape_vectors(tensors)), [r, np.degrees(theta)])


@pytest.mark.parametrize(("azimuth", "r", "theta"), [(0, 2, 0), (30, 2, -30), (80, 0.5, 10), (120, 0.5, -30)])
def test_the_two_conventions_name_the_same_axis(azimuth, r, theta):
    assert_allclose([Ellipse(azimuth, 0.5).r, Ellipse(azimuth, 0.5).theta], [r, theta], atol=1e-9)


def test_a_plane_has_its_slope_on_oblong_turned_cells_with_gaps():
    grid = Grid((10, 3, 0.5, 20, 1, -1.5), 12, 9)
    values = (grid.centres() @ [2, -3]).reshape(grid.shape)
    values[4, 3:6] = np.nan
    assert_allclose(raster_tensor(values, grid), [4, 9, -6])


def test_the_quadratic_forms_give_the_tensor_of_the_gridded_values():
    field = Scattered(meuse())
    assert_allclose(field.gridding.tensors(field.samples.values[:, None])[0], field.tensor)


@pytest.mark.parametrize("tensor", [TENSOR, np.array([1.0, 1, 0])])
def test_the_density_integrates_to_one_and_its_region_holds_its_level(tensor):
    density = JointDensity.non_parametric(tensor, 200)
    r, theta = np.meshgrid(np.arange(0.2005, 3, 0.001), np.arange(-44.75, 45, 0.5))
    mass = density(r, theta) * 0.001 * 0.5
    assert mass.sum() == pytest.approx(1, abs=1e-3)
    assert mass[density.level(r, theta) <= 0.9].sum() == pytest.approx(0.9, abs=5e-3)
    assert_allclose(density.level(*thesis_convention(density.boundary(0.9))), 0.9)


def test_the_non_parametric_region_holds_estimates_from_independent_slopes():
    slopes = np.random.default_rng(0).multivariate_normal([0, 0], [[2, 0.4], [0.4, 1.1]], (2000, 200))
    tensors = (slopes.swapaxes(1, 2) @ slopes)[:, [0, 1, 0], [0, 1, 1]]
    levels = JointDensity.non_parametric(TENSOR, 200).level(*thesis_convention(shape_vectors(tensors)))
    assert np.mean(levels <= 0.9) == pytest.approx(0.9, abs=0.025)


def test_only_the_parametric_region_holds_estimates_from_a_correlated_raster():
    grid, model = Grid((0, 1, 0, 0, 0, -1.5), 50, 60), nugget_plus(0, "gaussian", 1, 8, azimuth=60, ratio=0.6)
    field = Gridded(np.random.default_rng(0).normal(size=grid.shape), grid)
    tensors = field.simulated_tensors(model, 400, 0)
    field.tensor, estimates = tensors.mean(axis=0), thesis_convention(shape_vectors(tensors))
    parametric = field.parametric_density(model)
    assert np.mean(parametric.level(*estimates) <= 0.9) == pytest.approx(0.9, abs=0.05)
    assert np.mean(JointDensity.non_parametric(field.tensor, field.count).level(*estimates) <= 0.9) < 0.5
    r, theta = np.meshgrid(np.arange(0.201, 3, 0.002), np.arange(-44.75, 45, 0.5))
    assert parametric(r, theta).sum() * 0.001 == pytest.approx(1, abs=1e-3)


def test_the_unbounded_region_of_very_few_samples_has_a_finite_outline():
    assert np.isfinite(thesis_convention(JointDensity.non_parametric(TENSOR, 10).boundary(0.995))).all()


def test_subsamples_scatter_around_the_estimate_and_repeat_with_their_seed():
    field = Scattered(meuse())
    one, two = (field.subsample(2, 0.9, seed=1) for _ in range(2))
    assert one.size == 140
    assert_allclose(one.tensors, two.tensors)
    assert 0 < np.abs(shape_vectors(one.tensors) - shape_vectors(field.tensor)).max() < 0.3


def test_regions_overlap_until_there_are_enough_samples():
    def overlap(count):
        one, two = (JointDensity.non_parametric(each, count) for each in (TENSOR, np.array([1.5, 1.1, 0.4])))
        return one.overlaps(two, 0.95)

    assert overlap(200)
    assert not overlap(5000)
