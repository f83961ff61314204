import faulthandler
import gc
import os
import sys

import numpy as np
import pytest
from qgis.core import QgsApplication

from geostat_toolbox import classFactory
from kit.data import EXAMPLES, table
from kit.qgis import points
from kit.studio import User

LONGEST_TEST = 300  # seconds


@pytest.fixture(autouse=True)
def watchdog(capfd):
    """A deadlock inside Qt is beyond `wait_until`. It ends the run, with every thread's stack."""
    with capfd.disabled():
        terminal = os.dup(2)
    faulthandler.dump_traceback_later(LONGEST_TEST, exit=True, file=terminal)
    yield
    faulthandler.cancel_dump_traceback_later()
    os.close(terminal)


@pytest.fixture
def user(qgis_app, qgis_processing, monkeypatch):
    """Before a main window. An exception in a slot or in painting fails the test."""
    escaped = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: escaped.append(error))
    monkeypatch.setattr("geostat_toolbox.gui.session.PREVIEW_CELLS", (16, 32))
    plugin = classFactory(None)
    if QgsApplication.processingRegistry().providerById("geostat") is None:
        plugin.initProcessing()
    user = User()
    yield user
    user.leave()
    plugin.unload()
    gc.collect()
    if escaped:
        raise escaped[0]


@pytest.fixture
def zinc(user):
    """The user, with the studio open on Meuse's zinc."""
    rows = table(EXAMPLES / "meuse.csv")
    user.open(points(np.c_[rows["x"], rows["y"]], zinc=rows["zinc"], elev=rows["elev"]))
    return user
