"""How results arrive in a project, Make a map and Map sheet."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtGui import QImage

from geostat_toolbox.algorithms.framework.vector_styles import sample_dots
from kit.qgis import TEMP, columns, layer, points, read_raster, run, write_raster

RNG = np.random.default_rng(0)
PLACES = RNG.uniform(0, [400, 100], (40, 2))
VALUES = np.exp(2 + np.sin(PLACES[:, 0] / 70) + RNG.normal(0, 0.1, 40))
CORNER = np.array([150_000, 450_000])
ITEMS = ("title", "map", "legend", "scale", "north", "crs", "date")
TRICKY = """<b>"Zn" & 'Pb'</b> [% 1 + 1 %] $CURRENT_DATE"""


def samples():
    return points(CORNER + PLACES, v=VALUES, w=-VALUES)


@pytest.fixture
def project(monkeypatch):
    monkeypatch.setattr("processing.gui.Postprocessing.iface", None, raising=False)
    project = QgsProject.instance()
    project.clear()
    bridge = project.layerTreeRegistryBridge()
    bridge.setLayerInsertionPoint(bridge.InsertionPoint(project.layerTreeRoot(), 0))
    yield project
    project.clear()


def load(project, algorithm, outputs, **given):
    """As a dialog does."""
    import processing
    from processing.gui.Postprocessing import handleAlgorithmResults

    context = QgsProcessingContext()
    context.setProject(project)
    given.update({name: QgsProcessingOutputLayerDefinition(TEMP, project) for name in outputs})
    return processing.run(f"geostat:{algorithm}", given, onFinish=handleAlgorithmResults, context=context)


def strip(tmp_path, rows=20, columns=30):
    values = np.arange(rows * columns).reshape(rows, columns)
    return write_raster(tmp_path / "strip.tif", values, (150_000, 10, 0, 450_000, 0, -10))


def test_a_run_is_one_group_between_the_samples_and_older_maps_and_thresholds_bring_their_map(project, tmp_path):
    project.addMapLayer(QgsRasterLayer(strip(tmp_path), "older"))
    given = {"INPUT": project.addMapLayer(samples()), "FIELD": "v", "CELL_SIZE": 20, "THRESHOLDS": "8"}
    load(project, "ordinarykriging", ["OUTPUT", "OUTPUT_STDDEV"], **given)
    top, group, bottom = project.layerTreeRoot().children()
    assert (top.name(), group.name(), bottom.name()) == ("samples", "Ordinary kriging: v", "older")
    assert [(each.name(), each.isVisible(), each.isExpanded()) for each in group.children()] == [
        ("v estimate", True, True),
        ("v standard deviation", False, False),
        ("v probability", False, False),
    ]


def test_each_field_gets_a_layer_with_its_own_colours(project):
    load(project, "mapfields", ["OUTPUT"], INPUT=samples(), FIELDS=["v", "w"], CELL_SIZE=20)
    first, second = (each.layer() for each in project.layerTreeRoot().findLayers())
    assert (first.name(), second.name()) == ("v estimate", "w estimate")
    assert (first.renderer().usesBands(), second.renderer().usesBands()) == ([1], [2])
    assert second.renderer().classificationMax() <= 0 <= first.renderer().classificationMin()


def test_the_map_is_automatic_krigings_and_the_limits_contour_is_at_even_odds(project, tmp_path):
    given = {"INPUT": samples(), "FIELD": "v"}
    made = run("makemap", **given, LIMIT=8, OUTPUT=TEMP, OUTPUT_CONTOURS=TEMP, OUTPUT_SHEET=tmp_path / "s.pdf")
    lines = [each.geometry() for each in made["OUTPUT_CONTOURS"].getFeatures() if each["level"] == 8]
    on_line = points([(each.x(), each.y()) for line in lines for each in line.vertices()])
    kriged = run("autokriging", **given, THRESHOLDS="8", TARGETS=on_line, OUTPUT=TEMP, OUTPUT_TARGETS=TEMP)
    assert_array_equal(read_raster(made["OUTPUT"]), read_raster(kriged["OUTPUT"]))
    assert np.percentile(np.abs(columns(kriged["OUTPUT_TARGETS"])["probability"] - 0.5), 90) < 0.02
    assert 0 < made["AREA_LOWER"] < made["AREA"] < made["AREA_UPPER"] < 40_000
    assert "above" in columns(made["OUTPUT_ZONES"])["zone"]
    assert made["VERDICT"] == kriged["VERDICT"]
    assert (tmp_path / "s.pdf").read_bytes().startswith(b"%PDF")
    assert not project.mapLayers() and not project.layoutManager().layouts()


def test_degrees_get_a_metric_grid():
    degrees = points([-70.5, -33.4] + PLACES / 1e5, "EPSG:4326", v=VALUES)
    assert (
        QgsRasterLayer(run("makemap", INPUT=degrees, FIELD="v", OUTPUT=TEMP)["OUTPUT"]).crs().authid() == "EPSG:32719"
    )


def test_a_refusal_names_its_cause_and_writes_nothing(tmp_path):
    with pytest.raises(QgsProcessingException, match="no field 'nothing'"):
        run("makemap", INPUT=samples(), FIELD="nothing", OUTPUT=tmp_path / "m.tif", OUTPUT_SHEET=tmp_path / "s.pdf")
    with pytest.raises(QgsProcessingException, match=r"Use \.pdf"):
        run("makemap", INPUT=samples(), FIELD="v", OUTPUT=tmp_path / "m.tif", OUTPUT_SHEET=tmp_path / "s.doc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("page", "shape", "size"), [(0, (4, 200), (297, 210)), (1, (200, 4), (297, 420)), (2, (4, 200), (279.4, 215.9))]
)
def test_the_page_suits_the_site_and_holds_everything(project, tmp_path, page, shape, size):
    name = run("mapsheet", INPUT=strip(tmp_path, *shape), PAGE=page, OUTPUT=tmp_path / "s.png")["LAYOUT"]
    image = QImage(str(tmp_path / "s.png"))
    assert np.array([image.width(), image.height()]) / 200 * 25.4 == pytest.approx(size, abs=0.3)
    layout = project.layoutManager().layoutByName(name)
    paper = layout.pageCollection().page(0).sceneBoundingRect()
    boxes = [layout.itemById(each).sceneBoundingRect() for each in ITEMS]
    assert all(map(paper.contains, boxes))
    assert not any(a.adjusted(1, 1, -1, -1).intersects(b) for at, a in enumerate(boxes) for b in boxes[:at])
    assert layout.referenceMap().extent().contains(layout.referenceMap().layers()[0].extent())


def test_text_stays_text_and_the_users_layers_keep_their_styles(project, tmp_path):
    own = project.addMapLayer(layer("Point", ["Point (150100 449900)"], **{'a"b': [TRICKY]}))
    lines = project.addMapLayer(layer("LineString", ["LineString (150000 449900, 150200 449950)"]))
    lines.setName("[% 6 * 7 %]")
    given = {"INPUT": strip(tmp_path), "SAMPLES": own, "FIELD": 'a"b', "LAYERS": [lines], "TITLE": TRICKY}
    names = [run("mapsheet", **given, OUTPUT=tmp_path / "s.svg")["LAYOUT"] for _ in range(2)]
    assert names == [TRICKY, f"{TRICKY} (2)"]
    layout = project.layoutManager().layoutByName(TRICKY)
    assert layout.itemById("title").currentText() == TRICKY
    model = layout.itemById("legend").model()
    entries = [model.index(row, 0).data().replace("\u2060", "") for row in range(model.rowCount())]
    assert "[% 6 * 7 %]" in entries
    assert not own.labelsEnabled()
    assert "&quot;a&quot;&quot;b&quot;" in layout.referenceMap().layerStyleOverrides()[own.id()]


def test_a_steps_error_names_no_setting_that_the_dialog_lacks():
    holes = points(np.tile(CORNER + PLACES, (2, 1)), v=np.r_[VALUES, 2 * VALUES], depth=np.repeat([0.5, 1.5], 40))
    with pytest.raises(QgsProcessingException, match="Filter the layer") as caught:
        run("makemap", INPUT=holes, FIELD="v", OUTPUT=TEMP)
    assert "Samples at the same place" not in str(caught.value)


def test_a_unit_in_the_heading_gives_the_substance():
    job = {"LIMIT": 8, "THICKNESS": 1, "DENSITY": 1.8, "CELL_SIZE": 20, "REALIZATIONS": 20, "OUTPUT": TEMP}
    headed = run("exceedance", INPUT=points(CORNER + PLACES, **{"As (mg/kg)": VALUES}), FIELD="As (mg/kg)", **job)
    assert headed["SUBSTANCE"] == run("exceedance", INPUT=samples(), FIELD="v", UNIT="mg/kg", **job)["SUBSTANCE"] > 0


def test_labels_leave_the_unit_to_the_legend():
    labelled = points(PLACES[:5], v=["3.1 mg/kg", "<0.5 µg/l", "12 J ppm", "< 2", "not a/b"])
    sample_dots("v", 5)(labelled)
    expression, context, texts = QgsExpression(labelled.labeling().settings().fieldName), QgsExpressionContext(), []
    for feature in labelled.getFeatures():
        context.setFeature(feature)
        texts.append(expression.evaluate(context))
    assert texts == ["3.1", "<0.5", "12 J", "< 2", "not a/b"]
