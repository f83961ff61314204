from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingException

from kit.data import meuse
from kit.qgis import TEMP, columns, meuse_layer, points, read_raster, run, run_and_load


def krige(**others):
    return run("ordinarykriging", **{"INPUT": meuse_layer(), "FIELD": "zinc", "CELL_SIZE": 200, **others})


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "csv", "xlsx"])
def test_a_vector_output_replaces_its_file_in_any_format(tmp_path, suffix):
    path = tmp_path / f"résultat final.{suffix}"
    for field in ("zinc", "lead"):
        assert krige(FIELD=field, OUTPUT_VALIDATION=path)["OUTPUT_VALIDATION"] == str(path)
    assert columns(path)["observed"].astype(float).tolist() == meuse("lead", log=False).values.tolist()
    assert not list(tmp_path.glob(".geostat*"))


@pytest.mark.parametrize("suffix", ["img", "sdat", "gpkg", "nc"])
def test_a_raster_has_the_same_values_in_any_format(tmp_path, suffix):
    assert_allclose(
        read_raster(krige(OUTPUT=tmp_path / f"map.{suffix}")["OUTPUT"]), read_raster(krige(OUTPUT=TEMP)["OUTPUT"])
    )


def test_a_run_that_fails_late_leaves_nothing_and_keeps_earlier_files(tmp_path):
    (tmp_path / "map.tif").write_text("earlier")
    with pytest.raises(QgsProcessingException, match="No sample could be predicted"):
        krige(
            NEIGHBORHOOD=2,
            RADIUS=1,
            OUTPUT=tmp_path / "map.tif",
            OUTPUT_MODEL=tmp_path / "m.json",
            OUTPUT_VALIDATION=TEMP,
        )
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"map.tif": "earlier"}


def test_an_input_is_never_overwritten_nor_one_file_written_twice(tmp_path):
    samples = krige(OUTPUT_VALIDATION=tmp_path / "samples.gpkg")["OUTPUT_VALIDATION"]
    with pytest.raises(QgsProcessingException, match="is an input"):
        krige(INPUT=samples, FIELD="observed", OUTPUT_VALIDATION=samples)
    with pytest.raises(QgsProcessingException, match="Two outputs"):
        krige(OUTPUT=tmp_path / "a.tif", OUTPUT_STDDEV=tmp_path / "a.tif")


def test_results_load_with_names_and_styles(tmp_path):
    outputs = {"OUTPUT": TEMP, "OUTPUT_STDDEV": str(tmp_path / "sd.tif"), "OUTPUT_VALIDATION": TEMP}
    layers = run_and_load("ordinarykriging", outputs, INPUT=meuse_layer(), FIELD="zinc", CELL_SIZE=200)
    loaded = {name: each.renderer().type() for name, each in layers.items()}
    assert loaded == {
        "zinc estimate": "singlebandpseudocolor",
        "zinc standard deviation": "singlebandpseudocolor",
        "zinc cross-validation": "graduatedSymbol",
    }


def test_a_field_name_stays_text_in_the_report():
    name = "<script>$\\frac{$</script>"
    samples = points(meuse().coordinates, **{name: np.round(meuse().values, 2)})
    report = Path(krige(INPUT=samples, FIELD=name, OUTPUT=TEMP, OUTPUT_REPORT=TEMP)["OUTPUT_REPORT"]).read_text()
    assert "<script>" not in report
    assert "&lt;script&gt;" in report
