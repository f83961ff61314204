"""Several variables on Meuse, the model that gstat was given for them, and simulated pairs."""

from dataclasses import replace

import numpy as np

from geostat_toolbox.engine import Samples, Structure
from geostat_toolbox.engine.multivariate.model import Coregionalization
from kit.data import meuse, reference

GSTAT = reference("gstat_cokriging")
TARGETS = np.c_[GSTAT["targets"]["x"], GSTAT["targets"]["y"]]
THIRD = np.arange(155) % 3 == 0
ZINC, COPPER, DIST = (replace(meuse(name, name != "dist"), covariates=None) for name in ("zinc", "copper", "dist"))
LAYOUTS = {
    "same": [ZINC, COPPER, DIST],
    "subset": [ZINC.take(THIRD), COPPER],
    "apart": [ZINC.take(THIRD), COPPER.take(~THIRD)],
}


def meuse_model(*which, **anisotropy):
    """Of zinc (0), copper (1) and dist (2)."""
    shapes = [Structure("nugget", 1), Structure("spherical", 1, 900), Structure("exponential", 1, 1500, **anisotropy)]
    return Coregionalization(["zinc", "copper", "dist"], shapes, GSTAT["sills"]).select(list(which), None)


def pair_model(correlation=0.85, reach=250):
    sills = [[[0.05, 0], [0, 5]], [[1, 10 * correlation], [10 * correlation, 100]]]
    return Coregionalization(["a", "b"], [Structure("nugget", 1), Structure("spherical", 1, reach)], sills)


def simulated_pair(model, first, second, seed=0):
    """Samples of both variables at the given points, from a covariance matrix that is built by hand."""
    points, numbers = np.r_[first, second], np.repeat([0, 1], [len(first), len(second)])
    distance = np.linalg.norm(points[:, None] - points, axis=-1)
    parts = zip(model.structures, model.sills)
    matrix = sum(shape.covariance(distance.copy()) * sills[np.ix_(numbers, numbers)] for shape, sills in parts)
    values = np.linalg.cholesky(matrix) @ np.random.default_rng(seed).normal(size=len(points))
    return Samples(first, values[numbers == 0], name="a"), Samples(second, 50 + values[numbers == 1], name="b")
