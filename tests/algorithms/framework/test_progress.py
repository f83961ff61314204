"""Progress and Cancel, by counting calls and by a clock that the tests turn."""

import threading
from functools import partial
from itertools import count

import numpy as np
import pytest
from qgis.core import QgsProcessingContext, QgsProcessingException, QgsProcessingOutputLayerDefinition, QgsProject

from geostat_toolbox.algorithms.framework import run as run_module
from geostat_toolbox.algorithms.framework.progress_bar import ProgressBar
from geostat_toolbox.algorithms.inputs import realization_stack
from geostat_toolbox.algorithms.inputs.raster_reader import Raster
from geostat_toolbox.algorithms.outputs import vector_writer
from geostat_toolbox.algorithms.reports import page
from geostat_toolbox.algorithms.reports.figures import render
from geostat_toolbox.engine import Cancelled, listening
from kit.data import Recorder
from kit.qgis import TEMP, Log, columns, layer, meuse_layer, run, write_raster


class Shown(Log):
    def __init__(self):
        super().__init__()
        self.percents = []

    def setProgress(self, percent):
        self.percents.append(percent)
        super().setProgress(percent)


def test_the_bar_creeps_only_when_it_has_stood_still_and_stays_near_the_count():
    shown, now = [], [0.0]
    bar = ProgressBar(shown.append, lambda: now[0])
    bar.count(0.2)
    bar.creep()
    assert shown == [19.0]
    for now[0] in range(1, 500):
        bar.creep()
    assert shown == pytest.approx(np.arange(190, 291) / 10)
    bar.count(0.1)
    bar.count(0.25)
    assert shown[-1] == 29.0
    bar.count(1.0)
    for now[0] in range(500, 1000):
        bar.creep()
    assert shown[-1] == 99.9
    bar.finish()
    assert shown[-1] == 100


def test_work_that_is_not_counted_moves_the_progress(monkeypatch):
    monkeypatch.setattr(run_module, "ProgressBar", partial(ProgressBar, clock=count().__next__))
    monkeypatch.setattr(ProgressBar, "count", lambda *_: None)
    log = run("fitmodel", Shown(), INPUT=meuse_layer(), FIELD="logzinc", OUTPUT_MODEL=TEMP)["log"]
    assert log.percents[:30] == pytest.approx(np.arange(1, 31) / 10)


def test_a_second_run_with_the_same_feedback_shows_its_progress():
    """The steps of a model share one."""
    log = Shown()
    for _ in range(2):
        log.percents.clear()
        run("interpolation", log, INPUT=meuse_layer(), FIELD="zinc", CELL_SIZE=20, OUTPUT=TEMP)
        assert log.percents[0] < 50 < log.percents[-2] < log.percents[-1] == 100


def test_the_bar_has_room_left_for_each_chart(monkeypatch):
    log, before = Log(), []
    monkeypatch.setattr(page, "render", lambda *_: before.append(log.progress()) or "")
    run("ordinarykriging", log, INPUT=meuse_layer(), FIELD="logzinc", CELL_SIZE=200, OUTPUT=TEMP, OUTPUT_REPORT=TEMP)
    assert len(set(before)) == len(before) > 2
    assert before[0] < 85


def realizations(tmp_path, bands, side=20):
    values = np.random.default_rng(0).normal(size=(bands, side, side))
    line = layer("LineString", [f"LineString (0.5 {side - 0.5}, {side - 0.5} 0.5)"])
    return values, {"INPUT": write_raster(tmp_path / f"{bands}.tif", values, (0, 1, 0, side, 0, -1)), "LINES": line}


def test_cancel_stops_a_temporary_layer_and_none_is_loaded(tmp_path, monkeypatch):
    import processing

    log, context, project, cells = Log(), QgsProcessingContext(), QgsProject(), count()

    def attribute(value):
        if next(cells) == 5000:
            log.cancel()
        return float(value)

    monkeypatch.setattr(vector_writer, "_attribute", attribute)
    outputs = {name: QgsProcessingOutputLayerDefinition(TEMP, project) for name in ("OUTPUT_PROFILES", "OUTPUT_LINES")}
    parameters = {**realizations(tmp_path, 200)[1], **outputs}
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        processing.run("geostat:simulationsummary", parameters, feedback=log, context=context, is_child_algorithm=True)
    assert next(cells) < 20_000  # of 66,000
    assert not context.layersToLoadOnCompletion()


def test_profiles_read_all_bands_together(tmp_path, monkeypatch):
    reads = []
    for name in ("read", "read_stack"):
        original = getattr(Raster, name)
        monkeypatch.setattr(Raster, name, lambda *given, read=original: reads.append(1) or read(*given))
    counts = []
    for bands in (2, 20):
        reads.clear()
        values, given = realizations(tmp_path, bands, side=150)
        rows = columns(run("simulationsummary", **given, OUTPUT_PROFILES=TEMP)["OUTPUT_PROFILES"])
        assert rows["value"].reshape(bands, -1)[:, [0, -1]] == pytest.approx(values[:, [0, -1], [0, -1]])
        counts.append(len(reads))
    assert counts[0] == counts[1]


def test_lines_read_bands_that_are_stored_by_pixel_together(tmp_path, monkeypatch):
    given = {**realizations(tmp_path, 20, side=60)[1], "OUTPUT_LINES": TEMP}
    whole = columns(run("simulationsummary", **given)["OUTPUT_LINES"])
    sizes, read = set(), Raster.read_stack
    monkeypatch.setattr(realization_stack, "_MOST_VALUES", 5000)
    monkeypatch.setattr(Raster, "read_stack", lambda *given: sizes.add(len(given[2])) or read(*given))
    tiled = columns(run("simulationsummary", **given)["OUTPUT_LINES"])
    assert sizes == {20}
    assert tiled["length"] == pytest.approx(whole["length"])


def test_cancel_does_not_wait_for_a_chart():
    listener, released, painted = Recorder(), threading.Event(), threading.Event()

    def slowly(_):
        listener.stop = True
        released.wait(10)
        painted.set()

    with listening(listener), pytest.raises(Cancelled):
        render(lambda figure: figure.canvas.mpl_connect("draw_event", slowly), (1, 1))
    assert not painted.is_set()
    released.set()
    assert render(lambda figure: figure.subplots(), (1, 1))
