from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from kit.data import DATA, meuse, nugget_plus, table
from kit.qgis import RD, TEMP, columns, meuse_layer, points, read_raster, run, run_and_load, save_model

GRID = {"EXTENT": f"0,500,0,500 [{RD}]", "CELL_SIZE": 10}
methods = pytest.mark.parametrize("method", [0, 1])


@pytest.fixture
def model(tmp_path):
    return save_model(tmp_path / "model.json", nugget_plus(0.05, "exponential", 0.95, 60))


def jura(name="jura"):
    rows = table(DATA / f"{name}.csv")
    return points(1000 * np.c_[rows["x"], rows["y"]], Rock=[each.strip('"') for each in rows["Rock"]])


@methods
def test_jura_rocks_are_honoured_and_the_model_repeats_the_run(method, tmp_path):
    given = {"INPUT": jura(), "FIELD": "Rock", "METHOD": method, "REALIZATIONS": 3, "CELL_SIZE": 120, "OUTPUT": TEMP}
    outputs = {"OUTPUT_TARGETS": TEMP, "OUTPUT_MODEL": tmp_path / "rock.json", "OUTPUT_REPORT": TEMP}
    result = run("categoricalsimulation", TARGETS=jura(), **outputs, **given)
    found = columns(result["OUTPUT_TARGETS"])
    assert all((found[f"sim_{k}"] == found["Rock"]).all() for k in (1, 2, 3))
    assert "Proportions" in Path(result["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    again = run("categoricalsimulation", MODEL=result["OUTPUT_MODEL"], **given)
    assert np.array_equal(read_raster(again["OUTPUT"]), read_raster(result["OUTPUT"]), equal_nan=True)
    free = run("categoricalsimulation", MODEL=result["OUTPUT_MODEL"], METHOD=method, OUTPUT=TEMP, **GRID)
    dataset = gdal.Open(free["OUTPUT"])
    assert dataset.GetRasterBand(1).GetMetadataItem("CLASS_1") == "Argovian"
    assert next(line for line in result["log"].text.splitlines() if "Proportions" in line) in free["log"].text


@methods
def test_jura_rocks_are_predicted_at_the_validation_points(method):
    given = {"INPUT": jura(), "FIELD": "Rock", "METHOD": method, "TARGETS": jura("jura_validation")}
    found = columns(run("categoricalsimulation", REALIZATIONS=16, OUTPUT_TARGETS=TEMP, **given)["OUTPUT_TARGETS"])
    by_chance = np.square(np.unique(found["Rock"], return_counts=True)[1] / len(found["Rock"])).sum()
    assert np.mean([found[f"sim_{k + 1}"] == found["Rock"] for k in range(16)]) > 1.5 * by_chance


@methods
def test_unconditional_realizations_have_the_proportions(method, model):
    given = {"MODEL": model, "METHOD": method, "PROPORTIONS": "60, 30, 10", "REALIZATIONS": 30, **GRID}
    maps = read_raster(run("categoricalsimulation", OUTPUT=TEMP, **given)["OUTPUT"])
    assert [(maps == number).mean() for number in (1, 2, 3)] == pytest.approx([0.6, 0.3, 0.1], abs=0.025)


@methods
def test_measurements_come_back_as_values_or_as_intervals(method):
    given = {"INPUT": meuse_layer(), "FIELD": "zinc", "METHOD": method, "REALIZATIONS": 2, "CELL_SIZE": 100}
    given.update(THRESHOLDS="200, 500", SHARED_VARIOGRAM=True, OUTPUT=TEMP)
    result = run("categoricalsimulation", TARGETS=meuse_layer(), OUTPUT_TARGETS=TEMP, **given)
    values, zinc = read_raster(result["OUTPUT"]), meuse(log=False).values
    assert np.array_equal(columns(result["OUTPUT_TARGETS"])["sim_2"], zinc)
    values = values[np.isfinite(values)]
    assert zinc.min() <= values.min() and values.max() <= zinc.max() and len(np.unique(values)) > 1000
    intervals = read_raster(run("categoricalsimulation", INTERVALS=True, **given)["OUTPUT"])
    assert np.array_equal(np.searchsorted([200, 500], values) + 1, intervals[np.isfinite(intervals)])


@pytest.mark.parametrize(("field", "said"), [("zinc", "Thresholds: "), ("soil", "Classes, ")])
def test_measurements_are_told_from_classes(field, said, model):
    assert (
        said
        in run("categoricalsimulation", INPUT=meuse_layer(), FIELD=field, MODEL=model, OUTPUT_MODEL=TEMP)["log"].text
    )


def test_listed_classes_are_numbered_in_order_and_snapped_samples_show(model, tmp_path):
    places = np.array([[12, 488], [251, 259], [401, 101]])
    given = {"INPUT": points(places, soil=["sand", "clay", "sand"]), "FIELD": "soil", "MODEL": model, **GRID}
    given.update(CLASSES="sand, silt, clay", PROPORTIONS="0.1, 0.8, 0.1", SNAP=True)
    (loaded,) = run_and_load("categoricalsimulation", {"OUTPUT": tmp_path / "soil.tif"}, **given).values()
    assert [each.label for each in loaded.renderer().classes()] == ["sand", "silt", "clay"]
    assert (read_raster(tmp_path / "soil.tif")[:, 49 - places[:, 1] // 10, places[:, 0] // 10] == [1, 3, 1]).all()


@methods
@pytest.mark.parametrize("crs", [RD, "EPSG:4326"])
def test_boreholes_are_honoured_at_their_levels(method, crs, model):
    size = 10 if crs == RD else 1 / 8192
    cells, codes = np.array([[2, 3, 0], [2, 3, -5], [9, 6, 0], [9, 6, -5]]), [1, 2, 2, 2]
    layer = points(np.c_[(cells[:, :2] + 0.5) * size, cells[:, 2]], crs, rock=codes)
    given = {"INPUT": layer, "FIELD": "rock", "MODEL": model, "METHOD": method, "USE_Z": True, "REALIZATIONS": 4}
    given.update(EXTENT=f"0,{12 * size},0,{12 * size} [{crs}]", CELL_SIZE=size, LEVELS="0, -5")
    maps = read_raster(run("categoricalsimulation", OUTPUT=TEMP, **given)["OUTPUT"]).reshape(4, 2, 12, 12)
    assert (maps[:, cells[:, 2] // -5, 11 - cells[:, 1], cells[:, 0]] == codes).all()


def test_bad_parameters_are_refused_with_a_remedy(model, tmp_path):
    soil = {"INPUT": meuse_layer(), "FIELD": "soil", "MODEL": model}
    indicators = run("categoricalsimulation", OUTPUT_MODEL=tmp_path / "soil.json", **soil)["OUTPUT_MODEL"]
    for given, message in (
        ({}, "Choose sample points, or give a model"),
        ({"MODEL": model}, "Give their proportions"),
        ({**soil, "FIELD": None}, "value field"),
        ({**soil, "PROPORTIONS": "0.5, 0.5"}, "2 proportions for 3"),
        ({**soil, "CLASSES": "1, 2"}, "class '3'"),
        ({**soil, "CLASSES": "1, 2, 3", "THRESHOLDS": "2"}, "Clear one"),
        ({**soil, "THRESHOLDS": "9"}, "lie among the samples"),
        ({**soil, "MODEL": indicators, "METHOD": 1}, "hidden field"),
        ({"MODEL": indicators, "CLASSES": "a, b"}, "The model is for 1, 2, 3"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            run("categoricalsimulation", OUTPUT=TEMP, **given, **GRID)
