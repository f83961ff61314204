"""The example models, run as the modeler runs them."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingModelAlgorithm

from kit import weather
from kit.data import EXAMPLES
from kit.farm import harvest
from kit.fault_files import FAULTS, fault_layer
from kit.qgis import RD, TEMP, Log, box, columns, layer, points, read_raster, run

ZINC = {"INPUT": str(EXAMPLES / "meuse.vrt"), "FIELD": "zinc"}
AREA = str(EXAMPLES / "meuse_area.geojson")


def run_model(name, **parameters):
    """The model's outputs, by their labels."""
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(EXAMPLES.parent / f"{name}.model3"))
    assert model.validate() == (True, [])
    for each in model.destinationParameterDefinitions():  # or its dialog would start with that output skipped
        assert each.createByDefault() or not each.flags() & each.Flag.FlagOptional, each.description()
    outputs = {each.name(): each.description() for each in model.destinationParameterDefinitions()}
    results = processing.run(model, {**ZINC, **dict.fromkeys(outputs, TEMP), **parameters}, feedback=Log())
    return {label: results[name] for name, label in outputs.items()}


def kriged(model):
    return read_raster(run("ordinarykriging", MODEL=model, MASK=AREA, OUTPUT=TEMP, **ZINC)["OUTPUT"])


def test_variogram_fit_validate_and_krige_equals_the_steps_one_by_one():
    table = run("variogram", TRANSFORM=1, OUTPUT=TEMP, **ZINC)["OUTPUT"]
    expected = kriged(run("fitmodel", VARIOGRAM=table, OUTPUT_MODEL=TEMP)["OUTPUT_MODEL"])
    assert_allclose(read_raster(run_model("variogram_to_map", TRANSFORM=1, MASK=AREA)["Estimate"]), expected)


def test_the_anisotropy_tests_model_reaches_kriging():
    expected = kriged(run("anisotropytest", TRANSFORM=1, OUTPUT_MODEL=TEMP, **ZINC)["OUTPUT_MODEL"])
    assert_allclose(read_raster(run_model("anisotropy_to_map", TRANSFORM=1, MASK=AREA)["Estimate"]), expected)


def test_realizations_reach_the_summary_by_polygon():
    results = run_model("simulate_and_summarize", POLYGONS=AREA, THRESHOLDS="500", REALIZATIONS=8)
    assert 330 < columns(results["Polygon results"])["mean"][0] < 480
    probability = read_raster(results["Probability"])
    assert set(probability[np.isfinite(probability)] * 8) == set(range(9))


def test_a_laboratorys_column_becomes_contours_zones_tonnage_per_lot_and_a_report():
    site = {"INPUT": fault_layer("site"), "FIELD": "As_lab", "LOTS": str(FAULTS / "site_lots.geojson"), "LIMIT": 40}
    results = run_model("laboratory_to_tonnage", THICKNESS=0.5, DENSITY=1.8, UNIT="mg/kg", **site)
    assert {10, 100, 1000} <= set(columns(results["Contours"])["level"])
    assert list(columns(results["Zones"])["zone"]) == ["below", "uncertain", "above"]
    lots = columns(results["Tonnage per lot"])
    assert_allclose(lots["mass"], lots["area"] * 0.5 * 1.8)
    assert lots["area_lower"].sum() < 2216 < lots["area_upper"].sum()  # the true area
    report = Path(results["Report"]).read_text(encoding="utf-8")
    assert all(each in report for each in ("As_lab above 40 mg/kg", "Lot A", "Mass above (t)", "SB-35 (2000)"))


def test_a_table_of_gauges_and_one_of_stations_become_catchment_series(tmp_path):
    places = np.random.default_rng(0).uniform(0, weather.SIDE, (20, 2)) + np.array([100_000, 400_000])
    rain = weather.rain(np.random.default_rng(3), places, 10)
    stations = ["station,x,y", *(f"G{n},{x},{y}" for n, (x, y) in enumerate(places))]
    days = [f"2024-03-{day:02}," + ",".join(map(str, row)) for day, row in enumerate(rain, 1)]
    (tmp_path / "stations.csv").write_text("\n".join(stations))
    (tmp_path / "rain.csv").write_text("\n".join(["date," + ",".join(f"G{n}" for n in range(20)), *days]))
    tables = {"INPUT": str(tmp_path / "rain.csv"), "STATIONS": str(tmp_path / "stations.csv"), "CRS": RD}
    whole = layer("Polygon", [box(100_000, 400_000, 200_000, 500_000)])
    series = columns(run_model("gauges_to_catchments", **tables, CATCHMENTS=whole)["Catchment series"])
    assert len(series["time"]) == 10
    assert_allclose(series["estimate"].sum(), rain.mean(axis=1).sum(), rtol=0.15)


def test_a_harvest_and_soil_samples_reach_a_prescription():
    places, values, *_ = harvest(0, 12, 60)
    soil = points(places[::25], clay=20 + places[::25, 0] / 10 + places[::25, 1] / 20)
    job = {"INPUT": points(places, z=values), "FIELD": "z", "SOIL": soil, "SOIL_FIELD": "clay", "RATES": "100, 140"}
    results = run_model("harvest_to_prescription", **job)
    assert set(columns(results["Prescription"])["rate"]) == {100, 140}
