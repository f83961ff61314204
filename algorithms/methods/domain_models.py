"""The models of single domains, on their way to and from a model file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...engine.barriers.domains import ByDomain, fit_own, own_sills
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, quietly, stage
from ...engine.base.json_node import Node
from ...engine.data.samples import Role, Samples
from ...engine.data.transforms import NormalScore, Transform
from ...engine.estimation.estimator import Estimator
from ...engine.field.fit import fit_normal_scores
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance, transform_from_json
from ...engine.fitting.selection import Fit, FitOptions, fit_samples
from ...engine.kriging.methods import Options, krige
from ...engine.spacetime.by_domain import SeriesByDomain
from ...engine.variogram.experimental import ExperimentalVariogram
from ..inputs.model_options import in_model_units
from ..inputs.space import Space
from ..inputs.survey import Survey


def fit_survey(
    survey: Survey,
    use: Provenance,
    options: FitOptions,
    variogram: ExperimentalVariogram | None = None,
    own_tables: bool = True,
) -> tuple[Fit, Provenance]:
    """The model of all the samples, and ``use`` with those of the domains that can have their own.

    own_tables: such a domain gets its own normal scores too, or it would take its histogram from the others.
    """
    partition = survey.space.partition
    divided = partition is not None and partition.divided
    ranked = own_tables and isinstance(use.transform, NormalScore)
    if ranked and variogram is None:  # a variogram that is given was made of the plain ranks
        use = replace(use, transform=fit_normal_scores(survey.samples, use.drift))
    if divided and use.transform and _swallows_a_domain(use.transform, survey):
        use = replace(use, transform=use.transform.whole(survey.samples))

    def fit_one(samples: Samples) -> ModelFile[Any]:
        table = fit_normal_scores(samples, use.drift) if ranked else None
        scores = in_model_units(samples, replace(use, transform=table or use.transform))
        return ModelFile(fit_samples(scores, use.drift, options).model, Provenance(transform=table))

    share = 0.5 if divided else 1.0
    with stage(0, share):
        scores = in_model_units(survey.samples, use)
        several = scores.divided and scores.domains.any()
        fit = fit_samples(scores if several else scores.without(Role.DOMAIN), use.drift, options, variogram)
    with stage(share, 1):
        own = fit_own(survey.samples, partition, fit_one)
        # A small domain that varies much bends the pooled model towards itself, so a large one's shape is safer.
        shape = next((each.model for each in own.values() if each.provenance.transform is None), fit.model)
        shared = partial(krige, model=shape, drift=use.drift, options=Options(transform=use.transform))
        for number, factor in own_sills(survey.samples, partition, shared).items():
            own[number] = ModelFile(shape.scaled(factor))
    return fit, with_own_models(survey, use, own)


def _swallows_a_domain(transform: Transform, survey: Survey) -> bool:
    """Whether what it takes for hot spots is the usual level of some domain."""
    parts = present(survey.space.partition).split(survey.samples).values()
    return transform.hot_above is not None and max(np.median(each.values) for each in parts) > transform.hot_above


def with_own_models(survey: Survey, use: Provenance, own: Mapping[int, ModelFile[Any]]) -> Provenance:
    """Each model is kept with the place of its domain's most central sample, by which it is found again."""
    partition = survey.space.partition
    if not (partition and own):
        return use
    rows = partition.members(survey.samples)
    entries = []
    for number, file in own.items():
        points = survey.points[rows[number]]
        central = points[np.square(points - points.mean(axis=0)).sum(axis=1).argmin()]
        entries.append({"at": central.tolist(), **file.model.to_json(), **file.provenance.to_json()})
        inform(f"Model of the domain '{partition.names[number]}': {file.model.describe()}")
    return replace(use, own_models=tuple(entries))


def carried_over(use: Provenance, saved: Provenance, space: Space) -> Provenance:
    """``use`` with the domains' models of a file, where there are domains for them."""
    return replace(use, own_models=saved.own_models) if space.partition and space.partition.divided else use


def own_models(space: Space, file: ModelFile[Any]) -> dict[int, ModelFile[Any]]:
    """By the number of their domain, each with how it is used. A domain that holds several takes none of them."""
    partition = space.partition
    if not (partition and partition.divided):
        return {}
    found = []
    for index, entry in enumerate(file.provenance.own_models):
        place, own = _parsed(Node(dict(entry), f"own_models[{index}]"), file)
        with quietly():
            columns = partition.columns(space.embed(np.array([place])))
        if np.isfinite(columns).all():
            found.append((int(partition.domains(columns)[0]), own))
    counts = Counter(number for number, _ in found)
    return {number: own for number, own in found if counts[number] == 1}


def by_domain(survey: Survey, file: ModelFile[Any], make: Callable[[Samples, ModelFile[Any]], Estimator]) -> Estimator:
    """``make`` gets each domain's samples and its model."""
    own = own_models(survey.space, file)
    partition = survey.space.partition
    kind = SeriesByDomain if survey.samples.timed else ByDomain
    return kind.of(survey.samples, partition, lambda number, samples: make(samples, own.get(number, file)))


def _parsed(node: Node, file: ModelFile[Any]) -> tuple[tuple[float, ...], ModelFile[Any]]:
    use = file.provenance
    try:
        place = node.numbers("at")
        if len(place) != 2:
            node.fail("at", "must be two numbers, x and y")
        model = type(file.model).from_json(node)
        if node.has("transform"):
            use = replace(use, transform=transform_from_json(node.child("transform")))
        node.finish()
    except GeostatError as error:
        raise GeostatError(f"The model file cannot be used: {error}") from None
    return place, ModelFile(model, use)
