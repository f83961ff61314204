"""Scripts, modeler models and model files keep working in every later release."""

import pytest

from kit import interface


def test_nothing_released_is_removed_or_changed():
    assert interface.releases()
    for released in interface.releases():
        assert interface.broken_promises(released, interface.snapshot()) == []


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ({"choice": "enum | 0 | a | b | c", "x required": "", "new": ""}, 0),
        ({"choice": "enum | 0 | b | a", "x required": "INPUT"}, 1),
        ({"choice": "enum | 1 | a | b", "x required": "INPUT FIELD"}, 2),
        ({"x required": "INPUT"}, 1),
    ],
)
def test_appending_keeps_the_promise_and_reordering_removing_or_requiring_breaks_it(now, broken):
    assert len(interface.broken_promises({"choice": "enum | 0 | a | b", "x required": "INPUT"}, now)) == broken


def test_the_generated_files_are_current():
    assert interface.REFERENCE.read_text(encoding="utf-8") == interface.reference(), "run: make generate"
    assert interface.STRINGS.read_text(encoding="utf-8") == interface.translation_source(), "run: make generate"
