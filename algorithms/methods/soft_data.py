"""Soft data and maps of prior probability as parameters of indicator kriging."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, warn
from ...engine.data.numbers import Column
from ...engine.indicators.model import Coding
from ...engine.indicators.soft import NO_PRIOR, Calibration, SoftData, code_intervals
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.raster_reader import Raster
from ..inputs.rows import Rows
from ..inputs.survey import Survey
from ..inputs.survey_parameters import read_survey

_BOUNDS = ("SOFT_LOWER_FIELD", "SOFT_UPPER_FIELD")
_ROUNDING = 1e-6


def soft_parameters() -> list[Any]:
    chances = "The probability, from 0 to 1, of exceeding each threshold: one field for each, from the lowest on."
    priors = "The probability of exceeding each threshold, a band for each. The samples calibrate it."
    return p.advanced(
        p.layer(
            "SOFT_DATA",
            "Soft data",
            "Points whose value is known only as an interval or by probabilities.",
            optional=True,
        ),
        p.field(_BOUNDS[0], "Soft lower bound", "The value is above this. Empty cells: no bound.", "SOFT_DATA", True),
        p.field(_BOUNDS[1], "Soft upper bound", "The value is at most this. Empty cells: no bound.", "SOFT_DATA", True),
        p.field("SOFT_PROBABILITY_FIELDS", "Soft probabilities", chances, "SOFT_DATA", True, several=True),
        p.raster("PRIOR_RASTER", "Prior probability raster", priors, optional=True),
    )


def require_one_each(run: Run, coding: Coding, count: int, what: str) -> None:
    if count != len(coding):
        raise GeostatError(
            f"There are {len(coding)} threshold(s), but {count} {what}. Give one for each, from the lowest on."
        )
    if (np.diff(run.numbers("THRESHOLDS")) <= 0).any():
        raise GeostatError(f"The {what} go with the thresholds in rising order. Write the thresholds in that order.")


def read_soft_data(run: Run, survey: Survey, coding: Coding) -> SoftData | None:
    bounds = [run.text(each) for each in _BOUNDS]
    chances = run.fields("SOFT_PROBABILITY_FIELDS")
    names = list(filter(None, [*bounds, *chances]))
    if not (names or run.given("SOFT_DATA")):
        return None
    if not (names and run.given("SOFT_DATA")):
        raise GeostatError("Soft data need their layer, and fields with bounds or probabilities. Choose both, or none.")
    if chances:
        require_one_each(run, coding, len(chances), "probability field(s)")

    def any_number(rows: Rows, name: str) -> Column:
        columns = [rows.column(each) for each in names]
        for each, column in zip(names, columns):
            filled = np.array([cell is not None and bool(str(cell).strip()) for cell in rows.cells[each]], dtype=bool)
            rows.skip(filled & np.isnan(column.measured), f"'{each}' is not a plain number")
        empty = np.all([np.isnan(each.values) for each in columns], axis=0)
        rows.skip(empty, "it has neither a bound nor a probability")
        return rows.rules.read([0.0] * len(empty), name)

    soft = read_survey(
        run, layer="SOFT_DATA", field=names[0], extra=names, space=survey.space, merge=False, read_values=any_number
    )
    indicators = _code(soft, bounds, chances, coding)
    for label, column in zip(coding.labels, indicators.T):
        inform(f"Threshold {label} has {int((~np.isnan(column)).sum()):,} soft data.")
    return SoftData(soft.samples.coordinates, indicators)


def _code(soft: Survey, bounds: Sequence[str], chances: Sequence[str], coding: Coding) -> Array:
    """Where its bounds settle a threshold, they count; elsewhere a point's probabilities."""

    def numbers(name: str) -> Array:
        return soft.rows.column(name).values[soft.kept] if name else np.full(len(soft.kept), np.nan)

    lower, upper = map(numbers, bounds)
    if (lower > upper).any():
        raise GeostatError(
            f"The lower bound is above the upper one at {soft.mention(lower > upper)}. Check the fields."
        )
    indicators = code_intervals(lower, upper, coding.thresholds)
    if not chances:
        return indicators
    exceeding = np.column_stack([numbers(each) for each in chances])
    outside = np.flatnonzero(((exceeding < 0) | (exceeding > 1)).any(axis=1))
    if len(outside):
        raise GeostatError(
            f"A probability is not between 0 and 1 at {soft.mention(outside)}. Divide percentages by 100."
        )
    rising = np.flatnonzero((exceeding > np.fmin.accumulate(exceeding, axis=1) + _ROUNDING).any(axis=1))
    if len(rising):
        raise GeostatError(
            f"A higher threshold is more likely to be exceeded than a lower one at {soft.mention(rising)}. Give the "
            "probabilities of exceeding, from the lowest threshold on."
        )
    return np.where(np.isnan(indicators), 1 - exceeding, indicators)


@dataclass(frozen=True, eq=False)
class PriorMaps:
    """`Covariates`: the prior probability of being at most each threshold, from bands with that of exceeding it."""

    template: Raster
    fields: Sequence[str] = ()

    def at_samples(self, rows: Rows) -> Array:
        values = np.full((len(rows.points), self.template.bands), NO_PRIOR)
        values[rows.usable] = self.at_points(rows.points[rows.usable], rows.crs)
        if rows.usable.any() and (values == NO_PRIOR).all():
            raise GeostatError(f"No sample lies on a value of '{self.template.name}'. Check its extent and its CRS.")
        return values

    def from_cells(self, cells: Mapping[str, Sequence[Any]]) -> Array:
        raise LookupError("Prior probabilities are read from no field")

    def at_points(self, points: Array, crs: Crs) -> Array:
        raster = self.template
        values = np.column_stack([raster.sample(points, crs, band + 1) for band in range(raster.bands)])
        if (np.abs(values - 0.5) > 0.5 + _ROUNDING).any():
            raise GeostatError(f"Raster '{raster.name}' has values outside 0 to 1. Divide percentages by 100.")
        return np.where(np.isnan(values), NO_PRIOR, 1 - values.clip(0, 1))


def announce_calibration(calibration: Calibration, coding: Coding) -> None:
    for label, b in zip(coding.labels, calibration.b):
        if b > 0:
            inform(
                f"The prior map of threshold {label} has the calibration B = {b:.3f}: 0 says nothing, and 1 everything."
            )
        else:
            warn(
                f"The prior map of threshold {label} is not used: it is no higher at the samples that exceed the "
                "threshold than at the others. It must hold the probability of exceeding."
            )
