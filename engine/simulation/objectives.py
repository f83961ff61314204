"""What annealing matches: statistics of an image that a swap of two cells changes only locally."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import checkpoint

_RARE = 1e-3  # a pattern's share, below which its errors no longer count as relative ones


@dataclass(frozen=True, eq=False)
class Canvas:
    """The cells of a mask in a flat array with a blank margin along each axis, where a lag is one number.

    Masks and lags have rows and columns, after levels if there are any.
    """

    inside: Array
    margin: Array

    @cached_property
    def present(self) -> Array:
        return np.pad(self.inside, np.c_[self.margin, self.margin]).ravel()

    @cached_property
    def cells(self) -> Array:
        """The places of the mask's cells, row by row."""
        return np.flatnonzero(self.present)

    def offsets(self, lags: Array) -> Array:
        """Lags (..., axes) as steps in the flat array."""
        sides = self.inside.shape + 2 * self.margin
        return lags @ np.r_[np.cumprod(sides[:0:-1])[::-1], 1]

    def spread(self, values: Array, blank: float = 0) -> Array:
        flat = np.full(len(self.present), blank, dtype=values.dtype)
        flat[self.cells] = values
        return flat


def pair_sums(image: Array, lags: Array) -> tuple[Array, Array]:
    """For each lag (rows, columns) of an image with NaN gaps: the sum of squared differences, and the pairs."""
    sums, pairs = np.zeros((2, len(lags)))
    for index, lag in enumerate(lags):
        checkpoint()
        squares = np.square(np.subtract(*_overlaps(image, np.array([0 * lag, lag]))))
        sums[index] = np.nansum(squares)
        pairs[index] = np.count_nonzero(~np.isnan(squares))
    return sums, pairs


def _overlaps(image: Array, template: Array) -> list[Array]:
    """What each point of a template (points, 2) sees while the template slides over the whole image."""
    template = template - template.min(axis=0)
    sizes = np.maximum(np.array(image.shape) - template.max(axis=0), 0)
    return [image[tuple(map(slice, start, start + sizes))] for start in template]


def pattern_counts(classes: Array, count: int, template: Array) -> Array:
    """How often each arrangement of ``count`` classes occurs under a template. Negative classes are gaps."""
    checkpoint()
    views = _overlaps(classes.astype(np.int64), template)
    codes = np.sum([view * count**place for place, view in enumerate(views)], axis=0)
    return np.bincount(codes[np.min(views, axis=0) >= 0], minlength=count ** len(template))


class Tracker(ABC):
    """One objective on one changing image. The objective is the sum of the squares of ``residuals``.

    The cells of one call must not be linked by any of ``offsets``, so that their changes add up.
    """

    offsets: Array
    residuals: Array

    @abstractmethod
    def propose(self, cells: Array, values: Array) -> Array:
        """What giving each cell its new value would add to the objective, to first order."""

    @abstractmethod
    def change(self, chosen: Array) -> Array:
        """What these items of the last proposal would add to the residuals, exactly."""

    @abstractmethod
    def apply(self, chosen: Array, change: Array) -> None:
        """Carry out these items of the last proposal."""


@dataclass(frozen=True, eq=False)
class VariogramTarget:
    """Semivariances ``gamma`` at ``lags`` (rows, columns). The objective is the mean squared relative error."""

    lags: Array
    gamma: Array
    weight: float = 1.0
    name: ClassVar[str] = "variogram"

    def __post_init__(self) -> None:
        if not (len(self.lags) and (self.gamma > 0).all()):
            raise GeostatError("Annealing needs at least one lag, and a semivariance above 0 at each of them.")

    @property
    def reach(self) -> Array:
        return np.abs(self.lags).max(axis=0)

    def within_levels(self) -> VariogramTarget:
        """The same target for each level of a stack of maps."""
        return replace(self, lags=np.insert(self.lags, 0, 0, axis=-1))

    def measure(self, image: Array) -> Array:
        sums, pairs = pair_sums(image, self.lags)
        return sums / (2 * pairs)

    def misfit(self, residuals: Array) -> float:
        """The largest relative error."""
        return float(np.abs(residuals).max() * math.sqrt(len(self.lags) / self.weight))

    def track(self, canvas: Canvas, image: Array) -> Tracker:
        return _VariogramTracker(self, canvas, image)


