"""Write what follows from the algorithms: the reference, the strings to translate and the interface's snapshot.

scripts/with-qgis python scripts/generate.py
"""

import json
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "benchmarks"))

import harness  # noqa: E402, F401  (starts QGIS with the plugin)

from kit import interface  # noqa: E402

current = interface.snapshot()
released = json.loads(interface.SNAPSHOT.read_text()) if interface.SNAPSHOT.exists() else {}
if broken := interface.broken_promises(released, current):
    sys.exit("These changes would break users' scripts and models:\n" + "\n".join(broken))
interface.SNAPSHOT.write_text(json.dumps(current, indent=0, sort_keys=True) + "\n")
interface.REFERENCE.write_text(interface.reference(), encoding="utf-8")
interface.STRINGS.write_text(interface.translation_source(), encoding="utf-8")
