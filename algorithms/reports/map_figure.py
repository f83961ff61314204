"""A finished map in a report: the raster in its legend's colours, the samples, a scale bar and a north arrow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsCoordinateTransformContext, QgsUnitTypes

from ...engine.base.arrays import Array
from ...engine.data.cell_shares import ground_lengths
from ...engine.data.grid import Grid, round_step
from ..framework.styles import Scale, number_label
from ..inputs.crs import reproject
from ..inputs.survey import Survey
from ..outputs.raster_writer import RasterWriter
from .figures import draw_raster, literal, map_axes, marker_size

MOST_DOTS = 3000
_MOST_NAMES = 80
_BAR_SHARE = 0.3  # of the map's width, at most
_MARGIN = 0.12  # of the map's longer side, kept free below it
_STEP = 1e-3  # degrees
_NAME_SIZE = 5.5  # points
_DOT_RADIUS = 2.5  # points
_LETTER = np.array([0.65, 1.2])  # its width and height, in font sizes
_LONGEST_LABEL = 24
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])  # best first
MARK: dict[str, Any] = {"marker": "^", "color": "black", "edgecolors": "white", "linewidths": 0.6}
MARK_SIZE = 42


def map_height(grid: Grid, width: float) -> float:
    """Of a figure, in inches, whose map of ``grid`` is about ``width`` inches wide."""
    box = grid.extent
    shape = (box.y_max - box.y_min) / (box.x_max - box.x_min)
    return float(np.clip(width * (shape + _MARGIN) + 0.7, 2.6, 6.0))


def draw_map(axes: Any, raster: RasterWriter, survey: Survey | None, named: bool = False, band: int = 1) -> None:
    """A shown band of a raster that was written."""
    look = raster.look
    draw_scaled(axes, raster.grid, raster.previews[band], look.colours, raster.scale(band), raster.unit(band))
    draw_samples(axes, raster.grid, raster.crs, survey, named)
    finish_map(axes, raster.grid, raster.crs, look.bands[band - 1])


def draw_scaled(axes: Any, grid: Grid, values: Array, colours: tuple[str, ...], scale: Scale, unit: str) -> None:
    """Values in the colours that their layer has, with a colour bar."""
    image = draw_raster(axes, grid, scale.shares(values), colours, (0, 1))
    ticks = np.linspace(0, 1, len(scale.breaks))
    bar = axes.figure.colorbar(image, cax=axes.inset_axes([1.02, 0, 0.035, 1]), ticks=ticks)
    bar.ax.tick_params(labelsize=8.5)
    bar.set_ticklabels(scale.labels())
    bar.ax.set_title(literal(unit), fontsize=8.5, loc="left", y=1)


def draw_samples(
    axes: Any, grid: Grid, crs: Crs, survey: Survey | None, named: bool = False, marked: Array | None = None
) -> None:
    """Those on the grid, the ``marked`` ones as triangles. They are ``named`` only if they have names, and are few."""
    if survey is None or len(survey.samples) > MOST_DOTS:
        return
    points = reproject(survey.space.unwrap(survey.points), survey.rows.crs, crs, survey.space.context)
    cells = grid.to_cells(points)
    shown = np.flatnonzero(((cells >= 0) & (cells <= grid.shape[::-1])).all(axis=1))
    axes.scatter(
        *points[shown].T, marker_size(len(points)) / 2.5, "black", edgecolors="white", linewidths=0.4, zorder=10
    )
    if marked is not None:
        size = min(MARK_SIZE, 2 * marker_size(len(points)))
        axes.scatter(*points[shown[marked[shown]]].T, size, zorder=11, **MARK)
    if named and survey.rows.name_field and len(shown) <= _MOST_NAMES:
        names = survey.names
        _name_samples(axes, grid, points[shown], [names[row] for row in shown])


def _name_samples(axes: Any, grid: Grid, points: Array, names: list[str]) -> None:
    box = grid.extent
    sides = np.array([box.x_max - box.x_min, box.y_max - box.y_min])
    room = axes.get_position().size * axes.figure.get_size_inches() * 72  # about, as the page is not yet laid out
    scale = (room / sides).min()
    sizes = np.array([_text_size(each, _NAME_SIZE) for each in names])
    taken = [(np.multiply(each.xy, scale), _text_size(each.get_text(), each.get_fontsize())) for each in axes.texts]
    for name, point, offset in zip(names, points, label_offsets(points * scale, sizes, taken)):
        label(axes, name, point, _NAME_SIZE, xytext=offset, ha="center", va="center", textcoords="offset points")


def _text_size(text: str, font_size: float) -> Array:
    return _LETTER * font_size * (len(text[:_LONGEST_LABEL]), 1)


def label_offsets(dots: Array, sizes: Array, taken: Sequence[tuple[Array, Array]] = ()) -> Array:
    """From each dot to its label's centre, on the side where it covers least of the dots and earlier labels.

    ``taken`` are the centres and sizes of labels that are there already.
    """
    centres = np.vstack([dots, *(centre for centre, _ in taken)])
    halves = np.vstack([np.full(dots.shape, _DOT_RADIUS), *(size / 2 for _, size in taken)])
    for dot, half in zip(dots, sizes / 2):
        places = dot + _SIDES * (half + _DOT_RADIUS + 0.5)
        overlaps = np.clip(half + halves - abs(places[:, None] - centres), 0, None).prod(axis=2).sum(axis=1)
        centres, halves = np.vstack([centres, places[np.argmin(overlaps)]]), np.vstack([halves, half])
    return centres[len(dots) + len(taken) :] - dots


def label(axes: Any, text: str, place: Any, size: float, **options: Any) -> None:
    """Users' text with a white edge, so that it reads on any colour."""
    from matplotlib.patheffects import withStroke

    edge = [withStroke(linewidth=1.8, foreground="white")]
    text = literal(text[:_LONGEST_LABEL])
    axes.annotate(text, place, fontsize=size, path_effects=edge, zorder=size, **options).set_in_layout(False)


