"""The automatic model, other layers, and the state in the project."""

import numpy as np
import pytest
from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer

from geostat_toolbox.gui.map_maker import map_request
from kit.data import EXAMPLES
from kit.qgis import TEMP, box, columns, layer, points, run, write_raster

RNG = np.random.default_rng(3)
PLACES = RNG.uniform(0, 1000, (50, 2))
ROUGH = RNG.normal(size=(10, 10))
VALUES = 10 + 2 * ROUGH[9 - (PLACES[:, 1] // 100).astype(int), (PLACES[:, 0] // 100).astype(int)]
VALUES += np.sin(PLACES[:, 0] / 200) + RNG.normal(0, 0.1, 50)


def pick(user, *path):
    menu = user.find("inputs").menu()
    menu.aboutToShow.emit()
    for text in path:
        action = next(each for each in menu.actions() if each.text() == text)
        menu = action.menu()
    action.trigger()
    user.wait()


@pytest.mark.parametrize("automatic", [False, True])
def test_the_preview_is_what_the_algorithm_maps_with_the_same_layers(user, tmp_path, automatic):
    others = {
        "site": layer("Polygon", [box(0, 0, 700, 1000)]),
        "wall": layer("LineString", ["LineString (400 -50, 400 700)"]),
        "rough": QgsRasterLayer(write_raster(tmp_path / "r.tif", ROUGH, (0, 100, 0, 1000, 0, -100))),
    }
    for name, each in others.items():
        QgsProject.instance().addMapLayer(each).setName(name)
    user.open(points(PLACES, z=VALUES))
    pick(user, "Mask", "site")
    pick(user, "Barriers", "wall")
    if automatic:
        alone = user.session.scores.result.validation.rmse
        pick(user, "Covariate rasters", "rough")
        assert user.session.scores.result.validation.rmse < alone / 2
    assert not user.session.error
    name, parameters = map_request(user.session)
    assert name == ("geostat:autokriging" if automatic else "geostat:ordinarykriging")
    preview = user.session.preview.result
    shown = np.isfinite(preview.prediction.estimate).ravel()
    centres = preview.grid.centres()[shown]
    assert 650 < centres[:, 0].max() < 760
    found = run(name.partition(":")[2], **parameters, TARGETS=points(centres), OUTPUT_TARGETS=TEMP)
    assert columns(found["OUTPUT_TARGETS"])["estimate"] == pytest.approx(
        preview.prediction.estimate.ravel()[shown], rel=1e-3
    )
    user.click("probe")
    user.click_map(300, 300)
    assert "Estimate" in user.find("estimateHere").text()
    user.type("sill0", "0.3")
    assert not user.session.state.automatic and not user.session.error


def test_the_preview_covers_only_informed_ground(zinc):
    preview = zinc.session.preview.result
    column, row = preview.grid.to_cells(np.array([[179000, 333300], [180000, 331000]])).astype(int).T
    assert np.isfinite(preview.prediction.estimate[row, column]).tolist() == [False, True]


def test_each_layer_and_field_keeps_its_state_in_the_project(user, tmp_path):
    project = QgsProject.instance()
    meuse = QgsVectorLayer(str(EXAMPLES / "meuse.vrt"), "meuse")
    user.open(meuse)
    user.choose("field", "zinc")
    meuse.selectByIds([7])
    user.click("exclude")
    user.type("range1", "555")
    user.click("lockRange1")
    left = user.session.state
    user.choose("field", "lead")
    user.choose("field", "zinc")
    assert user.session.state == left
    user.open(points(PLACES, z=VALUES))
    assert not user.session.state.excluded
    user.canvas.setLayers([])
    assert project.write(str(tmp_path / "p.qgs"))
    project.clear()
    assert project.read(str(tmp_path / "p.qgs"))
    user.iface.active = project.mapLayersByName("meuse")[0]
    user.launcher.open()
    user.wait()
    assert user.session.state == left
    project.clear()


def test_a_pinned_model_gets_the_same_word_and_a_better_one_is_recommended(zinc):
    zinc.click("pin")
    first, second = zinc.said.splitlines()[:2]
    assert second == f"{first} · pinned"
    zinc.type("range1", "150")
    assert "The pinned model predicts better" in zinc.said and "To mend" not in zinc.said


def test_a_narrow_dock_needs_no_sideways_scrolling(zinc):
    zinc.dock.setFixedWidth(21 * zinc.dock.fontMetrics().height())
    for _ in range(3):
        zinc.wait()
    assert zinc.dock.widget().horizontalScrollBar().maximum() == 0
