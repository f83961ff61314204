from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import warn
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..inputs.barriers import barrier_parameters
from ..inputs.bounds import bounds_parameters
from ..inputs.covariates import Covariates, drift_parameters
from ..inputs.survey_parameters import cleaning_parameters, error_parameters, height_parameters, sample_parameters
from ..methods.predictors import class_covariate_parameters
from ..outputs.frame import levels_parameter
from ..outputs.maps import (
    Product,
    destination_parameters,
    estimate_outputs,
    estimate_products,
    targets_output,
)
from ..outputs.raster_writer import Look
from ..outputs.validation import scheme_parameters, validation_outputs
from ..workflows.ensemble import EnsembleCourse
from ..workflows.kriging import KrigingAlgorithm


class _Course(EnsembleCourse):
    def read_covariates(self) -> Covariates | None:
        self.thresholds = _read_thresholds(self.run)
        self.confidence = self.run.number("CONFIDENCE") / 100
        return super().read_covariates()

    def products(self) -> list[Product]:
        return _products(self.name, self.run.number("CONFIDENCE"), self.thresholds)


class AutomaticKriging(KrigingAlgorithm):
    """Makes the best map that it can from point measurements, with bounds that hold. Start here.

    Choose the points and the field, and run. It tries transforms and variogram models, and averages
    those that the samples support. From 1,000 samples on, the model may vary across the map. The
    report says what won and how well it validates, and has a methods paragraph for a paper.

    The true value lies between the lower and the upper bound 9 times in 10, or as often as the
    confidence says. Thresholds give the probability of exceeding each of them.

    If other maps may explain the values, such as elevation for temperature, give them as drift
    rasters. Give soil types or land use as classes. Effects may be curved, and the report shows
    them. A map that does not help is left out. Where one is NoData, the result rests on the other
    inputs, with wider bounds.

    Give faults, shores or walls as barriers, and the map goes around them. Give geological units or
    fields as domains, and each is mapped from its own samples.

    A lone sample far beyond all its neighbours is named in the log and kept out of the fit. It stays
    on the map as a hot spot, which ends before its neighbours. If no sample is negative, no result is.
    Both can be changed in the advanced parameters. A minimum and a maximum set other bounds.
    """

    id_ = "autokriging"
    title = "Automatic kriging"
    keywords = "interpolation surface grid best default automap ensemble interval exceedance"
    course = _Course

    def definitions(self) -> Iterable[Any]:
        yield from [*sample_parameters(), *drift_parameters("Maps that may explain the variable")]
        yield from [*destination_parameters(), *p.advanced(*class_covariate_parameters(), *barrier_parameters())]
        yield p.number(
            "CONFIDENCE", "Confidence level (%)", "How often the true value lies within the bounds.", 90, 1, 99.9
        )
        yield p.text("THRESHOLDS", "Thresholds", "Such as 200, 500. Each gets the probability of being exceeded.")
        yield from bounds_parameters()
        yield from p.advanced(
            p.model_file("One that Automatic kriging wrote, to repeat its map. Empty: the models are chosen anew."),
            p.flag("KEEP_OUTLIERS", "Keep gross outliers", "Fit the models to suspect samples too."),
            *p.added(p.flag("DROP_OUTLIERS", "Drop gross outliers", "Leave suspect samples off the map, as mistakes.")),
            p.flag(
                "ALLOW_NEGATIVE",
                "Allow negative results",
                "For a variable that can be negative although no sample is, such as a temperature. "
                "A minimum overrides this.",
            ),
        )
        yield from [*error_parameters(), *(each for each in height_parameters() if each.name() != "BOREHOLE_FIELD")]
        yield from [levels_parameter(), *cleaning_parameters(), *p.advanced(*scheme_parameters())]
        yield from estimate_outputs()[:2]
        yield p.raster_output("OUTPUT_LOWER", "Lower bound", "The low end of each cell's interval.")
        yield p.raster_output("OUTPUT_UPPER", "Upper bound", "The high end of each cell's interval.")
        yield p.raster_output("OUTPUT_PROBABILITY", "Probability of exceeding", "One band per threshold.")
        yield targets_output("estimate, stddev, lower, upper and a probability per threshold")
        yield from [*validation_outputs(), p.model_output(), p.report_output()]


def _read_thresholds(run: Run) -> list[float]:
    thresholds = list(dict.fromkeys(run.numbers("THRESHOLDS")))
    if run.wants("OUTPUT_PROBABILITY") and not thresholds:
        raise GeostatError(f"The output {run.label('OUTPUT_PROBABILITY')} needs a threshold. Give one, or skip it.")
    if thresholds and not run.wants("OUTPUT_PROBABILITY", "OUTPUT_TARGETS"):
        warn(f"The thresholds have no effect. Ask for the output {run.label('OUTPUT_PROBABILITY')} to map them.")
        return []
    return thresholds


def _products(name: str, confidence: float, thresholds: Sequence[float]) -> list[Product]:
    def from_extras(key: str, title: str, bands: list[str], fields: list[str], *style: Any) -> Product:
        look = Look(title, bands, *style)
        return Product(f"OUTPUT_{key.upper()}", lambda each: each.extras[key], look, fields, variance=True)

    products = estimate_products(name)
    for side in ("lower", "upper"):
        title = f"{name} {side} bound ({confidence:g}%)"
        products.append(from_extras(side, title, [title], [side]))
    if thresholds:
        bands = [f"P({name} > {np.format_float_positional(each, trim='-')})" for each in thresholds]
        fields = ["probability"] if len(bands) == 1 else [f"p_above_{index + 1}" for index in range(len(bands))]
        products.append(from_extras("probability", f"{name} probability", bands, fields, styles.PROBABILITY, (0, 1)))
    return products
