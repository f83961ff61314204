"""Messages, progress and cancelling.

The engine speaks to whoever is `listening` in the current context, so no function needs a
feedback argument, and two runs on different threads do not hear each other.
"""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from .errors import Cancelled, GeostatWarning


class Severity(IntEnum):
    """What a finding means for the result: it stands, it needs care, or it should not be used."""

    NOTE = 0
    CAUTION = 1
    POOR = 2


class Finding(NamedTuple):
    """Something that a stage of the work found, and that the user should know."""

    text: str
    severity: Severity = Severity.NOTE


class Listener:
    """Hears the engine. This one logs, issues Python warnings and never cancels."""

    def inform(self, message: str) -> None:
        """Called with each message."""
        logging.getLogger("geostat_toolbox").info(message)

    def warn(self, message: str) -> None:
        """Called with the text of each warning."""
        warnings.warn(message, GeostatWarning, stacklevel=5)

    def find(self, finding: Finding) -> None:
        """Called with each warning and its severity."""
        self.warn(finding.text)

    def progress(self, fraction: float) -> None:
        """Called with the share of the whole job that is done."""

    def busy(self) -> None:
        """Called several times a second while the work goes on, also where its share cannot be told."""

    def cancelled(self) -> bool:
        """Asked several times a second. True stops the work with `Cancelled`."""
        return False


@dataclass(frozen=True)
class _Channel:
    listener: Listener
    start: float = 0.0
    span: float = 1.0
    quiet: bool = False
    moving: bool = True


_channel: ContextVar[_Channel] = ContextVar("geostat_feedback", default=_Channel(Listener()))  # noqa: B039


@contextmanager
def _using(channel: _Channel) -> Iterator[None]:
    token = _channel.set(channel)
    try:
        yield
    finally:
        _channel.reset(token)


def listening(listener: Listener) -> AbstractContextManager[None]:
    """Send everything that the engine says inside the block to ``listener``.

    >>> class Printing(Listener):
    ...     def inform(self, message):
    ...         print(message)
    >>> with listening(Printing()):
    ...     inform("Fitted.")
    Fitted.
    """
    return _using(_Channel(listener))


@contextmanager
def stage(start: float, end: float) -> Iterator[None]:
    """Let progress inside the block fill the part from ``start`` to ``end`` of the current span. Its end counts too."""
    now = _channel.get()
    with _using(replace(now, start=now.start + start * now.span, span=(end - start) * now.span)):
        yield
    if now.moving:
        now.listener.progress(now.start + end * now.span)


def quietly(moving: bool = False) -> AbstractContextManager[None]:
    """Drop messages inside the block, for trials and refits, and progress unless ``moving``. Cancelling still works."""
    now = _channel.get()
    return _using(replace(now, quiet=True, moving=moving and now.moving))


def inform(message: str) -> None:
    channel = _channel.get()
    if not channel.quiet:
        channel.listener.inform(message)


def warn(message: str, severity: Severity = Severity.NOTE) -> None:
    """Add a finding to the run that is listening."""
    channel = _channel.get()
    if not channel.quiet:
        channel.listener.find(Finding(message, severity))


def checkpoint() -> None:
    """Raise `Cancelled` if the user has asked to stop. Long loops call it several times a second."""
    listener = _channel.get().listener
    if listener.cancelled():
        raise Cancelled
    listener.busy()


def progress(fraction: float) -> None:
    """Report the share of the current stage that is done. This is a checkpoint too."""
    checkpoint()
    channel = _channel.get()
    if channel.moving:
        channel.listener.progress(channel.start + channel.span * fraction)
