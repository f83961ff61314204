"""The monitoring report, the water table and the thinning of a network of wells, against known truths."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from kit.qgis import TEMP, columns, layer, points, read_raster, run, write_raster

WELL = np.array([420.0, 200.0])
PLACES = np.random.default_rng(3).uniform(0, (600, 400), (30, 2))
SITE = {"FIELD": "head", "EXTENT": "0,600,0,400", "CELL_SIZE": 10}
X, Y = np.meshgrid(np.arange(5, 600, 10.0), np.arange(395, 0, -10.0))


def benzene(**changes):
    path = Path(__file__).parents[1] / "data" / "faults" / "benzene.csv"
    source = QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&crs=EPSG:32632", "benzene", "delimitedtext")
    return {"INPUT": source, "FIELD": "result", "TIME_FIELD": "date", "LIMIT": 5, **changes}


def true_plume(quarter):
    """On cells of 1 m², in µg/l."""
    u, y = np.meshgrid(np.arange(-59.5, 300), np.arange(-99.5, 100))
    down = np.maximum(u, 0)
    along = np.where(u > 0, down / (38 - 1.3 * quarter), u**2 / 100)
    return 5000 * np.exp(-0.15 * quarter - (y - 0.08 * down) ** 2 / (2 * (9 + 0.07 * down) ** 2) - along)


def test_a_shrinking_plume_is_found_with_its_area_and_mass(tmp_path):
    given = benzene(EXTENT="500000,500360,5700000,5700200", CELL_SIZE=10, UNIT="µg/l", THICKNESS=4, POROSITY=0.3)
    outputs = {f"OUTPUT_{name}": TEMP for name in ("PLUME", "ROUNDS", "WELLS")}
    found = run("monitoring", **given, **outputs, OUTPUT=tmp_path / "m.tif", OUTPUT_REPORT=tmp_path / "r.html")
    truth = np.array([true_plume(each) for each in range(12)])
    area, mass = (truth > 5).sum(axis=(1, 2)), truth.sum(axis=(1, 2)) * 1e-6 * 4 * 0.3
    rounds = columns(found["OUTPUT_ROUNDS"])
    for name, real in {"area": area, "mass": mass}.items():
        assert np.mean((rounds[f"{name}_lower"] < real) & (real < rounds[f"{name}_upper"])) >= 0.8
        assert np.median(rounds[name] / real) == pytest.approx(1, abs=0.3)
    assert columns(found["OUTPUT_PLUME"])["area"] == pytest.approx(area, rel=0.2)
    assert read_raster(found["OUTPUT"]).shape == (12, 20, 36)
    wells = columns(found["OUTPUT_WELLS"])
    trends = dict(zip(wells["id"], wells["trend"]))
    assert (trends["MW-01"], trends["MW-16"]) == ("falling", "none")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "plume has shrunk beyond doubt" in page and "outline is closed" in page


def test_an_open_outline_names_its_wells_and_proves_no_shrinking():
    given = benzene(EXTENT="500000,500150,5700000,5700200", CELL_SIZE=15, REALIZATIONS=20)
    summary = run("monitoring", **given, OUTPUT_WELLS=TEMP)["SUMMARY"]
    assert "outline is open" in summary and "beyond MW-" in summary
    assert "shrunk beyond doubt" not in summary and "kg" not in summary


@pytest.mark.parametrize("unit", ["", "mg/kg"])
def test_a_mass_needs_a_concentration(unit):
    with pytest.raises(QgsProcessingException, match="There is no mass"):
        run("monitoring", **benzene(THICKNESS=4, UNIT=unit), OUTPUT_ROUNDS=TEMP)


def dropped(**changes):
    found = columns(run("networkreduction", **benzene(**changes), OUTPUT=TEMP)["OUTPUT"])
    return set(found["well"][np.isfinite(found["drop_order"])])


def test_the_source_and_the_kept_wells_stay():
    gone = dropped(COUNT=16, KEEP="MW-24, MW-27")
    assert len(gone) == 16 and not gone & {f"MW-{each:02}" for each in (1, 2, 3, 4, 5, 7, 8, 9, 10, 24, 27)}
    with pytest.raises(QgsProcessingException, match="no station MW-99"):
        dropped(KEEP="MW-99")


def head(x, y, strength=0.1):
    return 50 - 0.005 * x + strength * np.log(np.hypot(x - WELL[0], y - WELL[1]))


def heads(strength=0.1, seed=0):
    return head(*PLACES.T, strength) + np.random.default_rng(seed).normal(0, 0.01, 30)


def zone(strength=0.1):
    return np.abs(Y - WELL[1]) < strength / 0.005 * np.arctan2(np.abs(Y - WELL[1]), X - WELL[0])


def test_one_well_in_uniform_flow(tmp_path):
    given = {"INPUT": points(PLACES, head=heads()), "WELLS": points([WELL], q=[250.0]), "RATE_FIELD": "q", **SITE}
    outputs = {f"OUTPUT_{name}": TEMP for name in ("CAPTURE", "PATHS", "CONTOURS", "ARROWS")}
    starts = points([(30, 220), (30, 330), (-500, 0)])
    found = run("watertable", **given, **outputs, STARTS=starts, OUTPUT=TEMP, OUTPUT_REPORT=tmp_path / "r.html")
    assert np.abs(read_raster(found["OUTPUT"]) - head(X, Y)).mean() < 0.01
    assert ((read_raster(found["OUTPUT_CAPTURE"]) > 0.5) != zone()).sum() < 0.2 * zone().sum()
    assert np.isfinite(columns(found["OUTPUT_PATHS"])["well"]).tolist() == [True, False]
    assert np.median(columns(found["OUTPUT_ARROWS"])["azimuth"]) == pytest.approx(90, abs=5)
    assert len(set(columns(found["OUTPUT_CONTOURS"])["level"])) > 4


@pytest.mark.parametrize("count", [3, 5, 30])
def test_a_few_wells_give_their_plane(count):
    given = {"INPUT": points(PLACES[:count], head=head(*PLACES[:count].T, 0)), **SITE}
    assert read_raster(run("watertable", **given, OUTPUT=TEMP)["OUTPUT"]) == pytest.approx(head(X, Y, 0), abs=1e-3)


def test_rates_of_the_wrong_sign_are_named():
    given = {"INPUT": points(PLACES, head=heads()), "WELLS": points([WELL], q=[-250.0]), "RATE_FIELD": "q", **SITE}
    assert "do not fall towards the pumping wells" in run("watertable", **given, OUTPUT=TEMP)["log"].warnings


def test_each_round_has_its_own_cone():
    strengths = [0.06, 0.1, 0.16]
    values = np.concatenate([heads(each, seed) for seed, each in enumerate(strengths)])
    given = {"INPUT": points(np.tile(PLACES, (3, 1)), head=values, year=np.repeat([1, 2, 3], 30)), **SITE}
    outputs = {"OUTPUT_CAPTURE": TEMP, "OUTPUT_CONTOURS": TEMP}
    found = run("watertable", **given, **outputs, TIME_FIELD="year", WELLS=points([WELL]), REALIZATIONS=10)
    areas = (read_raster(found["OUTPUT_CAPTURE"]) > 0.5).sum(axis=(1, 2))
    assert areas == pytest.approx([zone(each).sum() for each in strengths], rel=0.25)
    contours = columns(found["OUTPUT_CONTOURS"])
    assert set(zip(contours["time"], contours["age"])) == {(1, 2), (2, 1), (3, 0)}


def test_a_river_and_the_ground_hold_the_heads(tmp_path):
    ground = write_raster(tmp_path / "ground.tif", np.where(X < 50, 50.2, 60), (0, 10, 0, 400, 0, -10))
    river = layer("LineString", ["LINESTRING (595 0, 595 400)"])
    given = {"INPUT": points(PLACES, head=heads()), "WELLS": points([WELL]), "MAXIMUM_RASTER": ground, **SITE}
    found = read_raster(run("watertable", **given, BREAKLINES=river, BREAKLINE_VALUE=47.4, OUTPUT=TEMP)["OUTPUT"])
    assert found[:, -1] == pytest.approx(47.4, abs=0.03)
    assert found[:, :5].max() == pytest.approx(50.2, abs=1e-4)


def test_no_path_crosses_a_wall():
    wall = layer("LineString", ["LINESTRING (300 120, 300 280)"])
    given = {"INPUT": points(PLACES, head=heads(0)), "BARRIERS": wall, "STARTS": points([(30, 190), (30, 30)]), **SITE}
    paths = run("watertable", **given, OUTPUT_PATHS=TEMP)["OUTPUT_PATHS"]
    lines = [each.geometry() for each in paths.getFeatures()]
    assert not any(each.crosses(next(wall.getFeatures()).geometry()) for each in lines)
    assert lines[1].length() > 500
