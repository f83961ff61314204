import importlib.util
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]

# The checkout may have any name, so load it under the package's.
spec = importlib.util.spec_from_file_location("geostat_toolbox", ROOT / "__init__.py")
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def heard():
    """Collects what the engine says: `heard.warnings`, `heard.messages`, `heard.fractions`."""
    from geostat_toolbox.engine import listening
    from kit.data import Recorder

    recorder = Recorder()
    with listening(recorder):
        yield recorder


def pytest_collection_modifyitems(items):
    """The files with a few long tests start first, so that no core waits for them at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_installation.py", "test_first_map.py"))
