"""Profiles of a raster of realizations along lines."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import progress
from ...engine.data.grid import Window
from ...engine.simulation.summary import Profile, drape, profile, profile_size
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.realization_stack import RealizationStack
from ..outputs.vector_writer import write_table
from ..outputs.zones import Shapes

_MOST_ROWS = 2_000_000


def profiles_output() -> Any:
    help = (
        "The value of each realization at even steps along each line: feature_id, realization, distance, x, y, value."
    )
    return p.vector_output("OUTPUT_PROFILES", "Profiles along the lines", help, p.TABLE)


def read_profile(stack: RealizationStack, paths: list[Array], time: int = 0) -> Profile:
    return profile(paths, stack.grid, partial(stack.at_cells, time), stack.geographic)


def lengths_over_the_mean(stack: RealizationStack, lines: list[list[Array]], z_factor: float) -> Array:
    """Over the mean of the first time's realizations, which is as smooth as a kriged map."""

    def mean(window: Window, _: int) -> Array:
        return np.asarray(sum(stack.surface(0, window, k) for k in range(stack.count))) / stack.count

    return drape(lines, stack.grid, mean, 1, z_factor, stack.geographic, stack.line_tile).lengths[:, 0]


def write_profiles(run: Run, stack: RealizationStack, lines: Shapes | None) -> None:
    usable = [(id_, paths) for id_, paths in zip(lines.ids, lines.parts) if paths] if lines else []
    if not usable:
        raise GeostatError(
            f"The output {run.label('OUTPUT_PROFILES')} needs lines. Choose a layer of them, or skip it."
        )
    rows = sum(profile_size(paths, stack.grid) for _, paths in usable) * stack.bands.size
    if rows > _MOST_ROWS:
        raise GeostatError(
            f"The profiles would have {rows:,} rows, and the limit is {_MOST_ROWS:,}. Select fewer lines."
        )
    parts = []
    for done, (id_, paths) in enumerate(usable):
        for time in range(len(stack.bands)):
            progress((done + time / len(stack.bands)) / len(usable))
            found = read_profile(stack, paths, time)
            along = {"distance": found.distance, "x": found.points[:, 0], "y": found.points[:, 1]}
            parts.append(
                {
                    "feature_id": np.full(found.values.size, id_),
                    **({"time": np.full(found.values.size, stack.times[time])} if stack.times else {}),
                    "realization": np.repeat(np.arange(1, stack.count + 1), len(found.distance)),
                    **{name: np.tile(values, stack.count) for name, values in along.items()},
                    "value": found.values.T.ravel(),
                }
            )
    columns = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    write_table(run, "OUTPUT_PROFILES", f"{stack.name} profiles", columns)
