"""What the benchmarks share: QGIS with the plugin, the standard samples and model, timers and gstat.

Importing it starts QGIS, and makes ``geostat_toolbox`` and the tests' ``kit`` importable.
"""

from __future__ import annotations

import atexit
import importlib.util
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import Qgis, QgsApplication

ROOT = Path(__file__).resolve().parents[1]
FOLDER = Path(tempfile.mkdtemp(prefix="geostat-bench-"))
SIDE = 10_000
EXTENT = f"0,{SIDE},0,{SIDE}"
R_MODEL = 'vgm(1, "Sph", 2000, 0.1)'
atexit.register(shutil.rmtree, FOLDER, ignore_errors=True)


def _start() -> Any:
    application = QgsApplication([], False, str(FOLDER / "profile"))
    application.initQgis()
    sys.path += [str(ROOT / "tests"), str(Path(application.pkgDataPath(), "python", "plugins"))]
    spec = importlib.util.spec_from_file_location("geostat_toolbox", ROOT / "__init__.py")
    package = sys.modules["geostat_toolbox"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    importlib.import_module("processing.core.Processing").Processing.initialize()
    plugin = package.classFactory(None)
    plugin.initProcessing()
    print(f"QGIS {Qgis.QGIS_VERSION}, NumPy {np.__version__}", flush=True)
    return application, plugin


_alive = _start()

from kit.data import nugget_plus  # noqa: E402
from kit.qgis import RD, save_model  # noqa: E402

MODEL = nugget_plus(0.1, "spherical", 1.0, 2000)
MODEL_FILE = save_model(FOLDER / "model.json", MODEL)


def standard_samples(count: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Uniform points on a 10 km square, and a field with the standard model: a sum of random waves."""
    random = np.random.default_rng(seed)
    points, values = random.uniform(0, SIDE, (count, 2)), random.normal(0, 0.1**0.5, count)
    # The spherical model's spectrum is that of a ball whose diameter is the range.
    k = np.linspace(0.01, 400, 40_000)
    spectrum = np.cumsum((np.sin(k) - k * np.cos(k)) ** 2 / k**4)
    waves = random.normal(size=(400, 3))
    waves *= (np.interp(random.random(400), spectrum / spectrum[-1], k) / 1000 / np.linalg.norm(waves, axis=1))[:, None]
    for wave in waves:
        values += (2 / len(waves)) ** 0.5 * np.cos(points @ wave[:2] + random.uniform(0, 2 * np.pi))
    return points, values


def geopackage(points: np.ndarray, values: np.ndarray, **fields: np.ndarray) -> str:
    """A file of the samples, with the field z and any others."""
    table = Path(tempfile.mkdtemp(dir=FOLDER), "samples.csv")
    rows = np.column_stack([points, values, *fields.values()])
    np.savetxt(table, rows, "%.17g", ",", header=",".join(["x", "y", "z", *fields]), comments="")
    options = ["X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y", "KEEP_GEOM_COLUMNS=NO", "AUTODETECT_TYPE=YES"]
    source, path = gdal.OpenEx(str(table), gdal.OF_VECTOR, open_options=options), str(table.with_suffix(".gpkg"))
    gdal.VectorTranslate(path, source, dstSRS=RD, reproject=False, layerCreationOptions=["SPATIAL_INDEX=NO"])
    return path


class Measured(NamedTuple):
    """``peak`` is the resident memory of the whole process in bytes; NaN where the system does not tell."""

    seconds: float
    peak: float
    result: Any


def peak_memory(status: Path = Path("/proc/self/status")) -> float:
    with suppress(OSError, IndexError):
        return 1024 * float(status.read_text().split("VmHWM:")[1].split()[0])
    return np.nan


def measure(work: Callable[[], Any], repeats: int = 3) -> Measured:
    """With the median time of a few runs."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    times, result = _times(work, repeats)
    return Measured(float(np.median(times)), peak_memory(), result)


def print_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """As Markdown."""
    print()
    for row in (headers, ["---"] * len(headers), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def best_time(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of a few runs in seconds, and the last result."""
    times, result = _times(work, repeats)
    return min(times), result


def _times(work: Callable[[], Any], repeats: int) -> tuple[list[float], Any]:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return times, result


def gstat(points: np.ndarray, values: np.ndarray, call: str, result: str, cells: int = 500) -> tuple[float, np.ndarray]:
    """The seconds that the R expression ``call`` takes, and the numbers in ``result``.

    In scope are ``samples`` (with z), ``model``, ``grid`` (cells × cells, row by row from the top) and,
    for ``result``, the call's value ``r``. Reading, writing and R's start-up are not timed.
    """
    measured = measure_gstat(points, values, call, result, cells)
    return measured.seconds, measured.result


def measure_gstat(
    points: np.ndarray, values: np.ndarray, call: str, result: str, cells: int = 500, rscript: str = "Rscript"
) -> Measured:
    if not shutil.which(rscript):
        sys.exit("The benchmark needs R with gstat. On Debian: apt-get install r-cran-gstat")
    np.c_[points, values].tofile(FOLDER / "samples.bin")
    script = f"""
        suppressMessages({{library(sp); library(gstat)}})
        table <- matrix(readBin("samples.bin", "double", {3 * len(values)}), ncol = 3, byrow = TRUE)
        samples <- data.frame(x = table[, 1], y = table[, 2], z = table[, 3]); coordinates(samples) <- ~ x + y
        centres <- (1:{cells} - 0.5) * {SIDE / cells}
        grid <- expand.grid(x = centres, y = rev(centres)); coordinates(grid) <- ~ x + y; gridded(grid) <- TRUE
        model <- {R_MODEL}
        seconds <- system.time(r <- {call})[["elapsed"]]
        if (file.exists("/proc/self/status")) writeLines(readLines("/proc/self/status"), "status.txt")
        writeBin(as.double(c(seconds, {result})), "result.bin")
    """
    (FOLDER / "job.R").write_text(script)
    subprocess.run([rscript, "job.R"], cwd=FOLDER, check=True, stdout=subprocess.DEVNULL)
    numbers = np.fromfile(FOLDER / "result.bin")
    return Measured(float(numbers[0]), peak_memory(FOLDER / "status.txt"), numbers[1:])
