"""Structures as the rows of a table parameter."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.data.numbers import parse_number
from ...engine.fitting.terms import Free, Term
from ...engine.models.model import Model
from ...engine.models.shapes import TYPES
from ...engine.models.structure import Structure, own_parameters
from ..framework import parameters as p
from ..framework.run import Run

_HEADERS = (
    "Type",
    "Sill or slope",
    "Range",
    "Azimuth",
    "Ratio",
    "Smoothness or exponent",
    "Zonal",
    "Vertical ratio",
    "Dip",
)
_YES, _NO = ("yes", "true", "1", "y", "x"), ("", "no", "false", "0", "n")


def structures_parameter(help: str, optional: bool) -> Any:
    return p.table("STRUCTURES", "Structures", f"{help} Types: {', '.join(TYPES)}.", _HEADERS, optional)


def constraints_parameter() -> Any:
    return p.table(
        "CONSTRAINTS",
        "Fixed values and bounds",
        "Each row names a row of the structures (1, 2, ...) and one of its parameters: sill, range, azimuth, ratio, "
        "smoothness, slope, exponent, vertical_ratio or dip. It gives a fixed value, or a minimum and a maximum.",
        ("Structure", "Parameter", "Fixed value", "Minimum", "Maximum"),
    )


@contextmanager
def _row(table: str, number: int) -> Iterator[None]:
    try:
        yield
    except GeostatError as error:
        raise GeostatError(f"Row {number} of the {table}: {error}") from None


def _parse(row: list[str]) -> tuple[str, dict[str, float], bool]:
    kind, amount, reach, azimuth, ratio, shape, zonal, vertical_ratio, dip = row
    kind = kind.lower().replace("é", "e")
    cells = {
        own_parameters(kind)[0]: amount,
        "range": reach,
        "exponent" if kind == "power" else "smoothness": shape,
        **{"azimuth": azimuth, "ratio": ratio, "vertical_ratio": vertical_ratio, "dip": dip},
    }
    numbers = {key: parse_number(cell, key) for key, cell in cells.items() if cell}
    if zonal.lower() not in _YES + _NO:
        raise GeostatError(f"Zonal must be yes or no, not '{zonal}'.")
    if kind == "nugget":  # people fill its other cells with what changes nothing
        numbers = {key: value for key, value in numbers.items() if key == "sill" or value not in (0, 1)}
    return kind, numbers, zonal.lower() in _YES


def read_structures(run: Run) -> Model:
    structures = []
    for number, row in enumerate(run.table("STRUCTURES"), 1):
        with _row("structures", number):
            kind, numbers, zonal = _parse(row)
            structures.append(Structure(kind, zonal=zonal, **numbers))
    if not structures:
        raise GeostatError("The table of structures is empty. Add a row such as: spherical, 0.6, 900.")
    return Model(structures)


def read_terms(run: Run) -> list[Term]:
    """The structures to fit: the table's numbers are start values, and CONSTRAINTS fixes or bounds them."""
    rows: list[tuple[str, dict[str, Any], bool]] = []
    for number, row in enumerate(run.table("STRUCTURES"), 1):
        with _row("structures", number):
            kind, numbers, zonal = _parse(row)
            rows.append((kind, {key: Free(value) for key, value in numbers.items()}, zonal))
            Term(*rows[-1])
    for number, (which, key, *cells) in enumerate(run.table("CONSTRAINTS"), 1):
        with _row("fixed values and bounds", number):
            index = parse_number(which, "Structure")
            key = key.lower().replace(" ", "_")
            if index not in range(1, len(rows) + 1):
                raise GeostatError(f"there is no structure {which}. List the types in the table of structures first.")
            fixed, low, high = (parse_number(cell, key) if cell else None for cell in cells)
            given = rows[int(index) - 1][1]
            given[key] = Free(getattr(given.get(key), "start", None), low, high) if fixed is None else fixed
            Term(*rows[int(index) - 1])
    return [Term(*row) for row in rows]
