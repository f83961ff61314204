"""Other toolbox entries, run as steps of one."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtCore import Qt

from ...engine.base.errors import Cancelled, GeostatError
from .run import Run

# A step's error may end with this, but the dialog that ran the step has no such setting.
OVERRULE = " To go on all the same, change 'Samples at the same place'."


class _Relay(QgsProcessingFeedback):
    """A step's verdict is left out of the log, as the run gives the one that counts."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run

    def pushInfo(self, text: str) -> None:
        if not text.startswith("Verdict: "):
            self._run.feedback.pushInfo(text)

    def pushWarning(self, text: str) -> None:
        if not text.startswith("Verdict: "):
            self._run.feedback.pushWarning(text)


def run_child(
    run: Run,
    name: str,
    parameters: dict[str, Any],
    span: tuple[float, float],
    context: QgsProcessingContext | None = None,
) -> dict[str, Any]:
    """The results of geostat:<name>, whose progress fills the ``span`` of the run's."""
    relay = _Relay(run)
    at_once = Qt.ConnectionType.DirectConnection  # the worker's thread has no event loop
    bar = run.bar  # not the run: Qt keeps a slot until its event loop turns, and the run's layers with it
    relay.progressChanged.connect(lambda percent: bar.count(span[0] + (span[1] - span[0]) * percent / 100), at_once)
    link = run.feedback.canceled.connect(relay.cancel, at_once)
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"geostat:{name}")
    given = {key: value for key, value in parameters.items() if value is not None}
    try:
        if run.cancelled():
            raise Cancelled
        return dict(algorithm.run(given, context or run.context, relay, {}, False)[0])
    except QgsProcessingException as error:
        message = str(error)
    finally:
        run.feedback.canceled.disconnect(link)
    raise Cancelled if run.cancelled() else GeostatError(message.removesuffix(OVERRULE))
