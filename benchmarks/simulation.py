"""Gaussian simulation beside gstat's sequential simulation with 32 neighbours, and its peak memory.

gstat needs most of a minute for its 20 realizations. ``--memory`` runs the memory check instead.
"""

import resource
import subprocess
import sys

import harness
import numpy as np

from kit.qgis import TEMP, points, read_raster, run

METHODS = {"automatic": 0, "turning bands": 2, "sequential": 3}
places, values = harness.standard_samples(500)
job = {"INPUT": points(places, z=values), "FIELD": "z", "MODEL": harness.MODEL_FILE, "MEAN": 0}
job.update(EXTENT=harness.EXTENT, OUTPUT=TEMP)


def roughness(maps: np.ndarray) -> np.ndarray:
    """The semivariance along the rows at lags of 1, 10 and 50 cells."""
    return np.array([np.mean((maps[..., lag:] - maps[..., :-lag]) ** 2) / 2 for lag in (1, 10, 50)])


def speed() -> None:
    call = "krige(z ~ 1, samples, grid, model, nmax = 32, nsim = 20, beta = 0)"
    peer, expected = harness.gstat(places, values, call, "unlist(r@data)")
    expected = expected.reshape(20, 500, 500)
    print(f"gstat, 20 realizations of 500 × 500 cells: {peer:.1f} s")
    for (name, method), target in zip(METHODS.items(), (40, None, 1)):
        seconds, result = harness.best_time(
            lambda method=method: run("gaussiansimulation", METHOD=method, REALIZATIONS=20, CELL_SIZE=20, **job),
            repeats=1 if method else 3,
        )
        maps = read_raster(result["OUTPUT"])
        # Two independent means of 20 differ by their standard errors, which makes this 1.
        variance = (maps.var(axis=0, ddof=1) + expected.var(axis=0, ddof=1)).mean() / 20
        misfit = np.sqrt(np.mean((maps.mean(axis=0) - expected.mean(axis=0)) ** 2) / variance)
        ratios = roughness(maps) / roughness(expected)
        print(
            f"{name}: {seconds:.2f} s, {peer / seconds:.1f} times as fast (target {target or 'none'}); means differ "
            f"by {misfit:.2f} standard errors; variogram over gstat's {np.round(ratios, 3)}"
        )
        if misfit > 1.2 or np.abs(ratios - 1).max() > 0.05:
            sys.exit("The realizations disagree with gstat's.")


def memory(name: str) -> None:
    run("gaussiansimulation", METHOD=METHODS[name], REALIZATIONS=100, CELL_SIZE=10, **job)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{name}, 100 realizations of 1,000 × 1,000 cells: {peak / 1e6:.0f} MB with QGIS (target 1,000)")


if sys.argv[1:] == ["--memory"]:
    for each in METHODS:  # a process each, as a peak is never forgotten
        subprocess.run([sys.executable, __file__, "--memory", each], check=True)
elif sys.argv[1:2] == ["--memory"]:
    memory(sys.argv[2])
else:
    speed()
