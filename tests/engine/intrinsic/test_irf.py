import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import linalg

from geostat_toolbox.engine import AllPoints, GeostatError, ModelFile, Role, Samples, Support, cross_validate
from geostat_toolbox.engine.data.sphere import Sphere
from geostat_toolbox.engine.files.model_file import parse_model
from geostat_toolbox.engine.intrinsic.estimator import irf_kriging
from geostat_toolbox.engine.intrinsic.identification import identify_covariance
from geostat_toolbox.engine.intrinsic.model import GeneralizedCovariance
from geostat_toolbox.engine.kriging.methods import Options
from geostat_toolbox.engine.search.nearest import Nearest
from kit.data import bordered_solve

LINE = Samples([-3, -2, 1, 2], [7, 2.5, 2, 7])


def monomials(points, degree):
    x, y = points.T[:2]
    return np.column_stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])


def by_hand(model, a, b):
    h = np.linalg.norm(a[:, None] - b, axis=-1)
    return model.nugget * (h == 0) - model.linear * h + model.cubic * h**3 - model.quintic * h**5


def simulate(model, count=150, seed=0, points=None):
    """Increments with the model's covariance, on top of a polynomial that it filters."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, 1, (count, 2)) if points is None else points
    drift = monomials(points, model.degree)
    increments = linalg.null_space(drift.T)
    root = linalg.cholesky(increments.T @ by_hand(model, points, points) @ increments, lower=True)
    return Samples(points, increments @ root @ random.normal(size=len(root)) + drift.sum(axis=1))


@pytest.mark.parametrize(("order", "expected"), [(0, (2.1667, 1.3333)), (1, (2.1667, 1.3333)), (2, (-0.20833, 1.5833))])
def test_bardossys_example(order, expected):
    result = irf_kriging(LINE, GeneralizedCovariance(order, linear=1)).predict([0])
    assert (result.estimate[0], result.variance[0]) == approx(expected, abs=5e-5)


def test_the_weights_of_bardossys_example_at_order_2():
    result = irf_kriging(LINE.with_values(np.eye(4)), GeneralizedCovariance(2, linear=1)).predict([0])
    assert result.estimate[0] == approx([-0.25, 0.5833, 0.9167, -0.25], abs=5e-5)


@pytest.mark.parametrize(
    "model",
    [GeneralizedCovariance(1, 0.01, 0.5, 4), GeneralizedCovariance(2, 0.01, 1, -3, 1)],
    ids=["cubic", "quintic"],
)
def test_points_blocks_errors_and_nearest_points_follow_the_bordered_system(model):
    samples = replace(simulate(model, 60), errors=np.linspace(0, 0.2, 60))
    block = np.array([(0.4, 0.5), (0.45, 0.5), (0.4, 0.6)])

    def expected(used, targets, nugget):
        points, own = used.coordinates, model if nugget else replace(model, nugget=0)
        matrix = by_hand(model, points, points) + np.diag(used.errors**2)
        cross, prior = by_hand(own, targets, points).mean(axis=0), by_hand(own, targets, targets).mean()
        drifts = monomials(points, model.degree), monomials(targets, model.degree).mean(axis=0)
        return approx(bordered_solve(matrix, drifts[0], cross, drifts[1], prior, used.values), abs=1e-9)

    def found(targets, **options):
        result = irf_kriging(samples, model, Options(**options)).predict(targets)
        return result.estimate[0], result.variance[0]

    nearest = samples.take(np.argsort(np.linalg.norm(samples.coordinates - block[0], axis=1))[:20])
    assert found(block[:1]) == expected(samples, block[:1], True)
    assert found(block[:1], filter_nugget=True) == expected(samples, block[:1], False)
    assert found(Support.area(block)) == expected(samples, block, False)
    assert found(block[:1], neighborhood=Nearest(20)) == expected(nearest, block[:1], True)


@pytest.mark.parametrize(("dimensions", "limit"), [(2, 10 / 3), (3, math.sqrt(10))])
def test_the_cubic_coefficient_may_be_as_low_as_matherons_limit(dimensions, limit):
    GeneralizedCovariance(2, 0, 4, -6 * limit, 9).check_dimensions(dimensions)
    with pytest.raises(GeostatError, match="negative variances"):
        GeneralizedCovariance(2, 0, 4, -6.01 * limit, 9).check_dimensions(dimensions)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 0, 1, 1), "'order' of at least 1"),
        ((1, 0, 1, 0, 1), "'order' of at least 2"),
        ((1, 0, 1, -1), "negative variances"),
        ((1, -1, 1), "'nugget'"),
        ((3, 1), "0, 1 or 2"),
        ((1,), "above 0"),
    ],
)
def test_invalid_covariances_are_refused(arguments, message):
    with pytest.raises(GeostatError, match=message):
        GeneralizedCovariance(*arguments)


def test_a_model_file_gives_the_same_model_back():
    model = GeneralizedCovariance(2, 0.1, 1, -2, 3, azimuth=20, ratio=0.5, vertical_ratio=0.1)
    assert parse_model(ModelFile(model).to_text(), GeneralizedCovariance).model == model


@pytest.mark.parametrize("rule", [Nearest(2), Nearest(8), Nearest(32)])
def test_neighbours_on_one_transect_give_no_wild_value(rule, heard):
    model = GeneralizedCovariance(2, 1e-4, 0.01, 1, 1)
    samples = simulate(model, points=np.array([(x, y) for x in np.linspace(0, 1, 5) for y in np.linspace(0, 1, 60)]))
    targets, estimator = np.random.default_rng(0).uniform(0, 1, (200, 2)), irf_kriging(samples, model, Options(rule))
    found, best = estimator.predict(targets), irf_kriging(samples, model).predict(targets)
    assert heard.warned("could not determine the drift")
    assert (found.variance >= best.variance * (1 - 1e-6)).all()
    assert (np.abs(found.estimate - best.estimate) < 5 * found.stddev).all()
    assert 0.5 < cross_validate(estimator).msse < 2


def test_patches_come_close_to_all_points():
    model = GeneralizedCovariance(2, 1e-5, 0.001, 1, 5)
    samples, targets = simulate(model, 700), np.random.default_rng(5).uniform(0, 1, (300, 2))
    found, best = (irf_kriging(samples, model, each).predict(targets) for each in (Options(), Options(AllPoints())))
    assert 0 < np.sqrt(np.mean((found.estimate - best.estimate) ** 2 / best.variance)) < 0.1


def test_samples_on_a_line_get_no_covariance_that_needs_a_plane(heard):
    line = simulate(GeneralizedCovariance(1, 1e-6, 0, 1), points=np.linspace(0, 1, 40)[:, None] * [1, 2])
    assert identify_covariance(line).model.degree == identify_covariance(line, 2).model.order == 0
    with pytest.raises(GeostatError, match="lie on one line"):
        irf_kriging(line, GeneralizedCovariance(1, cubic=1))


@pytest.mark.parametrize(
    ("truth", "count"),
    [
        (GeneralizedCovariance(0, 0.1, 2), 250),
        (GeneralizedCovariance(1, 0, 0, 5), 150),
        (GeneralizedCovariance(1, 0, 0, 5), 600),
        (GeneralizedCovariance(2, 0, 0, 0, 3), 150),
    ],
)
def test_the_order_and_the_covariance_of_a_simulated_function_are_found(truth, count):
    samples = simulate(truth, count)
    model = identify_covariance(samples).model
    assert model.degree == truth.degree
    assert model.coefficients[truth.order + 1] == approx(truth.coefficients[truth.order + 1], rel=0.4)
    assert cross_validate(irf_kriging(samples, model)).msse == approx(1, abs=0.3)


def test_noise_on_a_steep_plane_has_order_1_and_known_errors_are_no_nugget():
    random = np.random.default_rng(0)
    points = random.uniform(0, 1, (120, 2))
    samples = Samples(points, points @ [30, 10] + random.normal(0, 0.5, 120))
    model = identify_covariance(samples).model
    assert model.degree == 1 and model.nugget == approx(0.25, rel=0.3)
    assert identify_covariance(replace(samples, errors=np.full(120, 0.4)), 1).model.nugget == approx(
        model.nugget - 0.16, abs=0.01
    )


def test_the_units_and_the_origin_change_nothing():
    samples, targets = simulate(GeneralizedCovariance(1, 1e-4, 0.01, 5), 80), np.array([(0.3, 0.4), (0.9, 0.1)])
    moved = Samples(samples.coordinates * 1e5 + 6e6, samples.values * 1e-3 + 7)
    plain = irf_kriging(samples, identify_covariance(samples).model).predict(targets)
    found = irf_kriging(moved, identify_covariance(moved).model).predict(targets * 1e5 + 6e6)
    assert (found.estimate - 7) * 1e3 == approx(plain.estimate, abs=1e-5)
    assert found.stddev * 1e3 == approx(plain.stddev, rel=1e-4)


def test_the_vertical_ratio_is_found():
    points = np.random.default_rng(0).uniform(0, 1, (150, 3))
    samples = replace(simulate(GeneralizedCovariance(0, 0, 1), points=points), coordinates=points * [1000, 1000, 20])
    assert identify_covariance(samples).model.vertical_ratio == approx(0.02, rel=0.4)


@pytest.mark.parametrize("span", [1, 120])
def test_longitude_and_latitude_give_a_valid_cubic_covariance(span):
    degrees = np.random.default_rng(0).uniform(-span / 2, span / 2, (260, 2))
    points, values = Sphere(0, 0).to_metres(degrees), np.sin(4 * degrees / span).sum(axis=1)
    samples = Samples(points[:60], values[:60], roles=(Role.CURVATURE,))
    model = identify_covariance(samples, 1).model
    found = irf_kriging(samples, model).predict(points[60:])
    assert model.cubic > 0 and (found.variance > 0).all()
    assert np.median(np.abs(found.estimate - values[60:])) < 0.02
