"""Fitting by eye, with the mouse and the keyboard."""

import numpy as np
import pytest
from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QFileDialog

from geostat_toolbox.engine import Model, Structure, read_model
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.gui import map_maker
from kit.data import ROOT
from kit.qgis import TEMP, points, read_raster, run, save_model
from kit.studio import CONTROL, wait_until


def answer(monkeypatch, path):
    for question in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, question, lambda *_: (str(path), ""))


def make_map(user):
    made = []
    user.dock.maker.made.connect(made.append)
    user.click("makeMap")
    assert made, user.said
    return made[0]


def test_from_the_first_drag_to_the_map(zinc, monkeypatch, tmp_path):
    user, session = zinc, zinc.session
    assert (session.state.field, session.state.transform) == ("zinc", Logarithm())
    assert user.said.split()[0] == "Good"
    first_error = session.scores.result.validation.rmse

    plot = user.find("variogramPlot")
    sill = user.structures[1].sill
    handle = plot.handles()[1]
    user.drag(plot, handle, (plot.to_pixels((400, 0))[0], handle[1]))
    assert user.structures[1].range == pytest.approx(400, abs=15)
    assert user.structures[1].sill == sill
    assert float(user.find("range1").text()) == user.structures[1].range
    assert session.scores.result.validation.rmse > first_error

    user.type("sill0", "0,15")
    user.click("lockSill0")
    user.click("fit")
    assert user.structures[0].sill == 0.15
    assert user.structures[1].range > 700

    plot = user.find("validationPlot")
    user.drag(plot, plot.to_pixels((1750, plot.axes.high[1])), plot.to_pixels((plot.axes.high[0], 0)))
    [highest] = [each for each in session.layer.getFeatures() if each["zinc"] == 1839]
    assert user.dock.link.overlay.marked.tolist() == [list(highest.geometry().asPoint())]
    user.click("exclude")
    assert len(session.scores.result.rows) == 154
    assert session.layer.featureCount() == 155
    user.key("validationPlot", Qt.Key.Key_Z, CONTROL)
    assert len(session.scores.result.rows) == 155
    user.click("redo")

    answer(monkeypatch, tmp_path / "zinc")
    user.click("save")
    assert read_model(tmp_path / "zinc.json").model == session.state.draft.model
    made = make_map(user)
    inputs = {"INPUT": session.layer, "FIELD": "zinc", "MODEL": tmp_path / "zinc.json", "OUTPUT": TEMP}
    same = run("ordinarykriging", **inputs, EXCLUDE=[highest.id()], OUTPUT_STDDEV=TEMP)
    for output in ("OUTPUT", "OUTPUT_STDDEV"):
        np.testing.assert_array_equal(read_raster(made[output]), read_raster(same[output]))
    assert not np.array_equal(read_raster(made["OUTPUT"]), read_raster(run("ordinarykriging", **inputs)["OUTPUT"]))
    loaded = [each.layer() for each in QgsProject.instance().layerTreeRoot().findLayers()]
    loaded.remove(session.layer)
    assert [each.source() for each in loaded] == [made["OUTPUT"], made["OUTPUT_STDDEV"]]
    assert loaded[0].renderer().type() == "singlebandpseudocolor"
    assert user.dock.link.overlay.image is None


def test_the_history_repeats_a_map_with_a_trend_and_a_selection(zinc, monkeypatch):
    import processing

    requests = []
    record = map_maker._add_to_history

    def spy(algorithm, parameters, context):
        requests.append((algorithm.id(), dict(parameters), algorithm.asPythonCommand(parameters, context)))
        record(algorithm, parameters, context)

    monkeypatch.setattr(map_maker, "_add_to_history", spy)
    zinc.session.layer.selectByIds([7])
    zinc.click("exclude")
    zinc.session.layer.selectByIds(list(range(1, 61)))
    zinc.click("selectedOnly")
    zinc.choose("trend", "Linear")
    assert len(zinc.session.scores.result.rows) == 59
    made = make_map(zinc)
    zinc.type("range1", "100")
    [(name, parameters, command)] = requests
    assert name == "geostat:universalkriging"
    assert "'EXCLUDE':'7'" in command and "selectedFeaturesOnly=True" in command
    again = processing.run(name, {**parameters, "OUTPUT": TEMP, "OUTPUT_STDDEV": TEMP})
    np.testing.assert_array_equal(read_raster(made["OUTPUT"]), read_raster(again["OUTPUT"]))


def test_options_open_the_dialog_with_the_model_and_the_exclusions(zinc, monkeypatch):
    monkeypatch.setattr("processing.gui.ParametersPanel.iface", None)  # it refuses the parts of a mock
    seen = {}

    def read_and_close():
        [dialog] = [each for each in QApplication.topLevelWidgets() if hasattr(each, "createProcessingParameters")]
        try:
            seen.update(dialog.createProcessingParameters())
        finally:
            dialog.close()

    zinc.session.layer.selectByIds([7, 9])
    zinc.click("exclude")
    QTimer.singleShot(0, read_and_close)
    zinc.click("mapOptions")
    assert (seen["FIELD"], seen["EXCLUDE"]) == ("zinc", "7, 9")
    assert read_model(seen["MODEL"]).model == zinc.session.state.draft.model


