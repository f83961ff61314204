import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull, Delaunay, Voronoi

from geostat_toolbox.engine import GeostatError
from geostat_toolbox.engine.estimation.natural_neighbors import sibson_weights


def cell_areas(points):
    """Far points close the outer cells."""
    diagram = Voronoi(np.r_[points, [[-50, -50], [-50, 50], [50, -50], [50, 50]]])
    regions = (diagram.regions[each] for each in diagram.point_region[: len(points)])
    return np.array([ConvexHull(diagram.vertices[each]).volume for each in regions])


def test_weights_are_the_areas_taken_from_the_voronoi_cells():
    random = np.random.default_rng(0)
    points, targets = random.random((40, 2)), random.uniform(0.3, 0.7, (5, 2))
    for target, weights in zip(targets, sibson_weights(points, targets).toarray()):
        *after, own = cell_areas(np.r_[points, [target]])
        assert_allclose(weights, (cell_areas(points) - after) / own, atol=1e-8)


@pytest.mark.parametrize("turn", [0, 0.5])
def test_a_lattice_gives_back_planes_also_on_its_samples_edges_and_hull(turn):
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    points, targets = (np.mgrid[0:5.01:step, 0:4.01:step].reshape(2, -1).T @ rotation + 1e4 for step in (1, 0.25))
    weights = sibson_weights(points, targets)
    assert_allclose(weights @ points, targets, atol=1e-7, rtol=0)
    assert weights.min() > -1e-8


def test_the_middle_of_a_square_takes_a_quarter_from_each_corner():
    square = np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]])
    assert_allclose(sibson_weights(square, np.array([[0.5, 0.5]])).toarray(), 0.25)


def test_only_targets_inside_the_hull_get_weights():
    random = np.random.default_rng(1)
    points, targets = random.random((30, 2)), random.uniform(-0.2, 1.2, (500, 2))
    assert_allclose(sibson_weights(points, targets) @ np.ones(30), Delaunay(points).find_simplex(targets) >= 0)


def test_points_on_a_line_are_refused():
    with pytest.raises(GeostatError, match="one line"):
        sibson_weights(np.outer(np.arange(9.0), [1, 2]), np.zeros((1, 2)))
