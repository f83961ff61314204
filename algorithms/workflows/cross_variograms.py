"""Variogram and Fit model with several variables, and the table that passes between them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.base.json_node import Node
from ...engine.data.samples import Samples
from ...engine.data.transforms import NormalScore, Transform
from ...engine.files.model_file import ModelFile, load_json
from ...engine.files.provenance import Provenance, transform_from_json
from ...engine.fitting.selection import FitMethod, FitOptions
from ...engine.multivariate.fitting import fit_coregionalization
from ...engine.multivariate.matching import match_model
from ...engine.multivariate.model import Coregionalization
from ...engine.multivariate.variograms import CrossVariograms, cross_variograms
from ...engine.variogram.experimental import ExperimentalVariogram
from ..framework.run import Run
from ..inputs.model_options import announce_model, check_table_use, in_model_units, read_model_file, resolve_use
from ..inputs.secondaries import has_secondaries, read_secondaries, secondary_transforms
from ..inputs.structure_table import read_terms
from ..inputs.survey_parameters import read_survey
from ..inputs.variogram_options import lags_are_default, variogram_options
from ..outputs.variogram_table import parse_provenance, parse_variogram, read_cells, variogram_columns
from ..outputs.vector_writer import write_table
from ..reports.coregionalization import add_cross_variograms, add_relations, add_sills
from ..reports.page import Report
from .indicator_variograms import wants_indicators

Transforms = Sequence["Transform | None"]
_NAMES = ("variable_1", "variable_2")


def has_several_variables(run: Run) -> bool:
    """Whether secondary variables are given, or a variogram table that has them."""
    table = run.if_declared.source("VARIOGRAM")
    return has_secondaries(run) or (table is not None and table.fields().lookupField(_NAMES[1]) >= 0)


def deliver_cross_variograms(run: Run) -> None:
    """The outputs of Variogram."""
    if run.wants("OUTPUT_PAIRS") or wants_indicators(run):
        raise GeostatError(
            "Extreme pairs and indicator variograms belong to one variable. Leave them out, or clear the secondary "
            "variables."
        )
    variables, transforms, use, model = _read_variables(run, read_model_file(run, Coregionalization))
    variograms = cross_variograms(variables, **variogram_options(run, variables[0]))
    if run.wants("OUTPUT"):
        write_table(run, "OUTPUT", f"{use.field} cross-variograms", _columns(variograms, transforms, use))
    if run.wants("OUTPUT_REPORT"):
        report = Report(f"Variograms of {', '.join(variograms.variables)}")
        add_cross_variograms(report, variograms, use, model)
        add_relations(report, variables, [use.transform, *transforms])
        report.save(run)


def deliver_coregionalization(run: Run) -> None:
    """The outputs of Fit model."""
    options = FitOptions(read_terms(run), FitMethod(run.integer("METHOD")))
    if run.given("VARIOGRAM"):
        variograms, transforms, use = _read_table(run)
        if run.given("INPUT"):
            inform("The model of several variables is fitted to the variogram table alone, not to the points.")
        fit = fit_coregionalization(variograms, options)
    else:
        variables, transforms, use, _ = _read_variables(run, None)
        chosen = None if lags_are_default(run) else cross_variograms(variables, **variogram_options(run, variables[0]))
        fit = fit_coregionalization(variables, options, chosen)
    model = replace(fit.model, transforms=transforms)
    announce_model(run, ModelFile(model, use), f"fitted by {fit.method}")
    if run.wants("OUTPUT_REPORT"):
        report = Report(f"Model of {', '.join(model.variables)}")
        add_cross_variograms(report, fit.variograms, use, model)
        add_sills(report, model, use)
        report.save(run)


def _read_variables(
    run: Run, file: ModelFile[Any] | None
) -> tuple[list[Samples], Transforms, Provenance, Coregionalization | None]:
    """All variables in the model's units, the secondary ones' transforms, and the file's model for them."""
    if run.integer("DEGREE") or run.given("DRIFT_RASTERS") or run.given("DRIFT_FIELDS"):
        raise GeostatError("Cokriging takes no drift. Clear the drift, or clear the secondary variables.")
    survey = read_survey(run)
    secondaries = read_secondaries(run, survey, file.model if file else None)
    file = file and match_model(file, survey.samples.name, secondaries.names)
    model, saved = (file.model, file.provenance) if file else (None, None)
    use = resolve_use(run, survey.samples, survey.provenance, saved)
    transforms = secondary_transforms(run, secondaries, use.transform, model)
    return [in_model_units(survey.samples, use), *secondaries.transformed(transforms)], transforms, use, model


def _columns(variograms: CrossVariograms, transforms: Transforms, use: Provenance) -> dict[str, Any]:
    pairs = [pair for pair, part in variograms.parts.items() for _ in range(len(part))]
    # A normal score table is too long for a cell, and follows from the data.
    short = (NormalScore() if isinstance(each, NormalScore) else each for each in transforms)
    texts = [None, *(each and json.dumps(each.to_json()) for each in short)]
    return {
        **{key: [variograms.variables[pair[side]] for pair in pairs] for side, key in enumerate(_NAMES)},
        **variogram_columns(ExperimentalVariogram.join(list(variograms.parts.values())), use),
        "pseudo": np.array([pair in variograms.pseudo for pair in pairs]),
        "transform": [texts[second] or "" for _, second in pairs],
    }


def _read_table(run: Run) -> tuple[CrossVariograms, Transforms, Provenance]:
    cells = read_cells(run)
    if not all(key in cells for key in _NAMES):
        raise GeostatError(
            "The variogram table is of one variable, but secondary variables are given. Run Variogram with them too."
        )
    use = check_table_use(run, parse_provenance(cells))
    labels = [list(map(str, cells[key])) for key in _NAMES]
    names = sorted(dict.fromkeys(labels[0] + labels[1]), key=lambda name: name != use.field)
    if use.field and names[:1] != [use.field]:
        raise GeostatError(f"The variogram table has no rows of its first variable, '{use.field}'. Keep all its rows.")
    rows: dict[tuple[int, int], list[int]] = {}
    for row, pair in enumerate(zip(*labels)):
        first, second = sorted(map(names.index, pair))
        rows.setdefault((first, second), []).append(row)
    tables = {
        pair: {key: [column[row] for row in which] for key, column in cells.items()} for pair, which in rows.items()
    }
    pseudo = (pair for pair, each in tables.items() if str(each.get("pseudo", "0")[0]).lower() in ("1", "1.0", "true"))
    variograms = CrossVariograms(
        names, {pair: parse_variogram(each) for pair, each in tables.items()}, frozenset(pseudo)
    )
    return variograms, [_parse_transform(tables[index, index]) for index in range(1, len(names))], use


def _parse_transform(cells: dict[str, list[Any]]) -> Transform | None:
    text = cells.get("transform", [None])[0]
    try:
        return transform_from_json(Node(load_json(str(text)))) if text else None
    except GeostatError as error:
        raise GeostatError(f"The variogram table's field 'transform' cannot be used: {error}") from None
