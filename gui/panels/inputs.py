"""The menu that chooses the kind of model, a mask, covariates and barriers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtWidgets import QMenu, QToolButton

from ...algorithms.framework.translation import tr
from ..session import Session

_KINDS = QgsWkbTypes.GeometryType


def _tick(menu: QMenu, text: str, ticked: bool, chosen: Callable[[], None]) -> None:
    action = menu.addAction(text.replace("&", "&&"))
    action.setCheckable(True)
    action.setChecked(ticked)
    action.triggered.connect(lambda: chosen())


class InputsButton(QToolButton):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.setObjectName("inputs")
        self.setToolTip(tr("Automatic kriging's model, a mask, covariates and barriers"))
        self.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.setMenu(QMenu(self))
        self.menu().aboutToShow.connect(self._fill)
        session.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        state = self._session.state
        mask, barriers, covariates = state.layers
        count = bool(mask) + bool(barriers) + len(covariates)
        self.setText(tr("Inputs") + (f" {count}" if count else ""))
        self.setEnabled(bool(state.field))

    def _fill(self) -> None:
        session, menu = self._session, self.menu()
        state = session.state
        for old in menu.findChildren(QMenu):
            old.deleteLater()
        menu.clear()
        text = tr("Use Automatic kriging's model")
        _tick(menu, text, state.automatic, partial(session.change, automatic=not state.automatic))
        layers = [each.layer() for each in QgsProject.instance().layerTreeRoot().findLayers()]
        vectors = [each for each in layers if isinstance(each, QgsVectorLayer)]
        areas = [each for each in vectors if each.geometryType() == _KINDS.PolygonGeometry]
        lines = [each for each in vectors if each.geometryType() == _KINDS.LineGeometry]
        self._list(menu.addMenu(tr("Mask")), "mask", areas)
        covariates = menu.addMenu(tr("Covariate rasters"))
        used = state.layers[2]
        _tick(covariates, tr("None"), not used, partial(session.change, covariates=()))
        for layer in (each for each in layers if isinstance(each, QgsRasterLayer) and each.providerType() == "gdal"):
            key = layer.id()
            others = tuple(each for each in used if each != key) if key in used else (*used, key)
            _tick(covariates, layer.name(), key in used, partial(session.change, covariates=others, automatic=True))
        self._list(menu.addMenu(tr("Barriers")), "barriers", lines + areas)

    def _list(self, menu: QMenu, name: str, layers: list[Any]) -> None:
        session = self._session
        for text, key in [(tr("None"), ""), *((each.name(), each.id()) for each in layers)]:
            _tick(menu, text, getattr(session.state, name) == key, partial(session.change, **{name: key}))
