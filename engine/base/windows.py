"""What Python cannot tell about a Windows machine, from the system itself."""

from __future__ import annotations

import ctypes
from typing import Any


class _MemoryStatus(ctypes.Structure):
    """MEMORYSTATUSEX, of which only the start is read."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total", ctypes.c_uint64),
        ("rest", ctypes.c_uint64 * 6),
    )


def _kernel() -> Any:
    return ctypes.WinDLL("kernel32")  # type: ignore[attr-defined,unused-ignore]


def total_memory() -> int:
    """The physical memory in bytes."""
    status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
    if not _kernel().GlobalMemoryStatusEx(ctypes.byref(status)):
        raise OSError("Windows does not tell its memory")
    return int(status.total)


def loaded_libraries() -> list[ctypes.CDLL]:
    """The DLLs that this process has loaded, from whatever folder."""
    this_process = ctypes.c_void_p(-1)
    needed = ctypes.c_uint32(ctypes.sizeof(ctypes.c_void_p))
    handles = (ctypes.c_void_p * 0)()
    while needed.value > ctypes.sizeof(handles):
        handles = (ctypes.c_void_p * (needed.value // ctypes.sizeof(ctypes.c_void_p)))()
        if not _kernel().K32EnumProcessModules(this_process, handles, ctypes.sizeof(handles), ctypes.byref(needed)):
            return []
    return [ctypes.CDLL("loaded", handle=handle) for handle in handles if handle]
