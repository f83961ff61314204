"""The script that teachers hand out, and the page that maps the sources to the toolbox."""

import re
import runpy

from kit import interface
from kit.data import ROOT


def test_every_worked_example_agrees_with_the_course():
    checks = runpy.run_path(str(ROOT / "examples" / "worked_examples.py"))["CHECKS"]
    assert len(checks) > 20
    assert [what for what, agrees in checks if not agrees] == []


def test_the_textbook_page_names_only_what_exists():
    known = set()
    for each in interface.algorithms():
        known |= {each.name(), *(item.name() for item in [*each.parameterDefinitions(), *each.outputDefinitions()])}
    tables = (ROOT / "docs" / "textbook.md").read_text(encoding="utf-8").partition("## Weights")[0]
    assert set(re.findall(r"`(\w+)`", tables)) - known == {"dispersion"}
