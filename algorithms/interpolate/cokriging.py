from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.models.model import Model
from ...engine.multivariate.model import Coregionalization
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import holds_field_model, read_model_file
from ..inputs.secondaries import collocated_covariates, secondary_parameters
from ..methods.cokriging_setup import set_up_cokriging
from ..methods.kriging_setup import Method
from ..workflows import capabilities as can
from ..workflows.kriging import kriging_definitions, map_values


class Cokriging(Algorithm):
    """Kriging helped by related variables, such as a cheap measurement that was made at more places.

    Choose the secondary points and one or more of their fields. They may be the sample points
    again, with empty cells wherever a variable was not measured, or another layer. Cokriging gains
    most where the secondary variables are strongly related to yours, and known at more places.

    Or give a secondary raster: each cell then uses the raster's value there and at the samples
    (collocated cokriging). Where it is NoData, so is the result. With no extent, cell size or
    template, the result takes its grid.

    Without a model file, a model of all variograms and cross-variograms is fitted for you. To see or
    adjust it first, give the same secondary variables to Variogram or Fit model.

    The report compares the result with ordinary kriging. With a raster, try external-drift kriging too.
    """

    id_ = "cokriging"
    title = "Cokriging"
    keywords = "interpolation multivariate secondary collocated coregionalization cross-variogram"

    def definitions(self) -> Iterable[Any]:
        return kriging_definitions(*secondary_parameters(), barriers=can.BARRIERS.advanced)

    def execute(self, run: Run) -> None:
        file = read_model_file(run, Coregionalization, *[Model] * holds_field_model(run))
        map_values(
            run, collocated_covariates(run), lambda survey: set_up_cokriging(run, survey, Method.chosen(run), file)
        )
