"""Beside a plume that many samples confirm, the defaults give the clean ground, the peak and the totals."""

import numpy as np
import pytest

from geostat_toolbox.engine import Grid
from kit.qgis import TEMP, box, layer, points, read_raster, run

PLACES = np.random.default_rng(0).uniform(0, 1000, (150, 2))
CELLS = Grid.from_extent((0, 0, 1000, 1000), 40).centres()
NOISE = 0.3


def median(places):
    return 12 * (1 + 300 * np.exp(-np.square((places - 800) / 170).sum(axis=1)))


MEAN = median(CELLS) * np.exp(NOISE**2 / 2)
CLEAN, PEAK = MEAN < 14, MEAN > 1800


def job(**parameters):
    values = median(PLACES) * np.random.default_rng(1).lognormal(0, NOISE, 150)
    return {"INPUT": points(PLACES, z=values), "FIELD": "z", "EXTENT": "0,1000,0,1000", "CELL_SIZE": 40, **parameters}


def assert_right(estimate):
    assert estimate[CLEAN].mean() == pytest.approx(MEAN[CLEAN].mean(), rel=0.1)
    assert estimate[PEAK].mean() == pytest.approx(MEAN[PEAK].mean(), rel=0.2)
    assert estimate.mean() == pytest.approx(MEAN.mean(), rel=0.15)


def test_the_default_simulation_is_right_and_its_model_file_repeats_it(tmp_path):
    result = run("gaussiansimulation", **job(REALIZATIONS=50, OUTPUT=TEMP, OUTPUT_MODEL=tmp_path / "m.json"))
    maps = read_raster(result["OUTPUT"]).reshape(50, -1)
    assert_right(maps.mean(axis=0))
    for cells in (CLEAN, ~CLEAN):
        means = maps[:, cells].mean(axis=1)
        assert abs(means.mean() - MEAN[cells].mean()) < 2.5 * means.std() < 0.3 * means.mean()
    again = run("gaussiansimulation", **job(REALIZATIONS=2, OUTPUT=TEMP, MODEL=tmp_path / "m.json"))
    np.testing.assert_allclose(read_raster(again["OUTPUT"]).reshape(2, -1), maps[:2], rtol=1e-5)


@pytest.mark.parametrize("transform", [0, 2], ids=["default", "normal score"])
def test_kriging_that_fits_its_model_is_right(transform):
    result = run("ordinarykriging", **job(TRANSFORM=transform, OUTPUT=TEMP))
    assert_right(read_raster(result["OUTPUT"]).ravel())


def test_the_area_above_a_limit_is_the_plumes_and_clean_ground_is_below_it():
    result = run("exceedance", **job(LIMIT=100, REALIZATIONS=100, OUTPUT_PROBABILITY=TEMP))
    chance = read_raster(result["OUTPUT_PROBABILITY"]).ravel()
    assert result["AREA_LOWER"] < 40**2 * (median(CELLS) > 100).sum() < result["AREA_UPPER"]
    assert result["AREA_UPPER"] < 1.2 * result["AREA_LOWER"]
    assert chance[CLEAN].mean() < 0.002
    assert chance[MEAN > 500].min() > 0.95


def test_a_domain_with_a_plume_gets_its_own_eased_table():
    domains = layer("Polygon", [box(0, 0, 250, 1000), box(250, 0, 1000, 1000)])
    result = run("ordinarykriging", **job(TRANSFORM=2, DOMAINS=domains, OUTPUT=TEMP))
    assert_right(read_raster(result["OUTPUT"]).ravel())
