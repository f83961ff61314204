"""Directions, as the angle of a kriged vector.

Both parts of the unit vector have one model, and so the same weights. The model is that of the part across the mean
direction, so turning all samples turns the map and changes nothing else. The angle of a round Gaussian vector has the
projected normal distribution (Mardia and Jupp, "Directional Statistics", section 3.5.6).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..data.angles import as_angles, as_vectors, mean_angle, turn
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.distribution import Distribution
from ..estimation.estimator import Estimator, Prediction
from ..search.neighborhood import Neighborhood
from ..search.patches import Automatic
from .estimator import FieldKriging
from .mixture import Mixture

_CONCENTRATIONS = np.r_[0, np.geomspace(0.02, 1e4, 200)]
_ANGLES = np.r_[np.geomspace(1e-7, 0.05, 300), np.linspace(0.05, np.pi, 600)[1:]]


def _beyond(angles: Array, concentrations: Array) -> Array:
    """The probability of an angle farther from the mean than so many radians, on either side."""
    angles = np.clip(angles, 1e-12, np.pi - 1e-12)
    across = concentrations * np.sin(angles)
    return np.clip(special.ndtr(-across) + 2 * special.owens_t(across, 1 / np.tan(angles)), 0, 1)


@cache
def _tabled() -> Array:
    return _beyond(_ANGLES, _CONCENTRATIONS[:, None])


@dataclass(frozen=True, eq=False)
class ProjectedNormal(Distribution):
    """Quantiles run clockwise from opposite the ``mean``, so a lower bound of 350° may go with an upper one of 20°.

    concentration: the vector's length in its standard deviations.
    """

    mean: Array
    concentration: Array
    period: float

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    def _from_table(self, radians: Callable[[Array], Array]) -> Array:
        """In the angles' unit. ``radians`` takes a row of `_beyond` for each concentration."""
        table = radians(_tabled()) * (1 + _CONCENTRATIONS)
        found = np.interp(self.concentration, _CONCENTRATIONS, table) / (1 + self.concentration)
        return found * self.period / (2 * np.pi)

    @property
    def stddev(self) -> Array:
        """The root mean squared angle from the mean."""
        return self._from_table(lambda beyond: np.sqrt((beyond[:, 1:] + beyond[:, :-1]) @ np.diff(_ANGLES**2) / 2))

    def at(self, scores: Array | float) -> Array:
        tail = 2 * special.ndtr(-abs(float(scores)))
        width = self._from_table(lambda beyond: np.array([np.interp(-tail, -row, _ANGLES) for row in beyond]))
        return (self.mean + np.sign(scores) * width) % self.period

    def score(self, values: Array | float) -> Array:
        away = turn(values - self.mean, self.period)
        tail = _beyond(np.abs(away) * 2 * np.pi / self.period, self.concentration) / 2
        return -np.sign(away) * special.ndtri(np.maximum(tail, 1e-17))


def vector_parts(samples: Samples, axis: float | None = None) -> tuple[Samples, Samples]:
    """Along the ``axis`` and across it. By default that is the mean direction."""
    axis = mean_angle(samples.values, samples.period) if axis is None else axis
    vectors = as_vectors(samples.values - axis, samples.period)
    errors = None if samples.errors is None else np.sin(np.minimum(samples.errors / samples.period, 0.25) * 2 * np.pi)
    plain = replace(samples, period=0.0, transformed=True)
    return plain.with_values(vectors.real, errors), plain.with_values(vectors.imag, errors)


@dataclass(frozen=True, eq=False, repr=False)
class DirectionKriging(Estimator):
    """Of ``samples`` that have a period. The standard deviation is in their unit too."""

    samples: Samples
    model: Mixture
    neighborhood: Neighborhood = Automatic()  # noqa: RUF009
    axis: float = field(init=False)
    along: FieldKriging = field(init=False)
    across: FieldKriging = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "axis", mean_angle(self.samples.values, self.samples.period))
        for name, part in zip(("along", "across"), vector_parts(self.samples, self.axis)):
            object.__setattr__(self, name, FieldKriging(part, self.model, self.neighborhood))

    def fit(self, samples: Samples) -> DirectionKriging:
        return replace(self, samples=samples)

    def _joined(self, along: Prediction, across: Prediction, observed: Samples | None = None) -> Prediction:
        period = self.samples.period
        vectors = (along.estimate + 1j * across.estimate) * as_vectors(np.array(self.axis), period)
        shaped = ProjectedNormal(as_angles(vectors, period), np.abs(vectors) / np.maximum(across.stddev, 1e-12), period)
        extras: dict[str, Any] = {"std_error": -shaped.score(observed.values)} if observed else {}
        return Prediction(shaped.mean, shaped.stddev**2, extras, across.notes, shaped)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        found = self._joined(self.along.solve(support, False), self.across.solve(support))
        return found if variance else replace(found, variance=None, shaped=None)

    def predict_samples(self, held_out: Samples) -> Prediction:
        along, across = vector_parts(held_out, self.axis)
        return self._joined(self.along.predict_samples(along), self.across.predict_samples(across), held_out)

    def leave_one_out(self) -> Prediction:
        return self._joined(self.along.leave_one_out(), self.across.leave_one_out(), self.samples)
