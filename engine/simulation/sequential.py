"""Sequential Gaussian simulation."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array
from ..kriging.vecchia import Sweep, lay_path
from ..models.covariance import Covariance
from .sites import Sites

NEIGHBOURS = 32


class Sequential:
    """Each point is drawn given the nearest ones before it, on a path that ``random`` lays out."""

    def __init__(self, model: Covariance, sites: Sites, random: np.random.Generator, count: int = NEIGHBOURS) -> None:
        points = np.concatenate([sites.cells, sites.scattered])
        split = len(sites) - len(sites.targets)
        self._path, earlier = lay_path(model.search_space(points), split, count, random)
        self._sweep = Sweep(model, points[self._path], earlier)

    def draw(self, random: np.random.Generator) -> Array:
        values = np.empty(len(self._path))
        values[self._path] = self._sweep.run(values[:0], random.standard_normal(len(values)))
        return values
