import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsProcessingException

from geostat_toolbox.algorithms.inputs.crs import reproject
from geostat_toolbox.engine import Coding, Grid, IndicatorKriging, IndicatorMethod, SimpleUpdating, Support, read_model
from geostat_toolbox.engine.indicators.model import IndicatorModel
from kit.data import MEUSE_MODEL, meuse
from kit.jura import JURA_VALIDATION, jura, jura_layer, places, rock_numbers
from kit.qgis import RD, TEMP, box, columns, layer, meuse_layer, points, read_raster, run, save_model, write_raster

pytestmark = pytest.mark.usefixtures("heard")

GRID = Grid.from_extent((178500, 329500, 181500, 334000), 250)
CELLS, SAMPLES = GRID.cell_points(1, GRID.whole)[:, 0], meuse()
SOUTH, NORTH = box(178500, 329500, 181500, 331500), box(178500, 331500, 181500, 333000)


def east(at):
    return 1 + (at[:, 0] >= 179750)


def north(at):
    """The far north lies in no polygon."""
    return np.array([1, 2, 0])[np.searchsorted([331500, 333000], at[:, 1])]


def both(at):
    return np.where(north(at) > 0, 2 * east(at) + north(at), 0)


def updated(classes):
    estimator = SimpleUpdating(replace(SAMPLES, covariates=classes(SAMPLES.coordinates)), MEUSE_MODEL)
    return estimator.predict(Support.at(CELLS, classes(CELLS))).map(lambda values: values.reshape(GRID.shape))


@pytest.fixture
def raster(tmp_path):
    return lambda values, name="map": write_raster(tmp_path / f"{name}.tif", values.reshape(GRID.shape), GRID.transform)


@pytest.fixture
def krige(tmp_path, raster):
    job = {"INPUT": meuse_layer(), "FIELD": "logzinc", "MODEL": save_model(tmp_path / "model.json", MEUSE_MODEL)}
    job.update(TEMPLATE=raster(east(CELLS), "template"), OUTPUT=TEMP)
    return lambda algorithm="simpleupdatingkriging", **others: run(algorithm, **{**job, **others})


def zones():
    return layer("Polygon", [SOUTH, NORTH], zone=["south", "north"])


def test_a_raster_gives_the_classes_and_the_grid(krige, raster):
    result = krige(CLASS_RASTER=raster(10 * east(CELLS)), TEMPLATE=None, OUTPUT_STDDEV=TEMP)
    assert_allclose(read_raster(result["OUTPUT"]), updated(east).estimate, rtol=1e-6)
    assert_allclose(read_raster(result["OUTPUT_STDDEV"]), updated(east).stddev, rtol=1e-6)


def test_cells_outside_the_polygons_fall_back_and_the_log_says_so(krige):
    result = krige(CLASS_POLYGONS=zones(), CLASS_FIELD="zone")
    assert_allclose(read_raster(result["OUTPUT"]), updated(north).estimate, rtol=1e-6)
    assert f"{(north(CELLS) == 0).sum()} targets have no class" in result["log"].warnings
    assert f"{(north(SAMPLES.coordinates) == 0).sum()} sample(s) have no class" in result["log"].warnings


def test_polygons_in_another_crs_give_the_same(krige):
    crss = QgsCoordinateReferenceSystem(RD), QgsCoordinateReferenceSystem("EPSG:4326"), QgsCoordinateTransformContext()
    rings = [
        [(178400, a), (181600, a), (181600, b), (178400, b), (178400, a)]
        for a, b in ((329400, 331500), (331500, 333000))
    ]
    texts = [", ".join(f"{x} {y}" for x, y in reproject(np.array(ring, dtype=float), *crss)) for ring in rings]
    polygons = layer("Polygon", [f"Polygon (({each}))" for each in texts], "EPSG:4326", zone=[1, 2])
    result = krige(CLASS_POLYGONS=polygons, CLASS_FIELD="zone")
    assert_allclose(read_raster(result["OUTPUT"]), updated(north).estimate, rtol=1e-6)


@pytest.mark.parametrize("suffix", ["", "_2"])
def test_two_maps_are_combined(krige, raster, suffix):
    second = {f"CLASS_POLYGONS{suffix}": zones(), f"CLASS_FIELD{suffix}": "zone"}
    result = krige(CLASS_RASTER=raster(east(CELLS)), **second)
    assert_allclose(read_raster(result["OUTPUT"]), updated(both).estimate, rtol=1e-6)


