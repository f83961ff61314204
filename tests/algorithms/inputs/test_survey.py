import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsProject

from kit.data import MEUSE_MODEL, meuse
from kit.qgis import TEMP, columns, layer, points, run, save_model


@pytest.fixture
def read(tmp_path):
    """The values that the input stage passes on, and the warnings."""
    model = save_model(tmp_path / "model.json", MEUSE_MODEL)

    def observed(source, **others):
        if isinstance(source, list):
            source = points([(100 * k, k * k) for k in range(len(source))], z=source)
        result = run("crossvalidation", INPUT=source, FIELD="z", MODEL=model, OUTPUT=TEMP, **others)
        return columns(result["OUTPUT"])["observed"].tolist(), result["log"].warnings

    return observed


def test_skipped_rows_are_counted_by_cause(read):
    geometries = [f"Point ({k} {k * k})" for k in range(6)] + [None, "Point EMPTY"]
    values, warnings = read(layer("Point", geometries, z=[1, None, float("nan"), float("inf"), 2, 3, 4, 5]))
    assert values == [1, 2, 3]
    assert "Skipped 5 of 8 rows" in warnings
    assert "2 where the geometry is empty" in warnings
    assert "1 where 'z' is empty; 2 where 'z' is NaN or infinite" in warnings


@pytest.mark.parametrize("strays", [0, 1, 30])
def test_points_far_from_the_rest_are_named(read, strays):
    samples = meuse()
    source = points(np.r_[samples.coordinates, np.zeros((strays, 2))], z=np.r_[samples.values, np.ones(strays)])
    message = f"{strays} sample(s) of 'samples' lie far from all the rest, such as feature 156 at 0, 0."
    warnings = read(source)[1]
    assert message in warnings if strays else not warnings


def test_half_of_a_negative_limit_is_refused(read):
    with pytest.raises(QgsProcessingException, match="negative limit"):
        read(["<-2", "1", "3"], CENSORED=0)
    assert read(["<-2", "1", "3"], CENSORED=1)[0] == [-2, 1, 3]


def test_text_is_parsed_and_an_ambiguous_column_is_refused(read):
    values, warnings = read(["2,5", " 1 234,5", "1.2E3", "NA", "MISS", "broken"])
    assert values == [2.5, 1234.5, 1200]
    assert "not a number (such as 'broken')" in warnings
    with pytest.raises(QgsProcessingException, match="'1,234' may be"):
        read(["1,234", "987", "55"])
    assert read(["1,234", "987", "55"], DECIMAL=1)[0] == [1234, 987, 55]


@pytest.mark.parametrize(("rule", "expected"), [(0, [0.05, 2, 3]), (1, [0.1, 2, 3]), (2, [2, 3])])
def test_censored_values_follow_the_rule_and_never_in_silence(read, rule, expected):
    values, warnings = read(["<0.1", "2", "3"], CENSORED=rule)
    assert values == expected
    assert "detection limit" in warnings
    with pytest.raises(QgsProcessingException, match="detection limit"):
        read(["<0.1", "2", "3"], CENSORED=3)


def test_a_no_data_code_draws_a_warning_until_it_is_declared(read):
    assert "taken for a no-data code" in read([1, 2, -9999, 3])[1]
    assert "looks like a no-data code, but was used" in read([1, 2000, 9999, 3])[1]
    values, warnings = read([1, 2, -9999, 3], NODATA="-9999")
    assert values == [1, 2, 3]
    assert "looks like" not in warnings


def test_multipoint_z_and_m_geometries_are_points_and_z_is_ignored(read):
    shapes = ["MultiPointZM ((0 0 5 1))", "MultiPointZM ((0 0 900 1))", "MultiPointZM ((50 0 1 1), (0 70 1 1))"]
    assert read(layer("MultiPointZM", shapes, z=[1, 3, 7]))[0] == [2, 7, 7]


def test_only_selected_features_are_read(read):
    source = points([(0, 0), (10, 0), (0, 10), (9, 9)], z=[1, 2, 3, 4])
    QgsProject.instance().addMapLayer(source)
    source.selectByIds([2, 3, 4])
    assert read(QgsProcessingFeatureSourceDefinition(source.id(), True))[0] == [2, 3, 4]
    QgsProject.instance().clear()


def test_coordinates_in_the_millions_change_nothing():
    random = np.random.default_rng(0)
    places = random.uniform(0, 100, (60, 2))
    values = np.sin(places[:, 0] / 15) + random.normal(0, 0.2, 60)
    near, far = (run("crossvalidation", INPUT=points(places + shift, z=values), FIELD="z") for shift in (0, 7e6))
    assert_allclose(far["RMSE"], near["RMSE"], rtol=1e-5)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: points([(0, 0)], other=[1]), "has no field 'z'. Choose one of: other"),
        (lambda: points([(0, 0)]), "no fields at all"),
        (lambda: points([(0, 0)], z=["NA"]), "no usable sample"),
        (lambda: points([(180000, 330000), (0, 0)], "EPSG:4326", z=[1, 2]), "Assign the layer its true CRS"),
        (lambda: layer("None", [None], z=[1]), "Create points layer from table"),
    ],
)
def test_an_unusable_layer_is_refused_with_the_remedy(read, source, message):
    with pytest.raises(QgsProcessingException, match=message) as error:
        read(source())
    assert "Traceback" not in str(error.value)


@pytest.mark.parametrize(("unit", "warned"), [(1, False), (1e-3, True), (1e3, True)])
def test_coordinates_in_another_unit_than_the_model_draw_a_warning(read, unit, warned):
    assert ("same unit" in read(points(meuse().coordinates * unit, z=meuse().values))[1]) == warned
