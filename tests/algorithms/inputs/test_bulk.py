import numpy as np
import pytest
from osgeo import ogr, osr
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

from geostat_toolbox.algorithms.framework.compat import make_field
from geostat_toolbox.algorithms.inputs import bulk, rows
from kit.qgis import TEMP, run

pytestmark = pytest.mark.skipif(not hasattr(ogr.Layer, "GetArrowStreamAsNumPy"), reason="needs GDAL 3.6")

DRIVERS = {"gpkg": "GPKG", "shp": "ESRI Shapefile", "fgb": "FlatGeobuf"}
FIELDS = {"z": ogr.OFTReal, "other": ogr.OFTReal, "name": ogr.OFTString, "count": ogr.OFTInteger, "day": ogr.OFTDate}
COUNT = 40


@pytest.fixture(autouse=True)
def small_layers_count(monkeypatch):
    monkeypatch.setattr(bulk, "_FEWEST_FEATURES", 1)


def written(path, shape="POINT ({} {})", last=None, text="<0,5 "):
    """Every seventh row is empty. ``last`` replaces the last geometry, and "" leaves it out."""
    shapes = [shape.format(*each) for each in np.random.default_rng(0).uniform(0, 1000, (COUNT, 4))]
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(28992)
    dataset = ogr.GetDriverByName(DRIVERS[path.suffix[1:]]).CreateDataSource(str(path))
    table = dataset.CreateLayer("wells", crs, ogr.CreateGeometryFromWkt(shapes[0]).GetGeometryType())
    for name, kind in FIELDS.items():
        table.CreateField(ogr.FieldDefn(name, kind))
    for row, wkt in enumerate([*shapes[:-1], shapes[-1] if last is None else last]):
        feature = ogr.Feature(table.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(wkt) if wkt else None)
        for name, cell in zip(FIELDS, (row / 3, 1.0, text * (row % 3), row, "2020-01-02") if row % 7 else ()):
            feature.SetField(name, cell)
        table.CreateFeature(feature)
    if path.suffix == ".gpkg":
        table.DeleteFeature(5)
    del table, dataset
    return QgsVectorLayer(str(path))


def assert_read_alike(layer, names, quickly=None):
    indices = [layer.fields().lookupField(name) for name in names]
    assert quickly in (None, bulk.read_in_bulk(layer, indices) is not None)
    slow, quick = (rows.read_rows(layer, names, rows.CellRules(), whole=whole) for whole in (None, layer))
    assert repr(quick.cells) == repr(slow.cells)
    for key in ("points", "heights", "ids", "usable"):
        np.testing.assert_array_equal(getattr(quick, key), getattr(slow, key))


@pytest.mark.parametrize("suffix", DRIVERS)
@pytest.mark.parametrize(
    "shape", ["POINT ({} {})", "POINT Z ({} {} {})", "POINT M ({} {} {})", "POINT ZM ({} {} {} {})"]
)
def test_a_file_read_in_bulk_gives_the_rows_that_qgis_gives(tmp_path, suffix, shape):
    names = ["count", "z", "name", *["fid"] * (suffix == "gpkg")]
    assert_read_alike(written(tmp_path / f"wells.{suffix}", shape), names, quickly=True)


@pytest.mark.parametrize("suffix", DRIVERS)
def test_text_whose_encoding_is_open_is_left_to_qgis(tmp_path, suffix):
    assert_read_alike(written(tmp_path / f"wells.{suffix}", text="Süd"), ["name"], quickly=suffix != "shp")


@pytest.mark.filterwarnings("ignore:1 MultiPoint")
@pytest.mark.parametrize("last", ["", "MULTIPOINT (1 2, 3 4)", "POINT Z (1 2 3)", "LINESTRING (1 2, 3 4)"])
def test_mixed_geometries_are_left_to_qgis(tmp_path, last):
    assert_read_alike(written(tmp_path / "wells.gpkg", last=last), ["z"], quickly=False)


def test_a_damaged_number_is_read_as_qgis_reads_it(tmp_path):
    written(tmp_path / "wells.shp")
    table = tmp_path / "wells.dbf"
    table.write_bytes(table.read_bytes().replace(b"0.333", b"0.\xff\xfe3"))
    assert_read_alike(QgsVectorLayer(str(tmp_path / "wells.shp")), ["z"])


def test_dates_virtual_fields_filters_and_edits_are_left_to_qgis(tmp_path):
    layer = written(tmp_path / "wells.gpkg")
    assert_read_alike(layer, ["z", "day"], quickly=False)
    layer.addExpressionField("2 * z", make_field("twice", "float"))
    assert_read_alike(layer, ["z"], quickly=True)
    assert_read_alike(layer, ["z", "twice"], quickly=False)
    layer.setSubsetString("z > 5")
    assert_read_alike(layer, ["z"], quickly=False)
    layer.setSubsetString("")
    layer.startEditing()
    layer.changeAttributeValue(2, layer.fields().lookupField("z"), 99.0)
    assert_read_alike(layer, ["z"], quickly=False)
    layer.rollBack()


def test_a_field_named_like_gdals_ids_does_not_replace_them(tmp_path, monkeypatch):
    monkeypatch.setitem(FIELDS, "OGC_FID", ogr.OFTInteger)
    assert_read_alike(written(tmp_path / "wells.shp"), ["z", "OGC_FID"], quickly=False)


def test_a_view_without_a_key_has_the_ids_that_qgis_gives_it(tmp_path):
    path = tmp_path / "wells.gpkg"
    written(path)
    dataset = ogr.Open(str(path), 1)
    dataset.ExecuteSQL("CREATE VIEW seen AS SELECT geom, z FROM wells")
    dataset.ExecuteSQL("INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('seen', 'features', 28992)")
    dataset.ExecuteSQL("INSERT INTO gpkg_geometry_columns VALUES ('seen', 'geom', 'POINT', 28992, 0, 0)")
    del dataset
    assert_read_alike(QgsVectorLayer(f"{path}|layername=seen"), ["z"])


def test_a_field_that_was_just_renamed_is_read_as_qgis_shows_it(tmp_path):
    layer = written(tmp_path / "wells.fgb")
    for old, new in (("z", "before"), ("other", "z")):
        layer.startEditing()
        layer.renameAttribute(layer.fields().lookupField(old), new)
        assert layer.commitChanges()
    assert_read_alike(layer, ["z"])


def test_a_run_reads_a_whole_layer_in_bulk_and_a_selection_by_qgis(tmp_path, monkeypatch):
    layer = QgsProject.instance().addMapLayer(written(tmp_path / "wells.gpkg"))
    layer.selectByIds(list(range(9, 15)))
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    try:
        assert "Read 6 samples" in run("variogram", INPUT=selection, FIELD="z", OUTPUT=TEMP)["log"].text
        monkeypatch.delattr(rows, "_read_points")
        assert "Read 33 samples" in run("variogram", INPUT=layer.id(), FIELD="z", OUTPUT=TEMP)["log"].text
    finally:
        QgsProject.instance().removeMapLayer(layer)
