"""Numbers as people type them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import Severity, checkpoint, warn
from .laboratory import Cell, Reading, is_known_unit, split_cell, unit_key

EMPTY = "empty"
NOT_FINITE = "NaN or infinite"
NOT_A_NUMBER = "not a number"
NO_LIMIT = "below a limit that is not stated"
NO_RANGE = "above a range that is not stated"
REJECTED = "rejected by the laboratory"

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "null", "none", "miss", "missing", "nodata", "no data", "-", "--", ".",
            "nr"}  # fmt: skip
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)")
_WITHOUT_NUMBER = {Reading.BELOW: NO_LIMIT, Reading.ABOVE: NO_RANGE, Reading.REJECTED: REJECTED}
_FEWEST_FOR_UNIT = 3  # cells that must share an unknown word, for it to be their unit
_SPACES = "[ \u00a0\u2009\u202f'\u2019]"
# Dashes for a minus, and the wide digits, letters and point of East Asian keyboards.
_PLAIN_FORMS = {0x2212: "-", 0x2013: "-"} | {code + 0xFEE0: chr(code) for code in range(ord("-"), ord("z") + 1)}
_NO_DATA_CODES = (-99.0, -999.0, -9999.0, -99999.0, -999999.0, -999.9, -999.99, -999.25, -9999.9, -32768.0,
                  -32767.0, 9999.0, 32767.0, 65535.0, 99999.0, 999999.0)  # fmt: skip


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{_SPACES}|[{group}])[0-9]{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?")


_GRAMMARS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True, eq=False)
class Column:
    """Parsed numbers. Where ``values`` is NaN, ``causes`` says why. ``readings`` holds each cell's `Reading`."""

    values: Array
    causes: Array
    readings: Array
    unit: str = ""

    @property
    def censored(self) -> Array:
        """Where the value is a detection limit."""
        return (self.readings == Reading.BELOW) & ~np.isnan(self.values)

    @property
    def above(self) -> Array:
        """Where the value is the top of the measuring range."""
        return (self.readings == Reading.ABOVE) & ~np.isnan(self.values)

    @property
    def measured(self) -> Array:
        """The values, with NaN in place of limits."""
        return np.where(self.censored | self.above, np.nan, self.values)

    def without(self, which: Array, cause: str) -> Column:
        """With no value where ``which`` is true."""
        return replace(self, values=np.where(which, np.nan, self.values), causes=np.where(which, cause, self.causes))


def _clean(text: str) -> str:
    return text.strip().strip("\ufeff\u200b").translate(_PLAIN_FORMS)


def _readings(text: str) -> dict[str, float]:
    """The value of ``text`` under each decimal mark that it can be read with."""
    text = text.lower()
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
    hundreds = any(re.fullmatch("[+-]?[1-9][0-9]{2}", text) for text in readings)
    if not (proof or hundreds or any("," in text for text in doubtful)):
        return "."
    low, high = sorted(readings[doubtful[0]].values(), key=abs)
    raise GeostatError(
        f"{name} is ambiguous: '{doubtful[0]}' may be {low:g} or {high:g}, as its comma or point may mark "
        "decimals or thousands. Set the decimal separator (an advanced parameter), or convert the field to numbers."
    )


def _split(text: str, remarks: bool) -> Cell | str:
    """A cell's parts, or the cause for which it has none."""
    text = _clean(text)
    lower = text.lower()
    if lower in _MISSING:
        return EMPTY
    if _NOT_FINITE.fullmatch(lower):
        return NOT_FINITE
    if any(grammar.fullmatch(lower) for grammar in _GRAMMARS.values()):
        return Cell(Reading.PLAIN, text)
    return (split_cell(text) if remarks else None) or NOT_A_NUMBER