def test_scores_follow_a_drag_before_it_ends_and_escape_takes_it_back(zinc):
    before = zinc.session.state
    scores = zinc.session.scores.result
    plot = zinc.find("variogramPlot")
    handle = plot.handles()[0]
    zinc.press(plot, handle)
    zinc.move(plot, (handle[0], plot.to_pixels((0, 0.4))[1]))
    wait_until(lambda: zinc.session.scores.result is not scores)
    assert zinc.structures[0].sill == pytest.approx(0.4, abs=0.01)
    assert zinc.session.scores.result.validation.msse < scores.validation.msse
    QTest.keyClick(plot, Qt.Key.Key_Escape)
    zinc.release(plot, handle)
    assert zinc.session.state == before
    assert not zinc.find("undo").isEnabled()


def test_the_ellipse_is_turned_and_narrowed_by_its_axes(zinc):
    plot = zinc.find("variogramMapPlot")
    zinc.drag(plot, plot.handles()[0], plot.to_pixels((1000, 1000)))
    zinc.drag(plot, plot.handles()[1], plot.to_pixels((400, -400)))
    structure = zinc.structures[1]
    assert structure.azimuth == pytest.approx(45, abs=3)
    assert structure.range == pytest.approx(1414, rel=0.03)
    assert structure.ratio == pytest.approx(0.4, abs=0.03)
    zinc.choose("directions", "Ellipse's axes")
    assert set(zinc.session.variogram.result.variogram.azimuth) == {structure.azimuth, structure.azimuth + 90}
    lags = zinc.session.variogram.result.variogram
    plot = zinc.find("variogramPlot")
    assert f"{lags.pairs[5]:.0f} pairs" in plot.tip_at(*plot.to_pixels((lags.distance[5], lags.gamma[5])))


def test_structures_are_added_changed_and_removed_from_the_keyboard(zinc):
    zinc.key("add", Qt.Key.Key_Space)
    zinc.choose("type2", "Power")
    assert [each.type for each in zinc.structures][::2] == ["nugget", "power"]
    zinc.key("remove1", Qt.Key.Key_Space)
    zinc.type("exponent1", "0.5")
    zinc.key("exponent1", Qt.Key.Key_Up)
    assert [(each.type, each.exponent) for each in zinc.structures] == [("nugget", None), ("power", 0.51)]
    zinc.key("exponent1", Qt.Key.Key_Z, CONTROL)
    assert zinc.find("exponent1").text() == "0.5"


def test_a_bad_number_is_refused_in_words_and_changes_nothing(zinc):
    before = zinc.session.state
    for name, text, words in [
        ("range1", "-5", "above 0"),
        ("sill0", "<b>", "'<b>' is not a"),
        ("ratio1", "2", "at most"),
    ]:
        shown = zinc.find(name).text()
        zinc.type(name, text)
        assert words in zinc.said
        assert (zinc.session.state, zinc.find(name).text()) == (before, shown)
    zinc.type("lagWidth", "0.001")
    assert "Choose a wider lag" in zinc.said
    zinc.type("lagWidth", "200")
    assert "Problem" not in zinc.said
    assert len(zinc.session.variogram.result.variogram) == 8


def test_a_pinned_model_is_scored_on_the_present_samples(zinc):
    zinc.click("pin")
    pinned = zinc.session.state.draft
    zinc.session.layer.selectByIds([1, 2, 3])
    zinc.click("exclude")
    rmse = zinc.session.scores.result.validation.rmse
    zinc.type("range1", "300")
    assert zinc.session.pinned_scores.result.validation.rmse == rmse != zinc.session.scores.result.validation.rmse
    assert zinc.session.pinned_draft == pinned
    assert zinc.said.count("RMSE") == 2
    zinc.choose("transform", "None")
    assert zinc.session.pinned_draft is None  # its curve is in other units
    assert zinc.session.pinned_scores.result.validation.rmse == rmse


def test_a_file_opens_with_its_field_and_trend_and_undo_takes_it_back(zinc, monkeypatch, tmp_path):
    before = zinc.session.state
    model = Model([Structure("nugget", 0.2), Structure("cubic", 0.9, 700, 30, 0.5)])
    answer(monkeypatch, save_model(tmp_path / "m.json", model, field="elev", degree=1))
    zinc.click("open")
    assert zinc.session.kriged.result.estimator.model == model
    assert [zinc.find(name).currentText() for name in ("field", "transform", "trend")] == ["elev", "None", "Linear"]
    zinc.click("undo")
    assert zinc.session.state == before
    answer(monkeypatch, save_model(tmp_path / "m.json", model, unit="ft"))
    zinc.click("open")
    assert "'ft'" in zinc.said
    answer(monkeypatch, tmp_path / "missing" / "m.json")
    zinc.click("save")
    assert "cannot be written" in zinc.said
    assert zinc.session.state == before


def test_every_kind_of_file_opens_with_a_word_on_what_is_shown(zinc, monkeypatch):
    shown = {"ensemble": "its main variogram", "coregionalization": "first one's own", "variogram": "Opened"}
    for path in sorted((ROOT / "tests" / "data" / "models").glob("*.json")):
        answer(monkeypatch, path)
        zinc.click("open")
        if path.stem in shown or path.stem in ("indicator", "pooled", "spacetime", "generalized_covariance"):
            assert shown.get(path.stem, "still shown") in zinc.said, path.name
        assert "Unexpected" not in zinc.said


def test_the_first_field_that_is_a_measurement_is_taken(user):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 100, (40, 2))
    text = [f"{value:.2f}" for value in rng.normal(5, 1, 40)]
    columns = {"name": ["a"] * 40, "row": np.arange(40), "WellID": rng.permutation(40), "X": places[:, 0], "ph": text}
    user.open(points(places, **columns))
    assert (user.session.state.field, user.session.state.transform) == ("ph", None)
    assert user.session.scores.result is not None
