"""A raster of realizations, read in pieces whose size does not depend on the raster's."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count, product, takewhile

import numpy as np

from ...engine.base.arrays import Array, chunks
from ...engine.base.errors import GeostatError
from ...engine.data.grid import TILE_SIZE, Window
from ...engine.simulation.summary import LINE_TILE
from ..framework.run import Run
from .bands import read_bands
from .ground import ground_of
from .raster_reader import Raster

_MOST_VALUES = 4_000_000


class RealizationStack:
    """bands: (times, levels, realizations), the number of each one's band.

    levels, times: empty for plain maps, where ``bands`` has one of each.
    name: the variable's, from the bands' descriptions; else the layer's.
    geographic: the `Ground` on which areas and lengths are measured, if not on the map.
    classes: the names of the values 1, 2, ..., if they are classes.
    """

    def __init__(self, run: Run, name: str) -> None:
        raster = Raster.optional(run, name)
        if raster is None:
            raise GeostatError("Choose a raster with one band for each realization.")
        self.raster = raster
        self.grid = raster.grid
        self.geographic = ground_of(raster.crs, raster.grid)
        self.bands, self.times, self.levels = _arrange(raster)
        self.classes = class_names(raster)
        variable, found, _ = raster.dataset.GetRasterBand(1).GetDescription().rpartition(" realization ")
        self.name = variable if found else raster.name
        self._by_pixel = raster.dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "PIXEL"
        self._place: tuple[int, Window] | None = None
        self._surfaces: dict[int, Array] = {}

    @property
    def count(self) -> int:
        return int(self.bands.shape[-1])

    @property
    def measure(self) -> str:
        return "volume" if self.levels else "area"

    @property
    def line_tile(self) -> int:
        """For `surface`. Bands that are stored by pixel are all decoded at each read, so all must fit into one."""
        fitting = math.isqrt(_MOST_VALUES // self.count) - 2  # less the rim
        return min(max(fitting, 1), LINE_TILE) if self._by_pixel else LINE_TILE

    def windows(self) -> list[Window]:
        return self.grid.windows(TILE_SIZE * (2 if self.count * (2 * TILE_SIZE) ** 2 <= _MOST_VALUES else 1))

    def strips(self, window: Window, time: int, level: int) -> Iterator[tuple[Window, Array]]:
        """A window from top to bottom, in parts with their values (rows, columns, realizations)."""
        rows, columns = window
        width = columns.stop - columns.start
        dataset = self.raster.dataset
        stored, height = dataset.GetRasterBand(1).GetBlockSize()  # GDAL holds whole blocks, often whole rows
        for part in chunks(rows.stop - rows.start, _MOST_VALUES // (self.count * max(width, stored))):
            strip = Window(slice(rows.start + part.start, rows.start + part.stop), columns)
            values = self.raster.read_stack(strip, self.bands[time, level].tolist())
            # A block of all bands is slow to decode, so it stays while the next strip lies in it too.
            within_block = (rows.start + part.start) // height == (rows.start + part.stop) // height
            if not (self._by_pixel and within_block):
                dataset.FlushCache()  # or GDAL's cache would grow with the raster
            yield strip, np.moveaxis(values, 0, -1)

    def at_cells(self, time: int, cells: Array) -> Array:
        """The (m, realizations) values of cells (column, row)."""
        values = np.empty((len(cells), self.count))
        tiles = (cells // TILE_SIZE) @ [1, self.grid.columns]
        for tile in np.unique(tiles):
            group = np.flatnonzero(tiles == tile)
            column, row = cells[group].T
            left = int(column.min())
            box = Window(slice(int(row.min()), int(row.max()) + 1), slice(left, int(column.max()) + 1))
            for (rows, _), strip in self.strips(box, time, 0):
                inside = (row >= rows.start) & (row < rows.stop)
                values[group[inside]] = strip[row[inside] - rows.start, column[inside] - left]
        return values

    def surface(self, time: int, window: Window, realization: int) -> Array:
        """One realization. Those after it are read with it, as they are asked for next."""
        if (time, window) != self._place or realization not in self._surfaces:
            rows, columns = window
            cells = (rows.stop - rows.start) * (columns.stop - columns.start)
            bands = self.bands[time, 0, realization : realization + max(_MOST_VALUES // cells, 1)]
            self._surfaces = dict(enumerate(self.raster.read_stack(window, bands.tolist()), realization))
            self._place = time, window
            self.raster.dataset.FlushCache()
        return self._surfaces[realization]


def class_names(raster: Raster) -> tuple[str, ...]:
    """The names that a raster of classes keeps in its metadata; empty for any other."""
    tags = raster.dataset.GetRasterBand(1).GetMetadata()
    return tuple(takewhile(bool, (tags.get(f"CLASS_{number}") for number in count(1))))


def _arrange(raster: Raster) -> tuple[Array, list[str], list[float]]:
    """The bands of one time and level are its realizations, in their order. So several runs may be stacked."""
    maps: dict[tuple[str | None, float | None], list[int]] = {}
    for number, band in enumerate(read_bands(raster.dataset), 1):
        maps.setdefault((band.time, band.level), []).append(number)
    times, levels = (list(dict.fromkeys(each)) for each in zip(*maps))
    bands = [maps.get(key, []) for key in product(times, levels)]
    if len(set(map(len, bands))) > 1 or any(None in each and len(each) > 1 for each in (times, levels)):
        raise GeostatError(
            f"Raster '{raster.name}' has more realizations for some levels or times than for others. "
            "Use the raster as the simulation wrote it."
        )
    named = [[value for value in each if value is not None] for each in (times, levels)]
    return np.reshape(bands, (len(times), len(levels), -1)), named[0], named[1]
