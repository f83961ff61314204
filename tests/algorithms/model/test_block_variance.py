"""Mean variograms against closed forms, and Krige's relation against the covariance of the blocks' means."""

import math

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Model, Structure
from kit.data import nugget_plus
from kit.qgis import TEMP, box, columns, layer, run, save_model

MEAN_DISTANCE_IN_A_SQUARE = (2 + math.sqrt(2) + 5 * math.asinh(1)) / 15
LINEAR = Model([Structure("nugget", 0.5), Structure("linear", slope=2)])


@pytest.fixture
def variances(tmp_path):
    def table(model, unit=None, **options):
        result = run("blockvariance", MODEL=save_model(tmp_path / "m.json", model, unit=unit), OUTPUT=TEMP, **options)
        return {**result, **columns(result["OUTPUT"])}

    return table


def test_a_linear_variogram_gives_the_mean_distance_and_no_block_variance(variances):
    found = variances(LINEAR, CELL_SIZE=10)
    assert found["mean_gamma"] == approx([0.5 + 20 * MEAN_DISTANCE_IN_A_SQUARE], rel=2e-3)
    assert np.isnan([found["block_variance"], found["dispersion"]]).all()


def test_longitudes_and_latitudes_are_measured_in_metres(variances):
    degrees = layer("Polygon", [box(10, 60, 10 + 1000 / 55_800, 60 + 1000 / 111_412), None], "EPSG:4326")
    found = variances(LINEAR, TARGETS=degrees)["mean_gamma"]
    assert found == approx([2000 * MEAN_DISTANCE_IN_A_SQUARE, np.nan], rel=3e-3, nan_ok=True)


@pytest.mark.parametrize("side", [0.5, 5, 20])
def test_a_gaussian_models_block_variance_has_a_closed_form(variances, side):
    reach = side * math.sqrt(3)
    along_an_axis = math.sqrt(math.pi) * math.erf(reach) / reach + math.expm1(-(reach**2)) / reach**2
    found = variances(nugget_plus(0.3, "gaussian", 2, 1), CELL_SIZE=side)
    assert found["block_variance"] == approx([2 * along_an_axis**2], rel=0.01)
    assert found["mean_gamma"] + found["block_variance"] == approx([2.3])


def test_the_dispersion_is_the_expected_variance_among_the_blocks_means(variances):
    model = nugget_plus(0.2, "spherical", 1, 60, azimuth=30, ratio=0.5)
    fine = np.indices((40, 40)).reshape(2, -1).T * 2.0 + 1
    averaging = np.eye(16)[(fine // 20 @ [4, 1]).astype(int)].T / 100
    among = averaging @ model.covariance(fine, fine, nugget=False) @ averaging.T
    halves = layer("Polygon", [box(0, 0, 50, 80), box(30, 0, 80, 80)])
    cells = variances(model, CELL_SIZE=20, MASK=halves)
    assert cells["dispersion"] == approx([np.diag(among).mean() - among.mean()], rel=0.01)
    lots = variances(
        model,
        TARGETS=layer("Polygon", [box(0, 0, 20, 20), box(0, 0, 40, 40), box(0, 0, 80, 80), box(0, 0, 99, 99)]),
        MASK=halves,
    )
    cells_in_lot = variances(model, CELL_SIZE=20, MASK=layer("Polygon", [box(0, 0, 40, 40)]))
    assert cells_in_lot["dispersion"] + lots["dispersion"][1] == approx(cells["dispersion"])
    assert lots["dispersion"][[0, 2, 3]] == approx([cells["dispersion"][0], 0, np.nan], nan_ok=True)
    assert cells["mean_gamma"] + cells["dispersion"] == approx([cells["MASK_GAMMA"]])


def test_it_needs_one_kind_of_block_in_the_models_unit(variances):
    blocks = layer("Polygon", [box(0, 0, 1, 1)])
    for options in ({}, {"CELL_SIZE": 0}, {"CELL_SIZE": 1, "TARGETS": blocks}):
        with pytest.raises(QgsProcessingException, match="either the blocks or a cell size"):
            variances(LINEAR, **options)
    with pytest.raises(QgsProcessingException, match="in the unit 'ft'"):
        variances(LINEAR, "ft", TARGETS=blocks)
