"""What follows from the model, in words and numbers: scores, verdict, messages, weights and the preview's legend."""

from __future__ import annotations

import html
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QAbstractTableModel, QModelIndex, QRectF, QSize, Qt
from qgis.PyQt.QtGui import QPainter, QPalette
from qgis.PyQt.QtWidgets import QHeaderView, QSizePolicy, QTableView, QTextBrowser, QVBoxLayout, QWidget

from ...algorithms.framework.translation import tr
from ...engine.base.feedback import Severity
from ..canvas_link import CanvasLink
from ..painting import BY_VERDICT, coloured_image, ink_on, short
from ..session import Session
from ..work import Probe, Scores
from .controls import label

_FEWEST_LINES, _MOST_LINES = 3.5, 8.5  # of text, for the verdict
_CLEARLY_WORSE = 1.03


def _badge(word: str, text: str) -> str:
    return f'<b style="background: {BY_VERDICT[word]}; color: white">&nbsp;{html.escape(text)}&nbsp;</b>'


def _advice(scores: Scores, pinned: Scores | None) -> str:
    """Scaling the sills moves no estimate, so it is no remedy beside a better model."""
    if pinned is not None and scores.validation.rmse > _CLEARLY_WORSE * pinned.validation.rmse:
        return tr("The pinned model predicts better. Undo leads back to it.")
    return scores.hint


class VerdictPanel(QTextBrowser):
    """Messages come first, then the scores of the model and of the pinned one, then the reasons."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._content = ""
        self.setObjectName("verdict")
        self.setOpenLinks(False)
        self.document().setDocumentMargin(3)
        self.setMinimumHeight(int(_FEWEST_LINES * self.fontMetrics().height()))
        self.setMaximumHeight(int(_MOST_LINES * self.fontMetrics().height()))
        session.changed.connect(self._refresh)

    def _refresh(self) -> None:
        content = "<br>".join(self._lines())
        if content != self._content:
            self._content = content
            self.setHtml(content)

    def _lines(self) -> list[str]:
        session = self._session
        lines = []
        if session.error:
            lines.append(f"{_badge('poor', tr('Problem'))} {html.escape(session.error)}")
        if session.notice:
            lines.append(f"<i>{html.escape(session.notice)}</i>")
        findings = session.findings
        if (scores := session.scores.result) is not None:
            verdict = scores.verdict.including(findings)
            lines.append(self._figures(scores, verdict.word))
            if (pinned := session.pinned_scores.result) is not None:
                word = pinned.verdict.including(session.findings_of_pinned).word
                lines.append(f"{self._figures(pinned, word)} · {html.escape(tr('pinned'))}")
            if advice := _advice(scores, pinned):
                lines.append(f"<b>{html.escape(advice)}</b>")
            if session.state.automatic:
                text = tr(
                    "This is Automatic kriging's model. The curve is its main variogram: edit it to go on by hand."
                )
                lines.append(f"<i>{html.escape(text)}</i>")
            elif session.state.covariates:
                lines.append(f"<i>{html.escape(tr('Only the automatic model uses the covariates.'))}</i>")
            lines.append(html.escape(verdict.text))
            findings = [each for each in findings if each.severity is Severity.NOTE]
        elif session.busy and not session.error:
            lines.append(html.escape(tr("Reading and fitting…") if session.state.draft is None else tr("Validating…")))
        return lines + [html.escape(each.text) for each in findings]

    def _figures(self, scores: Scores, word: str) -> str:
        found = scores.validation
        words = {"good": tr("Good"), "caution": tr("Caution"), "poor": tr("Poor")}
        figures = {
            tr("RMSE"): f"{short(found.rmse)} {scores.reading.survey.unit}".strip(),
            tr("bias"): short(found.mean_error, 2),
            tr("in 90% intervals"): f"{found.coverage():.0%}",
            tr("MSSE"): f"{found.msse:.3g}",
        }
        parts = [f"{html.escape(name)} <b>{html.escape(value)}</b>" for name, value in figures.items()]
        return f"{_badge(word, words[word])} {' · '.join(parts)}"


class _WeightTable(QAbstractTableModel):
    """The largest weights come first."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.probe: Probe | None = None
        self.order = np.zeros(0, dtype=int)

    def show_probe(self, probe: Probe | None) -> None:
        self.beginResetModel()
        self.probe = probe
        self.order = np.argsort(-np.abs(probe.weights.weights) if probe else [])
        self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.order)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return 3

    def headerData(self, section: int, orientation: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return (tr("Sample"), tr("Value"), tr("Weight"))[section]
        return None

    def data(self, index: QModelIndex, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole or self.probe is None:
            return None
        survey = self.probe.survey
        at = self.order[index.row()]
        sample = self.probe.weights.rows[at]
        name = survey.rows.names(survey.kept[[sample]])[0]
        return (name, short(survey.samples.values[sample]), f"{self.probe.weights.weights[at]:.4f}")[index.column()]


class WeightsPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._summary = label(name="estimateHere")
        self._summary.setWordWrap(True)
        self._table = _WeightTable(self)
        view = QTableView()
        view.setObjectName("weights")
        view.setModel(self._table)
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        view.verticalHeader().hide()
        view.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        view.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        view.clicked.connect(self._mark)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(3, 3, 3, 3)
        layout.addWidget(self._summary)
        layout.addWidget(view)
        session.changed.connect(self._refresh)

    def _mark(self, index: QModelIndex) -> None:
        probe = self._table.probe
        if probe is not None:
            self._session.mark(probe.survey.ids[probe.weights.rows[self._table.order[[index.row()]]]])

    def _refresh(self) -> None:
        probe = self._session.probe.result
        if probe is not self._table.probe:
            self._table.show_probe(probe)
        if probe is None:
            text = tr("Click on the map for the estimate there, and each sample's weight. A right click clears it.")
        elif np.isnan(probe.estimate):
            text = tr("No sample is within the neighbourhood's reach of this place.")
        else:
            text = tr("Estimate {}, standard deviation {}.").format(short(probe.estimate), short(probe.stddev, 3))
            if not len(probe.weights.rows):
                text += " " + tr("This model has no single set of weights.")
            elif self._session.state.transform:
                text += " " + tr("The weights apply to the transformed values.")
        self._summary.setText(text)


class Legend(QWidget):
    """The preview's colours between their limits."""

    def __init__(self, link: CanvasLink) -> None:
        super().__init__()
        self._link = link
        self._legend: Any = None
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        link.changed.connect(self._refresh)

    def minimumSizeHint(self) -> QSize:
        return QSize(6, 1) * self.fontMetrics().height()

    def _refresh(self) -> None:
        legend = None if self._link.overlay is None else self._link.overlay.legend
        if legend != self._legend:
            self._legend = legend
            self.update()

    def paintEvent(self, event: Any) -> None:
        if self._legend is None:
            return
        colours, low, high = self._legend
        whole = QRectF(self.rect()).adjusted(2, 0, -6, 0)
        left, right = (self.fontMetrics().horizontalAdvance(short(each)) + 4 for each in (low, high))
        margin = self.height() / 4
        painter = QPainter(self)
        painter.setPen(ink_on(self.palette().color(QPalette.ColorRole.Window)))
        for side, value in ((Qt.AlignmentFlag.AlignLeft, low), (Qt.AlignmentFlag.AlignRight, high)):
            painter.drawText(whole, side | Qt.AlignmentFlag.AlignVCenter, short(value))
        ramp = coloured_image(np.linspace(0, 1, 64)[None], colours, 0, 1)
        painter.drawImage(whole.adjusted(left, margin, -right, -margin), ramp)
        painter.end()
