"""Against gstat on Meuse; tests/data/make_reference.R makes the reference values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import Model, Structure, Support, cross_validate, ordinary_kriging
from geostat_toolbox.engine.kriging.methods import Options, external_drift_kriging, simple_kriging, universal_kriging
from geostat_toolbox.engine.search.nearest import Nearest
from kit.data import MEUSE_MODEL, meuse, nugget_plus, reference

GSTAT = reference()
POINTS = np.c_[GSTAT["targets"]["x"], GSTAT["targets"]["y"]]
TARGETS = Support.at(POINTS, GSTAT["targets"]["dist"])
MODELS = {
    "spherical": MEUSE_MODEL,
    "anisotropic": nugget_plus(0.05, "spherical", 0.59, 900, azimuth=30, ratio=0.5),
    "nested": Model(
        [
            *nugget_plus(0.04, "spherical", 0.25, 500, azimuth=30, ratio=0.5).structures,
            Structure.from_scale("exponential", 0.3, 400, azimuth=120, ratio=0.25),
        ]
    ),
    "gaussian": Model([Structure("nugget", 0.1), Structure.from_scale("gaussian", 0.5, 400)]),
    "matern": Model([Structure("nugget", 0.08), Structure.from_scale("matern", 0.6, 250, smoothness=1.3)]),
    "hole": Model([Structure("nugget", 0.1), Structure.from_scale("hole", 0.5, 200)]),
    "linear": Model([Structure("nugget", 0.1), Structure("linear", slope=0.0006)]),
    "power": Model([Structure("nugget", 0.02), Structure("power", slope=0.003, exponent=0.8)]),
}


def assert_agrees(prediction, expected, tolerance=1e-8):
    assert_allclose(prediction.estimate, np.array(expected["estimate"], dtype=float), rtol=0, atol=tolerance)
    assert_allclose(prediction.variance, np.array(expected["variance"], dtype=float), rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", MODELS)
def test_all_points_kriging_agrees(name):
    assert_agrees(ordinary_kriging(meuse(), MODELS[name]).predict(POINTS), GSTAT["all_points"][name])


@pytest.mark.parametrize("name", ["spherical", "power", "anisotropic"])
def test_nearest_points_kriging_agrees(name):
    assert_agrees(ordinary_kriging(meuse(), MODELS[name], Options(Nearest(16))).predict(POINTS), GSTAT["nearest"][name])


def test_radius_and_minimum_leave_the_same_targets_empty(heard):
    prediction = ordinary_kriging(meuse(), MEUSE_MODEL, Options(Nearest(12, 5, 250))).predict(POINTS)
    assert_agrees(prediction, GSTAT["nearest"]["radius"])
    assert heard.warned(f"{np.isnan(prediction.estimate).sum()} targets have too few samples")


def test_block_kriging_agrees_on_the_same_points_and_within_the_discretization():
    offsets = np.array([(x, y) for x in (-15, -5, 5, 15) for y in (-15, -5, 5, 15)])
    prediction = ordinary_kriging(meuse(), MEUSE_MODEL).predict(Support(POINTS[:, None] + offsets, block=True))
    assert_agrees(prediction, GSTAT["block"]["same_points"])
    assert_agrees(prediction, GSTAT["block"]["gauss"], 2e-3)


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        ("all", lambda: ordinary_kriging(meuse(), MEUSE_MODEL)),
        ("nearest", lambda: ordinary_kriging(meuse(), MEUSE_MODEL, Options(Nearest(20)))),
        ("drift", lambda: external_drift_kriging(meuse(), MEUSE_MODEL)),
    ],
)
def test_leave_one_out_agrees(name, estimator):
    assert_agrees(cross_validate(estimator()).prediction, GSTAT["leave_one_out"][name])


@pytest.mark.parametrize(
    ("method", "name", "estimator"),
    [
        ("simple", "all", lambda: simple_kriging(meuse(), MEUSE_MODEL, 5.9)),
        ("simple", "nearest", lambda: simple_kriging(meuse(), MEUSE_MODEL, 5.9, Options(Nearest(16)))),
        ("linear_drift", "all", lambda: universal_kriging(meuse(), MEUSE_MODEL)),
        ("linear_drift", "nearest", lambda: universal_kriging(meuse(), MEUSE_MODEL, 1, Options(Nearest(24)))),
        ("quadratic_drift", "all", lambda: universal_kriging(meuse(), MEUSE_MODEL, 2)),
        ("external_drift", "all", lambda: external_drift_kriging(meuse(), MEUSE_MODEL)),
        ("external_drift", "nearest", lambda: external_drift_kriging(meuse(), MEUSE_MODEL, Options(Nearest(24)))),
    ],
)
def test_the_other_linear_methods_agree(method, name, estimator):
    assert_agrees(estimator().predict(TARGETS), GSTAT[method][name])
