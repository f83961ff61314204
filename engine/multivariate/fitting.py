"""Fitting a linear model of coregionalization.

The shapes of the structures come from fits to the single variables. Their sills then follow from
weighted least squares on all variograms at once, over positive semidefinite matrices. Where the
samples are at hand, the likelihood refines them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, transposed
from ..base.errors import GeostatError
from ..base.feedback import checkpoint, quietly, warn
from ..data.samples import Samples
from ..fitting.blocks import QUICK
from ..fitting.least_squares import LeastSquares, lag_weights
from ..fitting.selection import DEFAULT_FIT, Fit, FitMethod, FitOptions, fit_samples, fit_variogram
from ..fitting.terms import Free
from ..models.model import Model
from ..models.structure import Structure
from ..variogram.experimental import ExperimentalVariogram
from .model import LEAST_NUGGET, Coregionalization, correlations
from .sills import most_likely_sills
from .variograms import CrossVariograms, quick_variograms

_MOST_STRUCTURES = 4  # with the nugget
_DISTINCT = 0.1  # how far a further shape must differ from those already taken, as a share of the sill
_SHRINK = 0.99  # of the cross sills: a correlation of exactly 1 would make the system singular
_NEGLIGIBLE = 1e-3
_WEAK = 0.3
_STEPS = 2000


@dataclass(frozen=True, eq=False)
class CoregionalizationFit:
    model: Coregionalization
    variograms: CrossVariograms
    method: str


def fit_coregionalization(
    data: Sequence[Samples] | CrossVariograms,
    options: FitOptions = DEFAULT_FIT,
    variograms: CrossVariograms | None = None,
) -> CoregionalizationFit:
    """Fit to the samples of the variables, the primary one first, or to their variograms alone."""
    if any(not isinstance(term.amount, Free) or term.amount.low or term.amount.high for term in options.terms):
        raise GeostatError(
            "With several variables, a sill cannot be fixed or bounded, as each structure has one for each pair of "
            "them. Fix ranges here, and edit the sills in the model file."
        )
    options = replace(options, bounded=True, most_samples=QUICK)
    if options.method is FitMethod.AUTOMATIC and not isinstance(data, CrossVariograms):
        options = replace(options, method=FitMethod.LIKELIHOOD)  # plain structures, which the variables can share
    if isinstance(data, CrossVariograms):
        variograms = data
        noise = 0.0
        with quietly():
            fits = [fit_variogram(data.parts[index, index], options) for index in range(len(data.variables))]
    else:
        with quietly():
            fits = [
                fit_samples(each, options=options, variogram=variograms.parts[index, index] if variograms else None)
                for index, each in enumerate(data[:1] if options.terms else data)
            ]
        variograms = variograms or quick_variograms(data)
        noise = 0.0 if data[0].errors is None else float(np.mean(data[0].errors ** 2))
    structures = fits[0].model.structures if options.terms else _distinct_structures(fits)
    model = _fit_sills(variograms, structures, noise)
    method = "weighted least squares"
    if not isinstance(data, CrossVariograms) and options.method is not FitMethod.LEAST_SQUARES and model.order < 0:
        model = most_likely_sills(data, model)
        method = "restricted maximum likelihood"
    _diagnose(model)
    return CoregionalizationFit(model if options.terms else _pruned(model), variograms, method)


def _shapes(variogram: ExperimentalVariogram, structures: Sequence[Structure]) -> Array:
    """The semivariance of each structure at each lag, as (structures, lags)."""
    problem = LeastSquares(replace(variogram, gamma=np.ones(len(variogram))))
    return np.array([problem.gamma(Model([each.with_amount(1.0)])) for each in structures])


def _distinct_structures(fits: Sequence[Fit]) -> list[Structure]:
    """A nugget, the primary variable's structures, and those of the others that look different."""
    taken = [Structure("nugget", 1.0), *fits[0].model.continuous]
    for candidate in (each for fit in fits[1:] for each in fit.model.continuous):
        curves = _shapes(fits[0].variogram, [*taken, candidate])
        curves /= curves.max(axis=1, keepdims=True)
        if len(taken) < _MOST_STRUCTURES and np.abs(curves[:-1] - curves[-1]).max(axis=1).min() > _DISTINCT:
            taken.append(candidate)
    return sorted(taken, key=lambda each: (each.type != "nugget", each.range or math.inf))


