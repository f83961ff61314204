import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsProcessingException

from geostat_toolbox.algorithms.inputs.crs import reproject
from kit.coregionalized import COPPER, DIST, GSTAT, TARGETS, THIRD, ZINC, meuse_model, pair_model, simulated_pair
from kit.data import DATA, MEUSE_MODEL
from kit.qgis import RD, TEMP, box, columns, layer, meuse_layer, points, read_raster, run, save_model, write_raster


def as_layer(samples):
    return points(samples.coordinates, **{samples.name: samples.values})


def at_targets(**parameters):
    result = run("cokriging", **{"FIELD": "zinc", "TARGETS": points(TARGETS), "OUTPUT_TARGETS": TEMP, **parameters})
    return columns(result["OUTPUT_TARGETS"]), result["log"]


def assert_agrees(found, expected, tolerance=1e-8):
    assert found["estimate"] == approx(expected["estimate"], abs=tolerance)
    assert found["stddev"] ** 2 == approx(expected["variance"], abs=tolerance)


@pytest.fixture
def model(tmp_path):
    return save_model(tmp_path / "model.json", meuse_model(0, 1, 2))


@pytest.fixture(scope="module")
def meuse():
    return points(ZINC.coordinates, zinc=ZINC.values, copper=COPPER.values, dist=DIST.values)


def test_the_models_fields_at_the_same_locations_agree_with_gstat_in_any_order(meuse, model):
    for fields in (None, ["dist", "copper"]):
        found, log = at_targets(INPUT=meuse, MODEL=model, SECONDARY_FIELDS=fields)
        assert_agrees(found, GSTAT["all"]["same"])
        assert "known only where 'zinc' is" in log.warnings


def test_empty_cells_and_another_layer_give_different_locations(model):
    gaps = points(ZINC.coordinates, zinc=np.where(THIRD, ZINC.values, None), copper=COPPER.values)
    found, log = at_targets(INPUT=gaps, MODEL=model, SECONDARY_FIELDS=["copper"])
    assert_agrees(found, GSTAT["all"]["subset"])
    assert "known only" not in log.warnings
    job = {"INPUT": as_layer(ZINC.take(THIRD)), "SECONDARY": as_layer(COPPER.take(~THIRD)), "MODEL": model}
    found, _ = at_targets(**job, SECONDARY_FIELDS=["copper"], NEIGHBORHOOD=2, MAX_POINTS=12)
    assert_agrees(found, GSTAT["nearest"]["apart"])


def test_secondary_points_in_another_crs_meet_the_samples(model):
    systems = map(QgsCoordinateReferenceSystem, (RD, "EPSG:4326"))
    moved = points(
        reproject(COPPER.coordinates, *systems, QgsCoordinateTransformContext()), "EPSG:4326", copper=COPPER.values
    )
    job = {"INPUT": as_layer(ZINC.take(THIRD)), "FIELD": "zinc", "SECONDARY": moved, "SECONDARY_FIELDS": ["copper"]}
    result = run("cokriging", **job, MODEL=model, OUTPUT_VALIDATION=TEMP)
    assert_agrees(columns(result["OUTPUT_VALIDATION"]), GSTAT["leave_one_out"]["all"], 1e-5)


def test_the_first_variable_of_a_model_can_be_the_secondary_one(meuse, tmp_path):
    path = save_model(tmp_path / "swapped.json", meuse_model(1, 0, 2), field="copper")
    assert_agrees(at_targets(INPUT=meuse, MODEL=path)[0], GSTAT["all"]["same"])


def test_a_saved_example_file_is_still_read():
    job = {"INPUT": meuse_layer(), "FIELD": "zinc", "MODEL": DATA / "models" / "coregionalization.json"}
    assert run("cokriging", **job, OUTPUT_VALIDATION=TEMP)["MSSE"] == approx(1, abs=0.2)


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    """60 samples of a, with b as a field and as a raster of 20 × 20 cells whose corner is NoData."""
    centres = np.array([(x, y) for y in range(975, 0, -50) for x in range(25, 1000, 50)], dtype=float)
    cells = np.r_[0, np.random.default_rng(0).choice(np.arange(1, 400), 59, replace=False)]
    a, b = simulated_pair(pair_model(), centres, centres)
    a = replace(a, values=a.values + 10)
    grid = np.r_[np.nan, b.values[1:]].reshape(20, 20)
    raster = write_raster(tmp_path_factory.mktemp("raster") / "map.tif", grid, (0, 50, 0, 1000, 0, -50))
    samples = points(centres[cells], a=a.values[cells], b=b.values[cells], noise=np.sin(cells))
    return {"INPUT": samples, "FIELD": "a", "SECONDARY_RASTER": raster}, a.values.reshape(20, 20)


