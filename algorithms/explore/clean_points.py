from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, inform, stage, warn
from ...engine.data.dates import parse_times
from ...engine.data.point_in_polygon import Regions
from ...engine.farm.cleaning import Cleaned, Fault, clean_track
from ..framework import parameters as p
from ..framework import styles
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.layer_faults import native_time
from ..inputs.rows import Rows, number_parameters, read_cell_rules, read_rows, whole_layer
from ..inputs.series import date_order_parameter, read_date_order
from ..inputs.space import Space
from ..methods.classes import class_colours
from ..outputs.grid import read_mask
from ..outputs.shapes import rings_of
from ..outputs.vector_writer import copy_features
from ..reports.figures import draw_points, literal, map_axes
from ..reports.page import Report

_FILTERS = {
    Fault.IMPOSSIBLE: (
        "IMPOSSIBLE",
        "impossible value",
        "Negative values and lone zeros, where nearly all are positive.",
    ),
    Fault.REPEATED: ("REPEATED", "repeated value", "Runs of one value, from a sensor that is stuck."),
    Fault.RAMP: ("RAMPS", "end of a pass", "Where the flow builds up and dies down."),
    Fault.SPEED: ("SPEED", "stop or change of speed", "Stops, and sudden changes that show in the values."),
    Fault.OVERLAP: ("OVERLAPS", "overlapping pass", "Stretches that lie too near an earlier pass, and read too low."),
    Fault.OUTLIER: ("OUTLIERS", "local outlier", "Values unlike both their own pass and those beside it."),
}
_UNREAD, _OUTSIDE = len(Fault), len(Fault) + 1
_REASONS = ["", *(each[1] for each in _FILTERS.values()), "no value, place or time", "outside the mask"]
_MOST_REMOVED = 0.5


class CleanPoints(Algorithm):
    """Removes the errors of a sensor that logs as it moves, such as a yield monitor, a sonar or a conductivity meter.

    Choose the points and the field, and run. It finds the passes from the order of the rows and their places, and
    sets each limit from the data. A patch of poor crop stays, since the passes beside it show it too.

    Nothing is lost: the removed rows come in a layer of their own, each with its reason. The report shows the map
    before and after. Each filter can be switched off in the advanced parameters.
    """

    id_ = "cleanpoints"
    title = "Clean logged points"
    keywords = "yield monitor harvester combine sonar conductivity track filter outliers precision farming"

    def definitions(self) -> Iterable[Any]:
        yield p.layer("INPUT", "Logged points", "As the sensor wrote them.")
        yield p.field("FIELD", "Value field", "Such as the yield or the depth.")
        yield p.field("TIME_FIELD", "Time field", "When each was logged. Empty: in the rows' order.", optional=True)
        yield p.layer("MASK", "Mask", "Points outside these polygons are removed.", [p.POLYGONS], optional=True)
        for name, reason, help in _FILTERS.values():
            yield from p.advanced(p.flag(f"REMOVE_{name}", f"Remove: {reason}", help, True))
        yield from p.advanced(date_order_parameter(), *number_parameters())
        yield p.vector_output("OUTPUT", "Cleaned points", "The rows that are kept, unchanged.", on=True)
        yield p.vector_output("OUTPUT_REMOVED", "Removed points", "With their reason.", on=True)
        yield from [p.report_output(), p.number_result("KEPT", "Rows kept"), p.number_result("REMOVED", "Rows removed")]

    def execute(self, run: Run) -> None:
        source, name, timed = present(run.source("INPUT")), run.text("FIELD"), run.text("TIME_FIELD")
        rows = read_rows(source, [name, *filter(None, [timed])], read_cell_rules(run), whole=whole_layer(run, "INPUT"))
        if (np.diff(rows.ids) == 0).any():
            raise GeostatError(f"'{rows.layer}' has several points in one row. Run 'Multipart to singleparts' first.")
        values, times = rows.numbers(name), _read_times(run, rows, timed) if timed else None
        order = rows.finish()
        order = order if times is None else order[np.argsort(times[order], kind="stable")]
        space = Space.around(rows.points[order], rows.crs, run.context.transformContext(), flat=True)
        places = space.embed(rows.points[order])
        filters = [fault for fault, (key, *_) in _FILTERS.items() if run.flag(f"REMOVE_{key}")]
        with stage(0.2, 0.5):
            cleaned = clean_track(places, values[order], None if times is None else times[order], filters)
        faults = np.full(len(values), _UNREAD)
        faults[order] = cleaned.faults
        if run.given("MASK"):
            mask = Regions([rings for each in read_mask(run, rows.crs) for rings in rings_of(each)])
            faults[order[mask.find(rows.points[order]) < 0]] = _OUTSIDE
        kept = faults == Fault.NONE
        counts = Counter(faults[~kept].tolist())
        _tell(run, counts, kept)
        if run.wants("OUTPUT"):
            style = styles.by_value(name, values[kept]) if source.fields().field(name).isNumeric() else None
            copy_features(run, "OUTPUT", f"{name}, cleaned", source, {}, style, rows.ids[kept])
        if run.wants("OUTPUT_REMOVED"):
            reasons = [_REASONS[each] for each in faults[~kept].tolist()]
            style = styles.by_class("reason", [_REASONS[each] for each in sorted(counts)], class_colours(len(counts)))
            copy_features(
                run, "OUTPUT_REMOVED", f"{name}, removed", source, {"reason": reasons}, style, rows.ids[~kept]
            )
        if run.wants("OUTPUT_REPORT"):
            _report(name, places, values[order], kept[order], cleaned, counts).save(run)


