"""The covariance, centred lags, repeated samples and the pairs inside a lag."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from kit.qgis import TEMP, columns, points, run

RANDOM = np.random.default_rng(0)
PLACES = RANDOM.uniform(0, 100, (60, 2))
VALUES = np.sin(PLACES / 20).sum(axis=1) + 5
FIRST, SECOND = np.triu_indices(60, 1)
DISTANCE = np.linalg.norm(PLACES[FIRST] - PLACES[SECOND], axis=1)


def variogram(places=PLACES, values=VALUES, **options):
    return run("variogram", INPUT=points(places, z=values), FIELD="z", OUTPUT=TEMP, **options)


@pytest.mark.parametrize("centred", [False, True])
def test_the_covariance_is_the_mean_product_in_each_lag(centred):
    table = columns(
        variogram(LAG_WIDTH=10, MAX_DISTANCE=42, COVARIANCE=True, CENTRED_LAGS=centred, ESTIMATOR=2)["OUTPUT"]
    )
    near = DISTANCE <= 42
    lag = (DISTANCE[near] / 10 + 0.5 * centred).astype(int)
    products = ((VALUES[FIRST] - VALUES.mean()) * (VALUES[SECOND] - VALUES.mean()))[near]
    assert table["pairs"].tolist() == np.bincount(lag).tolist()
    assert table["covariance"] == approx(np.bincount(lag, products) / np.bincount(lag))


def test_centred_lags_find_the_spacing_of_an_uneven_transect():
    places = np.c_[np.arange(10) + RANDOM.uniform(-0.04, 0.04, 10), np.zeros(10)]
    values = [41.2, 40.2, 39.7, 39.2, 40.1, 38.3, 39.1, 40.0, 41.1, 40.3]
    assert columns(variogram(places, values, CENTRED_LAGS=True)["OUTPUT"])["gamma"][:2] == approx(
        [0.49167, 0.7625], abs=1e-5
    )


def test_repeated_samples_make_a_lag_at_distance_0():
    places = np.r_[PLACES, PLACES[[0, 0, 1]] + 1e-12]
    result = variogram(
        places, np.r_[VALUES, VALUES[[0, 0, 1]] + [1, 3, 2]], KEEP_REPEATS=True, MAX_DISTANCE=200, OUTPUT_REPORT=TEMP
    )
    table = columns(result["OUTPUT"])
    assert (table["distance"][0], table["pairs"][0]) == (0, 4)
    assert table["gamma"][0] == approx((1 + 9 + 4 + 4) / 8)
    assert table["pairs"].sum() == 63 * 62 / 2
    assert "distance 0 is not fitted" in run("fitmodel", VARIOGRAM=result["OUTPUT"], OUTPUT_MODEL=TEMP)["log"].text


def test_the_pairs_of_a_lag_give_its_semivariance():
    options = {"LAG_WIDTH": 10, "AZIMUTHS": "45", "OUTPUT_SCATTER": TEMP}
    result = variogram(**options, SCATTER_DISTANCES="25", OUTPUT_REPORT=TEMP)
    table, pairs = columns(result["OUTPUT"]), columns(result["OUTPUT_SCATTER"])
    assert len(pairs["lag"]) == table["pairs"][2]
    assert np.mean((pairs["from_value"] - pairs["to_value"]) ** 2) / 2 == approx(table["gamma"][2])
    assert pairs["squared"].mean() / 2 == approx(table["gamma"][2])
    assert "h-scatterplots" in Path(result["OUTPUT_REPORT"]).read_text()
    with pytest.raises(QgsProcessingException, match="holds the distance 900"):
        variogram(**options, SCATTER_DISTANCES="900")
