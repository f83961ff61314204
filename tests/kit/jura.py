"""The Jura data: 259 samples and 100 validation points, in kilometres."""

import numpy as np

from geostat_toolbox.engine import Samples
from geostat_toolbox.engine.indicators.model import Coding, IndicatorModel
from kit.data import DATA, nugget_plus, table

JURA, JURA_VALIDATION = table(DATA / "jura.csv"), table(DATA / "jura_validation.csv")
ROCKS = sorted(set(JURA["Rock"].tolist()))
# The models and the detection limits of tests/data/make_jura.R.
CADMIUM = IndicatorModel(
    Coding([0.8, 1.2, 2]),
    [
        nugget_plus(0.08, "spherical", 0.12, 0.7),
        nugget_plus(0.1, "exponential", 0.15, 0.9),
        nugget_plus(0.1, "spherical", 0.05, 1.2),
    ],
)
LIMITS = np.where(np.arange(len(JURA)) % 3, 0.5, 1.0)


def places(rows=JURA):
    return np.c_[rows["x"], rows["y"]]


def rock_numbers(rows=JURA):
    return np.searchsorted(ROCKS, rows["Rock"]) + 1


def jura(field="Cd", covariates=None):
    values = rock_numbers() if field == "Rock" else JURA[field]
    return Samples(places(), values, covariates=covariates, name=field)


def censored_jura():
    return Samples(places(), np.maximum(JURA["Cd"], LIMITS), name="Cd", censored=JURA["Cd"] < LIMITS)


def jura_layer(rows=JURA, **columns):
    from kit.qgis import points

    return points(places(rows), None, **{**{name: rows[name] for name in rows.dtype.names[2:]}, **columns})
