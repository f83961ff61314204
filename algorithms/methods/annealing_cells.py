"""The cells of a simulation's grid, as the methods that work on them see them."""

from __future__ import annotations

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import present
from ...engine.simulation.annealing_plan import snap
from ..inputs.crs import reproject
from ..inputs.survey import Survey
from ..outputs.realization_maps import RealizationMaps


def cell_mask(delivery: RealizationMaps) -> Array:
    """Which cells get a value, as (rows, columns)."""
    inside = np.zeros(present(delivery.grid).grid.shape, dtype=bool)
    inside.flat[delivery.cells] = True
    return inside


def cell_steps(delivery: RealizationMaps) -> Array:
    """The vectors to the next column and to the next row, in the engine's coordinates at the grid's centre."""
    output = present(delivery.grid)
    grid = output.grid
    places = np.array([grid.columns, grid.rows]) / 2 + np.r_[np.eye(2), -np.eye(2)] / 2
    ends = delivery.space.embed(grid.to_map(*places.T), output.crs)
    return np.pad(ends[:2] - ends[2:], ((0, 0), (0, delivery.sites.dimensions - ends.shape[1])))


def samples_in_cells(delivery: RealizationMaps, survey: Survey) -> tuple[Array, Array]:
    """The samples that stand for a cell, and those cells' places among the delivery's."""
    output = present(delivery.grid)
    grid = output.grid
    crs = output.crs
    points = reproject(survey.points, survey.rows.crs, crs, survey.space.context)
    if crs.isGeographic():
        points = grid.wrap_longitudes(points)
    return snap(grid.to_cells(points), cell_mask(delivery))
