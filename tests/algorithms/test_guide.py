"""The guide's steps give the numbers that its pages quote. tests/test_installation.py follows the tutorial."""

import re

import pytest

from kit import guide

NUMBER = r"(\d+(?:,\d{3})*(?:\.\d+)?)"


@pytest.mark.parametrize("name", guide.JOBS)
def test_a_page_quotes_what_its_steps_give(name, tmp_path):
    text = guide.page(name)
    for phrase, numbers in guide.JOBS[name](tmp_path).items():
        found = re.search(NUMBER.join(map(re.escape, phrase.split("{}"))), text)
        assert found, phrase
        for quoted, number in zip(found.groups(), numbers):
            # Counts are exact. Other numbers are rounded on the page, and realizations differ between platforms.
            tolerance = 0 if isinstance(number, int) else 0.05
            assert float(quoted.replace(",", "")) == pytest.approx(number, rel=tolerance), phrase