def finish_map(axes: Any, grid: Grid, crs: Crs, title: str) -> None:
    """Give axes that show a grid their title and true shape, a scale bar and a north arrow."""
    box = grid.extent
    width, height = box.x_max - box.x_min, box.y_max - box.y_min
    centre = np.array([box.x_min + width / 2, box.y_min + height / 2])
    map_axes(axes, centre[1] if crs.isGeographic() else None)
    margin = _MARGIN * max(width, height)
    axes.set_adjustable("box")
    axes.set_xlim(box.x_min - margin / 4, box.x_min + max(width, height / 2) + margin / 4)
    axes.set_ylim(box.y_min - margin, box.y_max + margin / 4)
    axes.set_title(literal(title), y=1)  # finding it a place takes a sixth of the time
    axes.tick_params(axis="y", labelrotation=90)
    for each in axes.get_yticklabels():
        each.set_verticalalignment("center")
    _draw_scale_bar(axes, (box.x_min, box.y_min - 0.75 * margin), max(width, height / 2), centre, crs)
    place = (box.x_min + max(width, height / 2) - margin / 2, box.y_min - margin / 2)
    north = _north(centre, crs) * 0.38 * margin
    axes.annotate("", place + north, place - north, arrowprops={"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0})
    axes.annotate("N", place, (-6, 0), textcoords="offset points", ha="right", va="center", fontsize=9, weight="bold")


def _ground(centre: Array, crs: Crs) -> Array | None:
    """The place's longitude and latitude, if it has them."""
    found = reproject(centre[None], crs, Crs("EPSG:4326"), QgsCoordinateTransformContext()) if crs.authid() else None
    return found if found is not None and np.isfinite(found).all() else None


def _north(centre: Array, crs: Crs) -> Array:
    """The direction of true north on the map, or else that of the y axis."""
    degrees = None if crs.isGeographic() else _ground(centre, crs)
    if degrees is not None:
        step = reproject(degrees + np.array([0, _STEP]), Crs("EPSG:4326"), crs, QgsCoordinateTransformContext())[0]
        if np.isfinite(step).all() and (step != centre).any():
            return (step - centre) / np.linalg.norm(step - centre)
    return np.array([0.0, 1.0])


def _draw_scale_bar(axes: Any, start: tuple[float, float], width: float, centre: Array, crs: Crs) -> None:
    """True on the ground at the map's centre."""
    unit = QgsUnitTypes.toAbbreviatedString(crs.mapUnits()) if crs.isValid() else "map units"
    factor = 1.0
    if crs.isGeographic() or unit == "m":
        ends = [_ground(centre + np.array([side * _STEP * width, 0]), crs) for side in (-0.5, 0.5)]
        if ends[0] is not None and ends[1] is not None:
            factor = float(ground_lengths(ends[0], ends[1], True)[0]) / (_STEP * width)
            unit = "m"
    length = round_step(_BAR_SHARE * width * factor)
    text = number_label(length / 1000, "km") if unit == "m" and length >= 1000 else number_label(length, unit)
    x, y = start
    axes.plot([x, x + length / factor], [y, y], color="black", linewidth=2.5, solid_capstyle="butt")
    axes.annotate(text, (x + length / factor / 2, y), (0, 3), textcoords="offset points", ha="center", fontsize=8.5)
