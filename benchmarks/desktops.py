"""Automatic kriging with the engine alone, to compare Pythons, libraries and systems.

scripts/with-qgis python benchmarks/desktops.py
scripts/windows-python benchmarks/desktops.py
"""

import platform
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import scipy

sys.path.append(str(Path(__file__).resolve().parents[1]))

import engine

SIDE = 10_000
GRID = engine.Grid.from_extent((0, 0, SIDE, SIDE), SIDE / 500)
MODEL = engine.Model([engine.Structure("nugget", 0.1), engine.Structure("spherical", 1.0, 2000)])
REPEATS = 3


def samples(count):
    points = np.random.default_rng(0).uniform(0, SIDE, (count, 2))
    return engine.Samples(points, engine.gaussian_simulation(MODEL, points).realization(0))


def seconds(data):
    """On the clock, and of all processors together."""
    clock, processors = time.perf_counter(), time.process_time()
    engine.automatic_kriging(data).predict(GRID)
    return time.perf_counter() - clock, time.process_time() - processors


if __name__ == "__main__":
    warnings.simplefilter("ignore", engine.GeostatWarning)
    print(f"{platform.system()}, Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}")
    for count in map(int, sys.argv[1:] or (300, 2000)):
        data = samples(count)
        clock, processors = min(seconds(data) for _ in range(REPEATS))
        print(f"{count:,} samples onto 500 x 500 cells: {clock:.2f} s, {processors:.2f} s of processor time")
