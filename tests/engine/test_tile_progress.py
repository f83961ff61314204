import numpy as np

from geostat_toolbox.engine import Grid, Samples
from geostat_toolbox.engine.base.feedback import progress, quietly
from geostat_toolbox.engine.indicators.kriging import IndicatorKriging
from geostat_toolbox.engine.indicators.model import Coding, IndicatorModel
from kit.data import nugget_plus


def test_progress_moves_with_each_indicator_of_a_single_tile(heard):
    rng = np.random.default_rng(0)
    samples = Samples(rng.uniform(0, 100, (50, 2)), rng.normal(size=50))
    models = [nugget_plus(0.05, "exponential", 0.2, reach) for reach in (20, 30, 40)]
    kriging = IndicatorKriging(samples, IndicatorModel(Coding(thresholds=(-0.5, 0.0, 0.5)), models))
    kriging.predict(Grid.from_extent((0, 0, 100, 100), 10))
    assert heard.fractions == [0.25, 0.5, 0.75, 1]


def test_a_quiet_block_moves_the_progress_only_if_all_around_it_do(heard):
    with quietly(moving=True):
        progress(0.2)
        with quietly(), quietly(moving=True):
            progress(0.4)
    assert heard.fractions == [0.2]
