"""Staging needs no QGIS, so these tests run on any system."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from geostat_toolbox.algorithms.framework.files import companions, same_file
from geostat_toolbox.algorithms.framework.staging import Stage, check_replaceable, clear_leftovers, publish
from geostat_toolbox.engine import GeostatError

OWNER = """
import importlib.util, os, sys
spec = importlib.util.spec_from_file_location("geostat_toolbox", sys.argv[1])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
from geostat_toolbox.algorithms.framework.staging import Stage
assert not {"qgis", "osgeo"} & set(sys.modules)
stage = Stage(sys.argv[2])
stage.path.write_text("new")
os.replace(*stage.moves()[0])
print("ready", flush=True)
sys.stdin.read()
"""


def contents(folder):
    return {each.name: each.read_text() for each in folder.iterdir()}


def staged(path, *others):
    stage = Stage(path)
    for each in (stage.path, *map(stage.path.with_suffix, others)):
        each.write_text("new")
    return stage


def test_publishing_replaces_a_data_set_with_all_its_parts(tmp_path):
    for name in ("wells.SHP", "wells.DBF", "wells.qix", "wells.tif"):
        (tmp_path / name).write_text("earlier")
    stage = staged(tmp_path / "wells.SHP", ".dbf")
    with publish([stage]):
        pass
    stage.close()
    assert contents(tmp_path) == {"wells.SHP": "new", "wells.dbf": "new", "wells.tif": "earlier"}


def test_a_failure_after_the_moves_puts_everything_back(tmp_path):
    earlier = {"a.tif": "earlier", "a.tif.aux.xml": "statistics"}
    for name, text in earlier.items():
        (tmp_path / name).write_text(text)
    stages = [staged(tmp_path / "a.tif"), staged(tmp_path / "b.tif")]
    with pytest.raises(KeyError), publish(stages):
        raise KeyError
    for stage in stages:
        stage.close()
    assert contents(tmp_path) == earlier


def test_the_hidden_folder_has_the_permissions_of_an_ordinary_one(tmp_path):
    (tmp_path / "ordinary").mkdir()
    stage = Stage(tmp_path / "a.tif")
    assert len({each.stat().st_mode for each in tmp_path.iterdir()}) == 1
    stage.close()


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(GeostatError, match="cannot be written"):
        Stage(tmp_path / "file" / "a.tif")


def test_leftovers_are_cleared_once_their_owner_is_killed_and_not_before(tmp_path):
    (tmp_path / "map.tif").write_text("earlier")
    root = Path(__file__).resolve().parents[2] / "__init__.py"
    command = [sys.executable, "-c", OWNER, str(root), str(tmp_path / "map.tif")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as owner:
        assert owner.stdout.readline() == "ready\n"
        for each in tmp_path.rglob("*"):
            os.utime(each, (1e9, 1e9))
        Stage(tmp_path / "other.tif").close()
        assert len(list(tmp_path.glob(".geostat-*"))) == 1
        owner.kill()
    Stage(tmp_path / "other.tif").close()
    assert contents(tmp_path) == {"map.tif": "earlier"}


def test_a_folder_without_an_owner_is_cleared_only_when_it_is_old(tmp_path):
    for name, days in [(".geostat-aaaaaaaa", 2), (".geostat-bbbbbbbb", 0), (".geostat-my notes", 2)]:
        (tmp_path / name).mkdir()
        os.utime(tmp_path / name, (time.time() - days * 86400,) * 2)
    clear_leftovers(tmp_path)
    assert sorted(os.listdir(tmp_path)) == [".geostat-bbbbbbbb", ".geostat-my notes"]


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows keeps an open file from being replaced")
def test_an_open_file_is_found_before_the_work(tmp_path):
    path = tmp_path / "map.tif"
    with open(path, "w"), pytest.raises(GeostatError, match="remove its layer"):
        check_replaceable(path)
    check_replaceable(path)


def test_a_file_that_cannot_be_renamed_is_refused_with_what_to_do(tmp_path, monkeypatch):
    def in_use(*_):
        raise PermissionError(13, "used by another process")

    (tmp_path / "map.tif").write_text("earlier")
    monkeypatch.setattr(os, "rename", in_use)
    with pytest.raises(GeostatError, match="remove its layer"):
        check_replaceable(tmp_path / "map.tif")


def test_one_file_is_known_under_its_other_paths(tmp_path):
    (tmp_path / "a.tif").write_text("a")
    os.link(tmp_path / "a.tif", tmp_path / "linked.tif")
    assert all(same_file(tmp_path / "a.tif", tmp_path / each) for each in ("linked.tif", "x/../a.tif", "a.TIF"))
    assert not same_file(tmp_path / "a.tif", tmp_path / "b.tif")
    assert tmp_path / "a.prj" in companions(tmp_path / "a.SHP")


@pytest.mark.parametrize("number", [0, 1])
def test_two_files_differ_on_a_drive_that_gives_all_the_same_number(tmp_path, monkeypatch, number):
    for name in "ab":
        (tmp_path / name).write_text(name)
    found = os.stat(tmp_path / "a")
    monkeypatch.setattr(os, "stat", lambda *_, **__: os.stat_result((found[0], number, *found[2:])))
    assert os.path.samefile(tmp_path / "a", tmp_path / "b")
    assert not same_file(tmp_path / "a", tmp_path / "b")
