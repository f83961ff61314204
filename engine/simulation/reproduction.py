"""How well realizations reproduce their histogram and their variogram."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import present
from ..base.parallel import interruptibly
from ..base.tree import build_tree
from ..data.declustering import declustering_weights
from ..data.samples import Samples
from ..data.transforms import Identity, Transform
from ..models.covariance import Covariance
from ..models.drift import CONSTANT, Drift, regress
from ..models.model import Model
from ..models.structure import unit_vector
from ..spacetime.model import SpaceTimeModel
from .sites import Sites

PROBABILITIES = (np.arange(1000) + 0.5) / 1000
_HISTOGRAM_GAP = 0.1
_VARIOGRAM_GAP = 0.2
_PAIRS = 3000  # per lag
_FEWEST_PAIRS = 20
_LAGS = 14


@dataclass(frozen=True, eq=False)
class Transect:
    """Pairs of sites at a few lags, with each lag's distance and the model's mean semivariance over its pairs."""

    distance: Array
    expected: Array
    pairs: list[Array]  # (2, n) for each lag

    @classmethod
    def of(cls, model: Covariance, points: Array, pairs: list[Array], columns: slice) -> Transect:
        """Distances are measured in the ``columns`` of the points."""
        pairs = [each for each in pairs if each.shape[1] >= _FEWEST_PAIRS]
        distance, expected = np.zeros((2, len(pairs)))
        for lag, (first, second) in enumerate(pairs):
            a, b = points[first, None], points[second, None]
            distance[lag] = np.linalg.norm((a - b)[:, 0, columns], axis=1).mean()
            expected[lag] = np.mean(model.covariance(a, a) - model.covariance(a, b))
        return cls(distance, expected, pairs)

    def gamma(self, values: Array) -> Array:
        """A realization's semivariance at each lag, over the pairs that have values."""
        squares = [np.square(values[first] - values[second]) for first, second in self.pairs]
        return np.array([np.nansum(each) / (2 * np.isfinite(each).sum() or np.nan) for each in squares])


