"""Work in the background, of which only the newest counts."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from qgis.core import Qgis, QgsMessageLog, QgsTask
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer

from ..algorithms.framework.compat import thread_limit
from ..algorithms.framework.translation import tr
from ..engine.base.errors import Cancelled, GeostatError
from ..engine.base.feedback import Finding, Listener, checkpoint, listening
from ..engine.base.parallel import using_threads
from . import tasks

Result = TypeVar("Result")

_PATIENCE_MS = 2000

# QGIS calls a task after its stage has lost interest, so something else must keep it alive.
_unfinished: set[_Task] = set()


def _flags() -> Any:
    flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
    return flags | QgsTask.Flag.Silent if Qgis.QGIS_VERSION_INT >= 32600 else flags


class _Notes(Listener):
    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self.stopped = False

    def inform(self, message: str) -> None:
        pass

    def find(self, finding: Finding) -> None:
        self.findings.append(finding)

    def cancelled(self) -> bool:
        return self.stopped


class _Task(QgsTask):
    def __init__(self, work: Callable[[], Any], deliver: Callable[[_Task], None]) -> None:
        super().__init__(tr("Variogram studio"), _flags())
        self._work = work
        self._deliver = deliver
        self.started = False
        self.notes = _Notes()
        self.result: Any = None
        self.error = tr("The work was cancelled. Change anything to start it again.")

    def cancel(self) -> None:
        self.notes.stopped = True
        super().cancel()

    def run(self) -> bool:
        self.started = True
        try:
            with listening(self.notes), using_threads(thread_limit()), np.errstate(all="ignore"):
                checkpoint()
                self.result = self._work()
            self.error = ""
        except Cancelled:
            pass
        except GeostatError as error:
            self.error = str(error)
        except MemoryError:
            self.error = tr("The computer ran out of memory. Use a selection of the samples.")
        except Exception as error:  # nothing may escape a task's thread
            QgsMessageLog.logMessage(traceback.format_exc(), "Geostatistics Toolbox", Qgis.MessageLevel.Critical)
            self.error = tr("Unexpected error: {}. The message log has the details.").format(error)
        tasks.note_ending(self)
        return True

    def finished(self, result: bool) -> None:
        tasks.note_finished(self)
        _unfinished.discard(self)
        self._deliver(self)


def _withdraw(task: _Task) -> None:
    task.notes.stopped = True
    if tasks.withdraw(task):
        _unfinished.discard(task)


class Stage(Generic[Result]):
    """One result, and the ``key`` of the inputs that it was last asked for.

    An outdated result stays on show until its successor arrives, and ``arrived`` is called then.
    """

    def __init__(self, arrived: Callable[[], None], priority: int = 0) -> None:
        self._arrived = arrived
        self._priority = priority
        self._task: _Task | None = None
        self.key: Any = None
        self.result: Result | None = None
        self.error = ""
        self.findings: list[Finding] = []

    @property
    def busy(self) -> bool:
        return self._task is not None

    @property
    def current(self) -> Result | None:
        """The result, unless it is outdated."""
        return None if self.busy or self.key is None else self.result

    def ensure(self, key: Any, work: Callable[[], Result]) -> Result | None:
        """Start ``work`` in place of any older, unless ``key`` is the last one. Gives the `current` result."""
        if key != self.key:
            self.stop()
            self.key = key
            self._submit(work)
        return self.current

    def _submit(self, work: Callable[[], Result]) -> None:
        task = self._task = _Task(work, self._deliver)
        _unfinished.add(task)
        tasks.add(task, self._priority)
        QTimer.singleShot(_PATIENCE_MS, lambda: self._check_start(task, work))

    def _check_start(self, task: _Task, work: Callable[[], Result]) -> None:
        """The end of a task that is not the studio's can still lose one (see `tasks`). Such a one is replaced."""
        if task.started or task not in _unfinished or sip.isdeleted(task):
            return
        if any(each.started for each in _unfinished):
            QTimer.singleShot(_PATIENCE_MS, lambda: self._check_start(task, work))
            return
        wanted = task is self._task
        if wanted:
            self._task = None
        _withdraw(task)
        task.cancel()
        if wanted:
            self._submit(work)

    def stop(self) -> None:
        """The work under way ends at its next checkpoint, and is not delivered."""
        if self._task is not None:
            _withdraw(self._task)
        self._task = self.key = None
        self.error = ""

    def clear(self) -> None:
        self.stop()
        self.result = None
        self.findings = []

    def _deliver(self, task: _Task) -> None:
        if task is not self._task:
            return
        self._task = None
        self.result = task.result
        self.error = task.error
        self.findings = task.notes.findings
        self._arrived()
