"""Automatic kriging on a folder of real cases, run as a user runs it, beside the peers' recorded scores.

The folder has ``suite/*.csv`` with the columns x, y, z, fold, v_… for numbers and class_… for classes, then
``suite_peers.csv``, the same in ``fresh``, ``fresh/dense/*.csv`` and ``competition/satellite.csv``.
 Each fold above 0 is predicted from all other rows.
"""

from __future__ import annotations

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import posterior_studies as studies
from harness import print_table
from osgeo import osr
from scipy import stats

from kit.data import gaussian_field, nugget_plus
from kit.qgis import TEMP, columns, points, run

_PLANAR = "EPSG:32631"
_LINE_MODELS = [
    nugget_plus(0.003, "gaussian", 1, 400),
    nugget_plus(0.003, "matern", 1, 600, smoothness=1.5),
    nugget_plus(0.003, "exponential", 1, 700),
    nugget_plus(0.003, "spherical", 1, 400),
]
_LINE_FIELDS = 12


@dataclass(frozen=True)
class Table:
    places: np.ndarray
    values: np.ndarray
    folds: np.ndarray
    covariates: dict[str, np.ndarray]

    @classmethod
    def read(cls, path: Path) -> Table:
        with path.open(encoding="utf-8") as file:
            header, *rows = csv.reader(file)
        cells = np.array(rows)
        covariates = {
            name: column.astype(float) if name.startswith("v_") else column
            for name, column in zip(header[4:], cells.T[4:])
        }
        return cls(cells[:, :2].astype(float), cells[:, 2].astype(float), cells[:, 3].astype(int), covariates)


@dataclass(frozen=True)
class Scores:
    """``coverage`` is in percent. The CRPS and the 95% interval score are Gaussian, from the standard deviation."""

    rmse: float
    coverage: float
    crps: float
    interval: float
    interval_90: float


def scores(table: Table, algorithm: str = "autokriging", covariates: bool = False, crs: str = _PLANAR) -> Scores:
    fields = table.covariates if covariates else {}
    given = {
        key: names
        for key, prefix in (("DRIFT_FIELDS", "v_"), ("SAMPLE_CLASS_FIELDS", "class_"))
        if (names := [name for name in fields if name.startswith(prefix)])
    }

    def layer(rows: np.ndarray) -> object:
        return points(table.places[rows], crs, z=table.values[rows], **{k: v[rows].tolist() for k, v in fields.items()})

    parts = []
    for fold in range(1, table.folds.max() + 1):
        train, test = layer(table.folds != fold), layer(table.folds == fold)
        result = run(algorithm, INPUT=train, FIELD="z", TARGETS=test, OUTPUT_TARGETS=TEMP, **given)
        parts.append(columns(result["OUTPUT_TARGETS"]))
    found = {key: np.concatenate([each[key] for each in parts]) for key in parts[0]}
    errors = found["estimate"] - found["z"]
    stddev = np.maximum(found["stddev"], 1e-12)
    sizes = np.abs(errors) / stddev
    inside = (found["lower"] <= found["z"]) & (found["z"] <= found["upper"])
    crps = stddev * (sizes * (2 * stats.norm.cdf(sizes) - 1) + 2 * stats.norm.pdf(sizes) - np.pi**-0.5)
    interval = stddev * (2 * 1.96 + 40 * np.maximum(sizes - 1.96, 0))
    low, high, truth = found["lower"], found["upper"], found["z"]
    own = high - low + 20 * np.maximum(np.maximum(low - truth, truth - high), 0)
    return Scores(float(np.sqrt(np.mean(errors**2))), 100 * inside.mean(), crps.mean(), interval.mean(), own.mean())


