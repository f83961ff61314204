"""The rasters and the target fields that kriged probabilities give."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsMapLayer, QgsWkbTypes

from ...engine.base.arrays import Array
from ...engine.estimation.estimator import Prediction
from ...engine.indicators.kriging import IndicatorKriging, misclassification, most_likely
from ...engine.indicators.model import Coding
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..outputs.maps import Product, targets_output, wants_blocks
from ..outputs.raster_writer import Look
from .classes import class_look


def quantiles_parameter() -> Any:
    help = "The levels for the quantile raster and the targets, in percent."
    return p.advanced(p.text("QUANTILES", "Quantiles", help, "5, 50, 95"))[0]


def threshold_outputs() -> list[Any]:
    return [
        p.raster_output(
            "OUTPUT",
            "Probability of exceeding",
            "One band per threshold, in rising order. For cell means, the expected share of the cell above it.",
            on=True,
        ),
        p.raster_output("OUTPUT_MEAN", "Expected value", "From the samples' means between the thresholds.", on=True),
        p.raster_output("OUTPUT_STDDEV", "Standard deviation", "How far a value typically is from that.", on=True),
        p.raster_output("OUTPUT_QUANTILES", "Quantiles", "One band per level: the value that this share stays below."),
        targets_output("p_<threshold> (share_<threshold> for polygons), estimate, stddev and q<level>"),
    ]


def class_outputs() -> list[Any]:
    return [
        p.raster_output(
            "OUTPUT", "Most likely class", "The classes are numbered from 1, and named in its style.", True
        ),
        p.raster_output("OUTPUT_PROBABILITIES", "Class probabilities", "One band per class. They sum to 1."),
        p.raster_output(
            "OUTPUT_UNCERTAINTY", "Uncertainty", "The probability that another class is the true one.", True
        ),
        targets_output("class, uncertainty and p_<class> (share_<class> for polygons)"),
    ]


def field_names(prefix: str, labels: Sequence[str]) -> list[str]:
    """Distinct names without punctuation: 0.5 gives p_0_5, and -2 gives p_m2."""
    names: dict[str, str] = {}
    for label in labels:
        name = prefix + re.sub(r"\W+", "_", re.sub("^-", "m", label))[:40]
        while name.lower() in names:
            name += "_"
        names[name.lower()] = name
    return list(names.values())


def targets_are_areas(run: Run) -> bool:
    source = run.source("TARGETS")
    kinds = QgsWkbTypes.GeometryType.PolygonGeometry, QgsWkbTypes.GeometryType.LineGeometry
    return source is not None and QgsWkbTypes.geometryType(source.wkbType()) in kinds


def _probabilities(run: Run, output: str, coding: Coding, look: Look) -> Product:
    fields = field_names("share_" if targets_are_areas(run) else "p_", coding.labels)
    return Product(output, lambda each: each.estimate, look, fields)


def _show_band(band: int) -> styles.Style:
    def apply(layer: QgsMapLayer) -> None:
        renderer = layer.renderer()
        (renderer.setInputBand if hasattr(renderer, "setInputBand") else renderer.setBand)(band)

    return apply


def threshold_products(run: Run, estimator: IndicatorKriging, percents: Sequence[float]) -> list[Product]:
    name = estimator.samples.name
    coding = estimator.model.coding
    distribution = estimator.distribution
    block = wants_blocks(run)
    within = " of the values within the cell" * wants_blocks(run)
    bands = [f"Expected share with {name} > {each}" if block else f"P({name} > {each})" for each in coding.labels]
    title = f"{name} {'expected share above' if block else 'probability of exceeding'}"
    title += f" {coding.labels[0]}" if len(coding) == 1 else " the thresholds"
    above = Look(title, bands, styles.PROBABILITY, (0, 1), restyle=_show_band((len(coding) + 1) // 2))
    mean = f"{name} expected value"
    spread = f"{name} standard deviation{within}"

    def quantiles(prediction: Prediction) -> Array:
        return np.stack([distribution.quantile(1 - prediction.estimate, each / 100) for each in percents], axis=-1)

    return [
        _probabilities(run, "OUTPUT", coding, above),
        Product(
            "OUTPUT_MEAN", lambda each: distribution.moments(1 - each.estimate)[0], Look(mean, [mean]), ["estimate"]
        ),
        Product(
            "OUTPUT_STDDEV",
            lambda each: np.sqrt(distribution.moments(1 - each.estimate)[1]),
            Look(spread, [spread], styles.SPREAD),
            ["stddev"],
        ),
        Product(
            "OUTPUT_QUANTILES",
            quantiles,
            Look(f"{name} quantiles", [f"{name} {each:g}% quantile{within}" for each in percents]),
            field_names("q", [f"{each:g}" for each in percents]),
        ),
    ]


def class_products(run: Run, estimator: IndicatorKriging) -> list[Product]:
    name = estimator.samples.name
    coding = estimator.model.coding
    block = wants_blocks(run)
    likely = f"{name} {'class with the largest share' if block else 'most likely class'}"
    doubt = f"{name} {'share of the other classes' if block else 'uncertainty'}"
    bands = [f"Expected share of {each}" if block else f"P({each})" for each in coding.classes]
    chances = Look(f"{name} {'expected shares' if block else 'probabilities'}", bands, styles.PROBABILITY, (0, 1))
    return [
        Product(
            "OUTPUT",
            lambda each: most_likely(each.estimate),
            class_look(likely, [likely], coding.classes),
            ["class"],
            labels=coding.classes,
        ),
        Product(
            "OUTPUT_UNCERTAINTY",
            lambda each: misclassification(each.estimate),
            Look(doubt, [doubt], styles.SPREAD, (0, 1 - 1 / len(coding))),
            ["uncertainty"],
        ),
        _probabilities(run, "OUTPUT_PROBABILITIES", coding, chances),
    ]
