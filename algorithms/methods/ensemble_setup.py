"""An ensemble for a run: from its model file, or chosen from the samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...engine.automatic.ensemble import Ensemble
from ...engine.automatic.selection import Selection, select_ensemble
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, inform, warn
from ...engine.files.model_file import ModelFile, read_kind
from ..framework.run import Run
from ..inputs.bounds import read_bounds
from ..inputs.model_options import announce_model
from ..inputs.secondaries import has_secondaries
from ..inputs.survey import Survey
from .class_map import read_class_map
from .domain_ensembles import saved_ensembles, select_by_domain, with_ensembles
from .predictors import Predictors

_OWN_NEIGHBOURHOODS = (1, 2)
_NOT_FOR_ENSEMBLES = ("MEAN", "TIME_FIELD", "TIMES", "COORDINATE_FIELD", "COORDINATE_RASTER")


def holds_ensemble(run: Run) -> bool:
    """Whether MODEL is a file of automatic kriging. Classes are refused if it is not."""
    path = run.file("MODEL")
    if path and read_kind(path) == Ensemble.kind:
        return True
    if read_class_map(run.if_declared):
        raise GeostatError("Only a model of Automatic kriging takes classes. Give one, or clear the classes.")
    return False


def refuse_own_choices(run: Run) -> None:
    """Those parameters of cross-validation and simulation that an ensemble has decided for itself."""
    view = run.if_declared
    chosen = [name for name in ("TRANSFORM", "DEGREE") if view.integer(name)]
    chosen += ["NEIGHBORHOOD"] * (view.integer("NEIGHBORHOOD") in _OWN_NEIGHBOURHOODS)
    chosen += [name for name in _NOT_FOR_ENSEMBLES if view.given(name)]
    if chosen or has_secondaries(view):
        raise GeostatError(
            f"{run.label(chosen[0]) if chosen else 'A secondary variable'} cannot be used with a model of Automatic "
            "kriging, which has made its own choices. Reset it, or choose another model."
        )


def read_ensemble(
    run: Run, survey: Survey, saved: ModelFile[Ensemble] | None, predictors: Predictors | None
) -> tuple[ModelFile[Ensemble], Selection | None]:
    """From MODEL, or else chosen now."""
    names = predictors.names if predictors else ()
    classes = predictors.classes if predictors else range(0)
    selection = None
    keep, drop = run.if_declared.flag("KEEP_OUTLIERS"), run.if_declared.flag("DROP_OUTLIERS")
    if keep and drop:
        raise GeostatError(
            f"{run.label('KEEP_OUTLIERS')} and {run.label('DROP_OUTLIERS')} (KEEP_OUTLIERS, DROP_OUTLIERS) contradict "
            "each other. Untick one."
        )
    bounds = read_bounds(run, survey, saved.provenance if saved else None)
    negative = bounds.low < 0 if np.isfinite(bounds.low) else run.if_declared.flag("ALLOW_NEGATIVE")

    def adjusted(ensemble: Ensemble) -> Ensemble:
        ensemble = replace(ensemble, screen=ensemble.screen and not keep, floor=None if negative else ensemble.floor)
        return replace(ensemble, screen=True, hot_spots=False) if drop else ensemble

    if saved:
        ensemble = adjusted(replace(saved.model, covariates=_columns(saved, names)))
        _check_kinds(ensemble, names, classes)
        own = saved_ensembles(survey, saved, names)
    else:
        selection, shared, own = select_by_domain(
            survey, lambda samples: select_ensemble(samples, not keep, negative, classes)
        )
        ensemble = adjusted(shared)
    used = tuple(names[column] for column in ensemble.covariates)
    use = replace(survey.provenance, covariates=used, method=run.algorithm.name(), settings=bounds.to_json())
    file = ModelFile(ensemble, with_ensembles(survey, use, {key: adjusted(each) for key, each in own.items()}, names))
    if saved:
        saved.provenance.check_use(file.provenance)
    for column, name in enumerate(names):
        if all(column not in each.covariates for each in (ensemble, *own.values())):
            inform(f"The covariate '{name}' was left out: {'the model lacks it' if saved else 'it does not help'}.")
    announce_model(run, file, "from the file" if saved else "chosen automatically")
    return file, selection


def _check_kinds(ensemble: Ensemble, names: tuple[str, ...], classes: range) -> None:
    for position, column in enumerate(ensemble.covariates):
        if (position in ensemble.classes) != (column in classes):
            given, needed = ("classes", "numbers") if column in classes else ("numbers", "classes")
            raise GeostatError(
                f"'{names[column]}' is given as {given}, but the model needs {needed} in its place. Give the same "
                "covariates as when it was made, or leave the model empty."
            )


def _columns(saved: ModelFile[Ensemble], names: tuple[str, ...]) -> tuple[int, ...]:
    """Where the saved covariates are among the given ones: by name, or else by their saved position."""
    columns = saved.model.covariates
    wanted = saved.provenance.covariates
    if len(wanted) == len(columns):
        columns = tuple(
            names.index(name) if names.count(name) == wanted.count(name) == 1 else column
            for column, name in zip(columns, wanted)
        )
    if max(columns, default=-1) >= len(names) or len(set(columns)) < len(columns):
        missing = ", ".join(f"'{each}'" for each in wanted if names.count(each) < wanted.count(each))
        raise GeostatError(
            f"The model needs {f'the covariate(s) {missing}' if missing else 'more covariates'}. Give the same maps "
            "or fields as when it was made, or leave the model empty."
        )
    for column, name in zip(columns, wanted):
        if names[column] != name:
            warn(
                f"The model was made with the covariate '{name}', and '{names[column]}' takes its place. Unless the "
                f"two measure the same, give '{name}' or leave the model empty.",
                Severity.CAUTION,
            )
    return columns
