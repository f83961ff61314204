from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, stage, warn
from ...engine.data.cell_shares import Outline
from ...engine.simulation.summary import Events, ZoneSums, drape, layer_thicknesses
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..framework.verdicts import announce_verdict, inherit_verdict, verdict_results
from ..inputs.realization_stack import RealizationStack
from ..methods.profiles import profiles_output, write_profiles
from ..methods.summaries import Quantity, Subject, cell_statistics, numbered, scan, write_values, zone_quantities
from ..outputs.zones import Shapes, read_shapes
from ..reports.summary import add_profiles, summary_report

_FEW = 30
_RESULTS = {"MEAN": "Mean", "TOTAL": "Total", "AREA_ABOVE": "Area above", "VOLUME_ABOVE": "Volume above"}


class SimulationSummary(Algorithm):
    """Turns a raster of realizations into answers: how likely a limit is exceeded, over how large an area, and
    how uncertain a catchment's total is.

    Give the raster that a simulation wrote, or any raster with one band per realization. For each cell you get
    the mean, the standard deviation, quantiles, and the probability of exceeding each threshold. Use 100 or more
    realizations for quantiles and probabilities.

    With polygons, each gets the distribution of its mean, of its total (value × area) and of its area above each
    threshold, and the probability that its mean exceeds the limit. Cells count with the share of them that is
    inside. The report gives the same for the whole raster.

    With lines, each gets the distribution of its length when it is laid over the surface, like a cable on the
    sea bed. The values are then heights. The report draws the profiles, and the histogram of the length.

    Realizations with levels give volumes instead of areas. Realizations of classes give the most frequent class,
    and each class's probability and area. Lengths and areas are in the units of the raster's CRS, or in metres
    and square metres for longitude and latitude.
    """

    id_ = "simulationsummary"
    title = "Simulation summary"
    keywords = "realizations exceedance probability quantile uncertainty area volume total length zonal e-type"

    def definitions(self) -> Iterable[Any]:
        yield p.raster("INPUT", "Realizations", "A raster with one band per realization.")
        yield p.text("THRESHOLDS", "Thresholds", "Such as 200, 500. For the probability and the area above each.")
        yield p.layer("POLYGONS", "Polygons", "Areas to summarize, such as catchments.", [p.POLYGONS], optional=True)
        yield p.layer("LINES", "Lines", "Routes to lay over the surface.", [p.LINES], optional=True)
        yield from p.advanced(
            p.text("QUANTILES", "Quantiles", "In percent, or as fractions if all are below 1.", "5, 50, 95"),
            p.text("LIMITS", "Limits for a polygon's mean", "For the fields p_exceed. Empty: the thresholds."),
            p.number(
                "Z_FACTOR",
                "Z factor",
                "Converts heights, or levels, to the unit of the map: 0.3048 for feet on a map in metres.",
                1.0,
                low=0,
            ),
            p.number("THICKNESS", "Thickness of a level", "Empty: halfway to the levels above and below.", low=0),
        )
        yield p.raster_output("OUTPUT", "Mean", "The mean of each cell, or its most frequent class.", on=True)
        yield p.raster_output("OUTPUT_STDDEV", "Standard deviation", "How much the realizations differ.", on=True)
        yield p.raster_output("OUTPUT_QUANTILES", "Quantile maps", "One band per quantile.")
        yield p.raster_output("OUTPUT_PROBABILITY", "Probability", "One band per threshold, or per class.")
        help = "With mean, total and area_above, each with its _sd and quantiles such as _p05, and p_exceed."
        yield p.vector_output("OUTPUT_POLYGONS", "Results for the polygons", help, p.POLYGONS)
        yield p.vector_output("OUTPUT_LINES", "Results for the lines", "With length, its _sd and quantiles.", p.LINES)
        help = "A row for each realization of the raster, of each polygon and of each line."
        yield p.vector_output("OUTPUT_TABLE", "Values in each realization", help, p.TABLE)
        yield from [profiles_output(), p.report_output()]
        yield from (p.number_result(name, f"{label} for the whole raster") for name, label in _RESULTS.items())
        yield from verdict_results()

    def execute(self, run: Run) -> None:
        stack = RealizationStack(run, "INPUT")
        inherit_verdict(run, stack.raster.dataset)
        events = _read_events(run, stack)
        shares = [each / 100 for each in run.percents("QUANTILES", ends=True)]
        _check(run, stack, events)
        polygons = read_shapes(run, "POLYGONS", "OUTPUT_POLYGONS", stack.raster, polygons=True)
        lines = read_shapes(run, "LINES", "OUTPUT_LINES", stack.raster, polygons=False)
        if run.wants("OUTPUT_PROFILES"):
            with stage(0, 0.05):
                write_profiles(run, stack, lines)
        outlines = [None, *(Outline.of(each, stack.grid) for each in (polygons.parts if polygons else ()))]
        start = partial(ZoneSums, stack.grid, outlines, stack.count, events, _read_thicknesses(run, stack))
        sums = [start(stack.geographic) for _ in stack.bands]
        statistics = [each for each in cell_statistics(stack, events, shares) if run.wants(each.output)]
        with stage(0, 0.6 if lines else 0.95):
            maps = scan(run, stack, statistics, sums)
        subjects = _zone_subjects(run, stack, sums, polygons)
        if lines:
            with stage(0.6, 0.95):
                subjects.append(_line_subject(run, stack, lines))
        run.results.update(dict.fromkeys(_RESULTS))
        for each in subjects[0].quantities:
            inform(f"Whole raster, {each.label}: {np.nanmean(each.values):.6g} on average.")
            if each.field.upper() in _RESULTS:
                run.results[each.field.upper()] = float(np.nanmean(each.values))
        for subject in subjects[1:]:
            subject.write(run, stack, shares)
        if run.wants("OUTPUT_TABLE"):
            write_values(run, stack, subjects)
        announce_verdict(run, run.verdict)
        if run.wants("OUTPUT_REPORT"):
            report = summary_report(stack, maps, subjects, shares, run.verdict)
            if lines:
                add_profiles(report, stack, subjects[-1], run.number("Z_FACTOR"))
            report.save(run)


