"""A table's cells, its header and the rows that cannot be used."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import inform
from ..data.headings import guess, is_heading
from ..data.laboratory import split_cell
from ..data.numbers import EMPTY, parse_column
from ..data.units import measure

HEADER_ROWS = 30  # the header is looked for among so many


def text_of(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}" if np.isfinite(cell) else ""
    return "" if cell is None else str(cell).strip().strip("\ufeff\u200b")


def name_key(cell: Any) -> str:
    """Names match regardless of letter case, outer spaces, a final point and how their letters are encoded."""
    return " ".join(unicodedata.normalize("NFKC", text_of(cell)).casefold().split()).rstrip(".")


@dataclass(frozen=True, eq=False)
class Cells:
    """A column as its different cells and each row's index among them, as most cells of a long table repeat."""

    distinct: Sequence[Any]
    index: Array

    @classmethod
    def of(cls, cells: Sequence[Any]) -> Cells:
        seen: dict[Any, int] = {}
        index = np.array([seen.setdefault(cell, len(seen)) for cell in cells], dtype=np.int32)
        return cls(list(seen), index)

    def each(self, read: Callable[[Any], Any], dtype: Any = object) -> Array:
        """What ``read`` makes of each row's cell."""
        return np.array([read(cell) for cell in self.distinct], dtype=dtype)[self.index]

    def take(self, rows: Array) -> Cells:
        used, index = np.unique(self.index[rows], return_inverse=True)
        return Cells([self.distinct[each] for each in used.tolist()], index.astype(np.int32))

    def labels(self) -> tuple[Array, list[str]]:
        """A label for each row that is equal for matching names, and each label's commonest spelling."""
        keys = Cells.of([name_key(cell) for cell in self.distinct])
        names = [""] * len(keys.distinct)
        for each in np.argsort(-np.bincount(self.index, minlength=len(self.distinct)), kind="stable")[::-1].tolist():
            names[keys.index[each]] = text_of(self.distinct[each])
        return keys.index[self.index], names

    @property
    def filled(self) -> Array:
        return self.each(lambda cell: cell is not None and bool(text_of(cell)), bool)

    @property
    def is_measured(self) -> bool:
        """Whether most of its cells are numbers, or a laboratory's values. Codes like 007 are not."""
        texts = [text for text in map(text_of, self.distinct[:200]) if text]
        if any(len(text) > 1 and text.isdigit() and text[0] == "0" for text in texts):
            return False
        parts = [part for part in map(split_cell, texts) if part and (not part.unit or measure(part.unit))]
        return any(part.number for part in parts) and 2 * len(parts) >= len(texts)


@dataclass(eq=False)
class Sheet:
    """``reasons`` says for each row why it is not used. ``units`` are those of a row of units, by column."""

    name: str
    columns: dict[str, Cells]
    ids: Array
    points: Array | None = None
    decimal: str | None = None
    units: dict[str, str] = field(default_factory=dict)
    taken: set[str] = field(default_factory=set)
    reasons: Array = field(init=False)

    def __post_init__(self) -> None:
        self.reasons = np.full(len(self.ids), "", dtype=object)

    @property
    def usable(self) -> Array:
        return self.reasons == ""

    @property
    def free(self) -> list[str]:
        """The columns that have no role yet."""
        return [name for name in self.columns if name not in self.taken]

    def take(self, rows: Array) -> None:
        self.columns = {name: cells.take(rows) for name, cells in self.columns.items()}
        self.ids, self.reasons = self.ids[rows], self.reasons[rows]
        self.points = None if self.points is None else self.points[rows]

    def reject(self, which: Array, reason: str) -> None:
        """A row keeps its first reason."""
        self.reasons[which & self.usable] = reason

    def choose(self, role: str, chosen: Mapping[str, str] | None = None) -> str:
        """The column with a role: the chosen one, or else a guess, which is logged. "" if there is none."""
        name = (chosen or {}).get(role, "")
        if not name:
            remedy = "Choose its field among the advanced parameters" if role in (chosen or {}) else "Rename the others"
            filled = [each for each in self.free if any(map(text_of, self.columns[each].distinct))]
            name = guess(role, filled, f"{remedy}, for '{self.name}'.")
            if name:
                inform(f"Guessed for '{self.name}': the {role} is in column '{name}'.")
        self.taken.add(name)
        return name

    def lacks(self, what: str, remedy: str) -> GeostatError:
        names = ", ".join(f"'{name:.40}'" for name in list(self.columns)[:30]) or "none"
        return GeostatError(f"No column of '{self.name}' is named like {what}. Its columns are {names}. {remedy}")

    def numbers(self, name: str, required: bool = True) -> Array:
        """A column of plain numbers. Rows with other text are rejected, and empty ones if it is ``required``."""
        cells = self.columns[name]
        column = parse_column(cells.distinct, f"Column '{name}' of '{self.name}'", self.decimal, remarks=False)
        for cause in set(column.causes) - {"", "" if required else EMPTY}:
            self.reject((column.causes == cause)[cells.index], f"'{name}' is {cause}")
        return column.values[cells.index]


def header_score(cells: Sequence[Any], stations: Collection[str]) -> int:
    """How many different cells of a row are usual headings, or the names of stations."""
    return sum(key in stations or is_heading(key) for key in set(map(name_key, cells)))


def unique_name(name: str, taken: Collection[str]) -> str:
    """Most formats take names that differ only in letter case for the same."""
    lower = {each.lower() for each in taken}
    return next(
        each for n in range(1, len(lower) + 2) if (each := name if n == 1 else f"{name}_{n}").lower() not in lower
    )


def find_header(sheet: Sheet, stations: Collection[str] = ()) -> dict[str, str]:
    """Name the columns by the true header, and reject titles, units and empty rows. Returns new names by old."""
    old = list(sheet.columns)
    count = len(sheet.ids)
    rows = [
        [each.distinct[each.index[row]] for each in sheet.columns.values()] for row in range(min(count, HEADER_ROWS))
    ]
    scores = [header_score(row, stations) for row in [old, *rows]]
    start = int(np.argmax(scores)) if max(scores) >= 2 > scores[0] else 0
    names: list[str] = []
    for name, cell in zip(old, rows[start - 1] if start else old):
        names.append(unique_name(text_of(cell) or name, names))
    sheet.columns = dict(zip(names, sheet.columns.values()))
    sheet.reject(np.arange(count) < start, "the header, or a title above it")
    if start:
        inform(f"The header of '{sheet.name}' is in its row {start}, below a title.")
    filled = np.zeros(count, dtype=bool) if sheet.points is None else np.isfinite(sheet.points[:, 0])
    for cells in sheet.columns.values():
        filled = filled | cells.filled
    sheet.reject(~filled, "an empty row")
    for row in np.flatnonzero(sheet.usable[:HEADER_ROWS])[:1]:
        texts = [text_of(cell).strip("()[] ") for cell in rows[row]]
        if any(map(measure, texts)) and not any((part := split_cell(text)) and part.number for text in texts):
            listed_units = any(
                measure(text) and name_key(name) in ("unit", "units") for name, text in zip(names, texts)
            )
            if not listed_units:
                sheet.units = {name: text for name, text in zip(names, texts) if text.strip("-")}
                sheet.reject(np.arange(count) == row, "a row of units")
                inform(f"The first row of '{sheet.name}' gives the units.")
    return dict(zip(old, names))