def test_fields_stand_in_for_the_map_and_the_report_lists_the_merges(krige):
    job = {"INPUT": jura_layer(), "FIELD": "Co", "MODEL": None, "OUTPUT": None, "TEMPLATE": None, "CLASS_FIELD": "Rock"}
    result = krige(
        TARGETS=jura_layer(JURA_VALIDATION), OUTPUT_TARGETS=TEMP, OUTPUT_MODEL=TEMP, OUTPUT_REPORT=TEMP, **job
    )
    estimator = SimpleUpdating(jura("Co", rock_numbers()), read_model(result["OUTPUT_MODEL"]).model)
    expected = estimator.predict(Support.at(places(JURA_VALIDATION), rock_numbers(JURA_VALIDATION)))
    assert_allclose(columns(result["OUTPUT_TARGETS"])["estimate"], expected.estimate, atol=1e-9)
    report = Path(result["OUTPUT_REPORT"]).read_text()
    assert re.search(r"<td>[\w, ]*Portlandian[\w, ]*</td><td>merged</td>", report)
    assert "than with ordinary kriging" in report


@pytest.mark.parametrize("cut", [{"CLASS_BREAKS": "179.75"}, {"CLASS_COUNT": 2}, {}])
def test_markov_bayes_cuts_a_continuous_raster_into_classes(krige, raster, cut):
    result = krige("markovbayeskriging", CLASS_RASTER=raster(CELLS[:, 0] / 1000), THRESHOLDS="5.5, 6.5", **cut)
    at_samples = SAMPLES.coordinates[:, 0] // 250 * 250 + 125
    levels = [1 / 2] if cut else [1 / 3, 2 / 3]
    breaks = [179750] if "CLASS_BREAKS" in cut else np.quantile(at_samples, levels)
    samples = replace(SAMPLES, covariates=1 + np.searchsorted(breaks, at_samples))
    model = IndicatorModel.shared_by(samples, Coding([5.5, 6.5]), MEUSE_MODEL)
    at = Support.at(CELLS, 1 + np.searchsorted(breaks, CELLS[:, 0]))
    expected = IndicatorKriging(samples, model, IndicatorMethod.MARKOV_BAYES).predict(at).estimate
    assert_allclose(read_raster(result["OUTPUT"]).reshape(2, -1).T, expected, atol=1e-6)


@pytest.mark.parametrize(
    "algorithm, field",
    [("markovbayeskriging", "useful"), ("markovbayeskriging", "useless"), ("indicatorkriging", "useful")],
)
def test_the_report_tells_useful_classes_from_useless_ones(krige, algorithm, field):
    random = np.random.default_rng(0)
    useful, useless = random.integers(1, 3, (2, 155))
    samples = points(SAMPLES.coordinates, z=SAMPLES.values + 3 * useful, useful=useful, useless=useless)
    job = {"INPUT": samples, "FIELD": "z", "THRESHOLDS": "10.5", "OUTPUT": None, "OUTPUT_REPORT": TEMP}
    report = Path(krige(algorithm, SAMPLE_CLASS_FIELDS=[field], MODEL=None, **job)["OUTPUT_REPORT"]).read_text()
    assert "Calibration B" in report
    assert ("The class information helps" in report) == (field == "useful")


def test_missing_or_mismatched_classes_are_refused(krige, raster):
    for options, message in [
        ({}, "No classes are given"),
        ({"CLASS_POLYGONS": zones()}, "Choose the field of"),
        ({"CLASS_FIELD": "ffreq"}, "known only from a field"),
        ({"CLASS_FIELD": "zinc"}, "too many to say anything"),
        ({"CLASS_RASTER": raster(10 * east(CELLS)), "CLASS_FIELD": "ffreq"}, "no class in common"),
        ({"CLASS_POLYGONS": layer("Polygon", [box(0, 0, 1, 1)], zone=[1]), "CLASS_FIELD": "zone"}, "No sample has a"),
    ]:
        with pytest.raises(QgsProcessingException, match=message):
            krige(**options)


def test_a_class_whose_samples_are_all_equal_draws_a_warning(krige, raster):
    samples = points(SAMPLES.coordinates, logzinc=np.where(east(SAMPLES.coordinates) == 1, 5, SAMPLES.values))
    result = krige(INPUT=samples, CLASS_RASTER=raster(east(CELLS)))
    assert_allclose(read_raster(result["OUTPUT"]).ravel()[east(CELLS) == 1], 5)
    assert "All samples of class 1 have the same value" in result["log"].warnings
