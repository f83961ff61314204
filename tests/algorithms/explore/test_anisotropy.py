from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Grid, read_model
from geostat_toolbox.engine.simulation.unconditional import GaussianField
from kit.data import DATA, gaussian_field, nugget_plus, table
from kit.qgis import TEMP, Log, columns, points, run, write_raster

STRETCHED = nugget_plus(0.01, "gaussian", 1, 300, azimuth=120, ratio=0.4)
ROUND = nugget_plus(0.01, "gaussian", 1, 200)
QUICK = {"REPLICATES": 99, "CONFIDENCE": 99}


def field(model, count=200, seed=0, **options):
    samples = gaussian_field(model, count, seed)
    return points(samples.coordinates, z=samples.values, **options)


def stations(name):
    rows = table(DATA / name)
    return points(np.c_[rows["x"], rows["y"]], None, **{key: rows[key] for key in rows.dtype.names[3:]})


def test_an_anisotropy_reaches_the_results_the_model_and_the_report():
    outputs = dict.fromkeys(("OUTPUT_MODEL", "OUTPUT_REPORT", "OUTPUT_SUBSAMPLES"), TEMP)
    result = run("anisotropytest", INPUT=field(STRETCHED), FIELD="z", SUBSAMPLES=3, **outputs, **QUICK)
    assert (result["ISOTROPIC"], result["P_VALUE"]) == (False, 0.01)
    assert 105 < result["AZIMUTH_LOWER"] < result["AZIMUTH"] < result["AZIMUTH_UPPER"] < 135
    assert result["RATIO_LOWER"] < 0.4 < result["RATIO_UPPER"] < 2 * result["RATIO_LOWER"]
    assert result["R"] < result["R_LOWER"] < 1 < result["R_UPPER"]
    assert result["THETA"] == pytest.approx(-30, abs=10)
    main = read_model(result["OUTPUT_MODEL"]).model.continuous[0]
    assert (main.azimuth, main.ratio) == (result["AZIMUTH"], result["RATIO"])
    assert len(set(columns(result["OUTPUT_SUBSAMPLES"])["r"])) == 3
    page = Path(result["OUTPUT_REPORT"]).read_text()
    assert "The field is anisotropic" in page
    assert page.count("<img") == 4


@pytest.mark.parametrize("statistic", [0, 1])
def test_an_isotropic_field_gets_an_isotropic_model(statistic):
    result = run("anisotropytest", INPUT=field(ROUND), FIELD="z", STATISTIC=statistic, OUTPUT_MODEL=TEMP, **QUICK)
    assert (result["ISOTROPIC"], result["RATIO_UPPER"]) == (True, 1)
    assert read_model(result["OUTPUT_MODEL"]).model.isotropic


def test_a_trend_is_warned_of_until_it_is_removed():
    samples = gaussian_field(ROUND)
    source = points(samples.coordinates, z=samples.values + samples.coordinates[:, 1] / 40)
    plain, residual = (
        run("anisotropytest", INPUT=source, FIELD="z", DEGREE=degree, OUTPUT_MODEL=TEMP, **QUICK) for degree in (0, 1)
    )
    assert "linear trend" in plain["log"].warnings
    assert "linear trend" not in residual["log"].warnings
    assert residual["ISOTROPIC"]
    assert read_model(residual["OUTPUT_MODEL"]).provenance.degree == 1


def test_a_raster_in_degrees_gives_what_it_gives_in_metres(tmp_path):
    grid = Grid((0, 27.9, 0, 0, 0, -55.706), 22, 36)  # 0.0005° at latitude 60°
    values = GaussianField(STRETCHED, grid).realization(0)
    values[5:9, 10:20] = np.nan
    metres = write_raster(tmp_path / "metres.tif", values, grid.transform)
    degrees = write_raster(tmp_path / "degrees.tif", values, (10, 5e-4, 0, 60.0055, 0, -5e-4), "EPSG:4326")
    one, two = (
        run("anisotropytest", RASTER=each, STATISTIC=1, OUTPUT_MODEL=TEMP, **QUICK) for each in (metres, degrees)
    )
    assert not one["ISOTROPIC"]
    assert_allclose([one["AZIMUTH"], one["RATIO"]], [120, 0.4], rtol=0.06)
    for key in ("AZIMUTH", "RATIO", "R", "THETA"):
        assert two[key] == pytest.approx(one[key], rel=0.02)
    assert read_model(two["OUTPUT_MODEL"]).model.range == pytest.approx(300, rel=0.2)


