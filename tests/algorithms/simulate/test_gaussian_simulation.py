import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer

from geostat_toolbox.algorithms.inputs.bands import Band, read_bands
from geostat_toolbox.engine import Model, Prediction, Structure
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.spacetime.model import SpaceTimeModel
from kit.data import EXAMPLES, MEUSE_MODEL, meuse, nugget_plus
from kit.ensembles import assert_matches_kriging, assert_within_errors
from kit.qgis import RD, TEMP, Log, columns, layer, meuse_layer, points, read_raster, run, save_model, write_raster

MASK = EXAMPLES / "meuse_area.geojson"
SMALL = nugget_plus(0.1, "exponential", 1, 8)


def simulate(**parameters):
    return run("gaussiansimulation", **{"REALIZATIONS": 3, "OUTPUT": TEMP, **parameters})


def at_targets(result):
    return np.array([values for name, values in columns(result["OUTPUT_TARGETS"]).items() if name.startswith("sim_")])


def kriged(algorithm, **parameters):
    result = run(algorithm, OUTPUT=TEMP, OUTPUT_STDDEV=TEMP, **parameters)
    return Prediction(read_raster(result["OUTPUT"]), read_raster(result["OUTPUT_STDDEV"]) ** 2)


@pytest.fixture
def model(tmp_path):
    return save_model(tmp_path / "model.json", SMALL)


def test_the_defaults_honour_the_data_and_report_on_the_realizations(tmp_path):
    samples, outputs = meuse_layer(), {"OUTPUT_REPORT": tmp_path / "r.html", "OUTPUT_MODEL": tmp_path / "m.json"}
    job = {"INPUT": samples, "FIELD": "zinc", "MASK": MASK, "CELL_SIZE": 80}
    result = simulate(REALIZATIONS=6, TARGETS=samples, OUTPUT_TARGETS=TEMP, **job, **outputs)
    maps, report = read_raster(result["OUTPUT"]), outputs["OUTPUT_REPORT"].read_text()
    assert at_targets(result) == pytest.approx(np.tile(meuse(log=False).values, (6, 1)))
    assert np.nanmin(maps) > 0 and 0.3 < np.isnan(maps).mean() < 0.7
    assert "Histograms" in report and "Azimuth" in report and report.count('class="good"') == 2
    assert json.loads(outputs["OUTPUT_MODEL"].read_text())["kind"] == "field"
    assert gdal.Open(result["OUTPUT"]).GetRasterBand(2).GetDescription() == "zinc realization 2"
    # Neither the other outputs, nor the number of realizations, nor the way through a file change a map.
    again = simulate(MODEL=outputs["OUTPUT_MODEL"], **job)
    np.testing.assert_allclose(read_raster(again["OUTPUT"]), maps[:3], rtol=1e-6)
    assert not np.allclose(read_raster(simulate(SEED=1, **job)["OUTPUT"]), maps[:3], equal_nan=True)


def test_the_report_objects_to_a_model_that_does_not_fit(tmp_path):
    wrong = save_model(tmp_path / "m.json", Model([Structure("gaussian", 1e-3, 150), Structure("nugget", 1e-4)]))
    simulate(
        INPUT=meuse_layer(),
        FIELD="logzinc",
        MODEL=wrong,
        MASK=MASK,
        CELL_SIZE=50,
        REALIZATIONS=5,
        OUTPUT_REPORT=tmp_path / "r.html",
    )
    assert (tmp_path / "r.html").read_text().count('class="bad"') == 2


@pytest.mark.parametrize("method", [1, 2, 3, 4])
def test_each_method_matches_simple_kriging(method, tmp_path):
    job = {"INPUT": meuse_layer(), "FIELD": "logzinc", "MEAN": 5.9, "MASK": MASK, "CELL_SIZE": 160}
    job["MODEL"] = save_model(tmp_path / "m.json", MEUSE_MODEL)
    result = simulate(METHOD=method, LINES=200, REALIZATIONS=100, **job)
    assert ("FFT", "turning bands", "sequential", "Cholesky")[method - 1] in result["log"].text
    assert_matches_kriging(read_raster(result["OUTPUT"]), kriged("simplekriging", **job))


