import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal

from geostat_toolbox.engine import GeostatError
from geostat_toolbox.engine.indicators.coding import code_classes, code_thresholds, proportions, quantile_thresholds
from geostat_toolbox.engine.indicators.order import correct_classes, correct_order

ANY_ESTIMATES = arrays(
    float, array_shapes(min_dims=2, max_dims=3, max_side=9), elements=st.floats(allow_nan=False) | st.floats(-0.5, 1.5)
)


def test_a_censored_value_informs_the_thresholds_from_its_limit_up():
    coded = code_thresholds(np.array([0.02, 0.02, 0.06]), [0.01, 0.02, 0.05], np.array([True, False, False]))
    assert_array_equal(coded, [[np.nan, 1, 1], [0, 1, 1], [0, 0, 0]])
    assert_allclose(proportions(coded), [0, 2 / 3, 2 / 3])


def test_classes_are_numbered_from_one():
    assert_array_equal(code_classes(np.array([2, 1]), 3), [[0, 1, 0], [1, 0, 0]])
    with pytest.raises(GeostatError, match="from 1 to 3"):
        code_classes(np.array([0, 1]), 3)


def test_default_thresholds_are_deciles_that_divide_the_samples():
    values = np.arange(1.0, 101)
    assert quantile_thresholds(values) == tuple(range(10, 100, 10))
    assert quantile_thresholds(np.minimum(values, 25)) == (10, 20, 24)
    assert quantile_thresholds(values, 9, values == 35) == (35, 40, 50, 60, 70, 80, 90)
    assert quantile_thresholds(np.r_[values, [500] * 300], 1, np.arange(400) >= 100) == (50,)
    with pytest.raises(GeostatError, match="All values are below"):
        quantile_thresholds(values, 9, values > 0)


@given(ANY_ESTIMATES)
def test_corrected_probabilities_rise_within_0_and_1_for_any_input(estimates):
    corrected = correct_order(estimates)
    assert ((corrected >= 0) & (corrected <= 1)).all()
    assert (np.diff(corrected) >= 0).all()
    assert_array_equal(correct_order(corrected), corrected)


@given(ANY_ESTIMATES)
def test_corrected_class_probabilities_sum_to_1_for_any_input(estimates):
    corrected = correct_classes(estimates)
    assert ((corrected >= 0) & (corrected <= 1)).all()
    assert_allclose(corrected.sum(axis=-1), 1)


def test_a_reversal_is_averaged_and_a_gap_empties_its_row():
    corrected = correct_order(np.array([[-0.1, 0.6, 0.4, 1.2], [0.1, np.nan, 0.4, 0.5]]))
    assert_array_equal(corrected, [[0, 0.5, 0.5, 1], [np.nan] * 4])
