from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.automatic.ensemble import Ensemble
from ...engine.automatic.estimator import EnsembleKriging
from ...engine.automatic.selection import Selection, select_ensemble
from ...engine.barriers.domains import parts_of
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, inform, warn
from ...engine.data.samples import Samples
from ...engine.files.model_file import ModelFile
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..inputs.barriers import barrier_parameters
from ..inputs.bounds import bounds_parameters, read_bounds, saved_bounds
from ..inputs.covariates import Covariates, drift_parameters
from ..inputs.model_options import announce_model, read_model_file
from ..inputs.survey import Survey
from ..inputs.survey_parameters import cleaning_parameters, error_parameters, height_parameters, sample_parameters
from ..methods.domain_ensembles import saved_ensembles, select_by_domain, with_ensembles
from ..methods.domain_models import by_domain
from ..methods.kriging_setup import Setup
from ..methods.predictors import Predictors, class_covariate_parameters, read_predictors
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
from ..reports.automatic import add_ensemble, describe_outliers
from ..reports.page import Report
from ..workflows.kriging import KrigingAlgorithm, KrigingCourse


class _Course(KrigingCourse):
    fit_share = 0.3

    def read_covariates(self) -> Covariates | None:
        self.thresholds = _read_thresholds(self.run)
        self.saved = read_model_file(self.run, Ensemble)
        self.predictors = read_predictors(self.run)
        self.names = self.predictors.names if self.predictors else ()
        # A linear drift has nothing to fall back on, so it is read as external-drift kriging reads it.
        return (
            self.predictors.numbers if self.predictors and self.saved and self.saved.model.external else self.predictors
        )

    def set_up(self) -> Setup:
        file, self.selection = _ensemble(self.run, self.survey, self.saved, self.predictors)
        confidence = self.run.number("CONFIDENCE") / 100
        bounds = saved_bounds(file.provenance)

        def make(samples: Samples, own: ModelFile[Ensemble]) -> EnsembleKriging:
            return EnsembleKriging(samples, own.model, confidence, self.thresholds, bounds)

        return Setup(by_domain(self.survey, file, make), file)

    def suspects(self, survey: Survey) -> Array:
        outliers = np.zeros(len(survey.samples), dtype=bool)
        for rows, estimator in parts_of(self.setup.estimator):
            outliers[rows] = estimator.outliers
        if not outliers.any():
            return super().suspects(survey)
        warn(describe_outliers(survey, outliers, self.setup.file.model.hot_spots), Severity.CAUTION)
        return outliers

    def products(self) -> list[Product]:
        return _products(self.name, self.run.number("CONFIDENCE"), self.thresholds)

    def describe_model(self, report: Report) -> None:
        parts = parts_of(self.setup.estimator)
        rows, estimator = max(parts, key=lambda part: len(part[0]))
        if len(parts) > 1:
            report.text("The choice of models is shown for the domain with the most samples.")
        survey = self.survey.reduced(estimator.samples, rows)
        add_ensemble(report, self.run, survey, estimator, self.predictors, self.selection, self.validation)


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
        yield from [*class_covariate_parameters(), *destination_parameters(), *barrier_parameters()]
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


def _ensemble(
    run: Run, survey: Survey, saved: ModelFile[Ensemble] | None, predictors: Predictors | None
) -> tuple[ModelFile[Ensemble], Selection | None]:
    """From MODEL, or else chosen now."""
    names = predictors.names if predictors else ()
    classes = predictors.classes if predictors else range(0)
    selection = None
    keep, drop = run.flag("KEEP_OUTLIERS"), run.flag("DROP_OUTLIERS")
    if keep and drop:
        raise GeostatError(
            f"{run.label('KEEP_OUTLIERS')} and {run.label('DROP_OUTLIERS')} (KEEP_OUTLIERS, DROP_OUTLIERS) contradict "
            "each other. Untick one."
        )
    bounds = read_bounds(run, survey, saved.provenance if saved else None)
    negative = bounds.low < 0 if np.isfinite(bounds.low) else run.flag("ALLOW_NEGATIVE")

    def adjusted(ensemble: Ensemble) -> Ensemble:
        ensemble = replace(ensemble, screen=ensemble.screen and not keep, floor=None if negative else ensemble.floor)
        return replace(ensemble, screen=True, hot_spots=False) if drop else ensemble

    if saved:
        ensemble = adjusted(replace(saved.model, covariates=_columns(saved, names)))
        _check_kinds(ensemble, names, classes)
        own = saved_ensembles(survey, saved, names)
    else:
        selection, shared, own = select_by_domain(
            survey, lambda samples: select_ensemble(samples, not keep, negative, classes)
        )
        ensemble = adjusted(shared)
    used = tuple(names[column] for column in ensemble.covariates)
    use = replace(survey.provenance, covariates=used, method=run.algorithm.name(), settings=bounds.to_json())
    file = ModelFile(ensemble, with_ensembles(survey, use, {key: adjusted(each) for key, each in own.items()}, names))
    if saved:
        saved.provenance.check_use(file.provenance)
    for column, name in enumerate(names):
        if all(column not in each.covariates for each in (ensemble, *own.values())):
            inform(f"The covariate '{name}' was left out: {'the model lacks it' if saved else 'it does not help'}.")
    announce_model(run, file, "from the file" if saved else "chosen automatically")
    return file, selection


def _check_kinds(ensemble: Ensemble, names: tuple[str, ...], classes: range) -> None:
    for position, column in enumerate(ensemble.covariates):
        if (position in ensemble.classes) != (column in classes):
            given, needed = ("classes", "numbers") if column in classes else ("numbers", "classes")
            raise GeostatError(
                f"'{names[column]}' is given as {given}, but the model needs {needed} in its place. Give the same "
                "covariates as when it was made, or leave the model empty."
            )


def _columns(saved: ModelFile[Ensemble], names: tuple[str, ...]) -> tuple[int, ...]:
    """Where the saved covariates are among the given ones: by name, or else by their saved position."""
    columns = saved.model.covariates
    wanted = saved.provenance.covariates
    if len(wanted) == len(columns) and all(names.count(each) == 1 for each in wanted):
        return tuple(map(names.index, wanted))
    if max(columns, default=-1) >= len(names):
        raise GeostatError(
            f"The model needs {saved.provenance.describe_drift() if wanted else 'covariates'}. Give the same maps "
            "or fields as when it was made, or leave the model empty."
        )
    for column, name in zip(columns, wanted):
        if names[column] != name:
            warn(f"The model was made with the covariate '{name}', and '{names[column]}' takes its place.")
    return columns


def _products(name: str, confidence: float, thresholds: list[float]) -> list[Product]:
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
