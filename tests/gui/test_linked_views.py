"""The plots and the canvas show the same samples, and the numbers of the algorithms."""

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from geostat_toolbox.gui import work
from geostat_toolbox.gui.map_maker import map_request
from geostat_toolbox.gui.painting import MARKED
from kit.qgis import TEMP, columns, points, run


def marked_pixels(widget):
    image = widget.grab().toImage()
    pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), dtype=np.uint32)
    return int((pixels == QColor(MARKED).rgb()).sum())


def kriged_at(user, places, crs):
    inputs = map_request(user.session)[1]
    found = run("ordinarykriging", **inputs, TARGETS=points(places, crs), OUTPUT_TARGETS=TEMP)
    return columns(found["OUTPUT_TARGETS"])


def test_the_scores_are_those_of_the_algorithm(zinc):
    found = run("crossvalidation", **map_request(zinc.session)[1], OUTPUT=TEMP)
    assert zinc.session.scores.result.validation.rmse == pytest.approx(found["RMSE"], rel=1e-12)
    assert found["VERDICT_TEXT"] in zinc.said


@pytest.mark.parametrize(("msse", "words"), [(0.5, "41% too large"), (2, "29% too small")])
def test_a_mild_misfit_of_the_sills_is_named_with_its_remedy(zinc, msse, words):
    assert "To mend" not in zinc.said
    factor = zinc.session.scores.result.validation.msse / msse
    for index, structure in enumerate(zinc.structures):
        zinc.type(f"sill{index}", f"{factor * structure.sill:.9f}")
    assert f"{words}. To mend that, multiply the nugget and every sill by {msse}." in zinc.said


@pytest.mark.parametrize("transform", ["None", "Logarithm"])
def test_a_wild_sample_is_named_as_the_algorithm_names_it(zinc, transform):
    samples = zinc.session.layer
    samples.startEditing()
    samples.changeAttributeValue(70, samples.fields().lookupField("zinc"), 876543)
    zinc.choose("transform", transform)
    found = run("crossvalidation", **map_request(zinc.session)[1], OUTPUT=TEMP)
    assert "feature 70 (876543)" in zinc.said
    assert found["VERDICT"].title() in zinc.said[:10]
    assert found["VERDICT_TEXT"].split("left out in turn")[1] in zinc.said


def test_an_exclusion_does_not_read_the_layer_again(zinc, monkeypatch):
    monkeypatch.delattr(work, "read_rows")
    zinc.session.layer.selectByIds([3, 4])
    zinc.click("exclude")
    assert len(zinc.session.scores.result.rows) == 153
    zinc.click("undo")
    assert len(zinc.session.scores.result.rows) == 155


@pytest.mark.parametrize(("crs", "rotation"), [("EPSG:28992", 0), ("EPSG:4326", 30)])
def test_the_preview_is_the_map_for_the_visible_extent(zinc, crs, rotation):
    levels = []
    zinc.session.changed.connect(lambda: levels.append(zinc.session.preview.result))
    zinc.canvas.setDestinationCrs(QgsCoordinateReferenceSystem(crs))
    zinc.canvas.setRotation(rotation)
    zinc.canvas.zoomByFactor(0.5)
    zinc.wait()
    preview = zinc.session.preview.result
    assert min(each.grid.size for each in levels) < preview.grid.size
    corner = zinc.canvas.getCoordinateTransform().toMapCoordinates(0, 0)
    assert preview.grid.transform[::3] == pytest.approx((corner.x(), corner.y()))
    cells = np.flatnonzero(np.isfinite(preview.prediction.estimate))[::17]
    assert len(cells) > 5
    expected = kriged_at(zinc, preview.grid.centres()[cells], crs)
    np.testing.assert_allclose(preview.prediction.estimate.ravel()[cells], expected["estimate"], rtol=1e-6)
    np.testing.assert_allclose(preview.prediction.stddev.ravel()[cells], expected["stddev"], rtol=1e-6)


def test_a_selection_on_the_canvas_shows_in_every_plot(zinc):
    plots = ("validationPlot", "histogramPlot", "cloudPlot")
    assert [marked_pixels(zinc.find(name)) for name in plots] == [0, 0, 0]
    zinc.session.layer.selectByExpression("zinc > 1000")
    assert all(marked_pixels(zinc.find(name)) for name in plots)


def test_brushing_the_histogram_and_the_cloud_marks_the_canvas(zinc):
    values = {each.id(): each["zinc"] for each in zinc.session.layer.getFeatures()}
    plot = zinc.find("histogramPlot")
    edges = zinc.session.variable.result.edges
    zinc.drag(plot, plot.to_pixels((edges[-4:-2].mean(), 5)), plot.to_pixels((edges[-1], 1)))
    assert set(zinc.session.marks.features) == {key for key, value in values.items() if np.log(value) >= edges[-4]}
    assert marked_pixels(zinc.canvas) > 100

    plot = zinc.find("cloudPlot")
    zinc.drag(plot, plot.to_pixels((0, plot.axes.high[1])), plot.to_pixels((300, 1.2)))
    ends = zinc.dock.link.overlay.pairs.reshape(-1, 2, 2)
    assert len(ends) > 3
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).max() < 310
    assert zinc.session.layer.selectedFeatureCount() == 0


def test_a_merged_sample_is_excluded_whole_and_brought_back_by_name(user):
    rng = np.random.default_rng(1)
    places = rng.uniform(0, 100, (30, 2))
    places[1] = places[0]
    values = np.r_[9.0, 11.0, rng.normal(size=28)]
    user.open(points(places, z=values, name=[f"SB-{index}" for index in range(30)]))
    plot = user.find("validationPlot")
    dot = plot.to_pixels(plot.dots()[0])
    user.drag(plot, dot, dot)
    user.key("validationPlot", Qt.Key.Key_Delete)
    assert user.session.excluded() == [1, 2]
    assert user.session.reading.result.survey.samples.values.max() < 5
    menu = user.find("restore").menu()
    menu.aboutToShow.emit()
    assert [each.text() for each in menu.actions()] == ["All", "SB-0 (feature 1)", "SB-1 (feature 2)"]
    menu.actions()[2].trigger()
    user.wait()
    assert user.session.reading.result.survey.samples.values.max() == 11


def test_a_click_on_the_map_gives_the_estimate_and_the_weights(zinc):
    zinc.choose("transform", "None")
    zinc.click("probe")
    place = zinc.click_map(179900, 331450)
    probe = zinc.session.probe.result
    assert probe.estimate == pytest.approx(kriged_at(zinc, [place], "EPSG:28992")["estimate"][0])
    table = zinc.find("weights").model()
    cells = np.array([[float(table.index(row, column).data()) for column in (1, 2)] for row in range(155)])
    assert cells[:, 0] @ cells[:, 1] == pytest.approx(probe.estimate, abs=5e-5 * cells[:, 0].sum())
    assert f"{probe.estimate:.4g}" in zinc.find("estimateHere").text()
    zinc.type("sill0", "90000")
    assert zinc.session.probe.result.stddev > probe.stddev
