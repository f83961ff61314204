"""Translation of the texts in the toolbox and its dialogs."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QLocale, QTranslator

CONTEXT = "geostat"
FOLDER = Path(__file__).resolve().parents[2] / "i18n"


def tr(text: str) -> str:
    # As bytes, because PyQt 5 accepts only ASCII in a str here.
    return QCoreApplication.translate(CONTEXT, text.encode("utf-8"))


def install_translator() -> QTranslator | None:
    """Load i18n/geostat_<language>.qm for QGIS's language, if there is one."""
    translator = QTranslator()
    if not translator.load(QLocale(QgsApplication.locale()), CONTEXT, "_", str(FOLDER)):
        return None
    QCoreApplication.installTranslator(translator)
    return translator
