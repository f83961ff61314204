import tracemalloc

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsDistanceArea,
    QgsGeometry,
    QgsProcessingException,
    QgsProject,
)

from geostat_toolbox.algorithms.inputs import realization_stack as ensemble
from geostat_toolbox.algorithms.inputs.bands import lay_out, tag_bands
from kit.data import nugget_plus
from kit.qgis import RD, TEMP, box, columns, layer, read_raster, run, run_and_load, save_model, write_raster

TRANSFORM = (150_000, 10, 0, 450_000, 0, -10)
VALUES = np.random.default_rng(0).gamma(2, 50, (40, 30, 300))
WEST = box(150_000, 449_800, 150_100, 450_000)


@pytest.fixture
def raster(tmp_path):
    return write_raster(tmp_path / "zinc.tif", VALUES, TRANSFORM)


def tagged(path, bands):
    tag_bands(gdal.Open(path, gdal.GA_Update), bands)
    return path


def test_the_maps_are_the_statistics_of_each_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(ensemble, "_MOST_VALUES", 100_000)
    values = VALUES.copy()
    values[:, 0, 0] = values[3, 5, 200] = np.nan
    outputs = {f"OUTPUT{name}": TEMP for name in ("", "_STDDEV", "_QUANTILES", "_PROBABILITY")}
    path = write_raster(tmp_path / "gaps.tif", values, TRANSFORM)
    result = run("simulationsummary", INPUT=path, THRESHOLDS="150, 80", QUANTILES="2.5, 50", **outputs)
    chances = [(values > limit).mean(axis=0) + 0 * values.sum(axis=0) for limit in (150, 80)]
    expected = values.mean(axis=0), values.std(axis=0, ddof=1), np.quantile(values, [0.025, 0.5], axis=0), chances
    for name, wanted in zip(outputs, expected):
        np.testing.assert_allclose(read_raster(result[name]), wanted, rtol=1e-6)
    assert "1 cell(s) are NoData in some" in result["log"].warnings
    assert result["AREA_ABOVE"] == pytest.approx(100 * np.nansum(chances[0]))


def test_polygons_get_the_distributions_of_their_mean_total_and_area(raster, tmp_path):
    shapes = [WEST, box(152_995, 449_990, 153_100, 450_000), box(0, 0, 5, 5), None]
    result = run(
        "simulationsummary",
        INPUT=raster,
        POLYGONS=layer("Polygon", shapes, name=list("abcd")),
        THRESHOLDS="150, 80",
        LIMITS="101",
        OUTPUT_POLYGONS=tmp_path / "zones.gpkg",
        OUTPUT_TABLE=TEMP,
        OUTPUT_REPORT=TEMP,
    )
    found, inside, table = columns(result["OUTPUT_POLYGONS"]), VALUES[:, :20, :10], columns(result["OUTPUT_TABLE"])
    means, areas = inside.mean(axis=(1, 2)), 100 * (inside > 80).sum(axis=(1, 2))
    for name, values in (("mean", means), ("total", 20_000 * means), ("area_above2", areas)):
        wanted = [values.mean(), values.std(ddof=1), *np.quantile(values, [0.05, 0.5, 0.95])]
        assert [found[name + end][0] for end in ("", "_sd", "_p05", "_p50", "_p95")] == pytest.approx(wanted)
        assert table[name][(table["kind"] == "polygon") & (table["feature_id"] == 1)] == pytest.approx(values)
    assert found["p_exceed"][0] == (means > 101).mean()
    assert found["valid_area"] == pytest.approx([20_000, 50, 0, 0])
    assert np.isnan([found[name][2:] for name in ("mean", "total", "area_above", "p_exceed")]).all()
    assert found["name"].tolist() == list("abcd")
    for text in ("1 polygon(s) lie partly", "1 polygon(s) lie off", "1 of 4 polygons have no usable"):
        assert text in result["log"].warnings


def test_shapes_in_another_crs_are_transformed(raster):
    crs, found = QgsCoordinateReferenceSystem("EPSG:3857"), []
    shapes = [QgsGeometry.fromWkt(each) for each in (WEST, "LineString (150020 449950, 151000 449800)")]
    for name in (RD, crs.authid()):
        layers = {
            "POLYGONS": layer("Polygon", [shapes[0].asWkt()], name),
            "LINES": layer("LineString", [shapes[1].asWkt()], name),
        }
        table = columns(run("simulationsummary", INPUT=raster, OUTPUT_TABLE=TEMP, **layers)["OUTPUT_TABLE"])
        found.append([table["total"][40], table["length"][80]])
        for each in shapes:
            each.transform(QgsCoordinateTransform(QgsCoordinateReferenceSystem(RD), crs, QgsProject.instance()))
    assert found[1] == pytest.approx(found[0], rel=1e-3)


