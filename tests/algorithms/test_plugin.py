import runpy
import sys
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingParameterDefinition
from qgis.PyQt.QtCore import QCoreApplication, QTranslator

from geostat_toolbox import classFactory
from geostat_toolbox import plugin as shell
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


def test_without_scipy_the_plugin_says_how_to_get_it(monkeypatch):
    said = []
    monkeypatch.setattr(shell, "find_spec", lambda name: None)
    monkeypatch.setattr(shell.QgsMessageLog, "logMessage", lambda message, *_: said.append(message))
    classFactory(None).initProcessing()
    assert "python3-scipy" in said[0]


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
