"""Where a covariate is unknown: its most likely value, and what not knowing it costs.

It is kriged from the samples, and corrected by how far the known covariates depart from their own kriged values.
Were all effects linear, that would give the very map of the known covariates alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import quietly
from ..data.samples import Samples
from ..data.support import Support
from ..kriging.estimator import Kriging
from ..models.model import Model
from ..models.structure import Structure

_MOST_ERRORS = 1000
_NUGGET = 0.01  # of the sill, added because a covariate may be rougher than the variable


def _steadied(model: Model) -> Model:
    return Model([Structure("nugget", model.nugget + _NUGGET * model.sill), *model.continuous])


def completed(samples: Samples, columns: Sequence[int], model: Model) -> Samples:
    """The samples, with what they lack of these covariates kriged from the others."""
    if samples.covariates is None or not np.isnan(samples.covariates[:, list(columns)]).any():
        return samples
    table = samples.covariates.copy()
    for column in columns:
        unknown = np.isnan(table[:, column])
        if unknown.all():
            raise GeostatError("A covariate of the model is unknown at all samples. Leave the model empty.")
        if unknown.any():
            known = replace(samples, covariates=None).take(~unknown).with_values(table[~unknown, column])
            with quietly():
                kriging = Kriging(known, _steadied(model))
                table[unknown, column] = kriging.predict(samples.coordinates[unknown], variance=False).estimate
    return replace(samples, covariates=table)


@dataclass(frozen=True, eq=False)
class Completion:
    """For the numeric covariates at ``columns``, which the ``samples`` all have.

    scores: (n, k), the samples' values under each transform.
    """

    samples: Samples
    columns: Sequence[int]
    scores: Array
    model: Model

    @cached_property
    def _kriging(self) -> Kriging:
        table = np.c_[np.asarray(self.samples.covariates)[:, list(self.columns)], self.scores]
        with quietly():
            return Kriging(replace(self.samples, covariates=None).with_values(table), _steadied(self.model))

    @cached_property
    def _errors(self) -> tuple[Array, Array]:
        """The correlations and the standard deviations of all columns' kriging errors."""
        rows = np.lexsort(self.samples.coordinates.T)[:: 1 + len(self.samples) // _MOST_ERRORS]
        with quietly():
            errors = self._kriging.leave_one_out(rows).estimate - self._kriging.samples.values[rows]
        sizes = np.sqrt(np.mean(errors**2, axis=0)) + 1e-300
        shrunk = len(self.columns) / (len(rows) + len(self.columns))
        correlations = (errors / sizes).T @ (errors / sizes) / len(rows)
        return (1 - shrunk) * correlations + shrunk * np.eye(len(sizes)), sizes

    def _given(self, known: Array) -> tuple[Array, Array]:
        """The slopes (known, all) of all errors on the known ones, and the variance that is left of each."""
        correlations, sizes = self._errors
        slopes = np.linalg.solve(correlations[known[:, None], known], correlations[known])
        return slopes * sizes / sizes[known, None], (1 - (slopes * correlations[known]).sum(axis=0)) * sizes**2

    def complete(self, support: Support) -> tuple[Support, Array]:
        """The targets with all their numbers, and the (m, k) variance that the guesses add to each score."""
        count = len(self.columns)
        covariates = np.array(support.covariates)
        flat = covariates.reshape(-1, covariates.shape[-1])
        added = np.zeros((len(flat), self.scores.shape[1]))
        rows = np.flatnonzero(np.isnan(flat[:, self.columns]).any(axis=1))
        if len(rows):
            given = flat[rows[:, None], self.columns]
            places = Support.at(support.points.reshape(len(flat), -1)[rows])
            guess = self._kriging.solve(places, variance=False).estimate[:, :count]
            least = self._given(np.arange(count))[1][count:]
            patterns = np.isnan(given) @ 2.0 ** np.arange(count)
            for pattern in np.unique(patterns):
                alike = np.flatnonzero(patterns == pattern)
                known = np.flatnonzero(~np.isnan(given[alike[0]]))
                slopes, left = self._given(known)
                guess[alike] += (given - guess)[alike[:, None], known] @ slopes[:, :count]
                added[rows[alike]] = np.maximum(left[count:] - least, 0)
            flat[rows[:, None], self.columns] = np.where(np.isnan(given), guess, given)
        return replace(support, covariates=covariates), added.reshape(*covariates.shape[:2], -1).mean(axis=1)
