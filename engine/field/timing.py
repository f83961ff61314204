"""What a field model says about time."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.json_node import Node
from ..data.transforms import Transform


@dataclass(frozen=True)
class Timing:
    """At each time the scores are a level, plus slopes on the covariates, plus the spatial field times a spread.

    usual, sways: the mean and the standard deviation over the times of the level, and then of each slope.
    centres, scales: they standardize each covariate.
    warped: the positions of the covariates that go through the model's warp first, as a radar's rain does.
    steadiness: the number of samples that the usual spread is worth, beside a time's own.
    lasting, passing, memory: a place's departure from its neighbours has the correlation
        ``lasting + passing · exp(−lag / memory)`` with that at another time.
    """

    usual: tuple[float, ...] = (0.0,)
    sways: tuple[float, ...] = (3.0,)
    centres: tuple[float, ...] = ()
    scales: tuple[float, ...] = ()
    warped: tuple[float, ...] = ()
    steadiness: float = 3.0
    lasting: float = 0.0
    passing: float = 0.0
    memory: float = 1.0

    def __post_init__(self) -> None:
        if not len(self.usual) == len(self.sways) == len(self.centres) + 1 == len(self.scales) + 1:
            raise GeostatError("'usual' and 'sways' need one number more than 'centres' and 'scales'.")
        if min(*self.sways, *self.scales, self.steadiness, self.memory) <= 0:
            raise GeostatError("The 'sways', 'scales', 'steadiness' and 'memory' must be above 0.")
        if min(self.lasting, self.passing) < 0 or self.lasting + self.passing >= 1:
            raise GeostatError("'lasting' and 'passing' must be 0 or more, and add up to less than 1.")
        if not set(self.warped) <= set(range(len(self.centres))):
            raise GeostatError("'warped' must list positions of covariates, from 0.")

    def design(self, covariates: Array | None, count: int, warp: Transform) -> Array:
        """A row for each of ``count`` places: 1, and its standardized covariates."""
        if not self.centres:
            return np.ones((count, 1))
        if covariates is None or covariates.shape[-1] != len(self.centres):
            raise GeostatError("This model has covariates. Give the same ones as when it was fitted.")
        table = np.array(covariates, dtype=float).reshape(count, len(self.centres))
        for column in map(int, self.warped):
            table[:, column] = warp.forward(table[:, column])
        return np.c_[np.ones(count), (table - self.centres) / self.scales]

    def correlation(self, lags: Array) -> Array:
        """Between the departures of one place."""
        return np.where(lags == 0, 1.0, self.lasting + self.passing * np.exp(-np.abs(lags) / self.memory))

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        return {key: list(each) if isinstance(each, tuple) else each for key, each in asdict(self).items() if each}

    @classmethod
    def from_json(cls, node: Node) -> Timing:
        """The inverse of `to_json`."""
        usual = asdict(cls()).items()
        return node.build(cls, *((node.numbers if isinstance(x, tuple) else node.number)(key, x) for key, x in usual))
