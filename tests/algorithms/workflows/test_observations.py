"""Limits, zeros and codes, on inputs whose truth is known."""

import csv
from pathlib import Path

import numpy as np
import pytest

from kit.data import gaussian_field, nugget_plus
from kit.fault_files import FAULTS, fault_layer
from kit.qgis import TEMP, columns, layer, points, read_raster, run

FIELD = gaussian_field(nugget_plus(0.1, "exponential", 0.9, 400), 80, 1)


def rows(name):
    with open(FAULTS / f"{name}.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def at(table):
    return np.array([(row["x"], row["y"]) for row in table], dtype=float)


@pytest.mark.parametrize("written", ["<0.5", "0"])
def test_a_site_of_mostly_non_detects_has_its_true_area_above_the_limit(written):
    table = rows("mostly_clean")
    site = points(at(table), z=[row["z"].replace("<0.5", written) for row in table])
    result = run("exceedance", INPUT=site, FIELD="z", LIMIT=1, EXTENT="500000,501000,5000000,5001000", CELL_SIZE=20)
    assert result["AREA_LOWER"] < 0.15e6 < result["AREA_UPPER"]
    assert result["AREA"] == pytest.approx(0.15e6, rel=0.2)


def test_a_minimum_of_zero_keeps_dry_days_dry_and_the_total_as_it_is():
    table = rows("rain")
    days = list(table[0])[2:]
    dry = [all(float(row[day]) == 0 for row in table) for day in days]
    given = {"INPUT": fault_layer("rain"), "TIME_COLUMNS": days, "CELL_SIZE": 3000, "OUTPUT": TEMP}
    free, held = (read_raster(run("spacetimekriging", **given, **bound)["OUTPUT"]) for bound in ({}, {"MINIMUM": 0}))
    assert held.min() >= 0
    assert held[dry].mean() < 0.05
    assert held.sum() == pytest.approx(free.sum(), rel=0.03)


@pytest.mark.parametrize("algorithm", ["autokriging", "ordinarykriging", "irfkriging", "interpolation"])
def test_a_hole_that_stops_short_of_the_rock_is_a_bound(algorithm):
    table = rows("holes")
    short = [row for row in table if row["bedrock_top"].startswith("<")]
    limits = np.array([row["bedrock_top"][1:] for row in short], dtype=float)
    given = {"INPUT": fault_layer("holes"), "FIELD": "bedrock_top", "TARGETS": points(at(short), "EPSG:25832")}
    found = columns(run(algorithm, **given, OUTPUT_TARGETS=TEMP)["OUTPUT_TARGETS"])["estimate"]
    assert (found <= limits).all()
    assert (limits - found).mean() < (limits / 2).mean() / 2  # and so nowhere near half the limit


def last_round(**changed):
    table = [row for row in rows("benzene") if row["round"] == "11"]
    return points(at(table), result=[changed.get(row["well"].replace("-", "_"), row["result"]) for row in table])


SITE = {"FIELD": "result", "EXTENT": "500000,500360,5700000,5700200", "CELL_SIZE": 4}


def test_a_high_detection_limit_at_a_clean_well_adds_no_area():
    before, after = (run("exceedance", INPUT=last_round(**each), LIMIT=5, **SITE) for each in ({}, {"MW_22": "<100"}))
    assert after["AREA"] == pytest.approx(before["AREA"], rel=0.1)


def test_the_median_outlines_a_plume_and_the_report_says_so():
    result = run("autokriging", INPUT=last_round(), OUTPUT=TEMP, OUTPUT_MEDIAN=TEMP, OUTPUT_REPORT=TEMP, **SITE)
    mean, median = (16 * (read_raster(result[name]) > 5).sum() for name in ("OUTPUT", "OUTPUT_MEDIAN"))
    assert median == pytest.approx(7780, rel=0.2)
    assert mean > median
    assert "Mean or median?" in Path(result["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    assert "Automatic kriging" not in result["VERDICT_TEXT"]
    assert "mistake" not in result["VERDICT_TEXT"]


def test_imputing_with_errors_duplicates_and_a_hot_spot_gives_the_map():
    values = np.r_[np.exp(3 + FIELD.values), 30, 40000]
    cells = [f"{value:.4g}" if value > 10 else "<10" for value in values]
    site = points(np.r_[FIELD.coordinates, FIELD.coordinates[:1], [[500, 500]]], z=cells, error=values / 10)
    result = run(
        "ordinarykriging",
        INPUT=site,
        FIELD="z",
        CENSORED=4,
        ERROR_FIELD="error",
        TRANSFORM=1,
        CELL_SIZE=100,
        OUTPUT=TEMP,
    )
    assert 0 < np.median(read_raster(result["OUTPUT"])) < 200


def mapped(site, **more):
    result = run("ordinarykriging", INPUT=site, FIELD="z", OUTPUT=TEMP, CELL_SIZE=100, **more)
    return read_raster(result["OUTPUT"]), result


@pytest.mark.parametrize("code", [-9999, 1e31])
def test_a_no_data_code_is_left_out_with_a_caution(code):
    found, result = mapped(points(np.r_[FIELD.coordinates, [[500, 500]]], z=np.r_[FIELD.values, code]))
    np.testing.assert_array_equal(found, mapped(points(FIELD.coordinates, z=FIELD.values))[0])
    assert result["VERDICT"] == "caution"
    assert "Skipped 1 of 81 rows" in result["log"].warnings


def test_a_stray_point_does_not_set_the_grid():
    places = FIELD.coordinates + 500_000
    found = mapped(points(np.r_[places, [[0, 0]]], z=np.r_[FIELD.values, 0]))[0]
    np.testing.assert_allclose(found, mapped(points(places, z=FIELD.values))[0], atol=0.15)


def test_wholly_empty_rows_do_not_change_the_verdict():
    shapes = [f"Point({x} {y})" for x, y in FIELD.coordinates]
    padded = layer("Point", [*shapes, *[None] * 40], z=[*FIELD.values.tolist(), *[None] * 40])
    assert mapped(padded)[1]["VERDICT_TEXT"] == mapped(points(FIELD.coordinates, z=FIELD.values))[1]["VERDICT_TEXT"]


def test_what_is_made_from_a_result_repeats_its_verdict():
    few = points(FIELD.coordinates[:20], z=FIELD.values[:20])
    made = run("gaussiansimulation", INPUT=few, FIELD="z", CELL_SIZE=100, OUTPUT=TEMP)
    summary = run("simulationsummary", INPUT=made["OUTPUT"], OUTPUT=TEMP, OUTPUT_REPORT=TEMP)
    contours = run("contours", INPUT=summary["OUTPUT"], OUTPUT=TEMP)
    assert made["VERDICT"] != "good"
    assert made["VERDICT_TEXT"] == summary["VERDICT_TEXT"] == contours["VERDICT_TEXT"]
    assert 'class="good"' not in Path(summary["OUTPUT_REPORT"]).read_text(encoding="utf-8")


def test_daily_maps_are_judged_by_whole_stations_against_each_days_mean():
    days = list(rows("rain")[0])[2:]
    result = run("spacetimekriging", INPUT=fault_layer("rain"), TIME_COLUMNS=days)
    assert f"whole stations left out in turn, the typical error is {result['RMSE']:.3g}" in result["VERDICT_TEXT"]
    assert "for each time's mean" in result["VERDICT_TEXT"]
