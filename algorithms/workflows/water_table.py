"""From a model of the heads to their maps, and to where the water goes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import progress
from ...engine.contours import MOST_CELLS
from ...engine.data.grid import Grid
from ...engine.estimation.estimator import scatter
from ...engine.groundwater.flow import Aquifer, walls_between
from ..inputs.crs import reproject
from ..inputs.survey import Survey
from ..inputs.wells import Wells
from ..outputs.maps import Delivery
from ..outputs.realization_maps import RealizationMaps
from ..outputs.targets import locate
from .simulation import realizations, simulate_field

_MOST_VALUES = 50_000_000  # of all rounds' maps, which are held at once
_SMOOTHING = 0.25  # of the samples' spacing


def check_size(maps: Delivery) -> None:
    size = present(maps.grid).grid.size
    if size > MOST_CELLS or size * maps.time_count > _MOST_VALUES or min(present(maps.grid).grid.shape) < 2:
        raise GeostatError(
            f"A water table cannot be traced on {maps.time_count:,} map(s) of {size:,} cells. Choose a cell size that "
            "gives a few hundred cells along a side."
        )


def map_heads(maps: Delivery, estimator: Any) -> tuple[Array, Array]:
    """The estimate and its standard deviation, each as (rounds, rows, columns)."""
    grid = present(maps.grid)
    heads, stddev = np.full((2, maps.time_count, *grid.grid.shape), np.nan)
    with closing(maps.pieces(estimator, grid, True)) as pieces:
        for window, cells, found, band in pieces:
            found = maps.finished(found, grid, window, cells)
            heads[band - 1][window].flat[cells] = found.estimate
            stddev[band - 1][window].flat[cells] = found.stddev
    if np.isnan(heads).all():
        raise GeostatError("No cell is left to map. Check the mask, the extent and their CRSs.")
    return heads, stddev


def aquifer_of(maps: Delivery, wells: Wells | None) -> Aquifer:
    output, space = present(maps.grid), maps.space
    grid: Grid = output.grid
    corner = space.embed(
        grid.to_map(grid.columns / 2 + np.array([0, 0, 1]), grid.rows / 2 + np.array([0, 1, 0])), output.crs
    )
    sinks = (
        reproject(wells.points[wells.rates > 0], wells.crs, output.crs, space.context) if wells else np.zeros((0, 2))
    )
    walls = None
    if space.partition:
        walls = walls_between(locate(grid.centres(), output.crs, space, None)[0].reshape(*grid.shape, -1))
    return Aquifer(grid, corner[1:] - corner[0], sinks, walls)


def capture(maps: RealizationMaps, estimator: Any, survey: Survey, aquifer: Aquifer, heads: Array) -> Array:
    """For each round, the probability that a cell's water reaches a pumping well."""
    run, grid = maps.run, aquifer.grid
    stations = len(np.unique(survey.points[~survey.on_breaklines] if not maps.times else survey.points, axis=0))
    smoothing = _SMOOTHING * math.sqrt(len(maps.cells) / stations)

    def drawn(step: int) -> Iterator[Array]:
        own = slice(step * len(maps.cells), (step + 1) * len(maps.cells))
        stream = realizations(simulate_field(run.if_declared, maps, estimator, own), maps.count)
        with closing(stream):
            for done, values in enumerate(stream):
                progress((step + done / maps.count) / len(heads))
                yield scatter(maps.held(values.ravel()), maps.cells, grid.size).reshape(grid.shape)

    return np.array([aquifer.capture(each, drawn(step), smoothing) for step, each in enumerate(heads)])
