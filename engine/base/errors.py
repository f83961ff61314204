"""What the engine raises."""

from __future__ import annotations

from typing import TypeVar

T = TypeVar("T")


class GeostatError(ValueError):
    """A problem with the input. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The user stopped the run."""


class GeostatWarning(UserWarning):
    """The result stands, but the user should know something about it."""


def present(value: T | None) -> T:
    """An optional value that the caller knows to be there. Its absence is a fault of the program."""
    if value is None:
        raise TypeError("A value that an earlier step should have given is missing")
    return value