def test_the_ten_ordinary_days_are_not_told_apart():
    days = [f"day{number:02}" for number in range(1, 11)]
    result = run("anisotropycompare", INPUT=stations("sic2004_days.csv"), FIELDS=days, OUTPUT_PAIRS=TEMP, **QUICK)
    pairs = columns(result["OUTPUT_PAIRS"])
    assert result["SAME"] is True
    assert (len(pairs["differ"]), pairs["differ"].any(), pairs["overlap"].all()) == (45, False, True)


def test_the_emergency_is_told_from_the_normal_day():
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_PAIRS", "OUTPUT_REPORT"), TEMP)
    result = run("anisotropycompare", INPUT=stations("sic2004.csv"), FIELDS=["dayx", "joker"], **outputs, **QUICK)
    assert (result["SAME"], result["P_VALUE"]) == (False, 0.01)
    assert_allclose(columns(result["OUTPUT"])["r"], [1.18, 0.45], atol=0.08)
    assert not columns(result["OUTPUT_PAIRS"])["overlap"].any()
    assert "'joker' has at least one outlier" in result["log"].warnings


def test_layers_and_rasters_are_compared_and_the_odd_one_is_named(tmp_path):
    grid = Grid((0, 50, 0, 0, 0, -50), 20, 20)
    odd = write_raster(tmp_path / "odd.tif", GaussianField(ROUND, grid).realization(0), grid.transform)
    data = {"INPUT": field(STRETCHED), "FIELDS": ["z"], "LAYERS": [field(STRETCHED, 150, 1)], "RASTERS": [odd]}
    pairs = columns(run("anisotropycompare", OUTPUT_PAIRS=TEMP, **data, **QUICK)["OUTPUT_PAIRS"])
    assert pairs["second"].tolist() == ["samples: z", "odd", "odd"]
    assert pairs["differ"].tolist() == [0, 1, 1]


def test_bad_input_is_refused_with_its_cause(tmp_path):
    def raster(name, values, transform=(0, 1, 0, 0, 0, -1), crs=None):
        return {"RASTER": write_raster(tmp_path / f"{name}.tif", values, transform, crs)}

    noise, given = np.random.default_rng(0).normal(size=(18, 36)), {"INPUT": field(ROUND, 30), "FIELD": "z"}
    plane = points(gaussian_field(ROUND, 30).coordinates, z=gaussian_field(ROUND, 30).coordinates[:, 0])
    cases = {
        "There are no data": {},
        "Both sample points and a raster": {**given, **raster("both", noise)},
        "at least 20 samples": {"INPUT": field(ROUND, 12), "FIELD": "z"},
        "one line": {"INPUT": points(np.outer(np.arange(36), [1, 2]), z=noise[0]), "FIELD": "z"},
        "explains 'z' exactly": {"INPUT": plane, "FIELD": "z", "DEGREE": 1},
        "same value": raster("flat", np.ones((9, 9))),
        "Check the band and its NoData": raster("empty", np.full((9, 9), np.nan)),
        "has no slopes": raster("row", noise[:2]),
        "no band 2": {**raster("band", noise), "BAND": 2},
        "too much of the earth": raster("world", noise, (-180, 10, 0, 90, 0, -10), "EPSG:4326"),
        "Subsampling needs sample points": {**raster("cells", noise[:9, :9]), "OUTPUT_SUBSAMPLES": TEMP},
        "at least 9,999 simulated": {**given, "CONFIDENCE": 99.99},
    }
    for message, parameters in cases.items():
        with pytest.raises(QgsProcessingException, match=message):
            run("anisotropytest", **parameters)
    with pytest.raises(QgsProcessingException, match="but there are 1"):
        run("anisotropycompare", INPUT=given["INPUT"], FIELDS=["z"])


def test_cancelling_leaves_no_model(tmp_path):
    log = Log()
    log.progressChanged.connect(lambda percent: percent >= 70 and log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("anisotropytest", log, INPUT=field(ROUND, 50), FIELD="z", OUTPUT_MODEL=tmp_path / "model.json")
    assert not list(tmp_path.iterdir())
