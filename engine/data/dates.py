"""Times as people keep them. A date becomes days since 1970, and a plain number stays as it is."""

from __future__ import annotations

import calendar
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import inform, quietly, warn
from .numbers import EMPTY, NOT_A_NUMBER, parse_column, parse_list, parse_number, split_list

NOT_A_DATE = "not a date"
ORDERS = ("dmy", "mdy", "ymd")
PERIODS = ("hour", "day", "week", "month", "quarter", "year")
MOST_TIMES = 65_535  # the bands that a GeoTIFF can hold

_EPOCH = datetime(1970, 1, 1)
_DAY = timedelta(days=1)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:size]: n for n, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, len(name))}
_CLOCK = re.compile(
    r"(?:t|[ ,_]+)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?$",
    re.ASCII,
)
_COMPACT = re.compile(r"((?:1[89]|2[01])\d\d)(\d\d)(?:(\d\d)(?:[t_ ]?(\d\d)(\d\d)?(\d\d)?z?)?)?", re.ASCII)
_WORDS = re.compile(r"(\d{1,4})(?!\d)(?:st|nd|rd|th)?|([a-z]+)|[-/., _]+|(.)", re.ASCII | re.DOTALL)
_RANGE = re.compile(r"(.+?) to (.+?)(?: by (\S+?) ?(?:(minute|hour|day|week|month|year)s?)?)?", re.IGNORECASE)
_STEP_DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0}


def to_days(moment: date) -> float:
    """A time with a zone is taken to UTC. One without is read as it stands."""
    if not isinstance(moment, datetime):
        moment = datetime(moment.year, moment.month, moment.day)
    return (moment - _EPOCH.replace(tzinfo=timezone.utc if moment.tzinfo else None)) / _DAY


def to_datetime(days: float) -> datetime:
    return _EPOCH + timedelta(milliseconds=round(days * 86_400_000))


def from_day_number(cell: object) -> datetime | None:
    """The date that a spreadsheet means by a number of five digits, which is from 1927 to 2118. Else None."""
    if not re.fullmatch(r"[1-7][0-9]{4}(?:[.,][0-9]+)?", text := str(cell).strip()):
        return None
    return datetime(1899, 12, 30) + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))


@dataclass(frozen=True)
class TimeAxis:
    """What times mean: dates, whose text has its day and month in ``order`` if that is known, or numbers."""

    dated: bool = False
    order: str | None = None

    @classmethod
    def of_list(cls, text: str, order: str | None = None) -> TimeAxis:
        """The axis of a list parameter that has no data to go by."""
        return cls(any(_readings(item.lower().split(" to ")[0]) for item in split_list(text)), order)

    @property
    def unit(self) -> str:
        return "days" if self.dated else "number"

    def labels(self, times: Sequence[float] | Array) -> list[str]:
        """ISO dates, with the time of day if any of them has one."""
        if not self.dated:
            return [f"{time:.12g}" for time in times]
        moments = [to_datetime(time) for time in times]
        if all(each.time() == _EPOCH.time() for each in moments):
            return [each.date().isoformat() for each in moments]
        return [each.isoformat(" ", "milliseconds" if each.microsecond else "seconds") for each in moments]

    def parse_list(self, text: str, name: str) -> Array:
        """The times of a list parameter, in its order. An item may be a range: "A to B by 6 hours"."""
        plain = not self.dated and re.fullmatch(r"[0-9\s.,;+-]*", text) and not re.search("[0-9]-", text)
        times = parse_list(text, name) if plain else []
        for item in () if plain else split_list(text):
            span = _RANGE.fullmatch(item)
            times += self._range(span, name) if span else [self._one(item, name)]
            if len(times) > MOST_TIMES:
                break
        if len(times) > MOST_TIMES:
            raise GeostatError(f"{name} has more than {MOST_TIMES:,} times. Ask for fewer.")
        return np.array(times)

    def _one(self, text: str, name: str) -> float:
        if not self.dated:
            try:
                return parse_number(text, name)
            except GeostatError:
                raise GeostatError(
                    f"{name}: '{text}' is not a number, as the data's times are. Give numbers."
                ) from None
        readings = _readings(text)
        if not readings:
            raise GeostatError(f"{name}: '{text}' is not a date, as the data's times are. Write dates like 2024-03-31.")
        time = readings.get(self.order or _order({text: readings}, name) or ORDERS[0])
        if time is None:
            raise GeostatError(f"{name}: '{text}' is not in the order of the data's dates. Write it like 2024-03-31.")
        return time

    def _range(self, span: re.Match[str], name: str) -> list[float]:
        first, last = self._one(span[1].strip(), name), self._one(span[2].strip(), name)
        step = parse_number(span[3], name) if span[3] else 1.0
        unit = (span[4] or "day").lower()
        months = {"month": step, "year": 12 * step}.get(unit, 0)
        if (span[4] and not self.dated) or step <= 0 or last < first or months % 1:
            raise GeostatError(
                f"{name}: '{span[0]}' is not a range. Write it like '1 to 10 by 0.5' for numbers, or like "
                "'2024-03-01 to 2024-03-31 by 6 hours' for dates."
            )
        step = 28 * months or step * _STEP_DAYS[unit]
        count = math.floor(min((last - first) / step + 1e-6, MOST_TIMES)) + 1
        if months:
            later = (_add_months(to_datetime(first), int(months) * index) for index in range(count))
            return [time for time in later if time <= last]
        times = [first + step * index for index in range(count)]
        # Rounded, so that they equal the same times in the data.
        return [to_days(to_datetime(time)) if self.dated else float(f"{time:.14g}") for time in times]


