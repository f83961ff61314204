"""Outputs that appear whole or not at all.

Each file is written in a hidden folder beside its destination, and moved there once the whole run
has succeeded. So a failed or cancelled run keeps the files that it would have replaced.
"""

from __future__ import annotations

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
)

from ...engine.base.errors import GeostatError
from .compat import plain
from .loading import Result, show_when_loaded
from .storage import DATABASES, Location
from .styles import Style

_STALE_SUFFIXES = (".aux.xml", ".ovr", "-wal", "-shm")  # they describe the file that is replaced
_SHAPEFILE_PARTS = (".prj", ".qix", ".cpg")


class Outputs:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        results: dict[str, Any],
    ) -> None:
        self._algorithm = algorithm
        self._parameters = parameters
        self._context = context
        self._results = results
        self._destinations: dict[str, str] = {}
        self._locations: list[Location] = []
        self._folders: dict[str, Path] = {}
        self._deferred: list[Callable[[], None]] = []
        self._looks: dict[str, tuple[str, Style | None]] = {}

    def __enter__(self) -> Outputs:
        """Find out at once if an output cannot be written, not after the work is done."""
        try:
            for definition in self._algorithm.destinationParameterDefinitions():
                if self.wanted(definition.name()):
                    self._prepare(definition.name(), definition.type())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)

    def _text(self, name: str) -> str:
        value = plain(self._parameters.get(name))
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self._context.expressionContext())[0]
        return str(value or "")

    def wanted(self, name: str) -> bool:
        return bool(self._text(name))

    def _prepare(self, name: str, kind: str) -> None:
        text = self._text(name)
        provider, _, connection = text.partition(":")
        if kind == "sink" and provider in DATABASES:
            self._claim(Location.of_table(connection.removeprefix("//")))
            return
        if kind == "sink" and (text == "TEMPORARY_OUTPUT" or text.startswith(("memory:", "/vsi"))):
            return
        resolve = self._algorithm.parameterAsFileOutput if kind != "rasterDestination" else self._resolve_layer
        destination = self._destinations[name] = resolve(self._parameters, name, self._context)
        path = Path(destination).resolve()
        self._claim(Location(destination))
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            _check_replaceable(path)
            self._folders[name] = Path(tempfile.mkdtemp(prefix=".geostat-", dir=path.parent))
        except OSError as error:
            raise _unwritable(path, error) from None

    def _claim(self, location: Location) -> None:
        if any(map(location.overlaps, self._locations)):
            raise GeostatError(f"Two outputs would be written to one place. {location} can hold only one: change it.")
        self._locations.append(location)

    def _resolve_layer(self, parameters: dict[str, Any], name: str, context: QgsProcessingContext) -> str:
        # As plain text, so that QGIS does not yet plan to load a layer that may never be written.
        return str(self._algorithm.parameterAsOutputLayer({name: self._text(name)}, name, context))

    def protect(self, *inputs: Location) -> None:
        """Refuse to write over an input."""
        for location in self._locations:
            if any(map(location.overlaps, inputs)):
                raise GeostatError(f"{location} is an input of this run, and would be lost. Choose another output.")

    def is_file(self, name: str) -> bool:
        return name in self._folders

    def path(self, name: str) -> Path:
        """Where to write an output file for now."""
        return self._folders[name] / Path(self._destinations[name]).resolve().name

    def scratch(self, name: str) -> Path:
        """A folder on the output's disk for files that are needed only to make it."""
        folder = self._folders[name] / "scratch"
        folder.mkdir(exist_ok=True)
        return folder

    def write_text(self, name: str, text: str) -> None:
        try:
            self.path(name).write_text(text, encoding="utf-8")
        except OSError as error:
            raise _unwritable(Path(self._destinations[name]), error) from None

    def defer(self, write: Callable[[], None]) -> None:
        """Write to memory or to a database, which cannot be staged, once everything else is ready."""
        self._deferred.append(write)

    def present(self, name: str, title: str, style: Style | None = None) -> None:
        """Name and style a layer, should QGIS load it."""
        self._looks[name] = title, style

    def commit(self) -> None:
        for write in self._deferred:
            write()
        written = {
            name: [each for each in folder.iterdir() if each.is_file()] for name, folder in self._folders.items()
        }
        for name, files in written.items():
            for each in files:
                _check_complete(each, Path(self._destinations[name]))
        moves = [move for name, files in written.items() if files for move in self._moves(name, files)]
        _move_all(moves)
        for name in filter(written.get, written):
            if self.path(name) not in written[name] and self.path(name).with_suffix(".dbf") in written[name]:
                self._destinations[name] = self._destinations[name][:-3] + "dbf"  # a Shapefile without shapes
            self._results[name] = self._destinations[name]
            self._plan_loading(name)
        shown = [each for each in self._algorithm.destinationParameterDefinitions() if each.name() in self._looks]
        show_when_loaded(
            self._context, [Result(each, self._results[each.name()], *self._looks[each.name()]) for each in shown]
        )

    def _moves(self, name: str, files: list[Path]) -> list[tuple[Path, Path]]:
        """Set the earlier files aside, then put the new ones in their place."""
        path = Path(self._destinations[name]).resolve()
        aside = self.scratch(name)
        earlier = {path.parent / each.name for each in files} | {Path(f"{path}{end}") for end in _STALE_SUFFIXES}
        if path.suffix.lower() == ".shp":
            earlier |= {path.with_suffix(end) for end in _SHAPEFILE_PARTS}
        return [(each, aside / f"earlier-{each.name}") for each in earlier if each.is_file()] + [
            (each, path.parent / each.name) for each in files
        ]

    def _plan_loading(self, name: str) -> None:
        value = self._parameters[name]
        definition = self._algorithm.parameterDefinition(name)
        hints = {"sink": QgsProcessingUtils.LayerHint.Vector, "rasterDestination": QgsProcessingUtils.LayerHint.Raster}
        if getattr(value, "destinationProject", None) is not None and definition.type() in hints:
            title = value.destinationName or definition.description()
            details = QgsProcessingContext.LayerDetails(title, value.destinationProject, name, hints[definition.type()])
            self._context.addLayerToLoadOnCompletion(self._destinations[name], details)


