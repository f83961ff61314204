"""What a laboratory writes around a number: limits, qualifiers and units."""

from __future__ import annotations

import re
from enum import IntEnum
from typing import NamedTuple


class Reading(IntEnum):
    """What a cell says of its value. Of two remarks on one value, the later in this list counts."""

    PLAIN = 0
    QUALIFIED = 1
    ABOVE = 2
    BELOW = 3
    REJECTED = 4


class Cell(NamedTuple):
    """The parts of a cell. ``number`` is still text, and is empty in a cell like "ND"."""

    reading: Reading
    number: str = ""
    unit: str = ""


_LESS = r"(?:<[<=]?|=<|[≤≦⩽＜]|&lt;|less\ than|below|under|lt(?![a-z]))"
_MORE = r"(?:>[>=]?|=>|[≥≧⩾＞]|&gt;|(?:greater|more)\ than|above|over|gt(?![a-z]))"
_LIMIT = r"""(?:l\.?o\.?[dqr]\.?|[mirse]?d\.?l\.?|[mlp]?rl|[pmes]?ql|l[dq]|llo[dq]|n?wg|bg|ng
    |(?:the\ )?(?:detection|reporting|quanti(?:fic|t)ation)(?:\ limit)?|limit\ of\ (?:detection|quantification))"""
_NOT_DETECTED = rf"""(?:(?:(?:present|detected)\ )?{_LESS}\ ?(?:method\ |lower\ )?{_LIMIT}|detected\ not\ quantified
    |not\ present|(?:{_LESS}\ ?)?(?:n[./]?\ ?d\.?|b\.?d\.?l\.?)
    |no(?:ne?|t)[\ -]?detect(?:ed|able)?|undetected|b[mr]?[dqr]l|blo?[dq]|bd|lo[dq]|n\.\ ?n\.?)"""
_ABOVE_RANGE = rf"(?:(?:present\ )?{_MORE}\ ?(?:ulo?q|uql|range|quantification\ limit)|(?:over|above)[\ -]?range|tntc)"
_FLAGS = re.IGNORECASE | re.VERBOSE

_NUMBER = re.compile(r"[+-]?[.,]?[0-9](?:[0-9]|[.,'’ ](?=[0-9]))*(?:[eE][+-]?[0-9]+|\.(?= |$))?")
_POWER_OF_TEN = re.compile(r"(?<=[0-9]) ?[xX×·*] ?10(?:\^([+-]?[0-9]+)|([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))")
_LOWERED = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_JOINT = r"\ ?(?:[(\[:=@]|at)?\ ?"
_HEADS = {  # what may stand before the number
    Reading.PLAIN: re.compile(r"=?\ ?", _FLAGS),
    Reading.BELOW: re.compile(
        rf"(?:{_NOT_DETECTED}|u){_JOINT}(?:{_LIMIT}{_JOINT})?(?:{_LESS}\ ?)?|[(\[]?{_LESS}\ ?\(?", _FLAGS
    ),
    Reading.ABOVE: re.compile(rf"(?:{_ABOVE_RANGE}{_JOINT})?{_MORE}\ ?", _FLAGS),
    Reading.QUALIFIED: re.compile(r"(?:[~≈*]\ ?|[ej]\ |ca\.\ ?)", _FLAGS),
}
_WORDS = {  # remarks in words, after a number or on their own
    Reading.BELOW: re.compile(rf"{_NOT_DETECTED}|{_LESS}", _FLAGS),
    Reading.ABOVE: re.compile(rf"{_ABOVE_RANGE}|{_MORE}", _FLAGS),
    Reading.REJECTED: re.compile(r"rej(?:ected|\.)?", _FLAGS),
    Reading.QUALIFIED: re.compile(r"est(?:imated|\.)?|empc|re", _FLAGS),  # RE: analysed again
}
# The letters of the US EPA's contract laboratories: U is not detected, R rejected, and the rest are measured.
_QUALIFIER = re.compile(r"(?:[Jj*^][+-]?|F[12]|[UBDEHNPQRXubdr#†]){1,4}")
_UNCERTAINTY = re.compile(r" ?(?:±|\+/-) ?[0-9]+(?:[.,][0-9]+)?")
_UNIT = re.compile(r"(?:[^\W\d_²³¹]|[%‰°])(?:[^\W\d]|[%‰°/·⁻.]| (?![0-9.])|(?<![ .])[\^-]{0,2}[0-9])*")
_KNOWN_UNIT = re.compile(
    r"""(?:[pnumck]?(?:g|m|l|s|mol|eq|bq|ci|sv|gy|pa|v|mhos?)|mcg|d[sb]|hpa|m?bar|pp[mbt][vw]?|ft|in|ha|t|[nf]tu|cfu|mpn
    |psu|m?gal|nt|su|ph|ohm|(?:wt|vol)\.?\ ?%|[%‰]|°\ ?[cf]?|deg[cf]?)(?![a-z])""",
    re.VERBOSE,
)
YES = {"1", "1.0", "-1", "true", "t", "yes", "y"}
_BELOW = {"below", "censored", "left", *YES}
_MEASURED = {"", "0", "0.0", "false", "f", "no", "n", "=", "-", "na", "n/a", "detect", "detected", "none"}
_LONGEST = 80  # characters: a longer cell is a comment


