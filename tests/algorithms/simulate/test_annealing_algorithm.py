from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from scipy import ndimage, special, stats

from geostat_toolbox.engine import read_model
from kit.data import EXAMPLES, gaussian_field, meuse, nugget_plus
from kit.images import channels, semivariance
from kit.qgis import RD, TEMP, columns, meuse_layer, points, read_raster, run, save_model, write_raster

MODEL = nugget_plus(0.1, "spherical", 0.9, 150, azimuth=60, ratio=0.5)
GRID = {"EXTENT": f"0,600,0,600 [{RD}]", "CELL_SIZE": 10}


@pytest.fixture
def model(tmp_path):
    return save_model(tmp_path / "model.json", MODEL)


@pytest.fixture
def training(tmp_path):
    return write_raster(tmp_path / "channels.tif", 10 + 10 * channels(), (0, 1, 0, 0, 0, -1))


def test_data_histogram_and_variogram_are_all_kept(model):
    samples = gaussian_field(
        MODEL, points=np.random.default_rng(0).permutation(np.mgrid[3:600:20, 3:600:20].T.reshape(-1, 2))[:150]
    )
    given = {"INPUT": points(samples.coordinates, z=samples.values), "FIELD": "z", "MODEL": model, **GRID}
    result = run("annealing", REALIZATIONS=2, OUTPUT=TEMP, OUTPUT_LAGS=TEMP, **given)
    maps, lags = read_raster(result["OUTPUT"]), columns(result["OUTPUT_LAGS"])
    column, row = (samples.coordinates // 10).astype(int).T
    assert (maps[:, 59 - row, column] == samples.values.astype(np.float32)).all()
    assert np.array_equal(*np.sort(maps.reshape(2, -1))) and (maps[0] != maps[1]).mean() > 0.9
    assert stats.ks_2samp(maps[0].ravel(), samples.values.astype(np.float32)).statistic < 1 / 150
    steps = np.c_[lags["realization"] - 1, lags["rows"], lags["columns"]].astype(int)
    found = np.array([semivariance(maps[k], *lag) for k, *lag in steps])
    wanted = [MODEL.gamma_along(*lag)[0] for lag in zip(lags["distance"], lags["azimuth"])]
    assert found == pytest.approx(lags["gamma"], rel=1e-5) and wanted == pytest.approx(lags["target"])
    assert np.abs(found / wanted - 1).max() == pytest.approx(result["VARIOGRAM_MISFIT"], abs=1e-5)
    assert result["VARIOGRAM_MISFIT"] < 0.05
    assert 0.75 * MODEL.range < lags["distance"].max() <= MODEL.range  # the last ring inside the range


def test_the_defaults_need_only_the_data_and_their_model_repeats_the_run(tmp_path):
    given = {"INPUT": meuse_layer(), "FIELD": "zinc", "MASK": EXAMPLES / "meuse_area.geojson", "CELL_SIZE": 40}
    first = run("annealing", OUTPUT=TEMP, OUTPUT_MODEL=tmp_path / "fitted.json", OUTPUT_REPORT=TEMP, **given)
    values, zinc = read_raster(first["OUTPUT"]), meuse(log=False).values
    assert first["VARIOGRAM_MISFIT"] < 0.05 and np.isnan(values).mean() > 0.5
    assert np.nanmean(values) == pytest.approx(zinc.mean(), rel=0.005)
    assert "Convergence" in Path(first["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    assert read_model(first["OUTPUT_MODEL"]).provenance.transform.type == "normal_score"
    again = run("annealing", MODEL=first["OUTPUT_MODEL"], OUTPUT=TEMP, **given)
    np.testing.assert_array_equal(read_raster(again["OUTPUT"]), values)


def test_clustered_samples_draw_a_warning_and_can_be_declustered(model):
    random = np.random.default_rng(0)
    places = np.r_[np.mgrid[30:600:60, 30:600:60].T.reshape(-1, 2), random.uniform(100, 160, (100, 2))]
    layer = points(places, z=random.normal(np.repeat([0, 4], 100)))
    given = {"INPUT": layer, "FIELD": "z", "MODEL": model, "SWEEPS": 1, "OUTPUT": TEMP, **GRID}
    assert "clustered" in run("annealing", **given)["log"].warnings
    assert read_raster(run("annealing", DECLUSTER=True, **given)["OUTPUT"]).mean() < 0.5


def test_a_model_alone_gives_a_gaussian_histogram_in_longitude_and_latitude(tmp_path):
    isotropic = nugget_plus(0.1, "spherical", 0.9, 1500)
    given = {"MODEL": save_model(tmp_path / "m.json", isotropic), "EXTENT": "10,10.12,60,60.12 [EPSG:4326]"}
    values = read_raster(run("annealing", CELL_SIZE=0.002, MEAN=7, OUTPUT=TEMP, **given)["OUTPUT"])
    assert [values.mean(), values.std()] == pytest.approx([7, 1], abs=0.02)
    found = [semivariance(values, 0, 2), semivariance(values, 2, 0)]
    assert found == pytest.approx(isotropic.gamma_along([222.8, 445.6]), rel=0.05)


def test_a_training_image_of_classes_is_matched_around_the_samples(training):
    places, codes = np.array([[105, 495], [305, 205], [455, 405]]), [20, 10, 20]
    given = {"TRAINING_IMAGE": training, "SWEEPS": 200, "OUTPUT": TEMP, **GRID}
    free = run("annealing", OUTPUT_LAGS=TEMP, OUTPUT_REPORT=TEMP, **given)
    values = read_raster(free["OUTPUT"])
    assert (values == 20).mean() == pytest.approx(channels().mean(), abs=1e-3)
    assert free["PATTERN_MISFIT"] < 0.15 and free["VARIOGRAM_MISFIT"] is None
    held = read_raster(
        run("annealing", INPUT=points(places, soil=codes), FIELD="soil", **{**given, "SWEEPS": 5})["OUTPUT"]
    )
    assert held[59 - places[:, 1] // 10, places[:, 0] // 10].tolist() == codes
    assert (held == 20).mean() == pytest.approx(channels().mean(), abs=1e-3)


def test_a_continuous_training_image_gives_its_histogram_and_variogram(tmp_path):
    image = np.exp(4 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(90, 90)), (1, 2.5)))
    path = write_raster(tmp_path / "field.tif", image, (0, 1, 0, 0, 0, -1))
    values = read_raster(run("annealing", TRAINING_IMAGE=path, TOLERANCE=5, OUTPUT=TEMP, **GRID)["OUTPUT"])
    assert stats.ks_2samp(values.ravel(), image.ravel()).statistic < 0.002
    values, image = (
        special.ndtri((stats.rankdata(each) - 0.5) / each.size).reshape(each.shape) for each in (values, image)
    )
    for lag in ((0, 1), (1, 0), (0, 2), (2, 0)):
        assert semivariance(values, *lag) == pytest.approx(semivariance(image, *lag), rel=0.05)


def test_the_weight_trades_the_variogram_against_the_patterns(model, training):
    given = {"MODEL": model, "TRAINING_IMAGE": training, "SCALE_SILL": True, "SWEEPS": 100, "OUTPUT": TEMP, **GRID}
    light, heavy = (run("annealing", TRAINING_WEIGHT=weight, **given) for weight in (0.01, 0.99))
    assert light["VARIOGRAM_MISFIT"] < heavy["VARIOGRAM_MISFIT"] / 2
    assert heavy["PATTERN_MISFIT"] < light["PATTERN_MISFIT"] / 2


def test_a_sill_that_the_histogram_cannot_reach_is_reported_and_can_be_scaled(model):
    samples = gaussian_field(MODEL, 60, side=600)
    given = {"INPUT": points(samples.coordinates, z=samples.values / 5), "FIELD": "z", "MODEL": model, **GRID}
    assert "Scale the model" in run("annealing", SWEEPS=20, OUTPUT=TEMP, **given)["log"].warnings
    assert run("annealing", SCALE_SILL=True, OUTPUT=TEMP, **given)["VARIOGRAM_MISFIT"] < 0.05


def test_bad_parameters_are_refused_with_a_remedy(model, training, tmp_path):
    flat = write_raster(tmp_path / "flat.tif", np.ones((20, 20)), (0, 1, 0, 0, 0, -1))
    tiny = write_raster(tmp_path / "tiny.tif", np.eye(4), (0, 1, 0, 0, 0, -1))
    for given, message in (
        ({}, "no variogram to match"),
        ({"MODEL": model, "TRAINING_WEIGHT": 0.5}, "none is given"),
        ({"TRAINING_IMAGE": flat}, "one value everywhere"),
        ({"TRAINING_IMAGE": tiny}, "too small"),
        ({"TRAINING_IMAGE": training, "START": 2}, "needs a model"),
        ({"TRAINING_IMAGE": training, "INPUT": points([[5, 5]], z=[3]), "FIELD": "z"}, "image's codes"),
        ({"MODEL": model, "CELL_SIZE": 600}, "smaller cells"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            run("annealing", OUTPUT=TEMP, **{**GRID, **given})
