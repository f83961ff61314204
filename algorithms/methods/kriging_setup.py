"""From parameters to a linear kriging estimator, for the kriging entries and for cross-validation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, warn
from ...engine.base.json_node import Node
from ...engine.data.bounds import UNBOUNDED, Bounds
from ...engine.data.samples import Samples
from ...engine.estimation.estimator import Estimator
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.fitting.selection import Fit, FitOptions
from ...engine.intrinsic.estimator import irf_kriging
from ...engine.intrinsic.identification import Identification, identify_covariance
from ...engine.kriging.methods import Options, krige
from ...engine.models.drift import Drift
from ...engine.models.model import Model
from ...engine.search.neighborhood import AllPoints
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.bounds import read_bounds, saved_bounds
from ..inputs.covariates import NumericCovariates
from ..inputs.model_options import announce_model, in_model_units, resolve_use
from ..inputs.neighborhoods import read_neighborhood
from ..inputs.survey import Survey
from .domain_models import by_domain, carried_over, fit_survey


@dataclass(frozen=True)
class Method:
    """A linear method by its algorithm id, with what it does about the mean and the result."""

    name: str
    degree: int = 0
    mean: float | None = None
    filter_nugget: bool = False
    median: bool = False
    mean_map: str = ""  # names a known mean that varies; the model is that of the residuals
    total_bounds: Bounds = UNBOUNDED  # of that mean plus the residuals, which have none of their own

    @classmethod
    def chosen(cls, run: Run, degree: int = 0, mean: float | None = None) -> Method:
        run = run.if_declared
        return cls(run.algorithm.name(), degree, mean, run.flag("FILTER_NUGGET"), run.integer("STATISTIC") == 1)

    @classmethod
    def saved(cls, file: ModelFile[Any]) -> Method:
        """The method that a model file names; failing that, kriging with the drift that it names."""
        provenance = file.provenance
        node = Node(dict(provenance.settings), "method")
        name = provenance.method or "ordinarykriging"
        degree = -1 if name == "simplekriging" else provenance.degree
        if "mean_map" in provenance.settings:
            warn(
                "The model describes the residuals from a mean that varies, but a constant mean is used here. Give "
                "that mean to Simple kriging, which also cross-validates it.",
                Severity.CAUTION,
            )
        try:
            return cls(name, degree, node.optional_number("mean"), node.flag("filter_nugget"), node.flag("median"))
        except GeostatError as error:
            raise GeostatError(f"The model file cannot be used: {error}") from None

    def options(self, use: Provenance) -> Options:
        transform = None if self.mean_map else saved_bounds(use).around(use.transform)
        return Options(present(use.neighborhood), self.filter_nugget, transform, self.median)

    @property
    def settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {
            "mean": self.mean,
            "filter_nugget": self.filter_nugget or None,
            "median": self.median or None,
        }
        if self.mean_map:
            settings.update(mean=None, mean_map=self.mean_map)
        return {key: value for key, value in settings.items() if value is not None}


@dataclass(frozen=True, eq=False)
class Setup:
    """An estimator, the model file that repeats it, and the fit if one was made."""

    estimator: Estimator
    file: ModelFile[Any]
    fit: Fit | None = None


def result_parameters() -> list[Any]:
    return p.advanced(
        p.choice(
            "STATISTIC",
            "Estimate under a transform",
            "The mean is unbiased and adds up to totals. The median is the typical value, lower for skewed data.",
            ("Mean", "Median"),
        ),
        p.flag(
            "FILTER_NUGGET", "Filter the nugget", "Treat the nugget as noise, so that the map does not peak at samples."
        ),
    )


def plan_use(
    run: Run, survey: Survey, method: Method, saved: Provenance | None, covariates: NumericCovariates | None = None
) -> Provenance:
    """How a model is about to be used, checked against ``saved``, the provenance of its file."""
    bounds = method.total_bounds if method.mean_map else read_bounds(run, survey, saved)
    use = replace(
        survey.provenance,
        degree=max(method.degree, 0),
        covariates=covariates.names if covariates else (),
        method=method.name,
        settings={**method.settings, **bounds.to_json()},
        neighborhood=read_neighborhood(run, saved.neighborhood if saved else None),
    )
    if isinstance(use.neighborhood, AllPoints):  # before a fit keeps the user waiting for the refusal
        AllPoints.require_memory(len(survey.samples))
    return resolve_use(run, survey.samples, use, saved)


def set_up(
    run: Run, survey: Survey, method: Method, file: ModelFile[Any] | None, covariates: NumericCovariates | None = None
) -> Setup:
    """Take the model from ``file`` or fit one, and make the estimator."""
    samples = survey.samples
    fit = None
    use = plan_use(run, survey, method, file.provenance if file else None, covariates)
    if file is None:
        fit, use = fit_survey(survey, use, FitOptions(anisotropy=True))
        file = ModelFile(fit.model)
    elif isinstance(file.model, Model):
        file.model.check_extent(samples.on_map.coordinates)
        use = carried_over(use, file.provenance, survey.space)
    file = ModelFile(file.model, use)
    announce_model(run, file, f"fitted by {fit.method}" if fit else "from the file")
    drift = Drift(method.degree, bool(covariates))

    def make(members: Samples, own: ModelFile[Any]) -> Estimator:
        return krige(members, own.model, drift, method.options(own.provenance), method.mean)

    return Setup(by_domain(survey, file, make), file, fit)


@dataclass(frozen=True, eq=False)
class IntrinsicSetup(Setup):
    identification: Identification | None = None


def set_up_intrinsic(
    run: Run, survey: Survey, method: Method, file: ModelFile[Any] | None, order: int | None = None
) -> IntrinsicSetup:
    """Take the generalized covariance from ``file`` or identify one. ``order`` overrides the file's."""
    model = None if file is None else file.model if order is None else replace(file.model, degree=order)
    method = replace(method, name="irfkriging", degree=model.degree if model else 0, mean=None)
    use = plan_use(run, survey, method, file.provenance if file else None)
    found = None
    if model is None:
        partition = survey.space.partition
        largest = max(partition.split(survey.samples).values(), key=len) if partition else survey.samples
        found = identify_covariance(in_model_units(largest, use), order, gentle=use.transform is not None)
        model = found.model
    file = ModelFile(model, replace(use, degree=model.degree))
    announce_model(run, file, "fitted by restricted maximum likelihood" if found else "from the file")
    estimator = by_domain(survey, file, lambda samples, _: irf_kriging(samples, model, method.options(use)))
    return IntrinsicSetup(estimator, file, identification=found)
