"""The smallest nugget that makes a nearly singular system safe."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..base.arrays import Array
from ..base.blas import product
from ..base.tree import build_tree, query
from .equations import Equations

_PROBE_SAMPLES = 200
_WORST_CONDITION = 1e10
_SAFE_SHARE = 1e-6  # of the variance: a nugget this large needs no help
_WORST_MISFIT = 100.0
_LADDER = 10.0 ** np.arange(-12, -0.5, 0.5)


def stabilizing_nugget(equations: Equations, points: Array) -> float:
    """What to add to the diagonal of every system; 0 if they are sound as they are.

    One value for the whole map keeps it free of seams. It is found where the samples lie closest
    together (``points`` are in the search space) and where they lie at their centre.
    """
    if len(points) < 2 or _white_share(equations) > _SAFE_SHARE:
        return 0.0
    tree = build_tree(points)
    crowded = np.argmin(tree.query(points, 2)[0][:, 1])
    seeds = [points[crowded]] if len(points) <= _PROBE_SAMPLES else [points[crowded], np.median(points, axis=0)]
    return max(_needed(equations, members) for members in query(tree, np.array(seeds), _PROBE_SAMPLES))


def _white_share(equations: Equations) -> float:
    """The least share of a sample's variance that is its own, if no two samples share a place."""
    total = equations.covariance.variance(equations.coordinates)
    if equations.covariance.order >= 0 or not (total > 0).all():
        return 0.0
    smooth = equations.covariance.variance(equations.coordinates, nugget=False)
    return float(((total - smooth + equations.noise) / total).min())


def _needed(equations: Equations, members: Array) -> float:
    drift = equations.drift[members, : equations.essential]
    increments = linalg.null_space(drift.T) if equations.essential else np.eye(len(members))
    if not increments.size:
        return 0.0
    matrix = equations.matrix(members)
    spectrum, vectors = linalg.eigh(product(product(increments.T, matrix), increments))
    if spectrum[0] * _WORST_CONDITION > spectrum[-1] or spectrum[-1] <= 0:
        return 0.0
    # A model that is far smoother than the data stays solvable with a tiny nugget, but swings wildly
    # between the samples. So the nugget must also make the data plausible under the model.
    energy = np.square(vectors.T @ (increments.T @ equations.values[members])).sum(axis=1)
    for nugget in _LADDER * spectrum.mean():
        lifted = np.maximum(spectrum, 0) + nugget
        misfit = np.mean(energy / lifted) * spectrum.mean()
        if (spectrum[0] + nugget) * _WORST_CONDITION > spectrum[-1] and misfit <= _WORST_MISFIT * energy.mean():
            break
    return float(nugget)
