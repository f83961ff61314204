"""The main jobs beside gstat and other tools. docs/performance.md gives the method.

It fails if results disagree. A missed speed target is marked, as a busy machine misses them all.
"""

from __future__ import annotations

import argparse
import math
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import harness
import limits
import numpy as np
from harness import Measured

from geostat_toolbox.engine import Grid
from geostat_toolbox.engine.base.parallel import worker_count
from geostat_toolbox.engine.search.nearest import Nearest
from geostat_toolbox.engine.search.patches import Automatic
from kit.qgis import TEMP, columns, read_raster, run, write_raster

HERE = Path(__file__).parent
PEERS = {
    "gstat": "gstat",
    "pykrige": "PyKrige",
    "gstools": "GSTools",
    "automap": "automap",
    "gpboost": "GPBoost",
    "saga": "SAGA",
}
DEFAULT_PEERS = ("gstat", "pykrige", "gstools")
JOBS = ("oneclick", "covariates", "variogram", "nearest", "automatic", "all", "validation", "simulation", "drift")
ONE_CLICK_COUNTS = (155, 500, 2000, 20_000)
BOTH = "c(r$var1.pred, sqrt(r$var1.var))"
NEAREST = ("krige(z ~ 1, samples, grid, model, nmax = 32)", BOTH)
AUTOMAP = ("automap::autoKrige(z ~ 1, samples, grid, nmax = 32, debug.level = 0)$krige_output", BOTH)
Check = Callable[[np.ndarray, np.ndarray], "tuple[bool, str]"]


def same_numbers(ours: np.ndarray, theirs: np.ndarray) -> tuple[bool, str]:
    worst = np.abs(ours - theirs).max()
    return worst < 1e-6, f"within {worst:.0e}"  # rasters hold seven digits


def close_maps(ours: np.ndarray, theirs: np.ndarray) -> tuple[bool, str]:
    """Other neighbours give other maps, but by a small part of the kriging error."""
    estimate, stddev = np.sqrt(np.mean((ours - theirs).reshape(2, -1) ** 2, axis=1))
    error = theirs.reshape(2, -1)[1].mean()
    return estimate < 0.15 * error and stddev < 0.01 * error, f"RMS {estimate:.3f}; stddev {stddev:.4f}"


def fitted_maps(ours: np.ndarray, theirs: np.ndarray) -> tuple[bool, str]:
    """Another model gives another map, but by less than half the kriging error."""
    estimate, stddev = np.sqrt(np.mean((ours - theirs).reshape(2, -1) ** 2, axis=1))
    return estimate < 0.5 * theirs.reshape(2, -1)[1].mean(), f"RMS {estimate:.3f}; stddev {stddev:.4f}"


def same_ensemble(ours: np.ndarray, theirs: np.ndarray) -> tuple[bool, str]:
    """Independent ensembles: their means differ by one standard error, and they are equally rough."""
    both = [each.reshape(20, 500, 500) for each in (ours, theirs)]
    variance = sum(each.var(axis=0, ddof=1).mean() for each in both) / 20
    misfit = np.sqrt(np.mean((both[0].mean(axis=0) - both[1].mean(axis=0)) ** 2) / variance)
    a, b = (np.array([np.mean((each[..., k:] - each[..., :-k]) ** 2) for k in (1, 10, 50)]) for each in both)
    worst = np.abs(a / b - 1).max()
    return misfit < 1.2 and worst < 0.05, f"means {misfit:.2f} standard errors; variogram {worst:.1%}"


@dataclass(frozen=True)
class Job:
    """``gstat`` is an R call and the numbers to take from its value; ``read`` takes the same from our results."""

    name: str
    title: str
    target: float
    count: int
    algorithm: str
    parameters: dict[str, Any]
    read: Callable[[dict[str, Any]], np.ndarray]
    gstat: tuple[str, str]
    work: Callable[[np.ndarray], limits.Work] | None
    check: Check = same_numbers
    cells: int = 500
    peers: tuple[str, ...] = ()


def grid(cells: int) -> Grid:
    return Grid.from_extent((0, 0, harness.SIDE, harness.SIDE), harness.SIDE / cells)


def maps(result: dict[str, Any]) -> np.ndarray:
    return np.concatenate([read_raster(result[name]).ravel() for name in ("OUTPUT", "OUTPUT_STDDEV") if name in result])


def mapping(cells: int = 500, **others: Any) -> dict[str, Any]:
    return {"MODEL": harness.MODEL_FILE, "EXTENT": harness.EXTENT, "CELL_SIZE": harness.SIDE / cells, **others}


