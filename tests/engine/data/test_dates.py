from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geostat_toolbox.engine import GeostatError, listening
from geostat_toolbox.engine.data.dates import TimeAxis, parse_column_names, parse_times, start_of_period
from kit.data import Recorder

MOMENTS = st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1)).map(lambda each: each.replace(microsecond=0))
DATES, NUMBERS = TimeAxis(True), TimeAxis()


def days(*texts):
    return (np.array(texts, dtype="datetime64[ms]").astype(np.int64) / 86_400_000).tolist()


@settings(max_examples=200)
@given(
    st.lists(MOMENTS, min_size=1, max_size=6),
    st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]),
    st.sampled_from(["", " %H:%M:%S", "T%H:%M", " %I:%M:%S %p"]),
)
def test_a_written_date_is_read_back_or_refused_as_ambiguous_but_never_misread(moments, layout, clock):
    layout += "" if layout == "%Y%m%d" else clock
    texts = [each.strftime(layout) for each in moments]
    expected = days(*(datetime.strptime(text, layout) for text in texts))
    order = {"%d.": "dmy", "%d/": "dmy", "%m/": "mdy"}.get(layout[:3])
    if order and all(each.day <= 12 for each in moments) and any(each.day != each.month for each in moments):
        with pytest.raises(GeostatError, match="is ambiguous"):
            parse_times(texts)
    else:
        assert parse_times(texts).values.tolist() == expected
    assert parse_times(texts, order=order).values.tolist() == expected


@settings(max_examples=200)
@given(st.lists(st.text("0123456789-/.:T Zmay+", max_size=22) | st.text(max_size=8) | st.floats() | st.none()))
def test_any_cell_gives_a_time_a_cause_or_a_message(cells):
    try:
        with listening(Recorder()):
            times = parse_times(cells)
    except GeostatError:
        return
    assert (np.isfinite(times.values) == (times.causes == "")).all()
    assert len(times.axis.labels(times.values[times.causes == ""])) == (times.causes == "").sum()


@pytest.mark.parametrize("text", ["200 500", "1,000"])
def test_numeric_times_in_doubt_are_refused_like_any_list(text):
    with pytest.raises(GeostatError, match="may be the list"):
        TimeAxis().parse_list(text, "Times")
    assert TimeAxis().parse_list("2001 2002", "Times").tolist() == [2001, 2002]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2024-03-31T02:00:00+02:00", "2024-03-31T00:00"),
        ("2024-03-31 10:00:00.250Z", "2024-03-31T10:00:00.250"),
        ("2024-03-31 24:00", "2024-04-01"),
        ("2024-03", "2024-03-01"),
        ("Sept 2024", "2024-09-01"),
        ("3rd March 2024", "2024-03-03"),
        (20240331.0, "2024-03-31"),
        (2024033106, "2024-03-31T06"),
        (date(1961, 1, 1), "1961-01-01"),
        (datetime(2024, 1, 1, 1, tzinfo=timezone(timedelta(hours=1))), "2024-01-01"),
    ],
)
def test_dates_as_people_keep_them(cell, expected):
    assert parse_times([cell]).values.tolist() == days(expected)


@pytest.mark.parametrize("cells", [[2019, 2020], ["2020.5", "2020.10"], ["1,5", "-3"], [200101, 200150, 200199]])
def test_plain_numbers_stay_numbers(cells):
    times = parse_times(cells)
    assert not times.axis.dated
    assert times.values.tolist() == [float(str(cell).replace(",", ".")) for cell in cells]


def test_cells_without_a_date_have_their_cause():
    assert parse_times(["2024-01-01", "2023-02-29", None, "7"]).causes.tolist() == [
        "",
        "not a date",
        "empty",
        "not a date",
    ]


def test_mixed_orders_are_refused():
    with pytest.raises(GeostatError, match="mixes orders"):
        parse_times(["13/01/2024", "01/13/2024"])


def test_short_years_need_their_order_and_draw_a_warning(heard):
    with pytest.raises(GeostatError, match="ambiguous"):
        parse_times(["13/01/24"])
    assert parse_times(["13/01/24", "1/2/61"], order="dmy").values.tolist() == days("2024-01-13", "1961-02-01")
    assert heard.warned("two digits")


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["day01", "day10"], [1, 10]),
        (["2019", "2020"], [2019, 2020]),
        (["X2024.03.31", "X2024.04.01"], days("2024-03-31", "2024-04-01")),
        (["pm10_20240331", "pm10_20240401"], days("2024-03-31", "2024-04-01")),
        (["Jan 2024", "Feb 2024"], days("2024-01", "2024-02")),
        (["Jan_2023", "Jan_2024"], days("2023-01", "2024-01")),
        (["rain_2024_03_mm", "rain_2024_04_mm"], days("2024-03", "2024-04")),
    ],
)
def test_columns_are_named_for_their_times(names, expected):
    assert parse_column_names(names).values.tolist() == expected


def test_a_column_that_is_no_time_is_named():
    with pytest.raises(GeostatError, match="'elevation' gives no time"):
        parse_column_names(["day01", "elevation", "day02"])


def test_lists_and_ranges():
    assert NUMBERS.parse_list("7, 0.1 to 0.3 by 0.1", "T").tolist() == [7, 0.1, 0.2, 0.3]
    hours = DATES.parse_list("2024-03-01 to 2024-03-01 02:00 by 1 hour", "T")
    assert hours.tolist() == days("2024-03-01T00", "2024-03-01T01", "2024-03-01T02")
    months = DATES.parse_list("2024-01-31 to 2024-04-01 by 1 month", "T")
    assert DATES.labels(months) == ["2024-01-31", "2024-02-29", "2024-03-31"]
    assert TimeAxis(True, "mdy").parse_list("03/04/2024", "T").tolist() == days("2024-03-04")


@pytest.mark.parametrize(
    ("axis", "text", "message"),
    [
        (DATES, "03/04/2024", "ambiguous"),
        (DATES, "5", "not a date"),
        (NUMBERS, "2024-03-01", "not a number"),
        (NUMBERS, "5 to 1", "not a range"),
        (NUMBERS, "0 to 1e9", "more than"),
    ],
)
def test_wrong_lists_are_refused(axis, text, message):
    with pytest.raises(GeostatError, match=message):
        axis.parse_list(text, "T")


def test_periods_start_as_in_the_calendar():
    moment = np.array(days("1961-05-18T13:45"))  # a Thursday
    starts = [start_of_period(moment, each)[0] for each in ("hour", "day", "week", "month", "quarter", "year")]
    assert starts == days("1961-05-18T13", "1961-05-18", "1961-05-15", "1961-05", "1961-04", "1961")
