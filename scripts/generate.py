"""Write what follows from the algorithms: the reference and the strings to translate.

scripts/with-qgis python scripts/generate.py [VERSION]

With a version, it also freezes the interface as that release's.
"""

import json
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "benchmarks"))

import harness  # noqa: E402, F401  (starts QGIS with the plugin)

from kit import interface  # noqa: E402

current = interface.snapshot()
if broken := [each for released in interface.releases() for each in interface.broken_promises(released, current)]:
    sys.exit("These changes would break users' scripts and models:\n" + "\n".join(broken))
for version in sys.argv[1:]:
    (interface.DATA / f"interface-{version}.json").write_text(json.dumps(current, indent=0, sort_keys=True) + "\n")
interface.REFERENCE.write_text(interface.reference(), encoding="utf-8")
interface.STRINGS.write_text(interface.translation_source(), encoding="utf-8")
