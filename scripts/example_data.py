"""Write the guide's simulated files into examples/data, laid out as such files arrive.

scripts/with-qgis python scripts/example_data.py
"""

import csv
import json
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull
from scipy.special import expit, softmax

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "benchmarks"))

import harness  # noqa: E402, F401  (starts QGIS with the plugin)

from kit.farm import harvest  # noqa: E402

FOLDER = ROOT / "examples" / "data"
CORNER = np.array([500_000, 5_700_000])


def write_table(name, header, rows):
    with (FOLDER / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def write_shapes(name, kind, shapes):
    """Each shape is its vertices and its attributes."""
    features = []
    for vertices, properties in shapes:
        path = on_map(vertices).tolist()
        geometry = {"type": kind, "coordinates": [[*path, path[0]]] if kind == "Polygon" else path}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    collection = {"type": "FeatureCollection", "crs": crs, "features": features}
    (FOLDER / f"{name}.geojson").write_text(json.dumps(collection) + "\n", encoding="utf-8")


def on_map(places):
    return (CORNER + places).round(1)


def rectangle(west, south, width, height):
    return np.array([west, south]) + np.array([[0, 0], [width, 0], [width, height], [0, height]])


def scattered(rng, columns, rows, spacing):
    """One place in each square of a lattice."""
    squares = np.mgrid[:columns, :rows].reshape(2, -1).T
    return (squares + rng.uniform(0.1, 0.9, squares.shape)) * spacing


def field(rng, places, scale):
    """A standard Gaussian field with a Matérn 3/2 covariance."""
    distance = np.linalg.norm((places[:, None] - places) / scale, axis=-1)
    covariance = (1 + distance) * np.exp(-distance) + 1e-9 * np.eye(len(places))
    return np.linalg.cholesky(covariance) @ rng.normal(size=len(places))


def site(rng):
    places = scattered(rng, 10, 7, 20)
    names = [f"SS-{number + 1:02}" for number in range(len(places))]
    source = np.exp(-(((places - [70, 75]) / [55, 40]) ** 2).sum(axis=1))
    rows = []
    for analyte, background, limit in (("Lead", 45, 20), ("Arsenic", 5, 2)):
        logarithms = 3.2 * source + 0.5 * field(rng, places, 15) + rng.normal(0, 0.15, len(places))
        for name, value in zip(names, background * np.exp(logarithms)):
            rows.append([name, analyte, round(max(value, limit), 1), "mg/kg", "U" if value < limit else ""])
    rows[11][2:4] = round(rows[11][2] * 1000), "ug/kg"
    write_table("site_results", ["Location", "Analyte", "Result", "Units", "Qualifier"], sorted(rows))
    write_table("site_locations", ["Location", "Easting", "Northing"], zip(names, *on_map(places).T))
    lots = [(rectangle(west, 0, 100, 140), {"lot": name}) for name, west in (("West", 0), ("East", 100))]
    write_shapes("site_lots", "Polygon", lots)


def weather(rng):
    places = scattered(rng, 6, 5, 8000)
    names = [f"G{number + 1:02}" for number in range(len(places))]
    wetness = [level + field(rng, places, 15_000) for level in rng.normal(0.6, 0.7, 30)]
    rain = 4 * np.maximum(wetness, 0) ** 1.5 * rng.lognormal(0, 0.08, (30, len(places)))
    rain[:, 12] = np.roll(rain[:, 12], 1)
    cells = np.where(rng.random(rain.shape) < 0.02, "", rain.round(1).astype(str))
    days = [date(2024, 6, 1) + timedelta(days) for days in range(len(rain))]
    write_table("rain_daily", ["Date", *names], [[day, *row] for day, row in zip(days, cells)])
    write_table("rain_gauges", ["Station", "Easting", "Northing"], zip(names, *on_map(places).T))
    halves = (("Upper", 4000), ("Lower", 24_000))
    catchments = [(rectangle(west, 8000, 20_000, 24_000), {"catchment": name}) for name, west in halves]
    write_shapes("rain_catchments", "Polygon", catchments)


def boreholes(rng):
    collars = scattered(rng, 5, 4, 20)
    names = [f"BH-{number + 1:02}" for number in range(len(collars))]
    places = np.array([[*collar, top + 0.5] for collar in collars for top in range(5)])
    source = np.exp(-(((places - [45, 40, 1.8]) / [35, 28, 1.8]) ** 2).sum(axis=1))
    copper = 30 * np.exp(3 * source + 0.4 * field(rng, places, [15, 15, 1]) + rng.normal(0, 0.1, len(places)))
    rows = zip(np.repeat(names, 5), places[:, 2] - 0.5, places[:, 2] + 0.5, copper.round())
    write_table("holes_intervals", ["Hole", "From", "To", "Copper"], rows)
    write_table("holes_collars", ["Hole", "Easting", "Northing"], zip(names, *on_map(collars).T))
    write_shapes("holes_line", "LineString", [(np.array([[8, 32], [92, 48]]), {"name": "A"})])


def wells(rng):
    places = scattered(rng, 8, 5, 40)
    names = [f"MW-{number + 1:02}" for number in range(len(places))]
    logarithms = 0.3 * field(rng, places, 30) - (((places - [140, 100]) / [45, 25]) ** 2).sum(axis=1)
    rows = []
    for years in range(5):
        benzene = 900 * np.exp(logarithms - 0.6 * years + rng.normal(0, 0.15, len(places)))
        for name, value in zip(names, benzene):
            rows.append([name, date(2020 + years, 5, 12), "Benzene", "<0.5" if value < 0.5 else f"{value:.1f}", "ug/l"])
    write_table("wells_results", ["Well", "Sample date", "Analyte", "Result", "Units"], rows)
    write_table("wells_locations", ["Well", "Easting", "Northing"], zip(names, *on_map(places).T))


def heads(rng):
    """Uniform flow to the east, and Thiem's cone around one pumping well."""
    places, pump, rate, transmissivity = scattered(rng, 6, 5, 80), np.array([330, 200]), 200, 200
    cone = rate / (2 * np.pi * transmissivity) * np.log(np.linalg.norm(places - pump, axis=1) / 500)
    head = 52 - 0.005 * places[:, 0] + cone + 0.02 * field(rng, places, 80)
    names = [f"OW-{number + 1:02}" for number in range(len(places))]
    write_table("heads_observed", ["Well", "X", "Y", "Head"], zip(names, *on_map(places).T, head.round(2)))
    write_table("heads_pumping", ["Well", "X", "Y", "Rate"], [["PW-1", *on_map(pump), rate]])


def wind(rng):
    places = scattered(rng, 8, 5, 6000)
    direction = 30 * field(rng, places, 12_000) + rng.normal(0, 4, len(places))
    write_table("wind_stations", ["X", "Y", "Direction"], zip(*on_map(places).T, direction.round().astype(int) % 360))


def farm(rng):
    places, values, _, _ = harvest(3, passes=20, length=90)
    write_table("farm_yield", ["X", "Y", "Yield"], zip(*on_map(places).T, values.round(2)))
    outline = places[ConvexHull(places).vertices]
    centre = outline.mean(axis=0)
    write_shapes("farm_boundary", "Polygon", [(centre + 1.02 * (outline - centre), {"crop": "wheat"})])
    cores = rng.choice(len(places), 40, replace=False)
    logarithms = [mean + 0.3 * field(rng, places[cores], 40) for mean in (0.5, 0.3, -0.3)]
    parts = 100 * softmax(logarithms + rng.normal(0, 0.04, (3, len(cores))), axis=0)
    write_table("farm_soil", ["X", "Y", "Sand", "Silt", "Clay"], zip(*on_map(places[cores]).T, *parts.round(1)))


def survey(rng):
    villages = scattered(rng, 10, 8, 3000)
    squares = np.mgrid[:6, :5].reshape(2, -1).T * 5000
    pattern = field(rng, np.r_[villages, squares + 2500], 5000)
    tested = rng.integers(3, 60, len(villages))
    positive = rng.binomial(tested, expit(pattern[: len(villages)] - 1.2))
    write_table("survey_villages", ["X", "Y", "Tested", "Positive"], zip(*on_map(villages).T, tested, positive))
    people = 4000 * np.exp(0.7 * pattern[len(villages) :])
    districts = [(rectangle(*corner, 5000, 5000), {"people": round(count)}) for corner, count in zip(squares, people)]
    write_shapes("survey_districts", "Polygon", districts)


if __name__ == "__main__":
    for seed, write in enumerate((site, weather, boreholes, survey, wells, heads, wind, farm)):
        write(np.random.default_rng(seed))
