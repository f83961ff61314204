"""Report sections on a kriging run: its maps and its set-up."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import chunks
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import quietly
from ...engine.data.samples import Samples
from ...engine.estimation.estimator import Estimator
from ...engine.exploration import relations
from ...engine.files.provenance import Provenance
from ...engine.models.model import Model
from ...engine.variogram.defaults import residual_variogram
from ..framework import styles
from ..inputs.model_options import in_model_units
from ..inputs.neighborhoods import describe_neighborhood
from ..inputs.survey import Survey
from ..methods.kriging_setup import IntrinsicSetup, Setup
from ..outputs.maps import Delivery
from ..outputs.raster_writer import RasterWriter
from .figures import BLUE, RED, literal, marker_size, thinned
from .map_figure import MOST_DOTS, draw_map, draw_samples, draw_scaled, finish_map, map_height
from .page import Report
from .variogram import add_fit, add_structures, add_variogram, describe_values

_SKETCH_CELLS = 70  # along a side
_MUCH = 0.2  # of the mean's height above the lowest sample
_WEAK = 0.3
_DRIFTS = ("constant", "linear", "quadratic")


def add_maps(report: Report, maps: Sequence[RasterWriter], survey: Survey | None) -> None:
    """The first band of each raster that was written, two to a row. The first one is the largest."""

    def draw(row: Sequence[RasterWriter], figure: Any) -> None:
        widths = {"width_ratios": [1.7 if each is maps[0] else 1 for each in row]}
        for axes, each in zip(figure.subplots(1, len(row), squeeze=False, gridspec_kw=widths)[0], row):
            draw_map(axes, each, survey, named=each is maps[0])

    if survey is not None and survey.unit:
        report.state("Unit", survey.unit)
    dots = " Dots are the samples." if survey is not None and len(survey.samples) <= MOST_DOTS else ""
    for start in range(0, len(maps), 2):
        row = maps[start : start + 2]
        names = " and ".join(each.look.bands[0] for each in row)
        size = (9.6 if len(row) == 2 else 7.0, map_height(row[0].grid, 3.6 if start else 4.9))
        report.chart(partial(draw, row), f"Map of {names}.{dots}", size, lead=not start)


def add_mean_and_median(report: Report, delivery: Delivery, estimator: Estimator, survey: Survey) -> None:
    """Both maps, where they differ much."""
    grid, found = delivery.sketch(estimator, _SKETCH_CELLS)
    known = np.isfinite(found.estimate)
    gap = np.abs(found.estimate - found.median)[known]
    if not known.any() or gap.mean() <= _MUCH * np.abs(found.estimate[known] - survey.samples.values.min()).mean():
        return
    scale = styles.Scale.of(np.r_[found.estimate, found.median])
    crs = delivery.maps[0].crs

    def draw(figure: Any) -> None:
        maps = {"Mean: adds up": found.estimate, "Median: outlines": found.median}
        for axes, (title, values) in zip(figure.subplots(1, 2), maps.items()):
            draw_scaled(axes, grid, values.reshape(grid.shape), styles.VALUES, scale, survey.unit)
            draw_samples(axes, grid, crs, survey)
            finish_map(axes, grid, crs, title)

    report.heading("Mean or median?")
    report.text(
        f"The values are skewed, so the two differ: over the map, the mean averages {found.estimate[known].mean():.3g} "
        f"and the median {found.median[known].mean():.3g}. The estimate is the mean, which is the one that adds up to "
        "totals. To outline where a limit is exceeded, use the output 'Median'. Its contour runs where exceeding is as "
        "likely as not, while that of the mean also takes in ground that is probably below the limit."
    )
    report.chart(draw, "The mean and the median, on one colour scale.", (9.6, map_height(grid, 3.6)))


def add_setup(report: Report, survey: Survey, setup: Setup) -> None:
    """The data, the options and the model."""
    model = setup.file.model
    use = setup.file.provenance
    report.heading("Data and model")
    report.facts(
        {
            "Samples": survey.describe(),
            "Transform": use.transform.describe() if use.transform else "none",
            "Drift": use.describe_drift() if use.drift.varies else None,
            "Neighbourhood": describe_neighborhood(use.neighborhood),
            "Model": model.describe(),
        }
    )
    if setup.fit:
        add_fit(report, setup.fit, use)
    elif isinstance(model, Model):
        with quietly(), suppress(GeostatError):  # too few samples for a variogram can still be kriged
            add_variogram(report, residual_variogram(in_model_units(survey.samples, use), use.drift), use, model)
        add_structures(report, model)


def add_drift_relations(report: Report, samples: Samples, use: Provenance) -> None:
    """``samples`` are in the model's units."""
    columns = present(samples.covariates).T
    found = relations(samples)
    rows = thinned(len(samples))
    label = describe_values(replace(use, degree=0, covariates=()))

    def draw(part: slice, figure: Any) -> None:
        panels = figure.subplots(1, len(found[part]), squeeze=False)[0]
        for axes, name, column, line in zip(panels, use.covariates[part], columns[part], found[part]):
            ends = column[[column.argmin(), column.argmax()]]
            axes.scatter(column[rows], samples.values[rows], marker_size(len(rows)), BLUE, alpha=0.6, linewidths=0)
            axes.plot(ends, line.intercept + line.slope * ends, color=RED)
            axes.set(xlabel=literal(name), ylabel=literal(label))

    report.heading("Relation to the drift")
    for part in chunks(len(found), 3):
        width = 6.0 if len(found[part]) == 1 else 9.0
        report.chart(partial(draw, part), "The samples should lie around a straight line.", (width, 3.4))
    notes = ["" if abs(each.correlation) >= _WEAK else "weak on its own: it may not help" for each in found]
    report.table(
        ("Drift", "Correlation", "Slope", "Note"),
        [(name, each.correlation, each.slope, note) for name, each, note in zip(use.covariates, found, notes)],
    )


def add_intrinsic_setup(report: Report, survey: Survey, setup: IntrinsicSetup) -> None:
    add_setup(report, survey, setup)
    report.text(
        "In the generalized covariance K, h is the distance. δ(h) is the nugget, the variation that even very close "
        "samples show. The term in h gives a rough surface, and those in h³ and h⁵ ever smoother ones."
    )
    found = setup.identification
    if found and len(found.tried) > 1:
        report.heading("Choice of the order")
        report.text("Each order has its most likely covariance. A higher one is taken if it predicts clearly better.")
        rows = [
            (
                f"{model.degree} ({_DRIFTS[model.degree]} drift)",
                model.formula(),
                rmse,
                "chosen" * (model is found.model),
            )
            for model, rmse in found.tried
        ]
        units = " of the transformed values" * bool(setup.file.provenance.transform)
        report.table(("Order", "Generalized covariance", f"Leave-one-out RMSE{units}", ""), rows)
