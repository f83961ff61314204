import numpy as np
import pytest

from kit.barriers import SPHERICAL, estimates, halves, lines, scattered, two_units
from kit.qgis import points, read_raster, run, save_model

FAULTS = "500 -300, 500 800", "100 400, 400 500", "600 300, 900 200, 800 700"
GRID = {"EXTENT": "0,1000,0,1000 [EPSG:28992]", "CELL_SIZE": 25}


@pytest.fixture
def model(tmp_path):
    return save_model(tmp_path / "model.json", SPHERICAL)


@pytest.mark.parametrize("name", ["BARRIERS", "DOMAINS"])
def test_realizations_have_the_mean_and_the_spread_of_kriging(name, model):
    places, targets = scattered(40), np.r_[[[499, 300], [501, 300]], scattered(20, 1)]
    given = {"MODEL": model, name: lines(*FAULTS) if name == "BARRIERS" else halves()}
    kriged = estimates("ordinarykriging", places, two_units(places), targets, **given)
    found = estimates("gaussiansimulation", places, two_units(places), targets, REALIZATIONS=400, **given)
    drawn = np.array([found[f"sim_{k + 1}"] for k in range(400)])
    assert abs((drawn.mean(axis=0) - kriged["estimate"]) / kriged["stddev"]).max() < 0.2
    np.testing.assert_allclose(drawn.std(axis=0), kriged["stddev"], rtol=0.15)
    assert abs(np.corrcoef(drawn[:, :2].T)[0, 1]) < 0.2


@pytest.mark.parametrize("name", ["BARRIERS", "DOMAINS"])
def test_an_unconditional_field_breaks_at_the_line(name, model, tmp_path):
    division = {name: lines(*FAULTS) if name == "BARRIERS" else halves()}
    outputs = {"OUTPUT": tmp_path / "fields.tif", "OUTPUT_REPORT": tmp_path / "report.html"}
    fields = read_raster(
        run("gaussiansimulation", MODEL=model, REALIZATIONS=40, **division, **GRID, **outputs)["OUTPUT"]
    )
    gamma = np.square(np.diff(fields[:, 20:], axis=2)).mean(axis=(0, 1)) / 2
    assert gamma[19] == pytest.approx(SPHERICAL.sill, rel=0.3)
    assert gamma[21] == pytest.approx(SPHERICAL.gamma_along(25)[0], rel=0.3)


def test_by_default_each_domain_keeps_its_own_histogram(tmp_path):
    places = scattered(90)
    given = {"INPUT": points(places, z=two_units(places)), "FIELD": "z", "DOMAINS": halves(), **GRID}
    path = tmp_path / "fitted.json"
    first = run(
        "gaussiansimulation", **given, OUTPUT=tmp_path / "a.tif", OUTPUT_MODEL=path, OUTPUT_REPORT=tmp_path / "r.html"
    )
    fields = read_raster(first["OUTPUT"])
    assert fields[..., :20].max() < 15 < 22 < fields[..., 20:].min()
    again = run("gaussiansimulation", **given, MODEL=path, OUTPUT=tmp_path / "b.tif")
    np.testing.assert_allclose(read_raster(again["OUTPUT"]), fields, rtol=1e-5)


@pytest.mark.parametrize("name", ["BARRIERS", "DOMAINS"])
def test_the_area_above_a_limit_ends_at_the_line(name, tmp_path):
    places = scattered(80)
    given = {"INPUT": points(places, z=two_units(places)), "FIELD": "z", "LIMIT": 20, "REALIZATIONS": 30, **GRID}
    division = {name: lines("500 -3000, 500 4000") if name == "BARRIERS" else halves()}
    outputs = {"OUTPUT_PROBABILITY": tmp_path / "p.tif", "OUTPUT_REPORT": tmp_path / "r.html"}
    results = run("exceedance", **given, **division, **outputs)
    probability = read_raster(results["OUTPUT_PROBABILITY"])
    assert probability[:, 19].mean() < 0.2 < 0.8 < probability[:, 20].mean()
    assert results["AREA"] == pytest.approx(500_000, rel=0.05)
