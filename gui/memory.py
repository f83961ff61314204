"""The studio's state in the project, for each layer and field."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer

from ..engine.base.errors import GeostatError
from ..engine.data.transforms import BoxCox, Logarithm, NormalScore
from ..engine.files.model_file import ModelFile, parse_model
from ..engine.files.provenance import Provenance
from ..engine.fitting.draft import Draft
from ..engine.models.model import Model
from ..engine.search.patches import Automatic
from .state import Directions, State

_ENTRY = "geostat_toolbox", "studio"
_PLAIN = (
    "field",
    "selected_only",
    "suggest_transform",
    "degree",
    "lag_width",
    "max_distance",
    "automatic",
    "mask",
    "barriers",
)
_UNFITTED: tuple[Any, ...] = (None, Logarithm(), NormalScore(), BoxCox())


def remember(layer: QgsVectorLayer, state: State) -> None:
    project = QgsProject.instance()
    kept = {key: each for key, each in _read().items() if project.mapLayer(key) is not None}
    own = kept.get(layer.id())
    fields = {key: each for key, each in own.items() if key != state.field} if isinstance(own, dict) else {}
    kept[layer.id()] = {**fields, state.field: {**_to_json(state), "features": layer.featureCount()}}
    project.writeEntry(*_ENTRY, json.dumps(kept))


def recall(layer: QgsVectorLayer, field: str = "") -> tuple[State, bool] | None:
    """That of the field, or of the one last used, and whether its exclusions had to be dropped.

    They are feature ids, which may mean other samples once the layer has gained or lost any.
    """
    with suppress(GeostatError, LookupError, TypeError, ValueError):
        fields = _read()[layer.id()]
        saved = fields[field or list(fields)[-1]]
        state = _from_json(saved)
        if state.field in layer.fields().names():
            stale = bool(state.excluded) and saved["features"] != layer.featureCount()
            return replace(state, excluded=frozenset()) if stale else state, stale
    return None


def _read() -> dict[str, Any]:
    with suppress(TypeError, ValueError):
        return dict(json.loads(QgsProject.instance().readEntry(*_ENTRY, "{}")[0]))
    return {}


def _to_json(state: State) -> dict[str, Any]:
    kind = next(
        (at for at, each in enumerate(_UNFITTED) if type(each) is type(state.transform) and each == state.transform),
        None,
    )
    use = Provenance(transform=state.transform if kind is None else None, neighborhood=state.neighborhood)
    return {
        **{name: getattr(state, name) for name in _PLAIN},
        "excluded": sorted(state.excluded),
        "covariates": state.covariates,
        "view": int(state.view),
        "transform": kind,
        "model": state.draft and ModelFile(state.draft.model, use).to_text(),
        "locks": sorted(state.draft.locks) if state.draft else [],
    }


def _from_json(saved: dict[str, Any]) -> State:
    state = State(
        **{name: saved[name] for name in _PLAIN},
        excluded=frozenset(map(int, saved["excluded"])),
        covariates=tuple(map(str, saved["covariates"])),
        view=Directions(saved["view"]),
        transform=_UNFITTED[saved["transform"] or 0],
    )
    if not saved["model"]:
        return state
    file = parse_model(saved["model"], Model)
    return replace(
        state,
        transform=state.transform or file.provenance.transform,
        neighborhood=file.provenance.neighborhood or Automatic(),
        draft=replace(Draft.of(file.model), locks=frozenset(map(tuple, saved["locks"]))),
    )
