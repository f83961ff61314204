"""From parameters to a space-time or a pooled model, and to its estimator."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ...engine.base.feedback import inform, warn
from ...engine.data.samples import Samples
from ...engine.estimation.estimator import Estimator
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.kriging.methods import Options
from ...engine.models.drift import Drift
from ...engine.models.model import Model
from ...engine.spacetime.fitting import FAMILIES, SpaceTimeFit, fit_spacetime_samples
from ...engine.spacetime.kriging import spacetime_kriging
from ...engine.spacetime.model import SpaceTimeModel
from ...engine.spacetime.pooled import PooledModel, Pooling, fit_pooled, pooled_variogram
from ...engine.spacetime.pure_sum import solvable
from ...engine.spacetime.variogram import SpaceTimeVariogram
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.bounds import read_bounds
from ..inputs.covariates import NumericCovariates
from ..inputs.model_options import announce_model, in_model_units, read_model_file, resolve_use
from ..inputs.neighborhoods import read_neighborhood
from ..inputs.series import Series
from .domain_models import by_domain
from .kriging_setup import Method

POOLED = len(FAMILIES) + 1
_SUM = POOLED + 1


def model_type_parameters() -> list[Any]:
    kind = p.choice(
        "MODEL_TYPE",
        "Model to fit",
        "A space-time model suits values that change gradually, such as water levels. For events, such as daily "
        "rainfall, krige each time alone: the variogram is then pooled over all times.",
        ("The best space-time model", "Metric", "Sum-metric", "Product-sum", "Each time alone (pooled)", "Sum"),
    )
    pooling = p.choice(
        "POOLING",
        "Pooled variogram",
        "Scaling lets stormy and calm days share one shape, each with its own standard deviation. Correlations "
        "need long series.",
        (
            "Plain",
            "Scaled by each time's variance",
            "Scaled by each time's squared mean",
            "From correlations of series",
        ),
    )
    return [kind, *p.advanced(pooling)]


def read_series_model(run: Run) -> ModelFile[Any] | None:
    """MODEL. A purely spatial one serves as a pooled model."""
    file = read_model_file(run, SpaceTimeModel, PooledModel, Model)
    return replace(file, model=PooledModel(file.model)) if file and isinstance(file.model, Model) else file


def fit_chosen(
    run: Run, series: Series, samples: Samples, drift: Drift, variogram: SpaceTimeVariogram | None = None
) -> SpaceTimeFit:
    """The space-time model that MODEL_TYPE asks for."""
    choice = run.if_declared.integer("MODEL_TYPE")
    families = ("sum",) if choice == _SUM else FAMILIES[choice - 1 : choice] if 0 < choice < POOLED else FAMILIES
    fit = fit_spacetime_samples(samples, drift, families, variogram)
    return replace(fit, model=replace(fit.model, time_unit=series.axis.unit))


def series_use(
    run: Run, series: Series, covariates: NumericCovariates | None, file: ModelFile[Any] | None
) -> Provenance:
    """The provenance of this run, with its transform, checked against the model file."""
    if file and isinstance(file.model, SpaceTimeModel):
        file.model.check_time_unit(series.axis.unit)
    use = replace(series.survey.provenance, covariates=covariates.names if covariates else ())
    use = resolve_use(run, series.survey.samples, use, file.provenance if file else None)
    return replace(use, transform=use.transform and use.transform.whole(series.survey.samples))


@dataclass(frozen=True, eq=False)
class SeriesSetup:
    """An estimator, the model file that repeats it, and the space-time fit if one was made."""

    estimator: Estimator
    file: ModelFile[Any]
    options: Options
    fit: SpaceTimeFit | None = None


def set_up_series(
    run: Run, series: Series, method: Method, file: ModelFile[Any] | None, covariates: NumericCovariates | None
) -> SeriesSetup:
    """Take the model from ``file`` or fit one, and make the estimator."""
    samples = series.survey.samples
    neighborhood = read_neighborhood(run, file.provenance.neighborhood if file else None)
    use = series_use(run, series, covariates, file)
    bounds = read_bounds(run, series.survey, file.provenance if file else None)
    settings = {**method.settings, **bounds.to_json()}
    use = replace(use, method="spacetimekriging", settings=settings, neighborhood=neighborhood)
    fit = None
    pooled = run.if_declared.integer("MODEL_TYPE") == POOLED
    pooling = Pooling(run.if_declared.integer("POOLING"))
    if file:
        model = file.model
        if isinstance(model, SpaceTimeModel):
            model = solvable(model, in_model_units(samples, use), use.drift)
        if run.if_declared.integer("MODEL_TYPE") or pooling:
            inform("The model file is used, so no model is fitted.")
    elif pooled or len(series.network.times) == 1:
        variogram = pooled_variogram(in_model_units(samples, use), None, pooling, use.drift)
        model = fit_pooled(variogram, pooling, bounded=use.transform is not None)
    else:
        if pooling:
            warn(f"{run.label('POOLING')} is ignored. Set {run.label('MODEL_TYPE')} to 'Each time alone' to use it.")
        fit = fit_chosen(run, series, in_model_units(samples, use), use.drift)
        model = fit.model
    announce_model(run, ModelFile(model, use), "from the file" if file else "fitted")
    options = method.options(use)
    file = ModelFile(model, use)
    return SeriesSetup(series_kriging(series, file, options), file, options, fit)


def series_kriging(series: Series, file: ModelFile[Any], options: Options) -> Estimator:
    drift = file.provenance.drift
    return by_domain(series.survey, file, lambda own, _: spacetime_kriging(own, file.model, drift, options))
