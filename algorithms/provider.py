"""The Processing provider. Each module in a group's folder is one toolbox entry."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Iterator

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .support.algorithm import GROUPS, ICONS, Algorithm


def algorithm_classes() -> Iterator[type[Algorithm]]:
    for group in GROUPS:
        package = importlib.import_module(f".{group}", __package__)
        for entry in pkgutil.iter_modules(package.__path__):
            module = importlib.import_module(f"{package.__name__}.{entry.name}")
            for each in vars(module).values():
                if isinstance(each, type) and issubclass(each, Algorithm) and each.__module__ == module.__name__:
                    yield each


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geostat"

    def name(self) -> str:
        return "Geostatistics Toolbox"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(ICONS / "toolbox.svg")

    def loadAlgorithms(self) -> None:
        for each in algorithm_classes():
            self.addAlgorithm(each())
