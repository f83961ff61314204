"""The Jura data: 259 samples and 100 validation points, in kilometres."""

import numpy as np

from geostat_toolbox.engine import Samples
from kit.data import DATA, table

JURA, JURA_VALIDATION = table(DATA / "jura.csv"), table(DATA / "jura_validation.csv")
ROCKS = sorted(set(JURA["Rock"].tolist()))


def places(rows=JURA):
    return np.c_[rows["x"], rows["y"]]


def rock_numbers(rows=JURA):
    return np.searchsorted(ROCKS, rows["Rock"]) + 1


def jura(field="Cd", covariates=None):
    values = rock_numbers() if field == "Rock" else JURA[field]
    return Samples(places(), values, covariates=covariates, name=field)


def jura_layer(rows=JURA, **columns):
    from kit.qgis import points

    return points(places(rows), None, **{**{name: rows[name] for name in rows.dtype.names[2:]}, **columns})
