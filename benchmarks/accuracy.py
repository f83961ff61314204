"""Automatic kriging beside R's automap and inverse distance weighting: errors, intervals and time.

Every method sees the training samples alone, and is scored on the test points.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from harness import FOLDER, best_time, print_table
from accuracy_cases import REAL_CASES, Case, simulated_case
from accuracy_suite import PARTS, check, geometric_mean
from scipy import special

from geostat_toolbox.engine import FieldSpec, Outliers, Samples, fit_field
from geostat_toolbox.engine.base.feedback import quietly
from geostat_toolbox.engine.estimation.inverse_distance import InverseDistance

_SCORE = special.ndtri(0.95)
_AUTOMAP = """
    load <- function(name, part) {
        table <- read.csv(sprintf("%s_%s.csv", name, part)); coordinates(table) <- ~ x + y; table
    }
    for (name in readLines("names.txt")) {
        train <- load(name, "train"); test <- load(name, "test")
        run <- function() suppressWarnings(autoKrige(z ~ 1, train, test, debug.level = 0))$krige_output
        seconds <- min(replicate(REPEATS, system.time(r <<- try(run(), silent = TRUE))[["elapsed"]]))
        found <- if (inherits(r, "try-error")) rep(NaN, 2 * length(test)) else c(r$var1.pred, sqrt(pmax(r$var1.var, 0)))
        writeBin(c(seconds, found), paste0(name, ".bin"))
    }
