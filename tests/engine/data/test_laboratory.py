import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geostat_toolbox.engine import GeostatError, Samples
from geostat_toolbox.engine.data.laboratory import Reading
from geostat_toolbox.engine.data.limits import look_detected, negative_limits
from geostat_toolbox.engine.data.numbers import NO_LIMIT, REJECTED, format_list, parse_column, parse_list
from geostat_toolbox.engine.data.transforms import BoxCox
from geostat_toolbox.engine.field.stand_ins import with_stand_ins
from geostat_toolbox.engine.indicators.coding import code_thresholds

FORMS = {
    Reading.BELOW: "≤{}|<={}|< {}|{} U|{}U|<{} U|{} UJ|ND<{}|ND (<{})|ND ({})|nd({})|ND@{}|{} (U)|{} ND|U {}|＜{}|{} u|"
    "<LOD ({})|<LOQ={}|BDL (<{})|less than {}|<{} (ND)|{} U,J|{} UB|(<{})|not detected at {}|{} U*|<{} mg/kg U|"
    "ND (RL={})|ND (DL {})|below {}|&lt;{}|<<{}|{} U F1|{} U *+",
    Reading.QUALIFIED: "{} J|{} D|{} B|{}*|{}J|{} J+|{} JB|{} (J)|{} j|J {}|~{}|{} E|{} ± 0.3|{} J mg/kg|{} est.|"
    "{} RE|{} J F1|{} ^|{} JBDH",
    Reading.ABOVE: ">{}|≥{}|>= {}|> {} E|greater than {}|{} >|over {}|&gt;{}",
    Reading.PLAIN: "{}|={}|{} mg/kg|{}ppb|{} µg/m³|{}%|{} mg/L as N|{} CFU/100 mL|{} mg kg-1|{} dB",
}


@pytest.mark.parametrize("reading", FORMS)
@pytest.mark.parametrize(("text", "value"), [("5", 5), ("0,001", 0.001), ("1 200.5", 1200.5), ("2.5E-3", 0.0025)])
def test_a_number_is_read_with_what_the_laboratory_says_of_it(reading, text, value):
    for form in FORMS[reading].split("|"):
        column = parse_column([form.format(text)])
        assert (column.values[0], column.readings[0]) == (value, reading), form


def test_cells_without_a_usable_number_have_their_cause():
    cells = ["ND", "n.d.", "N.D", "BDL", "<LOD", "<DL", "< MDL"]
    cells += ["<LOQ", "not detected", "Non-detect", "below detection limit", "U", "<", "(ND)"]
    cells += ["ND U", "ND*", "None detected"]
    assert set(parse_column(cells).causes) == {NO_LIMIT}
    assert set(parse_column(["5.4 R", "5.4R", "<5 UR", "R", "7 (rejected)"]).causes) == {REJECTED}


def test_powers_of_ten_and_a_closing_point_are_read():
    column = parse_column(["2.4 x 10^3", ">1.6×10⁴", "5·10⁻²", "<5.", "5. U", "3 x 10", "1.2×10-3"])
    assert np.array_equal(column.values, [2400, 16000, 0.05, 5, 5, np.nan, np.nan], equal_nan=True)


def test_wide_characters_are_read():
    column = parse_column(["１２．５", "＜０.５", "５ Ｕ"])
    assert (column.values.tolist(), column.censored.tolist()) == ([12.5, 0.5, 5], [False, True, True])


def test_text_that_spells_no_one_number_is_none():
    cells = ["12²", "10^3", "1/2", "3-5", "3 to 5", "5 k", "5 M", "2nd", "SB-07", "B7", "1e"]
    cells += ["1.2.3", "12 Jan", "٣", "½", "<5>", ">5 U", "5 mg 7", "2024-03-01", "0x1F", "1D3", "5 6"]
    assert np.isnan(parse_column([*cells, "1.234", "7"]).values[:-2]).all()


def test_one_unit_is_found_in_any_spelling_and_mixed_units_stop_the_run(heard):
    assert parse_column(["12 µg/L", "<3 ug/l", "7 μg L-1", "ND", None]).unit == "µg/L"
    assert parse_column(["1 mottles", "2 mottles", "3 mottles"]).unit == "mottles"
    assert not heard.warnings
    parse_column(["12 mg/kg", "7"])
    assert "others without a unit" in heard.warnings[0]
    with pytest.raises(GeostatError, match="mixes units, as in '12 mg/kg' and '7 µg/kg'"):
        parse_column(["12 mg/kg", "7 µg/kg"])


