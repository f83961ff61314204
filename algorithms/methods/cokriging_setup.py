"""From parameters to a cokriging estimator, for its own entry and for cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...engine.barriers.domains import ByDomain
from ...engine.base.errors import present
from ...engine.base.feedback import inform, warn
from ...engine.data.samples import Samples
from ...engine.estimation.estimator import Estimator
from ...engine.files.model_file import ModelFile
from ...engine.kriging.methods import ordinary_kriging
from ...engine.models.model import Model
from ...engine.multivariate.estimator import cokriging
from ...engine.multivariate.fitting import fit_coregionalization
from ...engine.multivariate.matching import match_model
from ...engine.multivariate.places import add_places
from ...engine.multivariate.variograms import CrossVariograms
from ..framework.run import Run
from ..inputs.model_options import announce_model, in_model_units
from ..inputs.secondaries import read_secondaries, secondary_transforms
from ..inputs.survey import Survey
from .kriging_setup import Method, Setup, plan_use


@dataclass(frozen=True, eq=False)
class CokrigingSetup(Setup):
    """``variables`` are in the model's units. ``variograms`` are there if the model was fitted."""

    variables: Sequence[Samples] = ()
    variograms: CrossVariograms | None = None


def set_up_cokriging(run: Run, survey: Survey, method: Method, file: ModelFile[Any] | None) -> CokrigingSetup:
    """Take the model from ``file`` or fit one, and make the estimator."""
    samples = replace(survey.samples, covariates=None)
    given = file
    if file and isinstance(file.model, Model):
        inform("The model file has one variable. Its transform is used, and the model of all variables is fitted.")
        file = None
    method = replace(method, name="cokriging", degree=0, mean=None)
    secondaries = read_secondaries(run, survey, file.model if file else None)
    file = file and match_model(file, samples.name, secondaries.names)
    use = plan_use(run, survey, method, file.provenance if file else given.provenance if given else None)
    transforms = secondary_transforms(run, secondaries, use.transform, file.model if file else None)
    variables = [in_model_units(samples, use), *secondaries.transformed(transforms)]
    if file:
        model = file.model
        variograms = None
        origin = "from the file"
    else:
        fit = fit_coregionalization(variables)
        model = fit.model
        variograms = fit.variograms
        origin = f"fitted by {fit.method}"
    model = replace(model, transforms=transforms)
    file = ModelFile(model, use)
    announce_model(run, file, origin)
    if secondaries.collocated is None and not add_places(samples, secondaries.samples):
        warn(
            f"The secondary variables are known only where '{samples.name}' is, so the map gains little over ordinary "
            "kriging. Cross-validation uses their values at each left-out sample, and so looks better than the map is."
        )
    partition = survey.space.partition
    others = [partition.split(each) if partition and partition.divided else {0: each} for each in secondaries.samples]
    options = method.options(use)

    def make(number: int, own: Samples) -> Estimator:
        if all(number in each for each in others):
            return cokriging(own, [each[number] for each in others], model, options, secondaries.collocated)
        warn(f"The domain '{present(partition).names[number]}' lacks a secondary variable, and gets ordinary kriging.")
        return ordinary_kriging(own, model.direct(), options)

    estimator = ByDomain.of(samples, partition, make)
    return CokrigingSetup(estimator, file, variables=variables, variograms=variograms)
