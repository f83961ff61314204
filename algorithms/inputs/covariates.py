"""Further variables that are known at the samples and at the targets."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ..framework import parameters as p
from ..framework.run import Run
from .raster_reader import Raster
from .rows import CellRules, Rows, read_cell_rules

_MOST_VARIABLES = 4  # bands of a raster in a run with times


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
            "Drift rasters",
            f"{purpose}, such as elevation for temperature. Any CRS and resolution. Each band counts.",
            optional=True,
        ),
        p.field(
            "DRIFT_FIELDS",
            "Drift fields",
            "The drift at the samples and the targets, in place of the rasters: one field per band, in their order.",
            optional=True,
            several=True,
        ),
        *p.advanced(
            p.choice(
                "DRIFT_RESAMPLING",
                "Reading the drift rasters",
                "Bilinear avoids steps where the output is finer than a drift raster.",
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
                f"There are {len(self.rasters)} drift raster(s) but {len(self.fields)} drift field(s). Give one "
                "field for each raster, in the same order, or no fields."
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


def _is_series(raster: Raster) -> bool:
    """Whether its bands are more likely times than variables."""
    tags = raster.dataset.GetRasterBand(1).GetMetadata()
    return raster.bands > _MOST_VARIABLES or any("time" in key.lower() for key in tags)


def read_drifts(run: Run) -> NumericCovariates | None:
    rasters = Raster.all(run, "DRIFT_RASTERS")
    fields = run.fields("DRIFT_FIELDS")
    if not (rasters or fields):
        return None
    timed = run.if_declared.given("TIME_FIELD") or run.if_declared.given("TIME_COLUMNS")
    if len(fields) != len(rasters):  # a field for each raster stands for its first band
        rasters = [band for each in rasters for band in ([each] if timed and _is_series(each) else each.each_band())]
    return NumericCovariates(rasters, fields, read_cell_rules(run), bool(run.integer("DRIFT_RESAMPLING")))
