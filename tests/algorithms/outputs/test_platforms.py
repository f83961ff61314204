"""Outputs on other platforms, in awkward formats, under the user's settings, and from two processes at once."""

import configparser
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsSettings,
)

from geostat_toolbox.algorithms.framework import gdal_calls
from geostat_toolbox.engine.base import blas
from geostat_toolbox.engine.base.parallel import worker_count
from kit.data import ROOT
from kit.qgis import TEMP, Log, columns, points, read_raster, run, write_raster

PLACES = np.random.default_rng(0).uniform(0, 100, (30, 2))
VALUES = 1 + PLACES[:, 0] / 50
WRITER = """
import importlib.util, sys
spec = importlib.util.spec_from_file_location("geostat_toolbox", sys.argv[1])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback
application = QgsApplication([], False)
application.initQgis()
from geostat_toolbox.algorithms.interpolate.contours import Contours
print("ready", flush=True)
for line in sys.stdin:
    parameters = {"INPUT": sys.argv[2], "OUTPUT": line.strip()}
    print(Contours().create().run(parameters, QgsProcessingContext(), QgsProcessingFeedback())[1], flush=True)
"""


def interpolate(context=None, log=None, **others):
    import processing

    parameters = {"INPUT": points(PLACES, z=VALUES), "FIELD": "z", "CELL_SIZE": 10, "OUTPUT": TEMP, **others}
    return processing.run("geostat:ordinarykriging", parameters, context=context, feedback=log or Log())["OUTPUT"]


@pytest.fixture
def slope(tmp_path):
    return write_raster(tmp_path / "slope.tif", np.tile(np.arange(10.0), (10, 1)), (0, 1, 0, 10, 0, -1))


def test_a_map_is_written_without_the_calls_that_gdal_3_3_lacks(tmp_path, monkeypatch):
    for name in ("GetThreadLocalConfigOption", "SetThreadLocalConfigOption"):
        monkeypatch.delattr(gdal, name)
    assert np.isfinite(read_raster(interpolate(OUTPUT=str(tmp_path / "a.tif")))).any()
    assert {each.name for each in tmp_path.iterdir()} == {"a.tif", "a.qml"}


def test_bil_is_written_with_gdals_exceptions_on(tmp_path):
    gdal_calls.raster_extensions.cache_clear()
    before = gdal.GetUseExceptions()
    gdal.UseExceptions()
    try:
        path = interpolate(OUTPUT=str(tmp_path / "a.bil"))
    finally:
        (gdal.UseExceptions if before else gdal.DontUseExceptions)()
    np.testing.assert_array_equal(read_raster(path), read_raster(interpolate()))


def test_two_processes_each_add_their_table_to_a_new_geopackage(tmp_path, slope):
    command = [sys.executable, "-c", WRITER, str(ROOT / "__init__.py"), slope]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as one, subprocess.Popen(command, **pipes) as other:
        assert [each.stdout.readline() for each in (one, other)] == ["ready\n"] * 2
        for attempt in range(6):
            path = tmp_path / f"{attempt}.gpkg"
            for process, table in ((one, "a"), (other, "b")):
                print(f"{path}|layername={table}", file=process.stdin, flush=True)
            assert [each.stdout.readline() for each in (one, other)] == ["True\n"] * 2
            with closing(sqlite3.connect(path)) as found:
                assert found.execute("pragma integrity_check").fetchall() == [("ok",)]
                assert found.execute("select count(*) from a join b using (level)").fetchone()[0] > 3
    assert not list(tmp_path.glob(".geostat*"))


def test_contours_in_dxf_have_their_level_as_height(tmp_path, slope):
    run("contours", INPUT=slope, LEVELS="2.5, 7", OUTPUT=tmp_path / "a.dxf", OUTPUT_BANDS=tmp_path / "b.dxf")
    lines, bands = (ogr.Open(str(tmp_path / name)) for name in ("a.dxf", "b.dxf"))
    vertices = {(round(x, 3), z) for each in lines.GetLayer() for x, _, z in each.GetGeometryRef().GetPoints()}
    assert vertices == {(3, 2.5), (7.5, 7)}
    assert [each.GetGeometryRef().GetEnvelope3D()[4] for each in bands.GetLayer()] == [0, 2.5, 7]
    with pytest.raises(QgsProcessingException, match="DXF holds no fields"):
        run("contours", INPUT=slope, OUTPUT_ARROWS=tmp_path / "c.dxf")


