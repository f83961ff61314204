"""What each band of a raster of realizations holds.

Bands run through the levels, then the times, then the realizations. Each has the metadata item
REALIZATION, counted from 1, and where they apply LEVEL and TIME.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...engine.base.errors import GeostatError


@dataclass(frozen=True)
class Band:
    realization: int
    level: float | None = None
    time: str | None = None

    @property
    def place(self) -> str:
        """Such as " at z = 5", to follow a name; empty for a plain map."""
        where = ([] if self.level is None else [f"z = {self.level:g}"]) + ([] if self.time is None else [self.time])
        return f" at {', '.join(where)}" if where else ""

    def describe(self, name: str) -> str:
        return f"{name} realization {self.realization}{self.place}"


def lay_out(count: int, levels: Sequence[float] = (), times: Sequence[str] = ()) -> list[Band]:
    absent: Sequence[Any] = [None]
    maps = list(itertools.product(times or absent, levels or absent))
    return [Band(k, level, time) for k in range(1, count + 1) for time, level in maps]


def tag_bands(dataset: Any, bands: Sequence[Band]) -> None:
    for number, band in enumerate(bands, 1):
        for key, value in (("REALIZATION", band.realization), ("LEVEL", band.level), ("TIME", band.time)):
            if value is not None:
                dataset.GetRasterBand(number).SetMetadataItem(key, str(value))


def read_bands(dataset: Any) -> list[Band]:
    """The bands of a GDAL dataset. In a raster without this metadata, each band is one realization."""
    tags = [dataset.GetRasterBand(number + 1).GetMetadata() for number in range(dataset.RasterCount)]
    if not all("REALIZATION" in each for each in tags):
        if any("LEVEL" in each or "HORIZON" in each for each in tags):
            raise GeostatError(
                "The raster's bands are estimates at several levels, not realizations. For volumes, run 'Area above "
                "a limit' on the samples, or 'Gaussian simulation' first."
            )
        return lay_out(len(tags))
    try:
        return [
            Band(int(each["REALIZATION"]), float(each["LEVEL"]) if "LEVEL" in each else None, each.get("TIME"))
            for each in tags
        ]
    except ValueError:
        raise GeostatError(
            "A band's REALIZATION or LEVEL metadata is not a number. Simulate the raster anew."
        ) from None


def tag_levels(dataset: Any, levels: Sequence[float | None], depths: bool) -> None:
    """Give each band its LEVEL, and the raster the LEVEL_KIND depth or height."""
    dataset.SetMetadataItem("LEVEL_KIND", "depth" if depths else "height")
    for number, level in enumerate(levels, 1):
        dataset.GetRasterBand(number).SetMetadataItem("LEVEL", str(level))
