"""Soft data and prior probabilities in indicator kriging (Bárdossy, section 7.1).

By equations 7.3 and 7.4, a soft datum U is B times the indicator plus noise of variance V².
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..barriers.partition import Partition
from ..base.arrays import Array
from ..base.errors import GeostatError
from ..data.duplicates import label_places
from ..data.samples import Samples

NO_PRIOR = -1.0  # as a covariate: a place without one would get no estimate at all
_LEAST_CALIBRATION = 1e-6


@dataclass(frozen=True, eq=False)
class SoftData:
    """Places (n, d) with the probability (n, k) that each indicator is 1; NaN where they say nothing."""

    coordinates: Array
    indicators: Array

    def __post_init__(self) -> None:
        if ((self.indicators < 0) | (self.indicators > 1)).any():
            raise GeostatError("Soft probabilities must lie between 0 and 1. Divide percentages by 100.")

    def within(self, partition: Partition, number: int) -> SoftData | None:
        """Those of one domain, as it sees them; None if it has none."""
        inside = partition.domains(self.coordinates) == number
        return SoftData(partition.inner(self.coordinates[inside]), self.indicators[inside]) if inside.any() else None

    def added_to(self, samples: Samples, column: int, mean: float, sill: float) -> Samples:
        """The hard ``samples`` of one indicator, followed by the soft data as indicators with a measurement error.

        The probabilities are taken at their word. Their variance around the indicator's ``mean`` F is then
        B·F(1 − F), and V² is B(1 − B)·F(1 − F). A probability of 0 or 1 is a hard datum.
        """
        known = ~np.isnan(self.indicators[:, column])
        soft = self.indicators[known, column]
        unsure = (soft > 0) & (soft < 1)
        spread = float(np.mean((soft[unsure] - mean) ** 2)) if unsure.any() else 1.0
        b = 1.0 if spread >= mean * (1 - mean) else max(spread / (mean * (1 - mean)), _LEAST_CALIBRATION)
        coordinates = np.r_[samples.coordinates, self.coordinates[known]]
        values = np.r_[samples.values[:, 0], np.where(unsure, mean + (soft - mean) / b, soft)]
        errors = np.r_[
            np.zeros(len(samples)) if samples.errors is None else samples.errors,
            np.where(unsure, (sill * (1 - b) / b) ** 0.5, 0.0),
        ]
        places = label_places(coordinates)
        kept = (errors > 0) | (np.arange(len(errors)) < len(samples))
        exact = np.flatnonzero(errors == 0)
        kept[exact[np.unique(places[exact], return_index=True)[1]]] = True  # one exact value for each place
        groups = (
            None if samples.groups is None else np.r_[samples.groups, samples.groups.max() + 1 + np.arange(len(soft))]
        )
        joined = replace(
            samples,
            coordinates=coordinates,
            values=values[:, None],
            errors=errors,
            groups=groups,
            censored=None,
            above=None,
        )
        return joined.take(kept)


def code_intervals(lower: Array, upper: Array, thresholds: Sequence[float]) -> Array:
    """(n, k): 1 at thresholds from the upper bound on, 0 at those up to the lower one, else NaN. NaN is an open end."""
    cuts = np.asarray(thresholds, dtype=float)
    return np.where(upper[:, None] <= cuts, 1.0, np.where(lower[:, None] >= cuts, 0.0, np.nan))


@dataclass(frozen=True, eq=False)
class Calibration:
    """Of maps of prior probability at the samples: for each indicator B, V² (equations 7.5 and 7.6) and the means."""

    b: Array
    noise: Array
    prior_mean: Array
    mean: Array

    @classmethod
    def of(cls, priors: Array | None, indicators: Array, without_each: bool = False) -> Calibration:
        """``priors`` (n, k) are the probabilities that the indicators are 1. A map that points the wrong way has B 0.

        ``without_each`` gives a row for each sample, from the others.
        """
        if priors is None or priors.shape != indicators.shape:
            raise GeostatError("Prior probabilities need one covariate for each indicator.")
        members = np.array([(priors != NO_PRIOR) & (indicators == each) for each in (0, 1)])
        terms = np.array([members * priors**power for power in range(3)])  # (powers, 0 or 1, n, k)
        counts, sums, squares = terms.sum(axis=2, keepdims=True) - terms if without_each else terms.sum(axis=2)
        means = sums / np.maximum(counts, 1)
        total = np.maximum(counts.sum(axis=0), 1)
        b = means[1] - means[0]
        noise = np.maximum((squares - sums * means).sum(axis=0), 0) / total
        useful = counts.all(axis=0) & (b > _LEAST_CALIBRATION)
        return cls(np.where(useful, b, 0.0), noise, sums.sum(axis=0) / total, counts[1] / total)

    def update(self, estimate: Array, variance: Array, priors: Array) -> Array:
        """Equation 7.7 with the prior at the target, from simple kriging's estimate and variance."""
        spread = self.b**2 * variance + self.noise
        gain = np.divide(self.b * variance, spread, out=np.zeros_like(spread), where=spread > 0)
        surprise = priors - self.prior_mean - self.b * (estimate - self.mean)
        return estimate + gain * np.where(priors == NO_PRIOR, 0.0, surprise)
