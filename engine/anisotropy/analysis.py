"""The anisotropy of one field: its estimate, a calibrated test of isotropy, and calibrated intervals."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..base.arrays import Array, transposed
from ..base.blas import single_threaded
from ..base.errors import GeostatError
from ..data.samples import Samples
from ..fitting.blocks import QUICK
from ..fitting.selection import FitMethod, FitOptions, fit_samples
from ..models.drift import CONSTANT, Drift
from ..models.model import Model
from ..models.structure import Structure, unit_vector
from .density import JointDensity
from .ellipse import Ellipse, shape_vectors, thesis_convention
from .fields import Field, simulate
from .scores import SHAPE, MaternFamily, VecchiaTerms

REPLICATES = 999
_BOLDEST_START = 1.0
_OVERFITTED = 20.0  # samples; from simulated fields of 60 to 200


class Statistic(IntEnum):
    """What the test of isotropy compares with simulated fields."""

    LIKELIHOOD_SCORE = 0
    SLOPE_TENSOR = 1


def check_level(level: float, replicates: int) -> None:
    if not 0.5 <= level < 1:
        raise GeostatError("The confidence level must be at least 50% and below 100%.")
    needed = math.ceil(1 / (1 - level) - 1e-6) - 1
    if replicates < max(needed, 19):
        raise GeostatError(
            f"A test at {100 * level:g}% needs at least {max(needed, 19):,} simulated fields, not {replicates:,}. "
            "Raise their number, or lower the confidence level."
        )


def monte_carlo_p(observed: float, simulated: Array) -> float:
    return (1 + int(np.count_nonzero(simulated >= observed))) / (1 + len(simulated))


def rejects(p_value: float, level: float) -> bool:
    return p_value <= 1 - level + 1e-12


def _power(matrices: Array, exponent: float, floor: float = 1e-300) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.maximum(values, floor)[..., None, :] ** exponent @ transposed(vectors)


def _inflation(terms: VecchiaTerms, spreads: Array) -> Array:
    """The spreads of the score's terms over that of Gaussian ones, and at least 1 in each direction."""
    root = _power(terms.shape_information, -0.5)
    return _power(root @ spreads @ root, 1.0, floor=1.0)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A fitted shape vector, its covariance, and the errors (replicates, 2) that simulated fields gave.

    count: of the samples that it was fitted to.
    """

    vector: Array
    covariance: Array
    errors: Array
    count: float = math.inf

    @property
    def _axes(self) -> Array:
        """Away from isotropy, and around it."""
        turn = math.atan2(self.vector[1], self.vector[0])
        return np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])

    def ratio_interval(self, level: float) -> tuple[float, float]:
        """Errors in any direction lengthen a short vector, so the weak end is found by inverting the test."""
        length = math.hypot(*self.vector)
        (outward, sideways) = self._axes @ self.errors.T
        trials = np.linspace(0, length, 200)
        reached = np.quantile(np.hypot(trials[:, None] + outward, sideways), (1 + level) / 2, axis=1) >= length
        return math.exp(-length - np.quantile(np.abs(outward), level)), math.exp(-trials[reached.argmax()])

    def azimuth_margin(self, level: float) -> float:
        """The degrees to each side of the azimuth; 90 where any direction is possible.

        Noise lengthens the vector: its square grows by the covariance's trace, and by about as much again among
        the fields that were found anisotropic. And a model that was fitted to few samples understates its errors.
        """
        length = math.sqrt(max(self.vector @ self.vector - 2 * np.trace(self.covariance), 0))
        sideways = np.quantile(np.abs(self.errors @ self._axes[1]), level) * (1 + _OVERFITTED / self.count)
        return math.degrees(math.asin(sideways / length)) / 2 if sideways < length else 90.0

    def boundary(self, level: float) -> Array:
        """The joint confidence region's outline, as shape vectors."""
        radius = np.quantile(np.linalg.norm(self.errors @ _power(self.covariance, -0.5), axis=1), level)
        turn = np.linspace(0, 2 * math.pi, 200)
        return self.vector + radius * np.c_[np.cos(turn), np.sin(turn)] @ _power(self.covariance, 0.5)


