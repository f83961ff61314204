"""QGIS's real window, with the plugin in a profile of its own."""

import json
import os
import shutil
import subprocess

from qgis.core import Qgis

from kit.data import ROOT

VIRTUAL_SCREEN = shutil.which("xvfb-run")
# Without a screen, QGIS 3.22's window crashes on its first look at the clipboard.
CAN_OPEN = bool(shutil.which("qgis") and (VIRTUAL_SCREEN or Qgis.QGIS_VERSION_INT >= 34400))


def walk_to_a_first_map(folder):
    """What scripts/first_map_walk.py finds. Its pictures and its sheet are then in the folder."""
    plugins = folder / "profiles/default/python/plugins"
    plugins.mkdir(parents=True)
    (plugins / "geostat_toolbox").symlink_to(ROOT)
    settings = folder / "settings.ini"
    # Keep QGIS from looking for news and updates.
    settings.write_text(
        "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n"
        "[app]\nnews-feed\\items\\httpsfeedqgisorg\\disabled=true\n"
        "[plugin-manager]\nautomatically-check-for-updates=false\n"
        "[qgis]\ncheckVersion=false\n"
    )
    options = ["--nologo", "--noversioncheck", "--profiles-path", folder, "--globalsettingsfile", settings]
    command = ["qgis", *options, "--code", ROOT / "scripts/first_map_walk.py"]
    # On Linux, QGIS wants the variable to exist even when it draws off screen. Empty, it names no display.
    environment = {"DISPLAY": "", **os.environ, "WALK_FOLDER": str(folder)}
    if VIRTUAL_SCREEN:
        command = [VIRTUAL_SCREEN, "-a", "-s", "-screen 0 1366x768x24", *command]
        environment["QT_QPA_PLATFORM"] = "xcb"
    done = subprocess.run(list(map(str, command)), env=environment, cwd=folder, capture_output=True, timeout=240)
    assert (folder / "found.json").is_file(), (done.stdout + done.stderr).decode(errors="replace")[-3000:]
    found = json.loads((folder / "found.json").read_text(encoding="utf-8"))
    assert "error" not in found, found["error"]
    return found
