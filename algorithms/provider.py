"""The Processing provider. Each module in a group's folder is one toolbox entry."""

from __future__ import annotations

import pkgutil
from collections.abc import Iterator
from types import ModuleType

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .framework.algorithm import GROUPS, ICONS, Algorithm


def _load(name: str) -> ModuleType:
    # Not importlib: on disabling a plugin, QGIS forgets only the modules that it saw __import__ load.
    return __import__(name, fromlist=["__name__"])


def algorithm_classes() -> Iterator[type[Algorithm]]:
    for group in GROUPS:
        package = _load(f"{__package__}.{group}")
        for entry in pkgutil.iter_modules(package.__path__):
            module = _load(f"{package.__name__}.{entry.name}")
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
