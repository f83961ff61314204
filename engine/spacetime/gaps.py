"""A gap in a record as an update of a solved system.

One system holds every slot, a station at an offset in time, that some times use. With B the slots' block of its
inverse and M those that a time lacks, kriging them from the others gives the values z_M − B_MM⁻¹ (B z)_M. Kriging from
all slots, with those values, is exactly kriging without them. Its variance lacks wᵀ B_MM⁻¹ w, for the weights w of M.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..base.arrays import Array, chunks, transposed
from ..base.blas import product
from ..base.feedback import checkpoint
from ..base.linalg import Cholesky, squared_lengths
from ..data.support import Support
from ..estimation.estimator import Prediction
from ..kriging.estimator import Kriging
from .folds import blocks_of, group_errors

_TARGETS_AT_ONCE = 2048


class Gaps:
    """``known`` (slots, times) marks what was observed, of the values that ``slots`` has in a column for each time.

    A time may also have several columns, in a run. ``kriging`` has those values with the gaps filled.
    """

    def __init__(self, slots: Kriging, known: Array) -> None:
        self.known = known
        self._precision = slots.system(np.arange(len(known))).precision()[0]
        self._lacking = [np.flatnonzero(~each) for each in known.T]
        self._factors = []
        self._values = slots.samples.values.reshape(*known.shape, -1).transpose(1, 2, 0).copy()
        for values, rows in zip(self._values, self._lacking):
            checkpoint()
            values[:, rows] = np.delete(values, rows, axis=1).mean(axis=1, keepdims=True)
            among = self._precision.take(rows, axis=0)
            factor = Cholesky(among.take(rows, axis=1) if len(rows) else np.eye(1), spend=True)
            if len(rows):
                values[:, rows] -= factor.solve(factor.solve(product(values, among.T)), transpose=True)
            self._factors.append(factor)
        self.kriging = slots.with_values(self._values.reshape(-1, len(known)).T)

    @cached_property
    def _weighing(self) -> Kriging:
        return self.kriging.with_values(np.eye(len(self.known)))

    def _whitened(self, time: int, columns: Array) -> Array:
        """Rows whose products are those of ``columns`` (slots, m), at the time's gaps, with B_MM⁻¹ between them."""
        rows = self._lacking[time]
        lacking = columns.take(rows, axis=0).T
        return self._factors[time].solve(lacking, overwrite=True) if len(rows) else lacking

    def variances(self, support: Support) -> Array:
        """What the gaps add to the variance of each target at each time."""
        added = np.empty((len(support), len(self._lacking)))
        for part in chunks(len(support), _TARGETS_AT_ONCE):
            weights = np.ascontiguousarray(self._weighing.solve(support.take(part), variance=False).estimate.T)
            for time in range(len(self._lacking)):
                checkpoint()
                added[part, time] = squared_lengths(self._whitened(time, weights))
        return added

    def leave_out(self, time: int, groups: Array, own: Array) -> Prediction:
        """The slots ``own`` at one time, each kriged without its group. ``groups`` labels all slots."""
        groups = np.where(self.known[:, time] & np.isin(groups, groups[own]), groups, -1)
        asked = np.flatnonzero(groups >= 0)
        lost = self._whitened(time, self._precision.take(asked, axis=1))

        def blocks(rows: Array) -> Array:
            return blocks_of(self._precision, asked[rows]) - lost[rows] @ transposed(lost[rows])

        values = self._values[time]
        pulls = product(values - values.mean(axis=1, keepdims=True), self._precision)[:, asked]
        largest = self._precision.diagonal().max()
        errors, variance = group_errors(blocks, largest, pulls.T, groups[asked], np.searchsorted(asked, own))
        return Prediction(values.T[own] + errors, variance)
