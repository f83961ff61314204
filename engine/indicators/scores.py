"""How good cross-validated probabilities are."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from .coding import proportions

_RELIABILITY_BINS = 10
_LEAST_SKILL = 0.04
_WORST_GAP = 0.08


@dataclass(frozen=True, eq=False)
class Scores:
    """observed: (n, k), 1 where an event happened, 0 where it did not, NaN where that is not known.

    probability: what was predicted for it, or NaN.
    """

    observed: Array
    probability: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "observed", np.where(np.isnan(self.probability), np.nan, self.observed))

    @property
    def counts(self) -> Array:
        return (~np.isnan(self.observed)).sum(axis=0)

    @property
    def errors(self) -> Array:
        """The squared error of each probability."""
        return (self.probability - self.observed) ** 2

    @property
    def briers(self) -> Array:
        """Each indicator's Brier score: the mean squared error of its probability."""
        return np.where(self.counts > 0, proportions(self.errors), np.nan)

    @property
    def references(self) -> Array:
        """The scores of a map that gives the overall share everywhere."""
        shares = proportions(self.observed)
        return shares * (1 - shares)

    @property
    def brier(self) -> float:
        """The mean over the indicators."""
        return float(self.briers[self.counts > 0].mean())

    @property
    def skill(self) -> float:
        """The share of the reference's score that the map removes: 1 is perfect, 0 is no gain."""
        reference = float(self.references[self.counts > 0].mean())
        return 1 - self.brier / reference if reference > 0 else math.nan

    @property
    def losses(self) -> Array:
        """Each sample's squared errors, added up."""
        return np.nansum(self.errors, axis=1)

    def reliability(self) -> tuple[Array, Array, Array]:
        """For each tenth of the probability scale that was used: mean prediction, observed share, count."""
        known = ~np.isnan(self.observed)
        bins = np.minimum((self.probability[known] * _RELIABILITY_BINS).astype(int), _RELIABILITY_BINS - 1)
        counts = np.bincount(bins)
        predicted, observed = (np.bincount(bins, each[known])[counts > 0] for each in (self.probability, self.observed))
        return predicted / counts[counts > 0], observed / counts[counts > 0], counts[counts > 0]

    def verdict(self) -> tuple[bool, str]:
        """Whether the probabilities can be trusted, and why, in plain words."""
        if math.isnan(self.skill):
            return False, "The probabilities cannot be checked: all samples are on the same side of each threshold."
        if self.skill < _LEAST_SKILL:
            return False, (
                "Do not trust these maps: in cross-validation they predict no better than the samples' overall "
                "shares. Sample more densely, or add information such as a class map."
            )
        predicted, observed, counts = self.reliability()
        gap = float(np.abs(predicted - observed) @ counts / counts.sum())
        # Each sample counts once, as its indicators depend on each other.
        if gap > max(_WORST_GAP, 1.5 / math.sqrt(self.counts.max())):
            return False, (
                f"Do not take these probabilities literally: they differ by {gap:.2f} on average from how often "
                "they came true. Refit the variograms, or try another kind of kriging."
            )
        return True, (
            f"The probabilities can be trusted: their Brier score of {self.brier:.3g} is {self.skill:.0%} better than "
            f"that of the overall shares, and they differ by {gap:.2f} on average from how often they came true."
        )

    def confusion(self) -> Array:
        """For classes: how many samples of each class (rows) had each most likely class (columns)."""
        known = ~np.isnan(self.observed[:, 0])
        size = self.observed.shape[1]
        cells = self.observed[known].argmax(axis=1) * size + self.probability[known].argmax(axis=1)
        return np.bincount(cells, minlength=size * size).reshape(size, size)

    @property
    def accuracy(self) -> float:
        """For classes: the share of samples whose most likely class was the right one."""
        confusion = self.confusion()
        return float(confusion.trace() / confusion.sum())


@dataclass(frozen=True)
class Gain:
    """The share of a baseline's squared error that a method removes, and that share's standard error."""

    share: float
    error: float

    @classmethod
    def of(cls, losses: Array, baseline: Array) -> Gain:
        """From each sample's squared error under the method and under the baseline."""
        known = ~np.isnan(losses + baseline)
        if not known.any():
            return cls(0.0, 0.0)
        saved = (baseline - losses)[known]
        scale = max(float(baseline[known].mean()), 1e-300)
        return cls(float(saved.mean()) / scale, float(saved.std()) / math.sqrt(len(saved)) / scale)

    @property
    def clear(self) -> bool:
        """Whether chance is an unlikely cause of the gain or the loss."""
        return abs(self.share) > max(2 * self.error, 1e-3)