ONE_CLICK = {"EXTENT": harness.EXTENT, "CELL_SIZE": harness.SIDE / 500, "OUTPUT_STDDEV": TEMP, "OUTPUT_REPORT": TEMP}


def one_click_jobs() -> Iterator[Job]:
    for count in ONE_CLICK_COUNTS:
        title = f"One click, {count:,} points, 500 × 500 cells"
        peers = ("automap", "gpboost")
        yield Job("oneclick", title, 2, count, "autokriging", ONE_CLICK, maps, NEAREST, None, fitted_maps, 500, peers)


def kriging_jobs() -> Iterator[Job]:
    for name, label, choice, neighborhood, targets, check in (
        ("nearest", "32 nearest", 2, Nearest(32), (10, 9), same_numbers),
        ("automatic", "Automatic neighbourhood", 0, Automatic(), (15, 12), close_maps),
    ):
        for count, target in zip((2000, 20_000), targets):
            yield Job(
                name,
                f"{label}, {count:,} points, 500 × 500 cells",
                target,
                count,
                "ordinarykriging",
                mapping(NEIGHBORHOOD=choice, OUTPUT_STDDEV=TEMP),
                maps,
                NEAREST,
                partial(limits.local_kriging, grid=grid(500), neighborhood=neighborhood),
                check,
                # PyKrige first builds the matrix of all samples, which for 20,000 takes many gigabytes.
                peers=("saga", *["pykrige"] * (count == 2000)) if name == "nearest" else (),
            )
    yield Job(
        "all",
        "All 2,000 points, 100 × 100 cells",
        65,
        2000,
        "ordinarykriging",
        mapping(100, NEIGHBORHOOD=1, OUTPUT_STDDEV=TEMP),
        maps,
        ("krige(z ~ 1, samples, grid, model)", BOTH),
        partial(limits.global_kriging, grid=grid(100)),
        cells=100,
        peers=("pykrige", "gstools"),
    )


def jobs() -> Iterator[Job]:
    yield from one_click_jobs()
    yield Job(
        "variogram",
        "Variogram, 20,000 points, 20 lags to 4 km",
        8,
        20_000,
        "variogram",
        {"LAG_WIDTH": 200, "MAX_DISTANCE": 4000},
        lambda result: columns(result["OUTPUT"])["gamma"],
        ("variogram(z ~ 1, samples, cutoff = 4000, width = 200)", "r$gamma"),
        partial(limits.variogram, max_distance=4000),
        peers=("gstools",),
    )
    yield from kriging_jobs()
    yield Job(
        "validation",
        "Leave-one-out, 500 points",
        100,
        500,
        "crossvalidation",
        {"MODEL": harness.MODEL_FILE},
        lambda result: np.concatenate([columns(result["OUTPUT"])[name] for name in ("estimate", "stddev")]),
        ("krige.cv(z ~ 1, samples, model, verbose = FALSE)", BOTH),
        limits.leave_one_out,
    )
    yield Job(
        "simulation",
        "20 conditional realizations, 500 points, 500 × 500 cells",
        70,
        500,
        "gaussiansimulation",
        mapping(REALIZATIONS=20, MEAN=0),
        maps,
        ("krige(z ~ 1, samples, grid, model, nmax = 32, nsim = 20, beta = 0)", "unlist(r@data)"),
        partial(limits.simulation, grid=grid(500), realizations=20),
        same_ensemble,
    )


samples = cache(harness.standard_samples)
one_click_times: dict[int, float] = {}


@cache
def sample_file(count: int) -> str:
    return harness.geopackage(*samples(count))


def ours(algorithm: str, count: int, parameters: dict[str, Any], repeats: int) -> Measured:
    source = sample_file(count)
    found = harness.measure(lambda: run(algorithm, INPUT=source, FIELD="z", OUTPUT=TEMP, **parameters), repeats)
    print(f"{algorithm}, {count:,} points: {seconds(found.seconds)}", file=sys.stderr, flush=True)
    return found


@cache
def gstat(count: int, call: tuple[str, str], cells: int) -> Measured:
    return harness.measure_gstat(*samples(count), *call, cells)


