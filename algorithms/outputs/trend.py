"""The estimated drift as a raster and as a table."""

from __future__ import annotations

import copy
import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.barriers.domains import ByDomain
from ...engine.base.feedback import inform
from ...engine.estimation.estimator import Estimator
from ...engine.files.provenance import Provenance
from ...engine.kriging.trend import fit_trend
from ...engine.kriging.weights import linear_part
from ..framework import parameters as p
from ..framework.run import Run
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


def write_trend(run: Run, survey: Survey, estimator: Estimator, use: Provenance, delivery: Delivery) -> None:
    """The drift of the samples and the model that ``estimator`` has; with domains, each one's own."""
    if not run.wants("OUTPUT_TREND", "OUTPUT_COEFFICIENTS"):
        return
    parts = estimator.parts if isinstance(estimator, ByDomain) else {0: estimator}
    systems = {number: linear_part(each) for number, each in parts.items()}
    trends = {number: fit_trend(each.samples, each.model, each.drift) for number, each in systems.items()}
    if use.transform:
        inform(
            "The drift's coefficients are of the transformed values. Its raster is their median, in the data's units."
        )
    if run.wants("OUTPUT_COEFFICIENTS"):
        if survey.space.sphere and use.degree:
            inform("In the drift's terms, x and y are metres east and north of the samples' centre.")
        terms = term_names(use)
        columns: dict[str, Any] = {
            "term": terms * len(trends),
            "coefficient": np.concatenate([each.coefficients for each in trends.values()]),
            "stddev": np.concatenate([each.stddev for each in trends.values()]),
        }
        if isinstance(estimator, ByDomain):
            columns["domain"] = [estimator.partition.names[number] for number in trends for _ in terms]
        write_table(run, "OUTPUT_COEFFICIENTS", f"{use.field} drift coefficients", columns)
    if run.wants("OUTPUT_TREND"):
        title = f"{use.field} drift"
        back = use.transform.inverse if use.transform else lambda values: values
        rasters = copy.copy(delivery)
        rasters.targets = None
        rasters.maps = []
        source = replace(estimator, parts=trends) if isinstance(estimator, ByDomain) else trends[0]
        rasters.write(source, [Product("OUTPUT_TREND", lambda each: back(each.estimate), Look(title, [title]))], title)
