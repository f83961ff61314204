"""Kriging of the scores under one warp: its components, pooled into one Gaussian at each target."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import present
from ..base.feedback import stage
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.estimator import ALL, Prediction, pooled, with_errors
from ..kriging.estimator import Kriging
from ..kriging.far_field import FarFieldKriging
from ..models.model import Model
from ..models.structure import Structure
from ..search.neighborhood import Neighborhood, Search
from ..search.patches import Automatic
from .component import Component
from .imputation import CovariateImputation, completed
from .mixture import Mixture

FELL_BACK = (
    "{count} cells or targets ({share}) lack a covariate or a class. They were estimated from the other inputs, with "
    "wider intervals."
)
UNSAMPLED = (
    "{count} cells or targets ({share}) are in a class that no sample has. They were estimated from the other inputs, "
    "with wider intervals."
)


@dataclass(frozen=True, eq=False)
class _ByPlace:
    """The automatic neighbourhood of the spatial model, whatever further columns the covariance reads."""

    samples: Samples
    model: Model

    def search(self, points: Array, samples: Samples) -> Search:
        return Automatic().search(points, self.samples, self.model)


class LatentKriging:
    """A `GaussianEstimator` of the scores ``samples``. ``mixture`` has only components under their warp."""

    filter_nugget = False

    def __init__(self, samples: Samples, mixture: Mixture, neighborhood: Neighborhood, mean: float = 0.0) -> None:
        self._mixture = mixture
        self._neighborhood = neighborhood
        self._mean = mean
        self._imputation = None
        self.model = mixture.leader.model
        if mixture.numbers:
            samples = completed(samples, mixture.numbers, mixture.spatial or self.model)
            self._imputation = CovariateImputation(samples, mixture.numbers, mixture.spatial or self.model)
        self.samples = samples
        self._weights = [each.weight for each in mixture.components]
        self._krigings = [self._kriging(each) for each in mixture.components]

    def _kriging(self, component: Component) -> Kriging:
        placed = component.placed(self.samples)
        if component.damping:
            damped = Model([*component.model.structures, Structure("nugget", component.damping)])
            component = replace(component, model=damped)
        if component.plain:
            return FarFieldKriging(placed, component.model, component.drift, self._neighborhood, self._mean)
        automatic = self._neighborhood == Automatic()
        near = _ByPlace(self.samples, component.model) if automatic else self._neighborhood
        return Kriging(placed, component.covariance, component.drift, near)

    def fit(self, samples: Samples) -> LatentKriging:
        return LatentKriging(samples, self._mixture, self._neighborhood, self._mean)

    def _pooled(self, found: Sequence[Prediction], covariates: Array | None, nugget: bool = True) -> Prediction:
        """From each component's kriging at targets with these covariates (m, q, p). ``nugget``: its variance has it."""
        parts = []
        for component, each in zip(self._mixture.components, found):
            mean = component.mean(covariates)
            mean = np.mean(mean, axis=1) if np.ndim(mean) and each.estimate.ndim == 1 else mean
            damped = nugget and component.damping
            variance = np.maximum(each.stddev**2 - component.damping, 0) if damped else each.variance
            parts.append(replace(each, estimate=each.estimate + mean, variance=variance))
        return pooled(parts, self._weights)

    def _known(self, support: Support, work: Callable[[Kriging, Support], Prediction], nugget: bool) -> Prediction:
        found = [work(kriging, each.aimed(support)) for each, kriging in zip(self._mixture.components, self._krigings)]
        return self._pooled(found, support.covariates, nugget)

    def _at(self, support: Support, work: Callable[[Kriging, Support], Prediction], nugget: bool) -> Prediction:
        if support.covariates is None or not self._mixture.features:
            return self._known(support, work, nugget)
        notes = Counter({FELL_BACK: int(np.isnan(support.covariates).any(axis=(1, 2)).sum()), ALL: len(support)})
        notes[UNSAMPLED] = self._count_unsampled(support.covariates)
        rows = self._imputation.lacking(support) if self._imputation else np.zeros(0, dtype=int)
        others = np.setdiff1d(np.arange(len(support)), rows, assume_unique=True)
        scores = self._known(support.take(others), work, nugget)
        if len(rows):
            some = support.take(rows)
            tables = present(self._imputation).guesses(some)
            guessed = [self._known(replace(some, covariates=each), work, nugget) for each in tables]
            scores = Prediction.assemble([scores, pooled(guessed, np.ones(len(tables)))], [others, rows], len(support))
        return replace(scores, notes=scores.notes + notes)

    def _count_unsampled(self, covariates: Array) -> int:
        """Of the targets (m, q, p), those in a class without samples."""
        found = np.zeros(covariates.shape[:2], dtype=bool)
        for column in self._mixture.classes:
            codes = covariates[..., column]
            found |= ~np.isnan(codes) & ~np.isin(codes, present(self.samples.covariates)[:, column])
        return int(found.any(axis=1).sum())

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        return self._at(support, Kriging.solve, not support.block)

    def solve_beside(self, support: Support, foremost: Prediction) -> Prediction:
        """`solve` for points, at which the `foremost` kriging is done already."""
        if self._imputation and len(self._imputation.lacking(support)):
            return self.solve(support)
        done = self.foremost[1]
        return self._at(support, lambda each, aimed: foremost if each is done else each.solve(aimed), True)

    def solve_jointly(self, support: Support) -> Prediction:
        return self._at(support, Kriging.solve_jointly, False)

    def predict_samples(self, held_out: Samples) -> Prediction:
        def work(kriging: Kriging, targets: Support) -> Prediction:
            covariates = None if targets.covariates is None else targets.covariates[:, 0]
            return kriging.predict_samples(Samples(targets.centres, np.zeros(len(targets)), covariates=covariates))

        return with_errors(self._at(Support.of(held_out), work, True), held_out)

    def leave_one_out(self) -> Prediction:
        return self.predict_rows(np.arange(len(self.samples)))

    def predict_rows(self, rows: Array) -> Prediction:
        found = []
        for index, kriging in enumerate(self._krigings):
            with stage(index / len(self._krigings), (index + 1) / len(self._krigings)):
                found.append(kriging.leave_one_out(rows))
        return self._pooled(found, Support.of(self.samples).take(rows).covariates)

    @property
    def foremost(self) -> tuple[Component, Kriging]:
        """The weightiest component, and its kriging."""
        index = int(np.argmax(self._weights))
        return self._mixture.components[index], self._krigings[index]

    def completed(self, support: Support) -> Support:
        """The targets, with the mean guess for the covariates that they lack."""
        return self._imputation.complete(support) if self._imputation else support

    def nugget(self, places: Array) -> Array | float:
        """The pooled nugget at places (..., d)."""
        return sum(each.weight * each.nugget(places) for each in self._mixture.components) / sum(self._weights)
