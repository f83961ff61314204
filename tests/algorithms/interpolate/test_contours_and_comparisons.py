from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qgis.core import QgsGeometry, QgsProcessingException, QgsRasterLayer
from scipy import ndimage, stats

from geostat_toolbox.algorithms.reports.map_figure import label_offsets
from geostat_toolbox.engine import Prediction
from geostat_toolbox.engine.estimation.comparison import rank_methods
from geostat_toolbox.engine.estimation.validation import Validation
from kit.qgis import TEMP, box, columns, layer, points, read_raster, run, write_raster

RNG = np.random.default_rng(3)
PLACES = RNG.uniform(0, 100, (45, 2))
VALUES = 5 + np.sin(PLACES / 20).sum(axis=1) + RNG.normal(0, 0.1, 45)
GRID = {"EXTENT": "0,100,0,100", "CELL_SIZE": 10}


def shapes(source):
    return [each.geometry() for each in source.getFeatures()]


def test_on_a_rough_raster_with_holes_lines_never_meet_and_bands_tile_the_cells(tmp_path):
    rng = np.random.default_rng(0)
    values = np.round(ndimage.gaussian_filter(rng.normal(0, 12, (20, 24)), 1))
    values[rng.random(values.shape) < 0.08] = np.nan
    raster = write_raster(tmp_path / "z.tif", values, (5e5, 1, 0, 57e5, 0, -1))
    results = run("contours", INPUT=raster, INTERVAL=2, OUTPUT=TEMP, OUTPUT_BANDS=TEMP)
    lines, bands = shapes(results["OUTPUT"]), shapes(results["OUTPUT_BANDS"])
    assert len(lines) > 20
    assert not any(a.intersects(b) for a, b in combinations(lines, 2))
    assert all(each.isGeosValid() for each in bands)
    assert_allclose(
        [sum(each.area() for each in bands), QgsGeometry.unaryUnion(bands).area()], np.isfinite(values).sum()
    )
    with pytest.raises(QgsProcessingException, match="Clear one"):
        run("contours", INPUT=raster, INTERVAL=2, LEVELS="1", OUTPUT=TEMP)


def test_a_comparison_ranks_the_scores_that_each_algorithm_gives():
    job = {"INPUT": points(PLACES, z=VALUES), "FIELD": "z"}
    results = run("comparemethods", OUTPUT=TEMP, **job)
    table = columns(results["OUTPUT"])
    scores = dict(zip(table["method"], table["rmse"]))
    assert list(table["rank"]) == list(range(1, 8))
    assert results["BEST"] == min(scores, key=scores.get) == table["method"][0]
    assert_allclose(scores["Nearest"], run("interpolation", METHOD=1, **job)["RMSE"])
    fitted_once = run("ordinarykriging", **job)["RMSE"]
    assert fitted_once < scores["Ordinary kriging"] < 1.3 * fitted_once  # here no sample has a say in its own model
    held = points(PLACES[:9] + 3, z=VALUES[:9])
    table = columns(run("comparemethods", OUTPUT=TEMP, VALIDATION=held, **job)["OUTPUT"])
    expected = run("autokriging", VALIDATION=held, **job)["VALIDATION_RMSE"]
    assert_allclose(table["rmse"][table["method"] == "Automatic kriging"], expected)


def test_noise_is_told_by_a_paired_test():
    a, b = np.random.default_rng(0).normal(size=(2, 60))
    errors = {"far": 3 * b, "near": a[::-1], "best": 0.95 * a}
    ranked = rank_methods({name: Validation(np.zeros(60), Prediction(each)) for name, each in errors.items()})
    assert [(each.method, each.clearly_worse) for each in ranked] == [("best", False), ("near", False), ("far", True)]
    assert_allclose(ranked[1].p_value, stats.ttest_rel(errors["near"] ** 2, errors["best"] ** 2)[1])


def test_each_band_is_the_fields_automatic_kriging_and_a_hopeless_field_stops_nothing():
    samples = points(PLACES, a=VALUES, flat=[1.0] * 45, b=[None] * 5 + np.exp(VALUES[5:]).tolist())
    outputs = {"OUTPUT": TEMP, "OUTPUT_STDDEV": TEMP}
    results = run("mapfields", INPUT=samples, FIELDS=["a", "flat", "b"], OUTPUT_SCORES=TEMP, **outputs, **GRID)
    scores = columns(results["OUTPUT_SCORES"])
    for band, field in ((0, "a"), (2, "b")):
        alone = run("autokriging", INPUT=samples, FIELD=field, **outputs, **GRID)
        for name in outputs:
            assert_array_equal(read_raster(results[name])[band], read_raster(alone[name]))
        assert (scores["rmse"][band], scores["verdict"][band]) == (alone["RMSE"], alone["VERDICT"])
    assert np.isnan(read_raster(results["OUTPUT"])[1]).all()
    assert scores["verdict"][1] == "poor"
    assert "same value" in scores["reasons"][1]


