"""The estimated drift as a raster and as a table."""

from __future__ import annotations

import copy
import itertools
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.kriging.trend import fit_trend
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.model_options import in_model_units
from ..inputs.survey import Survey
from .maps import Delivery, Product
from .raster_writer import Look
from .vector_writer import write_table


def trend_outputs() -> list[Any]:
    help = "The term, coefficient and stddev of the constant and of each slope, by generalized least squares."
    return [
        p.raster_output("OUTPUT_TREND", "Drift", "The estimated drift alone, without the kriged residuals."),
        p.vector_output("OUTPUT_COEFFICIENTS", "Coefficients of the drift", help, p.TABLE),
    ]


def term_names(use: Provenance) -> list[str]:
    """In the order of the drift's columns."""
    axes = ["x", "y", *use.coordinates]
    if use.coordinate_scale is not None:
        axes[-1] = f"scaled {axes[-1]}"
    products = (itertools.combinations_with_replacement(axes, degree) for degree in range(1, use.degree + 1))
    return ["constant", *map("*".join, itertools.chain(*products)), *use.covariates]


def write_trend(run: Run, survey: Survey, file: ModelFile[Any], delivery: Delivery) -> None:
    if not run.wants("OUTPUT_TREND", "OUTPUT_COEFFICIENTS"):
        return
    if survey.space.partition and survey.space.partition.divided:
        raise GeostatError(
            "Each domain, and each part that barriers close off, has a drift of its own. Skip the drift's outputs, or "
            "run the samples of one domain at a time."
        )
    use = file.provenance
    trend = fit_trend(in_model_units(survey.samples, use), file.model, use.drift)
    if use.transform:
        inform(
            "The drift's coefficients are of the transformed values. Its raster is their median, in the data's units."
        )
    if run.wants("OUTPUT_COEFFICIENTS"):
        if survey.space.sphere and use.degree:
            inform("In the drift's terms, x and y are metres east and north of the samples' centre.")
        columns = {"term": term_names(use), "coefficient": trend.coefficients, "stddev": trend.stddev}
        write_table(run, "OUTPUT_COEFFICIENTS", f"{use.field} drift coefficients", columns)
    if run.wants("OUTPUT_TREND"):
        title = f"{use.field} drift"
        back = use.transform.inverse if use.transform else lambda values: values
        rasters = copy.copy(delivery)
        rasters.targets = None
        rasters.maps = []
        rasters.write(trend, [Product("OUTPUT_TREND", lambda each: back(each.estimate), Look(title, [title]))], title)
