"""Every algorithm at a usual size and at ten times that: its time, its longest silence, and how fast it cancels.

A run that outlasts the patience is cancelled. Its time is then a lower bound, and only its start was watched.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import harness
import numpy as np
from osgeo import gdal
from qgis.core import QgsProcessingException

from kit import interface
from kit.qgis import TEMP, Log, box, layer, points, run, write_raster

FACTOR = 10
SAMPLES = 500
CELLS = 50  # along a side
MOST_GROWTH = 1.5 * FACTOR  # which allows for n log n, and for noise
LONGEST_SILENCE = 2.0
SLOWEST_CANCEL = 1.0
SIDE = harness.SIDE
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


def samples(size: int) -> Parameters:
    return {"INPUT": sample_file(SAMPLES * size), "FIELD": "z"}


def cells(size: int) -> Parameters:
    return {"EXTENT": harness.EXTENT, "CELL_SIZE": SIDE / round(CELLS * size**0.5)}


def mapping(**others: Any) -> Callable[[int], Parameters]:
    return lambda size: {**samples(size), **cells(size), **others}


def scattered(count: int) -> Any:
    return points(np.random.default_rng(2).uniform(0, SIDE, (count, 2)))


def series(size: int) -> Parameters:
    rng = np.random.default_rng(3)
    stations, steps = 30, 20 * size
    places, values = harness.standard_samples(stations)
    readings = values + np.sin(np.arange(steps)[:, None] / 3 + places[:, 0] / 3000) + rng.normal(0, 0.2, (steps, 1))
    path = harness.geopackage(np.tile(places, (steps, 1)), readings.ravel(), step=np.repeat(range(steps), stations))
    return {"INPUT": path, "FIELD": "z", "TIME_FIELD": "step"}


def stack(size: int) -> Parameters:
    """GDAL interleaves bands by pixel, unless told otherwise."""
    return {"INPUT": raster(f"stack{size}", np.random.default_rng(4).normal(size=(100 * size, 150, 150)))}


def design(size: int) -> Parameters:
    area = layer("Polygon", [box(0, 0, SIDE, SIDE)])
    return {"INPUT": sample_file(50 * size), "FIELD": "z", "MASK": area, "COUNT": 10}


def jobs() -> dict[str, tuple[str, Callable[[int], Parameters]]]:
    """For each algorithm: what grows, and its parameters at a size. Everything else is a default."""
    model = {"MODEL": harness.MODEL_FILE}
    both = "samples, cells"
    plain = ("autokriging", "interpolation", "irfkriging", "ordinarykriging", "simplekriging", "universalkriging")
    on_samples = ("anisotropytest", "comparemethods", "crossvalidation", "explore", "fitmodel", "variogram")
    return {
        **dict.fromkeys((*plain, "indicatorkriging"), (both, mapping())),
        **dict.fromkeys((*on_samples, "variogrammap"), ("samples", samples)),
        "anisotropycompare": ("samples", lambda size: {"INPUT": samples(size)["INPUT"], "FIELDS": ["z", "other"]}),
        "annealing": (both, mapping(REALIZATIONS=1)),
        "blockvariance": ("polygons", lambda size: {**model, "TARGETS": squares(20 * size)}),
        "categoricalkriging": (both, mapping(FIELD="kind")),
        "categoricalsimulation": (both, mapping(FIELD="kind", REALIZATIONS=5)),
        "cokriging": (both, mapping(SECONDARY_FIELDS=["other"])),
        "contours": ("cells", lambda size: {"INPUT": terrain(round(200 * size**0.5))}),
        "definemodel": ("nothing", lambda _: {"STRUCTURES": ["spherical", 1, 2000]}),
        "exceedance": (both, mapping(LIMIT=0.5)),
        "externaldriftkriging": (both, mapping(DRIFT_RASTERS=[terrain(200)])),
        "gaussiansimulation": (both, mapping(REALIZATIONS=10)),
        "krigingweights": ("samples, targets", lambda size: {**samples(size), "TARGETS": scattered(5 * size)}),
        "mapfields": (both, lambda size: {"INPUT": samples(size)["INPUT"], "FIELDS": ["z", "other"], **cells(size)}),
        "markovbayeskriging": (both, mapping(CLASS_RASTER=zones())),
        "networkreduction": ("samples", design),
        "samplingdesign": ("samples", design),
        "simpleupdatingkriging": (both, mapping(CLASS_RASTER=zones())),
        "simulationsummary": ("bands", stack),
        "spacetimekriging": ("times", lambda size: {**series(size), **cells(1)}),
        "spacetimevariogram": ("times", series),
    }


def squares(count: int) -> Any:
    corners = np.random.default_rng(5).uniform(0, SIDE, (count, 2))
    return layer("Polygon", [box(*each, *(each + 500)) for each in corners])


class Watch(Log):
    """Notes when the progress moves and when the run looks for Cancel, which it presses after ``patience``."""

    def __init__(self, patience: float) -> None:
        super().__init__()
        self.start = time.perf_counter()
        self.pressed = self.start + patience
        self.moves = [self.start]
        self.looks = [self.start]
        self._percent = 0.0

    def setProgress(self, percent: float) -> None:
        if percent > self._percent:
            self._percent = percent
            self.moves.append(time.perf_counter())

    def isCanceled(self) -> bool:
        self.looks.append(time.perf_counter())
        return self.looks[-1] > self.pressed


class Watched(NamedTuple):
    """``cancel`` is the longest that Cancel would have waited, wherever in the run it was pressed."""

    seconds: float
    silence: float
    cancel: float
    finished: bool


def watch(algorithm: Any, parameters: Parameters, patience: float) -> Watched:
    outputs = {each.name(): TEMP for each in algorithm.destinationParameterDefinitions() if each.createByDefault()}
    log = Watch(patience)
    try:
        run(algorithm.name(), log, **parameters, **outputs)
    except QgsProcessingException:
        if log.looks[-1] <= log.pressed:
            raise
    end = time.perf_counter()
    silence, cancel = (float(np.diff(np.sort([*times, end])).max()) for times in (log.moves, log.looks))
    return Watched(end - log.start, silence, cancel, log.looks[-1] <= log.pressed)


def marked(value: float, limit: float) -> str:
    return f"{value:.1f}" + (" (missed)" if value > limit else "")


def row(algorithm: Any, grows: str, parameters: Callable[[int], Parameters], patience: float) -> list[str]:
    small, large = (watch(algorithm, parameters(size), patience) for size in (1, FACTOR))
    times = [f"{'' if each.finished else 'over '}{each.seconds:.1f}" for each in (small, large)]
    growth = ("" if large.finished else "over ") + marked(large.seconds / small.seconds, MOST_GROWTH)
    silence = marked(max(small.silence, large.silence), LONGEST_SILENCE)
    cancel = marked(max(small.cancel, large.cancel), SLOWEST_CANCEL)
    return [algorithm.name(), grows, *times, growth if small.finished else "", silence, cancel]


def main() -> None:
    global SAMPLES
    known = jobs()
    algorithms = {each.name(): each for each in interface.algorithms()}
    if missing := algorithms.keys() - known.keys():
        sys.exit(f"Add a job for: {', '.join(sorted(missing))}")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=sorted(known), default=sorted(known), metavar="ALGORITHM")
    parser.add_argument("--patience", type=float, default=15, help="seconds after which a run is cancelled")
    parser.add_argument("--samples", type=int, default=SAMPLES, help="their usual number")
    options = parser.parse_args()
    SAMPLES = options.samples
    watch(algorithms["explore"], {"INPUT": sample_file(50), "FIELD": "z"}, np.inf)  # loads Matplotlib
    rows = []
    for name in options.only:
        rows.append(row(algorithms[name], *known[name], options.patience))
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    headers = ["Algorithm", "Ten times the", "Usual, s", "Large, s", "Growth", "Longest silence, s", "Cancel, s"]
    harness.print_table(headers, rows)


if __name__ == "__main__":
    main()