def unit_key(unit: str) -> str:
    """The same text for the spellings of one unit, such as µg/L, ug/l and μg L-1."""
    key = unit.lower().translate(str.maketrans("µμ²³¹⁻·", "uu231- ", "^")).replace("mcg", "ug")
    return re.sub(r"[ .]([a-z]+)-(?:1|([23]))", r"/\1\2", key).replace(" ", "")


def is_known_unit(unit: str) -> bool:
    """Whether the text starts like a unit. A lone capital does not: 5 M may be five million."""
    lone_capital = len(unit) == 1 and unit.isupper()
    return not lone_capital and bool(_KNOWN_UNIT.match(unit.lower().replace("µ", "u").replace("μ", "u")))


def read_remark(text: str) -> Reading | None:
    """What a qualifier such as "UJ", or a word such as "ND", says. None if it is neither."""
    for reading, pattern in _WORDS.items():
        if pattern.fullmatch(text):
            return reading
    if not _QUALIFIER.fullmatch(text) or (len(text) > 1 and text not in (text.upper(), text.lower())):
        return None
    if "R" in text.upper():
        return Reading.REJECTED
    return Reading.BELOW if "U" in text.upper() else Reading.QUALIFIED


def _read_tail(tail: str) -> tuple[list[Reading], str]:
    """The remarks that follow a number, and the rest, which may be its unit."""
    uncertainty = _UNCERTAINTY.match(tail)
    remarks = [Reading.QUALIFIED] if uncertainty else []
    words = re.sub(r"[()\[\],]", " ", tail[uncertainty.end() if uncertainty else 0 :]).split()
    if (whole := read_remark(" ".join(words))) is not None:
        return [*remarks, whole], ""
    for end in (0, -1):
        while words and words[-2:-1] != ["as"] and (remark := read_remark(words[end])) is not None:
            remarks.append(remark)
            words.pop(end)
    return remarks, " ".join(words)


def split_cell(text: str) -> Cell | None:
    """The parts of a cell such as "ND (<5)" or "52.5 D mg/kg". None if it has another form."""
    text = _POWER_OF_TEN.sub(lambda power: "e" + (power[1] or power[2]).translate(_LOWERED), " ".join(text.split()))
    if len(text) > _LONGEST:
        return None
    number = _NUMBER.search(text)
    if number is None:
        remarks, rest = _read_tail(text.rstrip("*"))
        alone = max(remarks, default=Reading.PLAIN)
        return None if rest or alone <= Reading.QUALIFIED else Cell(alone)
    head, tail = text[: number.start()], text[number.end() :]
    first = next((reading for reading, pattern in _HEADS.items() if pattern.fullmatch(head)), None)
    if first is None or tail in ("nd", "rd"):  # 2nd, 3rd
        return None
    remarks, unit = _read_tail(tail)
    remarks.append(first)
    if (unit and not _UNIT.fullmatch(unit)) or {Reading.ABOVE, Reading.BELOW} <= set(remarks):
        return None
    return Cell(max(remarks), number[0], unit)


def read_mark(mark: str) -> Reading | None:
    """What a cell in a column of qualifiers says. None if it is not known."""
    if mark.lower() in _MEASURED:
        return Reading.PLAIN
    if mark.lower() in _BELOW:
        return Reading.BELOW
    cell = split_cell(mark)
    if cell and cell.reading > Reading.QUALIFIED:
        return cell.reading
    parts = [read_remark(part) for part in mark.upper().replace(",", " ").replace("/", " ").split()]
    return None if None in parts else max((part for part in parts if part is not None), default=None)


def first_number(text: str) -> float:
    """The first digits in any text, or NaN. It hints at what an unreadable cell holds, and is never a value."""
    found = re.search(r"[0-9]+(?:[.,][0-9]+)?", text)
    return float(found[0].replace(",", ".")) if found else float("nan")
