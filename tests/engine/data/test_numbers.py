import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geostat_toolbox.engine import GeostatError
from geostat_toolbox.engine.data.numbers import parse_column, parse_list, suspected_codes


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["2,5", " 1 234,5", "1.2E3", "\u22123"], [2.5, 1234.5, 1200, -3]),
        (["1.234,5", "1.234", "7,25"], [1234.5, 1234, 7.25]),
        (["1,234.5", "1,234", "1'000"], [1234.5, 1234, 1000]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "2.345", "7"], [1.234, 2.345, 7]),
    ],
)
def test_numbers_as_people_write_them(heard, cells, values):
    assert parse_column(cells).values.tolist() == values


@pytest.mark.parametrize("cells", [["1,234", "987"], ["1.022", "640"], ["1.234", "2,5"], ["1,234", "2.5"]])
def test_an_ambiguous_column_is_refused_until_the_separator_is_given(cells):
    with pytest.raises(GeostatError, match=f"ambiguous: '{cells[0]}'"):
        parse_column(cells)
    assert parse_column(cells, decimal=cells[0][1]).values[0] < 2


def test_each_unusable_cell_has_its_cause_and_limits_are_marked():
    column = parse_column([None, "NA", "MISS", " ", float("inf"), "NaN", "high", "1_0", "< 0,1", 3])
    assert column.causes.tolist() == ["empty"] * 4 + ["NaN or infinite"] * 2 + ["not a number"] * 2 + ["", ""]
    assert column.values[column.censored].tolist() == [0.1]


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_locale_reads_back(numbers, marks):
    cells = [f"{number:,.2f}".translate(str.maketrans(",.", marks)) for number in numbers]
    assert parse_column(cells).values.tolist() == [float(f"{number:.2f}") for number in numbers]


@given(st.lists(st.text("0123456789.,eE+-< x", max_size=7), max_size=4))
def test_any_text_gives_a_number_a_cause_or_a_message(heard, cells):
    try:
        column = parse_column(cells)
    except GeostatError as error:
        assert "ambiguous" in str(error) or "mixes units" in str(error)
    else:
        assert (np.isfinite(column.values) == (column.causes == "")).all()


def test_semicolons_in_a_list_make_the_comma_decimal():
    assert parse_list("80,125", "list") == [80, 125]
    assert parse_list("0,5; 1,25", "list") == [0.5, 1.25]


def test_a_code_is_suspected_only_outside_the_data():
    assert suspected_codes(np.array([3, 5, -9999.0])) == [-9999]
    assert suspected_codes(np.array([-120, -99.0, -80])) == []
