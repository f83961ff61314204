"""The linear method that belongs to each kind of model file, for cross-validation."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ...engine.barriers.domains import ByDomain
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import quietly, warn
from ...engine.estimation.validation import Validation, cross_validate
from ...engine.files.model_file import ModelFile
from ...engine.intrinsic.model import GeneralizedCovariance
from ...engine.kriging.methods import ordinary_kriging
from ...engine.models.model import Model
from ...engine.multivariate.model import Coregionalization
from ..framework.run import Run
from ..inputs.barriers import refuse_partition
from ..inputs.covariates import NumericCovariates
from ..inputs.secondaries import has_secondaries
from ..inputs.survey import Survey
from ..methods.cokriging_setup import CokrigingSetup, set_up_cokriging
from ..methods.kriging_setup import IntrinsicSetup, Method, Setup, set_up, set_up_intrinsic
from ..reports.coregionalization import add_cokriging_setup
from ..reports.kriging import add_intrinsic_setup, add_setup
from ..reports.page import Report

KINDS = (Model, Coregionalization, GeneralizedCovariance)


def set_up_any(
    run: Run, survey: Survey, method: Method, file: ModelFile[Any] | None, covariates: NumericCovariates | None
) -> Setup:
    """As `set_up`, for a file of any of the ``KINDS``. Secondary variables without a file mean cokriging."""
    kind = type(file.model) if file else Coregionalization if has_secondaries(run) else Model
    if kind is not Coregionalization and has_secondaries(run):
        raise GeostatError("The model is of one variable. Clear the secondary variables, or leave the model empty.")
    if kind is Model:
        if method.name == "simpleupdatingkriging":
            warn("This validates the model with ordinary kriging. Simple updating validates itself, with its classes.")
        return set_up(run, survey, method, file, covariates)
    if run.given("BARRIERS") and kind is GeneralizedCovariance:  # its drift would have to filter the detours too
        refuse_partition(run, "IRF-k kriging")
    if covariates:
        raise GeostatError(
            "Cokriging and IRF-k kriging take no external drift. Clear the covariate rasters and fields."
        )
    return (set_up_cokriging if kind is Coregionalization else set_up_intrinsic)(run, survey, method, file)


def add_any_setup(report: Report, survey: Survey, setup: Setup) -> None:
    if isinstance(setup, CokrigingSetup):
        add_cokriging_setup(report, survey, setup, _without_secondaries(setup))
    elif isinstance(setup, IntrinsicSetup):
        add_intrinsic_setup(report, survey, setup)
    else:
        add_setup(report, survey, setup)


def _without_secondaries(setup: CokrigingSetup) -> Validation | None:
    use = setup.file.provenance
    with quietly(), suppress(GeostatError):  # too few samples for this can still be kriged
        options = Method.saved(setup.file).options(use)
        model, partition = setup.file.model.direct(), getattr(setup.estimator, "partition", None)
        alone = ByDomain.of(setup.estimator.samples, partition, lambda _, own: ordinary_kriging(own, model, options))
        return cross_validate(alone)
    return None
