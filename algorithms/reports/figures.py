"""Matplotlib figures as PNG, and the pieces that many charts share."""

from __future__ import annotations

import base64
import io
import math
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.blas import single_threaded
from ...engine.base.feedback import checkpoint
from ...engine.base.parallel import interruptibly
from ...engine.data.grid import Grid
from ..framework.libraries import library_problem

BLUE, RED, GREY = "#1f6fb2", "#c0392b", "#7b8794"
SERIES = (BLUE, "#e07b00", "#2e8b57", "#8e44ad", RED, "#00a3a3", "#8c6d31", GREY)
_MOST_MARKERS = 8000
_DPI, _PRINT_DPI = 130, 200
_COMPRESSION = 3  # of 9: half the time of the usual 6, for a tenth more bytes
_lock = threading.Lock()  # Matplotlib's fonts are not thread-safe


def render(draw: Callable[[Any], None], size: tuple[float, float]) -> str | None:
    """The chart as base64 PNG; None without Matplotlib. pyplot is avoided: this is not the main thread."""
    checkpoint()
    if library_problem("Matplotlib"):
        return None
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with _lock:
        figure = Figure(figsize=size, dpi=_DPI, constrained_layout=True)
        image = io.BytesIO()
        canvas = FigureCanvasAgg(figure)
        draw(figure)
        for axes in figure.axes:
            axes.tick_params(labelsize=8.5)
            axes.title.set_fontsize(10.5)

    def paint() -> None:
        with _lock, single_threaded():
            # savefig would go through the figure twice
            canvas.print_png(image, pil_kwargs={"compress_level": _COMPRESSION})

    interruptibly(paint)
    return base64.b64encode(image.getvalue()).decode("ascii")


def save_drawing(draw: Callable[[Any], None], size: tuple[float, float], path: Path) -> None:
    """A figure that lays itself out, in the format of the file's suffix."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with _lock, single_threaded():
        figure = Figure(figsize=size)
        FigureCanvasAgg(figure)
        draw(figure)
        for axes in figure.axes:
            axes.tick_params(labelsize=8.5)
        checkpoint()
        figure.savefig(path, dpi=_PRINT_DPI)


def literal(text: str) -> str:
    """Users' text as a label: dollar signs would start a formula, and a leading _ hides a legend entry."""
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def thinned(count: int, limit: int = _MOST_MARKERS) -> Array:
    """The rows to draw: all, or a seeded sample where more markers would only hide each other."""
    return np.arange(count) if count <= limit else np.random.default_rng(0).choice(count, limit, replace=False)


def marker_size(count: int) -> float:
    return float(np.clip(3500 / max(count, 1), 2, 28))


def colormap(colours: tuple[str, ...]) -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("ramp", colours)


def panel_grid(figure: Any, count: int) -> list[Any]:
    """``count`` axes, three to a row."""
    return [figure.add_subplot(-(-count // 3), min(count, 3), number + 1) for number in range(count)]


def map_axes(axes: Any, latitude: float | None = None) -> None:
    """Make axes show map coordinates undistorted; ``latitude`` is given for degrees."""
    axes.set_aspect(1 if latitude is None else 1 / max(math.cos(math.radians(latitude)), 0.1), adjustable="datalim")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=4)


def draw_points(axes: Any, points: Array, values: Array, colours: tuple[str, ...], limits: tuple[float, float]) -> Any:
    """Points coloured by value. Returns what a colour bar needs."""
    rows = thinned(len(points))
    return axes.scatter(
        *points[rows].T,
        c=values[rows],
        s=marker_size(len(rows)),
        cmap=colormap(colours),
        vmin=limits[0],
        vmax=limits[1],
        edgecolors="#00000055",
        linewidths=0.4,
    )


def draw_raster(axes: Any, grid: Grid, values: Array, colours: tuple[str, ...], limits: tuple[float, float]) -> Any:
    """An array that covers ``grid``, at any resolution, in map coordinates."""
    from matplotlib.transforms import Affine2D

    x, x_column, x_row, y, y_column, y_row = grid.transform
    image = axes.imshow(
        values,
        extent=(0, grid.columns, grid.rows, 0),
        cmap=colormap(colours),
        vmin=limits[0],
        vmax=limits[1],
        interpolation="nearest",
        transform=Affine2D.from_values(x_column, y_column, x_row, y_row, x, y) + axes.transData,
    )
    axes.ignore_existing_data_limits = True
    axes.update_datalim(grid.extent.corners)
    axes.set_xlim(grid.extent[::2], auto=True)
    axes.set_ylim(grid.extent[1::2], auto=True)
    return image
