import json

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Model, Structure
from geostat_toolbox.engine.intrinsic.model import GeneralizedCovariance
from kit.data import DATA
from kit.qgis import TEMP, columns, meuse_layer, points, read_raster, run, save_model


@pytest.mark.parametrize("model", [GeneralizedCovariance(0, linear=1), Model([Structure("linear", slope=1)])])
@pytest.mark.parametrize(("order", "expected"), [(None, (2.1667, 1.3333)), (2, (-0.20833, 1.5833))])
def test_bardossys_example_from_either_kind_of_model(tmp_path, model, order, expected):
    job = {"INPUT": points([(-3, 0), (-2, 0), (1, 0), (2, 0)], z=[7, 2.5, 2, 7]), "TARGETS": points([(0, 0)])}
    result = run(
        "irfkriging", **job, FIELD="z", ORDER=order, MODEL=save_model(tmp_path / "m.json", model), OUTPUT_TARGETS=TEMP
    )
    found = columns(result["OUTPUT_TARGETS"])
    assert (found["estimate"][0], found["stddev"][0] ** 2) == approx(expected, abs=5e-5)


def test_a_smooth_surface_gets_a_higher_order_and_the_saved_model_repeats_the_run(tmp_path):
    def surface(x, y):
        return 50 + 0.02 * x + 3 * np.sin(x / 200) * np.cos(y / 250)

    places, path, report = np.random.default_rng(0).uniform(0, 1000, (100, 2)), tmp_path / "m.json", tmp_path / "r.html"
    job = {"INPUT": points(places, z=surface(*places.T)), "FIELD": "z", "EXTENT": "100,900,100,900", "CELL_SIZE": 40}
    first = run("irfkriging", **job, OUTPUT=TEMP, OUTPUT_MODEL=path, OUTPUT_REPORT=report)
    centres = np.arange(120, 900, 40)
    assert read_raster(first["OUTPUT"]) == approx(surface(centres, centres[::-1, None]), abs=0.05)
    assert json.loads(path.read_text())["order"] == 2 and "Choice of the order" in report.read_text()
    again = run("irfkriging", **job, MODEL=path, OUTPUT=TEMP)
    assert (read_raster(again["OUTPUT"]) == read_raster(first["OUTPUT"])).all()
    with pytest.raises(QgsProcessingException, match="'order' of at least 2"):
        run("irfkriging", **job, MODEL=path, ORDER=1, OUTPUT=TEMP)


def test_a_transform_keeps_to_the_linear_term_and_gives_the_datas_units(tmp_path):
    job = {"INPUT": meuse_layer(), "FIELD": "zinc", "TRANSFORM": 1, "ORDER": 2, "NEIGHBORHOOD": 2}
    result = run("irfkriging", **job, OUTPUT_VALIDATION=TEMP, OUTPUT_MODEL=tmp_path / "m.json")
    saved = json.loads((tmp_path / "m.json").read_text())
    assert (saved["order"], saved["cubic"], saved["quintic"]) == (2, 0, 0)
    model = save_model(tmp_path / "logs.json", GeneralizedCovariance(2, saved["nugget"], saved["linear"]))
    plain = run("irfkriging", **{**job, "FIELD": "logzinc", "TRANSFORM": 0}, MODEL=model, OUTPUT_VALIDATION=TEMP)
    found, logs = columns(result["OUTPUT_VALIDATION"]), columns(plain["OUTPUT_VALIDATION"])
    assert found["estimate"] == approx(np.exp(logs["estimate"] + logs["stddev"] ** 2 / 2))
    assert "has no sill" in result["log"].warnings


def test_a_saved_example_file_is_still_read():
    job = {"INPUT": meuse_layer(), "FIELD": "elev", "MODEL": DATA / "models" / "generalized_covariance.json"}
    assert run("irfkriging", **job, OUTPUT_VALIDATION=TEMP)["MSSE"] == approx(1, abs=0.2)


def test_too_few_samples_name_the_number_needed():
    with pytest.raises(QgsProcessingException, match="at least 13 samples"):
        run("irfkriging", INPUT=points(np.eye(9)[:, :2] + np.arange(9)[:, None], z=np.arange(9)), FIELD="z", ORDER=2)
