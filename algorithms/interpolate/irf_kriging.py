from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.intrinsic.model import GeneralizedCovariance
from ...engine.models.model import Model
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import read_model_file
from ..inputs.survey import Survey
from ..methods.kriging_setup import Method, Setup, set_up, set_up_intrinsic
from ..workflows import capabilities as can
from ..workflows.kriging import kriging_definitions, map_values


class IrfKriging(Algorithm):
    """Kriging for smooth surfaces with a trend, such as a water table or the top of a layer.

    It treats the values as an intrinsic random function of order k: a constant (0), a plane (1) or
    a quadratic surface (2) is filtered out, and a generalized covariance describes the rest. That
    takes the place of a variogram, and can describe far smoother surfaces.

    Choose the points and the field, and run: the order and the covariance are found for you, and
    the report shows how each order did. The model file that it writes repeats the estimate. A
    variogram model is accepted too.

    Orders 1 and 2 carry the trend on beyond the samples, so use a mask to keep the map near them.
    """

    id_ = "irfkriging"
    title = "IRF-k kriging"
    keywords = "interpolation intrinsic random function generalized covariance trend spline"

    def definitions(self) -> Iterable[Any]:
        help = "The trend to filter: 0 constant, 1 linear, 2 quadratic. Empty: the model file's, or else the best."
        return kriging_definitions(p.integer("ORDER", "Order", help, high=2), barriers=can.DOMAINS.advanced)

    def execute(self, run: Run) -> None:
        file = read_model_file(run, GeneralizedCovariance, Model)
        order = run.integer("ORDER") if run.given("ORDER") else None

        def chosen(survey: Survey) -> Setup:
            if file and isinstance(file.model, Model):
                return set_up(run, survey, Method.chosen(run, file.provenance.degree if order is None else order), file)
            return set_up_intrinsic(run, survey, Method.chosen(run), file, order)

        map_values(run, None, chosen)
