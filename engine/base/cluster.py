"""Work on a Dask cluster. Dask is imported only once a script has handed over its client."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor
from typing import Any, Protocol

from .parallel import Item, Result, map_tiles, working


class Client(Protocol):
    """What is used of a ``distributed.Client``."""

    def submit(self, func: Callable[..., Any], *args: Any, **options: Any) -> Any: ...

    def get_executor(self, **options: Any) -> Executor: ...


def client_of(executor: Executor | Client | None) -> Client | None:
    """The Dask client that ``executor`` is, or belongs to."""
    client: Any = getattr(executor, "_client", executor)
    return client if hasattr(client, "get_executor") else None


def map_on_cluster(
    work: Callable[[Item], Result], items: Iterable[Item], count: int | None, executor: Any
) -> Generator[Result, None, None]:
    """Like `map_tiles`, but ``work`` leaves this process once, and a task carries its item alone."""
    client: Any = client_of(executor)
    with warnings.catch_warnings():
        # Dask advises scattering what is large. But only a task's result comes back after its workers are lost.
        warnings.filterwarnings("ignore", "Sending large graph")
        parcel = client.submit(_Parcel, _packed(work), pure=False)
    pool = client.get_executor(pure=False) if executor is client else executor
    run: Callable[..., Result] = _run  # the executor adds its second argument
    yield from map_tiles(run, items, count, _WithArgument(pool, parcel))


def _packed(work: Callable[[Any], Any]) -> bytes:
    from distributed.protocol.pickle import dumps  # which also takes the classes of a script

    return bytes(dumps(work))


class _Parcel:
    """Packed work, which a worker opens once. It passes between workers unopened, as work in use fills caches."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed
        self._opening = threading.Lock()
        self._work: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._packed,)

    def open(self) -> Any:
        from distributed.protocol.pickle import loads

        with self._opening:
            if self._work is None:
                self._work = loads(self._packed)
        return self._work


def _run(item: Any, parcel: _Parcel) -> Any:
    with working():
        return parcel.open()(item)


class _WithArgument(Executor):
    """Gives each task the parcel's future, which Dask replaces by the parcel on the worker."""

    def __init__(self, pool: Executor, parcel: Any) -> None:
        self._pool = pool
        self._parcel = parcel

    def submit(self, work: Any, /, *arguments: Any, **options: Any) -> Any:
        return self._pool.submit(work, *arguments, parcel=self._parcel, **options)
