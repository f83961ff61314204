"""What the engine exports is documented, its examples run, and it leaves its arguments alone."""

import doctest
import inspect
import sys

import numpy as np
import pytest

from geostat_toolbox import engine
from kit.data import MEUSE_MODEL

EXPORTED = {name: getattr(engine, name) for name in engine.__all__}
MODULES = {sys.modules[each.__module__] for each in EXPORTED.values()}
EXAMPLES = {test.name: test for module in MODULES for test in doctest.DocTestFinder().find(module) if test.examples}


def test_every_name_and_public_method_has_a_docstring():
    missing = [name for name, each in EXPORTED.items() if not each.__doc__ or each.__doc__.startswith(f"{name}(")]
    for name, thing in EXPORTED.items():
        own = [
            key
            for key in list(vars(thing))
            if not key.startswith("_") and key not in getattr(thing, "__annotations__", ())
        ]
        methods = [
            key for key in own if inspect.isroutine(getattr(thing, key)) or isinstance(getattr(thing, key), property)
        ]
        missing += [
            f"{name}.{key}"
            for key in methods
            if not any(getattr(base, key, None) and getattr(base, key).__doc__ for base in thing.__mro__)
        ]
    assert missing == []


@pytest.mark.parametrize("name", sorted(EXAMPLES))
def test_the_example_runs(name):
    assert doctest.DocTestRunner().run(EXAMPLES[name]).failed == 0


@pytest.mark.parametrize("method", [MEUSE_MODEL.covariance_at, MEUSE_MODEL.structures[1].covariance])
def test_distances_are_not_overwritten(method):
    distances = np.array([0.0, 450, 2000])
    assert method(distances)[1:] == pytest.approx([0.59 * 0.3125, 0])
    assert distances.tolist() == [0, 450, 2000]
