"""The posterior predictive distribution at each of some targets.

Probabilities are given as standard normal scores, which keep their digits in both tails.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..data.transforms import Identity, Transform
from .calibration import Calibration

LAST_SCORE = 8.5  # its tail is below the rounding of a probability
_ROUNDING = 1e-12  # a sample that equals a threshold must not exceed it after a transform and its inverse


class Distribution(ABC):
    """A subclass supplies its ``shape`` and `at`. Arguments are one number, or one for each target."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """That of the targets."""

    @abstractmethod
    def at(self, scores: Array | float) -> Array:
        """The quantiles whose probability is that of the normal scores."""

    def score(self, values: Array | float) -> Array:
        """The normal score of the probability of not exceeding the values."""
        found = _last_within(self.at, values, np.zeros(self.shape), LAST_SCORE, 26)
        return np.where(np.isnan(self.at(0.0)), np.nan, found)


def _last_within(
    rising: Callable[[Array], Array], values: Array | float, start: Array, reach: float, steps: int
) -> Array:
    """By bisection, the highest argument within ``reach`` of ``start`` at which ``rising`` does not pass the values."""
    goal = values + _ROUNDING * np.abs(values)
    for step in reach * 0.5 ** np.arange(1, steps):
        start = start + np.where(rising(start) <= goal, step, -step)
    return start


@dataclass(frozen=True, eq=False)
class Warped(Distribution):
    """Gaussians, taken back through a ``transform``.

    tails: a calibration that gives the errors another shape than the Gaussian one.
    """

    mean: Array
    stddev: Array
    transform: Transform = Identity()  # noqa: RUF009
    tails: Calibration | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    def at(self, scores: Array | float) -> Array:
        return self.transform.inverse(self.mean + self.stddev * (self.tails.width(scores) if self.tails else scores))

    def score(self, values: Array | float) -> Array:
        reach = np.fmax.reduce(np.abs(self.mean) + 4 * LAST_SCORE * self.stddev, axis=None, initial=1e-300)
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            limit = _last_within(self.transform.inverse, values, np.zeros(np.shape(values)), 2 * reach, 60)
            scores = (limit - self.mean) / self.stddev
            certain = np.where(self.at(0.0) <= values + _ROUNDING * np.abs(values), np.inf, -np.inf)
        return np.where(self.stddev == 0, certain, self.tails.score(scores) if self.tails else scores)


@dataclass(frozen=True, eq=False)
class Matched(Distribution):
    """For the mean of a block, of which only the moments are known: a lognormal above the least possible value.

    It tends to the Gaussian as the block grows, and is that where there is no least value.
    """

    mean: Array
    variance: Array
    ends: tuple[float, float]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    def at(self, scores: Array | float) -> Array:
        low, high = self.ends
        if low == -np.inf:
            return np.minimum(self.mean + np.sqrt(self.variance) * scores, high)
        excess = np.maximum(self.mean - low, 1e-100)
        spread = np.log1p(self.variance / excess**2)
        return np.minimum(self.mean + excess * np.expm1(np.sqrt(spread) * scores - spread / 2), high).clip(low)


@dataclass(frozen=True, eq=False)
class Averaged(Distribution):
    """Each quantile is the weighted mean of those of the ``parts``, and so is the mean."""

    parts: Sequence[Distribution]
    shares: Sequence[float]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parts[0].shape

    def at(self, scores: Array | float) -> Array:
        return np.sum([share * part.at(scores) for part, share in zip(self.parts, self.shares)], axis=0)


@dataclass(frozen=True, eq=False)
class Clipped(Distribution):
    """A ``free`` distribution that stops at each target's ``low`` and ``high``."""

    free: Distribution
    low: Array
    high: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.free.shape

    def at(self, scores: Array | float) -> Array:
        return np.clip(self.free.at(scores), self.low, self.high)

    def score(self, values: Array | float) -> Array:
        return np.select([values < self.low, values >= self.high], [-np.inf, np.inf], self.free.score(values))


@dataclass(frozen=True, eq=False)
class Scaled(Distribution):
    """A ``plain`` distribution times each target's factor, as a density makes a total."""

    plain: Distribution
    factors: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.plain.shape

    def at(self, scores: Array | float) -> Array:
        return self.plain.at(scores) * self.factors


@dataclass(frozen=True, eq=False)
class Rearranged(Distribution):
    """Targets from several ``sources``. ``index`` counts through all of theirs, and is NaN for a target with none."""

    sources: Sequence[Distribution]
    index: Array

    @classmethod
    def of(cls, parts: Sequence[Distribution], join: Callable[[list[Any]], Array]) -> Distribution:
        """``join`` makes one array of a list of arrays, as it does for the parts' estimates."""
        warped = [each for each in parts if isinstance(each, Warped)]
        ways = {(id(each.transform), id(each.tails)) for each in warped}
        if len(warped) == len(parts) and len(ways) == 1:
            means, stddevs = zip(*((each.mean, np.broadcast_to(each.stddev, each.shape)) for each in warped))
            return replace(warped[0], mean=join(list(means)), stddev=join(list(stddevs)))
        sources: list[Distribution] = []
        indices = []
        start = 0
        for part in parts:
            own = list(part.sources) if isinstance(part, Rearranged) else [part]
            size = sum(int(np.prod(each.shape)) for each in own)
            index = part.index if isinstance(part, Rearranged) else np.arange(size, dtype=float).reshape(part.shape)
            indices.append(start + index)
            sources += own
            start += size
        return cls(sources, join(indices))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.index.shape

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """Where each source starts, and each target's place. That after the last one stands for none."""
        starts = np.cumsum([0, *(int(np.prod(each.shape)) for each in self.sources)])
        return starts, np.nan_to_num(self.index, nan=starts[-1]).astype(np.intp)

    def _gathered(self, method: str, given: Array | float) -> Array:
        starts, places = self._places
        found = np.full(starts[-1] + 1, np.nan)
        found[places] = given
        for source, start, end in zip(self.sources, starts, starts[1:]):
            if np.ndim(given):
                found[start:end] = getattr(source, method)(found[start:end].reshape(source.shape)).ravel()
                continue
            known = vars(source).setdefault("_known", {})  # the times of a series each take a part of one source
            if (method, given) not in known:
                known[method, given] = getattr(source, method)(given).ravel()
            found[start:end] = known[method, given]
        found[-1] = np.nan
        return found[places]

    def at(self, scores: Array | float) -> Array:
        return self._gathered("at", scores)

    def score(self, values: Array | float) -> Array:
        return self._gathered("score", values)


@dataclass(frozen=True, eq=False)
class Drawn(Distribution):
    """Known from realizations, which rise along the last axis of ``values``."""

    values: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[:-1]

    def at(self, scores: Array | float) -> Array:
        count = self.values.shape[-1]
        place = np.broadcast_to(np.clip(special.ndtr(np.nan_to_num(scores)) * count - 0.5, 0, count - 1), self.shape)
        below = np.minimum(place.astype(int), count - 2)
        low, high = (np.take_along_axis(self.values, below[..., None] + step, -1)[..., 0] for step in (0, 1))
        return low + (place - below) * (high - low)
