"""A model whose sill, range and ellipse vary smoothly across the map.

It is one valid covariance, that of Paciorek and Schervish, "Spatial modelling using a new class of nonstationary
covariance functions", so its map has no seams. With Σ the ellipse at a place and Σ̄ the mean of two of them,

    C = σ σ' |Σ|^¼ |Σ'|^¼ |Σ̄|^−½ · Cₒ(√(hᵀ Σ̄⁻¹ h))
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.json_node import Node
from ..models.covariance import Covariance
from ..models.model import Model

FIELDS = ("sill", "nugget", "range", "along", "across")
COLUMNS = 5
LARGEST = 12.0  # of any field
_MOST_KNOTS = 10_000


@dataclass(frozen=True)
class Nonstationarity:
    """Fields on a square lattice, read as quadratic B-splines. Beyond it they keep the values at its edge.

    fields: for each of `FIELDS`, its knots, with those of one x in a run of ``rows``. The first three are
    logarithms: of a factor on the whole covariance, of a further one on the nugget, and of one on the ranges.
    The ellipse is log(1 / ratio) · (cos, sin)(2 azimuth).
    """

    origin: tuple[float, ...]
    spacing: float
    rows: int
    fields: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        size = len(self.fields[0])
        if len(self.origin) != 2 or not self.spacing > 0:
            raise GeostatError("The 'origin' must be two numbers, and the 'spacing' above 0.")
        if not 0 < self.rows <= size <= _MOST_KNOTS or size % self.rows or {*map(len, self.fields)} != {size}:
            raise GeostatError(f"All fields must have the same multiple of 'rows' numbers, at most {_MOST_KNOTS:,}.")
        if np.abs(self.fields).max() > LARGEST:
            raise GeostatError(f"The fields are logarithms, and must lie between -{LARGEST:g} and {LARGEST:g}.")

    @cached_property
    def _lattice(self) -> Array:
        return np.pad(np.reshape(self.fields, (len(FIELDS), -1, self.rows)), ((0, 0), (2, 2), (2, 2)), "edge")

    def at(self, points: Array) -> Array:
        """The `FIELDS` (5, ...) at points (..., d)."""
        place = (points[..., :2].reshape(-1, 2) - self.origin) / self.spacing + 2
        place = np.clip(place, 1, np.array(self._lattice.shape[1:]) - 2).T
        values = [ndimage.map_coordinates(each, place, order=2, prefilter=False) for each in self._lattice]
        return np.reshape(values, (len(FIELDS), *points.shape[:-1]))

    def columns(self, points: Array) -> Array:
        """What `NonstationaryCovariance` reads after a point's place."""
        return np.moveaxis(kernel_columns(self.at(points)), 0, -1)

    def ellipses(self, points: Array) -> tuple[Array, Array, Array]:
        """The factor on the ranges along the major axis, the ratio and the azimuth."""
        _, _, size, along, across = self.at(points)
        stretch = np.hypot(along, across)
        return np.exp(size + stretch / 2), np.exp(-stretch), np.degrees(np.arctan2(across, along)) / 2 % 180

    def to_json(self) -> dict[str, Any]:
        return {"origin": self.origin, "spacing": self.spacing, "rows": self.rows, **dict(zip(FIELDS, self.fields))}

    @classmethod
    def from_json(cls, node: Node) -> Nonstationarity:
        fields = tuple(map(node.numbers, FIELDS))
        return node.build(cls, node.numbers("origin"), node.number("spacing"), node.integer("rows"), fields)


def kernel_columns(fields: Array) -> Array:
    """From the `FIELDS` (5, ...): half of Σ's xx, xy and yy, then σ |Σ|^¼, and the nugget's factor."""
    sill, nugget, size, along, across = fields
    stretch = np.hypot(along, across) + 1e-12
    half = np.exp(2 * size) / 2
    even = half * np.cosh(stretch)
    odd = half * np.sinh(stretch) / stretch
    return np.array(
        [even - odd * along, odd * across, even + odd * along, np.exp(sill / 2 + size), np.exp(sill + nugget)]
    )


def kernel(model: Model, lags: Sequence[Array], a: Array, b: Array, nugget: bool = True) -> Array:
    """For lags east and north, between places whose `kernel_columns` broadcast to their shape."""
    east, north = lags
    xx, xy, yy = (a[index] + b[index] for index in range(3))
    squares = yy * east
    squares -= 2 * xy * north
    squares *= east
    squares += xx * north * north
    xx *= yy
    xx -= np.square(xy, out=xy)
    squares /= xx
    same = squares == 0 if nugget and squares.size and squares.min() == 0 else None
    total = model.covariance_at(np.sqrt(squares, out=squares), nugget=False, overwrite=True)
    total /= np.sqrt(xx, out=xx)
    total *= a[3]
    total *= b[3]
    if same is not None:
        total += same * (model.nugget * np.sqrt(a[4] * b[4]))
    return total


@dataclass(frozen=True, eq=False)
class NonstationaryCovariance(Covariance):
    """Points have their place, and then `Nonstationarity.columns`. The ``model`` is taken as isotropic."""

    model: Model

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        first = np.ascontiguousarray(np.moveaxis(a, -1, 0))[..., :, None]
        second = np.ascontiguousarray(np.moveaxis(b, -1, 0))[..., None, :]
        lags = [first[axis] - second[axis] for axis in range(2)]
        return kernel(self.model, lags, first[-COLUMNS:], second[-COLUMNS:], nugget)

    def search_space(self, points: Array) -> Array:
        return points[..., :-COLUMNS]