def test_a_raster_gives_its_grid_and_its_detail_and_the_saved_model_repeats_the_run(mapped, tmp_path):
    (job, truth), path, report = mapped, tmp_path / "fitted.json", tmp_path / "report.html"
    options = {"TRANSFORM": 1, "NEIGHBORHOOD": 2, "MAX_POINTS": 16}
    first = run("cokriging", **job, **options, OUTPUT=TEMP, OUTPUT_MODEL=path, OUTPUT_REPORT=report)
    estimate = read_raster(first["OUTPUT"])
    plain = run("ordinarykriging", INPUT=job["INPUT"], FIELD="a", TEMPLATE=job["SECONDARY_RASTER"], OUTPUT=TEMP)
    assert np.isnan(estimate).sum() == 1 and "Cross-validation" in report.read_text()
    assert np.nanstd(estimate - truth) < 0.85 * np.std(read_raster(plain["OUTPUT"]) - truth)
    again = run("cokriging", **job, MODEL=path, OUTPUT=TEMP, OUTPUT_VALIDATION=TEMP)
    assert read_raster(again["OUTPUT"]) == approx(estimate, nan_ok=True) and again["RMSE"] == approx(first["RMSE"])
    assert len(columns(again["OUTPUT_VALIDATION"])["error"]) == 60  # the sample on NoData stays


@pytest.mark.parametrize(("field", "variables"), [("b", ["a", "b"]), ("noise", ["a", "noise", "map"])])
def test_a_raster_is_the_map_of_the_field_that_it_agrees_with(mapped, tmp_path, field, variables):
    run("cokriging", **mapped[0], SECONDARY_FIELDS=[field], OUTPUT_MODEL=tmp_path / "model.json")
    assert [each["name"] for each in json.loads((tmp_path / "model.json").read_text())["variables"]] == variables


def test_a_polygons_mean_is_that_of_the_filtered_map(mapped, tmp_path):
    job = {**mapped[0], "MODEL": save_model(tmp_path / "model.json", pair_model()), "FILTER_NUGGET": True}
    area = layer("Polygon", [box(200, 200, 700, 700)])
    result = run("cokriging", **job, TARGETS=area, OUTPUT_TARGETS=TEMP, OUTPUT=TEMP, BLOCK=True)
    mean = read_raster(result["OUTPUT"])[6:16, 4:14].mean()
    assert columns(result["OUTPUT_TARGETS"])["estimate"] == approx([mean], abs=0.01)


def test_heights_and_errors_are_taken(tmp_path):
    random = np.random.default_rng(0)
    places = random.uniform(0, 600, (150, 3))
    a, b = simulated_pair(pair_model(), places[:70], places)
    job = {
        "INPUT": points(a.coordinates, a=a.values, sd=np.r_[0, np.full(69, 0.2)]),
        "SECONDARY": points(b.coordinates, a=b.values),
        "TARGETS": points(places[:2]),
    }
    options = {"USE_Z": True, "ERROR_FIELD": "sd", "LEVELS": "100, 300", "CELL_SIZE": 100, "SCHEME": 1, "FOLDS": 3}
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_TARGETS", "OUTPUT_VALIDATION"), TEMP)
    result = run("cokriging", FIELD="a", SECONDARY_FIELDS=["a"], **job, **options, **outputs)
    found = columns(result["OUTPUT_TARGETS"])
    assert (found["estimate"][0], found["stddev"][0]) == (a.values[0], 0) and 0 < found["stddev"][1] < 0.2
    assert len(read_raster(result["OUTPUT"])) == 2 and result["RMSE"] < 0.75 * a.values.std()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "No secondary variable"),
        ({"SECONDARY_FIELDS": ["zinc"]}, "both the value field"),
        ({"SECONDARY_FIELDS": ["lead"]}, "has no field 'lead'"),
        ({"SECONDARY_FIELDS": ["dist"], "SECONDARY_TRANSFORM": 1}, "'dist'.*zero or negative"),
        ({"SECONDARY_FIELDS": ["dist"], "MODEL": MEUSE_MODEL}, "needs 'coregionalization'"),
        ({"SECONDARY_FIELDS": ["dist", "copper"], "MODEL": pair_model()}, "The model is of the variables"),
        ({"MODEL": pair_model()}, "needs the secondary variable"),
        ({"MODEL": meuse_model(0, 1), "SECONDARY_TRANSFORM": 2}, "another transform of 'copper'"),
    ],
)
def test_wrong_input_names_its_cause(meuse, tmp_path, parameters, message):
    if "MODEL" in parameters:
        parameters = {**parameters, "MODEL": save_model(tmp_path / "model.json", parameters["MODEL"])}
    with pytest.raises(QgsProcessingException, match=message):
        at_targets(INPUT=meuse, **parameters)
