"""A full disk, an output that cannot be replaced, and runs at the same time."""

import os
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException

from geostat_toolbox.algorithms.framework import tables
from kit.data import EXAMPLES, MEUSE_MODEL
from kit.qgis import Log, columns, meuse_layer, read_raster, run, save_model


@pytest.fixture
def krige(tmp_path_factory):
    model = save_model(tmp_path_factory.mktemp("model") / "model.json", MEUSE_MODEL)
    return lambda **others: run(
        "ordinarykriging", INPUT=meuse_layer(), FIELD="logzinc", MODEL=model, CELL_SIZE=40, **others
    )


@contextmanager
def files_limited_to(size):
    """Writes beyond the size fail, as they do on a full disk."""
    resource = pytest.importorskip("resource")
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("missing", [0.5, 0.01])
@pytest.mark.parametrize(
    ("output", "name"),
    [
        ("OUTPUT", "map.tif"),
        ("OUTPUT_MODEL", "model.json"),
        *(("OUTPUT_VALIDATION", f"points.{suffix}") for suffix in ("gpkg", "shp", "csv", "geojson")),
    ],
)
def test_a_full_disk_gives_a_message_and_keeps_the_earlier_file(krige, tmp_path, output, name, missing):
    krige(**{output: tmp_path / name})
    earlier = {each.name: each.read_bytes() for each in tmp_path.iterdir()}
    room = int(max(map(len, earlier.values())) * (1 - missing))
    with pytest.raises(QgsProcessingException, match="free space") as error, files_limited_to(room):
        krige(**{output: tmp_path / name})
    assert "Traceback" not in str(error.value)
    assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == earlier


def test_a_read_only_output_is_refused_before_any_work(krige, tmp_path):
    path, log = tmp_path / "map.tif", Log()
    path.write_text("earlier")
    path.chmod(0o444)
    with pytest.raises(QgsProcessingException, match="read-only"):
        krige(log=log, OUTPUT=path)
    assert path.read_text() == "earlier"
    assert "Read 155" not in log.text


def test_a_database_that_another_program_is_writing_to_is_left_alone(krige, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_PATIENCE_SECONDS", 0.2)
    path = krige(OUTPUT_VALIDATION=tmp_path / "points.gpkg")["OUTPUT_VALIDATION"]
    with closing(sqlite3.connect(path)) as other:
        other.execute("begin immediate")
        with pytest.raises(QgsProcessingException, match="another program is writing to it"):
            krige(OUTPUT_VALIDATION=path)
    assert len(columns(path)["observed"]) == 155


def test_a_file_that_is_locked_at_the_last_moment_undoes_the_other_outputs(krige, tmp_path, monkeypatch):
    replace, names = os.replace, {"OUTPUT": "map.tif", "OUTPUT_MODEL": "model.json"}
    for name in names.values():
        (tmp_path / name).write_text("earlier")

    def locked(source, target):
        if source == tmp_path / "model.json":
            raise PermissionError(13, "used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(QgsProcessingException, match=r"model\.json' cannot be written: used by another process"):
        krige(**{output: tmp_path / name for output, name in names.items()})
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == dict.fromkeys(names.values(), "earlier")


def test_two_runs_at_once_keep_their_own_results_and_logs(tmp_path):
    def job(field, suffix):
        algorithm = QgsApplication.processingRegistry().createAlgorithmById("geostat:ordinarykriging")
        outputs = {"OUTPUT": f"{tmp_path}/{field}{suffix}.tif", "OUTPUT_REPORT": f"{tmp_path}/{field}{suffix}.html"}
        log, given = Log(), {"INPUT": str(EXAMPLES / "meuse.vrt"), "FIELD": field, "CELL_SIZE": 20, **outputs}
        assert algorithm.run(given, QgsProcessingContext(), log)[1], log.text
        return read_raster(outputs["OUTPUT"]), log.text

    alone = [job(field, "-alone") for field in ("zinc", "om")]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(job, ("zinc", "om"), ("", "")))
    for (first, first_log), (second, second_log) in zip(alone, together):
        assert np.allclose(first, second, rtol=1e-6, equal_nan=True)
        assert first_log == second_log
    assert ["Skipped 2" in log for _, log in together] == [False, True]
