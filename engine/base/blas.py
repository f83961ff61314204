"""SciPy's BLAS and LAPACK, called so that other threads can run meanwhile.

The wrappers in ``scipy.linalg`` keep the interpreter lock, which would put tiles in a queue, and
NumPy may have no optimized BLAS on Windows. ``scipy.linalg.cython_blas`` publishes the routines'
addresses, and ctypes releases the lock around a call. Where an address is missing or has another
signature, the wrappers do the work.
"""

from __future__ import annotations

import ctypes
import itertools
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import blas, cython_blas, cython_lapack, lapack

from . import windows
from .arrays import Array

_BRIEF_OPERATIONS = 200_000
_HEAVY_OPERATIONS = 100_000  # in a product of two matrices; below it, the call costs more than it can save

_SIGNATURES = {
    "dgemm": "cciiiddididdi",
    "dpotrf": "cidii",
    "dlauum": "cidii",
    "dtrtri": "ccidii",
    "dtrmm": "cccciiddidi",
    "dtrsm": "cccciiddidi",
}
_C_TYPES = {"c": r"char \*", "i": r"int \*", "d": r"(?:double|\w+_d) \*"}


@cache
def _routine(name: str, brief: bool = False) -> Callable[..., None] | None:
    """None unless SciPy publishes the routine with the expected signature: any other would corrupt memory.

    A ``brief`` call keeps the interpreter lock, as winning it back would take longer than the call.
    """
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    arguments = [_C_TYPES[each] for each in _SIGNATURES[name]]
    with suppress(AttributeError, KeyError, ValueError):
        capsule = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}[name]
        if re.fullmatch(rf"void \({', '.join(arguments)}\)", label(capsule).decode()):
            prototype = (ctypes.PYFUNCTYPE if brief else ctypes.CFUNCTYPE)(None, *[ctypes.c_void_p] * len(arguments))
            return prototype(pointer(capsule, label(capsule)))
    return None


