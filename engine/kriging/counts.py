"""Counts as observations of a Gaussian field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arrays import Array, chunks
from ..base.errors import present
from ..data.links import Link
from ..data.samples import Samples

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_EVEN = np.linspace(-6, 6, 161)  # a large count's distribution function is a step, which Gauss's nodes would miss
_NEWTON_STEPS = 25
_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Counts:
    """Each sample counts events in a size: a number of trials, or an exposure."""

    counts: Array
    sizes: Array
    link: Link

    @classmethod
    def of(cls, samples: Samples) -> Counts:
        """Of the scores of counts."""
        return cls(present(samples.counts), present(samples.sizes), samples.link)

    @property
    def rows(self) -> Array:
        """All the samples."""
        return np.arange(len(self.counts))

    def _posterior(self, mean: Array, stddev: Array) -> tuple[Array, Array]:
        """Nodes, in the Gaussians' standard deviations, and their log-weights given the counts.

        They lie around the mode, as a large count leaves only a sliver of the Gaussian.
        """
        link, counts, sizes = self.link, self.counts, self.sizes
        mode = link.empirical(counts, sizes)
        for _ in range(_NEWTON_STEPS):
            expected, slope = link.inverse(mode), link.slope(mode)
            gain = slope / np.maximum(link.noise(expected), 1e-300)
            curvature = sizes * slope * gain + stddev**-2.0
            step = (gain * (counts - sizes * expected) + (mean - mode) / stddev**2) / curvature
            mode = mode + np.clip(step, -1 - np.abs(mode) / 2, 1 + np.abs(mode) / 2)
        scores = mode + _NODES[:, None] / np.sqrt(curvature)
        z = (scores - mean) / stddev
        weights = np.log(_WEIGHTS)[:, None] + (_NODES[:, None] ** 2 - z**2) / 2 - np.log(curvature * stddev**2) / 2
        return z, weights + link.height(counts, sizes, scores)

    def tilted(self, mean: Array, stddev: Array) -> tuple[Array, Array]:
        """The mean and the variance of Gaussians given the counts, in their standard deviations."""
        z, heights = self._posterior(mean, stddev)
        weights = special.softmax(heights, axis=0)
        shift = (weights * z).sum(axis=0)
        return shift, (weights * np.square(z - shift)).sum(axis=0)

    def log_score(self, mean: Array, stddev: Array) -> float:
        """The log-probability of the counts under Gaussian scores, but for a term that all links share."""
        return float(special.logsumexp(self._posterior(mean, stddev)[1], axis=0).sum())

    def chances(self, mean: Array, stddev: Array) -> tuple[Array, Array]:
        """The probabilities of less than each count, and of no more, under Gaussian scores."""
        weights = special.softmax(-(_EVEN**2) / 2)
        found = np.empty((2, len(mean)))
        for part in chunks(len(mean), _AT_ONCE):
            means = self.link.inverse(mean[part, None] + stddev[part, None] * _EVEN)
            counts, sizes = self.counts[part, None], self.sizes[part, None]
            found[0, part] = (counts > 0) * self.link.at_most(np.maximum(counts - 1, 0), sizes, means) @ weights
            found[1, part] = self.link.at_most(counts, sizes, means) @ weights
        return found[0], found[1]

    def ratio_variance(self, mean: Array, variance: Array) -> Array:
        """That of each count over its size, from the moments of the share or the rate."""
        curved = self.link.noise(np.array(1.0)) - 1  # the factor of the square in the noise
        return variance + (self.link.noise(mean) + curved * variance) / self.sizes
