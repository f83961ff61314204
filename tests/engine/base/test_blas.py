"""SciPy's routines by their addresses, and by its public functions where the signatures differ."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine.base import blas


@pytest.fixture(params=["by address", "another signature"])
def direct(request, monkeypatch):
    if request.param == "another signature":
        monkeypatch.setitem(blas._C_TYPES, "i", r"int64_t \*")
    blas._routine.cache_clear()
    yield request.param == "by address"
    blas._routine.cache_clear()


def test_both_ways_give_the_same_algebra(direct):
    assert [blas._routine(name) is not None for name in blas._SIGNATURES] == [direct] * len(blas._SIGNATURES)
    random = np.random.default_rng(0)
    matrix, rows = np.cov(random.normal(size=(6, 20))), random.normal(size=(2, 3, 6))
    expected = np.linalg.cholesky(matrix)
    assert not blas.cholesky_in_place(-matrix)
    assert blas.cholesky_in_place(matrix)
    assert_allclose(np.tril(matrix), expected)
    for transpose, lower in ((False, expected), (True, expected.T)):
        assert_allclose(blas.multiply_lower_in_place(matrix, rows.copy(), transpose), rows @ lower.T)
        assert_allclose(blas.solve_lower_in_place(matrix, rows.copy(), transpose), rows @ np.linalg.inv(lower).T)
    blas.invert_lower_in_place(matrix)
    assert_allclose(np.tril(matrix), np.linalg.inv(expected), atol=1e-12)
