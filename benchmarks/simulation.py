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


LAGS = (1, 10, 50)
ROWS, COLUMNS = np.random.default_rng(0).integers(0, 450, (2, 20_000))


def exact_variogram() -> np.ndarray:
    """What conditional realizations have on average at those cells and lags, by simple kriging with all samples."""
    covariance, gammas = harness.MODEL.covariance, []
    inverse, first = np.linalg.inv(covariance(places, places)), np.c_[20 * COLUMNS + 10, harness.SIDE - 20 * ROWS - 10]
    for lag in LAGS:
        change = covariance(first + np.array([20.0 * lag, 0]), places) - covariance(first, places)
        weights = change @ inverse
        explained = np.mean((weights @ values) ** 2 - (weights * change).sum(axis=1)) / 2
        gammas.append(harness.MODEL.gamma_along(20 * lag)[0] + explained)
    return np.array(gammas)


def variogram_ratios(maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The realizations' semivariance along the rows over the exact one, and its standard error."""
    steps = np.array([maps[:, ROWS, COLUMNS + lag] - maps[:, ROWS, COLUMNS] for lag in LAGS])
    ratios = np.mean(steps**2 / 2, axis=2).T / exact_variogram()
    return ratios.mean(axis=0), ratios.std(axis=0, ddof=1) / np.sqrt(len(maps))


def speed() -> None:
    call = "{set.seed(1); krige(z ~ 1, samples, grid, model, nmax = 32, nsim = 20, beta = 0)}"
    peer, expected = harness.gstat(places, values, call, "unlist(r@data)")
    expected = expected.reshape(20, 500, 500)
    print(f"gstat, 20 realizations of 500 × 500 cells: {peer:.1f} s")
    print(f"its variogram over the exact one at {LAGS} cells: {variogram_ratios(expected)[0].round(3)}")
    for (name, method), target in zip(METHODS.items(), (40, None, 1)):
        seconds, result = harness.best_time(
            lambda method=method: run("gaussiansimulation", METHOD=method, REALIZATIONS=20, CELL_SIZE=20, **job),
            repeats=1 if method else 3,
        )
        maps = read_raster(result["OUTPUT"])
        # Two independent means of 20 differ by their standard errors, which makes this 1.
        variance = (maps.var(axis=0, ddof=1) + expected.var(axis=0, ddof=1)).mean() / 20
        misfit = np.sqrt(np.mean((maps.mean(axis=0) - expected.mean(axis=0)) ** 2) / variance)
        ratios, errors = variogram_ratios(maps)
        print(
            f"{name}: {seconds:.2f} s, {peer / seconds:.1f} times as fast (target {target or 'none'}); means differ "
            f"by {misfit:.2f} standard errors; variogram over the exact one {ratios.round(3)}"
        )
        if misfit > 1.2 or (np.abs(ratios - 1) > 4 * errors).any():
            sys.exit("The realizations disagree with gstat's mean or with the exact variogram.")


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