def along_maps(model: Covariance, points: Array, maps: int, azimuth: float, reach: float) -> Transect:
    """Pairs within each of several ``maps`` of the same places, up to ``reach`` or half their extent."""
    places = points[: len(points) // maps, :2]
    rng = np.random.default_rng(0)
    tree = interruptibly(lambda: build_tree(places))
    direction = unit_vector(azimuth)[:2]
    pairs = []
    longest = min(reach, float(np.ptp(places @ direction)) / 2)
    for lag in longest * (np.arange(1, _LAGS + 1) / _LAGS) ** 1.5 if longest else ():
        first = rng.choice(len(places), min(len(places), _PAIRS), replace=False)
        miss, second = tree.query(places[first] + lag * direction, distance_upper_bound=0.4 * lag)
        found = np.array([first, second])[:, np.isfinite(miss)]
        pairs.append(found + len(places) * rng.integers(maps, size=found.shape[1]))
    return Transect.of(model, points, pairs, slice(0, 2))


def across_maps(model: Covariance, points: Array, count: int, stride: int, column: int) -> Transect:
    """Pairs of one cell at two of ``count`` levels or times, which are ``stride`` sites apart."""
    rng = np.random.default_rng(0)
    pairs = []
    for lag in np.unique(np.round(np.linspace(1, max(1, count // 2), _LAGS)).astype(int)):
        first = rng.integers(len(points), size=_PAIRS)
        first = first[first // stride % count + lag < count]
        pairs.append(np.array([first, first + lag * stride]))
    return Transect.of(model, points, pairs, slice(column, column + 1))


class Reproduction:
    """Collects the quantiles and the variograms of realizations, at the cells or else at the targets.

    ``stack`` is the number of times and of levels. Variograms are those of the residuals from the
    drift that fits the samples. ``mean`` is that of the scores, where there are no samples.
    """

    def __init__(
        self,
        transform: Transform | None,
        model: Covariance,
        sites: Sites,
        samples: Samples | None = None,
        drift: Drift = CONSTANT,
        covariates: Array | None = None,
        stack: tuple[int, int] = (1, 1),
        mean: float = 0.0,
    ) -> None:
        points = sites.cells if len(sites.cells) else sites.targets
        self._trend = np.zeros(len(points))
        self._rows = np.random.default_rng(0).choice(len(points), min(len(points), 50_000), replace=False)
        self.transects = {name: each for name, each in _transects(model, points, *stack) if len(each.pairs) > 0}
        self.quantiles: list[Array] = []
        self.gammas: dict[str, list[Array]] = {name: [] for name in self.transects}
        self.target_quantiles: Array | None = None
        if samples is not None:
            self.target_quantiles = _declustered_quantiles(samples, model, points[self._rows])
            if drift.varies:
                basis = drift.basis(samples)
                scores = transform.forward if transform else np.array
                coefficients = regress(basis(samples.coordinates, samples.covariates), scores(samples.values))[0]
                self._trend = basis(points, None if covariates is None else covariates[: len(points)]) @ coefficients
        elif model.order < 0:
            spread = np.sqrt(model.covariance(points[:1], points[:1]).item())
            self.target_quantiles = (transform or Identity()).inverse(mean + spread * special.ndtri(PROBABILITIES))

    @property
    def count(self) -> int:
        return len(self.quantiles)

    def add(self, scores: Array, values: Array) -> None:
        """One realization, in the model's units and in the data's."""
        values = values[self._rows]
        if np.isfinite(values).any():
            self.quantiles.append(np.nanquantile(values, PROBABILITIES))
            residuals = scores[: len(self._trend)] - self._trend
            for name, transect in self.transects.items():
                self.gammas[name].append(transect.gamma(residuals))

    def histogram_gap(self) -> tuple[float, bool]:
        """The largest difference between the cumulative distributions, and whether it is acceptable."""
        target_quantiles = present(self.target_quantiles)
        at = target_quantiles[5::10]
        shares = np.array([np.searchsorted(each, at, "right") for each in self.quantiles])
        gaps = (shares - np.searchsorted(target_quantiles, at, "right")) / len(PROBABILITIES)
        return _judge(gaps, _HISTOGRAM_GAP)

    def variogram_gap(self) -> tuple[float, bool]:
        """The largest relative difference from the model at the shorter lags, and whether it is acceptable."""
        ratios = []
        for name, each in self.transects.items():
            short = (each.distance <= np.median(each.distance)) & (each.expected > 0)
            ratios.append(np.array(self.gammas[name])[:, short] / each.expected[short] - 1)
        return _judge(np.nan_to_num(np.hstack(ratios)), _VARIOGRAM_GAP)


def _judge(gaps: Array, allowed: float) -> tuple[float, bool]:
    """Each column's mean over the realizations may exceed what is allowed by three standard errors."""
    gap = np.abs(gaps.mean(axis=0))
    error = gaps.std(axis=0) / np.sqrt(len(gaps))
    return float(gap.max(initial=0)), bool((gap <= allowed + 3 * error).all())


def _declustered_quantiles(samples: Samples, model: Covariance, points: Array) -> Array:
    """Each sample counts for the ``points`` nearest to it. Those beyond its reach go to all, by cell declustering."""
    nearest = build_tree(model.search_space(samples.coordinates)).query(model.search_space(points))[1]
    a = points[:, None]
    b = samples.coordinates[nearest, None]
    reached = (model.covariance(a, b) > 0.2 * model.covariance(a, a, nugget=False)).ravel() | (model.order >= 0)
    weights = np.bincount(nearest[reached], minlength=len(samples)) / len(points)
    weights += (1 - reached.mean()) * declustering_weights(samples.coordinates[:, samples.axes])
    order = np.argsort(samples.values)
    return samples.values[order][np.searchsorted(np.cumsum(weights[order])[:-1], PROBABILITIES)]


def _transects(model: Covariance, points: Array, times: int, levels: int) -> Iterator[tuple[str, Transect]]:
    """Along the axes of the anisotropy, and through the levels and the times."""
    spatial = model if isinstance(model, Model) else None
    if isinstance(model, SpaceTimeModel):
        spatial = max(filter(None, (model.space, model.joint)), key=lambda each: each.range)
    structures = spatial.continuous if spatial else ()
    major = next((each.azimuth for each in structures if each.ratio < 1 or each.zonal), 0.0)
    for azimuth in (major, (major + 90) % 180):
        reach = 1.5 * spatial.range if spatial and spatial.range else np.inf
        yield f"Azimuth {azimuth:.0f}°", along_maps(model, points, times * levels, azimuth, reach)
    if levels > 1:
        yield "Vertical", across_maps(model, points, levels, len(points) // (times * levels), 2)
    if times > 1:
        yield "In time", across_maps(model, points, times, len(points) // times, points.shape[1] - 1)
