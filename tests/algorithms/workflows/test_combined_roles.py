"""Depth, time, barriers and domains combine, in the estimators of values, of series and of probabilities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal

from kit.barriers import lines
from kit.qgis import TEMP, box, columns, layer, points, read_raster, run

RANDOM = np.random.default_rng(0)
STATIONS = RANDOM.uniform(0, 1000, (44, 2))
WEST = STATIONS[:, 0] < 500
DAYS = 6
TARGETS = np.array([[490.0, 300], [480, 700], [510, 300], [520, 700]])
STEP = 20.0


def truth(places, day):
    return 5 + day + np.sin(places[:, 1] / 200 + day) + STEP * (places[:, 0] > 500)


TABLE = np.array([truth(STATIONS, day) for day in range(DAYS)]) + RANDOM.normal(0, 0.05, (DAYS, 44))
AT_TARGETS = np.array([truth(TARGETS, day) for day in range(DAYS)]).T.ravel()


def halves():
    return {"DOMAINS": layer("Polygon", [box(0, 0, 500, 1000), box(500, 0, 1000, 1000)])}


def wall():
    return {"BARRIERS": lines("500 -900, 500 1200")}


def series(kept=True):
    days, stations = np.nonzero(np.broadcast_to(kept, TABLE.shape))
    return {"INPUT": points(STATIONS[stations], z=TABLE[days, stations], t=days), "FIELD": "z", "TIME_FIELD": "t"}


def at_targets(name, **given):
    return columns(run(name, TARGETS=points(TARGETS), OUTPUT_TARGETS=TEMP, **given)["OUTPUT_TARGETS"])


SERIES = [("autokriging", {}), ("spacetimekriging", {}), ("spacetimekriging", {"MODEL_TYPE": 4})]


@pytest.mark.parametrize("partition", [halves, wall])
@pytest.mark.parametrize(("name", "options"), SERIES)
def test_a_series_keeps_the_step_at_a_boundary(name, options, partition, tmp_path):
    found = at_targets(name, **series(), **options, **partition(), OUTPUT_REPORT=tmp_path / "report.html")
    assert np.abs(found["estimate"] - AT_TARGETS).max() < STEP / 10
    assert np.abs(at_targets(name, **series(), **options)["estimate"] - AT_TARGETS).max() > STEP / 4


@pytest.mark.parametrize(("name", "options"), SERIES)
def test_a_domain_of_a_series_is_kriged_from_its_own_stations_alone(name, options, tmp_path):
    model = tmp_path / "model.json"
    at_targets(name, **series(WEST), **options, OUTPUT_MODEL=model)
    grid = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 125, "CLIP": 0, "OUTPUT": TEMP, "OUTPUT_UPPER": TEMP}
    alone, both = run(name, **series(WEST), MODEL=model, **grid), run(name, **series(), MODEL=model, **halves(), **grid)
    for key in ("OUTPUT", "OUTPUT_UPPER"):
        assert_allclose(read_raster(both[key])[..., :4], read_raster(alone[key])[..., :4], rtol=1e-6)


def test_a_domain_without_samples_at_a_time_has_no_result_then():
    found = at_targets("autokriging", **series(WEST | (np.arange(DAYS) != 2)[:, None]), **halves())
    assert np.flatnonzero(np.isnan(found["estimate"])).tolist() == [2 * DAYS + 2, 3 * DAYS + 2]


def test_a_series_in_domains_is_cross_validated():
    divided, whole = (run("crossvalidation", **series(), SCHEME=3, **each)["RMSE"] for each in (halves(), {}))
    assert divided < 0.5 < whole


@pytest.mark.parametrize("partition", [halves, wall])
@pytest.mark.parametrize("automatic", [True, False])
def test_realizations_in_time_keep_the_step(automatic, partition, tmp_path):
    model = tmp_path / "model.json"
    at_targets("autokriging" if automatic else "spacetimekriging", **series(), **partition(), OUTPUT_MODEL=model)
    found = at_targets("gaussiansimulation", **series(), **partition(), MODEL=model, REALIZATIONS=10)
    drawn = np.array([found[f"sim_{k}"] for k in range(1, 11)])
    assert np.abs(drawn.mean(axis=0) - AT_TARGETS).max() < STEP / 8
    assert drawn.std(axis=0).min() > 0


@pytest.mark.parametrize(("name", "more"), [("autokriging", {}), ("gaussiansimulation", {"REALIZATIONS": 1})])
def test_depth_time_and_domains_together(name, more):
    days, stations, depths = np.indices((DAYS, len(STATIONS), 3)).reshape(3, -1)
    values = TABLE[days, stations] + 3.0 * depths
    source = points(STATIONS[stations], z=values, t=days, depth=depths.astype(float))
    grid = {"EXTENT": "250,750,250,750", "CELL_SIZE": 250, "CLIP": 0, "LEVELS": "0, 2", "OUTPUT": TEMP, **more}
    path = run(name, INPUT=source, FIELD="z", TIME_FIELD="t", Z_FIELD="depth", **halves(), **grid)["OUTPUT"]
    centres = np.array([[375.0, 625], [625, 625], [375, 375], [625, 375]])
    expected = [truth(centres, day) + 3 * depth for day in range(DAYS) for depth in (0, 2)]
    assert_allclose(read_raster(path).reshape(-1, 4), expected, atol=0.6)
    dataset = gdal.Open(path)
    tags = dataset.GetRasterBand(4).GetMetadata()
    assert (float(tags["LEVEL"]), float(tags["TIME"])) == (2, 1)


def one_day(kept=slice(None)):
    zone = np.where(STATIONS[kept, 1] > 500, "north", "south").tolist()
    kinds = np.where(WEST, "clay", np.where(TABLE[0] > 25, "sand", "loam"))[kept].tolist()
    return {"INPUT": points(STATIONS[kept], z=TABLE[0, kept], soil=kinds, zone=zone)}


@pytest.mark.parametrize("partition", [halves, wall])
@pytest.mark.parametrize("name", ["indicatorkriging", "markovbayeskriging"])
def test_probabilities_keep_the_step_without_being_certain(name, partition, tmp_path):
    zones = layer("Polygon", [box(0, 0, 1000, 500), box(0, 500, 1000, 1000)], zone=["south", "north"])
    classes = {"CLASS_POLYGONS": zones, "CLASS_FIELD": "zone"} if name == "markovbayeskriging" else {}
    given = {**one_day(), "FIELD": "z", "THRESHOLDS": "5, 15, 25", **classes}
    found = at_targets(name, **given, **partition(), OUTPUT_REPORT=tmp_path / "report.html")["p_15"]
    assert (np.abs(found - [0, 0, 1, 1]) < 0.15).all()
    assert ((found > 0) & (found < 1)).all()
    assert np.abs(at_targets(name, **given)["p_15"] - [0, 0, 1, 1]).max() > 0.3


def test_classes_stay_in_their_domain(tmp_path):
    given = {**one_day(), "FIELD": "soil", **halves(), "OUTPUT_REPORT": tmp_path / "report.html"}
    assert at_targets("categoricalkriging", **given)["p_clay"] == pytest.approx([1, 1, 0, 0], abs=0.1)


def test_cokriging_goes_around_a_barrier():
    others = RANDOM.uniform(0, 1000, (80, 2))
    given = {**one_day(), "FIELD": "z", "SECONDARY": points(others, y=2 * truth(others, 0)), "SECONDARY_FIELDS": ["y"]}
    assert np.abs(at_targets("cokriging", **given, **wall())["estimate"] - truth(TARGETS, 0)).max() < STEP / 10
