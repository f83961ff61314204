"""The input stage for monitoring data: one row per station and time, or one column per time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QDateTime

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, inform, warn
from ...engine.data.dates import (
    MOST_TIMES,
    ORDERS,
    PERIODS,
    ParsedTimes,
    TimeAxis,
    parse_column_names,
    parse_times,
    start_of_period,
)
from ...engine.data.duplicates import label_places
from ...engine.data.numbers import EMPTY, Column
from ...engine.data.samples import Role
from ...engine.field.round_fit import is_often_dry
from ...engine.spacetime.fitting import joint_coordinates
from ...engine.spacetime.network import Network, find_rounds, with_times
from ..framework import parameters as p
from ..framework.run import Run
from .covariates import Covariates, DatedCovariates
from .layer_faults import native_time
from .naming import listed
from .rows import Rows
from .survey import Survey, merged, with_likely_values
from .survey_parameters import read_survey, sample_parameters

_MOST_REPEATED = 20  # times, in the log
_ROUNDS = len(PERIODS) + 1  # the choice of TIME_STEP


def date_order_parameter() -> Any:
    return p.choice(
        "DATE_ORDER",
        "Order of day and month in date text",
        "Needed only where the dates leave it open, as 03/04/2024 does.",
        ("Detect", "Day first", "Month first", "Year first"),
    )


def read_date_order(run: Run) -> str | None:
    return (None, *ORDERS)[run.integer("DATE_ORDER")]


def time_parameters() -> list[Any]:
    return [
        p.field(
            "TIME_FIELD",
            "Time field",
            "For one row per station and time: a date, a date with a time, date text, or a number such as the year.",
            optional=True,
        ),
        p.field(
            "TIME_COLUMNS",
            "Or one column per time",
            "For one row per station, in place of the value and time fields: columns named for their times, "
            "such as 2024-03-31, d20240331 or day01.",
            optional=True,
            several=True,
        ),
        *p.advanced(
            date_order_parameter(),
            p.choice(
                "TIME_STEP",
                "Group dates by",
                "Makes one time step of a campaign that took several days. Samples take the start of their round or "
                "period. Rounds are found where short campaigns, far apart, each visit a station once.",
                ("Keep them as they are", *(each.capitalize() for each in PERIODS), "Rounds, if the dates show them"),
                _ROUNDS,
            ),
        ),
    ]


def series_parameters() -> list[Any]:
    """The samples with their times. The value field is optional, as time columns replace it."""
    help = "The measured values, for one row per station and time. Numbers stored as text are read too."
    layer, _, *others = sample_parameters()
    return [layer, p.field("FIELD", "Value field", help, optional=True), *others, *time_parameters()]


def times_parameter() -> Any:
    help = "A list like 2024-03-01, 2024-03-05 12:00, or a range like 2024-03-01 to 2024-03-31 by 7 days. "
    return p.text("TIMES", "Times to estimate", help + f"Empty: all observed times. At most {MOST_TIMES:,}.")


def uses_time(run: Run) -> bool:
    return run.given("TIME_FIELD") or run.given("TIME_COLUMNS")


@dataclass(frozen=True, eq=False)
class Series:
    """A survey whose samples have the time as their last coordinate, and their station as their group.

    rounds: for each date that was moved to the first of its round, that one.
    """

    survey: Survey
    axis: TimeAxis
    network: Network
    rounds: Mapping[float, float]

    @property
    def has_dry(self) -> bool:
        return is_often_dry(self.survey.samples)

    def in_rounds(self, times: Array) -> Array:
        return np.array([self.rounds.get(time, time) for time in times.tolist()]) if self.rounds else times

    @property
    def stations(self) -> Survey:
        """The survey with the first sample of each station."""
        survey = self.survey
        first = np.unique(self.network.station, return_index=True)[1]
        return survey.reduced(survey.samples.take(first), first)

    @property
    def latest(self) -> Survey:
        """The survey with the last sample of each station, and without times."""
        order = np.lexsort((self.network.step, self.network.station))
        last = np.sort(order[np.diff(self.network.station[order], append=-1) != 0])
        return self.survey.reduced(replace(self.survey.samples.take(last).without(Role.TIME), groups=None), last)

    def describe(self) -> str:
        first, last = self.axis.labels(self.network.times[[0, -1]])
        return (
            f"{len(self.survey.samples):,} samples at {len(self.network.places):,} station(s) and "
            f"{len(self.network.times):,} time(s), from {first} to {last}"
        )


def read_series(run: Run, covariates: Covariates | None = None, like: Series | None = None, **others: Any) -> Series:
    """Read the samples with their times, by the rules of `read_survey`, which takes the ``others``.

    like: the series whose rounds these samples share.
    """
    columns = run.fields("TIME_COLUMNS")
    field = run.text("TIME_FIELD")
    if bool(columns) == bool(field):
        raise GeostatError(
            "Choose either a time field, for one row per station and time, or the columns that hold one time each."
        )
    if columns and run.given("FIELD"):
        warn("The value field is ignored: the values come from the time columns.")
    reader = _Reader(run, field, columns)
    first = columns[0] if columns else None
    survey = read_survey(
        run,
        covariates,
        field=first,
        extra=columns or [field],
        merge=False,
        read_values=reader.read,
        times=columns or [field],
        **others,
    )
    times = reader.times.values[survey.kept]
    axis = reader.times.axis
    rounds: dict[float, float] = {}
    if run.integer("TIME_STEP") == _ROUNDS:
        if like or (axis.dated and not columns):
            grouped = like.in_rounds(times) if like else find_rounds(label_places(survey.samples.coordinates), times)
            rounds = {date: first for date, first in zip(times.tolist(), grouped.tolist()) if date != first}
            times = grouped
        if rounds and not like:
            inform(
                f"The dates fall into {len(np.unique(times)):,} rounds, each named by its first date. To keep the "
                f"dates apart, change {run.label('TIME_STEP')}."
            )
    elif run.integer("TIME_STEP"):
        if not axis.dated:
            raise GeostatError(
                f"{run.label('TIME_STEP')} needs dates, but the times are numbers. Keep them as they are."
            )
        times = start_of_period(times, PERIODS[run.integer("TIME_STEP") - 1])
    samples = replace(survey.samples, name=survey.rows.layer) if columns else survey.samples
    survey = replace(survey, samples=with_times(samples, times))
    if isinstance(covariates, DatedCovariates):
        covariates.match(np.unique(times), axis)
        survey = survey if covariates.fields else _with_dated(survey, covariates)
    survey = _settle(survey)
    series = Series(survey, axis, Network.of(survey.samples), rounds)
    inform(f"{series.describe()}.")
    return series


def _with_dated(survey: Survey, covariates: DatedCovariates) -> Survey:
    """With each sample's covariates at its own time, and without the samples that have none."""
    samples = survey.samples
    table = covariates.at_times(present(samples.covariates), samples.coordinates[:, -1])
    known = np.asarray(np.isfinite(table).all(axis=1))
    if not known.any():
        raise GeostatError("No sample has a value in the covariate rasters at its time. Check their CRS and extent.")
    if not known.all():
        warn(
            f"Skipped {int((~known).sum()):,} sample(s) that are off a covariate raster, or on its NoData at their "
            f"time: {survey.mention(~known)}.",
            Severity.CAUTION,
        )
    return survey.reduced(replace(samples, covariates=table).take(known), np.flatnonzero(known))


