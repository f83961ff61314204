"""An experimental variogram as annealing's target (Bárdossy's equation 9.20)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..variogram.experimental import ExperimentalVariogram

_STEEP = 45.0  # degrees of dip


@dataclass(frozen=True, eq=False)
class Tabulated:
    """The semivariance at level or upright lags, linear between the table's distances and between its azimuths."""

    table: ExperimentalVariogram

    def __post_init__(self) -> None:
        if self._steep.all():
            raise GeostatError("The variogram table has only vertical lags. Run Variogram with a longer distance.")

    @property
    def _steep(self) -> Array:
        return np.abs(np.nan_to_num(self.table.dip)) > _STEEP

    @property
    def range(self) -> float:
        """As far as the table reaches on the map."""
        return float(self.table.distance[~self._steep].max())

    def gamma(self, lags: Array) -> Array:
        """At lag vectors (m, d); NaN beyond the table."""
        level = np.hypot(lags[:, 0], lags[:, 1])
        upright = level == 0
        gamma = self._on_map(level, np.degrees(np.arctan2(lags[:, 0], lags[:, 1])))
        if upright.any():
            if not self._steep.any():
                raise GeostatError("Levels need a table with vertical lags. Run Variogram with the third coordinate.")
            gamma[upright] = _between(self.table.take(self._steep), np.linalg.norm(lags[upright], axis=1))
        return gamma

    def _on_map(self, distance: Array, azimuth: Array) -> Array:
        directions = self.table.take(~self._steep).by_direction()
        named = {key[0] % 180: part for key, part in directions.items() if key[0] is not None}
        if not named:
            return _between(self.table.take(~self._steep), distance)
        total = np.zeros(len(distance))
        for own, part in zip(np.eye(len(named)), named.values()):
            share = np.interp(azimuth, list(named), own, period=180)
            total += np.where(share > 1e-9, share * _between(part, distance), 0.0)
        return total


def _between(part: ExperimentalVariogram, distance: Array) -> Array:
    """Short of the first lag, the line through the first two goes on, towards a nugget between 0 and the first."""
    order = np.argsort(part.distance)
    lags, gamma = part.distance[order], part.gamma[order]
    slope = (gamma[1] - gamma[0]) / (lags[1] - lags[0]) if len(lags) > 1 and lags[1] > lags[0] else math.inf
    nugget = min(max(gamma[0] - slope * lags[0], 0.0), gamma[0])
    return np.interp(distance * (1 - 1e-12), np.r_[0, lags], np.r_[nugget, gamma], right=np.nan)
