"""How pairs are sorted into classes of distance and direction."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace

import numpy as np

from ..base.arrays import Array, diagonal_length
from ..base.errors import GeostatError
from ..base.tree import build_tree
from ..data.plausibility import without_strays
from ..data.samples import Samples

_DEFAULT_LAGS = 15
_MOST_LAGS = 10_000
_SLACK = 1e-12  # so that a pair on a boundary, as on any regular grid, falls on the same side in any unit
_MOST_DEFAULT_LAGS = 40


@dataclass(frozen=True)
class Lags:
    """Lag k holds the distances in (k·width, (k+1)·width], up to ``max_distance``.

    rounding: how far a distance may be off, because its ends were rounded.
    """

    width: float
    max_distance: float
    rounding: float = field(default=0.0, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not (0 < self.width < math.inf and 0 < self.max_distance < math.inf):
            raise GeostatError("The lag width and the maximum distance must be above 0. Leave them empty for defaults.")
        if self.max_distance / self.width > _MOST_LAGS:
            raise GeostatError(
                f"A lag width of {self.width:g} up to {self.max_distance:g} gives more than {_MOST_LAGS:,} lags. "
                "Choose a wider lag. For longitude and latitude, distances are in metres."
            )

    @classmethod
    def choose(cls, samples: Samples, width: float | None = None, max_distance: float | None = None) -> Lags:
        """Fill in what is not given: as in gstat, 15 lags up to a third of the data's diagonal.

        Fewer than 50 samples have too few pairs for that, and get wider lags that reach farther.
        """
        samples.require(2, "A variogram")
        few = len(samples) < 50
        if max_distance is None:
            max_distance = diagonal_length(without_strays(samples.on_map.coordinates)) / (
                1 if len(samples) < 10 else 2 if few else 3
            )
            if max_distance == 0:
                raise GeostatError("All samples are at one place, so there is no variogram. Check the geometry.")
            if width is not None and width > 0:
                max_distance = width * math.ceil(max_distance / width - 1e-9)
        if width is None:
            width = max_distance / (max(5, len(samples) // 4) if few else _DEFAULT_LAGS)
        return cls(width, max_distance).between(samples.coordinates)

    def between(self, points: Array) -> Lags:
        """For distances between these points. Millions of metres from the origin, 12.7 is not quite 12.7."""
        return replace(self, rounding=min(4 * float(np.spacing(np.abs(points).max())), 1e-4 * self.width))

    @property
    def count(self) -> int:
        """The number of lags."""
        return math.ceil(self.max_distance / self.width - 1e-9)

    def classify(self, distance: Array) -> Array:
        """1 + the lag of each distance; 0 for a distance of 0, and ``count + 1`` beyond the last."""
        scaled = distance * ((1 - _SLACK) / (self.width + self.rounding))
        beyond = np.full(scaled.shape[-1:], self.count + 1.0)  # against a row, NumPy uses vector instructions
        np.minimum(np.ceil(scaled, out=scaled), beyond, out=scaled)
        classes = scaled.astype(np.int32)
        if self.count * self.width > self.max_distance * (1 + 1e-9):
            classes[distance > self.max_distance * (1 + _SLACK) + self.rounding] = self.count + 1
        return classes


@dataclass(frozen=True)
class Direction:
    """The pairs within ``tolerance`` degrees of an azimuth; of any azimuth, if it is None.

    bandwidth: the farthest that a pair's end may lie from the direction's line.
    dip: for data with heights, keep the pairs within ``dip_tolerance`` of it; 90 is vertical.
    thickness: the most that a pair may differ in height.
    """

    azimuth: float | None = None
    tolerance: float = 22.5
    bandwidth: float | None = None
    dip: float | None = None
    dip_tolerance: float = 22.5
    thickness: float | None = None

    def __post_init__(self) -> None:
        if not (0 < self.tolerance <= 90 and 0 < self.dip_tolerance <= 90):
            raise GeostatError("The angle tolerance must be above 0 and at most 90 degrees.")
        if self.bandwidth is not None and not self.bandwidth > 0:
            raise GeostatError("The bandwidth must be above 0. Leave it empty for no limit.")
        if self.azimuth is not None:
            if self.dip and (self.azimuth // 180) % 2:
                object.__setattr__(self, "dip", -self.dip)
            object.__setattr__(self, "azimuth", float(self.azimuth) % 180)

    @property
    def everywhere(self) -> bool:
        """Whether it takes pairs of every direction."""
        return self.azimuth is None and self.dip is None and self.thickness is None

    def holds(self, east: Array, north: Array, up: Array, rounding: float = 0.0) -> Array:
        """Which of these lag vectors lie in the direction, if each may be off by ``rounding``."""
        level = np.sqrt(east * east + north * north)
        inside = np.ones(level.shape, dtype=bool)
        forward = level
        if self.azimuth is not None:
            sine, cosine = math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))
            along = east * sine + north * cosine
            inside = np.abs(along) >= level * (math.cos(math.radians(self.tolerance)) - _SLACK) - rounding
            if self.bandwidth is not None:
                inside &= np.abs(east * cosine - north * sine) <= self.bandwidth * (1 + _SLACK) + rounding
            forward = np.copysign(level, along)
        if self.dip is not None:
            drop = -up if self.azimuth is not None else np.abs(up) * math.copysign(1, self.dip)
            along = forward * math.cos(math.radians(self.dip)) + drop * math.sin(math.radians(self.dip))
            least = np.hypot(level, up) * (math.cos(math.radians(self.dip_tolerance)) - _SLACK)
            inside &= np.abs(along) >= least - rounding
        return inside if self.thickness is None else inside & (np.abs(up) <= self.thickness * (1 + _SLACK) + rounding)


OMNIDIRECTIONAL = (Direction(),)


@dataclass(frozen=True)
class CentredLags(Lags):
    """Lag k holds the distances within half a width of k·width. Lag 0 has only its upper half (Bárdossy, 3.1.1)."""

    @property
    def _shifted(self) -> Lags:
        settings = {each.name: getattr(self, each.name) for each in fields(self)}
        return Lags(**{**settings, "max_distance": self.max_distance + self.width / 2})

    @property
    def count(self) -> int:
        return self._shifted.count

    def classify(self, distance: Array) -> Array:
        return self._shifted.classify(np.where(distance > 0, distance + self.width / 2, 0.0))


def centred(lags: Lags, samples: Samples, keep_width: bool, keep_reach: bool) -> CentredLags:
    """Unless they are kept, the width becomes the samples' usual spacing, and the reach the end of a lag."""
    settings = {each.name: getattr(lags, each.name) for each in fields(lags)}
    places = np.unique(samples.coordinates[:, :2], axis=0)
    if not keep_width and len(places) > 1:
        settings["width"] = float(np.median(build_tree(places).query(places, 2)[0][:, 1]))
    if not keep_reach:
        count = max(round(lags.max_distance / settings["width"]), 1)
        settings["max_distance"] = ((count if keep_width else min(count, _MOST_DEFAULT_LAGS)) + 0.5) * settings["width"]
    return CentredLags(**settings)
