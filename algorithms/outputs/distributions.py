"""What every kriging of values gives: estimate, standard deviation, interval, median and probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import warn
from ...engine.estimation.estimator import Prediction
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from .maps import Product, estimate_products, targets_output
from .raster_writer import Look


def interval_parameters() -> list[Any]:
    return [
        *p.added(
            p.number(
                "CONFIDENCE", "Confidence level (%)", "How often the true value lies within the bounds.", 90, 1, 99.9
            )
        ),
        p.text("THRESHOLDS", "Thresholds", "Such as 200, 500. Each gets the probability of being exceeded."),
    ]


def estimate_output() -> Any:
    return p.raster_output("OUTPUT", "Estimate", "The estimated value of each cell.", on=True)


def distribution_outputs() -> list[Any]:
    median = "As likely to be exceeded as not. For skewed values it outlines, while the estimate adds up."
    return [
        estimate_output(),
        p.raster_output("OUTPUT_STDDEV", "Standard deviation", "How far off the estimate typically is.", on=True),
        p.raster_output("OUTPUT_LOWER", "Lower bound", "The low end of each cell's interval."),
        p.raster_output("OUTPUT_UPPER", "Upper bound", "The high end of each cell's interval."),
        p.raster_output("OUTPUT_MEDIAN", "Median", median),
        p.raster_output("OUTPUT_PROBABILITY", "Probability of exceeding", "One band per threshold."),
        targets_output("estimate, stddev, lower, upper, median and a probability per threshold"),
    ]


def read_thresholds(run: Run, timed: bool = False, otherwise: Sequence[float] = ()) -> list[float]:
    """THRESHOLDS, if an output takes them. Without any, those ``otherwise`` serve."""
    run = run.if_declared
    thresholds = list(dict.fromkeys(run.numbers("THRESHOLDS")))
    if not thresholds and run.wants("OUTPUT_PROBABILITY", "OUTPUT_TARGETS"):
        thresholds = list(otherwise)
    if run.wants("OUTPUT_PROBABILITY") and not thresholds:
        raise GeostatError(f"The output {run.label('OUTPUT_PROBABILITY')} needs a threshold. Give one, or skip it.")
    if timed and len(thresholds) > 1 and run.wants("OUTPUT_PROBABILITY"):
        raise GeostatError("The bands of the probability raster are the times. Give one threshold for each run.")
    if thresholds and not run.wants("OUTPUT_PROBABILITY", "OUTPUT_TARGETS"):
        warn(f"The thresholds have no effect. Ask for the output {run.label('OUTPUT_PROBABILITY')} to map them.")
        return []
    return thresholds


def distribution_products(run: Run, name: str, thresholds: list[float], estimate: str = "estimate") -> list[Product]:
    """Of the variable ``name``. ``estimate`` is the word for what the estimator gives as that."""
    confidence = run.number("CONFIDENCE")

    def quantile(key: str, title: str, probability: float) -> Product:
        take = partial(Prediction.quantile, probability=probability)
        return Product(f"OUTPUT_{key.upper()}", take, Look(title, [title]), [key], variance=True)

    def exceedances(prediction: Prediction) -> Array:
        return np.stack([prediction.exceedance(each) for each in thresholds], axis=-1)

    products = [
        *estimate_products(name, estimate),
        quantile("lower", f"{name} lower bound ({confidence:g}%)", 0.5 - confidence / 200),
        quantile("upper", f"{name} upper bound ({confidence:g}%)", 0.5 + confidence / 200),
        quantile("median", f"{name} median", 0.5),
    ]
    if thresholds:
        bands = [f"P({name} > {np.format_float_positional(each, trim='-')})" for each in thresholds]
        fields = ["probability"] if len(bands) == 1 else [f"p_above_{index + 1}" for index in range(len(bands))]
        look = Look(f"{name} probability", bands, styles.PROBABILITY, (0, 1))
        products.append(Product("OUTPUT_PROBABILITY", exceedances, look, fields, variance=True))
    return products
