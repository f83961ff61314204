"""Sampling layouts on a square of side 1,000 that are hard for a local neighbourhood."""

import numpy as np

from geostat_toolbox.engine import AllPoints, Grid, Model, Samples, Structure, ordinary_kriging
from geostat_toolbox.engine.kriging.methods import Options
from geostat_toolbox.engine.search.nearest import Nearest
from geostat_toolbox.engine.search.patches import Automatic
from kit.data import nugget_plus

MODELS = {
    "spherical": nugget_plus(0.1, "spherical", 1.0, 200),
    "exponential": Model([Structure("exponential", 1, 600)]),
}
INSIDE = Grid.from_extent((0, 0, 1000, 1000), 45).centres()
_AROUND = Grid.from_extent((-600, -600, 1600, 1600), 110).centres()
OUTSIDE = _AROUND[(np.abs(_AROUND - 500) > 500).any(axis=1)]


def layouts(count):
    random = np.random.default_rng(1)
    uniform, along = random.uniform(0, 1000, (3 * count, 2)), np.tile(np.linspace(0, 1000, count // 6), 6)
    clusters = uniform[random.integers(100, 110, count - 100)] + random.normal(0, 15, (count - 100, 2))
    return {
        "uniform": uniform[:count],
        "clusters": np.r_[uniform[:100], clusters],
        "lines": np.c_[along, np.repeat(np.linspace(50, 750, 6), count // 6) + 0.2 * along],
        "gap": uniform[np.hypot(*(uniform - 500).T) > 350][:count],
    }


def fields(model, points, **others):
    """Eight independent fields at once, so that nothing rests on one lucky draw."""
    lower = np.linalg.cholesky(model.covariance(points, points))
    return Samples(points, lower @ np.random.default_rng(0).normal(size=(len(points), 8)), **others)


def estimators(samples, model):
    """With all points, the automatic neighbourhood and the 32 nearest."""
    return [ordinary_kriging(samples, model, Options(each)) for each in (AllPoints(), Automatic(), Nearest(32))]


def departures(three, targets):
    """RMS differences from all points: a row for the estimate and one for the stddev, of automatic and nearest."""
    exact, *others = (each.predict(targets) for each in three)
    parts = ("estimate", "stddev")
    return np.sqrt([[np.mean((getattr(each, part) - getattr(exact, part)) ** 2) for each in others] for part in parts])
