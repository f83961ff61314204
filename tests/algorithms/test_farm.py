"""From a harvester's file to a prescription, through Processing."""

import numpy as np
import pytest
from qgis.core import QgsGeometry, QgsProcessingException, QgsVectorLayer
from scipy import special
from scipy.spatial.distance import pdist

from kit.data import gaussian_field, nugget_plus
from kit.farm import harvest, zoned_field
from kit.qgis import TEMP, columns, layer, points, read_raster, run, write_raster

FIELD = "Polygon ((10 10, 480 30, 490 470, 250 490, 20 400, 10 10), (200 200, 260 200, 260 260, 200 200))"


def shapes(source):
    source = QgsVectorLayer(str(source)) if not isinstance(source, QgsVectorLayer) else source
    return [each.geometry() for each in source.getFeatures()]


def test_every_row_is_kept_or_removed_with_its_reason(tmp_path):
    places, values, planted, _ = harvest(3, 14, 80)
    order = np.random.default_rng(0).permutation(len(values))
    cells = [None if row == 50 else float(values[row]) for row in order]
    logged = points((places / [70_000, 111_000] + [5, 51])[order], "EPSG:4326", z=cells, second=order.tolist())
    outputs = {"OUTPUT": TEMP, "OUTPUT_REMOVED": TEMP, "OUTPUT_REPORT": tmp_path / "report.html"}
    result = run("cleanpoints", INPUT=logged, FIELD="z", TIME_FIELD="second", **outputs)
    kept, removed = columns(result["OUTPUT"]), columns(result["OUTPUT_REMOVED"])
    assert sorted([*kept["second"], *removed["second"]]) == list(range(len(values)))
    assert kept["z"] == pytest.approx(values[kept["second"].astype(int)])
    assert np.count_nonzero(planted[kept["second"].astype(int)]) <= 0.05 * np.count_nonzero(planted)
    reasons = dict(zip(removed["second"], removed["reason"]))
    assert (reasons[50], reasons[80]) == ("no value, place or time", "end of a pass")
    assert "Overlapping pass" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.fixture
def rasters(tmp_path):
    maps, zones = zoned_field(11, 3)
    coarse = maps[1].reshape(50, 2, 50, 2).mean(axis=(1, 3))
    steps = [(maps[0], 5), (coarse, 10), (maps[2], 5)]
    return [
        write_raster(tmp_path / f"{k}.tif", each, (0, step, 0, 500, 0, -step)) for k, (each, step) in enumerate(steps)
    ], zones


def test_zones_cover_the_field_and_make_a_prescription(rasters, tmp_path):
    outputs = {"OUTPUT": TEMP, "OUTPUT_RASTER": TEMP, "OUTPUT_PRESCRIPTION": tmp_path / "rx.shp", "OUTPUT_REPORT": TEMP}
    job = {"RASTERS": rasters[0], "MASK": layer("Polygon", [FIELD]), "MINIMUM_AREA": 4000, "RATES": "120, 150, 180"}
    result = run("zones", **job, **outputs)
    found, field, table = shapes(result["OUTPUT"]), QgsGeometry.fromWkt(FIELD), columns(result["OUTPUT"])
    assert all(each.isGeosValid() for each in found)
    assert sum(each.area() for each in found) == pytest.approx(field.area(), rel=1e-8)
    assert QgsGeometry.unaryUnion(found).symDifference(field).area() < 1e-3
    assert min(part.area() for each in found for part in each.asGeometryCollection()) >= 4000
    assert result["TOTAL"] == pytest.approx(np.dot([120, 150, 180], [each.area() for each in found]) / 1e4)
    assert table["zone"].tolist() == [1, 2, 3]
    cells = read_raster(result["OUTPUT_RASTER"])
    truth = rasters[1][2:, 2:][: cells.shape[0], : cells.shape[1]] + 1
    assert (cells == truth)[np.isfinite(cells)].mean() > 0.85
    prescription = QgsVectorLayer(str(tmp_path / "rx.shp"))
    assert (prescription.crs().authid(), prescription.fields().names()) == ("EPSG:4326", ["zone", "rate"])
    with pytest.raises(QgsProcessingException, match="one rate"):
        run("zones", **job, COUNT=2, OUTPUT=TEMP)


