import subprocess
import sys

import pytest

from geostat_toolbox.engine.base.blas import _thread_controls
from geostat_toolbox.engine.base.parallel import map_tiles, physical_memory, worker_count
from kit.data import ROOT


def test_results_come_in_order_and_few_items_are_under_way():
    drawn = []
    results = map_tiles(lambda item: item * 2, (drawn.append(item) or item for item in range(999)))
    assert next(results) == 0
    assert len(drawn) <= 2 * worker_count() + 1
    assert list(results) == list(range(2, 1998, 2))


def test_blas_has_one_thread_inside_and_its_own_setting_after_a_failure():
    def counts(_=None):
        return [get() for get, _ in _thread_controls()]

    before = counts()
    assert list(map_tiles(counts, [0])) == [[1] * len(before)]
    with pytest.raises(ZeroDivisionError):
        list(map_tiles(lambda item: 1 / item, [1, 0]))
    assert counts() == before


def test_the_engine_imports_neither_qgis_nor_gdal():
    code = (
        "import sys, pkgutil, importlib, engine\n"
        "for module in pkgutil.walk_packages(engine.__path__, 'engine.'): importlib.import_module(module.name)\n"
        "print(sorted({'qgis', 'osgeo', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"


def test_the_memory_is_what_the_system_reports():
    psutil = pytest.importorskip("psutil")
    assert physical_memory() == pytest.approx(psutil.virtual_memory().total, rel=0.01)
