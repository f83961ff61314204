"""Automatic kriging's ensembles, domain by domain."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from ...engine.automatic.ensemble import Ensemble
from ...engine.automatic.selection import Selection
from ...engine.barriers.domains import fit_own
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import stage
from ...engine.data.samples import Samples
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ..inputs.survey import Survey
from .domain_models import own_models, with_own_models

_OFFERED = "covariates_offered"


def select_by_domain(
    survey: Survey, select: Callable[[Samples], Selection]
) -> tuple[Selection, Ensemble, dict[int, Ensemble]]:
    """The selection for the domain with the most samples, the shared ensemble, and the domains' own."""
    partition = survey.space.partition
    parts = partition.split(survey.samples) if partition else {0: survey.samples}
    largest = max(parts, key=lambda number: len(parts[number]))
    share = 0.5 * (len(parts) > 1)
    with stage(0, share):
        own = fit_own(survey.samples, partition, select)
    with stage(share, 1):
        if len(own) == len(parts):
            shared = own[largest]
        else:
            shared = select(survey.samples if len(parts) > 1 else parts[largest])
    return own.get(largest, shared), shared.ensemble, {number: each.ensemble for number, each in own.items()}


def with_ensembles(survey: Survey, use: Provenance, own: Mapping[int, Ensemble], names: tuple[str, ...]) -> Provenance:
    """They know their covariates by position, so the ``names`` of all are kept with them."""
    if own and names:
        use = replace(use, settings={**use.settings, _OFFERED: list(names)})
    return with_own_models(survey, use, {number: ModelFile(each) for number, each in own.items()})


def saved_ensembles(survey: Survey, saved: ModelFile[Ensemble], names: tuple[str, ...]) -> dict[int, Ensemble]:
    own = own_models(survey.space, saved)
    offered = saved.provenance.settings.get(_OFFERED, list(names))
    if own and offered != list(names):
        raise GeostatError(
            f"The domains' models were made with the covariates {offered}. Give the same ones in that order, or "
            "leave the model empty."
        )
    return {number: each.model for number, each in own.items()}
