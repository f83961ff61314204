"""Typed parameters are read as they were meant, or refused. The tests find every algorithm's by themselves."""

import numpy as np
import pytest
from qgis.core import QgsProcessingContext, QgsProcessingException

from geostat_toolbox.algorithms.framework.parameters import MOST_COUNT, NUMBER_LISTS
from geostat_toolbox.algorithms.framework.run import Run
from kit import interface
from kit.data import MEUSE_MODEL
from kit.qgis import TEMP, Log, columns, meuse_layer, points, run, save_model


def parameters(*kinds):
    return [
        (one, each) for one in interface.algorithms() for each in one.parameterDefinitions() if each.type() in kinds
    ]


def lists():
    return [(algorithm, each.name()) for algorithm, each in parameters("string") if each.name() in NUMBER_LISTS]


def refusal(algorithm, **given):
    """With no other parameter, so it must come before any work."""
    with pytest.raises(QgsProcessingException) as error:
        algorithm.processAlgorithm(given, QgsProcessingContext(), Log())
    assert algorithm.checkParameterValues(given, QgsProcessingContext()) == (False, str(error.value))
    return str(error.value)


def test_every_count_has_a_stated_limit_past_which_it_is_refused_by_name():
    counts = [(one, each) for one, each in parameters("number") if each.dataType() == each.Type.Integer]
    for algorithm, count in counts:
        if count.name() != "SEED":
            assert count.maximum() <= MOST_COUNT
            assert f"At most {count.maximum():,.0f}." in count.help()
        for absurd in (int(count.maximum()) + 1, 10**12, "1e12", np.int64(-5)):
            assert f"({count.name()})" in refusal(algorithm, **{count.name(): absurd})


def test_every_list_has_a_stated_limit_past_which_it_is_refused_by_name():
    assert len(lists()) > 30
    for algorithm, name in lists():
        assert f"At most {NUMBER_LISTS[name]:,} numbers." in algorithm.parameterDefinition(name).help()
        for absurd in (np.arange(3000), ", ".join(map(str, range(NUMBER_LISTS[name] + 1)))):
            assert f"({name}) has" in refusal(algorithm, **{name: absurd})


@pytest.mark.parametrize(
    ("typed", "readings"),
    [("200 500", "list 200, 500 or the number 200500"), ("45 135", "45135"), ("1,000", "1, 0 or the number 1000")],
)
def test_every_list_in_doubt_is_refused_with_both_readings(typed, readings):
    for algorithm, name in lists():
        assert readings in refusal(algorithm, **{name: typed})


@pytest.mark.parametrize(
    "typed", ["200,500", "200; 500", (200, 500), np.array([200.0, 500]), [np.int8(100) * 2.0, 500]]
)
def test_the_log_repeats_every_list_as_it_was_read(heard, typed):
    for algorithm, name in lists():
        assert Run(algorithm, {name: typed}, QgsProcessingContext(), Log()).numbers(name) == [200, 500]
        assert heard.messages.pop().endswith("was read as 2 number(s): 200, 500.")


def test_numpy_scalars_are_numbers_everywhere():
    for algorithm, number in parameters("number", "enum"):
        for value in (np.int64(1), np.float32(1), np.array(1.0)):
            read = Run(algorithm, {number.name(): value}, QgsProcessingContext(), Log())
            assert read.integer(number.name()) == read.number(number.name()) == 1


def test_numpy_scalars_pass_the_checks_of_qgis(tmp_path):
    given = {"INPUT": meuse_layer(), "FIELD": "zinc", "MODEL": save_model(tmp_path / "model.json", MEUSE_MODEL)}
    given.update(TARGETS=points([(178000, 333000)]), OUTPUT_TARGETS=TEMP, MAX_POINTS=np.int64(20))
    result = run("simplekriging", **given, MEAN=np.float64(98.9))
    assert columns(result["OUTPUT_TARGETS"])["estimate"] == pytest.approx([98.9])
