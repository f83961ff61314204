from pathlib import Path

import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Model, Structure, read_model
from geostat_toolbox.engine.data.transforms import Logarithm
from kit.data import MEUSE_MODEL, reference
from kit.qgis import TEMP, meuse_layer, run, save_model


def test_a_table_of_structures_becomes_the_model():
    rows = [
        "nugget",
        "0,05",
        *[""] * 7,
        "Matérn",
        1,
        500,
        30,
        0.5,
        1.5,
        "",
        "",
        "",
        "power",
        2,
        "",
        90,
        "",
        1.2,
        "yes",
        "",
        "",
    ]
    result = run("definemodel", STRUCTURES=rows, OUTPUT_MODEL=TEMP, OUTPUT_REPORT=TEMP)
    assert read_model(result["OUTPUT_MODEL"]).model == Model(
        [
            Structure("nugget", 0.05),
            Structure("matern", 1, 500, 30, 0.5, smoothness=1.5),
            Structure("power", slope=2, exponent=1.2, azimuth=90, zonal=True),
        ]
    )
    with pytest.raises(QgsProcessingException, match=r"Row 2 of the structures.*'range'"):
        run("definemodel", STRUCTURES=[["nugget", 1], ["spherical", 1]], OUTPUT_MODEL=TEMP)


@pytest.mark.parametrize("suffix", ["gpkg", "csv", "shp"])
def test_the_variogram_table_carries_its_transform_into_the_fit(tmp_path, suffix):
    table = run("variogram", INPUT=meuse_layer(), FIELD="zinc", TRANSFORM=1, OUTPUT=tmp_path / f"v.{suffix}")["OUTPUT"]
    file = read_model(run("fitmodel", VARIOGRAM=table, OUTPUT_MODEL=TEMP)["OUTPUT_MODEL"])
    assert (file.model.nugget, file.model.range) == approx(
        (reference()["fit"]["nugget"], reference()["fit"]["range"]), rel=1e-3
    )
    assert (file.provenance.field, file.provenance.unit, file.provenance.transform) == ("zinc", "m", Logarithm())
    by_eye = run(
        "definemodel", STRUCTURES=["spherical", 0.6, 900], VARIOGRAM=table, OUTPUT_MODEL=TEMP, OUTPUT_REPORT=TEMP
    )
    assert read_model(by_eye["OUTPUT_MODEL"]).provenance == file.provenance
    with pytest.raises(QgsProcessingException, match="transform"):
        run("fitmodel", VARIOGRAM=table, TRANSFORM=2, OUTPUT_MODEL=TEMP)


@pytest.mark.parametrize("method", [0, 1, 2])
def test_the_users_types_fixed_values_and_bounds_hold(method):
    result = run(
        "fitmodel",
        INPUT=meuse_layer(),
        FIELD="logzinc",
        METHOD=method,
        STRUCTURES=[["nugget"], ["gaussian", "", 500]],
        CONSTRAINTS=[[1, "sill", 0.1], [2, "range", "", 400, 600]],
        OUTPUT_MODEL=TEMP,
    )
    model = read_model(result["OUTPUT_MODEL"]).model
    assert (model.nugget, model.structures[1].type, model.range) == (0.1, "gaussian", approx(600))


@pytest.mark.parametrize("options", [{"AZIMUTHS": "0,45,90,135"}, {"ANISOTROPY": True, "DRIFT_FIELDS": ["dist"]}])
def test_meuse_gets_its_anisotropy_along_the_river(options):
    result = run("fitmodel", INPUT=meuse_layer(), FIELD="logzinc", OUTPUT_MODEL=TEMP, OUTPUT_REPORT=TEMP, **options)
    structure = read_model(result["OUTPUT_MODEL"]).model.continuous[-1]
    assert 20 < structure.azimuth < 55
    assert structure.ratio < 0.7


@pytest.mark.parametrize("scheme", [0, 1, 2])
def test_cross_validation_gives_a_verdict_and_a_baseline(tmp_path, scheme):
    model = save_model(tmp_path / "m.json", MEUSE_MODEL.scaled(0.1))
    result = run(
        "crossvalidation", INPUT=meuse_layer(), FIELD="logzinc", MODEL=model, SCHEME=scheme, OUTPUT_REPORT=TEMP
    )
    assert result["MSSE"] > 5
    assert result["COVERAGE_90"] < 0.6
    report = Path(result["OUTPUT_REPORT"]).read_text()
    assert "Do not trust this model" in report
    assert "Inverse distance weighting" in report
