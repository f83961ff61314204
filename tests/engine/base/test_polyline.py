import numpy as np
import pytest

from geostat_toolbox.engine.base.polyline import Polyline


@pytest.mark.parametrize("count", [2, 3, 4, 90, 3000])
@pytest.mark.parametrize("crowding", [1, 3, 9])
def test_it_reads_as_numpy_interpolates(count, crowding):
    random = np.random.default_rng(count)
    knots = np.r_[-1e4, np.sort(random.normal(size=count - 2) ** crowding), 1e9]
    values = random.normal(size=count)
    places = np.r_[3 * random.normal(size=2000), knots, np.nextafter(knots, -np.inf), np.nan, np.inf, -np.inf]
    kept = places.copy()
    np.testing.assert_allclose(Polyline(knots, values)(places[None])[0], np.interp(places, knots, values), atol=1e-12)
    np.testing.assert_array_equal(places, kept)
