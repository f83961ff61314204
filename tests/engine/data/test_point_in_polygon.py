import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path
from numpy.testing import assert_array_equal

from geostat_toolbox.engine.data.point_in_polygon import find_regions


def regions(points, polygons):
    boxes = np.array([[*rings[0].min(axis=0), *rings[0].max(axis=0)] for rings in polygons])
    return find_regions(np.array(points, dtype=float), boxes, polygons.__getitem__)


def square(x, y, side):
    return np.array([x, y]) + side * np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


@given(st.integers(0, 999))
def test_any_outline_holds_the_points_that_matplotlib_finds_in_it(seed):
    random = np.random.default_rng(seed)
    angles = np.sort(random.uniform(0, 2 * np.pi, 12))
    ring = (random.random((12, 1)) * np.c_[np.cos(angles), np.sin(angles)])[[*range(12), 0]]
    points = random.uniform(-1, 1, (200, 2))
    assert_array_equal(regions(points, [[ring]]) == 0, Path(ring).contains_points(points))


def test_holes_overlaps_shared_edges_and_missing_places():
    polygons = [[square(0, 0, 4), square(1, 1, 1)], [square(4, 0, 4)], [square(3, 3, 2)]]
    points = [(0.5, 0.5), (1.5, 1.5), (4, 1), (3.5, 3.5), (9, 9), (np.nan, 1)]
    assert regions(points, polygons).tolist() == [0, -1, 1, 2, -1, -1]
