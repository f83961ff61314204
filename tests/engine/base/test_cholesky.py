import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine.base.linalg import Cholesky


@pytest.mark.parametrize("spend", [False, True])
def test_a_failed_attempt_leaves_no_trace_in_the_repaired_factor(spend):
    roots = np.random.default_rng(0).normal(size=(30, 12))
    singular = roots @ roots.T
    given = singular.copy()
    factor = Cholesky(given, spend)
    assert factor.repaired
    whitened = factor.solve(singular)
    assert_allclose(whitened @ whitened.T, singular, atol=1e-4)
    assert spend or (given == singular).all()
