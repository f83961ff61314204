"""Stacked tops, and sections through them and through levels."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Model, Structure
from kit.data import table
from kit.fault_files import FAULTS, fault_layer
from kit.qgis import box, columns, layer, points, read_raster, run, save_model

UTM = "EPSG:32632"
TEMP = "TEMPORARY_OUTPUT"
TOPS = ["clay_top", "sand_top", "bedrock_top"]
GROUND = str(FAULTS / "holes_ground.tif")


def horizons(fields=TOPS, **options):
    site = {"SURFACE": GROUND, "TEMPLATE": GROUND, "REALIZATIONS": 30, "OUTPUT": TEMP}
    return run("horizons", INPUT=fault_layer("holes", UTM), FIELDS=fields, **{**site, **options})


def test_tops_honour_the_holes_never_cross_and_reach_a_section(tmp_path):
    lots = layer("Polygon", [box(400000, 5600000, 400400, 5601000), box(400400, 5600000, 401000, 5601000)], UTM)
    found = horizons(POLYGONS=lots, OUTPUT_STDDEV=TEMP, OUTPUT_THICKNESS=TEMP, OUTPUT_VOLUMES=TEMP)
    tops, stddev, thickness = (read_raster(found[f"OUTPUT{end}"]) for end in ("", "_STDDEV", "_THICKNESS"))
    np.testing.assert_allclose(-np.diff([read_raster(GROUND), *tops], axis=0), thickness, atol=1e-4)
    assert thickness.min() == 0 and (np.diff(tops, axis=0) <= 0).all()
    holes = table(FAULTS / "holes.csv")
    cells = (5601000 - holes["y"]) // 10, (holes["x"] - 400000) // 10
    for name, top, error in zip(TOPS, tops, stddev):
        texts = holes[name].astype(str)
        bound, logged = np.char.startswith(texts, "<"), np.char.lstrip(texts, "<").astype(float)
        np.testing.assert_allclose(top[cells][~bound], logged[~bound], atol=0.011)
        assert (top[cells][bound] < logged[bound]).all()
        assert error[cells][~bound].max() < 0.01 and (error[cells][bound] > 0.05).all()
    volumes = columns(found["OUTPUT_VOLUMES"])
    np.testing.assert_allclose(volumes["volume"].reshape(2, 3).sum(axis=0), 100 * thickness.sum(axis=(1, 2)), rtol=0.05)
    assert (volumes["volume_lower"] < volumes["volume"]).all() and (volumes["volume"] < volumes["volume_upper"]).all()

    line = layer("LineString", ["LineString (400005 5600505, 400995 5600505)"], UTM)
    extras = {"SAMPLES": fault_layer("holes", UTM), "SURFACE": GROUND, "STDDEV": found["OUTPUT_STDDEV"]}
    cut = run("section", INPUT=found["OUTPUT"], LINES=line, OUTPUT=tmp_path / "a.svg", OUTPUT_TABLE=TEMP, **extras)
    np.testing.assert_allclose(columns(cut["OUTPUT_TABLE"])["level"].reshape(3, -1)[:, ::2], tops[:, 49], rtol=1e-6)
    assert all(words in (tmp_path / "a.svg").read_text() for words in ("Vertical exaggeration", "sand_top", "BH3"))


def test_water_stays_below_the_ground():
    assert (read_raster(horizons(["water"])["OUTPUT"]) <= read_raster(GROUND) + 1e-5).all()


def test_tops_out_of_order_are_named():
    with pytest.raises(QgsProcessingException, match=r"'clay_top' lies above an earlier top.*BH0"):
        horizons(["sand_top", "clay_top"])


@pytest.mark.parametrize("suffix", ["tif", "nc"])
def test_a_bent_section_through_levels_holds_the_field(suffix, tmp_path):
    places = np.random.default_rng(0).uniform(0, 100, (40, 3))
    samples = points(places, v=places @ [1, 2, 3])
    model = save_model(tmp_path / "m.json", Model([Structure("exponential", 1, 30)]))
    grid = {"EXTENT": "0,100,0,100", "CELL_SIZE": 5, "LEVELS": "90, 10, 50", "OUTPUT": tmp_path / f"k.{suffix}"}
    raster = run("universalkriging", INPUT=samples, FIELD="v", USE_Z=True, MODEL=model, **grid)["OUTPUT"]
    line = layer("LineString", ["LineString (10 10, 40 50, 90 50)"])
    found = run(
        "section", INPUT=raster, LINES=line, SAMPLES=samples, WIDTH=10, OUTPUT=tmp_path / "a.pdf", OUTPUT_TABLE=TEMP
    )
    rows = columns(found["OUTPUT_TABLE"])
    x, y = (np.interp(rows["distance"], [0, 50, 100], each) for each in ([10, 40, 90], [10, 50, 50]))
    np.testing.assert_allclose(rows["value"], x + 2 * y + 3 * rows["level"], rtol=1e-5)
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(QgsProcessingException, match="No line crosses"):
        run("section", INPUT=raster, LINES=layer("LineString", ["LineString (200 0, 300 0)"]), OUTPUT_TABLE=TEMP)


def test_a_plain_raster_has_no_section():
    with pytest.raises(QgsProcessingException, match="neither levels nor horizons"):
        run("section", INPUT=GROUND, LINES=layer("LineString", ["LineString (0 0, 1 1)"]), OUTPUT_TABLE=TEMP)
