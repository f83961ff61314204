"""The models of single domains, on their way to and from a model file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.barriers.domains import fit_own, fit_pooled
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, quietly, stage
from ...engine.base.json_node import Node
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.fitting.selection import Fit, FitOptions, fit_samples
from ...engine.variogram.experimental import ExperimentalVariogram
from ..inputs.model_options import in_model_units
from ..inputs.space import Space
from ..inputs.survey import Survey


def fit_survey(
    survey: Survey, use: Provenance, options: FitOptions, variogram: ExperimentalVariogram | None = None
) -> tuple[Fit, Provenance]:
    """The model of all the samples, and ``use`` with those of the domains that can have their own."""
    samples = in_model_units(survey.samples, use)
    partition = survey.space.partition
    share = 0.5 if partition and partition.divided else 1.0
    with stage(0, share):
        fit = fit_pooled(samples, partition, use.drift, options, variogram)
    with stage(share, 1):
        own = fit_own(samples, partition, lambda each: fit_samples(each, use.drift, options).model)
    return fit, with_own_models(survey, use, own)


def with_own_models(survey: Survey, use: Provenance, own: Mapping[int, Any]) -> Provenance:
    """Each model is kept with the place of its domain's most central sample, by which it is found again."""
    partition = survey.space.partition
    if not (partition and own):
        return use
    rows = partition.rows(survey.samples.coordinates)
    entries = []
    for number, model in own.items():
        points = survey.points[rows[number]]
        central = points[np.square(points - points.mean(axis=0)).sum(axis=1).argmin()]
        entries.append({"at": central.tolist(), **model.to_json()})
        inform(f"Model of the domain '{partition.names[number]}': {model.describe()}")
    return replace(use, own_models=tuple(entries))


def own_models(survey: Survey, file: ModelFile[Any]) -> dict[int, Any]:
    return own_models_in(survey.space, file)


def own_models_in(space: Space, file: ModelFile[Any]) -> dict[int, Any]:
    """By the number of their domain. A domain that now holds the places of several takes none of them."""
    partition = space.partition
    if not (partition and partition.divided):
        return {}
    found = []
    for index, entry in enumerate(file.provenance.own_models):
        place, model = _parsed(Node(dict(entry), f"own_models[{index}]"), type(file.model).from_json)
        with quietly():
            columns = partition.columns(space.embed(np.array([place])))
        if np.isfinite(columns).all():
            found.append((int(partition.domains(columns)[0]), model))
    counts = Counter(number for number, _ in found)
    return {number: model for number, model in found if counts[number] == 1}


def _parsed(node: Node, read: Callable[[Node], Any]) -> tuple[tuple[float, ...], Any]:
    try:
        place = node.numbers("at")
        if len(place) != 2:
            node.fail("at", "must be two numbers, x and y")
        model = read(node)
        node.finish()
    except GeostatError as error:
        raise GeostatError(f"The model file cannot be used: {error}") from None
    return place, model
