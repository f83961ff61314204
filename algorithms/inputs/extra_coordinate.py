"""A field or a raster as a further coordinate, such as elevation for rainfall."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.files.model_file import read_provenance
from ..framework import parameters as p
from ..framework.run import Run
from .covariates import NumericCovariates
from .raster_reader import Raster
from .rows import read_cell_rules


def extra_coordinate_parameters() -> list[Any]:
    return p.advanced(
        p.field(
            "COORDINATE_FIELD",
            "Further coordinate field",
            "A variable that counts as distance too: samples at another elevation, say, are then farther away. "
            "It is read from the samples and the targets.",
            optional=True,
        ),
        p.raster(
            "COORDINATE_RASTER",
            "Further coordinate raster",
            "The same variable as a map, for the cells, and for points that have no such field.",
            optional=True,
        ),
        p.number(
            "COORDINATE_SCALE",
            "Further coordinate scale",
            "The distance that one of its units is worth. Empty: the one in the model file, or else fitted.",
            low=0,
        ),
    )


@dataclass(frozen=True, eq=False)
class ExtraCoordinate:
    """``scale`` is the distance that one of its units is worth; without one, it is fitted."""

    source: NumericCovariates
    scale: float | None = None
    origin: str = "as given"


def read_extra_coordinate(run: Run) -> ExtraCoordinate | None:
    run = run.if_declared
    rasters = Raster.all(run, "COORDINATE_RASTER")
    field = run.text("COORDINATE_FIELD")
    scale = run.optional_number("COORDINATE_SCALE")
    if not (rasters or field):
        if scale is not None:
            raise GeostatError("A further coordinate has a scale but no values. Choose its field or its raster.")
        return None
    source = NumericCovariates(rasters, [field] if field else [], read_cell_rules(run))
    if scale is None and (path := run.file("MODEL")):
        return ExtraCoordinate(source, read_provenance(path).coordinate_scale, "from the model file")
    return ExtraCoordinate(source, scale)
