from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, progress, warn
from ...engine.data.headings import named_like
from ...engine.data.paths import Trace
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.libraries import library_problem
from ..framework.run import Run
from ..inputs.barriers import feature_names
from ..inputs.naming import name_of
from ..inputs.raster_reader import Raster
from ..inputs.rows import read_cell_rules, read_rows
from ..inputs.space import Space
from ..inputs.vertical import read_intervals
from ..methods.sections import Cut, Holes, Stack
from ..outputs.vector_writer import write_table
from ..outputs.zones import read_shapes
from ..reports.figures import save_drawing
from ..reports.section import Drawing, Panel

_MOST_DRAWN, _MOST_LINES = 12, 200
_FORMATS = (".pdf", ".png", ".svg")
_USUAL_WIDTH = 0.05  # of a line's length
_UNITS = {"meters": "m", "feet": "ft"}


class Section(Algorithm):
    """Draws a vertical section along any line, through a raster of levels or through horizons.

    Give the result of Horizons, or of a kriging or a simulation with depths or heights. Each line gets a section
    with a scale and its vertical exaggeration. The ground surface is drawn too, and turns depths into heights. A
    standard deviation raster adds the uncertainty; realizations bring their own.

    The samples within the width are drawn in the section's colours, at their distance along the line. Their fields
    are found by their names unless you choose them. The table holds the section's numbers.
    """

    id_ = "section"
    title = "Section"
    keywords = "cross-section profile fence boreholes depth levels horizons geology drawing"

    def definitions(self) -> Iterable[Any]:
        yield p.raster("INPUT", "Levels or horizons", "A raster with a band for each level or top.")
        yield p.layer("LINES", "Lines", f"Each gets a section. A drawing takes up to {_MOST_DRAWN}.", [p.LINES])
        yield p.layer("SAMPLES", "Samples", "The boreholes to show.", optional=True)
        yield p.number(
            "WIDTH", "Width", "Samples up to this far from the line are shown. Empty: 5% of its length.", low=0
        )
        yield p.raster("SURFACE", "Ground surface", "Its height.", optional=True)
        yield p.raster("STDDEV", "Standard deviation", "From the same run as the levels or horizons.", optional=True)
        yield from p.advanced(
            p.number(
                "EXAGGERATION", "Vertical exaggeration", "Empty: a round one that fills the page.", None, 1e-3, 1e6
            ),
            p.field("FIELD", "Value field", "Empty: the one that the raster is named for.", "SAMPLES", True),
            p.field("FROM_FIELD", "Depth from", "Where each sample's interval starts.", "SAMPLES", True),
            p.field("TO_FIELD", "Depth to", "Where each sample's interval ends.", "SAMPLES", True),
            p.field(
                "Z_FIELD", "Height field", "Of each sample. Empty: its elevation, or the geometry's Z.", "SAMPLES", True
            ),
            p.field(
                "ID_FIELD", "Field that names the holes", "Empty: a field that is clearly a name.", "SAMPLES", True
            ),
        )
        yield p.drawing_output("OUTPUT", "Drawing", "As PDF, PNG or SVG.")
        help = "With line, distance, x, y, level, value and stddev. Of horizons, the level is the top's height."
        yield p.vector_output("OUTPUT_TABLE", "Table", help, p.TABLE)

    def execute(self, run: Run) -> None:
        stack = Stack(present(Raster.optional(run, "INPUT")))
        lines = present(read_shapes(run, "LINES", "OUTPUT", stack.raster, polygons=False))
        _check(run, len(lines.parts))
        space = Space.around(stack.raster.grid.extent.corners, stack.raster.crs, run.context.transformContext())
        surface, errors = Raster.optional(run, "SURFACE"), _read_errors(run, stack)
        cuts = []
        for done, (name, paths) in enumerate(zip(feature_names(lines.features), lines.parts)):
            progress(0.6 * done / len(lines.parts))
            if paths:
                cuts.append(
                    Cut.along(
                        re.sub("^feature ", "Line ", name),
                        Trace(paths, list(map(space.embed, paths))),
                        stack,
                        errors,
                        surface,
                    )
                )
        cuts = _on_raster(cuts, stack)
        if run.wants("OUTPUT_TABLE"):
            write_table(run, "OUTPUT_TABLE", "Section", _columns(stack, cuts))
        if run.wants("OUTPUT"):
            samples = _Samples(run, stack, space, surface) if run.given("SAMPLES") else None
            panels = []
            for cut in cuts:
                panels.append(Panel(cut, samples.near(cut, run.optional_number("WIDTH")) if samples else None))
                if cut.stddev is not None and not stack.horizons:
                    panels.append(replace(panels[-1], errors=True))
            unit = _UNITS.get(space.unit or "", space.unit or "")
            drawing = Drawing(stack, panels, unit, run.optional_number("EXAGGERATION"))
            save_drawing(drawing, drawing.size, run.outputs.path("OUTPUT"))


