"""The transforms of counts: from a Gaussian field to the share or the rate that a count is drawn with.

This is the model of Diggle, Tawn and Moyeed, "Model-based geostatistics". Its nugget is the variation beyond that of
a binomial or a Poisson count.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import GeostatError, present
from .samples import Samples
from .transforms import Transform


class Link(Transform):
    """The way back gives the mean of a count of size 1."""

    sizes: ClassVar[str]

    @abstractmethod
    def height(self, counts: Array, sizes: Array, scores: Array) -> Array:
        """The log-likelihood, but for a term without the scores."""

    @abstractmethod
    def slope(self, scores: Array) -> Array:
        """That of the `inverse`."""

    @abstractmethod
    def noise(self, means: Array) -> Array:
        """The variance of a count of size 1."""

    @abstractmethod
    def at_most(self, counts: Array, sizes: Array, means: Array) -> Array:
        """The probability of no more than the counts, which are 0 or more."""

    @abstractmethod
    def empirical(self, counts: Array, sizes: Array) -> Array:
        """A finite score for each count by itself."""

    def forward_errors(self, values: Array, errors: Array) -> Array:
        raise GeostatError("Counts have an error of their own. Leave the measurement error empty.")

    def apply(self, samples: Samples) -> Samples:
        if samples.counts is None or samples.binomial != isinstance(self, Share):
            raise GeostatError(
                f"The model was fitted to counts with their {self.sizes}. Give the {self.sizes} of '{samples.name}' "
                "too, or leave the model empty."
            )
        scores = self.empirical(samples.counts, present(samples.sizes))
        return replace(samples, values=scores, transformed=True, link=self)


@dataclass(frozen=True)
class Share(Link):
    """The logit of the probability of a success."""

    type: ClassVar[str] = "binomial"
    sizes: ClassVar[str] = "trials"

    def forward(self, values: Array) -> Array:
        return special.logit(values)

    def inverse(self, scores: Array) -> Array:
        return special.expit(scores)

    def height(self, counts: Array, sizes: Array, scores: Array) -> Array:
        return counts * scores - sizes * np.logaddexp(0, scores)

    def slope(self, scores: Array) -> Array:
        return special.expit(scores) * special.expit(-scores)

    def noise(self, means: Array) -> Array:
        return means * (1 - means)

    def at_most(self, counts: Array, sizes: Array, means: Array) -> Array:
        return np.where(counts < sizes, special.betainc(np.maximum(sizes - counts, 1), counts + 1, 1 - means), 1.0)

    def empirical(self, counts: Array, sizes: Array) -> Array:
        return np.log((counts + 0.5) / (sizes - counts + 0.5))

    def describe(self) -> str:
        """A few words for logs and reports."""
        return "logit of a binomial share"


@dataclass(frozen=True)
class Rate(Link):
    """The logarithm of the events in one unit of exposure, which turns into a straight line above the ``bend``.

    Without the bend, many zeros would make the field vary so much that the mean of its exponential runs wild.
    """

    bend: float | None = None
    type: ClassVar[str] = "poisson"
    sizes: ClassVar[str] = "exposure"

    def __post_init__(self) -> None:
        if self.bend is not None and not self.bend > 0:
            raise GeostatError("The 'bend' must be above 0.")

    def to_json(self) -> dict[str, Any]:
        return {"type": self.type, **({"bend": self.bend} if self.bend else {})}

    def forward(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return values / self.bend + np.log(-np.expm1(-values / self.bend)) if self.bend else np.log(values)

    def inverse(self, scores: Array) -> Array:
        return self.bend * np.logaddexp(0, scores) if self.bend else np.exp(scores)

    def height(self, counts: Array, sizes: Array, scores: Array) -> Array:
        rates = self.inverse(np.clip(scores, -600, None if self.bend else 600))
        return counts * np.log(rates) - sizes * rates

    def slope(self, scores: Array) -> Array:
        return self.bend * special.expit(scores) if self.bend else np.exp(scores)

    def noise(self, means: Array) -> Array:
        return means

    def at_most(self, counts: Array, sizes: Array, means: Array) -> Array:
        return special.gammaincc(counts + 1, sizes * means)

    def empirical(self, counts: Array, sizes: Array) -> Array:
        return self.forward((counts + 0.5) / sizes)

    def describe(self) -> str:
        """A few words for logs and reports."""
        return "logarithm of a Poisson rate" + (f", straight above {self.bend:.3g}" if self.bend else "")
