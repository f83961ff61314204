"""The weights of covariances, by how they predict across gaps as wide as the map's.

The likelihood is ruled by near neighbours, so a rival to its mode is judged on `MatchedFolds`. The weight of the
rival has a prior, from what the likelihood says of it, and the held-out densities of the blend update that.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..estimation.estimator import Prediction, pooled
from ..models.model import Model
from .matched_folds import MatchedFolds
from .posterior import ELLIPSES, Mode, Posterior

Item = TypeVar("Item")

_WEIGHTS = np.linspace(0.025, 0.975, 20)
_PRIOR_STRENGTH = 4.0  # the sum of the beta prior's two parameters
_TEMPER = 0.5  # the power of the held-out densities, which share most of their samples
_NEGLIGIBLE = 0.2  # a smaller weight costs a whole kriging, and changes little
_DAMPING = 0.2  # of the kriging variance in a typical gap
_MOSTLY_SMOOTH = 0.5  # the share of the nugget and the rough structure in the variogram across a typical gap
_UNLIKELY = 0.1  # the prior weight of a rival that the likelihood does not favour


class Damped(NamedTuple):
    """A ``model``, and a variance that is added to each sample's but to no target's."""

    model: Model
    damping: float = 0.0


class Blend(Generic[Item]):
    """Weighted items, such as covariances, with their joint prediction ``held`` of the folds' ``observed`` scores."""

    def __init__(self, folds: MatchedFolds, observed: Array, weights: dict[Item, float], held: Prediction) -> None:
        self._folds = folds
        self._observed = observed
        self.weights = weights
        self.held = held

    @property
    def leader(self) -> Item:
        """The item with the largest weight."""
        return max(self.weights, key=self.weights.__getitem__)

    def weight(self, held: Prediction, prior: float, cases: Array | None = None) -> float:
        """That of a rival with these predictions, from the ``cases`` or from all that match the map."""
        cases = self._folds.like_map if cases is None else cases
        holder, rival = (each.map(lambda values: values[cases]) for each in (self.held, held))
        return _rival_weight(holder, rival, self._observed[cases], self._folds.weights[cases], prior)

    def add(self, item: Item, held: Prediction, weight: float) -> None:
        """The others share what is left."""
        if weight:
            self.weights = {each: own * (1 - weight) for each, own in self.weights.items() if weight < 1}
            self.weights[item] = weight
            self.held = pooled([self.held, held], [1 - weight, weight])


def _rival_weight(holder: Prediction, rival: Prediction, observed: Array, counts: Array, prior: float) -> float:
    """The posterior mean of the rival's weight in a blend, from held-out predictions that count as ``counts``.

    Calibration will scale the variances, so their scale is left free. The errors follow Student's t.
    """

    def cost(weight: float) -> float:
        blend = pooled([holder, rival], [1 - weight, weight])
        squares, variances = np.square(blend.estimate - observed), blend.stddev**2 + 1e-300
        variances *= np.average(squares / variances, weights=counts) + 1e-300
        return float(counts @ (np.log(variances) / 2 + 3 * np.log1p(squares / variances / 3)))

    priors = special.xlogy(_PRIOR_STRENGTH * prior, _WEIGHTS) + special.xlogy(
        _PRIOR_STRENGTH * (1 - prior), 1 - _WEIGHTS
    )
    priors -= np.log(_WEIGHTS * (1 - _WEIGHTS))
    weight = special.softmax(priors - _TEMPER * np.array([cost(each) for each in _WEIGHTS])) @ _WEIGHTS
    return float(np.clip((weight - _NEGLIGIBLE) / (1 - 2 * _NEGLIGIBLE), 0, 1))


def across_gaps(posterior: Posterior, mode: Mode, folds: MatchedFolds) -> Blend[Damped]:
    """The ``mode``, and those of its rivals that earn a weight."""

    def predict(each: Damped) -> Prediction:
        return folds.predict(mode.samples, each.model, posterior.drift, each.damping)

    blend = Blend(folds, mode.samples.values[folds.rows], {Damped(mode.model): 1.0}, predict(Damped(mode.model)))
    for rival, prior in _rivals(posterior, mode, folds, blend.held):
        held = predict(rival)
        blend.add(rival, held, blend.weight(held, prior))
    return blend


def _rivals(posterior: Posterior, mode: Mode, folds: MatchedFolds, held: Prediction) -> Iterator[tuple[Damped, float]]:
    """Each with the prior of its weight. Where noise hides what they change, there are none.

    One is smoother than the family allows. The others are round and damped: without a nugget, a model carries slopes
    that it finds between close samples far into a gap, where they may not hold.
    """
    nugget, rough, *_ = mode.model.structures
    lag = np.median(folds.distances)
    if Model([nugget, rough]).gamma_along(lag)[0] < _MOSTLY_SMOOTH * mode.model.gamma_along(lag)[0]:
        # Along survey lines, a thin, oblique ellipse mimics a short range, and claims to know the ground between them.
        smoothest = posterior.varied(mode.samples, ELLIPSES * (folds.in_gaps > 0.5), "gaussian").mode(mode)
        if smoothest.evidence > mode.evidence:  # a wrong one overshoots in gaps wider than any of the folds'
            yield Damped(smoothest.model), float(special.expit(_TEMPER * (smoothest.evidence - mode.evidence))) / 2
    damping = _DAMPING * float(np.median(held.stddev[folds.like_map] ** 2))
    if damping > nugget.amount and folds.sparse:
        nugget, short, long = (
            posterior.varied(mode.samples, (*ELLIPSES, "rough sill", "rough range")).mode().model.structures
        )
        for parts in ([short, long], [long]):
            yield Damped(Model([nugget, *parts]), damping), _UNLIKELY
