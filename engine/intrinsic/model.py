"""Polynomial generalized covariances."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Array, distances
from ..base.errors import GeostatError
from ..base.json_node import Node
from ..models.covariance import Covariance
from ..models.structure import Structure

TERMS = ("nugget", "linear", "cubic", "quintic")
_FORMULAS = ("δ(h)", "h", "h³", "h⁵")
_SIGNS = (1, -1, 1, -1)
_GEOMETRY = {"azimuth": 0.0, "ratio": 1.0, "vertical_ratio": 1.0}


@dataclass(frozen=True)
class GeneralizedCovariance(Covariance):
    """K(h) = nugget·δ(h) − linear·h + cubic·h³ − quintic·h⁵ (Bárdossy's equation 5.34).

    degree: k, the degree of the polynomials that kriging filters. The cubic term needs 1, the quintic 2.
    azimuth, ratio, vertical_ratio: the anisotropy of h, as in a `Structure`.
    """

    degree: int
    nugget: float = 0.0
    linear: float = 0.0
    cubic: float = 0.0
    quintic: float = 0.0
    azimuth: float = 0.0
    ratio: float = 1.0
    vertical_ratio: float = 1.0
    kind: ClassVar[str] = "generalized_covariance"
    stationary = True

    def __post_init__(self) -> None:
        if self.degree not in (0, 1, 2):
            raise GeostatError(f"The 'order' must be 0, 1 or 2, not {self.degree}.")
        for key, value in zip(TERMS, self.coefficients):
            if not math.isfinite(value) or (value < 0 and key != "cubic"):
                raise GeostatError(f"The '{key}' coefficient must be 0 or more, not {value:g}.")
        if not any(self.coefficients):
            raise GeostatError(f"A generalized covariance needs one of {', '.join(map(repr, TERMS))} to be above 0.")
        if self.order > self.degree:
            raise GeostatError(
                f"The '{TERMS[self.order + 1]}' term needs an 'order' of at least {self.order}. Raise the order, or "
                "leave the term out."
            )
        self.check_dimensions(1)
        self.search_space(np.zeros((1, 2)))  # refuses a wrong anisotropy

    @property
    def coefficients(self) -> tuple[float, float, float, float]:
        """Of the nugget, the linear, the cubic and the quintic term."""
        return self.nugget, self.linear, self.cubic, self.quintic

    @property
    def order(self) -> int:
        """The least degree with which these terms are valid."""
        return 2 if self.quintic else 1 if self.cubic else 0

    def check_dimensions(self, dimensions: int) -> None:
        # The spectrum must not be negative: the factor is 10/3 in the plane, and √10 in space.
        least = -math.sqrt(20 / 3 * (dimensions + 3) / (dimensions + 1) * self.linear * self.quintic)
        if self.cubic < least * (1 + 1e-12):
            raise GeostatError(
                f"The 'cubic' coefficient ({self.cubic:g}) would give negative variances. With these linear and "
                f"quintic coefficients, in {dimensions} dimension(s), it must be at least {least + 0.0:.6g}."
            )

    @cached_property
    def _geometry(self) -> Structure:
        return Structure("linear", slope=1, azimuth=self.azimuth, ratio=self.ratio, vertical_ratio=self.vertical_ratio)

    def search_space(self, points: Array) -> Array:
        return self._geometry.to_isotropic(points)

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        if not self._geometry.isotropic and b.size:
            origin = b.reshape(-1, b.shape[-1])[0]  # turning coordinates in the millions would cost digits
            a, b = self.search_space(a - origin), self.search_space(b - origin)
        distance = distances(a, b)
        same = distance == 0 if nugget and self.nugget and distance.size and distance.min() == 0 else None
        if self.order:
            square = distance * distance
            distance *= (self.cubic - self.quintic * square if self.quintic else self.cubic) * square - self.linear
        else:
            distance *= -self.linear
        if same is not None:
            distance[same] += self.nugget
        return distance

    def formula(self) -> str:
        """K(h) with its numbers."""
        parts = [
            f"{'−' if sign * value < 0 else '+'} {abs(value):.4g}·{formula}"
            for value, sign, formula in zip(self.coefficients, _SIGNS, _FORMULAS)
            if value
        ]
        return "K(h) = " + " ".join(parts).lstrip("+ ")

    def _anisotropy(self) -> dict[str, float]:
        return {key: getattr(self, key) for key, usual in _GEOMETRY.items() if getattr(self, key) != usual}

    def describe(self) -> str:
        """A few words for logs and reports."""
        anisotropy = (f"{key.replace('_', ' ')} {value:.4g}" for key, value in self._anisotropy().items())
        return ", ".join([f"order {self.degree}", self.formula(), *anisotropy])

    def to_json(self) -> dict[str, Any]:
        """Its keys in a model file."""
        return {"order": self.degree, **dict(zip(TERMS, self.coefficients)), **self._anisotropy()}

    @classmethod
    def from_json(cls, node: Node) -> GeneralizedCovariance:
        """The inverse of `to_json`."""
        numbers = {key: node.number(key, usual) for key, usual in {**dict.fromkeys(TERMS, 0.0), **_GEOMETRY}.items()}
        return cls(node.integer("order"), **numbers)
