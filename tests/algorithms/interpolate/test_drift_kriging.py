"""Simple, universal and external-drift kriging, with uncertain data and transforms."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Grid, Samples, ordinary_kriging, read_model
from geostat_toolbox.engine.data.transforms import Logarithm
from kit.data import EXAMPLES, MEUSE_MODEL, meuse, reference, table
from kit.qgis import TEMP, box, columns, layer, meuse_layer, points, read_raster, run, save_model, write_raster

GSTAT = reference()
PLACES = np.c_[GSTAT["targets"]["x"], GSTAT["targets"]["y"]]
METHODS = {
    "ordinarykriging": {},
    "simplekriging": {},
    "universalkriging": {},
    "externaldriftkriging": {"DRIFT_FIELDS": ["dist"]},
}


@pytest.fixture
def model(tmp_path):
    return save_model(tmp_path / "model.json", MEUSE_MODEL)


@pytest.fixture
def distance(tmp_path):
    """The distance to the river as a raster, with NoData off the floodplain."""
    rows, grid = table(EXAMPLES / "meuse_grid.csv"), Grid.from_extent((178440, 329600, 181560, 333760), 40)
    values = np.full(grid.shape, np.nan)
    column, row = grid.to_cells(np.c_[rows["x"], rows["y"]]).astype(int).T
    values[row, column] = rows["dist"]
    return write_raster(tmp_path / "dist.tif", values, grid.transform)


def at_targets(algorithm, **others):
    given = {"INPUT": meuse_layer(), "FIELD": "logzinc", "TARGETS": points(PLACES, dist=GSTAT["targets"]["dist"])}
    result = run(algorithm, OUTPUT_TARGETS=TEMP, **{**given, **others})
    return {**result, **columns(result["OUTPUT_TARGETS"])}


@pytest.mark.parametrize(
    ("algorithm", "options", "name"),
    [
        ("simplekriging", {"MEAN": 5.9}, "simple"),
        ("universalkriging", {}, "linear_drift"),
        ("universalkriging", {"DEGREE": 2}, "quadratic_drift"),
        ("externaldriftkriging", {"DRIFT_FIELDS": ["dist"]}, "external_drift"),
    ],
)
def test_each_method_agrees_with_gstat(model, algorithm, options, name):
    found = at_targets(algorithm, MODEL=model, **options)
    assert_allclose([found["estimate"], found["stddev"] ** 2], list(GSTAT[name]["all"].values()), rtol=0, atol=1e-8)


@pytest.mark.parametrize(("algorithm", "transform"), zip(METHODS, (3, 2, 1, 1)))
def test_each_method_fits_itself_and_cross_validation_repeats_it_from_the_model_file(algorithm, transform):
    options = {"FIELD": "zinc", **METHODS[algorithm]}
    own = at_targets(algorithm, TRANSFORM=transform, OUTPUT_MODEL=TEMP, OUTPUT_REPORT=TEMP, **options)
    assert_allclose(at_targets(algorithm, MODEL=own["OUTPUT_MODEL"], **options)["estimate"], own["estimate"])
    again = run("crossvalidation", INPUT=meuse_layer(), MODEL=own["OUTPUT_MODEL"], **options)
    assert again["RMSE"] == pytest.approx(own["RMSE"])
    assert own["RMSE"] < 0.7 * meuse(log=False).values.std()
    assert 0.7 < own["MSSE"] < 1.4


def test_a_mean_of_zero_is_a_mean_and_the_model_file_keeps_it(model):
    far = points([(0, 0)])
    first = at_targets("simplekriging", MODEL=model, MEAN=0, TARGETS=far, OUTPUT_MODEL=TEMP)
    again = at_targets("simplekriging", MODEL=first["OUTPUT_MODEL"], TARGETS=far)
    assert_allclose([first["estimate"], again["estimate"]], 0, atol=1e-12)


def test_the_output_takes_the_drift_rasters_grid_and_its_no_data(model, distance):
    result = at_targets("externaldriftkriging", MODEL=model, DRIFT_RASTERS=[distance], OUTPUT=TEMP, OUTPUT_REPORT=TEMP)
    assert gdal.Open(result["OUTPUT"]).GetGeoTransform() == gdal.Open(distance).GetGeoTransform()
    assert (np.isnan(read_raster(result["OUTPUT"])) == np.isnan(read_raster(distance))).all()
    assert_allclose(result["estimate"], GSTAT["external_drift"]["all"]["estimate"], atol=0.05)
    assert "Relation to the drift" in Path(result["OUTPUT_REPORT"]).read_text()


def test_drifts_in_another_crs_and_resolution_that_are_planes_give_universal_kriging(model, tmp_path):
    grid = Grid.from_extent((5.70, 50.94, 5.79, 51.01), 0.002)
    planes = [
        write_raster(tmp_path / f"{axis}.tif", grid.centres()[:, axis].reshape(grid.shape), grid.transform, "EPSG:4326")
        for axis in (0, 1)
    ]
    found = at_targets("externaldriftkriging", MODEL=model, DRIFT_RASTERS=planes, DRIFT_RESAMPLING=1)
    assert_allclose(found["estimate"], GSTAT["linear_drift"]["all"]["estimate"], atol=1e-3)


def test_missing_or_useless_drifts_are_said(model):
    with pytest.raises(QgsProcessingException, match="No drift is given"):
        at_targets("externaldriftkriging", MODEL=model)
    with pytest.raises(QgsProcessingException, match="known only from a field"):
        at_targets("externaldriftkriging", MODEL=model, DRIFT_FIELDS=["dist"], OUTPUT=TEMP)
    source = points(meuse().coordinates, logzinc=meuse().values, dist=[0.1] * 155)
    found = at_targets("externaldriftkriging", INPUT=source, MODEL=model, DRIFT_FIELDS=["dist"], OUTPUT_REPORT=TEMP)
    assert_allclose(found["estimate"], GSTAT["all_points"]["spherical"]["estimate"])
    assert "constant or collinear" in found["log"].warnings


def test_a_residual_variogram_keeps_its_drift_and_warns_without_it():
    source = {"INPUT": meuse_layer(), "FIELD": "zinc", "TRANSFORM": 1, "OUTPUT": TEMP}
    raw, residual = (run("variogram", **source, **drift)["OUTPUT"] for drift in ({}, {"DRIFT_FIELDS": ["dist"]}))
    assert columns(residual)["gamma"].max() < 0.6 * columns(raw)["gamma"].max()
    path = run("fitmodel", VARIOGRAM=residual, OUTPUT_MODEL=TEMP)["OUTPUT_MODEL"]
    assert read_model(path).provenance.covariates == ("dist",)
    assert (
        "residuals from the external drift 'dist'"
        in at_targets("ordinarykriging", FIELD="zinc", MODEL=path)["log"].warnings
    )


def test_duplicates_with_errors_count_as_separate_measurements(model):
    places, values, errors = [(0, 0), (0, 0), (300, 0)], [5, 7, 6], [0.1, 0.4, None]
    found = at_targets(
        "ordinarykriging",
        INPUT=points(places, logzinc=values, e=errors),
        ERROR_FIELD="e",
        MODEL=model,
        TARGETS=points([(0, 0)]),
    )
    expected = ordinary_kriging(Samples(places, values, [0.1, 0.4, 0]), MEUSE_MODEL).predict([(0, 0)])
    assert_allclose([found["estimate"], found["stddev"]], [expected.estimate, expected.stddev])
    assert 5 < found["estimate"][0] < 5.3


@pytest.mark.parametrize("algorithm", METHODS)
def test_filtering_the_nugget_frees_the_map_from_the_samples(model, algorithm):
    honoured, filtered = (
        at_targets(algorithm, MODEL=model, TARGETS=meuse_layer(), FILTER_NUGGET=flag, **METHODS[algorithm])
        for flag in (False, True)
    )
    assert (honoured["estimate"] == meuse().values).all()
    assert 0.05 < np.std(filtered["estimate"] - meuse().values) < 0.05**0.5


def test_a_polygon_under_the_logarithm_is_the_mean_of_the_back_transformed_map(tmp_path):
    model = save_model(tmp_path / "log.json", MEUSE_MODEL, transform=Logarithm())
    area = layer("Polygon", [box(179000, 330000, 180000, 331000)])
    found = at_targets("ordinarykriging", FIELD="zinc", MODEL=model, TARGETS=area, MASK=area, CELL_SIZE=20, OUTPUT=TEMP)
    median = at_targets("ordinarykriging", FIELD="zinc", MODEL=model, STATISTIC=1, MASK=area, CELL_SIZE=20, OUTPUT=TEMP)
    assert found["estimate"][0] == pytest.approx(read_raster(found["OUTPUT"]).mean(), rel=0.003)
    assert read_raster(median["OUTPUT"]).mean() < 0.95 * found["estimate"][0]


@pytest.mark.parametrize("output", ["OUTPUT", "OUTPUT_TARGETS"])
@pytest.mark.parametrize(("east", "wild"), [(180_000, False), (190_000, True)])
def test_a_drift_that_runs_wild_away_from_the_samples_draws_a_warning(output, east, wild):
    where = {"EXTENT": f"{east},{east + 100},330500,330600", "CELL_SIZE": 50}
    where = where if output == "OUTPUT" else {"TARGETS": points([(east, 330_500)])}
    result = run("universalkriging", INPUT=meuse_layer(), FIELD="zinc", DEGREE=2, **where, **{output: TEMP})
    assert ("far outside the samples' 113 to 1839" in result["log"].warnings) == wild