class _VariogramTracker(Tracker):
    def __init__(self, target: VariogramTarget, canvas: Canvas, image: Array) -> None:
        sums, pairs = pair_sums(image, target.lags)
        if not pairs.all():
            raise GeostatError("No two cells are as far apart as one of the lags. Choose a shorter longest lag.")
        unit = math.sqrt(target.weight / len(pairs))
        self._scale = unit / (2 * pairs * target.gamma)
        self.residuals = sums * self._scale - unit
        self.offsets = canvas.offsets(target.lags)
        self._centre = np.nanmean(image)
        # A cell's value and its presence as one complex number: one look-up fetches both.
        self._image = canvas.spread(image[canvas.inside] - self._centre + 1j)

    def propose(self, cells: Array, values: Array) -> Array:
        around = self._image.take(cells[:, None] + self.offsets)
        around += self._image.take(cells[:, None] - self.offsets)
        old = self._image.real[cells]
        new = values - self._centre
        # Σ (new − z)² − (old − z)² over n neighbours z is (new − old) (n (new + old) − 2 Σ z).
        self._factors = (new - old) * (-2 - 1j * (new + old))
        self._cells = cells
        self._new = new
        self._around = around
        return (self._factors * (around @ (2 * self._scale * self.residuals))).real

    def change(self, chosen: Array) -> Array:
        return self._scale * (self._factors[chosen] @ self._around[chosen]).real

    def apply(self, chosen: Array, change: Array) -> None:
        self._image.real[self._cells[chosen]] = self._new[chosen]
        self.residuals += change


@dataclass(frozen=True, eq=False)
class PatternTarget:
    """The shares of the patterns of classes that ``templates`` (templates, points, 2) see.

    cuts: class k holds the values above cut k − 1, up to cut k.
    shares: (templates, patterns). The objective is the mean chi-squared distance from them.
    """

    cuts: Array
    templates: Array
    shares: Array
    weight: float = 1.0

    @property
    def name(self) -> str:
        return "neighbours" if self.templates.shape[1] == 2 else "shapes"

    @property
    def reach(self) -> Array:
        return np.ptp(self.templates, axis=1).max(axis=0)

    def within_levels(self) -> PatternTarget:
        """The same target for each level of a stack of maps."""
        return replace(self, templates=np.insert(self.templates, 0, 0, axis=-1))

    @cached_property
    def scale(self) -> Array:
        return np.sqrt(self.weight / len(self.templates) / (self.shares + _RARE))

    def counts(self, image: Array) -> Array:
        classes = classify(image, self.cuts)
        return np.array([pattern_counts(classes, len(self.cuts) + 1, each) for each in self.templates])

    def measure(self, image: Array) -> Array:
        counts = self.counts(image)
        return counts / counts.sum(axis=1, keepdims=True)

    def misfit(self, residuals: Array) -> float:
        """The share of the patterns that would have to be others, for the worst template."""
        return float(np.abs(residuals.reshape(self.shares.shape) / self.scale).sum(axis=1).max() / 2)

    def track(self, canvas: Canvas, image: Array) -> Tracker:
        return _PatternTracker(self, canvas, image)


def classify(image: Array, cuts: Array) -> Array:
    return np.where(np.isnan(image), -1, np.searchsorted(cuts, image))


class _PatternTracker(Tracker):
    """Keeps the code of the pattern at each position of each template, so that a proposal only looks it up."""

    def __init__(self, target: PatternTarget, canvas: Canvas, image: Array) -> None:
        counts = target.counts(image)
        (templates, patterns) = target.shares.shape
        totals = counts.sum(axis=1, keepdims=True)
        if not totals.all():
            raise GeostatError("The grid is too small for the training image's patterns. Use smaller cells.")
        self._cuts = target.cuts
        self._scale = (target.scale / totals).ravel()
        self.residuals = (target.scale * (counts / totals - target.shares)).ravel()
        self._classes = canvas.spread(classify(image[canvas.inside], target.cuts), -1)
        steps = canvas.offsets(target.templates - target.templates[:, :1])
        size = len(self._classes)
        self.offsets = np.setdiff1d(np.abs(steps[:, :, None] - steps[:, None]), [0])
        digits = (len(target.cuts) + 1) ** np.arange(steps.shape[1])
        # A position that sticks out of the mask has a code beyond those that are counted.
        self._codes = np.full((templates, size), counts.size + patterns, dtype=np.int32)
        for index, each in enumerate(steps):
            seen = self._classes[canvas.cells + each[:, None]]
            whole = (seen >= 0).all(axis=0)
            self._codes[index, canvas.cells[whole]] = index * patterns + digits @ seen[:, whole]
        self._codes = self._codes.ravel()
        self._slopes = np.zeros(counts.size + 2 * patterns)
        self._positions = (size * np.arange(templates)[:, None] - steps).ravel()
        self._digits = np.tile(digits, templates)

    def propose(self, cells: Array, values: Array) -> Array:
        self._cells = cells
        self._new = np.searchsorted(self._cuts, values)
        self._before = self._codes.take(cells[:, None] + self._positions).astype(np.intp)
        self._after = self._before + (self._new - self._classes[cells])[:, None] * self._digits
        self._slopes[: len(self._scale)] = 2 * self._scale * self.residuals
        return (self._slopes.take(self._after) - self._slopes.take(self._before)).sum(axis=1)

    def change(self, chosen: Array) -> Array:
        size = len(self._scale)
        after, before = (np.bincount(each[chosen].ravel(), None, size)[:size] for each in (self._after, self._before))
        return self._scale * (after - before)

    def apply(self, chosen: Array, change: Array) -> None:
        self._codes[self._cells[chosen, None] + self._positions] = self._after[chosen]
        self._classes[self._cells[chosen]] = self._new[chosen]
        self.residuals += change
