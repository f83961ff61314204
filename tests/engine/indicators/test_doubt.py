from dataclasses import replace

import numpy as np

from geostat_toolbox.engine import Coding, Grid, IndicatorKriging, ModelFile, fit_indicators
from geostat_toolbox.engine.files.model_file import parse_model
from geostat_toolbox.engine.indicators.model import IndicatorModel
from kit.data import meuse


def test_a_fitted_model_is_certain_only_at_samples_and_its_file_says_so():
    samples = meuse(log=False)
    fitted = fit_indicators(samples, Coding([500]))
    saved = parse_model(ModelFile(fitted).to_text(), IndicatorModel).model
    grid = Grid.from_extent((178600.5, 329700.5, 181400, 333600), 100)
    assert IndicatorKriging(samples, saved).predict(grid).estimate.min() > 0
    assert IndicatorKriging(samples, replace(saved, doubting=False)).predict(grid).estimate.min() == 0
    at_samples = IndicatorKriging(samples, saved).predict(samples.coordinates).estimate[:, 0]
    assert np.array_equal(at_samples, samples.values > 500)
