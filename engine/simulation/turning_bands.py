"""Spectral turning bands: a sum of cosine waves, each along a line of its own.

The field is a formula, so it is known at any point. On a lattice each wave is a product of one
factor per axis, and the sum becomes a matrix product.
"""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Array, chunks, diagonal_length
from ..base.blas import product
from ..base.feedback import checkpoint
from ..models.covariance import Covariance
from ..models.model import Model
from ..models.structure import Structure
from .generator import Unsuitable
from .lattice import Lattice
from .sites import Sites
from .spectra import Spectrum

LINES = 2000
_GOLDEN = (math.sqrt(5) - 1) / 2


class _Waves:
    """Draws the waves of one structure, for sites around ``outline`` whose spacing is the share ``finest`` of it."""

    def __init__(self, structure: Structure, outline: Array, finest: float) -> None:
        self._amount = structure.amount
        self._axes = structure.to_isotropic(np.eye(outline.shape[1])) / structure.scale
        self._dimensions = max(3, self._axes.shape[1])  # fewer are a slice through three
        extent = diagonal_length(outline @ self._axes) or 1.0
        self._spectrum = Spectrum.of(structure, self._dimensions, finest * extent, extent)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Wave vectors (count, d) and amplitudes."""
        frequency, weight = self._spectrum.draw((np.arange(count) + rng.random(count)) / count)
        directions = _directions(rng, count, self._dimensions)[:, : self._axes.shape[1]]
        return (frequency[:, None] * directions) @ self._axes.T, np.sqrt(2 * self._amount * weight / count)


def _directions(rng: np.random.Generator, count: int, dimensions: int) -> Array:
    """Unit vectors, each uniform on the sphere. In three dimensions, any run of them is evenly spread."""
    if dimensions > 3:
        vectors = rng.standard_normal((count, dimensions))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    steps = np.arange(count)
    turn = math.pi * (steps * _GOLDEN + 2 * rng.random())
    up = 2 * ((steps * 2**0.5 + rng.random()) % 1) - 1
    level = np.sqrt(1 - up * up)
    return np.c_[level * np.cos(turn), level * np.sin(turn), up]


class TurningBands:
    """``lines`` waves for each structure of the model."""

    def __init__(self, model: Covariance, sites: Sites, lines: int = LINES) -> None:
        if not isinstance(model, Model):
            raise Unsuitable("Turning bands need a variogram model. Use sequential simulation or Cholesky.")
        self._sites = sites
        self._count = lines
        self._scattered = sites.scattered
        outline = sites.outline
        self._centre = (outline.min(axis=0) + outline.max(axis=0)) / 2
        self._waves = [_Waves(each, outline - self._centre, _resolution(sites)) for each in model.continuous]

    def draw(self, rng: np.random.Generator) -> Array:
        vectors, amplitudes = map(np.concatenate, zip(*(each.draw(rng, self._count) for each in self._waves)))
        turns = vectors / (2 * np.pi)
        phases = rng.random(len(vectors))
        sites = self._sites
        amplitudes = amplitudes.astype(np.float32)
        if sites.lattice is None:
            cells = _at_points(sites.cells - self._centre, turns, phases, amplitudes)
        else:
            cells = _on_lattice(
                sites.lattice, turns, phases + turns @ (sites.lattice.origin - self._centre), amplitudes
            )
            cells = cells if sites.nodes is None else cells[sites.nodes]
        return np.concatenate([cells, _at_points(self._scattered - self._centre, turns, phases, amplitudes)])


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
    values = np.empty(len(points))
    table = np.r_[turns.T, phases[None]]
    points = np.c_[points, np.ones(len(points))]
    for rows in chunks(len(points), (1 << 16) // len(phases)):
        checkpoint()
        angles = _angles(points[rows] @ table)
        values[rows] = np.cos(angles, out=angles) @ amplitudes
    return values


def _on_lattice(lattice: Lattice, turns: Array, phases: Array, amplitudes: Array) -> Array:
    """cos(a + b) = cos a cos b − sin a sin b, with b along the last axis and a along all the others."""
    starts = Lattice(0 * lattice.origin, lattice.axes[:-1]).points()
    across = lattice.axes[-1]
    values = np.zeros((len(starts), len(across)))
    for waves in chunks(len(phases), 1024):
        b = _angles(turns[waves] @ across.T)
        right = np.concatenate([np.cos(b), -np.sin(b)]) * np.tile(amplitudes[waves], 2)[:, None]
        for rows in chunks(len(starts), 256):
            checkpoint()
            a = _angles(starts[rows] @ turns[waves].T + phases[waves])
            values[rows] += product(np.concatenate([np.cos(a), np.sin(a)], axis=1), right)
    return values.ravel()
