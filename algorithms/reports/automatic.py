"""Report sections on a field model: what was fitted, and a methods paragraph."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import quietly
from ...engine.estimation.validation import Validation
from ...engine.field.estimator import FieldKriging
from ...engine.field.mixture import Outliers
from ...engine.files.provenance import Provenance
from ...engine.variogram.defaults import residual_variogram
from ..inputs.covariates import NumericCovariates
from ..inputs.survey import Survey
from ..methods.predictors import Predictors
from ..outputs.validation import describe_scheme
from .effects import add_covariates, add_local_model
from .page import Report
from .variogram import add_variogram


def add_field_model(
    report: Report,
    survey: Survey,
    estimator: FieldKriging,
    covariates: Predictors | NumericCovariates | None,
    validation: Validation | None,
    directions: bool = False,
) -> None:
    model = estimator.model
    names = covariates.names if covariates else ()
    used = [names[column] for column in model.covariates]
    report.heading("The model")
    report.facts(_decisions(survey, estimator, used))
    total = sum(each.weight for each in model.components)
    report.table(
        ("Share in the map", "Transform", "Variogram of the transformed values"),
        [(f"{each.weight / total:.0%}", each.transform.describe(), each.describe()) for each in model.components],
    )
    if model.leader.plain:
        _add_leader(report, survey, estimator, used if model.leader.drift.external else ())
    if covariates:
        add_covariates(report, estimator, names, covariates.class_names if isinstance(covariates, Predictors) else {})
    if model.leader.nonstationarity:
        add_local_model(report, model.leader.nonstationarity, survey.samples.coordinates)
    report.heading("Methods paragraph")
    report.text(_methods(estimator, used, directions) + (_scores(validation) if validation else ""))


def _decisions(survey: Survey, estimator: FieldKriging, used: Sequence[str]) -> dict[str, Any]:
    model = estimator.model
    leader = model.leader
    axis = max(leader.model.structures, key=lambda each: each.amount * (each.type != "nugget"))
    anisotropy = f"values stay alike {1 / axis.ratio:.1f} times as far along azimuth {axis.azimuth:.0f}° as across it"
    calibration = model.calibration
    return {
        "Samples": survey.describe(),
        "Transform": ", ".join(each.describe() for each in model.shares),
        "Covariates": ", ".join(used) or None,
        "Anisotropy": "varies across the map"
        if leader.nonstationarity
        else anisotropy
        if axis.ratio < 0.95
        else "none",
        "Nugget": f"{leader.model.nugget / leader.model.sill:.0%} of the sill",
        "Intervals": calibration
        and f"made about {calibration.typical:.2f} times as wide as the model says, to match cross-validation",
        "Possible values": model.bounds.describe() or None,
    }


def _add_leader(report: Report, survey: Survey, estimator: FieldKriging, used: Sequence[str]) -> None:
    leader = estimator.model.leader
    samples = estimator.parts[0].samples
    use = Provenance(samples.name, survey.space.unit, leader.transform, max(leader.drift.degree, 0), tuple(used))
    with quietly(), suppress(GeostatError):  # too few samples for a variogram can still be kriged
        add_variogram(report, residual_variogram(leader.transform.apply(samples), use.drift), use, leader.model)
        report.text(
            "The curve is the main model, averaged over directions. It is fitted to the samples and not to "
            "these points, so it may leave them at long distances, which matter little for the map."
        )


def _methods(estimator: FieldKriging, used: Sequence[str], directions: bool) -> str:
    model = estimator.model
    samples = estimator.samples
    aside = int(estimator.outliers.sum())
    limits = int((estimator.parts[0].sides != 0).sum())
    hot = model.outliers is Outliers.HOT_SPOTS
    counted = samples.counts is not None
    fate = ", and mapped as local anomalies that end before their neighbours" if hot else " and the map"
    process = "as a transformed Gaussian process"
    if directions:
        process = "by kriging the two parts of its unit vector, with a projected normal distribution for the angle"
    untransformed = counted or directions
    sentences = [
        f"The variable {samples.name} was interpolated from {len(samples) - aside:,} samples {process} "
        "(Geostatistics Toolbox for QGIS, automatic kriging).",
        limits
        and f"Of these, {limits:,} were known only by a limit, and entered as bounds by expectation propagation.",
        aside and f"A further {aside:,} isolated extreme sample(s) were excluded from the fit{fate}.",
        counted
        and "The samples were binomial or Poisson counts (Diggle, Tawn and Moyeed), and entered by expectation "
        "propagation. The map is the underlying share or rate.",
        f"{'A' if untransformed else 'The transform and a'} nested covariance "
        f"{'was' if untransformed else 'were'} fitted by restricted maximum likelihood with weak priors.",
        model.leader.drift.external and f"The mean was linear in {', '.join(used)} (external drift).",
        model.features
        and f"The covariates {', '.join(used)} acted through the covariance, as a linear and a Matérn kernel with a "
        "relevance weight for each.",
        model.leader.nonstationarity
        and "Sill, nugget, range and anisotropy varied in space (Paciorek and Schervish), by local likelihood.",
        "The estimate is the mean of the predictive distribution"
        + (", whose spread was calibrated by distance-matched cross-validation." if model.calibration else "."),
    ]
    return " ".join(str(each) for each in sentences if each)


def _scores(validation: Validation) -> str:
    return (
        f" Cross-validation by {describe_scheme(validation)}, without refitting or recalibrating, gave a mean error of "
        f"{validation.mean_error:.3g} and an RMSE of {validation.rmse:.3g}, with {validation.coverage():.0%} of the "
        "samples inside their 90% intervals."
    )
