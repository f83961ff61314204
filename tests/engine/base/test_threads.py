"""A limit on threads, and threads with little stack."""

import subprocess
import sys
import threading

import pytest

from geostat_toolbox.engine.base import blas
from geostat_toolbox.engine.base.parallel import map_tiles, using_threads, worker_count
from kit.data import ROOT

SMALL_STACK = """
import sys, threading
sys.path.insert(0, sys.argv[1])
import numpy as np
from engine.base.parallel import using_threads

def work():
    with using_threads():
        matrix = np.random.default_rng(0).normal(size=(600, 600))
        print(np.allclose(np.linalg.solve(matrix, matrix), np.eye(600)))

with using_threads():  # an earlier run, on another thread
    pass
threading.stack_size(512 << 10)
threading.Thread(target=work).start()
"""


def blas_threads():
    return [get() for get, _ in blas._thread_controls()]


def test_a_limit_holds_for_tiles_and_blas_and_ends_with_its_block():
    before = worker_count(), blas_threads()
    with using_threads(1):
        assert len(set(map_tiles(lambda _: threading.Event().wait(0.01) or threading.get_ident(), range(8)))) == 1
        assert set(blas_threads()) <= {1}
    assert (worker_count(), blas_threads()) == before


@pytest.mark.skipif(sys.platform == "win32", reason="the stack is not measured there")
def test_linear_algebra_works_on_the_stack_of_a_qt_thread_on_macos():
    done = subprocess.run([sys.executable, "-c", SMALL_STACK, str(ROOT)], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.strip()) == (0, "True")