def _settle(survey: Survey) -> Survey:
    """`settle`, in coordinates in which time can be compared with distance."""

    def at(points: Array, step: Callable[[Survey], Survey]) -> Survey:
        moved = step(replace(survey, samples=replace(survey.samples, coordinates=points)))
        original = survey.samples.coordinates[np.searchsorted(survey.kept, moved.kept)]
        return replace(moved, samples=replace(moved.samples, coordinates=original, roles=survey.samples.roles))

    network = Network.of(survey.samples)
    survey = at(np.c_[network.station, network.step], merged)
    if not survey.samples.has_bounds:
        return survey
    return at(joint_coordinates(survey.samples), with_likely_values)


class _Reader:
    """Reads the values for `read_survey`, and keeps each row's time."""

    times: ParsedTimes

    def __init__(self, run: Run, field: str, columns: Sequence[str]) -> None:
        self._field = field
        self._columns = columns
        self._order = read_date_order(run)

    def read(self, rows: Rows, name: str) -> Column:
        if self._columns:
            return rows.column(self._unpivot(rows))
        cells = [native_time(cell) for cell in rows.cells[self._field]]
        self.times = parse_times(cells, f"Field '{self._field}'", self._order, rows.rules.decimal)
        for cause in dict.fromkeys(self.times.causes[np.isnan(self.times.values)]):
            which = self.times.causes == cause
            example = "" if cause == EMPTY else f" (such as {cells[int(which.argmax())]!r:.40})"
            rows.skip(which, f"'{self._field}' is {cause}{example}")
        return rows.column(name)

    def _unpivot(self, rows: Rows) -> str:
        """Give each cell of the time columns a row of its own. Returns the name of their field."""
        named = parse_column_names(self._columns, self._order)
        count = len(self._columns)
        column = np.tile(np.arange(count), len(rows.ids))
        self.times = ParsedTimes(named.values[column], named.causes[column], named.axis)
        values = [cell for row in zip(*(rows.cells.pop(name) for name in self._columns)) for cell in row]
        rows.cells = {name: [cell for cell in cells for _ in range(count)] for name, cells in rows.cells.items()}
        rows.cells.update(dict.fromkeys([*self._columns, name := f"{self._columns[0]} to {self._columns[-1]}"], values))
        for key in ("points", "heights", "ids", "usable"):
            setattr(rows, key, np.repeat(getattr(rows, key), count, axis=0))
        rows.skipped = Counter({cause: number * count for cause, number in rows.skipped.items()})
        return name


def read_times(run: Run, series: Series | None = None) -> tuple[Array, TimeAxis]:
    """TIMES, sorted, or else the observed times. Without samples, the list itself says if they are dates."""
    value = run.value("TIMES")
    items = [native_time(each) for each in (value if isinstance(value, list) else [] if value is None else [value])]
    text = ";".join(map(str, items)) + (";" if isinstance(value, list) else "")
    if series and not items:
        return series.network.times, series.axis
    axis = series.axis if series else TimeAxis.of_list(text, read_date_order(run))
    times = axis.parse_list(text, run.label("TIMES"))
    times = np.unique(series.in_rounds(times) if series else times)
    if not len(times):
        raise GeostatError(f"{run.label('TIMES')} has no time. Give a list of dates or numbers.")
    labels = listed(axis.labels(times[:_MOST_REPEATED]), len(times))
    inform(f"{run.label('TIMES')} was read as {len(times):,} time(s): {labels}.")
    return times, axis


def time_attributes(times: Array, axis: TimeAxis) -> Any:
    """ParsedTimes as a field's values: date-times in UTC, as the temporal controller counts, or numbers."""
    if not axis.dated:
        return times
    distinct, index = np.unique(times, return_inverse=True)
    moments = [QDateTime.fromMSecsSinceEpoch(round(time * 86_400_000)).toUTC() for time in distinct.tolist()]
    return [moments[row] for row in index]
