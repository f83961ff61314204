"""Signs that samples or results are not what the user meant."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.feedback import Severity, warn
from ..base.tree import build_tree, query
from .samples import Samples

_FEWEST_POINTS = 8
_FAR, _GAP = 10.0, 5.0  # times the distance from the centre of most points, and of the last one that is not far
_NEAR_NORTH = 30.0  # degrees
_PAIRS = 5000
_WILD = 2.0  # times the samples' range


def stray_points(points: Array) -> Array:
    """A mask of the few points (n, 2) that lie far from all the rest, as missing coordinates typed as 0 do."""
    distance = np.hypot(*(points - np.median(points, axis=0)).T)
    reach = np.quantile(distance, 0.75)
    far = (distance > _FAR * reach) & (reach > 0) & (len(points) >= _FEWEST_POINTS)
    return far & (distance[far].min(initial=np.inf) > _GAP * distance[~far].max())


def without_strays(points: Array) -> Array:
    """The points (n, d) that make up the survey, and so set its default extent and lags."""
    return points[~stray_points(points[:, :2])] if points.shape[1] > 1 else points


@dataclass
class Span:
    """The least and the greatest of the values that were added, without NaN."""

    low: float = math.inf
    high: float = -math.inf

    def add(self, values: Array) -> Span:
        self.low = float(np.fmin.reduce(values, axis=None, initial=self.low))
        self.high = float(np.fmax.reduce(values, axis=None, initial=self.high))
        return self

    @property
    def empty(self) -> bool:
        return self.low > self.high


def warn_if_wild(estimates: Span, samples: Span) -> None:
    """Cross-validation cannot show this: it predicts only among the samples."""
    above = estimates.high - samples.high
    below = samples.low - estimates.low
    if max(above, below) > _WILD * (samples.high - samples.low) > 0:
        warn(
            f"The estimates reach {estimates.high if above > below else estimates.low:.6g}, far outside the samples' "
            f"{samples.low:.6g} to {samples.high:.6g}. A drift, a transform or a very smooth model can run wild away "
            "from the samples. Keep the estimates near them, with a mask, or choose a simpler drift or model.",
            Severity.CAUTION,
        )


def warn_if_angles(samples: Samples) -> None:
    """Directions in degrees reach both ends of 0 to 360, and lie closer together on a circle than on a line."""
    values = samples.values
    if len(values) < _FEWEST_POINTS or not (
        0 <= values.min() <= _NEAR_NORTH and 0 <= 360 - values.max() <= _NEAR_NORTH
    ):
        return
    points = samples.coordinates
    nearest = query(build_tree(points), points[:: 1 + len(points) // _PAIRS], 2)
    steps = np.abs(values[nearest[:, 0]] - values[nearest[:, 1]])
    wraps = np.count_nonzero(steps > 360 - 2 * _NEAR_NORTH)
    if wraps >= max(2, int(np.count_nonzero(np.abs(steps - 180) < 2 * _NEAR_NORTH))):
        warn(
            f"The values of '{samples.name}' look like angles: they jump from near 360 to near 0 between neighbours. "
            "The mean of 350° and 10° comes out as 180°. Map them with Automatic kriging, and tick 'The values are "
            "directions' (CIRCULAR).",
            Severity.CAUTION,
        )
