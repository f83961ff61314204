"""Whether several fields have the same anisotropy."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import GeostatError
from ..feedback import progress
from .analysis import REPLICATES, Anisotropy, Uncertainty, monte_carlo_p
from .ellipse import Ellipse


@dataclass(frozen=True, eq=False)
class Comparison:
    """common: the ellipse that fits all fields best. pairs: a p-value for each two, allowing for their number."""

    p_value: float
    common: Ellipse
    pairs: dict[tuple[int, int], float]
    analyses: Sequence[Anisotropy]
    estimates: Sequence[Uncertainty]


def _disagreement(vectors: Array, precisions: Array) -> tuple[Array, Array]:
    """For vectors (fields, trials, 2): each trial's weighted sum of squares about its weighted mean, and that mean."""
    common = np.einsum("fab,ftb->ta", precisions, vectors) @ np.linalg.inv(precisions.sum(axis=0))
    return np.einsum("fta,fab,ftb->t", vectors - common, precisions, vectors - common), common


def compare_anisotropy(analyses: Sequence[Anisotropy], replicates: int = REPLICATES, seed: int = 0) -> Comparison:
    """The spread of the fitted ellipses, against the spread that their simulated errors alone would give.

    The fields count as independent. Where they are alike, as repeated surveys are, the test errs on the safe side.
    """
    if len(analyses) < 2:
        raise GeostatError("A comparison needs at least two fields. Choose more fields, layers or rasters.")
    estimates = []
    for index, each in enumerate(analyses):
        estimates.append(each.uncertainty(replicates, seed * len(analyses) + index))
        progress((index + 1) / len(analyses))
    trials = np.array([np.vstack([each.vector, each.errors]) for each in estimates])
    precisions = np.linalg.inv([each.covariance for each in estimates])
    overall, common = _disagreement(trials, precisions)
    pairs = list(itertools.combinations(range(len(analyses)), 2))
    apart = np.array([_disagreement(trials[list(pair)], precisions[list(pair)])[0] for pair in pairs])
    widest = apart[:, 1:].max(axis=0)
    by_pair = {pair: monte_carlo_p(observed, widest) for pair, observed in zip(pairs, apart[:, 0])}
    p_value = monte_carlo_p(overall[0], overall[1:])
    return Comparison(p_value, Ellipse.from_vector(common[0]), by_pair, analyses, estimates)
