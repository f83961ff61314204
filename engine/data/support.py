"""What an estimate refers to: points, cells or areas."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from .samples import Samples, as_columns
from .tables import as_covariates, as_points

BLOCK_DIVISIONS = 4


@dataclass(frozen=True, eq=False)
class Support:
    """A batch of m targets, each the mean over q points.

    points: (m, q, d).
    covariates: (m, q, p), for external drift.
    block: the points stand for an area, over which the nugget averages out.
    wide: the one target is an area too large to take its neighbours from its centre.
    """

    points: Array
    covariates: Array | None = None
    block: bool = False
    wide: bool = False

    def __post_init__(self) -> None:
        if not np.isfinite(self.points).all():
            raise GeostatError("The targets' coordinates hold NaN or infinite numbers. Leave those targets out.")

    @classmethod
    def at(cls, points: Any, covariates: Any = None) -> Support:
        """Point targets, from (m, d) coordinates."""
        return cls(as_points(points)[:, None], None if covariates is None else as_covariates(covariates)[:, None])

    @classmethod
    def of(cls, samples: Samples) -> Support:
        """The places of some samples."""
        return cls.at(samples.coordinates, samples.covariates)

    @classmethod
    def area(cls, points: Any, covariates: Any = None) -> Support:
        """One area, from (q, d) points that are spread evenly over it."""
        values = None if covariates is None else as_columns(covariates)[None]
        return cls(as_columns(points)[None], values, block=True, wide=True)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def centres(self) -> Array:
        """The (m, d) mean of each target's points."""
        return self.points[:, 0] if self.points.shape[1] == 1 else self.points.mean(axis=1)

    def take(self, which: Array | slice) -> Support:
        """The targets at some indices, or where a mask is true."""
        covariates = None if self.covariates is None else self.covariates[which]
        return replace(self, points=self.points[which], covariates=covariates)

    def with_coordinate(self, value: float, position: int | None = None) -> Support:
        """The same targets with one more coordinate (a level, a time), last unless placed."""
        position = self.points.shape[-1] if position is None else position
        return replace(self, points=np.insert(self.points, position, value, axis=-1))
