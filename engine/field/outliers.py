"""The samples that automatic kriging keeps out of its fit."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import present
from ..data.samples import Samples
from ..data.suspects import FEWEST_SAMPLES, isolated_samples
from ..models.drift import Drift, remove_drift
from .covariates import Feature

_MOST_CLASSES = 16


def isolated_outliers(samples: Samples, classes: Collection[int] = ()) -> Array:
    """A mask of the samples that lie far beyond all their neighbours, unless a covariate explains that.

    ``classes`` are the columns of the covariates that hold classes.
    """
    explained = samples.covariates is not None and len(samples) >= FEWEST_SAMPLES
    if samples.has_bounds:  # a high detection limit is no high value
        samples = samples.with_values(
            np.where(samples.sides < 0, samples.reported.min(), samples.reported), samples.errors
        )
    return isolated_samples(samples, _residuals(samples, classes) if explained else None)


def _residuals(samples: Samples, classes: Collection[int]) -> Array:
    columns = [np.ones(len(samples))]
    for column, values in enumerate(present(samples.covariates).T):
        known = values[~np.isnan(values)]
        if len(known) and column in classes:
            columns += [values == code for code in Feature.of_classes(column, known, _MOST_CLASSES).knots]
        elif len(known):
            columns.append(np.where(np.isnan(values), known.mean(), values))
    return remove_drift(replace(samples, covariates=np.column_stack(columns)), Drift(external=True)).values
