"""Rows that must not be averaged, and what QGIS loses of a file."""

import json

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from geostat_toolbox.algorithms.outputs.variogram_table import parse_variogram
from kit import interface
from kit.data import DATA
from kit.qgis import TEMP, points, run

PLACES = np.random.default_rng(0).uniform(0, 100, (20, 2))
VALUES = np.random.default_rng(1).uniform(1, 9, 40)


def delimited(path):
    return QgsVectorLayer(f"{path.as_uri()}?type=csv&xField=x&yField=y&crs=EPSG:32632", path.stem, "delimitedtext")


def twice(**fields):
    return points(np.r_[PLACES, PLACES], v=VALUES, **{name: np.repeat(pair, 20) for name, pair in fields.items()})


def variogram(layer, field="v", **others):
    return run("variogram", INPUT=layer, FIELD=field, OUTPUT=TEMP, **others)["log"]


def test_every_algorithm_checks_by_default():
    algorithms = interface.algorithms()
    choices = [each.parameterDefinition("DUPLICATES") for each in algorithms]
    assert {each.defaultValue() for each in choices if each} == {5}


@pytest.mark.parametrize("algorithm", ["autokriging", "ordinarykriging", "variogram", "indicatorkriging", "exceedance"])
@pytest.mark.parametrize(
    ("file", "field", "message"),
    [("lab_long", "Result", "'Analyte'.*Prepare samples"), ("lab_units", "Result", "'Units'.*Prepare samples"),
     ("lead", "pb", "'top'.*one depth"), ("benzene", "result", "'date'.*one date")],
)  # fmt: skip
def test_unlike_rows_stop_the_run(algorithm, file, field, message):
    layer = delimited(DATA / "faults" / f"{file}.csv")
    with pytest.raises(QgsProcessingException, match=message):
        run(algorithm, INPUT=layer, FIELD=field, LIMIT=10, THRESHOLDS="10", OUTPUT=TEMP)


def test_true_repeats_are_averaged():
    layer = twice(lab_no=["1", "2"], remark=["", "again"], Analyte=["As", "AS "], Units=["µg/l", "ug/L"])
    assert "leaving 20 samples" in variogram(layer).text
    assert "leaving 20 samples" in variogram(twice(unit=["sand", "clay"], analysis_date=["1", "2"])).text
    assert "leaving 20 samples" in variogram(twice(Analyte=["As", "Zn"]), DUPLICATES=0).text


def test_depths_that_are_coordinates_are_not_unlike():
    assert "Read 40 samples" in variogram(twice(depth=[1.0, 2.0]), Z_FIELD="depth").text


def test_a_series_may_differ_in_date_but_not_in_analyte():
    layer = twice(date=["2024-01-01", "2024-01-02"], analyte=["As", "Zn"])
    with pytest.raises(QgsProcessingException, match="'analyte'"):
        run("spacetimevariogram", INPUT=layer, FIELD="v", TIME_FIELD="date", OUTPUT=TEMP)


def test_explore_only_warns():
    assert "'Analyte'" in run("explore", INPUT=twice(Analyte=["As", "Zn"]), FIELD="v")["log"].warnings


def test_present_below_the_limit_is_a_non_detect():
    log = variogram(delimited(DATA / "faults/lab_wqp.csv"), "Result", CENSORED_FIELD="Condition")
    assert "non-detect(s)" in log.text
    assert "Skipped" not in log.text


@pytest.mark.parametrize("fault", ["none", "x", "line ends"])
def test_rows_that_qgis_drops_reach_the_verdict(tmp_path, fault):
    lines = [f"{'n/a' if fault == 'x' and row % 2 else x},{y},{VALUES[row]}" for row, (x, y) in enumerate(PLACES)]
    ends = ["\r" if fault == "line ends" and row > 13 else "\n" for row in range(20)]
    (tmp_path / "t.csv").write_bytes(("x,y,v\n" + "".join(map(str.__add__, lines, ends)) + "\n,,\n").encode())
    layer = delimited(tmp_path / "t.csv")
    result = run("ordinarykriging", INPUT=layer, FIELD="v", CELL_SIZE=20, OUTPUT=TEMP)
    lost = 20 - layer.featureCount()
    assert (f"dropped {lost} of the 20 rows" in result["log"].warnings) == (lost > 0)
    assert ("dropped" in result["log"].warnings) == (lost > 0)
    if fault == "x":
        assert "Invalid X or Y" in result["log"].warnings
        assert result["VERDICT"] == "poor"


@pytest.mark.parametrize("cell", ["1,207", "1.207", 1.207, "1207"])
def test_pairs_are_whole(cell):
    assert parse_variogram({"distance": [1, 2], "gamma": [1, 2], "pairs": [cell, "35"]}).pairs.tolist() == [1207, 35]


def test_a_zone_gives_utc_or_a_warning(tmp_path):
    point = {"type": "Point", "coordinates": [5, 50]}
    row = {"type": "Feature", "geometry": point, "properties": {"date": "2024-01-01T12:00:00+02:00", "value": 1}}
    (tmp_path / "t.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [row]}))
    result = run("preparesamples", INPUT=tmp_path / "t.geojson", OUTPUT=TEMP)
    hour = next(result["OUTPUT"].getFeatures())["time"].toUTC().time().hour()
    assert hour == (12 if "have a zone" in result["log"].warnings else 10)
