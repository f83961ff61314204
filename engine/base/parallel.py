"""Independent pieces of work, mapped over an executor."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

import numpy as np

from . import windows
from .blas import limited, single_threaded
from .feedback import checkpoint, progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_POLL_SECONDS = 0.1
_CLUSTER_TASKS = 256  # under way on an executor of processes, which does not tell how many it has
_ROOMY_STACK = 4 << 20  # bytes; threaded OpenBLAS keeps tables of half a megabyte or more on the caller's stack
_most_threads: ContextVar[int | None] = ContextVar("geostat_threads", default=None)
_place: ContextVar[tuple[int, int | None]] = ContextVar("geostat_tile", default=(0, None))  # index and count


def worker_count() -> int:
    """The number of cores that this process may use, within the limit of `using_threads`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _most_threads.get() or cores)


@contextmanager
def using_threads(most: int | None = None) -> Iterator[None]:
    """Work on so many threads at most, inside the block.

    On a small stack, such as that of Qt's threads on macOS, BLAS gets only one: with more it would crash.
    """
    token = _most_threads.set(most)
    try:
        with limited(1 if _has_small_stack() else worker_count()):
            yield
    finally:
        _most_threads.reset(token)


def _has_small_stack() -> bool:
    """Of the current thread. Only POSIX systems are asked."""
    if sys.platform == "win32" or threading.current_thread() is threading.main_thread():
        return False
    size = ctypes.c_size_t()
    with suppress(OSError, AttributeError):  # a stack that cannot be measured counts as small
        system = ctypes.CDLL(None)
        system.pthread_self.restype = ctypes.c_void_p
        thread = ctypes.c_void_p(system.pthread_self())
        attributes = (ctypes.c_int64 * 32)()  # more than any system's pthread_attr_t
        if hasattr(system, "pthread_get_stacksize_np"):
            system.pthread_get_stacksize_np.restype = ctypes.c_size_t
            size.value = system.pthread_get_stacksize_np(thread)
        elif not system.pthread_getattr_np(thread, attributes):
            system.pthread_attr_getstacksize(attributes, ctypes.byref(size))
            system.pthread_attr_destroy(attributes)
    return size.value < _ROOMY_STACK


def physical_memory() -> int:
    """The machine's memory in bytes; 8 GB where the system does not tell."""
    try:
        if sys.platform == "win32":
            return windows.total_memory()
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 8 << 30


@cache
def _reuse_memory() -> None:
    """Keep glibc from handing each temporary array back to the system, which costs a third of the time.

    It does so only for blocks above the largest that it has seen freed, up to 32 MB (see mallopt(3)).
    """
    np.empty(30 << 20, dtype=np.uint8)


def working() -> AbstractContextManager[None]:
    """Set the process up for work on tiles, inside the block."""
    _reuse_memory()
    return single_threaded()


def map_tiles(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    count: int | None = None,
    executor: Executor | None = None,
) -> Generator[Result, None, None]:
    """Yield ``work(item)`` for each item, in order, reporting progress if ``count`` is given.

    Only a few items are under way at a time, so memory does not grow with their number.
    Without an executor the work runs on one thread per core.
    """
    with ExitStack() as stack:
        stack.enter_context(working())
        pool = executor or stack.enter_context(ThreadPoolExecutor(worker_count(), "geostat"))
        pending: deque[Future[Result]] = deque()
        stack.callback(lambda: [future.cancel() for future in pending])
        done = 0
        limit = 2 * worker_count() if isinstance(pool, ThreadPoolExecutor) else _CLUSTER_TASKS

        def oldest() -> Result:
            nonlocal done
            result = _await(pending[0])
            pending.popleft()
            done += 1
            if count:
                progress(done / count)
            return result

        for index, item in enumerate(items):
            if isinstance(pool, ThreadPoolExecutor):  # a context cannot travel to another process
                context = copy_context()
                context.run(_place.set, (index, count))
                pending.append(pool.submit(context.run, work, item))
            else:
                pending.append(pool.submit(work, item))
            while len(pending) > limit or (pending and pending[0].done()):
                yield oldest()
        while pending:
            yield oldest()


def tile_progress(fraction: float) -> None:
    """Report the share of the current item of `map_tiles` that is done, where a single one can take long."""
    index, count = _place.get()
    if count:
        progress((index + fraction) / count)


def interruptibly(work: Callable[[], Result]) -> Result:
    """Run one long library call aside, so that cancelling need not wait for it."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=(run,), daemon=True).start()
    return _await(future)


def _await(future: Future[Result]) -> Result:
    checkpoint()
    while not wait([future], _POLL_SECONDS).done:
        checkpoint()
    return future.result()
