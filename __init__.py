"""Geostatistics Toolbox: a QGIS Processing plugin, and the engine under it."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. QGIS is imported only here, so the engine works without it."""
    from .plugin import Plugin

    return Plugin(iface)
