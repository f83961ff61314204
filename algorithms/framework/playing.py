"""Dated rasters that are opened again. QGIS reads their times from their style, and then switches them off."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

_PLAYS = "geostat/plays"


def let_play(layer: Any) -> None:
    """Switch its times on. A layer that is in no project is styled to be saved, and gets a mark for `resume`."""
    layer.temporalProperties().setIsActive(True)
    if layer.project() is None:
        layer.setCustomProperty(_PLAYS, True)


def resume(layers: Iterable[Any]) -> None:
    """For layers that join the project. The mark goes, so that the user's later choice stays."""
    for layer in layers:
        if layer.customProperty(_PLAYS):
            layer.removeCustomProperty(_PLAYS)
            layer.temporalProperties().setIsActive(True)
