"""Series in domains, each kriged from its own stations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..barriers.domains import ByDomain
from ..base.arrays import Array, chunks
from ..data.samples import Role
from ..data.support import Support
from ..estimation.estimator import Prediction, scatter
from .kriging import Steps

_TOGETHER = 32  # times


class SeriesByDomain(ByDomain):
    """Its parts are estimators of series. A domain gets NaN at the times that its estimator does not reach."""

    def steps(self, times: Array) -> Iterator[Steps]:
        """The fast way to many times: estimators of places, whose results have a column for each of a few."""
        places = self.samples.without(Role.TIME)
        for part in chunks(len(times), _TOGETHER):
            parts: Any = {number: _AtTimes.of(each, times[part]) for number, each in self.parts.items()}
            yield Steps(np.arange(len(times))[part], ByDomain(places, self.partition, parts))


@dataclass(frozen=True, eq=False)
class _AtTimes:
    """One domain's ``steps``, as an estimator of places with ``count`` columns."""

    steps: Sequence[Steps]
    count: int

    @classmethod
    def of(cls, series: Any, times: Array) -> _AtTimes:
        reached = np.flatnonzero(series.reaches(times))
        return cls([Steps(reached[own], each) for own, each in series.steps(times[reached])], len(times))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        if self.steps:
            columns = np.concatenate([each.columns for each in self.steps])
            found = Prediction.combine(
                [each.estimator.solve(support, variance) for each in self.steps],
                lambda arrays: scatter(np.concatenate(arrays, axis=1).T, columns, self.count).T,
            )
        else:
            found = Prediction(*np.full((2, len(support), self.count), np.nan))
        return found if variance else replace(found, variance=None, shaped=None)