def _check_replaceable(path: Path) -> None:
    if path.exists():
        if not path.is_file() or not path.stat().st_mode & 0o222:
            raise PermissionError(0, "it is read-only" if path.is_file() else "it is not a regular file")
        with open(path, "r+b"):  # fails on Windows while another program holds the file
            pass
        if path.suffix.lower() in (".gpkg", ".sqlite"):
            _check_unlocked(path)


def _check_unlocked(database: Path) -> None:
    try:
        with closing(sqlite3.connect(database, timeout=1)) as connection:
            connection.execute("begin immediate")
    except sqlite3.Error as error:
        if "locked" in str(error):
            raise PermissionError(0, "another program is writing to it") from None


def _check_complete(staged: Path, destination: Path) -> None:
    """Some GDAL drivers cut a file short on a full disk without a word. Such a file cannot grow."""
    size = staged.stat().st_size
    try:
        with open(staged, "ab") as file:
            file.write(bytes(8192))
        os.truncate(staged, size)
    except OSError as error:
        raise _unwritable(destination, error) from None


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    for done, (source, target) in enumerate(moves):
        try:
            os.replace(source, target)
        except OSError as error:
            for before, after in reversed(moves[:done]):
                os.replace(after, before)
            raise _unwritable(source if target.name.startswith("earlier-") else target, error) from None


def _unwritable(path: Path, error: OSError) -> GeostatError:
    return GeostatError(
        f"'{path}' cannot be written: {error.strerror}. Close it in other programs, check the folder's permissions "
        "and free space, or choose another file."
    )
