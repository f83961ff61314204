"""Automatic kriging with times, and Check stations, against their targets. It fails if one is missed.

    scripts/with-qgis python benchmarks/stations.py FOLDER [CASE ...]

FOLDER holds Trentino's rain_2000.csv, tmax_2000.csv and stations.csv, from the R package RMAWGEN. Stations are left
out in ten folds, and each fold's model is fitted without them. The case `speed` needs R with gstat.
"""

import csv
import subprocess
import sys
import time
from pathlib import Path

import harness
import numpy as np
from scipy.spatial.distance import cdist

from geostat_toolbox import engine as g
from geostat_toolbox.engine.base.feedback import quietly
from geostat_toolbox.engine.field.station_checks import check_stations
from kit import weather
from kit.qgis import TEMP, points, run

GSTAT = """suppressMessages({library(gstat); library(sp)}); set.seed(1)
d <- data.frame(x = runif(500, 0, 1e4), y = runif(500, 0, 1e4), z = rnorm(500)); coordinates(d) <- ~x + y
cells <- expand.grid(x = 1:500 * 20, y = 1:500 * 20); coordinates(cells) <- ~x + y
cat(system.time(krige(z ~ 1, d, cells, vgm(1, "Sph", 2000, 0.1), nmax = 32, debug.level = 0))[3])"""
missed = []


def check(name, value, low=-np.inf, high=np.inf):
    met = low <= value <= high
    missed.extend([name] * (not met))
    print(f"{name}: {value:.3f} ({'met' if met else 'MISSED'}: {low:g} to {high:g})", flush=True)


