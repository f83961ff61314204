"""The steps of the guide's pages, on the data that ship.

Each job writes its files into a folder. It returns the phrases that its page quotes, with {} for each number,
and the numbers that the run gave.
"""

import re

import numpy as np
from qgis.core import QgsVectorLayer

from kit.data import EXAMPLES, ROOT
from kit.qgis import columns, read_raster, run

UTM = "EPSG:32632"
HECTARE = 10_000


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def delimited_points(name):
    return QgsVectorLayer(f"{(EXAMPLES / name).as_uri()}?xField=X&yField=Y&crs={UTM}", name, "delimitedtext")


def prepared(folder, table, stations):
    given = {"INPUT": EXAMPLES / table, "STATIONS": EXAMPLES / stations, "CRS": UTM}
    return run("preparesamples", **given, OUTPUT=folder / "samples.gpkg")["OUTPUT"]


def interval(results, name):
    return [results[name + end] for end in ("", "_LOWER", "_UPPER")]


def contaminated_site(folder):
    samples = prepared(folder, "site_results.csv", "site_locations.csv")
    lots = EXAMPLES / "site_lots.geojson"
    lead = {"INPUT": samples, "FIELD": "Lead", "MASK": lots}
    mapped = run("autokriging", **lead, CELL_SIZE=4, OUTPUT=folder / "lead.tif")
    outputs = {"OUTPUT_PROBABILITY": folder / "above.tif", "OUTPUT_POLYGONS": folder / "lots.gpkg"}
    above = run("exceedance", **lead, CELL_SIZE=4, LIMIT=400, THICKNESS=0.5, DENSITY=1.8, POLYGONS=lots, **outputs)
    plan = run("samplingdesign", **lead, COUNT=5, CRITERION=2, LIMIT=400, OUTPUT=folder / "next.gpkg")
    return {
        "You get {} points": [len(columns(samples)["Lead"])],
        f"The verdict is *{mapped['VERDICT']}*, and the typical error is {{}} mg/kg": [mapped["RMSE"]],
        "About {} m² are above the limit, with a 90% interval of {} to {}": interval(above, "AREA"),
        "{} tonnes of soil": [above["MASS"]],
        "the west lot has {} m²": [columns(above["OUTPUT_POLYGONS"])["area"][0]],
        "from {}% to {}%": [100 * plan["BEFORE"], 100 * plan["AFTER"]],
    }


def monitoring_network(folder):
    samples = prepared(folder, "wells_results.csv", "wells_locations.csv")
    benzene = {"INPUT": samples, "FIELD": "Benzene", "TIME_FIELD": "time", "LIMIT": 5}
    outputs = {"OUTPUT": folder / "median.tif", "OUTPUT_ROUNDS": folder / "rounds.gpkg"}
    found = run("monitoring", **benzene, CELL_SIZE=5, **outputs)
    assert "the plume has shrunk beyond doubt" in found["SUMMARY"]
    area = columns(found["OUTPUT_ROUNDS"])["area"]
    return {
        "You get {} rows": [len(columns(samples)["Benzene"])],
        "from about {} m² in 2020 to {} m² in 2024": [area[0], area[-1]],
    }


def groundwater(folder):
    heads = {"INPUT": delimited_points("heads_observed.csv"), "FIELD": "Head", "CELL_SIZE": 5}
    pumping = {"WELLS": delimited_points("heads_pumping.csv"), "RATE_FIELD": "Rate"}
    outputs = {"OUTPUT_CAPTURE": folder / "capture.tif", "OUTPUT_ARROWS": folder / "arrows.gpkg"}
    found = run("watertable", **heads, **pumping, **outputs)
    return {
        "median gradient of {}": [np.median(columns(found["OUTPUT_ARROWS"])["gradient"])],
        "under {} ha": [(read_raster(found["OUTPUT_CAPTURE"]) >= 0.5).sum() * 5**2 / 10_000],
    }


def weather(folder):
    samples = prepared(folder, "rain_daily.csv", "rain_gauges.csv")
    rain = {"INPUT": samples, "FIELD": "value", "TIME_FIELD": "time"}
    checked = run("checkstations", **rain, OUTPUT=folder / "records.gpkg", OUTPUT_STATIONS=folder / "stations.gpkg")
    stations = columns(checked["OUTPUT_STATIONS"])
    shifted = ", ".join(stations["id"][np.nan_to_num(stations["shift"]) != 0])
    outputs = {"OUTPUT": folder / "rain.tif", "OUTPUT_TARGETS": folder / "series.gpkg"}
    catchments = EXAMPLES / "rain_catchments.geojson"
    mapped = run("autokriging", **rain, EXCLUDE=shifted, TARGETS=catchments, CELL_SIZE=2000, **outputs)
    series = columns(mapped["OUTPUT_TARGETS"])
    totals = [series["estimate"][series["catchment"] == name].sum() for name in ("Upper", "Lower")]
    return {
        "You get {} rows": [len(columns(samples)["value"])],
        f"It flags {{}} gauge, {shifted},": [checked["FLAGGED"]],
        "has {} bands": [len(read_raster(mapped["OUTPUT"]))],
        "typical error at a gauge is {} mm": [mapped["RMSE"]],
        "{} mm in the upper catchment and {} mm in the lower": totals,
    }