@pytest.mark.parametrize(("west", "turn"), [(10, 0), (179.5, -360)])
def test_areas_and_lengths_in_longitude_and_latitude_are_those_on_the_ellipsoid(tmp_path, west, turn):
    path = write_raster(tmp_path / "flat.tif", np.full((2, 200, 200), 3.0), (west, 0.01, 0, 61, 0, -0.01), "EPSG:4326")
    x = west + turn
    shapes = box(x + 0.703, 59.204, x + 1.9, 60.8), f"LineString ({x + 0.6} 59.1, {x + 1.9} 60.7)"
    result = run(
        "simulationsummary",
        INPUT=path,
        THRESHOLDS="1",
        POLYGONS=layer("Polygon", shapes[:1], "EPSG:4326"),
        LINES=layer("LineString", shapes[1:], "EPSG:4326"),
        OUTPUT_POLYGONS=TEMP,
        OUTPUT_LINES=TEMP,
    )
    ellipsoid, (polygon, line) = QgsDistanceArea(), (QgsGeometry.fromWkt(each).densifyByCount(500) for each in shapes)
    ellipsoid.setSourceCrs(QgsCoordinateReferenceSystem("EPSG:4326"), QgsProject.instance().transformContext())
    ellipsoid.setEllipsoid("EPSG:7030")
    found = columns(result["OUTPUT_POLYGONS"])
    assert [found["area_above"][0], found["total"][0] / 3] == pytest.approx([ellipsoid.measureArea(polygon)] * 2, 1e-6)
    assert columns(result["OUTPUT_LINES"])["length"][0] == pytest.approx(ellipsoid.measureLength(line), rel=1e-6)


def test_a_line_gets_the_distribution_of_its_draped_length(raster):
    lines = layer("LineString", ["LineString (150005 449975, 152995 449975)"])
    result = run("simulationsummary", INPUT=raster, LINES=lines, Z_FACTOR=0.1, OUTPUT_LINES=TEMP, OUTPUT_REPORT=TEMP)
    found, lengths = columns(result["OUTPUT_LINES"]), np.hypot(10, 0.1 * np.diff(VALUES[:, 2])).sum(axis=1)
    wanted = [lengths.mean(), lengths.std(ddof=1), np.quantile(lengths, 0.95), 2990]
    assert [found[name][0] for name in ("length", "length_sd", "length_p95", "map_length")] == pytest.approx(wanted)


def test_levels_give_volumes_and_a_band_for_each(raster):
    path, values = tagged(raster, lay_out(10, [0, -1, -2, -6])), VALUES.reshape(10, 4, 30, 300)
    given = {"INPUT": path, "THRESHOLDS": "120", "POLYGONS": layer("Polygon", [WEST]), "OUTPUT_POLYGONS": TEMP}
    result = run("simulationsummary", OUTPUT=TEMP, **given)
    volumes = 100 * (values > 120) * np.array([1, 1, 2.5, 4])[:, None, None]
    assert result["VOLUME_ABOVE"] == pytest.approx(volumes.sum() / 10) and result["AREA_ABOVE"] is None
    assert columns(result["OUTPUT_POLYGONS"])["volume_above"][0] == pytest.approx(volumes[..., :20, :10].sum() / 10)
    np.testing.assert_allclose(read_raster(result["OUTPUT"]), values.mean(axis=0), rtol=1e-6)
    assert run("simulationsummary", THICKNESS=2, **given)["VOLUME_ABOVE"] == pytest.approx(20 * (values > 120).sum())


def test_times_are_summarized_apart(raster):
    path, values = tagged(raster, lay_out(20, times=["May", "June"])), VALUES.reshape(20, 2, 30, 300)
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_POLYGONS", "OUTPUT_TABLE"), TEMP)
    result = run("simulationsummary", INPUT=path, POLYGONS=layer("Polygon", [WEST, WEST]), **outputs)
    found, table = columns(result["OUTPUT_POLYGONS"]), columns(result["OUTPUT_TABLE"])
    assert found["time"].tolist() == ["May", "June"] * 2
    assert found["mean"][2:] == pytest.approx(values[..., :20, :10].mean(axis=(0, 2, 3)))
    assert table["mean"][table["time"] == "June"][:20] == pytest.approx(values[:, 1].mean(axis=(1, 2)))
    np.testing.assert_allclose(read_raster(result["OUTPUT"]), values.mean(axis=0), rtol=1e-6)