def _add_months(moment: datetime, count: int) -> float:
    year, month = divmod(12 * moment.year + moment.month - 1 + count, 12)
    if year > datetime.max.year:
        return math.inf
    return to_days(moment.replace(year, month + 1, min(moment.day, calendar.monthrange(year, month + 1)[1])))


@dataclass(frozen=True, eq=False)
class ParsedTimes:
    """Parsed times. Where ``values`` is NaN, ``causes`` says why."""

    values: Array
    causes: Array
    axis: TimeAxis


def _time_of_day(clock: re.Match[str]) -> timedelta | None:
    hour = int(clock[1])
    minute = int(clock[2])
    second = float((clock[3] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0) or (clock[4] and not 1 <= hour <= 12):
        return None
    if clock[4]:
        hour = hour % 12 + (12 if clock[4] == "pm" else 0)
    zone = timedelta(hours=int(clock[6] or 0), minutes=int(clock[7] or 0))
    return timedelta(hours=hour, minutes=minute, seconds=round(second, 3)) + (zone if clock[5] == "-" else -zone)


def _layouts(text: str) -> dict[str, dict[str, str]]:
    """The year, month and day in ``text`` under each order. A date that shows its order has it under all."""
    tokens = _WORDS.findall(text)
    numbers, names = ([token[kind] for token in tokens if token[kind]] for kind in (0, 1))
    if any(token[2] for token in tokens) or len(names) > 1 or (names and names[0] not in _MONTH_NUMBERS):
        return {}
    given = {"d": "1", "m": str(_MONTH_NUMBERS[names[0]])} if names else {"d": "1"}
    years = [index for index, each in enumerate(numbers) if len(each) == 4]
    shape = len(names), len(numbers), tuple(years)
    fixed = {(0, 3, (0,)): "ymd", (1, 2, (0,)): "yd", (1, 2, (1,)): "dy", (1, 1, (0,)): "y"}
    if not re.search(r"[.,]|^-", text):  # 2020.5 is a number
        fixed.update({(0, 2, (0,)): "ym", (0, 2, (1,)): "my"})
    open_orders = {
        (0, 3, (2,)): {"dmy": "dmy", "mdy": "mdy"},
        (0, 3, ()): {order: order for order in ORDERS},
        (1, 2, ()): {"dmy": "dy", "mdy": "dy", "ymd": "yd"},
    }
    orders = dict.fromkeys(ORDERS, fixed[shape]) if shape in fixed else open_orders.get(shape, {})
    return {order: {**given, **dict(zip(keys, numbers))} for order, keys in orders.items()}


def _readings(text: str) -> dict[str, float]:
    """The date in ``text`` under each order that it can be read in."""
    text = " ".join(text.strip("\ufeff\u200b").lower().split())
    offset = timedelta()
    if len(text) > 60:
        return {}
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = compact.groups("00")
        text = f"{year}-{month}-{day if compact[3] else 1} {hour}:{minute}:{second}"
    if clock := _CLOCK.search(text):
        if (found := _time_of_day(clock)) is None:
            return {}
        text = text[: clock.start()]
        offset = found
    readings = {}
    for order, parts in _layouts(text).items():
        number = int(parts["y"]) + (0 if len(parts["y"]) == 4 else 1900 if int(parts["y"]) >= 50 else 2000)
        if len(parts["y"]) in (2, 4) and 1 < number < 9999:
            with suppress(ValueError):
                readings[order] = to_days(datetime(number, int(parts["m"]), int(parts["d"])) + offset)
    return readings


def _order(readings: dict[str, dict[str, float]], name: str) -> str | None:
    """The order that the dates prove; None if it makes no difference."""
    dates = {text: found for text, found in readings.items() if found}
    possible = [order for order in ORDERS if all(order in found for found in dates.values())]
    remedy = "Set the order of day and month (an advanced parameter), or write dates like 2024-03-31."
    if not possible:
        examples = dict.fromkeys(next(text for text in dates if order not in dates[text]) for order in ORDERS[:2])
        raise GeostatError(f"{name} mixes orders of day and month, as in {' and '.join(map(repr, examples))}. {remedy}")
    for text, found in dates.items():
        meanings = TimeAxis(True).labels(sorted({found[order] for order in possible}))
        if len(meanings) > 1:
            raise GeostatError(f"{name} is ambiguous: '{text}' may be {' or '.join(meanings)}. {remedy}")
    return possible[0] if len(possible) == 1 or ORDERS[0] not in possible else None


def _text(cell: object) -> str:
    return f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else "" if cell is None else str(cell)


def parse_times(
    cells: Sequence[object], name: str = "The column", order: str | None = None, decimal: str | None = None
) -> ParsedTimes:
    """Read cells that hold dates, date text, numbers or None. The column is dates or numbers, never both.

    ``order`` is one of `ORDERS`. Without it the dates must prove their order: it is never guessed.
    """
    index: dict[object, int] = {}
    rows = np.array([index.setdefault(cell, len(index)) for cell in cells], dtype=int)
    texts = [_text(cell) for cell in index]
    readings = {
        text: dict.fromkeys(ORDERS, to_days(cell)) if isinstance(cell, date) else _readings(text)
        for cell, text in zip(index, texts)
    }
    with quietly():
        plain = parse_column(texts, name, ".", remarks=False)
    dates = np.array([bool(readings[text]) for text in texts], dtype=bool)
    # 20240331 reads as a date and as a number. It is a date unless the column has other numbers.
    numbers = (np.isfinite(plain.values) & ~dates).sum()
    if not dates.any() or numbers > (dates & ~np.isfinite(plain.values)).sum() + dates.sum() // 10:
        column = parse_column(list(index), name, decimal, remarks=False)
        column.causes[column.causes == NOT_A_NUMBER] = "neither a date nor a number"
        return ParsedTimes(column.values[rows], column.causes[rows], TimeAxis())
    order = order or _order(readings, name)
    values = np.array([readings[text].get(order or ORDERS[0], np.nan) for text in texts])
    _explain(name, [(text, value) for text, value in zip(texts, values) if not np.isnan(value)])
    causes = np.where(np.isnan(values), np.where(plain.causes == EMPTY, EMPTY, NOT_A_DATE), "").astype(object)
    return ParsedTimes(values[rows], causes[rows], TimeAxis(True, order))


def _explain(name: str, read: list[tuple[str, float]]) -> None:
    if read:
        inform(f"{name}: dates, such as '{read[0][0]}' for {TimeAxis(True).labels([read[0][1]])[0]}.")
    if any(not re.search(r"\d{4}", text) for text, _ in read):
        warn(f"{name} has years of two digits. They were read as 1950 to 2049.")


def parse_column_names(names: Sequence[str], order: str | None = None) -> ParsedTimes:
    """The time that each column of a wide table is named for, as in d20240331, X2024.03.31 or day01."""
    label = "The list of time columns"
    shared = [re.match(r"\D*", name)[0] for name in names], [re.search(r"\D*$", name)[0] for name in names]  # type: ignore[index]
    attempts = [list(names)]
    if all(len(set(each)) == 1 for each in shared):
        attempts.append([name[len(shared[0][0]) : len(name) - len(shared[1][0])] for name in names])
    attempts.append([re.sub(r"^[^_ ]*[_ ]", "", name) for name in names])
    for texts in attempts:
        with quietly():
            times = parse_times(texts, label, order)
        if np.isfinite(times.values).all():
            return parse_times(texts, label, order)
    odd = next((name for name in names if not re.search(r"\d", name)), names[int(np.isnan(times.values).argmax())])
    raise GeostatError(
        f"The name of column '{odd}' gives no time. Choose only columns that are named alike, for a date or a "
        "number: 2024-03-31, d20240331 or day01."
    )


def start_of_period(days: Array, period: str) -> Array:
    """The start of the hour, day, week (from Monday), month, quarter or year that each date lies in."""
    moments = np.round(days * 86_400_000).astype(np.int64).astype("datetime64[ms]")
    unit, size, shift = dict(
        zip(PERIODS, [("h", 1, 0), ("D", 1, 0), ("D", 7, 3), ("M", 1, 0), ("M", 3, 0), ("Y", 1, 0)])
    )[period]
    counts = moments.astype(f"datetime64[{unit}]").astype(np.int64)
    starts = (counts - (counts + shift) % size).astype(f"datetime64[{unit}]")
    return starts.astype("datetime64[ms]").astype(np.int64) / 86_400_000
