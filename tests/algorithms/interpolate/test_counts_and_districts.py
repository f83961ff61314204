"""Counts, districts and directions through Processing."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Samples
from geostat_toolbox.engine.areal.districts import Districts, Patches
from geostat_toolbox.engine.areal.fit import PointModel
from geostat_toolbox.engine.areal.kriging import ArealKriging
from geostat_toolbox.engine.data.grid import Grid
from kit.data import DATA, gaussian_field, nugget_plus, table
from kit.qgis import TEMP, box, columns, layer, points, read_raster, run, write_raster

VILLAGES = table(DATA / "faults" / "villages.csv")
PLACES = np.c_[VILLAGES["x"], VILLAGES["y"]]
CELLS = Grid.from_extent((0, 0, 1200, 1200), 40).centres()
EDGES = [0, 120, 320, 440, 680, 840, 1040, 1200]
BOXES = [(x, y, east, north) for x, east in zip(EDGES, EDGES[1:]) for y, north in zip(EDGES, EDGES[1:])]
OWNERS = 7 * (np.searchsorted(EDGES, CELLS[:, 0]) - 1) + np.searchsorted(EDGES, CELLS[:, 1]) - 1


def villages(**changes):
    return points(PLACES, **{"positive": VILLAGES["positive"], "tested": VILLAGES["tested"], **changes})


def test_the_prevalence_of_the_villages(tmp_path):
    job = {"INPUT": villages(), "FIELD": "positive", "TRIALS_FIELD": "tested", "TARGETS": points(PLACES)}
    result = run("autokriging", **job, OUTPUT_TARGETS=TEMP, OUTPUT_MODEL=tmp_path / "model.json", OUTPUT_REPORT=TEMP)
    found = columns(result["OUTPUT_TARGETS"])["estimate"]
    assert found.mean() == pytest.approx(VILLAGES["truth"].mean(), rel=0.05)
    ratios = VILLAGES["positive"] / VILLAGES["tested"]
    assert np.std(found - VILLAGES["truth"]) < 0.8 * np.std(ratios - VILLAGES["truth"])
    again = run("ordinarykriging", **job, MODEL=tmp_path / "model.json", OUTPUT_TARGETS=TEMP)
    assert columns(again["OUTPUT_TARGETS"])["estimate"] == pytest.approx(found)
    with pytest.raises(QgsProcessingException, match="with their trials"):
        run("autokriging", **{**job, "TRIALS_FIELD": None}, MODEL=tmp_path / "model.json", OUTPUT_TARGETS=TEMP)


@pytest.mark.parametrize(("count", "cause"), [(999, "more successes than trials"), (-1, "negative"), (0.5, "no whole")])
def test_an_impossible_count_is_named(count, cause):
    given = villages(positive=np.r_[0, 0, count, VILLAGES["positive"][3:]])
    with pytest.raises(QgsProcessingException, match=f"{cause}.*feature 3"):
        run("autokriging", INPUT=given, FIELD="positive", TRIALS_FIELD="tested", OUTPUT=TEMP)


def test_a_total_takes_the_rates_unit_of_area():
    rng = np.random.default_rng(0)
    weeds = points(rng.uniform(0, 200, (60, 2)), n=rng.poisson(400, 60).tolist(), ha=[0.5] * 60)
    job = {"EXPOSURE_FIELD": "ha", "UNIT": "weeds per ha", "EXTENT": "0,200,0,200", "CELL_SIZE": 20, "OUTPUT": TEMP}
    drawn = run("gaussiansimulation", INPUT=weeds, FIELD="n", REALIZATIONS=10, **job)["OUTPUT"]
    assert run("simulationsummary", INPUT=drawn, OUTPUT_REPORT=TEMP)["TOTAL"] == pytest.approx(4 * 800, rel=0.03)


def test_wind_is_mapped_across_north():
    places = np.random.default_rng(0).uniform(0, 1000, (50, 2))
    job = {
        "INPUT": points(places, wind=(places[:, 0] / 12 - 40) % 360),
        "FIELD": "wind",
        "CELL_SIZE": 50,
        "OUTPUT": TEMP,
    }
    assert "CIRCULAR" in run("autokriging", **job)["log"].warnings
    result = run("autokriging", **job, CIRCULAR=True, OUTPUT_ARROWS=TEMP, OUTPUT_REPORT=TEMP, OUTPUT_LOWER=TEMP)
    assert result["RMSE"] < 2
    for found in (read_raster(result["OUTPUT"]), columns(result["OUTPUT_ARROWS"])["azimuth"]):
        assert np.nanmin(np.abs(found - 180)) > 130


def districts(values, **more):
    return layer("Polygon", [box(*each) for each in BOXES], z=np.asarray(values).tolist(), **more)


def truth(seed):
    return np.exp(gaussian_field(nugget_plus(0.02, "exponential", 0.4, 700), seed=seed, points=CELLS).values)


def by_district(cells):
    return np.bincount(OWNERS, np.ravel(cells))


def areal(given, **more):
    return run("arealkriging", INPUT=given, FIELD="z", **{"CELL_SIZE": 40, "OUTPUT": TEMP, **more})


def test_means_are_kept_and_the_map_beats_flat_districts():
    ratios, held = [], []
    for seed in range(5):
        cells = truth(seed)
        means = by_district(cells) / np.bincount(OWNERS)
        result = areal(districts(means), OUTPUT_LOWER=TEMP, OUTPUT_UPPER=TEMP)
        found, lower, upper = (read_raster(result[key]).ravel() for key in ("OUTPUT", "OUTPUT_LOWER", "OUTPUT_UPPER"))
        assert by_district(found) == pytest.approx(by_district(cells), rel=1e-5)
        ratios.append(np.std(found - cells) / np.std(means[OWNERS] - cells))
        held.append((lower < cells) & (cells < upper))
    assert max(ratios) < 1 and 0.8 < np.mean(held) < 0.97


def test_totals_are_kept_in_cells_and_targets_and_follow_a_covariate(tmp_path):
    people = 100 * truth(0) * np.random.default_rng(0).uniform(0, 2, len(CELLS))
    lights = write_raster(tmp_path / "lights.tif", (people / 7 + truth(1)).reshape(30, 30), (0, 40, 0, 1200, 0, -40))
    totals = by_district(people)
    targets = layer("Polygon", [box(*BOXES[10]), box(0, 0, 1200, 1200), box(0, 0, 2400, 1200)])
    plain = areal(districts(totals), KIND=1, TARGETS=targets, OUTPUT_TARGETS=TEMP, OUTPUT_REPORT=tmp_path / "a.html")
    shaped = areal(districts(totals), KIND=1, DRIFT_RASTERS=[lights])
    maps = [read_raster(each["OUTPUT"]).ravel() for each in (plain, shaped)]
    for each in maps:
        assert by_district(each) == pytest.approx(totals, rel=1e-5) and each.min() >= 0
    assert np.std(maps[1] - people) < 0.2 * np.std(maps[0] - people)
    assert columns(plain["OUTPUT_TARGETS"])["estimate"] == pytest.approx([totals[10], *[totals.sum()] * 2], rel=0.01)
    assert "says nothing of shorter" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_small_populations_are_smoothed():
    rng = np.random.default_rng(0)
    rates = by_district(truth(2)) / np.bincount(OWNERS) / 100
    population = np.where(np.arange(49) % 2, 100, 50_000)
    cases = rng.poisson(rates * population)
    found = by_district(read_raster(areal(districts(cases, n=population.tolist()), EXPOSURE_FIELD="n")["OUTPUT"]))
    found, raw = found / np.bincount(OWNERS), cases / population
    assert np.std((found - rates)[1::2]) < 0.6 * np.std((raw - rates)[1::2])
    assert found[::2] == pytest.approx(raw[::2], rel=0.1)


def test_districts_in_degrees_keep_their_totals_and_overlaps_are_refused():
    shapes = [box(*(np.divide(each, 400) + np.array([8, 58, 8, 58]))) for each in BOXES]
    totals = by_district(truth(0))
    found = areal(layer("Polygon", shapes, "EPSG:4326", z=totals), KIND=1, CELL_SIZE=0.1)["OUTPUT"]
    assert by_district(read_raster(found)) == pytest.approx(totals, rel=1e-5)
    with pytest.raises(QgsProcessingException, match="lie under others: feature 1"):
        areal(layer("Polygon", [*shapes, shapes[0]], "EPSG:4326", z=np.r_[totals, 1]))


def test_areal_kriging_agrees_with_a_dense_formula():
    model = PointModel(np.array([90.0, 400]), np.array([1.0, 2]), 0.0, np.zeros(0))
    own = [CELLS[each == OWNERS] for each in range(21)]
    areas = np.array([1600.0 * len(each) for each in own])
    rings = [[np.array([[x, y], [east, y], [east, north], [x, north], [x, y]])] for x, y, east, north in BOXES[:21]]
    known = Districts(rings, areas, Patches.of(own, areas), np.concatenate(own), np.sort(OWNERS[OWNERS < 21]))
    values = np.random.default_rng(0).normal(size=21)
    found = ArealKriging(Samples(known.centres, values, np.full(21, 0.3)), known, model).predict(own[9])
    fine = Grid.from_extent((0, 0, 440, 1200), 10).centres()[:, :2]
    means = np.equal.outer(np.arange(21), known.regions.find(fine)) / (areas[:, None] / 100)
    matrix = means @ model.variogram.covariance(fine, fine) @ means.T + 0.09 * np.eye(21)
    cross = means @ model.variogram.covariance(fine, own[9])
    weights = np.linalg.solve(
        np.block([[matrix, np.ones((21, 1))], [np.ones(21), 0]]), np.r_[cross, [np.ones(len(own[9]))]]
    )
    assert found.estimate == pytest.approx(values @ weights[:21], abs=2e-3)
    assert found.variance == pytest.approx(3 - (weights[:21] * cross).sum(axis=0) - weights[21], abs=2e-3)


def test_intervals_of_counts_hold_where_some_districts_are_empty():
    held = []
    for seed in range(4):
        people = 100 * np.maximum(np.log(truth(seed)), 0) ** 2
        totals = by_district(people)
        result = areal(districts(totals), KIND=1, OUTPUT_LOWER=TEMP, OUTPUT_UPPER=TEMP)
        found, lower, upper = (read_raster(result[key]).ravel() for key in ("OUTPUT", "OUTPUT_LOWER", "OUTPUT_UPPER"))
        assert (lower >= 0).all() and (upper >= found).all() and not upper[totals[OWNERS] == 0].any()
        held.append((lower <= people) & (people <= upper))
    assert 0.85 < np.mean(held) < 0.97
    assert "count per m²" in result["log"].text
