"""Units of measurement. One that is not listed here is never converted."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from .laboratory import unit_key

_PREFIXES = {"p": "1e-12", "n": "1e-9", "u": "1e-6", "m": "1e-3", "c": "1e-2", "d": "1e-1", "": "1", "k": "1e3"}
_PREFIXED = {"g": ("kg", "1e-3"), "l": ("m3", "1e-3"), "m": ("m", "1"), "mol": ("mol", "1"), "eq": ("eq", "1"),
             "bq": ("bq", "1"), "ci": ("bq", "3.7e10"), "s": ("s", "1"), "mho": ("s", "1"), "mhos": ("s", "1"),
             "v": ("v", "1"), "pa": ("pa", "1")}  # fmt: skip
_OTHERS = {
    "t tonne": ("kg", "1e3"), "m3": ("m3", "1"), "dm3": ("m3", "1e-3"), "cm3 cc": ("m3", "1e-6"),
    "100ml": ("m3", "1e-4"), "100g": ("kg", "0.1"), "m2": ("m2", "1"), "ha hectare": ("m2", "1e4"),
    "km2": ("m2", "1e6"), "ac acre": ("m2", "4046.8564224"), "ft2": ("m2", "0.09290304"),
    "metre metres meter meters": ("m", "1"), "ft feet foot": ("m", "0.3048"), "in inch inches": ("m", "0.0254"),
    "hpa mbar": ("pa", "100"), "bar": ("pa", "1e5"), "cfu": ("cfu", "1"), "mpn": ("mpn", "1"), "ntu": ("ntu", "1"),
    "% percent pct wt%": ("kg/kg", "1e-2"), "ppm": ("kg/kg", "1e-6"), "ppb": ("kg/kg", "1e-9"),
    "ppmv": ("m3/m3", "1e-6"), "ppbv": ("m3/m3", "1e-9"),
}  # fmt: skip
_SIMPLE = {
    prefix + name: (kind, Fraction(size) * Fraction(multiple))
    for name, (kind, size) in _PREFIXED.items()
    for prefix, multiple in _PREFIXES.items()
} | {name: (kind, Fraction(size)) for names, (kind, size) in _OTHERS.items() for name in names.split()}
_BASIS = re.compile(r"(.+?)[ ,(]+(as .+?|dry.*?|wet.*?|dw|ww|ts|tm)\)?", re.IGNORECASE)


class Measure(NamedTuple):
    """A value in the unit is ``value * size + zero`` in the SI unit ``kind``. ``basis`` is like "as N" or "dry"."""

    kind: str
    size: Fraction
    zero: Fraction = Fraction(0)
    basis: str = ""


@lru_cache(maxsize=1024)
def measure(unit: str) -> Measure | None:
    """What a unit measures, in any letter case. None if it is not known."""
    parts = _BASIS.fullmatch(unit.strip())
    key, basis = (unit_key(parts[1]), unit_key(parts[2])) if parts else (unit_key(unit.strip()), "")
    if key in ("°c", "degc"):
        return Measure("°c", Fraction(1))
    if key in ("°f", "degf"):
        return Measure("°c", Fraction(5, 9), Fraction(-160, 9))
    above, slash, below = key.partition("/")
    if above not in _SIMPLE or (slash and below not in _SIMPLE):
        return None
    kind, size = _SIMPLE[above]
    if slash:
        kind, size = f"{kind}/{_SIMPLE[below][0]}", size / _SIMPLE[below][1]
    return Measure(kind, size, basis=basis)


def unit_in_heading(name: str) -> str:
    """The known unit that a column's name has in brackets. A lone capital is none: (T) stands for total.

    >>> [unit_in_heading(name) for name in ("As [mg/kg]", "Yield (dry) (t/ha)", "Fe (T)", "Zinc (2021)")]
    ['mg/kg', 't/ha', '', '']
    """
    texts = [each.strip() for each in re.findall(r"[(\[](.+?)[)\]]", name)]
    return next((each for each in texts if measure(each) and not (len(each) == 1 and each.isupper())), "")


def conversion(source: str, target: str) -> tuple[float, float] | None:
    """The factor and the offset from one unit to another. None if either is unknown, or they measure other things.

    >>> conversion("mg/L", "µg/l"), conversion("ppm", "mg/l")
    ((1000.0, 0.0), None)
    """
    if unit_key(source) == unit_key(target):
        return 1.0, 0.0
    old, new = measure(source), measure(target)
    if old is None or new is None or (old.kind, old.basis) != (new.kind, new.basis):
        return None
    return float(old.size / new.size), float((old.zero - new.zero) / new.size)


def kilograms_per_cubic_metre(unit: str) -> float | None:
    """One of this unit in kg/m³. None unless it is a mass per volume."""
    found = measure(unit)
    return float(found.size) if found and found.kind == "kg/m3" else None


def mass_fraction(unit: str) -> float | None:
    """One of this unit in kg/kg. None unless it is a mass per mass."""
    found = measure(unit)
    return float(found.size) if found and found.kind == "kg/kg" else None


def area_of_rate(unit: str) -> float | None:
    """In m², what a unit like plants/m², t/ha or "per km2" is for. None unless it is for an area.

    >>> area_of_rate("weeds per ha"), area_of_rate("t/km²"), area_of_rate("mg/kg")
    (10000.0, 1000000.0, None)
    """
    parts = re.split(r"/|\bper\b", unit, flags=re.IGNORECASE)
    kind, size = _SIMPLE.get(unit_key(parts[-1].strip()), ("", 0))
    return float(size) if len(parts) == 2 and kind == "m2" else None
