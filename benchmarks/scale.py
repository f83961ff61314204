"""Ordinary kriging from the defaults, fit included, up to a million samples onto 4,000 × 4,000 cells.

Each run has a process of its own, so that its peak memory is its own.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys

import harness
import numpy as np
from qgis.core import QgsProcessingException

from kit.qgis import TEMP, read_raster, run


def krige(source: str, cells: int) -> None:
    job = {"INPUT": source, "FIELD": "z", "EXTENT": harness.EXTENT, "CELL_SIZE": harness.SIDE / cells}
    seconds, peak, result = harness.measure(lambda: run("ordinarykriging", OUTPUT=TEMP, OUTPUT_STDDEV=TEMP, **job), 1)
    # Samples that the run has not seen tell whether the map is right, and its standard deviation honest.
    unseen = np.load(f"{source}.npy")
    row, column = (
        (cells - unseen[:, 1] * cells / harness.SIDE).astype(int),
        (unseen[:, 0] * cells / harness.SIDE).astype(int),
    )
    estimate, stddev = (read_raster(result[name])[row, column] for name in ("OUTPUT", "OUTPUT_STDDEV"))
    errors = estimate - unseen[:, 2]
    print(json.dumps([seconds, peak, np.sqrt(np.mean(errors**2)), np.mean((errors / stddev) ** 2)]))


def refusal(source: str) -> float:
    def ask() -> None:
        try:
            run("ordinarykriging", INPUT=source, FIELD="z", NEIGHBORHOOD=1, OUTPUT=TEMP)
        except QgsProcessingException as error:
            if "automatic neighbourhood" in str(error):
                return
        sys.exit("Kriging with all points was not refused with its alternative.")

    return harness.best_time(ask, 1)[0]


def compare(count: int, cells: int) -> None:
    points, values = harness.standard_samples(count + 5000)
    sources = {size: harness.geopackage(points[:size], values[:size]) for size in (count // 10, count)}
    for source in sources.values():
        np.save(f"{source}.npy", np.c_[points, values][count:])
    runs, figures = [(count // 10, round(cells / 10**0.5)), (count // 10, cells), (count, cells)], []
    for (size, side), repeats in zip(runs, (3, 1, 1)):  # a short run that is slow by chance would flatter the ratio
        command = [sys.executable, __file__, "--run", sources[size], "--cells", str(side)]
        figures.append(min(json.loads(subprocess.check_output(command).splitlines()[-1]) for _ in range(repeats)))
    harness.print_table(
        ["Samples", "Cells", "Time", "Peak memory", "RMSE at unseen samples", "Mean squared standardized error"],
        [
            [
                f"{size:,}",
                f"{side:,} × {side:,}",
                f"{time:.1f} s",
                f"{peak / 1e6:,.0f} MB",
                f"{rmse:.3f}",
                f"{msse:.2f}",
            ]
            for (size, side), (time, peak, rmse, msse) in zip(runs, figures)
        ],
    )
    small, wide, large = figures
    harness.print_table(
        ["Measure", "Result", "Target"],
        [
            ["Peak memory of the largest run", f"{large[1] / 1e9:.2f} GB", "under 1 GB"],
            ["Time for ten times the samples and cells", f"{large[0] / small[0]:.1f} times", "at most 13"],
            ["Memory for ten times the cells", f"{wide[1] / small[1]:.2f} times", "no growth"],
            [f"Refusing all {count:,} points, reading included", f"{refusal(sources[count]):.1f} s", ""],
        ],
    )
    if not all(0.8 < each[3] < 1.25 and each[2] < 0.5 * values.std() for each in figures):
        sys.exit("The maps do not match the unseen samples.")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--samples", type=int, default=1_000_000, help="of the largest run")
parser.add_argument("--cells", type=int, default=4000, help="along a side of the largest run")
parser.add_argument("--run", help=argparse.SUPPRESS)
options = parser.parse_args()
if options.run:
    krige(options.run, options.cells)
else:
    compare(options.samples, options.cells)