def geometric_mean(values: np.ndarray | list[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def check(label: str, value: float, limit: float, least: float | None = None) -> bool:
    met = value <= limit and (least is None or value >= least)
    wanted = f"at most {limit:.4g}" if least is None else f"{least:g} to {limit:g}"
    print(f"{label}: {value:.4g} ({wanted}) {'ok' if met else 'MISSED'}", flush=True)
    return met


def _peers(folder: Path, large: bool) -> dict[str, dict[str, float]]:
    with (folder / "suite_peers.csv").open(encoding="utf-8") as file:
        rows = {
            row.pop("case"): {key: float(cell or "nan") for key, cell in row.items()} for row in csv.DictReader(file)
        }
    return {name: row for name, row in rows.items() if name.startswith("large_") == large}


def suite(folder: Path, limits: tuple[float, float] = (0.96, 0.87)) -> list[bool]:
    peers = _peers(folder, large=False)
    tables = {name: Table.read(folder / "suite" / f"{name}.csv") for name in peers}
    plain = {name: scores(table) for name, table in tables.items()}
    helped = {name: scores(table, covariates=True) for name, table in tables.items() if table.covariates}

    def cells(name: str, found: Scores | None) -> list[str]:
        return [f"{found.rmse / peers[name]['automap']:.3f}", f"{found.coverage:.1f}"] if found else ["", ""]

    rows = [[name, *cells(name, plain[name]), *cells(name, helped.get(name))] for name in peers]
    print_table(["Case", "RMSE / automap", "Coverage", "With covariates", "Coverage"], rows)
    without, with_them = (
        geometric_mean([each.rmse / peers[name]["automap"] for name, each in found.items()])
        for found in (plain, helped)
    )
    met = [
        check("Suite without covariates, RMSE over automap's", without, limits[0]),
        check("Suite with covariates, RMSE over automap's", with_them, limits[1]),
        check(
            "The worst case without covariates",
            max(each.rmse / peers[name]["automap"] for name, each in plain.items()),
            1.04,
        ),
    ]
    if "automap_interval" in next(iter(peers.values())):
        ratios = [each.interval_90 / peers[name]["automap_interval"] for name, each in plain.items()]
        met.append(check("The 90% interval score over automap's", geometric_mean(ratios), 0.72))
    for forest in ("forest_kriging", "extra_trees"):
        theirs = geometric_mean([peers[name][forest] / peers[name]["automap"] for name in helped])
        met.append(check(f"The same, beside {forest}", with_them, theirs))
    worst = max(each.rmse / plain[name].rmse for name, each in helped.items())
    met.append(check("The worst case with covariates, over itself without", worst, 1.08))
    for label, found in (("without", plain), ("with", helped)):
        met.append(check(f"Coverage {label} covariates", np.mean([each.coverage for each in found.values()]), 92, 88))
    return met


def large(folder: Path) -> list[bool]:
    met = []
    cases = [(each, *case) for each in (folder, folder / "fresh") for case in _peers(each, large=True).items()]
    for own, name, peers in cases:
        table = Table.read(own / "suite" / f"{name}.csv")
        automatic, ordinary = scores(table), scores(table, "ordinarykriging")
        better = min(peers["automap"], ordinary.rmse)
        met += [
            check(f"{name}, RMSE over the better of automap's and ordinary kriging's", automatic.rmse / better, 1.02),
            check(f"{name}, coverage", automatic.coverage, 96, 83),
            check(f"{name}, ordinary kriging's RMSE over automap's", ordinary.rmse / peers["automap"], 1.1),
        ]
    return met


def lines(_: Path) -> list[bool]:
    """Six lines 200 apart, with a sample every 5."""
    along = np.c_[np.repeat(np.arange(6) * 200.0, 200), np.tile(np.arange(200) * 5.0, 6)]
    coverage = []
    for seed in range(_LINE_FIELDS):
        places = np.r_[along, np.random.default_rng(seed).uniform(0, 1000, (400, 2))]
        field = gaussian_field(_LINE_MODELS[seed % len(_LINE_MODELS)], seed=100 + seed, points=places)
        coverage.append(scores(Table(places, 10 + field.values, np.arange(len(places)) // len(along), {})).coverage)
    return [
        check("Between survey lines, mean coverage", np.mean(coverage), 94, 86),
        check("Between survey lines, least coverage", min(coverage), 100, 75),
    ]


def satellite(folder: Path) -> list[bool]:
    table = Table.read(folder / "competition" / "satellite.csv")
    degrees, zone = osr.SpatialReference(), osr.SpatialReference()
    degrees.SetFromUserInput("OGC:CRS84")
    zone.ImportFromEPSG(32615)
    projected = np.array(osr.CoordinateTransformation(degrees, zone).TransformPoints(table.places.tolist()))[:, :2]
    met = []
    for crs, places in (("EPSG:4326", table.places), ("EPSG:32615", projected)):
        found = scores(Table(places, table.values, table.folds, {}), crs=crs)
        met += [
            check(f"Satellite in {crs}, RMSE", found.rmse, 1.53),
            check(f"Satellite in {crs}, CRPS", found.crps, 0.82),
            check(f"Satellite in {crs}, 95% interval score", found.interval, 7),
        ]
    return met


def totals(folder: Path) -> list[bool]:
    (mean_held, area_held), (mean_score, area_score) = studies.totals(folder, 20)
    held, ratio = studies.non_detects()
    return [
        check("Dense truths, coverage of the mean", mean_held, 95, 86),
        check("Dense truths, coverage of the area above a limit", area_held, 95, 86),
        check("Dense truths, the mean's interval score over a random sample's", mean_score, 1),
        check("Dense truths, the area's interval score over a random sample's", area_score, 1),
        check("Mostly non-detects, coverage of the area", held, 100, 80),
        check("Mostly non-detects, the area over the truth", ratio, 1.2, 0.8),
    ]


def steadiness(_: Path) -> list[bool]:
    return [
        check("Far cells' change when a sample is dropped, in standard deviations", studies.stability(), 0.25),
        check("30 samples with ten useless covariates, RMSE over that without", studies.useless_covariates(), 1.08),
    ]


PARTS = {
    "suite": suite,
    "fresh": lambda folder: suite(folder / "fresh", (0.95, 0.81)),
    "large": large,
    "lines": lines,
    "satellite": satellite,
    "totals": totals,
    "steadiness": steadiness,
}