@cache
def peer_python() -> Path | None:
    """The Python of an environment with the peers from PyPI, which is made on first use."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "geostat-toolbox")
    folder, wanted = Path(os.environ.get("GEOSTAT_CACHE") or home, "benchmark-peers"), HERE / "peers.txt"
    python, installed = folder / "bin" / "python", folder / wanted.name
    if not installed.exists() or installed.read_text() != wanted.read_text():
        print(f"Installing PyKrige, GSTools and GPBoost into {folder}", file=sys.stderr)
        steps = [sys.executable, "-m", "venv", "--clear", folder], [python, "-I", "-m", "pip", "install", "-qr", wanted]
        if any(subprocess.run(step).returncode for step in steps):
            return None
        installed.write_text(wanted.read_text())
    return python


def saga(job: Job) -> Measured:
    """Its whole command is timed, with reading and writing, as ours is."""
    half, paths = harness.SIDE / job.cells / 2, [harness.FOLDER / f"saga_{each}.sdat" for each in ("map", "error")]
    settings = {
        "POINTS": sample_file(job.count),
        "FIELD": "z",
        "TARGET_USER_SIZE": 2 * half,
        **{
            f"TARGET_USER_{axis}{end}": at for axis in "XY" for end, at in (("MIN", half), ("MAX", harness.SIDE - half))
        },
        "VAR_MODEL": "ifelse(gt(x, 0), 0.1, 0) + ifelse(gt(x, 2000), 1, 1.5 * x / 2000 - 0.5 * (x / 2000)^3)",
        "VAR_NSKIP": job.count // 200,  # its own variogram is not used
        "SEARCH_RANGE": 1,
        "SEARCH_POINTS_ALL": 0,
        "SEARCH_POINTS_MAX": 32,
        "TQUALITY": 0,
        "PREDICTION": paths[0],
        "VARIANCE": paths[1],
    }
    command = ["saga_cmd", "statistics_kriging", "0", *(f"-{key}={value}" for key, value in settings.items())]
    taken = harness.best_time(partial(subprocess.run, command, check=True, capture_output=True), 1)[0]
    return Measured(taken, math.nan, np.concatenate([read_raster(str(each)).ravel() for each in paths]))


def peer(name: str, job: Job, patience: float) -> Measured | str:
    """A peer's run of the job, or why there is none."""
    if name == "gstat":
        return gstat(job.count, job.gstat, job.cells)
    if name == "automap":
        from accuracy import rscript

        return harness.measure_gstat(*samples(job.count), *AUTOMAP, job.cells, str(rscript()))
    if name == "saga":
        return saga(job) if shutil.which("saga_cmd") else "not installed; on Debian: apt-get install saga"
    if peer_python() is None:
        return "could not be installed"
    (points, values), folder = samples(job.count), harness.FOLDER
    np.savez(folder / "peer.npz", points=points, values=values, centres=grid(job.cells).centres()[: job.cells, 0])
    try:
        subprocess.run([peer_python(), "-I", HERE / "peers.py", name, job.name, folder], check=True, timeout=patience)
    except subprocess.TimeoutExpired:
        return f"not done in {patience:g} s"
    except subprocess.CalledProcessError:
        return "failed"
    answer = np.load(folder / "answer.npy")
    return Measured(answer[0], harness.peak_memory(folder / "status.txt"), answer[1:])


def seconds(value: float) -> str:
    return f"{value:#.3g} s".replace(". ", " ")


def megabytes(value: float) -> str:
    return "" if math.isnan(value) else f"{value / 1e6:,.0f} MB"


def distance_from_limit(job: Job, own: Measured, rate: limits.Work) -> list[str]:
    if job.work is None:  # a search for a model has no least work
        return ["", "", ""]
    least, bound = job.work(samples(job.count)[0]).least_seconds(rate)
    return [seconds(least), bound, f"{own.seconds / least:.1f}"]


