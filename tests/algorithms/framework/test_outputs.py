import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)

from kit.data import EXAMPLES, meuse
from kit.qgis import TEMP, columns, meuse_layer, points, read_raster, run, run_and_load


def krige(**others):
    return run("ordinarykriging", **{"INPUT": meuse_layer(), "FIELD": "zinc", "CELL_SIZE": 200, **others})


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "csv", "xlsx"])
def test_a_vector_output_replaces_its_file_in_any_format(tmp_path, suffix):
    path = tmp_path / f"résultat final.{suffix}"
    for field in ("zinc", "lead"):
        assert krige(FIELD=field, OUTPUT_VALIDATION=path)["OUTPUT_VALIDATION"] == str(path)
    assert columns(path)["observed"].astype(float).tolist() == meuse("lead", log=False).values.tolist()
    assert not list(tmp_path.glob(".geostat*"))


@pytest.mark.parametrize("suffix", ["img", "sdat", "gpkg", "nc", "rst", "bil"])
def test_a_raster_has_the_same_values_and_gaps_in_any_format(tmp_path, suffix):
    near = {"NEIGHBORHOOD": 2, "RADIUS": 400}
    expected = read_raster(krige(**near, OUTPUT=TEMP)["OUTPUT"])
    assert 0 < np.isnan(expected).mean() < 1
    assert_allclose(read_raster(krige(**near, OUTPUT=tmp_path / f"map.{suffix}")["OUTPUT"]), expected)


@pytest.mark.parametrize("suffix", ["asc", "zarr", "vrt"])
def test_a_format_that_would_lose_bands_is_refused(tmp_path, suffix):
    given = {"INPUT": meuse_layer(), "FIELD": "zinc", "CELL_SIZE": 200, "REALIZATIONS": 3}
    with pytest.raises(QgsProcessingException, match=r"cannot be written.*Use \.tif"):
        run("gaussiansimulation", **given, OUTPUT=tmp_path / f"maps.{suffix}")
    assert not list(tmp_path.iterdir())


def test_a_format_that_would_lose_rows_is_refused(tmp_path):
    with pytest.raises(QgsProcessingException, match="FlatGeobuf drops rows"):
        run("variogram", INPUT=meuse_layer(), FIELD="zinc", OUTPUT=tmp_path / "lags.fgb")
    assert not list(tmp_path.iterdir())


def test_a_run_that_fails_late_leaves_nothing_and_keeps_earlier_files(tmp_path):
    (tmp_path / "map.tif").write_text("earlier")
    with pytest.raises(QgsProcessingException, match="No sample could be predicted"):
        krige(
            NEIGHBORHOOD=2,
            RADIUS=1,
            OUTPUT=tmp_path / "map.tif",
            OUTPUT_MODEL=tmp_path / "m.json",
            OUTPUT_VALIDATION=TEMP,
        )
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"map.tif": "earlier"}


def test_an_input_is_never_overwritten_nor_one_file_written_twice(tmp_path):
    samples = krige(OUTPUT_VALIDATION=tmp_path / "samples.gpkg")["OUTPUT_VALIDATION"]
    with pytest.raises(QgsProcessingException, match="is an input"):
        krige(INPUT=samples, FIELD="observed", OUTPUT_VALIDATION=samples)
    with pytest.raises(QgsProcessingException, match="Two outputs"):
        krige(OUTPUT=tmp_path / "a.tif", OUTPUT_STDDEV=tmp_path / "a.tif")


def table_in(path, name, geometry="(geom)"):
    return f"ogr:dbname='{path}' table=\"{name}\" {geometry}"


@pytest.mark.parametrize("source", ["{}", "{}|layername=samples", "{}|layerid=0"])
def test_a_geopackage_takes_new_tables_beside_an_input_but_not_in_its_place(tmp_path, source):
    path = krige(OUTPUT_VALIDATION=tmp_path / "samples.gpkg")["OUTPUT_VALIDATION"]
    given = {"INPUT": source.format(path), "FIELD": "error"}
    with pytest.raises(QgsProcessingException, match="table 'Samples' is an input"):
        krige(**given, OUTPUT_VALIDATION=table_in(path, "Samples"))
    krige(**given, OUTPUT_VALIDATION=table_in(path, "again"))
    assert_allclose(columns(f"{path}|layername=again")["observed"], columns(f"{path}|layername=samples")["error"])


