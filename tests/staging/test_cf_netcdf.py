"""NetCDF with an axis of time or depth, as GDAL and xarray read it."""

import numpy as np
import pytest

gdal = pytest.importorskip("osgeo.gdal")
osr = pytest.importorskip("osgeo.osr")

from geostat_toolbox.algorithms.outputs.cf_netcdf import BandAxis  # noqa: E402
from geostat_toolbox.algorithms.outputs.raster_format import RasterFormat  # noqa: E402
from geostat_toolbox.engine import GeostatError, Grid  # noqa: E402

GRID = Grid((10.0, 0.5, 0.0, 46.0, 0.0, -0.5), 4, 5)
VALUES = np.arange(60.0).reshape(3, 4, 5)
VALUES[1, 0, 0] = np.nan


def write(folder, axes, epsg=32632, grid=GRID):
    system = osr.SpatialReference()
    system.ImportFromEPSG(epsg)
    form = RasterFormat(grid, system.ExportToWkt(), "abc", False, None, title="rain (mm)", axes=axes)
    form = form.for_file("a.nc", "netCDF", folder)
    dataset = form.create(folder / "a.tif", grid.shape)
    for band, values in enumerate(VALUES, 1):
        dataset.GetRasterBand(band).SetUnitType("mm")
        form.write(dataset, band, (0, 0), values)
    assert form.copy(dataset, folder / "a.nc")
    return str(folder / "a.nc")


@pytest.mark.parametrize("epsg", [32632, 4326, 2263])
def test_gdal_reads_the_dates_the_place_and_the_values(tmp_path, epsg):
    dataset = gdal.Open(write(tmp_path, [BandAxis.of_dates([10957, 10958, 10960])], epsg))
    bands = [dataset.GetRasterBand(number) for number in (1, 2, 3)]
    assert dataset.GetMetadataItem("time#units").startswith("days since 1970-01-01")
    assert [float(each.GetMetadataItem("NETCDF_DIM_time")) for each in bands] == [10957, 10958, 10960]
    assert dataset.GetGeoTransform() == pytest.approx(GRID.transform)
    assert dataset.GetSpatialRef().GetAuthorityCode(None) == str(epsg)
    assert bands[0].GetUnitType() == "mm"
    found = np.frombuffer(dataset.ReadRaster(buf_type=gdal.GDT_Float64)).reshape(VALUES.shape)
    np.testing.assert_array_equal(np.where(found == bands[0].GetNoDataValue(), np.nan, found), VALUES)


def test_xarray_reads_the_dates(tmp_path):
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    with xarray.open_dataset(write(tmp_path, [BandAxis.of_dates([10957, 10957.25, 10958])])) as found:
        wanted = np.array(["2000-01-01T00", "2000-01-01T06", "2000-01-02T00"], "datetime64[ns]")
        np.testing.assert_array_equal(found.time, wanted)
        np.testing.assert_array_equal(found.rain_mm, VALUES)
        assert found.rain_mm.dims == ("time", "y", "x")


def test_depths_point_down(tmp_path):
    dataset = gdal.Open(write(tmp_path, [BandAxis.of_levels([0.5, 1.5, 2.5], depths=True)]))
    assert dataset.GetMetadataItem("depth#positive") == "down"
    assert float(dataset.GetRasterBand(2).GetMetadataItem("NETCDF_DIM_depth")) == 1.5


def test_bands_without_an_axis_are_counted_and_named(tmp_path):
    dataset = gdal.Open(write(tmp_path, []))
    assert dataset.RasterCount == 3
    assert dataset.GetRasterBand(1).GetMetadataItem("band_names") == "a; b; c"


def test_a_rotated_grid_is_refused(tmp_path):
    with pytest.raises(GeostatError, match="rotated"):
        write(tmp_path, [], grid=Grid((0, 1, 0.1, 4, 0.1, -1), 4, 5))