class Anisotropy:
    """The analysis of one field. Each result is computed when it is first asked for.

    analysis = Anisotropy(Scattered(samples))
    analysis.ellipse, analysis.p_value(), analysis.uncertainty().ratio_interval(0.95)
    """

    def __init__(self, field: Field) -> None:
        self.field = field
        self.subset = field.subset
        self.slopes = Ellipse.from_tensor(field.tensor)
        self._values = self.subset.values - self.subset.values.mean()

    @cached_property
    def _isotropic(self) -> VecchiaTerms:
        family = MaternFamily(self.subset)
        return family.fit(family.space.start, hold_shape=True)

    @cached_property
    def _anisotropic(self) -> VecchiaTerms:
        """The fit starts from the slope tensor's ellipse, unless the circle is more likely."""
        circle = self._isotropic
        parameters = self._isotropic.parameters.copy()
        parameters[SHAPE] = self.slopes.vector * min(1, _BOLDEST_START / max(-math.log(self.slopes.ratio), 1e-9))
        start = max(circle, VecchiaTerms(circle.family, parameters), key=lambda each: each.height)
        return circle.family.fit(start.parameters, hold_shape=False)

    @property
    def ellipse(self) -> Ellipse:
        """The most likely anisotropy. On rough fields, `slopes` is much closer to a circle than the truth."""
        return Ellipse.from_vector(self._anisotropic.parameters[SHAPE])

    def matern(self, isotropic: bool = False) -> Model:
        """The model that fields are simulated from."""
        return (self._isotropic if isotropic else self._anisotropic).model

    @property
    def kriging_errors(self) -> tuple[Array, Array]:
        """The standardized errors under isotropy, and the rows of `subset` that each was made from."""
        return self._isotropic.errors, self._isotropic.family.members

    def density(self, parametric: bool = False) -> JointDensity:
        """The published distribution of R and θ."""
        if parametric:
            return self.field.parametric_density(self.matern())
        return JointDensity.non_parametric(self.field.tensor, self.field.count)

    def p_value(
        self, statistic: Statistic = Statistic.LIKELIHOOD_SCORE, replicates: int = REPLICATES, seed: int = 0
    ) -> float:
        """The share of isotropic fields at the same places that look at least as anisotropic."""
        if statistic is Statistic.SLOPE_TENSOR:
            with single_threaded():
                tensors = self.field.simulated_tensors(self.matern(isotropic=True), replicates, seed)
            vectors = shape_vectors(np.vstack([self.field.tensor, tensors]))
            # The layout and the cells give an ellipse of their own, so the distance is from the mean, not the circle.
            vectors -= vectors.mean(axis=0)
            distance = np.linalg.norm(vectors @ _power(np.cov(vectors.T), -0.5), axis=1)
            return monte_carlo_p(distance[0], distance[1:])
        distance = np.linalg.norm(self._scores(self._isotropic, replicates, seed)[0], axis=1)
        return monte_carlo_p(distance[0], distance[1:])

    def uncertainty(self, replicates: int = REPLICATES, seed: int = 0) -> Uncertainty:
        """By a studentized bootstrap from the fitted model, in which each refit is one scoring step."""
        scores, inflation = self._scores(self._anisotropic, replicates, seed)
        root = _power(self._anisotropic.shape_information, -0.5)
        errors = scores[1:] @ _power(inflation, 0.5) @ root
        return Uncertainty(self._anisotropic.parameters[SHAPE], root @ inflation @ root, errors, len(self.subset))

    def one_step_from(self, ellipse: Ellipse, replicates: int = REPLICATES, seed: int = 0) -> Uncertainty:
        """The estimate after one scoring step from an ellipse, and its errors if that ellipse is the true one."""
        fitted = self._anisotropic
        parameters = self._isotropic.parameters.copy()
        parameters[SHAPE] = ellipse.vector
        with single_threaded():
            terms = fitted.family.fit(parameters, hold_shape=True)
            fields = simulate(terms.model, self.subset.coordinates, replicates, seed)
            scores = terms.shape_scores(itertools.chain([self._values[:, None]], fields))[0]
            # Away from the fit, a true difference would itself count as inflation.
            inflation = _inflation(fitted, fitted.shape_scores([self._values[:, None]])[1])[0]
        root = _power(terms.shape_information, -0.5)
        errors = scores[1:] @ root @ _power(inflation, 0.5) @ root
        return Uncertainty(ellipse.vector + scores[0] @ root @ root, root @ inflation @ root, errors)

    def _scores(self, terms: VecchiaTerms, replicates: int, seed: int) -> tuple[Array, Array]:
        """The standardized shape scores of the data (row 0) and of fields simulated from ``terms``.

        A score is scaled down where its terms vary more than Gaussian ones would, as they do with outliers
        and skewed values. The second result is that inflation of the covariance, for the data.
        """
        with single_threaded():
            fields = simulate(terms.model, self.subset.coordinates, replicates, seed)
            scores, spreads = terms.shape_scores(itertools.chain([self._values[:, None]], fields))
        root = _power(terms.shape_information, -0.5)
        inflation = _inflation(terms, spreads)
        return np.einsum("kab,kb->ka", _power(inflation, -0.5), scores @ root), inflation[0]


def fit_with_ellipse(samples: Samples, ellipse: Ellipse, drift: Drift = CONSTANT) -> Model:
    """The automatic fit with a sill, made in the coordinates in which the ellipse is a circle."""
    frame = Structure("spherical", 1.0, 1.0, ellipse.azimuth, ellipse.ratio)
    stretched = replace(samples, coordinates=frame.to_isotropic(samples.coordinates))
    return ellipse.impose(
        fit_samples(stretched, drift, FitOptions(method=FitMethod.LIKELIHOOD, bounded=True, most_samples=QUICK)).model
    )


def outline_numbers(vectors: Array, estimate: Ellipse) -> dict[str, Array]:
    """A region's outline, given as shape vectors (m, 2), in both conventions.

    The angles stay near those of the ``estimate`` instead of wrapping, so that their extremes bound the region.
    """
    turn = math.radians(2 * estimate.theta)
    r, theta = thesis_convention(vectors @ [[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    azimuth = np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0])) / 2
    return {
        "azimuth": estimate.azimuth + (azimuth - estimate.azimuth + 90) % 180 - 90,
        "ratio": np.exp(-np.linalg.norm(vectors, axis=1)),
        "r": r,
        "theta": theta + estimate.theta,
    }


def restore_isotropy(points: Array, ellipse: Ellipse) -> Array:
    """Bárdossy's equation 3.16 about the points' mean: x along the major axis, y across it and stretched."""
    major, minor = (unit_vector(ellipse.azimuth + turn)[:2] for turn in (0, -90))
    return (points - points.mean(axis=0)) @ np.c_[major, minor / ellipse.ratio]
