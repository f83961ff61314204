"""The variogram map as a raster, which carries its provenance into the fit."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.anisotropy.variogram_map import VariogramMap
from ...engine.base.errors import GeostatError
from ...engine.files.provenance import Provenance
from ...engine.fitting.selection import Fit, FitMethod, FitOptions
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.model_options import check_table_use
from ..inputs.raster_reader import Raster
from ..inputs.structure_table import read_terms
from ..inputs.survey_parameters import value_field
from .raster_writer import Look, RasterWriter
from .variogram_table import parse_provenance

_BANDS = ("gamma", "pairs", "distance")
_PROVENANCE = "GEOSTAT_PROVENANCE"


def map_parameter() -> Any:
    help = "From Variogram map, in place of the sample points. The model is then anisotropic."
    return p.raster("VARIOGRAM_MAP", "Variogram map", help, optional=True)


def write_map(run: Run, lag_map: VariogramMap, provenance: Provenance) -> None:
    """Its coordinates are lags, not places, so it has no CRS."""
    text = json.dumps(provenance.to_json(), separators=(",", ":"))
    look = Look(
        f"{provenance.field} variogram map", _BANDS, annotate=lambda dataset: dataset.SetMetadataItem(_PROVENANCE, text)
    )
    with RasterWriter(run, "OUTPUT", lag_map.grid, Crs(), look) as writer:
        writer.write(lag_map.grid.whole, np.stack([lag_map.gamma, lag_map.pairs, lag_map.distance], axis=-1))


def read_map(run: Run) -> tuple[VariogramMap, Provenance]:
    raster = Raster.all(run, "VARIOGRAM_MAP")[0]
    grid = raster.grid
    centred = np.allclose(grid.to_cells(np.zeros(2)), np.array(grid.shape[::-1]) // 2 + 0.5, atol=0.01, rtol=0)
    if raster.bands != len(_BANDS) or not centred or not grid.rows % 2 or not grid.columns % 2:
        raise GeostatError(
            f"Raster '{raster.name}' is not a variogram map: that has the bands {', '.join(_BANDS)}, and lag 0 in its "
            "middle cell. Run Variogram map to make one."
        )
    gamma, pairs, distance = (raster.read(band=band + 1) for band in range(len(_BANDS)))
    pairs = np.where(np.isfinite(gamma) & (distance > 0) & (pairs > 0), pairs, 0)
    provenance = parse_provenance({"provenance": [raster.dataset.GetMetadataItem(_PROVENANCE)]})
    return VariogramMap(grid, gamma, pairs, distance), provenance


def fit_map(run: Run) -> tuple[Fit, Provenance, VariogramMap]:
    """What Fit model does with a variogram map."""
    if run.given("VARIOGRAM") or (run.given("INPUT") and value_field(run)):
        raise GeostatError("A variogram map is fitted on its own. Clear the sample points and the table, or the map.")
    lag_map, saved = read_map(run)
    use = check_table_use(run, saved)
    options = FitOptions(read_terms(run), FitMethod(run.integer("METHOD")), use.transform is not None)
    return lag_map.fit(options), use, lag_map
