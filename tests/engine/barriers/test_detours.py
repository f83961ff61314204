import numpy as np
import pytest

from geostat_toolbox.engine import Kriging, Model, Samples, Structure
from geostat_toolbox.engine.barriers.detours import Barriers

RNG = np.random.default_rng(0)
POINTS = RNG.uniform(0, 1000, (300, 2))
TURNS = np.linspace(0, 6 * np.pi, 300)
SPIRAL = 500 + np.c_[np.cos(TURNS), np.sin(TURNS)] * (30 + 25 * TURNS)[:, None]


@pytest.fixture(scope="module")
def maze():
    return Barriers([SPIRAL, *RNG.uniform(0, 1000, (8, 1, 2)) + RNG.normal(0, 40, (8, 2, 2))], [], POINTS)


@pytest.mark.parametrize(
    "structure",
    [
        Structure("spherical", 1, 900),
        Structure("cubic", 1, 400, azimuth=40, ratio=0.3, vertical_ratio=0.1, dip=10),
        Structure("hole", 1, 200),
        Structure("exponential", 1, 300, zonal=True),
    ],
    ids=lambda each: each.type,
)
def test_the_covariance_stays_valid_however_the_barriers_wind(maze, structure):
    assert maze.count > 1
    samples = Samples(POINTS, np.zeros(len(POINTS))).with_detours(maze.locate(POINTS)[0])
    covariance = Kriging(samples.take(slice(3)), Model([structure])).model
    assert np.linalg.eigvalsh(covariance.covariance(samples.coordinates, samples.coordinates))[0] > -1e-10
    level = np.c_[POINTS, np.zeros((len(POINTS), maze.count))]
    np.testing.assert_allclose(
        covariance.covariance(level, level), Model([structure]).covariance(POINTS, POINTS), atol=1e-12
    )


def test_the_way_around_a_wall_is_about_its_length_and_a_place_is_the_same_in_any_batch():
    wall = Barriers([np.array([[300.0, 300], [700, 600]])], [], POINTS)
    across = wall.locate(np.array([[500, 450 + 1e-6], [500, 450 - 1e-6]]))[0]
    assert np.linalg.norm(across[0] - across[1]) == pytest.approx(500, rel=0.15)
    assert (wall.locate(POINTS)[0][7] == wall.locate(POINTS[7:8])[0][0]).all()


def test_a_narrow_winding_river_stays_in_one_piece():
    x = np.linspace(0, 1000, 400)
    middle = np.c_[x, 500 + 400 * np.sin(x / 60)]
    tangents = np.gradient(middle, axis=0)
    banks = 3 * tangents[:, ::-1] * [-1, 1] / np.linalg.norm(tangents, axis=1, keepdims=True)
    river = np.r_[middle + banks, (middle - banks)[::-1], (middle + banks)[:1]]
    land = np.array([[-50.0, -50], [1050, -50], [1050, 1050], [-50, 1050], [-50, -50]])
    for barriers in (Barriers([], [[land, river]], middle[1:-1:7]), Barriers([river], [], middle[1:-1:7])):
        assert len(set(barriers.locate(middle[1:-1])[1])) == 1
