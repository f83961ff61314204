from functools import cache

import numpy as np
import pytest

from geostat_toolbox.engine import AllPoints, Role, Samples, ordinary_kriging
from geostat_toolbox.engine.data.sphere import Sphere
from geostat_toolbox.engine.kriging.methods import Options
from geostat_toolbox.engine.search.patches import Automatic
from kit.data import nugget_plus
from kit.layouts import INSIDE, MODELS, OUTSIDE, departures, estimators, fields, layouts

LAYOUTS = layouts(1200)
UNIFORM = LAYOUTS["uniform"]


@cache
def on_layout(layout, model):
    return estimators(fields(MODELS[model], LAYOUTS[layout]), MODELS[model])


def assert_closer_than_nearest(three, targets):
    for patches, nearest in departures(three, targets):
        assert 0 < patches < nearest


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_patches_are_closer_to_all_points_than_the_32_nearest_are(layout, model):
    for targets in (INSIDE, OUTSIDE, LAYOUTS[layout][::4] + 1.5):
        assert_closer_than_nearest(on_layout(layout, model), targets)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_patches_leave_no_step_where_nearest_points_do(layout):
    line = np.c_[np.linspace(-100, 1100, 4001), np.linspace(300, 700, 4001)]
    exact, patches, nearest = (each.predict(line) for each in on_layout(layout, "spherical"))
    for part in ("estimate", "stddev"):
        ours, theirs = (np.diff(getattr(each, part) - getattr(exact, part), axis=0) for each in (patches, nearest))
        assert np.abs(ours).max() < 0.1 * np.abs(theirs).max()


@pytest.mark.parametrize(("layout", "north"), [*((each, -150) for each in LAYOUTS), ("gap", 450)])
def test_patches_leave_no_terraces_in_gaps_and_outside_the_data(layout, north):
    """A hillshade shows slopes, and there the true ones are slight."""
    line = np.c_[np.linspace(250, 750, 251) if north > 0 else np.linspace(0, 1000, 251), np.full(251, north)]
    exact, patches = (np.diff(each.predict(line).estimate, axis=0) for each in on_layout(layout, "exponential")[:2])
    assert np.abs(patches - exact).max() < 0.4 * np.abs(exact).max()


@pytest.mark.parametrize("model", [nugget_plus(1, "spherical", 1, 400), nugget_plus(0.05, "gaussian", 1, 300)])
def test_grown_patches_bend_more_as_all_points_do_where_the_model_smooths_widely(model):
    class Unaware(Automatic):
        """Not told the model."""

    line, samples = np.c_[np.linspace(0, 1000, 501), np.linspace(300, 700, 501)], fields(model, UNIFORM)
    exact, grown, plain = (
        np.diff(ordinary_kriging(samples, model, Options(each)).predict(line, variance=False).estimate, 2, axis=0)
        for each in (AllPoints(), Automatic(), Unaware())
    )
    assert np.std(grown - exact) < np.std(plain - exact)


@pytest.mark.parametrize("span", [2, 50, 170])
def test_patches_are_as_good_on_the_sphere(span):
    degrees = (UNIFORM[:1100] / 1000 - 0.5) * [2 * span, span]
    points, model = Sphere(0, 0).to_metres(degrees), nugget_plus(0.1, "exponential", 1, 40_000 * span)
    assert_closer_than_nearest(estimators(fields(model, points[:800], roles=(Role.CURVATURE,)), model), points[800:])


def boreholes(collars, count, depth):
    groups = np.repeat(np.arange(len(collars)), count)
    return np.c_[np.asarray(collars)[groups], np.tile(np.linspace(0, -depth, count), len(collars))], groups


@pytest.mark.parametrize("collars", [UNIFORM[:9], [(0, 0), (0.5, 0)]], ids=["scattered", "twins"])
def test_every_patch_hears_from_several_boreholes(collars):
    points, groups = boreholes(collars, 3000, 30)
    search = Automatic().search(points, Samples(points, points[:, 2], groups=groups))
    targets = points[::397] + np.array([0.01, 0, 0])
    for each in search.assign(targets):
        level = np.abs(points[each.members, 2] - targets[each.targets[0], 2]) < 1
        assert len(np.unique(groups[each.members[level]])) >= min(len(collars), 8)


def test_patches_between_boreholes_are_closer_to_all_points_than_the_32_nearest_are():
    points, groups = boreholes(UNIFORM[:12] / 2, 100, 50)
    model = nugget_plus(0.05, "spherical", 1, 400, vertical_ratio=0.1)
    targets = np.c_[UNIFORM[12:300] / 2, -UNIFORM[300:588, 0] / 20]
    assert_closer_than_nearest(estimators(fields(model, points, groups=groups), model), targets)
