"""From a raster of realizations to maps of statistics, and to distributions for areas and lines."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import progress, warn
from ...engine.data.units import area_of_rate
from ...engine.simulation.summary import Events, ZoneSums, quantiles, spread
from ..framework import styles
from ..framework.run import Run
from ..inputs.bands import lay_out
from ..inputs.ground import square_metres_per_unit
from ..inputs.realization_stack import RealizationStack
from ..outputs.raster_writer import Look, RasterWriter
from ..outputs.vector_writer import write_table
from ..outputs.zones import Shapes
from .classes import class_look


@dataclass(frozen=True)
class CellStatistic:
    """A raster output. ``take`` makes its bands of the values (rows, columns, realizations)."""

    output: str
    take: Callable[[Array], Array]
    look: Look


@dataclass(frozen=True, eq=False)
class Quantity:
    """Something with ``values`` (features, times, realizations). ``field`` starts the names of its fields."""

    field: str
    label: str
    values: Array

    def columns(self, shares: Sequence[float]) -> dict[str, Any]:
        """The mean, the standard deviation and the quantiles, with a row for each feature and time."""
        values = self.values.reshape(-1, self.values.shape[-1])
        names = [f"{self.field}_p" + f"{100 * share:02g}".replace(".", "_") for share in shares]
        moments = {self.field: values.mean(axis=1), f"{self.field}_sd": spread(values)}
        return {**moments, **dict(zip(names, quantiles(values, shares).T))}


@dataclass(frozen=True, eq=False)
class Subject:
    """The whole raster, the polygons or the lines.

    facts: by field name, the label and the values (features, times) of what is the same in all realizations.
    """

    kind: str
    quantities: Sequence[Quantity]
    facts: Mapping[str, tuple[str, Array]]
    shapes: Shapes | None = None

    @property
    def ids(self) -> list[int]:
        return self.shapes.ids if self.shapes else [0]

    def take(self, features: slice, kind: str, shapes: Shapes | None = None) -> Subject:
        quantities = [replace(each, values=each.values[features]) for each in self.quantities]
        facts = {name: (label, values[features]) for name, (label, values) in self.facts.items()}
        return Subject(kind, quantities, facts, shapes)

    def write(self, run: Run, stack: RealizationStack, shares: Sequence[float]) -> None:
        output = f"OUTPUT_{self.kind.upper()}S"
        first = self.quantities[0].field
        if self.shapes is None or not run.wants(output):
            return
        columns: dict[str, Any] = {"time": stack.times * len(self.ids)} if stack.times else {}
        for each in self.quantities:
            columns.update(each.columns(shares))
        columns.update({name: values.ravel() for name, (_, values) in self.facts.items()})
        title = f"{stack.name} by {self.kind}"
        style = styles.by_value(first, columns[first])
        self.shapes.write(run, output, title, columns, style, len(stack.bands))


def write_values(run: Run, stack: RealizationStack, subjects: Sequence[Subject]) -> None:
    """Write OUTPUT_TABLE, with a row for each feature, time and realization."""
    rows = stack.bands[:, 0].size
    features = [(each.kind, id_) for each in subjects for id_ in each.ids]
    columns: dict[str, Any] = dict(zip(("kind", "feature_id"), (np.repeat(each, rows) for each in zip(*features))))
    if stack.times:
        columns["time"] = np.tile(np.repeat(stack.times, stack.count), len(features))
    columns["realization"] = np.arange(len(features) * rows) % stack.count + 1
    for subject in subjects:
        for each in subject.quantities:
            column = columns.setdefault(each.field, np.full(len(features) * rows, np.nan))
            column[columns["kind"] == subject.kind] = each.values.ravel()
    write_table(run, "OUTPUT_TABLE", f"{stack.name} by realization", columns)


def numbered(field: str, index: int) -> str:
    """The first of several keeps the plain name."""
    return f"{field}{index + 1}" if index else field


def cell_statistics(stack: RealizationStack, events: Events, shares: Sequence[float]) -> list[CellStatistic]:
    name = stack.name
    if stack.classes:
        chances = [f"P({each})" for each in stack.classes]
        look = class_look(f"{name} most frequent class", ["most frequent class"], stack.classes)
        found = [CellStatistic("OUTPUT", events.most_likely, look)]
    else:
        chances = [f"P(value > {each:.10g})" for each in events.values]
        deviation = Look(f"{name} standard deviation", ["standard deviation"], styles.SPREAD)
        levels = Look(f"{name} quantiles", [f"{100 * each:g}% quantile" for each in shares])
        found = [
            CellStatistic("OUTPUT", lambda values: values.mean(axis=-1), Look(f"{name} mean", ["mean"])),
            CellStatistic("OUTPUT_STDDEV", spread, deviation),
            CellStatistic("OUTPUT_QUANTILES", lambda values: quantiles(values, shares), levels),
        ]
    look = Look(f"{name} probability", chances, styles.PROBABILITY, (0, 1))
    return [*found, CellStatistic("OUTPUT_PROBABILITY", events.probabilities, look)]


def scan(
    run: Run, stack: RealizationStack, statistics: Sequence[CellStatistic], sums: Sequence[ZoneSums]
) -> list[RasterWriter]:
    """Read the raster once: write the statistics, and add to the sums of each time."""
    windows = stack.windows()
    maps = list(np.ndindex(stack.bands.shape[:2]))
    patchy = 0
    with ExitStack() as closer:
        writers = [
            closer.enter_context(
                RasterWriter(run, each.output, stack.grid, stack.raster.crs, _for_each_map(each.look, stack))
            )
            for each in statistics
        ]
        for step, (window, (time, level)) in enumerate(product(windows, maps)):
            parts = []
            for strip, values in stack.strips(window, time, level):
                patchy += int(np.count_nonzero(np.isnan(values).sum(axis=-1) % stack.count))
                sums[time].add(strip, values, level)
                parts.append([each.take(values) for each in statistics])
                done = (strip.rows.stop - window.rows.start) / (window.rows.stop - window.rows.start)
                progress((step + done) / len(windows) / len(maps))
            for each, writer, strips in zip(statistics, writers, zip(*parts)):
                writer.write(window, np.concatenate(strips), step % len(maps) * len(each.look.bands) + 1)
    if not any(each.size.any() for each in sums):
        raise GeostatError(f"No cell of '{stack.raster.name}' has a value in every band. Check its NoData value.")
    if patchy:
        warn(f"{patchy:,} cell(s) are NoData in some of the realizations, and count as NoData in all.")
    return writers


def _for_each_map(look: Look, stack: RealizationStack) -> Look:
    places = [each.place for each in lay_out(1, stack.levels, stack.times)]
    unit = "" if look.limits else stack.raster.dataset.GetRasterBand(1).GetUnitType()
    return replace(look, bands=[band + place for place in places for band in look.bands], unit=unit)


def zone_quantities(stack: RealizationStack, sums: Sequence[ZoneSums]) -> list[Quantity]:
    """What each zone has; NaN for a zone without values."""

    blank = np.where(np.stack([each.size for each in sums], axis=1) > 0, 0, np.nan)[..., None]
    size = stack.measure
    events = sums[0].events
    names = [(f"{size}_class{number}", f"{size} of {name}") for number, name in enumerate(stack.classes, 1)] or [
        (numbered(f"{size}_above", index), f"{size} above {limit:.10g}") for index, limit in enumerate(events.values)
    ]
    sizes = np.stack([each.occupied for each in sums], axis=2)
    occupied = [Quantity(*name, sizes[:, index] + blank) for index, name in enumerate(names)]
    if stack.classes:
        return occupied
    totals = np.stack([each.total for each in sums], axis=1) + blank
    unit = stack.raster.dataset.GetRasterBand(1).GetUnitType()
    per = area_of_rate(unit) if size == "area" else None
    if per:
        size, totals = f"area, for values in {unit}", totals * square_metres_per_unit(stack.raster.crs) / per
    total = Quantity("total", f"total (value × {size})", totals)
    return [Quantity("mean", "mean", np.stack([each.mean for each in sums], axis=1)), total, *occupied]
