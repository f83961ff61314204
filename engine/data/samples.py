"""Measurements at scattered places."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from .tables import as_covariates, as_points, column_names, text_columns

_PER_SAMPLE = (
    "coordinates",
    "values",
    "errors",
    "covariates",
    "groups",
    "censored",
    "above",
    "limits",
    "counts",
    "sizes",
)


class Role(Enum):
    """What a coordinate after east and north stands for."""

    HEIGHT = "height"
    CURVATURE = "curvature"  # of the earth: see `Sphere`
    TIME = "time"
    VARIABLE = "variable"  # another one, already scaled to a distance
    DETOUR = "detour"  # with which plain distance leads around barriers
    DOMAIN = "domain"  # which keeps domains apart


_APART = (Role.DETOUR, Role.DOMAIN)


def as_columns(values: Any) -> Array:
    """A float table with one row per item; a flat list becomes one column."""
    table = np.asarray(values, dtype=float)
    return table[:, None] if table.ndim == 1 else table


def impossible_counts(counts: Array, sizes: Array, binomial: bool) -> list[tuple[Array, str]]:
    """For each fault that some counts have, their mask and its name."""
    faults = [
        (counts < 0, "a negative count"),
        (counts % 1 > 0, "a count that is no whole number, as a share or a rate would be"),
        (sizes <= 0, "no trials" if binomial else "no exposure"),
        (binomial & (sizes % 1 > 0), "trials that are no whole number"),
        (binomial & (counts > sizes), "more successes than trials"),
    ]
    return [each for each in faults if each[0].any()]


@dataclass(frozen=True, eq=False)
class Samples:
    """Values at points, in any number of dimensions.

    coordinates: (n, d): east, north, then height and any further coordinates; or the points of a GeoSeries.
    values: (n,), or (n, k) for k variables that share their kriging weights.
    errors: the standard deviation of each value's measurement error.
    covariates: (n, p), for external drift. Only automatic kriging takes NaN, for one that is unknown.
    groups: an integer label per sample, such as its borehole or station.
    name: what messages call the variable.
    roles: those of the coordinates after east and north, in order. One without a role is a height.
    censored: true where the value is only known to be below a limit, as a non-detect is.
    above: true where it is only known to be above one, such as the top of a measuring range.
    limits: those limits, if ``values`` holds likely numbers in their place. By default the values are the limits.
    classes: the columns of the covariates whose numbers name classes. Those given as text are found.
    covariate_names: those of a DataFrame's columns. Targets that have names are matched by them.
    transformed: the values are scores or residuals, and no longer amounts.
    counts, sizes, binomial: see `counted`.
    link: the transform that made scores of the counts.
    period: 360 for directions in degrees, and 180 for lines without a head. Other values have 0.
    """

    coordinates: Array
    values: Array
    errors: Array | None = None
    covariates: Array | None = None
    groups: Array | None = None
    name: str = "value"
    roles: tuple[Role, ...] = ()
    censored: Array | None = None
    above: Array | None = None
    limits: Array | None = None
    transformed: bool = False
    classes: tuple[int, ...] = ()
    covariate_names: tuple[str, ...] = ()
    counts: Array | None = None
    sizes: Array | None = None
    binomial: bool = False
    link: Any = None
    period: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "coordinates", as_points(self.coordinates))
        further = max(self.coordinates.shape[-1] - 2, 0)
        object.__setattr__(self, "roles", (*self.roles, *[Role.HEIGHT] * further)[:further])
        if self.covariates is not None:
            object.__setattr__(self, "classes", tuple(sorted({*self.classes, *text_columns(self.covariates)})))
            object.__setattr__(self, "covariate_names", column_names(self.covariates) or self.covariate_names)
            object.__setattr__(self, "covariates", as_covariates(self.covariates))
        for key in _PER_SAMPLE:
            if getattr(self, key) is not None:
                object.__setattr__(self, key, self._checked(key))
        if self.errors is not None and (self.errors < 0).any():
            raise GeostatError("A measurement error is negative. Give standard deviations, which are 0 or more.")

    def _checked(self, key: str) -> Array:
        given = getattr(self, key)
        if key == "groups" and np.asarray(given).dtype.kind in "OU":
            given = np.unique(np.asarray(given, dtype=str), return_inverse=True)[1]
        try:
            kind = {"groups": int, "censored": bool, "above": bool}.get(key, float)
            array: Array = np.array(given, dtype=kind, order="C", ndmin=1)
        except (TypeError, ValueError):
            raise GeostatError(
                f"The samples' {key} must be numbers. Convert them, or leave out those that are not."
            ) from None
        if array.ndim > 2 or len(array) != len(self.coordinates):
            raise GeostatError(f"The samples' {key} must have one row for each of the {len(self)} points.")
        if np.isinf(array).any() or (key != "covariates" and np.isnan(array).any()):
            raise GeostatError(f"The samples' {key} hold NaN or infinite numbers. Leave those samples out.")
        array.flags.writeable = False
        return array

    def __len__(self) -> int:
        return len(self.coordinates)

    def __repr__(self) -> str:
        covariates = "" if self.covariates is None else f", {self.covariates.shape[1]} covariate(s)"
        return f"Samples({len(self):,} of '{self.name}' in {self.dimensions} dimension(s){covariates})"

    @property
    def dimensions(self) -> int:
        """The number of coordinates."""
        return int(self.coordinates.shape[1])

    @property
    def curved(self) -> bool:
        """Whether the third coordinate is the earth's curvature."""
        return Role.CURVATURE in self.roles

    @property
    def timed(self) -> bool:
        """Whether a coordinate is the time."""
        return Role.TIME in self.roles

    @property
    def divided(self) -> bool:
        """Whether a coordinate keeps domains apart."""
        return Role.DOMAIN in self.roles

    @property
    def scaled(self) -> int:
        """How many of the coordinates are neither places nor times."""
        return sum(role is Role.VARIABLE or role in _APART for role in self.roles)

    @property
    def detours(self) -> tuple[int, ...]:
        """The columns of ``coordinates`` that lead around barriers or keep domains apart."""
        return tuple(column for column, role in enumerate(self.roles, 2) if role in _APART)

    @property
    def axes(self) -> tuple[int, ...]:
        """The columns of ``coordinates`` along which one can move freely."""
        fixed = [column for column, role in enumerate(self.roles, 2) if role is Role.CURVATURE or role in _APART]
        return tuple(axis for axis in range(self.dimensions) if axis not in fixed)

    @property
    def on_map(self) -> Samples:
        """The samples without their detours."""
        return self.without(*_APART) if self.detours else self

    def without(self, *roles: Role) -> Samples:
        """The samples without the coordinates that have these roles."""
        columns = [column for column, role in enumerate(self.roles, 2) if role in roles]
        kept = tuple(role for role in self.roles if role not in roles)
        return replace(self, coordinates=np.delete(self.coordinates, columns, axis=1), roles=kept)

    def with_coordinates(self, columns: Array, role: Role) -> Samples:
        """With further coordinates (n, k) or (n,) that have this role."""
        coordinates = np.c_[self.coordinates, columns]
        added = [role] * (coordinates.shape[1] - max(self.dimensions, 2))
        return replace(self, coordinates=coordinates, roles=(*self.roles, *added))

    def in_space(self) -> Samples:
        """The samples with the earth's curvature as a coordinate like any height."""
        return replace(self, roles=tuple(Role.HEIGHT if role is Role.CURVATURE else role for role in self.roles))

    @property
    def domains(self) -> Array:
        """For each sample, the number of its domain among those that have samples."""
        if not self.divided:
            return np.zeros(len(self), dtype=int)
        return np.unique(self.coordinates[:, self.detours[-1]], return_inverse=True)[1]

    def domain_means(self, table: Array) -> Array:
        """For a table with a row for each sample: its mean over each sample's domain."""
        domains = self.domains
        sums = np.zeros((domains.max() + 1, *table.shape[1:]))
        np.add.at(sums, domains, table)
        return (sums.T / np.bincount(domains)).T[domains]

    def with_detours(self, columns: Array, divided: bool = False) -> Samples:
        """With (n, k) further columns of detours."""
        around = self.with_coordinates(columns[:, : columns.shape[1] - divided], Role.DETOUR)
        return around.with_coordinates(columns[:, -1], Role.DOMAIN) if divided else around

    @property
    def has_heights(self) -> bool:
        """Whether the third coordinate is a height or a time that varies, and so needs a range of its own."""
        return self.roles[:1] in ((Role.HEIGHT,), (Role.TIME,)) and bool(np.ptp(self.coordinates[:, 2]) > 0)

    def take(self, which: Array | slice) -> Samples:
        """The samples at some indices, or where a mask is true."""
        parts = {key: getattr(self, key)[which] for key in _PER_SAMPLE if getattr(self, key) is not None}
        return replace(self, **parts)

    def with_values(self, values: Array, errors: Array | None = None) -> Samples:
        """Other values, with their errors, at the same places."""
        return replace(self, values=values, errors=errors, censored=None, above=None, limits=None, counts=None)

    def counted(self, sizes: Array, binomial: bool = False) -> Samples:
        """The values as counts of events in so much exposure or, if ``binomial``, of successes in so many trials.

        The values become each count over its size, and results are the underlying rate or share.
        """
        sizes = np.asarray(sizes, dtype=float)
        for wrong, fault in impossible_counts(self.values, sizes, binomial):
            raise GeostatError(f"Sample {np.argmax(wrong)} of '{self.name}' has {fault}. Correct it, or leave it out.")
        if self.errors is not None or self.has_bounds:
            raise GeostatError("Counts have an error of their own, and no detection limit. Give plain counts.")
        return replace(self, values=self.values / sizes, counts=self.values, sizes=sizes, binomial=binomial)

    @property
    def sides(self) -> Array:
        """For each sample: -1 if it is only known to be below its limit, 1 if above, and 0 if it was measured."""
        sides = np.zeros(len(self), dtype=int)
        for side, marked in ((-1, self.censored), (1, self.above)):
            if marked is not None:
                sides[marked] = side
        return sides

    @property
    def has_bounds(self) -> bool:
        """Whether any sample is known only by a limit."""
        return any(each is not None and each.any() for each in (self.censored, self.above))

    @property
    def reported(self) -> Array:
        """Each sample's measured value, or its limit."""
        return self.values if self.limits is None else np.where(self.sides == 0, self.values, self.limits)

    @property
    def floor(self) -> float:
        """The least value of a sample below its limit: 0 for plain values of which none is negative."""
        return -np.inf if self.transformed or self.reported.min() < 0 else 0.0

    def as_reported(self) -> Samples:
        """With the limits as the values."""
        return self if self.limits is None else replace(self, values=self.reported, limits=None)

    def mapped(self, change: Callable[[Array], Array], errors: Array | None) -> Samples:
        """The values and the limits after a rising function, with new errors."""
        limits = None if self.limits is None else change(self.limits)
        return replace(self, values=change(self.values), errors=errors, limits=limits, transformed=True)

    def require(self, count: int, purpose: str, remedy: str = "Add samples") -> None:
        """Refuse fewer than ``count`` samples; ``purpose`` starts the sentence."""
        if len(self) < count:
            raise GeostatError(
                f"{purpose} needs at least {count} samples, but '{self.name}' has {len(self)}. {remedy}."
            )

    def require_variation(self) -> None:
        """Refuse samples that all have the same value."""
        if np.ptp(self.values) <= 1e-14 * np.abs(self.values).max():
            raise GeostatError(
                f"Field '{self.name}' has the same value at all {len(self)} points, so there is no "
                "variation to model. Choose another field."
            )
