"""Handing tasks to QGIS at moments when it cannot lose them.

QGIS's task manager keeps the address of a task's runnable after the thread pool has freed it. When it clears the
task away, it takes whatever has that address out of the pool's queue. A task that was added in between may have
been given the same address, and then stays queued for ever. So none is added while one of the studio's is ending.
"""

from __future__ import annotations

import threading

from qgis.core import QgsApplication, QgsTask
from qgis.PyQt.QtCore import QTimer

_lock = threading.RLock()  # no task may begin to end while another is being added
_ending: set[QgsTask] = set()
_waiting: dict[QgsTask, int] = {}


def add(task: QgsTask, priority: int = 0) -> None:
    """At once, or as soon as the tasks that are ending are cleared away."""
    _waiting[task] = priority
    _add_waiting()


def withdraw(task: QgsTask) -> bool:
    """Whether it was in time, so that QGIS will never hear of the task."""
    return _waiting.pop(task, None) is not None


def note_ending(task: QgsTask) -> None:
    """The last thing that a task's ``run`` does."""
    with _lock:
        _ending.add(task)


def note_finished(task: QgsTask) -> None:
    """The first thing that a task's ``finished`` does. QGIS clears the task away when that returns."""
    note_ending(task)
    QTimer.singleShot(0, lambda: _forget(task))


def _forget(task: QgsTask) -> None:
    with _lock:
        _ending.discard(task)
    _add_waiting()


def _add_waiting() -> None:
    with _lock:
        while _waiting and not _ending:
            task = max(_waiting, key=_waiting.__getitem__)
            QgsApplication.taskManager().addTask(task, _waiting.pop(task))
