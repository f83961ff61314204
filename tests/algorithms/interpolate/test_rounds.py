"""Automatic kriging with times, and the algorithms that share its model."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import Qgis, QgsProcessingException, QgsProject, QgsRasterLayer

from geostat_toolbox.engine import Grid
from kit import weather
from kit.fault_files import fault_layer
from kit.qgis import TEMP, box, columns, layer, points, read_raster, run, write_raster

DAYS = 12
DATES = (np.datetime64("2024-03-01") + np.arange(DAYS)).astype(str)
GRID = Grid.from_extent((0, 0, weather.SIDE, weather.SIDE), 10_000)
ON_GRID = {"EXTENT": f"0,{weather.SIDE},0,{weather.SIDE}", "CELL_SIZE": 10_000}
CELLS = np.random.default_rng(0).permutation(100)[:25]
RAIN = weather.rain(np.random.default_rng(3), GRID.centres(), DAYS)
RAIN[2] = 0
RADAR = (RAIN * np.random.default_rng(1).uniform(0.5, 2, (DAYS, 1))).reshape(DAYS, 10, 10)


def gauges(table=RAIN, times=DATES):
    places = np.tile(GRID.centres()[CELLS], (len(table), 1))
    source = points(
        places,
        z=table[:, CELLS].ravel(),
        t=np.repeat(times, 25).tolist(),
        station=[f"G{n}" for n in CELLS] * len(table),
    )
    return {"INPUT": source, "FIELD": "z", "TIME_FIELD": "t"}


def stack(path, values=RADAR, names=()):
    dataset = gdal.Open(write_raster(path, values, GRID.transform), gdal.GA_Update)
    for band, name in enumerate(names, 1):
        dataset.GetRasterBand(band).SetDescription(name)
    return str(path)


def error(result):
    return np.sqrt(np.mean((read_raster(result["OUTPUT"]).reshape(DAYS, -1) - RAIN) ** 2))


def test_rain_gives_dated_netcdf_its_probability_catchment_series_and_a_report(tmp_path):
    catchment = layer("Polygon", [box(0, 0, 50_000, 50_000)], name=["<b>Upper</b>"])
    outputs = {
        "OUTPUT": tmp_path / "rain.nc",
        "OUTPUT_REPORT": tmp_path / "r.html",
        "OUTPUT_MODEL": tmp_path / "m.json",
    }
    given = {**gauges(), **ON_GRID, "UNIT": "mm"}
    result = run("autokriging", **given, **outputs, OUTPUT_PROBABILITY=TEMP, TARGETS=catchment, OUTPUT_TARGETS=TEMP)
    maps, chance = read_raster(result["OUTPUT"]), read_raster(result["OUTPUT_PROBABILITY"])
    assert_allclose(maps.reshape(DAYS, -1)[:, CELLS][RAIN[:, CELLS] > 0], RAIN[:, CELLS][RAIN[:, CELLS] > 0], atol=0.01)
    assert maps.min() == 0 == maps[2].max() == chance[2].max() and chance.max() == 1
    dataset = gdal.Open(result["OUTPUT"])
    band = dataset.GetRasterBand(2)
    assert (float(band.GetMetadataItem("NETCDF_DIM_time")), band.GetUnitType()) == (19784, "mm")
    series = columns(result["OUTPUT_TARGETS"])
    assert series["estimate"].sum() == pytest.approx(maps[:, 5:, :5].mean(axis=(1, 2)).sum(), rel=0.05)
    assert (series["lower"] <= series["upper"]).all() and series["upper"][2] == 0 == series["probability"][2]
    report = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert report.index("total is") < report.index("&lt;b&gt;Upper") < report.index("Error by station")
    again = run("spacetimekriging", **given, MODEL=outputs["OUTPUT_MODEL"], OUTPUT=TEMP)
    assert_allclose(read_raster(again["OUTPUT"]), maps, atol=1e-5)
    assert run("crossvalidation", **gauges(), MODEL=outputs["OUTPUT_MODEL"], OUTPUT=TEMP)["RMSE"] == pytest.approx(
        result["RMSE"]
    )
    # Its own NetCDF serves as a drift that varies.
    assert error(run("autokriging", **gauges(), DRIFT_RASTERS=[result["OUTPUT"]], OUTPUT=TEMP)) < 1.1 * error(result)


def test_bands_are_matched_by_date_or_by_order(tmp_path):
    dated = stack(tmp_path / "dated.tif", RADAR[::-1], [f"radar {each}" for each in DATES[::-1]])
    by_date, by_order = (
        run("autokriging", **gauges(), DRIFT_RASTERS=[each], OUTPUT=TEMP)
        for each in (dated, stack(tmp_path / "plain.tif"))
    )
    assert_allclose(read_raster(by_date["OUTPUT"]), read_raster(by_order["OUTPUT"]))
    assert error(by_date) < 0.2 * error(run("autokriging", **gauges(), **ON_GRID, OUTPUT=TEMP))
    for name, more in (("spacetimekriging", {}), ("gaussiansimulation", {"REALIZATIONS": 1})):
        assert error(run(name, **gauges(), DRIFT_RASTERS=[dated], OUTPUT=TEMP, **more)) < 0.2 * RAIN.std()


def test_a_classical_model_reads_each_times_band_too(tmp_path):
    drift = weather.fields(np.random.default_rng(2), GRID.centres(), DAYS, 1000)
    table = 3 * drift + 0.1 * weather.fields(np.random.default_rng(3), GRID.centres(), DAYS, 50_000)
    bands = stack(tmp_path / "drift.tif", drift.reshape(DAYS, 10, 10), DATES)
    result = run("spacetimekriging", **gauges(table), MODEL_TYPE=4, DRIFT_RASTERS=[bands], OUTPUT=TEMP)
    assert_allclose(read_raster(result["OUTPUT"]).reshape(DAYS, -1), table, atol=0.5)


@pytest.mark.parametrize(
    ("values", "names", "message"),
    [
        (RADAR[:5], (), "5 bands without dates, and the samples have 12 times"),
        (RADAR[1:], DATES[1:], "no band for 1 of the times, such as 2024-03-01"),
        (RADAR[:3], DATES[[0, 0, 1]], "several bands for one time"),
    ],
)
def test_other_stacks_are_refused(tmp_path, values, names, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("autokriging", **gauges(), DRIFT_RASTERS=[stack(tmp_path / "a.tif", values, names)], OUTPUT=TEMP)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"TIMES": "2024-03-01 12:00"}, "Space-time kriging"),
        ({"TRIALS_FIELD": "z"}, "cannot be combined with times"),
        ({"TIME_FIELD": None, "TIMES": "1"}, "samples have none"),
    ],
)
def test_what_times_exclude_is_refused(more, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("autokriging", **{**gauges(), **more}, OUTPUT=TEMP)


def test_realizations_have_dry_patches_and_axes(tmp_path):
    outputs = {"OUTPUT": tmp_path / "a.nc", "OUTPUT_MODEL": tmp_path / "m.json", "OUTPUT_REPORT": tmp_path / "r.html"}
    result = run("gaussiansimulation", **gauges(), **ON_GRID, REALIZATIONS=4, **outputs)
    drawn = read_raster(result["OUTPUT"]).reshape(4, DAYS, -1)
    assert (drawn == 0).mean() == pytest.approx((RAIN == 0).mean(), abs=0.05)
    wet = RAIN[:, CELLS] > 0
    assert_allclose(drawn[3][:, CELLS][wet], RAIN[:, CELLS][wet], atol=0.02)
    assert "time" in json.loads(outputs["OUTPUT_MODEL"].read_text())


@pytest.mark.parametrize("name", ["autokriging", "spacetimekriging"])
def test_twelve_campaigns_are_twelve_maps_of_a_shrinking_plume(name):
    wells = fault_layer("benzene")
    site = {"EXTENT": "500000,500360,5700000,5700200", "CELL_SIZE": 5}
    result = run(name, INPUT=wells, FIELD="result", TIME_FIELD="date", OUTPUT_MEDIAN=TEMP, **site)
    areas = 25 * (read_raster(result["OUTPUT_MEDIAN"]) > 5).sum(axis=(1, 2))
    assert len(areas) == 12
    assert areas[[0, -1]] == pytest.approx([22_653, 7_780], rel=0.2)


@pytest.mark.skipif(Qgis.QGIS_VERSION_INT < 33800, reason="Earlier QGIS has no time for a band")
@pytest.mark.parametrize("suffix", ["tif", "nc"])
def test_a_reopened_raster_plays(tmp_path, suffix):
    reopened = QgsRasterLayer(run("autokriging", **gauges(), **ON_GRID, OUTPUT=tmp_path / f"a.{suffix}")["OUTPUT"])
    QgsProject.instance().addMapLayer(reopened)
    properties = reopened.temporalProperties()
    assert properties.isActive()
    assert properties.fixedRangePerBand()[3].begin().date().toPyDate().isoformat() == DATES[2]
    assert reopened.renderer().classificationMax() > np.quantile(RAIN, 0.9)
    QgsProject.instance().removeMapLayer(reopened)


def test_check_stations_flags_fills_and_changes_nothing(tmp_path):
    table = weather.temperature(np.random.default_rng(4), GRID.centres(), 60)
    table[:, CELLS[0]] = np.roll(table[:, CELLS[0]], 1)
    table[5, CELLS[1]] = np.nan
    given = gauges(table, np.arange(60))
    height = write_raster(tmp_path / "h.tif", weather.heights(GRID.centres()).reshape(10, 10), GRID.transform)
    result = run(
        "checkstations",
        **given,
        DRIFT_RASTERS=[height],
        OUTPUT=TEMP,
        OUTPUT_STATIONS=TEMP,
        OUTPUT_REPORT=tmp_path / "r.html",
    )
    stations, rows = columns(result["OUTPUT_STATIONS"]), columns(result["OUTPUT"])
    flagged = [
        (name, shift, flag) for name, shift, flag in zip(stations["id"], stations["shift"], stations["flag"]) if flag
    ]
    assert flagged == [(f"G{CELLS[0]}", 1, "shifted")]
    measured = table[rows["time"].astype(int), [int(each[1:]) for each in rows["id"]]]
    assert len(measured) == 25 * 60 and (rows["filled"] == np.isnan(measured)).all()
    assert (rows["value"] == measured)[rows["filled"] == 0].all() and np.isfinite(rows["value"]).all()
    assert "1 of 25 stations" in (tmp_path / "r.html").read_text(encoding="utf-8")
