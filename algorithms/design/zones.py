from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsGeometry
from scipy import ndimage

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, checkpoint, inform, stage, warn
from ...engine.data.grid import Grid
from ...engine.farm.zoning import MOST_ZONES, Zoning, find_zones, zone_statistics
from ..framework import parameters as p
from ..framework import styles, vector_styles
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.crs import coordinate_transform, reproject
from ..inputs.ground import square_metres_per_unit
from ..inputs.polygons import Polygons, bounds
from ..inputs.raster_reader import Raster
from ..inputs.space import Space
from ..methods.classes import class_look
from ..methods.districts import ground_area
from ..methods.zone_shapes import area_above, zone_shapes
from ..outputs.grid import read_mask
from ..outputs.raster_writer import RasterWriter
from ..outputs.shapes import write_shapes
from ..reports.figures import draw_raster
from ..reports.map_figure import finish_map, map_height
from ..reports.page import Report

_MOST_CELLS = 120_000  # that are clustered; each is the mean of some finer ones
_MOST_DIVISIONS = 3
_LEAST_SHARE = 0.01  # of the field: the default minimum area
_WORTH = 0.2  # the share of the variation that zones must explain
_UNCOVERED = 0.1
_HECTARE = 1e4
_COLOURS = ("#d8b365", "#f6e8a3", "#8cc269", "#1b7837")


class Zones(Algorithm):
    """Divides a field into management zones, from maps such as yield, soil and conductivity.

    Choose the rasters, in any grids and units, and give the field's boundary as the mask. Zone 1 has the lowest mean
    of the first raster. Without a count, one is chosen, and the report shows why.

    With a rate for each zone, such as 120, 150, 180 kg/ha, it is a prescription, and the total is what to order. Save
    the output 'Prescription' as a Shapefile for the terminal: it is in longitude and latitude, with one row per part.
    """

    id_ = "zones"
    title = "Management zones"
    keywords = "cluster k-means prescription variable rate application precision farming fertiliser"

    def definitions(self) -> Iterable[Any]:
        yield p.rasters("RASTERS", "Rasters", "Each band counts alike. The first one orders the zones.")
        yield p.layer("MASK", "Mask", "The field. Empty: where all rasters have values.", [p.POLYGONS], optional=True)
        yield p.integer(
            "COUNT", "Number of zones", "Empty: as many as there are rates, or else chosen.", None, 1, MOST_ZONES
        )
        yield p.number("MINIMUM_AREA", "Minimum area (m²)", "Of each part of a zone. Empty: 1% of the field.", low=0)
        yield p.text("RATES", "Rates", "Per hectare, one for each zone from the lowest, such as 120, 150, 180.")
        yield p.vector_output("OUTPUT", "Zones", "With zone, area in m², hectares and rate.", p.POLYGONS, on=True)
        yield p.raster_output("OUTPUT_RASTER", "Zone raster", "On the first raster's grid.")
        yield p.vector_output("OUTPUT_PRESCRIPTION", "Prescription", "For a terminal: zone and rate.", p.POLYGONS)
        yield from [
            p.report_output(),
            p.number_result("TOTAL", "Rates times hectares"),
            p.number_result("ZONES", "Zones"),
        ]

    def execute(self, run: Run) -> None:
        rates = run.numbers("RATES")
        count = _read_count(run, rates)
        with stage(0, 0.3):
            field = _Field.read(run)
        metres = field.square_metres(field.shape) / field.shape.area()
        least = run.number("MINIMUM_AREA") / metres if run.given("MINIMUM_AREA") else _LEAST_SHARE * field.shape.area()
        if 0 < least < field.grid.cell_area:
            warn(
                f"The minimum area is in square metres, and {least * metres:g} is less than a cell. A hectare is 10000."
            )
        with stage(0.3, 0.7):
            zoning = find_zones(field.maps, least / field.grid.cell_area, count)
        with stage(0.7, 0.85):
            shapes = [each for each in zone_shapes(zoning.labels, field.grid, field.shape, least) if each.area() > 0]
        if count and len(shapes) < count:
            text = f"Only {len(shapes)} of {count} zones have a part of the minimum area. Lower it, or ask for fewer."
            if rates:
                raise GeostatError(text)
            warn(text, Severity.CAUTION)
        areas = np.array([field.square_metres(each) for each in shapes])
        columns = {"zone": np.arange(1, len(shapes) + 1), "area": areas, "hectares": areas / _HECTARE}
        columns["rate"] = np.array(rates or [np.nan] * len(shapes), dtype=float)
        run.results.update(TOTAL=float(columns["rate"] @ areas / _HECTARE) if rates else None, ZONES=len(shapes))
        labels = _burnt(shapes, field.grid)
        found = [zone_statistics(each, labels, len(shapes)) for each in field.maps]
        if max(share for _, share in found) < _WORTH and count != 1:
            warn(
                f"The zones explain at most {max(share for _, share in found):.0%} of any map's variation, so there is "
                "none worth managing by zones. Treat the field as one.",
                Severity.POOR,
            )
        inform(f"{len(shapes)} zone(s)." + (f" The total is {run.results['TOTAL']:,.6g}." if rates else ""))
        colours = _write(run, field, shapes, columns)
        if run.wants("OUTPUT_REPORT"):
            _report(run, field, zoning, labels, columns, found, colours).save(run)


