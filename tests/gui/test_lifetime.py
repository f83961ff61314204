"""The studio is never in the way."""

import threading
import time

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorFileWriter, QgsVectorLayer
from qgis.gui import QgsMapToolPan
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QScrollArea

from geostat_toolbox import classFactory
from geostat_toolbox.engine.base.errors import Cancelled
from geostat_toolbox.engine.base.feedback import checkpoint
from geostat_toolbox.gui import work
from geostat_toolbox.gui.overlay import Overlay
from kit.qgis import layer, points
from kit.studio import LEFT, wait_for_tasks, wait_until

ACTIONS = ["geostatMakeMap", "geostatLoadExample", "geostatOpenStudio", "geostatTutorial"]


def overlays(user):
    return [each for each in user.canvas.scene().items() if isinstance(each, Overlay)]


def start_endless_work(user, monkeypatch):
    """Gives a list that hears when the work is cancelled."""
    threads, cancelled = [], []

    def endless(kriged):
        threads.append(threading.current_thread())
        try:
            while True:
                checkpoint()
                time.sleep(0.002)
        except Cancelled:
            cancelled.append(True)
            raise

    with monkeypatch.context() as patch:
        patch.setattr(work, "validate", endless)
        user.session.edit(lambda draft: draft.with_numbers(1, range=500))
        wait_until(lambda: threads)
    assert threads != [threading.main_thread()]
    return cancelled


def test_a_newer_change_cancels_an_older_one(zinc, monkeypatch):
    cancelled = start_endless_work(zinc, monkeypatch)
    zinc.session.edit(lambda draft: draft.with_numbers(1, range=600))
    zinc.wait()
    wait_for_tasks()
    assert cancelled
    assert zinc.session.kriged.result.state.draft.model.range == 600


@pytest.mark.parametrize("event", ["close", "unload", "remove"])
def test_leaving_in_mid_work_leaves_nothing_behind(zinc, monkeypatch, event):
    pan = QgsMapToolPan(zinc.canvas)
    zinc.canvas.setMapTool(pan)
    zinc.click("probe")
    zinc.click_map(179900, 331450)
    cancelled = start_endless_work(zinc, monkeypatch)
    QTest.mouseClick(zinc.find("makeMap"), LEFT)
    assert zinc.dock.maker.busy
    zinc.canvas.setLayers([])
    if event == "close":
        zinc.dock.close()
    elif event == "unload":
        zinc.launcher.unload()
        zinc.launcher = None
    else:
        QgsProject.instance().removeAllMapLayers()
    wait_for_tasks()
    assert cancelled
    assert len(QgsProject.instance().mapLayers()) == (event != "remove")
    rendered = []
    zinc.canvas.mapCanvasRefreshed.connect(lambda: rendered.append(True))
    zinc.canvas.refresh()
    wait_until(lambda: rendered)
    image = zinc.canvas.viewport().grab().toImage()
    assert len(np.unique(np.frombuffer(image.constBits().asstring(image.sizeInBytes()), dtype=np.uint32))) == 1
    if event == "remove":
        assert "Add a layer" in zinc.said
    else:
        assert not overlays(zinc)
        assert zinc.canvas.mapTool() is pan


def test_the_model_is_still_there_after_closing(zinc):
    zinc.type("range1", "555")
    zinc.dock.close()
    zinc.open(None)
    assert zinc.session.kriged.result.state.draft.model.range == 555
    assert len(overlays(zinc)) == 1


def test_edits_of_the_layer_and_a_new_crs_are_followed_in_mid_work(zinc, monkeypatch):
    samples = zinc.session.layer
    start_endless_work(zinc, monkeypatch)
    samples.startEditing()
    samples.deleteFeatures([1, 2])
    samples.changeAttributeValue(3, samples.fields().lookupField("zinc"), 2000)
    zinc.canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    zinc.wait()
    observed = zinc.session.scores.result.validation.observed
    assert (len(observed), observed.max()) == (153, 2000)
    assert zinc.session.preview.result.crs.authid() == "EPSG:3857"
    samples.deleteAttribute(samples.fields().lookupField("zinc"))
    zinc.wait()
    assert "no field 'zinc'" in zinc.said
    assert zinc.dock.link.overlay.image is None
    samples.rollBack()
    zinc.wait()
    assert len(zinc.session.scores.result.rows) == 155


def test_an_exclusion_follows_its_sample_when_saving_renumbers_a_shapefile(user, tmp_path):
    rng = np.random.default_rng(2)
    source = points(rng.uniform(0, 100, (30, 2)), z=np.r_[rng.normal(size=10), 50, rng.normal(size=19)])
    path = str(tmp_path / "wells.shp")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "ESRI Shapefile"
    QgsVectorFileWriter.writeAsVectorFormatV3(source, path, source.transformContext(), options)
    wells = QgsVectorLayer(path, "wells")
    user.open(wells)
    wells.selectByIds([10])
    user.click("exclude")
    wells.startEditing()
    wells.deleteFeature(0)
    wells.commitChanges()
    user.wait()
    assert user.session.excluded() == [9]
    assert user.session.reading.result.survey.samples.values.max() < 5


LINE = np.c_[np.arange(12.0), np.zeros(12)]
BAD = {
    "Add a layer": lambda: None,
    "no fields": lambda: points(LINE),
    "no usable sample": lambda: points(LINE, z=["<i>text</i>"] * 12),
    "same value": lambda: points(LINE, z=np.ones(12)),
    "at least 8 samples": lambda: points(LINE[:4], z=[1, 5, 2, 7]),
    "It is empty": lambda: layer("Point", [], z=[]),
}


@pytest.mark.parametrize("words", BAD)
def test_bad_input_gets_its_message_in_the_dock(user, words):
    user.open(BAD[words]())
    assert words in user.said
    assert not user.find("makeMap").isEnabled()
    for name in ("variogramMapPlot", "histogramPlot", "cloudPlot"):
        plot = user.find(name)
        user.drag(plot, (50, 50), (90, 90))
        plot.grab()


def test_it_fits_a_small_screen_with_many_structures(zinc):
    for _ in range(4):
        zinc.click("add")
    page = zinc.dock.widget()
    assert isinstance(page, QScrollArea)
    assert (page.horizontalScrollBar().maximum(), page.verticalScrollBar().maximum()) == (0, 0)
    assert zinc.iface.window.size().height() == 640
    assert zinc.canvas.width() > 600


def test_the_plugin_adds_and_removes_its_action(user, monkeypatch):
    user.launcher.unload()
    user.launcher = None
    plugin = classFactory(user.iface)
    with monkeypatch.context() as patch:
        patch.setattr("geostat_toolbox.plugin.QgsApplication", type("Stub", (), {"processingRegistry": Registry}))
        plugin.initGui()
        assert [each.objectName() for each in user.iface.menu.actions()] == ACTIONS
        user.open(None)
        plugin.unload()
    assert not user.iface.menu.actions() + user.iface.toolbar.actions()
    for name in (*ACTIONS, "geostatStudio"):
        assert user.iface.window.findChild(QObject, name) is None


class Registry:
    """The real one already has the provider, which other tests need."""

    def addProvider(self, provider):
        pass

    def removeProvider(self, name):
        pass
