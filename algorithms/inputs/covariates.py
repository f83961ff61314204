"""Further variables that are known at the samples and at the targets."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.data.dates import TimeAxis
from ..framework import parameters as p
from ..framework.run import Run
from .band_times import BandTimes
from .raster_reader import Raster
from .rows import CellRules, Rows, read_cell_rules


class Covariates(Protocol):
    """Where covariates come from. Results have a row per place; one with a NaN gets no estimate."""

    @property
    def fields(self) -> Sequence[str]:
        """The fields that hold them in the samples and, if they are there, in the targets."""

    @property
    def template(self) -> Raster | None:
        """The raster whose grid the output takes when no other is given."""

    def at_samples(self, rows: Rows) -> Array:
        """At every row. Rows that have none are skipped."""

    def from_cells(self, cells: Mapping[str, Sequence[Any]]) -> Array:
        """From the targets' attributes in ``fields``."""

    def at_points(self, points: Array, crs: Crs) -> Array:
        """At map points (n, 2). Raises `GeostatError` if they are known only from fields."""


class LenientCovariates(ABC):
    """`Covariates` for a method that estimates where some are NaN too."""

    @abstractmethod
    def look_up(self, points: Array, crs: Crs, known: Array | None) -> Array:
        """At map points (n, 2), taking what the fields hold from ``known``."""


def drift_parameters(purpose: str = "Maps that the variable follows linearly") -> list[Any]:
    return [
        p.rasters(
            "DRIFT_RASTERS",
            "Covariate rasters",
            f"{purpose}, such as elevation for temperature. Any CRS and resolution. Each band counts. "
            "With times, a raster may have a band for each.",
            optional=True,
        ),
        p.field(
            "DRIFT_FIELDS",
            "Covariate fields",
            "Known at the samples and the targets, in place of the rasters: one field per band, in their order.",
            optional=True,
            several=True,
        ),
        *p.advanced(
            p.choice(
                "DRIFT_RESAMPLING",
                "Reading the covariate rasters",
                "Bilinear avoids steps where the output is finer than a covariate raster.",
                ("The cell's value", "Bilinear"),
            )
        ),
    ]


@dataclass(frozen=True, eq=False)
class NumericCovariates:
    """Numbers from rasters of one band each, from fields, or from both."""

    rasters: Sequence[Raster]
    fields: Sequence[str] = ()
    rules: CellRules = CellRules()  # noqa: RUF009
    bilinear: bool = False

    def __post_init__(self) -> None:
        if self.rasters and self.fields and len(self.rasters) != len(self.fields):
            raise GeostatError(
                f"There are {len(self.rasters)} covariate raster(s) but {len(self.fields)} covariate field(s). Give "
                "one field for each raster, in the same order, or no fields."
            )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.fields or [each.name for each in self.rasters])

    @property
    def template(self) -> Raster | None:
        return self.rasters[0] if self.rasters else None

    def at_samples(self, rows: Rows) -> Array:
        if self.fields:
            return np.column_stack([rows.numbers(name) for name in self.fields])
        values = np.full((len(rows.points), len(self.rasters)), np.nan)
        values[rows.usable] = self.at_points(rows.points[rows.usable], rows.crs)
        for raster, column in zip(self.rasters, values.T):
            rows.skip(np.isnan(column), f"the point is off the raster '{raster.name}' or on its NoData")
        return values

    def from_cells(self, cells: Mapping[str, Sequence[Any]]) -> Array:
        columns = [self.rules.read(cells[name], name) for name in self.fields]
        return np.column_stack([each.measured for each in columns])

    def at_points(self, points: Array, crs: Crs, needed: Collection[int] | None = None) -> Array:
        """Columns that are not ``needed`` are NaN."""
        if not self.rasters:
            raise GeostatError(
                f"'{self.fields[0]}' is known only from a field. A raster output needs it as a raster too, and "
                "targets need a raster or a field of that name. Give the raster, or skip those outputs."
            )
        values = np.full((len(points), len(self.rasters)), np.nan)
        for column, raster in enumerate(self.rasters):
            if needed is None or column in needed:
                values[:, column] = raster.sample(points, crs, bilinear=self.bilinear)
        return values


@dataclass(frozen=True, eq=False)
class DatedCovariates(NumericCovariates, LenientCovariates):
    """Some of the rasters have a band for each time. A place's row ends with where it lies in each of those.

    stacks: those rasters, by their column.
    """

    stacks: Mapping[int, BandTimes] = field(default_factory=dict)
    _bands: dict[int, dict[float, int]] = field(default_factory=dict)
    _observed: list[Array] = field(default_factory=list)

    def match(self, times: Array, axis: TimeAxis) -> None:
        """Find the bands of the times that will be asked for. The first call is with those of the samples."""
        self._observed.append(times)
        for column, stack in self.stacks.items():
            known = self._bands.setdefault(column, {})
            if not known.keys() >= set(times.tolist()):
                known.update(stack.match(times, self._observed[0], axis))

    def at_samples(self, rows: Rows) -> Array:
        if self.fields:
            return super().at_samples(rows)
        values = np.full((len(rows.points), len(self.rasters) + 2 * len(self.stacks)), np.nan)
        values[rows.usable] = self.at_points(rows.points[rows.usable], rows.crs)
        rows.skip(~np.isfinite(values).all(axis=1), "the point is off a covariate raster or on its NoData")
        return values

    def at_points(self, points: Array, crs: Crs, needed: Collection[int] | None = None) -> Array:
        return self.look_up(points, crs, None)

    def look_up(self, points: Array, crs: Crs, known: Array | None) -> Array:
        steady = [column for column in range(len(self.rasters)) if column not in self.stacks]
        values = super().at_points(points, crs, steady) if known is None else known.copy()
        values[:, list(self.stacks)] = 0
        return np.column_stack([values, *(each.raster.placed(points, crs) for each in self.stacks.values())])

    def at_time(self, table: Array, time: float) -> Array:
        """The covariates (..., p) at a time that was matched, from what `at_points` gave."""
        rows = table.reshape(-1, table.shape[-1])
        values = rows[:, : len(self.rasters)].copy()
        for index, (column, stack) in enumerate(self.stacks.items()):
            start, raster = len(self.rasters) + 2 * index, stack.raster
            band = self._bands[column][time]
            values[:, column] = raster.sample(rows[:, start : start + 2], raster.crs, band, self.bilinear)
        return values.reshape(*table.shape[:-1], len(self.rasters))

    def at_times(self, table: Array, times: Array) -> Array:
        """`at_time`, with a time for each row."""
        values = np.empty((len(table), len(self.rasters)))
        order = np.argsort(times, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(times[order])) + 1):
            values[rows] = self.at_time(table[rows], float(times[rows[0]]))
        return values


def read_drifts(run: Run) -> NumericCovariates | None:
    given = Raster.all(run, "DRIFT_RASTERS")
    fields = run.fields("DRIFT_FIELDS")
    if not (given or fields):
        return None
    timed = run.if_declared.given("TIME_FIELD") or run.if_declared.given("TIME_COLUMNS")
    rasters: list[Raster] = []
    stacks = {}
    for each in given:
        if stack := timed and BandTimes.of(each):
            stacks[len(rasters)] = stack
        # A field for each raster stands for its first band.
        rasters += [each] if stack or len(fields) == len(given) else each.each_band()
    options = rasters, fields, read_cell_rules(run), bool(run.integer("DRIFT_RESAMPLING"))
    return DatedCovariates(*options, stacks) if stacks else NumericCovariates(*options)
