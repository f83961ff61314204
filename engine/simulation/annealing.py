"""Simulated annealing: swap the values of cells until the image has the wanted statistics.

Bárdossy, Introduction to Geostatistics, 9.5.2. Many swaps are tried at once, among cells of a lattice that
no lag links, so that their changes of the statistics add up exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np

from ..base.arrays import Array
from ..base.feedback import checkpoint, progress
from .objectives import Canvas, PatternTarget, VariogramTarget

Target = Union[VariogramTarget, PatternTarget]

TOLERANCE = 0.02
MAX_SWEEPS = 400
HELD_SWEEPS = 20
_SMALLEST_STRIDE = 16
_SAMPLING_STRIDES = 8
_BATCH_CELLS = (200, 4000)
_ACCEPTANCE = 0.4
_LARGE_TIE = 0.02
_PATIENCE = 40  # sweeps in which the objective must fall by `_PROGRESS`, or the image counts as frozen
_PROGRESS = 0.03


@dataclass(frozen=True)
class Schedule:
    """heat: the first temperature, as a multiple of what an average swap of the first image changes.

    cooling: the factor on the temperature after each sweep, in which each cell is tried about once.
    tolerance: annealing stops once no target's misfit is larger.
    temperature: cooling ends here, and ``held_sweeps`` of Hastings's sampler follow at this temperature.
    """

    heat: float = 1.0
    cooling: float = 0.95
    tolerance: float = TOLERANCE
    max_sweeps: int = MAX_SWEEPS
    temperature: float | None = None
    held_sweeps: int = HELD_SWEEPS


@dataclass(frozen=True, eq=False)
class Course:
    """The state before the first sweep and after each one. ``misfits`` has a column per target."""

    objective: Array
    misfits: Array
    temperature: Array
    acceptance: Array

    @property
    def sweeps(self) -> int:
        return len(self.objective) - 1


def anneal(
    image: Array, fixed: Array, targets: Sequence[Target], schedule: Schedule, random: np.random.Generator
) -> tuple[Array, Course]:
    """Rearrange an image, or a stack of levels, that is NaN outside its mask. Cells where ``fixed`` is true stay.

    Returns, for each cell of the mask, row by row, which of these cells its value came from.
    """
    chain = _Chain(image, fixed, targets, random)
    temperature = schedule.heat * chain.typical_cost()
    history = [(chain.objective, chain.misfits, temperature, np.nan)]
    held = schedule.temperature
    share = 1.0 if held is None else 0.2  # of the progress
    while len(history) <= schedule.max_sweeps and max(chain.misfits) > schedule.tolerance:
        if held is not None and temperature <= held:
            break
        acceptance = chain.sweep(temperature)
        history.append((chain.objective, chain.misfits, temperature, acceptance))
        progress(share * _share_done(history[0][1], chain.misfits, len(history) - 1, schedule))
        if len(history) > _PATIENCE and abs(chain.objective / history[-_PATIENCE][0] - 1) < _PROGRESS:
            break
        temperature *= schedule.cooling
    if held is not None:
        for done in range(schedule.held_sweeps):
            progress(share + (1 - share) * done / schedule.held_sweeps)
            acceptance = chain.sample(held)
            history.append((chain.objective, chain.misfits, held, acceptance))
    return chain.origins, Course(*map(np.array, zip(*history)))


def _share_done(first: Sequence[float], misfits: Sequence[float], sweeps: int, schedule: Schedule) -> float:
    """The misfit falls about exponentially."""
    start, now, end = np.log(np.maximum([max(first), max(misfits), schedule.tolerance], 1e-9))
    return float(np.clip((start - now) / max(start - end, 1e-9), sweeps / schedule.max_sweeps, 1))


class _Chain:
    def __init__(self, image: Array, fixed: Array, targets: Sequence[Target], random: np.random.Generator) -> None:
        margin = np.max([each.reach for each in targets], axis=0)
        margin[-2:] = margin[-2:].max()
        self._canvas = canvas = Canvas(~np.isnan(image), margin)
        self._targets = targets
        self._random = random
        self._trackers = [each.track(canvas, image) for each in targets]
        self._values = canvas.spread(image[canvas.inside])
        self._free = canvas.spread(~fixed[canvas.inside])
        self._origins = canvas.spread(np.arange(len(canvas.cells)))
        self._count = int(self._free.sum())
        self._limits = [max(_SMALLEST_STRIDE, self._count / cells) for cells in reversed(_BATCH_CELLS)]
        offsets = np.concatenate([each.offsets for each in self._trackers])
        # Two cells of a lattice are a multiple of its stride apart, which then is none of the offsets.
        strides = np.arange(2, int(self._limits[1]) + 500)
        self._strides = strides[(offsets % strides[:, None]).all(axis=1)]
        self._stride = self._limits[0]
        self._reach = 1.0
        ties = np.unique(image[canvas.inside], return_counts=True)[1] / len(canvas.cells)
        self._tied = float(ties[ties > _LARGE_TIE].sum())

    @property
    def origins(self) -> Array:
        return self._origins[self._canvas.cells]

    @property
    def objective(self) -> float:
        return sum(float(each.residuals @ each.residuals) for each in self._trackers)

    @property
    def misfits(self) -> list[float]:
        return [target.misfit(each.residuals) for target, each in zip(self._targets, self._trackers)]

    def typical_cost(self) -> float:
        costs = np.concatenate([self._costs(self._pairs(self._lattice())) for _ in range(8)])
        return float(np.abs(costs).mean()) if len(costs) else 0.0

    def sweep(self, temperature: float) -> float:
        """Try each free cell about once. Returns the share of the swaps that passed Metropolis's test."""
        seen = tried = passed = 0
        while seen < self._count:
            checkpoint()
            cells = self._lattice()
            pairs = self._pairs(cells)
            costs = self._costs(pairs)
            accepted = np.flatnonzero(costs < temperature * self._random.exponential(size=len(costs)))
            whole = self._swap(pairs, costs, accepted, temperature)
            self._stride = min(max(self._stride * (0.97 if whole else 1.03), self._limits[0]), self._limits[1])
            seen = seen + max(len(cells), 1)
            tried = tried + len(pairs)
            passed = passed + len(accepted)
        acceptance = passed / max(tried, 1)
        self._reach = float(np.clip(self._reach * acceptance / _ACCEPTANCE, 0.003, 3))
        return acceptance

    def sample(self, temperature: float) -> float:
        """A sweep of Hastings's sampler, which keeps the distribution exp(−objective / temperature) (equation 9.18).

        Unlike in `sweep`, partners are chosen blindly and each swap is judged alone, by its exact cost.
        """
        seen = tried = passed = 0
        while seen < self._count:
            cells = self._random.permutation(self._free_at(self._strides[:_SAMPLING_STRIDES]))
            pairs = cells[: len(cells) // 2 * 2].reshape(-1, 2)
            pairs = pairs[self._values[pairs[:, 0]] != self._values[pairs[:, 1]]]
            self._costs(pairs)
            for index, allowance in enumerate(temperature * self._random.exponential(size=len(pairs))):
                checkpoint()
                items = np.array([2 * index, 2 * index + 1])
                changes = [each.change(items) for each in self._trackers]
                if sum(step @ (2 * each.residuals + step) for each, step in zip(self._trackers, changes)) <= allowance:
                    self._carry_out(pairs[index : index + 1], items, changes)
                    passed += 1
            seen += max(len(cells), 1)
            tried += len(pairs)
        return passed / max(tried, 1)

    def _carry_out(self, pairs: Array, items: Array, changes: Sequence[Array]) -> None:
        for tracker, change in zip(self._trackers, changes):
            tracker.apply(items, change)
        for state in (self._values, self._origins):
            state[pairs] = state[pairs[:, ::-1]]

    def _lattice(self) -> Array:
        """Free cells that no lag links. The stride varies, so that in time any two cells can meet."""
        return self._free_at(self._strides[np.searchsorted(self._strides, self._stride) :][:6])

    def _free_at(self, choices: Array) -> Array:
        stride = int(choices[self._random.integers(len(choices))])
        first = int(self._random.integers(stride))
        return first + stride * np.flatnonzero(self._free[first::stride])

    def _pairs(self, cells: Array) -> Array:
        """Partners (swaps, 2). As the image cools, only close values can still swap, so those are paired."""
        if self._random.random() < self._tied:  # a large tie would only ever meet itself
            cells = self._random.permutation(cells)
        else:
            cells = cells[np.argsort(self._values[cells], kind="stable")]
            ranks = np.arange(len(cells)) + self._random.random(len(cells)) * (3 + self._reach * len(cells))
            cells = cells[np.argsort(ranks)]
        pairs = cells[: len(cells) // 2 * 2].reshape(-1, 2)
        pairs = pairs[self._values[pairs[:, 0]] != self._values[pairs[:, 1]]]
        return pairs[self._random.permutation(len(pairs))]

    def _costs(self, pairs: Array) -> Array:
        cells = pairs.ravel()
        values = self._values[pairs[:, ::-1]].ravel()
        costs = np.sum([each.propose(cells, values) for each in self._trackers], axis=0)
        return costs[::2] + costs[1::2]

    def _swap(self, pairs: Array, costs: Array, accepted: Array, temperature: float) -> bool:
        """Carry out the accepted swaps, or fewer if together they would overshoot. Tells whether it was all."""
        kept = accepted
        while len(kept):
            items = np.r_[2 * kept, 2 * kept + 1]
            changes = [each.change(items) for each in self._trackers]
            # The objective changes by the sum of the costs plus the squared change of the residuals.
            allowance = max(-costs[kept].sum(), 0) + temperature * (1 + 0.1 * len(kept))
            if sum(each @ each for each in changes) <= allowance:
                self._carry_out(pairs[kept], items, changes)
                break
            kept = kept[: len(kept) // 2]
        return len(kept) == len(accepted)
