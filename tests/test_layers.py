"""The folders are layers: each imports only from those before it, and no modules import each other."""

import ast
from graphlib import TopologicalSorter

import pytest

from kit.data import ROOT

ENGINE = ["base", "data", "models", "search", "estimation", "kriging", "variogram", "fitting", "files"]
ALGORITHMS = ["framework", "inputs", "outputs", "methods", "reports", "workflows"]
SOURCES = [path for name in ("engine", "algorithms", "gui") for path in (ROOT / name).rglob("*.py")]
MODULES = {path.relative_to(ROOT).with_suffix("").parts: path for path in [*SOURCES, ROOT / "plugin.py"]}


def imported(module):
    """What it imports anywhere, in functions and for type checking too: modules of ours, and other packages."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name.split(".")[0] for each in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]
        elif isinstance(node, ast.ImportFrom):
            base = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
            for each in node.names:
                yield next(name for name in ((*base, each.name), base, (*base, "__init__")) if name in MODULES)


IMPORTS = {module: set(imported(module)) for module in MODULES}
OURS = {module: {each for each in found if isinstance(each, tuple)} for module, found in IMPORTS.items()}


def rank(module):
    """The method families come last in the engine, and the toolbox's groups last among the algorithms."""
    side = ["engine", "algorithms", "gui", "plugin"].index(module[0])
    layers = [ENGINE, ALGORITHMS, [], []][side]
    return side, layers.index(module[1]) if layers and module[1] in layers else len(layers)


def test_no_import_runs_against_the_order():
    assert [(module, each) for module, found in OURS.items() for each in found if rank(each) > rank(module)] == []


@pytest.mark.parametrize("depth", [None, 2], ids=["modules", "folders"])
def test_there_is_no_cycle(depth):
    graph = {module[:depth]: set() for module in OURS}
    for module, found in OURS.items():
        graph[module[:depth]] |= {each[:depth] for each in found} - {module[:depth]}
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_the_engine_needs_no_qgis_and_the_package_may_have_any_name():
    for module, found in IMPORTS.items():
        assert not found & ({"geostat_toolbox", "qgis", "osgeo"} if module[0] == "engine" else {"geostat_toolbox"}), (
            module
        )
