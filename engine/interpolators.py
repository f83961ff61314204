"""Interpolators that need no model. They pass through the samples, and give no variance."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from .base.arrays import Array, diagonal_length, distances
from .base.errors import GeostatError
from .base.feedback import progress
from .base.tree import build_tree, query
from .data.samples import Samples
from .data.support import Support
from .estimation.estimator import Estimator, Prediction
from .estimation.natural_neighbors import Mesh, require_area, spans_area
from .intrinsic.neighborhood import Anchored
from .kriging.estimator import Kriging
from .models.covariance import Covariance
from .models.drift import Drift
from .search.neighborhood import AllPoints
from .search.patches import Automatic

_ONE_SPLINE_UP_TO = 3000  # samples
_FLAT = 1e-9
_EARTH_RADIUS = 6_378_137.0


def _plane(points: Array, samples: Samples) -> Array:
    """East and north. On the globe they are stereographic, which keeps circles and so the Delaunay triangles."""
    if not samples.curved:
        return points[..., :2]
    return points[..., :2] / np.maximum(1 + points[..., 2:3] / (2 * _EARTH_RADIUS), _FLAT)


def _require_plane(samples: Samples, loss: str) -> Array:
    if samples.curved and samples.coordinates[:, 2].min() < -_EARTH_RADIUS:
        raise GeostatError(
            "The samples cover more than half of the globe, and triangles, natural neighbours and splines need a "
            "plane. Use inverse distance or kriging, which work on the globe."
        )
    points = _plane(samples.coordinates, samples)
    require_area(points, loss)
    return points


@dataclass(frozen=True, eq=False, repr=False)
class NearestSample(Estimator):
    """The value of the nearest sample, which makes Thiessen polygons.

    >>> NearestSample(Samples([0, 10], [1, 2])).predict([4, 6]).estimate
    array([1., 2.])
    """

    samples: Samples
    _tree: cKDTree = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_tree", build_tree(self.samples.coordinates))

    def fit(self, samples: Samples) -> NearestSample:
        return replace(self, samples=samples)

    def _at(self, points: Array) -> Array:
        return self.samples.values[query(self._tree, points, 1)[:, 0]]

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        points = support.points.reshape(-1, self.samples.dimensions)
        values = self._at(points) if len(points) else np.zeros(0)
        return Prediction(values.reshape(support.points.shape[:2]).mean(axis=1))

    def leave_one_out(self) -> Prediction:
        first, second = query(self._tree, self.samples.coordinates, 2).T
        return Prediction(self.samples.values[np.where(first == np.arange(len(first)), second, first)])


@dataclass(frozen=True, eq=False)
class Triangulation(NearestSample):
    """Planes on Delaunay triangles or, if ``natural``, Sibson's natural neighbours.

    Outside the samples' convex hull it gives the nearest sample or, unless it ``fills``, NaN.
    """

    natural: bool = False
    fills: bool = True
    _mesh: Mesh = field(init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "_mesh", Mesh(_require_plane(self.samples, "they make no triangles")))

    def _at(self, points: Array) -> Array:
        weights = self._mesh.weights(_plane(points, self.samples), self.natural)
        values = weights @ self.samples.values
        outside = np.diff(weights.indptr) == 0
        if outside.any():
            values[outside] = super()._at(points[outside]) if self.fills else np.nan
        return values

    def leave_one_out(self) -> Prediction:
        """Leaving a sample out changes only the triangles among its neighbours."""
        estimate = super().leave_one_out().estimate if self.fills else np.full(len(self.samples), np.nan)
        points = _plane(self.samples.coordinates, self.samples)
        for row in range(len(points)):
            progress(row / len(points))
            around = self._mesh.neighbours(row)
            if spans_area(points[around], _FLAT):
                weights = Mesh(points[around]).weights(points[[row]], self.natural)
                if weights.nnz:
                    estimate[row] = (weights @ self.samples.values[around])[0]
        return Prediction(estimate)


@dataclass(frozen=True)
class _ThinPlate(Covariance):
    """h² log h, with h in units of ``size``."""

    size: float

    @property
    def order(self) -> int:
        return 1

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        lags = distances(a[..., :2], b[..., :2]) / self.size
        return special.xlogy(lags**2, lags)

    def search_space(self, points: Array) -> Array:
        return points[..., :2]


@dataclass(frozen=True, eq=False, repr=False)
class ThinPlateSpline(Estimator):
    """The surface through the samples that bends least. Above 3,000 samples, local splines are blended."""

    samples: Samples
    _kriging: Kriging = field(init=False, repr=False)

    def __post_init__(self) -> None:
        points = _require_plane(self.samples, "a spline's slope across it is unknown")
        neighborhood = AllPoints() if len(points) <= _ONE_SPLINE_UP_TO else Anchored(Automatic(), 1)
        kriging = Kriging(
            Samples(points, self.samples.values), _ThinPlate(diagonal_length(points)), Drift(1), neighborhood
        )
        object.__setattr__(self, "_kriging", kriging)

    def fit(self, samples: Samples) -> ThinPlateSpline:
        return replace(self, samples=samples)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        points = _plane(support.points, self.samples)
        found = self._kriging.solve(replace(support, points=points, covariates=None), variance=False)
        return Prediction(found.estimate, notes=found.notes)

    def leave_one_out(self) -> Prediction:
        return Prediction(self._kriging.leave_one_out().estimate)
