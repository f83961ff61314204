"""A laboratory's table, read with the parameters of every algorithm that takes measured values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingContext, QgsVectorLayer

from geostat_toolbox.algorithms.framework.run import Run
from geostat_toolbox.algorithms.inputs.survey_parameters import read_survey
from geostat_toolbox.engine import GeostatError, listening
from geostat_toolbox.engine.base.feedback import Severity
from kit import interface
from kit.data import DATA, meuse
from kit.qgis import TEMP, Log, columns, points, read_raster, run

PLACES = np.random.default_rng(0).uniform(0, 1000, (60, 2))
NUMBERS = [str(10 + k) for k in range(40)]


def read(cells, marks=None, algorithm=None, places=PLACES, **others):
    algorithm = algorithm or next(each for each in interface.algorithms() if each.name() == "ordinarykriging")
    source = points(places[: len(cells)], z=cells, well=[f"W{k}" for k in range(len(cells))], flag=marks or cells)
    given = {"INPUT": source, "FIELD": "z", "CENSORED_FIELD": "flag" if marks else None, "CENSORED": 1, **others}
    job = Run(algorithm, given, QgsProcessingContext(), Log())
    with listening(job):
        survey = read_survey(job, field=None if algorithm.parameterDefinition("FIELD") else "z", keep_limits=True)
    return survey, job


def cautions(job):
    return " ".join(each.text for each in job.findings if each.severity >= Severity.CAUTION)


def test_every_algorithm_reads_every_kind_of_cell():
    below = ["≤5", "<=5", "5 U", "5U", "<5 U", "5 UJ", "ND<5", "ND (<5)", "ND (5)", "ND", "n.d.", "BDL", "<LOD", "<DL"]
    cells = [*below, "5.4 J", "52.5 D", "7 B", "12*", ">2000", "≥2000", "5.4 R", "12²"]
    for algorithm in (each for each in interface.algorithms() if each.parameterDefinition("DETECTION_LIMIT")):
        survey, job = read(cells, algorithm=algorithm, DETECTION_LIMIT=2)
        assert survey.samples.values.tolist() == [5] * 9 + [2] * 5 + [5.4, 52.5, 7, 12, 2000, 2000]
        assert (survey.censored.sum(), survey.above.sum()) == (14, 2)
        for said in (
            "14 value(s) are below",
            "4 value(s) have a qualifier",
            "2 value(s) are above",
            "W18 (feature 19)",
        ):
            assert said in job.feedback.text
        assert "1 where 'z' is rejected by the laboratory; 1 where 'z' is not a number" in job.feedback.warnings


def test_without_a_detection_limit_the_lowest_limit_or_value_serves_with_a_warning():
    survey, job = read(["ND", "<5", "3 J", "-9999", "9"], NODATA="-9999")
    assert survey.samples.values.tolist() == [3, 5, 3, 9]
    assert "taken as below 3" in job.feedback.warnings


def test_qualifiers_in_a_field_of_their_own_are_read_alike():
    survey, _ = read(["5.4", "5", "52.5", "1", "2000", None, "8"], ["J", "UJ", "D", "R", ">", "ND", None])
    assert survey.samples.values.tolist() == [5.4, 5, 52.5, 2000, 5, 8]
    assert (np.flatnonzero(survey.censored).tolist(), np.flatnonzero(survey.above).tolist()) == ([1, 4], [3])


def test_a_field_that_marks_detections_stops_the_run():
    cells = [5, 5, 5, 7.5, 12, 40]
    with pytest.raises(GeostatError, match="marks with 'Y' are the higher ones"):
        read(cells, list("NNNYYY"))
    assert read(cells, list("YYYNNN"))[0].censored.sum() == 3


def test_a_few_equal_negative_values_may_be_limits():
    assert "may be detection limits" in cautions(read(["-5", "-5", "-5", *NUMBERS])[1])


@pytest.mark.parametrize(
    ("skipped", "finding"),
    [(["lost"], ""), (["lost"] * 8, "are 17% of all"), ([None] * 8, ""), ([None] * 20, "are 33% of all"),
     (["900 ??"], "they reach 900, and the others only 49")],
)  # fmt: skip
def test_skipped_rows_that_are_many_or_unlike_the_rest_are_a_finding(skipped, finding):
    found = cautions(read([*NUMBERS, *skipped])[1])
    assert finding in found
    assert bool(finding) == bool(found)


def test_skipped_rows_in_an_area_of_their_own_are_a_finding():
    places = np.r_[PLACES[:40], PLACES[:3] + 2000]
    assert "an area of their own" in cautions(read([*NUMBERS, None, None, None], places=places)[1])


def test_all_rows_of_the_site_are_used():
    source = QgsVectorLayer(
        f"{(DATA / 'faults/site.csv').as_uri()}?xField=X&yField=Y&crs=EPSG:25832", "site", "delimitedtext"
    )
    laboratory, plain = (
        columns(run("crossvalidation", INPUT=source, FIELD=field, OUTPUT=TEMP)["OUTPUT"])["observed"]
        for field in ("As_lab", "As")
    )
    assert len(laboratory) == 70
    assert (laboratory > 40).sum() == (plain > 40).sum() == 3


def test_a_value_above_the_range_is_imputed_only_if_asked_and_bounds_indicators():
    samples = meuse("zinc", log=False)
    high = samples.values > 1200
    source = points(samples.coordinates, z=np.where(high, ">1200", samples.values.astype(str)))
    given = {"INPUT": source, "FIELD": "z"}
    kept, imputed = (run("crossvalidation", **given, CENSORED=rule, OUTPUT=TEMP) for rule in (0, 4))
    assert (columns(kept["OUTPUT"])["observed"][high] == 1200).all()
    assert "kept at the limit" in kept["log"].warnings
    assert (columns(imputed["OUTPUT"])["observed"][high] > 1200).all()
    targets = points(samples.coordinates[high])
    result = run("indicatorkriging", **given, THRESHOLDS="1200, 1500", TARGETS=targets, OUTPUT_TARGETS=TEMP)
    assert "above a lower measuring range" in result["log"].warnings


def test_box_cox_gives_the_same_map_for_values_near_a_billionth(tmp_path):
    samples = meuse()
    values = np.sqrt(20 - (samples.values - 4) ** 2)
    given = {"FIELD": "z", "CELL_SIZE": 200, "OUTPUT": TEMP}
    usual = run("ordinarykriging", INPUT=points(samples.coordinates, z=values), TRANSFORM=3, **given)
    given.update(INPUT=points(samples.coordinates, z=1e-9 * values))
    small = run("ordinarykriging", TRANSFORM=3, OUTPUT_MODEL=tmp_path / "model.json", **given)
    assert_allclose(1e9 * read_raster(small["OUTPUT"]), read_raster(usual["OUTPUT"]), rtol=1e-4)
    assert_allclose(
        read_raster(run("ordinarykriging", MODEL=small["OUTPUT_MODEL"], **given)["OUTPUT"]),
        read_raster(small["OUTPUT"]),
        rtol=1e-5,
    )
