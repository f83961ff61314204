"""The buttons that act on the model and the samples: files, undo, fit, pin, exclude."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog, QMenu, QToolButton, QWidget

from ...algorithms.framework.manual import page_url
from ...algorithms.framework.translation import tr
from ...engine.base.errors import GeostatError
from ..model_files import open_model, save_model
from ..session import Session
from .controls import Folding, button, row

_MOST_LISTED = 25  # excluded samples in the menu


def attempt(session: Session, action: Callable[[], None]) -> None:
    """A refusal gets its message in the dock."""
    try:
        action()
    except GeostatError as error:
        session.complain(str(error))


def _open_manual() -> None:
    QDesktopServices.openUrl(QUrl(page_url("studio")))


class CommandPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._folder = ""
        self._open = button("open", tr("Open"), tr("Open a model file"), self._ask_to_open, "/mActionFileOpen.svg")
        self._save = button("save", tr("Save"), tr("Save the model"), self._ask_to_save, "/mActionFileSave.svg")
        self._undo = button("undo", tr("Undo"), tr("Undo"), session.undo, "/mActionUndo.svg")
        self._redo = button("redo", tr("Redo"), tr("Redo"), session.redo, "/mActionRedo.svg")
        self._fit = button("fit", tr("Fit"), tr("Fit the numbers that are not locked"), session.fit)
        help = tr("Choose the structures anew and fit them, whatever is locked")
        self._automatic = button("automatic", tr("Automatic"), help, session.change_variable)
        help = tr("Keep this model's curve and scores on show, to compare them with the next")
        self._pin = button("pin", tr("Pin"), help, lambda: session.pin(self._pin.isChecked()))
        self._pin.setCheckable(True)
        help = tr("Leave the marked samples out. The layer does not change.")
        self._exclude = button("exclude", "", help, session.exclude_marked)
        self._restore = button("restore", "", tr("Use excluded samples again"), lambda: None)
        self._restore.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._restore.setMenu(QMenu(self._restore))
        self._restore.menu().aboutToShow.connect(self._list_excluded)
        manual = button("help", tr("Help"), tr("Open the studio's manual"), _open_manual, "/mActionHelpContents.svg")
        files = self._open, self._save, self._undo, self._redo
        model = row(*files, self._fit, self._automatic, self._pin, None, spacing=3)
        self.setLayout(row(Folding(model, row(self._exclude, self._restore, None, manual, spacing=3), (1, 0))))
        self.layout().setContentsMargins(0, 0, 0, 0)
        session.changed.connect(self._refresh)

    def _ask_to_open(self) -> None:
        path = QFileDialog.getOpenFileName(self, tr("Open a model"), self._folder, tr("Model files (*.json)"))[0]
        if path:
            self._folder = str(Path(path).parent)
            attempt(self._session, partial(open_model, self._session, path))

    def _ask_to_save(self) -> None:
        path = QFileDialog.getSaveFileName(self, tr("Save the model"), self._folder, tr("Model files (*.json)"))[0]
        if not path:
            return
        self._folder = str(Path(path).parent)
        # Some systems' dialogs add no ending, and have then not asked about replacing the file that has it.
        if not Path(path).suffix and not Path(f"{path}.json").exists():
            path += ".json"
        attempt(self._session, partial(save_model, self._session, path))

    def _list_excluded(self) -> None:
        session = self._session
        menu = self._restore.menu()
        menu.clear()
        menu.addAction(tr("All")).triggered.connect(lambda: session.change(excluded=frozenset()))
        if session.reading.result is not None:
            rows = session.reading.result.left_out
            for at in np.unique(rows.ids, return_index=True)[1][:_MOST_LISTED]:
                rest = session.state.excluded - {int(rows.ids[at])}
                action = menu.addAction(rows.mention([at]).replace("&", "&&"))
                action.triggered.connect(lambda _=False, rest=rest: session.change(excluded=rest))

    def _refresh(self) -> None:
        session = self._session
        state = session.state
        ready = session.variable.result is not None
        for each in (self._save, self._fit, self._pin):
            each.setEnabled(ready and state.draft is not None)
        self._open.setEnabled(session.reading.result is not None)
        self._automatic.setEnabled(ready)
        self._undo.setEnabled(bool(session.history.past))
        self._redo.setEnabled(bool(session.history.future))
        self._pin.setChecked(session.pinned is not None)
        counted = (
            (self._exclude, tr("Exclude"), session.marks.features),
            (self._restore, tr("Bring back"), state.excluded),
        )
        for each, text, features in counted:
            each.setText(f"{text} {len(features):,}" if len(features) else text)
            each.setEnabled(len(features) > 0)
