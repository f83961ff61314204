"""Where a covariate is unknown: the values that it may have.

It is kriged from the samples, and corrected by how far the known covariates depart from their own kriged values.
The map is then the mixture over a few values around that guess, which is right for bent effects too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import GeostatError, present
from ..base.feedback import quietly
from ..data.samples import Samples
from ..data.support import Support
from ..kriging.estimator import Kriging
from ..models.model import Model
from ..models.structure import Structure

_MOST_ERRORS = 1000
GUESSES = 8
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


def _deviates(count: int) -> Array:
    """(`GUESSES`, count) with mean 0 and variance 1: in each column the normal quantiles, in another order."""
    quantiles = special.ndtri((np.arange(GUESSES) + 0.5) / GUESSES)
    rng = np.random.default_rng(0)
    return np.column_stack([rng.permutation(quantiles) for _ in range(count)]) / quantiles.std()


@dataclass(frozen=True, eq=False)
class CovariateImputation:
    """For the numeric covariates at ``columns``, which the ``samples`` all have."""

    samples: Samples
    columns: Sequence[int]
    model: Model

    @cached_property
    def _kriging(self) -> Kriging:
        table = present(self.samples.covariates)[:, self.columns]
        with quietly():
            return Kriging(replace(self.samples, covariates=None).with_values(table), _steadied(self.model))

    @cached_property
    def _errors(self) -> tuple[Array, Array]:
        """The correlations of the covariates' kriging errors, and their sizes in kriging standard deviations."""
        rows = np.lexsort(self.samples.coordinates.T)[:: 1 + len(self.samples) // _MOST_ERRORS]
        with quietly():
            found = self._kriging.leave_one_out(rows)
        errors = (found.estimate - self._kriging.samples.values[rows]) / found.stddev[:, None]
        sizes = np.sqrt(np.mean(errors**2, axis=0)) + 1e-150
        shrunk = len(self.columns) / (len(rows) + len(self.columns))
        correlations = (errors / sizes).T @ (errors / sizes) / len(rows)
        return (1 - shrunk) * correlations + shrunk * np.eye(len(sizes)), sizes

    def _given(self, known: Array) -> tuple[Array, Array]:
        """The slopes (known, unknown) of the errors, and (`GUESSES`, unknown) values of what is left of them."""
        correlations, sizes = self._errors
        slopes = np.linalg.solve(correlations[np.ix_(known, known)], correlations[np.ix_(known, ~known)])
        left = correlations[np.ix_(~known, ~known)] - correlations[np.ix_(~known, known)] @ slopes
        spread = _deviates(len(left)) @ np.linalg.cholesky(left).T
        return slopes * sizes[~known] / sizes[known, None], spread * sizes[~known]

    def lacking(self, support: Support) -> Array:
        """The rows of the targets that lack a number."""
        return np.flatnonzero(np.isnan(present(support.covariates)[..., self.columns]).any(axis=(1, 2)))

    def guesses(self, support: Support) -> Array:
        """`GUESSES` equally likely tables of the targets' covariates."""
        covariates = present(support.covariates)
        flat = covariates.reshape(-1, covariates.shape[-1])
        tables = np.tile(flat, (GUESSES, 1, 1))
        given = flat[:, self.columns]
        kriged = self._kriging.solve(Support.at(support.points.reshape(len(flat), -1)))
        patterns = np.isnan(given) @ 2.0 ** np.arange(len(self.columns))
        for pattern in np.unique(patterns[patterns > 0]):
            rows = np.flatnonzero(patterns == pattern)
            known = ~np.isnan(given[rows[0]])
            slopes, spread = self._given(known)
            guess = kriged.estimate[rows][:, ~known] + (given - kriged.estimate)[rows][:, known] @ slopes
            unknown = np.array(self.columns)[~known]
            tables[:, rows[:, None], unknown] = guess + kriged.stddev[rows, None] * spread[:, None]
        return tables.reshape(GUESSES, *covariates.shape)

    def complete(self, support: Support) -> Support:
        """The targets with the mean guess for what they lack."""
        rows = self.lacking(support)
        covariates = present(support.covariates).copy()
        if len(rows):
            guess = self.guesses(support.take(rows)).mean(axis=0)
            covariates[rows] = np.where(np.isnan(covariates[rows]), guess, covariates[rows])
        return replace(support, covariates=covariates)