def test_the_layers_show_the_first_field_that_is_mapped(tmp_path):
    samples = points(PLACES, flat=["1 mg/l"] * 45, empty=[None] * 45, a=[f"{each:.2f} mg/kg" for each in VALUES])
    outputs = {"OUTPUT": tmp_path / "map.tif", "OUTPUT_STDDEV": tmp_path / "stddev.tif"}
    run("mapfields", INPUT=samples, FIELDS=["flat", "empty", "a"], **outputs, **GRID)
    for path in outputs.values():
        opened = QgsRasterLayer(str(path))
        renderer = opened.renderer()
        assert renderer.band() == 3
        assert renderer.classificationMin() < np.median(read_raster(path)[2]) < renderer.classificationMax()
        assert all("mg/kg" in text for text, _ in renderer.legendSymbologyItems())


def test_the_names_of_close_samples_do_not_cover_each_other():
    dots = np.array([(0.0, 0), (8, 0), (4, 7), (100, 100)])
    centres = dots + label_offsets(dots, np.tile([20.0, 6], (4, 1)))
    assert all((abs(one - other) >= (20, 6)).any() for one, other in combinations(centres, 2))
    assert (abs(centres[:, None] - dots) > (10, 3)).any(axis=2).all()


def test_exceedance_counts_the_realizations_of_gaussian_simulation(tmp_path):
    job = {"INPUT": points(PLACES, z=VALUES), "FIELD": "z", "REALIZATIONS": 20, **GRID}
    job["MODEL"] = run("definemodel", STRUCTURES=["exponential", 4, 60], OUTPUT_MODEL=TEMP)["OUTPUT_MODEL"]
    above = read_raster(run("gaussiansimulation", OUTPUT=TEMP, **job)["OUTPUT"]) > 5.5
    thickness = np.arange(100.0).reshape(10, 10)
    results = run(
        "exceedance",
        LIMIT=5.5,
        POLYGONS=layer("Polygon", [box(0, 0, 45, 100), box(500, 0, 600, 9)]),
        THICKNESS_RASTER=write_raster(tmp_path / "t.tif", thickness, (0, 10, 0, 100, 0, -10)),
        DENSITY=2,
        **dict.fromkeys(["OUTPUT", "OUTPUT_PROBABILITY", "OUTPUT_POLYGONS"], TEMP),
        **job,
    )
    assert_allclose(read_raster(results["OUTPUT_PROBABILITY"]), above.mean(axis=0), atol=1e-6)
    for name, weights in (("AREA", 100), ("VOLUME", 100 * thickness), ("MASS", 200 * thickness)):
        totals = (above * weights).sum(axis=(1, 2))
        expected = totals.mean(), *np.percentile(totals, [5, 95])
        assert_allclose([results[name + end] for end in ("", "_LOWER", "_UPPER")], expected)
    west = 100 * above.mean(axis=0).sum(axis=0) @ np.clip(4.5 - np.arange(10), 0, 1)
    assert_allclose(columns(results["OUTPUT_POLYGONS"])["area"], [west, np.nan])
    zones = dict(zip(columns(results["OUTPUT"])["zone"], shapes(results["OUTPUT"])))
    for (row, column), count in np.ndenumerate(above.sum(axis=0)):
        zone = "above" if count >= 18 else "below" if count <= 2 else "uncertain"
        assert zones[zone].contains(QgsGeometry.fromWkt(f"Point ({5 + 10 * column} {95 - 10 * row})"))


def test_exceedance_counts_only_what_is_inside_the_mask_and_outside_barriers():
    job = {"INPUT": points(PLACES[PLACES[:, 0] > 12], z=VALUES[PLACES[:, 0] > 12]), "FIELD": "z", **GRID}
    pond = layer("Polygon", [box(-5, -5, 10, 105)])
    results = run(
        "exceedance", LIMIT=-99, MASK=layer("Polygon", [box(0, 0, 95, 93)]), BARRIERS=pond, REALIZATIONS=3, **job
    )
    assert_allclose(results["AREA"], 85 * 93)
    assert not results["MASS"]
