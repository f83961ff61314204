"""The cells of a simulation's grid, as the methods that work on them see them."""

from __future__ import annotations

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.simulation.annealing_plan import snap
from ..inputs.crs import reproject
from ..inputs.survey import Survey
from ..outputs.realization_maps import RealizationMaps


def cell_mask(delivery: RealizationMaps) -> Array:
    """Which cells get a value, as (rows, columns), or (levels, rows, columns) if there are several."""
    inside = np.zeros(present(delivery.grid).grid.shape, dtype=bool)
    inside.flat[delivery.cells] = True
    return np.tile(inside, (len(delivery.levels), 1, 1)) if len(delivery.levels) > 1 else inside


def level_step(delivery: RealizationMaps) -> float:
    """From each of several levels to the next."""
    steps = np.diff(delivery.levels)
    if not np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        raise GeostatError("Annealing needs evenly spaced levels. Give them in order, such as -10, -5, 0.")
    return float(steps[0])


def cell_steps(delivery: RealizationMaps) -> Array:
    """The vectors to the next column, row and any level, in the engine's coordinates at the grid's centre."""
    output = present(delivery.grid)
    grid = output.grid
    places = np.array([grid.columns, grid.rows]) / 2 + np.r_[np.eye(2), -np.eye(2)] / 2
    ends = delivery.space.embed(grid.to_map(*places.T), output.crs)
    steps = np.pad(ends[:2] - ends[2:], ((0, 0), (0, delivery.sites.dimensions - ends.shape[1])))
    return np.r_[steps, [[0, 0, level_step(delivery)]]] if len(delivery.levels) > 1 else steps


def samples_in_cells(delivery: RealizationMaps, survey: Survey) -> tuple[Array, Array]:
    """The samples that stand for a cell, and those cells' places among the delivery's."""
    output = present(delivery.grid)
    grid = output.grid
    crs = output.crs
    points = reproject(survey.points, survey.rows.crs, crs, survey.space.context)
    if crs.isGeographic():
        points = grid.wrap_longitudes(points)
    cells = grid.to_cells(points)
    if len(delivery.levels) > 1:
        heights = survey.samples.coordinates[:, 2]
        cells = np.c_[cells, (heights - delivery.levels[0]) / level_step(delivery) + 0.5]
    return snap(cells, cell_mask(delivery))
