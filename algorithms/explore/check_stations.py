from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.feedback import inform, stage, warn
from ...engine.field.station_checks import WILD, StationChecks, check_stations
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import DatedCovariates
from ..inputs.naming import listed
from ..inputs.series import Series, series_parameters, time_attributes
from ..outputs.vector_writer import write_points
from ..reports.station_checks import station_report
from ..workflows import capabilities as can
from ..workflows.rounds import read_rounds


class CheckStations(Algorithm):
    """Finds faulty records among stations, and fills their gaps, by comparing each with its neighbours.

    Choose the points with their value and time fields. For temperature, give the height as a covariate field.

    It flags records that are shifted by a time step, stuck at one value, in other units, or with a step in
    their level, and single wild values. A whole record needs about 20 times to be judged. A flag is a reason
    to look: a real cloudburst can be wild too.

    The result has a row for each station and time. A gap gets an estimate from the sound values, with
    'filled' set to 1. No measured value is changed. To map without the flagged values, filter the result
    to "flag" IS NULL AND "filled" = 0.
    """

    id_ = "checkstations"
    title = "Check stations"
    keywords = "quality control gauges weather series gap filling homogeneity outliers faults qc"

    def definitions(self) -> Iterable[Any]:
        yield from [*series_parameters(), *can.COVARIATES.definitions(), *can.CLEANING.definitions()]
        rows = "Each station at each time: id, time, value, filled, expected, stddev and flag."
        yield p.vector_output("OUTPUT", "Checked records", rows, on=True)
        stations = "With id, shift (the time steps by which the record is late), flag, and counts of wild and filled."
        yield p.vector_output("OUTPUT_STATIONS", "Checked stations", stations, on=True)
        yield from [p.report_output(), p.number_result("FLAGGED", "Flagged stations")]

    def execute(self, run: Run) -> None:
        series, covariates = read_rounds(run)
        stations, times = series.stations, series.network.times
        known = None
        if isinstance(covariates, DatedCovariates) and not covariates.fields:
            table = covariates.at_points(stations.points, stations.rows.crs)
            known = np.stack([covariates.at_time(table, time) for time in times], axis=1)
        with stage(0, 0.8):
            checks = check_stations(series.survey.samples, known)
        filled = np.isnan(checks.values) & np.isfinite(checks.expected.estimate)
        wild = (checks.flags == WILD).sum(axis=1)
        flags = [", ".join(each or [WILD] * bool(count)) or None for each, count in zip(checks.faults, wild)]
        suspects = [f"{name:.40} ({flag})" for name, flag in zip(stations.names, flags) if flag]
        run.results["FLAGGED"] = len(suspects)
        inform(f"{len(suspects):,} of {len(flags):,} stations are flagged. {filled.sum():,} gap(s) were filled.")
        if suspects:
            warn(f"Check the records of {listed(suspects[:10], len(suspects))}.")
        if left := int((np.isnan(checks.values) & ~filled).sum()):
            warn(f"{left:,} gap(s) stay empty: a covariate is unknown there, or no sound station has that time.")
        if run.wants("OUTPUT"):
            _write_records(run, series, checks, filled)
        if run.wants("OUTPUT_STATIONS"):
            columns = {"id": stations.names, "shift": checks.shifts, "flag": _texts(flags)}
            columns.update(wild=wild, filled=filled.sum(axis=1))
            title = f"{stations.samples.name} stations"
            write_points(run, "OUTPUT_STATIONS", title, stations.points, stations.rows.crs, columns)
        if run.wants("OUTPUT_REPORT"):
            station_report(series, checks, flags).save(run)


def _texts(cells: Iterable[str | None]) -> list[str | None]:
    return [each or None for each in cells]


def _write_records(run: Run, series: Series, checks: StationChecks, filled: Array) -> None:
    stations, times = series.stations, series.network.times
    columns = {
        "id": [name for name in stations.names for _ in times],
        "time": time_attributes(np.tile(times, len(filled)), series.axis),
        "value": np.where(filled, checks.expected.estimate, checks.values).ravel(),
        "filled": filled.ravel().astype(int),
        "expected": checks.expected.estimate.ravel(),
        "stddev": checks.expected.stddev.ravel(),
        "flag": _texts(checks.flags.ravel()),
    }
    points = np.repeat(stations.points, len(times), axis=0)
    write_points(run, "OUTPUT", f"{stations.samples.name} checked", points, stations.rows.crs, columns)
