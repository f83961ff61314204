"""Outputs that a user takes further."""

import numpy as np
from pytest import approx

from kit.qgis import TEMP, columns, points, run

PLACES = np.random.default_rng(2).uniform(0, 40, (50, 2))


def isotropic(output):
    samples = points(PLACES, z=np.sin(PLACES[:, 0] / 5) + np.cos(PLACES[:, 1] / 7))
    ellipse = {"ISOTROPIC_AZIMUTH": 30, "ISOTROPIC_RATIO": 1}
    return samples, run("anisotropytest", INPUT=samples, FIELD="z", REPLICATES=39, **ellipse, OUTPUT_ISOTROPIC=output)


def test_isotropic_coordinates_are_not_taken_for_degrees():
    samples, result = isotropic(TEMP)
    lags = {"LAG_WIDTH": 5, "MAX_DISTANCE": 20, "OUTPUT": TEMP}
    expected = columns(run("variogram", INPUT=samples, FIELD="z", **lags)["OUTPUT"])
    found = columns(run("variogram", INPUT=result["OUTPUT_ISOTROPIC"], FIELD="value", **lags)["OUTPUT"])
    assert found["gamma"] == approx(expected["gamma"])


def test_a_format_that_implies_degrees_is_warned_of(tmp_path):
    assert "as longitude and latitude" in isotropic(tmp_path / "turned.geojson")[1]["log"].warnings


def test_correlations_name_their_stations_and_those_left_out():
    values = np.random.default_rng(3).normal(size=(8, 10))
    values[2] = 4
    names = [name for name in "ABCDEFGH" for _ in range(10)]
    series = points(np.repeat(PLACES[:8], 10, axis=0), z=values.ravel(), t=[*range(10)] * 8, station=names)
    result = run("spacetimevariogram", INPUT=series, FIELD="z", TIME_FIELD="t", OUTPUT_CORRELATIONS=TEMP)
    found = columns(result["OUTPUT_CORRELATIONS"])
    first, second = (["ABCDEFGH".index(each) for each in found[end]] for end in ("from_name", "to_name"))
    assert found["correlation"] == approx([np.corrcoef(values[[*pair]])[0, 1] for pair in zip(first, second)])
    assert "too few times with any other: C (feature 21)" in result["log"].warnings
