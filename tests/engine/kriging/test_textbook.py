"""The worked examples of Bárdossy, "Introduction to Geostatistics", with misprints corrected."""

import numpy as np
import pytest
from pytest import approx

from geostat_toolbox.engine import Model, Samples, Structure, Support, ordinary_kriging
from geostat_toolbox.engine.kriging.methods import external_drift_kriging
from kit.data import nugget_plus

FOUR = [(-1, -1), (1, -1), (2, 2), (-1, 2)]


@pytest.mark.parametrize(("second", "estimate", "variance"), [(-2, 2.6667, 1.3333), (2, 2.0, 2.0)])
def test_example_4_1_two_points_on_a_line(second, estimate, variance):
    result = ordinary_kriging(Samples([1, second], [2, 4]), Model([Structure("linear", slope=1)])).predict([0])
    assert (result.estimate[0], result.variance[0]) == approx((estimate, variance), abs=5e-5)


@pytest.mark.parametrize(
    ("points", "nugget", "weights", "variance"),
    [
        (FOUR, 0.05, [0.3219, 0.3171, 0.1443, 0.2167], 0.10643),
        ([*FOUR, (1, 1)], 0.05, [0.2944, 0.2549, 0.0475, 0.1628, 0.2404], 0.09997),
        ([*FOUR, (-1.1, 1.9)], 0.05, [0.3041, 0.3112, 0.1295, 0.1231, 0.1322], 0.10481),
        (FOUR, 0.2, [0.2649, 0.2620, 0.2302, 0.2428], 0.26177),
        (FOUR, 0.0, [0.3406, 0.3516, 0.0981, 0.2097], 0.05299),
    ],
)
def test_examples_4_3_and_4_4_weights(points, nugget, weights, variance):
    # Kriging the columns of the identity gives the weights.
    model = nugget_plus(nugget, "spherical", 0.25 - nugget, 10)
    result = ordinary_kriging(Samples(points, np.eye(len(points))), model).predict([(0, 0)])
    assert result.estimate[0] == approx(weights, abs=5e-5)
    assert result.variance[0] == approx(variance, abs=5e-6)


def test_example_4_5_block_from_uncertain_data():
    points = [(-1, -1), (4, 1.5), (-1, 1.5), (4, -1), (4, 4), (1.5, -1)]
    values = np.c_[np.eye(6), [-7.07, -7.89, -6.41, -6.84, -7.69, -7.94]]
    samples = Samples(points, values, errors=[0, 0, 0.30997, 0.30997, 0.32828, 0.32828])
    steps = (np.arange(30) + 0.5) / 10
    block = Support.area([(x, y) for x in steps for y in steps])
    result = ordinary_kriging(samples, nugget_plus(0.05, "spherical", 0.15, 6)).predict(block)
    assert result.estimate[0] == approx([0.147, 0.303, 0.210, 0.077, 0.108, 0.155, -7.363], abs=1e-3)
    assert result.variance[0] == approx(0.063, abs=5e-4)


def test_exercise_10_2_5_external_drift():
    samples = Samples([0, 1, 3, 4], np.c_[np.eye(4), [19.4, 22.2, 23.6, 24.8]], covariates=[20, 22, 24, 25])
    result = external_drift_kriging(samples, Model([Structure("linear", slope=1.5)])).predict(Support.at([2], [21]))
    assert result.estimate[0] == approx([0.5714, 0.2143, 0.5, -0.2857, 20.5571], abs=5e-5)
    assert result.variance[0] == approx(3.2143, abs=5e-5)
