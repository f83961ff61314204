"""The model file: one JSON envelope for every kind of model."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from ..base.errors import GeostatError
from ..base.json_node import Node
from ..models.model import Model
from .format_1 import migrated
from .provenance import Provenance

FORMAT = "geostat-model"
VERSION = 2
MAX_BYTES = 5_000_000
MAX_DEPTH = 20


class Storable(Protocol):
    """A kind of model. Its keys stand beside the envelope's, at the top level of the file.

    The class also has ``from_json(node)``, which reads those keys from a `Node`.
    """

    kind: ClassVar[str]

    def to_json(self) -> dict[str, Any]: ...

    def describe(self) -> str: ...


Kind = TypeVar("Kind", bound=Storable)


@dataclass(frozen=True)
class ModelFile(Generic[Kind]):
    """A model with its provenance."""

    model: Kind
    provenance: Provenance = Provenance()  # noqa: RUF009

    def to_text(self) -> str:
        """The file's content."""
        head = {"format": FORMAT, "version": VERSION, "kind": self.model.kind}
        data = {**head, **self.model.to_json(), **self.provenance.to_json()}
        lines = [f"  {_dump(key)}: {_entry(value)}" for key, value in data.items()]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the file, as UTF-8."""
        Path(path).write_text(self.to_text(), encoding="utf-8")


def _dump(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _entry(value: Any) -> str:
    """A list of objects gets a line for each, so that the file is easy to edit."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(f"    {_dump(item)}" for item in value) + "\n  ]"
    return _dump(value)


def read_model(path: str | os.PathLike[str], *kinds: Any) -> ModelFile[Any]:
    """Open a model file that holds one of the given classes of model; by default, `Model`.

    >>> from geostat_toolbox.engine import Structure
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ModelFile(Model([Structure("spherical", 0.6, 900)])).write(Path(folder, "model.json"))
    ...     read_model(Path(folder, "model.json")).model.range
    900.0
    """
    with _opened(path) as content:
        return parse_model(content, *kinds)


def read_kind(path: str | os.PathLike[str]) -> str:
    """The kind of model that a file says it holds."""
    with _opened(path) as content:
        return _current(content).text("kind", Model.kind)


def read_provenance(path: str | os.PathLike[str]) -> Provenance:
    """The provenance alone, of a model file of any kind."""
    with _opened(path) as content:
        return Provenance.from_json(_current(content))


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[bytes]:
    try:
        with open(path, "rb") as file:
            yield file.read(MAX_BYTES + 1)
    except OSError as error:
        raise GeostatError(f"The model file '{path}' cannot be read: {error.strerror}. Check the path.") from None
    except GeostatError as error:
        raise GeostatError(f"The model file '{Path(path).name}' cannot be used: {error}") from None


def _current(content: str | bytes) -> Node:
    """A file's content in today's format."""
    node = Node(load_json(content))
    if node.data.get("format") != FORMAT:
        node.fail("format", f'must be "{FORMAT}". Choose a file that Fit model or Define model wrote')
    version = node.integer("version")
    if not 1 <= version <= VERSION:
        node.fail("version", f"is {version}, and this release reads the versions up to {VERSION}. Update the plugin")
    node = Node(migrated(node.data) if version == 1 else node.data)
    node.has("format")
    node.has("version")
    return node


def parse_model(content: str | bytes, *kinds: Any) -> ModelFile[Any]:
    """`read_model` for a file's content."""
    node = _current(content)
    readers = {kind.kind: kind for kind in kinds or (Model,)}
    kind = node.text("kind", Model.kind)
    if kind not in readers:
        node.fail(
            "kind",
            f"is '{kind:.60}', but this algorithm needs '{' or '.join(readers)}'. Choose another file. "
            "Leave the model empty to fit one, if it is optional",
        )
    model = readers[kind].from_json(node)
    provenance = Provenance.from_json(node)
    node.finish()
    return ModelFile(model, provenance)


def load_json(content: str | bytes) -> Any:
    """Parse JSON within the limits of size and nesting, in any Unicode encoding."""
    if len(content) > MAX_BYTES:
        raise GeostatError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB. Choose a model file.")
    too_deep = GeostatError(f"it is nested deeper than the limit of {MAX_DEPTH} levels. Choose a model file.")
    try:
        data = json.loads(content.lstrip("\ufeff") if isinstance(content, str) else content, object_pairs_hook=_unique)
    except RecursionError:
        raise too_deep from None
    except UnicodeDecodeError:
        raise GeostatError("it is not UTF-8 text. Save it as UTF-8.") from None
    except json.JSONDecodeError as error:
        raise GeostatError(
            f"it is not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}). Correct it there."
        ) from None
    except ValueError as error:
        raise GeostatError(str(error)) from None
    level = [data]
    for _ in range(MAX_DEPTH):
        inner = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, (dict, list)))
        level = [item for items in inner for item in items]
    if level:
        raise too_deep
    return data


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise GeostatError(f"'{key:.60}' is given twice. Keep one.")
        data[key] = value
    return data
