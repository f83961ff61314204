"""Realizations that share the doubt about a fitted model and histogram.

The nugget's share and the range come from their posterior on a grid, the sill from its own given them, and the
normal score table from Rubin's Bayesian bootstrap. Each draw depends on the samples, the model and the seed alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..base.arrays import Array, chunks
from ..base.errors import GeostatError
from ..base.feedback import quietly, stage
from ..base.parallel import working
from ..data.declustering import declustering_weights
from ..data.samples import Samples
from ..data.transforms import NormalScore, Transform
from ..fitting.likelihood import Likelihood
from ..models.drift import Drift
from ..models.model import Model
from ..models.structure import Structure
from .conditional import ConditionalField
from .generator import random_stream

_MOST_SAMPLES = 1000  # more leave little doubt, beside that about the field
_GROUP = 10  # realizations that share the model's shape, and so one kriging
_SHARES = np.linspace(-5, 2.5, 11)  # logits of the nugget's share of the sill
_SHARE_PRIOR = (-1.8, 1.8)
_STRETCHES = np.linspace(-1.2, 1.2, 9)  # logarithms of the factor on the ranges
_STRETCH_PRIOR = 0.7
_WORTH = 0.5  # of a sample in the bootstrap: neighbours tell partly the same, and skewed data hide their spread
_LEAST_WEIGHT = 0.02  # keeps the scores apart
_TAIL_DOUBT = 0.4  # standard deviation of the logarithm of the tail's slope
_LONGEST_TAIL = 2.5  # times the highest sample; a longer one would invent hot spots
_EASING_DOUBT = (-0.6, 1.7)  # the mean and standard deviation of what is added to the logit of the logarithm's share
_GOLDEN = (math.sqrt(5) - 1) / 2
_SEEDS, _SILLS, _TABLES = 12, 13, 14  # the keys of the random streams


class _Shape(NamedTuple):
    model: Model  # with its most likely sill
    log_weight: float


@dataclass(frozen=True, eq=False)
class Doubt:
    """What else the samples would allow, beside the ``model`` and the ``fitted`` transform."""

    samples: Samples
    model: Any
    drift: Drift
    fitted: Transform | None
    seed: int

    @staticmethod
    def matters(samples: Samples, model: object) -> bool:
        """Whether there is a doubt worth drawing, about a kind of model that can be drawn."""
        return isinstance(model, Model) and model.bounded and len(samples) <= _MOST_SAMPLES

    @cached_property
    def _scores(self) -> Samples:
        with quietly():
            return self.fitted.apply(self.samples) if self.fitted else self.samples

    @cached_property
    def _shapes(self) -> list[_Shape]:
        """From the smoothest to the roughest."""
        likelihood = Likelihood(self._scores, Drift(max(self.drift.degree, 0), self.drift.external))
        found = []
        with working():
            for share, stretch in product(_SHARES, _STRETCHES) if self.model.continuous else ():
                model = _reshaped(self.model, float(special.expit(share)), math.exp(stretch))
                with suppress(GeostatError):  # not valid for these samples
                    at = likelihood.at(model)
                    height = at.value + likelihood.count * (at.spread - math.log(at.spread)) / 2
                    prior = ((share - _SHARE_PRIOR[0]) / _SHARE_PRIOR[1]) ** 2 + (stretch / _STRETCH_PRIOR) ** 2
                    found.append(_Shape(model.scaled(at.spread), height - prior / 2))
        return found or [_Shape(self.model, 0.0)]

    def shape(self, group: int) -> Model:
        """Consecutive groups spread evenly over the posterior, from its middle on."""
        below = np.cumsum(special.softmax([each.log_weight for each in self._shapes]))
        return self._shapes[np.searchsorted(below[:-1], (0.5 + group * _GOLDEN) % 1)].model

    def spread(self, k: int) -> float:
        """Realization k's factor on the standard deviation."""
        freedom = max(len(self.samples) - 1, 1)
        return math.sqrt(freedom / random_stream(self.seed, 0, _SILLS, k).chisquare(freedom))

    @cached_property
    def _histogram(self) -> tuple[Array, Array]:
        """The values in the table, in an order of their own, and their weights."""
        samples = self.samples.take(np.lexsort(self.samples.coordinates.T))
        limit = self.fitted and self.fitted.hot_above
        samples = samples if limit is None else samples.take(samples.values <= limit)
        return samples.values, declustering_weights(samples.coordinates[:, samples.axes])

    def transform(self, k: int) -> Transform | None:
        """That of realization k. A known mean holds only with the fitted table."""
        if not isinstance(self.fitted, NormalScore) or self.drift.degree < 0:
            return self.fitted
        values, weights = self._histogram
        rng = random_stream(self.seed, 0, _TABLES, k)
        table = NormalScore.of(values, weights * (rng.gamma(_WORTH, size=len(values)) + _LEAST_WEIGHT))
        table = _with_skewed_tail(table, values, rng.lognormal(0, _TAIL_DOUBT))
        return replace(table.eased(_drawn_share(self.fitted.log_share, rng)), hot_above=self.fitted.hot_above)

    def scores(self, k: int) -> Array:
        """The samples under the transform of realization k."""
        transform = self.transform(k)
        with quietly():
            return (transform.apply(self.samples) if transform else self.samples).values


