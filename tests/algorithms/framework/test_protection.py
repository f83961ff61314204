"""No output can change an input or another table. The first tests find every algorithm's parameters by themselves."""

import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from geostat_toolbox.algorithms.framework import storage
from geostat_toolbox.algorithms.outputs.raster_writer import Look, RasterWriter
from geostat_toolbox.algorithms.outputs.vector_writer import write_table
from geostat_toolbox.engine import Grid
from kit import interface
from kit.data import EXAMPLES, MEUSE_MODEL, meuse
from kit.qgis import RD, Log, columns, points, read_raster, run, run_and_load, save_model, write_raster

TRANSFORM = (178000, 500, 0, 334000, 0, -500)
# For each type of input: a value, and the outputs that would change it, for each type of output.
VECTOR = ("wells.shp", {"sink": "wells.DBF", "rasterDestination": "wells.asc", "fileDestination": "wells.prj"})
RASTER = ("dem.asc", {"sink": "dem.shp", "rasterDestination": "sub/../dem.ASC", "fileDestination": "dem.asc"})
FILE = ("model.json", dict.fromkeys(["sink", "rasterDestination", "fileDestination"], "model.json"))
CLASHES = {"source": VECTOR, "vector": VECTOR, "crs": VECTOR, "raster": RASTER, "extent": RASTER, "file": FILE}
HOLD_NO_FILE = {"number", "distance", "enum", "boolean", "string", "field", "matrix", "band", "point", "expression"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    source = str(EXAMPLES / "meuse.vrt")
    gdal.VectorTranslate(str(tmp_path / "wells.shp"), source)
    gdal.VectorTranslate(str(tmp_path / "project.gpkg"), source, layerName="wells")
    gdal.VectorTranslate(str(tmp_path / "project.gpkg"), source, layerName="other", accessMode="update")
    dem = write_raster(tmp_path / "dem.tif", np.arange(100).reshape(10, 10), TRANSFORM)
    gdal.Translate(str(tmp_path / "dem.asc"), dem)
    save_model(tmp_path / "model.json", MEUSE_MODEL)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    QgsProject.instance().clear()


def snapshot(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir() if not each.name.endswith(("-wal", "-shm"))}


def rows(path, table):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(f'select * from "{table}"').fetchall()


def krige(**others):
    given = {"INPUT": str(EXAMPLES / "meuse.vrt"), "FIELD": "cadmium", "MODEL": "model.json", "CELL_SIZE": 400}
    return run("ordinarykriging", **{**given, **others})


def test_no_output_of_any_algorithm_can_change_any_of_its_inputs(folder, monkeypatch):
    # Over a thousand runs ask GDAL for the parts of the same few files, which takes most of their time.
    monkeypatch.setattr(storage, "_files_behind", cache(storage._files_behind))
    before, context = snapshot(folder), QgsProcessingContext()
    for algorithm in interface.algorithms():
        inputs = [each for each in algorithm.parameterDefinitions() if not each.isDestination()]
        for source in (each for each in inputs if each.type() not in HOLD_NO_FILE):
            several = source.type() == "multilayer"
            value, clashes = RASTER if several else CLASHES[source.type()]
            for output in algorithm.destinationParameterDefinitions():
                given = {source.name(): [value] if several else value, output.name(): clashes[output.type()]}
                with pytest.raises(QgsProcessingException, match="is an input of this run"):
                    algorithm.processAlgorithm(given, context, Log())
    assert snapshot(folder) == before


def test_no_output_of_any_algorithm_can_change_another_table(folder, monkeypatch):
    """The method is replaced by the writers that all methods use, so no algorithm needs its inputs."""

    def write_all(algorithm, run):
        for output in filter(lambda each: run.wants(each.name()), algorithm.destinationParameterDefinitions()):
            if output.type() == "sink":
                write_table(run, output.name(), "", {"value": [1.0]})
                continue
            grid, crs = Grid(TRANSFORM, 2, 2), QgsCoordinateReferenceSystem(RD)
            with RasterWriter(run, output.name(), grid, crs, Look("", ["value"])) as writer:
                writer.write(grid.whole, np.arange(4.0))

    before = rows("project.gpkg", "other")
    for algorithm in interface.algorithms():
        monkeypatch.setattr(type(algorithm), "execute", write_all)
        shutil.copy("project.gpkg", path := f"{algorithm.name()}.gpkg")
        layers = {}
        for output in algorithm.destinationParameterDefinitions():
            if output.type() != "fileDestination":
                layers[output.name()] = f"{path}|layername={output.name()}"
                continue
            with pytest.raises(QgsProcessingException, match="cannot be stored"):
                algorithm.processAlgorithm({output.name(): path}, QgsProcessingContext(), Log())
        algorithm.processAlgorithm(layers, QgsProcessingContext(), Log())
        assert rows(path, "other") == before
        assert {row[0] for row in rows(path, "gpkg_contents")} == {"wells", "other", *layers}


@pytest.mark.parametrize(
    ("given", "output"),
    [
        ({"INPUT": "project.gpkg"}, {"OUTPUT_VALIDATION": "project"}),
        ({"INPUT": "project.gpkg|layername=other"}, {"OUTPUT_VALIDATION": "./project.GPKG|layername=Other"}),
        ({"INPUT": "project.gpkg"}, {"OUTPUT": "project.gpkg"}),
        ({"INPUT": "project.gpkg"}, {"OUTPUT": "GPKG:project.gpkg:wells"}),
        ({"INPUT": "wells.shp"}, {"OUTPUT": "wells.bil"}),
        ({"INPUT": "wells.shp"}, {"OUTPUT": "wells.sdat"}),
        ({"INPUT": "wells.shp"}, {"OUTPUT_VALIDATION": "ogr:dbname='wells.shp' table=\"other\""}),
        ({"INPUT": QgsProcessingFeatureSourceDefinition("wells.shp", False)}, {"OUTPUT_VALIDATION": "wells.shp"}),
        ({"INPUT": ".|layername=wells"}, {"OUTPUT_VALIDATION": "wells.shp"}),
        ({"INPUT": "wells.shp.zip"}, {"OUTPUT_REPORT": "wells.shp.zip"}),
        ({"EXTENT": "dem.tif"}, {"OUTPUT": "dem"}),
        ({"EXTENT": "link.tif"}, {"OUTPUT": "dem.tif"}),
        ({"EXTENT": "outer.vrt"}, {"OUTPUT": "dem.tif"}),
        ({}, {"OUTPUT_MODEL": "model"}),
    ],
)
def test_an_input_is_known_however_the_paths_are_written(folder, given, output):
    Path("link.tif").symlink_to("dem.tif")
    gdal.BuildVRT("inner.vrt", ["dem.tif"])
    gdal.BuildVRT("outer.vrt", ["inner.vrt"])
    # Or QGIS would add them when it closes the layer, and write to the relative path in whatever folder it is then.
    gdal.Info("outer.vrt", stats=True)
    gdal.VectorTranslate("wells.shp.zip", "wells.shp", format="ESRI Shapefile")
    before, log = snapshot(folder), Log()
    with pytest.raises(QgsProcessingException, match="is an input of this run"):
        krige(log=log, **given, **output)
    assert "Read 155" not in log.text
    assert snapshot(folder).keys() == before.keys()
    assert all(snapshot(folder)[name] == before[name] for name in before if name != "project.gpkg")


@pytest.mark.parametrize("output", [{"OUTPUT_REPORT": "wells.qml"}, {"OUTPUT_MODEL": "wells.QMD"}])
def test_no_output_replaces_a_style_or_metadata(folder, output):
    Path(*output.values()).write_text("<qgis/>")
    before = snapshot(folder)
    with pytest.raises(QgsProcessingException, match="style or metadata"):
        krige(INPUT="wells.shp", OUTPUT="map.tif", **output)
    assert snapshot(folder) == before


@pytest.mark.parametrize("names", [("a.asc", "a.shp"), ("a.gpkg", "a"), ("a.gpkg|layername=x", "a.GPKG|layername=X")])
def test_two_outputs_may_share_no_file(folder, names):
    with pytest.raises(QgsProcessingException, match="Two outputs"):
        krige(OUTPUT=names[0], OUTPUT_VALIDATION=names[1])


@pytest.mark.parametrize(
    ("typed", "written"),
    [
        ("result", "result.gpkg"),
        ("result.v2", "result.v2.gpkg"),
        ("result.SHP", "result.SHP"),
        ("result.GPKG", "result.GPKG"),
        ("result.CSV", "result.CSV"),
        ("project.gpkg", "project.gpkg|layername=project"),
        ("project.gpkg|layername=a résult", "project.gpkg|layername=a résult"),
        ("ogr:dbname='project.gpkg' table=\"result\" (shape)", "project.gpkg|layername=result"),
        ("new.sqlite|layername=Result", "new.sqlite|layername=Result"),
    ],
)
def test_the_result_is_what_was_written_and_a_second_run_replaces_only_that(folder, typed, written):
    before = rows("project.gpkg", "other")
    for field in ("zinc", "lead"):
        assert krige(FIELD=field, OUTPUT_VALIDATION=typed)["OUTPUT_VALIDATION"] == written
    assert columns(written)["observed"].astype(float).tolist() == meuse("lead", log=False).values.tolist()
    assert rows("project.gpkg", "other") == before
    assert not [each for each in folder.iterdir() if "|" in each.name or each.name.startswith(".geostat")]


def test_rasters_and_layers_go_beside_the_input_in_its_geopackage(folder):
    before = rows("project.gpkg", "wells")
    outputs = {name: f"project.gpkg|layername={name}" for name in ("OUTPUT", "OUTPUT_STDDEV", "OUTPUT_VALIDATION")}
    for field in ("zinc", "lead"):
        results = krige(INPUT="project.gpkg|layername=wells", FIELD=field, **outputs)
    assert np.array_equal(
        read_raster(results["OUTPUT"]), read_raster(krige(FIELD="lead", OUTPUT="map")["OUTPUT"]), equal_nan=True
    )
    assert len(columns(results["OUTPUT_VALIDATION"])["observed"]) == 155
    assert rows("project.gpkg", "wells") == before


def test_a_raster_in_a_geopackage_is_loaded_and_serves_as_the_next_input(folder):
    path = folder / "project.gpkg"
    outputs = {name: f"{path}|layername={name}" for name in ("OUTPUT", "OUTPUT_STDDEV")}
    given = {"INPUT": "wells.shp", "FIELD": "zinc", "MODEL": "model.json", "CELL_SIZE": 400}
    assert len(run_and_load("ordinarykriging", outputs, **given)) == 2
    source = krige(FIELD="zinc", **outputs)["OUTPUT"]
    lines = run("contours", INPUT=source, LEVELS="500", OUTPUT=f"{path}|layername=lines")["OUTPUT"]
    assert set(columns(lines)["level"]) == {500}
    with pytest.raises(QgsProcessingException, match="is an input of this run"):
        krige(EXTENT=source, OUTPUT=source)


def test_a_table_that_fails_undoes_the_other_outputs(folder):
    tables = ["other", "its index", "gpkg_contents", "gpkg_ogr_contents", "sqlite_master"]
    tables[1] = next(row[1] for row in rows("project.gpkg", "sqlite_master") if row[1].startswith("rtree_other"))
    before = [rows("project.gpkg", table) for table in tables]
    given = {"INPUT": "wells.shp", "FIELD": "zinc", "OUTPUT_REPORT": "report.html"}
    with pytest.raises(QgsProcessingException, match="cannot be written"):
        run("variogram", **given, OUTPUT="project.gpkg|layername=other", OUTPUT_PAIRS="project.gpkg|layername=gpkg_x")
    assert [rows("project.gpkg", table) for table in tables] == before
    assert not Path("report.html").exists()


def test_a_raster_does_not_take_the_prj_of_a_shapefile_that_is_no_input(folder):
    with pytest.raises(QgsProcessingException, match=r"would replace the \.prj"):
        krige(OUTPUT="wells.asc")
    assert krige(OUTPUT="wells.tif")["OUTPUT"] == "wells.tif"


@pytest.mark.parametrize(("name", "driver"), [("lab.json", "GeoJSON"), ("lab.SHP", None)])
def test_the_style_of_an_input_or_a_neighbour_is_kept(folder, name, driver):
    if driver:
        gdal.VectorTranslate(name, "wells.shp", format=driver)
    else:
        Path(name).touch()
    Path("lab.qml").write_text("theirs")
    assert "No style is saved" in krige(INPUT=name if driver else "wells.shp", OUTPUT="lab.tif")["log"].text
    assert Path("lab.qml").read_text() == "theirs"


def test_a_raster_renews_its_own_style_beside_a_vector_of_its_name(folder):
    krige(OUTPUT="model.tif", UNIT="earlier")
    run("contours", INPUT="model.tif", OUTPUT="model.shp")
    krige(OUTPUT="model.tif", UNIT="later", EXTENT="model.shp")
    assert "later" in QgsRasterLayer("model.tif").legendSymbologyItems()[0][0]


def test_the_table_of_all_styles_is_no_output(folder):
    with pytest.raises(QgsProcessingException, match="where QGIS keeps styles"):
        krige(OUTPUT_VALIDATION="project.gpkg|layername=Layer_Styles")


def test_a_chosen_encoding_is_used(folder):
    output = QgsProcessingOutputLayerDefinition("targets.csv")
    output.createOptions = {"fileEncoding": "ISO-8859-1"}
    krige(TARGETS=points([(180000, 331000)], name=["Süd"]), OUTPUT_TARGETS=output)
    assert "Süd".encode("latin-1") in Path("targets.csv").read_bytes()


@pytest.mark.parametrize("threaded", [False, True])
def test_a_second_run_onto_loaded_layers_shows_the_new_results(folder, threaded):
    outputs = {"OUTPUT": str(folder / "map.tif"), "OUTPUT_VALIDATION": str(folder / "errors.gpkg")}
    krige(FIELD="zinc", **outputs)
    raster, vector = QgsRasterLayer(outputs["OUTPUT"]), QgsVectorLayer(outputs["OUTPUT_VALIDATION"])
    QgsProject.instance().addMapLayers([raster, vector])
    assert raster.dataProvider().bandStatistics(1).maximumValue > 500

    def again():
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
        given = {"INPUT": "wells.shp", "FIELD": "om", "MODEL": "model.json", "CELL_SIZE": 200, **outputs}
        assert (
            QgsApplication.processingRegistry()
            .createAlgorithmById("geostat:ordinarykriging")
            .run(given, context, Log())[1]
        )

    if threaded:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(again).result()
        QgsApplication.processEvents()
    else:
        again()
    values = read_raster(outputs["OUTPUT"])
    assert (raster.height(), raster.width()) == values.shape
    assert raster.dataProvider().bandStatistics(1).maximumValue == pytest.approx(np.nanmax(values))
    assert vector.featureCount() == 153
