"""Numbers as people type them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import warn

EMPTY = "empty"
NOT_FINITE = "NaN or infinite"
NOT_A_NUMBER = "not a number"

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "null", "none", "miss", "missing", "nodata", "no data", "-", "--", "."}
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)")
_SPACES = "[ \u00a0\u2009\u202f'\u2019]"
_NO_DATA_CODES = (-99.0, -999.0, -9999.0, -99999.0, -999999.0, -999.9, -999.99, -999.25, -9999.9, -32768.0,
                  9999.0, 99999.0, 999999.0)  # fmt: skip


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{_SPACES}|[{group}])[0-9]{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?")


_GRAMMARS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True, eq=False)
class Column:
    """Parsed numbers. Where ``values`` is NaN, ``causes`` says why; ``censored`` marks "<limit"."""

    values: Array
    causes: Array
    censored: Array


def _clean(text: str) -> str:
    return text.strip().strip("\ufeff\u200b").lower().replace("\u2212", "-").replace("\u2013", "-")


def _readings(text: str) -> dict[str, float]:
    """The value of ``text`` under each decimal mark that it can be read with."""
    return {
        mark: float(re.sub(rf"[^0-9e+\-{mark}]", "", text).replace(mark, "."))
        for mark, grammar in _GRAMMARS.items()
        if grammar.fullmatch(text)
    }


def _decimal_mark(readings: dict[str, dict[str, float]], name: str) -> str:
    """The mark under which to read values like 1,234, judged from the column's other values."""
    proof = {next(iter(found)): text for text, found in readings.items() if len(found) == 1}
    doubtful = [text for text, found in readings.items() if len(set(found.values())) == 2]
    if not doubtful:
        if len(proof) == 2:
            warn(f"{name} mixes decimal points ('{proof['.']}') and commas ('{proof[',']}'). Both were read.")
        return "."
    if len(proof) == 1:
        (mark,) = proof
        other = "," if mark == "." else "."
        grouped = any(other in text for text, found in readings.items() if len(found) == 1)
        doubtful = [] if grouped else [text for text in doubtful if other in text]
        if not doubtful:
            return mark
    # 1.234 among whole numbers in the hundreds may well be a thousand and more.
    hundreds = any(text.lstrip("+-").isdigit() and 100 <= abs(float(text)) < 1000 for text in readings)
    if not (proof or hundreds or any("," in text for text in doubtful)):
        return "."
    low, high = sorted(readings[doubtful[0]].values(), key=abs)
    raise GeostatError(
        f"{name} is ambiguous: '{doubtful[0]}' may be {low:g} or {high:g}, as its comma or point may mark "
        "decimals or thousands. Set the decimal separator (an advanced parameter), or convert the field to numbers."
    )


def parse_column(cells: Sequence[object], name: str = "The column", decimal: str | None = None) -> Column:
    """Read cells that hold numbers, text or None. ``decimal`` is "." or ","; None detects it."""
    causes = np.full(len(cells), "", dtype=object)
    censored = np.zeros(len(cells), dtype=bool)
    if set(map(type, cells)) <= {float, int}:
        values = np.array(cells, dtype=float)
    else:
        values = np.full(len(cells), np.nan)
        texts: dict[int, str] = {}
        for row, cell in enumerate(cells):
            if isinstance(cell, (int, float, np.number)):
                values[row] = cell
                continue
            text = "" if cell is None else _clean(str(cell))
            if text in _MISSING:
                causes[row] = EMPTY
            elif not _NOT_FINITE.fullmatch(text):
                censored[row] = text.startswith(("<", "\u2264"))
                texts[row] = text.lstrip("<\u2264=").strip() if censored[row] else text
        readings = {text: _readings(text) for text in dict.fromkeys(texts.values())}
        mark = decimal or _decimal_mark(readings, name)
        for row, text in texts.items():
            found = readings[text]
            if mark in found or (found and not decimal):
                values[row] = found[mark] if mark in found else next(iter(found.values()))
            else:
                causes[row] = NOT_A_NUMBER
    unusable = ~np.isfinite(values)
    causes[unusable & (causes == "")] = NOT_FINITE
    values[unusable] = np.nan
    return Column(values, causes, censored & ~unusable)


def split_list(text: str) -> list[str]:
    """The items of a list parameter: separated by semicolons if it has any, else by commas."""
    return [item.strip() for item in text.split(";" if ";" in text else ",") if item.strip()]


def parse_number(text: str, name: str) -> float:
    """One typed number, in which a comma is decimal."""
    found = _readings(_clean(text))
    value = found.get("," if "," in text else ".", next(iter(found.values()), math.nan))
    if not math.isfinite(value):
        raise GeostatError(f"{name}: '{text}' is not a number. Write numbers like 2.5, and lists like 80, 125.")
    return value


def parse_list(text: str, name: str) -> list[float]:
    """The numbers of a list parameter."""
    return [parse_number(item, name) for item in split_list(text)]


def suspected_codes(values: Array) -> list[float]:
    """Values that look like no-data codes: a customary code, well outside the other values."""
    coded = np.isin(values, _NO_DATA_CODES) | (np.abs(values) >= 1e30)
    rest = values[~coded]
    if not coded.any() or not len(rest):
        return []
    margin = 0.0 if rest.min() >= 0 else 0.25 * np.ptp(rest)
    low = rest.min() - margin
    high = rest.max() + 0.25 * np.ptp(rest)
    return [float(code) for code in np.unique(values[coded]) if not low <= code <= high]
