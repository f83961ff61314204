import json

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from scipy.spatial import Delaunay

from geostat_toolbox.engine import gaussian_simulation
from kit.barriers import LAND, SHORE, SPHERICAL, estimates, in_lake, lake_values, lines, rms, scattered
from kit.data import DATA
from kit.qgis import TEMP, box, columns, layer, points, read_raster, run, save_model

RING = "300 300, 700 300, 700 700, 300 700, 300 300"


@pytest.fixture
def model(tmp_path):
    return save_model(tmp_path / "model.json", SPHERICAL)


@pytest.mark.parametrize("algorithm", ["universalkriging", "ordinarykriging"])
def test_the_water_table_steps_at_its_fault(algorithm):
    wells = np.loadtxt(DATA / "faults" / "heads.csv", delimiter=",", skiprows=1)
    targets = scattered(2000) * [4, 3] + [500000, 5700000]
    targets = targets[Delaunay(wells[:, :2]).find_simplex(targets) >= 0]
    x, y = (targets - [500000, 5700000]).T
    truth = 120 - 0.004 * x - 0.002 * y + 0.4 * np.sin(x / 500) * np.cos(y / 600) - 8 * (x > 1800 + 0.15 * y)
    fault = DATA / "faults" / "heads_fault.geojson"
    errors = estimates(algorithm, wells[:, :2], wells[:, 2], targets, "EPSG:25832", BARRIERS=fault)["estimate"] - truth
    assert rms(errors) < 0.25
    assert abs(errors).max() < 0.5


@pytest.mark.parametrize(("algorithm", "shore"), [("ordinarykriging", "land"), ("autokriging", "line")])
def test_the_arms_of_a_lake_do_not_mix(algorithm, shore):
    places, targets = in_lake(scattered(80)), in_lake(scattered(600, 1))
    barriers = layer("Polygon", [LAND]) if shore == "land" else lines(SHORE)
    with_shore, without = (
        rms(
            estimates(algorithm, places, lake_values(places), targets, BARRIERS=each)["estimate"] - lake_values(targets)
        )
        for each in (barriers, None)
    )
    assert with_shore < 0.35 * without


def test_a_short_fault_steps_in_its_middle_and_changes_nothing_at_its_tip_or_far_away(model):
    places, far = scattered(150), scattered(500, 1)
    far = far[np.hypot(*(far - 500).T) > 300]
    values = gaussian_simulation(SPHERICAL, places).realization(0) + 3 * np.sign(places[:, 0] - 500)
    targets = np.r_[[[499.99, 500], [500.01, 500], [499.99, 601], [500.01, 601]], far]
    fault = estimates("ordinarykriging", places, values, targets, MODEL=model, BARRIERS=lines("500 400, 500 600"))
    plain = estimates("ordinarykriging", places, values, targets, MODEL=model)
    assert np.ptp(fault["estimate"][:2]) > 2 * fault["stddev"][0]
    assert np.ptp(fault["estimate"][2:4]) < 0.02
    assert rms(((fault["estimate"] - plain["estimate"]) / plain["stddev"])[4:]) < 0.1
    assert rms((fault["stddev"] / plain["stddev"] - 1)[4:]) < 0.05


def test_a_closed_ring_keeps_its_own_level_and_an_empty_one_gets_nothing(model):
    places = scattered(60)
    places = places[places.max(axis=1) > 150]
    values = np.where(abs(places - 500).max(axis=1) < 200, 100.0, 1.0)
    rings = lines(RING, "20 20, 120 20, 120 120, 20 120, 20 20")
    found = estimates(
        "ordinarykriging", places, values, [[301, 500], [299, 500], [70, 70]], MODEL=model, BARRIERS=rings
    )
    np.testing.assert_allclose(found["estimate"], [100, 1, np.nan])
    assert "has no sample" in found["log"].warnings