def _read_count(run: Run, rates: Sequence[float]) -> int | None:
    count = run.integer("COUNT") if run.given("COUNT") else None
    if rates and (count not in (None, len(rates)) or len(rates) > MOST_ZONES or min(rates) < 0):
        raise GeostatError(
            f"Give one rate of 0 or more for each zone, and at most {MOST_ZONES}. Leave the count empty."
        )
    if run.wants("OUTPUT_PRESCRIPTION") and not rates:
        raise GeostatError(f"The output {run.label('OUTPUT_PRESCRIPTION')} needs rates. Give them, or skip it.")
    return len(rates) or count


@dataclass(frozen=True, eq=False)
class _Field:
    """``maps`` are the rasters on the ``grid``. All is in the CRS of the first, whose own grid is ``fine``."""

    names: list[str]
    maps: Array
    grid: Grid
    fine: Grid
    shape: QgsGeometry
    space: Space

    def square_metres(self, shape: QgsGeometry) -> float:
        return ground_area(shape, self.space) * square_metres_per_unit(self.space.crs)

    @classmethod
    def read(cls, run: Run) -> _Field:
        rasters = [band for each in Raster.all(run, "RASTERS") for band in each.each_band()]
        if not rasters:
            raise GeostatError("Choose at least one raster.")
        first, context = rasters[0], run.context.transformContext()
        mask = QgsGeometry.unaryUnion(read_mask(run, first.crs)) if run.given("MASK") else None
        window = first.grid.window_over(bounds(mask).corners) if mask else first.grid.whole
        if window is None:
            raise GeostatError(f"The mask lies outside '{first.name}'. Check their CRSs.")
        fine = first.grid.crop(window)
        finest = min(_cell_area(each, first.crs, context) for each in rasters)
        side = math.sqrt(max(finest, fine.cell_area * fine.size / _MOST_CELLS))
        grid = Grid.from_extent(fine.extent, side)
        divisions = min(round(side / math.sqrt(finest)), _MOST_DIVISIONS)
        points = grid.cell_points(divisions).reshape(-1, 2)
        maps = np.empty((len(rasters), *grid.shape))
        for each, raster in zip(maps, rasters):
            checkpoint()
            values = np.ma.masked_invalid(raster.sample(points, first.crs).reshape(*grid.shape, -1))
            each[:] = values.mean(axis=-1).filled(np.nan)
            if np.isnan(each).all():
                raise GeostatError(f"'{raster.name}' has no value in the field. Check its CRS, or leave it out.")
        known = np.asarray(~np.isnan(maps).any(axis=0))
        if not known.any():
            raise GeostatError("The rasters have no ground in common. Check their CRSs, or leave some out.")
        if mask:
            inside = Polygons([mask]).cells(grid)
            maps[:, ~inside] = np.nan
            lacking = 1 - np.count_nonzero(known & inside) * grid.cell_area / mask.area()
            if lacking > _UNCOVERED:
                warn(f"{lacking:.0%} of the mask lacks a raster's value, and takes the nearest zone.", Severity.CAUTION)
        shape = mask or area_above(np.where(_without_specks(known), 1.0, -1.0), grid, -1.0)
        space = Space.around(fine.extent.corners, first.crs, context, flat=True)
        return cls([each.name for each in rasters], maps, grid, fine, shape, space)


def _cell_area(raster: Raster, crs: Crs, context: Any) -> float:
    middle = np.array(raster.grid.shape[::-1]) / 2 + np.r_[[[0, 0]], np.eye(2)]
    corners = reproject(raster.grid.to_map(*middle.T), raster.crs, crs, context)
    return float(np.nan_to_num(abs(np.linalg.det(corners[1:] - corners[0])), nan=np.inf))


def _without_specks(known: Array) -> Array:
    """Small holes in the data are part of the field, and lone cells outside it are not."""
    holes = ndimage.label(ndimage.binary_fill_holes(known) & ~known)[0]
    filled = known | (np.bincount(holes.ravel()) < _LEAST_SHARE * known.sum())[holes] & (holes > 0)
    parts = ndimage.label(filled)[0]
    sizes = np.bincount(parts.ravel())
    return filled & (sizes >= _LEAST_SHARE * sizes[1:].max())[parts]


