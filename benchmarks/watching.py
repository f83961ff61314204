"""A run as its user sees it: when the progress moves, and how long Cancel would take at any moment."""

from __future__ import annotations

import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import harness
from qgis.core import QgsProcessingException

from kit.qgis import Log, run

_NAMED_FROM = 0.3  # seconds; finding the place of every short gap would slow the run


class Clocks(NamedTuple):
    process: Callable[[], float]
    thread: Callable[[], float]


WALL = Clocks(time.perf_counter, time.perf_counter)
PROCESSOR = Clocks(time.process_time, time.thread_time)


class Gap(NamedTuple):
    """A time between two events, and the plugin's code that ended it."""

    seconds: float = 0.0
    place: str = ""


def _place() -> str:
    folders = tuple(str(harness.ROOT / each) for each in ("engine", "algorithms"))
    frames = [each for each in traceback.extract_stack() if each.filename.startswith(folders)]
    return " > ".join(f"{Path(each.filename).stem}:{each.lineno}" for each in frames[1:]) or "the end of the work"


class Gaps:
    """The longest time between two calls of `mark`."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.longest = Gap()
        self._clock = clock
        self._last = clock()

    def mark(self) -> None:
        now = self._clock()
        seconds = now - self._last
        self._last = now
        if seconds > self.longest.seconds:
            self.longest = Gap(seconds, _place() if seconds > _NAMED_FROM else "")


class Watch(Log):
    """Presses Cancel after ``patience``.

    QGIS passes progress on in tenths of a percent, and its dialog shows whole ones: less is no move.
    A cancelled run waits for the tasks on its threads, so each task's looks at Cancel are timed on their own.
    """

    def __init__(self, clocks: Clocks, patience: float) -> None:
        super().__init__()
        self.clocks = clocks
        self.start = clocks.process()
        self.pressed = self.start + patience
        self.seen = False
        self.tenths = Gaps(clocks.process)
        self.percents = Gaps(clocks.process)
        self.looks = [Gaps(clocks.thread)]
        self._thread = threading.local()
        self._thread.looks = self.looks[0]

    def setProgress(self, percent: float) -> None:
        if int(10 * percent) > int(10 * self.progress()):
            self.tenths.mark()
        if int(percent) > int(self.progress()):
            self.percents.mark()
        super().setProgress(percent)

    def isCanceled(self) -> bool:
        if hasattr(self._thread, "looks"):  # nobody waits for the thread of `interruptibly`
            self._thread.looks.mark()
        self.seen = self.clocks.process() > self.pressed
        return self.seen

    def task(self, work: Callable[..., Any], *arguments: Any) -> Any:
        looks = self._thread.looks = Gaps(self.clocks.thread)
        self.looks.append(looks)
        try:
            return work(*arguments)
        finally:
            looks.mark()


class Watched(NamedTuple):
    """silence, same_percent: the longest that the progress stayed on one tenth of a percent, and on one percent.

    cancel: the longest that Cancel would have waited, wherever it was pressed, or that it did wait.
    """

    seconds: float
    silence: Gap
    same_percent: Gap
    cancel: Gap
    finished: bool


def watch(algorithm: str, parameters: dict[str, Any], clocks: Clocks, patience: float) -> Watched:
    log = Watch(clocks, patience)
    submit = ThreadPoolExecutor.submit

    def watched(pool: ThreadPoolExecutor, *task: Any) -> Future[Any]:
        return submit(pool, log.task, *task)

    finished = True
    try:
        with mock.patch.object(ThreadPoolExecutor, "submit", watched):
            run(algorithm, log, **parameters)
    except QgsProcessingException as error:
        if not (log.seen and str(error).startswith("Cancelled")):
            raise
        finished = False
    end = clocks.process()
    for gaps in (log.tenths, log.percents, log.looks[0]):
        gaps.mark()
    waited = Gap(end - log.pressed, "the end of the run, after Cancel was pressed")
    cancel = max(waited, *(each.longest for each in log.looks))
    return Watched(end - log.start, log.tenths.longest, log.percents.longest, cancel, finished)
