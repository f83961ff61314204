from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ...engine.areal.fit import fit_points
from ...engine.areal.kriging import ArealKriging
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, inform, progress, stage, warn
from ...engine.data.grid import Grid, Window, round_step
from ...engine.data.transforms import Logarithm
from ...engine.estimation.estimator import Prediction
from ...engine.estimation.validation import Validation
from ...engine.files.model_file import ModelFile
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import drift_parameters
from ..inputs.crs import coordinate_transform, reproject
from ..inputs.model_options import announce_model
from ..inputs.polygons import clean_polygon
from ..inputs.rows import number_parameters
from ..inputs.space import Space
from ..inputs.survey import Survey
from ..methods.districts import DistrictLayer, ground_area
from ..methods.predictors import Predictors, read_predictors
from ..outputs.distributions import distribution_outputs, distribution_products, interval_parameters, read_thresholds
from ..outputs.grid import OutputGrid, grid_parameters, read_grid
from ..outputs.maps import Delivery
from ..outputs.targets import Targets, targets_parameter
from ..outputs.validation import describe_scheme, validation_outputs, write_validation
from ..reports.page import Report
from ..reports.validation import add_validation
from ..workflows import capabilities as can
from ..workflows.job import Inputs, Work, follow

_MOST_DEFAULT_CELLS = 2_000_000
_POLYGONS = QgsWkbTypes.GeometryType.PolygonGeometry


class ArealKrigingAlgorithm(Algorithm):
    """Makes a smooth map from values that are known by district, catchment or parcel, or gives them for other polygons.

    Choose the polygons and the field, and say whether it is a mean or a count. Each district keeps its mean, or its
    total. For a count, each cell gets its share of it, and each target polygon its total.

    For cases in a population, give the population as the exposure. The map is then the rate, and a small population's
    is drawn towards its neighbours'.

    Covariates, such as a raster of population or night lights, shape the map within each district. Without one,
    districts tell little about what lies within them: the map is smoother than the truth.
    """

    id_ = "arealkriging"
    title = "Areal kriging"
    keywords = "polygon district census downscale disaggregate area-to-point poisson dasymetric pycnophylactic"

    def definitions(self) -> Iterable[Any]:
        yield p.layer("INPUT", "Districts", "Polygons that do not overlap.", [p.POLYGONS])
        yield p.field("FIELD", "Value field", "The value of each district.")
        kinds = "A mean, such as a yield or an income", "A count or a total, such as people"
        yield p.choice("KIND", "The value is", "Totals add up over an area, and means do not.", kinds)
        help = "If the values count cases: among how many. The map is then the rate."
        yield p.field("EXPOSURE_FIELD", "Exposure", help, optional=True)
        yield p.text("UNIT", "Unit of the values", "For legends and reports; nothing is converted.")
        yield from [
            each for each in drift_parameters("Maps that may explain the variable") if each.name() != "DRIFT_FIELDS"
        ]
        yield from [each for each in grid_parameters() if not each.name().startswith("CLIP")]
        yield targets_parameter((p.POINTS, p.POLYGONS))
        yield from p.advanced(*interval_parameters(), *number_parameters())
        yield from [*distribution_outputs(), *validation_outputs(), p.model_output(), can.VERDICT]

    def execute(self, run: Run) -> None:
        layer = DistrictLayer.read(run)
        delivery = _DistrictMaps(run, layer, read_predictors(run.if_declared))
        follow(run, Inputs(layer.survey, delivery), partial(_work, run, layer, delivery, read_thresholds(run)))


