"""Prepare samples on a laboratory's table of a million rows: under 30 s and 1 GB, QGIS included.

Run it with scripts/with-qgis python benchmarks/tables.py
"""

from __future__ import annotations

import resource
import sys
import tempfile
import time
from pathlib import Path

import harness  # noqa: F401 (it starts QGIS)
import numpy as np
from qgis.core import QgsProcessingContext, QgsProcessingFeedback

from geostat_toolbox.algorithms.explore.prepare_samples import PrepareSamples

WELLS, DATES, ANALYTES = 1000, 100, 10


def write_tables(folder: Path) -> None:
    rng = np.random.default_rng(0)
    wells = (f"MW-{well},{x:.2f},{y:.2f}\n" for well, (x, y) in enumerate(rng.uniform(1e5, 2e5, (WELLS, 2))))
    (folder / "wells.csv").write_text("Well,X,Y\n" + "".join(wells))
    with (folder / "lab.csv").open("w") as file:
        file.write("Well,Date,Analyte,Result,Units\n")
        for well in range(WELLS):
            for (day, analyte), value in np.ndenumerate(rng.lognormal(2, 1.5, (DATES, ANALYTES))):
                result = "<1,ug/l" if value < 1 else f"{value / 1000:.5g},mg/l" if day % 9 == 0 else f"{value:.5g},ug/l"
                file.write(f"MW-{well},{40000 + 30 * day},Analyte {analyte},{result}\n")


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_tables(folder)
        files = {"INPUT": "lab.csv", "STATIONS": "wells.csv", "OUTPUT": "samples.gpkg"}
        parameters = {"CRS": "EPSG:28992", **{key: str(folder / file) for key, file in files.items()}}
        algorithm = PrepareSamples()
        algorithm.initAlgorithm()
        start = time.perf_counter()
        algorithm.processAlgorithm(parameters, QgsProcessingContext(), QgsProcessingFeedback())
        seconds = time.perf_counter() - start
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(f"{WELLS * DATES * ANALYTES:,} rows: {seconds:.1f} s of 30, {gigabytes:.2f} GB of 1")
    return int(seconds > 30 or gigabytes > 1)


if __name__ == "__main__":
    sys.exit(main())
