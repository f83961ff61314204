"""The cells of a simulation's grid, as the methods that work on them see them."""

from __future__ import annotations

import numpy as np

from ...engine.base.arrays import Array
from ...engine.simulation.annealing_plan import snap
from ..inputs.space import reproject
from ..inputs.survey import Survey
from ..outputs.realization_maps import Canvas


def cell_mask(canvas: Canvas) -> Array:
    """Which cells get a value, as (rows, columns)."""
    assert canvas.grid is not None
    inside = np.zeros(canvas.grid.grid.shape, dtype=bool)
    inside.flat[canvas.cells] = True
    return inside


def cell_steps(canvas: Canvas) -> Array:
    """The vectors to the next column and to the next row, in the engine's coordinates at the grid's centre."""
    assert canvas.grid is not None
    grid = canvas.grid.grid
    places = np.array([grid.columns, grid.rows]) / 2 + np.r_[np.eye(2), -np.eye(2)] / 2
    ends = canvas.space.embed(grid.to_map(*places.T), canvas.grid.crs)
    return np.pad(ends[:2] - ends[2:], ((0, 0), (0, canvas.sites.dimensions - ends.shape[1])))


def samples_in_cells(canvas: Canvas, survey: Survey) -> tuple[Array, Array]:
    """The samples that stand for a cell, and those cells' places among the canvas's."""
    assert canvas.grid is not None
    grid, crs = canvas.grid.grid, canvas.grid.crs
    points = np.array(reproject(survey.points, survey.rows.crs, crs, survey.space.context))
    if crs.isValid() and crs.isGeographic():
        points[:, 0] -= 360 * np.floor((points[:, 0] - grid.extent.x_min + 1e-9) / 360)
    return snap(grid.to_cells(points), cell_mask(canvas))
