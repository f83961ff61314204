"""Districts, and the covariances of their means."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint
from ..data.point_in_polygon import Regions

_ENTRIES = 1 << 18


@dataclass(frozen=True, eq=False)
class Patches:
    """m areas, each the weighted mean of q round Gaussian patches.

    Under a Gaussian covariance, the mean over such a patch has a closed form. So few of them serve, and they leave no
    pimples on the map, as bare points would.

    points: (m, q, 2). weights: (m, q), with 0 for padding. spreads: (m,), the patches' variance along each axis.
    """

    points: Array
    weights: Array
    spreads: Array

    @classmethod
    def of(cls, points: Sequence[Array], areas: Array) -> Patches:
        """From points that are spread evenly over each area."""
        counts = np.array([len(each) for each in points])
        slots = np.arange(counts.max())
        padded = np.array([each[slots % len(each), :2] for each in points])
        return cls(padded, (slots < counts[:, None]) / counts[:, None], areas / counts / 12)  # those of square cells

    @classmethod
    def at(cls, points: Array) -> Patches:
        """Bare points (m, d)."""
        return cls(points[:, None, :2], np.ones((len(points), 1)), np.zeros(len(points)))

    def take(self, which: Array) -> Patches:
        """The areas at some indices."""
        return Patches(self.points[which], self.weights[which], self.spreads[which])

    def correlations(self, other: Patches, first: Array, second: Array, lengths: Array) -> Array:
        """(pairs, lengths): between its areas ``first`` and the other's ``second``, under exp(-h² / 2 length²)."""
        found = np.empty((len(first), len(lengths)))
        for part in chunks(len(first), max(_ENTRIES // (self.weights.shape[1] * other.weights.shape[1]), 1)):
            checkpoint()
            a, b = self.take(first[part]), other.take(second[part])
            squares = sum(np.square(a.points[:, :, None, axis] - b.points[:, None, :, axis]) for axis in (0, 1))
            weights = a.weights[:, :, None] * b.weights[:, None]
            for column, length in enumerate(lengths):
                # Under a short length, patches must overlap more than square cells do, or each would show.
                widths = length**2 + sum(np.maximum(each.spreads, 4 * each.spreads - length**2) for each in (a, b))
                values = np.exp(np.maximum(squares * (-0.5 / widths)[:, None, None], -60))
                found[part, column] = np.einsum("pij,pij->p", values, weights) * length**2 / widths
        return found


@dataclass(frozen=True, eq=False)
class Districts:
    """Polygons on a plane.

    rings: each one's outlines and holes.
    patches: a few for each, for its covariances.
    fine, owners: many points (k, 2), and the district of each. A district's value is the mean over its own.
    covariates: (k, p) at those points, with NaN where one is unknown.
    """

    rings: Sequence[Sequence[Array]]
    areas: Array
    patches: Patches
    fine: Array
    owners: Array
    covariates: Array | None = None

    def __len__(self) -> int:
        return len(self.areas)

    @cached_property
    def regions(self) -> Regions:
        """Finds the district of a point."""
        return Regions(self.rings)

    @cached_property
    def centres(self) -> Array:
        """Their centres of gravity."""
        return np.einsum("mqd,mq->md", self.patches.points, self.patches.weights)

    def mean(self, values: Array) -> Array:
        """Of values at the fine points, in each district; NaN where none is known."""
        known = ~np.isnan(values)
        counts = np.bincount(self.owners[known], minlength=len(self))
        return np.bincount(self.owners[known], values[known], len(self)) / np.where(counts, counts, np.nan)

    @cached_property
    def drift(self) -> Array:
        """(m, p): the means of the covariates. Where a district has none, it gets that of the others."""
        if self.covariates is None:
            return np.zeros((len(self), 0))
        means = np.ma.masked_invalid(np.column_stack([self.mean(each) for each in self.covariates.T]))
        return np.where(means.mask, means.mean(axis=0).filled(0), means.data)