def _fit_sills(variograms: CrossVariograms, structures: Sequence[Structure], noise: float) -> Coregionalization:
    """``noise`` is the variance of the primary variable's measurement errors, which its variogram holds too."""
    count = len(variograms.variables)
    parts = variograms.parts
    spreads = np.sqrt([np.average(parts[i, i].gamma, weights=parts[i, i].pairs) for i in range(count)])
    heights = _shapes(parts[0, 0], structures).max(axis=1)
    normal = np.zeros((count, count, len(structures), len(structures)))
    right = np.zeros((count, count, len(heights)))
    for (i, j), part in parts.items():
        weights = lag_weights(part)
        weights = weights / weights.sum()
        shapes = _shapes(part, structures) / heights[:, None]
        gamma = (part.gamma - (noise if j == 0 else 0.0)) / (spreads[i] * spreads[j])
        if (i, j) in variograms.pseudo:  # any constant may be added
            shapes = shapes - (shapes @ weights)[:, None]
        normal[i, j] = normal[j, i] = shapes * weights @ shapes.T
        right[i, j] = right[j, i] = shapes * weights @ gamma
    sills = _semidefinite_least_squares(normal, right)
    sills *= np.where(np.eye(count, dtype=bool), 1.0, _SHRINK)
    sills[[each.type == "nugget" for each in structures]] += LEAST_NUGGET * np.eye(count)
    return Coregionalization(variograms.variables, structures, sills / heights[:, None, None]).scaled(spreads)


def _pruned(model: Coregionalization) -> Coregionalization:
    """Without the structures that add nothing to any variable."""
    direct = np.einsum("sii->si", model.sills)
    shares = (direct / direct.sum(axis=0)).max(axis=1)
    kept = [
        index for index, each in enumerate(model.structures) if each.type == "nugget" or shares[index] > _NEGLIGIBLE
    ]
    sills = np.where(np.abs(correlations(model.sills)) > 1e-10, model.sills, 0.0)  # what rounding left of a 0
    return replace(model, structures=[model.structures[index] for index in kept], sills=sills[kept])


def _semidefinite_least_squares(normal: Array, right: Array) -> Array:
    """Positive semidefinite matrices B (s, k, k) that minimize Σᵢⱼ ½ bᵢⱼᵀ Nᵢⱼ bᵢⱼ − rᵢⱼᵀ bᵢⱼ.

    The problem is convex. The alternating direction method of multipliers solves the unconstrained
    one and cuts off negative eigenvalues in turn, so the result is valid wherever it stops.
    """
    penalty = 0.02
    inverse = np.linalg.inv(normal + penalty * np.eye(normal.shape[-1]))
    valid, excess = np.zeros((2, normal.shape[-1], *normal.shape[:2]))
    for _ in range(_STEPS):
        checkpoint()
        free = np.einsum("ijst,ijt->sij", inverse, right + penalty * np.moveaxis(valid - excess, 0, -1))
        values, vectors = np.linalg.eigh(free + excess)
        before = valid
        valid = vectors * np.maximum(values, 0)[:, None, :] @ transposed(vectors)
        excess += free - valid
        if max(np.abs(free - valid).max(), np.abs(valid - before).max()) < 1e-9:
            break
    return (valid + transposed(valid)) / 2


def _diagnose(model: Coregionalization) -> None:
    for name, correlation in zip(model.variables[1:], correlations(model.sills.sum(axis=0))[0, 1:]):
        if abs(correlation) < _WEAK:
            warn(
                f"'{name}' is only weakly related to '{model.variables[0]}' (correlation {correlation:.2f}), and will "
                "add little. Ordinary kriging may do as well."
            )
