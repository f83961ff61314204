"""Report sections on automatic kriging: what won, what was tried, and a methods paragraph."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...engine.automatic.ensemble import Ensemble
from ...engine.automatic.estimator import EnsembleKriging, with_covariates
from ...engine.automatic.selection import Selection
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import quietly
from ...engine.estimation.validation import Validation
from ...engine.files.provenance import Provenance
from ...engine.models.drift import Drift
from ...engine.variogram.defaults import residual_variogram
from ..framework.run import Run
from ..inputs.survey import Survey
from ..methods.predictors import Predictors
from ..outputs.validation import describe_scheme
from .effects import add_covariates, add_local_model
from .page import Report, format_number
from .suspects import describe_suspects
from .variogram import add_variogram


def describe_outliers(survey: Survey, outliers: Array, mapped: bool) -> str:
    fate = (
        "They stay on the map as hot spots that end before their neighbours. Only more samples can show how large "
        "they are. If they are mistakes, tick 'Drop gross outliers'."
        if mapped
        else "The map does not show them. If they are real, untick 'Drop gross outliers' and leave the model empty."
    )
    return f"{describe_suspects(survey, outliers)} They were kept out of the fit. {fate}"


def add_ensemble(
    report: Report,
    run: Run,
    survey: Survey,
    estimator: EnsembleKriging,
    predictors: Predictors | None,
    selection: Selection | None,
    validation: Validation | None,
) -> None:
    """There is no ``selection`` for a model from a file."""
    ensemble = estimator.ensemble
    names = predictors.names if predictors else ()
    used = [names[column] for column in ensemble.covariates]
    report.heading("What won")
    report.facts(_decisions(survey, ensemble, used))
    total = sum(each.weight for each in ensemble.members)
    report.table(
        ("Weight", "Transform", "Model"),
        [(f"{each.weight / total:.0%}", each.transform.describe(), each.describe()) for each in ensemble.members],
    )
    if not (ensemble.leader.effects or ensemble.leader.local):
        _add_leader(report, survey, estimator, used if ensemble.external else ())
    if predictors:
        add_covariates(report, estimator, names, predictors.class_names, selection.chances if selection else ())
    if ensemble.leader.local:
        add_local_model(report, ensemble.leader.local, survey.samples.coordinates)
    if selection:
        _add_trials(report, selection)
    report.heading("Methods paragraph")
    report.text(_methods(estimator, used) + (_scores(validation, describe_scheme(run)) if validation else ""))


def _share(ensemble: Ensemble, flags: Sequence[Any]) -> float:
    """Of the weight, for the members whose flag is true."""
    return float(np.average(np.array(flags, dtype=bool), weights=[each.weight for each in ensemble.members]))


def _transforms(ensemble: Ensemble) -> str:
    return ", ".join(f"{each.describe()} {share:.0%}" for each, share in ensemble.shares.items())


def _decisions(survey: Survey, ensemble: Ensemble, used: Sequence[str]) -> dict[str, Any]:
    members = ensemble.members
    calibration = ensemble.calibration
    ratios = [min(each.model.structures, key=lambda structure: structure.ratio) for each in members]
    anisotropy = "none"
    trend = _share(ensemble, [each.degree for each in members])
    axis = next((each for each in ratios if each.ratio < 1), None)
    if axis:
        anisotropy = f"in {_share(ensemble, [each.ratio < 1 for each in ratios]):.0%} of the weight"
        anisotropy += f": values stay alike {1 / axis.ratio:.1f} times as far along azimuth {axis.azimuth:.0f}°"
    growth = calibration.growths[-1]
    low, high = (calibration.scale * calibration.factors[end] for end in (0, -1))
    return {
        "Samples": survey.describe(),
        "Transform": _transforms(ensemble),
        "Covariates": ", ".join(used) or None,
        "Linear trend": f"in {trend:.0%} of the weight" if trend else None,
        "Anisotropy": "varies across the map" if ensemble.leader.local else anisotropy,
        "Nugget": f"{ensemble.leader.model.nugget / ensemble.leader.model.sill:.0%} of the foremost model's sill",
        "Calibration": f"the models' own 90% intervals, times {low:.2f} at the lowest values and {high:.2f} at the top",
        "Across gaps": f"times a further {growth:.2f} in the widest gaps",
        "Least result": ensemble.floor,
    }


def _add_leader(report: Report, survey: Survey, estimator: EnsembleKriging, used: Sequence[str]) -> None:
    leader = estimator.ensemble.leader
    samples = with_covariates(survey.samples.take(~estimator.outliers), estimator.ensemble.covariates if used else ())
    transform = None if leader.transform.identity else leader.transform
    use = Provenance(samples.name, survey.space.unit, transform, leader.degree, tuple(used))
    with quietly(), suppress(GeostatError):  # too few samples for a variogram can still be kriged
        variogram = residual_variogram(leader.transform.apply(samples), Drift(leader.degree, bool(used)))
        add_variogram(report, variogram, use, leader.model.scaled(leader.scale))
        report.text(
            "The curve is the foremost model, averaged over directions. It is fitted to the samples and not to "
            "these points, so it may leave them at long distances, which matter little for the map."
        )


def _add_trials(report: Report, selection: Selection) -> None:
    best = max(each.log_score for each in selection.transforms)
    on_map, rehearsed = map(format_number, selection.distances)
    report.heading("What was tried, and why it won or lost")
    report.text(
        "Samples were predicted with their near neighbours hidden, so that the test is as hard as the map. In the area "
        f"that the samples span, the nearest one is typically {on_map} away; in the test it was {rehearsed}. A "
        "transform's weight goes by the typical error (RMSE) and by the log score: how probable the predictions made "
        "the true values."
    )
    report.table(
        ("Transform", "RMSE", "Log score behind the best", "Weight"),
        [
            (each.transform.describe(), each.rmse, round(best - each.log_score, 3), f"{each.share:.0%}")
            for each in selection.transforms
        ],
    )
    report.text(
        "The models of a large survey are chosen by the same test. Few samples cannot tell models apart by their "
        "errors, so there the weight goes by how probable each model makes the samples."
    )
    report.table(
        ("Model", "RMSE", "Weight"),
        [(each.member.describe(), each.rmse, f"{each.weight:.0%}" if each.weight else "") for each in selection.trials],
    )


def _methods(estimator: EnsembleKriging, used: Sequence[str]) -> str:
    ensemble = estimator.ensemble
    samples = estimator.samples
    aside = int(estimator.outliers.sum())
    fate = ", and mapped as local anomalies that end before their neighbours" if ensemble.hot_spots else " and the map"
    types = sorted({part.type for each in ensemble.members for part in each.model.continuous})
    families = (
        ", ".join({"matern": "Matérn", "gaussian": "Gaussian"}.get(each, each) for each in types) or "pure nugget"
    )
    sentences = [
        f"The variable {samples.name} was interpolated from {len(samples) - aside:,} samples by model-averaged kriging "
        "(Geostatistics Toolbox for QGIS, automatic kriging).",
        f"A further {aside:,} isolated extreme sample(s) were excluded from the fit{fate}." if aside else "",
        f"The mean was linear in {', '.join(used)} (external drift)." if ensemble.external else "",
        f"The covariates {', '.join(used)} acted through the covariance, as a linear and a Matérn kernel with a "
        "relevance weight for each."
        if ensemble.features
        else "",
        "Covariance models with a nugget were fitted by restricted maximum likelihood with weak priors.",
        "Sill, nugget, range and anisotropy varied smoothly in space (Paciorek and Schervish), by local likelihood."
        if ensemble.leader.local
        else "",
        f"The estimate averages the back-transformed means of {len(ensemble.members)} model(s) ({families}; weight by "
        f"transform: {_transforms(ensemble)}).",
        "A linear trend in the coordinates was included in some or all of them."
        if any(each.degree for each in ensemble.members)
        else "",
        f"Central {100 * estimator.confidence:g}% prediction intervals were calibrated on cross-validation errors.",
    ]
    return " ".join(filter(None, sentences))


def _scores(validation: Validation, scheme: str) -> str:
    return (
        f" Cross-validation by {scheme}, without refitting or recalibrating, gave a mean error of "
        f"{validation.mean_error:.3g} and an RMSE of {validation.rmse:.3g}, with {validation.coverage():.0%} of the "
        "samples inside their 90% intervals."
    )
