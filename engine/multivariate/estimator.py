"""Ordinary cokriging: the one kriging system, on the samples of all variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array, chunks, diagonal_length
from ..base.errors import GeostatError, present
from ..base.tree import build_tree
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.estimator import Estimator, Prediction
from ..kriging.estimator import Kriging
from ..kriging.methods import DEFAULTS, Options
from ..kriging.transformed import TransformedKriging, needed_transform
from ..models.drift import Basis
from ..models.model import Model
from ..search.neighborhood import Neighborhood
from .model import Coregionalization
from .neighborhood import PerVariable
from .places import aligned

_JOINT_ENTRIES = 1 << 20


def cokriging(
    samples: Samples,
    secondaries: Sequence[Samples],
    model: Coregionalization,
    options: Options = DEFAULTS,
    collocated: int | None = None,
) -> Estimator:
    """Ordinary cokriging of ``samples``, with the other variables at the same or at other places.

    All values are in the data's units. ``collocated`` is the index of a secondary variable that is
    known at every target too, as the targets' one covariate.
    """
    if 1 + len(secondaries) != len(model.variables):
        raise GeostatError(
            f"The model has {len(model.variables) - 1} secondary variable(s), but {len(secondaries)} are given. "
            "Give the same ones, or fit a new model."
        )
    transforms = [each and each.fitted(values) for each, values in zip(model.transforms, secondaries)]
    others = [each.apply(values) if each else values for each, values in zip(transforms, secondaries)]
    transform = needed_transform(options.transform and options.transform.fitted(samples), samples)
    scores = transform.apply(samples) if transform else samples
    model = replace(model, transforms=transforms)
    estimator = Cokriging(scores, others, model, options.neighborhood, options.filter_nugget, collocated)
    return TransformedKriging(samples, transform, estimator, options.median) if transform else estimator


def _indicators(count: int, points: Array, covariates: Array | None) -> Array:
    return (points[..., -1:] == np.arange(count)).astype(float)


@dataclass(frozen=True)
class OwnMeans:
    """An unknown mean for each variable: the primary weights sum to 1, and those of each other one to 0."""

    count: int

    def basis(self, samples: Samples) -> Basis:
        return partial(_indicators, self.count)

    def essential(self, samples: Samples, order: int) -> int:
        return self.count


@dataclass(frozen=True, eq=False, repr=False)
class Cokriging(Estimator):
    """The samples and the secondaries are in the model's units; the targets' covariate is in the data's.

    Cross-validation leaves out primary values only.
    """

    samples: Samples
    secondaries: Sequence[Samples]
    coregionalization: Coregionalization
    neighborhood: Neighborhood
    filter_nugget: bool = False
    collocated: int | None = None
    _kriging: Kriging = field(init=False, repr=False)

    def __post_init__(self) -> None:
        variables = [self.samples, *self.secondaries]
        for each in variables:
            each.require(1, "Cokriging")
        stacked = stack_variables(aligned(variables), self._factors)
        drift = OwnMeans(len(variables))
        kriging = Kriging(stacked, self._scaled, drift, PerVariable(self.neighborhood), 0.0, self.filter_nugget)
        object.__setattr__(self, "_kriging", kriging)

    @property
    def model(self) -> Model:
        """The primary variable's own model."""
        return self.coregionalization.direct()

    @cached_property
    def _sizes(self) -> Array:
        """Each variable's semivariance across the whole area."""
        reach = diagonal_length(self.samples.coordinates) or 1.0
        count = len(self.coregionalization.variables)
        return np.array([self.coregionalization.gamma_along(i, i, reach).item() or 1.0 for i in range(count)])

    @property
    def _factors(self) -> Array:
        """They bring all variables to the size of the first, which changes nothing but the rounding."""
        return np.sqrt(self._sizes[0] / self._sizes)

    @cached_property
    def _scaled(self) -> Coregionalization:
        return self.coregionalization.scaled(self._factors)

    def fit(self, samples: Samples) -> Cokriging:
        return replace(self, samples=samples)

    def predict_samples(self, held_out: Samples) -> Prediction:
        numbered = np.c_[held_out.coordinates, np.zeros(len(held_out))]
        return self._kriging.predict_samples(Samples(numbered, held_out.values, held_out.errors))

    def leave_one_out(self) -> Prediction:
        return self._kriging.leave_one_out(np.arange(len(self.samples)))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        if self.collocated is None or not len(support):
            return self._kriging.solve(_of_variable(support, 0), variance)
        parts = chunks(len(support), _JOINT_ENTRIES // (2 * support.points.shape[1]) ** 2)
        result = Prediction.combine([self._solve_collocated(support.take(part)) for part in parts], np.concatenate)
        return result if variance else replace(result, variance=None)

    def solve_jointly(self, support: Support) -> Prediction:
        """As `Kriging.solve_jointly`."""
        if self.collocated is None:
            return self._kriging.solve_jointly(_of_variable(support, 0))
        return self._update(support, nugget=False)

    def _solve_collocated(self, support: Support) -> Prediction:
        nugget = not (support.block or self.filter_nugget)
        joint = self._update(support, nugget)
        estimate = joint.estimate.mean(axis=1)
        variance = np.maximum(present(joint.variance).mean(axis=(1, 2)), 0)
        sampled = np.flatnonzero(self._is_sampled(support.points).all(axis=1))
        if nugget and len(sampled):
            known = self._kriging.solve(_of_variable(support.take(sampled), 0))
            estimate[sampled] = known.estimate
            variance[sampled] = known.variance
        return Prediction(estimate, variance, notes=joint.notes)

    def _update(self, support: Support, nugget: bool) -> Prediction:
        """Each point's estimate and the covariance of their errors, given the secondary value there.

        One more datum needs no new system. Both variables are cokriged without it, and the primary
        estimate is corrected by regression on the error that the secondary one turns out to have.
        """
        number = present(self.collocated) + 1
        size = support.points.shape[1]
        both = np.concatenate([_of_variable(support, each).points for each in (0, number)], axis=1)
        joint = self._kriging.solve_jointly(replace(support, points=both, covariates=None))
        errors = present(joint.variance)
        own = np.arange(size)
        other = np.arange(size, 2 * size)
        nuggets = self._scaled.nugget
        errors[:, other, other] += nuggets[number, number]
        if nugget:
            errors[:, own, own] += nuggets[0, 0]
            errors[:, own, other] += nuggets[0, number]
            errors[:, other, own] += nuggets[0, number]
        spread = errors[:, other, other]
        # At one of its samples, the secondary value is in the system already.
        news = (spread > 1e-12 * self._sizes[0]) & ~self._is_sampled(support.points)
        gain = errors[:, own, other] / np.where(news, spread, np.inf)
        estimate = joint.estimate[:, :size] + gain * (self._observed(support) - joint.estimate[:, size:])
        errors = errors[:, :size] - gain[:, :, None] * errors[:, size:]
        return Prediction(estimate, errors[..., :size] - gain[:, None, :] * errors[..., size:], notes=joint.notes)

    def _observed(self, support: Support) -> Array:
        """The collocated variable at the targets' points, as the system has it."""
        collocated = present(self.collocated)
        name = self.secondaries[collocated].name
        transform = self.coregionalization.transforms[collocated]
        if support.covariates is None or support.covariates.shape[-1] != 1:
            raise GeostatError(f"Collocated cokriging needs '{name}' at the targets, as their one covariate.")
        values = support.covariates[..., 0]
        try:
            return (transform.forward(values) if transform else values) * self._factors[collocated + 1]
        except GeostatError as error:
            raise GeostatError(f"The secondary variable '{name}' at the targets: {error}") from None

    @cached_property
    def _collocated_tree(self) -> cKDTree:
        stacked = self._kriging.samples.coordinates
        return build_tree(stacked[stacked[:, -1] == present(self.collocated) + 1, :-1])

    def _is_sampled(self, points: Array) -> Array:
        return self._collocated_tree.query(points, distance_upper_bound=1e-100)[0] == 0


def _of_variable(support: Support, number: int) -> Support:
    return replace(support.with_coordinate(number), covariates=None)


def stack_variables(variables: Sequence[Samples], factors: Array) -> Samples:
    """All samples, with their variable's number as a last coordinate."""
    points = [np.c_[each.coordinates, np.full(len(each), number)] for number, each in enumerate(variables)]
    values = [each.values * factor for each, factor in zip(variables, factors)]
    errors = [
        np.zeros(len(each)) if each.errors is None else each.errors * factor for each, factor in zip(variables, factors)
    ]
    groups = [np.arange(len(each)) if each.groups is None else each.groups for each in variables]
    groups = [labels * len(variables) + number for number, labels in enumerate(groups)]
    join = np.concatenate
    return Samples(join(points), join(values), join(errors), groups=join(groups), name=variables[0].name)