"""


@dataclass(frozen=True)
class Score:
    """On one case. ``interval`` is the 90% interval's width plus 20 times the distance by which it misses."""

    rmse: float
    coverage: float
    interval: float

    @classmethod
    def of(cls, truth: np.ndarray, estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Score:
        miss = np.maximum(np.maximum(lower - truth, truth - upper), 0)
        return cls(
            np.sqrt(np.mean((estimate - truth) ** 2)), 100 * np.mean(miss == 0), np.mean(upper - lower + 20 * miss)
        )


@dataclass(frozen=True)
class Result:
    case: Case
    ours: Score
    automap: Score
    inverse_distance: float


def rscript() -> Path:
    """R with automap, from conda-forge, installed beside the project's other tools on first use."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "geostat-toolbox")
    prefix = Path(os.environ.get("GEOSTAT_CACHE") or cache, "automap")
    if not (prefix / "lib/R/library/automap").is_dir():
        conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
        if conda is None:
            sys.exit("The benchmark installs R's automap from conda-forge, and needs micromamba, mamba or conda.")
        print(f"Installing R with automap from conda-forge into {prefix} (a few minutes)", flush=True)
        subprocess.run([conda, "create", "-y", "-q", "-p", prefix, "-c", "conda-forge", "r-automap"], check=True)
    return prefix / "bin/Rscript"


def run_r(script: str) -> None:
    (FOLDER / "job.R").write_text("suppressMessages({library(sp); library(gstat); library(automap)})\n" + script)
    subprocess.run([rscript(), "job.R"], cwd=FOLDER, check=True, stdout=subprocess.DEVNULL)


def real_cases() -> list[Case]:
    run_r(
        REAL_CASES
        + """
        for (name in names(cases)) for (part in 1:2)
            write.table(cases[[name]][[part]], paste0(name, part), row.names = FALSE, col.names = FALSE)
        writeLines(names(cases), "names.txt")
        """
    )
    cases = []
    for name in (FOLDER / "names.txt").read_text().split():
        tables = [np.loadtxt(FOLDER / f"{name}{part}") for part in (1, 2)]
        cases.append(Case(name, *(Samples(table[:, :2], table[:, 2]) for table in tables)))
    return cases


def automap(cases: list[Case], repeats: int = 1) -> list[tuple[float, np.ndarray, np.ndarray]]:
    """The seconds, estimates and standard deviations of ``autoKrige(z ~ 1)``; NaN where it fails."""
    for case in cases:
        for part, samples in (("train", case.train), ("test", case.test)):
            table = np.c_[samples.coordinates, samples.values]
            np.savetxt(FOLDER / f"{case.name}_{part}.csv", table, delimiter=",", header="x,y,z", comments="")
    (FOLDER / "names.txt").write_text("".join(f"{case.name}\n" for case in cases))
    run_r(_AUTOMAP.replace("REPEATS", str(repeats)))
    found = [np.fromfile(FOLDER / f"{case.name}.bin") for case in cases]
    return [(each[0], *each[1:].reshape(2, -1)) for each in found]


def compare(cases: list[Case]) -> list[Result]:
    results = []
    for case, (_, estimate, stddev) in zip(cases, automap(cases)):
        points, truth = case.test.coordinates, case.test.values
        blunders = case.traits.get("Values") == "outliers"  # which a user would drop
        model = fit_field(case.train, FieldSpec(outliers=Outliers.DROP if blunders else Outliers.HOT_SPOTS))
        found = model.condition(case.train).predict(points)
        ours = Score.of(truth, found.estimate, *found.interval())
        theirs = Score.of(truth, estimate, estimate - _SCORE * stddev, estimate + _SCORE * stddev)
        baseline = InverseDistance(case.train).predict(points).estimate
        results.append(Result(case, ours, theirs, np.sqrt(np.mean((baseline - truth) ** 2))))
    return results


def ratios(results: list[Result], key: str) -> np.ndarray:
    return np.array([getattr(each.ours, key) / getattr(each.automap, key) for each in results])


def real(_: argparse.Namespace) -> list[bool]:
    results = compare(real_cases())
    rmse, interval = ratios(results, "rmse"), ratios(results, "interval")
    rows = [
        [each.case.name, str(len(each.case.train))]
        + [f"{value:.4g}" for value in (each.ours.rmse, each.automap.rmse, each.inverse_distance)]
        + [f"{a:.3f}", f"{each.ours.coverage:.1f}", f"{each.automap.coverage:.1f}", f"{b:.3f}"]
        for each, a, b in zip(results, rmse, interval)
    ]
    headers = ["Case", "Samples", "RMSE", "automap", "IDW", "RMSE / automap", "Coverage", "automap"]
    print_table([*headers, "Interval score / automap"], rows)
    ours, theirs = np.mean([(abs(each.ours.coverage - 90), abs(each.automap.coverage - 90)) for each in results], 0)
    return [
        check("Real cases, RMSE over automap's, geometric mean", geometric_mean(rmse), 0.93),
        check("Real cases, RMSE over automap's, the largest", rmse.max(), 1.04),
        check(f"Real cases, mean distance of the coverage from 90% (automap: {theirs:.1f})", ours, 3.5),
        check("Real cases, interval score over automap's, geometric mean", geometric_mean(interval), 0.95),
    ]


def simulated(options: argparse.Namespace) -> list[bool]:
    everything = compare([simulated_case(options.seed + index) for index in range(options.cases)])
    results = [each for each in everything if np.isfinite(each.automap.interval)]
    groups = {"All": results, "All but outliers": [x for x in results if x.case.traits["Values"] != "outliers"]}
    for trait in results[0].case.traits:
        for value in sorted({each.case.traits[trait] for each in results}):
            groups[f"{trait}: {value}"] = [each for each in results if each.case.traits[trait] == value]
    headers = ["Cases", "Count", "RMSE / automap", "RMSE / IDW", "Coverage", "automap", "Interval score / automap"]
    print_table(headers, [[name, *summary(group)] for name, group in groups.items() if group])
    rmse = ratios(results, "rmse")
    print(f"automap gave no result in {len(everything) - len(results)} case(s), which are left out.")
    print(
        f"RMSE over automap's: median {np.median(rmse):.3f}, largest {rmse.max():.3f}, lower in {np.mean(rmse < 1):.0%}"
    )
    return [check("Simulated cases, RMSE over automap's, geometric mean", geometric_mean(rmse), 0.96)]


def summary(group: list[Result]) -> list[str]:
    return [
        str(len(group)),
        f"{geometric_mean(ratios(group, 'rmse')):.3f}",
        f"{geometric_mean([each.ours.rmse / each.inverse_distance for each in group]):.3f}",
        f"{np.mean([each.ours.coverage for each in group]):.1f}",
        f"{np.mean([each.automap.coverage for each in group]):.1f}",
        f"{geometric_mean(ratios(group, 'interval')):.3f}",
    ]


def speed(_: argparse.Namespace) -> list[bool]:
    """Against automap's whole run, which has only 300 targets to krige."""
    met = []
    for count, cases, repeats, limit in ((200, 9, 3, 10), (5000, 1, 1, 1)):
        timed = [simulated_case(seed, count) for seed in range(cases)]
        ours = [best_time(partial(fit_field, case.train), repeats)[0] for case in timed]
        theirs = [each[0] for each in automap(timed, repeats)]
        print(f"{count:,} samples: choosing and fitting {np.mean(ours):.2f} s, automap {np.mean(theirs):.2f} s")
        met.append(check(f"{count:,} samples, time over automap's", sum(ours) / sum(theirs), limit))
    return met


def main() -> None:
    parts = {"real": real, "simulated": simulated, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="of further cases, which then run in place of R's")
    parser.add_argument("--only", choices=[*parts, *PARTS], help="run one part")
    parser.add_argument("--cases", type=int, default=144, help="the number of simulated cases")
    parser.add_argument("--seed", type=int, default=10_000, help="of the first one; 0 to 143 were used in tuning")
    options = parser.parse_args()
    if options.only in PARTS or (options.folder and not options.only):
        if not (options.folder and (options.folder / "suite").is_dir()):
            parser.error("give the data folder, which holds suite/")
        met = [flag for name, part in PARTS.items() if options.only in (None, name) for flag in part(options.folder)]
    else:
        with quietly():
            met = [flag for name, part in parts.items() if options.only in (None, name) for flag in part(options)]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