def compare(chosen: list[Job], options: argparse.Namespace) -> bool:
    """Print the tables, and return whether all results agree."""
    rate, comparisons, distances, agreed = limits.machine(), [], [], True
    # All of ours come first, so that the peers' results do not count as our memory.
    results = [ours(job.algorithm, job.count, job.parameters, options.repeats) for job in chosen]
    one_click_times.update({job.count: own.seconds for job, own in zip(chosen, results) if job.name == "oneclick"})
    for job, own in zip(chosen, results):
        print(f"{job.title} ...", file=sys.stderr, flush=True)
        distances.append([job.title, seconds(own.seconds), megabytes(own.peak), *distance_from_limit(job, own, rate)])
        for name in (each for each in ("gstat", *job.peers) if each in options.peers):
            theirs = peer(name, job, options.patience)
            if isinstance(theirs, str):
                comparisons.append([job.title, PEERS[name], theirs, *[""] * 4])
                continue
            check = close_maps if name == "saga" else job.check  # single cells of its maps differ from gstat's too
            (same, how), ratio = check(job.read(own.result), theirs.result), theirs.seconds / own.seconds
            target = "" if name != "gstat" else f"{job.target:g}" + (" (missed)" if ratio < job.target else "")
            figures = [seconds(theirs.seconds), megabytes(theirs.peak), f"{ratio:.1f}", target]
            comparisons.append([job.title, PEERS[name], *figures, how if same else f"NO: {how}"])
            agreed &= same
    print(
        f"\n{worker_count()} cores: {rate.operations / 1e9:.0f} GFLOP/s, {rate.roots / 1e9:.1f} billion square roots "
        f"a second, {rate.bytes / 1e9:.0f} GB/s of memory traffic."
    )
    harness.print_table(["Job", "Time", "Peak memory", "Machine's limit", "Set by", "Time over limit"], distances)
    if comparisons:
        headers = ["Job", "Peer", "Its time", "Its peak memory", "Times as fast", "Target", "Results agree"]
        harness.print_table(headers, comparisons)
    return agreed


def external_drift(repeats: int) -> None:
    east, north = grid(500).centres().T.reshape(2, 500, 500)
    terrain = np.sin(east / 900) * np.cos(north / 700) + 0.3 * np.sin((east + 2 * north) / 170)
    raster, rows = write_raster(harness.FOLDER / "drift.tif", terrain, grid(500).transform), []
    for label, choice in (("Automatic", 0), ("32 nearest", 2)):
        job = mapping(NEIGHBORHOOD=choice, OUTPUT_STDDEV=TEMP)
        plain = ours("ordinarykriging", 2000, job, repeats).seconds
        drift = ours("externaldriftkriging", 2000, {**job, "DRIFT_RASTERS": [raster]}, repeats).seconds
        target = "at most 1.5" + (" (missed)" if drift > 1.5 * plain else "")
        rows.append([label, seconds(plain), seconds(drift), f"{drift / plain:.2f}", target])
    harness.print_table(["2,000 points, 500 × 500 cells", "Ordinary", "External drift", "Ratio", "Target"], rows)


def ten_covariates(count: int, repeats: int) -> list[str]:
    """Ten smooth rasters, of which the first two explain a part of the values."""
    rng = np.random.default_rng(1)
    waves, phases = rng.normal(0, 1 / 700, (10, 2, 8)), rng.uniform(0, 2 * np.pi, (10, 1, 8))

    def covariates(places: np.ndarray) -> np.ndarray:
        return np.cos(places @ waves + phases).sum(axis=-1) / 2

    layers = covariates(grid(500).centres()).reshape(10, 500, 500)
    rasters = [write_raster(harness.FOLDER / f"c{k}.tif", each, grid(500).transform) for k, each in enumerate(layers)]
    points, values = samples(count)
    first, second = covariates(points)[:2]
    source = harness.geopackage(points, values + 0.7 * first + 0.5 * np.abs(second))
    job = {"INPUT": source, "FIELD": "z", "OUTPUT": TEMP, "DRIFT_RASTERS": rasters, **ONE_CLICK}
    plain = one_click_times.get(count) or ours("autokriging", count, ONE_CLICK, repeats).seconds
    helped = harness.measure(lambda: run("autokriging", **job), repeats).seconds
    target = "at most 2" + (" (missed)" if helped > 2 * plain else "")
    return [f"{count:,} points", seconds(plain), seconds(helped), f"{helped / plain:.2f}", target]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=JOBS)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=DEFAULT_PEERS, help="none, if left empty")
    parser.add_argument("--patience", type=float, default=20, help="seconds for a job of a peer from PyPI")
    parser.add_argument("--repeats", type=int, default=3, help="runs of our side, of which the median counts")
    options = parser.parse_args()
    chosen = [job for job in jobs() if job.name in options.jobs]
    agreed = not chosen or compare(chosen, options)
    if "covariates" in options.jobs:
        rows = [ten_covariates(count, options.repeats) for count in ONE_CLICK_COUNTS]
        harness.print_table(["One click", "Alone", "With ten covariates", "Ratio", "Target"], rows)
    if "drift" in options.jobs:
        external_drift(options.repeats)
    if not agreed:
        sys.exit("Some results disagree.")


if __name__ == "__main__":
    main()
