"""Sites with barriers and domains."""

import numpy as np

from geostat_toolbox.engine import Model, Structure
from kit.qgis import TEMP, box, columns, layer, points, run

SPHERICAL = Model([Structure("nugget", 0.05), Structure("spherical", 1, 300)])
SHORE = "0 0, 1000 0, 1000 1000, 540 1000, 540 250, 460 250, 460 1000, 0 1000, 0 0"
LAND = f"Polygon ((-99 -99, 1099 -99, 1099 1099, -99 1099, -99 -99), ({SHORE}))"


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(0, 1000, (count, 2))


def in_lake(places):
    return places[~((abs(places[:, 0] - 500) <= 40) & (places[:, 1] >= 250))]


def lake_values(places):
    """They rise along the lake, from the end of one arm to that of the other."""
    x, y = places.T
    return 20 + np.sign(x - 500) * np.maximum(y - 250, 0) / 75 + x / 1000 + 0.3 * np.sin(y / 120)


def lines(*paths, **options):
    return layer("LineString", [f"LineString ({path})" for path in paths], **options)


def halves():
    return layer("Polygon", [box(0, 0, 500, 1000), box(500, 0, 1000, 1000)], unit=["clay", "sand"])


def two_units(places, seed=0):
    x, y = places.T
    noise = np.random.default_rng(seed).normal(0, 0.1, len(x))
    return np.where(x < 500, 10 + np.sin(x / 150) + np.cos(y / 200), 30 + 4 * np.sin(y / 90 + x / 130)) + noise


def estimates(algorithm, places, values, targets, crs="EPSG:28992", **options):
    """The fields at the targets, beside the run's results."""
    given = {"INPUT": points(places, crs, z=values), "FIELD": "z", "TARGETS": points(targets, crs)}
    results = run(algorithm, **given, OUTPUT_TARGETS=TEMP, **options)
    return {**results, **columns(results["OUTPUT_TARGETS"])}


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))
