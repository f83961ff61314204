"""Whether several fields have the same anisotropy."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import progress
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


def _test(estimates: Sequence[Uncertainty], pairs: Sequence[tuple[int, int]]) -> tuple[Array, Ellipse]:
    """The p-value of all fields followed by those of the pairs, and the common ellipse."""
    trials = np.array([np.vstack([each.vector, each.errors]) for each in estimates])
    precisions = np.linalg.inv([each.covariance for each in estimates])
    overall, common = _disagreement(trials, precisions)
    apart = np.array([_disagreement(trials[list(pair)], precisions[list(pair)])[0] for pair in pairs])
    widest = apart[:, 1:].max(axis=0)
    p_values = [monte_carlo_p(overall[0], overall[1:]), *(monte_carlo_p(each, widest) for each in apart[:, 0])]
    return np.array(p_values), Ellipse.from_vector(common[0])


def compare_anisotropy(analyses: Sequence[Anisotropy], replicates: int = REPLICATES, seed: int = 0) -> Comparison:
    """The spread of the fields' ellipses, against the spread that their simulated errors alone would give.

    Full fits overstate a difference between small samples, and single steps from the common ellipse are rough
    far from it. So both are tested, and the larger p-value counts. The fields are taken as independent. Where
    they are alike, as repeated surveys are, that errs on the safe side.
    """
    count = len(analyses)
    if count < 2:
        raise GeostatError("A comparison needs at least two fields. Choose more fields, layers or rasters.")
    pairs = list(itertools.combinations(range(count), 2))
    fits = []
    steps = []
    for index, each in enumerate(analyses):
        fits.append(each.uncertainty(replicates, seed * count + index))
        progress((index + 1) / (2 * count))
    by_fits, common = _test(fits, pairs)
    for index, each in enumerate(analyses):
        steps.append(each.one_step_from(common, replicates, seed * count + index))
        progress((count + index + 1) / (2 * count))
    overall, *by_pair = np.maximum(by_fits, _test(steps, pairs)[0]).tolist()
    return Comparison(overall, common, dict(zip(pairs, by_pair)), analyses, fits)