def _drawn_share(share: float, rng: np.random.Generator) -> float:
    """Of the logarithm in an eased table. A share of 0 stays 0.

    A lower one gives more of the variance to the plume. One model for all the site tends to give it too little.
    """
    return math.copysign(special.expit(special.logit(abs(share)) + rng.normal(*_EASING_DOUBT)), share)


def _with_skewed_tail(table: NormalScore, values: Array, factor: float) -> NormalScore:
    """The upper tail of positive values goes on at ``factor`` times their logarithm's slope, if that is steeper."""
    top, middle = float(values.max()), float(np.median(values))
    if values.min() <= 0 or table.values[-1] <= top or middle >= top:
        return table
    rise = table.scores[-2] - float(table.forward(np.array([middle]))[0])
    end = top * (top / middle) ** (min(factor, 2.0) / max(rise, 2.0))
    return replace(table, values=(*table.values[:-1], min(max(end, table.values[-1]), _LONGEST_TAIL * top)))


def _reshaped(model: Model, nugget_share: float, stretch: float) -> Model:
    rest = Model(model.continuous)
    rest = rest.scaled((1 - nugget_share) * model.sill / rest.sill, stretch)
    return Model([Structure("nugget", nugget_share * model.sill), *rest.structures])


class DrawnField:
    """As `ConditionalField`, under the draws of ``doubt``. ``condition`` makes a field of a model and a seed.

    A field with s times the standard deviation is s times the field that is conditioned on the data over s.
    """

    def __init__(self, doubt: Doubt, condition: Callable[[Any, int], ConditionalField], mean: float = 0.0) -> None:
        self.doubt = doubt
        self._condition = condition
        self._mean = mean
        self._first = self._group(0)
        self.field = self._first.field
        self.method = self._first.method

    def _group(self, group: int) -> ConditionalField:
        seed = int(random_stream(self.doubt.seed, 0, _SEEDS, group).integers(2**62))
        return self._condition(self.doubt.shape(group), seed)

    def _realizations(self, numbers: range) -> Iterator[Array]:
        """Of one group, from its start."""
        with quietly():
            field = self._group(numbers.start // _GROUP) if numbers.start else self._first
        spreads = [self.doubt.spread(k) for k in numbers]
        data = [self._mean + (self.doubt.scores(k) - self._mean) / spread for k, spread in zip(numbers, spreads)]
        for values, spread in zip(field.realizations(len(numbers), data.__getitem__), spreads):
            yield self._mean + spread * (values - self._mean)

    def realization(self, k: int) -> Array:
        return list(self._realizations(range(k - k % _GROUP, k + 1)))[-1]

    def realizations(self, count: int) -> Iterator[Array]:
        for part in chunks(count, _GROUP):
            batch = self._realizations(range(part.start, part.stop))
            for _ in range(part.start, part.stop):
                with stage(part.start / count, part.stop / count):
                    values = next(batch)
                yield values
