"""How good cross-validated probabilities are."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.feedback import Finding, Severity
from ..base.verdict import Verdict
from ..estimation.validation import chance_skill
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
        return 1 - self.brier / self._reference if self._reference > 0 else math.nan

    @property
    def _reference(self) -> float:
        return float(self.references[self.counts > 0].mean())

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
        verdict = self.judge()
        return not verdict.reasons, verdict.text

    def judge(self, units: int | None = None, how: str = "In cross-validation") -> Verdict:
        """The verdict that these scores alone give. The arguments are those of `Validation.judge`."""
        if math.isnan(self.skill):
            text = "The probabilities cannot be checked: all samples are on the same side of each threshold."
            return Verdict.of([Finding(text, Severity.CAUTION)])
        units = units or int(self.counts.max())  # each sample counts once, as its indicators depend on each other
        predicted, observed, counts = self.reliability()
        gap = float(np.abs(predicted - observed) @ counts / counts.sum())
        findings = []
        if self.skill < _LEAST_SKILL:
            text = (
                "The probabilities are no better than the samples' overall shares. Sample more densely, or add "
                "information such as a class map."
            )
            findings.append(Finding(text, Severity.POOR))
        elif self.skill < chance_skill(units * math.sqrt(len(self.counts))):  # several indicators steady it
            text = "So few places could give this gain over the overall shares by chance. More samples would help."
            findings.append(Finding(text, Severity.CAUTION))
        if gap > max(_WORST_GAP, 1.5 / math.sqrt(units)):
            text = "Do not take the probabilities literally. Refit the variograms, or try another kind of kriging."
            findings.append(Finding(text, Severity.CAUTION))
        evidence = (
            f"{how}, the Brier score is {self.brier:.3g}, against {self._reference:.3g} for the "
            f"overall shares, and the probabilities differ by {gap:.2f} on average from how often they came true."
        )
        reservation = "Take them as rough." if gap > _WORST_GAP else ""
        return replace(Verdict.of(findings, evidence, "probabilities"), reservation=reservation)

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
