from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsWkbTypes

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, stage, warn
from ...engine.contours import MOST_CELLS, Band, Line, contour_breaks, downhill, trace_contours
from ..framework import parameters as p
from ..framework import styles, vector_styles
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..framework.verdicts import announce_verdict, inherit_verdict, verdict_results
from ..inputs.ground import ground_of
from ..inputs.raster_reader import Raster
from ..outputs.shapes import area_of, line_of, write_shapes
from ..outputs.vector_writer import write_features, write_points

_MOST_BANDS = 65_535
_MOST_ARROWS = 1_000_000


class Contours(Algorithm):
    """Draws smooth, labelled contour lines of a raster, the filled bands between them, and downhill arrows.

    Choose the raster, and run. The levels are round numbers; for skewed values such as concentrations they
    rise like 1, 2, 5, 10. Or give an interval, or the levels themselves, such as a limit.

    Lines never cross, and stop at NoData. The bands have the same edges as the lines, and cover every cell
    that has a value. In a DXF file, each line has its level as its height, and each band its lower level.

    On a water table, the arrows show which way the water flows, and their gradient is the hydraulic
    gradient. For that, heights must be in the unit of the CRS, or in metres for longitude and latitude.
    """

    id_ = "contours"
    title = "Contours"
    keywords = "isolines isopleths filled bands water table potentiometric flow direction arrows gradient"

    def definitions(self) -> Iterable[Any]:
        yield p.raster("INPUT", "Raster", "The surface, such as a kriged map.")
        yield p.number("INTERVAL", "Interval", "Between the levels. Empty: round levels are chosen.", low=0)
        yield p.text("LEVELS", "Levels", "Such as 10, 20, 40, in place of an interval.")
        yield from p.advanced(
            p.integer("BAND", "Band", "The raster's band to draw.", 1, 1, _MOST_BANDS),
            p.text("UNIT", "Unit", "For the legend. Empty: the one that the raster names."),
            p.number("ARROW_SPACING", "Distance between arrows", "In the CRS's units. Empty: about 18 a side.", low=0),
        )
        yield p.vector_output("OUTPUT", "Contour lines", "With their level.", p.LINES, on=True)
        yield p.vector_output("OUTPUT_BANDS", "Filled bands", "With their lower and upper level.", p.POLYGONS, on=True)
        help = "With azimuth (downhill, in degrees clockwise from the grid's north) and gradient (rise over run)."
        yield p.vector_output("OUTPUT_ARROWS", "Downhill arrows", help)
        yield from verdict_results()

    def execute(self, run: Run) -> None:
        (raster,) = Raster.all(run, "INPUT")
        inherit_verdict(run, raster.dataset)
        values = _read_values(run, raster)
        band = raster.dataset.GetRasterBand(run.integer("BAND"))
        name = band.GetDescription() or raster.name
        unit = run.text("UNIT").strip() or band.GetUnitType()
        if run.wants("OUTPUT", "OUTPUT_BANDS"):
            breaks = _read_breaks(run, values)
            with stage(0, 0.8):
                lines, bands = trace_contours(values, raster.grid, breaks)
            if run.wants("OUTPUT"):
                _write_lines(run, raster, f"{name} contours" + (f" ({unit})" if unit else ""), lines)
            if run.wants("OUTPUT_BANDS"):
                _write_bands(run, raster, f"{name} bands", bands, unit)
        if run.wants("OUTPUT_ARROWS"):
            _write_arrows(run, raster, f"{name} downhill", values)
        announce_verdict(run, run.verdict)


def _read_values(run: Run, raster: Raster) -> Array:
    if run.integer("BAND") > raster.bands:
        raise GeostatError(f"Raster '{raster.name}' has only {raster.bands:,} band(s). Choose one of them.")
    if raster.grid.size > MOST_CELLS:
        raise GeostatError(
            f"Raster '{raster.name}' has {raster.grid.size:,} cells, more than the limit of {MOST_CELLS:,}. Clip it, "
            "or resample it to larger cells."
        )
    values = raster.read(band=run.integer("BAND"))
    if np.isnan(values).all():
        raise GeostatError(f"Every cell of '{raster.name}' is NoData. Check the band and its NoData value.")
    return values


