from __future__ import annotations

from typing import Any

from ...engine.intrinsic.model import GeneralizedCovariance
from ...engine.models.model import Model
from ..framework import parameters as p
from ..inputs.model_options import read_model_file
from ..methods.irf_setup import set_up_intrinsic
from ..methods.kriging_setup import Method, Setup, set_up
from ..workflows.kriging import KrigingAlgorithm, KrigingCourse


class _Course(KrigingCourse):
    def set_up(self) -> Setup:
        file = read_model_file(self.run, GeneralizedCovariance, Model)
        order = self.run.integer("ORDER") if self.run.given("ORDER") else None
        if file and isinstance(file.model, Model):
            return set_up(
                self.run, self.survey, Method.chosen(self.run, file.provenance.degree if order is None else order), file
            )
        return set_up_intrinsic(self.run, self.survey, Method.chosen(self.run), file, order)


class IrfKriging(KrigingAlgorithm):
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
    course = _Course

    def method_parameters(self) -> list[Any]:
        help = "The trend to filter: 0 constant, 1 linear, 2 quadratic. Empty: the model file's, or else the best."
        return [p.integer("ORDER", "Order", help, high=2)]
