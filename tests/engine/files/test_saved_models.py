"""The files in tests/data/models must open, whole, in every release. Add to them; never edit them."""

import importlib
import inspect
import json
import pkgutil

import pytest

from geostat_toolbox import engine
from kit.data import DATA

FILES = sorted((DATA / "models").glob("*.json"))
MODULES = [importlib.import_module(each.name) for each in pkgutil.walk_packages(engine.__path__, f"{engine.__name__}.")]
KINDS = {
    each
    for module in MODULES
    for _, each in inspect.getmembers(module, inspect.isclass)
    if isinstance(getattr(each, "kind", None), str) and hasattr(each, "from_json")
}


def test_every_kind_of_model_has_a_file():
    assert {engine.read_model(path, *KINDS).model.kind for path in FILES} == {each.kind for each in KINDS}


@pytest.mark.parametrize("path", [each for each in FILES if each.stem != "ensemble"], ids=lambda path: path.stem)
def test_a_saved_model_opens_with_nothing_lost(path):
    assert json.loads(engine.read_model(path, *KINDS).to_text()) == {**json.loads(path.read_text()), "version": 2}
