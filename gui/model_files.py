"""From the studio's state to a model file, and back."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QIODevice, QSaveFile

from ..algorithms.framework.translation import tr
from ..algorithms.inputs.neighborhoods import describe_neighborhood
from ..engine.base.errors import GeostatError
from ..engine.data.transforms import NormalScore
from ..engine.field.model import FieldModel, as_variogram_file
from ..engine.files.model_file import ModelFile, read_model
from ..engine.files.provenance import Provenance
from ..engine.fitting.draft import Draft
from ..engine.indicators.model import IndicatorModel
from ..engine.intrinsic.model import GeneralizedCovariance
from ..engine.models.model import Model
from ..engine.multivariate.model import Coregionalization
from ..engine.search.patches import Automatic
from ..engine.spacetime.model import SpaceTimeModel
from ..engine.spacetime.pooled import PooledModel
from .session import Session

_KINDS = (Model, FieldModel, Coregionalization, IndicatorModel, GeneralizedCovariance, SpaceTimeModel, PooledModel)
_METHODS = ("ordinarykriging", "universalkriging", "universalkriging")  # by the degree of the trend


def current_file(session: Session) -> ModelFile[Any]:
    state = session.state
    variable = session.variable.result
    site, inferred = session.site.current, session.inferred.current
    if state.draft is None or variable is None or site is None or (state.automatic and inferred is None):
        raise GeostatError(session.error or tr("There is no model yet. Wait for the fit."))
    use = replace(site.survey.provenance, neighborhood=state.neighborhood)
    if state.automatic and inferred:
        names = site.covariates.names if site.covariates else ()
        used = tuple(names[column] for column in inferred.model.covariates)
        return ModelFile(inferred.model, replace(use, method="autokriging", covariates=used))
    use = replace(use, transform=variable.provenance.transform, degree=state.degree, method=_METHODS[state.degree])
    return ModelFile(state.draft.model, use)


def write_whole(file: ModelFile[Model], path: Path) -> None:
    """An earlier file stays as it was if this fails."""
    target = QSaveFile(str(path))
    if target.open(QIODevice.OpenModeFlag.WriteOnly):
        target.write(file.to_text().encode("utf-8"))
        if target.commit():
            return
    raise GeostatError(tr("'{}' cannot be written: {}. Choose another folder.").format(path, target.errorString()))


def save_model(session: Session, path: str) -> None:
    write_whole(current_file(session), Path(path))
    excluded = tr(" A model file does not hold the exclusions.") if session.state.excluded else ""
    session.tell(tr("Saved '{}'.").format(Path(path).name) + excluded)


def open_model(session: Session, path: str) -> None:
    """One step that can be undone. What the studio cannot show of the file, it says."""
    reading = session.reading.result
    if reading is None or session.layer is None:
        raise GeostatError(tr("Choose the layer and the field first, and then open their model."))
    file, words = _editable(read_model(path, *_KINDS), Path(path).name)
    saved = file.provenance
    state = session.state
    Provenance(unit=saved.unit).check_use(reading.survey.provenance)
    field = saved.field if saved.field in session.layer.fields().names() else state.field
    transform = saved.transform
    if saved.field and saved.field != field:
        words.append(tr("It was made for the field '{}', which this layer lacks.").format(saved.field))
        transform = NormalScore() if isinstance(transform, NormalScore) else transform
    session.change(
        field=field,
        transform=transform,
        suggest_transform=False,
        degree=saved.degree,
        neighborhood=saved.neighborhood or Automatic(),
        draft=Draft.of(file.model),
    )
    session.tell(" ".join([*words, *_differences(saved)]))


def _editable(file: ModelFile[Any], name: str) -> tuple[ModelFile[Model], list[str]]:
    model = file.model
    if isinstance(model, Model):
        return file, [tr("Opened '{}'.").format(name)]
    if isinstance(model, Coregionalization):
        words = tr("'{}' models several variables. Shown is the first one's own variogram, without cokriging.")
        return ModelFile(model.direct(), replace(file.provenance, method=None)), [words.format(name)]
    if isinstance(model, FieldModel):
        words = tr("'{}' is an automatic model. Shown is its main variogram, which maps a little differently.")
        return as_variogram_file(file), [words.format(name)]
    words = tr("'{}' holds a model of the kind '{}', which the studio cannot draw: {}. Your own model is still shown.")
    raise GeostatError(words.format(name, model.kind.replace("_", " "), model.describe()[:200]))


def _differences(saved: Provenance) -> list[str]:
    words = []
    unused = [*saved.covariates, *saved.coordinates, *saved.settings]
    unused += [word for word, used in ((tr("barriers"), saved.barriers), (tr("domains"), saved.domains)) if used]
    if saved.method and saved.method not in _METHODS:
        unused.insert(0, saved.method)
    if unused:
        text = tr("The studio does ordinary or universal kriging on the map, and leaves out: {}.")
        words.append(text.format(", ".join(unused)))
    if saved.neighborhood not in (None, Automatic()):
        words.append(tr("The neighbourhood is the file's: {}.").format(describe_neighborhood(saved.neighborhood)))
    return words