def _burnt(shapes: Sequence[QgsGeometry], grid: Grid) -> Array:
    """Each cell's zone from 0, or -1."""
    labels = np.full(grid.shape, -1)
    for zone, shape in enumerate(shapes):
        labels[Polygons([shape]).cells(grid)] = zone
    return labels


def _write(run: Run, field: _Field, shapes: list[QgsGeometry], columns: dict[str, Array]) -> tuple[str, ...]:
    """Gives the zones' colours."""
    zones, crs = columns["zone"].tolist(), field.space.crs
    names = [f"Zone {zone}" + f": {rate:g}" * math.isfinite(rate) for zone, rate in zip(zones, columns["rate"])]
    colours = styles.steps_of(_COLOURS, len(zones))
    style = vector_styles.filled_classes("zone", zones, colours, names)
    if run.wants("OUTPUT"):
        write_shapes(run, "OUTPUT", "Management zones", shapes, crs, columns, style, areas=True)
    if run.wants("OUTPUT_RASTER"):
        with RasterWriter(
            run, "OUTPUT_RASTER", field.fine, crs, class_look("Zones", ["zone"], names, colours)
        ) as writer:
            for window in field.fine.windows():
                labels = _burnt(shapes, field.fine.crop(window)).ravel()
                writer.write(window, np.where(labels >= 0, labels + 1, np.nan))
    if run.wants("OUTPUT_PRESCRIPTION"):
        if not crs.isValid():
            raise GeostatError("A prescription needs longitude and latitude, but the raster has no CRS. Assign it one.")
        degrees = Crs("EPSG:4326")
        rows, parts = zip(*((row, part) for row, shape in enumerate(shapes) for part in shape.asGeometryCollection()))
        transform = coordinate_transform(crs, degrees, field.space.context)
        for part in parts if transform else ():
            part.transform(present(transform))
        table = {key: columns[key][list(rows)] for key in ("zone", "rate")}
        write_shapes(run, "OUTPUT_PRESCRIPTION", "Prescription", parts, degrees, table, style, areas=True)
    return colours


def _report(
    run: Run,
    field: _Field,
    zoning: Zoning,
    labels: Array,
    columns: dict[str, Array],
    found: list[tuple[Array, float]],
    colours: tuple[str, ...],
) -> Report:
    report, count, total = Report("Management zones"), len(colours), run.results["TOTAL"]
    order = "" if total is None else f" The amount to order, as rates times hectares, is {total:,.6g}."
    report.text(f"The field of {columns['hectares'].sum():,.4g} ha is divided into {count} zone(s).{order}")

    def draw(figure: Any) -> None:
        from matplotlib.patches import Patch

        axes = figure.subplots()
        draw_raster(
            axes,
            field.grid,
            np.where(labels >= 0, labels, np.nan),
            colours * (1 + (count == 1)),
            (0, max(count - 1, 1)),
        )
        finish_map(axes, field.grid, field.space.crs, "Zones")
        keys = [Patch(color=colour, label=f"Zone {zone}") for zone, colour in enumerate(colours, 1)]
        axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    report.chart(draw, f"Zone 1 has the lowest mean of {field.names[0]}.", (7.5, map_height(field.grid, 5.5)))
    report.heading("What the zones differ in")
    rows = [
        ("Hectares", *columns["hectares"].tolist(), ""),
        *[("Rate", *columns["rate"].tolist(), "")] * (total is not None),
    ]
    rows += [(f"Mean {name}", *means.tolist(), f"{share:.0%}") for name, (means, share) in zip(field.names, found)]
    report.table(("", *(f"Zone {zone}" for zone in columns["zone"]), "Variation explained"), rows)
    report.heading("How many zones?")
    why = "The maps have no distinct levels, so it is the least that explains most of what many zones would."
    why = "The maps have that many distinct levels: more zones explain little more." if zoning.natural else why
    report.text("The number was given." if run.given("COUNT") or total is not None else f"The number was chosen. {why}")

    def curve(figure: Any) -> None:
        axes = figure.subplots()
        axes.plot(np.arange(1, len(zoning.explained) + 1), 100 * zoning.explained, marker="o")
        axes.axvline(count, color="grey", linestyle="--")
        axes.set(xlabel="Number of zones", ylabel="Variation explained (%)", ylim=(0, 100))

    report.chart(curve, "The share of all maps' variation that each number of zones explains.", (6.0, 3.0))
    return report