def _check(run: Run, count: int) -> None:
    most = _MOST_DRAWN if run.wants("OUTPUT") else _MOST_LINES
    if count > most:
        raise GeostatError(f"There are {count:,} lines, but a run takes at most {most}. Select fewer.")
    if run.wants("OUTPUT") and run.outputs.suffix("OUTPUT") not in _FORMATS:
        raise GeostatError("The drawing can be a .pdf, a .png or an .svg file. Choose one of those.")
    if run.wants("OUTPUT") and (problem := library_problem("Matplotlib")):
        raise GeostatError(f"The section cannot be drawn. {problem}")


def _read_errors(run: Run, stack: Stack) -> Stack | None:
    raster = Raster.optional(run, "STDDEV")
    if raster and raster.bands != len(stack.bands):
        raise GeostatError(
            f"The standard deviation has {raster.bands:,} band(s), for {len(stack.bands):,} levels or tops. Take both "
            "rasters from one run."
        )
    return stack.of(raster) if raster else None


def _on_raster(cuts: list[Cut], stack: Stack) -> list[Cut]:
    kept = [each for each in cuts if np.isfinite(each.values).any()]
    if not kept:
        raise GeostatError(f"No line crosses the values of '{stack.raster.name}'. Check the lines and their CRS.")
    if len(kept) < len(cuts):
        warn(f"{len(cuts) - len(kept):,} line(s) do not cross the raster's values, and have no section.")
    if any(each.ground is not None and np.isnan(each.ground).all() for each in kept):
        raise GeostatError("The ground surface has no value along a line. Check its extent and its CRS.")
    return kept


def _columns(stack: Stack, cuts: list[Cut]) -> dict[str, Any]:
    parts = []
    for cut in cuts:
        band, step = np.nonzero(np.isfinite(cut.values))
        x, y = cut.trace.points(cut.distances)[step].T
        values = cut.values[band, step]
        part = {"line": np.full(len(step), cut.name), "distance": cut.distances[step], "x": x, "y": y}
        part.update({"horizon": np.array(stack.horizons)[band]} if stack.horizons else {})
        part.update(level=values if stack.horizons else stack.levels[band], value=values)
        for name, column in (
            ("stddev", None if cut.stddev is None else cut.stddev[band, step]),
            ("ground", None if cut.ground is None else cut.ground[step]),
        ):
            part.update({} if column is None else {name: column})
        parts.append(part)
    joined = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    return {name: each.tolist() if each.dtype.kind == "U" else each for name, each in joined.items()}


