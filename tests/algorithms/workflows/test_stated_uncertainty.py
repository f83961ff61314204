import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kit.data import nugget_plus
from kit.fault_files import fault_layer
from kit.qgis import RD, TEMP, layer, meuse_layer, read_raster, run, save_model


def test_a_late_visit_leaves_the_space_time_model_nearly_as_it_is():
    given = {"INPUT": fault_layer("monitoring"), "FIELD": "value", "TRANSFORM": 1, "OUTPUT_VALIDATION": TEMP}
    planned, actual = (run("spacetimekriging", TIME_FIELD=name, **given) for name in ("planned", "actual"))
    assert actual["COVERAGE_90"] > 0.75
    assert actual["RMSE"] == pytest.approx(planned["RMSE"], rel=0.1)


def test_the_saved_model_and_the_seed_repeat_realizations_that_draw_their_model(tmp_path):
    given = {"INPUT": meuse_layer(), "FIELD": "zinc", "CELL_SIZE": 200, "SEED": 3, "OUTPUT": TEMP}
    first = run("gaussiansimulation", REALIZATIONS=13, OUTPUT_MODEL=tmp_path / "m.json", **given)
    again = run("gaussiansimulation", REALIZATIONS=25, MODEL=tmp_path / "m.json", **given)
    assert '"uncertain": true' in (tmp_path / "m.json").read_text()
    assert_array_equal(read_raster(first["OUTPUT"]), read_raster(again["OUTPUT"])[:13])


@pytest.mark.parametrize(
    ("nugget", "kind", "warned"), [(0, "gaussian", False), (5, "gaussian", True), (0, "spherical", True)]
)
def test_a_length_that_depends_on_the_cells_gets_a_warning(tmp_path, nugget, kind, warned):
    model = save_model(tmp_path / "m.json", nugget_plus(nugget, kind, 400, 300))
    area = {"EXTENT": "0,1000,0,300", "CELL_SIZE": 10, "CRS": RD}
    surfaces = run("gaussiansimulation", MODEL=model, REALIZATIONS=20, OUTPUT=tmp_path / "s.tif", **area)["OUTPUT"]
    line = layer("LineString", ["LineString (20 40, 980 260)"], n=np.ones(1))
    log = run("simulationsummary", INPUT=surfaces, LINES=line, OUTPUT_LINES=TEMP)["log"]
    assert ("depends on the cell size" in log.warnings) == warned
