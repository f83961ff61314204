"""Reading JSON so that every complaint names the key at fault."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import Any, NoReturn, TypeVar

from .errors import GeostatError

Built = TypeVar("Built")


class Node:
    """A JSON object and its path in the file. A getter without a default requires its key."""

    def __init__(self, data: Any, path: str = "") -> None:
        if not isinstance(data, dict):
            raise GeostatError(f"'{path or 'the top level'}' must be an object in braces.")
        self.data = data
        self._path = path
        self._read = set[str]()

    def _name(self, key: str) -> str:
        return f"{self._path}.{key}" if self._path else key

    def fail(self, key: str, problem: str) -> NoReturn:
        raise GeostatError(f"'{self._name(key)[:200]}' {problem}.")

    def has(self, key: str) -> bool:
        self._read.add(key)
        return self.data.get(key) is not None

    def _get(self, key: str, default: Any, valid: Callable[[Any], bool], expected: str) -> Any:
        if not self.has(key):
            return self.fail(key, f"is missing: it must be {expected}") if default is None else default
        if not valid(self.data[key]):
            self.fail(key, f"must be {expected}, not {self.data[key]!r:.60}")
        return self.data[key]

    def number(self, key: str, default: float | None = None) -> float:
        return float(self._get(key, default, _is_number, "a number"))

    def optional_number(self, key: str) -> float | None:
        return self.number(key) if self.has(key) else None

    def integer(self, key: str, default: int | None = None) -> int:
        return int(self._get(key, default, lambda value: _is_number(value) and value % 1 == 0, "a whole number"))

    def flag(self, key: str, default: bool = False) -> bool:
        return bool(self._get(key, default, lambda value: isinstance(value, bool), "true or false"))

    def text(self, key: str, default: str | None = None) -> str:
        return str(self._get(key, default, lambda value: isinstance(value, str), "text in quotes"))

    def choice(self, key: str, options: Collection[str], default: str | None = None) -> str:
        def valid(value: Any) -> bool:
            return isinstance(value, str) and value.strip().lower() in options

        return str(self._get(key, default, valid, "one of " + ", ".join(options))).strip().lower()

    def _list(self, key: str, default: Any, valid: Callable[[Any], bool], items: str) -> list[Any]:
        def all_valid(value: Any) -> bool:
            # Data that has not been through a file may hold tuples.
            return isinstance(value, (list, tuple)) and all(map(valid, value))

        return list(self._get(key, default, all_valid, f"a list of {items}"))

    def numbers(self, key: str, default: tuple[float, ...] | None = None) -> tuple[float, ...]:
        return tuple(map(float, self._list(key, default, _is_number, "numbers")))

    def texts(self, key: str, default: tuple[str, ...] | None = None) -> tuple[str, ...]:
        return tuple(self._list(key, default, lambda item: isinstance(item, str), "texts"))

    def child(self, key: str) -> Node:
        return Node(self._get(key, None, lambda value: isinstance(value, dict), "an object"), self._name(key))

    def children(self, key: str) -> list[Node]:
        items = self._list(key, None, lambda item: isinstance(item, dict), "objects")
        return [Node(item, f"{self._name(key)}[{index}]") for index, item in enumerate(items)]

    def build(self, make: Callable[..., Built], *arguments: Any, **keywords: Any) -> Built:
        """Make the object that this node describes, once all its keys are read. Others are refused."""
        self.finish()
        try:
            return make(*arguments, **keywords)
        except GeostatError as error:
            raise GeostatError(f"{self._path}: {error}" if self._path else str(error)) from None

    def finish(self) -> None:
        """Refuse a key that nobody read: a misspelt one would change the result in silence."""
        for key in self.data:
            if key not in self._read:
                self.fail(key, "is not a known key here. Check its spelling, or remove it")


def _is_number(value: Any) -> bool:
    return (
        isinstance(value, (int, float)) and not isinstance(value, bool) and abs(value) < 1e300 and math.isfinite(value)
    )
