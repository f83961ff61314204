"""The linear kriging estimator. The methods differ in the covariance and the drift they give it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import warn
from ..base.parallel import interruptibly, map_tiles, working
from ..base.tree import build_tree
from ..data.samples import Samples, as_columns
from ..data.support import Support
from ..estimation.estimator import Estimator, Prediction, announce, split_points, with_errors
from ..models.covariance import Covariance
from ..models.detoured import among_barriers
from ..models.drift import CONSTANT, DriftModel, regress
from ..models.model import Model
from ..search.neighborhood import Assignment, Neighborhood, Search
from ..search.patches import Automatic
from .blending import Blending
from .equations import Equations, RightHandSides, Want, stabilizing_nugget
from .fine_support import solve_finely
from .patchwork import Patchwork, suits_patchwork
from .system import Solution, System

_WORTH_THREADS, _SLOW_TO_FACTOR = 1000, 2000  # samples
_BATCH_ASSIGNMENTS, _BATCH_MEMBERS = 256, 1 << 20


@dataclass(frozen=True, eq=False, repr=False)
class Kriging(Estimator):
    """Kriging of ``samples`` with any covariance, drift and neighbourhood.

    mean: a known part of the mean, one number or one per column of values.
    filter_nugget: estimate the field without its nugget, so the map does not peak at the samples.
    """

    samples: Samples
    model: Covariance
    drift: DriftModel = CONSTANT
    neighborhood: Neighborhood = Automatic()  # noqa: RUF009
    mean: float | Array = 0.0
    filter_nugget: bool = False
    search: Search = field(init=False, repr=False)
    equations: Equations = field(init=False, repr=False)
    _trend: Array = field(init=False, repr=False)
    _whole: System | None = field(init=False, repr=False)

    def __post_init__(self) -> None:
        samples = self.samples
        samples.require(1, "Kriging")
        object.__setattr__(self, "model", among_barriers(self.model, samples.detours, samples.dimensions))
        self.model.check_dimensions(samples.dimensions)
        points = self.model.search_space(samples.coordinates)
        object.__setattr__(self, "search", self._index(points))
        basis = self.drift.basis(samples)
        columns = basis(samples.coordinates, samples.covariates)
        values = as_columns(samples.values) - self.mean
        # Kriging the residuals from an overall fit changes nothing where a neighbourhood determines
        # the drift. Where it does not, the overall coefficients take over.
        trend, rank = regress(columns, values)
        if rank < columns.shape[1]:
            warn(
                f"{columns.shape[1] - rank} of the drift's {columns.shape[1]} terms are constant or collinear at "
                "the samples, and were left out."
            )
        noise = np.zeros(len(samples)) if samples.errors is None else samples.errors**2
        essential = self.drift.essential(samples, self.model.order)
        equations = Equations(
            self.model, basis, samples.coordinates, columns, values - columns @ trend, noise, essential
        )
        nugget = stabilizing_nugget(equations, points)
        if nugget:
            warn(
                "The kriging system is nearly singular: some samples are too close together for so smooth a "
                f"model. A nugget of {nugget:.2g} was added to stabilize it. Give the model a nugget to avoid this."
            )
        object.__setattr__(self, "_trend", trend)
        object.__setattr__(self, "equations", replace(equations, noise=noise + nugget))
        object.__setattr__(self, "_whole", None if self.search.local else self._factor_whole())

    def _index(self, points: Array) -> Search:
        if type(self.neighborhood) is Automatic and isinstance(self.model, Model):
            return self.neighborhood.search(points, self.samples, self.model)
        return self.neighborhood.search(points, self.samples)

    def _factor_whole(self) -> System:
        work = partial(self._shared_system, np.arange(len(self.samples)), True)
        with self._threads():
            return interruptibly(work) if len(self.samples) > _SLOW_TO_FACTOR else work()

    def _threads(self) -> AbstractContextManager[None]:
        """BLAS's threads gain nothing on a small system, and then spin on the cores that the tiles need."""
        return working() if len(self.samples) <= _WORTH_THREADS else nullcontext()

    def system(self, members: Array) -> System:
        """That of one set of samples that `assign` gives."""
        return self._whole or self.equations.system(members)

    def _shared_system(self, members: Array, busy: bool) -> System:
        system = self.equations.system(members)
        if busy:
            system.factor.invert()
        return system

    def fit(self, samples: Samples) -> Kriging:
        return replace(self, samples=samples)

    def with_values(self, values: Array) -> Kriging:
        """Other values at the same samples, with the same search and stabilizing nugget."""
        samples = self.samples.with_values(values, self.samples.errors)
        columns = self.equations.drift
        centred = as_columns(samples.values) - self.mean
        trend = regress(columns, centred)[0]
        equations = replace(self.equations, values=centred - columns @ trend)
        with self._threads():
            whole = self._whole and self._whole.with_values(columns.T, equations.values.T)
        return self._changed(samples=samples, equations=equations, _trend=trend, _whole=whole)

    def _changed(self, **changes: Any) -> Kriging:
        """A copy that is not fitted anew."""
        other = object.__new__(type(self))
        vars(other).update({each.name: getattr(self, each.name) for each in fields(self)}, **changes)
        return other

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        nugget = not (support.block or self.filter_nugget)
        krige = partial(self._krige, want=Want.VARIANCE if variance else Want.ESTIMATE, nugget=nugget)
        prediction = solve_finely(krige, support, self)
        if nugget and support.points.shape[1] == 1:
            self._honour_samples(prediction, support)
        return prediction

    def solve_jointly(self, support: Support) -> Prediction:
        """Each of a target's q points without the nugget: estimates (m, q) and covariances (m, q, q)."""
        return self._krige(support, Want.JOINT, nugget=False)

    def predict_samples(self, held_out: Samples) -> Prediction:
        # A measurement has its nugget, whether or not the map filters it.
        support = Support.of(held_out)
        batches = split_points(support)
        parts = map_tiles(lambda rows: self._krige(support.take(rows), Want.VARIANCE, True), batches)
        return with_errors(Prediction.assemble(list(parts), batches, len(support)), held_out)

    def leave_one_out(self, rows: Array | None = None) -> Prediction:
        """Predict each sample from the others, or only those at ``rows``."""
        self.samples.require(2, "Cross-validation")
        own = np.arange(len(self.samples)) if rows is None else np.asarray(rows)
        support = Support.of(self.samples).take(own)
        batches = split_points(support, 2048) if self.search.local else [np.arange(len(support))]
        parts = map_tiles(
            lambda batch: self._krige(support.take(batch), Want.VARIANCE, True, own[batch]), batches, len(batches)
        )
        prediction = Prediction.assemble(list(parts), batches, len(support))
        announce(prediction.notes)
        return prediction

    def predict_rows(self, rows: Array) -> Prediction:
        return self.leave_one_out(rows)

    def _krige(self, support: Support, want: Want, nugget: bool, own: Array | None = None) -> Prediction:
        if support.points.shape[-1] != self.samples.dimensions:
            raise GeostatError(
                f"The targets have {support.points.shape[-1]} coordinates and the samples have "
                f"{self.samples.dimensions}. Give both the same."
            )
        targets = self.equations.targets(support, want, nugget)
        trend = np.tensordot(targets.drift, self._trend, 1)
        trend += self.mean
        blend = Blending(
            trend if targets.joint else trend[:, 0], None if targets.prior is None else targets.prior.shape[1:]
        )
        for batch in _batched(self.assign(support, own)):
            self._solve_batch(batch, targets, own, blend)
        return blend.result(flat=self.samples.values.ndim == 1)

    def assign(self, support: Support, own: Array | None = None) -> Iterator[Assignment]:
        """Which samples serve which targets. ``own`` is the sample to leave out at each."""
        if support.wide:
            for target, points in enumerate(support.points):
                members = self.search.cover(self.model.search_space(points))
                if len(members):
                    yield Assignment(np.array([target]), members)
        elif len(support):
            yield from self.search.assign(self.model.search_space(support.centres), own)

    def _solve_batch(
        self, batch: list[Assignment], targets: RightHandSides, own: Array | None, blend: Blending
    ) -> None:
        """Patches share their small steps, and runs their covariances."""
        equations = self.equations
        together = self.search.local and suits_patchwork(equations, targets)
        patches = []
        in_runs = []
        for assignment in batch:
            if together and assignment.members.ndim == 1:
                patches.append(assignment)
            elif assignment.runs is not None and self.model.order < 0:
                in_runs.append((assignment, assignment.runs))
            else:
                blend.add(assignment, *self._solve_assignment(assignment, targets, own))
        if patches:
            work = Patchwork(equations, patches)
            blend.add_patchwork(work, *(work.solve(targets) if own is None else work.leave_out(own)))
        if in_runs:
            matrices = equations.matrices([runs.pools for _, runs in in_runs])
            for assignment, runs in in_runs:
                system = equations.shared_system(runs, matrices)
                solution = equations.solve(system, assignment.members, targets, assignment.targets, True)
                blend.add(assignment, solution, system.repaired)

    def _solve_assignment(
        self, assignment: Assignment, targets: RightHandSides, own: Array | None
    ) -> tuple[Solution, bool]:
        rows = assignment.targets
        members = assignment.members
        if members.ndim == 2:
            system = self.equations.system(members)
        else:
            system = self._whole or self._shared_system(members, len(rows) > len(members))
        if own is not None and members.ndim == 1:
            whole = system.leave_one_out()
            left_out = np.searchsorted(members, own[rows])
            variance = None if whole.variance is None else whole.variance[left_out]
            return Solution(whole.estimate[left_out], variance, whole.damped[left_out]), system.repaired
        solution = self.equations.solve(system, members, targets, rows, self.search.local)
        if own is not None and solution.variance is not None:
            solution = replace(solution, variance=solution.variance + self.equations.noise[own[rows]])
        return solution, system.repaired

    @cached_property
    def _exact(self) -> tuple[Array, Array]:
        """The samples that have no measurement error, and their sorted first coordinates."""
        errors = self.samples.errors
        rows = np.arange(len(self.samples)) if errors is None else np.flatnonzero(errors == 0)
        return rows, np.sort(self.samples.coordinates[rows, 0])

    @cached_property
    def _exact_tree(self) -> cKDTree:
        return build_tree(self.samples.coordinates[self._exact[0]])

    def _honour_samples(self, prediction: Prediction, support: Support) -> None:
        """At a sample, return the sample itself, free of rounding and of the stabilizing nugget."""
        (rows, eastings) = self._exact
        points = support.centres
        if not len(rows):
            return
        near = np.flatnonzero(eastings.take(np.searchsorted(eastings, points[:, 0]), mode="clip") == points[:, 0])
        if not len(near):
            return
        distance, found = self._exact_tree.query(points[near])
        hit = (distance == 0) & ~np.isnan(as_columns(prediction.estimate)[near, 0])
        if support.covariates is not None and self.samples.covariates is not None:
            hit &= np.isclose(support.covariates[near, 0], self.samples.covariates[rows[found]], 1e-9, 0).all(axis=1)
        prediction.estimate[near[hit]] = self.samples.values[rows[found[hit]]]
        if prediction.variance is not None:
            prediction.variance[near[hit]] = 0.0


def _batched(assignments: Iterable[Assignment]) -> Iterator[list[Assignment]]:
    batch = []
    members = 0
    for assignment in assignments:
        batch.append(assignment)
        members += assignment.members.size
        if len(batch) == _BATCH_ASSIGNMENTS or members > _BATCH_MEMBERS:
            yield batch
            batch = []
            members = 0
    yield batch
