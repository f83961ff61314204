"""Management zones: k-means on smoothed maps, then a Potts model's mean field, which makes the zones compact."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special
from scipy.spatial.distance import cdist

from ..base.arrays import Array, evenly_spread
from ..base.errors import GeostatError
from ..base.feedback import checkpoint, progress

MOST_ZONES = 20
_MOST_CHOSEN = 6
_CLUSTERED = 4000  # cells
_STARTS, _ROUNDS = 4, 25
_SMOOTHING = 0.15  # of the side of the least area
_ELBOW = 2.3  # the gain of a count over that of any higher one
_ENOUGH = 0.8  # of what the most zones explain
_COHESION = 6.0  # in log-probability, for a cell whose neighbours are all in one zone
_CLIP = 4.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Zoning:
    """labels: (rows, columns), from 0 in the order of the first map's means. Cells without data have the nearest's.

    explained: for 1, 2, ... zones, their share of the maps' variation.
    natural: the count stands out, so the maps have so many distinct levels.
    """

    labels: Array
    explained: Array
    natural: bool

    @property
    def count(self) -> int:
        """The number of zones."""
        return int(self.labels.max()) + 1


def smoothed(values: Array, sigma: float) -> Array:
    """A Gaussian mean of the cells that are not NaN; NaN far from all."""
    known = ~np.isnan(values)
    weights = ndimage.gaussian_filter(known.astype(float), sigma)
    return ndimage.gaussian_filter(np.where(known, values, 0), sigma) / np.where(weights > 1e-3, weights, np.nan)


def find_zones(maps: Array, least: float, count: int | None = None) -> Zoning:
    """For maps (k, rows, columns) in any units. No part of a zone has under ``least`` cells, unless it is an island."""
    known = np.asarray(~np.isnan(maps).any(axis=0))
    if known.sum() < 2 * max(least, 2) * (count or 1):
        raise GeostatError(
            "The rasters share too few cells for zones of the minimum area. Check it, and their extents."
        )
    maps = np.array([_standardized(np.where(known, each, np.nan)) for each in maps])
    sigma = max(_SMOOTHING * float(np.sqrt(least)), 0.7)
    raw, smooth = maps[:, known].T, np.column_stack([smoothed(each, sigma)[known] for each in maps])
    some = evenly_spread(len(raw), min(len(raw), _CLUSTERED))
    centres, unexplained = [], []
    for number in range(1, max(_MOST_CHOSEN + 2, count or 0) + 1):
        progress(0.5 * number / max(_MOST_CHOSEN + 2, count or 0))
        centres.append(_k_means(smooth[some], number))
        nearest = cdist(smooth[some], centres[-1], "sqeuclidean").argmin(axis=1)
        unexplained.append(np.square(raw[some] - _means(raw[some], nearest, number)[nearest]).mean())
    explained = 1 - np.divide(unexplained, max(unexplained[0], 1e-300))
    chosen, natural = _count(explained) if unexplained[0] > 1e-12 else (1, True)
    count = count or chosen
    labels = np.zeros(known.shape, dtype=int)
    labels[known] = _cohesive(raw, cdist(smooth, centres[count - 1], "sqeuclidean").argmin(axis=1), known, sigma, count)
    nearest = tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))
    labels = _sieved(labels[nearest], known, least)[nearest]
    present = np.unique(labels[known])
    order = np.zeros(count, dtype=int)
    order[present[np.argsort(_means(raw, labels[known], count)[present, 0], kind="stable")]] = np.arange(len(present))
    return Zoning(order[labels], explained, natural and count == chosen)


def _standardized(values: Array) -> Array:
    """A few wild cells must neither set the scale nor get a zone."""
    calm = np.clip(values, *np.nanquantile(values, [0.005, 0.995]))
    spread = float(np.nanstd(calm))
    return np.clip(
        (calm - np.nanmean(calm)) / (spread if spread > 1e-9 * np.nanmax(np.abs(calm)) else np.inf), -_CLIP, _CLIP
    )


def _means(table: Array, labels: Array, count: int) -> Array:
    sizes = np.maximum(np.bincount(labels, minlength=count), 1)
    return np.column_stack([np.bincount(labels, each, count) / sizes for each in table.T])


def _k_means(table: Array, count: int) -> Array:
    """The best centres of a few starts, each spread out at random (Arthur and Vassilvitskii, "k-means++")."""
    rng = np.random.default_rng(0)
    found = []
    for _ in range(_STARTS):
        checkpoint()
        centres = table[rng.integers(len(table), size=1)]
        while len(centres) < count:
            weights = cdist(table, centres, "sqeuclidean").min(axis=1) + 1e-300
            centres = np.r_[centres, table[rng.choice(len(table), 1, p=weights / weights.sum())]]
        for _ in range(_ROUNDS):
            squares = cdist(table, centres, "sqeuclidean")
            centres = _means(table, squares.argmin(axis=1), count)
        found.append((squares.min(axis=1).sum(), centres))
    return min(found, key=lambda each: each[0])[1]


def _count(explained: Array) -> tuple[int, bool]:
    """That after which more zones gain little or, without distinct levels, the least that explains enough."""
    gains = np.diff(-np.log(np.maximum(1 - np.maximum.accumulate(explained), 1e-3)))
    elbows = [gains[index] / (gains[index + 1 :].max() + 0.015) for index in range(_MOST_CHOSEN - 1)]
    if max(elbows) >= _ELBOW:
        return 2 + max(index for index, each in enumerate(elbows) if each >= _ELBOW), True
    return int(np.clip(1 + np.argmax(explained >= _ENOUGH * explained.max()), 2, _MOST_CHOSEN)), False


def _cohesive(table: Array, labels: Array, known: Array, sigma: float, count: int) -> Array:
    """Smoothing puts a middle zone between a low and a high one. The cells' own values take that out again."""
    chances = np.eye(count)[labels]
    centres = _means(table, labels, count)
    spread = np.sqrt(np.square(table - centres[labels]).mean(axis=0) + 0.01)
    heights = -cdist(table / spread, centres / spread, "sqeuclidean") / 2
    heights = np.maximum(heights - heights.max(axis=1, keepdims=True), -_COHESION / 2)
    canvas = np.zeros(known.shape)
    weights = ndimage.gaussian_filter(known.astype(float), sigma)[known]
    for _ in range(5):
        checkpoint()
        for zone in range(count):
            canvas[known] = chances[:, zone]
            chances[:, zone] = ndimage.gaussian_filter(canvas, sigma)[known] / weights
        chances = special.softmax(heights + _COHESION * chances, axis=1)
    return chances.argmax(axis=1)


def _sieved(labels: Array, known: Array, least: float) -> Array:
    """Parts below the least size go to the nearest larger part."""
    large = np.zeros(labels.shape, dtype=bool)
    for zone in np.unique(labels):
        parts = ndimage.label((labels == zone) & known)[0]
        large |= (np.bincount(parts.ravel()) >= least)[parts] & (parts > 0)
    if not large.any():
        return np.zeros_like(labels)
    return labels[tuple(ndimage.distance_transform_edt(~large, return_distances=False, return_indices=True))]


def zone_statistics(values: Array, labels: Array, count: int) -> tuple[Array, float]:
    """A map's mean in each zone, and the share of its variance that those explain. Cells labelled -1 do not count."""
    used = (labels >= 0) & ~np.isnan(values)
    values, labels = values[used], labels[used]
    means = _means(values[:, None], labels, count)[:, 0]
    share = 1 - np.var(values - means[labels]) / values.var() if values.size and np.ptp(values) else 0.0
    return np.where(np.bincount(labels, minlength=count), means, np.nan), float(share)
