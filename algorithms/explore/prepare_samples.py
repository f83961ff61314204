from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, inform, stage, warn
from ...engine.data.headings import named_like
from ...engine.tidying.samples import Tidy, tidy
from ...engine.tidying.sheet import Sheet, find_header, name_key, text_of, unique_name
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.crs import reproject
from ..inputs.rows import number_parameters
from ..inputs.series import date_order_parameter, read_date_order, time_attributes
from ..inputs.sheets import read_sheet
from ..outputs.vector_writer import write_points, write_table

_PARAMETERS = {
    "id": "ID_FIELD",
    "x": "X_FIELD",
    "y": "Y_FIELD",
    "value": "VALUE_FIELD",
    "analyte": "ANALYTE_FIELD",
    "unit": "UNIT_FIELD",
    "flag": "CENSORED_FIELD",
    "limit": "LIMIT_FIELD",
    "time": "TIME_FIELD",
    "from": "FROM_FIELD",
    "to": "TO_FIELD",
}


class PrepareSamples(Algorithm):
    """Turns a table as it comes from a laboratory, a weather service or a driller into sample points.

    The table may have a row for each analysis, a column for each analyte, or a column for each station.
    Coordinates come from the table or from the stations. The result has a row for each place, time and
    depth, and a field for each analyte, in its commonest unit and with its limits and qualifiers.

    Columns are guessed from their usual names, and the log shows every guess. If one is wrong, choose
    the field among the advanced parameters. A row that cannot be used goes to the rejected rows, with its reason.

    For boreholes, give the intervals as the table, the collars as the stations, and the surveys. Each
    sample is placed at the middle of its interval, by minimum curvature.
    """

    id_ = "preparesamples"
    title = "Prepare samples"
    keywords = "import table laboratory csv excel units pivot join stations wells boreholes collars desurvey equis wqp"

    def definitions(self) -> Iterable[Any]:
        yield p.layer("INPUT", "Table", "The measurements: any table or point layer.", [p.TABLE])
        stations = "Points or a table with the names and places of the stations, wells or collars."
        yield p.layer("STATIONS", "Stations", stations, [p.TABLE], optional=True)
        surveys = "For inclined holes: the hole, the distance down it, the azimuth and the dip."
        yield p.layer("SURVEYS", "Surveys of the holes", surveys, [p.TABLE], optional=True)
        yield p.crs("CRS", "CRS of the coordinates", "Empty: that of the points, or WGS 84 for longitude and latitude.")
        yield from p.advanced(
            p.field("ID_FIELD", "Station field", "Names the station, well or hole. Empty: guessed.", optional=True),
            p.field("X_FIELD", "X field", "The easting or longitude. Empty: guessed.", optional=True),
            p.field("Y_FIELD", "Y field", "The northing or latitude. Empty: guessed.", optional=True),
            p.field(
                "VALUE_FIELD", "Value field", "The results, if one column has them. Empty: guessed.", optional=True
            ),
            p.field("ANALYTE_FIELD", "Analyte field", "Says what was measured. Empty: guessed.", optional=True),
            p.field("UNIT_FIELD", "Unit field", "The unit of each result. Empty: guessed.", optional=True),
            p.field("CENSORED_FIELD", "Qualifier field", "Marks such as <, ND, U or J. Empty: guessed.", optional=True),
            p.field(
                "LIMIT_FIELD", "Detection limit field", "For non-detects without one. Empty: guessed.", optional=True
            ),
            p.field("TIME_FIELD", "Time field", "The date of sampling. Empty: guessed.", optional=True),
            p.field("FROM_FIELD", "Depth from", "The top, or an interval like 0-0.5. Empty: guessed.", optional=True),
            p.field("TO_FIELD", "Depth to", "The bottom of the interval. Empty: guessed.", optional=True),
            date_order_parameter(),
            *(each for each in number_parameters() if each.name() == "DECIMAL"),
        )
        yield p.vector_output("OUTPUT", "Samples", "Points with a field for each analyte.", on=True)
        yield p.vector_output("OUTPUT_REJECTED", "Rejected rows", "Those not used, with the reason.", p.TABLE, on=True)

    def execute(self, run: Run) -> None:
        with stage(0, 0.4):
            stations, surveys = (read_sheet(run, each) if run.given(each) else None for each in ("STATIONS", "SURVEYS"))
            for each in filter(None, (stations, surveys)):
                find_header(each)
                each.take(np.flatnonzero(each.usable))
            names = _station_names(stations)
            sheet = read_sheet(run, "INPUT", names)
        renamed = find_header(sheet, names)
        layout = _rejected(sheet)
        sheet.take(np.flatnonzero(sheet.usable))
        if not all(len(each.ids) for each in filter(None, (sheet, stations, surveys))):
            raise GeostatError("A table has nothing below its header. Check the layers.")
        chosen = _chosen(run, sheet, stations, renamed)
        if chosen["x"] in sheet.columns and not (stations and chosen["x"] in stations.columns):
            stations = None
        given = self.parameterAsCrs(run.parameters, "CRS", run.context) if run.given("CRS") else Crs()
        if run.given("CRS") and not given.isValid():
            raise GeostatError(f"{run.label('CRS')} is not known. Give one like EPSG:25832.")
        own = present(run.source("STATIONS" if stations else "INPUT")).sourceCrs()
        of_geometry = (stations or sheet).points is not None and not chosen["x"] and own.isValid()
        crs = own if of_geometry else given
        order = read_date_order(run)
        with stage(0.4, 0.6):
            result = tidy(sheet, chosen, stations, surveys, crs.isGeographic() if crs.isValid() else None, order)
        _account(sheet, result)
        crs = _settle_crs(run, result, crs, given, surveys is not None)
        if run.wants("OUTPUT"):
            if "time" in result.columns:
                result.columns["time"] = _times(result)
            write_points(run, "OUTPUT", f"{sheet.name} samples", result.points, crs, result.columns)
        if run.wants("OUTPUT_REJECTED"):
            lost = _rejected(sheet)
            blank = [None] * len(layout["reason"])
            rows = {name: layout.get(name, blank) + cells for name, cells in lost.items()}
            write_table(
                run,
                "OUTPUT_REJECTED",
                f"{sheet.name} rejected rows",
                {name: np.array(cells, dtype=object) for name, cells in rows.items()},
            )


