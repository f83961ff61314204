"""The regions as numbers, the gridded surface, the isotropic coordinates and the kurtosis."""

import numpy as np
import pytest
from osgeo import gdal
from pytest import approx
from scipy import stats
from scipy.spatial.distance import pdist

from geostat_toolbox.engine import Anisotropy, Grid, Scattered
from geostat_toolbox.engine.anisotropy.analysis import outline_numbers
from geostat_toolbox.engine.anisotropy.density import JointDensity
from geostat_toolbox.engine.anisotropy.ellipse import Ellipse
from geostat_toolbox.engine.anisotropy.slopes import raster_tensor
from kit.data import gaussian_field, nugget_plus
from kit.qgis import TEMP, columns, points, read_raster, run

MODEL = nugget_plus(0.01, "gaussian", 1, 500, azimuth=44, ratio=0.4)
FIELD = gaussian_field(MODEL, 120)


@pytest.fixture(scope="module")
def result():
    outputs = dict.fromkeys(["OUTPUT_REGIONS", "OUTPUT_SURFACE", "OUTPUT_ISOTROPIC", "OUTPUT_REPORT"], TEMP)
    ellipse = {"ISOTROPIC_AZIMUTH": 44, "ISOTROPIC_RATIO": 0.4}
    return run(
        "anisotropytest",
        INPUT=points(FIELD.coordinates, z=FIELD.values),
        FIELD="z",
        REPLICATES=39,
        **ellipse,
        **outputs,
    )


def test_in_isotropic_coordinates_distance_alone_gives_the_semivariance(result):
    places = np.array([list(each.geometry().asPoint()) for each in result["OUTPUT_ISOTROPIC"].getFeatures()])
    first, second = np.triu_indices(120, 1)
    expected = MODEL.gamma(FIELD.coordinates[first] - FIELD.coordinates[second])
    assert nugget_plus(0.01, "gaussian", 1, 500).gamma_along(pdist(places)) == approx(expected)
    assert np.linalg.det(places[1:3] - places[0]) * np.linalg.det(FIELD.coordinates[1:3] - FIELD.coordinates[0]) > 0


def test_the_surfaces_slopes_give_r_and_theta(result):
    values = read_raster(result["OUTPUT_SURFACE"])
    grid = Grid(gdal.Open(result["OUTPUT_SURFACE"]).GetGeoTransform(), *values.shape)
    ellipse = Ellipse.from_tensor(raster_tensor(values, grid))
    assert (ellipse.r, ellipse.theta) == approx((result["R"], result["THETA"]), rel=1e-4)


def test_the_outline_lies_at_the_confidence_level_and_around_the_estimate(result):
    table = columns(result["OUTPUT_REGIONS"])
    assert set(table["region"]) == {"calibrated", "non-parametric", "parametric"}
    r, theta, azimuth, ratio = (
        table[key][table["region"] == "non-parametric"] for key in ("r", "theta", "azimuth", "ratio")
    )
    density = Anisotropy(Scattered(FIELD)).density()
    assert density.level(r, theta) == approx(0.95)
    assert density.level(ratio, 90 - azimuth) == approx(0.95)
    assert result["REGION_R_MIN"] == r.min() < result["R"] < r.max() == result["REGION_R_MAX"]
    assert result["REGION_THETA_MIN"] < result["THETA"] < result["REGION_THETA_MAX"] < result["REGION_THETA_MIN"] + 45


def test_the_region_of_isotropy_spans_the_published_interval():
    outline = outline_numbers(JointDensity.non_parametric(np.array([1.0, 1, 0]), 100).boundary(0.95), Ellipse())
    assert (outline["r"].min(), outline["r"].max()) == approx((0.7726, 1.2944), abs=1e-4)


def test_the_surface_of_longitudes_and_latitudes_lies_on_its_samples():
    places = FIELD.coordinates / 1000 + [10, 60]
    samples = points(places, "EPSG:4326", z=places[:, 0] + 0.01 * FIELD.values)
    path = run("anisotropytest", INPUT=samples, FIELD="z", REPLICATES=19, OUTPUT_SURFACE=TEMP)["OUTPUT_SURFACE"]
    values = read_raster(path)
    longitudes = Grid(gdal.Open(path).GetGeoTransform(), *values.shape).centres()[:, 0]
    assert np.nanmax(np.abs(values.ravel() - longitudes)) < 0.04


def test_the_kurtosis_is_the_excess():
    values = np.exp(FIELD.values)
    assert run("explore", INPUT=points(FIELD.coordinates, z=values), FIELD="z")["KURTOSIS"] == approx(
        stats.kurtosis(values)
    )
