import gc

import pytest

from geostat_toolbox import classFactory


@pytest.fixture(scope="session", autouse=True)
def plugin(qgis_app, qgis_processing):
    loaded = classFactory(None)
    loaded.initProcessing()
    yield loaded
    loaded.unload()
    gc.collect()  # a layer that outlives QGIS crashes the interpreter when it is freed
