"""Which of several methods predicts best, and whether the difference is more than noise."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..base.arrays import Array
from ..base.errors import GeostatError
from .validation import Validation

SIGNIFICANCE = 0.05


class Standing(NamedTuple):
    """``p_value`` is the chance of lying this far from the best method by noise alone."""

    method: str
    validation: Validation
    p_value: float

    @property
    def mae(self) -> float:
        return float(np.abs(self.validation.error).mean())

    @property
    def clearly_worse(self) -> bool:
        return self.p_value < SIGNIFICANCE


def rank_methods(validations: Mapping[str, Validation], units: Array | None = None) -> list[Standing]:
    """By rising RMSE, on the samples that all methods predicted.

    Each is set against the best by a paired t-test of the squared errors. Samples that share a label in
    ``units`` err together, and count as one.
    """
    shared = np.all([np.isfinite(each.error) for each in validations.values()], axis=0)
    if not shared.any():
        raise GeostatError("There is no point that every method could predict. Check the layers and the covariates.")
    alike = {name: each.take(shared) for name, each in validations.items()}
    order = sorted(alike, key=lambda name: alike[name].rmse)
    labels = np.arange(shared.sum()) if units is None else np.unique(units[shared], return_inverse=True)[1]
    best = alike[order[0]].error ** 2
    return [Standing(name, alike[name], _p_value(np.bincount(labels, alike[name].error ** 2 - best))) for name in order]


def _p_value(differences: Array) -> float:
    count = len(differences)
    if count < 2 or not differences.any():
        return 1.0
    spread = differences.std(ddof=1) / math.sqrt(count)
    return float(2 * stats.t.sf(abs(differences.mean()) / spread, count - 1)) if spread else 0.0
