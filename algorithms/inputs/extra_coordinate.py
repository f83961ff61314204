"""A field or a raster as a further coordinate, such as elevation for rainfall."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.data.samples import Samples
from ...engine.files.model_file import read_provenance
from ...engine.fitting.coordinate_scale import fit_coordinate_scale
from ..framework import parameters as p
from ..framework.run import Run
from .covariates import NumericCovariates
from .raster_reader import Raster


def further_parameters() -> list[Any]:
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
class Further:
    source: NumericCovariates
    scale: float = 1.0

    @classmethod
    def read(cls, run: Run) -> Further | None:
        rasters, field = Raster.all(run, "COORDINATE_RASTER"), run.text("COORDINATE_FIELD")
        if rasters or field:
            return cls(NumericCovariates(run, rasters, [field] if field else []))
        if run.given("COORDINATE_SCALE"):
            raise GeostatError("A further coordinate has a scale but no values. Choose its field or its raster.")
        return None

    def with_scale(self, run: Run, samples: Samples, column: Array) -> Further:
        scale, origin, path = run.optional_number("COORDINATE_SCALE"), "as given", run.file("MODEL")
        if scale is None and path:
            scale, origin = read_provenance(path).coordinate_scale, "from the model file"
        if scale is None:
            scale, origin = fit_coordinate_scale(samples, column), "fitted"
        inform(f"One unit of '{self.source.names[0]}' counts as a distance of {scale:.4g} ({origin}).")
        return replace(self, scale=scale)
