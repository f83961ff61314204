"""Circulant embedding: exact fields on a regular lattice, by the fast Fourier transform.

The lattice is padded and wrapped into a torus, on which the Fourier transform of the covariance
gives the variances of independent waves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint
from ..models.covariance import Covariance
from .generator import Unsuitable
from .lattice import Lattice

_GROWTHS = (1, 1.5, 2, 3, 4, 6, 8, 12, 16)
_ALTERNATIVE = "Use turning bands or the automatic method."


def covariances(model: Covariance, steps: Array, lags: Sequence[Array]) -> Array:
    """The covariance at every combination of whole lags along the axes."""
    origin = np.zeros(steps.shape[1])
    table = np.empty([len(each) for each in lags])
    others = Lattice(origin, tuple(each[:, None] * step for each, step in zip(lags[1:], steps[1:]))).points()
    for rows in chunks(len(table), (1 << 16) // len(others)):
        checkpoint()
        table[rows] = model.covariance(-lags[0][rows, None] * steps[0], others).reshape(-1, *table.shape[1:])
    return table


def reach(model: Covariance, steps: Array, shape: Sequence[int], tolerance: float) -> list[int]:
    """Along each axis, the longest lag within ``shape`` at which the correlation exceeds the tolerance."""
    lags = [np.arange(1 - count if axis else 0, count) for axis, count in enumerate(shape)]
    table = np.abs(covariances(model, steps, lags))
    felt = table > tolerance * table.max()
    axes = set(range(len(shape)))
    return [int(np.abs(each[felt.any(axis=tuple(axes - {axis}))]).max()) for axis, each in enumerate(lags)]


class Torus:
    """Fields of ``shape`` nodes. Their covariance is the model's, within ``tolerance`` times its sill."""

    def __init__(self, model: Covariance, steps: Array, shape: Sequence[int], tolerance: float, most: float) -> None:
        if model.order >= 0:
            raise Unsuitable(f"FFT simulation needs a sill, which linear and power structures lack. {_ALTERNATIVE}")
        if 1.25 * math.prod(shape) > most:
            raise Unsuitable(f"FFT simulation takes at most {most / 1.25:,.0f} cells at once. {_ALTERNATIVE}")
        self.shape = tuple(shape)
        felt = reach(model, steps, shape, tolerance)
        for growth in _GROWTHS:
            sides = [(n + r) * (growth if r == n - 1 else min(growth, 1.5)) for n, r in zip(shape, felt)]
            # True: for a real transform. SciPy 1.5 takes no keyword here.
            self._sides = [fft.next_fast_len(math.ceil(side) + 1, True) for side in sides]
            if math.prod(self._sides) > most:
                break
            lags = [np.r_[: side // 2 + 1, side // 2 + 1 - side : 0] for side in self._sides]
            if self._embed(covariances(model, steps, lags), tolerance):
                return
        raise Unsuitable(
            "FFT simulation cannot reproduce this model on this grid: its correlation reaches too far beyond the "
            f"grid, as that of a very long range or a hole effect does. {_ALTERNATIVE}"
        )

    def _embed(self, table: Array, tolerance: float) -> bool:
        """Negative variances must be dropped. That may change neither the sill nor the shortest lags."""
        spectrum = fft.rfftn(table).real
        if spectrum.min() < 0:
            error = fft.irfftn(np.maximum(-spectrum, 0), self._sides)
            near = (slice(0, 2),) * table.ndim
            gamma = table.flat[0] - table[near]
            added = error.flat[0] - error[near]
            if error.flat[0] > tolerance * table.flat[0] or (added > 0.005 * gamma + 1e-10 * table.flat[0]).any():
                return False
        self._amplitudes = np.sqrt(np.maximum(spectrum, 0) * (table.size / 2)).astype(np.float32)
        # The real transform drops the imaginary half of the first and the Nyquist plane.
        self._amplitudes[..., [0, -1] if self._sides[-1] % 2 == 0 else [0]] *= np.float32(math.sqrt(2))
        return True

    def draw(self, random: np.random.Generator) -> Array:
        waves = random.standard_normal((*self._amplitudes.shape, 2), dtype=np.float32).view(np.complex64)[..., 0]
        waves *= self._amplitudes
        return self._to_nodes(waves)

    def _to_nodes(self, waves: Array) -> Array:
        for axis, count in enumerate(self.shape[:-1]):
            waves = fft.ifft(waves, axis=axis, overwrite_x=True)[(slice(None),) * axis + (slice(count),)]
        return fft.irfft(waves, self._sides[-1])[..., : self.shape[-1]]
