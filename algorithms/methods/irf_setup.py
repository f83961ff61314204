"""From parameters to an IRF-k estimator, for its own entry and for cross-validation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ...engine.files.model_file import ModelFile
from ...engine.intrinsic.estimator import irf_kriging
from ...engine.intrinsic.identification import Identification, identify_covariance
from ..framework.run import Run
from ..inputs.model_options import announce_model, in_model_units
from ..inputs.survey import Survey
from .domain_models import by_domain
from .kriging_setup import Method, Setup, plan_use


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
