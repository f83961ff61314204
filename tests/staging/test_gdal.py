"""The code that writes files with GDAL alone, so that it also runs on the oldest GDAL."""

import re
import sqlite3
import threading
from contextlib import closing

import numpy as np
import pytest

gdal = pytest.importorskip("osgeo.gdal")

from osgeo import ogr, osr  # noqa: E402

from geostat_toolbox.algorithms.framework import gdal_calls  # noqa: E402
from geostat_toolbox.algorithms.framework.staging import Stage, publish  # noqa: E402
from geostat_toolbox.algorithms.framework.tables import Table, adding, holds_tables  # noqa: E402
from geostat_toolbox.algorithms.outputs.raster_format import RasterFormat, remove_colour  # noqa: E402
from geostat_toolbox.engine import GeostatError, Grid  # noqa: E402
from kit.data import ROOT  # noqa: E402

GRID = Grid((500000.0, 10.0, 0.0, 5700000.0, 0.0, -10.0), 6, 8)
VALUES = np.arange(48.0).reshape(6, 8) / 4


@pytest.fixture(autouse=True, params=[False, True], ids=["codes", "exceptions"])
def exceptions(request):
    before = gdal.GetUseExceptions()
    (gdal.UseExceptions if request.param else gdal.DontUseExceptions)()
    yield
    (gdal.UseExceptions if before else gdal.DontUseExceptions)()


def write_map(path, driver="GTiff", values=VALUES):
    system = osr.SpatialReference()
    system.ImportFromEPSG(32632)
    stage = Stage(path)
    form = RasterFormat(GRID, system.ExportToWkt(), ["zinc"], False, None).for_file(path.name, driver, stage.scratch)
    dataset = form.create(stage.scratch / "values.tif", GRID.shape)
    form.write(dataset, 1, (0, 0), values)
    assert form.copy(dataset, stage.path)
    del dataset
    with publish([stage]):
        pass
    stage.close()


def read(path, **options):
    dataset = gdal.Open(str(path))
    return np.frombuffer(dataset.ReadRaster(buf_type=gdal.GDT_Float64, **options))


@pytest.mark.parametrize(("name", "driver"), [("a.tif", "GTiff"), ("a.bil", "EHdr"), ("a.asc", "AAIGrid")])
def test_a_map_is_written(tmp_path, name, driver):
    gdal_calls.raster_extensions.cache_clear()
    assert (".hdr" in gdal_calls.raster_extensions(driver, name[1:])) == (driver == "EHdr")
    write_map(tmp_path / name, driver)
    with gdal_calls.without_side_files():
        assert np.array_equal(read(tmp_path / name), VALUES.ravel())
    assert gdal.GetConfigOption("GDAL_PAM_ENABLED") is None


@pytest.mark.parametrize("retyped", [False, True])
@pytest.mark.parametrize("bands", [1, 3])
def test_a_map_is_not_called_gray(tmp_path, bands, retyped):
    form, path = RasterFormat(GRID, "", ["zinc"] * bands, False, None), tmp_path / "a.tif"
    dataset = form.create(path, GRID.shape)
    dataset.GetRasterBand(1).SetColorInterpretation(gdal.GCI_LightnessBand)
    form.write(dataset, 1, (0, 0), VALUES)
    if retyped:
        dataset = None
        dataset, path = form.convert(path, tmp_path / "b.tif", bool), tmp_path / "b.tif"
    dataset.SetMetadataItem("GEOSTAT_VERDICT", "good")
    dataset.FlushCache()
    dataset = None
    remove_colour(path)
    dataset = gdal.Open(str(path))
    assert dataset.GetRasterBand(1).GetColorInterpretation() == gdal.GCI_Undefined


@pytest.mark.parametrize("owner", ["a.tif", "a.tiff"])
def test_erdas_pyramids_go_only_with_their_own_raster(tmp_path, owner):
    write_map(tmp_path / owner)
    gdal.SetConfigOption("USE_RRD", "YES")
    gdal.Open(str(tmp_path / owner)).BuildOverviews("NEAREST", [2])
    gdal.SetConfigOption("USE_RRD", None)
    assert (tmp_path / "a.aux").exists()
    write_map(tmp_path / "a.tif", values=VALUES + 100)
    assert (tmp_path / "a.aux").exists() == (owner != "a.tif")
    if owner == "a.tif":
        assert read(tmp_path / "a.tif", buf_xsize=4, buf_ysize=3).min() >= 100


def raster_table(tmp_path):
    (tmp_path / "scratch").mkdir()
    write_map(tmp_path / "new/map.gpkg", "GPKG")
    return Table(tmp_path / "new/map.gpkg", "map", True, "")


def empty_table(path):
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    store.CreateLayer("rows", geom_type=ogr.wkbPoint)
    return Table(path, path.stem, False, "")


def test_tables_and_rasters_join_a_geopackage(tmp_path):
    path = tmp_path / "all.gpkg"
    for table in (empty_table(tmp_path / "a.gpkg"), empty_table(tmp_path / "b.gpkg"), raster_table(tmp_path)):
        with adding(path, [table], path):
            pass
    with closing(sqlite3.connect(path)) as found:
        assert sorted(found.execute("select table_name from gpkg_contents")) == [("a",), ("b",), ("map",)]
    assert np.array_equal(read(f"GPKG:{path}:map"), VALUES.ravel())


def test_a_raster_does_not_undo_what_another_program_wrote_meanwhile(tmp_path):
    path = empty_table(tmp_path / "all.gpkg").staged
    joining = adding(path, [raster_table(tmp_path)], path)
    with pytest.raises(GeostatError, match="changed it meanwhile"), joining, closing(sqlite3.connect(path)) as other:
        other.executescript("create table theirs (a)")


def test_a_locked_geopackage_is_waited_for(tmp_path, heard):
    path = empty_table(tmp_path / "all.gpkg").staged
    other = sqlite3.connect(path, check_same_thread=False)
    other.execute("begin immediate")
    threading.Timer(0.5, other.close).start()
    assert holds_tables(path)
    assert "Waiting" in heard.messages[0]


def test_gdal_has_every_name_that_the_plugin_uses():
    """Also in the code that needs QGIS. These two are only used where they exist."""
    source = "".join(each.read_text(encoding="utf-8") for each in (ROOT / "algorithms").rglob("*.py"))
    modules = {"gdal": gdal, "ogr": ogr, "osr": osr}
    used = set(re.findall(r"\b(gdal|ogr|osr)\.([A-Za-z]\w+)", source))
    missing = {name for module, name in used if not hasattr(modules[module], name)}
    assert len(used) > 30
    assert missing <= {"GetThreadLocalConfigOption", "SetThreadLocalConfigOption"}
