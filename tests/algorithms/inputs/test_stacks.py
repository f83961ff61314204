"""Bands that are read together are those that are read one by one."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal
from qgis.core import QgsCoordinateTransformContext, QgsRasterLayer

from geostat_toolbox.algorithms.inputs.raster_reader import Raster
from geostat_toolbox.engine.data.grid import Window
from kit.qgis import write_raster


@pytest.mark.parametrize(
    "options",
    ["", "-ot Int16 -a_scale 0.5 -a_offset 3", "-ot Float32 -co INTERLEAVE=BAND", "-a_nodata none -mask mask,1"],
)
@pytest.mark.parametrize("no_data", [-9999.0, -0.1, -3.40282e38, np.nan])
def test_a_stack_equals_its_bands(tmp_path, heard, options, no_data):
    values = np.random.default_rng(0).uniform(1, 90, (4, 6, 7))
    values[:, 2, 3] = values[3, 1, 4] = np.nan
    if "Int16" in options:
        no_data = -9999.0
    source = write_raster(tmp_path / "source.tif", values, (0, 1, 0, 6, 0, -1), no_data=no_data)
    gdal.Translate(path := str(tmp_path / "stack.tif"), source, options=options)
    raster = Raster(QgsRasterLayer(path), QgsCoordinateTransformContext())
    window = Window(slice(1, 5), slice(2, 7))
    stack = raster.read_stack(window, [4, 2])
    assert np.isnan(stack[:, 1, 1]).all()
    assert_array_equal(stack, [raster.read(window, 4), raster.read(window, 2)])
