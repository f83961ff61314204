"""One layer's work in the studio: the user's state, and the results that follow from it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ..algorithms.framework.translation import tr
from ..algorithms.inputs.rows import Rows
from ..algorithms.inputs.survey import SurveyOptions
from ..engine.base.arrays import Array
from ..engine.base.errors import GeostatError
from ..engine.base.feedback import Finding
from ..engine.data.grid import Grid
from ..engine.field.model import FieldModel
from ..engine.fitting.draft import Draft
from . import memory, work
from .site import Site, Surroundings, make_site
from .snapshot import Snapshot
from .stage import Stage
from .state import History, State

PREVIEW_CELLS = (32, 96, 256)  # along the longer side of the view, one preview after another
_THROTTLE_MS = 90  # a drag or a run of edits starts new work no more often
_PEEK = 200  # features, to choose a field by
_URGENT = 1


@dataclass(frozen=True, eq=False)
class Marks:
    """The highlighted features. If they were brushed in a ``cloud``, its ``pairs`` too."""

    features: Array = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    cloud: work.Pairs | None = None
    pairs: Array = field(default_factory=lambda: np.zeros(0, dtype=int))


class Session(QObject):
    """Every change ends in `_advance`, which asks each stage for what the state needs, and then in ``changed``."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.layer: QgsVectorLayer | None = None
        self.history = History()
        self.marks = Marks()
        self.pinned: State | None = None
        self.pinned_findings: list[Finding] = []  # of its fit
        self._remembered: tuple[State, int] | None = None
        self.notice = ""
        self.complaint = ""
        self._running = False
        self._revision = 0
        self._read_revision = 0  # the one that the stages follow, a little behind a run of edits
        self._worked = self.history.present  # the state that the stages follow, a little behind a drag
        self._dragged: State | None = None
        self._view: tuple[Grid, Crs] | None = None
        self._place: tuple[float, float] | None = None
        self._fit_wanted: State | None = None
        self._fitted: Draft | None = None
        self._before_saving: Rows | None = None  # the excluded rows, until the saved layer is read
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._catch_up)

        self._field = Stage[str](self._advance)
        self._suggestion = Stage[Any](self._advance)
        self._suspects = Stage[Array](self._advance, _URGENT)
        self._rows = Stage[Rows](self._advance, _URGENT)
        self.reading = Stage[work.Reading](self._advance, _URGENT)
        self.site = Stage[Site](self._advance, _URGENT)
        self.inferred = Stage[work.Inferred](self._advance, _URGENT)
        self.variable = Stage[work.Variable](self._advance, _URGENT)
        self.fitting = Stage[Draft](self._advance, _URGENT)
        self.kriged = Stage[work.Kriged](self._advance, _URGENT)
        self.scores = Stage[work.Scores](self._advance, _URGENT)
        self.preview = Stage[work.Preview](self._advance, _URGENT)
        self.probe = Stage[work.Probe](self._advance, _URGENT)
        self.variogram = Stage[work.Lagged](self._advance)
        self.pairs = Stage[work.Pairs](self._advance)
        self.pinned_scores = Stage[work.Scores](self._advance)
        self._of_estimator: list[Stage[Any]] = [self.scores, self.preview, self.probe]
        self._of_model: list[Stage[Any]] = [self.kriged, *self._of_estimator]
        self._of_variable: list[Stage[Any]] = [self.variogram, self.fitting, *self._of_model, self.pairs]
        self._of_reading: list[Stage[Any]] = [
            self._suggestion,
            self._suspects,
            self.site,
            self.inferred,
            self.variable,
            *self._of_variable,
            self.pinned_scores,
        ]
        self._stages: list[Stage[Any]] = [self._field, self._rows, self.reading, *self._of_reading]

    @property
    def state(self) -> State:
        return self._dragged or self.history.present

    @property
    def dragging(self) -> bool:
        return self._dragged is not None

    @property
    def busy(self) -> bool:
        return self._timer.isActive() or any(each.busy for each in self._stages)

    @property
    def error(self) -> str:
        """The first thing that stands in the way."""
        if self.layer is None:
            return tr("Add a layer of points to the project, and choose it above.")
        return self.complaint or next((each.error for each in self._stages if each.error), "")

    @property
    def findings(self) -> list[Finding]:
        """Of reading, fitting and kriging. Those of a fit lapse once its model is changed."""
        fresh = self._fitted and self.state.draft and self._fitted.model == self.state.draft.model
        stages: list[Stage[Any]] = [self.inferred] if self.state.automatic else [self.fitting] if fresh else []
        return _findings([self._rows, self.reading, self.site, self.variable, *stages, self.kriged])

    @property
    def findings_of_pinned(self) -> list[Finding]:
        """The same for the pinned model, so that one model never gets two verdicts."""
        return [*_findings([self._rows, self.reading, self.pinned_scores]), *self.pinned_findings]

    @property
    def reach(self) -> float:
        """The distance at which a structure without a range is held."""
        return 0.75 * self.variogram.result.lags.max_distance if self.variogram.result else 1.0

    @property
    def pinned_draft(self) -> Draft | None:
        """If its curve is in the units of the present one."""
        return self.pinned.draft if self.pinned and self.pinned.variable == self.state.variable else None

    def distance_title(self, word: str = "") -> str:
        unit = self.reading.result and self.reading.result.survey.space.unit
        return (word or tr("Distance")) + (f" ({unit})" if unit else "")

    def excluded(self) -> list[int]:
        """The excluded features among those in use."""
        excluded = self.state.excluded
        if excluded and self.state.selected_only and self.layer is not None:
            excluded = excluded.intersection(self.layer.selectedFeatureIds())
        return sorted(excluded)

    # The layer

    def start(self) -> None:
        if not self._running:
            self._running = True
            self._reread()

    def stop(self) -> None:
        """End all work and drop its results. The state stays for the next `start`."""
        self._running = False
        self._dragged = self._place = None
        self._timer.stop()
        _clear(self._stages)
        self.changed.emit()

    def set_layer(self, layer: QgsVectorLayer | None) -> None:
        if layer is self.layer:
            return
        for signal, slot in self._connections():
            with suppress(TypeError):
                signal.disconnect(slot)
        self.layer = layer
        for signal, slot in self._connections():
            signal.connect(slot)
        self.history = History()
        self.history.present, stale = (layer is not None and memory.recall(layer)) or (State(), False)
        self._remembered = None
        self.marks = Marks(self._selection())
        self.pinned = self._dragged = self._place = self._before_saving = None
        _clear(self._stages)
        self._step()
        self._tell_if_stale(stale)

    def _tell_if_stale(self, stale: bool) -> None:
        if stale:
            self.tell(tr("The layer has gained or lost features since its samples were excluded, so all are in use."))

    def _remember(self, layer: QgsVectorLayer) -> None:
        """Only once the user has chosen something: looking at a layer leaves the project unchanged."""
        now = self.history.present, layer.featureCount()
        touched = self.history.past or self.history.future or self._remembered
        if touched and now[0].field and now != self._remembered and self._before_saving is None:
            self._remembered = now
            memory.remember(layer, now[0])

    def _connections(self) -> list[tuple[Any, Callable[..., None]]]:
        layer = self.layer
        if layer is None:
            return []
        edits = [layer.layerModified, layer.dataChanged, layer.afterRollBack]
        edits += [layer.subsetStringChanged, layer.updatedFields, layer.attributeValueChanged, layer.geometryChanged]
        edits += [layer.featureAdded, layer.featureDeleted, layer.dataSourceChanged]
        others = [(layer.selectionChanged, self._follow_selection), (layer.willBeDeleted, self._lose_layer)]
        others += [(layer.crsChanged, self._change_crs), (layer.afterCommitChanges, self._follow_saving)]
        return [*((signal, self._reread) for signal in edits), *others]

    def _lose_layer(self) -> None:
        self.set_layer(None)

    def _change_crs(self) -> None:
        """Distances may now be in another unit."""
        self._revision += 1
        self._place = None
        self.change(draft=None, lag_width=None, max_distance=None)

    def _reread(self, *_: Any) -> None:
        self._revision += 1
        self._soon()

    def _follow_saving(self) -> None:
        """Saving gives new features their ids, and renumbers a shapefile's after a deletion."""
        if self.reading.result is not None:
            self._before_saving = self.reading.result.left_out
        self._reread()

    def _follow_renumbering(self, rows: Rows) -> None:
        if self._before_saving is None or self._read_revision != self._revision:
            return
        before, self._before_saving = self._before_saving, None
        field = self._worked.field
        if field in before.cells and (excluded := work.renumbered(before, rows, field)) is not None:
            self._settle(excluded=excluded)
            self.history.past, self.history.future = [], []  # they have the old ids

    def _selection(self) -> Array:
        return np.array(self.layer.selectedFeatureIds() if self.layer is not None else [], dtype=np.int64)

    def _follow_selection(self, *_: Any) -> None:
        if self.state.selected_only:
            self._reread()
        else:
            self.mark(self._selection())

    # What the user does

    def change(self, **changes: Any) -> None:
        """One step that can be undone. A choice of the model's own ends the automatic one."""
        if changes.get("draft") or ("field" not in changes and changes.keys() & {"transform", "degree"}):
            changes["automatic"] = False
        self.history.push(replace(self.history.present, **changes))
        self._step()

    def change_variable(self, **changes: Any) -> None:
        """The same, where the old model means nothing any more."""
        if "field" in changes:
            if self.layer is not None and (saved := memory.recall(self.layer, changes["field"])):
                self.history.push(saved[0])
                self._step()
                self._tell_if_stale(saved[1])
                return
            changes.update(transform=None, suggest_transform=True)
        self.change(**changes, draft=None)

    def edit(self, edit: Callable[[Draft], Draft]) -> None:
        try:
            if self.state.draft is not None:
                self.change(draft=edit(self.state.draft))
        except GeostatError as error:
            self.complain(str(error))

    def drag(self, draft: Draft) -> None:
        self._dragged = replace(self.history.present, draft=draft, automatic=False)
        self._soon()
        self.changed.emit()

    def end_drag(self, keep: bool) -> None:
        if keep and self._dragged is not None:
            self.history.push(self._dragged)
        self._step()

    def undo(self) -> None:
        self.history.undo()
        self._step()

    def redo(self) -> None:
        self.history.redo()
        self._step()

    def fit(self) -> None:
        """The numbers that are not locked."""
        if self.state.automatic:
            self.change(automatic=False)
        self.fitting.stop()
        self._fit_wanted = self.state
        self.complaint = ""
        self._advance()

    def pin(self, pinned: bool) -> None:
        self.pinned = self.state if pinned and self.state.draft else None
        self.pinned_findings = [each for each in self.findings if each in self.fitting.findings]
        self.pinned_scores.clear()
        self._advance()

    def mark(self, features: Array, add: bool = False) -> None:
        self.marks = Marks(np.union1d(self.marks.features, features) if add else features)
        self.changed.emit()

    def mark_pairs(self, cloud: work.Pairs, pairs: Array, add: bool) -> None:
        if add and self.marks.cloud is cloud:
            pairs = np.union1d(self.marks.pairs, pairs)
        features = cloud.reading.features_of(np.r_[cloud.cloud.first[pairs], cloud.cloud.second[pairs]])
        self.marks = Marks(np.union1d(self.marks.features, features) if add else features, cloud, pairs)
        self.changed.emit()

    def exclude_marked(self) -> None:
        features = self.marks.features.tolist()
        self.marks = Marks()
        self.change(excluded=self.state.excluded.union(features))

    def look_at(self, view: tuple[Grid, Crs] | None) -> None:
        """The canvas's pixels and CRS; None for no preview."""
        if view != self._view:
            self._view = view
            self._soon()

    def probe_at(self, place: tuple[float, float] | None) -> None:
        self._place = place
        self._advance()

    def tell(self, notice: str) -> None:
        """It stands until the next change."""
        self.notice = notice
        self.complaint = ""
        self.changed.emit()

    def complain(self, complaint: str) -> None:
        self.complaint = complaint
        self.changed.emit()

    # From the state to the results

    def _step(self) -> None:
        self._dragged = None
        self.notice = self.complaint = ""
        for stage in self._stages:
            if stage.error:
                stage.stop()  # so that it tries again
        self._catch_up()

    def _soon(self) -> None:
        if self._running and not self._timer.isActive():
            self._timer.start(_THROTTLE_MS)

    def _catch_up(self) -> None:
        self._timer.stop()
        state = self.state
        if state.field != self._worked.field:
            _clear(self._stages)
        elif state.variable != self._worked.variable:
            _clear([self.variable, *self._of_variable])
        if self.pinned and self.pinned.field != state.field:
            self.pinned = None
        self._worked = state
        self._read_revision = self._revision
        self._advance()

    def _settle(self, **choices: Any) -> None:
        """Fill in what the state left to the studio."""
        self._worked = self.history.present = replace(self.history.present, **choices)

    def _advance(self) -> None:
        if self._running and self.layer is not None:
            self._advance_reading(self.layer)
            self._remember(self.layer)
        self.changed.emit()

    def _advance_reading(self, layer: QgsVectorLayer) -> None:
        if not self._worked.field:
            source = Snapshot(layer, limit=_PEEK)
            if not (name := self._field.ensure(self._read_revision, partial(work.choose_field, source))):
                return
            self._settle(field=name)
        state = self._worked
        key = self._read_revision, state.field, state.selected_only
        if key != self._rows.key:
            source = Snapshot(layer, layer.selectedFeatureIds() if state.selected_only else None)
            self._rows.ensure(key, partial(work.read_layer, source, state.field))
        rows = self._rows.current
        if rows is None:
            _hold([self.reading, *self._of_reading], self._rows)
            return
        self._follow_renumbering(rows)
        state = self._worked
        if (rows, state.excluded) != self.reading.key:
            options = SurveyOptions(state.field, exclude=self.excluded())
            context = QgsProject.instance().transformContext()
            self.reading.ensure((rows, state.excluded), partial(work.read, rows, options, context))
        reading = self.reading.current
        if reading is None:
            _hold(self._of_reading, self.reading)
            return
        self._advance_site(reading)
        self._suspects.ensure(reading, lambda: reading.wild)  # beside the validation, which will need them
        if self.pinned is not None and (reading, self.pinned) != self.pinned_scores.key:
            scoring = partial(work.validate_pinned, reading, self.pinned, _surroundings(self.pinned))
            self.pinned_scores.ensure((reading, self.pinned), scoring)

    def _advance_site(self, reading: work.Reading) -> None:
        state = self._worked
        if (reading, state.layers) != self.site.key:
            self.site.ensure((reading, state.layers), partial(make_site, reading.survey, _surroundings(state)))
        site = self.site.current
        if site is None:
            _hold([self.inferred, *self._of_model], self.site)
        elif not state.automatic:
            self.inferred.clear()
            self._advance_variable(reading, site, None)
        elif found := self.inferred.ensure(site, partial(work.infer, site)):
            if state.draft is not found.shown["draft"] and self.history.present.automatic:
                self._settle(**found.shown)
            self._advance_variable(reading, site, found.model)
        else:
            _hold([self.fitting, *self._of_model], self.inferred)

    def _advance_variable(self, reading: work.Reading, site: Site, automatic: FieldModel | None) -> None:
        if self._worked.suggest_transform:
            if not (found := self._suggestion.ensure(reading, partial(work.suggest_transform, reading))):
                return
            self._settle(transform=found[0], suggest_transform=False)
        state = self._worked
        variable = self.variable.ensure((reading, state.variable), partial(work.make_variable, reading, state))
        if variable is None:
            _hold(self._of_variable, self.variable)
            return
        self._advance_fit(variable)
        self._advance_model(variable, site, automatic)
        if self.kriged.busy or self.scores.busy:  # the verdict comes first, as there may be few cores
            return
        state = self._worked
        self.variogram.ensure(
            (variable, state.lags, state.directions), partial(work.compute_variogram, variable, state)
        )
        if not self.fitting.busy:
            self.pairs.ensure((variable, state.lags), partial(work.compute_pairs, variable, state))

    def _advance_fit(self, variable: work.Variable) -> None:
        state = self._worked
        if self.dragging or (state.draft is not None and state is not self._fit_wanted):
            self._fit_wanted = None
            self.fitting.stop()
        elif draft := self.fitting.ensure((variable, state), partial(work.fit, variable, state)):
            if state.draft is not None:
                self.history.push(replace(state, draft=draft))
            self._settle(draft=draft)
            self._fitted = draft
            self._fit_wanted = None

    def _advance_model(self, variable: work.Variable, site: Site, automatic: FieldModel | None) -> None:
        state = self._worked
        if state.draft is None:
            _clear(self._of_model)
            return
        key = variable, state.draft.model, state.neighborhood, site, state.automatic
        kriged = self.kriged.ensure(key, partial(work.make_estimator, variable, state, site, automatic))
        if kriged is None:
            _hold(self._of_estimator, self.kriged)
            return
        self._advance_preview(kriged)
        self.scores.ensure(kriged, partial(work.validate, kriged))
        if self._place is None:
            self.probe.clear()
        else:
            self.probe.ensure((kriged, self._place), partial(work.probe, kriged, self._place))

    def _advance_preview(self, kriged: work.Kriged) -> None:
        if self._view is None:
            self.preview.clear()
            return
        level = 0
        if self.preview.key is not None and self.preview.key[:2] == (kriged, self._view):
            done = self.preview.current
            if done is None or self.scores.busy or done.level + 1 == len(PREVIEW_CELLS):
                return
            level = done.level + 1
        pixels, crs = self._view
        grid = _coarsened(pixels, PREVIEW_CELLS[level])
        self.preview.ensure((kriged, self._view, level), partial(work.preview, kriged, grid, crs, level))


def _findings(stages: list[Stage[Any]]) -> list[Finding]:
    return list(dict.fromkeys(finding for stage in stages for finding in stage.findings))


def _surroundings(state: State) -> Surroundings | GeostatError:
    try:
        return Surroundings.of(state)
    except GeostatError as error:
        return error


def _clear(stages: list[Stage[Any]]) -> None:
    for stage in stages:
        stage.clear()


def _hold(stages: list[Stage[Any]], source: Stage[Any]) -> None:
    """Stages wait for their ``source``. If that has failed, their results no longer stand."""
    for stage in stages:
        stage.stop()
    if source.error:
        _clear(stages)


def _coarsened(pixels: Grid, cells: int) -> Grid:
    size = -(-max(pixels.shape) // cells)
    x, x_column, x_row, y, y_column, y_row = pixels.transform
    transform = x, size * x_column, size * x_row, y, size * y_column, size * y_row
    return Grid(transform, -(-pixels.rows // size), -(-pixels.columns // size))