def test_outputs_may_share_a_geopackage_but_not_a_table(tmp_path):
    path, given = tmp_path / "new.gpkg", {"INPUT": meuse_layer(), "FIELD": "zinc", "EXTREME_PAIRS": 7}
    for other in (table_in(path, "lags"), path):
        with pytest.raises(QgsProcessingException, match="Two outputs"):
            run("variogram", **given, OUTPUT=table_in(path, "lags"), OUTPUT_PAIRS=other)
    run("variogram", **given, OUTPUT=table_in(path, "lags", ""), OUTPUT_PAIRS=table_in(path, "pairs"))
    assert [QgsVectorLayer(f"{path}|layername={name}").featureCount() for name in ("lags", "pairs")] == [15, 7]


def test_the_files_behind_an_input_are_never_overwritten(tmp_path):
    for name in ("meuse.vrt", "meuse.csv"):
        shutil.copy(EXAMPLES / name, tmp_path)
    shapes = krige(OUTPUT_VALIDATION=tmp_path / "samples.shp")["OUTPUT_VALIDATION"]
    for source, field, output in [(tmp_path / "meuse.vrt", "zinc", "meuse.csv"), (shapes, "observed", "samples.dbf")]:
        with pytest.raises(QgsProcessingException, match="is an input"):
            run("variogram", INPUT=source, FIELD=field, OUTPUT=tmp_path / output)


@pytest.mark.parametrize("files", ["abc", "bca", "cba"])
def test_the_estimate_loads_above_its_standard_deviation_and_below_points(tmp_path, monkeypatch, files):
    import processing
    from processing.gui.Postprocessing import handleAlgorithmResults

    monkeypatch.setattr("processing.gui.Postprocessing.iface", None, raising=False)
    project, context = QgsProject.instance(), QgsProcessingContext()
    bridge = project.layerTreeRegistryBridge()
    bridge.setLayerInsertionPoint(bridge.InsertionPoint(project.layerTreeRoot(), 0))
    paths = {"OUTPUT": f"{files[0]}.tif", "OUTPUT_STDDEV": f"{files[1]}.tif", "OUTPUT_VALIDATION": f"{files[2]}.gpkg"}
    given = {key: QgsProcessingOutputLayerDefinition(str(tmp_path / name), project) for key, name in paths.items()}
    given.update(INPUT=meuse_layer(), FIELD="zinc", CELL_SIZE=200)
    try:
        processing.run("geostat:ordinarykriging", given, onFinish=handleAlgorithmResults, context=context)
        names = [each.layer().name() for each in project.layerTreeRoot().findLayers()]
    finally:
        project.clear()
    assert names == ["zinc cross-validation", "zinc estimate", "zinc standard deviation"]


def test_results_load_with_names_and_styles(tmp_path):
    outputs = {"OUTPUT": TEMP, "OUTPUT_STDDEV": str(tmp_path / "sd.tif"), "OUTPUT_VALIDATION": TEMP}
    layers = run_and_load("ordinarykriging", outputs, INPUT=meuse_layer(), FIELD="zinc", CELL_SIZE=200)
    loaded = {name: each.renderer().type() for name, each in layers.items()}
    assert loaded == {
        "zinc estimate": "singlebandpseudocolor",
        "zinc standard deviation": "singlebandpseudocolor",
        "zinc cross-validation": "graduatedSymbol",
    }


def test_a_field_name_stays_text_in_the_report():
    name = "<script>$\\frac{$</script>"
    samples = points(meuse().coordinates, **{name: np.round(meuse().values, 2)})
    report = Path(krige(INPUT=samples, FIELD=name, OUTPUT=TEMP, OUTPUT_REPORT=TEMP)["OUTPUT_REPORT"]).read_text()
    assert "<script>" not in report
    assert "&lt;script&gt;" in report


def test_a_report_that_cannot_cross_validate_does_not_cost_the_map():
    results = krige(NEIGHBORHOOD=2, RADIUS=40, OUTPUT=TEMP, OUTPUT_REPORT=TEMP)  # the closest samples are 44 m apart
    assert "could not be cross-validated" in results["log"].warnings
    assert np.isfinite(read_raster(results["OUTPUT"])).any()
