"""Monitoring data for tests."""

import numpy as np

from geostat_toolbox.engine import Samples
from geostat_toolbox.engine.spacetime.model import SpaceTimeModel
from kit.data import gaussian_field, nugget_plus

_SPACE, _TIME = nugget_plus(60, "spherical", 200, 3e5), nugget_plus(3, "exponential", 12, 6)
_JOINT = nugget_plus(5, "exponential", 20, 3e5)
MODELS = {  # as in tests/data/make_spacetime.R
    "metric": SpaceTimeModel(joint=_JOINT, speed=6e4),
    "sum_metric": SpaceTimeModel(_SPACE, _TIME, _JOINT, 6e4),
    "product_sum": SpaceTimeModel(_SPACE, _TIME, product=0.01),
}


def network(model=MODELS["sum_metric"], stations=12, steps=20, gaps=0.0, seed=0):
    """Samples of the model at stations on a 400 km square, at the times 0, 1, ..., around a mean of 100."""
    random = np.random.default_rng(seed)
    places = random.uniform(0, 4e5, (stations, 2))
    points = np.c_[np.repeat(places, steps, axis=0), np.tile(np.arange(steps), stations)]
    points = points[random.random(len(points)) >= gaps]
    values = 100 + gaussian_field(model, seed=seed, points=points).values
    return Samples(points, values, covariates=np.sin(points[:, 0] / 1e5))
