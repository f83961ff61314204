"""SciPy's routines by their addresses, and by its public functions where the signatures differ."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from geostat_toolbox.engine.base import blas


@pytest.fixture(params=["by address", "another signature"])
def direct(request, monkeypatch):
    if request.param == "another signature":
        monkeypatch.setitem(blas._C_TYPES, "i", r"int64_t \*")
    blas._routine.cache_clear()
    yield request.param == "by address"
    blas._routine.cache_clear()


@pytest.mark.parametrize("order", "CF")
def test_both_ways_give_the_same_algebra(direct, order):
    assert [blas._routine(name) is not None for name in blas._SIGNATURES] == [direct] * len(blas._SIGNATURES)
    random = np.random.default_rng(0)
    matrix, stack = np.array(np.cov(random.normal(size=(6, 20))), order=order), random.normal(size=(2, 3, 6))
    expected, precision = np.linalg.cholesky(matrix), np.linalg.inv(matrix)
    assert not blas.cholesky_in_place(-matrix)
    assert blas.cholesky_in_place(matrix)
    assert_allclose(np.tril(matrix), expected)
    for transpose, lower in ((False, expected), (True, expected.T)):
        for rows in (stack, np.asfortranarray(stack[0])):
            assert_allclose(blas.multiply_lower_in_place(matrix, rows.copy("K"), transpose), rows @ lower.T)
            assert_allclose(blas.solve_lower_in_place(matrix, rows.copy("K"), transpose), rows @ np.linalg.inv(lower).T)
    blas.invert_lower_in_place(matrix)
    assert_allclose(np.tril(matrix), np.linalg.inv(expected), atol=1e-12)
    blas.square_lower_in_place(matrix)
    assert_allclose(np.tril(matrix), np.tril(precision), atol=1e-12)


LAYOUTS = {
    "rows": lambda each: each,
    "columns": lambda each: np.swapaxes(np.swapaxes(each, -1, -2).copy(), -1, -2),
    "strided": lambda each: np.repeat(each, 2, axis=-1)[..., ::2],
    "read-only": lambda each: np.broadcast_to(each, each.shape),
}


@pytest.mark.parametrize("stacks", [((), ()), ((3,), ()), ((2, 1), (3,)), ((0,), ())])
def test_a_heavy_product_is_the_sum_of_its_terms_in_any_layout(direct, stacks):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(*stacks[0], 70, 40)), rng.normal(size=(*stacks[1], 40, 50))
    assert blas._is_heavy(a, b)
    expected = np.einsum("...ik,...kj->...ij", a, b)
    for first in LAYOUTS.values():
        for second in LAYOUTS.values():
            assert_allclose(blas.product(first(a), second(b)), expected, atol=1e-12)


def test_other_products_are_left_to_numpy():
    ones = np.ones((100, 100))
    assert blas.product(ones.astype(np.float32), ones.astype(np.float32)).dtype == np.float32
    assert_allclose(blas.product(ones, ones[0]), np.full(100, 100))
    assert_allclose(blas.product(ones, sparse.identity(100, format="csr")), ones)
    with pytest.raises(ValueError, match="mismatch"):
        blas.product(ones, ones[1:])


@pytest.mark.skipif(sys.platform == "darwin", reason="Accelerate has no thread controls")
def test_threads_are_held_and_restored_without_threadpoolctl(monkeypatch):
    monkeypatch.setitem(sys.modules, "threadpoolctl", None)
    controls = blas._thread_controls.__wrapped__()
    monkeypatch.setattr(blas, "_thread_controls", lambda: controls)
    assert controls
    with blas.single_threaded():  # puts back the counts that the test found
        monkeypatch.setattr(blas, "_limits", [])
        monkeypatch.setattr(blas, "_saved", [])
        for _, set_threads in controls:
            set_threads(2)
        with blas.single_threaded():
            assert {get() for get, _ in controls} == {1}
        assert {get() for get, _ in controls} == {2}
        monkeypatch.undo()