def test_an_external_drift_and_errors_match_their_kriging(model, tmp_path):
    random = np.random.default_rng(0)
    heights = random.uniform(0, 5, (12, 12))
    heights[0, 0] = np.nan
    places = random.uniform(1, 11, (25, 2))
    samples = points(places, z=3 * heights[(12 - places[:, 1]).astype(int), places[:, 0].astype(int)], e=[0.5] * 25)
    drift = write_raster(tmp_path / "d.tif", heights, (0, 1, 0, 12, 0, -1))
    job = {"INPUT": samples, "FIELD": "z", "MODEL": model, "DRIFT_RASTERS": [drift], "ERROR_FIELD": "e"}
    result = simulate(REALIZATIONS=100, TARGETS=points([[4.5, 8.5], [50, 50]]), OUTPUT_TARGETS=TEMP, **job)
    maps, targets = read_raster(result["OUTPUT"]), at_targets(result)
    assert np.isnan(maps[:, 0, 0]).all() and np.isnan(targets[:, 1]).all()
    assert targets[:, 0] == pytest.approx(maps[:, 3, 4], rel=1e-6)
    assert_matches_kriging(maps, kriged("externaldriftkriging", **job))


@pytest.mark.parametrize(("span", "method"), [(0.1, 0), (30, 0), (30, 1)])
def test_longitude_and_latitude_match_kriging_across_the_date_line(span, method, tmp_path):
    random = np.random.default_rng(1)
    places = [180, 40] + span * random.uniform(-0.5, 0.5, (20, 2))
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    job = {"INPUT": points(places, "EPSG:4326", z=random.normal(size=20)), "FIELD": "z", "CELL_SIZE": span / 10}
    job["MODEL"] = save_model(tmp_path / "m.json", nugget_plus(0.02, "spherical", 1, 4e4 * span, ratio=0.6))
    maps = read_raster(simulate(REALIZATIONS=100, METHOD=method, LINES=200, **job)["OUTPUT"])
    assert_matches_kriging(maps, kriged("ordinarykriging", **job))


def test_a_third_coordinate_gives_a_band_per_level_and_realization(tmp_path):
    random = np.random.default_rng(2)
    places = np.c_[np.repeat(random.uniform(0, 10, (6, 2)), 5, axis=0), np.tile([-4.2, -3, -2.1, -1, 0], 6)]
    job = {"INPUT": points(places, z=random.normal(size=30)), "FIELD": "z", "USE_Z": True, "CELL_SIZE": 1.5}
    job.update(
        LEVELS="-3,-0.5,0",
        MODEL=save_model(tmp_path / "m.json", nugget_plus(0.1, "spherical", 1, 8, vertical_ratio=0.3)),
    )
    result = simulate(REALIZATIONS=100, LINES=200, OUTPUT_REPORT=tmp_path / "r.html", **job)
    assert read_bands(gdal.Open(result["OUTPUT"]))[2:4] == [Band(1, 0.0), Band(2, -3.0)]
    assert_matches_kriging(read_raster(result["OUTPUT"]).reshape(100, -1), kriged("ordinarykriging", **job))
    assert "Vertical" in (tmp_path / "r.html").read_text()


def test_a_further_coordinate_matches_its_kriging(model, tmp_path):
    random = np.random.default_rng(3)
    job = {"INPUT": points(random.uniform(0, 9, (20, 2)), z=random.normal(size=20)), "FIELD": "z", "MODEL": model}
    job["COORDINATE_RASTER"] = write_raster(tmp_path / "h.tif", random.uniform(0, 4, (9, 9)), (0, 1, 0, 9, 0, -1))
    maps = read_raster(simulate(REALIZATIONS=100, LINES=200, COORDINATE_SCALE=2, **job)["OUTPUT"])
    assert_matches_kriging(maps, kriged("ordinarykriging", COORDINATE_SCALE=2, **job))


def stations():
    random = np.random.default_rng(4)
    places = np.tile(np.r_[[[2.5, 3.5]], random.uniform(0, 8, (14, 2))], (8, 1))
    values = np.sin(places[:, 0] / 2 + np.repeat(np.arange(8), 15) / 2) + random.normal(0, 0.2, 120)
    return points(places, z=values, day=[f"2024-03-0{day + 1}" for day in range(8) for _ in range(15)]), values


