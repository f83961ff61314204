"""The choice of the samples, of the variable, and of the lags."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsMapLayerProxyModel
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QSizePolicy, QVBoxLayout, QWidget

from ...algorithms.framework.translation import tr
from ...engine.data.transforms import BoxCox, Logarithm, NormalScore
from ..painting import short
from ..session import Session
from ..state import Directions
from .controls import Folding, NumberBox, choice, row
from .inputs import InputsButton

_TRANSFORMS: tuple[Any, ...] = (None, Logarithm(), NormalScore(), BoxCox())


class DataPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.layers = QgsMapLayerComboBox()
        self.layers.setObjectName("layer")
        self.layers.setToolTip(tr("The sample points"))
        filters = Qgis.LayerFilter if Qgis.QGIS_VERSION_INT >= 33400 else QgsMapLayerProxyModel.Filter
        self.layers.setFilters(filters.PointLayer)
        self.layers.activated.connect(lambda: session.set_layer(self.layers.currentLayer()))
        self.layers.layerChanged.connect(self._follow)
        self._fields = choice("field", tr("The measured values"), [], self._choose_field)
        for box in (self.layers, self._fields):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setMinimumContentsLength(6)
            box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._selected = QCheckBox(tr("Selected only"))
        self._selected.setObjectName("selectedOnly")
        self._selected.clicked.connect(self._use_selection)
        self._transform = choice(
            "transform",
            tr("For skewed values. The map and the scores stay in the data's units."),
            [tr("None"), tr("Logarithm"), tr("Normal score"), tr("Box-Cox")],
            self._choose_transform,
        )
        help = tr("A trend is removed from the variogram, and the map is then made by universal kriging.")
        self._trend = choice("trend", help, [tr("None"), tr("Linear"), tr("Quadratic")], self._choose_trend)
        self._width = NumberBox("lagWidth", tr("The width of each distance class. Empty: automatic."), optional=True)
        self._longest = NumberBox("maxDistance", tr("The longest lag. Empty: automatic."), optional=True)
        self._width.entered.connect(lambda value: session.change(lag_width=value))
        self._longest.entered.connect(lambda value: session.change(max_distance=value))
        for number in (self._width, self._longest):
            number.refused.connect(session.complain)
        self.directions = choice(
            "directions",
            tr("With directions, Fit finds an anisotropy too."),
            [tr("All directions"), tr("4 directions"), tr("Ellipse's axes")],
            lambda index: session.change(view=Directions(index)),
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(Folding(row(self.layers, self._fields), row(self._selected, InputsButton(session)), (1, 0)))
        variable = tr("Transform"), self._transform, tr("Trend"), self._trend
        layout.addWidget(Folding(row(*variable), row(tr("Lag"), self._width, tr("up to"), self._longest)))
        session.changed.connect(self._refresh)

    def _follow(self, layer: Any) -> None:
        if self.isVisible():
            self._session.set_layer(layer)

    def _choose_field(self, index: int) -> None:
        if self._fields.itemText(index) != self._session.state.field:
            self._session.change_variable(field=self._fields.itemText(index))

    def _use_selection(self, selected_only: bool) -> None:
        self._session.change_variable(selected_only=selected_only)

    def _choose_transform(self, index: int) -> None:
        state = self._session.state
        if state.suggest_transform or type(_TRANSFORMS[index]) is not type(state.transform):
            self._session.change_variable(transform=_TRANSFORMS[index], suggest_transform=False)

    def _choose_trend(self, degree: int) -> None:
        if degree != self._session.state.degree:
            self._session.change_variable(degree=degree)

    def _refresh(self) -> None:
        session = self._session
        state = session.state
        names = [] if session.layer is None else session.layer.fields().names()
        if names != [self._fields.itemText(index) for index in range(self._fields.count())]:
            self._fields.clear()
            self._fields.addItems(names)
        self._fields.setCurrentIndex(self._fields.findText(state.field))
        self._selected.setChecked(state.selected_only)
        kinds = [type(each) for each in _TRANSFORMS]  # an automatic model's warp is a kind of normal score
        self._transform.setCurrentIndex(
            kinds.index(type(state.transform) if type(state.transform) in kinds else NormalScore)
        )
        self._trend.setCurrentIndex(state.degree)
        self.directions.setCurrentIndex(state.view)
        self._width.show_value(state.lag_width)
        self._longest.show_value(state.max_distance)
        lags = session.variogram.result and session.variogram.result.lags
        self._width.setPlaceholderText(short(lags.width) if lags else "")
        self._longest.setPlaceholderText(short(lags.max_distance) if lags else "")
