"""Realizations along a line."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from kit.qgis import TEMP, columns, layer, run, write_raster


def test_profiles_of_planes_that_rise_and_fall(tmp_path):
    east = np.tile(np.arange(5.0, 200, 10), (10, 1))
    raster = write_raster(tmp_path / "planes.tif", [0.75 * east, -0.75 * east], (0, 10, 0, 100, 0, -10))
    lines = layer("LineString", ["LineString (20 20, 100 20, 100 60)", None])
    result = run("simulationsummary", INPUT=raster, LINES=lines, OUTPUT_PROFILES=TEMP, OUTPUT_REPORT=TEMP)
    table = columns(result["OUTPUT_PROFILES"])
    assert table["distance"] == approx(np.tile(np.arange(0, 121, 5), 2))
    slopes = np.where(table["realization"] == 1, 0.75, -0.75)
    assert table["value"] == approx(slopes * np.minimum(20 + table["distance"], 100))
    report = Path(result["OUTPUT_REPORT"]).read_text()
    assert "is 140 long on average" in report
    assert "it would be 120." in report
    with pytest.raises(QgsProcessingException, match="needs lines"):
        run("simulationsummary", INPUT=raster, OUTPUT_PROFILES=TEMP)
