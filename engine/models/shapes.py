"""The correlation functions of the bounded structures, in the textbook's scale."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import optimize, special
from scipy.interpolate import CubicSpline

from ..base.arrays import Array

BOUNDED = ("spherical", "exponential", "gaussian", "cubic", "matern", "hole")
UNBOUNDED = ("linear", "power")
TYPES = ("nugget", "spherical", "exponential", "gaussian", "cubic", "matern", "linear", "power", "hole")
UP_TO_THREE_DIMENSIONS = ("spherical", "cubic", "hole")
_LOG_LAGS = np.linspace(-20, 5, 501)


def correlation(type: str, r: Array, smoothness: float | None = None) -> Array:
    """The correlation at r = distance / scale. It may overwrite ``r``: this is kriging's inner loop."""
    if type == "spherical":
        _cap(r, 1.0)
        result = r * r
        result -= 3.0
        result *= r
        result *= 0.5
        result += 1.0
        return result
    if type == "cubic":
        _cap(r, 1.0)
        square = r * r
        return 1 - square * (7 - r * (8.75 - square * (3.5 - 0.75 * square)))
    if type == "hole":
        return np.sinc(r / np.pi)
    if type == "matern":
        return _matern(r, smoothness or 0.5)
    if type == "gaussian":
        r *= r
    return _decay(r)


def _cap(r: Array, limit: float) -> None:
    if not r.max(initial=0) <= limit:
        # Against a row NumPy uses vector instructions, and against a number it does not.
        np.minimum(r, np.full(r.shape[-1:], limit), out=r)


def _decay(r: Array) -> Array:
    # Past e⁻¹⁰⁰ nothing changes, but products of such numbers underflow, which is very slow.
    _cap(r, 100.0)
    return np.exp(np.negative(r, out=r), out=r)


def _matern(r: Array, smoothness: float) -> Array:
    if smoothness == 0.5:
        return _decay(r)
    if smoothness == 1.5:
        return np.multiply(1 + r, _decay(r), out=r)
    if smoothness == 2.5:
        return (1 + r * (1 + r / 3)) * _decay(r)
    _cap(r, 150.0)
    with np.errstate(invalid="ignore", over="ignore"):
        result = 2 ** (1 - smoothness) / math.gamma(smoothness) * r**smoothness * special.kv(smoothness, r)
    return np.where(np.isfinite(result) & (r > 1e-12 if smoothness > 1 else True), result, 1.0)


@lru_cache(maxsize=256)
def range_per_scale(type: str, smoothness: float | None = None) -> float:
    """Range over scale. An asymptotic model's range is where its correlation falls to e⁻³."""
    if type == "matern":
        return float(
            optimize.brentq(
                lambda r: correlation(type, np.array([r]), smoothness)[0] - math.exp(-3), 1e-6, 60, xtol=1e-15
            )
        )
    return {"exponential": 3.0, "gaussian": math.sqrt(3), "hole": math.pi}.get(type, 1.0)


def quick_correlation(type: str, r: Array, smoothness: float | None = None) -> Array:
    """`correlation` for fitting. A Matérn's Bessel function is read from a table, within 10⁻⁶ of 1 − ρ."""
    if smoothness in (None, 0.5, 1.5, 2.5):
        return correlation(type, r, smoothness)
    place = (np.clip(np.log(r + 1e-300), _LOG_LAGS[0], _LOG_LAGS[-2]) - _LOG_LAGS[0]) / (_LOG_LAGS[1] - _LOG_LAGS[0])
    piece = place.astype(np.intp)
    place -= piece
    result = np.zeros_like(r)
    for coefficients in _matern_table(smoothness):
        result *= place
        result += coefficients.take(piece)
    return np.where(r > 0, result, 1.0)


@lru_cache(maxsize=8)
def _matern_table(smoothness: float) -> Array:
    return CubicSpline(np.arange(len(_LOG_LAGS)), _matern(np.exp(_LOG_LAGS), smoothness)).c
