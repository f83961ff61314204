"""Units, headings, holes and whole tables, without QGIS."""

import numpy as np
import pytest

from geostat_toolbox.engine.base.errors import GeostatError
from geostat_toolbox.engine.base.feedback import quietly
from geostat_toolbox.engine.data.headings import guess
from geostat_toolbox.engine.data.holes import desurvey, downward, overlapping
from geostat_toolbox.engine.data.numbers import parse_column
from geostat_toolbox.engine.data.units import conversion, kilograms_per_cubic_metre
from geostat_toolbox.engine.tidying.samples import tidy
from geostat_toolbox.engine.tidying.sheet import Cells, Sheet

IN_MG_PER_L = {"mg/l": 1, "MG/L": 1, "µg/L": 1e-3, "ug L-1": 1e-3, "ng/l": 1e-6, "g/m³": 1, "g/l": 1e3, "mg/ml": 1e3}


def tidied(**columns):
    sheet = Sheet("t", {name: Cells.of(cells) for name, cells in columns.items()}, np.arange(len(columns["x"])))
    with quietly():
        return tidy(sheet, {}), sheet


def test_units_convert_only_within_their_kind():
    for unit, size in IN_MG_PER_L.items():
        assert kilograms_per_cubic_metre(unit) == pytest.approx(size / 1000)
    assert conversion("%", "mg/kg") == (1e4, 0)
    assert conversion("mS/m", "uS/cm") == (10, 0)
    assert np.dot(conversion("°F", "deg C"), (212, 1)) == pytest.approx(100)
    for unit in ("ppm", "mg/kg", "mmol/l", "mg/l as N", "Level", ""):
        assert conversion(unit, "mg/l") is None
    assert kilograms_per_cubic_metre("ppm") is None


@pytest.mark.parametrize("seed", range(40))
def test_no_value_changes_whatever_its_unit_and_the_headings(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 40))
    numbers = np.round(10 ** rng.uniform(0, 3, count), 3) if seed % 2 else rng.integers(100, 9999, count) + 0.0
    units = rng.choice([*IN_MG_PER_L, "mg/l", "mg/l"], count).tolist()
    marks = rng.choice(["", "", "<", ">"], count)
    value, unit, analyte = (
        rng.choice([str.upper, str.lower, " {} ".format])(str(rng.choice(names)))
        for names in (["Result", "result_value", "Conc."], ["Units", "result_unit"], ["Analyte", "chemical_name"])
    )
    cells = [f"{mark}{number:.4f}" for mark, number in zip(marks, numbers)]
    columns = {"x": [*range(count)], "y": [0] * count, analyte: ["As"] * count}
    columns.update({value: cells, unit: units} if seed % 3 else {value: [f"{a} {b}" for a, b in zip(cells, units)]})
    result, _ = tidied(**{name: columns[name] for name in rng.permutation(list(columns)).tolist()})
    read = parse_column(result.columns["As"].tolist())
    assert read.values * IN_MG_PER_L[read.unit] == pytest.approx(numbers * [IN_MG_PER_L[each] for each in units])
    assert (read.censored == (marks == "<")).all()
    assert (read.above == (marks == ">")).all()


def test_any_table_gives_samples_or_a_message_and_loses_no_row():
    names = ["well", "date", "time", "analyte", "result", "unit", "flag", "rl", "depth", "to", "z", "Zn", "year", "day"]
    junk = [
        None,
        "",
        "1",
        "2.5",
        3.0,
        "<1",
        "ND",
        "mg/l",
        "5 ppm",
        "0-1",
        "2024-01-02",
        "45000",
        "R",
        "U",
        "a",
        "1e999",
    ]
    done = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        count = int(rng.integers(1, 7))
        columns = {str(name): [junk[i] for i in rng.integers(len(junk), size=count)] for name in rng.choice(names, 4)}
        try:
            result, sheet = tidied(x=[*range(count)], y=[0] * count, **columns)
        except GeostatError:
            continue
        done += 1
        assert result.points[:, 0].tolist() == np.flatnonzero(sheet.usable).tolist()
        assert {len(each) for each in result.columns.values()} == {len(result.points)}
    assert done > 200


def test_equally_likely_columns_are_named():
    with pytest.raises(GeostatError, match="'Result' or 'Value'"):
        guess("value", ["Result", "x", "Value"], "")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_hole_that_is_a_circle_is_followed_exactly(sign):
    radius, turned = 200, np.radians([0, 20, 55, 80])
    angles = np.radians([0, 7, 20, 41, 80])
    dips = downward(sign * (90 - np.degrees(turned)))
    found = desurvey(radius * turned, np.full(4, 90.0), dips, radius * angles)
    assert found == pytest.approx(radius * np.c_[1 - np.cos(angles), 0 * angles, -np.sin(angles)], abs=1e-6)


def test_a_hole_runs_straight_beyond_its_surveys():
    found = desurvey(np.array([10.0]), np.array([0.0]), np.array([30.0]), np.array([4.0, 100]))
    assert found == pytest.approx(np.outer([4, 100], [0, 0.75**0.5, -0.5]))


def test_overlaps_are_found_but_not_repeats():
    holes, tops, bottoms = np.array([[0, 0, 5], [0, 1, 2], [0, 3, 4], [1, 0, 1], [1, 0, 1], [1, 1, 2]]).T
    assert overlapping(holes, tops, bottoms).tolist() == [1, 2]
