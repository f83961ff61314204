"""The variograms that are computed when nobody asks for particular ones."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..base.arrays import diagonal_length
from ..base.errors import GeostatError
from ..base.feedback import inform, quietly
from ..data.samples import Samples
from ..models.drift import CONSTANT, Drift, detrended
from .experimental import ExperimentalVariogram, LagEstimator, LagMoment, experimental_variogram
from .lags import OMNIDIRECTIONAL, Direction, Lags

_ALL_PAIRS_UP_TO = 1000
_ENOUGH_PAIRS = 100


def horizontal_lags(samples: Samples, width: float | None = None, max_distance: float | None = None) -> Lags:
    """`Lags.choose` by the samples' extent on the map, whatever their heights."""
    on_map = Samples(samples.coordinates[:, :2], samples.values)
    return Lags.choose(
        on_map if samples.has_heights and np.ptp(on_map.coordinates, axis=0).any() else samples, width, max_distance
    )


def vertical_lags(samples: Samples, width: float | None = None, max_distance: float | None = None) -> Lags:
    """Fill in what is not given: 15 lags over half the span of the heights."""
    max_distance = max_distance or float(np.ptp(samples.coordinates[:, 2])) / 2
    return Lags(width or max_distance / 15, max_distance)


def layered_variogram(
    samples: Samples,
    lags: Lags | None = None,
    vertical: Lags | None = None,
    directions: Sequence[Direction] = OMNIDIRECTIONAL,
    estimator: LagEstimator | LagMoment = LagEstimator.CLASSICAL,
    exact: bool | None = None,
    seed: int = 0,
) -> ExperimentalVariogram:
    """Horizontal variograms and the vertical one, for samples with heights; else the plain variogram.

    A horizontal pair differs in height by at most one vertical lag.
    """
    compute = partial(experimental_variogram, estimator=estimator, exact=exact, seed=seed)
    lags = lags or horizontal_lags(samples)
    if not samples.has_heights:
        return compute(samples, lags, directions)
    vertical = vertical or vertical_lags(samples)
    # Heights are often in another unit than the map, or span far less. Stretched to the map's extent,
    # "steep" and "level" mean something, and samples that are not in boreholes still give vertical pairs.
    stretch = lags.max_distance / vertical.max_distance
    scaled = replace(
        samples, coordinates=samples.coordinates * np.where(np.arange(samples.dimensions) == 2, stretch, 1)
    )
    level = [replace(each, dip=0.0, dip_tolerance=45, thickness=vertical.width * stretch) for each in directions]
    parts = []
    with suppress(GeostatError):
        parts.append(compute(scaled, lags, level))
    for tolerance in (0.01, 22.5):
        with suppress(GeostatError), quietly():
            steep = compute(
                _upright(scaled, lags.max_distance) if tolerance < 1 else scaled,
                Lags(vertical.width * stretch, lags.max_distance),
                [Direction(dip=90, dip_tolerance=tolerance)],
            )
            if tolerance > 1 or steep.pairs.sum() >= min(_ENOUGH_PAIRS, len(samples)):
                parts.append(replace(steep, distance=steep.distance / stretch))
                break
    return ExperimentalVariogram.join(parts) if parts else compute(samples, lags, directions)


def _upright(samples: Samples, reach: float) -> Samples:
    """With each hole vertical and out of the others' reach, so that all pairs lie down one hole."""
    if samples.groups is None:
        return samples
    coordinates = samples.coordinates.copy()
    coordinates[:, 0] = 2 * reach * np.unique(samples.groups, return_inverse=True)[1]
    coordinates[:, 1] = 0
    return replace(samples, coordinates=coordinates)


def residual_variogram(samples: Samples, drift: Drift = CONSTANT) -> ExperimentalVariogram:
    """The quick default variogram that an automatic fit starts from."""
    exact = len(samples) <= _ALL_PAIRS_UP_TO
    if not exact:
        inform("The fit uses a seeded sample of the pairs that keeps the short lags.")
    residuals = detrended(samples, drift)
    with quietly():
        lags = horizontal_lags(samples)
        with suppress(GeostatError):
            variogram = layered_variogram(residuals, lags, exact=exact)
            if len(variogram) >= 4 and variogram.gamma.any():
                return variogram
        # Tight clusters far apart leave most lags empty, and a small regular grid has no short pairs.
        return layered_variogram(
            residuals, Lags(lags.width / 8, diagonal_length(samples.on_map.coordinates)), exact=exact
        )
