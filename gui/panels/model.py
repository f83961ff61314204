"""The model's numbers: a row for each structure, with a box and a lock for each number."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QFrame, QGridLayout, QScrollArea, QSizePolicy, QWidget

from ...algorithms.framework.translation import tr
from ...engine.fitting.draft import Draft, editable_keys
from ...engine.models.shapes import TYPES
from ..session import Session
from .controls import NumberBox, button, choice, label, row

_SHAPES = TYPES[1:]
_COLUMNS = {"sill": 1, "slope": 1, "range": 2, "ratio": 3, "azimuth": 4, "smoothness": 5, "exponent": 5}
_REMOVE_COLUMN = 6
_ICON_SIZE = QSize(48, 48)  # enough for a dense screen
_ROWS_IN_VIEW = 4.1  # with the headings
_NUGGET_STEP = 0.005  # of the semivariance, as a sill of 0 has no 2%


def _words() -> dict[str, tuple[str, str]]:
    """Each number's heading and help."""
    return {
        "sill": (tr("Sill"), tr("This structure's own part of the semivariance")),
        "slope": (tr("Slope"), tr("The rise of the semivariance with distance")),
        "range": (tr("Range"), tr("The range along the major axis")),
        "ratio": (tr("Ratio"), tr("The minor range over the major one; 1 is the same in all directions")),
        "azimuth": (tr("Azimuth"), tr("The major axis, in degrees clockwise from north")),
        "smoothness": (tr("Smoothness"), tr("0.5 is exponential, and large values approach the Gaussian")),
        "exponent": (tr("Exponent"), tr("Between 0 and 2; 1 is linear")),
    }


def _shape_names() -> dict[str, str]:
    names = tr("Spherical"), tr("Exponential"), tr("Gaussian"), tr("Cubic"), tr("Matérn"), tr("Linear"), tr("Power")
    return dict(zip(_SHAPES, (*names, tr("Hole effect"))))


def _lock_icon() -> QIcon:
    """Grey while it is open: QGIS's two locks are hard to tell apart."""
    icon = QIcon()
    opened, closed = map(QgsApplication.getThemeIcon, ("/unlocked.svg", "/locked.svg"))
    icon.addPixmap(opened.pixmap(_ICON_SIZE, QIcon.Mode.Disabled), QIcon.Mode.Normal, QIcon.State.Off)
    icon.addPixmap(closed.pixmap(_ICON_SIZE), QIcon.Mode.Normal, QIcon.State.On)
    return icon


class _Number(QWidget):
    def __init__(self, session: Session, index: int, key: str) -> None:
        super().__init__()
        self._index = index
        self._key = key
        self._box = NumberBox(f"{key}{index}", _words()[key][1])
        self._box.entered.connect(lambda value: session.edit(lambda draft: draft.with_numbers(index, **{key: value})))
        self._box.refused.connect(session.complain)
        self._lock = button(
            f"lock{key.title()}{index}",
            tr("Lock"),
            tr("Keep this number as it is while fitting and dragging"),
            lambda: session.edit(lambda draft: draft.with_lock(index, key, self._lock.isChecked())),
            "/unlocked.svg",
        )
        self._lock.setCheckable(True)
        self._lock.setIconSize(QSize(1, 1) * round(0.85 * self.fontMetrics().height()))
        self._lock.setIcon(_lock_icon())
        self.setLayout(row(self._box, self._lock, spacing=0))
        self.layout().setContentsMargins(0, 0, 0, 0)

    def show_draft(self, draft: Draft, reach: float) -> None:
        value = getattr(draft.structures[self._index], self._key)
        self._box.show_value(value)
        if self._key == "azimuth":
            self._box.step = 1.0
        elif self._key == "sill":
            self._box.step = 0.0 if value else _NUGGET_STEP * float(draft.model.gamma_along(reach, draft.azimuth)[0])
        self._lock.setChecked((self._index, self._key) in draft.locks)


class ModelPanel(QScrollArea):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._form: list[tuple[str, bool]] | None = None
        self._numbers: list[_Number] = []
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(0)
        session.changed.connect(self._refresh)

    def _refresh(self) -> None:
        draft = self._session.state.draft
        self.setEnabled(draft is not None)
        if draft is None:
            self.setVisible(self._session.busy)  # rather than let the plots jump during a fit
            return
        self.setVisible(True)
        form = [(each.type, each.zonal) for each in draft.structures]
        if form != self._form:
            self._form = form
            self._build(draft)
        for number in self._numbers:
            number.show_draft(draft, self._session.reach)

    def _build(self, draft: Draft) -> None:
        focus = self.focusWidget().objectName() if self.focusWidget() and self.focusWidget().hasFocus() else ""
        page = QWidget()
        grid = QGridLayout(page)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(2)
        self._numbers = []
        keys = dict.fromkeys(key for each in draft.structures for key in editable_keys(each))
        for column in {_COLUMNS[key] for key in keys}:
            heading = " / ".join(_words()[key][0] for key in keys if _COLUMNS[key] == column)
            grid.addWidget(label(heading), 0, column)
        for index in range(len(draft.structures)):
            self._add_row(grid, draft, index)
        if (old := self.takeWidget()) is not None:
            old.deleteLater()  # one of its buttons may be what called us
            old.setParent(self)
            old.hide()
            for child in old.findChildren(QWidget):
                child.setObjectName("")
        self.setWidget(page)
        page.show()  # a theme's padding counts only from now on
        most = int(_ROWS_IN_VIEW * (self._numbers[0].sizeHint().height() + grid.spacing()))
        self.setFixedHeight(min(page.sizeHint().height() + 2 * self.frameWidth() + grid.spacing(), most))
        if focus:
            (page.findChild(QWidget, focus) or self).setFocus()

    def _add_row(self, grid: QGridLayout, draft: Draft, index: int) -> None:
        session = self._session
        structure = draft.structures[index]

        def change_type(shape: int) -> None:
            if _SHAPES[shape] != structure.type:
                session.edit(lambda draft: draft.with_type(index, _SHAPES[shape], session.reach))

        if index:
            names = [tr("{}, zonal").format(name) if structure.zonal else name for name in _shape_names().values()]
            shape = choice(f"type{index}", tr("The shape of this structure"), names, change_type)
            shape.setCurrentIndex(_SHAPES.index(structure.type))
        grid.addWidget(shape if index else label(tr("Nugget")), index + 1, 0)
        for key in editable_keys(structure):
            self._numbers.append(_Number(session, index, key))
            grid.addWidget(self._numbers[-1], index + 1, _COLUMNS[key])
        if index:
            words = f"remove{index}", tr("Remove"), tr("Remove this structure")
            action = button(*words, lambda: session.edit(lambda draft: draft.removed(index)), "/symbologyRemove.svg")
        else:
            words = "add", tr("Add"), tr("Add a structure")
            action = button(*words, lambda: session.edit(lambda draft: draft.added(session.reach)), "/symbologyAdd.svg")
        grid.addWidget(action, index + 1, _REMOVE_COLUMN)
