import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geostat_toolbox.engine import Model, Structure
from geostat_toolbox.engine.kriging.vecchia import Sweep, earlier_neighbours, random_path, waves
from kit.data import nugget_plus

POINTS = np.random.default_rng(0).uniform(0, 10, (400, 2))


def test_the_path_visits_each_point_once_from_coarse_to_fine():
    points = np.r_[POINTS, POINTS[:5], 0.01 * POINTS]
    path = random_path(points, np.random.default_rng(0))
    assert sorted(path) == list(range(len(points)))
    assert len(np.unique(points[path[:16]] // (np.ptp(points, axis=0).max() / 3.999), axis=0)) >= 15


@pytest.mark.parametrize("start", [0, 150, 400])
def test_neighbours_are_the_nearest_earlier_points(start):
    found, distances = earlier_neighbours(POINTS, 7, start), cdist(POINTS, POINTS)
    expected = [[*np.argsort(distances[row, :row]), *[-1] * 7][:7] for row in range(start, 400)]
    assert found.tolist() == expected


def test_a_wave_depends_on_earlier_waves_only():
    neighbours, done = earlier_neighbours(POINTS, 7, 20), {-1, *range(20)}
    groups = waves(neighbours, 20)
    for rows in groups:
        assert set(neighbours[rows].ravel()) <= done
        done |= set(rows + 20)
    assert len(done) == 401 and len(groups) < 100


@pytest.mark.parametrize(
    "model", [nugget_plus(0.1, "spherical", 1, 6, ratio=0.5), Model([Structure("power", slope=1, exponent=1.5)])]
)
def test_with_all_earlier_points_the_sweep_is_exact(model):
    points = POINTS[:15]
    sweep = Sweep(model, points, earlier_neighbours(points, 15))
    factor = np.array([sweep.run(np.zeros(0), noise) for noise in np.eye(15)]).T
    expected = model.gamma((points[:, None] - points).reshape(-1, 2)).reshape(15, 15)
    assert cdist(factor, factor, "sqeuclidean") / 2 == pytest.approx(expected, rel=1e-5)
