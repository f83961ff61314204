import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import GeostatError, Model, Structure


@pytest.mark.parametrize(
    ("type", "others"), [("exponential", {}), ("gaussian", {}), *(("matern", {"smoothness": v}) for v in (0.3, 1.5, 4))]
)
def test_an_asymptotic_model_has_a_correlation_of_e_minus_3_at_its_range(type, others):
    assert_allclose(Model([Structure(type, 2, 50, **others)]).gamma_along([0, 50]), [0, 2 * (1 - np.exp(-3))])


@pytest.mark.parametrize(("type", "halfway"), [("spherical", 0.6875), ("cubic", 0.759765625), ("hole", 1 - 2 / np.pi)])
def test_a_bounded_model_reaches_its_sill_at_its_range(type, halfway):
    assert_allclose(Model([Structure(type, 1, 50)]).gamma_along([25, 50]), [halfway, 1])


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
def test_the_closed_forms_of_matern_equal_the_bessel_form(smoothness):
    closed, bessel = (Model([Structure("matern", 1, 9, smoothness=smoothness + step)]) for step in (0, 1e-9))
    assert_allclose(closed.gamma_along([0, 1, 5, 20]), bessel.gamma_along([0, 1, 5, 20]), atol=1e-8)


def test_the_azimuth_is_that_of_the_major_axis_clockwise_from_north():
    model = Model([Structure("spherical", 1, 100, azimuth=210, ratio=0.25)])
    east, north = 0.5, 0.75**0.5
    assert model.structures[0].azimuth == 30
    assert_allclose(model.gamma(np.array([[50 * east, 50 * north], [12.5 * north, -12.5 * east]])), 0.6875)


def test_a_zonal_structure_varies_only_along_its_azimuth():
    model = Model([Structure("spherical", 1, 100, azimuth=90, zonal=True)])
    assert_allclose(model.gamma(np.array([[0.0, 500], [50, 0], [50, 999]])), [0, 0.6875, 0.6875], atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        ({"type": "spherical", "sill": 1}, "range"),
        ({"type": "spherical", "sill": -1, "range": 1}, "sill"),
        ({"type": "spherical", "sill": 1, "range": 1, "ratio": 2}, "ratio"),
        ({"type": "power", "slope": 1, "exponent": 2}, "exponent"),
        ({"type": "circular", "sill": 1, "range": 1}, "type"),
    ],
)
def test_an_invalid_structure_names_its_key(arguments, key):
    with pytest.raises(GeostatError, match=f"'{key}'"):
        Structure(**arguments)