def _read_breaks(run: Run, values: Array) -> list[float]:
    interval = run.optional_number("INTERVAL")
    levels = run.numbers("LEVELS")
    if interval is not None and levels:
        raise GeostatError("Both an interval and levels are given. Clear one.")
    if interval == 0:
        raise GeostatError("The interval must be above 0. Leave it empty to have levels chosen.")
    breaks = contour_breaks(values, interval, levels)
    span = f"The raster's values run from {np.nanmin(values):.6g} to {np.nanmax(values):.6g}"
    missed = [f"{each:g}" for each in levels if each not in breaks[1:-1]]
    if missed:
        warn(f"{span}, so there is no line at {', '.join(missed)}.")
    elif len(breaks) == 2:
        warn(f"{span}, which passes no level, so there are no lines.")
    else:
        inform(f"{len(breaks) - 2:,} level(s), from {breaks[1]:g} to {breaks[-2]:g}.")
    return breaks


def _write_lines(run: Run, raster: Raster, title: str, lines: Sequence[Line]) -> None:
    columns = {"level": np.array([each.level for each in lines], dtype=float)}
    shapes = [line_of(each.points) for each in lines]
    if run.outputs.suffix("OUTPUT") == ".dxf":
        _write_drawing(run, "OUTPUT", title, shapes, columns["level"], raster)
        return
    write_shapes(run, "OUTPUT", title, shapes, raster.crs, columns, vector_styles.labelled_lines("level"), areas=False)


def _write_drawing(
    run: Run, output: str, title: str, shapes: Sequence[QgsGeometry], levels: Array, raster: Raster
) -> None:
    """DXF holds no fields, so the level becomes the height, which is where CAD programs look for it."""
    features = [QgsFeature() for _ in shapes]
    for feature, shape, level in zip(features, shapes, levels.tolist()):
        if not shape.isNull():
            shape.get().addZValue(level)
        feature.setGeometry(shape)
    kind = QgsWkbTypes.Type.LineStringZ if output == "OUTPUT" else QgsWkbTypes.Type.MultiPolygonZ
    write_features(run, output, title, filter(QgsFeature.hasGeometry, features), {}, (QgsFields(), kind, raster.crs))


def _write_bands(run: Run, raster: Raster, title: str, bands: Sequence[Band], unit: str) -> None:
    lower, upper = np.array([each[:2] for each in bands], dtype=float).T
    labels = [f"{styles.number_label(low)} to {styles.number_label(high, unit)}" for low, high in zip(lower, upper)]
    if run.given("LEVELS") and len(bands) > 1:  # the outer ends are the raster's extremes, which are not round
        labels[0] = f"< {styles.number_label(upper[0], unit)}"
        labels[-1] = f"≥ {styles.number_label(lower[-1], unit)}"
    style = styles.graduated(
        '("lower" + "upper") / 2', [*lower.tolist(), float(upper[-1])], styles.VALUES, labels, False
    )
    shapes = [area_of(each.polygons) for each in bands]
    if run.outputs.suffix("OUTPUT_BANDS") == ".dxf":
        _write_drawing(run, "OUTPUT_BANDS", title, shapes, lower, raster)
        return
    write_shapes(run, "OUTPUT_BANDS", title, shapes, raster.crs, {"lower": lower, "upper": upper}, style, areas=True)


def _write_arrows(run: Run, raster: Raster, title: str, values: Array) -> None:
    ground = ground_of(raster.crs, raster.grid)
    points, azimuth, gradient = downhill(values, raster.grid, ground, run.optional_number("ARROW_SPACING"))
    if len(points) > _MOST_ARROWS:
        raise GeostatError(f"That makes more than {_MOST_ARROWS:,} arrows. Choose a larger distance between them.")
    if not len(points):
        warn("There are no arrows: the raster is flat or NoData wherever one would stand.")
    columns = {"azimuth": azimuth, "gradient": gradient}
    write_points(run, "OUTPUT_ARROWS", title, points, raster.crs, columns, vector_styles.arrows("azimuth"))
