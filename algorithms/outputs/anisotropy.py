"""The anisotropy test's confidence regions, gridded surface and isotropic coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.anisotropy.analysis import Anisotropy, Uncertainty, outline_numbers, restore_isotropy
from ...engine.anisotropy.ellipse import Ellipse
from ...engine.anisotropy.fields import Field
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.data.grid import Extent, Grid
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..inputs.raster_samples import Surface
from ..inputs.survey import Survey
from .raster_writer import Look, RasterWriter
from .vector_writer import write_points, write_table

_BOUNDS = {
    "REGION_R_MIN": ("r", np.min, "lowest R"),
    "REGION_R_MAX": ("r", np.max, "highest R"),
    "REGION_THETA_MIN": ("theta", np.min, "lowest θ"),
    "REGION_THETA_MAX": ("theta", np.max, "highest θ"),
}


def ellipse_parameters() -> list[Any]:
    return p.advanced(
        p.number("ISOTROPIC_AZIMUTH", "Azimuth for the isotropic coordinates", "Empty: the estimate.", None, -360, 360),
        p.number("ISOTROPIC_RATIO", "Ratio for the isotropic coordinates", "Empty: the estimate.", None, 0.001, 1),
    )


def further_outputs() -> list[Any]:
    regions = "The outlines of the calibrated region and of Petrakis's two, as azimuth and ratio, and as r and theta."
    places = "The samples, turned and stretched so that the ellipse is a circle. The layer has no CRS."
    return [
        p.vector_output("OUTPUT_REGIONS", "Confidence regions", regions, p.TABLE),
        p.raster_output("OUTPUT_SURFACE", "Gridded surface", "The surface whose slopes give R and θ."),
        p.vector_output("OUTPUT_ISOTROPIC", "Samples in isotropic coordinates", places),
        *(p.number_result(name, f"Non-parametric region, {label}") for name, (_, _, label) in _BOUNDS.items()),
    ]


def write_regions(run: Run, name: str, analysis: Anisotropy, uncertainty: Uncertainty, level: float) -> None:
    """The non-parametric region's bounds as results, and all outlines if they are asked for."""
    plain = outline_numbers(analysis.density().boundary(level), analysis.slopes)
    run.results.update({result: float(pick(plain[key])) for result, (key, pick, _) in _BOUNDS.items()})
    if not run.wants("OUTPUT_REGIONS"):
        return
    regions = {
        "calibrated": outline_numbers(uncertainty.boundary(level), analysis.ellipse),
        "non-parametric": plain,
        "parametric": outline_numbers(analysis.density(parametric=True).boundary(level), analysis.slopes),
    }
    names = [region for region, outline in regions.items() for _ in outline["r"]]
    numbers = {key: np.concatenate([each[key] for each in regions.values()]) for key in plain}
    columns = {"region": names, "confidence": np.full(len(names), 100 * level), **numbers}
    write_table(run, "OUTPUT_REGIONS", f"{name} confidence regions", columns)


def write_surface(run: Run, field: Field, source: Survey | Surface) -> None:
    space = source.space
    grid = source.grid if isinstance(source, Surface) else field.grid
    values = field.values
    if isinstance(source, Survey) and space.sphere:  # the field's grid is in metres on the sphere
        grid = Grid.from_extent(Extent.of(space.unwrap(source.points)))
        places = space.embed(grid.centres())[:, :2]
        values = field.grid.sample(places, lambda cells: field.values[cells[:, 1], cells[:, 0]], bilinear=True)
    title = f"{field.name} gridded surface"
    with RasterWriter(run, "OUTPUT_SURFACE", grid, space.crs, Look(title, [title])) as writer:
        writer.write(grid.whole, values.ravel())


def write_isotropic(run: Run, source: Survey | Surface, estimate: Ellipse) -> None:
    if not isinstance(source, Survey):
        raise GeostatError(f"{run.label('OUTPUT_ISOTROPIC')} needs sample points. Skip it, or give points.")
    azimuth = run.optional_number("ISOTROPIC_AZIMUTH")
    ratio = run.optional_number("ISOTROPIC_RATIO") or estimate.ratio
    ellipse = Ellipse(estimate.azimuth if azimuth is None else azimuth, ratio)
    inform(
        f"In the isotropic coordinates, x runs along azimuth {ellipse.azimuth:.4g}°, and y is divided by {ratio:.4g}."
    )
    samples = source.samples
    places = restore_isotropy(samples.coordinates[:, :2], ellipse)
    columns = {"sample_id": source.ids, "value": samples.values, "x": source.points[:, 0], "y": source.points[:, 1]}
    title = f"{samples.name} in isotropic coordinates"
    write_points(run, "OUTPUT_ISOTROPIC", title, places, Crs(), columns, styles.by_value("value", samples.values))
