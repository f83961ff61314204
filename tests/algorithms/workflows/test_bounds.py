import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingException
from scipy import stats

from kit.fault_files import fault_layer
from kit.qgis import TEMP, columns, points, read_raster, run

AREA = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 50, "OUTPUT": TEMP}


def rain(algorithm, **others):
    return run(algorithm, INPUT=fault_layer("weather"), FIELD="rain", **AREA, **others)


def test_negative_rain_is_named_and_a_minimum_bounds_the_distribution_without_lifting_its_mean(tmp_path):
    free = rain("ordinarykriging", OUTPUT_STDDEV=TEMP)
    held = rain("ordinarykriging", OUTPUT_STDDEV=TEMP, MINIMUM=0, OUTPUT_MODEL=tmp_path / "m.json")
    assert "MINIMUM" in free["log"].warnings and "MINIMUM" not in held["log"].warnings
    mean, stddev = read_raster(free["OUTPUT"]), read_raster(free["OUTPUT_STDDEV"])
    assert mean.min() < 0
    first = np.maximum(mean, 0)
    scores = np.linspace(-8, 8, 16001)
    excesses = scores * stats.norm.cdf(scores) + stats.norm.pdf(scores)
    shift = np.interp(first / stddev, excesses, scores, right=np.nan)
    shift = np.where(np.isnan(shift), mean / stddev, shift)
    second = stddev**2 * ((shift**2 + 1) * stats.norm.cdf(shift) + shift * stats.norm.pdf(shift))
    assert_allclose(read_raster(held["OUTPUT"]), first, atol=1e-4)
    assert_allclose(read_raster(held["OUTPUT_STDDEV"]), np.sqrt(second - first**2), atol=1e-3)
    assert_allclose(read_raster(rain("ordinarykriging", MODEL=tmp_path / "m.json")["OUTPUT"]), first, atol=1e-4)


@pytest.mark.parametrize(
    ("algorithm", "others"),
    [
        ("simplekriging", {}),
        ("universalkriging", {"BLOCK": True}),
        ("ordinarykriging", {"TRANSFORM": 2}),
        ("irfkriging", {}),
        ("autokriging", {"OUTPUT_LOWER": TEMP, "OUTPUT_UPPER": TEMP, "ALLOW_NEGATIVE": True}),
        ("autokriging", {"OUTPUT_LOWER": TEMP, "OUTPUT_UPPER": TEMP, "BLOCK": True}),
        ("gaussiansimulation", {"TRANSFORM": 4}),
    ],
)
def test_nothing_passes_the_bounds(algorithm, others):
    top = np.ceil(max(float(each["rain"]) for each in fault_layer("weather").getFeatures()))
    result = rain(algorithm, MINIMUM=0, MAXIMUM=top, **others)
    for name in ["OUTPUT", *(key for key in others if key.startswith("OUTPUT"))]:
        values = read_raster(result[name])
        assert 0 <= values.min() < values.max() <= top


def test_the_model_keeps_the_bounds_around_a_varying_mean(tmp_path):
    places = np.random.default_rng(1).uniform(0, 1000, (80, 2))
    normal = 100 + places[:, 0] / 100
    values = np.maximum(normal + 6 * np.sin(places[:, 1] / 90), 103)
    given = {
        "INPUT": points(places[:40], z=values[:40], normal=normal[:40]),
        "TARGETS": points(places[40:], normal=normal[40:]),
        "FIELD": "z",
        "MEAN_FIELD": "normal",
        "OUTPUT_TARGETS": TEMP,
    }
    free = run("simplekriging", **given)
    held = run("simplekriging", **given, MINIMUM=103, OUTPUT_MODEL=tmp_path / "m.json")
    again = run("simplekriging", **given, MODEL=tmp_path / "m.json")
    free, held, again = (columns(each["OUTPUT_TARGETS"]) for each in (free, held, again))
    assert free["estimate"].min() < 103
    expected = np.maximum(free["estimate"], 103)
    assert_allclose(held["estimate"], expected, rtol=1e-5)
    assert_allclose(again["estimate"], held["estimate"])


def test_no_probability_lies_beyond_a_bound():
    found = rain("autokriging", MINIMUM=0, MAXIMUM=200, THRESHOLDS="-1; 200", OUTPUT_PROBABILITY=TEMP)
    assert [np.unique(band).tolist() for band in read_raster(found["OUTPUT_PROBABILITY"])] == [[1], [0]]


@pytest.mark.parametrize("algorithm", ["ordinarykriging", "autokriging", "gaussiansimulation", "annealing"])
def test_a_sample_outside_the_bounds_stops_the_run_by_name(algorithm):
    with pytest.raises(QgsProcessingException, match="SB-35"):
        run(algorithm, INPUT=fault_layer("site"), FIELD="As", MAXIMUM=1000, OUTPUT=TEMP)


def test_crossed_bounds_are_refused():
    with pytest.raises(QgsProcessingException, match="must be below"):
        rain("ordinarykriging", MINIMUM=5, MAXIMUM=5)


def test_directions_look_like_angles_and_rain_does_not():
    wind = run("autokriging", INPUT=fault_layer("weather"), FIELD="wind_direction", **AREA)
    assert "look like angles" in wind["log"].warnings and wind["VERDICT"] != "good"
    assert "angles" not in rain("ordinarykriging")["log"].text
