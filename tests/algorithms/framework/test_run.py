import re

import pytest
from qgis.core import QgsApplication, QgsCoordinateTransformContext, QgsProcessingContext

from geostat_toolbox.algorithms.framework.run import Run
from geostat_toolbox.algorithms.inputs.rows import CellRules
from geostat_toolbox.algorithms.inputs.survey import Censored, SurveyOptions, load_survey
from geostat_toolbox.engine import listening
from geostat_toolbox.engine.base.feedback import Finding, Severity, warn
from kit import interface
from kit.data import ROOT
from kit.qgis import Log, points


@pytest.fixture
def running():
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("geostat:ordinarykriging")
    return Run(algorithm, {}, QgsProcessingContext(), Log())


@pytest.mark.parametrize("getter", ["given", "flag", "integer", "text", "numbers", "wants"])
def test_a_parameter_that_is_not_declared_raises_unless_that_is_allowed(running, getter):
    with pytest.raises(LookupError, match="CELLSIZE"):
        getattr(running, getter)("CELLSIZE")
    assert not getattr(running.if_declared, getter)("CELLSIZE")


def test_every_name_that_shared_code_asks_for_is_declared_by_some_algorithm():
    declared = {each.name() for algorithm in interface.algorithms() for each in algorithm.parameterDefinitions()}
    text = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "algorithms").rglob("*.py"))
    asked = set(re.findall(r'(?:run|if_declared)\.\w+\("([A-Z_0-9]+)"', text))
    assert "ERROR_FIELD" in asked
    assert asked - declared == set()


def test_a_finding_is_kept_and_logged_once(running):
    with listening(running):
        for _ in range(2):
            warn("Far from the samples.", Severity.POOR)
    assert running.findings == [Finding("Far from the samples.", Severity.POOR)]
    assert running.feedback.warnings == "Far from the samples.\n"


def test_the_input_stage_needs_no_algorithm(heard):
    layer = points([(0, 0), (1, 0), (2, 0)], z=["<4", "-1", "7,5"])
    options = SurveyOptions("z", rules=CellRules([-1]), censored=Censored.LIMIT)
    assert load_survey(layer, options, QgsCoordinateTransformContext()).samples.values.tolist() == [4, 7.5]
    assert heard.warned("Skipped 1 of 3 rows")