class _Samples:
    """The samples, with their ends in the section's vertical coordinate."""

    def __init__(self, run: Run, stack: Stack, space: Space, surface: Raster | None) -> None:
        source = present(run.source("SAMPLES"))
        fields = source.fields().names()
        chosen = {
            role: run.text(name) or next(iter(named_like(role, fields)), "")
            for role, name in (("id", "ID_FIELD"), ("from", "FROM_FIELD"), ("to", "TO_FIELD"), ("elevation", "Z_FIELD"))
        }
        named = [name for name in fields if f"{stack.name} ".startswith(f"{name} ")]
        chosen["value"] = run.text("FIELD") or max(named, key=len, default="")
        if stack.horizons:
            chosen = {
                "id": chosen["id"],
                **{f"top {k}": name for k, name in enumerate(stack.horizons) if name in fields},
            }
        used = [name for name in chosen.values() if name]
        inform(f"The samples are drawn from the fields {', '.join(used) or '(none)'}.")
        rows = self._rows = read_rows(source, used, read_cell_rules(run))
        ground = surface.sample(np.nan_to_num(rows.points), rows.crs, bilinear=True) if surface else None
        count = len(rows.ids)
        if stack.horizons:
            layers = [number for number, name in enumerate(stack.horizons) if name in fields]
            if not layers:
                raise GeostatError("The samples have none of the tops' fields. Give the holes that were mapped.")
            tops = [rows.column(stack.horizons[number]) for number in layers]
            heights = np.array([each.values for each in tops])
            start = np.fmax(np.fmax.reduce(heights, axis=0), np.nan if ground is None else ground)
            self._spans = np.c_[np.tile(start, len(tops)), heights.ravel()]
            self._values, self._layers = heights.ravel(), np.repeat(layers, count)
            self._open = np.concatenate([each.censored for each in tops])
        else:
            has_z = QgsWkbTypes.hasZ(source.wkbType())
            self._spans = self._ends(chosen, stack.depths, has_z, ground)
            self._values = np.full(count, np.nan)
            if chosen["value"]:
                column = rows.column(chosen["value"])
                rows.skip_unread(column, chosen["value"])
                self._values = column.values
            self._layers, self._open = np.zeros(count, dtype=int), np.zeros(count, dtype=bool)
        usable = np.isin(np.arange(count), rows.finish())
        repeats = len(self._spans) // count
        self._usable = np.tile(usable, repeats) & np.isfinite(self._spans).all(axis=1)
        self._places = np.tile(
            space.embed(np.where(usable[:, None], rows.points, rows.points[usable][0]), rows.crs), (repeats, 1)
        )
        self._names = (
            [name_of(cell) for cell in rows.cells[chosen["id"]]] * repeats if chosen["id"] else [""] * len(self._spans)
        )

    def _ends(self, chosen: dict[str, str], depths: bool, has_z: bool, ground: Array | None) -> Array:
        rows = self._rows
        spans = read_intervals(rows, chosen["from"], chosen["to"]) if chosen["from"] and chosen["to"] else None
        if not depths and (chosen["elevation"] or has_z):
            heights = rows.numbers(chosen["elevation"]) if chosen["elevation"] else rows.heights
            return heights[:, None] + (np.zeros(2) if spans is None else spans - spans.mean(axis=1, keepdims=True))
        if spans is None or (ground is None and not depths):
            needed = "'Depth from' and 'Depth to'" if depths else "'Height field', or their depths and the ground"
            raise GeostatError(f"The samples cannot be placed in the section. Give {needed}.")
        return spans if ground is None else ground[:, None] - spans

    def near(self, cut: Cut, width: float | None) -> Holes:
        width = _USUAL_WIDTH * cut.trace.length if width is None else width
        along, apart = cut.trace.project(self._places)
        rows = np.flatnonzero(self._usable & (apart <= width + 1e-9 * cut.trace.length))
        rows = rows[np.argsort(-apart[rows], kind="stable")]  # the nearest are drawn last
        inform(f"{len(rows):,} sample(s) lie within {width:.4g} of {cut.name}.")
        names = [self._names[row] for row in rows]
        return Holes(along[rows], self._spans[rows], self._values[rows], names, self._layers[rows], self._open[rows])
