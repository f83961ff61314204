"""The spectra of the basic structures, and frequencies drawn from them.

A structure's covariance is the mean of cos(k·h) over its spectrum. Frequencies are in radians per
unit of `Structure.scale`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..models.structure import Structure

_BINS_PER_E = 200
_TEMPERING = 0.2


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Bins of the logarithm of the frequency: their edges, their variance, and their chance to be drawn."""

    edges: Array
    variance: Array
    chance: Array

    @classmethod
    def of(cls, structure: Structure, dimensions: int, finest: float, extent: float) -> Spectrum:
        """For a sill or slope of 1, at sites that are ``finest`` apart and span ``extent``.

        Drawn by their variance, the short waves that make a rough field's texture would be so few
        that each showed as stripes. So every octave that the sites resolve gets about as many.
        """
        low = 1 / extent
        high = 20 / finest
        if structure.type == "hole":  # one frequency
            return cls(np.zeros(2), np.ones(1), np.ones(1))
        ends = (1e-3, max(1e4, 1e3 * high)) if structure.bounded else (0.05 * low, 1e3 * high)
        edges = np.linspace(math.log(ends[0]), math.log(ends[1]), math.ceil(_BINS_PER_E * math.log(ends[1] / ends[0])))
        k = np.exp((edges[1:] + edges[:-1]) / 2)
        if structure.bounded:
            variance = _bounded(structure, k, dimensions, edges[1] - edges[0])
        else:
            variance = _power(structure.exponent or 1.0, edges, dimensions)
        seen = variance * np.minimum(k / low, 1) ** 2
        chance = (seen / seen.max()) ** _TEMPERING * np.minimum(high / k, 1) ** 0.3 * np.minimum(k / low, 1)
        chance[-1] = chance[-2] * _BINS_PER_E  # it stands for all shorter waves
        chance *= seen > 1e-14 * seen.max()
        return cls(edges, variance, 0.8 * chance / chance.sum() + 0.2 * seen / seen.sum())

    def draw(self, quantiles: Array) -> tuple[Array, Array]:
        """The frequencies at quantiles of the chance, and the weights that undo its bias."""
        cumulative = np.r_[0, np.cumsum(self.chance)]
        at = quantiles * cumulative[-1]
        bins = np.minimum(np.searchsorted(cumulative, at, side="right"), len(self.chance)) - 1
        within = (at - cumulative[bins]) / self.chance[bins]
        return np.exp(self.edges[bins] + within * np.diff(self.edges)[bins]), self.variance[bins] / self.chance[bins]


def _bounded(structure: Structure, k: Array, dimensions: int, width: float) -> Array:
    """The share of the variance in each bin. What lies beyond the last bin is put in it."""
    if structure.type in ("spherical", "cubic"):  # a ball, or a parabolic bump, convolved with itself
        order = 1 if structure.type == "spherical" else 2
        x = k / 2
        # Where the bins are wider than the Bessel function's swings, take their mean.
        square = np.where(x * width < 0.5, special.spherical_jn(order, np.minimum(x, 1 / width)) ** 2, 0.5 / x**2)
        density = x ** (3 - 2 * order) * square
        return density / density.sum()
    if structure.type == "gaussian":
        density = k**dimensions * np.exp(-np.minimum(k * k / 4, 300))
        return density / density.sum()
    smoothness = structure.smoothness or 0.5
    half = dimensions / 2
    beyond = special.betainc(smoothness, half, 1 / (1 + np.square(k * math.exp(width / 2))))
    return np.maximum(-np.diff(np.r_[1, beyond[:-1], 0]), 0)


def _power(exponent: float, edges: Array, dimensions: int) -> Array:
    """The variance in each bin for γ = hᵅ. Longer waves than the first bin's are a slope, which it takes over."""
    along_line = math.pi / (2 * math.gamma(1 + exponent) * math.sin(math.pi * exponent / 2))
    over_directions = special.beta((exponent + 1) / 2, dimensions / 2) / special.beta(0.5, (dimensions + exponent) / 2)
    beyond = np.exp(-exponent * edges) / exponent
    variance = -np.diff(np.r_[beyond[:-1], 0])
    variance[0] += math.exp(-exponent * edges[0]) / (2 - exponent)
    return variance / (along_line * over_directions)
