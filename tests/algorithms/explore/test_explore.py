import numpy as np
import pytest
from pytest import approx

from kit.data import meuse
from kit.qgis import TEMP, columns, meuse_layer, points, run, write_raster


def test_the_report_on_meuse_has_every_section_and_ends_with_the_advice(tmp_path):
    job = {"INPUT": meuse_layer(), "FIELD": "zinc", "DRIFT_FIELDS": ["dist", "om", "landuse"]}
    result = run("explore", **job, OUTPUT_REPORT=tmp_path / "report.html")
    assert (result["COUNT"], result["MEDIAN"], result["MEAN"]) == approx((155, 326, 469.7161))
    assert (result["METHOD"], result["TRANSFORM"]) == ("externaldriftkriging", 1)
    sections = [each.split("</h2>") for each in (tmp_path / "report.html").read_text().split("<h2>")[1:]]
    titles = ["Values", "Map and spacing", "Duplicates", "Suspected outliers", "Trends", "Covariates", "What to try"]
    assert [title for title, _ in sections] == [*titles, "Settings"]
    assert "External-drift kriging" in sections[-2][1] and "logarithm" in sections[-2][1]


def test_a_typing_error_and_duplicates_are_found_and_a_partial_raster_drops_no_sample(tmp_path):
    samples = meuse()
    values = np.r_[samples.values, samples.values[0] + 0.1]
    values[40] *= 10
    layer = points(np.r_[samples.coordinates, samples.coordinates[:1]], **{"<b>": values})
    raster = write_raster(tmp_path / "part.tif", np.arange(9).reshape(3, 3), (179000, 500, 0, 332000, 0, -500))
    job = {"INPUT": layer, "FIELD": "<b>", "DRIFT_RASTERS": [raster], "OUTPUT_REPORT": tmp_path / "report.html"}
    result, text = run("explore", **job, OUTPUT_OUTLIERS=TEMP), (tmp_path / "report.html").read_text()
    assert result["COUNT"] == 156 and columns(result["OUTPUT_OUTLIERS"])["value"][0] == values[40]
    assert "2 samples share 1 place" in text and "<td>1, 156</td>" in text and "<b>" not in text


@pytest.mark.parametrize(("places", "values"), [([(5, 52)], [1]), ([(5, 52 + k / 100) for k in range(20)], [3] * 20)])
def test_data_that_cannot_be_kriged_still_get_a_report(tmp_path, places, values):
    result = run("explore", INPUT=points(places, "EPSG:4326", z=values), FIELD="z", OUTPUT_REPORT=tmp_path / "r.html")
    assert result["METHOD"] == "" and "What to try" in (tmp_path / "r.html").read_text()
