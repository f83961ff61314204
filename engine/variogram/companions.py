"""What else the pairs of a variogram show: the covariance, the nugget of repeated samples, and each lag's pairs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import quietly
from ..data.duplicates import label_places
from ..data.samples import Samples
from .cloud import Cloud
from .defaults import layered_variogram
from .experimental import LagEstimator, LagMoment, is_exact
from .lags import Direction, Lags


def experimental_covariance(samples: Samples, **options: Any) -> Array:
    """Equation 2.16 around the samples' mean, for each lag of `layered_variogram` with the same options."""
    exact = is_exact(samples, options.get("estimator", LagEstimator.CLASSICAL), options.get("exact"))
    centred = samples.with_values(samples.values - samples.values.mean())
    with quietly():
        return layered_variogram(centred, **{**options, "estimator": LagMoment.PRODUCT, "exact": exact}).gamma


def at_their_places(samples: Samples) -> Samples:
    """Samples that share a place but for rounding get the very same coordinates, and so fall in no lag."""
    labels = label_places(samples.coordinates)
    return replace(samples, coordinates=samples.coordinates[np.unique(labels, return_index=True)[1][labels]])


def repeat_variance(samples: Samples) -> tuple[float, int]:
    """Half the mean squared difference of the pairs that share a place, and their number; NaN if there are none."""
    labels = label_places(samples.coordinates)
    sizes = np.bincount(labels)
    squares = np.bincount(labels, (samples.values - (np.bincount(labels, samples.values) / sizes)[labels]) ** 2)
    pairs = int(sizes @ (sizes - 1)) // 2
    return (float(sizes @ squares) / (2 * pairs) if pairs else np.nan), pairs


def pairs_by_lag(
    cloud: Cloud, samples: Samples, lags: Lags, directions: Sequence[Direction], distances: Sequence[float] = ()
) -> list[Cloud]:
    """The cloud's pairs in any of the directions, for the lag that holds each distance.

    Without distances: for a short, a middle and a long lag.
    """
    vectors = np.zeros((3, len(cloud)))
    for axis in set(samples.axes) & {0, 1, 2}:
        vectors[axis] = samples.coordinates[cloud.second, axis] - samples.coordinates[cloud.first, axis]
    cloud = cloud.take(
        np.any([each.holds(vectors[0], vectors[1], vectors[2], lags.rounding) for each in directions], axis=0)
    )
    classes = lags.classify(cloud.distance)
    present = np.unique(classes)
    if not len(distances):
        chosen = np.unique(present[np.array([0, len(present) // 4, len(present) - 1])]) if len(present) else present
    else:
        chosen = lags.classify(np.maximum(distances, 0.0))
        for distance in np.asarray(distances)[~np.isin(chosen, present)]:
            raise GeostatError(
                f"No lag with pairs holds the distance {distance:g}. Choose distances from the variogram table."
            )
    return [cloud.take(classes == each) for each in np.unique(chosen)]
