"""Kriging in many patches at once, with the algebra of `System`.

A patch gets only the few heavy steps that need its own factor. The drift is then fitted for all patches together.
Threads would otherwise spend their time handing each other the interpreter lock, between tiny operations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate, chain, islice

import numpy as np

from ..base.arrays import Array, Batch, transposed
from ..base.errors import present
from ..base.feedback import checkpoint
from ..base.linalg import Cholesky
from ..search.neighborhood import Assignment
from .equations import Equations, RightHandSides
from .system import DriftFit, Solution, Sums, left_out_precision

_MOST_COLUMNS = 16  # of the drift and the values; more keep a patch busy enough by themselves
_BATCH_ENTRIES = 1 << 18
_FEWEST_TARGETS = 256  # in one triangular solve


def suits_patchwork(equations: Equations, targets: RightHandSides) -> bool:
    """Point targets, a true covariance, and few columns."""
    columns = equations.drift.shape[1] + equations.values.shape[1]
    points = targets.points.shape[1] == 1 and not targets.joint
    return points and equations.covariance.order < 0 and columns <= _MOST_COLUMNS


class Patchwork:
    """``targets`` and ``weights`` are those of one patch after another. Results have a row for each."""

    def __init__(self, equations: Equations, patches: Sequence[Assignment]) -> None:
        self._equations = equations
        self._members = np.concatenate([each.members for each in patches])
        self._places = equations.coordinates.take(self._members, axis=0)
        self._spans = _spans([len(each.members) for each in patches])
        self._counts = [len(each.targets) for each in patches]
        weights = [np.ones(len(each.targets)) if each.weights is None else each.weights for each in patches]
        self.weights = np.concatenate(weights)
        self.targets = np.concatenate([each.targets for each in patches])

    def solve(self, targets: RightHandSides) -> tuple[Solution, Array]:
        """Also gives whose system was repaired."""
        points, drift, prior, nugget = targets.take(self.targets)
        cross = partial(self._equations.covariance.covariances, self._places, points[:, 0], nugget=nugget)
        sums, repaired = self._sweep(cross, prior is not None)
        found = sums.solution(drift, None if prior is None else prior[:, None], self._equations.essential)
        variance = None if found.variance is None else found.variance[:, 0]
        return Solution(found.estimate[:, 0], variance, found.damped[:, 0]), repaired

    def leave_out(self, own: Array) -> tuple[Solution, Array]:
        """As `System.leave_one_out`, for the sample ``own`` at each target. Kriging its unit vector gives B."""
        samples = own[self.targets]

        def units(batch: Batch) -> list[Array]:
            return [(self._members[span, None] == samples[rows]).astype(float) for span, rows in batch.spans]

        (fit, products, diagonal), repaired = self._sweep(units, True)
        along, simple = np.split(products, [self._equations.drift.shape[1]], axis=-1)
        pulls, filtered, damped = fit.complete(simple, -fit.in_basis(along))
        precision = left_out_precision(present(diagonal), filtered)[:, 0]
        estimate = self._equations.values[samples] - pulls[:, 0] / precision[:, None]
        return Solution(estimate, 1 / precision, damped[:, 0]), repaired

    def _factors(self, sills: Array) -> Iterator[Cholesky]:
        """Patch by patch. ``sills`` gets the largest variance in each."""
        noise = self._equations.noise[self._members]
        covariances = partial(self._equations.covariance.covariances, self._places, self._places)
        for index, (span, _, matrix) in enumerate(_in_batches(covariances, zip(self._spans, self._spans))):
            diagonal = np.einsum("ii->i", matrix)
            diagonal += noise[span]
            sills[index] = diagonal.max()
            yield Cholesky(matrix, spend=True)

    def _sweep(self, cross: Callable[[Batch], list[Array]], squares: bool) -> tuple[Sums, Array]:
        """``cross`` gives the (n, m) right-hand sides for spans of the members and of the targets."""
        equations = self._equations
        terms = equations.drift.shape[1]
        sizes = np.array([span.stop - span.start for span in self._spans])
        columns = np.zeros((len(sizes), sizes.max(), terms + equations.values.shape[1]))
        columns[np.arange(sizes.max()) < sizes[:, None]] = np.c_[
            equations.drift[self._members], equations.values[self._members]
        ]
        products = np.empty((columns.shape[-1], len(self.targets)))
        explained = np.empty(len(self.targets))
        sills = np.empty(len(sizes))
        repaired = np.zeros(len(sizes), dtype=bool)
        pieces = [_pieces(span, rows) for span, rows in zip(self._spans, _spans(self._counts))]
        sides = _in_batches(cross, chain.from_iterable(pieces))
        for index, factor in enumerate(self._factors(sills)):
            repaired[index] = factor.repaired
            whitened = factor.solve(columns[index, : sizes[index]].T, overwrite=True)  # in place, for the drift's fit
            duals = factor.solve(whitened, transpose=True)
            for _, rows, matrix in islice(sides, len(pieces[index])):
                products[:, rows] = duals @ matrix
                if squares:
                    matrix = factor.solve(matrix.T, overwrite=True).T
                    np.einsum("nm,nm->m", matrix, matrix, out=explained[rows])
        fit = DriftFit.of(transposed(columns), terms, sills[:, None, None])[0]
        fit = DriftFit(*(each.repeat(self._counts, axis=0) for each in fit))
        return Sums(fit, products.T[:, None], explained[:, None] if squares else None), repaired.repeat(self._counts)


def _spans(counts: Sequence[int]) -> list[slice]:
    return [slice(end - count, end) for count, end in zip(counts, accumulate(counts))]


def _pieces(members: slice, targets: slice) -> list[tuple[slice, slice]]:
    """A patch's right-hand sides, in matrices of at most about a batch."""
    size = max(_BATCH_ENTRIES // (members.stop - members.start), _FEWEST_TARGETS)
    return [
        (members, slice(start, min(start + size, targets.stop))) for start in range(targets.start, targets.stop, size)
    ]


def _in_batches(
    make: Callable[[Batch], list[Array]], spans: Iterable[tuple[slice, slice]]
) -> Iterator[tuple[slice, slice, Array]]:
    """The matrix of each pair of spans, made a batch at a time."""
    batches: list[list[tuple[slice, slice]]] = []
    room = 0
    for rows, columns in spans:
        entries = (rows.stop - rows.start) * (columns.stop - columns.start)
        if entries > room:
            batches.append([])
            room = _BATCH_ENTRIES
        batches[-1].append((rows, columns))
        room -= entries
    for batch in batches:
        checkpoint()
        for span, matrix in zip(batch, make(Batch(batch))):
            yield (*span, matrix)
