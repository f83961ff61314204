"""Moves that the system refuses, and what a replaced file leaves behind."""

import os
import shutil
import sys

import pytest

from geostat_toolbox.algorithms.framework import staging
from geostat_toolbox.algorithms.framework.staging import Stage, clear_leftovers, publish
from geostat_toolbox.engine import GeostatError


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(staging, "_RETRY_PAUSES", (0,) * len(staging._RETRY_PAUSES))


def write(*paths):
    stages = [Stage(each) for each in paths]
    try:
        for stage in stages:
            stage.path.write_text("new")
        with publish(stages):
            pass
    finally:
        for stage in stages:
            stage.close()


def earlier(folder, *names):
    for name in names:
        (folder / name).write_text(f"earlier {name}")
    return [folder / name for name in names]


def refuse(monkeypatch, calls):
    """Those calls of os.replace fail, counted from 0."""
    replace, count = os.replace, iter(range(999))

    def refusing(source, target):
        if next(count) in calls:
            raise PermissionError(13, "used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.parametrize("first", range(4))
def test_a_move_that_is_refused_twice_is_tried_again(tmp_path, monkeypatch, first):
    paths = earlier(tmp_path, "a.tif", "b.tif")
    refuse(monkeypatch, (first, first + 1))
    write(*paths)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["new", "new"]


@pytest.mark.parametrize("first", range(4))
def test_earlier_files_are_copied_back_if_no_move_is_allowed(tmp_path, monkeypatch, first):
    paths = earlier(tmp_path, "a.tif", "b.tif")
    refuse(monkeypatch, range(first, 999))
    with pytest.raises(GeostatError, match="used by another process"):
        write(*paths)
    assert sorted(each.read_text() for each in tmp_path.iterdir()) == ["earlier a.tif", "earlier b.tif"]


def test_what_cannot_be_put_back_is_kept_named_and_restored_later(tmp_path, monkeypatch):
    paths = earlier(tmp_path, "a.tif", "b.tif")
    with monkeypatch.context() as patch:
        refuse(patch, range(3, 999))
        patch.setattr(shutil, "copy2", os.replace)
        with pytest.raises(GeostatError, match="could not be put back") as failure:
            write(*paths)
    kept = list(tmp_path.glob(".geostat-*/earlier/*"))
    assert [str(each) in str(failure.value) for each in kept] == [True, True]
    paths[0].write_text("the user's own")
    clear_leftovers(tmp_path)
    assert [each.read_text() for each in paths] == ["the user's own", "earlier b.tif"]
    assert [each.read_text() for each in tmp_path.glob(".geostat-*/earlier/*")] == ["earlier a.tif"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_permissions(tmp_path, mode):
    (path,) = earlier(tmp_path, "a.tif")
    path.chmod(mode)
    write(path)
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", mode)


@pytest.mark.parametrize(
    ("name", "stale", "foreign"),
    [
        ("a.shp", ["a.idm", "a.ind"], ["a.b.ind", "ab.ind"]),
        ("a.shp", ["a.IDM"], ["a.tab", "a.ind"]),
        ("a.tif", ["a.tif.aux", "a.tif.OVR"], ["a.aux", "a.tex"]),
    ],
)
def test_stale_side_files_go_and_those_of_others_stay(tmp_path, name, stale, foreign):
    earlier(tmp_path, name, *stale, *foreign)
    write(tmp_path / name)
    assert {each.name for each in tmp_path.iterdir()} == {name, *foreign}
