"""Spectral turning bands: a sum of cosine waves, each along a line of its own.

The field is a formula, so it is known at any point. On a lattice each wave is a product of one
factor per axis, and the sum becomes a matrix product.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, chunks, diagonal_length
from ..feedback import checkpoint
from ..variogram.structure import Structure
from .sites import Lattice, Sites
from .spectra import Spectrum

LINES = 2000
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Factor:
    """A structure's correlation in the coordinates ``points @ axes``, where ``axes`` is (d, e)."""

    structure: Structure
    axes: Array


Product = tuple[float, Sequence[Factor]]
"""A term of a covariance: its sill or slope, and the factors whose product it is."""


class _Lines:
    """Draws the wave vectors of one factor."""

    def __init__(self, factor: Factor, points: Array, finest: float) -> None:
        structure = factor.structure
        self._axes = (
            factor.axes if structure.type == "nugget" else structure.to_isotropic(factor.axes)
        ) / structure.scale
        # Fewer dimensions are a slice through three.
        self._dimensions = max(3, self._axes.shape[1])
        extent = diagonal_length(points @ self._axes) or 1.0
        self._spectrum = Spectrum.of(structure, self._dimensions, finest * extent, extent)

    def draw(self, random: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Wave vectors (count, d) in the order of their frequency, and their weights."""
        frequency, weight = self._spectrum.draw((np.arange(count) + random.random(count)) / count)
        directions = _directions(random, count, self._dimensions)[:, : self._axes.shape[1]]
        return (frequency[:, None] * directions) @ self._axes.T, weight


def _directions(random: np.random.Generator, count: int, dimensions: int) -> Array:
    """Unit vectors, each uniform on the sphere. In three dimensions, any run of them is evenly spread."""
    if dimensions > 3:
        vectors = random.standard_normal((count, dimensions))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    steps = np.arange(count)
    turn, up = math.pi * (steps * _GOLDEN + 2 * random.random()), 2 * ((steps * 2**0.5 + random.random()) % 1) - 1
    level = np.sqrt(1 - up * up)
    return np.c_[level * np.cos(turn), level * np.sin(turn), up]


class TurningBands:
    """``lines`` waves for each of the ``terms`` of a covariance."""

    def __init__(self, terms: Sequence[Product], sites: Sites, lines: int = LINES) -> None:
        self._sites, self._count, self._scattered = sites, lines, sites.scattered
        points = sites.leading
        self._centre, finest = (points.min(axis=0) + points.max(axis=0)) / 2, _resolution(sites)
        outline = points[:: max(1, len(points) // 5003)] - self._centre
        self._terms = [(sill, [_Lines(each, outline, finest) for each in factors]) for sill, factors in terms]

    def draw(self, random: np.random.Generator) -> Array:
        vectors, amplitudes = map(np.concatenate, zip(*(self._waves(random, *term) for term in self._terms)))
        turns, phases = vectors / (2 * np.pi), random.random(len(vectors))
        sites, amplitudes = self._sites, amplitudes.astype(np.float32)
        if sites.lattice is None:
            cells = _at_points(sites.cells - self._centre, turns, phases, amplitudes)
        else:
            cells = _on_lattice(
                sites.lattice, turns, phases + turns @ (sites.lattice.origin - self._centre), amplitudes
            )
            cells = cells if sites.nodes is None else cells[sites.nodes]
        return np.concatenate([cells, _at_points(self._scattered - self._centre, turns, phases, amplitudes)])

    def _waves(self, random: np.random.Generator, sill: float, factors: Sequence[_Lines]) -> tuple[Array, Array]:
        vectors, weights = factors[0].draw(random, self._count)
        for each in factors[1:]:  # the spectrum of a product is that of a sum of independent frequencies
            (more, weight), order = each.draw(random, self._count), random.permutation(self._count)
            vectors, weights = vectors + more[order], weights * weight[order]
        return vectors, np.sqrt(2 * sill * weights / self._count)


def _resolution(sites: Sites) -> float:
    """About the spacing of the sites, as a share of their extent."""
    if sites.lattice is not None:
        return 1 / math.hypot(*sites.lattice.shape)
    return 0.5 / math.sqrt(len(sites.leading))


def _angles(turns: Array) -> Array:
    """Whole turns go in double precision, so that the far faster single-precision cosine will do."""
    turns -= np.rint(turns)
    angles = turns.astype(np.float32)
    angles *= np.float32(2 * np.pi)
    return angles


def _at_points(points: Array, turns: Array, phases: Array, amplitudes: Array) -> Array:
    values, table = np.empty(len(points)), np.r_[turns.T, phases[None]]
    points = np.c_[points, np.ones(len(points))]
    for rows in chunks(len(points), (1 << 16) // len(phases)):
        checkpoint()
        angles = _angles(points[rows] @ table)
        values[rows] = np.cos(angles, out=angles) @ amplitudes
    return values


def _on_lattice(lattice: Lattice, turns: Array, phases: Array, amplitudes: Array) -> Array:
    """cos(a + b) = cos a cos b − sin a sin b, with b along the last axis and a along all the others."""
    starts, across = Lattice(0 * lattice.origin, lattice.axes[:-1]).points(), lattice.axes[-1]
    values = np.zeros((len(starts), len(across)))
    for waves in chunks(len(phases), 1024):
        b = _angles(turns[waves] @ across.T)
        right = np.concatenate([np.cos(b), -np.sin(b)]) * np.tile(amplitudes[waves], 2)[:, None]
        for rows in chunks(len(starts), 256):
            checkpoint()
            a = _angles(starts[rows] @ turns[waves].T + phases[waves])
            values[rows] += np.concatenate([np.cos(a), np.sin(a)], axis=1) @ right
    return values.ravel()
