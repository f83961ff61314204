"""Rasters and shapes as people have them, each against a known truth."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsCoordinateTransformContext, QgsProcessingException, QgsRasterLayer
from scipy import stats
from scipy.io import netcdf_file
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from geostat_toolbox.algorithms.inputs.crs import reproject
from geostat_toolbox.algorithms.inputs.raster_reader import Raster
from kit.data import nugget_plus
from kit.qgis import RD, TEMP, box, columns, layer, points, read_raster, run, save_model, write_raster

FAULTS = Path(__file__).parents[2] / "data" / "faults"
WGS = "EPSG:4326"
CONTEXT = QgsCoordinateTransformContext()
RNG = np.random.default_rng(28)
PLACES = RNG.uniform(0, 1000, (40, 2))
VALUES = 50 + PLACES @ [0.01, 0.02] + RNG.normal(0, 0.3, 40)
TARGETS = RNG.uniform(100, 900, (12, 2))
CELLS = (0, 100, 0, 1000, 0, -100)


def survey(values=VALUES):
    return {"INPUT": points(PLACES, z=values), "FIELD": "z"}


def fault(name, crs):
    table = np.loadtxt(FAULTS / f"{name}.csv", delimiter=",", skiprows=1)
    return {"INPUT": points(table[:, :2], crs, z=table[:, 2]), "FIELD": "z"}


def at(algorithm, targets, crs=RD, **given):
    return columns(run(algorithm, TARGETS=points(targets, crs), OUTPUT_TARGETS=TEMP, **given)["OUTPUT_TARGETS"])


def opened(path):
    return Raster(QgsRasterLayer(str(path), "raster"), CONTEXT)


def refused(match, algorithm, **given):
    with pytest.raises(QgsProcessingException, match=match):
        run(algorithm, **given)


@pytest.fixture
def model(tmp_path):
    return save_model(tmp_path / "model.json", nugget_plus(0.05, "exponential", 9, 600))


@pytest.mark.parametrize("algorithm", ["autokriging", "externaldriftkriging"])
def test_the_third_band_of_a_covariate_explains_the_values(algorithm, tmp_path):
    bands = np.random.default_rng(1).normal(size=(3, 10, 10))
    path = write_raster(tmp_path / "stack.tif", bands, CELLS)

    def truth(places):
        return 20 + 3 * bands[2][9 - (places[:, 1] // 100).astype(int), (places[:, 0] // 100).astype(int)]

    found = at(algorithm, TARGETS, **survey(truth(PLACES) + (VALUES - 65) / 100), DRIFT_RASTERS=[path])
    assert found["estimate"] == pytest.approx(truth(TARGETS), abs=0.5)


def test_where_one_band_serves_the_run_names_it(tmp_path):
    path = write_raster(tmp_path / "stack.tif", np.full((2, 10, 10), 99.0), CELLS)
    result = run("interpolation", **survey(), CELL_SIZE=250, MAXIMUM_RASTER=path, OUTPUT=TEMP)
    assert "has 2 bands, and only band 1 is used" in result["log"].warnings


def test_an_alpha_band_hides_cells_and_is_no_covariate(tmp_path):
    dataset = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "dem.tif"), 2, 1, 2, gdal.GDT_Float32, ["ALPHA=YES"])
    dataset.WriteRaster(0, 0, 2, 1, np.float32([7, 0, 255, 0]).tobytes())
    del dataset
    raster = opened(tmp_path / "dem.tif")
    assert raster.bands == 1
    np.testing.assert_equal(raster.read(), [[7, np.nan]])
    np.testing.assert_equal(raster.read_stack(raster.grid.whole, [1]), [[[7, np.nan]]])


def test_a_mask_and_no_data_both_hide_cells(tmp_path):
    dataset = gdal.Open(write_raster(tmp_path / "dem.tif", [[7, 0, np.nan]], CELLS, no_data=3.0), gdal.GA_Update)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteRaster(0, 0, 3, 1, bytes([255, 0, 255]))
    del dataset
    np.testing.assert_equal(opened(tmp_path / "dem.tif").read(), [[7, np.nan, np.nan]])


def around_greenwich():
    places = PLACES * 0.018 + [-9, 41]
    return places, 2 * np.floor(places[:, 0]) + 1 + (VALUES - 65) / 100


def test_a_template_from_0_to_360_serves_an_extent_across_0(tmp_path):
    places, values = around_greenwich()
    template = write_raster(tmp_path / "t.tif", np.ones((20, 360)), (0, 1, 0, 60, 0, -1), WGS)
    given = {"INPUT": points(places, WGS, z=values), "FIELD": "z", "EXTENT": "-9,9,42,58", "OUTPUT": TEMP}
    mapped = run("interpolation", TEMPLATE=template, CLIP=3, **given)["OUTPUT"]
    assert opened(mapped).grid.extent == (-9, 42, 9, 58)
    np.testing.assert_allclose(read_raster(mapped), read_raster(run("interpolation", CELL_SIZE=1, **given)["OUTPUT"]))


def write_netcdf(path, *names):
    longitudes = np.arange(360) + 0.5
    with netcdf_file(str(path), "w") as file:
        for key, axis, unit in (("lat", np.arange(40, 60) + 0.5, "north"), ("lon", longitudes, "east")):
            file.createDimension(key, len(axis))
            variable = file.createVariable(key, "d", (key,))
            variable[:], variable.units = axis, f"degrees_{unit}"
        for name in names:
            file.createVariable(name, "d", ("lat", "lon"))[:] = np.tile((longitudes + 180) % 360 - 180, (20, 1))
    return str(path)


@pytest.mark.parametrize("source", ["{one}", 'NETCDF:"{one}":t', 'NETCDF:"{two}":u'])
def test_netcdf_without_a_grid_mapping_is_a_covariate(source, tmp_path):
    places, values = around_greenwich()
    source = source.format(one=write_netcdf(tmp_path / "1.nc", "t"), two=write_netcdf(tmp_path / "2.nc", "t", "u"))
    given = {"INPUT": points(places, WGS, z=values), "FIELD": "z", "DRIFT_RASTERS": [source]}
    assert at("externaldriftkriging", [[-5.5, 50], [5.5, 50]], WGS, **given)["estimate"] == pytest.approx(
        [-11, 11], abs=0.2
    )


def test_netcdf_of_several_variables_is_refused_with_their_names(tmp_path):
    path = write_netcdf(tmp_path / "2.nc", "t", "u")
    refused("several variables.*:u", "externaldriftkriging", **survey(), DRIFT_RASTERS=[path], OUTPUT=TEMP)


@pytest.mark.parametrize("method", [2, 3, 4])
def test_methods_of_the_plane_refuse_the_globe(method):
    refused("half of the globe", "interpolation", **fault("globe", WGS), METHOD=method, OUTPUT=TEMP)


def test_triangles_do_not_show_through_on_the_far_side_of_the_globe():
    found = at("interpolation", [[0, -85], [0, 85]], WGS, **fault("antarctic", WGS), METHOD=2)["estimate"]
    assert np.isfinite(found).tolist() == [True, False]


@pytest.mark.parametrize("key", ["MASK", "EXTENT"])
def test_a_map_around_the_pole_reaches_it(key):
    area = {
        "MASK": layer("Polygon", [box(-15e5, -15e5, 15e5, 15e5)], "EPSG:3031"),
        "EXTENT": "-1500000,1500000,-1500000,1500000 [EPSG:3031]",
    }
    raster = opened(
        run("interpolation", **fault("antarctic", WGS), CELL_SIZE=1, OUTPUT=TEMP, **{key: area[key]})["OUTPUT"]
    )
    inside = np.random.default_rng(0).uniform(-149e4, 149e4, (500, 2))
    assert np.isfinite(raster.sample(np.r_[inside, [[10, 10]]], Crs("EPSG:3031"))).all()
    assert key == "EXTENT" or np.isnan(raster.sample(np.array([[19e5, 0]]), Crs("EPSG:3031"))).all()


def test_the_output_crs_sets_the_grid_and_the_unit_of_its_cells():
    given = fault("antarctic", WGS)
    raster = opened(run("interpolation", **given, OUTPUT_CRS="EPSG:3031", CELL_SIZE=4e5, CLIP=1, OUTPUT=TEMP)["OUTPUT"])
    assert (raster.crs.authid(), raster.grid.transform[1]) == ("EPSG:3031", 4e5)
    values = raster.read().ravel()
    centres = reproject(raster.grid.centres()[np.isfinite(values)], raster.crs, Crs(WGS), CONTEXT)
    assert values[np.isfinite(values)] == pytest.approx(
        at("interpolation", centres, WGS, **given)["estimate"], rel=1e-5
    )


def test_a_hull_around_the_pole_and_an_unknown_crs_are_refused():
    given = fault("antarctic", WGS)
    refused("around a pole", "interpolation", **given, CLIP=1, OUTPUT=TEMP)
    refused("not known", "interpolation", **given, OUTPUT_CRS="EPSG:0", OUTPUT=TEMP)


@pytest.mark.parametrize("method", [2, 3])
def test_triangles_of_a_plane_have_no_cliffs(method):
    given = {**fault("five_wells", "EPSG:32632"), "METHOD": method, "CELL_SIZE": 1, "OUTPUT": TEMP}
    arrows = run("contours", INPUT=run("interpolation", **given)["OUTPUT"], OUTPUT_ARROWS=TEMP)["OUTPUT_ARROWS"]
    gradients = columns(arrows)["gradient"]
    assert len(gradients) > 10
    assert gradients == pytest.approx(0.0108, abs=1e-4)
    assert np.isfinite(read_raster(run("interpolation", **given, FILL_OUTSIDE=True)["OUTPUT"])).all()


@pytest.mark.parametrize(("count", "radius"), [(5, None), (None, 90), (2, 150)])
def test_inverse_distance_with_a_count_and_a_radius(count, radius):
    def expected(gaps):
        used = (gaps <= (radius or 1e9)) & (gaps.argsort(axis=1).argsort(axis=1) < (count or 99))
        weights = used / gaps**2
        return weights @ VALUES / np.where(used.any(axis=1), weights.sum(axis=1), np.nan)

    given = {**survey(), "MAX_POINTS": count, "RADIUS": radius}
    np.testing.assert_allclose(at("interpolation", TARGETS, **given)["estimate"], expected(cdist(TARGETS, PLACES)))
    errors = expected(cdist(PLACES, PLACES) + np.diag(np.full(40, np.inf))) - VALUES
    assert run("interpolation", **given, SCHEME=0, OUTPUT_VALIDATION=TEMP)["RMSE"] == pytest.approx(
        np.nanmean(errors**2) ** 0.5
    )


@pytest.mark.parametrize(("algorithm", "more"), [("interpolation", {"METHOD": 2}), ("ordinarykriging", {})])
def test_a_straight_contour_keeps_its_value_between_its_vertices(algorithm, more):
    dense = ["LineString ({})".format(", ".join(f"{x} {y}" for x in range(0, 1001, 25))) for y in (0, 200)]
    lines = layer("LineString", [*dense, "LineString (0 100, 1000 100)"], z=[10, 10, 20])
    found = at(algorithm, [[333, 100], [512, 100]], INPUT=lines, FIELD="z", **more)
    assert found["estimate"] == pytest.approx(20, abs=0.5)


def test_values_come_from_z():
    heights = points(np.c_[PLACES, VALUES])
    found = at("interpolation", TARGETS, INPUT=heights, VALUE_FROM_Z=True)
    assert found["estimate"] == pytest.approx(at("interpolation", TARGETS, **survey())["estimate"])
    lines = layer("LineStringZ", ["LineStringZ (0 0 0, 100 0 10)", "LineStringZ (0 50 5, 100 50 15)"])
    assert at("interpolation", [[30, 20]], INPUT=lines, VALUE_FROM_Z=True, METHOD=2)["estimate"] == pytest.approx(5)
    assert run("variogram", INPUT=heights, VALUE_FROM_Z=True, OUTPUT=TEMP)["OUTPUT"].featureCount() > 3
    scores = [
        run("crossvalidation", **each, OUTPUT=TEMP)["RMSE"]
        for each in (survey(), {"INPUT": heights, "VALUE_FROM_Z": True})
    ]
    assert scores[0] == pytest.approx(scores[1])
    refused("VALUE_FROM_Z", "autokriging", INPUT=heights, OUTPUT=TEMP)
    refused("has no Z", "autokriging", INPUT=points(PLACES), VALUE_FROM_Z=True, OUTPUT=TEMP)
    refused("Clear one", "autokriging", **survey(), VALUE_FROM_Z=True, OUTPUT=TEMP)


def lake():
    """A paraboloid, 10 m deep and 500 m in radius, sounded along four lines."""
    places = np.array([(x, y) for y in (-300, -100, 100, 300) for x in range(-450, 451, 15) if np.hypot(x, y) < 450])
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    shore = 500 * np.c_[np.cos(angles), np.sin(angles)]
    outline = layer("Polygon", ["Polygon (({}))".format(", ".join(f"{x} {y}" for x, y in [*shore, shore[0]]))])
    return places, 10 * (1 - (places**2).sum(axis=1) / 500**2), shore, outline


@pytest.mark.parametrize(("algorithm", "more"), [("interpolation", {"METHOD": 4}), ("autokriging", {})])
def test_a_shore_as_a_breakline_gives_the_lakes_volume_and_is_not_scored(algorithm, more):
    places, depths, _, outline = lake()
    given = {"INPUT": points(places[::3], z=depths[::3]), "FIELD": "z", "MASK": outline, "CELL_SIZE": 25, **more}
    result = run(
        algorithm,
        **given,
        BREAKLINES=outline,
        BREAKLINE_VALUE=0,
        OUTPUT=TEMP,
        OUTPUT_VALIDATION=TEMP,
        OUTPUT_REPORT=TEMP,
    )
    assert np.nansum(read_raster(result["OUTPUT"])) * 25**2 == pytest.approx(np.pi * 500**2 * 5, rel=0.03)
    assert np.isfinite(columns(result["OUTPUT_VALIDATION"])["estimate"]).sum() == len(places[::3])


@pytest.mark.parametrize(("step", "noise"), [(1, 0), (2, 0.1), (2, 0.3), (4, 0.3)])
def test_a_lake_with_zeros_on_its_shore_does_not_run_dry_between_its_lines(step, noise):
    places, depths, shore, outline = lake()
    sounded = np.abs(depths + np.random.default_rng(0).normal(0, noise, len(depths)))[::step]
    survey = points(np.r_[places[::step], shore[::4]], z=np.r_[sounded, np.zeros(100)])
    mapped = read_raster(run("autokriging", INPUT=survey, FIELD="z", MASK=outline, CELL_SIZE=25, OUTPUT=TEMP)["OUTPUT"])
    assert np.nansum(mapped) * 25**2 == pytest.approx(np.pi * 500**2 * 5, rel=0.1)


def test_a_lake_by_inverse_distance_is_judged_as_hard_as_its_map():
    places, depths, shore, outline = lake()
    given = {"INPUT": points(np.r_[places, shore], z=np.r_[depths, np.zeros(400)]), "FIELD": "z", "MASK": outline}
    hard, easy = (run("interpolation", **given, CELL_SIZE=50, OUTPUT=TEMP, **more) for more in ({}, {"SCHEME": 0}))
    assert hard["RMSE"] > 3 * easy["RMSE"]
    assert hard["VERDICT"] == "caution"
    assert "totals will be off" in hard["log"].warnings
    assert "totals will be off" not in run("interpolation", **survey(), CELL_SIZE=50, OUTPUT=TEMP)["log"].warnings


def test_breaklines_take_their_value_from_a_field_or_their_z_in_any_crs():
    ends = reproject(np.array([[0.0, 500], [1000, 500]]), Crs(RD), Crs(WGS), CONTEXT)
    river = layer("LineStringZ", ["LineStringZ ({} {} 10, {} {} 20)".format(*ends.ravel()), None], WGS, level=[7, 8])
    given = {**survey(), "METHOD": 2, "BREAKLINES": river}
    assert at("interpolation", [[300, 500]], **given)["estimate"] == pytest.approx(13, abs=0.1)
    assert at("interpolation", [[300, 500]], **given, BREAKLINE_FIELD="level")["estimate"] == pytest.approx(7, abs=0.1)
    flat = layer("LineString", ["LineString (0 0, 9 9)"])
    refused("no line with a value", "interpolation", **survey(), BREAKLINES=flat, OUTPUT=TEMP)


def test_a_lake_as_a_barrier_with_one_sample_outside_gets_the_advice_on_shores():
    places, depths, _, outline = lake()
    samples = points(np.r_[places, [[520, 0]]], z=np.r_[depths, 0])
    refused("give its shore", "autokriging", INPUT=samples, FIELD="z", BARRIERS=outline, OUTPUT=TEMP)


def test_a_varying_bound_holds_for_the_whole_distribution_and_for_realizations(tmp_path, model):
    ground = np.tile(np.linspace(60, 70, 10), (10, 1))
    ground[0] = np.nan
    path = write_raster(tmp_path / "ground.tif", ground, CELLS)
    given = {**survey(), "TEMPLATE": path, "MODEL": model}
    outputs = dict.fromkeys(["OUTPUT", "OUTPUT_STDDEV", "OUTPUT_UPPER", "OUTPUT_PROBABILITY"], TEMP)
    free, held = (
        run("ordinarykriging", **given, **outputs, THRESHOLDS="71", MAXIMUM_RASTER=each) for each in (None, path)
    )
    for key in ("OUTPUT", "OUTPUT_UPPER"):
        np.testing.assert_allclose(read_raster(held[key]), np.fmin(read_raster(free[key]), ground), rtol=1e-6)
    assert not read_raster(held["OUTPUT_PROBABILITY"])[1:].any()
    scores = stats.norm.ppf(np.arange(0.5, 2000) / 2000)[:, None, None]
    spread = np.fmin(read_raster(free["OUTPUT"]) + scores * read_raster(free["OUTPUT_STDDEV"]), ground).std(axis=0)
    np.testing.assert_allclose(read_raster(held["OUTPUT_STDDEV"]), spread, atol=0.02)
    assert "above the bound 'ground'" in held["log"].warnings
    free, held = (
        run("gaussiansimulation", **given, REALIZATIONS=2, OUTPUT=TEMP, MINIMUM_RASTER=each) for each in (None, path)
    )
    np.testing.assert_allclose(read_raster(held["OUTPUT"]), np.fmax(read_raster(free["OUTPUT"]), ground), rtol=1e-6)
    refused(
        "is above the maximum",
        "interpolation",
        **survey(),
        MINIMUM=0,
        MAXIMUM=99,
        OUTPUT=TEMP,
        MINIMUM_RASTER=write_raster(tmp_path / "high.tif", ground + 50, CELLS),
    )


@pytest.mark.parametrize(
    ("given", "area"),
    [
        ({"EXTENT": "0,1000,0,1000"}, 1e6),
        ({"CLIP": 0}, np.ptp(PLACES, axis=0).prod()),
        ({"CLIP": 1}, ConvexHull(PLACES).volume),
    ],
)
def test_totals_follow_the_true_outline(given, area, model):
    result = run("exceedance", **survey(), **given, MODEL=model, LIMIT=0, CELL_SIZE=90, REALIZATIONS=2, OUTPUT=TEMP)
    assert result["AREA"] == pytest.approx(area)
    assert sum(each.geometry().area() for each in result["OUTPUT"].getFeatures()) == pytest.approx(area)


def test_lots_add_up_to_the_whole_and_one_that_touches_the_mask_has_nothing(model):
    lots = layer("Polygon", [box(0, 0, 230, 1000), box(230, 0, 500, 1000), box(500, 0, 1000, 1000)])
    given = {"MASK": layer("Polygon", [box(0, 0, 500, 1000)]), "POLYGONS": lots, "OUTPUT_POLYGONS": TEMP}
    result = run("exceedance", **survey(), **given, MODEL=model, LIMIT=0, CELL_SIZE=90, REALIZATIONS=2)
    assert columns(result["OUTPUT_POLYGONS"])["area"] == pytest.approx([230e3, 270e3, 0])
    assert result["AREA"] == pytest.approx(500e3)


@pytest.mark.parametrize("algorithm", ["samplingdesign", "networkreduction"])
def test_designs_on_a_diagonal_line_ask_for_a_mask(algorithm):
    line = points(np.outer(PLACES[:, 0], [1, 0.7]) + np.array([5e4, 4e5]), z=VALUES)
    refused("Give a mask", algorithm, INPUT=line, FIELD="z", COUNT=2, OUTPUT=TEMP)


def test_block_variance_refuses_a_cell_larger_than_the_earth(model):
    refused("at most 1e\\+12", "blockvariance", MODEL=model, CELL_SIZE=1e300, OUTPUT=TEMP)


def test_breaklines_that_meet_each_other_and_a_sample_are_no_unlike_rows():
    x, y = PLACES[0].tolist()
    rivers = layer("LineString", [f"LineString (0 0, {x!r} {y!r})", f"LineString ({x!r} {y!r}, 0 900)"])
    samples = points(PLACES, z=VALUES, units=["m"] * 40, date=["2020-01-01"] * 40)
    given = {"INPUT": samples, "FIELD": "z", "BREAKLINES": rivers, "BREAKLINE_VALUE": 3}
    assert at("interpolation", [[0, 900]], **given)["estimate"] == pytest.approx(3)


def test_a_varying_bound_holds_for_polygons_lines_levels_and_times(tmp_path, model):
    ground = write_raster(tmp_path / "ground.tif", [[10.0, 20.0]], (0, 500, 0, 1000, 0, -1000))
    given = {**survey(), "MODEL": model, "MAXIMUM_RASTER": ground}
    for kind, shape in (("Polygon", box(400, 0, 600, 200)), ("LineString", "LineString (400 9, 600 9)")):
        found = run("ordinarykriging", **given, TARGETS=layer(kind, [shape]), OUTPUT_TARGETS=TEMP)["OUTPUT_TARGETS"]
        assert columns(found)["estimate"] == pytest.approx([15])
    layered = {"INPUT": points(np.r_[PLACES, PLACES], z=np.r_[VALUES, VALUES + np.sin(VALUES)], k=[1] * 40 + [2] * 40)}
    given = {
        **layered,
        "FIELD": "z",
        "TEMPLATE": ground,
        "MAXIMUM_RASTER": ground,
        "OUTPUT": TEMP,
        "OUTPUT_STDDEV": TEMP,
    }
    for name, more in (
        ("ordinarykriging", {"Z_FIELD": "k", "LEVELS": "1, 2"}),
        ("spacetimekriging", {"TIME_FIELD": "k"}),
    ):
        assert read_raster(run(name, **given, **more)["OUTPUT"]).tolist() == [[[10, 20]]] * 2
