"""Independent pieces of work, mapped over an executor."""

from __future__ import annotations

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

import numpy as np

from . import windows
from .blas import single_threaded
from .feedback import checkpoint, progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_POLL_SECONDS = 0.1
_CLUSTER_TASKS = 256  # under way on an executor of processes, which does not tell how many it has
_place: ContextVar[tuple[int, int | None]] = ContextVar("geostat_tile", default=(0, None))  # index and count


def worker_count() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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
