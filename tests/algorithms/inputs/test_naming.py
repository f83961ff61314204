import numpy as np
import pytest
from qgis.core import QgsCoordinateTransformContext

from geostat_toolbox.algorithms.inputs.survey import SurveyOptions, load_survey
from kit import interface
from kit.data import MEUSE_MODEL
from kit.qgis import TEMP, columns, points, run, save_model

PLACES = [(100 * k, k * k) for k in range(5)]
WELLS = ["W-1", "W-2", "W-3", None, "W-5"]


def survey(options=None, **fields):
    source = points(PLACES, **{"z": [1, 2, 3, 4, 5], **fields})
    return load_survey(source, SurveyOptions("z", **options or {}), QgsCoordinateTransformContext())


def test_every_algorithm_that_reads_samples_has_the_shared_parameters():
    readers = [each for each in interface.algorithms() if each.parameterDefinition("NODATA")]
    readers = [each for each in readers if each.name() not in ("cleanpoints", "arealkriging")]  # of tracks and polygons
    assert len(readers) > 20
    for algorithm in readers:
        measured = ["UNIT", "DETECTION_LIMIT"] if algorithm.parameterDefinition("DECIMAL") else []
        measured = [] if algorithm.name() == "horizons" else measured  # heights are in the map's unit
        assert all(map(algorithm.parameterDefinition, ["ID_FIELD", "EXCLUDE", *measured])), algorithm.name()


def test_a_field_that_is_clearly_a_name_names_the_samples():
    assert survey(site=["north"] * 5, Well_ID=WELLS).names == ["W-1", "W-2", "W-3", "4", "W-5"]
    assert survey(site=["north"] * 5, remark=WELLS).names == ["1", "2", "3", "4", "5"]
    assert survey({"id_field": "remark"}, remark=WELLS).names[0] == "W-1"


def test_a_message_names_a_few_samples_with_the_ids_that_leave_them_out():
    found = survey(well=WELLS)
    assert found.mention([0]) == "W-1 (feature 1)"
    assert found.mention(found.samples.values > 1) == "W-2 (feature 2), W-3 (feature 3), feature 4 and 1 more"


@pytest.mark.parametrize("exclude", ["2, 5", "2 5", "2;5", [2, 5], list(np.array([2, 5])), "W-2, 5"])
def test_excluded_samples_are_left_out_and_named(tmp_path, exclude):
    source = points(PLACES, z=["1", "2 kg", "3", "4", "5 mg"], well=WELLS)
    model = save_model(tmp_path / "model.json", MEUSE_MODEL)
    result = run("crossvalidation", INPUT=source, FIELD="z", MODEL=model, OUTPUT=TEMP, EXCLUDE=exclude)
    assert columns(result["OUTPUT"])["observed"].tolist() == [1, 3, 4]
    assert "Left out 2 row(s) of 'samples', as asked: W-2 (feature 2) and W-5 (feature 5)." in result["log"].text


def test_the_unit_is_the_given_one_or_that_of_the_cells(heard):
    cells = [f"{k} mg/kg" for k in range(5)]
    assert survey(z=cells).unit == "mg/kg"
    assert survey({"unit": "ppm"}).unit == "ppm"
    assert survey().unit == ""