def _read_events(run: Run, stack: RealizationStack) -> Events:
    if stack.classes:
        return Events(tuple(range(1, len(stack.classes) + 1)), classes=True)
    return Events(tuple(dict.fromkeys(run.numbers("THRESHOLDS"))))


def _read_thicknesses(run: Run, stack: RealizationStack) -> list[float]:
    thickness = run.optional_number("THICKNESS")
    if not stack.levels:
        if thickness is not None:
            warn("The raster has no levels, so the thickness is not used.")
        return [1.0]
    if thickness == 0:
        raise GeostatError("The thickness of a level must be above 0. Leave it empty to take it from the levels.")
    found = [thickness] * len(stack.levels) if thickness else layer_thicknesses(stack.levels).tolist()
    inform(f"For volumes, the levels are {', '.join(f'{each:g}' for each in found)} thick.")
    return [each * run.number("Z_FACTOR") for each in found]


def _check(run: Run, stack: RealizationStack, events: Events) -> None:
    name = stack.raster.name
    inform(f"'{name}' has {stack.count:,} realization(s).")
    if run.number("Z_FACTOR") == 0:
        raise GeostatError("The Z factor must be above 0. Use 1 if heights are in the unit of the map.")
    if run.wants("OUTPUT_PROBABILITY") and not len(events):
        raise GeostatError(f"The output {run.label('OUTPUT_PROBABILITY')} needs a threshold. Give one, or skip it.")
    if run.given("LINES") and (stack.classes or stack.levels):
        raise GeostatError(f"Lines are laid over heights, but '{name}' has classes or levels. Clear the lines.")
    for layer in ("POLYGONS", "LINES"):
        profiled = layer == "LINES" and run.wants("OUTPUT_PROFILES")
        if run.given(layer) and not (profiled or run.wants(f"OUTPUT_{layer}", "OUTPUT_TABLE")):
            warn(f"{run.label(layer)} are given, but the output {run.label(f'OUTPUT_{layer}')} is skipped.")
    if stack.classes:
        inform("Classes: " + ", ".join(f"{number} is {each}" for number, each in enumerate(stack.classes, 1)) + ".")
        if run.wants("OUTPUT_STDDEV", "OUTPUT_QUANTILES") or run.given("THRESHOLDS") or run.given("LIMITS"):
            warn(f"'{name}' holds classes, which have no standard deviation, quantiles or thresholds: none is made.")
    if stack.count == 1:
        warn(f"'{name}' has one realization, which shows no uncertainty. Standard deviations are empty.")
    elif stack.count < _FEW:
        warn(f"With only {stack.count} realizations, quantiles and probabilities are rough. Simulate 100 or more.")