def test_classes_give_their_probabilities_and_areas(tmp_path):
    model, path = save_model(tmp_path / "model.json", nugget_plus(0, "exponential", 1, 90)), tmp_path / "soil.tif"
    given = {"CLASSES": "peat, clay, sand", "EXTENT": f"150000,150300,449800,450000 [{RD}]", "CELL_SIZE": 10}
    run("categoricalsimulation", MODEL=model, METHOD=1, REALIZATIONS=9, OUTPUT=path, **given)
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_PROBABILITY", "OUTPUT_POLYGONS", "OUTPUT_REPORT"), TEMP)
    result = run("simulationsummary", INPUT=path, POLYGONS=layer("Polygon", [WEST]), **outputs)
    shares = np.array([(read_raster(path) == number).mean(axis=0) for number in (1, 2, 3)])
    np.testing.assert_allclose(read_raster(result["OUTPUT_PROBABILITY"]), shares, rtol=1e-6)
    assert np.array_equal(read_raster(result["OUTPUT"]), shares.argmax(axis=0) + 1)
    assert columns(result["OUTPUT_POLYGONS"])["area_class2"][0] == pytest.approx(100 * shares[1, :, :10].sum())


def test_memory_does_not_grow_with_the_raster(tmp_path, monkeypatch):
    peaks, cached, read = [], [], ensemble.Raster.read_stack

    def watched(*given):
        cached.append(gdal.GetCacheUsed())
        values = read(*given)
        cached.append(gdal.GetCacheUsed())
        return values

    monkeypatch.setattr(ensemble.Raster, "read_stack", watched)
    for rows in (600, 2400):
        path = write_raster(tmp_path / f"{rows}.tif", np.resize(VALUES, (4, rows, 600)), TRANSFORM)
        zone = layer("Polygon", [box(150_003, 450_003 - 10 * rows, 155_000, 450_000)])
        tracemalloc.start()
        run("simulationsummary", INPUT=path, THRESHOLDS="0", POLYGONS=zone, OUTPUT=TEMP, OUTPUT_POLYGONS=TEMP)
        peaks.append([tracemalloc.get_traced_memory()[1], max(cached) - cached[0]])
        cached.clear()
        tracemalloc.stop()
    assert (np.array(peaks[1]) < 1.2 * np.array(peaks[0])).all()  # NumPy's arrays, and GDAL's cache


def test_outputs_are_named_and_styled(raster, tmp_path):
    outputs = {"OUTPUT": tmp_path / "mean.tif", "OUTPUT_PROBABILITY": tmp_path / "chance.tif"}
    layers = run_and_load("simulationsummary", outputs, INPUT=raster, THRESHOLDS="100")
    assert set(layers) == {"zinc mean", "zinc probability"}
    assert layers["zinc probability"].renderer().classificationMax() == 1


def test_outputs_are_named_after_the_simulated_variable(raster, tmp_path):
    dataset = gdal.Open(raster, gdal.GA_Update)
    dataset.GetRasterBand(1).SetDescription(lay_out(1)[0].describe("lead"))
    del dataset
    assert set(run_and_load("simulationsummary", {"OUTPUT": tmp_path / "mean.tif"}, INPUT=raster)) == {"lead mean"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"OUTPUT_PROBABILITY": TEMP}, "needs a threshold"),
        ({"OUTPUT_POLYGONS": TEMP}, "needs polygons"),
        ({"OUTPUT_LINES": TEMP}, "needs lines"),
        ({"QUANTILES": "5, 150"}, "between 0 and 100"),
        ({"Z_FACTOR": 0}, "above 0"),
    ],
)
def test_bad_parameters_are_refused_with_a_remedy(raster, given, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("simulationsummary", INPUT=raster, **given)


def test_uneven_levels_and_an_empty_raster_are_refused(raster, tmp_path):
    with pytest.raises(QgsProcessingException, match="more realizations for some levels"):
        run("simulationsummary", INPUT=tagged(raster, lay_out(14, [0, 1, 2])[:40]))
    with pytest.raises(QgsProcessingException, match="No cell"):
        run("simulationsummary", INPUT=write_raster(tmp_path / "empty.tif", np.full((2, 3, 3), np.nan), TRANSFORM))
