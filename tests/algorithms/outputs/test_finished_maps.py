"""CLIP, VALIDATION, legends, saved styles, reports and dialogs."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import (
    QgsLayerNotesUtils,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from scipy.spatial.distance import cdist

from geostat_toolbox.algorithms.framework.styles import Scale
from geostat_toolbox.engine import Grid
from kit.qgis import TEMP, columns, meuse_layer, points, read_raster, run, write_raster

CORNERS = np.array([[0, 0], [100, 0], [0, 100], [30, 30]])
CENTRES = Grid.from_extent((0, 0, 100, 100), 10).centres()


def triangle(**parameters):
    job = {"INPUT": points(CORNERS, z=[1, 2, 3, 4]), "FIELD": "z", "OUTPUT": TEMP, **parameters}
    return run("interpolation", **job)


def kept(**parameters):
    return np.isfinite(read_raster(triangle(**parameters)["OUTPUT"])).ravel()


def test_a_map_is_clipped_to_the_hull_to_a_distance_or_to_the_templates_cells(tmp_path):
    hull = kept(CELL_SIZE=10, CLIP=1)
    assert hull[CENTRES.sum(axis=1) <= 100].all()
    assert not hull[CENTRES.sum(axis=1) > 110].any()
    assert_array_equal(kept(CELL_SIZE=10, CLIP=2, CLIP_DISTANCE=25), cdist(CENTRES, CORNERS).min(axis=1) <= 25)
    cells = np.where(np.tri(10), 1, np.nan)
    template = write_raster(tmp_path / "t.tif", cells, (0, 10, 0, 100, 0, -10))
    assert_array_equal(kept(TEMPLATE=template, CLIP=3), np.isfinite(cells).ravel())
    with pytest.raises(QgsProcessingException, match="needs a template"):
        triangle(CLIP=3)


@pytest.mark.parametrize("algorithm", ["ordinarykriging", "interpolation"])
def test_validation_points_are_scored_as_targets_at_their_places_would_be(algorithm):
    rng = np.random.default_rng(1)
    places = rng.uniform(0, 100, (70, 2))
    values = np.sin(places / 15).sum(axis=1) + rng.normal(0, 0.2, 70)
    held = points(places[50:], z=values[50:])
    job = {"INPUT": points(places[:50], z=values[:50]), "FIELD": "z", "TARGETS": held, "OUTPUT_TARGETS": TEMP}
    results = run(algorithm, VALIDATION=held, **job)
    found = columns(results["OUTPUT_TARGETS"])
    error = found["estimate"] - found["z"]
    assert_allclose(results["VALIDATION_RMSE"], np.sqrt(np.mean(error**2)))
    inside = np.mean(abs(error) <= 1.6449 * found["stddev"]) if "stddev" in found else None
    assert (results["VALIDATION_COVERAGE_90"] or None) == inside


def test_validating_against_the_samples_themselves_is_called_out():
    assert "are among the samples" in triangle(VALIDATION=points(CORNERS, z=[1, 2, 3, 4]))["VERDICT_TEXT"]


def test_legends_have_round_breaks_and_say_that_values_pass_them():
    assert Scale.of(np.linspace(0.3, 63, 99)).labels("m") == [f"{k} m" for k in range(0, 60, 10)] + ["≥ 60 m"]
    assert Scale.of(np.geomspace(2.5, 2410, 999)).breaks == (2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000)


def test_a_reopened_raster_has_its_style_unit_and_history(tmp_path):
    path = tmp_path / "map.tif"
    triangle(OUTPUT=path, UNIT="<mg/kg>", POWER=3)
    layer = QgsRasterLayer(str(path))
    assert all("<mg/kg>" in label for label, _ in layer.legendSymbologyItems())
    assert layer.renderer().type() == "singlebandpseudocolor"
    assert "Gray" not in layer.dataProvider().displayBandName(1)
    assert "POWER=3" in gdal.Open(str(path)).GetMetadataItem("GEOSTAT_SETTINGS")


def test_a_geopackage_keeps_the_style_of_its_latest_run(tmp_path):
    raster = triangle()["OUTPUT"]
    for level in (2, 3):
        path = run("contours", INPUT=raster, LEVELS=str(level), OUTPUT_BANDS=tmp_path / "b.gpkg")["OUTPUT_BANDS"]
    layer = QgsVectorLayer(path)
    assert [each.label() for each in layer.renderer().ranges()] == ["< 3", "≥ 3"]
    assert "LEVELS=3" in QgsLayerNotesUtils.layerNotes(layer)
    assert layer.listStylesInDatabase()[0] == 1


def test_the_style_of_another_file_of_that_name_is_left_alone(tmp_path):
    for name in ("z.shp", "z.qml"):
        (tmp_path / name).write_text("theirs")
    assert "No style is saved" in triangle(OUTPUT=tmp_path / "z.tif")["log"].text
    assert (tmp_path / "z.qml").read_text() == "theirs"


def test_a_report_starts_with_the_verdict_and_the_map_and_states_its_origin_and_settings():
    page = Path(triangle(UNIT="<b>", OUTPUT_REPORT=TEMP)["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    assert page.index("Verdict:") < page.index("<img") < page.index("<h2>")
    facts = ("Date: 2", "Geostatistics Toolbox 0", "Layer: samples", "Field: z", "EPSG:28992", "Unit: &lt;b&gt;")
    assert all(each in page for each in (*facts, "<td>METHOD</td><td>0 (Inverse distance)</td>"))


def test_a_dialog_offers_no_field_until_one_is_chosen():
    from qgis.core import QgsApplication
    from qgis.gui import QgsGui, QgsProcessingContextGenerator, QgsProcessingGui

    algorithm = QgsApplication.processingRegistry().algorithmById("geostat:autokriging")
    registry = QgsGui.processingGuiRegistry()
    context = QgsProcessingContext()
    kind = QgsProcessingGui.WidgetType.Standard
    source, field = (registry.createParameterWidgetWrapper(each, kind) for each in algorithm.parameterDefinitions()[:2])

    class Generator(QgsProcessingContextGenerator):
        def processingContext(self):
            return context

    generator = Generator()
    context.setProject(QgsProject.instance())
    field.registerProcessingContextGenerator(generator)
    layer = QgsProject.instance().addMapLayer(meuse_layer())
    widgets = [each.createWrappedWidget(context) for each in (source, field)]
    try:
        source.setParameterValue(layer, context)
        field.postInitialize([source, field])
        assert widgets[1].count() > 1
        assert not field.parameterValue()
    finally:
        QgsProject.instance().clear()


def test_validation_points_in_only_some_of_the_classes_leave_the_map_as_it_is(tmp_path):
    places = np.random.default_rng(2).uniform(0, 100, (40, 2))
    classes = write_raster(tmp_path / "c.tif", [[1, 2]], (0, 50, 0, 100, 0, -100))
    values = 9.0 * (places[:, 0] > 50) + np.sin(places[:, 1])
    job = {"INPUT": points(places, z=values), "FIELD": "z", "CLASS_RASTER": classes, "CELL_SIZE": 20, "OUTPUT": TEMP}
    scored = run("simpleupdatingkriging", VALIDATION=points([[70, 20], [80, 60]], z=[9, 9]), **job)
    assert scored["VALIDATION_RMSE"] < 1
    assert_array_equal(read_raster(scored["OUTPUT"]), read_raster(run("simpleupdatingkriging", **job)["OUTPUT"]))