def test_the_count_is_chosen_and_noise_has_no_zones_worth_managing(rasters, tmp_path):
    result = run("zones", RASTERS=rasters[0], OUTPUT=TEMP)
    assert result["ZONES"] == 3 and not result["log"].warnings
    assert columns(result["OUTPUT"])["area"].sum() == pytest.approx(250_000, rel=1e-3)
    noise = write_raster(tmp_path / "noise.tif", np.random.default_rng(0).normal(size=(80, 80)), (0, 5, 0, 400, 0, -5))
    assert "Treat the field as one" in run("zones", RASTERS=[noise], OUTPUT=TEMP)["log"].warnings


def test_first_samples_keep_their_spacing_and_their_distance_from_the_edge(rasters):
    job = {"DRIFT_RASTERS": rasters[0], "COUNT": 20, "MINIMUM_SPACING": 50, "EDGE_DISTANCE": 25, "OUTPUT_REPORT": TEMP}
    found = shapes(run("samplingdesign", **job, OUTPUT=TEMP)["OUTPUT"])
    places = np.array([(each.asPoint().x(), each.asPoint().y()) for each in found])
    assert len(places) == 20 and pdist(places).min() >= 50 and np.abs(places - 250).max() <= 225


def test_parts_add_up_and_are_as_accurate_as_alone():
    model = nugget_plus(0.03, "exponential", 0.6, 500)
    places = np.random.default_rng(0).uniform(0, 1000, (260, 2))
    truth = 100 * special.softmax(
        [gaussian_field(model, seed=k, points=places).values - 1.5 * k for k in range(3)], axis=0
    )
    names = ["sand", "silt", "clay"]
    job = {"INPUT": points(places[:60], **dict(zip(names, truth[:, :60].round()))), "FIELDS": names}
    job.update(TARGETS=points(places[60:]), OUTPUT_TARGETS=TEMP)
    result = run("mapfields", **job, TOTAL=100, OUTPUT=TEMP, CELL_SIZE=100)
    whole, alone = columns(result["OUTPUT_TARGETS"]), columns(run("mapfields", **job)["OUTPUT_TARGETS"])
    assert sum(whole[f"{name}_estimate"] for name in names) == pytest.approx(100)
    cells = read_raster(result["OUTPUT"])
    assert np.nanmax(np.abs(cells.sum(axis=0) - 100)) < 1e-3 and np.nanmin(cells) >= 0
    for name, values in zip(names, truth[:, 60:]):
        assert np.std(whole[f"{name}_estimate"] - values) < 1.03 * np.std(alone[f"{name}_estimate"] - values)
        assert 0.8 < np.mean((whole[f"{name}_lower"] <= values) & (values <= whole[f"{name}_upper"])) < 0.99
    with pytest.raises(QgsProcessingException, match="add up to about 100"):
        run("mapfields", **job, TOTAL=1)


def test_a_block_of_any_size_is_the_mean_of_a_cell_of_that_size():
    field = gaussian_field(nugget_plus(0.1, "exponential", 1, 600), 60)
    job = {"INPUT": points(field.coordinates, z=field.values), "FIELD": "z", "EXTENT": "0,900,0,900", "OUTPUT": TEMP}
    cells = read_raster(run("ordinarykriging", **job, CELL_SIZE=90, BLOCK=True)["OUTPUT"])
    blocks = read_raster(run("ordinarykriging", **job, CELL_SIZE=30, BLOCK_SIZE=90)["OUTPUT"])
    assert blocks[1::3, 1::3] == pytest.approx(cells, abs=1e-5)
