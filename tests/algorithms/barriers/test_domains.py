import json

import numpy as np
import pytest

from geostat_toolbox.engine import Samples, ordinary_kriging
from geostat_toolbox.engine.kriging.methods import simple_kriging, universal_kriging
from kit.barriers import SPHERICAL, estimates, halves, rms, scattered, two_units
from kit.qgis import TEMP, box, columns, layer, points, read_raster, run, save_model

METHODS = {"ordinarykriging": ordinary_kriging, "simplekriging": simple_kriging, "universalkriging": universal_kriging}


@pytest.fixture
def model(tmp_path):
    return save_model(tmp_path / "model.json", SPHERICAL)


@pytest.mark.parametrize("algorithm", METHODS)
def test_each_domain_is_kriged_from_its_own_samples(algorithm, model):
    places, targets = scattered(50), scattered(100, 1)
    values = two_units(places)
    found = estimates(algorithm, places, values, targets, MODEL=model, DOMAINS=halves())
    for west in (True, False):
        own, here = (places[:, 0] < 500) == west, (targets[:, 0] < 500) == west
        alone = METHODS[algorithm](Samples(places[own], values[own]), SPHERICAL).predict(targets[here])
        np.testing.assert_allclose(found["estimate"][here], alone.estimate, rtol=1e-9)
        np.testing.assert_allclose(found["stddev"][here], alone.stddev, rtol=1e-7)


@pytest.mark.parametrize("algorithm", ["ordinarykriging", "autokriging"])
def test_large_domains_get_their_own_models_and_the_file_repeats_the_map(algorithm, tmp_path):
    places, targets = scattered(110), scattered(100, 1)
    domains = layer("Polygon", [box(0, 0, 500, 1000), box(500, 0, 1000, 850), box(500, 850, 1000, 1000)])
    path, report = tmp_path / "fitted.json", tmp_path / "report.html"
    given = algorithm, places, two_units(places), targets
    first = estimates(*given, DOMAINS=domains, OUTPUT_MODEL=path, OUTPUT_REPORT=report)
    assert len(json.loads(path.read_text())["own_models"]) >= 2  # a small one may have its own sill
    assert rms(first["estimate"] - two_units(targets, 1)) < 1
    west = targets[:, 0] < 500
    assert 0.1 < first["stddev"][west].mean() < 0.15 < first["stddev"][~west].mean()  # the noise is 0.1
    np.testing.assert_allclose(estimates(*given, DOMAINS=domains, MODEL=path)["stddev"], first["stddev"], rtol=1e-6)
    assert "fitted with domains" in estimates(*given, MODEL=path)["log"].warnings
    assert report.read_text().count("<td>hard</td>") >= 1


def test_small_domains_share_a_model_that_their_means_do_not_inflate(tmp_path):
    places = scattered(120)
    cells = [(x, y) for x in range(0, 1000, 250) for y in range(0, 1000, 500)]
    domains = layer("Polygon", [box(x, y, x + 250, y + 500) for x, y in cells])
    levels = 50.0 * ((places[:, 0] // 250 + places[:, 1] // 500) % 3)
    values = levels + np.sin(places[:, 0] / 80) * np.cos(places[:, 1] / 90)
    results = run("crossvalidation", INPUT=points(places, z=values), FIELD="z", DOMAINS=domains)
    assert results["RMSE"] < 0.3
    assert 0.4 < results["MSSE"] < 2.5


def test_a_boundary_that_the_samples_do_not_show_is_called_soft(model, tmp_path):
    places = scattered(150)
    values = np.sin(places[:, 0] / 200) + np.cos(places[:, 1] / 150)
    estimates(
        "ordinarykriging", places, values, places, MODEL=model, DOMAINS=halves(), OUTPUT_REPORT=tmp_path / "r.html"
    )
    page = (tmp_path / "r.html").read_text()
    assert "<td>clay</td><td>sand</td>" in page
    assert "<td>soft</td>" in page


def test_a_polygon_across_a_boundary_is_the_mean_of_its_pieces(model):
    places = scattered(40)
    given = {"INPUT": points(places, z=np.where(places[:, 0] < 500, 10.0, 30.0)), "FIELD": "z", "MODEL": model}
    lot = layer("Polygon", [box(400, 0, 800, 400)])
    found = run("ordinarykriging", **given, DOMAINS=halves(), TARGETS=lot, OUTPUT_TARGETS=TEMP)["OUTPUT_TARGETS"]
    assert columns(found)["estimate"] == pytest.approx([25], abs=0.2)


def test_a_lone_sample_an_empty_domain_and_the_outside_each_get_their_due(model):
    domains = layer("Polygon", [box(0, 0, 100, 100), box(100, 0, 200, 100), box(200, 0, 300, 100)])
    places = [[10, 10], [50, 100], [90, 20], [150, 50], [900, 900]]
    targets = [[50, 50], [110, 90], [250, 50], [500, 500]]
    found = estimates("ordinarykriging", places, [1, 1, 1, 7, 9], targets, MODEL=model, DOMAINS=domains)
    np.testing.assert_allclose(found["estimate"], [1, 7, np.nan, 9])
    assert "1 sample(s) lie outside all domains" in found["log"].warnings
    assert "has no sample" in found["log"].warnings


def test_validation_points_are_estimated_in_their_own_domains(model):
    places, others = scattered(40), scattered(30, 1)
    check = points(others, z=np.where(others[:, 0] < 500, 11.0, 29.0))
    given = {"INPUT": points(places, z=np.where(places[:, 0] < 500, 10.0, 30.0)), "FIELD": "z", "MODEL": model}
    assert run("ordinarykriging", **given, DOMAINS=halves(), VALIDATION=check)["VALIDATION_RMSE"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("own", "suspect"), [([50], False), ([50, 58], False), ([50, 51, 5000], True)], ids=["one", "two", "a mistake"]
)
def test_the_level_of_a_small_domain_makes_no_suspects(own, suspect, model):
    places = np.r_[scattered(40) * [0.5, 1], [[700, 200], [800, 500], [700, 800]][: len(own)]]
    values = np.r_[two_units(places[:40]), own]
    found = estimates("ordinarykriging", places, values, places + 1, MODEL=model, DOMAINS=halves())
    assert ("far beyond their neighbours" in found["log"].warnings) == suspect


@pytest.mark.parametrize("spread", [1, 30])
def test_a_small_domain_that_varies_far_more_than_the_shared_model_gets_its_own_sill(spread):
    rng = np.random.default_rng(0)
    places = np.r_[rng.uniform((0, 0), (800, 1000), (400, 2)), rng.uniform((800, 0), (1000, 1000), (5, 2))]
    values = 5 * np.sin(places[:, 1] / 200) + np.r_[rng.normal(0, 1, 400), rng.normal(400, spread, 5)]
    domains = layer("Polygon", [box(0, 0, 800, 1000), box(800, 0, 1000, 1000)])
    result = run(
        "ordinarykriging", INPUT=points(places, z=values), FIELD="z", DOMAINS=domains, CELL_SIZE=100, OUTPUT_STDDEV=TEMP
    )
    stddev = np.nanmedian(read_raster(result["OUTPUT_STDDEV"])[:, -2:])
    assert 0.5 * values[-5:].std(ddof=1) < stddev < 2 * max(values[-5:].std(ddof=1), 1)
