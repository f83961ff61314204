"""Why an estimate came out: the weights of the samples, and the Lagrange multipliers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..base.feedback import progress
from ..data.support import Support
from ..estimation.estimator import Estimator, Prediction
from ..models.drift import Monomials, regress
from .equations import RightHandSides, Want
from .estimator import Kriging
from .fine_support import solve_finely
from .system import System
from .transformed import TransformedKriging

MAX_SYSTEM = 5000  # samples: the weights take several arrays of that size squared
_POINTS_AT_ONCE = 1000
_UNMET = 1e-7  # of a scaled drift term: a constraint that is missed by more was held back


@dataclass(frozen=True, eq=False)
class Weights:
    """The kriging of one target, laid open. A target without neighbours has no rows, and NaN.

    rows: the samples that serve it, in their own order.
    weights: one for each of them. In simple kriging the mean has the rest, 1 less their sum.
    multipliers: μ for each drift term f in Σⱼ λⱼ γᵢⱼ + Σₛ μₛ fₛ(uᵢ) = γ(uᵢ, target), with the terms in
        the data's units: the constant, the coordinates, their products, the covariates.
    lagrange: Σₛ μₛ fₛ(target), which the variance adds to Σᵢ λᵢ γ(uᵢ, target). In ordinary kriging it is μ.
    """

    rows: Array
    weights: Array
    multipliers: Array
    lagrange: float


def kriging_weights(estimator: Estimator, targets: Support | Any) -> list[Weights]:
    """The weights that a linear method gives its samples, for each of some points or of a `Support`'s targets.

    With a transform, they are the weights of the transformed values.

    >>> from geostat_toolbox.engine import Model, Samples, Structure, ordinary_kriging
    >>> kriging = ordinary_kriging(Samples([1, 2], [2, 4]), Model([Structure("linear", slope=1)]))
    >>> found = kriging_weights(kriging, [0])[0]
    >>> np.abs(found.weights).round(4), round(found.lagrange, 4)
    (array([1., 0.]), 1.0)
    """
    kriging = linear_part(estimator)
    support = targets if isinstance(targets, Support) else Support.at(targets)
    kriging.solve(support.take(slice(0)), variance=False)  # refuses targets that do not suit the samples
    found: list[Weights] = []

    def weigh(fine: Support) -> Prediction:
        found.extend(_weigh(kriging, fine))
        return Prediction(np.zeros(len(fine)))

    solve_finely(weigh, support, kriging)  # wide blocks get the same points as in the map
    return found


def _weigh(kriging: Kriging, support: Support) -> list[Weights]:
    nugget = not (support.block or kriging.filter_nugget)
    solver = _Solver(kriging, kriging.equations.targets(support, Want.ESTIMATE, nugget))
    parts: list[list[tuple[float, Weights]]] = [[] for _ in range(len(support))]
    done = 0.0
    for assignment in kriging.assign(support):
        for index, target in enumerate(assignment.targets):
            members = assignment.members if assignment.members.ndim == 1 else assignment.members[index]
            share = 1.0 if assignment.weights is None else float(assignment.weights[index])
            if share > 0:
                parts[target].append((share, solver.solve(np.sort(members[members >= 0]), target)))
            done += share
            progress(min(done / len(support), 1.0))
    return [_blended(each, kriging.equations.drift.shape[1]) for each in parts]


def linear_part(estimator: Estimator) -> Kriging:
    """The one kriging system behind an estimator."""
    kriging = estimator.kriging if isinstance(estimator, TransformedKriging) else estimator
    if not isinstance(kriging, Kriging):
        raise GeostatError(
            "This method is no single weighted sum of the samples. Use simple, ordinary, universal or "
            "external drift kriging."
        )
    return kriging


class _Solver:
    """Kriging the columns of the identity gives the weights, through the very system that makes the map."""

    def __init__(self, kriging: Kriging, targets: RightHandSides) -> None:
        self._equations = kriging.equations
        self._targets = targets
        self._damp = kriging.search.local
        self._last: tuple[Array, System, Array] | None = None

    def _system(self, members: Array) -> tuple[System, Array]:
        if len(members) > MAX_SYSTEM:
            raise GeostatError(
                f"Weights are found for at most {MAX_SYSTEM:,} samples at a time, and this neighbourhood has "
                f"{len(members):,}. Use the nearest points."
            )
        if self._last is None or not np.array_equal(self._last[0], members):
            system = self._equations.system(members).with_values(self._equations.drift[members].T, np.eye(len(members)))
            self._last = (members, system, self._equations.matrix(members))
        return self._last[1:]

    @cached_property
    def _overall(self) -> Array:
        """The (p, n) weights of the drift's least-squares coefficients."""
        drift = self._equations.drift
        return regress(drift, drift @ np.linalg.pinv(drift.T @ drift))[0] @ drift.T

    def solve(self, members: Array, target: int) -> Weights:
        equations, targets = self._equations, self._targets
        system, matrix = self._system(members)
        weights = equations.solve(system, members, targets, np.array([target]), self._damp).estimate[0]
        drift, wanted = equations.drift[members], targets.drift[target, 0]
        points, places = targets.points[target], equations.coordinates[members]
        cross = sum(
            equations.covariance.covariance(points[part], places, targets.nugget).sum(axis=0)
            for part in chunks(len(points), _POINTS_AT_ONCE)
        )
        scaled = regress(drift, matrix @ weights - cross / len(points))[0]
        multipliers = equations.basis.unscaled() @ scaled if isinstance(equations.basis, Monomials) else scaled
        unmet = wanted - weights @ drift
        if np.abs(unmet).max(initial=0) <= _UNMET:
            return Weights(members, weights, multipliers, float(wanted @ scaled))
        # What the neighbourhood cannot determine of the drift comes from the fit to all samples.
        everyone = unmet @ self._overall
        everyone[members] += weights
        return Weights(np.arange(len(everyone)), everyone, multipliers, float(wanted @ scaled))


def _blended(parts: list[tuple[float, Weights]], terms: int) -> Weights:
    """The automatic neighbourhood averages the results of overlapping patches, and so their weights."""
    if not parts:
        return Weights(np.zeros(0, dtype=int), np.zeros(0), np.full(terms, np.nan), np.nan)
    shares = np.array([share for share, _ in parts])
    shares /= shares.sum()
    found = [each for _, each in parts]
    rows, place = np.unique(np.concatenate([each.rows for each in found]), return_inverse=True)
    weights = np.bincount(place, np.concatenate([share * each.weights for share, each in zip(shares, found)]))
    multipliers = shares @ np.array([each.multipliers for each in found])
    return Weights(rows, weights, multipliers, float(shares @ [each.lagrange for each in found]))