class _DistrictMaps(Delivery):
    """The grid spans the polygons. A density becomes the total of each cell or target."""

    def __init__(self, run: Run, layer: DistrictLayer, covariates: Predictors | None) -> None:
        self._layer = layer
        self.names = covariates.names if covariates else ()
        super().__init__(run, layer.survey, covariates)
        if layer.totals and self.targets and QgsWkbTypes.geometryType(self.targets.source.wkbType()) != _POLYGONS:
            raise GeostatError("A count belongs to an area, and a point has none. Give polygons as the targets.")
        self.districts, self._cell_areas = layer.on(self.grid, covariates)
        self._hit = np.zeros(len(self.districts), dtype=bool)

    def frame(self, survey: Survey | None) -> tuple[Space, OutputGrid | None]:
        run, layer, space = self.run, self._layer, self._layer.survey.space
        if not self.needs_grid():
            return space, None
        template = self.covariates.template if self.covariates else None
        grid = read_grid(run, layer.corners.reshape(-1, 2), space.crs, template)
        if not (template or run.given("CELL_SIZE") or run.given("TEMPLATE")):
            boxes = reproject(layer.corners.reshape(-1, 2), space.crs, grid.crs, space.context).reshape(-1, 4, 2)
            least = np.sqrt(grid.grid.cell_area * grid.grid.size / _MOST_DEFAULT_CELLS)
            size = round_step(max(np.ptp(boxes, axis=1).min() / 4, least))
            if size**2 < grid.grid.cell_area:
                inform(f"The cells were made smaller, to {size:g}, so that the smallest districts have some.")
                grid = replace(grid, grid=Grid.from_extent(grid.grid.extent, size))
        regions = layer.outline.regions
        return space, replace(grid, clip=lambda part: regions.find(space.embed(part.centres(), grid.crs)) >= 0)

    def finished(self, found: Prediction, grid: OutputGrid, window: Window, cells: Array) -> Prediction:
        homes = found.extras["home"].astype(int)
        self._hit[homes] = True
        return found.scaled(self._cell_areas[homes]) if self._layer.totals else found

    def at_targets(self, source: Any, targets: Targets) -> Prediction:
        if QgsWkbTypes.geometryType(targets.source.wkbType()) != _POLYGONS:
            found = super().at_targets(source, targets)
            if outside := int((found.extras["home"] < 0).sum()):
                warn(f"{outside:,} target(s) lie outside the districts, and get NULL.")
            return found
        transform = coordinate_transform(targets.source.sourceCrs(), self.space.crs, self.space.context)
        means, areas, partly = [], [], 0
        for done, feature in enumerate(targets.features):
            progress(done / len(targets.features))
            shape = clean_polygon(feature.geometry(), transform)
            parts = self._layer.parts(shape, self.covariates) if shape else []
            means.append(source.over(parts))
            areas.append(sum(each.area for each in parts))
            partly += shape is not None and areas[-1] < 0.99 * ground_area(shape, self.space)
        if partly:
            warn(f"{partly:,} target(s) reach beyond the districts. Their result is that of the part within, if any.")
        found = Prediction.combine(means, np.concatenate)
        return found.scaled(np.array(areas)) if self._layer.totals else found

    def warn_of_missed(self) -> None:
        if self.maps and not self._hit.all() and not (self.run.given("EXTENT") or self.run.given("MASK")):
            lost = " Their counts are missing from the raster's sum." * self._layer.totals
            warn(
                f"{int((~self._hit).sum()):,} district(s) hold no cell's centre: "
                f"{self._layer.survey.mention(~self._hit)}.{lost} Choose a smaller cell size.",
                Severity.POOR if lost else Severity.NOTE,
            )


def _work(run: Run, layer: DistrictLayer, delivery: _DistrictMaps, thresholds: list[float]) -> Work:
    survey, districts = layer.survey, delivery.districts
    model = fit_points(survey.samples, districts)
    estimator = ArealKriging(survey.samples, districts, model)
    announce_model(
        run,
        ModelFile(
            model.variogram,
            replace(survey.provenance, field=None, transform=Logarithm() if model.logarithmic else None),
        ),
        "of points, from the districts",
    )
    if layer.totals:
        area = f"{survey.space.unit}²" if survey.space.unit else "unit of area"
        inform(f"The model and the errors of cross-validation are those of the count per {area}.")
    name = survey.samples.name + " per cell" * layer.totals + " rate" * run.given("EXPOSURE_FIELD")

    def deliver() -> None:
        products = distribution_products(run, name, thresholds)
        with stage(0, 0.5):
            _ = estimator.corrections  # once, before the tiles' threads ask for them
        with stage(0.5, 1):
            unmeasured = [replace(each, measured=False) for each in products]
            delivery.write(estimator, unmeasured, f"{survey.samples.name} at the targets")
        delivery.warn_of_missed()

    def describe(report: Report, validation: Validation | None) -> None:
        width = float(np.sqrt(np.median(districts.areas)))
        variogram = model.variogram
        within = float(variogram.gamma_along(width / 2)[0]) / variogram.sill
        report.heading("What the districts can tell")
        report.text(
            f"A typical district is {width:.3g} {survey.space.unit or 'units'} across. Its value says nothing of "
            "shorter distances, so the model only continues the pattern of longer ones there. It puts "
            f"{within:.0%} of the variation within districts. The true share may be much larger, and then the "
            "intervals of cells and of small targets are too narrow. The map is smoother than the truth."
        )
        slopes = zip(delivery.names, model.slopes.tolist())
        report.facts(
            {"Districts": survey.describe(), **{f"Change for one unit of {key}": slope for key, slope in slopes}}
        )
        if validation:
            report.text(
                "Each district was predicted from the others" + ", as its count for a unit of area" * layer.totals + "."
            )
            add_validation(report, survey, validation, None, describe_scheme(validation))

    def score(validation: Validation) -> None:
        write_validation(run, validation, survey, {"sample_id": survey.ids})

    return Work(name, lambda: estimator, deliver, describe, score)
