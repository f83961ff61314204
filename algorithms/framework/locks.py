"""Locks between processes, which the system frees when their process ends, however it ends. It needs no QGIS."""

from __future__ import annotations

import errno
import os
import sys
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import checkpoint, inform

_TURN_SECONDS = 600.0  # another run may have millions of rows to copy
_PAUSE_SECONDS = 0.05


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def try_lock(file: BinaryIO) -> bool:
    """Whether this process now holds the file's lock."""
    try:
        _lock(file)
    except OSError:
        return False
    return True


def wait_for(path: Path, free: Callable[[], bool], seconds: float) -> None:
    """Ask until a file that another program is writing to is free. The user can cancel meanwhile."""
    if free():
        return
    inform(f"Waiting for another program to finish writing to '{path.name}'.")
    deadline = time.monotonic() + seconds
    while not free():
        if time.monotonic() > deadline:
            raise GeostatError(
                f"'{path}' cannot be written: another program is writing to it. Save or close it there, or choose "
                "another file."
            )
        checkpoint()
        time.sleep(_PAUSE_SECONDS)


class _Turn:
    """The lock is on a file beside the destination, as that may not exist yet, or be replaced."""

    def __init__(self, destination: Path) -> None:
        self._path = destination.with_name(f".geostat-{zlib.crc32(os.fsencode(destination.name.casefold())):08x}.lock")
        self._held = ExitStack()

    def take(self) -> bool:
        with ExitStack() as stack:
            try:
                # Another user's file may only be readable.
                foreign = self._path.exists() and not os.access(self._path, os.W_OK)
                file = stack.enter_context(open(self._path, "rb" if foreign else "ab", buffering=0))
                _lock(file)
                if not os.path.samestat(os.fstat(file.fileno()), self._path.stat()):
                    return False  # its last holder removed it meanwhile
            except FileNotFoundError:
                return not self._path.parent.is_dir()
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES) and os.path.exists(self._path):
                    return False
                # The drive has no locks, or cannot be written to, which the writer will report.
            self._held = stack.pop_all()
        return True

    def give_up(self) -> None:
        if sys.platform == "win32":  # which removes a file only while nobody has it open
            self._held.close()
        with suppress(OSError):
            self._path.unlink()
        self._held.close()


@contextmanager
def taking_turns(destinations: Iterable[Path]) -> Iterator[None]:
    """Keep other runs from these files inside the block. All take them in one order, so none waits for ever."""
    with ExitStack() as stack:
        for _, path in sorted({str(each).casefold(): each for each in destinations}.items()):
            turn = _Turn(path)
            wait_for(path, turn.take, _TURN_SECONDS)
            stack.callback(turn.give_up)
        yield