@pytest.mark.parametrize("given", [True, False])
def test_time_gives_a_band_and_a_target_row_per_time(given, tmp_path):
    (samples, values), both = stations(), SpaceTimeModel(SMALL, SMALL, product=1.0)
    result = simulate(
        INPUT=samples,
        FIELD="z",
        TIME_FIELD="day",
        TIMES="2024-03-02, 2024-03-04, 2024-03-11",
        MODEL=save_model(tmp_path / "m.json", both) if given else None,
        EXTENT="0,8,0,8",
        CELL_SIZE=1,
        TARGETS=points([[2.5, 3.5], [6.1, 6.1]]),
        OUTPUT_TARGETS=TEMP,
        OUTPUT_REPORT=tmp_path / "r.html",
    )
    maps = read_raster(result["OUTPUT"]).reshape(3, 3, 8, 8)
    assert read_bands(gdal.Open(result["OUTPUT"]))[4] == Band(2, None, "2024-03-04")
    assert maps[:, :2, 4, 2] == pytest.approx(np.tile(values[[15, 45]], (3, 1)), rel=1e-6)
    assert at_targets(result)[:, :3] == pytest.approx(maps[:, :, 4, 2], rel=1e-6)
    assert len(columns(result["OUTPUT_TARGETS"])["time"]) == 6 and "In time" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("where", [{"EXTENT": f"0,30,0,30 [{RD}]"}, {"EXTENT": "0,30,0,30", "CRS": RD}])
def test_an_unconditional_grid_has_its_crs_and_its_mean(where, tmp_path):
    file = save_model(tmp_path / "m.json", SMALL, transform=Logarithm())
    result = simulate(MODEL=file, MEAN=20, CELL_SIZE=1, REALIZATIONS=60, OUTPUT_REPORT=tmp_path / "r.html", **where)
    assert QgsRasterLayer(result["OUTPUT"]).crs().authid() == RD
    assert_within_errors(read_raster(result["OUTPUT"]).mean(axis=(1, 2)), 20)
    assert (tmp_path / "r.html").read_text().count('class="good"') == 2


def test_unconditional_targets_in_degrees_are_metres_apart(tmp_path):
    file = save_model(tmp_path / "m.json", Model([Structure("linear", slope=1)]))
    targets = layer("Point", ["Point (5 50)", "Point (5 50.001)", None], "EPSG:4326")
    values = at_targets(simulate(MODEL=file, TARGETS=targets, OUTPUT=None, OUTPUT_TARGETS=TEMP, REALIZATIONS=200))
    assert_within_errors((values[:, 0] - values[:, 1]) ** 2 / 2, 111.2)
    assert np.isnan(values[:, 2]).all()


def test_unconditional_levels_and_times_nest_in_the_bands(tmp_path):
    file = save_model(tmp_path / "m.json", SpaceTimeModel(joint=SMALL, speed=1.0))
    result = simulate(MODEL=file, EXTENT="0,5,0,4", CELL_SIZE=1, LEVELS="0,1", TIMES="1,2,4", REALIZATIONS=2)
    bands = read_bands(gdal.Open(result["OUTPUT"]))
    assert len(bands) == 12 and bands[1:3] == [Band(1, 1.0, "1"), Band(1, 0.0, "2")] and bands[6].realization == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"MODEL": None}, "Define model"),
        ({"EXTENT": None}, "Give an extent"),
        ({"TRANSFORM": 2}, "must come from a model"),
        ({"DEGREE": 1}, "Give sample points"),
        ({"TIMES": "1,2"}, "needs a space-time model"),
        ({"LEVELS": "1,1"}, "given twice"),
        ({"METHOD": 4, "CELL_SIZE": 0.1}, "Use turning bands"),
        ({"LEVELS": "1,2", "REALIZATIONS": 40_000}, "bands, more than"),
        ({"CELL_SIZE": 0.0005}, "memory"),
    ],
)
def test_bad_input_names_its_remedy(changes, message, model):
    with pytest.raises(QgsProcessingException, match=message):
        simulate(**{"MODEL": model, "EXTENT": "0,20,0,20", "CELL_SIZE": 1, **changes})


def test_cancelling_leaves_no_file(model, tmp_path):
    log = Log()
    log.progressChanged.connect(lambda percent: percent > 50 and log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        simulate(log=log, MODEL=model, EXTENT="0,20,0,20", CELL_SIZE=1, REALIZATIONS=50, OUTPUT=tmp_path / "out.tif")
    assert [each.name for each in tmp_path.iterdir()] == ["model.json"]
