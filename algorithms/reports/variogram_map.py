"""Report sections on variogram maps."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.anisotropy.variogram_map import VariogramMap
from ...engine.base.arrays import Array
from ...engine.files.provenance import Provenance
from ...engine.models.model import Model
from ..framework.styles import SPREAD, VALUES, display_range
from .figures import draw_raster, literal
from .page import Report
from .variogram import describe_values

_MOST_CELLS_A_SIDE = 400


def add_variogram_map(report: Report, lag_map: VariogramMap, use: Provenance, model: Model | None = None) -> None:
    """The map beside its numbers of pairs, or beside a model's map."""
    grid = lag_map.grid
    stride = 1 + max(lag_map.grid.shape) // _MOST_CELLS_A_SIDE
    gamma = lag_map.gamma[::stride, ::stride]
    pairs = lag_map.pairs[::stride, ::stride]
    limits = 0.0, display_range(np.where(pairs >= np.median(pairs[pairs > 0]) / 2, gamma, np.nan))[1]
    unit = f" ({use.unit})" if use.unit else ""

    def panel(axes: Any, title: str, values: Array, colours: tuple[str, ...], limits: tuple[float, float]) -> None:
        axes.figure.colorbar(draw_raster(axes, grid, values, colours, limits), ax=axes, shrink=0.85)
        axes.set(title=title, aspect=1, xlabel=literal(f"Lag east{unit}"), ylabel=literal(f"Lag north{unit}"))
        axes.locator_params(nbins=5)
        axes.plot(0, 0, "+", color="white")

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        panel(left, "Semivariance", gamma, VALUES, limits)
        if model is None:
            panel(right, "Pairs", np.where(pairs > 0, pairs, np.nan), SPREAD, (0, pairs.max()))
        else:
            row, column = np.mgrid[: grid.rows : stride, : grid.columns : stride] + 0.5
            fitted = model.gamma(grid.to_map(column, row).reshape(-1, 2)).reshape(gamma.shape)
            panel(right, "Model", np.where(pairs > 0, fitted, np.nan), VALUES, limits)

    report.chart(
        draw,
        f"Variogram map of {describe_values(use)}. A round dark centre means isotropy. A stretched one points the "
        "way in which values stay alike for longest. Cells with few pairs are noisy, and white ones have none.",
    )
