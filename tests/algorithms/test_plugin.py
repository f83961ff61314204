import html
import runpy
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest
from qgis.core import QgsApplication, QgsProcessingParameterDefinition
from qgis.PyQt.QtCore import QCoreApplication, QTranslator
from qgis.PyQt.QtGui import QTextDocument

from geostat_toolbox import classFactory
from geostat_toolbox import plugin as shell
from geostat_toolbox.algorithms.framework import libraries
from geostat_toolbox.algorithms.framework import parameters as p
from kit import interface
from kit.data import ROOT
from kit.qgis import TEMP, meuse_layer, read_raster, run


def test_every_algorithm_has_an_icon_help_and_a_short_dialog():
    for algorithm in interface.algorithms():
        assert Path(algorithm.svgIconPath()).is_file()
        assert len(algorithm.paragraphs()) > 1
        parameters = algorithm.parameterDefinitions()
        assert all(each.help() for each in parameters), algorithm.id()
        plain = [each for each in parameters if not each.flags() & QgsProcessingParameterDefinition.Flag.FlagAdvanced]
        assert len([each for each in plain if not each.isDestination()]) <= 14, algorithm.id()


def test_the_plugin_unloads_and_loads_again(plugin):
    count = len(interface.algorithms())
    plugin.unload()
    assert QgsApplication.processingRegistry().providerById("geostat") is None
    plugin.initGui()
    assert len(interface.algorithms()) == count


def test_tooltips_show_their_whole_text():
    def shown(tooltip):
        document = QTextDocument()
        document.setHtml(tooltip)
        return document.toPlainText()

    assert "as <0.5 & such" in shown(p.flag("X", "Label", "Written as <0.5 & such.").toolTip())
    for algorithm in interface.algorithms():
        assert shown(algorithm.shortDescription()) == algorithm.paragraphs()[0]
        for each in algorithm.parameterDefinitions():
            assert each.description() in shown(each.toolTip())
            assert " ".join(html.unescape(each.help()).split()) in shown(each.toolTip())


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        (ModuleNotFoundError(name="scipy"), "SciPy is not installed"),
        (ImportError("wrong architecture"), "fails to load (wrong architecture)"),
        (ValueError("numpy.dtype size changed"), "fails to load (numpy.dtype size changed)"),
    ],
)
@pytest.mark.parametrize(
    ("platform", "advice"),
    [("win32", "OSGeo4W"), ("darwin", "pip install"), ("linux", "python3-scipy"), ("flatpak", "flatpak run")],
)
def test_without_scipy_the_plugin_says_how_to_get_it(monkeypatch, tmp_path, failure, cause, platform, advice):
    said = []
    monkeypatch.setattr(libraries, "import_module", Mock(side_effect=failure))
    monkeypatch.setattr(libraries, "sys", Mock(platform=platform.replace("flatpak", "linux"), prefix=tmp_path))
    if platform == "flatpak":
        monkeypatch.setenv("FLATPAK_ID", "org.qgis.qgis")
    monkeypatch.setattr(shell.QgsMessageLog, "logMessage", lambda message, *_: said.append(message))
    classFactory(None).initGui()
    assert cause in said[0]
    assert advice in said[0]


def test_a_matplotlib_that_fails_to_load_is_like_a_missing_one(monkeypatch):
    monkeypatch.setattr(libraries, "import_module", Mock(side_effect=AttributeError("_ARRAY_API not found")))
    result = run("variogram", INPUT=meuse_layer(), FIELD="logzinc", OUTPUT_REPORT=TEMP)
    assert "<img" not in Path(result["OUTPUT_REPORT"]).read_text()
    assert "fails to load (_ARRAY_API not found)" in result["log"].warnings


def test_without_matplotlib_a_report_has_its_tables(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    result = run("crossvalidation", INPUT=meuse_layer(), FIELD="logzinc", OUTPUT_REPORT=TEMP)
    report = Path(result["OUTPUT_REPORT"]).read_text()
    assert "<img" not in report
    assert "Root mean squared error" in report
    assert "Matplotlib is not installed" in result["log"].warnings


def test_titles_labels_choices_and_help_are_translated():
    class Shouting(QTranslator):
        def translate(self, context, text, disambiguation=None, n=-1):
            return text.upper() if context == "geostat" else text

    translator = Shouting()
    QCoreApplication.installTranslator(translator)
    try:
        algorithm = QgsApplication.processingRegistry().createAlgorithmById("geostat:ordinarykriging")
        choice = algorithm.parameterDefinition("TRANSFORM")
        texts = [
            algorithm.displayName(),
            algorithm.shortHelpString(),
            choice.description(),
            choice.help(),
            *choice.options(),
        ]
    finally:
        QCoreApplication.removeTranslator(translator)
    assert all(text.isupper() for text in texts)


def test_the_pyqgis_example_runs(monkeypatch, capsys):
    monkeypatch.setattr("qgis.utils.pluginDirectory", lambda name: str(ROOT))
    maps = runpy.run_path(str(ROOT / "examples" / "pyqgis.py"))["maps"]
    assert read_raster(maps["OUTPUT"]).shape == (416, 312)
    assert "of the samples inside" in capsys.readouterr().out