def _settle_unit(cells: dict[str, Cell], name: str) -> tuple[str, set[str]]:
    """The one unit of the cells, and those of them in which the text after the number is no unit."""
    numbers = {text: cell for text, cell in cells.items() if cell.number}
    keys = {unit: unit_key(unit) for unit in {cell.unit for cell in numbers.values()}}
    if len(set(keys.values())) == 1 and len(numbers) >= _FEWEST_FOR_UNIT:
        return next(iter(numbers.values())).unit, set()
    known = {unit for unit in keys if is_known_unit(unit)}
    examples = {keys[cell.unit]: text for text, cell in reversed(numbers.items()) if cell.unit in known}
    if len(examples) > 1:
        first, second = sorted(examples.values())[:2]
        raise GeostatError(f"{name} mixes units, as in '{first}' and '{second}'. Convert its values to one unit.")
    unit = next((cells[text].unit for text in examples.values()), "")
    bare = next((text for text, cell in numbers.items() if not cell.unit and cell.reading <= Reading.QUALIFIED), None)
    if unit and bare:
        warn(f"{name} has values in {unit}, and others without a unit, such as '{bare}'. All were taken to be in "
             f"{unit}. If they are not, convert them.", Severity.CAUTION)  # fmt: skip
    return unit, {text for text, cell in numbers.items() if cell.unit and cell.unit not in known}


def _read_texts(texts: Sequence[str], name: str, decimal: str | None, remarks: bool) -> Column:
    """A row for each of the texts, which are all different."""
    parts = {}
    for count, text in enumerate(texts):
        if not count % 4096:
            checkpoint()
        parts[text] = _split(text, remarks)
    cells = {text: part for text, part in parts.items() if isinstance(part, Cell)}
    unit, strange = _settle_unit(cells, name)
    readings = {cell.number: _readings(cell.number) for text, cell in cells.items() if text not in strange}
    mark = decimal or _decimal_mark(readings, name)

    def read(text: str) -> tuple[float, str, Reading]:
        cell = parts[text]
        if isinstance(cell, str):
            return math.nan, cell, Reading.PLAIN
        if cell.reading is Reading.REJECTED or not cell.number:
            return math.nan, _WITHOUT_NUMBER[cell.reading], cell.reading
        found = {} if text in strange else readings[cell.number]
        if mark in found or (found and not decimal):
            return found.get(mark, next(iter(found.values()))), "", cell.reading
        return math.nan, NOT_A_NUMBER, Reading.PLAIN

    table = np.array([read(text) for text in texts], dtype=object).reshape(-1, 3)
    return Column(table[:, 0].astype(float), table[:, 1], table[:, 2].astype(np.int8), unit)


def parse_column(
    cells: Sequence[object], name: str = "The column", decimal: str | None = None, remarks: bool = True
) -> Column:
    """Read cells that hold numbers, text or None. ``decimal`` is "." or ","; None detects it.

    ``remarks`` allows what a laboratory writes around a number.
    """
    causes = np.full(len(cells), "", dtype=object)
    readings = np.zeros(len(cells), dtype=np.int8)
    unit = ""
    if set(map(type, cells)) <= {float, int}:
        values = np.array(cells, dtype=float)
    else:
        numeric = [isinstance(cell, (int, float, np.number)) for cell in cells]
        values = np.array([cell if is_number else np.nan for cell, is_number in zip(cells, numeric)], dtype=float)
        rows = np.flatnonzero(np.logical_not(numeric))
        distinct: dict[str, int] = {}
        others = (cells[row] for row in rows.tolist())
        index = [distinct.setdefault("" if cell is None else str(cell), len(distinct)) for cell in others]
        texts = _read_texts(list(distinct), name, decimal, remarks)
        values[rows] = texts.values[index]
        causes[rows] = texts.causes[index]
        readings[rows] = texts.readings[index]
        unit = texts.unit
    return Column(values, causes, readings, unit).without(~np.isfinite(values) & (causes == ""), NOT_FINITE)


def split_list(text: str) -> list[str]:
    """The items of a list parameter: separated by semicolons if it has any, else by commas."""
    return [item.strip() for item in text.split(";" if ";" in text else ",") if item.strip()]


def _typed(text: str) -> float:
    """The value of a typed number, in which a comma is decimal, or NaN."""
    found = _readings(_clean(text))
    return found.get("," if "," in text else ".", next(iter(found.values()), math.nan))


def format_list(numbers: Sequence[float]) -> str:
    """A list in the way that it is best typed."""
    return ", ".join(f"{each:.12g}" for each in numbers)


