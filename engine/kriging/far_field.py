"""Kriging many cells from all samples, with the far samples' covariances as polynomials of the place.

Over a small box, the covariance with a sample outside it is smooth. A hundred Chebyshev polynomials then stand
for all far samples, and a cell's work no longer grows with the square of their number.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..base.arrays import Array
from ..base.errors import present
from ..base.feedback import checkpoint
from ..models.model import Model
from ..search.neighborhood import Assignment
from .equations import RightHandSides, joined
from .estimator import Kriging
from .system import Solution, System

_SMOOTH = ("exponential", "gaussian", "matern")
_FEWEST_SAMPLES = 140
_FEWEST_TARGETS, _MOST_TARGETS = 1500, 4096  # in a box
_DEGREES = 13  # the polynomials' total degree is below this
_NODES = np.cos(np.linspace(np.pi, 0, _DEGREES + 2))
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_NODES, len(_NODES) - 1))
_KEPT = np.add.outer(np.arange(len(_NODES)), np.arange(len(_NODES))) < _DEGREES
_NEAR = 1.2  # half-widths of the box from its centre, within which no sample counts as far
_DROPPED = 1e-8  # of the sill: the most that the omitted polynomials of a far sample add up to
_PROBES = 24
_AGREEMENT = 1e-7  # of the sill, or of its root


class FarFieldKriging(Kriging):
    """`Kriging` within about 10⁻⁷ of the field's spread. A box whose probes miss that is solved in full."""

    def _solve_assignment(
        self, assignment: Assignment, targets: RightHandSides, own: Array | None
    ) -> tuple[Solution, bool]:
        model = self.model
        system = self._whole
        smooth = isinstance(model, Model) and all(each.type in _SMOOTH for each in model.continuous)
        plain = own is None and targets.points.shape[1:] == (1, 2) and not targets.joint and targets.prior is not None
        large = len(self.samples) >= _FEWEST_SAMPLES and len(assignment.targets) >= _FEWEST_TARGETS
        if not (isinstance(model, Model) and system and smooth and plain and large):
            return super()._solve_assignment(assignment, targets, own)
        rows = assignment.targets
        boxes = list(_boxes(targets.points[rows, 0], np.arange(len(rows))))
        parts = [self._solve_box(model, system, targets, rows[each]) for each in boxes]
        return joined(parts, np.argsort(np.concatenate(boxes))), system.repaired

    def _solve_box(self, model: Model, system: System, targets: RightHandSides, rows: Array) -> Solution:
        checkpoint()
        members = np.arange(len(self.samples))
        some = targets.take(rows)
        expansion = _expand(model, self.equations.coordinates, some.points[:, 0], some.nugget)
        if expansion is not None:
            quick = system.solve_expanded(*expansion, some.drift[:, 0], present(some.prior).ravel())
            probes = np.linspace(0, len(rows) - 1, _PROBES).astype(int)
            if _agree(quick, probes, self.equations.solve(system, members, targets, rows[probes], False), model.sill):
                return quick
        return self.equations.solve(system, members, targets, rows, False)


def _agree(quick: Solution, probes: Array, exact: Solution, sill: float) -> bool:
    """A nearly singular system magnifies what the polynomials omit."""
    estimates = np.abs(quick.estimate[probes] - exact.estimate).max()
    variances = np.abs(present(quick.variance)[probes] - present(exact.variance).ravel()).max()
    return bool(estimates <= _AGREEMENT * sill**0.5 and variances <= _AGREEMENT * sill)


def _boxes(points: Array, rows: Array) -> Iterator[Array]:
    """The rows, halved along their longer side until the parts are small."""
    if len(rows) <= _MOST_TARGETS:
        yield rows
        return
    along = max((points[rows, axis] for axis in (0, 1)), key=np.ptp)
    for half in np.array_split(rows[np.argsort(along, kind="stable")], 2):
        yield from _boxes(points, half)


def _expand(model: Model, places: Array, points: Array, nugget: bool) -> tuple[Array, Array] | None:
    """Terms (k, m) and loadings (k, n) whose product is the points' covariance with the places, if k is small."""
    axes = np.ascontiguousarray(points.T)
    half = np.ptp(axes, axis=1) / 2
    centre = axes.min(axis=1) + half
    if not half.all():
        return None
    nodes = centre + half * np.stack(np.meshgrid(_NODES, _NODES, indexing="ij"), axis=-1)
    at_nodes = model.covariance(nodes.reshape(-1, 2), places, False).reshape(len(_NODES), -1)
    coefficients = _TO_COEFFICIENTS @ (_TO_COEFFICIENTS @ at_nodes).reshape(*_KEPT.shape, -1)
    rough = np.abs(coefficients[~_KEPT]).sum(axis=0) > _DROPPED * model.sill
    near = np.flatnonzero(rough | (np.abs(places - centre) <= _NEAR * half).all(axis=1))
    if 2 * len(near) > len(places):
        return None
    coefficients[..., near] = 0.0
    own = np.zeros((len(near), len(places)))
    own[np.arange(len(near)), near] = 1.0
    loadings = np.concatenate([coefficients[_KEPT], own])
    terms = np.empty((len(loadings), len(points)))
    east, north = (chebvander(each, _DEGREES - 1).T for each in (axes - centre[:, None]) / half[:, None])
    start = 0
    for degree, polynomial in enumerate(east):
        count = _DEGREES - degree
        np.multiply(polynomial, north[:count], out=terms[start : start + count])
        start += count
    if len(near):
        terms[start:] = model.covariance(places[near], points, nugget)
    return terms, loadings
