import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingContext

from geostat_toolbox.algorithms.framework.run import Run
from geostat_toolbox.algorithms.outputs.raster_writer import Look, RasterWriter
from geostat_toolbox.engine import Grid
from kit import interface
from kit.data import MEUSE_MODEL, meuse
from kit.qgis import RD, TEMP, Log, points, read_raster, run, save_model


def stored_type(path):
    dataset = gdal.Open(path)
    return gdal.GetDataTypeName(dataset.GetRasterBand(1).DataType)


def test_a_map_of_small_differences_between_large_values_is_float64(tmp_path):
    samples = meuse()
    given = {"FIELD": "z", "MODEL": save_model(tmp_path / "model.json", MEUSE_MODEL), "CELL_SIZE": 200, "OUTPUT": TEMP}
    plain, gravity = (
        run("ordinarykriging", INPUT=points(samples.coordinates, z=values), **given)["OUTPUT"]
        for values in (samples.values, 980123 + 0.02 * samples.values)
    )
    assert (stored_type(plain), stored_type(gravity)) == ("Float32", "Float64")
    assert_allclose((read_raster(gravity) - 980123) / 0.02, read_raster(plain), rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "bands", "kind"),
    [
        ("map.tif", [[5000.1, 5000.1, 3, 9000]], "Float32"),
        ("map.tif", [[1, 2, 3, np.nan], [5000.1, 5000.1, 5000.1001, np.nan]], "Float64"),
        ("map.tif", [[1e-50, 2e-50, 3e-50, 4e-50]], "Float64"),
        ("map.img", [[5000.1, 5000.1, 5000.1001, np.nan]], "Float64"),
        ("map.rst", [[5000.1, 5000.1, 5000.1001, np.nan]], "Float32"),
    ],
)
def test_the_type_follows_the_whole_of_each_band_not_its_first_cells(heard, tmp_path, name, bands, kind):
    algorithm = next(each for each in interface.algorithms() if each.name() == "ordinarykriging")
    job = Run(algorithm, {"OUTPUT": str(tmp_path / name)}, QgsProcessingContext(), Log())
    grid, look = Grid((0, 1, 0, 2, 0, -1), 2, 2), Look("map", ["band"] * len(bands), unit="mGal")
    with job.outputs:
        with RasterWriter(job, "OUTPUT", grid, QgsCoordinateReferenceSystem(RD), look) as writer:
            for number, values in enumerate(bands, 1):
                for window, value in zip(grid.windows(1), values):
                    writer.write(window, np.array([value], dtype=float), number)
        job.outputs.commit()
    assert stored_type(job.results["OUTPUT"]) == kind
    assert_allclose(read_raster(job.results["OUTPUT"]).ravel(), np.ravel(bands), rtol=1e-7 if kind == "Float32" else 0)
    assert bool(heard.warnings) == name.endswith("rst")
