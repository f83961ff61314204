"""What indicator kriging tells a listener, and the work that it need not repeat."""

from dataclasses import replace

import numpy as np
import pytest

from geostat_toolbox.engine import Cancelled, Kriging, Samples, listening
from geostat_toolbox.engine.fitting.selection import fit_samples
from geostat_toolbox.engine.indicators.kriging import IndicatorKriging, IndicatorMethod
from geostat_toolbox.engine.indicators.model import Coding, IndicatorModel
from kit.data import Recorder, nugget_plus

POINTS = np.random.default_rng(0).uniform(0, 100, (80, 2))
SAMPLES = Samples(POINTS, np.sin(POINTS / 15).sum(axis=1), covariates=1 + POINTS[:, :1] // 34)
MODELS = [nugget_plus(0.02, "spherical", 0.2, reach) for reach in (20, 30, 40)]
MODEL = IndicatorModel(Coding(thresholds=(-0.5, 0.2, 0.8)), MODELS, doubting=True)


def test_cancel_is_heard_between_the_thresholds_searches(monkeypatch):
    listener, built, build = Recorder(), [], Kriging.__post_init__

    def counted(kriging):
        build(kriging)
        built.append(kriging)
        listener.stop = True

    monkeypatch.setattr(Kriging, "__post_init__", counted)
    with listening(listener), pytest.raises(Cancelled):
        IndicatorKriging(SAMPLES, MODEL)
    assert len(built) == 1


@pytest.mark.parametrize("method", [IndicatorMethod.MARKOV_BAYES, IndicatorMethod.SIMPLE_UPDATING])
def test_the_validation_without_classes_kriges_nothing_again(method, monkeypatch):
    estimator = IndicatorKriging(SAMPLES, MODEL, method)
    expected = replace(estimator, method=method.without_classes).leave_one_out().estimate
    updated = estimator.leave_one_out().estimate
    monkeypatch.delattr(Kriging, "_krige")
    assert np.array_equal(estimator.without_classes().leave_one_out().estimate, expected)
    assert np.array_equal(estimator.leave_one_out().estimate, updated)
    assert not np.allclose(updated, expected)


def test_a_fit_reports_its_steps():
    listener = Recorder()
    with listening(listener):
        fit_samples(SAMPLES)
    assert listener.fractions == sorted(listener.fractions)
    assert 0 < listener.fractions[0] < listener.fractions[-2] < listener.fractions[-1] == 1