PIECES = [*"0159.,eE+-<>≤ ()*/;²٣\n\u00a0'%", "12", "000", "ND", "U", "J", "R", "mg/kg", "LOD", "x", "nan"]
TEXTS = st.one_of(st.lists(st.sampled_from(PIECES), max_size=7).map("".join), st.text(max_size=6))


def digits(text):
    return re.sub("[^0-9]", "", text).strip("0")


@settings(max_examples=600)
@given(st.lists(TEXTS, min_size=1, max_size=3))
def test_a_cell_is_never_read_as_a_number_that_it_does_not_spell(heard, cells):
    try:
        column = parse_column(cells)
    except GeostatError as error:
        assert "ambiguous" in str(error) or "mixes units" in str(error)
        return
    assert (np.isfinite(column.values) == (column.causes == "")).all()
    for cell, value in zip(cells, column.values):
        if np.isfinite(value) and value:
            spelled = re.search(r"([-−–]?)[.,]?[0-9][0-9.,'\s]*", cell)
            assert digits(f"{value:.14e}".split("e")[0]) == digits(spelled[0])
            assert (value < 0) == bool(spelled[1])


@settings(max_examples=600)
@given(TEXTS)
def test_a_list_is_refused_or_holds_the_digits_that_were_typed(text):
    try:
        numbers = parse_list(text, "List")
    except GeostatError as error:
        assert str(error).startswith("List: ")
        return
    if "e" not in text.lower():
        assert digits(format_list(numbers)).replace("0", "") == digits(text).replace("0", "")


@given(st.lists(st.decimals(-99, 99, places=2).map(float), max_size=6), st.sampled_from([", ", "; ", " ", "\n"]))
def test_a_plainly_written_list_reads_back(numbers, separator):
    assert parse_list(separator.join(map(str, numbers)), "List") == numbers


@pytest.mark.parametrize(
    ("text", "numbers"),
    [("200,500", [200, 500]), ("0,45", [0, 45]), ("0 45 90 135", [0, 45, 90, 135]), ("1 000, 2 000", [1000, 2000]),
     ("[1, 2.5]", [1, 2.5]), ("1,500; 2,5", [1.5, 2.5]), ("0.5,0.05", [0.5, 0.05]), ("10,20,30, 40", [10, 20, 30, 40])],
)  # fmt: skip
def test_a_list_with_one_reading_is_read(text, numbers):
    assert parse_list(text, "List") == numbers


@pytest.mark.parametrize("text", ["200 500", "1,000", "0,05", "0,5 1,5", "1,500, 2,500", "1,000; 2,000", "5, 200 500"])
def test_a_list_with_two_readings_is_refused_with_both(text):
    with pytest.raises(GeostatError, match=r"may be the .* or the"):
        parse_list(text, "List")


def test_marks_on_the_higher_varied_values_are_of_detections_but_high_limits_are_not():
    assert look_detected(np.array([7.1, 9, 30]), np.array([5.0, 5, 5]))
    assert not look_detected(np.array([5.0, 5, 5]), np.array([7.1, 9, 30]))
    assert not look_detected(np.array([10.0, 10, 20]), np.array([1.2, 3, 4, 8]))


def test_only_a_few_repeated_negative_values_look_like_limits():
    assert negative_limits(np.array([-5.0, -5, 7, 9, 30])).tolist() == [-5]
    assert not len(negative_limits(np.array([-5.0, -4, 7, 9, 30])))


def test_a_value_above_the_range_is_a_bound_for_indicators():
    coded = code_thresholds(np.array([2000.0, 2000]), [100, 2000, 3000], above=np.array([True, False]))
    assert np.array_equal(coded, [[0, 0, np.nan], [0, 1, 1]], equal_nan=True)


@pytest.mark.parametrize("low", [0, 0.7])
def test_values_imputed_above_the_range_are_nearer_the_truth_than_the_limit(low):
    places = np.random.default_rng(0).uniform(0, 100, (150, 2))
    truth = np.exp(np.sin(places[:, 0] / 15) + np.cos(places[:, 1] / 20))
    above, below = truth > 3, truth < low
    values = with_stand_ins(Samples(places, truth.clip(low, 3), censored=below, above=above)).values
    assert (values[above] > 3).all()
    assert (values[below] < low).all()
    assert np.array_equal(values[~above & ~below], truth[~above & ~below])
    assert abs(np.log(values[above] / truth[above]).mean()) < abs(np.log(3 / truth[above]).mean())


def test_box_cox_keeps_very_small_values_apart():
    values = 1e-9 * np.sqrt(np.random.default_rng(0).normal(10, 3, 200))
    transform = BoxCox().fitted(Samples(np.arange(200), values))
    assert transform.power > 1.5
    assert transform.inverse(transform.forward(values)) == pytest.approx(values, rel=1e-12, abs=0)