def boreholes(folder):
    samples = prepared(folder, "holes_intervals.csv", "holes_collars.csv")
    copper = {"INPUT": samples, "FIELD": "Copper", "FROM_FIELD": "depth_from", "TO_FIELD": "depth_to"}
    grid = {"CELL_SIZE": 5, "LEVELS": "0.5 to 4.5 by 1", "UNIT": "mg/kg"}
    mapped = run("autokriging", **copper, **grid, OUTPUT=folder / "copper.tif")
    line = EXAMPLES / "holes_line.geojson"
    run("section", INPUT=mapped["OUTPUT"], LINES=line, SAMPLES=samples, WIDTH=10, OUTPUT=folder / "section.png")
    above = run("exceedance", **copper, **grid, LIMIT=200, DENSITY=1.8, OUTPUT_DEPTH=folder / "dig.tif")
    return {
        "You get {} points": [len(columns(samples)["Copper"])],
        "has {} bands": [len(read_raster(mapped["OUTPUT"]))],
        "typical error is {} mg/kg": [mapped["RMSE"]],
        "About {} m³ are above the limit, with a 90% interval of {} to {}": interval(above, "VOLUME"),
    }


def farm(folder):
    outputs = {"OUTPUT": folder / "kept.gpkg", "OUTPUT_REMOVED": folder / "removed.gpkg"}
    cleaned = run("cleanpoints", INPUT=delimited_points("farm_yield.csv"), FIELD="Yield", **outputs)
    mask = EXAMPLES / "farm_boundary.geojson"
    mapped = run(
        "autokriging", INPUT=cleaned["OUTPUT"], FIELD="Yield", MASK=mask, CELL_SIZE=5, OUTPUT=folder / "yield.tif"
    )
    outputs = {"OUTPUT_RASTER": folder / "zones.tif", "OUTPUT_PRESCRIPTION": folder / "prescription.shp"}
    zones = run("zones", RASTERS=[mapped["OUTPUT"]], MASK=mask, RATES="120, 150, 180", **outputs)
    return {
        "keeps {} points and removes {}": [cleaned["KEPT"], cleaned["REMOVED"]],
        "mean yield is {} t/ha": [np.nanmean(read_raster(mapped["OUTPUT"]))],
        "{} zones, and {} kg to order": [zones["ZONES"], zones["TOTAL"]],
    }


def counts(folder):
    tests = {"INPUT": delimited_points("survey_villages.csv"), "FIELD": "Positive", "TRIALS_FIELD": "Tested"}
    share = read_raster(run("autokriging", **tests, CELL_SIZE=500, OUTPUT=folder / "share.tif")["OUTPUT"])
    districts = {"INPUT": EXAMPLES / "survey_districts.geojson", "FIELD": "people", "KIND": 1}
    people = read_raster(run("arealkriging", **districts, CELL_SIZE=500, OUTPUT=folder / "people.tif")["OUTPUT"])
    wind = {"INPUT": delimited_points("wind_stations.csv"), "FIELD": "Direction", "CIRCULAR": True}
    directions = run("autokriging", **wind, CELL_SIZE=1000, OUTPUT=folder / "wind.tif")
    return {
        "typical error is {}°": [directions["RMSE"]],
        "share runs from {} to {}": [np.nanmin(share), np.nanmax(share)],
        "add up to {} people": [np.nansum(people)],
    }


def notebook(_folder):
    """The page's own code, as it stands."""
    names = {}
    for code in re.findall(r"(?s)```python\n(.*?)```", page("notebook")):
        exec(code.replace("examples/data", EXAMPLES.as_posix()), names)  # noqa: S102
    return {
        "mean of the map is {} mg/kg": [names["prediction"].estimate.mean()],
        "about {} hectares, with a 90% interval of {} to {}": np.percentile(names["hectares"], [50, 5, 95]),
    }


JOBS = {
    job.__name__.replace("_", "-"): job
    for job in (contaminated_site, monitoring_network, groundwater, weather, boreholes, farm, counts, notebook)
}