def _station_names(stations: Sheet | None) -> set[str]:
    columns = stations.columns if stations else {}
    naming = [cells for name, cells in columns.items() if named_like("id", [name]) or not cells.is_measured]
    return {name_key(cell) for cells in naming for cell in cells.distinct} - {""}


def _chosen(run: Run, sheet: Sheet, stations: Sheet | None, renamed: dict[str, str]) -> dict[str, str]:
    chosen = {}
    for role, parameter in _PARAMETERS.items():
        name = run.text(parameter)
        names = [*(stations.columns if stations and role in ("x", "y") else ()), *sheet.columns]
        matching = [each for each in names if name_key(each) == name_key(renamed.get(name, name))]
        if name and not matching:
            raise sheet.lacks(f"'{name}'", f"Choose one of them for {run.label(parameter)}.")
        chosen[role] = matching[0] if name else ""
    return chosen


def _rejected(sheet: Sheet) -> dict[str, list[Any]]:
    rows = np.flatnonzero(~sheet.usable)
    columns: dict[str, list[Any]] = {}
    for name, cells in sheet.columns.items():
        key = unique_name(name, ["fid", "feature", "reason", *columns])
        columns[key] = cells.take(rows).each(lambda cell: text_of(cell) or None).tolist()
    return {**columns, "feature": sheet.ids[rows].tolist(), "reason": sheet.reasons[rows].tolist()}


def _account(sheet: Sheet, result: Tidy) -> None:
    reasons = Counter(sheet.reasons[~sheet.usable].tolist())
    lost = sum(reasons.values())
    causes = "; ".join(f"{count:,} where {reason}" for reason, count in reasons.most_common(8))
    if not len(result.points):
        raise GeostatError(f"No row of '{sheet.name}' can be used: {causes}. Check the guesses in the log.")
    if lost:
        warn(f"Rejected {lost:,} of {len(sheet.ids):,} rows of '{sheet.name}': {causes}.", Severity.CAUTION)
    fields = ", ".join(list(result.columns)[:40])
    inform(f"{len(sheet.ids) - lost:,} rows gave {len(result.points):,} samples, with the fields {fields}.")


def _settle_crs(run: Run, result: Tidy, crs: Crs, given: Crs, surveyed: bool) -> Crs:
    """The CRS of the output, to which the points are moved if they came in another."""
    if result.placed_by == "degrees" and not crs.isGeographic():
        crs = Crs("EPSG:4326")
        inform("The longitudes and latitudes were taken to be in WGS 84.")
    if surveyed and crs.isGeographic():
        raise GeostatError("Surveys need collars in the unit of the depths, not in degrees. Reproject the collars.")
    if not crs.isValid():
        warn(f"The samples have no CRS. Give {run.label('CRS')} to place them on a map.")
    if given.isValid() and given != crs:
        result.points = reproject(result.points, crs, given, run.context.transformContext())
        if np.isnan(result.points).any():
            raise GeostatError(f"Some samples have no place in {given.authid()}. Choose another CRS.")
        inform(f"The samples were transformed from {crs.authid()} to {given.authid()}.")
        return given
    return crs


def _times(result: Tidy) -> Any:
    times = result.columns["time"]
    if not result.axis.dated:
        return times
    moments = time_attributes(np.nan_to_num(times), result.axis)
    return [moment if known else None for moment, known in zip(moments, np.isfinite(times).tolist())]