def test_tiny_values_survive_in_a_shapefile(tmp_path):
    tiny = VALUES * 1e-15
    given = {"INPUT": points(PLACES, z=tiny), "FIELD": "z", "TARGETS": points(PLACES + 1, own=tiny / 1e3)}
    stored, exact = (
        columns(run("ordinarykriging", **given, OUTPUT_TARGETS=tmp_path / name)["OUTPUT_TARGETS"])
        for name in ("a.shp", "b.gpkg")
    )
    for name in ("own", "estimate", "stddev"):
        assert exact[name].min() > 0
        np.testing.assert_allclose(stored[name], exact[name], rtol=1e-12)


def test_a_field_name_is_no_formula_in_a_csv_file(tmp_path):
    samples, targets = points(PLACES, **{"=Zn": VALUES}), points(PLACES[:2] + 1, **{"@own": [1.0, 2.0]})
    run("mapfields", INPUT=samples, FIELDS=["=Zn"], TARGETS=targets, OUTPUT_TARGETS=tmp_path / "a.csv")
    header = (tmp_path / "a.csv").read_text(encoding="utf-8-sig").splitlines()[0].split(",")
    assert header[:3] == ["'@own", "'=Zn_estimate", "'=Zn_stddev"]


@pytest.mark.parametrize("extent", ["0,100,0,100", "0,100,0,100 [EPSG:28992]"])
def test_the_record_has_the_extent_and_the_features_that_were_used(extent):
    project, context = QgsProject(), QgsProcessingContext()
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    context.setProject(project)
    source = QgsProcessingFeatureSourceDefinition(project.addMapLayer(points(PLACES, z=VALUES)).id(), False, 20)
    if filters := hasattr(source, "filterExpression"):
        source.filterExpression = "z > 1.1"
    record = gdal.Open(interpolate(context, INPUT=source, EXTENT=extent)).GetMetadataItem("GEOSTAT_SETTINGS")
    assert f"EXTENT={extent};" in record
    assert "the first 20 features only" in record
    assert ("features where z > 1.1" in record) == filters


class Threads(Log):
    """Notes how many threads the tiles and BLAS may use when the run has read its samples."""

    def __init__(self):
        super().__init__()
        self.tiles, self.blas = set(), set()

    def pushInfo(self, message):
        if message.startswith("Read "):
            self.tiles.add(worker_count())
            self.blas.update(get() for get, _ in blas._thread_controls())


def test_the_thread_limit_of_qgis_is_kept():
    log, key = Threads(), "Processing/Configuration/MAX_THREADS"
    QgsSettings().setValue(key, "1")
    try:
        interpolate(log=log)
    finally:
        QgsSettings().remove(key)
    assert log.tiles | log.blas == {1}


def test_a_run_on_a_small_stack_gives_blas_one_thread():
    log, made = Threads(), []
    before = threading.stack_size(512 << 10)
    thread = threading.Thread(target=lambda: made.append(interpolate(QgsProcessingContext(), log)))
    thread.start()
    threading.stack_size(before)
    thread.join()
    assert np.isfinite(read_raster(made[0])).any()
    assert log.blas <= {1}


@pytest.mark.skipif(not hasattr(QgsProcessingContext, "temporaryFolder"), reason="needs QGIS 3.32")
def test_a_runs_own_threads_and_temporary_folder_are_used(tmp_path):
    context, log = QgsProcessingContext(), Threads()
    context.setTemporaryFolder(str(tmp_path))
    context.setMaximumThreads(1)
    assert tmp_path in Path(interpolate(context, log)).parents
    assert log.tiles == {1}


@pytest.mark.parametrize(("preferred", "suffix"), [("img", ".img"), ("HFA", ".img"), ("png", ".tif"), ("vrt", ".tif")])
def test_the_preferred_raster_format_is_used_if_it_can_hold_a_map(preferred, suffix):
    context = QgsProcessingContext()
    context.setPreferredRasterFormat(preferred)
    path = interpolate(context)
    assert Path(path).suffix == suffix
    assert np.isfinite(read_raster(path)).any()


def test_the_changelog_of_the_metadata_is_that_of_this_version():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    assert metadata["general"]["changelog"].splitlines()[0] == metadata["general"]["version"]
