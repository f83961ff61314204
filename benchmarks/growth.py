"""Every algorithm at growing sizes: how its time grows, its longest silence, and how fast it cancels.

Each run writes all its outputs. The script fails if a limit is missed, or if a run outlasts the patience.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import harness
import numpy as np
from osgeo import gdal
from watching import PROCESSOR, WALL, Clocks, Gap, watch

from kit import interface
from kit.farm import harvest
from kit.qgis import RD, TEMP, box, layer, points, run, write_raster

SIZES = (1, 3, 10, 30, 100)  # times the usual one
CLEAR = 5  # times the usual run, from which fixed costs hide nothing
LONG = 12.0  # seconds, from which no larger size is tried
SAMPLES = 500
SURVEY = 5000  # samples, for the job that grows to a large survey
CELLS = 50  # along a side
STACK_CELLS = 200
STEEPEST = 1.5  # the power of the size, which allows for n log n, and for noise
LONGEST_SILENCE = 2.0
SLOWEST_CANCEL = 1.0
SIDE = harness.SIDE
OF_ALL_PAIRS = ("variogram", "variogrammap")  # exact, up to the size from which they sample their pairs
OF_OTHER_INPUTS = {  # outputs that need directions, depths or wells
    "autokriging": ("OUTPUT_ARROWS",),
    "exceedance": ("OUTPUT_LIFTS", "OUTPUT_DEPTH"),
    "watertable": ("OUTPUT_CAPTURE",),
}
Parameters = dict[str, Any]


@cache
def sample_file(count: int) -> str:
    places, values = harness.standard_samples(count)
    other = values + np.random.default_rng(1).normal(0, 0.5, count)
    zone = 1 + places[:, 0] // (SIDE / 4)
    return harness.geopackage(places, values, other=other, zone=zone, kind=np.digitize(values, [-0.5, 0.5]))


def raster(name: str, values: np.ndarray) -> str:
    cell = SIDE / values.shape[-1]
    return write_raster(harness.FOLDER / f"{name}.tif", values, (0, cell, 0, SIDE, 0, -cell))


@cache
def terrain(side: int) -> str:
    east, north = np.meshgrid(*[np.linspace(0, SIDE, side)] * 2)
    return raster(f"terrain{side}", np.sin(east / 900) * np.cos(north / 700))


@cache
def zones() -> str:
    path = str(harness.FOLDER / "zones.tif")
    gdal.Translate(path, raster("strips", np.tile([1, 2, 3, 4], (4, 1))), outputType=gdal.GDT_Byte, noData=0)
    return path


def scattered(count: int) -> Any:
    return points(np.random.default_rng(2).uniform(0, SIDE, (count, 2)))


def squares(count: int) -> Any:
    corners = np.random.default_rng(5).uniform(0, SIDE - 500, (count, 2))
    return layer("Polygon", [box(*each, *(each + 500)) for each in corners])


def transects(count: int) -> Any:
    ends = np.random.default_rng(6).uniform(0, SIDE, (count, 4))
    return layer("LineString", ["LineString ({} {}, {} {})".format(*each) for each in ends])


def cells(size: int) -> Parameters:
    return {"EXTENT": harness.EXTENT, "CELL_SIZE": SIDE / round(CELLS * size**0.5)}


def series(size: int) -> Parameters:
    rng = np.random.default_rng(3)
    stations, steps = 30, 20 * size
    places, values = harness.standard_samples(stations)
    readings = values + np.sin(np.arange(steps)[:, None] / 3 + places[:, 0] / 3000) + rng.normal(0, 0.2, (steps, 1))
    path = harness.geopackage(np.tile(places, (steps, 1)), readings.ravel(), step=np.repeat(range(steps), stations))
    return {"INPUT": path, "FIELD": "z", "TIME_FIELD": "step"}


def stack(size: int) -> Parameters:
    """GDAL interleaves bands by pixel, unless told otherwise."""
    values = np.random.default_rng(4).normal(size=(100 * size, STACK_CELLS, STACK_CELLS))
    return {"INPUT": raster(f"stack{size}", values), "THRESHOLDS": "1", "POLYGONS": squares(20), "LINES": transects(1)}


def design(size: int) -> Parameters:
    area = layer("Polygon", [box(0, 0, SIDE, SIDE)])
    return {"INPUT": sample_file(50 * size), "FIELD": "z", "MASK": area, "COUNT": 10}


def districts(size: int) -> Parameters:
    edges = np.linspace(0, SIDE, round(10 * size**0.5) + 1)
    corners = np.array([(x, y) for x in edges[:-1] for y in edges[:-1]])
    values = np.sin(corners / 1500).sum(axis=1)
    given = layer("Polygon", [box(*each, *(each + edges[1])) for each in corners], z=values)
    return {"INPUT": given, "FIELD": "z", "TARGETS": squares(5 * size), "THRESHOLDS": "0.5", **cells(size)}


def boreholes(size: int) -> Parameters:
    places, values = harness.standard_samples(50 * size)
    given = harness.geopackage(places, 100 + values, deeper=90 + values + np.sin(places[:, 0] / 2000))
    return {"INPUT": given, "FIELDS": ["z", "deeper"], **cells(size)}


def cut(size: int) -> Parameters:
    tops = run("horizons", **boreholes(size), OUTPUT=TEMP)["OUTPUT"]
    return {"INPUT": tops, "LINES": transects(1)}


def table(size: int) -> Parameters:
    places, values = harness.standard_samples(5000 * size)
    path = harness.FOLDER / f"table{size}.csv"
    np.savetxt(path, np.c_[range(len(values)), places, values], "%.9g", ",", header="id,x,y,value", comments="")
    return {"INPUT": str(path), "CRS": RD}


class Job(NamedTuple):
    """What grows, the parameters at a size, and the largest size that is allowed. Everything else is a default."""

    grows: str
    parameters: Callable[[int], Parameters]
    largest: int = SIZES[-1]


def on_samples(count: int, **others: Any) -> Job:
    field = {} if "FIELDS" in others else {"FIELD": "z"}
    return Job(f"{count:,} samples", lambda size: {"INPUT": sample_file(count * size), **field, **others})


def with_more(job: Job, grows: str, parameters: Callable[[int], Parameters]) -> Job:
    return Job(f"{job.grows}, {grows}", lambda size: {**job.parameters(size), **parameters(size)})


def on_cells(count: int, **others: Any) -> Job:
    return with_more(on_samples(count, **others), "cells", cells)


def mapping(count: int, **others: Any) -> Job:
    return with_more(on_cells(count, **others), "targets", lambda size: {"TARGETS": scattered(20 * size)})


def jobs(count: int) -> dict[str, Job]:
    """With ``count`` as the usual number of samples."""
    plain = ("indicatorkriging", "interpolation", "irfkriging", "ordinarykriging", "simplekriging", "universalkriging")
    unmapped = ("anisotropytest", "comparemethods", "crossvalidation", "explore", "fitmodel", "variogram")
    fields = ["z", "other"]
    return {
        **dict.fromkeys(plain, mapping(count)),
        **dict.fromkeys((*unmapped, "variogrammap"), on_samples(count)),
        "anisotropycompare": on_samples(count, FIELDS=fields),
        "annealing": on_cells(count, REALIZATIONS=1),
        "autokriging": mapping(count, THRESHOLDS="0.5", OUTPUT_PROBABILITY=TEMP),
        "arealkriging": Job("100 districts, cells", districts),
        "checkstations": Job("20 times", series),
        "cleanpoints": Job(
            "20,000 points", lambda size: {"INPUT": harness.geopackage(*harvest(0, 40 * size, 500)[:2]), "FIELD": "z"}
        ),
        "horizons": Job("50 holes, cells", boreholes),
        "makemap": on_samples(count, LIMIT=0.5),
        "mapsheet": Job("40,000 cells", lambda size: {"INPUT": terrain(round(200 * size**0.5))}),
        "preparesamples": Job("5,000 rows", table),
        "section": Job("cells", cut),
        "zones": Job("40,000 cells", lambda size: {"RASTERS": [terrain(round(200 * size**0.5))], "RATES": "1, 2, 3"}),
        "monitoring": Job("20 times", lambda size: {**series(size), **cells(1), "LIMIT": 0.5}),
        "watertable": Job(
            "50 samples, cells",
            lambda size: {"INPUT": sample_file(50 * size), "FIELD": "z", "STARTS": scattered(5), **cells(size)},
        ),
        "blockvariance": Job("20 polygons", lambda size: {"MODEL": harness.MODEL_FILE, "TARGETS": squares(20 * size)}),
        "categoricalkriging": mapping(count, FIELD="kind"),
        "categoricalsimulation": mapping(count, FIELD="kind", REALIZATIONS=5),
        "cokriging": mapping(count, SECONDARY_FIELDS=["other"]),
        "contours": Job("40,000 cells", lambda size: {"INPUT": terrain(round(200 * size**0.5))}),
        "definemodel": Job("nothing", lambda _: {"STRUCTURES": ["spherical", 1, 2000]}),
        "exceedance": with_more(on_cells(count, LIMIT=0.5), "polygons", lambda size: {"POLYGONS": squares(5 * size)}),
        "externaldriftkriging": mapping(count, DRIFT_RASTERS=[terrain(200)]),
        "gaussiansimulation": mapping(count, REALIZATIONS=10),
        "krigingweights": with_more(on_samples(count), "targets", lambda size: {"TARGETS": scattered(5 * size)}),
        "mapfields": mapping(count, FIELDS=fields),
        "markovbayeskriging": mapping(max(count, SURVEY), CLASS_RASTER=zones()),
        "networkreduction": Job("50 samples", design, 30),
        "samplingdesign": Job("50 samples", design, 30),
        "simpleupdatingkriging": mapping(count, CLASS_RASTER=zones()),
        "simulationsummary": Job("100 bands", stack),
        "spacetimekriging": Job("20 times", lambda size: {**series(size), **cells(1), "TARGETS": scattered(20)}),
        "spacetimevariogram": Job("20 times", series),
    }


class Table:
    """The rows, and what was missed."""

    HEADERS = (
        "Algorithm",
        "Usual size",
        "Times",
        "Usual, s",
        "Large, s",
        "Power",
        "Silence, s",
        "Cancel, s",
        "One percent, s",
    )

    def __init__(self, clocks: Clocks, patience: float) -> None:
        self.clocks = clocks
        self.patience = patience
        self.rows: list[list[str]] = []
        self.misses: list[str] = []

    def add(self, algorithm: Any, job: Job) -> None:
        name = algorithm.name()
        outputs = all_outputs(algorithm)
        usual = {**job.parameters(1), **outputs}
        runs = [watch(name, usual, self.clocks, self.patience)]
        fixed = runs[0].seconds
        for size in SIZES[1:]:
            runs.append(watch(name, {**job.parameters(size), **outputs}, self.clocks, self.patience))
            if size == job.largest or (size >= 10 and runs[-1].seconds > min(CLEAR * fixed, LONG)):
                break
        large, before = runs[-1], runs[-2]
        if not large.finished:
            self.misses.append(f"{name} outlasted the patience, so the rest of its run was not watched.")
        # Beyond the usual run's time, where the run before the last took enough longer to tell.
        power = np.nan
        if before.seconds > 1.5 * fixed:
            step = (size - 1) / (SIZES[len(runs) - 2] - 1)
            power = np.log(max(large.seconds - fixed, 1e-3) / (before.seconds - fixed)) / np.log(step)
        if power > STEEPEST + (name in OF_ALL_PAIRS):
            self.misses.append(f"{name} grew with the power {power:.1f} of its size.")
        runs.append(watch(name, usual, self.clocks, fixed / 3))
        self.rows.append(
            [
                name,
                job.grows,
                str(size),
                *(f"{'' if each.finished else 'over '}{each.seconds:.1f}" for each in (runs[0], large)),
                f"{power:.1f}" if np.isfinite(power) else "",
                self._judged(f"{name} stood still", max(each.silence for each in runs), LONGEST_SILENCE),
                self._judged(f"{name} ignored Cancel", max(each.cancel for each in runs), SLOWEST_CANCEL),
                f"{max(each.same_percent for each in runs).seconds:.1f}",
            ]
        )

    def _judged(self, fault: str, gap: Gap, limit: float) -> str:
        if gap.seconds > limit:
            self.misses.append(f"{fault} for {gap.seconds:.1f} s, up to {gap.place}.")
        return f"{gap.seconds:.1f}"


def all_outputs(algorithm: Any) -> Parameters:
    """With a threshold, where the map of a probability needs one."""
    names = {each.name() for each in algorithm.destinationParameterDefinitions()}
    outputs = dict.fromkeys(names.difference(OF_OTHER_INPUTS.get(algorithm.name(), ())), TEMP)
    probable = {"OUTPUT_PROBABILITY", "OUTPUT_MEDIAN"} <= names and algorithm.parameterDefinition("THRESHOLDS")
    return {**outputs, "THRESHOLDS": "0.5"} if probable else outputs


def main() -> None:
    algorithms = {each.name(): each for each in interface.algorithms()}
    names = sorted(algorithms)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="ALGORITHM")
    parser.add_argument("--patience", type=float, default=180, help="seconds after which a run is cancelled")
    parser.add_argument("--samples", type=int, default=SAMPLES, help="their usual number")
    parser.add_argument("--cpu", action="store_true", help="count processor time, on a machine that is busy")
    options = parser.parse_args()
    known = jobs(options.samples)
    if missing := algorithms.keys() - known.keys():
        sys.exit(f"Add a job for: {', '.join(sorted(missing))}")
    watch("explore", {"INPUT": sample_file(50), "FIELD": "z", "OUTPUT_REPORT": TEMP}, WALL, np.inf)  # loads Matplotlib
    table = Table(PROCESSOR if options.cpu else WALL, options.patience)
    for name in options.only:
        table.add(algorithms[name], known[name])
        print(*table.rows[-1], sep=" | ", file=sys.stderr, flush=True)
    harness.print_table(Table.HEADERS, table.rows)
    if table.misses:
        sys.exit("\n".join(["Missed:", *table.misses]))


if __name__ == "__main__":
    main()
