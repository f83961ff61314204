"""The first samples: places that span the covariates' values and the area.

It fills the strata of conditioned Latin hypercube sampling (Minasny and McBratney, "A conditioned Latin hypercube
method for sampling in the presence of ancillary information"). Among designs that fill as many, places repel.
"""

from __future__ import annotations

import numpy as np
from scipy import stats

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import progress

_EXCHANGES = 4000
_FEWEST_SWEEPS = 6
_REPULSION = 0.4  # the most that a near place costs, in strata
_HEAT = 0.25


def strata_of(covariates: Array, count: int) -> Array:
    """(n, p): which of ``count`` equally common ranges each value lies in. Equal values share one."""
    return ((stats.rankdata(covariates, axis=0) - 0.5) * count / len(covariates)).astype(int)


def filled_strata(strata: Array, chosen: Array) -> Array:
    """For each covariate, how many hold a chosen place."""
    return np.array([len(np.unique(each)) for each in strata[chosen].T])


def spanning_design(points: Array, covariates: Array, count: int, spacing: float = 0.0) -> Array:
    """The indices of ``count`` of the points (n, d), no two nearer than ``spacing``, each far from those before."""
    if len(points) < count:
        raise GeostatError(f"Only {len(points):,} places can be chosen. Ask for fewer, or allow more ground.")
    rng = np.random.default_rng(0)
    strata = strata_of(covariates, count) + count * np.arange(covariates.shape[1])
    columns = np.ascontiguousarray(strata.T)
    reach = (
        np.sqrt(12 * np.sqrt(max(np.linalg.det(np.cov(points[:, :2].T)), 0)) / count) or 1.0 if len(points) > 1 else 1.0
    )
    held, crowding, blocked = np.zeros(strata.max() + 1), np.zeros(len(points)), np.zeros(len(points))

    def enter(row: int, sign: int) -> None:
        squares = np.einsum("nd,nd->n", points - points[row], points - points[row])
        held[strata[row]] += sign
        crowding[:] += sign * _REPULSION * np.square(np.maximum(1 - np.sqrt(squares) / (1.5 * reach), 0))
        blocked[:] += sign * ((squares < spacing**2) | (squares == 0))

    chosen, sweeps = np.full(count, -1), max(_EXCHANGES // count, _FEWEST_SWEEPS)
    noise = rng.gumbel(size=2 * len(points))
    for sweep in range(sweeps):
        progress(sweep / sweeps)
        heat = _HEAT * max(1 - (sweep + 3) / sweeps, 0) * 0.5
        for slot, start in enumerate(rng.integers(len(points), size=count)):
            if chosen[slot] >= 0:
                enter(chosen[slot], -1)
            cost = np.minimum(held, 1)[columns].sum(axis=0) + crowding + 1e3 * blocked
            chosen[slot] = np.argmin(cost - heat * noise[start : start + len(points)])
            enter(chosen[slot], 1)
    if (blocked[chosen] > 1).any():
        raise GeostatError(
            f"{count:,} places do not fit with a spacing of {spacing:g}. Ask for fewer, or for less spacing."
        )
    order = [int(np.argmin(np.linalg.norm(points[chosen] - points.mean(axis=0), axis=1)))]
    gaps = np.full(count, np.inf)
    while len(order) < count:
        gaps = np.minimum(gaps, np.linalg.norm(points[chosen] - points[chosen[order[-1]]], axis=1))
        order.append(int(np.argmax(gaps)))
    return chosen[order]
