"""The jobs with options that cost most, in units of gstat's time to krige 500 × 500 cells from the 32 nearest.

scripts/with-qgis python benchmarks/options.py [JOB ...]
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import harness
import numpy as np
from speed import NEAREST

from kit.qgis import TEMP, box, layer, points, run

SIDE = harness.SIDE
FINE = {"EXTENT": harness.EXTENT, "CELL_SIZE": SIDE / 500, "OUTPUT": TEMP, "FIELD": "z"}
COARSE = {**FINE, "CELL_SIZE": SIDE / 100}
Job = Callable[[], Any]


def _skewed(count: int) -> dict[str, Any]:
    places, values = harness.standard_samples(count)
    return {**FINE, "INPUT": harness.geopackage(places, np.exp(values))}


def _blocks() -> Job:
    return partial(run, "autokriging", **_skewed(1000), BLOCK=True, OUTPUT_STDDEV=TEMP)


def _exceedance() -> Job:
    return partial(run, "exceedance", **_skewed(1000), LIMIT=2, OUTPUT_PROBABILITY=TEMP)


def _barrier() -> Job:
    fault = layer("LineString", [f"LineString ({0.4 * SIDE} {0.1 * SIDE}, {0.6 * SIDE} {0.8 * SIDE})"])
    return partial(run, "exceedance", **_skewed(150), LIMIT=2, BARRIERS=fault, OUTPUT_PROBABILITY=TEMP)


def _stations() -> Job:
    rng = np.random.default_rng(0)
    places = rng.uniform(0, SIDE, (60, 2))
    waves = np.cos(places @ rng.normal(0, 4 / SIDE, (2, 40)) + rng.uniform(0, 7, 40))
    phases = rng.normal(size=(367, 40))
    values = (phases[:-2] + phases[1:-1] + phases[2:]) @ waves.T / 8 + rng.normal(0, 0.2, (365, 60))
    days, stations = np.nonzero(rng.uniform(size=values.shape) > 0.07)
    source = harness.geopackage(places[stations], values[days, stations], day=days)
    return partial(run, "spacetimekriging", **COARSE, INPUT=source, TIME_FIELD="day")


def _domains() -> Job:
    edges = np.linspace(0, SIDE, 16)
    cells = [box(x, y, x + edges[1], y + edges[1]) for x in edges[:-1] for y in edges[:-1]]
    source = harness.geopackage(*harness.standard_samples(1800))
    return partial(run, "ordinarykriging", **COARSE, INPUT=source, DOMAINS=layer("Polygon", cells))


def _classes() -> Job:
    places, values = harness.standard_samples(1000)
    names = [("clay", "loam", "sand")[each] for each in np.digitize(values, np.quantile(values, [0.3, 0.7]))]
    return partial(run, "categoricalsimulation", **FINE, INPUT=points(places, z=names), REALIZATIONS=10)


JOBS = {
    "blocks": ("Automatic kriging of cell means, 1,000 skewed samples", _blocks, 0.5),
    "exceedance": ("Area above a limit, 1,000 samples", _exceedance, 0.8),
    "barrier": ("Area above a limit, 150 samples and a barrier", _barrier, 1.5),
    "stations": ("Space-time kriging, 60 stations and 365 days with gaps, 100 × 100 cells", _stations, 1),
    "domains": ("Ordinary kriging, 1,800 samples in 225 domains, 100 × 100 cells", _domains, 0.5),
    "classes": ("Categorical simulation, 1,000 samples, 10 realizations", _classes, 0.4),
}


def main() -> None:
    unit = harness.gstat(*harness.standard_samples(2000), *NEAREST)[0]
    rows = []
    for title, make, target in (JOBS[name] for name in sys.argv[1:] or JOBS):
        seconds = harness.best_time(make(), 1)[0]
        rows.append(
            (title, f"{seconds:.1f}", f"{seconds / unit:.2f}", f"{target:g}" + " MISSED" * (seconds > target * unit))
        )
    print(f"gstat takes {unit:.1f} s.")
    harness.print_table(("Job", "Seconds", "In gstat's time", "Target"), rows)


if __name__ == "__main__":
    main()
