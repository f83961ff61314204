"""The linear model of coregionalization."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Array, distances
from ..base.errors import GeostatError
from ..base.json_node import Node
from ..data.transforms import Transform
from ..files.provenance import transform_from_json
from ..models.covariance import Covariance
from ..models.model import Model
from ..models.shapes import TYPES
from ..models.structure import Structure, own_parameters

MAX_VARIABLES = 12
LEAST_NUGGET = 1e-4  # of a fitted variable's variance: smooth structures need a trace of it to stay solvable


def correlations(matrix: Array) -> Array:
    """Covariances (..., k, k) as correlations; 0 for a variable without variance."""
    spread = np.sqrt(np.einsum("...ii->...i", matrix))
    spread = np.where(spread > 0, spread, np.inf)
    return matrix / spread[..., :, None] / spread[..., None, :]


@dataclass(frozen=True, eq=False)
class Coregionalization(Covariance):
    """Every direct and cross-variogram is a sum of the same structures, each with its own sill.

    variables: their names. The first is the primary one, which is estimated.
    structures: the shapes. Their own sills do not count.
    sills: (structures, k, k), slopes where a structure has no sill. Each matrix is positive semidefinite.
    transforms: of each variable after the first, whose transform is an option of the estimator.

    As a `Covariance`, it reads the variable's number from the last column of the points.
    """

    variables: Sequence[str]
    structures: Sequence[Structure]
    sills: Array
    transforms: Sequence[Transform | None] = ()
    kind: ClassVar[str] = "coregionalization"

    def __post_init__(self) -> None:
        count = len(self.variables)
        if not 2 <= count <= MAX_VARIABLES:
            raise GeostatError(f"Cokriging takes 2 to {MAX_VARIABLES} 'variables', not {count}.")
        object.__setattr__(self, "variables", tuple(self.variables))
        object.__setattr__(self, "structures", tuple(each.with_amount(1.0) for each in self.structures))
        object.__setattr__(self, "sills", np.array(self.sills, dtype=float))
        object.__setattr__(self, "transforms", tuple(self.transforms) or (None,) * (count - 1))
        if self.sills.shape != (len(self.structures), count, count) or len(self.transforms) != count - 1:
            raise GeostatError(
                f"A model of {count} variables needs 'structures', each with {count} × {count} sills, and "
                f"{count - 1} secondary transforms or none."
            )
        for index, matrix in enumerate(self.sills):
            _check_sills(matrix, f"The sills of 'structures[{index}]' ({self.structures[index].type})")
        for name, total in zip(self.variables, np.diag(self.sills.sum(axis=0))):
            if not total > 0:
                raise GeostatError(f"The variable '{name}' needs a sill above 0 in at least one of the 'structures'.")

    def direct(self, variable: int = 0) -> Model:
        """The variogram model of one variable."""
        return Model([each.with_amount(sill) for each, sill in zip(self.structures, self.sills[:, variable, variable])])

    @cached_property
    def nugget(self) -> Array:
        """The (k, k) sills of the nugget."""
        return self.sills[[each.type == "nugget" for each in self.structures]].sum(axis=0)

    def gamma_along(
        self, first: int, second: int, distance: Any, azimuth: float | None = None, dip: float = 0.0
    ) -> Array:
        """The direct or cross-variogram of two variables; see `Model.gamma_along`."""
        return self.sills[:, first, second] @ [each.gamma_along(distance, azimuth, dip) for each in self._shapes]

    def select(self, order: Sequence[int], transform: Transform | None) -> Coregionalization:
        """The model of some of the variables, in another order. ``transform`` is that of the present first one."""
        names = [self.variables[index] for index in order]
        transforms = (transform, *self.transforms)
        sills = self.sills[:, order][:, :, order]
        return Coregionalization(names, self.structures, sills, [transforms[index] for index in order[1:]])

    def scaled(self, factors: Array) -> Coregionalization:
        """The model of the variables multiplied by these factors."""
        return replace(self, sills=self.sills * np.outer(factors, factors))

    @cached_property
    def _shapes(self) -> list[Model]:
        return [Model([each]) for each in self.structures]

    @cached_property
    def _primary(self) -> Model:
        return self.direct()

    @property
    def order(self) -> int:
        return max(each.order for each in self._shapes)

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        first, second = a[..., -1].astype(np.intp), b[..., -1].astype(np.intp)
        if first.size and first.min() == first.max():  # targets: one row of sills serves them all
            first = first[..., :1]
        pairs = first[..., :, None] * len(self.variables) + second[..., None, :]
        a, b = a[..., :-1], b[..., :-1]
        distance = distances(a, b)
        total = np.zeros_like(distance)
        for shape, sills in zip(self._shapes, self.sills):
            if shape.continuous:
                part = shape.covariance_at(distance) if shape.isotropic else shape.covariance(a, b)
                total += np.multiply(part, sills.take(pairs), out=part)
        if nugget and distance.size and distance.min() == 0:
            same = distance == 0
            total[same] += self.nugget.take(np.broadcast_to(pairs, same.shape)[same])
        return total

    def search_space(self, points: Array) -> Array:
        return self._primary.search_space(points[..., :-1])

    def check_dimensions(self, dimensions: int) -> None:
        Model(self.structures).check_dimensions(dimensions - 1)

    def describe(self) -> str:
        """A few words for logs and reports."""
        return "; ".join(f"{name}: {self.direct(index).describe()}" for index, name in enumerate(self.variables))

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        variables = [
            {"name": name, **({"transform": transform.to_json()} if transform else {})}
            for name, transform in zip(self.variables, (None, *self.transforms))
        ]
        structures = []
        for structure, sills in zip(self.structures, self.sills):
            key = own_parameters(structure.type)[0]
            shape = {name: value for name, value in structure.to_json().items() if name != key}
            structures.append({**shape, f"{key}s": sills.tolist()})
        return {"variables": variables, "structures": structures}

    @classmethod
    def from_json(cls, node: Node) -> Coregionalization:
        """The inverse of `to_json`."""
        names = list[str]()
        transforms = list[Any]()
        for child in node.children("variables"):
            if names:
                transforms.append(transform_from_json(child.child("transform")) if child.has("transform") else None)
            names.append(child.text("name"))
            child.finish()
        parts = [_read_structure(child, len(names)) for child in node.children("structures")]
        return cls(names, [each for each, _ in parts], np.array([each for _, each in parts]), transforms)


def _check_sills(matrix: Array, subject: str) -> None:
    if not (np.isfinite(matrix).all() and np.allclose(matrix, matrix.T, rtol=1e-9, atol=0)):
        raise GeostatError(f"{subject} must be symmetric: each cross sill stands twice.")
    direct = np.diag(matrix)
    if (direct < 0).any() or matrix[direct == 0].any() or np.linalg.eigvalsh(correlations(matrix))[0] < -1e-9:
        raise GeostatError(
            f"{subject} are not positive semidefinite, which would give negative variances. No cross sill may exceed "
            "the square root of the product of its two direct sills. Bring the cross sills closer to 0."
        )


def _read_structure(node: Node, count: int) -> tuple[Structure, Array]:
    single = own_parameters(node.choice("type", TYPES))[0]
    key = f"{single}s"
    rows = node.data[key] if node.has(key) else None
    square = isinstance(rows, list) and [isinstance(row, list) and len(row) for row in rows] == [count] * count
    if node.has(single) or not (rows and square):
        node.fail(key, f"must stand in place of '{single}', as {count} lists of {count} numbers: one for each variable")
    try:
        matrix = np.array([Node({key: row}).numbers(key) for row in rows])
    except GeostatError:
        node.fail(key, "must hold numbers only")
    node.data[single] = 1.0
    return Structure.from_json(node), matrix
