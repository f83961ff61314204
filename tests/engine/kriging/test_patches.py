import numpy as np

from geostat_toolbox.engine import AllPoints, Automatic, Grid, Nearest, Options, ordinary_kriging
from kit.data import gaussian_field, nugget_plus

MODEL = nugget_plus(0.1, "spherical", 1.0, 200)
SAMPLES = gaussian_field(MODEL, 2000)


def predict(neighborhood, targets):
    return ordinary_kriging(SAMPLES, MODEL, Options(neighborhood)).predict(targets)


def test_patches_are_closer_to_all_points_than_the_32_nearest_are():
    grid = Grid.from_extent((0, 0, 1000, 1000), 20)
    exact, patches, nearest = (predict(each, grid) for each in (AllPoints(), Automatic(), Nearest(32)))
    for part in ("estimate", "stddev"):
        ours, theirs = (np.mean((getattr(each, part) - getattr(exact, part)) ** 2) for each in (patches, nearest))
        assert ours < theirs


def test_patches_leave_no_step_where_nearest_points_do():
    line = np.c_[np.linspace(-100, 1100, 12001), np.linspace(300, 700, 12001)]
    exact, patches, nearest = (predict(each, line).estimate for each in (AllPoints(), Automatic(), Nearest(32)))
    assert np.abs(np.diff(patches - exact)).max() < 0.1 * np.abs(np.diff(nearest - exact)).max()
