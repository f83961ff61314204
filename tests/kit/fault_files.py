"""The small inputs of tests/data/faults, as layers."""

import csv

from kit.data import DATA
from kit.qgis import points

FAULTS = DATA / "faults"


def fault_layer(name, crs="EPSG:25832"):
    """Every field is text, as QGIS reads a CSV file."""
    with open(FAULTS / f"{name}.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    x, y = (next(key for key in rows[0] if key.upper() == axis) for axis in "XY")
    fields = {key: [row[key] for row in rows] for key in rows[0] if key not in (x, y)}
    return points([(row[x], row[y]) for row in rows], crs, **fields)
