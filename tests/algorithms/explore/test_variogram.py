from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from kit.data import meuse, reference
from kit.qgis import TEMP, columns, meuse_layer, points, run


def test_the_directional_table_agrees_with_gstat_and_flags_thin_lags():
    result = run(
        "variogram",
        INPUT=meuse_layer(),
        FIELD="zinc",
        TRANSFORM=1,
        LAG_WIDTH=150,
        MAX_DISTANCE=1500,
        AZIMUTHS="0,45,90,135",
        OUTPUT=TEMP,
        OUTPUT_REPORT=TEMP,
    )
    found, expected = columns(result["OUTPUT"]), reference()["variograms"]["directional"]
    for ours, theirs in {"azimuth": "dir.hor", "distance": "dist", "gamma": "gamma", "pairs": "np"}.items():
        assert_allclose(found[ours], expected[theirs], atol=1e-8, rtol=0)
    assert (found["few_pairs"] == (found["pairs"] < 30)).all()
    assert "fewer than 30 pairs" in result["log"].warnings
    assert Path(result["OUTPUT_REPORT"]).read_text().count("<img") == 4


def test_the_extreme_pairs_are_lines_from_the_bad_sample():
    samples = meuse()
    source = points(samples.coordinates, z=np.where(np.arange(155) == 70, 30, samples.values))
    lines = run("variogram", INPUT=source, FIELD="z", EXTREME_PAIRS=10, OUTPUT_PAIRS=TEMP)["OUTPUT_PAIRS"]
    ends = [[(point.x(), point.y()) for point in feature.geometry().vertices()] for feature in lines.getFeatures()]
    assert [tuple(samples.coordinates[70]) in pair for pair in ends] == [True] * 10
