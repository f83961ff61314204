"""Parts of a whole, such as sand, silt and clay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.distribution import Clipped
from ..estimation.estimator import Estimator, Prediction

_ROUNDS = 12


def closed(estimates: Array, variances: Array, total: float) -> Array:
    """Parts (k, m) that add up to the total, by a shift of their logarithms and so of their log-ratios.

    To first order, each part takes a share of the misfit that is in proportion to its variance. So the well known ones
    keep their accuracy, a zero stays, and none turns negative.
    """
    parts = np.clip(estimates, 1e-12 * total, total)
    for _ in range(_ROUNDS):
        weights = np.minimum(variances, parts**2) + 1e-12 * parts**2
        parts = parts * np.exp(np.clip((total - parts.sum(axis=0)) * weights / weights.sum(axis=0) / parts, -1, 1))
    return parts * total / parts.sum(axis=0)


@dataclass(frozen=True, eq=False, repr=False)
class PartOfWhole(Estimator):
    """The part at ``index``, from the estimators of all ``parts``. Its distribution moves with its estimate."""

    parts: Sequence[Estimator]
    index: int
    total: float

    @property
    def samples(self) -> Samples:  # type: ignore[override]
        """Those of its own part."""
        return self.parts[self.index].samples

    def fit(self, samples: Samples) -> PartOfWhole:
        return replace(
            self, parts=[each.fit(samples) if k == self.index else each for k, each in enumerate(self.parts)]
        )

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        found = [each.solve(support) for each in self.parts]
        parts = closed(
            np.array([each.estimate for each in found]), np.array([each.stddev**2 for each in found]), self.total
        )
        own, part = found[self.index], parts[self.index]
        moved = own.scaled(np.where(own.estimate > 0, part / np.where(own.estimate > 0, own.estimate, 1), 1))
        shaped = Clipped(moved.distribution, np.zeros(len(part)), np.full(len(part), self.total))
        return replace(moved, estimate=part, shaped=shaped) if variance else Prediction(part, notes=own.notes)