def _int(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


def _address(array: Array) -> int:
    whole = array if array.flags.c_contiguous else array.T
    if whole.dtype != np.float64 or not whole.flags.c_contiguous or not whole.flags.writeable:
        raise TypeError("BLAS needs a writeable, contiguous array of float64")
    return ctypes.addressof(ctypes.c_char.from_buffer(whole.data))  # array.ctypes runs an import each time


def _half(lower: Array) -> bytes:
    """A C-ordered lower triangle is Fortran's upper one. Either order will do, but Fortran's is the faster."""
    return b"U" if lower.flags.c_contiguous else b"L"


def cholesky_in_place(matrix: Array) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. False if it is not positive definite."""
    if routine := _routine("dpotrf"):
        size = _int(len(matrix))
        info = ctypes.c_int()
        routine(_half(matrix), size, _address(matrix), size, ctypes.byref(info))
        return info.value == 0
    matrix.T[...], failure = lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
    return not failure


def invert_lower_in_place(lower: Array) -> None:
    """Overwrite a lower triangle with its inverse."""
    if routine := _routine("dtrtri"):
        size = _int(len(lower))
        routine(_half(lower), b"N", size, _address(lower), size, _int(0))
    else:
        lower.T[...] = lapack.dtrtri(lower.T, overwrite_c=True)[0]


def square_lower_in_place(lower: Array) -> None:
    """Overwrite a lower triangle L with that of Lᵀ L."""
    if routine := _routine("dlauum"):
        size = _int(len(lower))
        routine(_half(lower), size, _address(lower), size, _int(0))
    else:
        lower.T[...] = lapack.dlauum(lower.T, overwrite_c=True)[0]


def _triangular(name: str, lower: Array, rows: Array, transpose: bool) -> Array:
    if rows.shape[-1] != len(lower):
        raise TypeError("The rows do not match the triangle")
    if not rows.size:
        return rows
    if routine := _routine(name, rows.size * len(lower) < _BRIEF_OPERATIONS):
        size = _int(len(lower))
        count = _int(rows.size // len(lower))
        one = ctypes.byref(ctypes.c_double(1.0))
        by_rows = rows.flags.c_contiguous
        if not by_rows and rows.ndim != 2:
            raise TypeError("A stack of rows must be C-ordered")
        side, shape = (b"L", (size, count)) if by_rows else (b"R", (count, size))
        turned = transpose ^ by_rows ^ (_half(lower) == b"L")
        triangle = (_half(lower), b"T" if turned else b"N", b"N")
        routine(side, *triangle, *shape, one, _address(lower), size, _address(rows), shape[0])
    else:
        columns = rows.reshape(-1, len(lower)).T
        rows[...] = getattr(blas, name)(1.0, lower.T, columns, trans_a=not transpose).T.reshape(rows.shape)
    return rows


def multiply_lower_in_place(lower: Array, rows: Array, transpose: bool = False) -> Array:
    """Replace each row r by L r, or by Lᵀ r."""
    return _triangular("dtrmm", lower, rows, transpose)


def solve_lower_in_place(lower: Array, rows: Array, transpose: bool = False) -> Array:
    """Replace each row r by L⁻¹ r, or by L⁻ᵀ r."""
    return _triangular("dtrsm", lower, rows, transpose)


def product(a: Array, b: Array) -> Array:
    """``a @ b``, by SciPy's BLAS if they are large matrices of float64, or stacks of such."""
    if not _is_heavy(a, b):
        return a @ b
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    result = np.empty((*stack, a.shape[-2], b.shape[-1]))
    if stack:
        a = np.broadcast_to(a, stack + a.shape[-2:])
        b = np.broadcast_to(b, stack + b.shape[-2:])
    for index in itertools.product(*map(range, stack)):
        _multiply(a[index], b[index], result[index])
    return result


def _is_matrix(array: Any) -> bool:
    return isinstance(array, np.ndarray) and array.ndim >= 2 and array.dtype == np.float64


def _is_heavy(a: Array, b: Array) -> bool:
    """A product with a vector is not: reading the matrix takes the time, whoever multiplies."""
    if not (_is_matrix(a) and _is_matrix(b)):
        return False
    rows, inner = a.shape[-2:]
    return inner == b.shape[-2] and min(rows, b.shape[-1]) > 1 and rows * inner * b.shape[-1] >= _HEAVY_OPERATIONS


def _operand(matrix: Array) -> tuple[bytes, Array]:
    """How Fortran is to read the transpose of a matrix, and the C-ordered array that holds it."""
    if matrix.flags.f_contiguous and matrix.flags.aligned:
        return b"T", matrix.T
    return b"N", np.require(matrix, requirements=["C", "A"])


def _multiply(a: Array, b: Array, result: Array) -> None:
    """Fortran sees each C-ordered matrix transposed, so it computes bᵀ aᵀ."""
    if routine := _routine("dgemm"):
        (b_form, b_held), (a_form, a_held) = _operand(b), _operand(a)
        rows, columns = map(_int, result.shape)
        one, zero = (ctypes.byref(ctypes.c_double(each)) for each in (1.0, 0.0))
        # The operands may be read-only, which _address refuses.
        first = (b_held.__array_interface__["data"][0], _int(b_held.shape[1]))
        second = (a_held.__array_interface__["data"][0], _int(a_held.shape[1]))
        routine(b_form, a_form, columns, rows, _int(len(b)), one, *first, *second, zero, _address(result), columns)
    else:
        result[...] = blas.dgemm(1.0, b.T, a.T).T


def _libraries() -> list[ctypes.CDLL]:
    """Where to look for BLAS. A module's handle also finds the symbols of what it links to, except on Windows."""
    if sys.platform == "win32":
        return windows.loaded_libraries()
    from numpy.linalg import _umath_linalg  # type: ignore[attr-defined,unused-ignore]

    found = []
    for module in (cython_blas, _umath_linalg):
        with suppress(OSError):
            found.append(ctypes.CDLL(module.__file__))
    return found


@cache
def _thread_controls() -> list[tuple[Callable[[], int], Callable[[int], object]]]:
    """A getter and a setter of the thread count for each BLAS library that is loaded."""
    names = [("MKL_Get_Max_Threads", "MKL_Set_Num_Threads")] + [
        (f"{prefix}openblas_get_num_threads{suffix}", f"{prefix}openblas_set_num_threads{suffix}")
        for prefix in ("", "scipy_")
        for suffix in ("", "64_")
    ]
    controls = []
    for library, (getter, setter) in itertools.product(_libraries(), names):
        with suppress(AttributeError):
            controls.append((library[getter], library[setter]))
    if not controls:  # only then, as threadpoolctl may ignore every thread but the first that used it
        with suppress(ImportError, AttributeError):
            from threadpoolctl import ThreadpoolController

            found = ThreadpoolController().select(user_api="blas").lib_controllers
            return [(library.get_num_threads, library.set_num_threads) for library in found]
    return controls  # type: ignore[return-value,unused-ignore]


_lock = threading.Lock()
_limits: list[int] = []
_saved: list[int] = []


@contextmanager
def limited(threads: int) -> Iterator[None]:
    """Hold BLAS to so many threads at most.

    The setting belongs to the whole process, so the lowest limit holds, and the last holder to leave restores it.
    """
    with _lock:
        if not _limits:
            _saved[:] = [get() for get, _ in _thread_controls()]
        _limits.append(threads)
        _apply_limits()
    try:
        yield
    finally:
        with _lock:
            _limits.remove(threads)
            _apply_limits()


def _apply_limits() -> None:
    for (_, set_threads), own in zip(_thread_controls(), _saved):
        set_threads(min([own, *_limits]))


def single_threaded() -> AbstractContextManager[None]:
    """Hold BLAS to one thread: its threads and the tiles' threads slow each other tenfold."""
    return limited(1)
