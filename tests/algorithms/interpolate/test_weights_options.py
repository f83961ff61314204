"""The weights explain the map that the same options make."""

import numpy as np
import pytest
from pytest import approx

from kit.data import nugget_plus
from kit.qgis import TEMP, box, columns, layer, points, run, save_model

PLACES = np.random.default_rng(1).uniform(0, 100, (30, 2))
VALUES = np.exp(np.sin(PLACES[:, 0] / 20) + PLACES[:, 1] / 100)


@pytest.fixture
def given(tmp_path):
    return {
        "INPUT": points(PLACES, z=VALUES, well=[f"W{each}" for each in range(30)], height=PLACES[:, 0] % 7),
        "FIELD": "z",
        "MODEL": save_model(tmp_path / "model.json", nugget_plus(0.05, "exponential", 1, 60)),
        "TARGETS": points([(45, 40), (56, 20)], height=[1.0, 5.0]),
        "OUTPUT_TARGETS": TEMP,
    }


def sums(lines, field="value"):
    return np.bincount(lines["target_id"].astype(int) - 1, lines["weight"] * lines[field])


@pytest.mark.parametrize("option", ["barrier", "domains", "block across domains", "coordinate"])
def test_weights_times_values_give_the_maps_estimate(given, option):
    halves = layer("Polygon", [box(0, 0, 50, 100), box(50, 0, 100, 100)])
    options = {
        "barrier": {"BARRIERS": layer("LineString", ["LineString (50 -10, 50 70)"])},
        "domains": {"DOMAINS": halves},
        "block across domains": {"DOMAINS": halves, "TARGETS": layer("Polygon", [box(40, 40, 70, 50)])},
        "coordinate": {"COORDINATE_FIELD": "height", "COORDINATE_SCALE": 5},
    }[option]
    given.update(options)
    expected = columns(run("ordinarykriging", **given, OUTPUT=None)["OUTPUT_TARGETS"])["estimate"]
    result = run("krigingweights", **given, OUTPUT=TEMP)
    lines = columns(result["OUTPUT"])
    assert sums(lines) == approx(expected)
    assert list(lines["name"]) == [f"W{each - 1:.0f}" for each in lines["sample_id"]]
    assert np.isnan(columns(result["OUTPUT_TARGETS"])["lagrange"]).any() == (option == "block across domains")


def test_under_a_transform_the_scores_add_up_to_the_median(given):
    result = run("krigingweights", **{**given, "MODEL": None}, TRANSFORM=1, STATISTIC=1, OUTPUT=TEMP)
    assert np.exp(sums(columns(result["OUTPUT"]), "score")) == approx(columns(result["OUTPUT_TARGETS"])["estimate"])
