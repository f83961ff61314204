"""The progress that a run shows. It needs no QGIS."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

# In tenths of a percent: QGIS passes on no smaller change.
_FULL = 1000
_COUNTED = 950  # the rest is for what follows the last counted step
_MOST_AHEAD = 100
_CREEP_SECONDS = 0.8


class ProgressBar:
    """It follows the work that is counted, and never goes back. ``show`` takes a percentage.

    Some work cannot be counted, such as a fit that ends when it has converged. The bar then creeps on, a little
    ahead of the count. Only the work itself moves it, by calling `creep`, so a run that hangs stands still.
    """

    def __init__(self, show: Callable[[float], None], clock: Callable[[], float] = time.monotonic) -> None:
        self._show = show
        self._clock = clock
        self._lock = threading.RLock()
        self._counted = 0
        self._shown = 0  # not the feedback's own, which in a model is still at 100 from the step before
        self._moved = clock()

    def count(self, fraction: float) -> None:
        with self._lock:
            self._counted = max(self._counted, int(_COUNTED * min(fraction, 1.0)))
            self._move_to(self._counted)

    def creep(self) -> None:
        with self._lock:
            if self._clock() - self._moved >= _CREEP_SECONDS:
                self._move_to(min(self._shown + 1, self._counted + _MOST_AHEAD, _FULL - 1))

    def finish(self) -> None:
        with self._lock:
            self._move_to(_FULL)

    def _move_to(self, tenths: int) -> None:
        if tenths > self._shown:
            self._shown = tenths
            self._moved = self._clock()
            self._show(100 * tenths / _FULL)
