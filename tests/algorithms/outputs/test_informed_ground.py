"""The default clip."""

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage
from scipy.spatial import cKDTree

from kit.qgis import TEMP, meuse_layer, points, read_raster, run

RNG = np.random.default_rng(4)
SQUARE = RNG.uniform(0, 1000, (600, 2))
ALONG = RNG.uniform(0, 3000, 400)
LAYOUTS = {
    "corner": SQUARE[SQUARE.min(axis=1) < 300],
    "ring": SQUARE[np.hypot(*(SQUARE - 500).T) > 300],
    "lines": np.array([(x, y) for x in range(0, 1000, 5) for y in range(0, 1001, 200)], dtype=float),
    "cluster": np.r_[RNG.normal(500, 10, (300, 2)), SQUARE[:30]],
    "corridor": np.c_[ALONG, 500 * np.sin(ALONG / 500) + RNG.uniform(-60, 60, 400)],
    "diagonal": np.linspace([0, 0], [1000, 1000], 40),
    "many": RNG.uniform(0, 1000, (21_000, 2)) @ [[1, 0.5], [0, 1]],
}


def mapped(places, crs="EPSG:28992", **more):
    """Which cells have a value, and a function that tells that for points."""
    result = run("interpolation", INPUT=points(places, crs, v=places[:, 0]), FIELD="v", OUTPUT=TEMP, **more)
    kept = np.isfinite(read_raster(result["OUTPUT"]))
    x, width, _, y, _, height = gdal.Open(result["OUTPUT"]).GetGeoTransform()

    def covers(where):
        rows, columns = ((np.atleast_2d(where) - [x, y]) / [width, height]).astype(int).T[::-1]
        return kept[rows.clip(0, kept.shape[0] - 1), columns.clip(0, kept.shape[1] - 1)]

    return kept, covers, result["log"].text


@pytest.mark.parametrize(
    ("layout", "inside", "outside"),
    [
        ("corner", [(150, 150), (150, 800)], [(600, 600), (950, 950)]),
        ("ring", [(500, 500)], []),
        ("lines", [(20, 100), (500, 500), (980, 900)], []),
        ("cluster", [(400, 400), (600, 600), (400, 600)], []),
        ("corridor", [(785, 500)], [(785, 0), (2350, 100)]),
        ("diagonal", [(512, 512)], [(600, 400)]),
        ("many", [(500, 750)], [(900, 100)]),
    ],
)
def test_every_sample_is_covered_without_holes_or_far_corners(layout, inside, outside):
    kept, covers, log = mapped(LAYOUTS[layout], CELL_SIZE=10)
    assert covers(LAYOUTS[layout]).all() and covers(inside).all()
    assert not any(covers(each)[0] for each in outside)
    assert (ndimage.binary_fill_holes(kept) == kept).all()
    assert "CLIP=0" in log


def test_degrees_are_clipped_like_metres():
    degrees = [10, 60] + LAYOUTS["corner"] / [55_600, 111_200]
    assert mapped(degrees, "EPSG:4326")[0].mean() == pytest.approx(mapped(LAYOUTS["corner"])[0].mean(), abs=0.02)


@pytest.mark.parametrize("given", [{"CLIP": 0}, {"EXTENT": "0,1000,0,1000"}])
def test_the_rest_is_mapped_when_asked_for(given):
    assert mapped(LAYOUTS["corner"], CELL_SIZE=20, **given)[0].all()


def test_totals_name_their_ground_and_stay_near_the_samples():
    meuse = meuse_layer()
    given = {"INPUT": meuse, "FIELD": "zinc", "LIMIT": 500, "CELL_SIZE": 80, "REALIZATIONS": 10}
    result = run("exceedance", **given, OUTPUT_PROBABILITY=TEMP)
    assert "The totals cover the ground that the samples inform." in result["log"].text
    x, size, _, y, _, _ = gdal.Open(result["OUTPUT_PROBABILITY"]).GetGeoTransform()
    rows, columns = np.nonzero(np.isfinite(read_raster(result["OUTPUT_PROBABILITY"])))
    tree = cKDTree([tuple(each.geometry().asPoint()) for each in meuse.getFeatures()])
    assert tree.query(np.c_[x + size * (columns + 0.5), y - size * (rows + 0.5)])[0].max() < 500
