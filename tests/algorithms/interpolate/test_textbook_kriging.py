"""Weights, lines as targets, a mean that varies and the drift's coefficients, from the toolbox."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Model, Structure
from kit.data import bordered_solve, gaussian_field, nugget_plus
from kit.qgis import TEMP, box, columns, layer, points, read_raster, run, run_and_load, save_model, write_raster

MODEL = nugget_plus(0.1, "exponential", 1, 300)
FIELD = gaussian_field(MODEL, 40)
PLACES = FIELD.coordinates
TARGETS = np.array([[250.0, 350], [850, 50]])
GRID = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 100}


@pytest.fixture
def model(tmp_path):
    return save_model(tmp_path / "model.json", MODEL)


def test_example_4_3_shows_screening(tmp_path):
    samples = points([(-1, -1), (1, -1), (2, 2), (-1, 2), (1, 1)], z=[1, 2, 3, 4, 5])
    model = save_model(tmp_path / "m.json", nugget_plus(0.05, "spherical", 0.2, 10))
    outputs = {"OUTPUT": tmp_path / "weights.gpkg"}
    loaded = run_and_load("krigingweights", outputs, INPUT=samples, FIELD="z", MODEL=model, TARGETS=points([(0, 0)]))
    (lines,) = (each for each in loaded.values() if "weight" in each.fields().names())
    assert columns(lines)["weight"] == approx([0.2944, 0.2549, 0.0475, 0.1628, 0.2404], abs=5e-5)
    assert columns(lines)["sample_id"].tolist() == [1, 2, 3, 4, 5]
    assert next(lines.getFeatures()).geometry().asWkt() == "LineString (0 0, -1 -1)"
    assert lines.renderer().classAttribute() == "weight"


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("ordinarykriging", {}),
        ("ordinarykriging", {"NEIGHBORHOOD": 2, "MAX_POINTS": 6}),
        ("simplekriging", {"MEAN": 0}),
        ("universalkriging", {"DEGREE": 2}),
        ("externaldriftkriging", {"DRIFT_FIELDS": ["d"]}),
    ],
)
def test_weights_times_values_give_the_methods_estimate(model, algorithm, options):
    samples = points(PLACES, z=FIELD.values, d=np.cos(PLACES[:, 0]))
    given = {
        "INPUT": samples,
        "FIELD": "z",
        "MODEL": model,
        "TARGETS": points(TARGETS, d=[0.2, 0.5]),
        "OUTPUT_TARGETS": TEMP,
    }
    lines = columns(run("krigingweights", **given, **options, OUTPUT=TEMP)["OUTPUT"])
    sums = np.bincount(
        lines["target_id"].astype(int), lines["weight"] * FIELD.values[lines["sample_id"].astype(int) - 1]
    )
    assert sums[1:] == approx(columns(run(algorithm, **given, **options)["OUTPUT_TARGETS"])["estimate"])


@pytest.mark.parametrize("algorithm", ["ordinarykriging", "krigingweights"])
def test_example_4_2_the_mean_along_a_line(tmp_path, algorithm):
    model = save_model(tmp_path / "m.json", Model([Structure("linear", slope=1)]))
    shapes = [
        "MultiLineString ((-0.5 0, -0.4 0, -0.4 0, 0.25 0), (0.5 0, 0.25 0))",
        "MultiLineString ((3 3, 3 3))",
        None,
    ]
    samples = points([(1, 0), (-2, 0)], z=[2, 4])
    targets = layer("MultiLineString", shapes)
    found = columns(
        run(algorithm, INPUT=samples, FIELD="z", MODEL=model, TARGETS=targets, OUTPUT_TARGETS=TEMP)["OUTPUT_TARGETS"]
    )
    assert (found["estimate"][0], found["stddev"][0] ** 2) == approx((2.6667, 1.0), abs=5e-5)
    assert np.isnan(found["estimate"][1:]).all()


def test_a_mean_that_varies_follows_equation_4_32(model, tmp_path):
    cells = np.add.outer(np.arange(10.0), np.arange(10.0) ** 2)

    def mean(places):
        return cells[9 - (places[:, 1] // 100).astype(int), (places[:, 0] // 100).astype(int)]

    samples = points(PLACES, z=FIELD.values + mean(PLACES), m=mean(PLACES))
    raster = write_raster(tmp_path / "mean.tif", cells, (0, 100, 0, 1000, 0, -100))
    given = {
        "INPUT": samples,
        "FIELD": "z",
        "MODEL": model,
        "TARGETS": points(TARGETS, m=mean(TARGETS)),
        "OUTPUT_TARGETS": TEMP,
    }
    matrix, none = MODEL.covariance(PLACES, PLACES), np.zeros((40, 0))
    solved = [bordered_solve(matrix, none, each, [], 1.1, FIELD.values) for each in MODEL.covariance(TARGETS, PLACES)]
    residuals, variances = np.transpose(solved)
    by_raster = run("simplekriging", **given, MEAN_RASTER=raster, OUTPUT=TEMP, OUTPUT_REPORT=TEMP, OUTPUT_MODEL=TEMP)
    for result in (by_raster, run("simplekriging", **given, MEAN_FIELD="m")):
        assert columns(result["OUTPUT_TARGETS"])["estimate"] == approx(mean(TARGETS) + residuals)
        assert columns(result["OUTPUT_TARGETS"])["stddev"] ** 2 == approx(variances)
    assert read_raster(by_raster["OUTPUT"])[[6, 9], [2, 8]] == approx(mean(TARGETS) + residuals, rel=1e-6)
    assert by_raster["RMSE"] < 1.5 * FIELD.values.std()
    assert "residuals from the known mean" in Path(by_raster["OUTPUT_REPORT"]).read_text()
    reused = run("crossvalidation", INPUT=samples, FIELD="z", MODEL=by_raster["OUTPUT_MODEL"])
    assert "a mean that varies" in reused["log"].warnings
    with pytest.raises(QgsProcessingException, match="Both a constant mean"):
        run("simplekriging", **given, MEAN_FIELD="m", MEAN=1)


def test_the_drift_as_a_table_and_a_raster(model):
    values = FIELD.values + PLACES @ [0.01, -0.02]
    drift = np.c_[np.ones(40), PLACES]
    weighted = np.linalg.solve(MODEL.covariance(PLACES, PLACES), drift).T
    covariance = np.linalg.inv(weighted @ drift)
    expected = covariance @ weighted @ values
    given = {
        "INPUT": points(PLACES, z=values, d=PLACES[:, 1]),
        "FIELD": "z",
        "MODEL": model,
        "OUTPUT_COEFFICIENTS": TEMP,
    }
    result = run("universalkriging", **given, **GRID, OUTPUT_TREND=TEMP)
    table = columns(result["OUTPUT_COEFFICIENTS"])
    assert table["term"].tolist() == ["constant", "x", "y"]
    assert table["coefficient"] == approx(expected)
    assert table["stddev"] == approx(np.sqrt(np.diag(covariance)))
    assert read_raster(result["OUTPUT_TREND"])[6, 2] == approx(expected @ [1, 250, 350], rel=1e-6)
    repeated = columns(run("externaldriftkriging", **given, DRIFT_FIELDS=["d"], DEGREE=1)["OUTPUT_COEFFICIENTS"])
    assert repeated["term"][3] == "d"
    assert repeated["coefficient"] == approx([*expected, np.nan], nan_ok=True)


@pytest.mark.parametrize("options", [{}, {"MINIMUM": 0}])
def test_each_domain_has_a_drift_of_its_own(model, options):
    values = np.where(PLACES[:, 0] < 500, PLACES @ [0.01, 0.02], 50 - 0.03 * PLACES[:, 0])
    given = {"INPUT": points(PLACES, z=values), "FIELD": "z", "MODEL": model, **GRID, **options}
    domains = layer("Polygon", [box(0, 0, 500, 1000), box(500, 0, 1000, 1000)])
    result = run("universalkriging", **given, DOMAINS=domains, OUTPUT_COEFFICIENTS=TEMP, OUTPUT_TREND=TEMP)
    table = columns(result["OUTPUT_COEFFICIENTS"])
    assert table["coefficient"] == approx([0, 0.01, 0.02, 50, -0.03, 0], abs=1e-8)
    assert len(set(table["domain"])) == 2
    assert read_raster(result["OUTPUT_TREND"])[9, [0, 9]] == approx([1.5, 21.5])
