from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qgis.core import QgsProcessingException
from scipy.spatial.distance import pdist

from kit.data import reference
from kit.jura import JURA, ROCKS, jura_layer, places, rock_numbers
from kit.qgis import TEMP, columns, run

LAGS = {"LAG_WIDTH": 0.1501, "MAX_DISTANCE": 1.501, "OUTPUT": TEMP}


def test_the_variogram_of_a_threshold_agrees_with_gstat():
    result = run("variogram", INPUT=jura_layer(), FIELD="Cd", THRESHOLDS="0.8, 2", OUTPUT_REPORT=TEMP, **LAGS)
    found, gstat = columns(result["OUTPUT"]), reference("gstat_jura")["variogram"]
    assert_array_equal(found["threshold"], np.repeat([0.8, 2], 10))
    assert_array_equal(found["pairs"][:10], gstat["np"])
    assert_allclose(found["gamma"][:10], gstat["gamma"], atol=1e-12)
    assert "Lags of threshold 2" in Path(result["OUTPUT_REPORT"]).read_text()


def test_the_variograms_of_classes_add_up_to_the_chance_of_different_classes():
    found = columns(run("variogram", INPUT=jura_layer(), FIELD="Rock", CLASSES=True, **LAGS)["OUTPUT"])
    assert found["class"][::10].tolist() == ROCKS
    differ = pdist(rock_numbers()[:, None], "hamming")[pdist(places()) <= 0.1501]
    assert found["gamma"][::10].sum() == pytest.approx(differ.mean())


def test_a_model_fitted_to_one_thresholds_table_serves_indicator_kriging():
    data = {"INPUT": jura_layer(), "FIELD": "Cd"}
    table = run("variogram", THRESHOLDS=str(np.median(JURA["Cd"])), **data, **LAGS)["OUTPUT"]
    model = run("fitmodel", VARIOGRAM=table, OUTPUT_MODEL=TEMP)["OUTPUT_MODEL"]
    log = run("indicatorkriging", MODEL=model, OUTPUT=TEMP, CELL_SIZE=1, **data)["log"]
    assert "shared by 9 indicators" in log.text
    assert "made for field" not in log.warnings


@pytest.mark.parametrize("option", [{"TRANSFORM": 1}, {"ESTIMATOR": 1}, {"OUTPUT_PAIRS": TEMP}, {"CLASSES": True}])
def test_options_that_do_not_suit_indicators_are_refused(option):
    with pytest.raises(QgsProcessingException, match=r"(Indicators|Classes) (have|need) no"):
        run("variogram", INPUT=jura_layer(), FIELD="Cd", THRESHOLDS="1", **LAGS, **option)
