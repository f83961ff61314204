"""One spatial variogram for all time steps (Bárdossy, sections 8.2 to 8.4)."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..base.json_node import Node
from ..data.samples import Samples
from ..fitting.selection import fit_model
from ..models.drift import CONSTANT, Drift, count_terms, remove_drift
from ..models.model import Model
from ..variogram.experimental import ExperimentalVariogram
from ..variogram.lags import Lags
from .network import Network
from .variogram import Moments, StationPairs, cross, squared_differences

_FEWEST_FOR_VARIANCE = 3
_FEWEST_FOR_CORRELATION = 5
_TYPICAL_STATIONS = 500


class Pooling(IntEnum):
    """What makes the steps comparable: the k(t) of equation 8.12."""

    PLAIN = 0
    VARIANCE = 1
    MEAN = 2
    CORRELATION = 3

    def describe(self) -> str:
        """A few words for logs and reports."""
        return (
            "pooled over the time steps",
            "pooled, scaled by each step's variance",
            "pooled, scaled by each step's squared mean",
            "pooled, from the correlations between the stations' series",
        )[self]


@dataclass(frozen=True)
class PooledModel:
    """The variogram of a step is ``spatial`` times that step's scale."""

    spatial: Model
    pooling: Pooling = Pooling.PLAIN
    kind: ClassVar[str] = "pooled"

    def scales(self, samples: Samples, network: Network, drift: Drift = CONSTANT) -> Array:
        """The factor on the spatial model at each of the network's times."""
        scales = step_scales(samples, network, self.pooling, drift)
        if self.pooling is Pooling.CORRELATION and len(network.places) > 1:
            # 1 − ρ has no unit. This gives it the one in which it expects each step's variance.
            places = network.places[np.lexsort(network.places.T)][:: 1 + len(network.places) // _TYPICAL_STATIONS]
            matrix = self.spatial.covariance(places, places)
            scales = scales / ((matrix[0, 0] - matrix.mean()) * len(places) / (len(places) - 1))
        return scales

    def describe(self) -> str:
        """A few words for logs and reports."""
        return f"{self.pooling.describe()}; {self.spatial.describe()}"

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        return {"pooling": self.pooling.name.lower(), **self.spatial.to_json()}

    @classmethod
    def from_json(cls, node: Node) -> PooledModel:
        """The inverse of `to_json`."""
        name = node.choice("pooling", [each.name.lower() for each in Pooling], "plain")
        return cls(Model.from_json(node), Pooling[name.upper()])


def _step_residuals(samples: Samples, network: Network, drift: Drift) -> tuple[Array, Array]:
    """The residuals from each step's own drift, and each step's variance: NaN where samples are too few."""
    counts = np.bincount(network.step)
    terms = 1
    residuals = samples.values - (np.bincount(network.step, samples.values) / counts)[network.step]
    if drift.varies:
        terms = count_terms(samples, drift)
        for rows in network.by_step:
            checkpoint()
            residuals[rows] = remove_drift(samples.take(rows), drift).values if len(rows) > terms else np.nan
    residuals[np.abs(residuals) <= 1e-13 * np.abs(samples.values)] = 0.0
    freedom = np.where(counts - terms >= _FEWEST_FOR_VARIANCE - 1, counts - terms, np.nan)
    return residuals, np.bincount(network.step, residuals**2) / freedom


def step_scales(samples: Samples, network: Network, pooling: Pooling, drift: Drift = CONSTANT) -> Array:
    """k(t) for each step. One with too few samples for a variance takes the mean of the others."""
    if pooling is Pooling.PLAIN:
        return np.ones(len(network.times))
    if pooling is Pooling.MEAN:
        if (samples.values < 0).any():
            raise GeostatError(
                "Scaling by the squared mean suits amounts such as rainfall, but some values are negative, as read "
                "or once transformed. Scale by the variance instead."
            )
        return np.square(np.bincount(network.step, samples.values) / np.bincount(network.step))
    variances = _step_residuals(samples, network, drift)[1]
    if np.isnan(variances).all():
        raise GeostatError("No time step has enough samples for a variance. Group the dates, or pool without scaling.")
    return np.where(np.isnan(variances), np.nanmean(variances), variances)


def pooled_variogram(
    samples: Samples, lags: Lags | None = None, pooling: Pooling = Pooling.PLAIN, drift: Drift = CONSTANT
) -> ExperimentalVariogram:
    """The spatial variogram of the pairs that share a time; from correlations, it is 1 − ρ."""
    network = Network.of(samples)
    stations = StationPairs(network, lags)
    samples.require_variation()
    values = _step_residuals(samples, network, drift)[0] if drift.varies else samples.values
    if pooling in (Pooling.VARIANCE, Pooling.MEAN):
        scales = step_scales(samples, network, pooling, drift)
        values = values / np.sqrt(np.where(scales > 0, scales, np.nan))[network.step]  # a dry day says nothing
    table = np.zeros((3, 0))
    if not np.isnan(values).all():
        moments = stations.moments(network.step, values)
        pairs = cross(moments.present, moments.present)
        sums = _decorrelation(moments, pairs) if pooling is Pooling.CORRELATION else None
        table = stations.by_distance(*sums or (pairs, squared_differences(moments, moments) / 2))[:, 1:]
    pairs, distance, terms = table[:, table[0] > 0]
    if not len(pairs):
        shared = f"{_FEWEST_FOR_CORRELATION} times" if pooling is Pooling.CORRELATION else "a time"
        raise GeostatError(
            f"No two stations within {stations.lags.max_distance:g} of each other share {shared} with usable values. "
            "Group the dates, raise the maximum distance, or use a space-time model."
        )
    return ExperimentalVariogram(distance / pairs, np.maximum(terms, 0) / pairs, pairs / 2)


class Correlations(NamedTuple):
    """Pairs of a network's stations: their distance, the correlation of their series, and the times they share."""

    first: Array
    second: Array
    distance: Array
    correlation: Array
    times: Array


def station_correlations(samples: Samples, drift: Drift = CONSTANT) -> Correlations:
    """The cloud that `Pooling.CORRELATION` sorts into lags, at any distance."""
    network = Network.of(samples)
    stations = StationPairs(network)
    values = _step_residuals(samples, network, drift)[0] if drift.varies else samples.values
    shared = correlation = np.zeros((0, 0))
    if not np.isnan(values).all():
        moments = stations.moments(network.step, values)
        shared, correlation = _correlation(moments, cross(moments.present, moments.present))
    pairs = np.nonzero(np.triu(shared, 1))
    if not len(pairs[0]):
        raise GeostatError(
            f"No two stations share {_FEWEST_FOR_CORRELATION} times with values that vary, so their series have no "
            "correlation. Group the dates, or use longer series."
        )
    first, second = (stations.stations[each] for each in pairs)
    return Correlations(first, second, stations.distance[pairs], correlation[pairs], shared[pairs].astype(int))


def _decorrelation(moments: Moments, shared: Array) -> tuple[Array, Array]:
    """The number of times that each two stations share, and 1 − ρ weighted by it."""
    shared, correlation = _correlation(moments, shared)
    return shared, shared * (1 - correlation)


def _correlation(moments: Moments, shared: Array) -> tuple[Array, Array]:
    """Equation 8.15 over the times that each two stations share: their number, or 0 if they give no ρ, and ρ."""
    count = np.maximum(shared, 1)
    total = cross(moments.total, moments.present)
    square = cross(moments.square, moments.present)
    spread = square - total**2 / count
    usable = (shared >= _FEWEST_FOR_CORRELATION) & (spread > 1e-12 * square) & (spread > 1e-12 * square).T
    covariance = cross(moments.total, moments.total) - total * total.T / count
    return shared * usable, covariance / np.sqrt(np.where(usable, spread * spread.T, 1))


def fit_pooled(
    variogram: ExperimentalVariogram, pooling: Pooling = Pooling.PLAIN, bounded: bool = False
) -> PooledModel:
    """The weighted least-squares model of a variogram that was pooled in that way."""
    if len(variogram) < 3:
        raise GeostatError(
            f"The pooled variogram has {len(variogram)} distance class(es), and a fit needs 3. Use a space-time "
            "model, add stations, or give a model file."
        )
    return PooledModel(fit_model(variogram, bounded=bounded), pooling)
