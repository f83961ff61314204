import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import Drift, Grid, Kriging, Model, Samples, Structure
from geostat_toolbox.engine.kriging.far_field import FarFieldKriging
from geostat_toolbox.engine.kriging.system import System

ORIGIN = np.array([500_000, 5_000_000])
GRID = Grid.from_extent((*ORIGIN + 400, *ORIGIN + 580), 2)


def samples():
    rng = np.random.default_rng(0)
    places = np.r_[ORIGIN + rng.uniform(0, 1000, (300, 2)), GRID.centres()[[17, 5000]]]
    values = np.sin((places - ORIGIN) / 90) + rng.normal(0, 0.2, places.shape)
    return Samples(places, values)


@pytest.mark.parametrize(
    ("structures", "degree"),
    [
        ([Structure("nugget", 0.1), Structure("exponential", 1, 300)], 0),
        ([Structure("exponential", 1, 8)], -1),
        ([Structure("nugget", 0.01), Structure("matern", 1, 400, smoothness=1.5, azimuth=30, ratio=0.4)], 1),
        ([Structure("gaussian", 1, 200)], 0),  # nearly singular
    ],
)
def test_it_equals_kriging_with_every_covariance(heard, monkeypatch, structures, degree):
    calls, solve = [], System.solve_expanded
    monkeypatch.setattr(System, "solve_expanded", lambda *given: calls.append(1) or solve(*given))
    quick, full = (
        kind(samples(), Model(structures), Drift(degree)).predict(GRID) for kind in (FarFieldKriging, Kriging)
    )
    assert calls
    assert_allclose(quick.estimate, full.estimate, rtol=0, atol=3e-7)
    assert_allclose(quick.variance, full.variance, rtol=0, atol=3e-7)
    assert (quick.variance == 0).sum() == (full.variance == 0).sum() >= 2
