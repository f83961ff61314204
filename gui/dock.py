"""The studio's dock: its panels and plots in their places, and its life from opening to closing."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsDockWidget, QgsMapCanvas
from qgis.PyQt.QtCore import QEvent, QSize, Qt
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import (
    QFrame,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSplitter,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.framework.translation import tr
from .canvas_link import CanvasLink, Shown
from .map_maker import MapMaker
from .panels.commands import CommandPanel, attempt
from .panels.controls import Folding, button, choice, is_undo_or_redo, row
from .panels.data import DataPanel
from .panels.model import ModelPanel
from .panels.results import Legend, VerdictPanel, WeightsPanel
from .plots.brushed import CloudPlot, HistogramPlot, ValidationPlot
from .plots.variogram import VariogramPlot
from .plots.variogram_map import VariogramMapPlot
from .session import Session

_TALL = 0.9  # the plots' height over their width


class _Plots(QSplitter):
    """Side by side in a wide dock, and one above the other in a tall or narrow one."""

    def _widths(self) -> list[int]:
        return [self.widget(index).minimumSizeHint().width() for index in range(self.count())]

    def minimumSizeHint(self) -> QSize:
        return QSize(max(self._widths(), default=0), super().minimumSizeHint().height())

    def resizeEvent(self, event: Any) -> None:
        tall = self.height() > _TALL * self.width() or self.width() < sum(self._widths()) + self.handleWidth()
        self.setOrientation(Qt.Orientation.Vertical if tall else Qt.Orientation.Horizontal)
        self.updateGeometry()
        super().resizeEvent(event)


class Studio(QgsDockWidget):
    def __init__(self, canvas: QgsMapCanvas, parent: QWidget) -> None:
        super().__init__(tr("Variogram studio"), parent)
        self.setObjectName("geostatStudio")
        self.session = Session()
        self.link = CanvasLink(canvas, self.session)
        self.maker = MapMaker(self.session)
        self._data = DataPanel(self.session)
        self._weights = WeightsPanel(self.session)
        self._working = QProgressBar()
        self._working.setTextVisible(False)
        self._working.setFixedHeight(3)
        self._working.setRange(0, 0)
        policy = self._working.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self._working.setSizePolicy(policy)

        content = QWidget()
        layout = QVBoxLayout(content)
        layout.setContentsMargins(4, 2, 4, 4)
        layout.setSpacing(3)
        layout.addWidget(self._data)
        layout.addWidget(CommandPanel(self.session))
        layout.addWidget(self._make_plots(), 7)
        layout.addWidget(ModelPanel(self.session))
        layout.addWidget(VerdictPanel(self.session), 2)
        layout.addWidget(self._working)
        layout.addWidget(self._make_last_row())
        page = QScrollArea()  # or a very small screen would push the main window over its edge
        page.setWidgetResizable(True)
        page.setFrameShape(QFrame.Shape.NoFrame)
        page.setWidget(content)
        self.setWidget(page)

        self.session.changed.connect(self._refresh)
        self.link.changed.connect(self._refresh)
        self.maker.made.connect(self._hide_preview)

    def _make_plots(self) -> QSplitter:
        session = self.session
        fitting = QTabWidget()
        fitting.setObjectName("fittingTabs")
        fitting.addTab(VariogramPlot(session), tr("Variogram"))
        fitting.addTab(VariogramMapPlot(session), tr("Ellipse"))
        fitting.setCornerWidget(self._data.directions)
        self._checks = QTabWidget()
        self._checks.setObjectName("checkingTabs")
        self._checks.addTab(ValidationPlot(session), tr("Validation"))
        self._checks.addTab(HistogramPlot(session), tr("Histogram"))
        self._checks.addTab(CloudPlot(session), tr("Cloud"))
        self._checks.addTab(self._weights, tr("Weights"))
        self._checks.currentChanged.connect(self._follow_tab)
        splitter = _Plots()
        splitter.setChildrenCollapsible(False)
        for tabs in (fitting, self._checks):
            tabs.setDocumentMode(True)
            tabs.setUsesScrollButtons(False)
            tabs.setElideMode(Qt.TextElideMode.ElideRight)
            tabs.setStyleSheet("QTabBar::tab { padding: 4px 5px; }")
            splitter.addWidget(tabs)
        splitter.setSizes([1040, 1000])
        return splitter

    def _make_last_row(self) -> Any:
        options = [tr("Estimate"), tr("Std. deviation"), tr("No preview")]
        self._shown = choice("preview", tr("What the canvas shows"), options, self.link.show)
        help = tr("Click on the map for the estimate there, and each sample's weight")
        self._probe = button("probe", tr("Weights"), help, self._toggle_probe, "/mActionIdentify.svg")
        self._probe.setCheckable(True)
        help = tr("Open the algorithm's dialog with this model, to choose the grid and the outputs")
        self._options = button(
            "mapOptions", tr("Options…"), help, lambda: attempt(self.session, self.maker.open_dialog)
        )
        self._make = QPushButton(tr("Make the map"))
        self._make.setObjectName("makeMap")
        self._make.setToolTip(tr("Run the kriging algorithm with this model and these exclusions"))
        self._make.clicked.connect(lambda: attempt(self.session, self.maker.start))
        return Folding(row(self._shown, Legend(self.link)), row(self._probe, self._options, self._make), (1, 0))

    def _toggle_probe(self) -> None:
        probing = self._probe.isChecked()
        self.link.set_probing(probing)
        if probing:
            self._checks.setCurrentWidget(self._weights)
        else:
            self.session.probe_at(None)

    def _follow_tab(self) -> None:
        self.link.set_probing(self._checks.currentWidget() is self._weights)
        if not self.link.probing:
            self.session.probe_at(None)

    def _hide_preview(self) -> None:
        """It would cover the map that was just made."""
        self.link.show(Shown.NOTHING)

    def _refresh(self) -> None:
        ready = self.session.kriged.result is not None and not self.maker.busy
        self._make.setEnabled(ready)
        self._options.setEnabled(ready)
        self._probe.setChecked(self.link.probing)
        self._shown.setCurrentIndex(self.link.shown)
        self._working.setVisible(self.session.busy or self.maker.busy)

    def begin(self, layer: Any = None) -> None:
        """With ``layer`` if it has points, or else with the one that was in use."""
        layers = self._data.layers
        if layer is not None and any(layers.layer(index) is layer for index in range(layers.count())):
            layers.setLayer(layer)
        self.session.set_layer(layers.currentLayer())
        self.session.start()
        self.link.attach()

    def end(self) -> None:
        """Stop all work, and leave the canvas as it was."""
        self.maker.stop()
        self.link.detach()
        self.session.stop()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.begin()

    def closeEvent(self, event: Any) -> None:
        self.end()
        super().closeEvent(event)

    def hideEvent(self, event: Any) -> None:
        if self.isHidden():  # and not merely minimized with the main window
            self.link.detach()
            self.session.stop()
        super().hideEvent(event)

    def event(self, event: Any) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride and (is_undo_or_redo(event) or _is_delete(event)):
            event.accept()  # QGIS's own shortcuts would undo an edit of the layer, or delete its features
            return True
        return super().event(event)

    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Undo):
            self.session.undo()
        elif event.matches(QKeySequence.StandardKey.Redo):
            self.session.redo()
        elif _is_delete(event):
            self.session.exclude_marked()
        else:
            super().keyPressEvent(event)


def _is_delete(event: Any) -> bool:
    return event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace)
