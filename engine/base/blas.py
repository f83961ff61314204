"""SciPy's BLAS and LAPACK, called so that other threads can run meanwhile.

The wrappers in ``scipy.linalg`` keep the interpreter lock, which would put tiles in a queue, and
NumPy may have no optimized BLAS on Windows. ``scipy.linalg.cython_blas`` publishes the routines'
addresses, and ctypes releases the lock around a call.
"""

from __future__ import annotations

import ctypes
import itertools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from .arrays import Array

_BRIEF_OPERATIONS = 200_000


@cache
def _routine(module: Any, name: str, arguments: int, brief: bool = False) -> Callable[..., None]:
    """A ``brief`` call keeps the interpreter lock, as winning it back would take longer than the call."""
    capsule = module.__pyx_capi__[name]
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return (ctypes.PYFUNCTYPE if brief else ctypes.CFUNCTYPE)(None, *[ctypes.c_void_p] * arguments)(
        pointer(capsule, label(capsule))
    )


def _int(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


def _address(array: Array) -> int:
    if array.dtype != np.float64 or not array.flags.c_contiguous or not array.flags.writeable:
        raise TypeError("BLAS needs a writeable, C-ordered array of float64")
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data))  # array.ctypes runs an import each time


# A C-ordered lower triangle is Fortran's upper one, hence the b"U" below.


def cholesky_in_place(matrix: Array) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. False if it is not positive definite."""
    size, info = _int(len(matrix)), ctypes.c_int()
    _routine(cython_lapack, "dpotrf", 5)(b"U", size, _address(matrix), size, ctypes.byref(info))
    return info.value == 0


def invert_lower_in_place(lower: Array) -> None:
    """Overwrite a lower triangle with its inverse."""
    size = _int(len(lower))
    _routine(cython_lapack, "dtrtri", 6)(b"U", b"N", size, _address(lower), size, _int(0))


def _triangular(name: str, lower: Array, rows: Array, transpose: bool) -> Array:
    if rows.shape[-1] != len(lower):
        raise TypeError("The rows do not match the triangle")
    if rows.size:
        size, one = _int(len(lower)), ctypes.byref(ctypes.c_double(1.0))
        count, trans = _int(rows.size // len(lower)), b"N" if transpose else b"T"
        _routine(cython_blas, name, 11, rows.size * len(lower) < _BRIEF_OPERATIONS)(
            b"L", b"U", trans, b"N", size, count, one, _address(lower), size, _address(rows), size
        )
    return rows


def multiply_lower_in_place(lower: Array, rows: Array, transpose: bool = False) -> Array:
    """Replace each row r by L r, or by Lᵀ r."""
    return _triangular("dtrmm", lower, rows, transpose)


def solve_lower_in_place(lower: Array, rows: Array, transpose: bool = False) -> Array:
    """Replace each row r by L⁻¹ r, or by L⁻ᵀ r."""
    return _triangular("dtrsm", lower, rows, transpose)


@cache
def _thread_controls() -> list[tuple[Callable[[], int], Callable[[int], object]]]:
    """A getter and a setter of the thread count for each BLAS library that is loaded."""
    with suppress(ImportError, AttributeError):
        from threadpoolctl import ThreadpoolController

        found = ThreadpoolController().select(user_api="blas").lib_controllers
        if found:
            return [(library.get_num_threads, library.set_num_threads) for library in found]
    from numpy.linalg import _umath_linalg  # type: ignore[attr-defined,unused-ignore]

    names = [("MKL_Get_Max_Threads", "MKL_Set_Num_Threads")] + [
        (f"{prefix}openblas_get_num_threads{suffix}", f"{prefix}openblas_set_num_threads{suffix}")
        for prefix in ("", "scipy_")
        for suffix in ("", "64_")
    ]
    controls = []
    # A module's handle also finds the symbols of the libraries that it links to, except on Windows.
    for module, (getter, setter) in itertools.product((cython_blas, _umath_linalg), names):
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(module.__file__)
            controls.append((library[getter], library[setter]))
    return controls  # type: ignore[return-value,unused-ignore]


_lock = threading.Lock()
_holders = 0
_saved: list[int] = []


@contextmanager
def single_threaded() -> Iterator[None]:
    """Hold BLAS to one thread: its threads and the tiles' threads slow each other tenfold.

    The setting belongs to the whole process, so the last holder to leave restores it.
    """
    global _holders
    with _lock:
        if _holders == 0:
            _saved[:] = [get() for get, _ in _thread_controls()]
            for _, set_threads in _thread_controls():
                set_threads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                for (_, set_threads), count in zip(_thread_controls(), _saved):
                    set_threads(count)
