"""The outputs of a run: checked before any work, and put in place together at its end."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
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
from ...engine.base.feedback import warn
from .compat import plain
from .destinations import TEMPORARY, Destination, direct_locations, resolve
from .loading import Arrival, Result, show_when_loaded
from .locks import taking_turns
from .reloading import reload_layers
from .saved_styles import save_beside, save_inside
from .staging import Stage, check_replaceable, check_writable, publish, unwritable
from .storage import Location, input_locations, is_database_file
from .styles import Style
from .tables import Table, adding, has_one_layer, holds_tables

_HINTS = {"sink": QgsProcessingUtils.LayerHint.Vector, "rasterDestination": QgsProcessingUtils.LayerHint.Raster}


class Outputs:
    """It finds the inputs and outputs from the algorithm's definitions, so a new algorithm need tell it nothing."""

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
        self._destinations: dict[str, Destination] = {}
        self._claims: dict[str, list[Location]] = {}
        self._inputs: dict[str, list[Location]] = {}
        self._stages: dict[str, Stage] = {}
        self._deferred: list[tuple[str, Callable[[], None]]] = []
        self._looks: dict[str, tuple[str, Style | None]] = {}
        self._views: dict[str, Sequence[tuple[str, Style]]] = {}
        self._handed_over: set[str] = set()
        self.title = ""  # of the layers' group

    def __enter__(self) -> Outputs:
        """Find out at once if an output cannot be written, not after the work is done."""
        wanted = [each for each in self._algorithm.destinationParameterDefinitions() if self.wanted(each.name())]
        if any(self._text(each.name()) != TEMPORARY for each in wanted):
            self._inputs = {
                each.name(): input_locations(each.type(), self._parameters.get(each.name()), self._context)
                for each in self._algorithm.parameterDefinitions()
            }
        for definition in wanted:
            self._claim(definition.name(), self._resolve(definition))
        try:
            for name, destination in self._destinations.items():
                with taking_turns(_databases([Path(destination.path).resolve()])):
                    _check_destination(destination)
                self._stages[name] = Stage(destination.path)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for stage in self._stages.values():
            stage.close()

    def _text(self, name: str) -> str:
        value = plain(self._parameters.get(name))
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self._context.expressionContext())[0]
        return str(value or "")

    def wanted(self, name: str) -> bool:
        return bool(self._text(name))

    def _resolve(self, definition: Any) -> list[Location]:
        name = definition.name()
        value = self._parameters[name]
        if _is_appended(value):
            return input_locations("vector", value.sink, self._context)
        direct = direct_locations(self._text(name)) if definition.type() == "sink" else None
        if direct is not None:
            return direct
        self._destinations[name] = resolve(definition, self._text(name), self._context)
        return self._destinations[name].locations()

    def _claim(self, name: str, locations: Sequence[Location]) -> None:
        """Refuse to write over an input, or over another output."""
        for other, taken in self._inputs.items():
            if clash := _first_overlap(locations, taken):
                beside = is_database_file(clash.store) and not clash.table
                raise GeostatError(
                    f"{clash} is an input of this run, or part of one ({self._label(other)}), and writing "
                    f"{self._label(name)} would change it. Choose another output"
                    + (f", such as a new table: {clash.store}|layername=result." if beside else ".")
                )
        for other, taken in self._claims.items():
            if other != name and (clash := _first_overlap(locations, taken)):
                raise GeostatError(
                    f"Two outputs would be written to one place. {clash} cannot serve both {self._label(other)} and "
                    f"{self._label(name)}: change one."
                )
        self._claims.setdefault(name, []).extend(locations)

    def _label(self, name: str) -> str:
        return f"'{self._algorithm.parameterDefinition(name).description()}'"

    def is_file(self, name: str) -> bool:
        return name in self._stages

    def suffix(self, name: str) -> str:
        """Of an output file, in lower case. Empty for an output that is no file."""
        return self.path(name).suffix if self.is_file(name) else ""

    def is_in_memory(self, name: str) -> bool:
        """Whether it is a new temporary layer, which nothing outside the run can see yet."""
        appended = _is_appended(self._parameters[name])
        return not (self.is_file(name) or appended) and self._text(name).partition(":")[0] in (TEMPORARY, "memory")

    def path(self, name: str) -> Path:
        """Where to write an output file for now."""
        return self._stages[name].path

    def sink(self, name: str) -> Any:
        """The value under which QGIS is to write a layer for now, in the encoding that the user chose."""
        value = self._parameters[name]
        if not self.is_file(name):
            return value
        staged = QgsProcessingOutputLayerDefinition(str(self.path(name)))
        if not is_database_file(self.path(name)):  # those are always in UTF-8
            staged.createOptions = getattr(value, "createOptions", {})
        else:
            staged.createOptions = {"fileEncoding": "UTF-8"}
        return staged

    def scratch(self, name: str) -> Path:
        """A folder on the output's disk for files that are needed only to make it."""
        return self._stages[name].scratch

    def write_text(self, name: str, text: str) -> None:
        try:
            self.path(name).write_text(text, encoding="utf-8")
        except OSError as error:
            raise unwritable(self._stages[name].destination, error) from None

    def defer(self, name: str, write: Callable[[], None]) -> None:
        """Write to memory or to a server, which cannot be staged, once everything else is ready."""
        self._deferred.append((name, write))

    def _write_deferred(self) -> None:
        """Layers in memory go first, as they can still be cancelled. QGIS would load them even after a failure."""
        loaded = self._context.layersToLoadOnCompletion()
        try:
            for _, write in sorted(self._deferred, key=lambda each: not self.is_in_memory(each[0])):
                write()
        except BaseException:
            self._context.setLayersToLoadOnCompletion(loaded)
            raise

    def present(self, name: str, title: str, style: Style | None = None) -> None:
        """Name and style a layer, should QGIS load it."""
        self._looks[name] = title, style

    def add_views(self, name: str, title: str, views: Sequence[tuple[str, Style]]) -> None:
        """Give a presented layer another title, and load more layers of its source, each with a title and a style."""
        self._looks[name] = title, self._style(name)
        self._views[name] = views

    def dressed(self, name: str, layer: Any) -> Any:
        """An output's layer, with the title and the style that loading would give it."""
        title, style = self._looks[name]
        layer.setName(title)
        if style:
            style(layer)
        return layer

    def hand_over(self, name: str) -> str:
        """The checked destination of a file that a later step writes; empty if it is not wanted."""
        self._handed_over.add(name)
        return self._destinations[name].path if self.is_file(name) else ""

    def commit(self) -> None:
        written = {name: stage for name, stage in self._stages.items() if stage.written()}
        self._warn_of_missing(written)
        for name, stage in written.items():
            self._save_style(name, stage)
            stage.check_complete()
            if not is_database_file(stage.destination):  # a driver may have written more than was foreseen
                self._claim(name, [Location(str(each)) for each in stage.written().values()])
        with taking_turns(_databases(each.destination for each in written.values())):
            sources = self._put_in_place(written)
        self._results.update(sources)
        self._show(sources)

    def _put_in_place(self, written: dict[str, Stage]) -> dict[str, str]:
        """Returns the source of each output."""
        tables = [name for name in written if self._is_table(name)]
        sources = {name: self._file_source(name) for name in written if name not in tables}
        self._write_deferred()
        with publish([written[name] for name in sources]), ExitStack() as stack:
            for path in dict.fromkeys(written[name].destination for name in tables):
                self._add_tables(stack, path, [name for name in tables if written[name].destination == path])
        sources.update({name: self._table_source(name) for name in tables})
        self._save_table_styles({name: sources[name] for name in tables})
        return sources

    def _warn_of_missing(self, written: Container[str]) -> None:
        for each in self._algorithm.destinationParameterDefinitions():
            name = each.name()
            if self.wanted(name) and name not in written and name not in {*self._looks, *self._handed_over}:
                warn(f"The output {self._label(name)} is not written: these inputs and settings give nothing for it.")

    def _style(self, name: str) -> Style | None:
        return self._looks.get(name, ("", None))[1]

    def _save_style(self, name: str, stage: Stage) -> None:
        style = self._style(name)
        raster = self._destinations[name].raster
        if style and not is_database_file(stage.destination):
            save_beside(stage.path, stage.destination, style, raster, self._layer_files())
        elif style and not raster and stage.path.suffix == ".gpkg":
            save_inside(str(stage.path), style)  # also for a table to be copied, so that a full disk shows in time

    def _layer_files(self) -> list[Path]:
        """Of the inputs and the outputs, without the files that are no layers, such as models and reports."""
        layers = [each.name() for each in self._algorithm.parameterDefinitions() if not each.type().startswith("file")]
        inputs = [Path(each.store) for name in layers for each in self._inputs.get(name, [])]
        return inputs + [self._stages[name].destination for name in layers if name in self._stages]

    def _save_table_styles(self, sources: dict[str, str]) -> None:
        """These tables are in place already, and stay even without their style."""
        for name, source in sources.items():
            style = self._style(name)
            if style and not self._destinations[name].raster and self.path(name).suffix == ".gpkg":
                try:
                    save_inside(source, style)
                except GeostatError as error:
                    warn(str(error))

    def _is_table(self, name: str) -> bool:
        path = self._stages[name].destination
        named = bool(self._destinations[name].table) or "." in path.stem  # QGIS would cut the name at the point
        return is_database_file(path) and (named or holds_tables(path))

    def _table(self, name: str) -> Table:
        destination = self._destinations[name]
        title = destination.table or Path(destination.path).stem
        return Table(self.path(name), title, destination.raster, destination.geometry)

    def _add_tables(self, stack: ExitStack, path: Path, names: Sequence[str]) -> None:
        tables = [self._table(name) for name in names]
        if holds_tables(path):
            stack.enter_context(adding(path, tables, path))
            return
        whole = Stage(path)
        stack.callback(whole.close)
        with adding(whole.path, tables, path):
            pass
        stack.enter_context(publish([whole]))

    def _file_source(self, name: str) -> str:
        path = self._destinations[name].path
        files = self._stages[name].written()
        bare = self.path(name) not in files and self.path(name).with_suffix(".dbf") in files
        return f"{path[:-3]}dbf" if bare else path  # a Shapefile without shapes

    def _table_source(self, name: str) -> str:
        destination = self._destinations[name]
        if not destination.table and has_one_layer(self._stages[name].destination):
            return destination.path
        # Not GDAL's GPKG:file:table, which Processing in QGIS 3.22 can neither load nor take as an input.
        key = "option:TABLE" if destination.raster else "layername"
        return f"{destination.path}|{key}={self._table(name).name}"

    def _show(self, sources: dict[str, str]) -> None:
        projects = [self._context.project()]
        changed = []
        for name, source in sources.items():
            destination = self._destinations[name]
            if is_database_file(destination.path):
                destination = replace(destination, table=self._table(name).name)
            changed += destination.locations()
            projects.append(getattr(self._parameters[name], "destinationProject", None))
            self._plan_loading(name, source, projects[-1])
        reload_layers([self._context.temporaryLayerStore(), *filter(None, projects)], changed)
        shown = [each for each in self._algorithm.destinationParameterDefinitions() if each.name() in self._looks]
        results = [
            Result(each, self._results[each.name()], *self._looks[each.name()], self._views.get(each.name(), ()))
            for each in shown
        ]
        field = plain(self._parameters.get("FIELD"))
        title = self._algorithm.displayName() + (f": {field}" if isinstance(field, str) and field else "")
        show_when_loaded(self._context, results, Arrival(self.title or title, self._results))

    def _plan_loading(self, name: str, source: str, project: Any) -> None:
        definition = self._algorithm.parameterDefinition(name)
        if project is not None and definition.type() in _HINTS:
            title = self._parameters[name].destinationName or definition.description()
            details = QgsProcessingContext.LayerDetails(title, project, name, _HINTS[definition.type()])
            self._context.addLayerToLoadOnCompletion(source, details)


def _is_appended(value: Any) -> bool:
    """Whether the user chose "Append to layer"."""
    return isinstance(value, QgsProcessingOutputLayerDefinition) and bool(value.useRemapping())


def _databases(paths: Iterable[Path]) -> list[Path]:
    """Those that several runs may each add a table to."""
    return list(filter(is_database_file, paths))


def _first_overlap(locations: Sequence[Location], others: Sequence[Location]) -> Location | None:
    return next((each for each in locations if any(map(each.overlaps, others))), None)


def _check_destination(destination: Destination) -> None:
    path = Path(destination.path).resolve()
    check_writable(path)
    shapefile = path.with_suffix(".shp")
    if destination.raster and shapefile.exists() and path.with_suffix(".prj") in destination.files():
        raise GeostatError(f"'{path}' would replace the .prj of '{shapefile.name}'. Choose another name, or use .tif.")
    if not (is_database_file(path) and holds_tables(path)):  # which is written in place
        for each in filter(Path.is_file, destination.files()):
            check_replaceable(each)