def _ambiguous(name: str, text: str, *readings: Sequence[float]) -> GeostatError:
    options = [f"the {'list' if len(each) > 1 else 'number'} {format_list(each)}" for each in readings]
    return GeostatError(
        f"{name}: '{text:.80}' may be {' or '.join(dict.fromkeys(options))}. Write decimals with a point, nothing "
        "between thousands, and a comma and a space between the numbers of a list."
    )


def parse_number(text: str, name: str, decimal_comma: bool = False) -> float:
    """One typed number. A comma is decimal, but one that may mark thousands is refused, without ``decimal_comma``."""
    value = _typed(text)
    if not math.isfinite(value):
        raise GeostatError(f"{name}: '{text:.80}' is not a number. Write numbers like 2.5, and lists like 80, 125.")
    other = _readings(_clean(text)).get(".", value)
    if other != value and not decimal_comma:
        raise _ambiguous(name, text, [value], [other])
    return value


def _has_leading_zero(item: str) -> bool:
    return bool(re.match("0[0-9]", item))


def _split_at_spaces(item: str, name: str) -> list[str]:
    """The numbers in an item such as "45 90". A space may also stand between thousands, as in "1 000"."""
    parts = re.split(r"[ \t\r\n]+", item)
    apart = [_typed(part) for part in parts]
    if len(parts) == 1 or any(map(_has_leading_zero, parts[1:])) or not all(map(math.isfinite, apart)):
        return [item]
    if math.isfinite(_typed(item)):
        raise _ambiguous(name, item, apart, [_typed(item)])
    return parts


def _check_commas(text: str, name: str) -> None:
    """Refuse a list in which a comma between two digits may not be meant to separate."""
    items = [each for each in re.split(r"[,\s]+", text) if each]
    apart = [_typed(each) for each in items]
    if not re.search("[0-9],[0-9]", text) or not all(map(math.isfinite, apart)):
        return
    groups = [_readings(_clean(each)) for each in re.split(r",?\s+", text)]
    joined = [[each[mark] for each in groups] for mark in ".," if all(mark in each for each in groups)]
    if re.search("[0-9],0[0-9]", text) and not joined:
        raise GeostatError(f"{name}: '{text:.80}' has a number that starts with 0. Write lists like 1000, 2000.")
    if joined and (len(groups) > 1 or re.search("[0-9],0[0-9]", text)):
        raise _ambiguous(name, text, apart, *joined)


def parse_list(text: str, name: str) -> list[float]:
    """The numbers of a list parameter, separated by semicolons, commas or spaces. In doubt it is refused."""
    text = text.strip()
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text
    if ";" not in text:
        _check_commas(text, name)
    items = [part for item in split_list(text) for part in _split_at_spaces(item, name)]
    decimal_comma = any(list(_readings(_clean(item))) == [","] for item in items)
    return [parse_number(item, name, decimal_comma) for item in items]


def is_code(values: Array) -> Array:
    """Where a value is one that is customary for no data, also if it was stored as Float32."""
    return np.isin(values, np.r_[_NO_DATA_CODES, np.array(_NO_DATA_CODES, np.float32)]) | (np.abs(values) >= 0.99e30)


def suspected_codes(values: Array) -> list[float]:
    """Values that look like no-data codes: a customary code, well outside the other values."""
    coded = is_code(values)
    rest = values[~coded]
    if not coded.any() or not len(rest):
        return []
    margin = 0.0 if rest.min() >= 0 else 0.25 * np.ptp(rest)
    low = rest.min() - margin
    high = rest.max() + 0.25 * np.ptp(rest)
    return [float(code) for code in np.unique(values[coded]) if not low <= code <= high]


def certain_codes(values: Array) -> list[float]:
    """Those of the `suspected_codes` that lie so far out that they are no measurement. A high one may be a hot spot."""
    rest = values[~is_code(values)]
    reach = np.ptp(rest) if len(rest) else 0.0
    return [code for code in suspected_codes(values) if not rest.min() - reach <= code <= rest.max() + 10 * reach]
