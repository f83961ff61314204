from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.base.errors import present
from ...engine.field.model import FieldModel
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import read_model_file
from ..inputs.survey import Survey
from ..methods.field_setup import set_up_field, uses_field_model
from ..methods.kriging_setup import Method, Setup, set_up
from ..workflows import capabilities as can
from ..workflows.kriging import kriging_definitions, map_values


class OrdinaryKriging(Algorithm):
    """Makes a map from point measurements, and a second map of how uncertain it is.

    Choose the points and the field, and run. Without a model file, a variogram model is fitted for
    you. Read the report's first lines: they say whether the map can be trusted.

    The true value lies within two standard deviations of the estimate about 19 times in 20. If the
    values are skewed, as concentrations often are, choose a transform.

    Targets give estimates at points, or the means of polygons. A mask limits the map to your study
    area. Distances are in the layer's units, or in metres for longitude and latitude.

    Give faults, shores or walls as barriers, and the map goes around them. Give geological units or
    fields as domains, and each is mapped from its own samples.

    Ordinary kriging assumes that the mean is constant nearby. If the values follow a trend or
    another map, try universal or external-drift kriging.
    """

    id_ = "ordinarykriging"
    title = "Ordinary kriging"
    keywords = "interpolation surface grid block barrier fault domain"

    def definitions(self) -> Iterable[Any]:
        return kriging_definitions(can.COUNTS)

    def execute(self, run: Run) -> None:
        def chosen(survey: Survey) -> Setup:
            counted = survey.samples.counts is not None
            if uses_field_model(run) and (counted or not present(read_model_file(run, FieldModel)).model.covariates):
                return set_up_field(run, survey, None)
            return set_up(run, survey, Method.chosen(run), read_model_file(run))

        map_values(run, None, chosen)