def test_inside_a_polygon_is_no_data_and_its_samples_are_named(model, tmp_path):
    places = np.r_[[[500, 500]], scattered(40) * [0.35, 1]]
    results = run(
        "ordinarykriging",
        INPUT=points(places, z=np.r_[999, np.sin(places[1:, 1] / 200)]),
        FIELD="z",
        MODEL=model,
        BARRIERS=layer("Polygon", [box(400, 400, 600, 600)]),
        EXTENT="0,1000,0,1000",
        CELL_SIZE=50,
        BLOCK=True,
        OUTPUT=tmp_path / "map.tif",
        OUTPUT_REPORT=tmp_path / "report.html",
    )
    cells = read_raster(results["OUTPUT"])
    assert np.isnan(cells[8:12, 8:12]).all()
    assert np.isnan(cells).sum() == 16
    assert np.nanmax(cells) < 2
    assert "1 sample(s) that lie inside a barrier polygon: feature 1" in results["log"].warnings


def test_the_lake_itself_as_a_barrier_is_refused_with_the_remedy():
    places = in_lake(scattered(30))
    with pytest.raises(QgsProcessingException, match="Polygons to lines"):
        estimates("ordinarykriging", places, places[:, 0], places, BARRIERS=layer("Polygon", [f"Polygon (({SHORE}))"]))


def test_variogram_fit_and_validation_go_around_and_the_model_remembers(tmp_path):
    places = in_lake(scattered(90))
    given = {"INPUT": points(places, z=lake_values(places)), "FIELD": "z"}
    shore = {"BARRIERS": lines(SHORE)}
    around, across = (columns(run("variogram", **given, **each, OUTPUT=TEMP)["OUTPUT"]) for each in (shore, {}))
    assert around["gamma"][around["distance"] < 300].max() < 0.3 * across["gamma"][across["distance"] < 300].max()
    path = tmp_path / "fitted.json"
    run("fitmodel", **given, **shore, OUTPUT_MODEL=path, OUTPUT_REPORT=tmp_path / "fit.html")
    assert json.loads(path.read_text())["barriers"] is True
    right, wrong = (run("crossvalidation", **given, **each, MODEL=path) for each in (shore, {}))
    assert right["RMSE"] < 0.35 * wrong["RMSE"]
    assert "fitted with barriers" in wrong["log"].warnings
    assert "fitted with barriers" not in right["log"].warnings


def test_a_fault_blocks_in_longitude_and_latitude_with_many_samples(model):
    places = scattered(700) / 1e5 + [10, 50]
    targets = [[10.00499, 50.005], [10.00501, 50.005]]
    fault = lines("10.005 49.9, 10.005 50.1", crs="EPSG:4326")
    values = 5.0 * (places[:, 0] > 10.005)
    found = estimates("ordinarykriging", places, values, targets, "EPSG:4326", MODEL=model, BARRIERS=fault)
    np.testing.assert_allclose(found["estimate"], [0, 5], atol=0.3)


def test_a_drift_stays_a_plane_on_the_map(model):
    places, targets = scattered(40), scattered(50, 1)
    plane = [0.01, -0.02]
    found = estimates(
        "universalkriging",
        places,
        places @ plane,
        targets,
        MODEL=model,
        BARRIERS=lines("500 100, 500 800"),
        OUTPUT_COEFFICIENTS=TEMP,
    )
    np.testing.assert_allclose(found["estimate"], targets @ plane, atol=1e-8)
    np.testing.assert_allclose(columns(found["OUTPUT_COEFFICIENTS"])["coefficient"], [0, *plane], atol=1e-8)


@pytest.mark.parametrize(("path", "doubted"), [(RING, False), ("9000 0, 9000 900", True)], ids=["around", "far off"])
def test_only_a_wall_far_from_the_samples_casts_doubt_on_its_crs(path, doubted, model):
    places = 400 + scattered(12) / 5
    found = estimates("ordinarykriging", places, places[:, 0], places + 1, MODEL=model, BARRIERS=lines(path))
    assert ("check their CRS" in found["log"].warnings) == doubted
