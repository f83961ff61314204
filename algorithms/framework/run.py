"""One run of an algorithm: its parameters, its log and its results."""

from __future__ import annotations

import copy
import math
import os
import re
from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProperty,
    QgsRasterLayer,
)

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Finding, Listener, inform
from ...engine.base.verdict import Verdict
from ...engine.data.dates import TimeAxis
from ...engine.data.numbers import format_list, parse_list, parse_number
from .compat import plain
from .netcdf import with_variables
from .outputs import Outputs
from .parameters import NUMBER_LISTS, most_items
from .progress_bar import ProgressBar


def native(value: Any) -> Any:
    """Parameters without NumPy's types, tuples and `Path`s, which QGIS would read as 0 or as empty."""
    if isinstance(value, np.floating):
        return float(str(value))  # as it prints: Float32's 0.1 is not 0.10000000149
    if isinstance(value, np.ndarray):
        return native(list(value) if value.ndim else value[()])
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, (list, tuple, range)):
        return [native(each) for each in value]
    if isinstance(value, dict):
        return {key: native(each) for key, each in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class Run(Listener):
    """A getter gives None or an empty value for a parameter that is not set.

    It raises `LookupError` for one that the algorithm does not declare, except through `if_declared`.
    ``findings`` holds the warnings of every stage, and ``judged`` the verdict of its validation or its input.
    """

    _lenient = False

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = native(parameters)
        self.context = context
        self.feedback = feedback
        self.bar = ProgressBar(feedback.setProgress)
        self.results: dict[str, Any] = {}
        self.findings: list[Finding] = []
        self.judged: list[Verdict] = []
        self.outputs = Outputs(algorithm, self.parameters, context, self.results)
        self._repeated: set[str] = set()

    def check_limits(self) -> None:
        """Refuse a number or a list past its limit, before any work. QGIS checks only in dialogs, and only numbers."""
        for definition in self.algorithm.parameterDefinitions():
            name = definition.name()
            value = None if definition.isDestination() else self.value(name)
            if value is None:
                continue
            if definition.type() in ("number", "distance"):
                self._check_range(name, definition.minimum(), definition.maximum())
            elif definition.type() == "enum" and isinstance(value, (int, float)):
                self._check_range(name, 0, len(definition.options()) - 1)
            elif name in NUMBER_LISTS:
                self._read_numbers(name)
            elif definition.type() in ("multilayer", "matrix") and isinstance(value, list):
                self._check_length(name, len(value))

    def _check_range(self, name: str, low: float, high: float) -> None:
        number = self.number(name)
        if not low <= number <= high:
            bound = f"at least {low:,.12g}" if number < low else f"at most {high:,.12g}"
            raise GeostatError(f"{self.label(name)} ({name}) is {number:,.12g}, but must be {bound}.")

    def _check_length(self, name: str, count: int) -> None:
        if count > most_items(name):
            raise GeostatError(
                f"{self.label(name)} ({name}) has {count:,} items, but takes at most {most_items(name):,}. Give fewer."
            )

    def inform(self, message: str) -> None:
        self.feedback.pushInfo(message)

    def find(self, finding: Finding) -> None:
        if finding not in self.findings:
            self.findings.append(finding)
            self.feedback.pushWarning(finding.text)

    @property
    def verdict(self) -> Verdict:
        """From what is known so far."""
        return (self.judged[-1] if self.judged else Verdict()).including(self.findings)

    @property
    def if_declared(self) -> Run:
        """The same run for code that several algorithms share: a parameter that one lacks reads as not set."""
        view = copy.copy(self)
        view._lenient = True
        return view

    def _definition(self, name: str) -> Any:
        definition = self.algorithm.parameterDefinition(name)
        if definition is None and not self._lenient:
            raise LookupError(f"{self.algorithm.name()} declares no parameter {name}")
        return definition

    def progress(self, fraction: float) -> None:
        self.bar.count(fraction)

    def busy(self) -> None:
        self.bar.creep()

    def cancelled(self) -> bool:
        return bool(self.feedback.isCanceled())

    def label(self, name: str) -> str:
        return f"'{self._definition(name).description()}'"

    def wants(self, *outputs: str) -> bool:
        """Whether any of these outputs was asked for."""
        return any(map(self.outputs.wanted, [name for name in outputs if self._definition(name) is not None]))

    def value(self, name: str) -> Any:
        """The parameter as it was passed, or its default."""
        definition = self._definition(name)
        if definition is None:
            return None
        for value in (self.parameters.get(name), definition.defaultValue()):
            if isinstance(value, QgsProperty):
                value = value.value(self.context.expressionContext())[0]
            if plain(value) is not None and not (isinstance(value, (str, list)) and not value):
                return value
        return None

    def given(self, name: str) -> bool:
        return self.value(name) is not None

    def _get(self, kind: str, name: str, otherwise: Any = None) -> Any:
        if not self.given(name):
            return otherwise
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def optional_number(self, name: str) -> float | None:
        value = self.value(name)
        number = parse_number(value, self.label(name)) if isinstance(value, str) else self._get("Double", name)
        if number is not None and not math.isfinite(number):
            raise GeostatError(f"{self.label(name)} must be a finite number.")
        return number

    def number(self, name: str) -> float:
        number = self.optional_number(name)
        if number is None:
            raise GeostatError(f"{self.label(name)} is empty. Give a number.")
        return number

    def integer(self, name: str) -> int:
        """A whole number, or the index of a choice; 0 if it is not set."""
        if isinstance(self.value(name), str):
            return math.floor(self.number(name) + 0.5)
        return int(self._get("Int", name, 0))

    def flag(self, name: str) -> bool:
        return bool(self._get("Boolean", name, False))

    def text(self, name: str) -> str:
        return str(self._get("String", name, ""))

    def numbers(self, name: str) -> list[float]:
        """A list parameter, which the log repeats as it was read. A script may pass a Python list."""
        numbers = self._read_numbers(name)
        if numbers and name not in self._repeated:
            self._repeated.add(name)
            inform(f"{self.label(name)} was read as {len(numbers):,} number(s): {format_list(numbers)}.")
        return numbers

    def _read_numbers(self, name: str) -> list[float]:
        value = self.value(name)
        if value is None:
            return []
        if isinstance(value, list):
            self._check_length(name, len(value))
            return [parse_number(str(each), self.label(name)) for each in value if each != ""]
        items = len(re.findall(r"[^\s,;]+", str(value)))
        if items > 4 * most_items(name):  # too many however it is read, and slow to read
            self._check_length(name, items)
        ranged = name == "LEVELS" and " to " in str(value).lower()
        numbers = (
            TimeAxis(False).parse_list(str(value), self.label(name)).tolist()
            if ranged
            else parse_list(str(value), self.label(name))
        )
        self._check_length(name, len(numbers))
        return numbers

    def percents(self, name: str, ends: bool = False) -> list[float]:
        """A list of percentages, rising; ``ends`` allows 0 and 100. If all are below 1, they are read as fractions."""
        levels = sorted(set(self.numbers(name)))
        if not levels or not all(0 < each < 100 or (ends and each in (0, 100)) for each in levels):
            raise GeostatError(f"{self.label(name)} must be percentages between 0 and 100, such as 5, 50, 95.")
        return [100 * each for each in levels] if max(levels) < 1 else levels

    def fields(self, name: str) -> list[str]:
        return list(self._get("Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields", name, []))

    def table(self, name: str) -> list[list[str]]:
        """The rows of a table that are not empty, as text."""
        headers = range(len(self.algorithm.parameterDefinition(name).headers()))
        value = self.value(name)
        if isinstance(value, list) and all(isinstance(row, (list, tuple)) for row in value):
            cells = [cell for row in value for cell in [*row, *[""] * (len(headers) - len(row))]]
        else:
            cells = self._get("Matrix", name, [])
        texts = ["" if plain(cell) is None else str(cell).strip() for cell in cells]
        rows = [texts[start : start + len(headers)] for start in range(0, len(texts), len(headers))]
        return [row + [""] * (len(headers) - len(row)) for row in rows if any(row)]

    def file(self, name: str) -> str | None:
        return self._get("File", name) or None

    def source(self, name: str) -> QgsProcessingFeatureSource | None:
        source = self._get("Source", name)
        if source is None and self.given(name):
            raise GeostatError(f"The layer for {self.label(name)} cannot be opened. Check its path and format.")
        return source

    def open_variables(self, *names: str) -> None:
        """Turn the NetCDF paths among these parameters into layers, if they take rasters."""
        for name in names:
            if name in self.parameters and self._definition(name).type() in ("raster", "multilayer"):
                self.parameters[name] = with_variables(self.parameters[name])

    def raster_layers(self, name: str) -> list[QgsRasterLayer]:
        """The layers of a parameter that takes one raster or several."""
        if not self.given(name):
            return []
        several = self.algorithm.parameterDefinition(name).type() == "multilayer"
        self.open_variables(name)
        layers = self._get("LayerList", name) if several else [self._get("RasterLayer", name)]
        expected = len(self.value(name)) if isinstance(self.value(name), list) else 1
        if len(layers) < expected or not all(isinstance(each, QgsRasterLayer) and each.isValid() for each in layers):
            raise GeostatError(f"A raster for {self.label(name)} cannot be opened. Check its path and format.")
        return list(layers)
