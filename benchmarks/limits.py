"""What this machine can do at best, and the least work that each job's method must do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import harness
import numpy as np
from scipy.spatial import cKDTree

from geostat_toolbox.engine import Grid
from geostat_toolbox.engine.base.blas import multiply_lower_in_place
from geostat_toolbox.engine.base.parallel import map_tiles, worker_count
from geostat_toolbox.engine.data.samples import Samples
from geostat_toolbox.engine.kriging.estimator import Kriging
from geostat_toolbox.engine.search.neighborhood import Neighborhood

PER_DISTANCE = 11  # operations for a distance and its covariance, or its share of a lag's sums


@dataclass(frozen=True)
class Work:
    """Additions and multiplications, square roots, and bytes of samples and results; or those per second."""

    operations: float
    roots: float
    bytes: float

    def least_seconds(self, rate: Work) -> tuple[float, str]:
        computing, moving = self.operations / rate.operations + self.roots / rate.roots, self.bytes / rate.bytes
        return max((computing, "floating point"), (moving, "memory"))


def machine() -> Work:
    """Measured on all cores: a triangular matrix product, square roots in the cache, and a large copy."""
    cores = worker_count()

    def rate(amount: float, step: Callable[[int], object]) -> float:
        return cores * amount / harness.best_time(lambda: list(map_tiles(step, range(cores))), 5)[0]

    triangle, rows = np.eye(1200), np.ones((cores, 3000, 1200))
    large = np.ones((cores, 2, (1 << 25) // cores))
    return Work(
        rate(3000 * 1200**2, lambda core: multiply_lower_in_place(triangle, rows[core])),
        rate(
            500 << 16,
            lambda core: [np.sqrt(large[core, 0, : 1 << 16], out=large[core, 1, : 1 << 16]) for _ in range(500)],
        ),
        rate(large[0].nbytes, lambda core: np.copyto(*large[core])),
    )


def _pairs(a: np.ndarray, b: np.ndarray, within: float) -> float:
    return float(cKDTree(a).count_neighbors(cKDTree(b), within))


def _work(operations: float, distances: float, numbers: float) -> Work:
    return Work(operations + PER_DISTANCE * distances, distances, 8 * numbers)


def variogram(points: np.ndarray, max_distance: float) -> Work:
    return _work(0, _pairs(points, points, max_distance) / 2, 3 * len(points))


def local_kriging(points: np.ndarray, grid: Grid, neighborhood: Neighborhood) -> Work:
    """Counted from the systems that the neighbourhood sets up: factors, and a substitution per target."""
    search = Kriging(Samples(points, points[:, 0]), harness.MODEL, neighborhood=neighborhood).search
    operations = distances = 0.0
    for each in search.assign(grid.centres()):
        m, n = len(each.targets), each.members.shape[-1]
        if each.runs is None:
            systems = m if each.members.ndim == 2 else 1
            operations += systems * n**3 / 3 + m * n**2
            distances += systems * n**2 / 2 + m * n
        else:
            (runs, pool), core = each.runs.pools.shape, each.runs.core
            operations += runs * (pool**3 - (pool - core) ** 3) / 3 + m * ((n - core) ** 3 / 3 + n**2)
            distances += runs * pool**2 / 2 + m * n
    return _work(operations, distances, 3 * len(points) + 2 * grid.size)


def global_kriging(points: np.ndarray, grid: Grid) -> Work:
    """A factor and its inverse, and for each target the part of that which belongs to the samples in range."""
    n, near = len(points), _pairs(points, grid.centres(), harness.MODEL.range)
    return _work(n**3 + near**2 / grid.size, n**2 / 2 + near, 3 * n + 2 * grid.size)


def leave_one_out(points: np.ndarray) -> Work:
    return _work(2 * len(points) ** 3 / 3, len(points) ** 2 / 2, 10 * len(points))


def simulation(points: np.ndarray, grid: Grid, realizations: int) -> Work:
    """A complex FFT of the grid plus one range for two realizations, and kriging from the samples in range."""
    cells = (grid.rows * (1 + harness.MODEL.range / harness.SIDE)) ** 2
    near = _pairs(points, grid.centres(), harness.MODEL.range)
    return _work(realizations * (2.5 * cells * np.log2(cells) + 2 * near), near, realizations * grid.size)
