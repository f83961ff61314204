"""Cleaning and zones: how often they are right on simulated fields, and how long large ones take.

scripts/with-qgis python benchmarks/farm.py
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from harness import best_time, geopackage
from accuracy_suite import check

from geostat_toolbox.engine.farm.cleaning import clean_track
from geostat_toolbox.engine.farm.zoning import find_zones
from kit.farm import harvest, zoned_field
from kit.qgis import TEMP, run, write_raster


def main() -> None:
    harvests = [harvest(seed) for seed in range(100, 130)]
    removed = np.concatenate([clean_track(places, values).faults > 0 for places, values, *_ in harvests])
    planted = np.concatenate([each[2] > 0 for each in harvests])
    check("Planted errors that go (%)", 100 * removed[planted].mean(), 100, 95)
    check("Sound points that go (%)", 100 * removed[~planted].mean(), 5)
    fields = [zoned_field(seed, 2 + seed % 4) for seed in range(100, 132)]
    found = [(find_zones(maps, 100).labels, zones) for maps, zones in fields]
    check("Cells in the right zone (%)", 100 * np.mean([labels == zones for labels, zones in found]), 100, 85)
    check("Counts that are found (%)", 100 * np.mean([labels.max() == zones.max() for labels, zones in found]), 100, 85)
    logged = geopackage(*harvest(0, 500, 1000)[:2])
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_REMOVED", "OUTPUT_REPORT"), TEMP)
    check(
        "500,000 points cleaned, seconds",
        best_time(lambda: run("cleanpoints", INPUT=logged, FIELD="z", **outputs), 1)[0],
        15,
    )
    with tempfile.TemporaryDirectory() as folder:
        maps = enumerate(zoned_field(0, 4, 1000, 5)[0])
        rasters = [write_raster(Path(folder) / f"{k}.tif", each, (0, 1, 0, 1000, 0, -1)) for k, each in maps]
        outputs = dict.fromkeys(("OUTPUT", "OUTPUT_RASTER", "OUTPUT_REPORT"), TEMP)
        check(
            "Five rasters of a million cells zoned, seconds",
            best_time(lambda: run("zones", RASTERS=rasters, **outputs), 1)[0],
            15,
        )


if __name__ == "__main__":
    main()