def rmse(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


def trentino(name):
    folder = Path(sys.argv[1])
    stations = {row["station"]: row for row in csv.DictReader((folder / "stations.csv").read_text().splitlines())}
    head, *rows = csv.reader((folder / name).read_text().splitlines())
    table = np.array([[np.nan if cell in ("", "NA") else float(cell) for cell in row[1:]] for row in rows])
    lon, lat, height = np.array([[float(stations[each][key]) for each in head[1:]] for key in ("lon", "lat", "elev")])
    return 111_200 * np.c_[lon * np.cos(np.radians(lat.mean())), lat], table, height


def left_out(places, table, covariates=None):
    """The estimates, the ends of their 90% intervals, and inverse distance's estimates."""
    found = np.full((4, *table.shape), np.nan)
    for fold in range(10):
        out = np.arange(len(places)) % 10 == fold
        kept = np.where(out, np.nan, table)
        samples, held = (weather.as_samples(places, each, covariates) for each in (kept, np.where(out, table, np.nan)))
        prediction = g.fit_field(samples).condition(samples).predict(g.Support.of(held))
        found[:3, out & np.isfinite(table)] = prediction.estimate, *prediction.interval()
        weights = cdist(places[~out], places[out]) ** -2.0
        found[3][:, out] = np.nan_to_num(table[:, ~out]) @ weights / (np.isfinite(table[:, ~out]) @ weights)
    return found


def rain():
    places, table, _ = trentino("rain_2000.csv")
    estimate, low, _, plain = left_out(places, table)
    check("Rain: RMSE over inverse distance's", rmse(estimate - table) / rmse(plain - table), high=1)
    check("Rain: total over the gauges'", np.nansum(estimate) / np.nansum(table), 0.95, 1.05)
    check("Rain: most when all gauges are dry", np.nanmax(estimate[np.nanmax(table, axis=1) == 0]), high=0.05)
    check("Rain: least estimate or bound", np.nanmin([estimate, low]), low=0)


def temperature():
    places, table, height = trentino("tmax_2000.csv")
    estimate, low, high, plain = left_out(places, table, height)
    check("Temperature: RMSE over inverse distance's", rmse(estimate - table) / rmse(plain - table), high=0.6)
    check("Temperature: 90% intervals", np.mean(((low <= table) & (table <= high))[np.isfinite(table)]), 0.86, 0.94)


def radar():
    random = np.random.default_rng(1)
    places = random.uniform(0, weather.SIDE, (240, 2))
    truth = weather.rain(random, places, 120)
    seen = truth * np.exp(random.normal(0, 0.5, (120, 1)) + 0.25 * weather.fields(random, places, 120, 50_000, 0.2))
    samples = weather.as_samples(places[:40], truth[:, :40], seen[:, :40])
    targets = g.Support.of(weather.as_samples(places[40:], truth[:, 40:], seen[:, 40:]))
    ours = g.fit_field(samples).condition(samples).predict(targets).estimate.reshape(120, -1)
    loop, drift = np.zeros(ours.shape), g.Drift(external=True)
    for day in np.flatnonzero((truth[:, :40] > 0).sum(axis=1) > 1):
        own = g.Samples(places[:40], truth[day, :40], covariates=seen[day, :40])
        model = g.fit_field(own, g.FieldSpec(g.Identity(), drift=drift))
        loop[day] = model.condition(own).predict(places[40:], seen[day, 40:]).estimate.clip(0)
    check(
        "Radar: RMSE over a loop of external drift's", rmse(ours - truth[:, 40:]) / rmse(loop - truth[:, 40:]), high=1
    )


def catchments():
    held = []
    for seed in range(6):
        random = np.random.default_rng(seed)
        area = random.uniform(0, 70_000, 2) + g.Grid.from_extent((0, 0, 30_000, 30_000), 1500).centres()
        places = random.uniform(0, weather.SIDE, (40, 2))
        truth = weather.rain(random, np.r_[places, area], 200)
        samples = weather.as_samples(places, truth[:, :40])
        field = g.fit_field(samples).in_time(samples)
        found = [each.solve(g.Support.area(area)).interval() for _, each in field.steps(field.times)]
        low, high = np.concatenate(found, axis=-1)[:, 0]
        mean = truth[:, 40:].mean(axis=1)
        held.extend(((low <= mean) & (mean <= high))[mean > 0.1])
    check("Catchments: 90% intervals on wet days", np.mean(held), 0.84, 0.96)


def faults():
    found, alarms = [], []
    for seed in range(12):
        random, dry = np.random.default_rng(100 + seed), seed % 2 == 0
        places = random.uniform(0, weather.SIDE, (45, 2))
        table, planted = weather.spoil(random, (weather.rain if dry else weather.temperature)(random, places, 365), dry)
        samples = weather.as_samples(places, table, None if dry else weather.heights(places))
        checks = check_stations(samples)
        flags = checks.flags[checks.network.station[:45]]
        found += [kind in flags[station] for kind, station in planted.items()]
        alarms += [(flags[station] != "").any() for station in range(45) if station not in planted.values()]
    check("Faults: share found and rightly named", np.mean(found), low=0.9)
    check("Faults: share of sound stations flagged", np.mean(alarms), high=0.05)


def speed():
    random = np.random.default_rng(0)
    places = random.uniform(0, weather.SIDE, (60, 2))
    table = weather.rain(random, places, 365)
    day, station = np.nonzero(random.random(table.shape) > 0.05)
    layer = points(places[station], z=table[day, station], t=(np.datetime64("2023-01-01") + day).astype(str))
    grid = {"EXTENT": f"0,{weather.SIDE},0,{weather.SIDE}", "CELL_SIZE": weather.SIDE / 100}
    start = time.perf_counter()
    run("autokriging", INPUT=layer, FIELD="z", TIME_FIELD="t", OUTPUT=TEMP, OUTPUT_STDDEV=TEMP, **grid)
    ours = time.perf_counter() - start
    theirs = float(subprocess.run(["Rscript", "-e", GSTAT], capture_output=True, check=True, cwd=harness.FOLDER).stdout)
    check(f"A year of maps ({ours:.1f} s) over one of gstat's ({theirs:.1f} s)", ours / theirs, high=1)


CASES = {each.__name__: each for each in (rain, temperature, radar, catchments, faults, speed)}
if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with quietly():
        for case in sys.argv[2:] or CASES:
            CASES[case]()
    sys.exit(bool(missed))