def _zone_subjects(
    run: Run, stack: RealizationStack, sums: Sequence[ZoneSums], polygons: Shapes | None
) -> list[Subject]:
    """The whole raster, then the polygons if there are any."""
    quantities = zone_quantities(stack, sums)
    sizes = np.stack([each.size for each in sums], axis=1)
    facts = {f"valid_{stack.measure}": (f"{stack.measure} with values", sizes)}
    limits = Events(() if stack.classes else tuple(run.numbers("LIMITS")) or sums[0].events.values)
    for index, limit in enumerate(limits.values):
        chances = limits.probabilities(quantities[0].values)[..., index]
        facts[numbered("p_exceed", index)] = f"P(mean > {limit:.10g})", chances
    zones = Subject("raster", quantities, facts)
    if polygons is None:
        return [zones]
    _warn_of_gaps("polygon", sizes[1:, 0], sums[0].incomplete[1:], polygons)
    return [zones.take(slice(1), "raster"), zones.take(slice(1, None), "polygon", polygons)]


def _line_subject(run: Run, stack: RealizationStack, lines: Shapes) -> Subject:
    found = []
    times = len(stack.bands)
    for time in range(times):
        with stage(time / times, (time + 1) / times):
            read = partial(stack.surface, time)
            factor = run.number("Z_FACTOR")
            found.append(drape(lines.parts, stack.grid, read, stack.count, factor, stack.geographic, stack.line_tile))
    _warn_of_gaps("line", found[0].plan, found[0].plan < found[0].whole * (1 - 1e-6), lines)
    if rough := np.any([each.unsettled for each in found], axis=0).sum():
        warn(
            f"The length of {rough:,} line(s) depends on the cell size: the surface is rough from cell to cell, as a "
            "nugget or an exponential or spherical model makes it. Smaller cells would give longer lines, so the "
            "intervals need not hold the true length. Simulate a smooth model (Gaussian, or Matérn above 1) without "
            "a nugget, or use cells as large as the steps in which the line follows the ground."
        )
    length = Quantity("length", "length over the surface", np.stack([each.lengths for each in found], axis=1))
    return Subject(
        "line", [length], {"map_length": ("length on the map", np.stack([each.plan for each in found], 1))}, lines
    )


def _warn_of_gaps(kind: str, sizes: Array, incomplete: Array, shapes: Shapes) -> None:
    empty = sum(bool(parts) and not size for parts, size in zip(shapes.parts, sizes))
    partly = int((incomplete & (sizes > 0)).sum())
    if empty:
        warn(f"{empty:,} {kind}(s) lie off the raster or on NoData, and get NULL. Check the layers' CRSs.")
    if partly:
        warn(f"{partly:,} {kind}(s) lie partly off the raster or on NoData. Their results are those of the rest.")
