import numpy as np

from geostat_toolbox.engine import Coding, IndicatorKriging, Samples
from geostat_toolbox.engine.indicators.model import IndicatorModel
from kit.data import nugget_plus


def test_only_a_sample_makes_a_probability_0_or_1():
    places = np.indices((10, 10)).reshape(2, -1).T * 100.0
    model = IndicatorModel.sharing(nugget_plus(0, "spherical", 1, 400), Coding((450,)), np.array([0.5]))
    kriging = IndicatorKriging(Samples(places, places[:, 0]), model)
    assert np.unique(kriging.predict(places).estimate.round(9)).tolist() == [0, 1]
    between = kriging.predict(places + 50)
    assert between.extras["uncorrected"].min() < 0 < 0.005 < between.estimate.min() < between.estimate.max() < 0.995