def _read_times(run: Run, rows: Rows, name: str) -> Array:
    cells = [native_time(each) for each in rows.cells[name]]
    times = parse_times(cells, f"Field '{name}'", read_date_order(run), rows.rules.decimal).values
    if np.isnan(times).all():
        raise GeostatError(
            f"'{name}' holds neither numbers nor dates with times, as in {cells[:1]}. Choose another field, or leave "
            "it empty to take the rows in their order."
        )
    rows.skip(np.isnan(times), f"'{name}' has no time")
    return times


def _tell(run: Run, counts: Counter[int], kept: Array) -> None:
    run.results.update(KEPT=int(kept.sum()), REMOVED=int((~kept).sum()))
    reasons = "".join(f" {_REASONS[fault].capitalize()}: {count:,}." for fault, count in counts.most_common())
    inform(f"Kept {int(kept.sum()):,} of {len(kept):,} rows.{reasons}")
    if not kept.any():
        raise GeostatError(f"No row is left.{reasons} Check the mask and its CRS, or switch that filter off.")
    if 1 - kept.sum() / (len(kept) - counts[_OUTSIDE]) > _MOST_REMOVED:
        warn(
            "Most rows were removed. Look at the removed ones, and switch off a filter that misfits.", Severity.CAUTION
        )


def _report(name: str, places: Array, values: Array, kept: Array, cleaned: Cleaned, counts: Counter[int]) -> Report:
    total = int(kept.sum()) + sum(counts.values())
    report = Report(f"Cleaning of {name}")
    report.text(
        f"Of {total:,} rows, {int(kept.sum()):,} were kept. The mean of {name} was {values.mean():.4g} before, and is "
        f"{values[kept].mean():.4g} after."
    )

    def draw(figure: Any) -> None:
        limits = styles.display_range(values[kept])
        panels = figure.subplots(1, 2)
        for axes, title, shown in zip(panels, ("Before", "After"), (np.ones_like(kept), kept)):
            dots = draw_points(axes, places[shown], values[shown], styles.VALUES, limits)
            map_axes(axes)
            axes.set_title(title)
        figure.colorbar(dots, ax=panels, label=literal(name))

    report.chart(draw, "The points before and after, in the same colours.", (9.6, 4.6))
    report.heading("What was removed")
    found = [(_REASONS[fault].capitalize(), count, f"{count / total:.1%}") for fault, count in counts.most_common()]
    report.table(("Reason", "Rows", "Share"), found)
    start, end = cleaned.ramps
    report.facts({"Passes": cleaned.passes, "Points in the ramp at a pass's start": start, "At its end": end})
    return report
