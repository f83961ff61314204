import numpy as np
import pytest

from geostat_toolbox.engine import Coding, Grid, Model, Structure
from geostat_toolbox.engine.indicators.model import IndicatorModel
from geostat_toolbox.engine.simulation.indicator import IndicatorSimulation


def test_sequential_indicator_simulation_is_as_smooth_as_its_model_at_the_shortest_lag():
    shares = np.array([0.6, 0.3, 0.1])
    model = IndicatorModel.sharing(Model([Structure("exponential", 1, 25)]), Coding((0, 1)), shares.cumsum()[:-1])
    maps = np.array(list(IndicatorSimulation(model, shares, Grid.from_extent((0, 0, 80, 80), 1)).realizations(6)))
    below = maps[..., None] <= [1, 2]
    gamma = (below[:, 1:] != below[:, :-1]).mean(axis=(0, 1, 2)).sum() / 2
    assert gamma == pytest.approx((0.6 * 0.4 + 0.9 * 0.1) * -np.expm1(-3 / 25), rel=0.12)
